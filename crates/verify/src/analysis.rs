//! The entry point.

use crate::{InputError, Options, Report, Sources};

/// Analyses one program.
#[allow(clippy::result_large_err, reason = "it is returned once for a whole analysis")]
pub fn analyze(_sources: &Sources, _options: &Options) -> Result<Report, InputError> {
    Err(InputError { message: "no engine is built in".into(), location: None, source_line: None })
}
