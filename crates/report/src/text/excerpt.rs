//! Source lines with the places of a diagnostic underlined.

use std::ops::Range;

use annotate_snippets::{AnnotationKind, Element, Level, Origin, Snippet};
use apoet_verify::Location;

use super::printable;
use crate::source::SourceLines;

/// One excerpt for each file, that of the first location first.
pub(super) fn excerpts(locations: &[Location], sources: &SourceLines) -> Vec<Element<'static>> {
    let (quoted, bare): (Vec<_>, Vec<_>) =
        locations.iter().enumerate().partition(|(_, location)| sources.at(location).is_some());
    let mut elements = Vec::new();
    let mut files = Vec::new();
    for (_, location) in &quoted {
        if !files.contains(&&location.file) {
            files.push(&location.file);
            let here: Vec<_> = quoted.iter().copied().filter(|(_, it)| it.file == location.file).collect();
            let first = here.iter().map(|(_, it)| it.line).min().unwrap_or(location.line);
            let last = here.iter().map(|(_, it)| it.line).max().unwrap_or(location.line);
            let lines = &sources.file(&location.file)[first as usize - 1..last as usize];
            elements.push(excerpt(&location.file, first, lines, &here));
        }
    }
    for (_, location) in bare {
        elements.push(origin(location));
        elements.extend(location.label.as_deref().map(|it| Level::NOTE.message(printable(it)).into()));
    }
    elements
}

/// `lines` start at line `first`. Each location comes with its rank, and rank 0 is the primary one.
pub(super) fn excerpt(
    file: &str,
    first: u32,
    lines: &[&str],
    locations: &[(usize, &Location)],
) -> Element<'static> {
    let mut text = String::new();
    let mut annotations = Vec::new();
    for (number, line) in (first..).zip(lines) {
        let line = printable(line);
        for (rank, location) in locations.iter().filter(|(_, location)| location.line == number) {
            let kind = if *rank == 0 { AnnotationKind::Primary } else { AnnotationKind::Context };
            let Range { start, end } = bytes_of(location, &line);
            let label = location.label.as_deref().map(printable);
            annotations.push((rank, kind.span(text.len() + start..text.len() + end).label(label)));
        }
        text += &line;
        text.push('\n');
    }
    annotations.sort_by_key(|(rank, _)| **rank);
    let annotations = annotations.into_iter().map(|(_, annotation)| annotation);
    Snippet::source(text).path(printable(file)).line_start(first as usize).annotations(annotations).into()
}

/// The place alone, for a line whose text is not known.
pub(super) fn origin(location: &Location) -> Element<'static> {
    let origin = Origin::path(printable(&location.file));
    match (location.line as usize, location.column as usize) {
        (0, _) => origin,
        (line, 0) => origin.line(line),
        (line, column) => origin.line(line).char_column(column),
    }
    .into()
}

fn bytes_of(location: &Location, line: &str) -> Range<usize> {
    let offset = |column: usize| line.char_indices().nth(column).map_or(line.len(), |(offset, _)| offset);
    let start = location.column.saturating_sub(1) as usize;
    offset(start)..offset(start + location.length.max(1) as usize)
}
