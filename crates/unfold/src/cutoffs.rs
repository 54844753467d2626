//! Cutoffs: events whose state another event with a smaller history reaches too (Definition 31).

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::configuration::Configuration;
use crate::prefix::{EventId, Prefix};
use crate::{Params, Unfoldable};

#[derive(Default)]
pub(crate) struct Cutoffs {
    by_digest: FxHashMap<u64, SmallVec<[EventId; 2]>>,
    by_control: FxHashMap<u64, Vec<EventId>>,
}

impl Cutoffs {
    /// Whether an event with a smaller history reaches every state that `local` does.
    ///
    /// Only local configurations are compared, so the answer does not depend on the schedule that
    /// led here. `ancestor` is the likeliest to cover it.
    pub fn covers<S: Unfoldable>(
        &self,
        prefix: &Prefix<S::State>,
        system: &S,
        local: &Configuration<S::State>,
        ancestor: Option<EventId>,
    ) -> bool {
        let equal = self.by_digest.get(&system.digest(&local.state)).into_iter().flatten();
        let is_twin = |other: &Configuration<S::State>| {
            other.rank < local.rank
                && system.leq(&local.state, &other.state)
                && system.leq(&other.state, &local.state)
        };
        if equal.into_iter().any(|&other| is_twin(&prefix[other].local)) {
            return true;
        }
        // Theorem 18 allows subsumption only against strictly smaller configurations.
        let similar = system.control(&local.state).and_then(|control| self.by_control.get(&control));
        ancestor
            .iter()
            .chain(similar.into_iter().flatten().rev().take(Params::CUTOFF_CANDIDATES))
            .map(|&other| &prefix[other].local)
            .any(|other| other.rank.size < local.rank.size && system.leq(&local.state, &other.state))
    }

    pub fn insert<S: Unfoldable>(&mut self, system: &S, state: &S::State, event: EventId) {
        self.by_digest.entry(system.digest(state)).or_default().push(event);
        if let Some(control) = system.control(state) {
            self.by_control.entry(control).or_default().push(event);
        }
    }

    pub fn retain(&mut self, keep: impl Fn(EventId) -> bool) {
        self.by_digest.retain(|_, events| {
            events.retain(|event| keep(*event));
            !events.is_empty()
        });
        self.by_control.retain(|_, events| {
            events.retain(|&event| keep(event));
            !events.is_empty()
        });
    }
}
