//! Addresses that `malloc` gives out again.
//!
//! Only a comparison with a pointer to a freed block can tell that an address is used again. Most
//! programs make none, so a run begins with fresh addresses and says when it has met one. From then on
//! a new block may take the place of a freed one, and the pointers to that become pointers to it.

use apoet_domains::{Domain, IntDomain};
use apoet_program::library::{Primitive, Role};

use crate::config::Addresses;
use crate::machine::{Machine, Step};
use crate::memory::{Block, Fill, Intent, Life, Size};
use crate::mode::{Mode, SharedMemory};
use crate::names::{Birth, BlockId, WHOLE};
use crate::note::NoteKind;
use crate::value::{OFFSET, Value};

impl<D: Domain, M: Mode<D>> Machine<'_, D, M> {
    /// Whether an execution was missed because every address was fresh.
    pub fn has_missed_reuse(&self) -> bool {
        self.observations.has_compared_freed.get() && self.config.addresses == Addresses::Fresh
    }

    pub(super) fn reuses_addresses(&self) -> bool {
        self.config.addresses == Addresses::Reused
    }

    /// Whether pointers into two different blocks must be taken as perhaps equal.
    pub(crate) fn may_share_an_address(&self, pair: [BlockId; 2]) -> bool {
        let [Some(first), Some(second)] = pair.map(|id| self.names.get(id)) else { return false };
        if !matches!((first.birth, second.birth), (Birth::Heap(_), Birth::Heap(_))) {
            return false;
        }
        if self.config.addresses == Addresses::Unknown {
            return true;
        }
        let blocks = pair.map(|id| self.path.state.memory.get(id));
        if blocks.iter().all(|block| block.is_some_and(|block| block.life == Life::Live)) {
            return false;
        }
        if !self.code.uses(Primitive::Free) {
            return false;
        }
        self.observations.has_compared_freed.set(true);
        // Without an order among the threads, any freed address may have been given out again.
        if !M::Memory::INTERLEAVES {
            return true;
        }
        // No other thread takes the place of a private block, and none at all that of an uncertain one.
        let is_passed_over = |block: &Block<D>| match block.life {
            Life::Live => false,
            Life::Ended => !block.escaped && first.thread != second.thread,
            Life::Either => true,
        };
        self.reuses_addresses() && !self.is_concrete() && blocks.into_iter().flatten().any(is_passed_over)
    }

    /// Orders all calls of `malloc` and `free`, as what one gives depends on the others.
    pub(super) fn use_allocator(&mut self) -> Step {
        if !self.reuses_addresses() {
            return Ok(());
        }
        self.synchronize()?;
        let allocator = self.names.block(Birth::Hidden("malloc"), 0, 0);
        self.touch(allocator, 0, 1, Intent { ghost: true, ..Intent::WRITE })
    }

    /// Picks the freed block, if any, whose address a new one gets. A concrete run keeps to the same size,
    /// except in `realloc`.
    pub(super) fn block_to_replace(&mut self, size: Size) -> Option<BlockId> {
        if !self.reuses_addresses() {
            return None;
        }
        let is_resizing = self.code.function_at(self.pc).role == Some(Role::ResizesInPlace);
        let mut freed: Vec<BlockId> = self.referenced_ended().into_iter().collect();
        freed.retain(|&id| {
            let (Some(name), Some(block)) = (self.names.get(id), self.path.state.memory.get(id)) else {
                return false;
            };
            let fits = match self.is_concrete() {
                true => is_resizing || block.size.as_constant() == Some(size.least.into()),
                false => block.escaped || name.thread == self.thread,
            };
            matches!(name.birth, Birth::Heap(_)) && fits
        });
        freed.sort_unstable();
        freed.get(self.choose(freed.len() + 1)).copied()
    }

    /// The new block of an analysis, under the freed one's name, so that no other thread's state changes.
    pub(super) fn revive(&mut self, id: BlockId, size: Size, fill: Fill<D>) -> Step {
        self.touch(id, 0, WHOLE, Intent { ghost: true, ..Intent::WRITE })?;
        let escaped = self.path.state.memory.get(id).is_some_and(|block| block.escaped);
        let block = Block::new(D::Int::range(OFFSET, size.least.into(), size.most.into()), fill);
        self.path.forget_block(id);
        self.path.state.memory.insert(id, Block { escaped, is_one: true, ..block });
        Ok(())
    }

    /// Turns every pointer to the freed block of a concrete run into one to the new block.
    pub(super) fn redirect(&mut self, freed: BlockId, new: BlockId) {
        self.note(|| NoteKind::Did("is given the address of", (freed, 0, WHOLE)));
        self.escape(&Value::pointer(new, 0));
        self.path.forget_facts(|_| true);
        let (state, moved) = (&mut self.path.state, |value: &Value<D>| value.redirected(freed, new));
        let (mut holders, mut threads) = (Vec::new(), Vec::new());
        state.memory.for_each(|id, block| {
            holders
                .extend(block.contents.values().flat_map(Value::blocks).any(|to| to == freed).then_some(id));
        });
        for id in holders {
            state.memory.get_mut(id).into_iter().for_each(|block| block.contents.map_values(moved));
        }
        state.threads.for_each(|id, thread| threads.push((id, thread.clone())));
        for (id, mut thread) in threads {
            thread.slots = thread.slots.iter().map(moved).collect();
            state.set_thread(id, thread);
        }
        self.path.me.slots = self.path.me.slots.iter().map(moved).collect();
    }
}
