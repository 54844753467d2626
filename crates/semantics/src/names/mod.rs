//! Names for blocks and threads that do not depend on the schedule, so that equal states look equal.

mod describe;

use apoet_events::Thread;
use apoet_ir::{FunctionId, GlobalId, LocalId};
use apoet_program::{Code, Pc};
use rustc_hash::FxHashMap;

/// The end of an access that covers a whole block, its size and lifetime included.
pub const WHOLE: u64 = u64::MAX;

/// The hidden state that accesses to [`BlockId::LIBRARY`] are logged on.
pub const LIBRARY_MEMORY: &str = "";

/// A block of memory, a function, or the C library's memory. Globals come first, under their own ids.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BlockId(pub u32);

impl BlockId {
    const FIRST_FUNCTION: u32 = 1 << 31;

    /// All memory that the library owns. It holds any value, and points only to itself.
    pub const LIBRARY: Self = Self(u32::MAX);

    /// What is left of an address in a narrower integer. It is not zero, and nothing else is known.
    pub(crate) const TRUNCATED: Self = Self(u32::MAX - 1);

    /// Any block that unknown code can reach. Only a mode that never gives up on a pointer makes one.
    pub const UNKNOWN: Self = Self(u32::MAX - 2);
    /// Any constant without pointers, in such a mode.
    pub const LITERALS: Self = Self(u32::MAX - 3);
    /// These stand for several blocks during one operation; see [`Pointers::group`](crate::Pointers::group).
    const FIRST_GROUP: u32 = 1 << 30;

    /// The name of a mode's group with this number.
    pub fn of_group(index: usize) -> Self {
        Self(Self::FIRST_GROUP + index as u32)
    }

    /// The number of the group that it is, if it is one.
    pub fn group(self) -> Option<usize> {
        (Self::FIRST_GROUP..Self::FIRST_FUNCTION)
            .contains(&self.0)
            .then(|| (self.0 - Self::FIRST_GROUP) as usize)
    }

    /// Whether it may be a block that also has another name.
    pub(crate) fn is_vague(self) -> bool {
        self == Self::UNKNOWN || self == Self::LITERALS
    }

    pub(crate) fn of_function(function: FunctionId) -> Self {
        Self(Self::FIRST_FUNCTION + function.0)
    }

    /// The function that it is the address of, if any.
    pub fn function(self) -> Option<FunctionId> {
        self.0.checked_sub(Self::FIRST_FUNCTION).filter(|_| self < Self::LITERALS).map(FunctionId)
    }
}

/// Where a block comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Birth {
    /// A variable with static storage, or a literal.
    Global(GlobalId),
    /// One thread's copy of a global.
    ThreadLocal(GlobalId),
    /// A local variable whose address is taken.
    Local {
        /// Whose local it is.
        function: FunctionId,
        /// Which one.
        local: LocalId,
        /// Of its frame, which tells the levels of a recursion apart.
        depth: u32,
    },
    /// `alloca`, or an array of variable length.
    Stack(Pc),
    /// The extra arguments of one call.
    VariadicArguments,
    /// By the call in the user's code.
    Heap(Pc),
    /// What a thread's handle points to.
    ThreadRecord(Thread),
    /// The state of library functions that are not thread-safe.
    Hidden(&'static str),
    /// `argv`, or one of its strings.
    CommandLine,
}

/// What a [`BlockId`] stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct BlockName {
    /// Where it comes from.
    pub birth: Birth,
    /// Its maker, so that the name does not depend on the schedule.
    pub thread: Thread,
    /// Tells apart blocks of one birth and thread that exist at the same time.
    pub index: u32,
}

impl BlockName {
    /// The index of a block that stands for any number of blocks.
    pub(crate) const MANY: u32 = u32::MAX;
}

/// Gives out the names, and puts them into the user's words.
pub struct Names<'p> {
    /// The program that they belong to.
    pub code: &'p Code<'p>,
    blocks: Vec<BlockName>,
    block_ids: FxHashMap<BlockName, BlockId>,
    /// By creator and by the place among its children.
    threads: FxHashMap<(Thread, u32), Thread>,
}

impl<'p> Names<'p> {
    pub(crate) fn new(code: &'p Code<'p>) -> Self {
        let name = |index| BlockName { birth: Birth::Global(GlobalId::new(index)), thread: 0, index: 0 };
        Self {
            code,
            blocks: (0..code.program.globals.len()).map(name).collect(),
            block_ids: Default::default(),
            threads: Default::default(),
        }
    }

    /// The id of a name, which gets one if it is new.
    pub fn block(&mut self, birth: Birth, thread: Thread, index: u32) -> BlockId {
        let name = BlockName { birth, thread, index };
        *self.block_ids.entry(name).or_insert_with(|| {
            self.blocks.push(name);
            BlockId(self.blocks.len() as u32 - 1)
        })
    }

    /// The block that stands for any number of blocks of one birth and maker.
    pub fn summary(&mut self, birth: Birth, thread: Thread) -> BlockId {
        self.block(birth, thread, BlockName::MANY)
    }

    /// The summary that a block would join, if that has been named.
    pub fn existing_summary(&self, block: BlockId) -> Option<BlockId> {
        self.block_ids.get(&BlockName { index: BlockName::MANY, ..*self.get(block)? }).copied()
    }

    /// `None` for a function or a pseudo-block.
    #[inline]
    pub fn get(&self, block: BlockId) -> Option<&BlockName> {
        self.blocks.get(block.0 as usize)
    }

    /// Where a block comes from, if it has a name.
    #[inline]
    pub fn birth(&self, block: BlockId) -> Option<Birth> {
        self.get(block).map(|name| name.birth)
    }

    /// Whether the block stands for several, so that a write changes it only perhaps.
    #[inline]
    pub fn is_summary(&self, block: BlockId) -> bool {
        self.get(block).map_or(block.function().is_none(), |name| name.index == BlockName::MANY)
    }

    pub(crate) fn thread_count(&self) -> Thread {
        self.threads.len() as Thread + 1
    }

    /// The number of the thread at this place among the children of `parent`.
    pub fn child(&mut self, parent: Thread, place: u32) -> Thread {
        let next = self.thread_count();
        *self.threads.entry((parent, place)).or_insert(next)
    }
}
