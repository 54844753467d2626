//! The geometric algorithms against known results and against brute force.

mod algebra;
mod crowds;
mod generated;
mod generator;
mod language;
mod oracle;
mod papers;
mod values;

use apoet_geometry::{Program, Step};

const ALL: usize = usize::MAX;

fn parse(text: &str) -> Program {
    Program::parse(text).unwrap_or_else(|error| panic!("{error} in\n{text}"))
}

fn philosophers(count: usize) -> String {
    let philosopher = |own: usize| format!("T{own} = Pf{own}.Pf{0}.Vf{own}.Vf{0}\n", (own + 1) % count);
    (0..count).map(philosopher).collect()
}

fn deadlocks(text: &str) -> Vec<Vec<usize>> {
    parse(text).deadlocks(ALL).unwrap().into_iter().map(|deadlock| deadlock.state).collect()
}

/// The processes of a path, each run of steps of one process as its name.
fn turns(program: &Program, path: &[Step]) -> String {
    let mut names: Vec<&str> = path.iter().map(|step| program.processes()[step.process].name()).collect();
    names.dedup();
    names.join(" ")
}
