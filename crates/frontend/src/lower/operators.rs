//! Unary, binary and assignment operators.

use apoet_ir::{Comparison, Expr, FloatOp, IntOp, IntType, Scalar, Span};
use lang_c::ast::{BinaryOperator, BinaryOperatorExpression, UnaryOperator, UnaryOperatorExpression};

use super::convert::common_arithmetic_type;
use super::{Home, Lowerer, Lvalue, Operand, Purpose, Value, fold};
use crate::error::{Result, fail};
use crate::types::{Kind, Type};

pub fn int_op(operator: &BinaryOperator) -> Option<IntOp> {
    Some(match operator {
        BinaryOperator::Plus => IntOp::Add,
        BinaryOperator::Minus => IntOp::Sub,
        BinaryOperator::Multiply => IntOp::Mul,
        BinaryOperator::Divide => IntOp::Div,
        BinaryOperator::Modulo => IntOp::Rem,
        BinaryOperator::BitwiseAnd => IntOp::And,
        BinaryOperator::BitwiseOr => IntOp::Or,
        BinaryOperator::BitwiseXor => IntOp::Xor,
        BinaryOperator::ShiftLeft => IntOp::Shl,
        BinaryOperator::ShiftRight => IntOp::Shr,
        _ => return None,
    })
}

fn float_op(operator: &BinaryOperator) -> Option<FloatOp> {
    Some(match operator {
        BinaryOperator::Plus => FloatOp::Add,
        BinaryOperator::Minus => FloatOp::Sub,
        BinaryOperator::Multiply => FloatOp::Mul,
        BinaryOperator::Divide => FloatOp::Div,
        _ => return None,
    })
}

fn relation(operator: &BinaryOperator) -> Option<Comparison> {
    Some(match operator {
        BinaryOperator::Equals => Comparison::Eq,
        BinaryOperator::NotEquals => Comparison::Ne,
        BinaryOperator::Less => Comparison::Lt,
        BinaryOperator::LessOrEqual => Comparison::Le,
        BinaryOperator::Greater => Comparison::Gt,
        BinaryOperator::GreaterOrEqual => Comparison::Ge,
        _ => return None,
    })
}

/// The `+` of `+=`.
fn applied_by(assignment: &BinaryOperator) -> Option<BinaryOperator> {
    Some(match assignment {
        BinaryOperator::AssignPlus => BinaryOperator::Plus,
        BinaryOperator::AssignMinus => BinaryOperator::Minus,
        BinaryOperator::AssignMultiply => BinaryOperator::Multiply,
        BinaryOperator::AssignDivide => BinaryOperator::Divide,
        BinaryOperator::AssignModulo => BinaryOperator::Modulo,
        BinaryOperator::AssignBitwiseAnd => BinaryOperator::BitwiseAnd,
        BinaryOperator::AssignBitwiseOr => BinaryOperator::BitwiseOr,
        BinaryOperator::AssignBitwiseXor => BinaryOperator::BitwiseXor,
        BinaryOperator::AssignShiftLeft => BinaryOperator::ShiftLeft,
        BinaryOperator::AssignShiftRight => BinaryOperator::ShiftRight,
        _ => return None,
    })
}

/// Which value an update of an object gives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Yield {
    Nothing,
    Old,
    New,
}

impl Lowerer<'_> {
    pub(super) fn unary(
        &mut self,
        unary: &UnaryOperatorExpression,
        is_used: bool,
        span: Span,
    ) -> Result<Operand> {
        let (operand, written) = (&*unary.operand, self.map.text(&unary.operator));
        let mut step = |operator, gives| {
            let target = self.lvalue(operand)?;
            self.update(target, operator, Value::int(1), if is_used { gives } else { Yield::Nothing }, span)
        };
        let value = match unary.operator.node {
            UnaryOperator::PreIncrement => step(BinaryOperator::Plus, Yield::New)?,
            UnaryOperator::PreDecrement => step(BinaryOperator::Minus, Yield::New)?,
            UnaryOperator::PostIncrement => step(BinaryOperator::Plus, Yield::Old)?,
            UnaryOperator::PostDecrement => step(BinaryOperator::Minus, Yield::Old)?,
            UnaryOperator::Address if written == "&&" => self.label_address(self.map.text(operand), span),
            UnaryOperator::Address => {
                let object = self.lvalue(operand)?;
                self.address_of(object)?
            }
            UnaryOperator::Indirection => return self.indirection(operand, span).map(Operand::Lvalue),
            UnaryOperator::Plus if written != "+" => {
                return self.complex_part(operand, written == "__imag__", span);
            }
            UnaryOperator::Negate => {
                let value = self.value(operand)?;
                Value::new(fold::not(self.truth(value, span)?), Type::int())
            }
            _ => {
                let value = self.value(operand)?;
                self.sign_or_complement(written, value, span)?
            }
        };
        Ok(Operand::Value(value))
    }

    fn sign_or_complement(&mut self, operator: &str, value: Value, span: Span) -> Result<Value> {
        if let Some(construct) = value.ty.untranslated() {
            return Ok(self.unsupported(construct, &value.ty, span));
        }
        match (operator, &value.ty.kind) {
            ("+", &Kind::Integer(ty)) => self.convert(value, &ty.promoted().into(), span),
            ("+", Kind::Real(_) | Kind::Complex(_)) => Ok(value),
            ("-", &Kind::Integer(ty)) => {
                self.binary(BinaryOperator::Minus, Value::integer(ty, 0), value, span)
            }
            ("-", &Kind::Real(real)) => self.binary(
                BinaryOperator::Minus,
                Value::new(Expr::Float(real.machine(), -0.0), real),
                value,
                span,
            ),
            ("~", &Kind::Integer(ty)) => {
                self.binary(BinaryOperator::BitwiseXor, value, Value::integer(ty.promoted(), -1), span)
            }
            (_, Kind::Complex(_)) => self.negate_complex(value, operator == "-", span),
            _ => fail(span, format!("cannot apply `{operator}` to {}", self.types.describe(&value.ty))),
        }
    }

    pub(super) fn binary_expression(
        &mut self,
        node: &BinaryOperatorExpression,
        is_used: bool,
        span: Span,
    ) -> Result<Value> {
        let (operator, later) = (&node.operator.node, std::slice::from_ref(&*node.rhs));
        let applied = applied_by(operator);
        if applied.is_none() && *operator != BinaryOperator::Assign {
            let (left, right) = (self.value_before(&node.lhs, later)?, self.value(&node.rhs)?);
            return self.binary(operator.clone(), left, right, span);
        }
        let target = self.lvalue(&node.lhs)?;
        let target = self.hold_lvalue(target, later);
        let value = self.value(&node.rhs)?;
        match applied {
            // The object is read after the right operand: to a call in that, the update is one step.
            Some(applied) => {
                self.update(target, applied, value, if is_used { Yield::New } else { Yield::Nothing }, span)
            }
            None => self.assign(target, value, is_used, span),
        }
    }

    /// `target = target operator operand`.
    fn update(
        &mut self,
        target: Lvalue,
        operator: BinaryOperator,
        operand: Value,
        gives: Yield,
        span: Span,
    ) -> Result<Value> {
        if target.ty.qualifiers.atomic && matches!(target.home, Home::Memory(..)) {
            return self.atomic_update(target, operator, operand, gives, apoet_ir::MemoryOrder::SeqCst, span);
        }
        let mut old = self.load(target.clone())?;
        if gives == Yield::Old {
            old = self.copied(old, span)?;
        }
        let new = match (int_op(&operator), target.ty.integer(), operand.ty.integer()) {
            // An atomic sum wraps, also where the variable needs no memory.
            (Some(op @ (IntOp::Add | IntOp::Sub)), Some(ty), Some(from))
                if target.ty.qualifiers.atomic && !target.ty.is_bool() =>
            {
                let operand = fold::int_cast(from.machine, ty.machine, operand.expr);
                Value::new(wrapping(op, ty.machine, old.expr.clone(), operand), ty)
            }
            _ => self.binary(operator, old.clone(), operand, span)?,
        };
        let new = self.assign(target, new, gives == Yield::New, span)?;
        Ok(if gives == Yield::Old { old } else { new })
    }

    pub(super) fn binary(
        &mut self,
        operator: BinaryOperator,
        left: Value,
        right: Value,
        span: Span,
    ) -> Result<Value> {
        if let Some(ty) = [&left.ty, &right.ty].into_iter().find(|ty| ty.untranslated().is_some()) {
            let is_truth = relation(&operator).is_some() && !matches!(ty.kind, Kind::Vector(..));
            let result = if is_truth { Type::int() } else { ty.clone() };
            return Ok(self.unsupported(ty.untranslated().unwrap_or(""), &result, span));
        }
        let Some(common) = common_arithmetic_type(&left.ty, &right.ty) else {
            return self.pointer_binary(operator, left, right, span);
        };
        let (left_type, right_type) = match (&operator, left.ty.integer(), right.ty.integer()) {
            _ if common.is_aggregate() => return self.complex_binary(operator, left, right, span),
            (BinaryOperator::ShiftLeft | BinaryOperator::ShiftRight, Some(shifted), Some(count)) => {
                (shifted.promoted().into(), count.promoted().into())
            }
            _ => (common.clone(), common),
        };
        let (left, right) =
            (self.convert(left, &left_type, span)?.expr, self.convert(right, &right_type, span)?.expr);
        let expr = match (left_type.scalar(), relation(&operator), int_op(&operator), float_op(&operator)) {
            (Some(ty), Some(relation), ..) => {
                return Ok(Value::new(fold::compare(relation, ty, left, right), Type::int()));
            }
            (Some(Scalar::Int(ty)), _, Some(op), _) => self.integer_binary(op, ty, left, right),
            (Some(Scalar::Float(ty)), .., Some(op)) => fold::float_binary(op, ty, left, right),
            _ => return fail(span, "this operator needs integers"),
        };
        Ok(Value::new(expr, left_type))
    }

    fn integer_binary(&self, op: IntOp, ty: IntType, left: Expr, right: Expr) -> Expr {
        match op {
            _ if self.purpose != Purpose::Execution => fold::wrapping_binary(op, ty, left, right),
            IntOp::Add | IntOp::Sub | IntOp::Mul | IntOp::Shl if self.unit.dialect.wrapping => {
                wrapping(op, ty, left, right)
            }
            _ => fold::binary(op, ty, left, right),
        }
    }

    fn pointer_binary(
        &mut self,
        operator: BinaryOperator,
        left: Value,
        right: Value,
        span: Span,
    ) -> Result<Value> {
        let kinds = (left.ty.scalar(), right.ty.scalar());
        match (&operator, kinds.0, kinds.1, relation(&operator)) {
            (BinaryOperator::Plus, Some(Scalar::Int(_)), Some(Scalar::Pointer), _) => {
                self.advance(right, left, false, span)
            }
            (
                BinaryOperator::Plus | BinaryOperator::Minus,
                Some(Scalar::Pointer),
                Some(Scalar::Int(_)),
                _,
            ) => self.advance(left, right, operator == BinaryOperator::Minus, span),
            (BinaryOperator::Minus, Some(Scalar::Pointer), Some(Scalar::Pointer), _) => {
                self.distance(left, right, span)
            }
            (
                _,
                Some(a @ (Scalar::Pointer | Scalar::Int(_))),
                Some(b @ (Scalar::Pointer | Scalar::Int(_))),
                Some(relation),
            ) => {
                let left = self.convert_scalar(left.expr, a, Scalar::Pointer);
                let right = self.convert_scalar(right.expr, b, Scalar::Pointer);
                Ok(Value::new(self.compare_pointers(relation, left, right), Type::int()))
            }
            _ => {
                let [left, right] = [left, right].map(|value| self.types.describe(&value.ty));
                fail(span, format!("this operator cannot take {left} and {right}"))
            }
        }
    }
}

/// An operation that wraps, even if `ty` is signed.
pub fn wrapping(op: IntOp, ty: IntType, left: Expr, right: Expr) -> Expr {
    let unsigned = IntType::unsigned(ty.bits);
    let right = if op == IntOp::Shl { right } else { fold::int_cast(ty, unsigned, right) };
    fold::int_cast(unsigned, ty, fold::binary(op, unsigned, fold::int_cast(ty, unsigned, left), right))
}
