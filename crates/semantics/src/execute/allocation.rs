//! The birth and the end of blocks.

use apoet_domains::{Domain, IntDomain};
use apoet_ir::Expr;
use rustc_hash::FxHashSet;

use super::{Intent, Size};
use crate::machine::{Machine, Step};
use crate::memory::{Birth, Block, BlockId, Contents, Fill, Life, WHOLE};
use crate::value::{Merge, OFFSET, Value};

/// So many names of each birth are used again once nothing points to them.
const REUSED_NAMES: u32 = 8;
/// Where paths are merged, a thread's further blocks are summarised by their birth.
const SEPARATE_BLOCKS: u32 = 64;
/// Whether a name is free depends on all memory, so a watched run asks only after so many blocks.
const WATCHED_BLOCKS: u32 = 1024;

impl<D: Domain> Machine<'_, D> {
    /// Comes before [`Self::allocate`] where that may add to a summary, which other threads may be using.
    pub(crate) fn announce_allocation(&mut self, birth: Birth) -> Step {
        let summary =
            (self.config.merges && self.open.is_none()).then(|| self.names.summary(birth, self.thread));
        match summary.filter(|&summary| self.path.state.memory.get(summary).is_some()) {
            Some(summary) => self.touch(summary, 0, WHOLE, Intent::WRITE),
            None => Ok(()),
        }
    }

    /// A new block. Its name depends only on what the thread has seen.
    pub(crate) fn allocate(&mut self, birth: Birth, size: Size, fill: Fill<D>) -> BlockId {
        let mut block = Block::new(D::Int::range(OFFSET, size.least.into(), size.most.into()), fill);
        if self.open.is_some() {
            return self.allocate_open(birth, block);
        }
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
                    if self.dice.is_none()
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
        let mentioned = self.folding.iter().flat_map(crate::Folding::mentioned);
        mentioned.for_each(|block| visit(&Value::pointer(block, 0)));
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

    /// Ends the lifetime of a block, after that has been logged as a write.
    pub(crate) fn end_block(&mut self, id: BlockId) {
        if self.is_in_world(id) {
            return self.end_shared_blocks(id, None);
        }
        self.path.forget_block(id);
        let is_summary = self.names.is_summary(id);
        let Some(block) = self.path.state.memory.get_mut(id) else { return };
        block.life = if is_summary { Life::Either } else { Life::Ended };
        if !is_summary {
            block.contents = Contents::filled(Fill::Zero);
        }
    }

    /// Ends the thread's blocks from position `first` on. `result` is what outlives them.
    pub(crate) fn release_blocks(&mut self, first: usize, result: &Value<D>) -> Step {
        if self.open.is_some() {
            self.see_release(first, result);
        }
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
                self.end_block(id);
            }
        }
        Ok(())
    }

    /// Ends the locals of all frames, which themselves stay beneath what runs at the thread's exit.
    pub(crate) fn end_frames(&mut self) -> Step {
        let first = self.path.me.control.frames[0].first_block as usize;
        if self.open.is_some() {
            self.see_release(first, &Value::Unset);
        }
        let locals = self.path.me.control.blocks[first..].to_vec();
        locals.iter().try_for_each(|&id| self.touch(id, 0, WHOLE, Intent::WRITE))?;
        locals.into_iter().for_each(|id| self.end_block(id));
        Ok(())
    }

    /// Control leaves the scope of an object of the current frame.
    pub(super) fn end_lifetime(&mut self, object: &Expr) -> Step {
        let (address, first) = (self.eval(object)?, self.path.frame().first_block as usize);
        let is_meant = |own: &BlockId| address.blocks().any(|block| block == *own);
        let Some(position) = self.path.me.control.blocks[first..].iter().position(is_meant) else {
            return Ok(());
        };
        let id = self.path.me.control.blocks[first + position];
        if self.open.is_some() {
            return self.end_lifetime_open(id, object);
        }
        let Some(block) = self.path.state.memory.get(id) else { return Ok(()) };
        let (is_local, size) = (matches!(object, Expr::Local(_)), Size::of(&block.size));
        if is_local && !block.escaped && !self.is_in_live_register(id) {
            return Ok(());
        }
        self.touch(id, 0, WHOLE, Intent::WRITE)?;
        self.end_block(id);
        match self.names.birth(id).filter(|_| is_local) {
            Some(birth) => {
                self.path.me.control.blocks[first + position] = self.allocate(birth, size, Fill::Arbitrary)
            }
            None => _ = self.path.me.control.blocks.remove(first + position),
        }
        Ok(())
    }

    /// Whether a register that will be read again may point to the block.
    pub(crate) fn is_in_live_register(&self, id: BlockId) -> bool {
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
            self.end_block(block);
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
