//! Array views: the segmentation functor applied to the blocks that a summarised loop writes.

use apoet_domains::{Comparison, Domain, Index, IntDomain, IntOp, IntType, Term};
use apoet_ir::{Expr, Place, Scalar};

use crate::machine::{Halt, Machine, Step};
use crate::memory::{Field, Target};
use crate::mode::Mode;
use crate::state::ranges;
use crate::value::Value;

impl<D: Domain, M: Mode<D>> Machine<'_, D, M> {
    /// `expr` as a register plus a constant, if computing it does not wrap.
    fn term(&self, expr: &Expr) -> Option<Term<usize>> {
        let (term, ty) = match expr {
            Expr::Int(ty, value) => (Term::constant(*value), *ty),
            Expr::Register(register) => match self.slot(*register) {
                (slot, Scalar::Int(ty)) if matches!(self.path.me.slots[slot], Value::Int(_)) => {
                    (Term::variable(slot), ty)
                }
                _ => return None,
            },
            Expr::Cast { to: Scalar::Int(ty), operand, .. } => (self.term(operand)?, *ty),
            Expr::Binary { op: op @ (IntOp::Add | IntOp::Sub), ty, left, right } => {
                match (op, self.term(left)?, self.term(right)?) {
                    (IntOp::Add, left, right) if left.variable.is_none() => (right.plus(left.offset), *ty),
                    (IntOp::Add, left, right) => (left.plus(self.value_of(right)?), *ty),
                    (_, left, right) => (left.plus(-self.value_of(right)?), *ty),
                }
            }
            _ => return None,
        };
        let (low, high) = term.variable.map_or((0, 0), ranges(&self.path.me.slots));
        (ty.bits <= IntType::U64.bits
            && ty.min() <= low.saturating_add(term.offset)
            && high.saturating_add(term.offset) <= ty.max())
        .then_some(term)
    }

    fn value_of(&self, term: Term<usize>) -> Option<i128> {
        Some(term.offset + term.variable.map_or(Some(0), |slot| self.path.me.slots[slot].as_constant())?)
    }

    /// The element that an access is to, if the block can be seen as an array of its type.
    fn element(&mut self, target: Target, place: &Place) -> Option<(Field, Index<usize>)> {
        let (field, _) = self.field(place.ty, None);
        let size = u64::from(field.width / 8);
        let offsets = target.offsets;
        let is_aligned = offsets.first.is_multiple_of(size)
            && (offsets.single().is_some() || offsets.step.is_multiple_of(size));
        if place.bit_field.is_some() || !is_aligned || self.names.is_summary(target.block) {
            return None;
        }
        let mut term = None;
        if let Expr::Offset { base, index, scale } = &place.address
            && *scale == size as i64
            && let Ok(Value::Pointer(_, start)) = self.eval(base)
            && let Some(start) = start.as_constant().filter(|start| start % i128::from(size) == 0)
        {
            term = self.term(index).map(|index| index.plus(start / i128::from(size)));
        }
        Some((field, Index { term, low: (offsets.first / size).into(), high: (offsets.last / size).into() }))
    }

    /// The element, if the block has a view of this type.
    pub fn read_array(&mut self, target: Target, place: &Place) -> Option<Value<D>> {
        let view = self.path.arrays.iter().position(|array| array.block == target.block)?;
        let (element, index) = self.element(target, place)?;
        let view = Some(&self.path.arrays[view]).filter(|view| view.element == element)?;
        Some(view.segments.read(index, &ranges(&self.path.me.slots)))
    }

    /// Tells the block's view of a write, and opens one if that promises something. False if the
    /// block has no view that stays true.
    pub(super) fn write_array(&mut self, target: Target, place: &Place, value: &Value<D>) -> bool {
        let Some((element, index)) = self.element(target, place) else { return false };
        let known = self.path.arrays.iter().position(|array| array.block == target.block);
        if known.is_none()
            && self.effort.opens_views
            && index.term.is_some_and(|term| term.variable.is_some())
        {
            self.path.open_array(target.block, element);
        }
        self.path.unlink_cells(target.block);
        let view =
            self.path.arrays.iter_mut().find(|array| (array.block, array.element) == (target.block, element));
        view.map(|view| view.segments.write(index, value.clone(), &ranges(&self.path.me.slots))).is_some()
    }

    pub(super) fn assign_in_arrays(&mut self, slot: usize, expr: &Expr, value: Value<D>) {
        let term = self.term(expr);
        if term.is_some_and(|term| term.variable == Some(slot)) {
            self.path.unlink_slots(|changed| changed == slot);
        } else {
            self.path.forget_facts(|changed| changed == slot);
        }
        self.path.arrays.iter_mut().for_each(|array| array.segments.assign(slot, term));
        self.path.me.slots[slot] = value;
    }

    pub(super) fn assume_in_arrays(&mut self, left: &Expr, relation: Comparison, right: &Expr) -> Step {
        if self.path.arrays.is_empty() {
            return Ok(());
        }
        let (Some(left), Some(right)) = (self.term(left), self.term(right)) else { return Ok(()) };
        let ranges = ranges(&self.path.me.slots);
        let is_possible =
            self.path.arrays.iter_mut().all(|array| array.segments.assume(left, relation, right, &ranges));
        if is_possible { Ok(()) } else { Err(Halt::Ended) }
    }
}
