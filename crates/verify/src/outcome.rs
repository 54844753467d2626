//! What an analysis found.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{Assumption, Check, Event, Finding, Limit, Location, Stats};

/// The answer for all selected checks together.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    /// No execution fails, under the report's assumptions.
    Safe,
    /// A concrete execution fails.
    Unsafe,
    /// Neither has been shown.
    #[default]
    Unknown,
}

/// What one analysis has proved, found and assumed.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// For the selected checks.
    pub verdict: Verdict,
    /// Every failure that can happen is among the findings.
    pub complete: bool,
    /// Those that were selected.
    pub checks: Vec<Check>,
    /// Each place in the user's code where one of them could fail.
    pub properties: Vec<Property>,
    /// Confirmed ones first.
    pub findings: Vec<Finding>,
    /// What the proofs take for granted.
    pub assumptions: Vec<Assumption>,
    /// What kept the analysis from covering every execution, or from saying `safe`.
    #[serde(default)]
    pub limits: Vec<Limit>,
    /// For `unknown`, the one thing most likely to help.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub advice: Option<String>,
    /// Of the last run that covered every execution, or else of the largest.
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

/// How many of the user's functions have a body, and how many of those no execution calls.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Functions {
    /// Those with a body.
    pub defined: usize,
    /// Those of them that no execution calls.
    pub unreached: usize,
}

/// One place where one check could fail.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Property {
    /// The one that could fail.
    pub check: Check,
    /// Whether it does.
    pub status: Status,
    /// In the user's code.
    pub location: Location,
}

/// What is known of a [`Property`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    /// It holds in every execution.
    Proved,
    /// No execution gets there.
    Unreachable,
    /// A confirmed finding is about it.
    Failed,
    /// Neither a proof nor a failure was found.
    Undecided,
}

/// Input that cannot be analysed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct InputError {
    /// What is wrong, without the place.
    pub message: String,
    /// Absent if no one place is to blame.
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
