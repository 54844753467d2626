//! Rewrites annotations to say what the analysis found.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

use apoet_report::verdict_name;
use apoet_verify::{Report, Status, Verdict};

use super::annotations::{AnnotatedProgram, Claim, Expectation};
use super::judge::{self, Difference};
use crate::error::Error;
use crate::files;
use crate::lexer::comments;

type Texts = BTreeMap<PathBuf, String>;

/// Changes no file unless the new annotations hold in every run. The error says what stands in the way.
pub fn rewrite(program: &AnnotatedProgram, reports: &[Report]) -> Result<(), String> {
    let mut texts = Texts::new();
    for path in program.files.iter().map(|file| program.path_of(&file.name)) {
        let bytes = files::read_bytes(&path).map_err(|error| error.to_string())?;
        let text = String::from_utf8(bytes).ok().filter(|text| !text.contains('\0'));
        texts.insert(path.clone(), text.ok_or_else(|| format!("`{}` is not in UTF-8", path.display()))?);
    }
    for (path, text) in blessed_texts(program, reports, &texts)? {
        if text != texts[&path] {
            files::replace(&path, &text).map_err(|error| error.to_string())?;
        }
    }
    Ok(())
}

fn blessed_texts(old: &AnnotatedProgram, reports: &[Report], texts: &Texts) -> Result<Texts, String> {
    let new = amended(old, reports);
    let mut blessed = Texts::new();
    for (index, (before, after)) in old.files.iter().zip(&new.files).enumerate() {
        let path = old.path_of(&before.name);
        let mut text = with_expectations(&texts[&path], &before.expectations, &after.expectations);
        if let Some(verdict) = new.verdict.filter(|_| index == 0 && new.verdict != old.verdict) {
            text = with_verdict(&text, verdict);
        }
        blessed.insert(path, text);
    }
    let read =
        |path: &Path| blessed.get(path).cloned().ok_or_else(|| Error::new("the file changed meanwhile"));
    let reread = AnnotatedProgram::parse(old.path(), read).map_err(|error| error.to_string())?;
    if !judge::differences(&reread, reports).is_empty() {
        return Err(
            "the runs disagree, or a finding is in a header or on a line that takes no comment".into()
        );
    }
    Ok(blessed)
}

fn amended(old: &AnnotatedProgram, reports: &[Report]) -> AnnotatedProgram {
    let mut new = old.clone();
    for difference in judge::differences(old, reports) {
        match difference {
            Difference::Unexpected { finding, .. } => {
                let Some(place) = finding.locations.first() else { continue };
                let claim = Claim::Finding(finding.check, finding.certainty);
                let expectation = Expectation { line: place.line, claim };
                if let Some(file) =
                    new.files.iter_mut().find(|file| judge::is_same_file(&place.file, &file.name))
                    && !file.expectations.contains(&expectation)
                {
                    file.expectations.push(expectation);
                }
            }
            Difference::Unmet {
                file,
                expectation,
                found: Some(status @ (Status::Proved | Status::Unreachable)),
                ..
            } => {
                for stale in new.files[file].expectations.iter_mut().filter(|it| **it == expectation) {
                    if let Claim::Holds(expected, _) = &mut stale.claim {
                        *expected = status;
                    }
                }
            }
            Difference::Unmet { file, expectation, .. } | Difference::Idle { file, expectation } => {
                new.files[file].expectations.retain(|it| *it != expectation);
            }
            Difference::Verdict { .. } | Difference::Contradiction { .. } => {}
        }
    }
    // The new expectations may imply the right verdict already.
    new.verdict = judge::differences(&new, reports)
        .iter()
        .find_map(|difference| match difference {
            Difference::Verdict { run, .. } => Some(reports[*run].verdict),
            _ => None,
        })
        .or(old.verdict);
    new
}

fn with_expectations(text: &str, before: &[Expectation], after: &[Expectation]) -> String {
    let claims = |expectations: &[Expectation], line| -> Vec<String> {
        expectations.iter().filter(|it| it.line == line).map(|it| it.claim.to_string()).collect()
    };
    let comments = comments(text);
    let mut edits = Vec::new();
    for (line, content) in (1..).zip(apoet_report::lines(text)) {
        let wanted = claims(after, line);
        if wanted == claims(before, line) {
            continue;
        }
        let mut list = (!wanted.is_empty()).then(|| format!("expect: {}", wanted.join(", ")));
        for stale in comments.iter().filter(|it| it.line == line && it.value_of("expect").is_some()) {
            edits.push(match list.take() {
                Some(list) => (span_within(text, stale.text), list),
                None => (
                    text[..stale.span.start].trim_end_matches([' ', '\t']).len()..stale.span.end,
                    String::new(),
                ),
            });
        }
        if let Some(list) = list.filter(|_| !content.trim_end().ends_with('\\')) {
            let span = span_within(text, content);
            edits.push((span.start + content.trim_end().len()..span.end, format!(" // {list}")));
        }
    }
    let mut text = text.to_owned();
    for (span, replacement) in edits.into_iter().rev() {
        text.replace_range(span, &replacement);
    }
    text
}

/// A new comment goes to the end of the file, where it moves no line.
fn with_verdict(text: &str, verdict: Verdict) -> String {
    let directive = format!("verdict: {}", verdict_name(verdict));
    let mut new = text.to_owned();
    if let Some(stale) = comments(text).iter().find(|comment| comment.value_of("verdict").is_some()) {
        new.replace_range(span_within(text, stale.text), &directive);
    } else {
        let end = if text.contains("\r\n") { "\r\n" } else { "\n" };
        new += &format!("{}// {directive}{end}", if text.ends_with(['\n', '\r']) { "" } else { end });
    }
    new
}

/// `part` is a slice of `text`.
fn span_within(text: &str, part: &str) -> Range<usize> {
    let start = part.as_ptr().addr() - text.as_ptr().addr();
    start..start + part.len()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sample::report;

    fn bless(source: &str, reports: &[Report]) -> Option<String> {
        let path = Path::new("t.c");
        let program = AnnotatedProgram::parse(path, |_| Ok(source.to_owned())).unwrap();
        blessed_texts(&program, reports, &Texts::from([(path.into(), source.into())])).ok()?.remove(path)
    }

    #[test]
    fn only_what_differs_is_rewritten() {
        let source = "a; // hot\r\nb;  /* expect: proved */\r\nc; // expect: race\r\nd;   // expect: proved -- why\r\n";
        let items = ["confirmed race 1 1", "possible assert 1", "unreachable assert 2", "proved assert 4"];
        assert_eq!(
            bless(source, &[report("unsafe", "assert,race", &items)]).unwrap(),
            "a; // hot // expect: race, possible assert\r\nb;  /* expect: unreachable */\r\nc;\r\nd;   // expect: proved -- why\r\n"
        );
    }

    #[test]
    fn a_verdict_is_written_where_the_findings_do_not_imply_it() {
        assert_eq!(bless("a;", &[report("unknown", "race", &[])]).unwrap(), "a;\n// verdict: unknown\n");
        let stated = "// verdict: unsafe\na; // expect: race\n";
        let limited = bless(stated, &[report("safe", "race", &[])]);
        assert_eq!(limited.unwrap(), "// verdict: safe\na;\n");
    }

    #[test]
    fn runs_that_disagree_are_not_blessed() {
        let reports = [report("safe", "race", &[]), report("unsafe", "race", &["confirmed race 1 1"])];
        assert_eq!(bless("a;\n// apoet: -DA\n// apoet: -DB\n", &reports), None);
    }
}
