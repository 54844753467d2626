//! Phrases that all formats share.

use apoet_verify::{Certainty, Status, TraceStep, Verdict};

use crate::Document;

/// The verdict as reports spell it.
pub fn verdict_name(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Safe => "safe",
        Verdict::Unsafe => "unsafe",
        Verdict::Unknown => "unknown",
    }
}

/// A number with the singular or the plural of its noun.
pub fn counted(count: usize, singular: &str, plural: &str) -> String {
    format!("{count} {}", if count == 1 { singular } else { plural })
}

/// `main`, or the thread's number and start function: several threads may share the function.
pub(crate) fn thread_title(step: &TraceStep) -> String {
    match (step.thread, step.thread_name.as_str()) {
        (0, "") => "main".to_owned(),
        (0, name) => name.to_owned(),
        (number, "") => format!("thread {number}"),
        (number, name) => format!("thread {number} ({name})"),
    }
}

/// The numbers of findings and of properties, and for a proof, of the functions that it says nothing of.
pub(crate) fn tally(document: &Document) -> String {
    let findings = |certainty| document.shown().filter(|entry| entry.finding.certainty == certainty).count();
    let properties = |status| document.report.properties.iter().filter(|it| it.status == status).count();
    let unless_zero = |count: usize, word: &str| (count > 0).then(|| format!("{count} {word}"));
    let parts = [
        Some(format!("{} confirmed", findings(Certainty::Confirmed))),
        Some(format!("{} possible", findings(Certainty::Possible))),
        unless_zero(document.hidden().count(), "hidden"),
        Some(format!("{} proved", counted(properties(Status::Proved), "property", "properties"))),
        unless_zero(properties(Status::Unreachable), "unreachable"),
        unless_zero(properties(Status::Undecided), "undecided"),
        document.report.functions.filter(|_| document.report.verdict == Verdict::Safe).map(|functions| {
            format!(
                "{} of {} never reached",
                functions.unreached,
                counted(functions.defined, "function", "functions")
            )
        }),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}
