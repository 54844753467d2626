//! What a machine checks, and how closely it follows the program.

use crate::alarm::Unchecked;

/// The settings of a machine that may differ from run to run.
#[derive(Clone, Copy, Debug)]
pub struct Config {
    /// Where other threads get a turn.
    pub switching: Switching,
    /// Whether paths are joined and widened. If not, only a state that repeats ends a loop.
    pub merges: bool,
    /// Visits before widening.
    pub widening: u32,
    /// Whether signed overflow and bad shifts raise alarms.
    pub checks_overflow: bool,
    /// Whether lost blocks do. The end of the process is then an action.
    pub checks_leaks: bool,
    /// Their alarms are raised too, and where they end a path is noted.
    pub unchecked: Unchecked,
    /// Whether a new block may lie where an old one did.
    pub addresses: Addresses,
    /// Whether it matters who waits on a condition variable. Any wait may end spuriously, so only
    /// deadlocks, misuse and races on the variable itself depend on that.
    pub tracks_waiters: bool,
    /// Whether atomics weaker than acquire and release also read values that they are not ordered
    /// after, which exposes the races that they fail to prevent.
    pub stale_reads: bool,
    /// Whether a `trylock` may fail although the lock is free, which does the same for those that fail.
    pub attempts_fail_early: bool,
    /// Whether the caller follows happens-before. Fences are then actions, heap blocks are never private,
    /// and a thread remembers [how its last action was ordered](crate::State::order).
    pub tracks_order: bool,
    /// A function without a body is a library's, and touches no global by name.
    pub whole_program: bool,
    /// Allocation and thread creation may fail.
    pub may_fail: bool,
}

/// Where `malloc` puts a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Addresses {
    /// Where none has been before.
    Fresh,
    /// Perhaps where a freed one was.
    Reused,
    /// Anywhere, so that pointers to two blocks may always be equal. Calls of `malloc` then need no order.
    Unknown,
}

/// Which plain accesses are actions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Switching {
    /// Those among the [`Promotions`](crate::Promotions).
    Promoted,
    /// Every access to a block that other threads can reach.
    AllShared,
}
