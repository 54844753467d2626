//! The unfolding, with a band for each thread. A thread's events are a tree, since each has one parent.

use std::collections::BTreeSet;

use apoet_verify::Event;

use super::{canvas, line, rectangle, shape, shortened, text, tooltip};
use crate::source::SourceLines;
use crate::xml::Element;

const COLUMN: i32 = 176;
const ROW: i32 = 58;
const WIDTH: i32 = 156;
const HEIGHT: i32 = 36;
const TOP: i32 = 30;
const LABEL: usize = 22;

/// The code of an event, and below it the line and what it acts on.
pub(super) fn caption(event: &Event, sources: &SourceLines) -> [String; 2] {
    let at = &event.location;
    // Only the code that runs after `main` has no line of the user's.
    let Some(line) = sources.at(at) else { return [at.function.clone(), String::new()] };
    let code: String =
        line.chars().skip(at.column.saturating_sub(1) as usize).take(at.length as usize).collect();
    let is_name = |name: &&str| !name.is_empty() && name.chars().all(|it| it.is_alphanumeric() || it == '_');
    let returns = code == "}" || line.trim_start().starts_with("return") && !code.contains('(');
    let code = code.split('(').next().filter(is_name).unwrap_or(&code).to_owned();
    match &event.object {
        Some(object) => [code, format!("{}: {}", at.line, object.replace('`', ""))],
        None => [if returns { format!("{} returns", at.function) } else { code }, at.line.to_string()],
    }
}

/// The immediate causes, and the parent even if it is not one, so that a thread's events stay connected.
pub(super) fn predecessors(event: &Event) -> impl Iterator<Item = usize> {
    event.causes.iter().copied().chain(event.parent.filter(|parent| !event.causes.contains(parent)))
}

pub(super) fn thread_name(thread: u32) -> String {
    if thread == 0 { "main".into() } else { format!("thread {thread}") }
}

/// The column of each event, and the first column of each thread. An event is below its parent if it
/// is the first child, and else to the right of all that came before.
fn columns(events: &[Event]) -> (Vec<i32>, Vec<(u32, i32)>) {
    let (mut columns, mut bands, mut next) = (vec![0; events.len()], Vec::new(), 0);
    for thread in events.iter().map(|event| event.thread).collect::<BTreeSet<_>>() {
        bands.push((thread, next));
        let children = |parent| {
            (0..events.len())
                .rev()
                .filter(move |&it| events[it].thread == thread && events[it].parent == parent)
        };
        let mut pending: Vec<usize> = children(None).collect();
        while let Some(event) = pending.pop() {
            columns[event] = next;
            next += i32::from(children(Some(event)).next().is_none());
            pending.extend(children(Some(event)));
        }
    }
    (columns, bands)
}

pub(crate) fn unfolding(events: &[Event], sources: &SourceLines) -> Option<Element> {
    let (columns, bands) = columns(events);
    let mut rows: Vec<i32> = Vec::new();
    for event in events {
        rows.push(event.causes.iter().map(|&cause| rows[cause] + 1).max().unwrap_or(0));
    }
    let (width, height) = ((columns.iter().max()? + 1) * COLUMN, TOP + (rows.iter().max()? + 1) * ROW);
    // The middle of an event's upper edge.
    let top = |event: usize| (columns[event] * COLUMN + COLUMN / 2, TOP + rows[event] * ROW);
    let below = |(x, y): (i32, i32), distance: i32| (x, y + distance);

    let mut picture = canvas(width, height, "The events of the unfolding, with their causes and conflicts");
    for (thread, column) in bands {
        let (left, heading) = (column * COLUMN, thread_name(thread));
        picture = picture.children([
            line("grid", [(left, 0), (left, height)]),
            text("heading", (left + 10, 18), &heading),
        ]);
    }
    for (index, event) in events.iter().enumerate() {
        let joining = |edge: Element, other: usize| edge.attribute("data-events", format!("{index} {other}"));
        let causes = predecessors(event).map(|cause| {
            let class = if event.parent == Some(cause) { "cause" } else { "cause across" };
            joining(line(class, [below(top(cause), HEIGHT), top(index)]), cause)
        });
        let conflicts = (event.conflicts.iter()).map(|&rival| {
            joining(line("conflict", [rival, index].map(|it| below(top(it), HEIGHT / 2))), rival)
        });
        picture = picture.children(causes.chain(conflicts));
    }
    Some(picture.children(events.iter().enumerate().map(|(index, event)| {
        let ((x, y), [code, detail]) = (top(index), caption(event, sources));
        (shape("g", if event.is_cutoff { "event cutoff" } else { "event" }).attribute("tabindex", 0))
            .attribute("data-event", index)
            .children(tooltip(&format!("{code}\n{}:{detail}", event.location.file)))
            .children([
                rectangle("box", (x - WIDTH / 2, y), (x + WIDTH / 2, y + HEIGHT)).attribute("rx", 5),
                text("middle", (x, y + 15), &shortened(&code, LABEL)),
                text("middle quiet", (x, y + 29), &shortened(&detail, LABEL)),
            ])
    })))
}
