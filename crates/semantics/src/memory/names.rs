//! Names for blocks and threads that do not depend on the schedule, so that equal states look equal.

use apoet_events::Thread;
use apoet_ir::{FunctionId, GlobalId, LocalId};
use rustc_hash::FxHashMap;

use apoet_program::Pc;

/// A block of memory, a function, or the C library's memory. Globals come first, under their own ids.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BlockId(pub u32);

impl BlockId {
    const FIRST_FUNCTION: u32 = 1 << 31;

    /// All memory that the library owns. It holds any value, and points only to itself.
    pub const LIBRARY: Self = Self(u32::MAX);

    /// What is left of an address in a narrower integer. It is not zero, and nothing else is known.
    pub(crate) const TRUNCATED: Self = Self(u32::MAX - 1);

    /// In a survey, any block that is exposed, or any constant without pointers.
    pub const UNKNOWN: Self = Self(u32::MAX - 2);
    pub(crate) const LITERALS: Self = Self(u32::MAX - 3);
    /// In a survey, these stand for several blocks during one operation.
    const FIRST_GROUP: u32 = 1 << 30;

    pub(crate) fn of_group(index: usize) -> Self {
        Self(Self::FIRST_GROUP + index as u32)
    }

    pub(crate) fn group(self) -> Option<usize> {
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

    pub(crate) fn function(self) -> Option<FunctionId> {
        self.0.checked_sub(Self::FIRST_FUNCTION).filter(|_| self < Self::LITERALS).map(FunctionId)
    }
}

/// Where a block comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Birth {
    Global(GlobalId),
    ThreadLocal(GlobalId),
    Local {
        function: FunctionId,
        local: LocalId,
        depth: u32,
    },
    Stack(Pc),
    VariadicArguments,
    Heap(Pc),
    /// What a thread's handle points to.
    ThreadRecord(Thread),
    /// The state of library functions that are not thread-safe.
    Hidden(&'static str),
    CommandLine,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct BlockName {
    pub birth: Birth,
    pub thread: Thread,
    /// Tells apart blocks of one birth and thread that exist at the same time.
    pub index: u32,
}

impl BlockName {
    /// The index of a block that stands for any number of blocks.
    pub const MANY: u32 = u32::MAX;
}

pub(crate) struct Names {
    blocks: Vec<BlockName>,
    block_ids: FxHashMap<BlockName, BlockId>,
    /// By creator and by the place among its children.
    threads: FxHashMap<(Thread, u32), Thread>,
}

impl Names {
    pub fn new(globals: usize) -> Self {
        let name = |index| BlockName { birth: Birth::Global(GlobalId::new(index)), thread: 0, index: 0 };
        Self {
            blocks: (0..globals).map(name).collect(),
            block_ids: Default::default(),
            threads: Default::default(),
        }
    }

    pub fn block(&mut self, birth: Birth, thread: Thread, index: u32) -> BlockId {
        let name = BlockName { birth, thread, index };
        *self.block_ids.entry(name).or_insert_with(|| {
            self.blocks.push(name);
            BlockId(self.blocks.len() as u32 - 1)
        })
    }

    pub fn summary(&mut self, birth: Birth, thread: Thread) -> BlockId {
        self.block(birth, thread, BlockName::MANY)
    }

    pub fn existing_summary(&self, block: BlockId) -> Option<BlockId> {
        self.block_ids.get(&BlockName { index: BlockName::MANY, ..*self.get(block)? }).copied()
    }

    #[inline]
    pub fn get(&self, block: BlockId) -> Option<&BlockName> {
        self.blocks.get(block.0 as usize)
    }

    #[inline]
    pub fn birth(&self, block: BlockId) -> Option<Birth> {
        self.get(block).map(|name| name.birth)
    }

    /// Whether the block stands for several, so that a write changes it only perhaps.
    #[inline]
    pub fn is_summary(&self, block: BlockId) -> bool {
        self.get(block).map_or(block.function().is_none(), |name| name.index == BlockName::MANY)
    }

    pub fn thread_count(&self) -> Thread {
        self.threads.len() as Thread + 1
    }

    pub fn child(&mut self, parent: Thread, place: u32) -> Thread {
        let next = self.thread_count();
        *self.threads.entry((parent, place)).or_insert(next)
    }
}
