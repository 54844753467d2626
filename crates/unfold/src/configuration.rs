//! Configurations: sets of events that are closed under causes and free of conflicts.

use std::ops::Add;

use apoet_events::{Access, Thread, depend};
use smallvec::SmallVec;

use crate::Unfoldable;
use crate::prefix::{EventId, Prefix};
use crate::versions::Versions;

/// The last event of each thread, which determines a configuration. No trailing entry is empty.
#[derive(Default, PartialEq, Eq, Hash)]
pub(crate) struct Frontier(SmallVec<[EventId; 6]>);

impl Clone for Frontier {
    fn clone(&self) -> Self {
        Self(SmallVec::from_slice(&self.0))
    }
}

impl Frontier {
    #[inline]
    pub fn last(&self, thread: Thread) -> EventId {
        self.0.get(thread as usize).copied().unwrap_or(EventId::NONE)
    }

    pub fn advance(&mut self, thread: Thread, event: EventId) {
        if self.0.len() <= thread as usize {
            self.0.resize(thread as usize + 1, EventId::NONE);
        }
        self.0[thread as usize] = event;
        while self.0.last() == Some(&EventId::NONE) {
            self.0.pop();
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (Thread, EventId)> {
        (0..).zip(self.0.iter().copied()).filter(|&(_, last)| last != EventId::NONE)
    }

    pub fn width(&self) -> Thread {
        self.0.len() as Thread
    }
}

/// A total adequate order on configurations that costs one addition for each event.
///
/// `labels` sums a hash of each event's thread and footprint, so equal sums mean equally many writes
/// to each cell. `arrangement` sums a hash of the number of writes that each access came after, which
/// tells the orders of the same accesses apart. Extending two configurations alike adds the same to
/// both at the first field in which they differ, and that is adequacy.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Rank {
    pub size: u32,
    pub labels: u64,
    pub arrangement: u64,
}

impl Add for Rank {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            size: self.size + other.size,
            labels: self.labels + other.labels,
            arrangement: self.arrangement + other.arrangement,
        }
    }
}

#[derive(Clone)]
pub(crate) struct Configuration<State> {
    pub frontier: Frontier,
    pub rank: Rank,
    /// Last writers among actions, which order events.
    pub acted: Versions,
    /// Last writers among actions and stretches, for races. Empty if nothing needs them.
    pub written: Versions,
    pub state: State,
}

/// The events that only one of two configurations has.
#[derive(Default)]
pub(crate) struct Difference {
    pub left: Vec<EventId>,
    pub right: Vec<EventId>,
}

impl<State> Prefix<State> {
    /// Whether the union of two configurations is one. If so, `difference` describes the two.
    pub fn compatible(&self, left: &Frontier, right: &Frontier, difference: &mut Difference) -> bool {
        self.differ(left, right, difference) && !self.any_dependence(&difference.left, &difference.right)
    }

    /// Fills `difference`, unless some thread went different ways in the two.
    pub fn differ(&self, left: &Frontier, right: &Frontier, difference: &mut Difference) -> bool {
        difference.left.clear();
        difference.right.clear();
        (0..left.width().max(right.width())).all(|thread| {
            let (mut later, mut earlier) = (left.last(thread), right.last(thread));
            if later == earlier {
                return true;
            }
            let mut side = &mut difference.left;
            if self.depth(later) < self.depth(earlier) {
                (later, earlier, side) = (earlier, later, &mut difference.right);
            }
            for _ in self.depth(earlier)..self.depth(later) {
                side.push(later);
                later = self[later].parent;
            }
            later == earlier
        })
    }

    fn any_dependence(&self, left: &[EventId], right: &[EventId]) -> bool {
        let (few, many) = if left.len() <= right.len() { (left, right) } else { (right, left) };
        if few.is_empty() {
            return false;
        }
        // Long runs of events touch few distinct cells.
        let mut cells: SmallVec<[Access; 8]> = SmallVec::new();
        for access in few.iter().flat_map(|&event| self.footprint(event)) {
            let cell = Access { site: 0, ..*access };
            if !cells.contains(&cell) {
                cells.push(cell);
            }
        }
        many.iter().any(|&event| depend(&cells, self.footprint(event)))
    }

    /// The frontier of the union of two compatible configurations.
    pub fn union(&self, left: &Frontier, right: &Frontier) -> Frontier {
        let later = |thread| {
            let (left, right) = (left.last(thread), right.last(thread));
            if left == right || self.depth(left) >= self.depth(right) { left } else { right }
        };
        Frontier((0..left.width().max(right.width())).map(later).collect())
    }
}

impl<State: Clone> Prefix<State> {
    /// `base` with the events `missing`, which `source` has. `surplus` are those that only `base` has.
    ///
    /// The two sets of events are independent, so each cell comes from the side that wrote it.
    pub fn merge(
        &self,
        system: &impl Unfoldable<State = State>,
        (base, surplus): (&Configuration<State>, &[EventId]),
        (source, missing): (&Configuration<State>, &[EventId]),
        stretches_overlap: bool,
    ) -> Configuration<State> {
        let mut merged =
            Configuration { frontier: self.union(&base.frontier, &source.frontier), ..base.clone() };
        let mut adopted: SmallVec<[Access; 8]> = SmallVec::new();
        for &id in missing {
            let event = &self[id];
            merged.rank = merged.rank + event.weight;
            for thread in std::iter::once(event.thread).chain(event.spawned) {
                system.adopt_thread(&mut merged.state, &source.state, thread);
            }
            for write in self.footprint(id).iter().filter(|access| access.write && access.is_shared()) {
                merged.acted.adopt(&source.acted, write);
            }
            for write in self.writes(event.attempt) {
                let cell = Access { site: 0, ..*write };
                if !adopted.iter().rev().take(16).any(|known| *known == cell) {
                    adopted.push(cell);
                    merged.written.adopt(&source.written, write);
                    system.adopt_cells(&mut merged.state, &source.state, write);
                }
            }
        }
        if stretches_overlap {
            for own in surplus.iter().flat_map(|&event| self.writes(self[event].attempt)) {
                for other in adopted.iter().filter(|other| own.conflicts_with(other)) {
                    let both =
                        Access { start: own.start.max(other.start), end: own.end.min(other.end), ..*own };
                    system.join_cells(&mut merged.state, &base.state, &both);
                }
            }
        }
        merged
    }
}
