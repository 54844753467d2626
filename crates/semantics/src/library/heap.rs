//! The heap, and leaks.

use apoet_domains::{Comparison, Domain, IntDomain, IntOp, IntType, Lattice};
use apoet_ir::{Expr, Scalar};
use rustc_hash::FxHashSet;

use crate::alarm::{Alarm, Fault, Site, Trouble};
use crate::dice::NoteKind;
use crate::execute::{Intent, Size};
use crate::machine::{Halt, Machine, Step};
use crate::memory::{Birth, BlockId, Fill, Life, WHOLE};
use crate::path::Path;
use crate::value::{OFFSET, Value};

const ENOMEM: i128 = 12;

impl<D: Domain> Machine<'_, D> {
    /// With a count, it is `calloc`.
    pub(super) fn malloc(&mut self, size: &Expr, count: Option<&Expr>) -> Step<Value<D>> {
        let address = self.code.address_type;
        let mut bytes = self.eval(size)?.to_int(address).cast(IntType::U128);
        if let Some(count) = count {
            let count = self.eval(count)?.to_int(address).cast(IntType::U128);
            bytes = bytes.apply(IntOp::Mul, &count).unwrap_or(bytes);
        }
        if bytes.as_constant().is_none() {
            self.require_analysis()?;
        }
        let pointer = self
            .allocate_on_heap(Size::of(&bytes), if count.is_some() { Fill::Zero } else { Fill::Arbitrary })?;
        if let Value::Pointer(block, _) = pointer {
            self.relate_size(block, [size].into_iter().chain(count))?;
        }
        Ok(pointer)
    }

    pub(super) fn allocate_on_heap(&mut self, size: Size, fill: Fill<D>) -> Step<Value<D>> {
        let birth = Birth::Heap(self.site().user);
        self.announce_allocation(birth)?;
        if self.may_fail() {
            return self.set_errno(ENOMEM).map(|()| Value::int(self.code.address_type, 0));
        }
        Ok(Value::pointer(self.allocate(birth, size, fill), 0))
    }

    /// The block that may be freed through `pointer`, or `None` for null.
    fn heap_block(&mut self, address: &Expr, intent: Intent) -> Step<Option<BlockId>> {
        if !self.decide(address)? {
            return Ok(None);
        }
        let pointer = self.eval(address)?.nonzero().ok_or(Halt::Ended)?;
        let (id, offset) = self.resolve(pointer, Some(address), Some(Fault::InvalidFree))?;
        if self.is_in_world(id) {
            return self.shared_heap_blocks(id, &offset).map(Some);
        }
        if id == BlockId::LIBRARY {
            self.assume_that(
                "library-memory",
                "a pointer from the C library that is freed is one that may be",
            );
            return Ok(Some(id));
        }
        let is_heap = matches!(self.names.birth(id), Some(Birth::Heap(_)));
        match offset.compare(Comparison::Eq, &D::Int::constant(OFFSET, 0)).or((!is_heap).then_some(false)) {
            Some(true) if is_heap => {}
            Some(_) => return Err(self.fail(Fault::InvalidFree)),
            None => self.suspect(Fault::InvalidFree)?,
        }
        self.touch(id, 0, WHOLE, intent)?;
        match self.path.state.memory.get(id).map(|block| block.life) {
            Some(Life::Live) => {}
            Some(Life::Either) => self.suspect(Fault::DoubleFree(id))?,
            _ => return Err(self.fail(Fault::DoubleFree(id))),
        }
        Ok(Some(id))
    }

    pub(super) fn free(&mut self, address: &Expr) -> Step {
        if let Some(block) = self.heap_block(address, Intent::WRITE)? {
            self.note(|| NoteKind::Did("frees", (block, 0, WHOLE)));
            if self.is_in_world(block) {
                self.end_shared_blocks(block, Some(address))
            } else {
                self.end_block(block)
            }
        }
        Ok(())
    }

    pub(super) fn heap_size(&mut self, address: &Expr) -> Step<Value<D>> {
        let ty = self.code.address_type;
        let Some(id) = self.heap_block(address, Intent::READ)? else { return Ok(Value::int(ty, 0)) };
        Ok(Value::Int(
            self.path.state.memory.get(id).map_or_else(|| D::Int::any(ty), |block| block.size.cast(ty)),
        ))
    }

    pub(super) fn set_bytes(&mut self, address: &Expr, byte: &Expr, size: Size) -> Step {
        let byte = Value::Int(self.eval(byte)?.to_int(IntType::U8));
        let target = self.target(address, size, Intent::WRITE)?;
        self.fill(target, Fill::cells(8, byte));
        Ok(())
    }

    /// Orders the end of the process against every action, so that it sees each state it can end in.
    pub(crate) fn touch_progress(&mut self, write: bool) {
        let block = self.names.block(Birth::Hidden("the process"), 0, 0);
        // An action is never interrupted.
        let _ = self.touch(block, 0, 1, Intent { write, ..Intent::INSPECT });
    }

    /// The end of the process.
    pub(super) fn look_for_leaks(&mut self) -> Step {
        if !self.config.checks_leaks {
            return Ok(());
        }
        self.synchronize()?;
        self.touch_progress(true);
        self.find_lost_blocks(self.path.clone());
        Ok(())
    }

    /// A thread that gets no further may keep the process from its end, so it looks in its place.
    pub(crate) fn look_for_leaks_at_a_stop(&mut self) -> Step {
        if self.open.is_some() || self.path.me.control.atomic_depth > 0 {
            Ok(())
        } else {
            self.look_for_leaks()
        }
    }

    /// Finds the heap blocks that no pointer is sure to lead to. A process need not end to lose one.
    pub(crate) fn look_for_lost_blocks(&mut self, paths: &[Path<D>]) {
        for path in paths.iter().filter(|_| self.config.checks_leaks).cloned().collect::<Vec<_>>() {
            self.find_lost_blocks(path);
        }
    }

    fn find_lost_blocks(&mut self, mut path: Path<D>) {
        path.forget_dead(self.liveness());
        let Path { mut state, me, .. } = path;
        state.set_thread(self.thread, me);
        let definite =
            |value: &Value<D>| if let Value::Pointer(block, _) = value { Some(*block) } else { None };
        let mut pending: Vec<BlockId> = (0..self.code.program.globals.len() as u32).map(BlockId).collect();
        let mut is_unsure = false;
        state.threads.for_each(|_, thread| {
            pending.extend(
                thread.slots.iter().filter_map(definite).chain(thread.control.blocks.iter().copied()),
            );
            is_unsure |= thread.slots.contains(&Value::Opaque);
        });
        let mut reached = FxHashSet::default();
        while let Some(id) = pending.pop() {
            if let Some(block) =
                state.memory.get(id).filter(|_| !self.names.is_summary(id) && reached.insert(id))
            {
                pending.extend(block.contents.values().filter_map(definite));
                is_unsure |= block.contents.is_wild();
            }
        }
        state.memory.for_each(|id, block| {
            let is_doubtful = self.dice.is_some() && (is_unsure || block.exposed);
            if let Some(Birth::Heap(pc)) = self.names.birth(id)
                && block.life != Life::Ended
                && !reached.contains(&id)
                && !is_doubtful
            {
                self.alarms
                    .push(Alarm { site: Site { user: pc, pc }, trouble: Trouble::Fault(Fault::Leak(id)) });
            }
        });
    }

    /// `value`, or null.
    pub(crate) fn or_null(&self, value: Value<D>) -> Value<D> {
        value.join(&Value::int(self.int_type(Scalar::Pointer), 0))
    }
}
