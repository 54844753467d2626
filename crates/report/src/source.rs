//! The lines of the user's files.

use std::collections::BTreeMap;

use apoet_verify::{Location, Report};

/// Splits at LF, CRLF and CR, as a C preprocessor does. The ends are left out.
pub fn lines(text: &str) -> impl Iterator<Item = &str> {
    text.split_inclusive('\n').flat_map(|line| {
        let line = line.strip_suffix('\n').unwrap_or(line);
        line.strip_suffix('\r').unwrap_or(line).split('\r')
    })
}

/// The sources of a report, split once so that each look-up is cheap.
pub(crate) struct SourceLines<'a>(BTreeMap<&'a str, Vec<&'a str>>);

impl<'a> SourceLines<'a> {
    pub(crate) fn of(report: &'a Report) -> Self {
        Self(report.sources.iter().map(|(file, text)| (file.as_str(), lines(text).collect())).collect())
    }

    pub(crate) fn file(&self, name: &str) -> &[&'a str] {
        self.0.get(name).map_or(&[], Vec::as_slice)
    }

    pub(crate) fn at(&self, location: &Location) -> Option<&'a str> {
        self.file(&location.file).get((location.line as usize).checked_sub(1)?).copied()
    }
}
