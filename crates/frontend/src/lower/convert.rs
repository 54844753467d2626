//! Conversions between types.

use apoet_ir::{Expr, IntType, Scalar, Span};

use super::{Expression, Lowerer, Lvalue, Purpose, Value, fold};
use crate::error::{Result, fail};
use crate::types::{Integer, Kind, Rank, Real, Type};

/// The type that the usual arithmetic conversions give, if both are numbers.
pub fn common_arithmetic_type(a: &Type, b: &Type) -> Option<Type> {
    let real = |ty: &Type| match ty.kind {
        Kind::Real(real) | Kind::Complex(real) => Some(Some(real)),
        Kind::Integer(_) => Some(None),
        _ => None,
    };
    Some(match (real(a)?.max(real(b)?), &a.kind, &b.kind) {
        (Some(real), Kind::Complex(_), _) | (Some(real), _, Kind::Complex(_)) => Kind::Complex(real).into(),
        (Some(real), ..) => real.into(),
        (None, ..) => a.integer()?.common(b.integer()?).into(),
    })
}

/// The type of an argument that no prototype describes.
pub fn promoted_argument_type(ty: &Type) -> Type {
    match ty.kind {
        // The value of a wide bit-field fills its register.
        Kind::Integer(Integer { machine: IntType { bits: 33..64, signed }, .. }) => {
            Integer::new(Rank::LongLong, IntType { bits: 64, signed }).into()
        }
        Kind::Integer(integer) => integer.promoted().into(),
        Kind::Real(Real::Float) => Real::Double.into(),
        _ => ty.clone(),
    }
}

impl Lowerer<'_> {
    pub(super) fn value_as(&mut self, expression: &Expression, ty: &Type) -> Result<Expr> {
        let value = self.value(expression)?;
        Ok(self.convert(value, ty, self.span(expression))?.expr)
    }

    /// Converts as a cast does. Where an assignment would not, compilers mostly just warn.
    pub(super) fn convert(&mut self, value: Value, to: &Type, span: Span) -> Result<Value> {
        let to = to.unqualified();
        let expr = match (value.ty.scalar(), to.scalar()) {
            _ if to.is_void() => {
                self.discard(value, span);
                return Ok(Value::void());
            }
            _ if value.ty.is_void() => return fail(span, "this has no value, because its type is `void`"),
            _ if to.is_bool() && !value.ty.is_bool() => {
                fold::int_cast(IntType::I32, IntType::BOOL, self.truth(value, span)?)
            }
            (Some(Scalar::Pointer), Some(Scalar::Float(_)))
            | (Some(Scalar::Float(_)), Some(Scalar::Pointer)) => {
                return self.cannot_convert(&value.ty, &to, span);
            }
            (Some(from), Some(scalar)) => {
                self.note_pointee(&value.expr, &to);
                self.convert_scalar(value.expr, from, scalar)
            }
            _ if value.ty.is_compatible_unqualified(&to) => value.expr,
            _ => return self.convert_aggregate(value, &to, span),
        };
        Ok(Value::new(expr, to))
    }

    pub(super) fn convert_scalar(&self, expr: Expr, from: Scalar, to: Scalar) -> Expr {
        let address = self.address_type();
        match (from, to) {
            // gcc extends a pointer's sign.
            (Scalar::Pointer, Scalar::Int(to)) if to.bits > address.bits => {
                let signed = IntType::signed(address.bits);
                fold::int_cast(
                    signed,
                    to,
                    fold::int_cast(address, signed, fold::address_value(address, expr)),
                )
            }
            (Scalar::Pointer, Scalar::Int(to)) => {
                fold::int_cast(address, to, fold::address_value(address, expr))
            }
            (Scalar::Int(from), Scalar::Pointer) => {
                fold::cast(Scalar::Int(address), to, fold::int_cast(from, address, expr))
            }
            _ => fold::cast(from, to, expr),
        }
    }

    /// Tells the call that gave `pointer` what it is going to point to.
    fn note_pointee(&mut self, pointer: &Expr, ty: &Type) {
        if let Some(pointee) =
            ty.pointee().filter(|pointee| !pointee.is_void() && pointee.signature().is_none())
            && self.types.size(pointee).is_some()
            && let Some(shape) = self.code.result_shape_of(pointer)
        {
            *shape = Some(self.types.shape(pointee));
        }
    }

    fn convert_aggregate(&mut self, value: Value, to: &Type, span: Span) -> Result<Value> {
        if let Some(construct) = value.ty.untranslated().or(to.untranslated()) {
            return Ok(self.unsupported(construct, to, span));
        }
        if common_arithmetic_type(&value.ty, to).is_some() {
            return self.convert_complex(value, to, span);
        }
        // GNU C casts a value to a union that has a member of its type.
        let mut members = self
            .types
            .layout(to)
            .filter(|_| self.types.is_union(to))
            .into_iter()
            .flat_map(|layout| &layout.fields);
        if !members.any(|member| member.ty.is_compatible_unqualified(&value.ty)) {
            return self.cannot_convert(&value.ty, to, span);
        }
        let union = self.temporary_object(to, span);
        self.write(Lvalue::at(union.clone(), value.ty.clone(), span), value, span)?;
        Ok(Value::new(union, to.clone()))
    }

    fn cannot_convert(&self, from: &Type, to: &Type, span: Span) -> Result<Value> {
        fail(span, format!("cannot convert {} to {}", self.types.describe(from), self.types.describe(to)))
    }

    /// The `int` 1 if `value` is not zero, else 0.
    pub(super) fn truth(&mut self, value: Value, span: Span) -> Result<Expr> {
        match (value.ty.scalar(), &value.ty.kind) {
            (Some(Scalar::Pointer), _) if self.purpose == Purpose::Constant => {
                Ok(match fold::split_offset(&value.expr).0 {
                    Expr::Global(_) | Expr::Function(_) => Value::int(1).expr,
                    _ => fold::truth(
                        Scalar::Int(self.address_type()),
                        fold::address_value(self.address_type(), value.expr),
                    ),
                })
            }
            (Some(scalar), _) => Ok(fold::truth(scalar, value.expr)),
            (_, Kind::Complex(_)) => Ok(self
                .complex_binary(lang_c::ast::BinaryOperator::NotEquals, value, Value::int(0), span)?
                .expr),
            _ => match value.ty.untranslated() {
                Some(construct) => Ok(self.unsupported(construct, &Type::int(), span).expr),
                None => fail(span, format!("{} cannot be a condition", self.types.describe(&value.ty))),
            },
        }
    }

    /// Drops a value, but not the checks in it.
    pub(super) fn discard(&mut self, value: Value, span: Span) {
        if fold::may_fail(&value.expr) {
            self.code.snapshot(value.expr, span);
        } else {
            self.code.ignore_result(&value.expr);
        }
    }
}
