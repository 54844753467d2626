//! What the enumeration says of a program.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fault {
    Assertion,
    InvalidAccess,
    DivisionByZero,
    Overflow,
    LockMisuse,
    /// At the line of the allocation.
    Leak,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Race {
    /// In ascending order.
    pub lines: [u32; 2],
    /// `None` for the heap.
    pub variable: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Failures {
    /// Each with its line.
    pub faults: BTreeSet<(Fault, u32)>,
    pub races: BTreeSet<Race>,
    pub deadlock: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Answer {
    pub failures: Failures,
    /// What an analysis may report but need not. The manual's page on testing lists the cases.
    pub debatable: Failures,
    /// For a program with bounded loops and no condition variable, the executions up to commuting steps.
    pub executions: Option<u64>,
    /// The same number, where an optimal exploration must find exactly so many.
    pub traces: Option<u64>,
    /// The values of each observation, by line.
    pub observed: BTreeMap<u32, BTreeSet<i64>>,
    pub has_inputs: bool,
    pub states: usize,
}

/// Why the oracle gives no answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Declined {
    TooLarge,
    /// An execution does something with no fixed outcome, such as reading a cell that was never written.
    Unspecified,
}

impl fmt::Display for Declined {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::TooLarge => "the program has too many states",
            Self::Unspecified => "an execution of the program has no fixed outcome",
        })
    }
}

impl fmt::Display for Race {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [first, second] = self.lines;
        write!(
            out,
            "race on {} at lines {first} and {second}",
            self.variable.as_deref().unwrap_or("the heap")
        )
    }
}

impl Failures {
    fn descriptions(&self) -> impl Iterator<Item = String> {
        let faults = self.faults.iter().map(|(fault, line)| format!("{fault:?} at line {line}"));
        faults.chain(self.races.iter().map(Race::to_string)).chain(self.deadlock.then(|| "deadlock".into()))
    }
}

/// As C comments, to follow the program.
impl fmt::Display for Answer {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let traces = self.traces.map_or(String::new(), |traces| format!(", {traces} traces"));
        let safe = if self.failures == Failures::default() { ", no failure" } else { "" };
        writeln!(out, "// oracle: {} states{traces}{safe}", self.states)?;
        self.failures.descriptions().try_for_each(|text| writeln!(out, "// oracle: {text}"))?;
        self.debatable.descriptions().try_for_each(|text| writeln!(out, "// oracle: debatable {text}"))
    }
}
