//! The part of the unfolding that has been built.

use std::ops::{Index, IndexMut};
use std::rc::Rc;

use apoet_events::{Access, Footprint, Move, Standing, Thread, Wait};
use slab::Slab;
use smallvec::SmallVec;

use crate::Params;
use crate::configuration::{Configuration, Frontier, Rank};
use crate::index::HistoryIndex;

/// Declares a handle, and indexes [`Prefix`] by it.
macro_rules! arena {
    ($handle:ident, $field:ident, $item:ty) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub(crate) struct $handle(pub u32);

        impl<State> Index<$handle> for Prefix<State> {
            type Output = $item;

            #[inline]
            fn index(&self, handle: $handle) -> &$item {
                &self.$field[handle.0 as usize]
            }
        }

        impl<State> IndexMut<$handle> for Prefix<State> {
            #[inline]
            fn index_mut(&mut self, handle: $handle) -> &mut $item {
                &mut self.$field[handle.0 as usize]
            }
        }
    };
}

arena!(EventId, events, Event<State>);
arena!(StretchId, stretches, StretchRecord<State>);
arena!(AttemptId, attempts, Attempt<State>);
arena!(BucketId, buckets, Bucket);

impl EventId {
    /// Stands before the first event of every thread.
    pub const NONE: Self = Self(u32::MAX);
}

pub(crate) struct Prefix<State> {
    pub events: Slab<Event<State>>,
    pub stretches: Slab<StretchRecord<State>>,
    pub attempts: Slab<Attempt<State>>,
    pub buckets: Slab<Bucket>,
}

pub(crate) struct Event<State> {
    pub thread: Thread,
    /// The previous event of the same thread.
    pub parent: EventId,
    /// How many events of its thread its local configuration has.
    pub depth: u32,
    pub attempt: AttemptId,
    pub spawned: Option<Thread>,
    /// What this event alone adds to the rank of a configuration.
    pub weight: Rank,
    pub local: Rc<Configuration<State>>,
    /// Of its own thread, then of the one that it spawned. Run when it is first admitted.
    pub stretches: SmallVec<[StretchId; 2]>,
    pub widening_point: Option<u64>,
    /// How many earlier events of its thread have the same widening point.
    pub visits: u32,
    pub admitted: bool,
}

/// The local code that a thread runs after the configuration `anchor`.
pub(crate) struct StretchRecord<State> {
    pub thread: Thread,
    pub anchor: Rc<Configuration<State>>,
    pub writes: Footprint,
    pub standing: Standing,
    pub steps: SmallVec<[State; 1]>,
    pub attempts: SmallVec<[AttemptId; 4]>,
    /// Those that are watching. Kept for depth-first exploration only.
    pub watching: SmallVec<[AttemptId; 4]>,
}

/// A step's action, run after one history.
pub(crate) struct Attempt<State> {
    pub stretch: StretchId,
    pub step: u32,
    pub thread: Thread,
    pub site: u64,
    pub history: Rc<Configuration<State>>,
    pub footprint: Footprint,
    /// For each shared access, by its index, the buckets of the versions that it saw.
    pub buckets: SmallVec<[(u32, BucketId); 2]>,
    pub waits: SmallVec<[Wait; 1]>,
    /// Its outcomes, without cutoffs.
    pub events: SmallVec<[EventId; 2]>,
    /// Whether the whole history is admitted, and the attempt therefore listed in its buckets.
    pub watching: bool,
    /// How many admitted events outside the history the action depends on.
    pub overtaken: u32,
}

/// The actions that saw one version of one object. Each list is indexed by whether they write.
#[derive(Default)]
pub(crate) struct Bucket {
    pub watching: [Listing<AttemptId>; 2],
    pub admitted: [Listing<EventId>; 2],
    /// Admitted or not. Kept for depth-first exploration only.
    pub known: [Listing<EventId>; 2],
}

/// Items with the index of the access that put them there.
pub(crate) type Listing<Id> = HistoryIndex<(Id, u32)>;

/// The listings whose entries can conflict with `access`.
pub(crate) fn rivals<'a, Id>(listings: &'a [Listing<Id>; 2], access: &Access) -> &'a [Listing<Id>] {
    &listings[usize::from(!access.write)..]
}

impl<State> Prefix<State> {
    pub fn new() -> Self {
        Self { events: Slab::new(), stretches: Slab::new(), attempts: Slab::new(), buckets: Slab::new() }
    }

    /// Grows full arenas in large steps. Untouched memory costs nothing, and moving an arena does.
    pub fn make_room(&mut self) {
        fn grow<T>(arena: &mut Slab<T>) {
            if Params::LEAPING_ARENAS.contains(&arena.len())
                && arena.capacity() - arena.len() < Params::LEAPING_ARENAS.start / 2
            {
                arena.reserve(arena.len() * 31);
            }
        }
        grow(&mut self.events);
        grow(&mut self.stretches);
        grow(&mut self.attempts);
        grow(&mut self.buckets);
    }

    #[inline]
    pub fn depth(&self, event: EventId) -> u32 {
        if event == EventId::NONE { 0 } else { self[event].depth }
    }

    /// `last` and the earlier events of its thread, newest first.
    pub fn chain(&self, last: EventId) -> impl Iterator<Item = EventId> {
        let present = |event| Some(event).filter(|&event| event != EventId::NONE);
        std::iter::successors(present(last), move |&event| present(self[event].parent))
    }

    pub fn members(&self, frontier: &Frontier) -> impl Iterator<Item = EventId> {
        frontier.iter().flat_map(|(_, last)| self.chain(last))
    }

    /// What the event's action touched.
    #[inline]
    pub fn footprint(&self, event: EventId) -> &Footprint {
        &self[self[event].attempt].footprint
    }

    /// What an attempt's stretch and action wrote.
    pub fn writes(&self, attempt: AttemptId) -> impl Iterator<Item = &Access> + Clone {
        let attempt = &self[attempt];
        self[attempt.stretch].writes.iter().chain(attempt.footprint.iter().filter(|access| access.write))
    }

    /// Whether `event` is in the configuration, given that it is in no conflict with it.
    #[inline]
    pub fn contains(&self, frontier: &Frontier, event: EventId) -> bool {
        self.depth(frontier.last(self[event].thread)) >= self[event].depth
    }

    /// One order in which the events of a configuration can happen.
    pub fn schedule(&self, frontier: &Frontier) -> Vec<Move> {
        let mut events: Vec<&Event<State>> = self.members(frontier).map(|id| &self[id]).collect();
        events.sort_by_key(|event| (event.local.rank.size, event.thread));
        let to_move = |event: &Event<State>| Move {
            thread: event.thread,
            site: self[event.attempt].site,
            spawned: event.spawned,
        };
        events.into_iter().map(to_move).collect()
    }
}
