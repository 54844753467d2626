//! Integers as wide as two pointers, in which lock-free code keeps an address beside a tag.

use std::rc::Rc;

use apoet_domains::{Comparison, Domain, IntOp, IntType};
use apoet_ir::Scalar;

use crate::machine::{Machine, Step};
use crate::memory::{Field, Target};
use crate::mode::{Mode, Pointers, SharedMemory};
use crate::value::Value;

impl<D: Domain, M: Mode<D>> Machine<'_, D, M> {
    fn keeps_pairs(&self, ty: IntType) -> bool {
        ty.bits == 2 * self.code.address_type.bits && M::Pointers::KEEPS_PAIRS
    }

    fn halves_of(&self, value: &Value<D>) -> Option<[Value<D>; 2]> {
        match value {
            Value::Pointer(..) => Some([value.plain(), Value::int(self.code.address_type, 0)]),
            _ => value.halves(),
        }
    }

    /// Reads a field whose cells make up no number.
    pub(super) fn read_pair(&self, target: Target, shift: u64, field: Field) -> Option<Value<D>> {
        let Scalar::Int(ty) = field.ty else { return None };
        let block = self.path.state.memory.get(target.block).filter(|_| self.keeps_pairs(ty))?;
        let (half, _) = self.field(Scalar::Int(self.code.address_type), None);
        let read =
            |index: u64| block.contents.read_any(target.offsets, shift + index * u64::from(half.width), half);
        Some(Value::pair([0, 1].map(|index| read(index).plain())))
    }

    pub(super) fn write_pair(&mut self, target: Target, shift: u64, halves: Rc<[Value<D>; 2]>) -> Step {
        let width = self.code.address_type.bits;
        self.path.forget_block(target.block);
        (0..).zip(halves.iter()).try_for_each(|(index, half): (u64, _)| {
            M::Memory::store(self, target, shift + index * u64::from(width), width, half.clone())
        })
    }

    pub(super) fn compare_pairs(
        &self,
        relation: Comparison,
        left: &Value<D>,
        right: &Value<D>,
    ) -> Option<bool> {
        let is_equality = matches!(relation, Comparison::Eq | Comparison::Ne);
        let (left, right) = self.halves_of(left).zip(self.halves_of(right)).filter(|_| is_equality)?;
        let ty = Scalar::Int(self.code.address_type);
        let outcomes = [0, 1].map(|half| self.compare(Comparison::Eq, ty, &left[half], &right[half]));
        let are_equal = if outcomes.contains(&Some(false)) { false } else { outcomes[0]? && outcomes[1]? };
        Some(are_equal == (relation == Comparison::Eq))
    }

    /// The operations that pack an address into a wide integer, and take it out.
    pub(super) fn on_halves(
        &self,
        op: IntOp,
        ty: IntType,
        left: &Value<D>,
        right: &Value<D>,
    ) -> Option<Value<D>> {
        let (address, [low, high]) =
            (self.code.address_type, self.halves_of(left).filter(|_| self.keeps_pairs(ty))?);
        let (zero, is_by_half) = (Value::int(address, 0), right.as_constant() == Some(address.bits.into()));
        let bitwise = |own: Value<D>, other: Value<D>| match (op, own.as_constant(), other.as_constant()) {
            (IntOp::Or, Some(0), _) => other,
            (IntOp::Or, _, Some(0)) => own,
            (IntOp::And, _, Some(0)) => other,
            (IntOp::And, _, Some(mask)) if mask == address.max() => own,
            _ => self.wrapping(op, address, own, other),
        };
        Some(Value::pair(match op {
            IntOp::Shl if is_by_half => [zero, low],
            IntOp::Shr if is_by_half && !ty.signed => [high, zero],
            IntOp::Or | IntOp::And => {
                let [other_low, other_high] = self.halves_of(right)?;
                [bitwise(low, other_low), bitwise(high, other_high)]
            }
            _ => return None,
        }))
    }
}
