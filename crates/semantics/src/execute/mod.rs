//! The transfer function of each operation.

mod access;
mod addresses;
mod allocation;
mod arrays;
mod atomics;
mod calls;
mod eval;
mod guards;
mod relations;
mod stale;
mod start;
mod transfer;
mod wide;

use apoet_domains::{Domain, IntType};
use apoet_ir::{AssumptionKind, Expr, Instruction, Register, Scalar};
use apoet_program::OpKind;

use crate::machine::{Halt, Machine, Step};
use crate::memory::{Fill, Intent, Size};
use crate::mode::{Calls, Choices, Mode, Traversal};
use crate::note::NoteKind;
use crate::state::Link;
use crate::value::Value;
pub use calls::Call;
pub use eval::fits;
pub use stale::StaleValues;

impl<'p, D: Domain, M: Mode<D>> Machine<'p, D, M> {
    /// Runs the operation that the current path stands before.
    #[inline]
    pub(crate) fn execute(&mut self) -> Step {
        self.is_at_dead_end = false;
        match self.run_operation() {
            Err(Halt::Ended) if self.is_at_dead_end => {
                self.observations.dead_ends.insert(self.site().user as usize);
                M::Traversal::pass_failure(self)
            }
            result => result,
        }
    }

    fn run_operation(&mut self) -> Step {
        self.pc = self.path.frame().pc;
        self.observations.reached.insert(self.pc as usize);
        M::Traversal::begin_operation(self);
        let next = match self.code.op(self.pc).kind {
            OpKind::Do(Instruction::Call { result, callee, arguments, .. }) => {
                return M::Calls::call(self, callee, Call { result: *result, arguments });
            }
            OpKind::Do(instruction) => self.perform(instruction).map(|()| self.pc + 1)?,
            OpKind::Jump(target) => target,
            OpKind::Branch { condition, if_true, if_false } => {
                let (taken, other) =
                    if self.decide(condition)? { (if_true, if_false) } else { (if_false, if_true) };
                M::Traversal::branch(self, taken, other)
            }
            OpKind::Return(value) => {
                let value = value.map_or(Ok(Value::Unset), |value| self.eval_cases(value))?;
                return M::Calls::return_from(self, value);
            }
            OpKind::Unreachable => {
                self.observations.assume(
                    AssumptionKind::Unreachable,
                    "`__builtin_unreachable` and the end of a `noreturn` call are never reached",
                );
                return Err(Halt::Ended);
            }
        };
        self.path.jump(next);
        Ok(())
    }

    #[inline]
    fn perform(&mut self, instruction: &'p Instruction) -> Step {
        match instruction {
            Instruction::Assign { result, value } => {
                let evaluated = self.eval_cases(value)?;
                M::Traversal::assign(self, *result, value, evaluated)
            }
            Instruction::Forget { result } => self.set(*result, Value::Unset),
            Instruction::Load { result, place, order: None } => self.load_into(*result, place)?,
            Instruction::Store { place, value, order: None } => self.store_from(place, value)?,
            Instruction::Load { result, place, order: Some(order) } => {
                self.load_atomic(*result, place, *order)?
            }
            Instruction::Store { place, value, order: Some(order) } => {
                self.store_atomic(place, value, *order)?
            }
            Instruction::ReadModifyWrite { result, place, update, operand, order } => {
                self.read_modify_write(*result, place, *update, operand, *order)?;
            }
            Instruction::CompareExchange {
                old,
                succeeded,
                place,
                expected,
                desired,
                weak,
                success,
                failure,
            } => {
                let (found, stored) =
                    self.compare_exchange(place, [expected, desired], *weak, [*success, *failure])?;
                self.set(*old, found);
                self.set(*succeeded, Value::int(IntType::BOOL, stored.into()));
            }
            Instruction::Fence(order) => self.fence(*order)?,
            Instruction::Copy { target, source, size } => self.copy(target, source, Size::exactly(*size))?,
            Instruction::Clear { target, size, zero } => {
                let target = self.target(target, Size::exactly(*size), Intent::WRITE)?;
                self.fill(target, if *zero { Fill::Zero } else { Fill::Arbitrary });
            }
            Instruction::StackAllocate { result, size, name, .. } => {
                let block = self.allocate_on_stack(size, name.is_some())?;
                self.set(*result, Value::pointer(block, 0));
            }
            Instruction::CheckIndex { index, last } => self.check_index(index, *last)?,
            Instruction::EndLifetime(object) => self.end_lifetime(object)?,
            Instruction::Unsupported(construct) => {
                return Err(self.give_up(format!("{construct} is not supported")));
            }
            Instruction::Call { .. } => unreachable!("a call decides itself where control goes"),
        }
        Ok(())
    }

    /// Puts the value of `expr` into a register, and remembers what ties the two together.
    #[inline]
    pub fn assign(&mut self, result: Register, expr: &Expr, value: Value<D>) {
        let (slot, _) = self.slot(result);
        let source = self.linkable(expr, &value).filter(|&source| source != slot);

        if self.path.arrays.is_empty() {
            self.set(result, value);
        } else {
            M::Traversal::see_assignment(self, result, &value);
            self.assign_in_arrays(slot, expr, value);
        }

        self.path.links.extend(source.map(|right| Link::Related {
            left: slot,
            relation: apoet_ir::Comparison::Eq,
            right,
        }));
    }

    /// The slot that `expr` copies, if a guard could still learn something of its `value`.
    #[inline]
    pub(crate) fn linkable(&self, expr: &Expr, value: &Value<D>) -> Option<usize> {
        match expr {
            Expr::Register(register) if !value.is_exact() => Some(self.slot(*register).0),
            _ => None,
        }
    }

    /// Where a register of the innermost frame is among the thread's, and its type.
    #[inline]
    pub fn slot(&self, register: Register) -> (usize, Scalar) {
        let frame = self.path.frame();
        let (slot, ty) = self.code.function_at(frame.pc).slots.of(register);
        (frame.first_slot as usize + slot, ty)
    }

    /// Changes a register, and forgets what was known of it.
    #[inline]
    pub fn set(&mut self, register: Register, value: Value<D>) {
        let (slot, _) = self.slot(register);
        M::Traversal::see_assignment(self, register, &value);
        self.path.forget_facts(|changed| changed == slot);
        self.path.me.slots[slot] = value;
    }

    /// The type in which values of a scalar type are computed. Not for floating-point types.
    #[inline]
    pub fn int_type(&self, ty: Scalar) -> IntType {
        if let Scalar::Int(int) = ty { int } else { self.code.address_type }
    }

    /// Any of `low..=high`, as an input of the program.
    pub(crate) fn input(
        &mut self,
        ty: IntType,
        low: i128,
        high: i128,
        source: impl FnOnce() -> String,
    ) -> Value<D> {
        let value = Value::Int(M::Choices::input(self, ty, low, high));
        self.note(|| NoteKind::Input { source: source(), value: value.clone() });
        value
    }

    /// Any number of the type, as an input of the program. For a pointer, a concrete run takes null.
    pub(crate) fn any_input(&mut self, ty: Scalar, source: impl FnOnce() -> String) -> Value<D> {
        let address = self.code.address_type;
        match ty {
            _ if !self.is_concrete() => Value::any(ty, address),
            Scalar::Int(int) => self.input(int, int.min(), int.max(), source),
            Scalar::Pointer => self.input(address, 0, 0, source),
            Scalar::Float(_) => {
                self.input(IntType::I32, IntType::I32.min(), IntType::I32.max(), source).cast(ty, address)
            }
        }
    }
}
