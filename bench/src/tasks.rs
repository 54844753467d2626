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
    /// A row may end before these.
    #[serde(rename = "lines")]
    _lines: Option<String>,
    flags: Option<String>,
}

pub fn read(list: &Path, corpora: Option<&Path>) -> io::Result<Vec<Task>> {
    let in_list = |error: &dyn std::fmt::Display| io::Error::other(format!("{}: {error}", list.display()));
    let reader = csv::ReaderBuilder::new().delimiter(b'\t').flexible(true).from_path(list);
    // Headers that the programs expect from their verifier.
    let headers =
        list.with_file_name("include").canonicalize().map(|folder| format!("-I{}", folder.display())).ok();
    let task = |row: csv::Result<Row>| {
        let Row { source, path, check, expected, flags, .. } = row.map_err(|error| in_list(&error))?;
        let flags = flags.unwrap_or_default();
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
            flags: flags.split_whitespace().map(Into::into).chain(headers.clone()).collect(),
        })
    };
    reader.map_err(|error| in_list(&error))?.deserialize().map(task).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_row_may_leave_out_its_last_columns() {
        let folder = tempfile::tempdir().unwrap();
        let list = folder.path().join("list.tsv");
        std::fs::write(folder.path().join("a.c"), "").unwrap();
        let rows =
            "source\tpath\tcheck\texpected\tlines\tflags\n.\ta.c\trace\tsafe\n.\ta.c\trace\tsafe\t\t-DN=2\n";
        std::fs::write(&list, rows).unwrap();
        let names: Vec<_> = read(&list, None).unwrap().into_iter().map(|task| task.name).collect();
        assert_eq!(names, ["a.c", "a.c -DN=2"]);
    }
}
