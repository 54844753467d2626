//! What the unfolding needs to know of a concurrent system.

use apoet_events::{Access, Action, History, Racer, Races, Statistics, System, Thread};

use crate::DrawnEvent;

/// A system whose states can be merged and compared, as a stored unfolding needs.
pub trait Unfoldable: System {
    /// Runs the action that `thread` stands before, in the state that `history` leads to.
    fn act(&mut self, state: Self::State, thread: Thread, history: History) -> Action<Self::State>;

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

    /// Whether `other` covers `state`.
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

    /// Hears of two conflicting accesses that are pending together after `history`.
    fn race(&mut self, racers: [Racer<Self::State>; 2], history: History);

    /// Called before [`Self::finish`], if the prefix is complete and small enough to draw.
    fn draw(&mut self, _events: Vec<DrawnEvent>) {}

    /// Called once at the end, before the prefix is freed.
    fn finish(&mut self, statistics: &Statistics, result: Result<(), Stopped>);
}

/// The order in which events are added.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Strategy {
    /// Visits each maximal configuration once, guided by alternatives (the thesis's Algorithm 3).
    DepthFirst,
    /// Adds events smallest first, without visiting configurations (Algorithm 4). Every cutoff
    /// then finds its corresponding event, which gives the smallest prefix.
    Saturate,
}

/// How to unfold, and what to look for.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// Both give a complete prefix.
    pub strategy: Strategy,
    /// Without them, the unfolding of an endless loop is endless.
    pub cutoffs: bool,
    /// Those that [`Unfoldable::race`] hears of.
    pub races: Races,
    /// Concurrent stretches may write the same cell, which then holds either value. In an abstract
    /// domain that happens without a real race.
    pub stretches_overlap: bool,
    /// Whether the system hears of deadlocks.
    pub deadlocks: bool,
}

/// The unfolding was told to stop before it was complete.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stopped;
