//! What the engines of one analysis have established so far.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use apoet_engine::suspect::same_cause;
use apoet_engine::{Census, Evidence, Guide, Key, Ledger, Outlook};
use apoet_ir::Span;
use fixedbitset::FixedBitSet;

use crate::{Assumption, Check, Event, Finding, Limit, Stats};

#[derive(Default)]
pub(crate) struct Accounts {
    /// Failures that a concrete run has shown.
    pub confirmed: BTreeMap<Key, Finding>,
    /// The steps of the shortest run to each, to tell when another has found a much shorter way.
    lengths: BTreeMap<Key, usize>,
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
    guides: Vec<(Key, Arc<Guide>)>,
    /// Workers that may still prove something.
    pub provers: usize,
}

#[derive(Default)]
pub(crate) struct SharedAccounts(Mutex<Accounts>);

impl SharedAccounts {
    pub fn lock(&self) -> MutexGuard<'_, Accounts> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Accounts {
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

    fn enter(&mut self, evidence: Evidence) {
        let Evidence { covered, suspects, reached, stats, .. } = evidence;
        if let Some(rough) = evidence.rough {
            self.rough = rough;
        }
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
            self.dead_ends.union_with(&evidence.dead_ends);
        }
        if !covered.is_empty() || self.open.is_empty() && stats.events >= self.stats.events {
            (self.stats, self.unfolding) = (stats, evidence.unfolding);
        }
        self.unsettled.extend(suspects.into_iter().filter(|(key, _)| !covered.contains(&key.check)));
        self.assumptions.extend(evidence.assumptions);
        self.unknown_functions.extend(evidence.unknown_functions);
        self.limits.extend(evidence.limits);
    }
}

impl Ledger for SharedAccounts {
    fn enter(&self, evidence: Evidence) {
        self.lock().enter(evidence);
    }

    fn note_limit(&self, limit: Limit) {
        self.lock().limits.insert(limit);
    }

    fn note_sharing(&self, census: Census) {
        self.lock().sharing = Some(census);
    }

    fn note_outlook(&self, outlook: Outlook) {
        self.lock().outlook = Some(outlook);
    }

    fn confirm(&self, key: Key, finding: Finding, steps: usize) -> usize {
        let mut accounts = self.lock();
        let shortest = accounts.lengths.entry(key.clone()).or_insert(steps);
        *shortest = steps.min(*shortest);
        for &span in key.spans.iter().filter(|_| key.check == Check::Race) {
            accounts.racing.entry(span).or_default().insert(key.object);
        }
        if accounts.confirmed.get(&key).is_none_or(|known| finding.trace.len() < known.trace.len()) {
            accounts.confirmed.insert(key, finding);
        }
        accounts.confirmed.len()
    }

    fn add_guide(&self, key: Key, guide: Guide) {
        self.lock().guides.push((key, Arc::new(guide)));
    }

    fn guide(&self, index: usize) -> Option<Arc<Guide>> {
        let Accounts { guides, confirmed, open, .. } = &mut *self.lock();
        guides.retain(|(key, _)| {
            !confirmed.contains_key(key) && open.get(&key.check).is_none_or(|open| open.contains_key(key))
        });
        guides.get(index % guides.len().max(1)).map(|(_, guide)| Arc::clone(guide))
    }

    fn has_guides(&self) -> bool {
        !self.lock().guides.is_empty()
    }

    fn is_covered(&self, check: Check) -> bool {
        self.lock().is_covered(check)
    }

    fn is_decided(&self, check: Check) -> bool {
        self.lock().is_decided(check)
    }

    fn is_proved(&self, check: Check) -> bool {
        self.lock().is_proved(check)
    }

    fn could_gain(&self, check: Check, suspects: &BTreeMap<Key, Finding>) -> bool {
        let accounts = self.lock();
        accounts.open.get(&check).is_none_or(|open| {
            open.iter()
                .any(|(key, finding)| !suspects.contains_key(key) && !accounts.is_explained(key, finding))
        })
    }

    fn is_explained(&self, key: &Key, finding: &Finding) -> bool {
        self.lock().is_explained(key, finding)
    }

    fn shortest_run(&self, key: &Key) -> Option<usize> {
        self.lock().lengths.get(key).copied()
    }

    fn longest_trace(&self) -> Option<usize> {
        self.lock().confirmed.values().map(|finding| finding.trace.len()).max()
    }

    fn provers(&self) -> usize {
        self.lock().provers
    }
}
