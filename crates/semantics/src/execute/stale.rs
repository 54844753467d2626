//! What a stale read may return; see [`atomics`](super::atomics).

use apoet_domains::{Domain, Lattice, Thresholds};
use apoet_events::Thread;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::memory::Target;
use crate::names::BlockId;
use crate::value::Value;

/// The values that atomics have stored, in any execution so far.
pub struct StaleValues<D: Domain> {
    stored: FxHashMap<BlockId, Vec<Stored<D>>>,
    /// The threads that have taken each lock or semaphore, whom a `trylock` may be ahead of.
    takers: FxHashMap<(BlockId, u64), FxHashSet<Thread>>,
    /// Earlier reads have missed some of the values.
    grew: bool,
}

struct Stored<D: Domain> {
    bytes: (u64, u64),
    /// 0 if its places are not a whole number of widths apart.
    width: u64,
    releases: bool,
    value: Value<D>,
}

fn width(target: Target) -> u64 {
    let is_regular = target.offsets.single().is_some() || target.offsets.step.is_multiple_of(target.least);
    if is_regular { target.least } else { 0 }
}

impl<D: Domain> Default for StaleValues<D> {
    fn default() -> Self {
        Self { stored: FxHashMap::default(), takers: FxHashMap::default(), grew: false }
    }
}

impl<D: Domain> StaleValues<D> {
    /// Whether stale reads can return more than they did when this was last asked.
    pub fn take_growth(&mut self) -> bool {
        std::mem::take(&mut self.grew)
    }

    pub(super) fn add_taker(&mut self, place: (BlockId, u64), thread: Thread) {
        self.grew |= self.takers.entry(place).or_default().insert(thread);
    }

    pub(super) fn has_other_taker(&self, place: (BlockId, u64), thread: Thread) -> bool {
        self.takers.get(&place).into_iter().flatten().any(|&taker| taker != thread)
    }

    pub(super) fn get(&self, target: Target, releases: bool) -> Option<Value<D>> {
        let (block, start, end) = target.at();
        let overlapping =
            self.stored.get(&block)?.iter().filter(|stored| stored.bytes.0 < end && start < stored.bytes.1);
        let values = overlapping.filter(|stored| stored.releases == releases).map(|stored| {
            let lines_up = stored.width == width(target)
                && stored.width > 0
                && start.abs_diff(stored.bytes.0) % stored.width == 0;
            match &stored.value {
                value if lines_up => value.clone(),
                value if value.may_be_address() => Value::Opaque,
                _ => Value::Unset,
            }
        });
        values.reduce(|all, value| all.join(&value))
    }

    pub(super) fn add(&mut self, target: Target, releases: bool, value: &Value<D>) {
        let (block, start, end) = target.at();
        let stored = self.stored.entry(block).or_default();
        let (bytes, width) = ((start, end), width(target));
        match stored
            .iter_mut()
            .find(|stored| (stored.bytes, stored.width, stored.releases) == (bytes, width, releases))
        {
            Some(known) if value.leq(&known.value) => return,
            Some(known) => {
                known.value = known.value.widen(value, &[0, 1].into_iter().collect::<Thresholds>())
            }
            None => stored.push(Stored { bytes, width, releases, value: value.clone() }),
        }
        self.grew = true;
    }
}
