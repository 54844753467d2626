//! Allocating and freeing blocks on the heap.

use apoet_domains::{Comparison, Domain, IntDomain, IntOp, IntType, Lattice};
use apoet_ir::{AssumptionKind, Expr, Scalar};

use crate::alarm::Fault;
use crate::machine::{Halt, Machine, Step};
use crate::memory::{Fill, Intent, Life, Size};
use crate::mode::{Blocks, Choices, Mode};
use crate::names::{Birth, BlockId, WHOLE};
use crate::note::NoteKind;
use crate::value::{OFFSET, Value};

const ENOMEM: i128 = 12;
/// Linux gives `malloc` no address beyond this.
const ADDRESS_SPACE: i128 = 1 << 48;
/// The largest block that a concrete run believes in.
const PLAUSIBLE_SIZE: i128 = 1 << 40;

impl<D: Domain, M: Mode<D>> Machine<'_, D, M> {
    /// With a count, it is `calloc`.
    pub(super) fn malloc(&mut self, size: &Expr, count: Option<&Expr>) -> Step<Value<D>> {
        let address = self.code.address_type;
        let mut bytes = self.eval(size)?.to_int(address).cast(IntType::U128);
        let (mut least, mut most) = bytes.bounds();
        if let Some(count) = count {
            let count = self.eval(count)?.to_int(address).cast(IntType::U128);
            (least, most) = (least.saturating_mul(count.bounds().0), most.saturating_mul(count.bounds().1));
            bytes = bytes.apply(IntOp::Mul, &count).unwrap_or(bytes);
        }
        if bytes.as_constant().is_none() {
            self.require_analysis()?;
        }
        if self.is_too_large(least, most)? {
            return self.out_of_memory();
        }
        let pointer = self
            .allocate_on_heap(Size::of(&bytes), if count.is_some() { Fill::Zero } else { Fill::Arbitrary })?;
        if let Value::Pointer(block, _) = pointer {
            self.relate_size(block, [size].into_iter().chain(count))?;
        }
        Ok(pointer)
    }

    /// Whether a request for `least..=most` bytes fails on this path, whatever memory the machine has.
    fn is_too_large(&mut self, least: i128, most: i128) -> Step<bool> {
        let largest_size = self.code.address_type.max();
        let limit = ADDRESS_SPACE.min(largest_size / 2);
        if most > largest_size && (least > largest_size || self.choose(2) == 1) {
            return Ok(true);
        }
        if self.is_concrete() {
            // It vouches neither for a block that no machine has room for, nor against the assumption below.
            let is_doubtful =
                if least > limit { M::Choices::has_given_input(self) } else { least > PLAUSIBLE_SIZE };
            if is_doubtful {
                return Err(Halt::Ended);
            }
        } else if least <= limit && most > limit && !self.config.may_fail {
            self.observations.assume(
                AssumptionKind::AllocationSize,
                "an allocation whose size is not known fits in the address space",
            );
        }
        Ok(least > limit)
    }

    fn out_of_memory(&mut self) -> Step<Value<D>> {
        self.set_errno(ENOMEM).map(|()| Value::int(self.code.address_type, 0))
    }

    pub(super) fn allocate_on_heap(&mut self, size: Size, fill: Fill<D>) -> Step<Value<D>> {
        // A weak atomic can publish a block without ordering its birth, which counts as a write.
        let (birth, is_shown) =
            (Birth::Heap(self.site().user), self.config.tracks_order && self.is_concrete());
        if is_shown {
            self.synchronize()?;
        }
        self.use_allocator()?;
        self.announce_allocation(birth)?;
        if self.may_fail() {
            return self.out_of_memory();
        }
        let freed = self.block_to_replace(size);
        if let Some(freed) = freed.filter(|_| !self.is_concrete()) {
            return self.revive(freed, size, fill).map(|()| Value::pointer(freed, 0));
        }
        let block = self.allocate(birth, size, fill);
        freed.into_iter().for_each(|freed| self.redirect(freed, block));
        if is_shown {
            self.touch(block, 0, WHOLE, Intent::WRITE)?;
        }
        Ok(Value::pointer(block, 0))
    }

    /// The block that may be freed through `pointer`, or `None` for null.
    fn heap_block(&mut self, address: &Expr, intent: Intent) -> Step<Option<BlockId>> {
        if !self.decide(address)? {
            return Ok(None);
        }
        let pointer = self.eval(address)?.nonzero().ok_or(Halt::Ended)?;
        let (id, offset) = self.resolve(pointer, Some(address), Some(Fault::InvalidFree))?;
        M::Blocks::freeable(self, id, &offset, intent).map(Some)
    }

    /// Checks and logs that a block of the path's own memory may be freed through this offset.
    pub fn freeable_own(&mut self, id: BlockId, offset: &D::Int, intent: Intent) -> Step<BlockId> {
        if id == BlockId::LIBRARY {
            self.observations.assume(
                AssumptionKind::LibraryMemory,
                "a pointer from the C library that is freed is one that may be",
            );
            return Ok(id);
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
        Ok(id)
    }

    pub(super) fn free(&mut self, address: &Expr) -> Step {
        self.use_allocator()?;
        if let Some(block) = self.heap_block(address, Intent::WRITE)? {
            self.note(|| NoteKind::Did("frees", (block, 0, WHOLE)));
            M::Blocks::end(self, block, Some(address));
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
    pub fn or_null(&self, value: Value<D>) -> Value<D> {
        value.join(&Value::int(self.int_type(Scalar::Pointer), 0))
    }
}
