//! What an analysis found.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::Event;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Check {
    Assert,
    Race,
    Deadlock,
    Memory,
    Overflow,
    DivByZero,
    SyncMisuse,
    Leak,
}

impl Check {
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

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    Safe,
    Unsafe,
    #[default]
    Unknown,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    pub verdict: Verdict,
    /// Every failure that can happen is among the findings.
    pub complete: bool,
    pub checks: Vec<Check>,
    pub properties: Vec<Property>,
    /// Confirmed ones first.
    pub findings: Vec<Finding>,
    pub assumptions: Vec<Assumption>,
    /// What kept the analysis from covering every execution, or from saying `safe`.
    #[serde(default)]
    pub limits: Vec<Limit>,
    /// For `unknown`, the one thing most likely to help.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub advice: Option<String>,
    pub stats: Stats,
    /// If some run has covered every execution.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub functions: Option<Functions>,
    /// If the thread-modular engine has run with the race check.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sharing: Option<crate::Sharing>,
    /// The one that the program was analysed in, or `Auto` if a limit came before it was read.
    #[serde(skip)]
    pub data_model: crate::DataModel,
    /// The events that `stats` counts, if they are few enough to draw.
    #[serde(skip)]
    pub unfolding: Vec<Event>,
    /// The text of the user's files, by [`Location::file`].
    #[serde(skip)]
    pub sources: BTreeMap<String, String>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Location {
    pub file: String,
    pub line: u32,
    /// In characters, from 1.
    pub column: u32,
    /// How many characters of the line belong to it.
    #[serde(default)]
    pub length: u32,
    pub function: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub label: Option<String>,
}

/// How many of the user's functions have a body, and how many of those no execution calls.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Functions {
    pub defined: usize,
    pub unreached: usize,
}

/// One place where one check could fail.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Property {
    pub check: Check,
    pub status: Status,
    pub location: Location,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Proved,
    Unreachable,
    Failed,
    Undecided,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Certainty {
    /// A concrete execution was replayed and failed there.
    Confirmed,
    Possible,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Finding {
    pub check: Check,
    pub certainty: Certainty,
    pub message: String,
    /// The first is the place of the failure.
    pub locations: Vec<Location>,
    /// The schedule of a confirmed finding.
    pub trace: Vec<TraceStep>,
    /// The function without a body whose effects a possible finding may need.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub depends_on: Option<String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TraceStep {
    /// Threads are numbered in the order of their creation; `main` is 0.
    pub thread: u32,
    /// The function that the thread was started with.
    #[serde(default)]
    pub thread_name: String,
    pub location: Location,
    pub action: String,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Assumption {
    pub kind: String,
    pub message: String,
}

impl Assumption {
    /// Every kind that a report can list.
    pub const KINDS: &[&str] = apoet_ir::AssumptionKind::NAMES;
}

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Limit {
    /// Such as `timeout`, `memory`, `interrupt`, `unsupported` or `unchecked-failure`.
    pub kind: String,
    pub message: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub location: Option<Location>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Stats {
    /// Those of the unfolding, with `main`. Threads that run one after the other may count as one.
    #[serde(default)]
    pub threads: u32,
    pub events: u64,
    pub cutoffs: u64,
    pub maximal_configurations: u64,
    pub seconds: f64,
}

/// Input that cannot be analysed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct InputError {
    pub message: String,
    pub location: Option<Box<Location>>,
    /// The text of the line that `location` names.
    pub source_line: Option<String>,
}

impl std::fmt::Display for InputError {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if let Some(Location { file, line, column, .. }) = self.location.as_deref() {
            write!(out, "{file}:{line}:{column}: ")?;
        }
        out.write_str(&self.message)
    }
}

impl std::error::Error for InputError {}
