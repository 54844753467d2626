//! Task lists: one program in each row of a tab-separated table.

use std::io;
use std::path::{Path, PathBuf};

use serde::Deserialize;

/// A list may lack the optional columns, and a row may end before them.
#[derive(Deserialize)]
pub struct Row {
    /// A repository, or `.` for the list's own folder.
    pub source: String,
    pub commit: Option<String>,
    /// The program's files.
    pub path: String,
    /// More folders of the repository that the program includes from.
    pub needs: Option<String>,
    pub check: String,
    pub expected: String,
    /// The only places that `expected` is about.
    pub at: Option<String>,
    pub flags: Option<String>,
}

pub fn rows(list: &Path) -> io::Result<Vec<Row>> {
    let read = || {
        let mut reader = csv::ReaderBuilder::new().delimiter(b'\t').flexible(true).from_path(list)?;
        let columns = reader.headers()?.clone();
        let row = |record: csv::Result<csv::StringRecord>| {
            let mut record = record?;
            while record.len() < columns.len() {
                record.push_field("");
            }
            record.deserialize(Some(&columns))
        };
        reader.records().map(row).collect::<csv::Result<_>>()
    };
    read().map_err(|error| io::Error::other(format!("{}: {error}", list.display())))
}

/// The folder of the headers that a list's programs expect from their verifier.
pub fn headers(list: &Path) -> Option<PathBuf> {
    list.with_file_name("include").canonicalize().ok()
}
