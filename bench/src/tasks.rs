//! Task lists: one program in each row of a tab-separated table.

use std::io;
use std::path::{Path, PathBuf};

use serde::Deserialize;

pub struct Task {
    /// The file's name and its flags.
    pub name: String,
    pub path: PathBuf,
    pub checks: String,
    pub expected: String,
    pub flags: Vec<String>,
}

#[derive(Deserialize)]
struct Row {
    /// A repository, or `.` for the list's own folder.
    source: String,
    path: PathBuf,
    check: String,
    expected: String,
    #[serde(default)]
    flags: String,
}

pub fn read(list: &Path, corpora: Option<&Path>) -> io::Result<Vec<Task>> {
    let in_list = |error: &dyn std::fmt::Display| io::Error::other(format!("{}: {error}", list.display()));
    let reader = csv::ReaderBuilder::new().delimiter(b'\t').flexible(true).from_path(list);
    let task = |row: csv::Result<Row>| {
        let Row { source, path, check, expected, flags } = row.map_err(|error| in_list(&error))?;
        let folder = match corpora {
            _ if source == "." => list.with_file_name(""),
            Some(corpora) => corpora.join(source.replace('/', "+")),
            None => return Err(in_list(&format!("name the folder that holds `{source}` with --corpora"))),
        };
        let name = format!("{} {flags}", path.file_name().unwrap_or_default().display()).trim().into();
        let path = folder.join(path);
        let path = path.canonicalize().map_err(|error| in_list(&format!("`{}`: {error}", path.display())))?;
        Ok(Task {
            name,
            path,
            checks: check,
            expected,
            flags: flags.split_whitespace().map(Into::into).collect(),
        })
    };
    reader.map_err(|error| in_list(&error))?.deserialize().map(task).collect()
}
