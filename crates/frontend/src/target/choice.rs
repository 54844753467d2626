//! Weighs what the user, the compiler and the files say about the target.

use apoet_ir::DataModel;

use super::{Macros, Processor, written};
use crate::build::Invocation;

/// What one unit says about the target.
#[derive(Debug, Default)]
pub struct Claim {
    /// `None` for a preprocessed file that fits any.
    pub processor: Option<Processor>,
    /// The file's own text has decided, and not the compiler.
    pub is_written: bool,
    pub assumptions: Vec<String>,
}

impl Claim {
    /// `macros` are there if the compiler has run, and `text` if the file may have been preprocessed
    /// elsewhere. An error is a sentence.
    pub fn new(
        invocation: &Invocation,
        macros: Option<&Macros>,
        text: Option<&str>,
        data_model: Option<DataModel>,
    ) -> Result<Self, String> {
        let compiled = macros.map(|macros| compiled_for(invocation, macros, data_model)).transpose()?;
        let written = text.map_or(Ok(None), written::processor_of);
        let mut claim = Self { processor: compiled, ..Self::default() };
        if data_model.is_some() || invocation.chooses_target {
            // The user's word counts for more than the file's.
            let written = written.ok().flatten();
            let family =
                written.filter(|it| Some(it.data_model()) == data_model && !invocation.chooses_target);
            claim.is_written = family.is_some_and(|it| !it.is_x86());
            claim.processor =
                family.filter(|_| claim.is_written).or(compiled).or(data_model.map(Processor::x86));
            if let Some((own, chosen)) = written.zip(claim.processor)
                && own.data_model() != chosen.data_model()
            {
                claim
                    .assumptions
                    .push(format!("the file is for {chosen}, although its `size_t` is that of {own}"));
            }
        } else if let Some(own) =
            written.map_err(|error| format!("{error}; `--data-model` overrides the file"))?
            && compiled.is_none_or(|it| it != own && (it.data_model() != own.data_model() || !own.is_x86()))
        {
            (claim.processor, claim.is_written) = (Some(own), true);
        }
        if let Some(processor) = claim.processor.filter(|_| claim.is_written) {
            claim
                .assumptions
                .push(format!("the file was preprocessed for {processor} Linux, as its types suggest"));
        }
        Ok(claim)
    }
}

fn compiled_for(
    invocation: &Invocation,
    macros: &Macros,
    data_model: Option<DataModel>,
) -> Result<Processor, String> {
    let Invocation { name, expected, .. } = invocation;
    let processor = macros.processor(name)?;
    let is_met = |wanted: Processor| {
        wanted == processor
            || invocation.may_change_width() && wanted.with(processor.data_model()) == processor
    };
    if let Some((triple, _)) = expected.as_ref().filter(|(_, wanted)| !is_met(*wanted)) {
        return Err(format!(
            "it is built for `{triple}`, but `{name}` compiles for {processor}: name a compiler for it with --cc"
        ));
    }
    if data_model.is_some_and(|model| model != processor.data_model()) {
        return Err(format!(
            "`{name}` compiles for {processor}, which does not have the data model asked for"
        ));
    }
    Ok(processor)
}

/// The one processor of the named units, and what is assumed of it.
pub fn agree<'a>(
    claims: impl Iterator<Item = (&'a str, &'a Claim)>,
) -> Result<(Processor, Option<String>), String> {
    let mut known = claims.filter_map(|(path, claim)| Some((path, claim.processor?)));
    let Some((first, processor)) = known.next() else {
        let processor = Processor::default();
        return Ok((processor, Some(format!("the file was preprocessed for {processor} Linux"))));
    };
    if let Some((second, other)) = known.find(|(_, other)| *other != processor) {
        return Err(format!(
            "`{first}` is for {processor} and `{second}` for {other}, so they are not one program\n\
             name the files of one, or choose for all with --data-model"
        ));
    }
    let library = || format!("the target is {processor}, and its C library acts as glibc does on x86 Linux");
    Ok((processor, (!processor.is_x86()).then(library)))
}
