//! What the unfolding needs to know of a concurrent system.

use smallvec::SmallVec;

use crate::{History, SketchedEvent};

/// Threads are numbered densely, each after its creator. Thread 0 exists from the start.
pub type Thread = u32;

/// A read or write of the bytes `start..end` of one object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Access {
    /// Objects are numbered densely.
    pub object: u32,
    pub write: bool,
    pub sharing: Sharing,
    /// Where the access is made. Only the system gives it a meaning.
    pub site: u64,
    pub start: u64,
    pub end: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Sharing {
    /// No other thread can reach the object yet.
    Private,
    Plain,
    /// Races with plain accesses only.
    Atomic,
    /// Orders actions, but never races.
    Ghost,
}

impl Access {
    #[inline]
    pub fn is_shared(&self) -> bool {
        self.sharing != Sharing::Private
    }

    /// Whether it is a data race for the two to be pending together.
    pub fn races_with(&self, other: &Self) -> bool {
        let kinds = [self.sharing, other.sharing];
        self.conflicts_with(other) && kinds.contains(&Sharing::Plain) && !kinds.contains(&Sharing::Ghost)
    }

    /// Whether the order of the two matters.
    #[inline]
    pub fn conflicts_with(&self, other: &Self) -> bool {
        self.object == other.object
            && (self.write || other.write)
            && self.start < other.end
            && other.start < self.end
            && self.is_shared()
            && other.is_shared()
    }
}

/// The cells that a stretch or an action touched.
pub type Footprint = SmallVec<[Access; 1]>;

/// The local code of a thread, run up to its next actions.
pub struct Stretch<State> {
    /// Also of paths that never get to an action.
    pub footprint: Footprint,
    /// The states in which the thread stands before an action.
    pub steps: SmallVec<[State; 1]>,
    pub standing: Standing,
}

/// What other threads can still expect of a thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    Active,
    /// It never ends, never wakes a thread that waits for anyone, and never ends the process.
    Bystander,
    Finished,
}

/// An action, run in one state.
pub struct Action<State> {
    pub site: u64,
    /// Includes what was read to find that the action is disabled.
    pub footprint: Footprint,
    pub outcomes: SmallVec<[Outcome<State>; 1]>,
    /// The ways in which the thread may be blocked. An abstract state can have outcomes too.
    pub waits: SmallVec<[Wait; 1]>,
}

pub struct Outcome<State> {
    pub state: State,
    pub spawned: Option<Thread>,
}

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
    pub thread: Thread,
    pub site: u64,
    pub spawned: Option<Thread>,
}

/// One of two accesses that can be pending together.
pub struct Racer<'a, State> {
    pub thread: Thread,
    pub access: Access,
    /// False for an access in a stretch, which the unfolding takes to be independent of all others.
    pub is_action: bool,
    /// False for an action that looked at the cell only to find itself disabled.
    pub happens: bool,
    pub state: &'a State,
}

/// A thread in a deadlock.
pub struct Waiter<'a, State> {
    pub thread: Thread,
    pub site: u64,
    pub wait: Wait,
    /// A state in which the thread stands before the action that blocks.
    pub state: &'a State,
}

/// A transition system over abstract states. What it finds on the way is its own business.
pub trait System {
    type State: Clone;

    fn stretch(
        &mut self,
        state: &Self::State,
        thread: Thread,
        history: History<Self::State>,
    ) -> Stretch<Self::State>;

    fn deadlock(&mut self, waiters: &[Waiter<Self::State>], history: History<Self::State>);

    /// Called often. The unfolding stops or frees memory as it is told.
    fn proceed(&mut self, statistics: &Statistics) -> Flow;
}

/// A system whose states can be merged and compared, as a stored unfolding needs.
pub trait Unfoldable: System {
    fn act(
        &mut self,
        state: Self::State,
        thread: Thread,
        history: History<Self::State>,
    ) -> Action<Self::State>;

    /// Gives `thread` the local state that it has in `source`.
    fn adopt_thread(&self, state: &mut Self::State, source: &Self::State, thread: Thread);

    /// Gives the written cells the contents that they have in `source`.
    fn adopt_cells(&self, state: &mut Self::State, source: &Self::State, write: &Access);

    /// Lets the written cells also hold the contents that they have in `source`.
    fn join_cells(&self, state: &mut Self::State, source: &Self::State, write: &Access);

    /// A hash that equal states share.
    fn digest(&self, state: &Self::State) -> u64;

    /// A hash that a state shares with all that cover it, or `None` if only equal states do.
    fn control(&self, state: &Self::State) -> Option<u64>;

    fn leq(&self, state: &Self::State, other: &Self::State) -> bool;

    /// A hash of the place where `thread` stands, if states are to be widened there.
    fn widening_point(&self, state: &Self::State, thread: Thread) -> Option<u64>;

    /// Widens the thread's own state and the cells in `writes`, against its previous visit.
    fn widen<'a>(
        &self,
        state: &mut Self::State,
        previous: &Self::State,
        visits: u32,
        thread: Thread,
        writes: impl Iterator<Item = &'a Access>,
    );

    fn race(&mut self, racers: [Racer<Self::State>; 2], history: History<Self::State>);

    /// Called before [`Self::finish`], if the prefix is complete and small enough to draw.
    fn sketch(&mut self, _events: Vec<SketchedEvent>) {}

    fn finish(&mut self, statistics: &Statistics, result: Result<(), Stopped>);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flow {
    Continue,
    /// Forget the events that the rest of the exploration can do without. Saturation needs them all
    /// and stops.
    Evict,
    Stop,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Strategy {
    /// Visits each maximal configuration once, guided by alternatives (the thesis's Algorithm 3).
    DepthFirst,
    /// Adds events smallest first, without visiting configurations (Algorithm 4). Every cutoff
    /// then finds its corresponding event, which gives the smallest prefix.
    Saturate,
}

/// Which pairs of accesses [`Unfoldable::race`] hears of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Races {
    None,
    /// Those with an access in a stretch.
    InStretches,
    All,
}

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub strategy: Strategy,
    pub cutoffs: bool,
    pub races: Races,
    /// Concurrent stretches may write the same cell, which then holds either value. In an abstract
    /// domain that happens without a real race.
    pub stretches_overlap: bool,
    pub deadlocks: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Statistics {
    pub events: u64,
    pub cutoffs: u64,
    /// The highest number that a thread has.
    pub last_thread: Thread,
    /// Saturation does not count them.
    pub maximal_configurations: u64,
    /// Times that an event was added to the prefix, or to the configuration being explored.
    pub admissions: u64,
}

/// The unfolding was told to stop before it was complete.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stopped;
