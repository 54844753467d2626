//! Hides the findings that `// apoet: allow` comments accept.

use apoet_report::{Document, Hidden};
use apoet_verify::{Check, Finding, Report};

use crate::error::{Error, Result};
use crate::findings::places;
use crate::lexer::comments;
use crate::options::check_named;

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

/// Hides what comments allow. Returns a warning for each comment that is malformed or hides nothing.
pub fn apply(document: &mut Document) -> Vec<String> {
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sample::document;

    #[test]
    fn a_comment_covers_its_line_or_the_next_and_only_its_check() {
        let source =
            "a;\nb; // apoet: allow race -- a statistic\nc;\n  /* apoet: allow memory, race -- why */\nd;";
        let items = ["confirmed race 1 2", "confirmed memory 2", "confirmed race 3", "possible memory 5"];
        let mut document = document("unsafe", true, &items, source);
        assert_eq!(apply(&mut document), ["t.c:4: there is no `race` finding to allow"]);
        let reasons: Vec<_> = document.hidden().map(|entry| entry.hidden.clone().unwrap()).collect();
        assert_eq!(reasons, ["a statistic", "why"].map(|reason| Hidden::Comment { reason: reason.into() }));
        assert_eq!(document.shown().count(), 2);
    }

    #[test]
    fn a_comment_without_a_reason_or_a_check_hides_nothing() {
        let source = "a; // apoet: allow race\nb; // apoet: allow rase -- typo";
        let mut document = document("unsafe", true, &["confirmed race 1 2"], source);
        let warnings = apply(&mut document);
        assert!(warnings[0].contains("needs a reason") && warnings[1].contains("`rase` is not a check"));
        assert_eq!(document.hidden().count(), 0);
    }
}
