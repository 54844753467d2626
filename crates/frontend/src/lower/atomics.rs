//! `_Atomic` objects and the operations on them.

use apoet_ir::AssumptionKind;
use apoet_ir::{
    Comparison, Expr, FloatType, Instruction, IntOp, IntType, MemoryOrder, Place, Register, Scalar, Span,
    Update,
};
use lang_c::ast::BinaryOperator;

use super::operators::{Yield, int_op, wrapping};
use super::{Home, Lowerer, Lvalue, Value, fold};
use crate::error::{Result, fail};
use crate::types::{Integer, Rank, Type};

const MAX_ATOMIC_BYTES: u64 = 16;

/// The order that an operation asks for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Order {
    Constant(MemoryOrder),
    /// It is known only at run time, as where a wrapper passes it on. The register has an `int`.
    In(Register),
}

impl From<MemoryOrder> for Order {
    fn from(order: MemoryOrder) -> Self {
        Self::Constant(order)
    }
}

/// The orders by their numbers in gcc. The last stands for all further numbers, and consume is acquire.
pub const ORDERS: [MemoryOrder; 6] = [
    MemoryOrder::Relaxed,
    MemoryOrder::Acquire,
    MemoryOrder::Acquire,
    MemoryOrder::Release,
    MemoryOrder::AcquireRelease,
    MemoryOrder::SeqCst,
];

/// How a compare-and-swap behaves.
#[derive(Clone, Copy)]
pub struct Swap {
    pub weak: bool,
    pub success: Order,
    pub failure: Order,
}

impl Swap {
    pub fn strong(success: Order) -> Self {
        let failure = match success {
            Order::Constant(MemoryOrder::AcquireRelease) => MemoryOrder::Acquire.into(),
            Order::Constant(MemoryOrder::Release) => MemoryOrder::Relaxed.into(),
            same => same,
        };
        Self { weak: false, success, failure }
    }
}

impl Lowerer<'_> {
    /// The scalar type that an atomic access to `ty` has. An aggregate goes as an integer.
    fn carrier(&mut self, ty: &Type, span: Span) -> Result<Type> {
        if ty.scalar().is_some() {
            return Ok(ty.unqualified());
        }
        let size = self.fixed_size(ty, span)?;
        if !(1..=MAX_ATOMIC_BYTES).contains(&size) {
            self.unsupported("atomic access to more than 16 bytes", &Type::void(), span);
        }
        Ok(Integer::new(Rank::BitPrecise, IntType::unsigned(size.clamp(1, MAX_ATOMIC_BYTES) as u8 * 8))
            .into())
    }

    fn atomic_place(&mut self, object: &Lvalue) -> Result<Place> {
        let ty = self.carrier(&object.ty, object.span)?.scalar().unwrap_or(Scalar::Pointer);
        match object.home.clone() {
            Home::Memory(address, bit_field) => Ok(Place { address, ty, bit_field }),
            Home::Register(_) => fail(object.span, "an atomic operation needs an object in memory"),
        }
    }

    /// `value`, converted to `ty`, as its carrier.
    pub(super) fn pack(&mut self, value: Value, ty: &Type, span: Span) -> Result<Expr> {
        let value = self.convert(value, ty, span)?;
        if ty.scalar().is_some() {
            return Ok(value.expr);
        }
        let carrier = self.carrier(ty, span)?;
        Ok(self.load(Lvalue::at(value.expr, carrier, span))?.expr)
    }

    pub(super) fn unpack(&mut self, packed: Expr, ty: &Type, span: Span) -> Result<Value> {
        if ty.scalar().is_some() {
            return Ok(Value::new(packed, ty.unqualified()));
        }
        let (address, carrier) = (self.temporary_object(ty, span), self.carrier(ty, span)?);
        self.write(Lvalue::at(address.clone(), carrier.clone(), span), Value::new(packed, carrier), span)?;
        Ok(Value::new(address, ty.unqualified()))
    }

    /// Emits an operation once for each order that it may have, with the branches that pick one.
    fn for_each_order(&mut self, order: Order, span: Span, emit: &dyn Fn(&mut Self, MemoryOrder)) {
        let number = match order {
            Order::Constant(order) => return emit(self, order),
            Order::In(register) => Expr::Register(register),
        };
        let done = self.code.block();
        for (last, pair) in (0..).zip(ORDERS.windows(2)).filter(|(_, pair)| pair[0] != pair[1]) {
            let (this, further) = (self.code.block(), self.code.block());
            let (left, right) = (number.clone().into(), Expr::Int(IntType::I32, last).into());
            let is_this =
                Expr::Compare { relation: Comparison::Le, ty: Scalar::Int(IntType::I32), left, right };
            self.code.branch(is_this, this, further, span);
            self.code.switch_to(this);
            emit(self, pair[0]);
            self.code.jump(done, span);
            self.code.switch_to(further);
        }
        emit(self, MemoryOrder::SeqCst);
        self.code.enter(done, span);
    }

    fn emit_ordered(&mut self, order: Order, span: Span, instruction: impl Fn(MemoryOrder) -> Instruction) {
        self.for_each_order(order, span, &|this, order| this.code.emit(instruction(order), span));
    }

    pub(super) fn fence(&mut self, order: impl Into<Order>, span: Span) -> Value {
        self.for_each_order(order.into(), span, &|this, order| {
            if order != MemoryOrder::Relaxed {
                this.code.emit(Instruction::Fence(order), span);
            }
        });
        Value::void()
    }

    pub(super) fn atomic_load(&mut self, object: Lvalue, order: impl Into<Order>) -> Result<Value> {
        let (place, span) = (self.atomic_place(&object)?, object.span);
        let load = |result, order| Instruction::Load { result, place: place.clone(), order: Some(order) };
        let loaded = match order.into() {
            Order::Constant(order) => self.code.produce(place.ty, span, |result| load(result, order)),
            order => {
                let result = self.code.temporary(place.ty);
                self.emit_ordered(order, span, |order| load(result, order));
                Expr::Register(result)
            }
        };
        self.unpack(loaded, &object.ty, span)
    }

    pub(super) fn atomic_store(
        &mut self,
        object: Lvalue,
        value: Value,
        order: Option<impl Into<Order>>,
    ) -> Result<()> {
        let (value, place) = (self.pack(value, &object.ty, object.span)?, self.atomic_place(&object)?);
        let store = |order| Instruction::Store { place: place.clone(), value: value.clone(), order };
        match order {
            Some(order) => self.emit_ordered(order.into(), object.span, |order| store(Some(order))),
            None => self.code.emit(store(None), object.span),
        }
        Ok(())
    }

    fn read_modify_write(
        &mut self,
        object: &Lvalue,
        update: Update,
        operand: Expr,
        order: Order,
    ) -> Result<Expr> {
        let place = self.atomic_place(object)?;
        let result = self.code.temporary(place.ty);
        self.emit_ordered(order, object.span, |order| Instruction::ReadModifyWrite {
            result,
            place: place.clone(),
            update,
            operand: operand.clone(),
            order,
        });
        Ok(Expr::Register(result))
    }

    pub(super) fn exchange(&mut self, object: &Lvalue, value: Value, order: Order) -> Result<Value> {
        let operand = self.pack(value, &object.ty, object.span)?;
        let old = self.read_modify_write(object, Update::Exchange, operand, order)?;
        self.unpack(old, &object.ty, object.span)
    }

    /// Gives the packed value that was found, and whether `desired` took its place.
    pub(super) fn compare_exchange(
        &mut self,
        object: &Lvalue,
        expected: Expr,
        desired: Value,
        swap: Swap,
    ) -> Result<(Expr, Value)> {
        let span = object.span;
        let (mut expected, mut desired) = (expected, self.pack(desired, &object.ty, span)?);
        let (mut place, number) = (self.atomic_place(object)?, object.ty.unqualified());
        // It compares bits, by which 0.0 is not -0.0 and a NaN is itself.
        let bits = match place.ty {
            Scalar::Float(FloatType::Single) => Some(self.types.integer_of_width(32, false)),
            Scalar::Float(FloatType::Double) => Some(self.types.integer_of_width(64, false)),
            Scalar::Float(FloatType::Extended) => {
                self.caveat(
                    AssumptionKind::LongDouble,
                    "an atomic `long double` is compared by its value, not by its bits",
                    span,
                );
                None
            }
            _ => None,
        };
        if let Some(bits) = bits {
            place.ty = Scalar::Int(bits.machine);
            expected = self.reinterpret(Value::new(expected, number.clone()), bits.into(), span)?;
            desired = self.reinterpret(Value::new(desired, number.clone()), bits.into(), span)?;
        }
        let (old, succeeded) =
            (self.code.temporary(place.ty), self.code.temporary(Scalar::Int(IntType::BOOL)));
        let Swap { weak, success, failure } = swap;
        self.for_each_order(success, span, &|this, success| {
            this.emit_ordered(failure, span, |failure| {
                let (place, expected, desired) = (place.clone(), expected.clone(), desired.clone());
                Instruction::CompareExchange {
                    old,
                    succeeded,
                    place,
                    expected,
                    desired,
                    weak,
                    success,
                    failure,
                }
            });
        });
        let old = match bits {
            Some(bits) => self.reinterpret(Value::new(Expr::Register(old), bits), number, span)?,
            None => Expr::Register(old),
        };
        Ok((old, Value::new(Expr::Register(succeeded), Type::bool())))
    }

    /// The bits of `value` as another type of the same size.
    fn reinterpret(&mut self, value: Value, to: Type, span: Span) -> Result<Expr> {
        let address = self.temporary_object(&to, span);
        self.write(Lvalue::at(address.clone(), value.ty.clone(), span), value, span)?;
        Ok(self.load(Lvalue::at(address, to, span))?.expr)
    }

    /// `object += operand` and the like, on an `_Atomic` object.
    pub(super) fn atomic_update(
        &mut self,
        object: Lvalue,
        operator: BinaryOperator,
        operand: Value,
        gives: Yield,
        order: impl Into<Order>,
        span: Span,
    ) -> Result<Value> {
        let order = order.into();
        let op = int_op(&operator).filter(|_| operand.ty.integer().is_some() && !object.ty.is_bool());
        match (op, object.ty.pointee().cloned(), object.ty.integer()) {
            (Some(op @ (IntOp::Add | IntOp::Sub)), Some(pointee), _) => {
                let size_t = self.types.size_t();
                let size = Value::new(self.size_expression(&pointee, span)?, size_t);
                let count = self.convert(operand, &size_t.into(), span)?;
                let bytes = self.binary(BinaryOperator::Multiply, count, size, span)?;
                self.fetch(&object, Update::Apply(op), bytes, gives, order)
            }
            (Some(op @ (IntOp::Add | IntOp::Sub | IntOp::And | IntOp::Or | IntOp::Xor)), _, Some(_)) => {
                self.fetch(&object, Update::Apply(op), operand, gives, order)
            }
            _ => {
                let operand = self.copied(operand, span)?;
                self.retry(&object, gives, order, |this, old| this.binary(operator, old, operand, span))
            }
        }
    }

    /// An update that is one instruction, on an integer or on the bytes of a pointer.
    pub(super) fn fetch(
        &mut self,
        object: &Lvalue,
        update: Update,
        operand: Value,
        gives: Yield,
        order: Order,
    ) -> Result<Value> {
        let (ty, span) = (object.ty.unqualified(), object.span);
        if ty.integer().is_none() && ty.pointee().is_none() {
            return fail(span, format!("this atomic operation cannot take {}", self.types.describe(&ty)));
        }
        let integer = ty.integer().unwrap_or(self.types.ptrdiff_t());
        let operand = self.convert(operand, &integer.into(), span)?.expr;
        let operand = if gives == Yield::New { self.code.share(operand, span) } else { operand };
        let old = Value::new(self.read_modify_write(object, update, operand.clone(), order)?, ty.clone());
        let new = match (gives, update) {
            (Yield::Nothing | Yield::Old, _) | (_, Update::Exchange) => return Ok(old),
            (_, Update::Apply(op @ (IntOp::Add | IntOp::Sub))) if ty.pointee().is_some() => {
                let scale = if op == IntOp::Add { 1 } else { -1 };
                return Ok(Value::new(
                    Expr::Offset { base: old.expr.into(), index: operand.into(), scale },
                    ty,
                ));
            }
            (_, Update::Apply(op)) => {
                wrapping(op, integer.machine, self.convert(old, &integer.into(), span)?.expr, operand)
            }
            (_, Update::Nand) => {
                let both = fold::binary(
                    IntOp::And,
                    integer.machine,
                    self.convert(old, &integer.into(), span)?.expr,
                    operand,
                );
                fold::binary(IntOp::Xor, integer.machine, both, Value::integer(integer, -1).expr)
            }
        };
        self.convert(Value::new(new, integer), &ty, span)
    }

    /// Any other update, as a loop around a compare-and-swap.
    fn retry(
        &mut self,
        object: &Lvalue,
        gives: Yield,
        order: Order,
        compute: impl FnOnce(&mut Self, Value) -> Result<Value>,
    ) -> Result<Value> {
        let (span, swap, place) = (object.span, Swap::strong(order), self.atomic_place(object)?);
        let (seen, [attempt, again, done]) =
            (self.code.temporary(place.ty), [(); 3].map(|()| self.code.block()));
        self.emit_ordered(swap.failure, span, |order| Instruction::Load {
            result: seen,
            place: place.clone(),
            order: Some(order),
        });
        self.code.enter(attempt, span);
        let old = self.unpack(Expr::Register(seen), &object.ty, span)?;
        let new = compute(self, old.clone())?;
        let new = self.convert(new, &object.ty, span)?;
        let new = Value { expr: self.code.share(new.expr, span), ..new };
        let (found, succeeded) = self.compare_exchange(object, Expr::Register(seen), new.clone(), swap)?;
        let succeeded = self.truth(succeeded, span)?;
        self.code.branch(succeeded, done, again, span);
        self.code.switch_to(again);
        self.code.assign(seen, found, span);
        self.code.jump(attempt, span);
        self.code.switch_to(done);
        Ok(if gives == Yield::Old { old } else { new })
    }
}
