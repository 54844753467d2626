//! What a thread does next, and the schedule that has led there.

use smallvec::SmallVec;

use crate::{Footprint, Thread};

/// The local code of a thread, run up to its next actions.
pub struct Stretch<State> {
    /// Also of paths that never get to an action.
    pub footprint: Footprint,
    /// The states in which the thread stands before an action.
    pub steps: SmallVec<[State; 1]>,
    /// Tells whether a thread that waits for this one is deadlocked.
    pub standing: Standing,
}

/// What other threads can still expect of a thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    /// Anything.
    Active,
    /// It never ends, never wakes a thread that waits for anyone, and never ends the process.
    Bystander,
    /// Nothing, as it has ended.
    Finished,
}

/// An action, run in one state.
pub struct Action<State> {
    /// Where it stands in the program. Only the system gives it a meaning.
    pub site: u64,
    /// Includes what was read to find that the action is disabled.
    pub footprint: Footprint,
    /// Empty if the action is disabled.
    pub outcomes: SmallVec<[Outcome<State>; 1]>,
    /// The ways in which the thread may be blocked. An abstract state can have outcomes too.
    pub waits: SmallVec<[Wait; 1]>,
}

/// One result of an action.
pub struct Outcome<State> {
    /// The state right after it.
    pub state: State,
    /// The thread that it has created.
    pub spawned: Option<Thread>,
}

/// What a blocked thread waits for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wait {
    /// For a thread to release something.
    Holder(Thread),
    /// For a thread to end.
    End(Thread),
    /// For a signal that any thread might give.
    Anyone,
}

/// One event of a schedule.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Move {
    /// The one that acts.
    pub thread: Thread,
    /// As in [`Action::site`].
    pub site: u64,
    /// The thread that the event has created.
    pub spawned: Option<Thread>,
}

/// The events that lead to a state. They are put in order only on demand, as few states need that.
#[derive(Clone, Copy)]
pub struct History<'a>(&'a dyn Fn() -> Vec<Move>);

impl<'a> History<'a> {
    /// The history whose events `schedule` lists.
    #[inline]
    pub fn of(schedule: &'a dyn Fn() -> Vec<Move>) -> Self {
        Self(schedule)
    }

    /// One order in which the events can happen.
    pub fn schedule(&self) -> Vec<Move> {
        self.0()
    }
}
