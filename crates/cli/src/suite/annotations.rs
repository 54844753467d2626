//! Reads `// apoet:`, `// expect:` and `// verdict:` comments.

use std::fmt;
use std::path::{Path, PathBuf};

use apoet_verify::{Certainty, Check, Status, Verdict};

use super::runner::Invocation;
use crate::analyze;
use crate::error::{Error, Result};
use crate::files;
use crate::lexer::{Comment, comments};
use crate::options::{check_named, split_words};

/// What a comment says of its line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Claim {
    Finding(Check, Certainty),
    /// `proved` or `unreachable`. Without a check, it is about the line's assertion if it has one,
    /// and else about all of its properties.
    Holds(Status, Option<Check>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Expectation {
    pub line: u32,
    pub claim: Claim,
}

/// One `// apoet:` line.
#[derive(Clone, Debug, Default)]
pub struct Run {
    pub flags: String,
    words: Vec<String>,
    /// The other source files among the flags.
    pub companions: Vec<PathBuf>,
}

#[derive(Clone, Debug)]
pub struct AnnotatedFile {
    /// Relative to the program's folder, as in reports.
    pub name: PathBuf,
    pub expectations: Vec<Expectation>,
}

#[derive(Clone, Debug)]
pub struct AnnotatedProgram {
    path: PathBuf,
    /// Never empty.
    pub runs: Vec<Run>,
    pub verdict: Option<Verdict>,
    /// The test's own file, then the companions.
    pub files: Vec<AnnotatedFile>,
}

impl AnnotatedProgram {
    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(path, files::read_source)
    }

    pub fn parse(path: &Path, read: impl Fn(&Path) -> Result<String>) -> Result<Self> {
        let text = read(path)?;
        let (mut runs, mut verdict) = (Vec::new(), None);
        for comment in comments(&text) {
            let here = |error: Error| error.at_byte(path, &text, comment.span.start);
            if let (Some(flags), None) = (comment.value_of("apoet"), comment.allowance()) {
                runs.push(Run::parse(flags).map_err(here)?);
            } else if let Some(name) = comment.value_of("verdict")
                && verdict.replace(verdict_named(without_reason(name)).map_err(here)?).is_some()
            {
                return Err(here(Error::new("this file has a `verdict:` comment already")));
            }
        }
        if runs.is_empty() {
            runs.push(Run::default());
        }
        let name = PathBuf::from(path.file_name().unwrap_or_default());
        let mut files = vec![AnnotatedFile { name, expectations: expectations(path, &text)? }];
        for name in runs.iter().flat_map(|run| &run.companions) {
            if files.iter().all(|file| file.name != *name) {
                let path = files::folder_of(path).join(name);
                files.push(AnnotatedFile {
                    name: name.clone(),
                    expectations: expectations(&path, &read(&path)?)?,
                });
            }
        }
        Ok(Self { path: path.to_owned(), runs, verdict, files })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Where a file that a report names is, from the current folder.
    pub fn path_of(&self, name: impl AsRef<Path>) -> PathBuf {
        files::folder_of(&self.path).join(name)
    }

    pub fn names_runs(&self) -> bool {
        self.runs.iter().any(|run| !run.words.is_empty())
    }

    pub fn companions(&self) -> Vec<PathBuf> {
        self.files[1..].iter().map(|file| self.path_of(&file.name)).collect()
    }

    pub fn invocation(&self, run: &Run) -> Invocation {
        Invocation {
            folder: files::folder_of(&self.path).to_owned(),
            options: run.words.iter().map(Into::into).collect(),
            files: vec![self.files[0].name.clone()],
        }
    }
}

impl Run {
    fn parse(flags: &str) -> Result<Self> {
        let words = split_words(flags)?;
        let companions = analyze::Arguments::from_words(&words)?.program.files;
        Ok(Self { flags: flags.to_owned(), words, companions })
    }
}

pub fn verdict_named(name: &str) -> Result<Verdict> {
    [Verdict::Safe, Verdict::Unsafe, Verdict::Unknown]
        .into_iter()
        .find(|&verdict| apoet_report::verdict_name(verdict) == name)
        .ok_or_else(|| Error::new(format!("`{name}` is not a verdict\nwrite `safe`, `unsafe` or `unknown`")))
}

fn without_reason(value: &str) -> &str {
    value.split("--").next().unwrap_or(value).trim()
}

fn expectations(path: &Path, text: &str) -> Result<Vec<Expectation>> {
    let mut expectations = Vec::new();
    for comment in comments(text) {
        let claims = claims(&comment).map_err(|error| error.at_byte(path, text, comment.span.start))?;
        expectations.extend(claims.into_iter().map(|claim| Expectation { line: comment.line, claim }));
    }
    Ok(expectations)
}

fn claims(comment: &Comment) -> Result<Vec<Claim>> {
    let list = comment.value_of("expect").map(without_reason);
    list.into_iter().flat_map(|list| list.split(',')).map(Claim::parse).collect()
}

impl Claim {
    fn parse(text: &str) -> Result<Self> {
        Ok(match *text.split_whitespace().collect::<Vec<_>>() {
            ["proved"] => Self::Holds(Status::Proved, None),
            ["unreachable"] => Self::Holds(Status::Unreachable, None),
            ["proved", check] => Self::Holds(Status::Proved, Some(check_named(check)?)),
            ["unreachable", check] => Self::Holds(Status::Unreachable, Some(check_named(check)?)),
            ["possible", check] => Self::Finding(check_named(check)?, Certainty::Possible),
            [check] => Self::Finding(check_named(check)?, Certainty::Confirmed),
            _ => {
                return Err(Error::new(format!(
                    "`{}` is not an expectation\nwrite a check, `possible` and a check, `proved` or \
                     `unreachable`, with commas between them and ` -- ` before a remark",
                    text.trim()
                )));
            }
        })
    }
}

pub fn status_name(status: Status) -> &'static str {
    match status {
        Status::Proved => "proved",
        Status::Unreachable => "unreachable",
        Status::Failed => "failed",
        Status::Undecided => "undecided",
    }
}

impl fmt::Display for Claim {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Finding(check, Certainty::Confirmed) => out.write_str(check.name()),
            Self::Finding(check, Certainty::Possible) => write!(out, "possible {}", check.name()),
            Self::Holds(status, None) => out.write_str(status_name(status)),
            Self::Holds(status, Some(check)) => write!(out, "{} {}", status_name(status), check.name()),
        }
    }
}
