//! Witnesses in SV-COMP's YAML format, whose version 2.2 has threads.

use std::collections::HashMap;
use std::time::SystemTime;

use apoet_verify::{Check, DataModel, Finding, Location};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::{VerificationTask, assumed_result, created_thread};
use crate::Document;
use crate::source::SourceLines;
use crate::wording::thread_title;

const OUTSIDE: &str =
    "the YAML format cannot point at a failure or a thread's creation inside a header or a macro";

impl Document {
    /// A violation sequence for the first confirmed finding, or for `safe` an empty set of invariants.
    /// The error says why there is no witness.
    pub fn to_yaml_witness(
        &self,
        task: &VerificationTask,
        created: SystemTime,
    ) -> Result<String, &'static str> {
        let sources = SourceLines::of(&self.report);
        let (kind, segments) = match self.violation()? {
            Some(finding) => (
                "violation_sequence",
                Program { file: task.file, lines: sources.file(task.file) }.segments(finding)?,
            ),
            None => ("invariant_set", Vec::new()),
        };
        let hash = format!("{:x}", Sha256::digest(task.content));
        let entry = json!({
            "entry_type": kind,
            "metadata": {
                "format_version": "2.2",
                "uuid": uuid(&format!("{hash}{}{created:?}", task.specification)),
                "creation_time": humantime::format_rfc3339_seconds(created).to_string(),
                "producer": {"name": "apoet", "version": env!("CARGO_PKG_VERSION")},
                "task": {
                    "input_files": [task.file],
                    "input_file_hashes": {task.file: hash},
                    "specification": task.specification,
                    "data_model": if task.data_model == DataModel::Ilp32 { "ILP32" } else { "LP64" },
                    "language": "C",
                },
            },
            "content": segments.into_iter().map(|waypoints| json!({"segment": waypoints})).collect::<Value>(),
        });
        // YAML 1.2 contains JSON. Its plain style would let a parser of version 1.1 take the time, or a
        // file called `no`, for something other than text.
        Ok(crate::json::pretty(&[entry]))
    }
}

/// A random UUID, as far as `seed` is.
fn uuid(seed: &str) -> String {
    let hex = format!("{:x}", Sha256::digest(seed));
    format!("{}-{}-4{}-8{}-{}", &hex[..8], &hex[8..12], &hex[12..15], &hex[15..18], &hex[18..30])
}

struct Program<'a> {
    file: &'a str,
    lines: &'a [&'a str],
}

impl Program<'_> {
    fn segments(&self, finding: &Finding) -> Result<Vec<Vec<Value>>, &'static str> {
        let targets = targets(finding)?;
        if targets.iter().any(|(_, place)| place.file != self.file) {
            return Err(OUTSIDE);
        }
        let mut segments = Vec::new();
        let mut last_lines = HashMap::new();
        for (index, step) in finding.trace.iter().enumerate() {
            let (thread, at) = (step.thread, &step.location);
            let is_new_line = last_lines.insert(thread, at.line) != Some(at.line);
            // The target itself stands for its statement.
            let is_in_target = || {
                let mut rest = finding.trace[index..].iter().filter(|later| later.thread == thread);
                targets.iter().any(|&(other, place)| other == thread && place.line == at.line)
                    && rest.all(|later| later.location.line == at.line)
            };
            // The k-th such waypoint gives its thread the number k, as a trace does.
            let waypoint = if created_thread(step).is_some() {
                self.waypoint("function_enter", thread, self.end_of_call(at).ok_or(OUTSIDE)?, None)
            } else if let Some(((_, condition), end)) = assumed_result(step).zip(self.end_of_call(at)) {
                // `\result` is no plain C expression.
                self.waypoint("function_return", thread, end, Some((&condition, "ext_c_expression")))
            } else if let Some(start) = self.start_of_statement(at).filter(|_| is_new_line && !is_in_target())
            {
                self.waypoint("assumption", thread, start, Some(("1", "c_expression")))
            } else {
                continue;
            };
            segments.push(vec![waypoint]);
        }
        let target = |&(thread, place): &(u32, &Location)| {
            // Without a column, it is the first statement on the line.
            let column = if finding.check == Check::Assert { Some(place.column) } else { None };
            self.waypoint("target", thread, (place.line, column), None)
        };
        segments.push(targets.iter().map(target).collect());
        Ok(segments)
    }

    fn waypoint(
        &self,
        kind: &str,
        thread: u32,
        (line, column): Position,
        constraint: Option<(&str, &str)>,
    ) -> Value {
        let location = json!({"file_name": self.file, "line": line});
        let mut waypoint =
            json!({"type": kind, "action": "follow", "thread_id": thread, "location": location});
        if let Some(column) = column {
            waypoint["location"]["column"] = json!(column);
        }
        if let Some((value, format)) = constraint {
            waypoint["constraint"] = json!({"value": value, "format": format});
        }
        json!({"waypoint": waypoint})
    }

    fn lines_from(&self, place: &Location) -> Option<&[&str]> {
        self.lines.get((place.line as usize).checked_sub(1)?..).filter(|_| place.file == self.file)
    }

    /// The parenthesis that closes the call which starts at `place`.
    fn end_of_call(&self, place: &Location) -> Option<Position> {
        let numbered = self.lines_from(place)?.iter().zip(place.line..);
        let characters = numbered
            .flat_map(|(text, line)| text.chars().zip(1..).map(move |(it, column)| (it, line, column)));
        let (mut depth, mut quote, mut is_escaped) = (0, None, false);
        for (character, line, column) in characters.skip(place.column.saturating_sub(1) as usize) {
            match (character, quote) {
                _ if std::mem::take(&mut is_escaped) => {}
                ('\\', _) => is_escaped = true,
                (_, Some(open)) => quote = quote.filter(|_| character != open),
                ('"' | '\'', None) => quote = Some(character),
                ('(', None) => depth += 1,
                (')', None) if depth == 1 => return Some((line, Some(column))),
                (')', None) if depth > 1 => depth -= 1,
                (')' | ';', None) => return None,
                _ => {}
            }
        }
        None
    }

    /// The start of the line, if that is plainly one whole statement, and nothing that it calls runs
    /// before `place`. Only then is it certain that a thread passes it in the order of the trace.
    fn start_of_statement(&self, place: &Location) -> Option<Position> {
        let line = *self.lines_from(place)?.first()?;
        let before = self.lines[..place.line as usize - 1].iter().rfind(|line| !line.trim().is_empty())?;
        let column = line.chars().take_while(|it| it.is_whitespace()).count() as u32 + 1;
        let statement = line.trim().strip_suffix(';')?;
        let first_word = statement.split(|it: char| !it.is_alphanumeric() && it != '_').next()?;
        let calls = statement.matches('(').count();
        let is_plain = before.trim_end().ends_with([';', '{', '}'])
            && !statement.contains([';', ':', '{', '}', '#', '/'])
            && !["else", "do", "while"].contains(&first_word)
            && (calls == 0 || calls == 1 && place.column == column);
        is_plain.then_some((place.line, Some(column)))
    }
}

/// A line and perhaps a column.
type Position = (u32, Option<u32>);

/// The thread and the place of the failure, or of both accesses of a race.
fn targets(finding: &Finding) -> Result<Vec<(u32, &Location)>, &'static str> {
    let racer = |place: &Location| {
        let (title, _) = place.label.as_deref()?.split_once(" by ")?.1.split_once(", holding ")?;
        finding.trace.iter().find(|step| thread_title(step) == title).map(|step| step.thread)
    };
    let last = finding.trace.last().map_or(0, |step| step.thread);
    match finding.check {
        Check::Deadlock | Check::Leak => {
            Err("the YAML format has no witness for a deadlock or a leak; GraphML has")
        }
        Check::Race => (finding.locations.iter().take(2).map(|place| Some((racer(place)?, place))))
            .collect::<Option<_>>()
            .ok_or("the schedule does not name the threads that race"),
        _ => Ok(finding.locations.iter().take(1).map(|place| (last, place)).collect()),
    }
}
