//! The steps that lead to a confirmed finding, as a table.

use std::collections::BTreeSet;

use apoet_verify::TraceStep;

use super::printable;
use crate::wording::thread_title;

/// How many steps of a long schedule are shown at its start, and at its end, where the failure is.
const HEAD: usize = 12;
const TAIL: usize = 28;
/// Leaving out fewer steps than this saves nothing worth having.
const SHORTEST_GAP: usize = 5;

pub(super) fn table(trace: &[TraceStep]) -> String {
    let omitted = Some(trace.len().saturating_sub(HEAD + TAIL)).filter(|&count| count >= SHORTEST_GAP);
    let steps: Vec<&TraceStep> = match omitted {
        Some(count) => trace[..HEAD].iter().chain(&trace[HEAD + count..]).collect(),
        None => trace.iter().collect(),
    };
    let short_names = base_names_differ(&steps);
    let cells: Vec<[String; 3]> = (steps.iter())
        .map(|step| {
            let file = if short_names { base_name(&step.location.file) } else { &step.location.file };
            [&thread_title(step), &format!("{file}:{}", step.location.line), &step.action]
                .map(|it| printable(it))
        })
        .collect();
    let width = |column: usize| cells.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let (threads, places) = (width(0), width(1));
    let mut rows: Vec<String> = (cells.iter())
        .map(|[thread, place, action]| format!("  {thread:threads$}  {place:places$}  {action}"))
        .collect();
    if let Some(count) = omitted {
        rows.insert(
            HEAD,
            format!("  ... {count} more steps, which `--format html` and `--format json` show"),
        );
    }
    rows.join("\n")
}

fn base_name(file: &str) -> &str {
    file.rsplit('/').next().unwrap_or(file)
}

fn base_names_differ(steps: &[&TraceStep]) -> bool {
    let files: BTreeSet<&str> = steps.iter().map(|step| step.location.file.as_str()).collect();
    files.iter().map(|file| base_name(file)).collect::<BTreeSet<_>>().len() == files.len()
}
