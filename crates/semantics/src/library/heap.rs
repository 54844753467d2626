//! Allocating and freeing blocks on the heap.

use apoet_domains::{Comparison, Domain, IntDomain, IntOp, IntType, Lattice};
use apoet_ir::{Expr, Scalar};

use crate::alarm::Fault;
use crate::dice::NoteKind;
use crate::execute::{Intent, Size};
use crate::machine::{Halt, Machine, Step};
use crate::memory::{Birth, BlockId, Fill, Life, WHOLE};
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

    /// `value`, or null.
    pub(crate) fn or_null(&self, value: Value<D>) -> Value<D> {
        value.join(&Value::int(self.int_type(Scalar::Pointer), 0))
    }
}
