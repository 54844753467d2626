//! The `__atomic`, `__c11_atomic` and `__sync` built-in functions.

use apoet_ir::{Expr, IntOp, IntType, MemoryOrder, Scalar, Span, Update};
use lang_c::ast::BinaryOperator;

use super::atomics::{ORDERS, Order, Swap};
use super::builtins::leading;
use super::operators::{Yield, int_op};
use super::{Expression, Home, Lowerer, Lvalue, Value, fold};
use crate::error::{Result, fail};
use crate::types::{Rank, Type};

/// The higher bits of an order are hints for the processor.
const ORDER_BITS: i128 = 0xffff;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Family {
    /// gcc's, which add bytes to a pointer.
    Atomic,
    /// clang's, which add elements.
    C11,
    /// gcc's older ones, without an order.
    Sync,
}

/// The operations on an object, other than arithmetic.
#[rustfmt::skip]
const ACCESSES: [&str; 14] = [
    "load", "store", "init", "exchange", "swap", "lock_test_and_set", "lock_release", "test_and_set", "clear",
    "compare_exchange", "compare_exchange_strong", "compare_exchange_weak", "bool_compare_and_swap",
    "val_compare_and_swap",
];

/// A call of a built-in function, whose first argument is evaluated.
struct AtomicCall<'a> {
    name: &'a str,
    family: Family,
    /// The name without its family and its size.
    operation: &'a str,
    is_indirect: bool,
    object: Lvalue,
    operands: &'a [Expression],
}

/// Reads `fetch_add`, `add_fetch`, `fetch_and_add` and `add_and_fetch`.
fn arithmetic(operation: &str) -> Option<(&str, Yield)> {
    let old =
        operation.strip_prefix("fetch_and_").or(operation.strip_prefix("fetch_")).map(|op| (op, Yield::Old));
    let new = || {
        operation.strip_suffix("_and_fetch").or(operation.strip_suffix("_fetch")).map(|op| (op, Yield::New))
    };
    old.or_else(new)
}

impl Lowerer<'_> {
    fn order(&mut self, argument: Option<&Expression>, default: MemoryOrder) -> Result<Order> {
        let Some(argument) = argument else { return Ok(default.into()) };
        if let Some((number, _)) = self.try_constant(argument)? {
            return Ok(ORDERS[((number & ORDER_BITS) as usize).min(ORDERS.len() - 1)].into());
        }
        let (number, register) =
            (self.value_as(argument, &Type::int())?, self.code.temporary(Scalar::Int(IntType::I32)));
        let number = fold::binary(IntOp::And, IntType::I32, number, Expr::Int(IntType::I32, ORDER_BITS));
        self.code.assign(register, number, self.span(argument));
        Ok(Order::In(register))
    }

    /// `None` if `name` is no atomic operation.
    pub(super) fn atomic_builtin(
        &mut self,
        name: &str,
        arguments: &[Expression],
        span: Span,
    ) -> Result<Option<Value>> {
        let families =
            [("__atomic_", Family::Atomic), ("__c11_atomic_", Family::C11), ("__sync_", Family::Sync)];
        let Some((family, full)) =
            families.iter().find_map(|&(prefix, family)| Some((family, name.strip_prefix(prefix)?)))
        else {
            return Ok(None);
        };
        let operation = full.trim_end_matches(|c: char| c.is_ascii_digit()).trim_end_matches('_');
        // gcc's generic forms take and give their values through pointers.
        let is_indirect =
            family == Family::Atomic && matches!(full, "load" | "store" | "exchange" | "compare_exchange");
        let operation = operation.strip_suffix("_n").unwrap_or(operation);
        Ok(Some(match operation {
            "thread_fence" | "synchronize" => {
                let order = self.order(arguments.first(), MemoryOrder::SeqCst)?;
                self.fence(order, span)
            }
            "signal_fence" => {
                arguments.iter().try_for_each(|order| self.effect(order))?;
                Value::void()
            }
            "always_lock_free" | "is_lock_free" => {
                let size = self.value_before(&leading::<1>(name, arguments, span)?[0], &arguments[1..])?;
                arguments[1..].iter().try_for_each(|pointer| self.effect(pointer))?;
                let is_small = self.binary(BinaryOperator::LessOrEqual, size, Value::int(8), span)?;
                self.convert(is_small, &Type::bool(), span)?
            }
            _ if arithmetic(operation).is_some() || ACCESSES.contains(&operation) => {
                let pointer = self.value_before(&leading::<1>(name, arguments, span)?[0], &arguments[1..])?;
                let mut object = self.dereference(pointer, span)?;
                if let Some(Ok(bytes @ (1 | 2 | 4 | 8 | 16))) = full.rsplit('_').next().map(str::parse::<u8>)
                {
                    object.ty = self.types.integer_of_width(bytes * 8, false).into();
                }
                let call =
                    AtomicCall { name, family, operation, is_indirect, object, operands: &arguments[1..] };
                self.atomic_access(call)?
            }
            _ => return Ok(None),
        }))
    }

    /// The value of the operand at `position`, which may be given through a pointer.
    fn atomic_operand(&mut self, call: &AtomicCall, position: usize) -> Result<Value> {
        let Some(operand) = call.operands.get(position) else {
            return fail(call.object.span, format!("`{}` has too few arguments", call.name));
        };
        if !call.is_indirect {
            return self.value_before(operand, &call.operands[position + 1..]);
        }
        let source = self.beside(operand, &call.object)?;
        self.load(source)
    }

    /// What `pointer` points to, accessed as plain memory of the atomic object's type.
    fn beside(&mut self, pointer: &Expression, object: &Lvalue) -> Result<Lvalue> {
        let target = self.pointee(pointer)?;
        Ok(match target.home {
            Home::Memory(address, _) => {
                Lvalue::at(self.code.snapshot(address, target.span), object.ty.unqualified(), target.span)
            }
            Home::Register(_) => target,
        })
    }

    fn atomic_access(&mut self, call: AtomicCall) -> Result<Value> {
        let AtomicCall { operation, operands, ref object, .. } = call;
        let (span, indirect) = (object.span, usize::from(call.is_indirect));
        match operation {
            "load" | "exchange" | "lock_test_and_set" | "swap" => {
                let stored = (operation != "load").then(|| self.atomic_operand(&call, 0)).transpose()?;
                let rest = &operands[usize::from(stored.is_some())..];
                let destination = rest
                    .first()
                    .filter(|_| call.is_indirect)
                    .map(|to| self.beside(to, object))
                    .transpose()?;
                let order = match operation {
                    "lock_test_and_set" => MemoryOrder::Acquire.into(),
                    _ => self.order(rest.get(indirect), MemoryOrder::SeqCst)?,
                };
                let old = match stored {
                    Some(value) => self.exchange(object, value, order)?,
                    None => self.atomic_load(object.clone(), order)?,
                };
                destination.map_or(Ok(old.clone()), |destination| self.assign(destination, old, false, span))
            }
            "store" | "init" => {
                let (value, order) =
                    (self.atomic_operand(&call, 0)?, self.order(operands.get(1), MemoryOrder::Relaxed)?);
                // gcc's header makes a relaxed store of `atomic_init`.
                let is_plain = operation == "init"
                    || order == MemoryOrder::Relaxed.into() && self.files.has_word_at(span, "atomic_init");
                self.atomic_store(object.clone(), value, (!is_plain).then_some(order)).map(|()| Value::void())
            }
            "lock_release" => self
                .atomic_store(object.clone(), Value::int(0), Some(MemoryOrder::Release))
                .map(|()| Value::void()),
            "test_and_set" | "clear" => {
                let first_member = self.types.layout(&object.ty).and_then(|layout| layout.fields.first());
                let is_bool = first_member.map_or(&object.ty, |member| &member.ty).is_bool();
                let ty = if is_bool { Type::bool() } else { self.types.integer(Rank::Char, false).into() };
                let (flag, order) =
                    (Lvalue { ty, ..object.clone() }, self.order(operands.first(), MemoryOrder::SeqCst)?);
                if operation == "clear" {
                    return self.atomic_store(flag, Value::int(0), Some(order)).map(|()| Value::void());
                }
                let old = self.exchange(&flag, Value::int(1), order)?;
                self.convert(old, &Type::bool(), span)
            }
            "bool_compare_and_swap" | "val_compare_and_swap" => {
                let expected = self.atomic_operand(&call, 0)?;
                let (expected, desired) =
                    (self.pack(expected, &object.ty, span)?, self.atomic_operand(&call, 1)?);
                let (old, succeeded) = self.compare_exchange(
                    object,
                    expected,
                    desired,
                    Swap::strong(MemoryOrder::SeqCst.into()),
                )?;
                if operation.starts_with("bool") { Ok(succeeded) } else { self.unpack(old, &object.ty, span) }
            }
            _ => match arithmetic(operation) {
                Some((op, gives)) => self.atomic_arithmetic(&call, op, gives),
                None => self.compare_exchange_call(&call),
            },
        }
    }

    fn compare_exchange_call(&mut self, call: &AtomicCall) -> Result<Value> {
        let AtomicCall { object, operands, .. } = call;
        let span = object.span;
        let [expected, _, weak] = leading(call.name, operands, span)?;
        let (expected, desired) = (self.beside(expected, object)?, self.atomic_operand(call, 1)?);
        let (weak, orders) = match call.family {
            Family::Atomic => match self.try_constant(weak)? {
                Some((weak, _)) => (weak != 0, &operands[3..]),
                None => self.effect(weak).map(|()| (true, &operands[3..]))?,
            },
            _ => (call.operation.ends_with("weak"), &operands[2..]),
        };
        let success = self.order(orders.first(), MemoryOrder::SeqCst)?;
        let swap = Swap { weak, success, failure: self.order(orders.get(1), MemoryOrder::SeqCst)? };
        let wanted = self.load(expected.clone())?;
        let wanted = self.pack(wanted, &object.ty, span)?;
        let (found, succeeded) = self.compare_exchange(object, wanted, desired, swap)?;
        let (failed, done, truth) =
            (self.code.block(), self.code.block(), self.truth(succeeded.clone(), span)?);
        self.code.branch(truth, done, failed, span);
        self.code.switch_to(failed);
        let found = self.unpack(found, &object.ty, span)?;
        self.write(expected, found, span)?;
        self.code.enter(done, span);
        Ok(succeeded)
    }

    fn atomic_arithmetic(&mut self, call: &AtomicCall, op: &str, gives: Yield) -> Result<Value> {
        let (object, span) = (&call.object, call.object.span);
        let operand = self.atomic_operand(call, 0)?;
        let order =
            self.order(call.operands.get(1).filter(|_| call.family != Family::Sync), MemoryOrder::SeqCst)?;
        let operator = match op {
            "add" => BinaryOperator::Plus,
            "sub" => BinaryOperator::Minus,
            "and" => BinaryOperator::BitwiseAnd,
            "or" => BinaryOperator::BitwiseOr,
            "xor" => BinaryOperator::BitwiseXor,
            "nand" => return self.fetch(object, Update::Nand, operand, gives, order),
            _ => return Ok(self.unsupported(&format!("`{}`", call.name), &object.ty, span)),
        };
        match int_op(&operator) {
            Some(op) if object.ty.pointee().is_some() && call.family != Family::C11 => {
                self.fetch(object, Update::Apply(op), operand, gives, order)
            }
            _ => {
                let operand = if object.ty.pointee().is_some() {
                    operand
                } else {
                    self.convert(operand, &object.ty, span)?
                };
                self.atomic_update(object.clone(), operator, operand, gives, order, span)
            }
        }
    }
}
