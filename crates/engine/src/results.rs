//! The parts of a report that engines make.
//!
//! `apoet-verify` exports these types, and may add fields to them. So engines build them with the free
//! functions here, which it does not export.

use apoet_ir::AssumptionKind;
use serde::{Deserialize, Serialize};

/// A kind of failure.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Check {
    /// An assertion is false.
    Assert,
    /// Two threads access the same bytes with no order, one writes, and not both are atomic.
    Race,
    /// A thread waits forever.
    Deadlock,
    /// A pointer is null, dangling or out of bounds, or a block is freed wrongly.
    Memory,
    /// Signed arithmetic overflows, or a shift is invalid.
    Overflow,
    /// An integer is divided by zero.
    DivByZero,
    /// A lock, a condition variable or a thread's handle is used against its rules.
    SyncMisuse,
    /// A block on the heap is never freed.
    Leak,
}

impl Check {
    /// In the order of reports.
    pub const ALL: &[Self] = &[
        Self::Assert,
        Self::Race,
        Self::Deadlock,
        Self::Memory,
        Self::Overflow,
        Self::DivByZero,
        Self::SyncMisuse,
        Self::Leak,
    ];

    /// As the command line and reports spell it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Assert => "assert",
            Self::Race => "race",
            Self::Deadlock => "deadlock",
            Self::Memory => "memory",
            Self::Overflow => "overflow",
            Self::DivByZero => "div-by-zero",
            Self::SyncMisuse => "sync-misuse",
            Self::Leak => "leak",
        }
    }
}

/// A place in the source.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Location {
    /// As the preprocessor names it.
    pub file: String,
    /// From 1.
    pub line: u32,
    /// In characters, from 1.
    pub column: u32,
    /// How many characters of the line belong to it.
    #[serde(default)]
    pub length: u32,
    /// The one that it lies in, or empty.
    pub function: String,
    /// What happens there, such as who writes and under which lock.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub label: Option<String>,
}

/// How sure a [`Finding`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Certainty {
    /// A concrete execution was replayed and failed there.
    Confirmed,
    /// No proof has ruled it out, and no run has shown it.
    Possible,
}

/// The failures that have one cause.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Finding {
    /// The one that fails.
    pub check: Check,
    /// Only a confirmed finding makes a program `unsafe`.
    pub certainty: Certainty,
    /// Such as "data race on `balance`".
    pub message: String,
    /// The first is the place of the failure.
    pub locations: Vec<Location>,
    /// The schedule of a confirmed finding.
    pub trace: Vec<TraceStep>,
    /// The function without a body whose effects a possible finding may need.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub depends_on: Option<String>,
}

/// One step of the schedule that leads to a failure.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TraceStep {
    /// Threads are numbered in the order of their creation; `main` is 0.
    pub thread: u32,
    /// The function that the thread was started with.
    #[serde(default)]
    pub thread_name: String,
    /// In the user's code.
    pub location: Location,
    /// What the thread does, in words that follow its name.
    pub action: String,
}

/// Something that the proofs take for granted.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Assumption {
    /// One of [`Self::KINDS`].
    pub kind: String,
    /// What is assumed, and where.
    pub message: String,
}

impl Assumption {
    /// Every kind that a report can list.
    pub const KINDS: &[&str] = apoet_ir::AssumptionKind::NAMES;
}

/// What kept an analysis from covering every execution, or from saying `safe`.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Limit {
    /// Such as `timeout`, `memory`, `interrupt`, `unsupported` or `unchecked-failure`.
    pub kind: String,
    /// What was reached or met.
    pub message: String,
    /// Absent if no one place is to blame.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub location: Option<Location>,
}

/// The size of one run.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Stats {
    /// Those of the unfolding, with `main`. Threads that run one after the other may count as one.
    #[serde(default)]
    pub threads: u32,
    /// For counting, its abstract states.
    pub events: u64,
    /// The events after which nothing was explored, as another covers their state.
    pub cutoffs: u64,
    /// One for each order of dependent actions. Saturation does not count them.
    pub maximal_configurations: u64,
    /// Of the whole analysis, on the clock.
    pub seconds: f64,
}

/// One action of one thread, after one history. Events name each other by their index.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Event {
    /// `main` is 0. A thread takes over the number of one that has been joined.
    pub thread: u32,
    /// Of the action.
    pub location: Location,
    /// The shared object that it acts on, such as "`ledger`".
    pub object: Option<String>,
    /// An event with a smaller history reaches the same states, so nothing follows this one.
    pub is_cutoff: bool,
    /// The previous event of the same thread.
    pub parent: Option<usize>,
    /// The immediate ones, which come earlier in the list.
    pub causes: Vec<usize>,
    /// The earlier events in immediate conflict with it.
    pub conflicts: Vec<usize>,
}

/// Why an analysis has not covered every execution, or has not said `safe`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LimitKind {
    /// The time has run out.
    Timeout,
    /// The heap, the stack or the threads have.
    Memory,
    /// The user has stopped it.
    Interrupt,
    /// An execution could not be followed.
    Unsupported,
    /// Paths that were kept apart became too many.
    Paths,
    /// A failure whose check is off stands before a property.
    UncheckedFailure,
    /// A proof needs an assumption that the user denies.
    DeniedAssumption,
    /// A concrete run fails where a proof said that none could.
    Contradiction,
}

impl LimitKind {
    fn name(self) -> &'static str {
        match self {
            Self::Timeout => "timeout",
            Self::Memory => "memory",
            Self::Interrupt => "interrupt",
            Self::Unsupported => "unsupported",
            Self::Paths => "paths",
            Self::UncheckedFailure => "unchecked-failure",
            Self::DeniedAssumption => "denied-assumption",
            Self::Contradiction => "contradiction",
        }
    }

    /// Whether `limit` is of this kind.
    pub fn describes(self, limit: &Limit) -> bool {
        limit.kind == self.name()
    }
}

/// A limit, with its kind spelled as in reports.
pub fn limit(kind: LimitKind, message: String, location: Option<Location>) -> Limit {
    Limit { kind: kind.name().into(), message, location }
}

/// An assumption, with its kind spelled as in reports.
pub fn assumption(kind: AssumptionKind, message: String) -> Assumption {
    Assumption { kind: kind.name().into(), message }
}

/// A place in no function.
pub fn location(file: String, line: u32, column: u32, length: u32) -> Location {
    Location { file, line, column, length, ..Location::default() }
}

/// One line of a schedule.
pub fn trace_step(thread: u32, thread_name: String, location: Location, action: String) -> TraceStep {
    TraceStep { thread, thread_name, location, action }
}

/// An event that has no relation to others yet.
pub fn event(thread: u32, location: Location, object: Option<String>) -> Event {
    let (is_cutoff, parent, causes, conflicts) = Default::default();
    Event { thread, location, object, is_cutoff, parent, causes, conflicts }
}
