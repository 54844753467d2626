//! What an exploration of traces needs of a system.

use crate::{Access, Action, History, Racer, System, Thread};

/// A piece of a state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Part {
    Thread(Thread),
    /// All of an object, but for the bytes that threads share.
    Header(u32),
    /// Bytes of an object that threads share. With an end of `u64::MAX`, the whole object.
    Bytes {
        object: u32,
        start: u64,
        end: u64,
    },
}

/// Stands for what a part holds. Equal tokens of one part mean equal contents.
pub type Token = u32;

/// How an action orders its thread after others.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Order {
    /// After every action that it conflicts with.
    #[default]
    Full,
    C11 {
        operation: Operation,
        acquires: bool,
        releases: bool,
    },
    /// It mixes the two.
    Unclear,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operation {
    /// Also a compare-exchange that fails.
    Load,
    Store,
    /// A read-modify-write that cannot fail.
    Update,
    /// A compare-exchange that succeeds.
    Swap,
    Fence,
}

/// A system that tells which parts of a state each result depends on.
pub trait Transparent: System {
    /// Tokens are numbered densely, and no two threads have the same.
    fn token(&mut self, state: &Self::State, part: Part) -> Token;

    fn restore(&self, state: &mut Self::State, part: Part, token: Token);

    /// No token that has been given out will be used again.
    fn forget_tokens(&mut self);

    /// How many bytes of an object threads share.
    fn shared_size(&self, state: &Self::State, object: u32) -> u64;

    /// The parts looked at since the last call, if they are known. Those in a footprint may be missing.
    fn take_glances(&mut self) -> Option<Vec<Part>>;

    /// Like [`Unfoldable::act`](crate::Unfoldable::act), but `None` if the action has something to report.
    fn try_act(&mut self, state: Self::State, thread: Thread) -> Option<Action<Self::State>>;

    /// Of the action that has brought `thread` into `state`. It may be [`Order::Full`] wherever
    /// happens-before is not tracked.
    fn order(&self, state: &Self::State, thread: Thread) -> Order;

    /// Two conflicting accesses in `history`, of which neither happens before the other.
    fn unordered(&mut self, racers: [Racer<Self::State>; 2], history: History<Self::State>);

    /// Makes an access in a stretch an action from now on. False if that is not wanted.
    fn promote(&mut self, access: &Access) -> bool;
}
