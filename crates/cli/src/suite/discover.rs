//! From the paths on the command line to tests.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use walkdir::WalkDir;

use super::annotations::AnnotatedProgram;
use super::case::{Case, Kind};
use super::task_list;
use crate::error::{Error, Result};
use crate::files::has_extension;

/// The tests under `paths`, in an order that is the same on every machine, so that shards agree.
pub fn cases(paths: &[PathBuf], corpora: Option<&Path>) -> Result<Vec<Case>> {
    let mut cases = Vec::new();
    let mut seen = HashSet::new();
    for path in paths {
        let files = if path.is_dir() { tests_in(path)? } else { vec![path.clone()] };
        for file in files.into_iter().filter(|file| seen.insert(identity(file))) {
            cases.extend(cases_of(&file, corpora)?);
        }
    }
    let parts: HashSet<PathBuf> = cases.iter().flat_map(Case::parts).map(|part| identity(&part)).collect();
    cases.retain(|case| match &case.kind {
        Kind::Annotated(program) => program.names_runs() || !parts.contains(&identity(program.path())),
        _ => true,
    });
    if cases.is_empty() {
        return Err(Error::new("there are no tests in the given paths"));
    }
    Ok(cases)
}

fn identity(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

fn tests_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in WalkDir::new(folder).sort_by_file_name() {
        let path = entry.map_err(|error| Error::new(error.to_string()))?.into_path();
        if has_extension(&path, &["c", "i"]) && !path.is_dir() {
            files.push(path);
        }
    }
    Ok(files)
}

fn cases_of(file: &Path, corpora: Option<&Path>) -> Result<Vec<Case>> {
    file.metadata().map_err(|error| Error::io("read", file, &error))?;
    let name = file.display().to_string();
    match file.extension().and_then(|extension| extension.to_str()) {
        Some("c" | "i") => Ok(vec![Case { name, kind: Kind::Annotated(AnnotatedProgram::read(file)?) }]),
        Some("tsv") => task_list::read(file, corpora),
        _ => Err(Error::new(format!("`{name}` is not a test\ntests end in .c, .i or .tsv"))),
    }
}
