//! The component category and the scheduling automaton as Graphviz graphs.

use std::collections::BTreeMap;

use apoet_geometry::{Automaton, Components, Program};
use apoet_report::graphviz::quoted;

use super::{Answer, text};

pub fn graph(program: &Program, answer: &Answer) -> String {
    let statements = match answer {
        Answer::Components(components) => category(program, components),
        Answer::Automaton(automaton) => self::automaton(program, automaton),
        _ => unreachable!("no other verb has this format"),
    };
    let style = ["graph", "node", "edge"].map(|part| format!("{part} [fontname=\"Helvetica\", fontsize=12]"));
    let body: String = style.iter().chain(&statements).map(|statement| format!("  {statement};\n")).collect();
    format!("digraph {{\n{body}}}\n")
}

fn category(program: &Program, Components { objects, morphisms, relations, .. }: &Components) -> Vec<String> {
    let names: Vec<&str> = program.processes().iter().map(|process| process.name()).collect();
    let caption = format!("positions of ({}); a dotted line spans a square that commutes", names.join(", "));
    let mut statements = vec![
        "rankdir=LR".to_owned(),
        format!("label={}", quoted([caption])),
        "node [shape=box, style=rounded]".to_owned(),
    ];
    for (number, object) in objects.iter().enumerate() {
        let pieces = (!object.is_connected).then(|| "in pieces".to_owned());
        let label = quoted([format!("c{number}"), text::object(object)].into_iter().chain(pieces));
        statements.push(format!("c{number} [label={label}]"));
    }
    for morphism in morphisms {
        let label = quoted(text::turns(program, &[morphism.step]));
        statements.push(format!("c{} -> c{} [label={label}]", morphism.source, morphism.target));
    }
    for [[one, _], [other, _]] in relations {
        let (one, other) = (morphisms[*one].target, morphisms[*other].target);
        statements.push(format!("c{one} -> c{other} [style=dotted, dir=none, constraint=false]"));
    }
    statements
}

fn automaton(program: &Program, Automaton { states, transitions, .. }: &Automaton) -> Vec<String> {
    let mut statements = vec!["rankdir=LR".to_owned(), "node [shape=box, style=rounded]".to_owned()];
    for (number, state) in states.iter().enumerate() {
        let values = (!state.variables.is_empty()).then(|| text::values(program, &state.variables));
        let lines = [format!("s{number}")].into_iter().chain(text::turns(program, &state.path)).chain(values);
        statements.push(format!("s{number} [label={}]", quoted(lines)));
    }
    let mut edges: BTreeMap<_, Vec<&str>> = BTreeMap::new();
    for transition in transitions {
        edges
            .entry((transition.source, transition.target))
            .or_default()
            .push(program.processes()[transition.process].name());
    }
    for ((source, target), names) in edges {
        statements.push(format!("s{source} -> s{target} [label={}]", quoted([names.join(", ")])));
    }
    statements
}
