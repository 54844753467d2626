//! C11's happens-before within one execution, and the races that weak atomics fail to prevent.
//!
//! Every action that is no C11 operation is ordered after all that it conflicts with.

use apoet_events::{Access, Operation, Order, Sharing, Thread, VectorClock, View};

use super::MAX_THREADS;
use super::execution::{Clock, Position};
use super::memo::{Effect, Phase};

const NONE: u32 = u32::MAX;
const NOTHING: Clock = [0; MAX_THREADS];

/// What a thread knows after one of its events.
#[derive(Clone)]
struct Knowledge {
    view: View<Clock>,
    /// What a reader of the event's write acquires.
    message: Clock,
    /// The event is a relaxed load, or a `trylock` that has failed, and so nothing is ordered after it.
    only_looks: bool,
}

/// An access, or with [`Sharing::Private`] the point at which its object became shared.
#[derive(Clone, Copy)]
pub(super) struct Past {
    pub access: Access,
    pub thread: Thread,
    /// Its index among the effects of the execution.
    pub effect: u32,
    position: Position,
    phase: Phase,
    /// The entry before it for the same object.
    previous: u32,
}

/// A block is used without an order after the accesses that were made while it was private.
pub(super) struct Unpublished;

pub(super) struct Ordering {
    /// One for each event.
    knowledge: Vec<Knowledge>,
    log: Vec<Past>,
    /// The last entry for each object.
    latest: Vec<u32>,
}

impl Past {
    fn happens_before(&self, thread: Thread, known: &Clock) -> bool {
        let seen = known[self.thread as usize];
        self.thread == thread || seen > self.position || seen == self.position && self.phase == Phase::Action
    }
}

impl Ordering {
    pub fn new() -> Self {
        let start = Knowledge { view: View::new(NOTHING), message: NOTHING, only_looks: false };
        Self { knowledge: vec![start], log: Vec::new(), latest: Vec::new() }
    }

    /// The accesses to an object, latest first. Those before its publication were to an earlier block.
    fn history(&self, object: u32) -> impl Iterator<Item = &Past> {
        let entry = |index: u32| self.log.get(index as usize);
        let latest = self.latest.get(object as usize).and_then(|&index| entry(index));
        std::iter::successors(latest, move |past| entry(past.previous).filter(|_| past.access.is_shared()))
    }

    /// Adds the event of `action`. `last` is the event before it in its thread, and the thread's first
    /// event if `is_first`.
    pub fn synchronize(&mut self, action: &Effect, thread: Thread, last: Position, is_first: bool) {
        let only_looks =
            matches!(action.order, Order::C11 { operation: Operation::Load, acquires: false, .. });
        let earlier = &self.knowledge[last as usize].view;
        let mut view = if is_first { View::new(earlier.clock) } else { earlier.clone() };
        view.clock[thread as usize] = self.knowledge.len() as Position;
        let mut message = NOTHING;
        match action.order {
            Order::Full | Order::Unclear => self.follow_conflicts(action, &mut view.clock),
            Order::C11 { operation: Operation::Fence, acquires, releases } => view.fence(acquires, releases),
            Order::C11 { operation, acquires, releases } => {
                let reads = operation != Operation::Store;
                if let Some(received) = self.message_for(action).filter(|_| reads) {
                    view.read(received, acquires);
                    message = *received;
                }
                view.write(&mut message, reads, releases);
            }
        }
        self.knowledge.push(Knowledge { view, message, only_looks });
    }

    fn follow_conflicts(&self, action: &Effect, known: &mut Clock) {
        for access in action.accesses() {
            let causes = self.history(access.object).filter(|past| {
                past.phase == Phase::Action
                    && !self.knowledge[past.position as usize].only_looks
                    && past.access.conflicts_with(&access)
                    && !past.access.races_with(&access)
            });
            for cause in causes {
                if known[cause.thread as usize] < cause.position {
                    known.join_with(&self.knowledge[cause.position as usize].view.clock);
                }
            }
        }
    }

    /// What the write that an atomic operation reads from has released.
    fn message_for(&self, action: &Effect) -> Option<&Clock> {
        let read = action.accesses().find(|access| access.sharing == Sharing::Atomic)?;
        let as_read = Access { write: false, ..read };
        let write = self.history(read.object).find(|past| past.access.conflicts_with(&as_read))?;
        let is_same_cell = (write.access.start, write.access.end) == (read.start, read.end);
        (is_same_cell && write.phase == Phase::Action)
            .then(|| &self.knowledge[write.position as usize].message)
    }

    /// The earlier accesses that race with those of `effect`, if `thread` runs it knowing what it does at
    /// the event `last`.
    pub fn races(
        &self,
        effect: &Effect,
        thread: Thread,
        last: Position,
    ) -> Result<Vec<(Past, Access)>, Unpublished> {
        let (known, mut races) = (&self.knowledge[last as usize].view.clock, Vec::new());
        for access in effect.accesses().filter(|access| !effect.published.contains(&access.object)) {
            let earlier_races = races.len();
            for past in self.history(access.object).filter(|past| !past.happens_before(thread, known)) {
                if past.access.races_with(&access) {
                    races.push((*past, access));
                } else if !past.access.is_shared() && races.len() == earlier_races {
                    return Err(Unpublished);
                }
            }
        }
        Ok(races)
    }

    /// Logs an effect of the last event. `index` is its place among the effects of the execution.
    pub fn record(&mut self, effect: &Effect, thread: Thread, index: u32) {
        let publication =
            |&object| Access { object, write: true, sharing: Sharing::Private, site: 0, start: 0, end: 0 };
        let (position, phase) = ((self.knowledge.len() - 1) as Position, effect.phase);
        for access in effect.published.iter().map(publication).chain(effect.accesses()) {
            let object = access.object as usize;
            self.latest.resize(self.latest.len().max(object + 1), NONE);
            let previous = std::mem::replace(&mut self.latest[object], self.log.len() as u32);
            self.log.push(Past { access, thread, effect: index, position, phase, previous });
        }
    }

    /// Takes back the events after `top`.
    pub fn truncate(&mut self, top: Position) {
        self.knowledge.truncate(top as usize + 1);
        while let Some(past) = self.log.pop_if(|past| past.position > top) {
            self.latest[past.access.object as usize] = past.previous;
        }
    }
}
