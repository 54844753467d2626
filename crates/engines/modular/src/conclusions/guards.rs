//! Which bytes of the globals are written only under one lock, or only by `main`.

use apoet_semantics::BlockId;

use super::{Conclusions, Place};
use crate::summary::{Effect, Guard, LockMode, MAIN, SharedAccess};

impl Conclusions<'_> {
    /// A second run can follow the values of these.
    pub fn guards(&self) -> Vec<Guard> {
        if self.summary.has_callbacks {
            // A callback may take a lock that its thread holds already, and see or change the bytes.
            return Vec::new();
        }
        let is_candidate =
            |block: &BlockId| block.0 < self.summary.globals && !self.summary.exposed.contains(block);
        let mut guards = Vec::new();
        for (block, accesses) in self.by_block.iter().filter(|(block, _)| is_candidate(block)) {
            let mut writes = accesses
                .iter()
                .map(|(access, _)| *access)
                .filter(|access| access.effect == Effect::Write)
                .peekable();
            // They are sorted by where they start, so those that overlap are neighbours.
            while let Some(first) = writes.next() {
                let (mut together, mut end) = (vec![first], first.places.end());
                while let Some(next) = writes.next_if(|next| next.places.first < end) {
                    end = end.max(next.places.end());
                    together.push(next);
                }
                let guard =
                    |lock| Guard { block: *block, start: first.places.first as u64, end: end as u64, lock };
                let is_mains =
                    together.iter().all(|write| self.concurrency.situation(write.situation).kind == MAIN);
                guards.extend(self.lock_of_all(&together).map(Some).or(is_mains.then_some(None)).map(guard));
            }
        }
        guards
    }

    fn lock_of_all(&self, writes: &[&SharedAccess]) -> Option<Place> {
        let holds = |write: &SharedAccess| &self.concurrency.situation(write.situation).holds;
        let mut common = holds(writes[0]).iter().filter(|held| {
            held.1 == LockMode::Exclusive && writes.iter().all(|write| holds(write).contains(held))
        });
        common.find_map(|&(lock, mode)| {
            self.identity(lock, mode)
                .filter(|&place| place.0.0 < self.summary.globals && !self.may_be_initialized(place))
        })
    }

    /// Whoever takes such a lock may see what a holder has left that never released it.
    fn may_be_initialized(&self, (block, offset): Place) -> bool {
        let mut accesses = self.accesses_to(block).iter().map(|(access, _)| access);
        accesses.any(|it| it.effect == Effect::Write && (it.places.first..it.places.end()).contains(&offset))
    }
}
