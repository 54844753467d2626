//! Arithmetic on addresses, where a survey cannot give up on a pointer.

use apoet_domains::{Domain, IntDomain, IntOp, IntType, Lattice};
use apoet_ir::AssumptionKind;
use apoet_ir::{Expr, Scalar};

use super::cells::derived_from;
use crate::alarm::{Fault, Trouble};
use crate::machine::{Halt, Machine, Step};
use crate::memory::{BlockId, Field};
use crate::value::{Mixed, OFFSET, Value};

impl<D: Domain> Machine<'_, D> {
    /// `base + bytes`, which stays within the array member that `base` points into. Without that, one
    /// unknown index would make each access to the array one to the whole struct.
    pub(crate) fn indexed(&mut self, base: Value<D>, bytes: &D::Int, may_be_past_end: bool) -> Value<D> {
        let moved = self.displaced(base.clone(), bytes);
        let (mut cases, mut is_changed) = (None, false);
        for (position, (block, offset)) in base.targets().enumerate() {
            let Some(member) =
                offset.as_constant().and_then(|offset| self.member_array(block, offset.try_into().ok()?))
            else {
                continue;
            };
            let offsets = &mut cases.get_or_insert_with(|| moved.cases()).targets[position].1;
            let inside =
                D::Int::range(OFFSET, member.start.into(), (member.end - u64::from(!may_be_past_end)).into());
            if let Some(kept) = offsets.meet(&inside).filter(|kept| kept != offsets) {
                (*offsets, is_changed) = (kept, true);
                self.assume_member_bounds(block);
            }
        }
        cases.filter(|_| is_changed).and_then(Mixed::into_value).unwrap_or(moved)
    }

    /// The value of an address that is accessed, which is therefore not the one past the end of an array.
    pub(crate) fn accessed_pointer(&mut self, address: &Expr) -> Step<Value<D>> {
        let Expr::Offset { base, index, scale } = address else { return self.eval(address) };
        let Value::Int(count) = self.eval(index)? else { return self.eval(address) };
        let bytes = self
            .as_offset(&count)
            .apply(IntOp::Mul, &D::Int::constant(OFFSET, (*scale).into()))
            .ok_or(Halt::Ended)?;
        Ok(match bytes.as_constant() {
            Some(0..) => {
                let base = self.accessed_pointer(base)?;
                self.displaced(base, &bytes)
            }
            Some(_) => self.eval(address)?,
            None => {
                let base = self.eval(base)?;
                self.indexed(base, &bytes, false)
            }
        })
    }

    pub(super) fn assume_member_bounds(&mut self, block: BlockId) {
        self.raise(Trouble::Fault(Fault::OutOfBounds(block)));
        self.assume_that(
            AssumptionKind::MemberBounds,
            "an access to an array in the middle of a struct stays within that array",
        );
    }

    /// An address that has been computed with may lead anywhere into the blocks that it came from. The
    /// distance between two is a number.
    pub(crate) fn blend(&self, ty: IntType, left: &Value<D>, right: &Value<D>, subtracts: bool) -> Value<D> {
        let Some(open) = &self.open else { return Value::Opaque };
        let field = Field { width: ty.bits, ty: Scalar::Int(ty), address_bits: self.code.address_type.bits };
        if !subtracts || !right.may_be_address() {
            return derived_from(&left.join(right), field);
        }
        let is_one_block = left.blocks().eq(right.blocks()) && left.blocks().count() == 1;
        open.has_dropped_address.set(open.has_dropped_address.get() || !is_one_block);
        let may_be_number = right.cases().number.is_some_and(|number| number.as_constant() != Some(0));
        derived_from(if may_be_number { left } else { &Value::Unset }, field)
    }

    /// Whether a loaded value is a part of an address that is not followed. Single bytes are.
    #[inline]
    pub(crate) fn is_lost_fragment(&self, value: &Value<D>, field: Field) -> bool {
        self.open.is_some() && value.may_be_address() && field.width != 8 && field.width < field.address_bits
    }

    pub(crate) fn assume_provenance(&mut self) {
        self.assume_that(
            AssumptionKind::Provenance,
            "no pointer is put together from parts or distances of addresses",
        );
    }
}
