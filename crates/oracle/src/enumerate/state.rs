//! The state of a whole program, and what a step from it does.

use std::ops::Range;
use std::rc::Rc;

use crate::answer::Fault;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct State {
    /// The shared variables, then the heap.
    pub memory: Vec<i64>,
    /// The cells of each block, until it is freed.
    pub heap: Vec<Option<Range<usize>>>,
    /// In the order of creation. Each stands before an operation that others could notice.
    pub threads: Vec<Rc<Thread>>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Thread {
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
    Waiting(usize),
    Returned(i64),
    Joined,
    /// At a false assumption, or just before it ends the process. The others may run on meanwhile.
    Stopped,
}

/// Every move that one thread has in one state.
#[derive(Debug, Default)]
pub struct Step {
    pub successors: Vec<State>,
    pub accesses: Vec<Access>,
    pub faults: Vec<(Fault, u32)>,
    pub observed: Vec<(u32, i64)>,
    /// A blocked thread has no successor but a spurious wake-up.
    pub blocked: Option<Blocker>,
    /// The step is an atomic section that does not get to its end.
    pub is_abandoned: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Access {
    pub cell: usize,
    pub writes: bool,
    pub atomic: bool,
    pub line: u32,
}

impl Access {
    pub fn conflicts_with(&self, other: &Self) -> bool {
        self.cell == other.cell && (self.writes || other.writes)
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
