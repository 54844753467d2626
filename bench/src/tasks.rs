//! The tasks of a list, as single files that any tool can be given.

use std::io;
use std::path::{Path, PathBuf};

use apoet_bench::list::{self, Row};

pub struct Task {
    /// The file's name and its flags.
    pub name: String,
    pub path: PathBuf,
    pub checks: String,
    pub expected: String,
    pub flags: Vec<String>,
}

pub fn read(list: &Path, corpora: Option<&Path>) -> io::Result<Vec<Task>> {
    let in_list = |error: &dyn std::fmt::Display| io::Error::other(format!("{}: {error}", list.display()));
    let headers = list::headers(list).map(|folder| format!("-I{}", folder.display()));
    let task = |Row { source, path, check, expected, flags, .. }| {
        let (path, flags) = (PathBuf::from(path), flags.unwrap_or_default());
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
    list::rows(list)?.into_iter().map(task).collect()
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
