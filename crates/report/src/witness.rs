//! Witnesses in SV-COMP's GraphML format, version 1.0.

use std::time::SystemTime;

use apoet_verify::{Certainty, DataModel, Finding, Location, TraceStep, Verdict};
use sha2::{Digest, Sha256};

use crate::Document;
use crate::xml::Element;

/// Each key with what it is for and its type.
const KEYS: &[(&str, &str, &str)] = &[
    ("witness-type", "graph", "string"),
    ("sourcecodelang", "graph", "string"),
    ("producer", "graph", "string"),
    ("specification", "graph", "string"),
    ("programfile", "graph", "string"),
    ("programhash", "graph", "string"),
    ("architecture", "graph", "string"),
    ("creationtime", "graph", "string"),
    ("entry", "node", "boolean"),
    ("violation", "node", "boolean"),
    ("threadId", "edge", "string"),
    ("createThread", "edge", "string"),
    ("enterFunction", "edge", "string"),
    ("startline", "edge", "int"),
    ("assumption", "edge", "string"),
    ("assumption.resultfunction", "edge", "string"),
];

/// What was asked of the analysis.
#[derive(Clone, Copy, Debug)]
pub struct VerificationTask<'a> {
    pub file: &'a str,
    pub content: &'a [u8],
    pub entry: &'a str,
    pub specification: &'a str,
    pub data_model: DataModel,
}

/// The data of one edge.
type Transition = Vec<(&'static str, String)>;

impl Document {
    /// The schedule of the first confirmed finding, or for `safe` a witness without invariants.
    /// `unknown` has none.
    pub fn to_witness(&self, task: &VerificationTask, created: SystemTime) -> Option<String> {
        let (kind, transitions) = if self.report.verdict == Verdict::Safe {
            ("correctness_witness", Vec::new())
        } else {
            let entry = self.entries.iter().find(|entry| entry.finding.certainty == Certainty::Confirmed)?;
            ("violation_witness", transitions(&entry.finding, task))
        };
        let graph = Element::new("graph").attribute("edgedefault", "directed").children([
            data("witness-type", kind),
            data("sourcecodelang", "C"),
            data("producer", concat!("apoet ", env!("CARGO_PKG_VERSION"))),
            data("specification", task.specification),
            data("programfile", task.file),
            data("programhash", format!("{:x}", Sha256::digest(task.content))),
            data("architecture", if task.data_model == DataModel::Ilp32 { "32bit" } else { "64bit" }),
            data("creationtime", humantime::format_rfc3339_seconds(created)),
        ]);
        let root = Element::new("graphml")
            .attribute("xmlns", "http://graphml.graphdrawing.org/xmlns")
            .attribute("xmlns:xsi", "http://www.w3.org/2001/XMLSchema-instance");
        Some(root.children(KEYS.iter().map(key)).children([graph.children(path(transitions))]).to_document())
    }
}

fn transitions(finding: &Finding, task: &VerificationTask) -> Vec<Transition> {
    // A line of a header would be taken for one of the program's file.
    let line = |place: &Location| (place.file == task.file).then(|| ("startline", place.line.to_string()));
    let by = |thread: u32, data: &[Option<(&'static str, String)>]| -> Transition {
        std::iter::once(("threadId", thread.to_string())).chain(data.iter().flatten().cloned()).collect()
    };
    let entering = |function: &str| Some(("enterFunction", function.to_owned()));
    let mut transitions = vec![by(0, &[Some(("createThread", "0".into())), entering(task.entry)])];
    for step in &finding.trace {
        match created_thread(step) {
            Some((child, function)) => {
                transitions.push(by(
                    step.thread,
                    &[line(&step.location), Some(("createThread", child.to_string()))],
                ));
                let named_later =
                    finding.trace.iter().find(|step| step.thread == child).map(|step| &*step.thread_name);
                transitions.extend(function.or(named_later).map(|function| by(child, &[entering(function)])));
            }
            None => {
                if let Some(line) = line(&step.location) {
                    let mut transition = by(step.thread, &[Some(line)]);
                    transition.extend(assumed_result(step).into_iter().flatten());
                    transitions.push(transition);
                }
            }
        }
    }
    transitions
}

/// Reads the number and the function from an action such as "creates thread 1 (worker)".
fn created_thread(step: &TraceStep) -> Option<(u32, Option<&str>)> {
    let rest = step.action.strip_prefix("creates thread ")?;
    let (number, rest) =
        rest.split_at(rest.find(|digit: char| !digit.is_ascii_digit()).unwrap_or(rest.len()));
    let function = rest.strip_prefix(" (").and_then(|rest| rest.split(')').next());
    Some((number.parse().ok()?, function))
}

/// Reads an action such as "takes the input `rand()` = 7". Other inputs have no name in the format.
fn assumed_result(step: &TraceStep) -> Option<Transition> {
    let (function, value) = step.action.strip_prefix("takes the input `")?.split_once("()` = ")?;
    let value: i128 = value.parse().ok()?;
    let suffix = if value > i128::from(i64::MAX) { "U" } else { "" };
    Some(vec![
        ("assumption", format!("\\result == {value}{suffix};")),
        ("assumption.resultfunction", function.to_owned()),
    ])
}

/// Nodes in a row, from the entry to a violation if there is any transition.
fn path(transitions: Vec<Transition>) -> Vec<Element> {
    let node = |index: usize| Element::new("node").attribute("id", format!("N{index}"));
    let last = transitions.len();
    let mut elements = vec![node(0).children([data("entry", true)])];
    for (transition, index) in transitions.into_iter().zip(1..) {
        elements.push(node(index).children((index == last).then(|| data("violation", true))));
        let edge = Element::new("edge")
            .attribute("source", format!("N{}", index - 1))
            .attribute("target", format!("N{index}"));
        elements.push(edge.children(transition.into_iter().map(|(key, value)| data(key, value))));
    }
    elements
}

fn key(&(id, domain, kind): &(&str, &str, &str)) -> Element {
    (Element::new("key").attribute("id", id).attribute("for", domain))
        .attribute("attr.name", id)
        .attribute("attr.type", kind)
        .children((kind == "boolean").then(|| Element::new("default").text(false)))
}

fn data(key: &str, value: impl ToString) -> Element {
    Element::new("data").attribute("key", key).text(value)
}
