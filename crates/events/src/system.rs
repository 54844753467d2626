//! What every exploration of interleavings needs of a system, and tells it.

use crate::{Access, History, Stretch, Thread, Wait};

/// A transition system over abstract states. What it finds on the way is its own business.
pub trait System {
    /// Of all threads and their memory.
    type State: Clone;

    /// Runs the local code of `thread`, in the state that `history` leads to.
    fn stretch(&mut self, state: &Self::State, thread: Thread, history: History) -> Stretch<Self::State>;

    /// Hears of threads that wait for each other after `history`.
    fn deadlock(&mut self, waiters: &[Waiter<Self::State>], history: History);

    /// Called often. The exploration stops or frees memory as it is told.
    fn proceed(&mut self, statistics: &Statistics) -> Flow;
}

/// One of two accesses that can be pending together.
pub struct Racer<'a, State> {
    /// The one that makes the access.
    pub thread: Thread,
    /// It conflicts with that of the other racer.
    pub access: Access,
    /// False for an access in a stretch, which the exploration takes to be independent of all others.
    pub is_action: bool,
    /// False for an action that looked at the cell only to find itself disabled.
    pub happens: bool,
    /// One in which the thread and the object exist, to describe them by.
    pub state: &'a State,
}

/// A thread in a deadlock.
pub struct Waiter<'a, State> {
    /// The one that is blocked.
    pub thread: Thread,
    /// Of the action that blocks.
    pub site: u64,
    /// Its edge in the wait-for graph.
    pub wait: Wait,
    /// A state in which the thread stands before the action that blocks.
    pub state: &'a State,
}

/// What a system tells its exploration to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flow {
    /// Time and memory are left.
    Continue,
    /// Forget what the rest of the exploration can do without. One that needs it all stops.
    Evict,
    /// Return without a result.
    Stop,
}

/// Which pairs of racing accesses a system hears of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Races {
    /// Races are not looked for.
    None,
    /// Those with an access in a stretch.
    InStretches,
    /// Also those between two actions.
    All,
}

/// How much has been explored.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Statistics {
    /// Cutoffs included.
    pub events: u64,
    /// Events after which nothing was explored, as another event covers their state.
    pub cutoffs: u64,
    /// The highest number that a thread has.
    pub last_thread: Thread,
    /// One for each Mazurkiewicz trace. Saturation does not count them.
    pub maximal_configurations: u64,
    /// Times that an event was added to the prefix, or to the configuration being explored.
    pub admissions: u64,
}
