//! From the paths on the command line to tests.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use walkdir::WalkDir;

use super::annotations::AnnotatedProgram;
use super::case::{Case, Kind};
use super::{Arguments, svcomp, task_list};
use crate::error::{Error, Result};
use crate::files::{extension, has_extension};
use crate::property::Property;

/// The tests, in an order that is the same on every machine, so that shards agree.
pub fn cases(arguments: &Arguments) -> Result<Vec<Case>> {
    let only = arguments.property.as_deref().map(Property::read_supported).transpose()?;
    let mut cases = Vec::new();
    let mut seen = HashSet::new();
    for path in &arguments.paths {
        for file in members(path)?.into_iter().filter(|file| seen.insert(identity(file))) {
            cases.extend(cases_of(&file, arguments.corpora.as_deref(), only.as_ref())?);
        }
    }
    let parts: HashSet<PathBuf> = cases.iter().flat_map(Case::parts).map(|part| identity(&part)).collect();
    cases.retain(|case| match &case.kind {
        Kind::Annotated(program) => program.names_runs() || !parts.contains(&identity(program.path())),
        _ => true,
    });
    if cases.iter().all(|case| matches!(case.kind, Kind::Skipped { .. })) {
        return Err(Error::new("the given paths hold no tests that apoet can run"));
    }
    Ok(cases)
}

fn identity(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

fn members(path: &Path) -> Result<Vec<PathBuf>> {
    if path.metadata().map_err(|error| Error::io("read", path, &error))?.is_dir() {
        tests_in(path)
    } else if has_extension(path, &["set"]) {
        svcomp::read_set(path)
    } else {
        Ok(vec![path.to_owned()])
    }
}

/// Where a folder has task definitions, its C files are their inputs and the sources of those.
fn tests_in(top: &Path) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    let mut folders_of_tasks = HashSet::new();
    for entry in WalkDir::new(top).sort_by_file_name() {
        let path = entry.map_err(|error| Error::new(error.to_string()))?.into_path();
        if svcomp::is_definition(&path) {
            folders_of_tasks.extend(path.parent().map(Path::to_owned));
        } else if path.is_dir() || !has_extension(&path, &["c", "i"]) {
            continue;
        }
        files.push(path);
    }
    let is_input = |file: &Path| {
        has_extension(file, &["c", "i"]) && file.parent().is_some_and(|it| folders_of_tasks.contains(it))
    };
    files.retain(|file| !is_input(file));
    Ok(files)
}

fn cases_of(file: &Path, corpora: Option<&Path>, only: Option<&Property>) -> Result<Vec<Case>> {
    let name = file.display().to_string();
    match extension(file).as_str() {
        "c" | "i" => Ok(vec![Case { name, kind: Kind::Annotated(AnnotatedProgram::read(file)?) }]),
        "tsv" => task_list::read(file, corpora),
        "yml" | "yaml" => svcomp::read_definition(file, only),
        _ => Err(Error::new(format!("`{name}` is not a test\ntests end in .c, .i, .tsv, .yml or .set"))),
    }
}
