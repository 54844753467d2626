//! What decides whether a run fails a build: baselines, `allow` comments and `--fail-on`.

use std::collections::HashSet;
use std::path::Path;

use apoet_report::{Document, Hidden, SARIF_FINGERPRINT};
use apoet_verify::{Certainty, Check, Finding, Location, Report, Verdict};
use serde::Deserialize;

use super::values::{FailOn, check_named};
use crate::error::{Error, Result};
use crate::files;
use crate::lexer::comments;

const PASS: u8 = 0;
const FAIL: u8 = 1;
const UNKNOWN: u8 = 3;

/// The fingerprints of an earlier report's findings.
#[derive(Debug, Default)]
pub struct Baseline(HashSet<String>);

impl Baseline {
    /// Reads a JSON or a SARIF report.
    pub fn read(path: &Path) -> Result<Self> {
        #[derive(Deserialize)]
        #[serde(expecting = "a JSON or SARIF report of apoet")]
        struct Earlier {
            findings: Option<Vec<Known>>,
            #[serde(default)]
            hidden: Vec<Known>,
            runs: Option<Vec<Run>>,
        }
        #[derive(Deserialize)]
        struct Known {
            fingerprint: String,
        }
        #[derive(Deserialize)]
        struct Run {
            results: Vec<SarifResult>,
        }
        #[derive(Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct SarifResult {
            partial_fingerprints: std::collections::HashMap<String, String>,
        }

        let text = files::read_text(path)?;
        let earlier: Earlier = files::parse_json(path, &text, "a baseline")?;
        if earlier.findings.is_none() && earlier.runs.is_none() {
            let message = "this is not a baseline: it has neither `findings` nor `runs`\nwrite one with `--format json`";
            return Err(Error::new(message).at(path, &text, 1, 1));
        }
        let json =
            earlier.findings.into_iter().flatten().chain(earlier.hidden).map(|known| known.fingerprint);
        let sarif = (earlier.runs.into_iter().flatten().flat_map(|run| run.results))
            .filter_map(|mut result| result.partial_fingerprints.remove(SARIF_FINGERPRINT));
        Ok(Self(json.chain(sarif).collect()))
    }

    pub fn apply(&self, document: &mut Document) {
        document.hide(|entry| self.0.contains(&entry.fingerprint).then_some(Hidden::Baseline));
    }
}

/// One check of one `// apoet: allow CHECK -- reason` comment.
struct Allowance {
    file: String,
    /// Of the comment.
    line: u32,
    /// The line that it is about.
    target: u32,
    check: Check,
    reason: String,
}

impl Allowance {
    fn covers(&self, finding: &Finding) -> bool {
        finding.check == self.check
            && places(finding).iter().any(|at| at.line == self.target && at.file == self.file)
    }
}

/// The locations at which a comment may speak of `finding`. The accesses of a race and the waits of a
/// deadlock have no natural first.
pub fn places(finding: &Finding) -> &[Location] {
    match finding.check {
        Check::Race | Check::Deadlock => &finding.locations,
        _ => finding.locations.get(..1).unwrap_or_default(),
    }
}

/// Hides what comments allow. Returns a warning for each comment that is malformed or hides nothing.
pub fn apply_comments(document: &mut Document) -> Vec<String> {
    let (allowances, mut warnings) = allowances(document.report());
    let report = document.report();
    for idle in allowances.iter().filter(|it| document.shown().all(|entry| !it.covers(&entry.finding))) {
        if report.complete && report.checks.contains(&idle.check) {
            warnings.push(format!(
                "{}:{}: there is no `{}` finding to allow",
                idle.file,
                idle.line,
                idle.check.name()
            ));
        }
    }
    document.hide(|entry| {
        let allowance = allowances.iter().find(|allowance| allowance.covers(&entry.finding))?;
        Some(Hidden::Comment { reason: allowance.reason.clone() })
    });
    warnings
}

fn allowances(report: &Report) -> (Vec<Allowance>, Vec<String>) {
    let (mut allowances, mut warnings) = (Vec::new(), Vec::new());
    for (file, text) in report.sources.iter().filter(|(_, text)| text.contains("apoet:")) {
        for comment in comments(text) {
            let before = text[..comment.span.start].rsplit(['\n', '\r']).next().unwrap_or_default();
            let (line, target) = (comment.line, comment.line + u32::from(before.trim().is_empty()));
            match comment.allowance().map(parse_allowance) {
                Some(Ok((checks, reason))) => allowances.extend((checks.into_iter()).map(|check| {
                    Allowance { file: file.clone(), line, target, check, reason: reason.to_owned() }
                })),
                Some(Err(error)) => {
                    warnings.push(format!("{file}:{line}: this comment hides nothing: {error}"))
                }
                None => {}
            }
        }
    }
    (allowances, warnings)
}

fn parse_allowance(text: &str) -> Result<(Vec<Check>, &str)> {
    let (checks, reason) = (text.split_once("--").filter(|(_, reason)| !reason.trim().is_empty()))
        .ok_or_else(|| Error::new("it needs a reason, as in `// apoet: allow race -- only a statistic`"))?;
    Ok((checks.split(',').map(|name| check_named(name.trim())).collect::<Result<_>>()?, reason.trim()))
}

/// The verdict's status, except that hidden findings do not count, and that `fail_on` moves the bar.
pub fn exit_status(document: &Document, fail_on: Option<FailOn>, denied_assumptions: &[String]) -> u8 {
    let report = document.report();
    let worst = document.shown().map(|entry| entry.finding.certainty).min();
    let only_hidden_findings_are_open = document.hidden().next().is_some()
        && report.complete
        && report.assumptions.iter().all(|assumption| !denied_assumptions.contains(&assumption.kind));
    match (worst, fail_on) {
        (Some(Certainty::Confirmed), _) | (Some(Certainty::Possible), Some(FailOn::Possible)) => FAIL,
        (_, Some(FailOn::Confirmed)) => PASS,
        (None, _) if report.verdict == Verdict::Safe || only_hidden_findings_are_open => PASS,
        _ => UNKNOWN,
    }
}

#[cfg(test)]
mod tests {
    use apoet_report::Folders;

    use super::*;
    use crate::sample::report;

    fn document(verdict: &str, complete: bool, items: &[&str], source: &str) -> Document {
        let mut report = report(verdict, "race,memory", items);
        report.complete = complete;
        report.sources.insert("t.c".into(), source.into());
        Document::new(report, Folders::default())
    }

    fn statuses(document: &Document) -> [u8; 3] {
        [None, Some(FailOn::Confirmed), Some(FailOn::Possible)]
            .map(|fail_on| exit_status(document, fail_on, &[]))
    }

    #[test]
    fn fail_on_moves_the_bar() {
        assert_eq!(statuses(&document("safe", true, &[], "")), [0, 0, 0]);
        assert_eq!(statuses(&document("unsafe", false, &["confirmed race 1"], "")), [1, 1, 1]);
        assert_eq!(statuses(&document("unknown", true, &["possible race 1"], "")), [3, 0, 1]);
        assert_eq!(statuses(&document("unknown", false, &[], "")), [3, 0, 3]);
        assert_eq!(statuses(&document("unknown", true, &[], "")), [3, 0, 3]);
    }

    #[test]
    fn hiding_every_finding_passes_only_a_complete_run() {
        for (complete, expected) in [(true, [0, 0, 0]), (false, [3, 0, 3])] {
            let mut document = document("unsafe", complete, &["confirmed race 1"], "");
            document.hide(|_| Some(Hidden::Baseline));
            assert_eq!(statuses(&document), expected);
        }
    }

    #[test]
    fn a_comment_covers_its_line_or_the_next_and_only_its_check() {
        let source =
            "a;\nb; // apoet: allow race -- a statistic\nc;\n  /* apoet: allow memory, race -- why */\nd;";
        let items = ["confirmed race 1 2", "confirmed memory 2", "confirmed race 3", "possible memory 5"];
        let mut document = document("unsafe", true, &items, source);
        assert_eq!(apply_comments(&mut document), ["t.c:4: there is no `race` finding to allow"]);
        let reasons: Vec<_> = document.hidden().map(|entry| entry.hidden.clone().unwrap()).collect();
        assert_eq!(reasons, ["a statistic", "why"].map(|reason| Hidden::Comment { reason: reason.into() }));
        assert_eq!(document.shown().count(), 2);
    }

    #[test]
    fn a_comment_without_a_reason_or_a_check_hides_nothing() {
        let source = "a; // apoet: allow race\nb; // apoet: allow rase -- typo";
        let mut document = document("unsafe", true, &["confirmed race 1 2"], source);
        let warnings = apply_comments(&mut document);
        assert!(warnings[0].contains("needs a reason") && warnings[1].contains("`rase` is not a check"));
        assert_eq!(document.hidden().count(), 0);
    }

    #[test]
    fn a_baseline_in_either_format_hides_what_it_held_or_hid() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let mut old = document("unsafe", true, &["confirmed race 1", "possible memory 2"], "a;\nb;");
        old.hide(|entry| (entry.finding.check == Check::Memory).then_some(Hidden::Baseline));
        for text in [old.to_json(), old.to_sarif()] {
            std::fs::write(file.path(), text).unwrap();
            let items = ["confirmed race 1", "confirmed race 2", "possible memory 3"];
            let mut new = document("unsafe", true, &items, "new;\na;\nb;");
            Baseline::read(file.path()).unwrap().apply(&mut new);
            let shown: Vec<_> = new.shown().map(|entry| entry.finding.locations[0].line).collect();
            assert_eq!(shown, [1]);
        }
    }
}
