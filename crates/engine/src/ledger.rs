//! What engines hand in, and what they may ask of the results so far.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use apoet_semantics::Observations;
use fixedbitset::FixedBitSet;

use crate::results::{Assumption, Check, Event, Finding, Limit, Stats, assumption};
use crate::sharing::Census;
use crate::suspect::{Key, check_of_hazard};
use crate::task::{Guide, Task};

/// What one run of a prover found.
#[derive(Default)]
pub struct Evidence {
    /// The checks for which the run has covered every execution. Each failure of theirs that is not among
    /// the suspects is thereby ruled out.
    pub covered: Vec<Check>,
    /// Also of checks that are not selected: those become assumptions.
    pub suspects: BTreeMap<Key, Finding>,
    /// From a run that covers every execution, but cannot tell which places of a race or a deadlock go
    /// together: all the places of each check, the likeliest first. It replaces any earlier such list.
    pub rough: Option<BTreeMap<Check, Vec<(Key, Finding)>>>,
    /// The operations that some execution may get to. Any that is missing is reported as unreachable.
    pub reached: FixedBitSet,
    /// The operations at which a failure whose check is off has ended a path.
    pub dead_ends: FixedBitSet,
    /// What the run took for granted.
    pub assumptions: BTreeSet<Assumption>,
    /// Those without a body or a model that were called.
    pub unknown_functions: BTreeSet<String>,
    /// What kept the run from covering every execution.
    pub limits: BTreeSet<Limit>,
    /// The size of the run. The report shows that of the last run that covered a check.
    pub stats: Stats,
    /// Its events, if they are few enough to draw.
    pub unfolding: Vec<Event>,
}

impl Evidence {
    /// Adds what a machine has reached and assumed.
    pub fn add(&mut self, observations: &Observations) {
        self.reached.union_with(&observations.reached);
        self.dead_ends.union_with(&observations.dead_ends);
        self.unknown_functions.extend(observations.unknown_functions.iter().map(|&name| name.into()));
        self.assumptions
            .extend(observations.assumptions.iter().cloned().map(|(kind, text)| assumption(kind, text)));
    }
}

/// What a run has found that went on past the failures whose check is off.
#[derive(Clone, Default)]
pub struct Outlook {
    /// The operations that it got to.
    pub reached: FixedBitSet,
    /// Of the selected checks.
    pub suspects: Vec<(Key, Finding)>,
}

/// The results of all engines of one analysis. Any answer may be out of date once it is given.
pub trait Ledger: Sync {
    /// Takes the result of a run. [`Task::enter`] also ends the analysis if that was all.
    fn enter(&self, evidence: Evidence);

    /// Takes the reason why a run has ended without a result.
    fn note_limit(&self, limit: Limit);

    /// Replaces the summary of shared memory.
    fn note_sharing(&self, census: Census);

    /// Replaces what is known to lie behind the failures whose check is off.
    fn note_outlook(&self, outlook: Outlook);

    /// Takes a failure that a concrete run of so many `steps` has shown, and says how many are confirmed.
    /// Of two traces of one failure, the shorter is kept.
    fn confirm(&self, key: Key, finding: Finding, steps: usize) -> usize;

    /// Leaves the search a trace that may lead to a failure.
    fn add_guide(&self, key: Key, guide: Guide);

    /// One of the guides whose failure is neither confirmed nor ruled out. They take turns by `index`.
    fn guide(&self, index: usize) -> Option<Arc<Guide>>;

    /// Whether any guide has been left, and has not been dropped by [`Self::guide`].
    fn has_guides(&self) -> bool;

    /// Whether some run has covered every execution for the check.
    fn is_covered(&self, check: Check) -> bool;

    /// Whether every failure of the check that can happen has been confirmed.
    fn is_decided(&self, check: Check) -> bool;

    /// Whether no failure of the check can happen.
    fn is_proved(&self, check: Check) -> bool;

    /// Whether a run that has these suspects could still settle anything about the check.
    fn could_gain(&self, check: Check, suspects: &BTreeMap<Key, Finding>) -> bool;

    /// Whether a failure with the same cause is confirmed.
    fn is_explained(&self, key: &Key, finding: &Finding) -> bool;

    /// The steps of the shortest run to this very failure, if it is confirmed.
    fn shortest_run(&self, key: &Key) -> Option<usize>;

    /// The lines of the longest trace, if any failure is confirmed.
    fn longest_trace(&self) -> Option<usize>;

    /// How many workers may still prove something.
    fn provers(&self) -> usize;
}

impl Task<'_> {
    /// The user's operations in `within` that no execution in `reached` gets to.
    pub fn missed(&self, reached: &FixedBitSet, within: &FixedBitSet) -> FixedBitSet {
        let mut missed = self.code.examined(within);
        missed.difference_with(&self.code.examined(reached));
        missed
    }

    /// Whether a selected check could fail at one of the operations.
    pub fn has_property(&self, operations: &FixedBitSet) -> bool {
        let is_property = |(pc, hazard)| operations[pc as usize] && self.selects(check_of_hazard(hazard));
        !operations.is_clear() && self.code.hazards().into_iter().any(is_property)
    }
}
