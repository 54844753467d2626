//! The conclusions of the thread-modular analysis.
//!
//! A [`Summary`] lists what each kind of thread may do. This module puts those lists side by side: which
//! accesses can be pending together, which waits can form a cycle, and what may be used after its end.

mod concurrency;
mod deadlocks;
mod guards;
mod lifetimes;
mod protection;
mod races;

use std::cell::RefCell;

use apoet_program::Pc;
use apoet_semantics::BlockId;
use rustc_hash::FxHashMap;

use crate::summary::{LockId, LockMode, SharedAccess, Summary};
use concurrency::Concurrency;
pub use deadlocks::{Deadlock, Why};
pub use lifetimes::Stale;
pub use protection::Protection;
pub use races::{Doubt, Race, SharedPlace};

/// An access, with the operations that make it.
pub type Made<'s> = (&'s SharedAccess, &'s [Pc]);

/// A block and an offset in it.
type Place = (BlockId, i64);

pub struct Conclusions<'s> {
    summary: &'s Summary,
    concurrency: Concurrency<'s>,
    /// Both levels are sorted, so that results do not depend on hashing.
    by_block: Vec<(BlockId, Vec<Made<'s>>)>,
    identities: RefCell<FxHashMap<(LockId, LockMode), Option<Place>>>,
    steady_locks: RefCell<FxHashMap<LockId, bool>>,
}

impl<'s> Conclusions<'s> {
    pub fn new(summary: &'s Summary) -> Self {
        let mut by_block = FxHashMap::<BlockId, Vec<Made>>::default();
        for (access, sites) in &summary.accesses {
            by_block.entry(access.block).or_default().push((access, sites));
        }
        let mut by_block: Vec<_> = by_block.into_iter().collect();
        by_block.sort_unstable_by_key(|(block, _)| *block);
        for (_, accesses) in &mut by_block {
            accesses
                .sort_by_key(|(access, sites)| (access.places, sites[0], access.effect, access.situation));
        }
        Self {
            summary,
            concurrency: Concurrency::new(summary),
            by_block,
            identities: RefCell::default(),
            steady_locks: RefCell::default(),
        }
    }

    fn accesses_to(&self, block: BlockId) -> &[Made<'s>] {
        let found = self.by_block.binary_search_by_key(&block, |(known, _)| *known);
        found.map_or(&[], |index| &self.by_block[index].1)
    }
}
