//! The programs of a task list, or of a folder of annotated files.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use apoet_bench::list;

use crate::checkout::Checkouts;

/// Stands for the list's folder, so that a record does not depend on where that is.
pub const LIST_FOLDER: &str = "{list}";

/// One program with one set of options.
#[derive(Clone)]
pub struct Program {
    /// The name of the list or folder.
    pub suite: String,
    /// The revision or subfolder, which tells apart programs with the same files.
    pub origin: String,
    /// Where apoet runs.
    pub folder: PathBuf,
    pub list_folder: PathBuf,
    pub files: Vec<String>,
    pub options: Vec<String>,
    /// A real program, whose schedules only the modular engine can cover.
    pub is_large: bool,
}

pub fn read(suite: &Path, checkouts: &mut Checkouts) -> io::Result<Vec<Program>> {
    let suite =
        suite.canonicalize().map_err(|error| io::Error::other(format!("{}: {error}", suite.display())))?;
    if suite.is_dir() { annotated(&suite, &suite) } else { listed(&suite, checkouts) }
}

fn listed(list: &Path, checkouts: &mut Checkouts) -> io::Result<Vec<Program>> {
    let list_folder = list.with_file_name("").canonicalize()?;
    let headers = list::headers(list).map(|_| format!("-I{LIST_FOLDER}/include"));
    let program = |row: list::Row| {
        let mut options = vec!["--check".into(), row.check.clone()];
        options.extend(headers.clone());
        options.extend(words(row.flags.as_deref().unwrap_or_default(), list)?);
        Ok(Program {
            suite: name_of(list),
            origin: row.commit.clone().unwrap_or_default(),
            folder: if row.source == "." { list_folder.clone() } else { checkouts.root_of(&row)? },
            list_folder: list_folder.clone(),
            files: words(&row.path, list)?,
            options,
            is_large: row.expected == "any" || row.at.is_some(),
        })
    };
    list::rows(list)?.into_iter().map(program).collect()
}

/// A program for each `// apoet:` line, and one for a file that has none.
fn annotated(suite: &Path, folder: &Path) -> io::Result<Vec<Program>> {
    let mut paths = fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    paths.sort();
    let mut programs = Vec::new();
    for path in paths {
        if path.is_dir() {
            programs.extend(annotated(suite, &path)?);
        } else if path.extension().is_some_and(|extension| extension == "c" || extension == "i") {
            let text = String::from_utf8_lossy(&fs::read(&path)?).into_owned();
            let lines: Vec<_> =
                text.lines().filter_map(|line| Some(line.split_once("// apoet:")?.1)).collect();
            for line in if lines.is_empty() { vec![""] } else { lines } {
                programs.push(Program {
                    suite: name_of(suite),
                    origin: folder.strip_prefix(suite).unwrap_or(folder).display().to_string(),
                    folder: folder.into(),
                    list_folder: suite.into(),
                    files: vec![name_of(&path)],
                    options: words(line, &path)?,
                    is_large: false,
                });
            }
        }
    }
    Ok(programs)
}

fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().display().to_string()
}

fn words(text: &str, file: &Path) -> io::Result<Vec<String>> {
    shlex::split(text)
        .ok_or_else(|| io::Error::other(format!("{}: an open quote in `{text}`", file.display())))
}
