//! What a file that was preprocessed elsewhere says about its target.

use apoet_ir::DataModel;

use super::processor::refusal;
use super::{Processor, names_processor};
use crate::source::LineMarker;

/// Bounds a chain of typedefs.
const MOST_ALIASES: usize = 8;

pub fn declares_size_t(text: &str) -> bool {
    typedef(text, "size_t").is_some()
}

/// The processor that the file's `size_t`, its `wchar_t` and the folders of its headers show.
pub fn processor_of(text: &str) -> Result<Option<Processor>, String> {
    let markers = text.lines().filter_map(LineMarker::parse).filter(|marker| marker.system && marker.enters);
    let triple = markers.filter_map(|marker| triple_in(&marker.path?).map(str::to_owned)).next();
    let named = triple.as_deref().map(Processor::of_triple).transpose()?;
    let model = match integer_type(text, "size_t").as_deref() {
        Some(["unsigned"]) => DataModel::Ilp32,
        Some(["long", "unsigned"]) => DataModel::Lp64,
        Some(words @ [.., "unsigned"]) => {
            return Err(refusal(&format!("its `size_t` is `{}`", words.join(" "))));
        }
        _ => return Ok(named.filter(|processor| !processor.is_x86())),
    };
    if integer_type(text, "int16_t").is_some_and(|words| words.is_empty()) {
        return Err(refusal("its `int` has 16 bits"));
    }
    let is_like_arm = integer_type(text, "wchar_t").is_some_and(|words| words == ["unsigned"]);
    Ok(Some(named.or(is_like_arm.then_some(Processor::Arm)).unwrap_or_default().with(model)))
}

/// A folder such as `arm-linux-gnueabihf`.
fn triple_in(path: &str) -> Option<&str> {
    let has_system = |name: &str| ["-linux", "-eabi", "-elf", "-mingw"].iter().any(|it| name.contains(it));
    path.rsplit('/').skip(1).find(|name| has_system(name) && names_processor(name))
}

/// The sorted keywords of the integer type that `name` stands for, without `int` and `signed`.
fn integer_type<'t>(text: &'t str, name: &str) -> Option<Vec<&'t str>> {
    let is_keyword = |word: &&str| matches!(*word, "unsigned" | "signed" | "char" | "short" | "int" | "long");
    let mut words = typedef(text, name)?;
    for _ in 0..MOST_ALIASES {
        match words[..] {
            [alias] if !is_keyword(&alias) => words = typedef(text, alias)?,
            _ => break,
        }
    }
    let is_integer = words.iter().all(is_keyword);
    words.retain(|word| !matches!(*word, "int" | "signed"));
    words.sort_unstable();
    is_integer.then_some(words)
}

/// The words between `typedef` and `name;`.
fn typedef<'t>(text: &'t str, name: &str) -> Option<Vec<&'t str>> {
    text.match_indices(name).find_map(|(start, _)| {
        let before = &text[..start];
        if !before.ends_with(char::is_whitespace) || !text[start + name.len()..].trim_start().starts_with(';')
        {
            return None;
        }
        let lines = before.rsplit([';', '}']).next()?.lines().filter(|line| !line.starts_with('#'));
        let mut words = lines.flat_map(str::split_whitespace);
        words.find(|word| *word == "typedef").map(|_| words.collect())
    })
}
