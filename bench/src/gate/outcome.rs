//! What one run showed, as lines of text that can be compared and printed.

use std::collections::BTreeMap;
use std::io;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use apoet_bench::measure;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::plan::Run;
use crate::programs::LIST_FOLDER;

/// How long apoet may overrun its own limit before it is killed.
const GRACE: Duration = Duration::from_secs(10);

/// Aspects are compared one by one, as a run may be deterministic in some and not in others.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Aspect {
    Exit,
    Verdict,
    Complete,
    /// The check, certainty and first line of each.
    Findings,
    /// The message and all locations of each finding.
    Messages,
    Schedules,
    Statuses,
    Assumptions,
    /// With the advice that follows from them.
    Limits,
    Sharing,
    Counts,
    /// All that was printed, if that is no report.
    Output,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Outcome {
    /// Of the processor, which depends less on the machine's load than wall time does.
    pub seconds: f64,
    /// The run reached its limit of time or memory, so what it says depends on how far it got.
    pub is_cut: bool,
    pub aspects: BTreeMap<Aspect, Vec<String>>,
}

impl Outcome {
    pub fn of(apoet: &Path, run: &Run, limit: f64) -> io::Result<Self> {
        let list_folder = run.program.list_folder.display().to_string();
        let mut command = Command::new(apoet);
        command.args(run.arguments.iter().map(|word| word.replace(LIST_FOLDER, &list_folder)));
        command.args(["--timeout", &limit.to_string()]).current_dir(&run.program.folder);
        if run.is_analysis() {
            command.args(["--format", "json", "--no-config", "--jobs", "1"]);
        }
        let ended = measure::run(&mut command, Duration::from_secs_f64(limit) + GRACE)?;
        let folder = run.program.folder.display().to_string();
        let portable = |text: &str| text.replace(&list_folder, LIST_FOLDER).replace(&folder, ".");
        let mut outcome = Self {
            seconds: ended.cost.cpu.as_secs_f64(),
            is_cut: ended.cost.wall.as_secs_f64() >= limit,
            aspects: BTreeMap::new(),
        };
        let exit = ended.exit_status.map_or("a signal".into(), |status| status.to_string());
        outcome.aspects.insert(Aspect::Exit, vec![exit]);
        if let Ok(report) = serde_json::from_str(&portable(&ended.output)) {
            outcome.read(&report);
        } else {
            let printed = portable(&(ended.output + &ended.messages));
            outcome.aspects.insert(Aspect::Output, printed.lines().map(Into::into).collect());
        }
        Ok(outcome)
    }

    pub fn lines(&self, aspect: Aspect) -> &[String] {
        self.aspects.get(&aspect).map_or(&[], Vec::as_slice)
    }

    pub fn says(&self, aspect: Aspect, line: &str) -> bool {
        self.lines(aspect) == [line]
    }

    fn read(&mut self, report: &Value) {
        self.is_cut |=
            items(&report["limits"]).any(|limit| limit["kind"] == "timeout" || limit["kind"] == "memory");
        let each = |key, line: fn(&Value) -> String| items(&report[key]).map(line).collect::<Vec<_>>();
        let findings = || items(&report["findings"]).chain(items(&report["hidden"]));
        let note = |note: &Value| fields(note, &["kind", "message"]);
        let counts = ["threads", "events", "cutoffs", "maximal_configurations"];
        self.aspects.extend([
            (Aspect::Verdict, vec![text(&report["verdict"])]),
            (Aspect::Complete, vec![text(&report["complete"])]),
            (Aspect::Findings, findings().map(headline).collect()),
            (Aspect::Messages, findings().map(message).collect()),
            (Aspect::Schedules, findings().flat_map(|finding| items(&finding["trace"])).map(step).collect()),
            (Aspect::Statuses, each("properties", status)),
            (Aspect::Assumptions, each("assumptions", note)),
            (Aspect::Limits, [each("limits", note), Vec::from_iter(report.get("advice").map(text))].concat()),
            (Aspect::Sharing, Vec::from_iter(report.get("sharing").map(text))),
            (Aspect::Counts, counts.map(|key| format!("{key} {}", report["stats"][key])).into()),
        ]);
    }
}

fn headline(finding: &Value) -> String {
    let first = &finding["locations"][0];
    format!("{} {}:{}", fields(finding, &["certainty", "check"]), text(&first["file"]), first["line"])
}

fn message(finding: &Value) -> String {
    let labelled = |at: &Value| format!("; {} {}", place(at), fields(at, &["function", "label"]));
    let locations: String = items(&finding["locations"]).map(labelled).collect();
    fields(finding, &["certainty", "check", "message", "depends_on"]) + &locations
}

fn step(step: &Value) -> String {
    format!("{} {}", place(&step["location"]), fields(step, &["thread", "action"]))
}

/// The status comes first, and the rest names the property.
fn status(property: &Value) -> String {
    format!("{} {}", fields(property, &["status", "check"]), place(&property["location"]))
}

fn place(location: &Value) -> String {
    format!("{}:{}:{}+{}", text(&location["file"]), location["line"], location["column"], location["length"])
}

fn fields(object: &Value, keys: &[&str]) -> String {
    keys.iter().filter_map(|key| object.get(key)).map(text).collect::<Vec<_>>().join(" ")
}

fn text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), Into::into)
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}
