//! Witnesses in SV-COMP's GraphML format, version 1.0.

use std::time::SystemTime;

use apoet_verify::{DataModel, Finding, Location};
use sha2::{Digest, Sha256};

use super::{VerificationTask, assumed_result, created_thread};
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

/// The data of one edge.
type Transition = Vec<(&'static str, String)>;

impl Document {
    /// The schedule of the first confirmed finding, or for `safe` a witness without invariants.
    /// The error says why there is no witness.
    pub fn to_graphml_witness(
        &self,
        task: &VerificationTask,
        created: SystemTime,
    ) -> Result<String, &'static str> {
        let (kind, transitions) = match self.violation()? {
            Some(finding) => ("violation_witness", transitions(finding, task)),
            None => ("correctness_witness", Vec::new()),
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
        Ok(root.children(KEYS.iter().map(key)).children([graph.children(path(transitions))]).to_document())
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
                    if let Some((function, condition)) = assumed_result(step) {
                        transition.extend([
                            ("assumption", condition + ";"),
                            ("assumption.resultfunction", function.into()),
                        ]);
                    }
                    transitions.push(transition);
                }
            }
        }
    }
    transitions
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
