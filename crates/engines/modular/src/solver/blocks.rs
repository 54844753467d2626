//! Private blocks, and how they become shared.
//!
//! Each place that allocates has two names. The *private* block is the latest from there, while only
//! its thread's registers and private blocks point to it. Its *twin* among the shared blocks stands for all others.

use apoet_domains::{Comparison, Domain, IntDomain, Lattice};
use apoet_ir::{Expr, Instruction};
use apoet_program::{Bound, Counter, OpKind, Pc, without_cast};
use apoet_semantics::{
    Alarm, Birth, Block, BlockId, Fault, Frame, Intent, Life, MAX_BLOCK_SIZE, OFFSET, Offsets, Site, Size,
    Step, Target, Trouble, Value, WHOLE,
};
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::access::extent;
use super::addresses::Address;
use super::cells::Cells;
use super::status::Ending;
use super::{Numbering, Solver};
use crate::summary::{Cause, Effect, Pieces, Subject};

pub(super) const WHOLE_BLOCK: Pieces = Pieces { first: 0, last: 0, step: 0, width: MAX_BLOCK_SIZE as i64 };

/// What blocks are named by, and which are never private.
#[derive(Default)]
pub(super) struct BlockNames {
    /// Call stacks, with the round of each short loop.
    positions: Numbering<SmallVec<[Pc; 8]>>,
    origins: Numbering<(Subject, u32)>,
    /// Private blocks that are shared from their birth on.
    escaping: FxHashSet<BlockId>,
    pub shares_all: bool,
}

impl<D: Domain> Solver<'_, D> {
    /// The current operation as the cause of something. The last `ignored_frames` play no part.
    pub(super) fn cause(&mut self, ignored_frames: usize) -> Cause {
        let frames = &self.path.me.control.frames;
        let (mut position, mut repeats) = (SmallVec::<[Pc; 8]>::new(), false);
        for frame in &frames[..frames.len().saturating_sub(ignored_frames)] {
            position.push(frame.pc);
            for around in self.code.loops().around(frame.pc) {
                let round = around.counter.as_ref().and_then(|counter| self.short_round(frame, counter));
                repeats |= round.is_none();
                position.push(round.unwrap_or(Pc::MAX));
            }
        }
        let within = self.context().routine;
        Cause { within, position: self.mode.blocks.positions.of(position), repeats }
    }

    /// Which round of a short loop this is.
    fn short_round(&self, frame: &Frame, counter: &Counter) -> Option<u32> {
        let value = |register| {
            let slot = frame.first_slot as usize + self.code.function_at(frame.pc).slots.of(register).0;
            self.path.me.slots[slot].as_constant()
        };
        let Bound::Invariant(bound) = &counter.bound else { return None };
        let bound = match without_cast(bound) {
            Expr::Int(_, bound) => *bound,
            Expr::Register(register) => value(*register)?,
            _ => return None,
        };
        let round = value(counter.register)? - counter.start;
        let is_short = bound - counter.start <= self.mode.params.short_loop
            && (0..=self.mode.params.short_loop).contains(&round);
        (self.mode.is_inlined && is_short && frame.pc < counter.increment).then_some(round as u32)
    }

    pub(super) fn add_cause(&mut self, subject: Subject, cause: Cause) {
        if self.is_recording() {
            self.mode.summary.causes.entry(subject).or_default().insert(cause);
        }
    }

    pub(super) fn twin(&mut self, private: BlockId) -> BlockId {
        match self.names.get(private).copied() {
            Some(name) => self.names.summary(name.birth, name.thread),
            None => private,
        }
    }

    /// The private name of a block that the current operation allocates.
    pub(super) fn private_name(&mut self, birth: Birth) -> BlockId {
        let cause = match birth {
            Birth::ThreadLocal(_) => {
                Cause { within: Subject::Thread(self.thread), position: 0, repeats: false }
            }
            Birth::Local { .. } | Birth::VariadicArguments => self.cause(1),
            _ => self.cause(0),
        };
        let origin = self.mode.blocks.origins.of((cause.within, cause.position));
        let twin = self.names.summary(birth, origin);
        self.add_cause(Subject::Block(twin), cause);
        self.names.block(birth, origin, 0)
    }

    pub(super) fn allocate_private(&mut self, birth: Birth, block: Block<D>) -> BlockId {
        let id = self.private_name(self.telling_birth(birth));
        if self.path.state.memory.get(id).is_some() {
            self.retire(id);
        }
        self.path.state.memory.insert(id, Block { is_one: true, ..block });
        if self.may_be_torn_away() {
            self.lose(id);
        }
        let is_shared_at_once = matches!(birth, Birth::Heap(_) | Birth::Stack(_)) && self.is_escaping(id);
        let id = if is_shared_at_once { self.publish_block(id) } else { id };
        if self.mode.blocks.shares_all && matches!(birth, Birth::Heap(_)) {
            // A weak atomic can publish a block without ordering its birth.
            self.record_access(id, WHOLE_BLOCK, Effect::Write, false, None);
        }
        id
    }

    /// A block from a wrapper of `malloc` is named by the call that says what it holds. A leak is not.
    fn telling_birth(&self, birth: Birth) -> Birth {
        let has_shape = |&pc: &Pc| {
            matches!(self.code.op(pc).kind, OpKind::Do(Instruction::Call { result_shape: Some(_), .. }))
        };
        let calls = self
            .path
            .me
            .control
            .frames
            .iter()
            .rev()
            .map(|frame| frame.pc)
            .filter(|&pc| !self.code.op(pc).in_model);
        match birth {
            Birth::Heap(_) if !self.config.checks_leaks => {
                calls.take(2).find(has_shape).map_or(birth, Birth::Heap)
            }
            _ => birth,
        }
    }

    /// What a thread did to a private block comes before its publication only if that orders anything.
    pub(super) fn see_atomic_store(&mut self, value: &Value<D>) {
        let is_own = |block| self.names.birth(block).is_some_and(|birth| !matches!(birth, Birth::Global(_)));
        if !self.mode.blocks.shares_all && value.blocks().any(is_own) && self.code.has_unordered_atomics() {
            let mode = &mut self.mode;
            (mode.blocks.shares_all, mode.must_redo) = (true, true);
            mode.contexts.iter_mut().for_each(|context| context.invariants.clear());
            mode.interference.outdated.extend(0..mode.contexts.len() as u32);
        }
    }

    fn is_escaping(&self, id: BlockId) -> bool {
        self.mode.blocks.shares_all || self.context().returns_twice || self.mode.blocks.escaping.contains(&id)
    }

    /// Shares the blocks of a new frame that would be shared later anyway. Paths then agree on their names.
    pub(super) fn publish_escaping_locals(&mut self) {
        for index in self.path.frame().first_block as usize..self.path.me.control.blocks.len() {
            let id = self.path.me.control.blocks[index];
            if self.is_private(id) && self.is_escaping(id) {
                self.publish_block(id);
            }
            if self.may_be_torn_away() && !self.is_private(self.path.me.control.blocks[index]) {
                self.end_at_any_time(self.path.me.control.blocks[index]);
            }
        }
    }

    /// Frees a private name for a newer block.
    fn retire(&mut self, id: BlockId) {
        self.0.path.forget_dead(self.0.liveness());
        self.path.close_arrays(|_| true);
        if self.path.me.control.blocks.contains(&id) || self.is_pointed_to(id) {
            self.publish_block(id);
        } else {
            self.lose(id);
            self.path.forget_block(id);
            self.path.state.memory.remove(id);
        }
    }

    /// By the thread's registers or its private memory.
    fn is_pointed_to(&self, id: BlockId) -> bool {
        let points_there = |value: &Value<D>| value.blocks().any(|block| block == id);
        let mut is_stored = false;
        self.path.state.memory.for_each(|_, block| {
            is_stored |= block.contents.is_wild() || block.contents.values().any(points_there);
        });
        is_stored || self.is_in_live_register(id)
    }

    /// The object keeps its name, so that from now on only an access by that name is sure to find it alive.
    pub(super) fn leave_scope(&mut self, id: BlockId, object: &Expr) -> Step {
        if let Some(Address { base, .. }) = self.address_of(object) {
            self.status_mut().aliases.retain(|(_, alias)| alias.base != base);
        }
        self.path.close_arrays(|_| true);
        let is_pointed_to = self.is_pointed_to(id);
        if self.is_private(id) && !is_pointed_to {
            return Ok(());
        }
        let id = self.publish_block(id);
        if is_pointed_to || self.is_stored_privately(id) {
            self.mode.summary.outlived.insert(id);
        }
        self.touch(id, 0, WHOLE, Intent::WRITE)?;
        self.end_shared_blocks(id, None);
        Ok(())
    }

    fn is_stored_privately(&self, shared: BlockId) -> bool {
        self.context().stored.iter().any(|stored| self.names.existing_summary(stored) == Some(shared))
    }

    /// The analysis no longer follows whether a private block is freed.
    pub(super) fn lose(&mut self, id: BlockId) {
        let is_live = self.path.state.memory.get(id).is_some_and(|block| block.life != Life::Ended);
        if let (Some(Birth::Heap(pc)), true) = (self.names.birth(id), self.config.checks_leaks && is_live) {
            self.observations
                .alarms
                .push(Alarm { site: Site { user: pc, pc }, trouble: Trouble::Fault(Fault::Leak(id)) });
        }
    }

    pub(super) fn lose_private_blocks(&mut self) {
        let mut blocks = Vec::new();
        if self.config.checks_leaks {
            self.path.state.memory.for_each(|id, _| blocks.push(id));
        }
        blocks.into_iter().for_each(|id| self.lose(id));
    }

    /// Whether the block has a twin to become.
    pub(super) fn is_private(&self, id: BlockId) -> bool {
        self.path.state.memory.get(id).is_some() && !matches!(self.names.birth(id), Some(Birth::Global(_)))
    }

    pub(super) fn publish_block(&mut self, id: BlockId) -> BlockId {
        self.publish(Value::pointer(id, 0)).blocks().next().unwrap_or(id)
    }

    /// Makes all private blocks that `value` leads to shared, and gives it with their new names.
    pub(super) fn publish(&mut self, value: Value<D>) -> Value<D> {
        if value.blocks().all(|block| !self.is_private(block) && self.shared_name(block) == block) {
            return value;
        }
        self.path.close_arrays(|_| true);
        let hidden = self.hidden_pointers();
        let (mut pending, mut moved) = (Vec::from_iter(value.blocks()), Vec::new());
        while let Some(id) = pending.pop() {
            let Some(block) = self.path.state.memory.get(id).filter(|_| self.is_private(id)).cloned() else {
                continue;
            };
            pending.extend(block.contents.values().flat_map(Value::blocks));
            pending.extend(hidden.blocks().filter(|_| block.contents.is_wild()));
            self.lose(id);
            self.path.forget_block(id);
            self.path.state.memory.remove(id);
            moved.push((id, self.twin(id), block));
        }
        let twin_of =
            |id: BlockId| moved.iter().find(|(private, ..)| *private == id).map(|(_, twin, _)| *twin);
        self.rename(&twin_of);
        for (_, twin, block) in &moved {
            self.mode.interference.declare(*twin, &block.size);
        }
        for (private, twin, block) in &moved {
            let mut cells = Cells::of(&block.contents, || hidden.clone());
            cells.cells.iter_mut().for_each(|cell| cell.value = renamed(&cell.value, &twin_of).plain());
            self.mode.interference.scatter(*twin, &cells, Pieces::one(0, Pieces::LIMIT));
            if block.life != Life::Live {
                self.mode.summary.outlived.insert(*twin);
                self.end_shared_block(*twin, None);
            }
            if self.is_summarizing_calls()
                && self.path.me.control.blocks.contains(twin)
                && !self.is_escaping(*private)
            {
                let mode = &mut self.mode;
                mode.must_redo |= mode.blocks.escaping.insert(*private);
            }
        }
        // A value that was in flight may name a block that an earlier call has moved.
        renamed(&value, &|id| Some(self.shared_name(id)).filter(|&shared| shared != id))
    }

    /// The twin of a private block that the path no longer has.
    fn shared_name(&self, id: BlockId) -> BlockId {
        self.names.existing_summary(id).filter(|_| self.path.state.memory.get(id).is_none()).unwrap_or(id)
    }

    fn rename(&mut self, twin_of: &impl Fn(BlockId) -> Option<BlockId>) {
        let is_affected = |value: &Value<D>| value.blocks().any(|block| twin_of(block).is_some());
        for slot in self.path.me.slots.iter_mut().filter(|slot| is_affected(slot)) {
            *slot = renamed(slot, twin_of);
        }
        for block in &mut self.path.me.control.blocks {
            *block = twin_of(*block).unwrap_or(*block);
        }
        let mut affected = Vec::new();
        let memory = &mut self.path.state.memory;
        memory.for_each(|id, block| affected.extend(block.contents.values().any(is_affected).then_some(id)));
        for block in affected {
            memory
                .get_mut(block)
                .into_iter()
                .for_each(|block| block.contents.map_values(|value| renamed(value, twin_of)));
        }
    }

    /// Remembers a pointer that goes into private memory, which can lose track of it.
    pub(super) fn remember_stored(&mut self, value: &Value<D>) {
        self.context_mut().stored.unite(value.blocks());
    }

    /// Covers each pointer that private memory may have lost track of.
    pub(super) fn hidden_pointers(&self) -> Value<D> {
        let candidates =
            self.context().stored.iter().flat_map(|id| [Some(id), self.names.existing_summary(id)]);
        let exists =
            |&id: &BlockId| id.function().is_some() || !self.is_shared(id) || self.mode.interference.has(id);
        candidates.flatten().filter(exists).fold(Value::Unset, |all, id| all.join(&Value::anywhere_in(id)))
    }

    /// Comes before the thread's blocks from position `first` on end. `result` outlives them.
    pub(super) fn see_release(&mut self, first: usize, result: &Value<D>) {
        let ending =
            self.path.me.control.blocks.iter().skip(first).copied().filter(|&block| self.is_shared(block));
        let outlived: Vec<_> = ending
            .filter(|&block| result.blocks().any(|kept| kept == block) || self.is_stored_privately(block))
            .collect();
        self.mode.summary.outlived.extend(outlived);
    }

    /// The shared blocks that may be freed through a pointer.
    pub(super) fn shared_heap_blocks(&mut self, id: BlockId, offset: &D::Int) -> Step<BlockId> {
        let mut members = SmallVec::new();
        for (block, offset) in self.pointers(id, offset) {
            let is_heap = matches!(self.names.birth(block), Some(Birth::Heap(_)));
            let is_start = offset.compare(Comparison::Eq, &D::Int::constant(OFFSET, 0));
            if block == BlockId::LIBRARY {
                self.trust_library_memory();
                continue;
            }
            if !is_heap || is_start != Some(true) {
                self.suspect(Fault::InvalidFree)?;
            }
            if self.status().ended.contains((block, Ending::Lifetime)) {
                self.suspect(Fault::DoubleFree(block))?;
            }
            if block == BlockId::UNKNOWN || is_heap && is_start != Some(false) {
                members.push(Target { block, offsets: Offsets::at(0), least: 0, end: MAX_BLOCK_SIZE });
            }
        }
        if members.is_empty() && self.pointers(id, offset).iter().any(|(block, _)| *block == BlockId::LIBRARY)
        {
            return Ok(BlockId::LIBRARY);
        }
        self.group_of(members, Size::exactly(0)).map(|group| group.block)
    }

    /// `pointer` is what the blocks are freed through.
    pub(super) fn end_shared_blocks(&mut self, group: BlockId, pointer: Option<&Expr>) {
        let whole = Target { block: group, offsets: Offsets::at(0), least: 0, end: MAX_BLOCK_SIZE };
        for member in self.members(whole).into_iter().filter(|member| member.block != BlockId::LIBRARY) {
            debug_assert_eq!(extent(member), WHOLE_BLOCK);
            self.end_shared_block(member.block, pointer);
        }
    }

    pub(super) fn end_shared_block(&mut self, block: BlockId, pointer: Option<&Expr>) {
        // Only which block it is says anything about all its bytes.
        let address = pointer.and_then(|pointer| self.address_of(pointer));
        self.record_access(block, WHOLE_BLOCK, Effect::End, false, address);
        if self.mode.is_inlined {
            self.status_mut().ended.insert((block, Ending::Lifetime));
        }
    }
}

fn renamed<D: Domain>(value: &Value<D>, twin_of: &impl Fn(BlockId) -> Option<BlockId>) -> Value<D> {
    if value.blocks().all(|block| twin_of(block).is_none()) {
        return value.clone();
    }
    let mut cases = value.cases();
    cases.targets.iter_mut().for_each(|(block, _)| *block = twin_of(*block).unwrap_or(*block));
    cases.targets.sort_by_key(|(block, _)| *block);
    cases.targets.dedup_by(|(block, offset), (kept, all)| {
        if block == kept {
            *all = all.join(offset);
        }
        block == kept
    });
    cases.into_value().unwrap_or(Value::Unset)
}
