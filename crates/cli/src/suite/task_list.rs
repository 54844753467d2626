//! Task lists: tab-separated tables of programs with known answers.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use apoet_verify::{Certainty, Report, Verdict};

use super::annotations::verdict_named;
use super::case::{Case, Grade, Kind, Outcome};
use super::runner::Invocation;
use crate::analyze;
use crate::error::{Error, Result};
use crate::files;
use crate::options::{check_named, split_words};

const REQUIRED_COLUMNS: [&str; 3] = ["path", "check", "expected"];

pub struct ListedTask {
    pub invocation: Invocation,
    pub short_name: String,
    /// `None` asks only for a complete report.
    expected: Option<Verdict>,
    /// Exactly the lines that can fail, if the list gives them.
    failing_lines: BTreeSet<u32>,
}

pub fn read(list: &Path, corpora: Option<&Path>) -> Result<Vec<Case>> {
    let text = files::read_text(list)?;
    let mut reader = (csv::ReaderBuilder::new().delimiter(b'\t').flexible(true).trim(csv::Trim::All))
        .from_reader(text.as_bytes());
    let unreadable = |error: csv::Error| Error::new(error.to_string()).at(list, &text, 1, 1);
    let header: Vec<String> = reader.headers().map_err(unreadable)?.iter().map(str::to_lowercase).collect();
    if let Some(missing) = REQUIRED_COLUMNS.iter().find(|&&name| header.iter().all(|column| column != name)) {
        let message = format!(
            "the task list has no column `{missing}`\nits first line names the columns, with tabs between \
             them: source, path, check, expected, lines, flags"
        );
        return Err(Error::new(message).at(list, &text, 1, 1));
    }
    let mut cases = Vec::new();
    for record in reader.records() {
        let record = record.map_err(unreadable)?;
        if record.iter().any(|cell| !cell.is_empty()) {
            let row = Row(header.iter().map(String::as_str).zip(&record).collect());
            // The reader's position is before the blank lines that it skipped.
            let offset = record.position().map_or(0, |position| position.byte() as usize);
            let offset = text.len() - text[offset..].trim_start_matches('\n').len();
            cases.push(
                row.case(files::folder_of(list), corpora).map_err(|it| it.at_byte(list, &text, offset))?,
            );
        }
    }
    Ok(cases)
}

struct Row<'a>(BTreeMap<&'a str, &'a str>);

impl Row<'_> {
    fn cell(&self, column: &str) -> &str {
        self.0.get(column).copied().unwrap_or_default()
    }

    fn case(&self, folder: &Path, corpora: Option<&Path>) -> Result<Case> {
        if let Some(column) = REQUIRED_COLUMNS.iter().find(|column| self.cell(column).is_empty()) {
            return Err(Error::new(format!("this row has no `{column}`")));
        }
        let expected =
            Some(self.cell("expected")).filter(|&it| it != "any").map(verdict_named).transpose()?;
        let failing_lines = (self.cell("lines").split(',').map(str::trim).filter(|line| !line.is_empty()))
            .map(line_number)
            .collect::<Result<_>>()?;
        let files = vec![self.program(folder, corpora)?];
        let invocation = Invocation { folder: PathBuf::new(), options: self.options(folder)?, files };
        let name = format!("{} [{}] {}", self.cell("path"), self.cell("check"), self.cell("flags"));
        let file_name = self.cell("path").rsplit('/').next().unwrap_or_default();
        let short_name = format!("{file_name} {}", self.cell("flags")).trim_end().to_owned();
        let task = ListedTask { invocation, short_name, expected, failing_lines };
        Ok(Case { name: name.trim_end().to_owned(), kind: Kind::Listed(task) })
    }

    fn program(&self, folder: &Path, corpora: Option<&Path>) -> Result<PathBuf> {
        let base = match (self.cell("source"), corpora) {
            ("" | ".", _) => folder.to_owned(),
            (source, Some(corpora)) => corpora.join(source.replace('/', "+")),
            (source, None) => {
                return Err(Error::new(format!(
                    "this task is in the repository `{source}`\ncheck it out as FOLDER/{} and pass `--corpora FOLDER`",
                    source.replace('/', "+")
                )));
            }
        };
        let program = base.join(self.cell("path"));
        program.metadata().map_err(|error| Error::io("read", &program, &error))?;
        Ok(program)
    }

    fn options(&self, folder: &Path) -> Result<Vec<OsString>> {
        let mut options: Vec<OsString> = Vec::new();
        for name in self.cell("check").split(',') {
            options.push(format!("--check={}", check_named(name.trim())?.name()).into());
        }
        let headers = folder.join("include");
        if headers.is_dir() {
            options.extend(["-I".into(), headers.into()]);
        }
        let flags = split_words(self.cell("flags"))?;
        analyze::Arguments::from_words(&flags)?;
        options.extend(flags.into_iter().map(Into::into));
        Ok(options)
    }
}

/// A table library writes `4.0` if the column has gaps.
fn line_number(text: &str) -> Result<u32> {
    let number = text.parse::<f64>().ok().filter(|&number| f64::from(number as u32) == number);
    number.map(|number| number as u32).ok_or_else(|| Error::new(format!("`{text}` is not a line number")))
}

impl ListedTask {
    pub fn judge(&self, report: &Report) -> Outcome {
        let lines_of = |certainty: Option<Certainty>| -> BTreeSet<u32> {
            let findings =
                report.findings.iter().filter(|it| certainty.is_none_or(|wanted| it.certainty == wanted));
            findings.filter_map(|finding| Some(finding.locations.first()?.line)).collect()
        };
        if !self.failing_lines.is_empty() {
            if let Some(line) = lines_of(Some(Certainty::Confirmed)).difference(&self.failing_lines).next() {
                return Outcome::new(
                    Grade::Wrong,
                    [format!("confirmed a failure on line {line}, which cannot fail")],
                );
            }
            if let Some(line) = self.failing_lines.difference(&lines_of(None)).next() {
                let grade = if report.complete { Grade::Wrong } else { Grade::Unknown };
                return Outcome::new(grade, [format!("missed the failure on line {line}")]);
            }
        }
        match self.expected {
            Some(expected) => Outcome::by_verdict(expected, report),
            None if report.complete => Outcome::new(Grade::Passed, []),
            None => Outcome::new(Grade::Unknown, ["the report is not complete".to_owned()]),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sample::report;

    fn grade(expected: Option<Verdict>, lines: &[u32], report: &Report) -> Grade {
        let failing_lines = lines.iter().copied().collect();
        ListedTask { invocation: Invocation::default(), short_name: String::new(), expected, failing_lines }
            .judge(report)
            .grade
    }

    #[test]
    fn a_line_number_is_whole_however_it_is_written() {
        let read = |text| line_number(text).ok();
        assert_eq!(["4", "4.0", "4E+00"].map(read), [Some(4); 3]);
        assert_eq!(["4.5", "-4", "NaN", "inf", "1e10", "four"].map(read), [None; 6]);
    }

    #[test]
    fn unknown_is_told_from_wrong() {
        let said = |verdict| grade(Some(Verdict::Safe), &[], &report(verdict, "race", &[]));
        assert_eq!(["safe", "unknown", "unsafe"].map(said), [Grade::Passed, Grade::Unknown, Grade::Wrong]);
    }

    #[test]
    fn the_failing_lines_must_be_exactly_those_listed() {
        let mut found = report("unsafe", "assert", &["confirmed assert 3", "possible assert 5"]);
        assert_eq!(grade(Some(Verdict::Unsafe), &[3, 5], &found), Grade::Passed);
        assert_eq!(grade(Some(Verdict::Unsafe), &[5], &found), Grade::Wrong);
        assert_eq!(grade(Some(Verdict::Unsafe), &[3, 7], &found), Grade::Unknown);
        assert_eq!(grade(None, &[], &found), Grade::Unknown);
        found.complete = true;
        assert_eq!(grade(Some(Verdict::Unsafe), &[3, 7], &found), Grade::Wrong);
        assert_eq!(grade(None, &[], &found), Grade::Passed);
    }
}
