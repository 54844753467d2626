//! Addresses as numbers: how they compare, and what arithmetic on integers keeps of them.

use apoet_domains::{Comparison, Domain, IntDomain, IntOp, IntType};
use apoet_ir::{Expr, Scalar};

use crate::machine::Machine;
use crate::mode::Mode;
use crate::names::{Birth, BlockId};
use crate::value::Value;

/// No object lies so close to either end of the address space.
pub(super) const PAGE: i128 = 4096;
/// No object of a 64-bit process lies beyond this.
const USER_SPACE: i128 = 1 << 62;
/// What `malloc` guarantees on every target.
const HEAP_ALIGNMENT: i128 = 8;

impl<D: Domain, M: Mode<D>> Machine<'_, D, M> {
    /// Whether no address among the values can have wrapped around.
    pub(super) fn is_near_its_block(&self, value: &Value<D>) -> bool {
        value.targets().all(|(block, offset)| {
            let size = || self.path.state.memory.get(block).map_or(0, |block| block.size.bounds().1);
            let room = if self.code.address_type.bits == 64 { USER_SPACE } else { size() + PAGE };
            // These stand for pointers that are valid or whose use is refused, at any offset.
            [BlockId::LIBRARY, BlockId::TRUNCATED].contains(&block)
                || block.is_vague()
                || -PAGE < offset.bounds().0 && offset.bounds().1 < room
        })
    }

    /// The type that two expressions are compared in. Generated code casts pointers only to compare them.
    #[inline]
    pub(super) fn compared_type(&self, ty: Scalar, sides: [&Expr; 2]) -> Scalar {
        let is_cast = |side: &Expr| matches!(side, Expr::Cast { from: Scalar::Pointer, .. });
        let is_plain = |side: &Expr| is_cast(side) || matches!(side, Expr::Int(..) | Expr::Null);
        let are_pointers = sides.into_iter().any(is_cast) && sides.into_iter().all(is_plain);
        if are_pointers && ty == Scalar::Int(self.code.address_type) { Scalar::Pointer } else { ty }
    }

    /// Whether a comparison in this type goes by blocks and offsets. In an integer, an address may wrap.
    pub(super) fn compare_as_pointers(&self, ty: Scalar, left: &Value<D>, right: &Value<D>) -> bool {
        ty == Scalar::Pointer || self.is_near_its_block(left) && self.is_near_its_block(right)
    }

    /// For a sum or a difference in a signed type.
    pub(super) fn moves_without_overflow(&self, ty: IntType, left: &Value<D>, right: &Value<D>) -> bool {
        let reach = if ty.bits >= 64 { USER_SPACE / 2 } else { PAGE };
        let is_short = |bytes: &D::Int| -reach < bytes.bounds().0 && bytes.bounds().1 < reach;
        match (left, right) {
            (Value::Pointer(BlockId::TRUNCATED, _), _) => false,
            _ if !self.is_near_its_block(left) || !self.is_near_its_block(right) => false,
            (Value::Pointer(..), Value::Int(bytes)) => is_short(bytes),
            (Value::Pointer(..), other) => matches!(other, Value::Pointer(..)),
            _ => false,
        }
    }

    /// Offsets wrap at the width of a pointer, and an integer that is wider does not.
    pub(super) fn may_outgrow_an_address(&self, ty: IntType, bytes: &D::Int) -> bool {
        ty.bits > self.code.address_type.bits && (bytes.bounds().0 <= -PAGE || bytes.bounds().1 >= PAGE)
    }

    /// A tag in the low bits of a pointer to the heap, or a test of its alignment.
    pub(super) fn masked(
        &self,
        op: IntOp,
        ty: IntType,
        block: BlockId,
        offset: &D::Int,
        mask: &D::Int,
    ) -> Option<Value<D>> {
        let Some(Birth::Heap(_)) = self.names.birth(block) else { return None };
        let mask = self.as_offset(mask);
        let (bits, result) = (mask.as_constant()?, offset.apply(op, &mask)?);
        let (is_low, is_high) = ((0..HEAP_ALIGNMENT).contains(&bits), (0..HEAP_ALIGNMENT).contains(&!bits));
        match op {
            IntOp::And if is_low => Some(Value::Int(result.cast(ty))),
            IntOp::And if is_high => Some(Value::Pointer(block, result)),
            IntOp::Or | IntOp::Xor if is_low => Some(Value::Pointer(block, result)),
            IntOp::Rem if bits > 0 && HEAP_ALIGNMENT % bits == 0 && offset.bounds().0 >= 0 => {
                Some(Value::Int(result.cast(ty)))
            }
            _ => None,
        }
    }

    pub(super) fn compare_addresses(
        &self,
        relation: Comparison,
        ty: Scalar,
        left: &Value<D>,
        right: &Value<D>,
    ) -> Option<bool> {
        let unequal =
            matches!(relation, Comparison::Eq | Comparison::Ne).then_some(relation == Comparison::Ne);
        match (left, right) {
            (Value::Pair(_), _) | (_, Value::Pair(_)) => self.compare_pairs(relation, left, right),
            (Value::Pointer(block, own), Value::Pointer(other, theirs)) if block == other => {
                own.compare(relation, theirs).filter(|_| {
                    !self.names.is_summary(*block)
                        && (unequal.is_some() || self.compare_as_pointers(ty, left, right))
                })
            }
            _ if !self.compare_as_pointers(ty, left, right) => None,
            (Value::Pointer(BlockId::TRUNCATED, _), other)
            | (other, Value::Pointer(BlockId::TRUNCATED, _)) => {
                unequal.filter(|_| other.as_constant() == Some(0))
            }
            (Value::Pointer(block, _), Value::Pointer(other, _)) if block.is_vague() || other.is_vague() => {
                None
            }
            (Value::Pointer(block, _), Value::Pointer(other, _))
                if unequal.is_some() && self.may_share_an_address([*block, *other]) =>
            {
                None
            }
            // Any order of two blocks is a possible layout.
            (Value::Pointer(block, _), Value::Pointer(other, _)) => {
                unequal.or_else(|| self.is_concrete().then(|| relation.holds(block, other)))
            }
            // The library also gives such as `SIG_IGN`, and may leave a number in place.
            (Value::Pointer(BlockId::LIBRARY, _), Value::Int(number)) if number.as_constant() != Some(0) => {
                None
            }
            // No object lies in the first or the last page, where null and error codes are.
            (Value::Pointer(..), Value::Int(number)) => {
                let is_wide = self.int_type(ty).bits > self.code.address_type.bits;
                let (low, high) = if is_wide { number.bounds() } else { self.as_offset(number).bounds() };
                let is_above = !self.int_type(ty).signed && low >= 0;
                unequal.or(is_above.then(|| relation.holds(1, 0))).filter(|_| -PAGE < low && high < PAGE)
            }
            (Value::Int(_), Value::Pointer(..)) => {
                self.compare_addresses(relation.swapped(), ty, right, left)
            }
            (Value::Mixed(mixed), _) => {
                let pointers =
                    mixed.targets.iter().map(|(block, offset)| Value::Pointer(*block, offset.clone()));
                let mut outcomes = pointers
                    .chain(mixed.number.clone().map(Value::Int))
                    .map(|case| self.compare(relation, ty, &case, right));
                let first = outcomes.next()?;
                // Each pair of blocks is looked at, as one may have been freed.
                let agree = if unequal.is_some() && right.may_be_address() {
                    outcomes.filter(|&outcome| outcome != first).count() == 0
                } else {
                    outcomes.all(|outcome| outcome == first)
                };
                first.filter(|_| agree)
            }
            (_, Value::Mixed(_)) => self.compare_addresses(relation.swapped(), ty, right, left),
            _ => None,
        }
    }
}
