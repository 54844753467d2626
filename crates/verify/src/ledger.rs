//! What the lanes of one analysis have established so far.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use apoet_domains::Domain;
use apoet_ir::Span;
use apoet_semantics::Machine;
use fixedbitset::FixedBitSet;

use crate::replay::Guide;
use crate::sharing::{Census, without_indices};
use crate::suspect::Key;
use crate::unexamined::Outlook;
use crate::{Assumption, Check, Event, Finding, Limit, Stats};

/// What one run of a prover found.
#[derive(Default)]
pub(crate) struct Evidence {
    /// The checks for which the run has covered every execution.
    pub covered: Vec<Check>,
    /// Also of checks that are not selected: those become assumptions.
    pub suspects: BTreeMap<Key, Finding>,
    pub reached: FixedBitSet,
    /// The operations at which a failure whose check is off has ended a path.
    pub dead_ends: FixedBitSet,
    pub assumptions: BTreeSet<Assumption>,
    pub unknown_functions: BTreeSet<String>,
    pub limits: BTreeSet<Limit>,
    pub stats: Stats,
    pub unfolding: Vec<Event>,
}

impl Evidence {
    /// Adds what a machine has reached and assumed.
    pub fn add_from<D: Domain>(&mut self, machine: &Machine<D>) {
        self.reached.union_with(&machine.reached);
        self.dead_ends.union_with(&machine.dead_ends);
        self.unknown_functions.extend(machine.unknown_functions.iter().map(|&name| name.into()));
        self.assumptions.extend(
            machine
                .assumptions
                .iter()
                .cloned()
                .map(|(kind, message)| Assumption { kind: kind.name().into(), message }),
        );
    }
}

#[derive(Default)]
pub(crate) struct Accounts {
    /// Failures that a concrete run has shown.
    pub confirmed: BTreeMap<Key, Finding>,
    /// The steps of the shortest run to each, to tell when another has found a much shorter way.
    pub lengths: BTreeMap<Key, usize>,
    /// The objects on which each place has a confirmed race.
    racing: BTreeMap<Span, BTreeSet<Option<u32>>>,
    /// For each check that some run has covered, the failures that no such run has ruled out.
    pub open: BTreeMap<Check, BTreeMap<Key, Finding>>,
    /// The races and deadlocks that the modular engine has not ruled out, the likeliest first. They name
    /// their places but not which go together, so they count only while `open` lacks their check.
    pub rough: BTreeMap<Check, Vec<(Key, Finding)>>,
    pub sharing: Option<Census>,
    /// Failures that runs have suspected which did not cover their check.
    pub unsettled: BTreeMap<Key, Finding>,
    /// The operations that every covering run has reached.
    pub reached: Option<FixedBitSet>,
    /// Those of any covering run.
    pub dead_ends: FixedBitSet,
    pub outlook: Option<Outlook>,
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

/// Whether two reports have one cause.
pub(crate) fn same_cause((key, finding): (&Key, &Finding), (other_key, other): (&Key, &Finding)) -> bool {
    let shares_place = || key.spans.iter().any(|span| other_key.spans.contains(span));
    let is_alike = || match key.check {
        Check::Race => without_indices(&finding.message) == without_indices(&other.message),
        Check::Deadlock => shares_place(),
        _ => false,
    };
    key.check == other_key.check
        && key.may_be_about(other_key.object)
        && (key.spans == other_key.spans || is_alike())
}

impl Accounts {
    /// Enters a failure, unless it is known with a schedule that is as short.
    pub fn confirm(&mut self, key: Key, finding: Finding) {
        for &span in key.spans.iter().filter(|_| key.check == Check::Race) {
            self.racing.entry(span).or_default().insert(key.object);
        }
        if self.confirmed.get(&key).is_none_or(|known| finding.trace.len() < known.trace.len()) {
            self.confirmed.insert(key, finding);
        }
    }

    pub fn is_explained(&self, key: &Key, finding: &Finding) -> bool {
        self.confirmed.contains_key(key)
            || self.confirmed.iter().any(|confirmed| same_cause((key, finding), confirmed))
    }

    /// Whether every failure of the check that can happen has been confirmed.
    pub fn is_decided(&self, check: Check) -> bool {
        let is_confirmed = |suspect: &Key| {
            suspect.spans.iter().all(|span| {
                let mut objects = self.racing.get(span).into_iter().flatten();
                objects.any(|&object| suspect.may_be_about(object))
            })
        };
        let races = self.rough.get(&check).filter(|_| check == Check::Race);
        races.is_some_and(|races| races.iter().all(|(key, _)| is_confirmed(key)))
            || self
                .open
                .get(&check)
                .is_some_and(|open| open.iter().all(|(key, finding)| self.is_explained(key, finding)))
    }

    /// Whether some run has covered every execution for the check.
    pub fn is_covered(&self, check: Check) -> bool {
        self.open.contains_key(&check) || self.rough.contains_key(&check)
    }

    /// Whether no failure of the check can happen.
    pub fn is_proved(&self, check: Check) -> bool {
        self.open.get(&check).is_some_and(BTreeMap::is_empty)
    }

    /// A confirmed failure that a run has ruled out, which means that the run was wrong.
    pub fn contradiction(&self) -> Option<&Finding> {
        let is_ruled_out = |key: &Key| {
            let is_unlisted = |rough: &Vec<(Key, Finding)>| {
                key.spans.iter().any(|span| rough.iter().all(|(suspect, _)| !suspect.spans.contains(span)))
            };
            match key.check {
                Check::Race => {
                    self.is_proved(key.check) || self.rough.get(&key.check).is_some_and(is_unlisted)
                }
                Check::Deadlock => self.is_proved(key.check),
                _ => self.open.get(&key.check).is_some_and(|open| !open.contains_key(key)),
            }
        };
        self.confirmed.iter().find(|(key, _)| is_ruled_out(key)).map(|(_, finding)| finding)
    }

    /// The failures of a check that are not ruled out.
    pub fn suspects(&self, check: Check) -> Vec<(&Key, &Finding)> {
        match (self.open.get(&check), self.rough.get(&check)) {
            (Some(open), _) => open.iter().collect(),
            (None, Some(rough)) => rough.iter().map(|(key, finding)| (key, finding)).collect(),
            (None, None) => self.unsettled.iter().filter(|(key, _)| key.check == check).collect(),
        }
    }

    pub fn enter(&mut self, evidence: Evidence) {
        let Evidence {
            covered,
            suspects,
            reached,
            dead_ends,
            assumptions,
            unknown_functions,
            limits,
            stats,
            unfolding,
        } = evidence;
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
            self.dead_ends.union_with(&dead_ends);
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
