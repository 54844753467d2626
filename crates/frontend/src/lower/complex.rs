//! Complex numbers, as two floating-point numbers in memory.

use apoet_ir::AssumptionKind;
use apoet_ir::{Comparison, Expr, FloatOp, IntOp, IntType, Scalar, Span};
use lang_c::ast::BinaryOperator;

use super::convert::common_arithmetic_type;
use super::{Expression, Home, Lowerer, Lvalue, Operand, Purpose, Value, fold};
use crate::error::{Result, fail};
use crate::types::{Kind, Real, Type};

fn real_type(ty: &Type) -> Option<Real> {
    if let Kind::Real(real) | Kind::Complex(real) = ty.kind { Some(real) } else { None }
}

/// Splits the name of a library function that only takes a number apart, such as `crealf`.
pub fn complex_accessor(name: &str) -> Option<(&'static str, Real)> {
    ["creal", "cimag", "conj"].into_iter().find_map(|accessor| match name.strip_prefix(accessor)? {
        "" => Some((accessor, Real::Double)),
        "f" => Some((accessor, Real::Float)),
        "l" => Some((accessor, Real::LongDouble)),
        _ => None,
    })
}

impl Lowerer<'_> {
    pub(super) fn access_complex(
        &mut self,
        accessor: &str,
        real: Real,
        number: &Expression,
        span: Span,
    ) -> Result<Value> {
        let real = self.types.real(real);
        let ty = Type::from(Kind::Complex(real));
        let address = self.value_as(number, &ty)?;
        match accessor {
            "conj" => self.negate_complex(Value::new(address, ty), false, span),
            _ => self.load(self.part_at(address, real, accessor == "cimag", span)),
        }
    }

    fn part_at(&self, address: Expr, real: Real, is_imaginary: bool, span: Span) -> Lvalue {
        let offset = if is_imaginary { self.types.real_size(real) } else { 0 };
        Lvalue::at(fold::offset(address, offset), real.into(), span)
    }

    /// `__real__ operand` or `__imag__ operand`.
    pub(super) fn complex_part(
        &mut self,
        operand: &Expression,
        is_imaginary: bool,
        span: Span,
    ) -> Result<Operand> {
        let operand = self.operand(operand)?;
        match (operand.ty().clone(), operand) {
            (
                Type { kind: Kind::Complex(real), .. },
                Operand::Value(Value { expr: address, .. })
                | Operand::Lvalue(Lvalue { home: Home::Memory(address, _), .. }),
            ) => Ok(Operand::Lvalue(self.part_at(address, real, is_imaginary, span))),
            (Type { kind: Kind::Foreign(construct, _), .. }, _) => {
                let address = self.unsupported(construct, &Type::int().pointer(), span);
                self.dereference(address, span).map(Operand::Lvalue)
            }
            (_, operand) if !is_imaginary => Ok(operand),
            (ty, operand) => {
                let value = self.read(operand)?;
                self.discard(value, span);
                self.convert(Value::int(0), &ty, span).map(Operand::Value)
            }
        }
    }

    /// The real part of a number and, if it is complex, the imaginary part, both as `real`.
    fn parts(&mut self, value: Value, real: Real, span: Span) -> Result<(Expr, Option<Expr>)> {
        let Kind::Complex(own) = value.ty.kind else {
            let converted = self.convert(value, &real.into(), span)?.expr;
            return Ok((self.code.share(converted, span), None));
        };
        let address = self.code.share(value.expr, span);
        let mut part = |is_imaginary| {
            let part = self.part_at(address.clone(), own, is_imaginary, span);
            let part = Lvalue { constant: self.static_value(&part), ..part };
            let part = self.load(part)?;
            Ok(self.convert(part, &real.into(), span)?.expr)
        };
        Ok((part(false)?, Some(part(true)?)))
    }

    pub(super) fn complex(&mut self, real: Real, parts: [Expr; 2], span: Span) -> Result<Value> {
        let ty = Type::from(Kind::Complex(real));
        if self.purpose == Purpose::Constant && parts.iter().all(fold::is_static) {
            let (scalar, offsets) = (Scalar::Float(real.machine()), [0, self.types.real_size(real)]);
            let part = |(offset, value)| apoet_ir::Initializer::Scalar {
                offset,
                ty: scalar,
                bit_field: None,
                value,
            };
            let initializers = offsets.into_iter().zip(parts).map(part).collect();
            let object = self.constant_object("(complex constant)", ty.clone(), initializers, span);
            return Ok(Value::new(self.symbols.use_object(object), ty));
        }
        let address = self.temporary_object(&ty, span);
        for (is_imaginary, part) in [false, true].into_iter().zip(parts) {
            self.write(
                self.part_at(address.clone(), real, is_imaginary, span),
                Value::new(part, real),
                span,
            )?;
        }
        Ok(Value::new(address, ty))
    }

    pub(super) fn convert_complex(&mut self, value: Value, to: &Type, span: Span) -> Result<Value> {
        let real = real_type(to).or(real_type(&value.ty)).unwrap_or(Real::Double);
        let (re, im) = self.parts(value, real, span)?;
        match to.kind {
            Kind::Complex(_) => {
                self.complex(real, [re, im.unwrap_or(Expr::Float(real.machine(), 0.0))], span)
            }
            _ => self.convert(Value::new(re, real), to, span),
        }
    }

    /// `-value`, or without `both` its conjugate.
    pub(super) fn negate_complex(&mut self, value: Value, both: bool, span: Span) -> Result<Value> {
        let real = real_type(&value.ty).unwrap_or(Real::Double);
        let ty = real.machine();
        let negated = |part| fold::float_binary(FloatOp::Sub, ty, Expr::Float(ty, -0.0), part);
        let (re, im) = self.parts(value, real, span)?;
        self.complex(
            real,
            [if both { negated(re) } else { re }, negated(im.unwrap_or(Expr::Float(ty, 0.0)))],
            span,
        )
    }

    pub(super) fn complex_binary(
        &mut self,
        operator: BinaryOperator,
        left: Value,
        right: Value,
        span: Span,
    ) -> Result<Value> {
        let real =
            common_arithmetic_type(&left.ty, &right.ty).as_ref().and_then(real_type).unwrap_or(Real::Double);
        let ty = real.machine();
        let ((a, b), (c, d)) = (self.parts(left, real, span)?, self.parts(right, real, span)?);
        let [add, sub, mul, div] = [FloatOp::Add, FloatOp::Sub, FloatOp::Mul, FloatOp::Div]
            .map(|op| move |x: &Expr, y: &Expr| fold::float_binary(op, ty, x.clone(), y.clone()));
        let (left_is_real, right_is_real) = (b.is_none(), d.is_none());
        let [b, d] = [b, d].map(|part| part.unwrap_or(Expr::Float(ty, 0.0)));
        let parts = match operator {
            // A real operand has no imaginary part, not even a zero that could change a sign.
            BinaryOperator::Plus if left_is_real => [add(&a, &c), d],
            BinaryOperator::Plus if right_is_real => [add(&a, &c), b],
            BinaryOperator::Minus if left_is_real => [sub(&a, &c), sub(&Expr::Float(ty, -0.0), &d)],
            BinaryOperator::Plus => [add(&a, &c), add(&b, &d)],
            BinaryOperator::Minus => [sub(&a, &c), sub(&b, &d)],
            BinaryOperator::Multiply if left_is_real => [mul(&a, &c), mul(&a, &d)],
            BinaryOperator::Multiply if right_is_real => [mul(&a, &c), mul(&b, &c)],
            BinaryOperator::Divide if right_is_real => [div(&a, &c), div(&b, &c)],
            BinaryOperator::Multiply => {
                self.caveat(
                    AssumptionKind::Complex,
                    "a complex product does not recover infinities from NaN",
                    span,
                );
                [sub(&mul(&a, &c), &mul(&b, &d)), add(&mul(&a, &d), &mul(&b, &c))]
            }
            BinaryOperator::Divide => {
                self.caveat(
                    AssumptionKind::Complex,
                    "a complex quotient follows the textbook formula, without scaling",
                    span,
                );
                let norm = self.code.share(add(&mul(&c, &c), &mul(&d, &d)), span);
                [div(&add(&mul(&a, &c), &mul(&b, &d)), &norm), div(&sub(&mul(&b, &c), &mul(&a, &d)), &norm)]
            }
            BinaryOperator::Equals | BinaryOperator::NotEquals => {
                let equal = |x, y| fold::compare(Comparison::Eq, Scalar::Float(ty), x, y);
                let both = fold::binary(IntOp::And, IntType::I32, equal(a, c), equal(b, d));
                return Ok(Value::new(
                    if operator == BinaryOperator::Equals { both } else { fold::not(both) },
                    Type::int(),
                ));
            }
            _ => return fail(span, "this operator cannot take complex numbers"),
        };
        self.complex(real, parts, span)
    }
}
