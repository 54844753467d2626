//! What other analyzers report.

use std::path::Path;

use apoet_verify::Check;

use super::{sarif, tsan};
use crate::error::{Error, Result};
use crate::files;

#[derive(Debug, Default)]
pub struct Warning {
    pub tool: String,
    pub rule: String,
    pub message: String,
    /// The check that can confirm it, if there is one.
    pub check: Option<Check>,
    pub extent: Extent,
    /// Where it fails; for a race or a deadlock, where each thread takes part.
    pub stacks: Vec<Stack>,
    /// The other places that it mentions, such as the allocation of a block that is lost.
    pub related: Vec<Place>,
    /// If a real run showed it: for each thing that the run did, the code that did it, where that is known.
    pub observed: Vec<Option<Place>>,
}

/// How the meaning of a warning compares with that of its check.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Extent {
    #[default]
    Within,
    /// Only a null pointer, which no assumption about the size or the lifetime of memory excuses.
    NullPointer,
    /// A null pointer from an allocation that fails.
    FailedAllocation,
    /// It can mean more, for this reason, so no proof refutes it.
    Beyond(&'static str),
}

/// The innermost call first. The first place in the program counts, since apoet reports at the user's call.
pub type Stack = Vec<Place>;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    pub file: String,
    pub line: u32,
}

pub fn read(path: &Path) -> Result<Vec<Warning>> {
    // A log holds whatever the program printed, in any encoding.
    let text = files::read_source(path)?;
    let is_named_as_sarif = files::has_extension(path, &["sarif", "json"]);
    if !is_named_as_sarif && text.lines().any(tsan::starts_report) {
        Ok(tsan::parse(&text))
    } else if is_named_as_sarif || text.trim_start().starts_with('{') {
        sarif::parse(path, &text)
    } else if text.trim().is_empty() {
        // ThreadSanitizer prints nothing if it finds nothing.
        Ok(Vec::new())
    } else {
        Err(Error::new("this is not SARIF, and it has no report of ThreadSanitizer").at(path, &text, 1, 1))
    }
}
