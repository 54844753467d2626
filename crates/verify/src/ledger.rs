//! What the lanes of one analysis have established so far.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use fixedbitset::FixedBitSet;

use crate::replay::Guide;
use crate::suspect::Key;
use crate::{Assumption, Check, Event, Finding, Limit, Stats};

/// What one run of a prover found.
#[derive(Default)]
pub(crate) struct Evidence {
    /// The checks for which the run has covered every execution.
    pub covered: Vec<Check>,
    /// Also of checks that are not selected: those become assumptions.
    pub suspects: BTreeMap<Key, Finding>,
    pub reached: FixedBitSet,
    pub assumptions: BTreeSet<Assumption>,
    pub unknown_functions: BTreeSet<String>,
    pub limits: BTreeSet<Limit>,
    pub stats: Stats,
    pub unfolding: Vec<Event>,
}

#[derive(Default)]
pub(crate) struct Accounts {
    /// Failures that a concrete run has shown.
    pub confirmed: BTreeMap<Key, Finding>,
    /// For each check that some run has covered, the failures that no such run has ruled out.
    pub open: BTreeMap<Check, BTreeMap<Key, Finding>>,
    /// Failures that runs have suspected which did not cover their check.
    pub unsettled: BTreeMap<Key, Finding>,
    /// The operations that every covering run has reached.
    pub reached: Option<FixedBitSet>,
    pub assumptions: BTreeSet<Assumption>,
    pub unknown_functions: BTreeSet<String>,
    pub limits: BTreeSet<Limit>,
    pub stats: Stats,
    pub unfolding: Vec<Event>,
    /// Schedules that may lead to failures.
    pub guides: Vec<(Key, Arc<Guide>)>,
    /// Lanes that may still prove something.
    pub provers: usize,
}

#[derive(Default)]
pub(crate) struct Ledger(Mutex<Accounts>);

impl Ledger {
    pub fn lock(&self) -> MutexGuard<'_, Accounts> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A race's message without the indices of arrays. Races on one variable have one cause.
pub(crate) fn variable(finding: &Finding) -> String {
    let mut depth = 0;
    let outside_brackets = |&character: &char| {
        depth += i32::from(character == '[');
        let is_outside = depth == 0;
        depth -= i32::from(character == ']');
        is_outside
    };
    finding.message.chars().filter(outside_brackets).collect()
}

/// Whether two reports have one cause.
pub(crate) fn same_cause((key, finding): (&Key, &Finding), (other_key, other): (&Key, &Finding)) -> bool {
    let shares_place = || key.spans.iter().any(|span| other_key.spans.contains(span));
    key == other_key
        || key.check == other_key.check
            && match key.check {
                Check::Race => variable(finding) == variable(other),
                Check::Deadlock => shares_place(),
                _ => false,
            }
}

impl Accounts {
    pub fn is_explained(&self, key: &Key, finding: &Finding) -> bool {
        self.confirmed.contains_key(key)
            || self.confirmed.iter().any(|confirmed| same_cause((key, finding), confirmed))
    }

    /// Whether every failure of the check that can happen has been confirmed.
    pub fn is_decided(&self, check: Check) -> bool {
        self.open
            .get(&check)
            .is_some_and(|open| open.iter().all(|(key, finding)| self.is_explained(key, finding)))
    }

    pub fn enter(&mut self, evidence: Evidence) {
        let Evidence { covered, suspects, reached, assumptions, unknown_functions, limits, stats, unfolding } =
            evidence;
        for &check in &covered {
            let own = || {
                suspects
                    .iter()
                    .filter(|(key, _)| key.check == check)
                    .map(|(key, finding)| (key.clone(), finding.clone()))
            };
            let open = self.open.entry(check).or_insert_with(|| own().collect());
            // Runs stop at the first deadlock of each waiter, so they may name one differently.
            open.retain(|key, _| {
                suspects.contains_key(key) || check == Check::Deadlock && own().next().is_some()
            });
        }
        if !covered.is_empty() {
            self.reached.get_or_insert_with(|| reached.clone()).intersect_with(&reached);
        }
        if !covered.is_empty() || self.open.is_empty() && stats.events >= self.stats.events {
            (self.stats, self.unfolding) = (stats, unfolding);
        }
        self.unsettled.extend(suspects.into_iter().filter(|(key, _)| !covered.contains(&key.check)));
        self.assumptions.extend(assumptions);
        self.unknown_functions.extend(unknown_functions);
        self.limits.extend(limits);
    }
}
