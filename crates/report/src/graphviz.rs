//! Text in Graphviz's language.

use crate::printable;

/// A label of several lines. Graphviz reads both backslash escapes and HTML entities in it.
pub fn quoted(lines: impl IntoIterator<Item: AsRef<str>>) -> String {
    let escaped =
        |line: &str| printable(line).replace('\\', r"\\").replace('"', r#"\""#).replace('&', "&amp;");
    format!("\"{}\"", lines.into_iter().map(|line| escaped(line.as_ref())).collect::<Vec<_>>().join(r"\n"))
}
