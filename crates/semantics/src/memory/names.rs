//! Names for blocks and threads that do not depend on the schedule, so that equal states look equal.

use apoet_ir::{FunctionId, GlobalId, LocalId};
use apoet_unfold::Thread;
use rustc_hash::FxHashMap;

use crate::code::Pc;

/// A block of memory, a function, or the C library's memory. Globals come first, under their own ids.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BlockId(pub u32);

impl BlockId {
    const FIRST_FUNCTION: u32 = 1 << 31;

    /// All memory that the library owns. It holds any value, and points only to itself.
    pub(crate) const LIBRARY: Self = Self(u32::MAX);

    /// What is left of an address in a narrower integer. It is not zero, and nothing else is known.
    pub(crate) const TRUNCATED: Self = Self(u32::MAX - 1);

    pub(crate) fn of_function(function: FunctionId) -> Self {
        Self(Self::FIRST_FUNCTION + function.0)
    }

    pub(crate) fn function(self) -> Option<FunctionId> {
        self.0.checked_sub(Self::FIRST_FUNCTION).filter(|_| self < Self::TRUNCATED).map(FunctionId)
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
        block >= BlockId::TRUNCATED || self.get(block).is_some_and(|name| name.index == BlockName::MANY)
    }

    pub fn thread_count(&self) -> Thread {
        self.threads.len() as Thread + 1
    }

    pub fn child(&mut self, parent: Thread, place: u32) -> Thread {
        let next = self.thread_count();
        *self.threads.entry((parent, place)).or_insert(next)
    }
}
