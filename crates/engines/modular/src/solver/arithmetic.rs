//! Arithmetic on addresses, where this engine cannot give up on a pointer.

use apoet_domains::{Domain, IntDomain, IntOp, IntType, Lattice};
use apoet_ir::{AssumptionKind, Expr, Scalar};
use apoet_semantics::{BlockId, Fault, Field, Halt, Mixed, OFFSET, Step, Trouble, Value};

use super::Solver;
use super::cells::derived_from;

impl<D: Domain> Solver<'_, D> {
    /// `base + bytes`, which stays within the array member that `base` points into. Without that, one
    /// unknown index would make each access to the array one to the whole struct.
    pub(super) fn indexed(&mut self, base: Value<D>, bytes: &D::Int, may_be_past_end: bool) -> Value<D> {
        let moved = self.displaced(base.clone(), bytes);
        let (mut cases, mut is_changed) = (None, false);
        for (position, (block, offset)) in base.targets().enumerate() {
            let Some(member) = offset
                .as_constant()
                .and_then(|offset| self.names.member_array(block, offset.try_into().ok()?))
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
    pub(super) fn accessed_pointer(&mut self, address: &Expr) -> Step<Value<D>> {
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
        self.observations.assume(
            AssumptionKind::MemberBounds,
            "an access to an array in the middle of a struct stays within that array",
        );
    }

    /// An address that has been computed with may lead anywhere into the blocks that it came from. The
    /// distance between two is a number.
    pub(super) fn blend(&self, ty: IntType, left: &Value<D>, right: &Value<D>, subtracts: bool) -> Value<D> {
        let mode = &self.mode;
        let field = Field { width: ty.bits, ty: Scalar::Int(ty), address_bits: self.code.address_type.bits };
        if !subtracts || !right.may_be_address() {
            return derived_from(&left.join(right), field);
        }
        let is_one_block = left.blocks().eq(right.blocks()) && left.blocks().count() == 1;
        mode.has_dropped_address.set(mode.has_dropped_address.get() || !is_one_block);
        let may_be_number = right.cases().number.is_some_and(|number| number.as_constant() != Some(0));
        derived_from(if may_be_number { left } else { &Value::Unset }, field)
    }

    /// C's conversion. It cannot give up on a part of an address, and takes that to be a number.
    #[inline]
    pub(super) fn convert(&mut self, value: Value<D>, from: Scalar, to: Scalar) -> Value<D> {
        let address = self.code.address_type;
        let is_narrow = |ty| matches!(ty, Scalar::Float(_)) || self.int_type(ty).bits < address.bits;
        if value.may_be_address() && (is_narrow(from) || is_narrow(to)) {
            self.assume_provenance();
            return Value::any(from, address).cast(to, address);
        }
        value.cast(to, address)
    }

    pub(super) fn assume_provenance(&mut self) {
        self.observations.assume(
            AssumptionKind::Provenance,
            "no pointer is put together from parts or distances of addresses",
        );
    }
}
