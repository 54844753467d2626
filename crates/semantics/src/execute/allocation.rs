//! The birth and the end of blocks.

use apoet_domains::{Domain, IntDomain};
use apoet_ir::Expr;
use rustc_hash::FxHashSet;

use crate::machine::{Machine, Step};
use crate::memory::{Block, Contents, Fill, Intent, Life, Size};
use crate::mode::{Blocks, Mode, SharedMemory};
use crate::names::{Birth, BlockId, WHOLE};
use crate::params::{REUSED_NAMES, SEPARATE_BLOCKS, WATCHED_BLOCKS};
use crate::value::{Merge, OFFSET, Value};

impl<D: Domain, M: Mode<D>> Machine<'_, D, M> {
    /// Comes before [`Self::allocate`] where that may add to a summary, which other threads may be using.
    pub(crate) fn announce_allocation(&mut self, birth: Birth) -> Step {
        let summary =
            (self.config.merges && M::Memory::INTERLEAVES).then(|| self.names.summary(birth, self.thread));
        match summary.filter(|&summary| self.path.state.memory.get(summary).is_some()) {
            Some(summary) => self.touch(summary, 0, WHOLE, Intent::WRITE),
            None => Ok(()),
        }
    }

    pub(crate) fn allocate(&mut self, birth: Birth, size: Size, fill: Fill<D>) -> BlockId {
        M::Blocks::allocate(
            self,
            birth,
            Block::new(D::Int::range(OFFSET, size.least.into(), size.most.into()), fill),
        )
    }

    /// Adds a block, whose name depends only on what the thread has seen.
    pub(crate) fn add_block(&mut self, birth: Birth, mut block: Block<D>) -> BlockId {
        let may_be_many = self.config.merges && matches!(birth, Birth::Heap(_) | Birth::Stack(_));
        let summarizes = may_be_many && self.effort.summarizing;
        let id = self
            .unused_name(birth, summarizes, may_be_many)
            .unwrap_or_else(|| self.names.summary(birth, self.thread));
        self.path.forget_block(id);
        block.is_one = !self.names.is_summary(id);
        if let Some(others) = self.path.state.memory.get(id).filter(|_| self.names.is_summary(id)) {
            block = others.merged(&block, Merge::Join);
        }
        if !block.escaped {
            self.touch_private(id);
            self.see_private_access();
        }
        // A weak atomic can publish a block without ordering what was done to it before.
        block.escaped |= self.config.tracks_order && matches!(birth, Birth::Heap(_));
        self.path.state.memory.insert(id, block);
        id
    }

    fn unused_name(&mut self, birth: Birth, only_first: bool, is_limited: bool) -> Option<BlockId> {
        let mut referenced = None;
        for index in 0..if only_first { 2 } else { REUSED_NAMES } {
            let id = self.names.block(birth, self.thread, index);
            match self.path.state.memory.get(id).map(|block| block.life) {
                None => return Some(id),
                // A concrete run has no states to compare, and a new name keeps old accesses apart.
                Some(Life::Ended)
                    if !self.is_concrete()
                        && (!self.path.state.memory.is_watched()
                            || self.path.me.control.allocations >= WATCHED_BLOCKS)
                        && !referenced.get_or_insert_with(|| self.referenced_ended()).contains(&id) =>
                {
                    return Some(id);
                }
                _ => {}
            }
        }
        while !only_first && (!is_limited || self.path.me.control.allocations < SEPARATE_BLOCKS) {
            self.path.me.control.allocations += 1;
            let id = self.names.block(birth, self.thread, REUSED_NAMES + self.path.me.control.allocations);
            if self.path.state.memory.get(id).is_none() {
                return Some(id);
            }
        }
        None
    }

    /// The blocks that have ended and that some pointer still points to.
    pub(crate) fn referenced_ended(&mut self) -> FxHashSet<BlockId> {
        let (memory, mut found) = (&self.path.state.memory, FxHashSet::default());
        let mut visit = |value: &Value<D>| {
            found.extend(
                value.blocks().filter(|&id| memory.get(id).is_some_and(|block| block.life == Life::Ended)),
            );
        };
        memory.for_each_value(&mut visit);
        M::Blocks::held_outside(self).iter().for_each(|&block| visit(&Value::pointer(block, 0)));
        self.path
            .state
            .threads
            .for_each(|id, thread| thread.slots.iter().filter(|_| id != self.thread).for_each(&mut visit));
        // The operands of the current operation count as live, so what it is passing on is kept.
        self.live_registers().for_each(visit);
        found
    }

    fn live_registers(&self) -> impl Iterator<Item = &Value<D>> {
        let dead = self.path.me.dead_slots(self.liveness());
        self.path
            .me
            .slots
            .iter()
            .enumerate()
            .filter_map(move |(slot, value)| (!dead.contains(&slot)).then_some(value))
    }

    /// Ends the lifetime of a block of the path's own memory, after that has been logged as a write.
    pub fn end_own(&mut self, id: BlockId) {
        self.path.forget_block(id);
        let is_summary = self.names.is_summary(id);
        let Some(block) = self.path.state.memory.get_mut(id) else { return };
        block.life = if is_summary { Life::Either } else { Life::Ended };
        if !is_summary {
            block.contents = Contents::filled(Fill::Zero);
        }
    }

    /// Ends the thread's blocks from position `first` on. `result` is what outlives them.
    pub fn release_blocks(&mut self, first: usize, result: &Value<D>) -> Step {
        M::Blocks::see_release(self, first, result);
        for index in first..self.path.me.control.blocks.len() {
            self.touch(self.path.me.control.blocks[index], 0, WHOLE, Intent::WRITE)?;
        }
        while self.path.me.control.blocks.len() > first {
            let Some(id) = self.path.me.control.blocks.pop() else { break };
            let is_private = self.path.state.memory.get(id).is_some_and(|block| !block.escaped);
            if is_private && result.blocks().all(|kept| kept != id) && !self.names.is_summary(id) {
                self.path.forget_block(id);
                self.path.state.memory.remove(id);
            } else {
                M::Blocks::end(self, id, None);
            }
        }
        Ok(())
    }

    /// Ends the locals of all frames, which themselves stay beneath what runs at the thread's exit.
    pub(crate) fn end_frames(&mut self) -> Step {
        let first = self.path.me.control.frames[0].first_block as usize;
        M::Blocks::see_release(self, first, &Value::Unset);
        let locals = self.path.me.control.blocks[first..].to_vec();
        locals.iter().try_for_each(|&id| self.touch(id, 0, WHOLE, Intent::WRITE))?;
        locals.into_iter().for_each(|id| M::Blocks::end(self, id, None));
        Ok(())
    }

    /// Control leaves the scope of an object of the current frame.
    pub(super) fn end_lifetime(&mut self, object: &Expr) -> Step {
        let (address, first) = (self.eval(object)?, self.path.frame().first_block as usize);
        let is_meant = |own: &BlockId| address.blocks().any(|block| block == *own);
        let Some(position) = self.path.me.control.blocks[first..].iter().position(is_meant) else {
            return Ok(());
        };
        M::Blocks::leave_scope(self, first + position, object)
    }

    /// Ends the thread's block at this position. A local that something points to is replaced by a new one.
    pub(crate) fn replace_local(&mut self, position: usize, object: &Expr) -> Step {
        let id = self.path.me.control.blocks[position];
        let Some(block) = self.path.state.memory.get(id) else { return Ok(()) };
        let (is_local, size) = (matches!(object, Expr::Local(_)), Size::of(&block.size));
        if is_local && !block.escaped && !self.is_in_live_register(id) {
            return Ok(());
        }
        self.touch(id, 0, WHOLE, Intent::WRITE)?;
        M::Blocks::end(self, id, None);
        match self.names.birth(id).filter(|_| is_local) {
            Some(birth) => {
                self.path.me.control.blocks[position] = self.allocate(birth, size, Fill::Arbitrary)
            }
            None => _ = self.path.me.control.blocks.remove(position),
        }
        Ok(())
    }

    /// Whether a register that will be read again may point to the block.
    pub fn is_in_live_register(&self, id: BlockId) -> bool {
        let points_there = |value: &Value<D>| value.blocks().any(|block| block == id);
        // Liveness costs more than the first test, which mostly fails.
        self.path.me.slots.iter().any(points_there) && self.live_registers().any(points_there)
    }

    /// `replaces` says that the block which this operation allocated before ends now.
    pub(super) fn allocate_on_stack(&mut self, size: &Expr, replaces: bool) -> Step<BlockId> {
        let bytes = Size::of(&self.eval(size)?.to_int(self.code.address_type));
        let birth = Birth::Stack(self.pc);
        self.announce_allocation(birth)?;
        let first = self.path.frame().first_block as usize;
        let earlier = self.path.me.control.blocks[first..]
            .iter()
            .position(|&block| self.names.birth(block) == Some(birth));
        if let Some(position) = earlier.filter(|_| replaces) {
            let block = self.path.me.control.blocks[first + position];
            self.touch(block, 0, WHOLE, Intent::WRITE)?;
            M::Blocks::end(self, block, None);
            self.path.me.control.blocks.remove(first + position);
        }
        let block = self.allocate(birth, bytes, Fill::Arbitrary);
        self.relate_size(block, [size])?;
        if !self.path.me.control.blocks[first..].contains(&block) {
            self.path.me.control.blocks.push(block);
        }
        Ok(block)
    }
}
