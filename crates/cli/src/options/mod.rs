//! The options that several commands share, and their values.

mod compiler;
mod limits;
mod macros;

use apoet_verify::Check;
use clap::builder::{PossibleValuesParser, TypedValueParser};

pub use self::compiler::COptions;
pub use self::limits::{MemoryLimit, Timeout};
use crate::error::{Error, Result};

pub fn check_named(name: &str) -> Result<Check> {
    Check::ALL.iter().copied().find(|check| check.name() == name).ok_or_else(|| {
        let names: Vec<_> = Check::ALL.iter().map(|check| check.name()).collect();
        Error::new(format!("`{name}` is not a check\nthe checks are {}", names.join(", ")))
    })
}

pub fn check_parser() -> impl TypedValueParser<Value = Check> {
    PossibleValuesParser::new(Check::ALL.iter().map(|check| check.name()))
        .map(|name| check_named(&name).expect("clap has matched the name"))
}

/// Splits as a shell would, and expands nothing.
pub fn split_words(line: &str) -> Result<Vec<String>> {
    shlex::split(line).ok_or_else(|| Error::new("a quote is not closed"))
}
