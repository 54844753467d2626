//! Holds a report against the oracle's answer.

use std::fmt;

use apoet_verify::{Certainty, Check, Finding, Report, Status, Verdict};

use crate::answer::{Answer, Failures, Fault, Race};
use crate::configuration::Configuration;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Disagreement {
    /// A complete report lacks a failure.
    Missed(Check, String),
    /// A confirmed finding that no execution reaches, with its lines.
    Invented(Check, Vec<u32>),
    /// Every property of the check on a failing line is proved or unreachable.
    Proved(Check, u32),
    Verdict(Verdict),
    Traces {
        expected: u64,
        found: u64,
    },
    /// A proof ruled out a failure at this line that a replay showed.
    Contradiction(u32),
    InputError(String),
    Panic(String),
}

#[derive(Debug, Default)]
pub struct Comparison {
    pub disagreements: Vec<Disagreement>,
    pub is_incomplete: bool,
    /// Possible findings that the oracle reaches.
    pub unconfirmed: usize,
    /// Possible findings that it does not.
    pub false_alarms: usize,
}

impl From<Disagreement> for Comparison {
    fn from(disagreement: Disagreement) -> Self {
        Self { disagreements: vec![disagreement], ..Self::default() }
    }
}

impl Disagreement {
    /// Whether the two differ only in lines and figures, as they do when a program shrinks.
    pub fn is_like(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Missed(one, _), Self::Missed(other, _))
            | (Self::Invented(one, _), Self::Invented(other, _))
            | (Self::Proved(one, _), Self::Proved(other, _)) => one == other,
            (Self::Traces { .. }, Self::Traces { .. })
            | (Self::InputError(_), Self::InputError(_))
            | (Self::Panic(_), Self::Panic(_)) => true,
            _ => self == other,
        }
    }
}

impl fmt::Display for Disagreement {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Missed(check, what) => write!(out, "a complete report misses `{}`: {what}", check.name()),
            Self::Invented(check, lines) => {
                write!(out, "no execution reaches the confirmed `{}` at lines {lines:?}", check.name())
            }
            Self::Proved(check, line) => {
                write!(out, "`{}` is proved at line {line}, where it fails", check.name())
            }
            Self::Verdict(verdict) => write!(out, "the verdict {verdict:?} is wrong"),
            Self::Traces { expected, found } => {
                write!(out, "{found} maximal configurations for {expected} traces")
            }
            Self::Contradiction(line) => {
                write!(out, "a proof ruled out the confirmed failure at line {line}")
            }
            Self::InputError(message) => write!(out, "input error: {message}"),
            Self::Panic(message) => write!(out, "panic: {message}"),
        }
    }
}

pub fn compare(answer: &Answer, configuration: &Configuration, report: &Report) -> Comparison {
    let mut comparison = Comparison { is_incomplete: !report.complete, ..Comparison::default() };
    let (checks, disagreements) = (&configuration.checks, &mut comparison.disagreements);
    let is_real = |finding| reaches(&answer.failures, finding) || reaches(&answer.debatable, finding);

    let contradictions = report.limits.iter().filter(|limit| limit.kind == "contradiction");
    disagreements.extend(
        contradictions
            .map(|limit| Disagreement::Contradiction(limit.location.as_ref().map_or(0, |at| at.line))),
    );
    if report.complete {
        let missed = missed(answer, report).filter(|(check, _)| checks.contains(check));
        disagreements.extend(missed.map(|(check, what)| Disagreement::Missed(check, what)));
    }
    for finding in &report.findings {
        match (finding.certainty, is_real(finding)) {
            (Certainty::Confirmed, true) => {}
            (Certainty::Confirmed, false) => {
                disagreements.push(Disagreement::Invented(finding.check, lines(finding)))
            }
            (Certainty::Possible, true) => comparison.unconfirmed += 1,
            (Certainty::Possible, false) => comparison.false_alarms += 1,
        }
    }
    let proved = failing_lines(&answer.failures).filter(|&(check, line)| is_proved(report, check, line));
    disagreements.extend(proved.map(|(check, line)| Disagreement::Proved(check, line)));
    disagreements.dedup();
    if !is_verdict_right(answer, checks, report) {
        disagreements.push(Disagreement::Verdict(report.verdict));
    }
    let found = report.stats.maximal_configurations;
    if let Some(expected) = answer.traces.filter(|&traces| traces != found)
        && configuration.counts_traces()
        && report.complete
    {
        disagreements.push(Disagreement::Traces { expected, found });
    }
    comparison
}

fn check_of(fault: Fault) -> Check {
    match fault {
        Fault::Assertion => Check::Assert,
        Fault::InvalidAccess => Check::Memory,
        Fault::DivisionByZero => Check::DivByZero,
        Fault::Overflow => Check::Overflow,
        Fault::Leak => Check::Leak,
        Fault::LockMisuse => Check::SyncMisuse,
    }
}

fn lines(finding: &Finding) -> Vec<u32> {
    finding.locations.iter().map(|location| location.line).collect()
}

fn failing_lines(failures: &Failures) -> impl Iterator<Item = (Check, u32)> {
    let faults = failures.faults.iter().map(|&(fault, line)| (check_of(fault), line));
    faults.chain(failures.races.iter().flat_map(|race| race.lines).map(|line| (Check::Race, line)))
}

fn reaches(failures: &Failures, finding: &Finding) -> bool {
    match finding.check {
        Check::Race => failures.races.iter().any(|race| shows_race(finding, race)),
        Check::Deadlock => failures.deadlock,
        _ => failures.faults.iter().any(|&(fault, line)| shows_fault(finding, fault, line)),
    }
}

fn shows_fault(finding: &Finding, fault: Fault, line: u32) -> bool {
    finding.check == check_of(fault) && finding.locations.first().is_some_and(|first| first.line == line)
}

fn shows_race(finding: &Finding, race: &Race) -> bool {
    let (lines, [first, second]) = (lines(finding), race.lines);
    let count = |line| lines.iter().filter(|&&other| other == line).count();
    let has_both = if first == second {
        count(first) >= lines.len().clamp(1, 2)
    } else {
        count(first) * count(second) > 0
    };
    finding.check == Check::Race && has_both
}

/// One cause is reported once, so any race on the same variable or at the same lines stands for `race`.
fn covers_race(finding: &Finding, race: &Race, answer: &Answer) -> bool {
    let mut all = answer.failures.races.iter().chain(&answer.debatable.races);
    let quoted = finding.message.split('`').nth(1).unwrap_or_default();
    let named = quoted.split(['.', '[']).next();
    let names = |race: &Race| finding.check == Check::Race && named == race.variable.as_deref();
    all.any(|other| {
        other.variable == race.variable && shows_race(finding, other)
            || other.lines == race.lines && names(other)
    })
}

fn missed(answer: &Answer, report: &Report) -> impl Iterator<Item = (Check, String)> {
    let Failures { faults, races, deadlock } = &answer.failures;
    let findings = || report.findings.iter();
    let faults =
        faults.iter().filter(move |&&(fault, line)| !findings().any(|found| shows_fault(found, fault, line)));
    let races = races.iter().filter(move |race| !findings().any(|found| covers_race(found, race, answer)));
    let misses_deadlock = *deadlock && !findings().any(|found| found.check == Check::Deadlock);
    faults
        .map(|&(fault, line)| (check_of(fault), format!("line {line}")))
        .chain(races.map(|race| (Check::Race, race.to_string())))
        .chain(misses_deadlock.then(|| (Check::Deadlock, "one is reachable".into())))
}

/// A line may hold several properties of one check, of which only one need fail.
fn is_proved(report: &Report, check: Check, line: u32) -> bool {
    let on_line =
        report.properties.iter().filter(|property| property.check == check && property.location.line == line);
    let mut statuses = on_line.map(|property| property.status).peekable();
    statuses.peek().is_some() && statuses.all(|status| matches!(status, Status::Proved | Status::Unreachable))
}

fn is_verdict_right(answer: &Answer, checks: &[Check], report: &Report) -> bool {
    let fails = |failures: &Failures| {
        failing_lines(failures).any(|(check, _)| checks.contains(&check))
            || failures.deadlock && checks.contains(&Check::Deadlock)
    };
    let has_confirmed = report.findings.iter().any(|finding| finding.certainty == Certainty::Confirmed);
    match report.verdict {
        Verdict::Safe => report.complete && report.findings.is_empty() && !fails(&answer.failures),
        Verdict::Unsafe => has_confirmed && (fails(&answer.failures) || fails(&answer.debatable)),
        Verdict::Unknown => !has_confirmed,
    }
}

#[cfg(test)]
mod tests;
