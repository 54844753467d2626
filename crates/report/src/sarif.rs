//! SARIF 2.1.0, which code hosts and editors read.

use std::collections::BTreeMap;
use std::path::Path;

use apoet_verify::{Certainty, Check, Finding, Location, TraceStep};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};

use crate::json::pretty;
use crate::wording::thread_title;
use crate::{Document, Entry, Explanation, Hidden};

/// The key of [`Entry::fingerprint`] among a result's `partialFingerprints`.
pub const SARIF_FINGERPRINT: &str = "apoet/v1";

const SCHEMA: &str =
    "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json";
const ROOT: &str = "SRCROOT";
const ESCAPED_IN_PATHS: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_');

/// GitHub rejects a run with more results.
const MOST_RESULTS: usize = 25_000;
/// What GitHub shows of one result. It rejects ten times as many.
const MOST_STEPS: usize = 1_000;
const MOST_PLACES: usize = 100;
/// Of each of the two in all results, which keeps the log below GitHub's 10 MB when it is compressed.
const MOST_IN_ALL: usize = 100_000;

/// How many steps and places each result may have.
#[derive(Clone, Copy)]
struct Room {
    steps: usize,
    places: usize,
}

impl Room {
    fn for_each_of(entries: &[&Entry]) -> Self {
        let share = |most: usize, length: fn(&Finding) -> usize| {
            let fits = |cap: &usize| {
                entries.iter().map(|it| length(&it.finding).min(*cap)).sum::<usize>() <= MOST_IN_ALL
            };
            std::iter::successors(Some(most), |cap| Some(cap * 3 / 4)).find(fits).unwrap_or(0)
        };
        Self {
            steps: share(MOST_STEPS, |it| it.trace.len()),
            places: share(MOST_PLACES, |it| it.locations.len()),
        }
    }
}

impl Document {
    /// One run, with a result for each finding that is shown.
    ///
    /// GitHub raises an alert for a suppressed result too, so hidden findings are among the run's properties.
    pub fn to_sarif(&self) -> String {
        let report = &self.report;
        let shown: Vec<&Entry> = self.shown().collect();
        let (listed, surplus) = shown.split_at(shown.len().min(MOST_RESULTS));
        let room = Room::for_each_of(listed);
        let aside = |entry: &Entry| self.result(entry, Room { steps: 0, places: 1 });
        let run = json!({
            "tool": {"driver": {
                "name": "apoet",
                "semanticVersion": env!("CARGO_PKG_VERSION"),
                "rules": Check::ALL.iter().copied().map(rule).collect::<Value>(),
            }},
            "invocations": [{"executionSuccessful": true, "toolExecutionNotifications": self.notifications(surplus.len())}],
            "originalUriBaseIds": {ROOT: {"description": message("The top of the repository.")}},
            "columnKind": "unicodeCodePoints",
            "results": listed.iter().map(|entry| self.result(entry, room)).collect::<Value>(),
            "properties": {
                "verdict": report.verdict,
                "complete": report.complete,
                "checks": report.checks,
                "hidden": self.hidden().map(aside).collect::<Value>(),
                "surplus": (!surplus.is_empty()).then(|| surplus.iter().copied().map(aside).collect::<Value>()),
            },
        });
        pretty(&without_nulls(json!({"$schema": SCHEMA, "version": "2.1.0", "runs": [run]})))
    }

    /// What the verdict rests on, and what kept it open.
    fn notifications(&self, surplus: usize) -> Value {
        let notification = |level: &str, kind: &str, text: &str, place: Option<&Location>| {
            let locations = place.map(|place| [self.location(place, None)]);
            json!({"level": level, "descriptor": {"id": kind}, "message": message(text), "locations": locations})
        };
        let report = &self.report;
        let left_out =
            format!("only the first {MOST_RESULTS} findings are results; {surplus} more are in `surplus`");
        (report.limits.iter().map(|it| notification("warning", &it.kind, &it.message, it.location.as_ref())))
            .chain(report.assumptions.iter().map(|it| notification("note", &it.kind, &it.message, None)))
            .chain(report.advice.iter().map(|advice| notification("note", "advice", advice, None)))
            .chain((surplus > 0).then(|| notification("warning", "surplus", &left_out, None)))
            .collect()
    }

    fn result(&self, entry: &Entry, room: Room) -> Value {
        let finding = &entry.finding;
        let labelled = |place: &Location| self.location(place, place.label.as_deref());
        let related = finding.locations.iter().enumerate().take(room.places).skip(1).map(|(id, place)| {
            let mut location = labelled(place);
            location["id"] = json!(id);
            location
        });
        let suppression = entry.hidden.as_ref().map(|hidden| match hidden {
            Hidden::Baseline => json!({"kind": "external", "justification": "It is in the baseline."}),
            Hidden::Comment { reason } => json!({"kind": "inSource", "justification": reason}),
        });
        json!({
            "ruleId": finding.check.name(),
            "ruleIndex": Check::ALL.iter().position(|&check| check == finding.check),
            "level": if finding.certainty == Certainty::Confirmed { "error" } else { "warning" },
            "message": message(&finding.message),
            "locations": finding.locations.iter().take(1).map(labelled).collect::<Value>(),
            "relatedLocations": related.collect::<Value>(),
            "codeFlows": (finding.trace.len().min(room.steps) > 0).then(|| [self.code_flow(&finding.trace, room.steps)]),
            "partialFingerprints": {SARIF_FINGERPRINT: entry.fingerprint},
            "suppressions": Vec::from_iter(suppression),
            "properties": {
                "certainty": finding.certainty,
                "dependsOn": finding.depends_on,
                "omittedLocations": finding.locations.len().checked_sub(room.places).filter(|&count| count > 0),
            },
        })
    }

    /// A flow for each thread; `executionOrder` interleaves them. A long schedule loses its middle.
    fn code_flow(&self, trace: &[TraceStep], most_steps: usize) -> Value {
        let gap = most_steps / 4..most_steps / 4 + trace.len().saturating_sub(most_steps);
        let mut by_thread = BTreeMap::<u32, (String, Vec<Value>)>::new();
        for (step, order) in trace.iter().zip(1..).filter(|(_, order)| !gap.contains(&(order - 1))) {
            let (_, steps) = by_thread.entry(step.thread).or_insert_with(|| (thread_title(step), Vec::new()));
            steps.push(json!({"executionOrder": order, "location": self.location(&step.location, Some(&step.action))}));
        }
        let flows = by_thread.into_iter().map(|(thread, (title, steps))| {
            json!({"id": thread.to_string(), "message": message(&title), "locations": steps})
        });
        let remark = format!(
            "Steps {} to {} are left out. The JSON and HTML reports have them.",
            gap.start + 1,
            gap.end
        );
        json!({"message": (!gap.is_empty()).then(|| message(&remark)), "threadFlows": flows.collect::<Value>()})
    }

    fn location(&self, place: &Location, text: Option<&str>) -> Value {
        let name = self.folders.portable_name(&place.file);
        let uri = utf8_percent_encode(&name, ESCAPED_IN_PATHS).to_string();
        let artifact = if Path::new(&name).has_root() {
            json!({"uri": format!("file://{uri}")})
        } else {
            json!({"uri": uri, "uriBaseId": ROOT})
        };
        let column = place.column.max(1);
        let region = (place.line > 0).then(|| {
            json!({"startLine": place.line, "startColumn": column, "endColumn": column + place.length.max(1)})
        });
        json!({
            "physicalLocation": {"artifactLocation": artifact, "region": region},
            "logicalLocations": (!place.function.is_empty()).then(|| json!([{"name": place.function, "kind": "function"}])),
            "message": text.map(message),
        })
    }
}

fn rule(check: Check) -> Value {
    let Explanation { summary, markdown } = Explanation::of(check);
    let prose = markdown.split("```").next().unwrap_or(summary).trim();
    json!({
        "id": check.name(),
        "shortDescription": message(summary),
        "fullDescription": message(prose),
        "help": {"text": message(prose)["text"], "markdown": markdown},
        "defaultConfiguration": {"level": "error"},
    })
}

/// In a SARIF message, `{0}` is a placeholder and `[text](target)` is a link.
fn message(text: &str) -> Value {
    let text = text.replace('{', "{{").replace('}', "}}");
    let looks_like_a_link = text.contains("](");
    json!({"text": if looks_like_a_link { text.replace('\\', r"\\").replace('[', r"\[").replace(']', r"\]") } else { text }})
}

/// SARIF has no nulls: what is absent is left out.
fn without_nulls(value: Value) -> Value {
    match value {
        Value::Array(items) => items.into_iter().map(without_nulls).collect(),
        Value::Object(fields) => fields
            .into_iter()
            .filter(|(_, it)| !it.is_null())
            .map(|(key, it)| (key, without_nulls(it)))
            .collect(),
        other => other,
    }
}
