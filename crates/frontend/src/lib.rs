//! From C files to a linked [`Program`].
//!
//! - `build` reads compiler commands and flags, and `target` finds the machine that they are for.
//! - `source` decodes files and runs the preprocessor.
//! - `syntax` restores each token's place, drops what nothing uses, and parses the rest with `lang-c`.
//! - `types` holds C's types and their layout.
//! - `lower` types and translates declarations in one pass, then links them.
//!
//! Internal to apoet: this crate's interface may change in any release.

#![deny(missing_docs)]

mod build;
mod dialect;
mod error;
#[cfg(fuzzing)]
pub mod fuzzing;
mod lower;
mod source;
mod syntax;
mod target;
mod types;

use apoet_ir::AssumptionKind;
use std::path::PathBuf;

use apoet_ir::{Caveat, DataModel, Models, Program, Span};

pub use build::{CompilerCommand, Flags, is_macro};
use dialect::Dialect;
pub use error::{Error, ErrorPlace};
use source::Files;
use syntax::Outline;

/// One translation unit.
#[derive(Clone, Debug, Default)]
pub struct Unit {
    /// A C file, or a preprocessed one if its name ends in `.i`.
    pub path: PathBuf,
    /// As for gcc. For a `.i` file, `-P` drops its line markers.
    pub flags: Vec<String>,
    /// The compiler that the build uses. It is never run from this path.
    pub compiler: Option<String>,
}

/// What to load.
pub struct Request<'a> {
    /// They are linked into one program.
    pub units: Vec<Unit>,
    /// The preprocessor, with any flags. Without one it is `$CC`, else the unit's compiler in `$PATH`, else `cc`.
    pub cc: Option<String>,
    /// The name of the function that the program starts in, usually `main`.
    pub entry: String,
    /// Without one, it is that of the compiler or of the preprocessed files.
    pub data_model: Option<DataModel>,
    /// The C library.
    pub models: Models<'a>,
    /// Polled while loading.
    pub should_stop: &'a (dyn Fn() -> bool + Sync),
}

/// Preprocesses, parses, lowers and links the units of `request`.
pub fn load(request: &Request) -> Result<Program, Error> {
    on_large_stack(|| link(request, &source::preprocess_all(request)?))
}

/// Whether a unit of `request` defines the entry function, once it is preprocessed.
pub fn defines_entry(request: &Request) -> Result<bool, Error> {
    let mut files = Files::default();
    for unit in source::preprocess_all(request)? {
        let file = files.add_main(&unit.path, unit.original);
        let outline = syntax::tokenize(&unit.text, file, &mut files).and_then(Outline::new);
        let outline = outline.map_err(|fault| fault.into_error(&files))?;
        if outline.definitions().any(|(name, ..)| name == request.entry) {
            return Ok(true);
        }
    }
    Ok(false)
}

fn on_large_stack(work: impl FnOnce() -> Result<Program, Error> + Send) -> Result<Program, Error> {
    std::thread::scope(|scope| {
        let worker = apoet_limits::workers::spawn_scoped(scope, apoet_limits::space::sole_stack(), work);
        worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

fn link(request: &Request, preprocessed: &[source::Preprocessed]) -> Result<Program, Error> {
    let mut files = Files::default();
    match translate(request, preprocessed, &mut files) {
        Ok(program) => Ok(Program { files: files.into_program_files(), ..program }),
        Err(fault) => Err(fault.into_error(&files)),
    }
}

fn translate(
    request: &Request,
    preprocessed: &[source::Preprocessed],
    files: &mut Files,
) -> error::Result<Program> {
    let claims = preprocessed.iter().map(|unit| (unit.path.as_str(), &unit.build.claim));
    let (processor, of_all) = target::agree(claims).map_err(error::Fault::Unplaced)?;
    let mut of_all = of_all.map(|message| (AssumptionKind::Target, message));
    let (mut units, mut caveats) = (Vec::new(), Vec::<Caveat>::new());
    for preprocessed in preprocessed {
        error::check_stop(request.should_stop)?;
        let file = files.add_main(&preprocessed.path, preprocessed.original.clone());
        let stream = syntax::tokenize(&preprocessed.text, file, files)?;
        let source::Build { flags, macros, assumptions, .. } = &preprocessed.build;
        units.push((Outline::new(stream)?, Dialect::new(processor, flags, macros.as_ref())));
        // What holds for many units is listed with the first.
        for (kind, message) in assumptions.iter().cloned().chain(of_all.take()) {
            if caveats.iter().all(|known| known.message != message) {
                caveats.push(Caveat { kind, message, span: Span { file, line: 1, column: 1, length: 1 } });
            }
        }
    }
    let mut models = Vec::new();
    for (index, text) in request.models.sources.iter().enumerate() {
        let file = files.add_model(index);
        models.push(Outline::new(syntax::tokenize(text, file, files)?)?);
    }
    let mut program = lower::link(request, processor, files, units, models)?;
    program.caveats.extend(caveats);
    Ok(program)
}
