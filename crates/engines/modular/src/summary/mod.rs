//! What the threads of a program may do, each seen by itself. It is independent of the domain.

mod places;

use apoet_ir::FunctionId;
use apoet_program::Pc;
use apoet_semantics::{BlockId, Names, Site};
use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};

pub use places::{Overlap, Pieces};

/// Names the threads that one place in the program starts in one function.
pub type KindId = u32;
pub type LockId = u32;
pub type SituationId = u32;

pub const MAIN: KindId = 0;
/// The threads in which functions without a body call back.
pub const CALLBACKS: KindId = 1;

#[derive(Default)]
pub struct Summary {
    /// The blocks below this number are the globals.
    pub globals: u32,
    /// The operations that would be reached if no failure whose check is off ended the process.
    pub reached_past_failures: FixedBitSet,
    pub kinds: Vec<Kind>,
    pub situations: Vec<Situation>,
    /// Each lock is at one of its places, in bytes.
    pub locks: Vec<Vec<(BlockId, Pieces)>>,
    /// With the operations in the user's code that make each.
    pub accesses: FxHashMap<SharedAccess, Vec<Pc>>,
    pub waits: FxHashSet<Waiting>,
    pub causes: FxHashMap<Subject, FxHashSet<Cause>>,
    /// The blocks that a thread other than their maker may reach.
    pub shared: FxHashSet<BlockId>,
    /// The blocks to which a pointer may be left when they end.
    pub outlived: FxHashSet<BlockId>,
    /// The blocks that [`BlockId::UNKNOWN`] may be, and that one itself.
    pub exposed: FxHashSet<BlockId>,
    /// Semaphores that may admit several threads.
    pub counting_semaphores: FxHashSet<LockId>,
    /// Unlocks that are a misuse unless the block exists only once.
    pub doubtful_unlocks: FxHashSet<(Site, BlockId)>,
    /// Each wait on a condition variable.
    pub bindings: FxHashSet<Binding>,
    /// Each thread has checked by itself that it uses nothing after it has seen it end.
    pub follows_lifetimes: bool,
    /// A library may call functions of the program.
    pub has_callbacks: bool,
    /// It is an assumption that no write through a pointer of unknown origin hits a lock.
    pub trusts_exposed_locks: bool,
}

impl Summary {
    pub fn may_be_same(&self, left: LockId, right: LockId) -> bool {
        self.may_be_same_if(left, right, |block| self.exposed.contains(&block))
    }

    pub fn may_be_same_if(&self, left: LockId, right: LockId, is_exposed: impl Fn(BlockId) -> bool) -> bool {
        let meet = |&(block, own): &(BlockId, Pieces), &(other, theirs): &(BlockId, Pieces)| {
            block == other && own.overlap(theirs).at_all()
                || [block, other].contains(&BlockId::UNKNOWN) && is_exposed(block) && is_exposed(other)
        };
        let places = |lock: LockId| &self.locks[lock as usize];
        left == right || places(left).iter().any(|own| places(right).iter().any(|theirs| meet(own, theirs)))
    }
}

/// A kind of thread.
#[derive(Default)]
pub struct Kind {
    pub function: Option<FunctionId>,
    /// The situations in which one is started.
    pub creations: FxHashSet<SituationId>,
    pub exits: FxHashSet<SituationId>,
    /// How the arguments of two that run at once differ, if one thread has started both.
    pub distinction: Option<Distinction>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Distinction {
    None,
    /// Each points into a block of its own.
    Block,
    /// Each is the counter of the loop with this head, in a round of its own.
    Number(Pc),
    /// Each points `start + counter * stride` bytes into its block.
    Element {
        head: Pc,
        start: i64,
        stride: i64,
    },
}

/// Where a thread stands with its children and its locks.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Situation {
    pub kind: KindId,
    /// The kinds that it may have started, and whether one may still run.
    pub children: Vec<(KindId, bool)>,
    pub holds: Vec<(LockId, LockMode)>,
    pub may_also_hold: Vec<LockId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum LockMode {
    Exclusive,
    Reading,
    Semaphore,
    /// The thread runs the function of a once-control.
    Initializing,
    /// That function has returned.
    Initialized,
}

impl LockMode {
    /// Whether two threads cannot have one lock in these modes.
    pub fn excludes(self, other: Self) -> bool {
        self != other || !matches!(self, Self::Reading | Self::Initialized)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct SharedAccess {
    pub block: BlockId,
    /// In bytes.
    pub places: Pieces,
    pub effect: Effect,
    pub is_atomic: bool,
    /// It names a variable that is in scope, which therefore lives.
    pub is_by_name: bool,
    pub situation: SituationId,
    /// The held locks that are known by where they lie from the accessed bytes.
    pub companions: Vec<(Companion, LockId, LockMode)>,
    pub slot: Option<Slot>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Effect {
    Read,
    Write,
    /// Uses a lock or its like.
    Use,
    /// Destroys such an object, or uses up a thread's handle.
    Destroy,
    /// Frees the block, or ends its lifetime.
    End,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Companion {
    /// At this offset in the very block that is accessed.
    Within(i64),
    /// So many bytes after the start of the access.
    Beside(i64),
    /// In a global array, at the index that the access has in its own. Both as start and stride.
    Parallel { locks: BlockId, lock: (i64, i64), data: (i64, i64) },
}

/// How the address of an access depends on what tells threads of one kind apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Slot {
    /// In the block that the thread's argument points into, so many bytes after it if that is known.
    AtArgument(Option<i64>),
    /// At `start + argument * stride`.
    ByArgument { start: i64, stride: i64 },
    /// At `start + counter * stride`, in a round of the loop that has not started its thread yet.
    Upcoming { head: Pc, start: i64, stride: i64 },
}

/// A condition variable and the mutex that it is waited on with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Binding {
    pub site: Site,
    pub condition: LockId,
    pub mutex: LockId,
    /// In bytes, if the mutex is sure to lie so far after the condition variable.
    pub distance: Option<i64>,
}

/// An operation that may block.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Waiting {
    pub site: Site,
    pub situation: SituationId,
    pub awaits: Awaited,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Awaited {
    Lock {
        lock: LockId,
        mode: LockMode,
        /// Its holder can take it again, or is told that it cannot.
        is_reentrant: bool,
    },
    Thread(KindId),
    /// Something that no order of locks can promise, such as a signal.
    Anyone,
}

/// Something of which an execution may have one or many.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Subject {
    Thread(KindId),
    /// The calls of a function that are analysed together.
    Routine(u32),
    Block(BlockId),
}

/// An operation that brings a subject about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Cause {
    pub within: Subject,
    pub position: u32,
    /// It may run more than once there.
    pub repeats: bool,
}

/// Bytes of a global that only the holder of one lock writes, so that the holder can follow their values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Guard {
    pub block: BlockId,
    pub start: u64,
    pub end: u64,
    /// A place in a global, or `None` if only `main` writes them.
    pub lock: Option<(BlockId, i64)>,
}

/// The name of one of a lock's places.
pub fn describe_lock(names: &Names, (block, place): (BlockId, Pieces)) -> String {
    names.describe_bytes(block, place.first as u64, place.first as u64)
}
