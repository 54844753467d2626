//! The state of a whole program, and what a step from it does.

use std::ops::Range;
use std::rc::Rc;

use super::history::History;
use crate::answer::Fault;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct State {
    /// The shared variables, then the heap.
    pub memory: Vec<i64>,
    pub heap: Vec<Block>,
    /// Empty, unless the program has weak orders.
    pub history: History,
    /// In the order of creation. Each stands before an operation that others could notice.
    pub threads: Vec<Rc<Thread>>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Block {
    /// Until it is freed.
    pub cells: Option<Range<usize>>,
    pub line: u32,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Thread {
    pub is_detached: bool,
    pub status: Status,
    pub next: usize,
    pub operands: Vec<i64>,
    pub locals: Vec<i64>,
    pub callers: Vec<usize>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Status {
    #[default]
    Running,
    /// On the condition variable in this cell.
    Waiting {
        condition: usize,
        timed: bool,
    },
    AtBarrier(usize),
    Returned(i64),
    Joined,
    /// The others may run on meanwhile.
    Stopped(Stop),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Stop {
    /// At a failure or a false assumption.
    Abruptly,
    Exit,
    MainReturned,
}

/// Every move that one thread has in one state.
#[derive(Debug, Default)]
pub struct Step {
    pub successors: Vec<State>,
    pub accesses: Vec<Access>,
    /// Races that only happens-before shows: the two accesses, and whether the race is debatable.
    pub unordered: Vec<([Access; 2], bool)>,
    pub faults: Vec<(Fault, u32)>,
    pub observed: Vec<(u32, i64)>,
    /// A blocked thread has no successor but a spurious wake-up.
    pub blocked: Option<Blocker>,
    /// The step is an atomic section that does not get to its end.
    pub is_abandoned: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Access {
    pub cell: usize,
    /// A bit for each byte of the cell.
    pub bytes: u8,
    pub writes: bool,
    pub atomic: bool,
    pub line: u32,
}

impl Access {
    pub fn conflicts_with(&self, other: &Self) -> bool {
        self.cell == other.cell && self.bytes & other.bytes != 0 && (self.writes || other.writes)
    }

    pub fn races_with(&self, other: &Self) -> bool {
        self.conflicts_with(other) && !(self.atomic && other.atomic)
    }
}

/// What a thread waits for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Blocker {
    /// The owner of a mutex, or the thread to join.
    Thread(usize),
    /// The holders of a read-write lock, a bit for each.
    Holders(u32),
    /// A signal or a post.
    Anyone,
}
