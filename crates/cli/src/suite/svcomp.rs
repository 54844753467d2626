//! SV-COMP's task definitions (`.yml`) and sets of them (`.set`), with the competition's scoring.

use std::path::{Path, PathBuf};

use apoet_verify::{Certainty, Check, Report, Verdict};
use serde::Deserialize;

use super::case::{Case, Grade, Kind, Outcome};
use super::runner::Invocation;
use crate::error::{Error, Result};
use crate::files;
use crate::property::{Property, Unsupported, check_of_subproperty};

const CORRECT_PROOF: i64 = 2;
const CORRECT_ALARM: i64 = 1;
const WRONG_ALARM: i64 = -16;
const WRONG_PROOF: i64 = -32;

#[derive(Deserialize)]
#[serde(expecting = "a task definition with `input_files` and `properties`")]
struct Definition {
    input_files: Patterns,
    properties: Vec<Expected>,
    #[serde(default)]
    options: TaskOptions,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a file name or a list of them")]
enum Patterns {
    One(String),
    Many(Vec<String>),
}

#[derive(Deserialize)]
struct Expected {
    property_file: PathBuf,
    expected_verdict: Option<bool>,
    subproperty: Option<String>,
}

#[derive(Default, Deserialize)]
struct TaskOptions {
    language: Option<String>,
    data_model: Option<DataModel>,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
enum DataModel {
    Ilp32,
    Lp64,
}

/// One property of one program.
pub struct Task {
    pub invocation: Invocation,
    holds: bool,
    /// The part of the property that is violated, where the task says so.
    violated: Option<Check>,
}

/// Tells a task definition from the other YAML files of a folder, witnesses among them.
pub fn is_definition(path: &Path) -> bool {
    files::has_extension(path, &["yml", "yaml"])
        && files::read_source(path).is_ok_and(|it| it.contains("input_files") && !it.contains("entry_type"))
}

/// The files that the patterns of a `.set` file match.
pub fn read_set(path: &Path) -> Result<Vec<PathBuf>> {
    let text = files::read_text(path)?;
    let mut members = Vec::new();
    for (pattern, line) in text.lines().map(str::trim).zip(1..) {
        if !pattern.is_empty() && !pattern.starts_with('#') {
            members.extend(
                files::matching(files::folder_of(path), pattern).map_err(|it| it.at(path, &text, line, 1))?,
            );
        }
    }
    Ok(members)
}

/// A test for each property of the definition, or only for those like `only`.
pub fn read_definition(path: &Path, only: Option<&Property>) -> Result<Vec<Case>> {
    let text = files::read_text(path)?;
    let definition: Definition = serde_norway::from_str(&text).map_err(|error| {
        let (line, column) = error.location().map_or((1, 1), |at| (at.line(), at.column()));
        Error::new(format!("this is not a task definition: {}", files::without_position(&error)))
            .at(path, &text, line, column)
    })?;
    let mentioning = |name: &str, error: Error| error.or_at_byte(path, &text, text.find(name).unwrap_or(0));
    let folder = files::folder_of(path);
    let patterns = match &definition.input_files {
        Patterns::One(pattern) => std::slice::from_ref(pattern),
        Patterns::Many(patterns) => patterns,
    };
    let mut inputs = Vec::new();
    for pattern in patterns {
        inputs.extend(files::matching(folder, pattern).map_err(|error| mentioning(pattern, error))?);
    }

    let mut cases = Vec::new();
    for expected in &definition.properties {
        let file = folder.join(&expected.property_file);
        let property =
            Property::read(&file).map_err(|it| mentioning(&expected.property_file.to_string_lossy(), it))?;
        if only.is_some_and(|only| !property.as_ref().is_ok_and(|property| property.text == only.text)) {
            continue;
        }
        let skipped = |reason: &str| Kind::Skipped { reason: reason.to_owned(), inputs: inputs.clone() };
        let kind = match (property, expected.expected_verdict) {
            _ if definition.options.language.as_ref().is_some_and(|language| language != "C") => {
                skipped("not C")
            }
            (Err(Unsupported(_)), _) => skipped("no check decides this property"),
            (Ok(_), None) => skipped("no expected verdict"),
            (Ok(_), Some(holds)) => {
                let mut options = vec!["--property".into(), file.clone().into()];
                options.extend(
                    definition.options.data_model.map(|model| format!("--data-model={model:?}").into()),
                );
                let invocation = Invocation { folder: PathBuf::new(), options, files: inputs.clone() };
                let violated = expected.subproperty.as_deref().and_then(check_of_subproperty);
                Kind::Competition(Task { invocation, holds, violated })
            }
        };
        cases.push(Case {
            name: format!("{} [{}]", path.display(), file.file_stem().unwrap_or_default().display()),
            kind,
        });
    }
    Ok(cases)
}

impl Task {
    pub fn judge(&self, report: &Report) -> Outcome {
        let mut confirmed =
            report.findings.iter().filter(|finding| finding.certainty == Certainty::Confirmed);
        let outcome = match self.violated {
            Some(check)
                if report.verdict == Verdict::Unsafe && !confirmed.any(|finding| finding.check == check) =>
            {
                Outcome::new(Grade::Wrong, [format!("expected a `{}` finding, got another", check.name())])
            }
            _ => Outcome::by_verdict(if self.holds { Verdict::Safe } else { Verdict::Unsafe }, report),
        };
        let points = match (report.verdict, outcome.grade.holds()) {
            (Verdict::Safe, true) => CORRECT_PROOF,
            (Verdict::Unsafe, true) => CORRECT_ALARM,
            (Verdict::Unsafe, false) => WRONG_ALARM,
            (Verdict::Safe, false) => WRONG_PROOF,
            (Verdict::Unknown, _) => 0,
        };
        Outcome { points, ..outcome }
    }

    pub fn best_points(&self) -> i64 {
        if self.holds { CORRECT_PROOF } else { CORRECT_ALARM }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sample::report;

    #[test]
    fn answers_are_scored_as_in_the_competition() {
        let points = |holds, violated| {
            let task = Task { invocation: Invocation::default(), holds, violated };
            [
                report("safe", "memory", &[]),
                report("unsafe", "memory", &["confirmed memory 1"]),
                report("unknown", "memory", &[]),
            ]
            .map(|report| task.judge(&report).points)
        };
        assert_eq!(points(true, None), [2, -16, 0]);
        assert_eq!(points(false, None), [-32, 1, 0]);
        assert_eq!(points(false, check_of_subproperty("valid-deref")), [-32, 1, 0]);
        assert_eq!(points(false, check_of_subproperty("valid-memtrack")), [-32, -16, 0]);
    }
}
