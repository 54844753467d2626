//! A sufficient reason why no deadlock can happen.
//!
//! Counts are upper bounds, so they cannot show that a thread is left to give a signal. But if threads
//! wait only for locks, in one order, and only `main` joins, the end of any chain of waits can go on.

use apoet_events::Wait;
use apoet_semantics::BlockId;
use petgraph::algo::is_cyclic_directed;
use petgraph::graphmap::DiGraphMap;

use crate::abstraction::Try;

#[derive(Default)]
pub(super) struct Waits {
    /// From each lock to those that its holder has waited for.
    order: DiGraphMap<(BlockId, u64), ()>,
    has_other_waits: bool,
}

impl Waits {
    /// `is_held` says whether a thread that has not ended holds the lock.
    pub fn note(&mut self, action: &Try, is_main: bool, is_held: impl Fn((BlockId, u64)) -> bool) {
        for wait in &action.waits {
            self.has_other_waits |= match *wait {
                Wait::Holder(_) => !action.awaited.iter().all(|&lock| is_held(lock)),
                Wait::End(thread) => !is_main || thread == 0 || !action.holds.is_empty(),
                Wait::Anyone => true,
            };
            for hold in &action.holds {
                self.order.extend(action.awaited.iter().map(|&lock| ((hold.block, hold.offset), lock)));
            }
        }
    }

    pub fn exclude_deadlock(&self) -> bool {
        !self.has_other_waits && !is_cyclic_directed(&self.order)
    }
}
