//! What an exploration of traces needs of a system.

use apoet_events::{Access, Action, History, Order, Part, Racer, System, Thread, Token};

/// A system that tells which parts of a state each result depends on.
pub trait Transparent: System {
    /// What `part` holds. Tokens are numbered densely, and no two threads have the same.
    fn token(&mut self, state: &Self::State, part: Part) -> Token;

    /// Gives `part` the contents that `token` stands for.
    fn restore(&self, state: &mut Self::State, part: Part, token: Token);

    /// No token that has been given out will be used again.
    fn forget_tokens(&mut self);

    /// How many bytes of an object threads share.
    fn shared_size(&self, state: &Self::State, object: u32) -> u64;

    /// The parts looked at since the last call, if they are known. Those in a footprint may be missing.
    fn take_read_set(&mut self) -> Option<Vec<Part>>;

    /// Runs the action that `thread` stands before. `None` if it has something to report.
    fn try_act(&mut self, state: Self::State, thread: Thread) -> Option<Action<Self::State>>;

    /// Of the action that has brought `thread` into `state`. It may be [`Order::Full`] wherever
    /// happens-before is not tracked.
    fn order(&self, state: &Self::State, thread: Thread) -> Order;

    /// Two conflicting accesses in `history`, of which neither happens before the other.
    fn unordered(&mut self, racers: [Racer<Self::State>; 2], history: History);

    /// Makes an access in a stretch an action from now on. False if that is not wanted.
    fn promote(&mut self, access: &Access) -> bool;
}
