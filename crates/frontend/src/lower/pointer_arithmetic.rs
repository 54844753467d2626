//! Sums, differences and comparisons of pointers.

use apoet_ir::{Comparison, Expr, Instruction, IntOp, Scalar, Span};

use super::{Lowerer, Purpose, Value, fold};
use crate::error::{Result, fail};

impl Lowerer<'_> {
    /// `pointer + index`, or `pointer - index`.
    pub(super) fn advance(
        &mut self,
        pointer: Value,
        index: Value,
        backwards: bool,
        span: Span,
    ) -> Result<Value> {
        let (Some(element), Some(integer)) = (pointer.ty.pointee(), index.ty.integer()) else {
            let [pointer, index] = [pointer, index].map(|value| self.types.describe(&value.ty));
            return fail(span, format!("cannot index {pointer} with {index}"));
        };
        let (address, signed) = (self.address_type(), self.types.ptrdiff_t().machine);
        let sign = if backwards { -1 } else { 1 };
        let mut ty = integer.promoted().machine;
        // Addresses wrap, so an index as wide as they are counts as signed.
        if ty.bits > address.bits || ty == address && (backwards || matches!(index.expr, Expr::Int(..))) {
            ty = signed;
        }
        let index = fold::int_cast(integer.machine, ty, index.expr);
        let expr = match (self.size_expression(element, span)?, index) {
            (Expr::Int(_, size), Expr::Int(_, index)) => {
                let bytes = index * size * i128::from(sign);
                // No object is this large, but the offset wraps and may come to lie in one.
                if signed.wrap(bytes) != bytes && self.purpose == Purpose::Execution {
                    self.code.emit(Instruction::CheckIndex { index: Expr::Int(ty, index), last: 0 }, span);
                }
                fold::offset(pointer.expr, bytes)
            }
            (Expr::Int(_, size), index) => {
                Expr::Offset { base: pointer.expr.into(), index: index.into(), scale: size as i64 * sign }
            }
            (size, index) => {
                let bytes = fold::binary(
                    IntOp::Mul,
                    signed,
                    fold::int_cast(ty, signed, index),
                    fold::int_cast(address, signed, size),
                );
                Expr::Offset { base: pointer.expr.into(), index: bytes.into(), scale: sign }
            }
        };
        Ok(Value::new(expr, pointer.ty))
    }

    pub(super) fn compare_pointers(&self, relation: Comparison, left: Expr, right: Expr) -> Expr {
        if self.purpose == Purpose::Constant && fold::is_static(&left) && fold::is_static(&right) {
            let ((left_base, left_bytes), (right_base, right_bytes)) =
                (fold::split_offset(&left), fold::split_offset(&right));
            match (left_base, right_base) {
                _ if left_base == right_base => {
                    return Value::int(relation.holds(left_bytes, right_bytes)).expr;
                }
                (Expr::Global(_) | Expr::Function(_), Expr::Null) => {
                    return Value::int(relation.holds(1, 0)).expr;
                }
                _ => {}
            }
        }
        fold::compare(relation, Scalar::Pointer, left, right)
    }

    /// `left - right`, in elements.
    pub(super) fn distance(&mut self, left: Value, right: Value, span: Span) -> Result<Value> {
        let (address, result) = (self.address_type(), self.types.ptrdiff_t());
        let size = self.size_expression(left.ty.pointee().unwrap_or(&left.ty), span)?;
        let bytes = match (fold::split_offset(&left.expr), fold::split_offset(&right.expr)) {
            ((a, to), (b, from)) if a == b && fold::is_fixed(a) => {
                Expr::Int(address, address.wrap(to - from))
            }
            _ => {
                let [left, right] =
                    [left.expr, right.expr].map(|pointer| fold::address_value(address, pointer));
                fold::binary(IntOp::Sub, address, left, right)
            }
        };
        let bytes = fold::int_cast(address, result.machine, bytes);
        let count = match fold::int_cast(address, result.machine, size) {
            Expr::Int(_, 1) => bytes,
            size => fold::binary(IntOp::Div, result.machine, bytes, size),
        };
        Ok(Value::new(count, result))
    }
}
