//! Witnesses in SV-COMP's two formats.

mod graphml;
mod yaml;

use apoet_verify::{Certainty, DataModel, Finding, TraceStep, Verdict};

use crate::Document;

/// What was asked of the analysis.
#[derive(Clone, Copy, Debug)]
pub struct VerificationTask<'a> {
    /// The path of the program, spelled as in the report's locations.
    pub file: &'a str,
    /// The bytes of that file, whose SHA-256 hash ties the witness to it.
    pub content: &'a [u8],
    /// The function that the first thread enters.
    pub entry: &'a str,
    /// The text of the property file, or else a line that names the checks.
    pub specification: &'a str,
    /// The one that the program was analysed with, which a validator has to use too.
    pub data_model: DataModel,
}

impl Document {
    /// The first confirmed finding, or `None` for `safe`. The error says why there is no witness.
    fn violation(&self) -> Result<Option<&Finding>, &'static str> {
        let mut findings = self.entries.iter().map(|entry| &entry.finding);
        match findings.find(|finding| finding.certainty == Certainty::Confirmed) {
            None if self.report.verdict != Verdict::Safe => Err("`unknown` has no witness"),
            finding => Ok(finding),
        }
    }
}

/// Reads the number and the function from an action such as "creates thread 1 (worker)".
fn created_thread(step: &TraceStep) -> Option<(u32, Option<&str>)> {
    let rest = step.action.strip_prefix("creates thread ")?;
    let (number, rest) =
        rest.split_at(rest.find(|digit: char| !digit.is_ascii_digit()).unwrap_or(rest.len()));
    let function = rest.strip_prefix(" (").and_then(|rest| rest.split(')').next());
    Some((number.parse().ok()?, function))
}

/// Reads the function and the condition on its result from an action such as
/// "takes the input `rand()` = 7". Other inputs have no name in the formats.
fn assumed_result(step: &TraceStep) -> Option<(&str, String)> {
    let (function, value) = step.action.strip_prefix("takes the input `")?.split_once("()` = ")?;
    let value: i128 = value.parse().ok()?;
    // A C constant has no sign, and at most 64 bits.
    let constant = match (i64::try_from(value), u64::try_from(value)) {
        (Ok(i64::MIN), _) => format!("(-{} - 1)", i64::MAX),
        (Ok(_), _) => value.to_string(),
        (_, unsigned) => format!("{}U", unsigned.ok()?),
    };
    Some((function, format!("\\result == {constant}")))
}
