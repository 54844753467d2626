//! Members that hold a read-write lock for reading.
//!
//! The lock's word cannot count any number of them, so it leaves them out. A writer may be blocked by
//! those that the counts allow. If it gets the lock, there are none.

use apoet_domains::Domain;
use apoet_events::Access;
use apoet_semantics::{Hold, Site};

use super::CounterAbstraction;
use super::member::Member;

/// The words of a lock that say who holds it.
const BYTES: u64 = 8;

impl<D: Domain> Member<D> {
    pub(super) fn shared_holds(&self) -> impl Iterator<Item = Hold> {
        self.me.control.holds.iter().copied().filter(|hold| hold.shared && self.own.get(hold.block).is_none())
    }

    /// Whether it holds one of the locks for reading.
    pub fn reads_under(&self, locks: &[Hold]) -> bool {
        self.shared_holds().any(|hold| locks.contains(&hold))
    }
}

impl CounterAbstraction {
    /// The locks, as readers hold them, that this turn has taken from all of them.
    pub(super) fn locks_won(&self, before: &[Hold], after: &[Hold]) -> Vec<Hold> {
        let is_won = |hold: &Hold| {
            let exclusive = Hold { shared: false, ..*hold };
            after.contains(&exclusive) && !before.contains(&exclusive)
        };
        self.contested.iter().copied().filter(is_won).collect()
    }

    /// A lock that is initialised anew forgets its readers, but the members would not.
    pub(super) fn protect_readers<'a>(&mut self, accesses: impl Iterator<Item = &'a Access>) {
        for write in accesses.filter(|access| access.write && access.site & Site::EXACT == 0) {
            let is_hit = |hold: Hold| {
                hold.block.0 == write.object && write.start < hold.offset + BYTES && hold.offset < write.end
            };
            let victim = self.company.readers.iter().find(|(hold, _)| is_hit(*hold));
            self.misfit = self.misfit.or(victim.map(|&(_, kind)| kind));
        }
    }
}
