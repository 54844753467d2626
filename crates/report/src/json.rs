//! The JSON report.

use apoet_verify::{Assumption, Check, Limit, Property, Sharing, Stats, Verdict};
use serde::Serialize;

use crate::{Document, Entry};

/// Rises when a field changes its meaning or goes away.
const SCHEMA: u32 = 1;

#[derive(Serialize)]
pub(crate) struct Json<'a> {
    schema: u32,
    verdict: Verdict,
    complete: bool,
    checks: &'a [Check],
    properties: &'a [Property],
    findings: Vec<&'a Entry>,
    hidden: Vec<&'a Entry>,
    assumptions: &'a [Assumption],
    limits: &'a [Limit],
    #[serde(skip_serializing_if = "Option::is_none")]
    advice: Option<&'a str>,
    stats: &'a Stats,
    #[serde(skip_serializing_if = "Option::is_none")]
    sharing: Option<&'a Sharing>,
}

impl<'a> Json<'a> {
    pub(crate) fn of(document: &'a Document) -> Self {
        let report = &document.report;
        Self {
            schema: SCHEMA,
            verdict: report.verdict,
            complete: report.complete,
            checks: &report.checks,
            properties: &report.properties,
            findings: document.shown().collect(),
            hidden: document.hidden().collect(),
            assumptions: &report.assumptions,
            limits: &report.limits,
            advice: report.advice.as_deref(),
            stats: &report.stats,
            sharing: report.sharing.as_ref(),
        }
    }
}

impl Document {
    /// The whole report, for scripts.
    pub fn to_json(&self) -> String {
        pretty(&Json::of(self))
    }
}

/// Indented JSON that is safe to print: serde_json escapes only the C0 controls.
pub fn pretty(value: &impl Serialize) -> String {
    let json = serde_json::to_string_pretty(value).expect("a report has only string keys");
    escape_in_strings(&json, |character| character.is_control() && character != '\n') + "\n"
}

/// Writes characters as `\uXXXX`. They must be ones that JSON has only inside strings.
pub(crate) fn escape_in_strings(json: &str, must_escape: impl Fn(char) -> bool) -> String {
    let mut escaped = String::with_capacity(json.len());
    for character in json.chars() {
        if must_escape(character) {
            escaped += &format!("\\u{:04x}", u32::from(character));
        } else {
            escaped.push(character);
        }
    }
    escaped
}
