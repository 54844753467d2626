//! Witnesses in SV-COMP's two formats.

mod graphml;
mod yaml;

use apoet_verify::{Certainty, DataModel, Finding, TraceStep, Verdict};

use crate::Document;

/// What was asked of the analysis.
#[derive(Clone, Copy, Debug)]
pub struct VerificationTask<'a> {
    pub file: &'a str,
    pub content: &'a [u8],
    pub entry: &'a str,
    pub specification: &'a str,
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
