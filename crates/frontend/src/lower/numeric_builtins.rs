//! Built-in functions on numbers: checked arithmetic, special floating-point values, and their tests.

use apoet_ir::{Comparison, Expr, FloatOp, FloatType, IntOp, IntType, Scalar, Span};

use super::builtins::leading;
use super::convert::common_arithmetic_type;
use super::{Expression, Lowerer, Lvalue, Purpose, Value, fold};
use crate::error::{Result, fail};
use crate::types::{Rank, Real, Type};

fn combine(op: IntOp, left: Expr, right: Expr) -> Expr {
    fold::binary(op, IntType::I32, left, right)
}

/// A floating-point number that may be mentioned many times.
struct Number(FloatType, Expr);

impl Number {
    fn compare(&self, relation: Comparison, other: Expr) -> Expr {
        fold::compare(relation, Scalar::Float(self.0), self.1.clone(), other)
    }

    fn is(&self, relation: Comparison, bound: f64) -> Expr {
        self.compare(relation, Expr::Float(self.0, bound))
    }

    fn is_nan(&self) -> Expr {
        self.compare(Comparison::Ne, self.1.clone())
    }

    fn infinities(&self, op: IntOp) -> Expr {
        combine(op, self.is(Comparison::Eq, f64::INFINITY), self.is(Comparison::Eq, f64::NEG_INFINITY))
    }

    fn is_finite(&self) -> Expr {
        combine(
            IntOp::And,
            self.is(Comparison::Lt, f64::INFINITY),
            self.is(Comparison::Gt, f64::NEG_INFINITY),
        )
    }

    /// Whether it is zero or subnormal.
    fn is_tiny(&self) -> Expr {
        let least_normal = |sign: f64| match self.0 {
            FloatType::Single => Expr::Float(self.0, sign * f64::from(f32::MIN_POSITIVE)),
            FloatType::Double => Expr::Float(self.0, sign * f64::MIN_POSITIVE),
            // 2^-16382 is 2^-30 times sixteen factors of 2^-1022.
            FloatType::Extended => (0..16).fold(Expr::Float(self.0, sign * 2f64.powi(-30)), |product, _| {
                fold::float_binary(FloatOp::Mul, self.0, product, Expr::Float(self.0, f64::MIN_POSITIVE))
            }),
        };
        combine(
            IntOp::And,
            self.compare(Comparison::Lt, least_normal(1.0)),
            self.compare(Comparison::Gt, least_normal(-1.0)),
        )
    }

    fn is_normal(&self) -> Expr {
        combine(IntOp::And, self.is_finite(), fold::not(self.is_tiny()))
    }
}

/// Splits `huge_valf` into `huge_val` and its type.
fn with_suffix<'a>(name: &str, stems: &[&'a str]) -> Option<(&'a str, Real)> {
    stems.iter().find_map(|&stem| {
        let real = match name.strip_prefix(stem)? {
            "" | "f64" | "f32x" => Real::Double,
            "f" | "f32" => Real::Float,
            "l" | "f64x" => Real::LongDouble,
            "q" | "f128" => Real::Quad,
            _ => return None,
        };
        Some((stem, real))
    })
}

impl Lowerer<'_> {
    /// `stem` is the name without `__builtin_`.
    pub(super) fn numeric_builtin(
        &mut self,
        stem: &str,
        arguments: &[Expression],
        span: Span,
    ) -> Result<Option<Value>> {
        if let Some((constant, real)) = with_suffix(stem, &["inf", "huge_val", "nan", "nans"]) {
            let real = self.types.real(real);
            let value = if constant.starts_with("nan") { f64::NAN } else { f64::INFINITY };
            return Ok(Some(Value::new(Expr::Float(real.machine(), value), real)));
        }
        if let Some(operation) = stem.strip_suffix("_overflow").or(stem.strip_suffix("_overflow_p")) {
            return self.checked_arithmetic(operation, stem.ends_with("_p"), arguments, span);
        }
        if let Some(value) = self.constant_bit_count(stem, arguments)? {
            return Ok(Some(value));
        }
        let tests = ["isnan", "isinf", "isinf_sign", "isfinite", "finite", "isnormal", "signbit"];
        let truth = match (stem, with_suffix(stem, &tests)) {
            (_, Some((test, _))) => {
                let number = self.number_argument(&leading::<1>(stem, arguments, span)?[0])?;
                match test {
                    "isnan" => number.is_nan(),
                    "isinf" => number.infinities(IntOp::Or),
                    "isinf_sign" => number.infinities(IntOp::Sub),
                    "isnormal" => number.is_normal(),
                    "signbit" => self.sign_bit(number, span)?,
                    _ => number.is_finite(),
                }
            }
            ("fpclassify", _) => self.classify(leading(stem, arguments, span)?)?,
            (
                "isgreater" | "isgreaterequal" | "isless" | "islessequal" | "islessgreater" | "isunordered",
                _,
            ) => self.quiet_comparison(stem, leading(stem, arguments, span)?, span)?,
            _ => return Ok(None),
        };
        Ok(Some(Value::new(truth, Type::int())))
    }

    /// Bit counts and byte swaps of a constant, which headers use in constant expressions.
    fn constant_bit_count(&mut self, stem: &str, arguments: &[Expression]) -> Result<Option<Value>> {
        let operation = stem.trim_end_matches(|c: char| c == 'l' || c.is_ascii_digit());
        let (true, "popcount" | "clz" | "ctz" | "ffs" | "parity" | "bswap", [argument]) =
            (self.purpose == Purpose::Constant, operation, arguments)
        else {
            return Ok(None);
        };
        let Some(signature) = self.library_signature(&format!("__builtin_{stem}")) else { return Ok(None) };
        let parameter = signature.parameters.as_ref().and_then(|parameters| parameters.first()?.integer());
        let (Some(parameter), Some(result), Some((value, _))) =
            (parameter, signature.result.integer(), self.try_constant(argument)?)
        else {
            return Ok(None);
        };
        let (bits, spare) = (
            IntType::unsigned(parameter.machine.bits).wrap(value) as u64,
            64 - u32::from(parameter.machine.bits),
        );
        let answer: u64 = match operation {
            "bswap" => bits.swap_bytes() >> spare,
            "popcount" => bits.count_ones().into(),
            "parity" => (bits.count_ones() % 2).into(),
            "clz" => (bits.leading_zeros() - spare).into(),
            "ctz" => bits.trailing_zeros().min(64 - spare).into(),
            _ => ((bits.trailing_zeros() + 1) % 65).into(),
        };
        Ok(Some(Value::integer(result, answer.into())))
    }

    fn number_argument(&mut self, argument: &Expression) -> Result<Number> {
        let (value, span) = (self.value(argument)?, self.span(argument));
        let real = if let crate::types::Kind::Real(real) = value.ty.kind { real } else { Real::Double };
        let value = self.convert(value, &real.into(), span)?.expr;
        Ok(Number(real.machine(), self.code.share(value, span)))
    }

    /// Only the bytes tell `-0.0` from `0.0`, and the signs of NaN apart.
    fn sign_bit(&mut self, Number(ty, value): Number, span: Span) -> Result<Expr> {
        // Folding does not keep the sign of a NaN. In memory, that is arbitrary.
        if let Expr::Float(_, constant) = value
            && (!constant.is_nan() || self.purpose == super::Purpose::Constant)
        {
            return Ok(Value::int(constant.is_sign_negative()).expr);
        }
        let (double, bits) = (Type::from(Real::Double), self.types.integer(Rank::LongLong, true));
        let address = self.temporary_object(&double, span);
        let value = fold::cast(Scalar::Float(ty), Scalar::Float(FloatType::Double), value);
        self.write(Lvalue::at(address.clone(), double.clone(), span), Value::new(value, double), span)?;
        let loaded = self.load(Lvalue::at(address, bits.into(), span))?.expr;
        Ok(fold::compare(Comparison::Lt, Scalar::Int(bits.machine), loaded, Expr::Int(bits.machine, 0)))
    }

    fn classify(&mut self, [classes @ .., operand]: &[Expression; 6]) -> Result<Expr> {
        let number = self.number_argument(operand)?;
        let is_subnormal = combine(IntOp::And, number.is_tiny(), number.is(Comparison::Ne, 0.0));
        let tests = [
            number.is_nan(),
            number.infinities(IntOp::Or),
            number.is_normal(),
            is_subnormal,
            number.is(Comparison::Eq, 0.0),
        ];
        let mut class = Value::int(0).expr;
        for (test, answer) in tests.into_iter().zip(classes) {
            class =
                combine(IntOp::Or, class, combine(IntOp::Mul, test, Value::int(self.constant(answer)?).expr));
        }
        Ok(class)
    }

    fn quiet_comparison(&mut self, test: &str, operands: &[Expression; 2], span: Span) -> Result<Expr> {
        let (left, right) = (self.value_before(&operands[0], &operands[1..])?, self.value(&operands[1])?);
        let common = common_arithmetic_type(&left.ty, &right.ty);
        let Some((Some(Scalar::Float(ty)), common)) = common.map(|common| (common.scalar(), common)) else {
            return fail(span, format!("`{test}` needs floating-point numbers"));
        };
        let (left, right) =
            (self.convert(left, &common, span)?.expr, self.convert(right, &common, span)?.expr);
        let (left, right) =
            (Number(ty, self.code.share(left, span)), Number(ty, self.code.share(right, span)));
        let is = |relation| left.compare(relation, right.1.clone());
        Ok(match test {
            "isgreater" => is(Comparison::Gt),
            "isgreaterequal" => is(Comparison::Ge),
            "isless" => is(Comparison::Lt),
            "islessequal" => is(Comparison::Le),
            "islessgreater" => combine(IntOp::Or, is(Comparison::Lt), is(Comparison::Gt)),
            _ => combine(IntOp::Or, left.is_nan(), right.is_nan()),
        })
    }

    /// `__builtin_add_overflow` and its kin, computed in a type that holds every exact result.
    fn checked_arithmetic(
        &mut self,
        operation: &str,
        only_asks: bool,
        arguments: &[Expression],
        span: Span,
    ) -> Result<Option<Value>> {
        let ops = [("add", IntOp::Add), ("sub", IntOp::Sub), ("mul", IntOp::Mul)];
        let Some((is_generic, op)) =
            ops.iter().find_map(|&(name, op)| operation.contains(name).then_some((operation == name, op)))
        else {
            return Ok(None);
        };
        let [left, right, target] = leading(operation, arguments, span)?;
        let (mut left, mut right) =
            (self.value_before(left, &arguments[1..])?, self.value_before(right, &arguments[2..])?);
        let (target, result) = match only_asks {
            true => {
                let operand = self.operand(target)?;
                let (ty, value) = (self.exact_type(&operand), self.read(operand)?);
                self.discard(value, span);
                (None, ty)
            }
            false => self.pointee(target).map(|target| (Some(target.clone()), target.ty))?,
        };
        if !is_generic {
            (left, right) = (self.convert(left, &result, span)?, self.convert(right, &result, span)?);
        }
        let [Some(a), Some(b), Some(narrow)] =
            [&left.ty, &right.ty, &result].map(|ty| Some(ty.integer()?.machine))
        else {
            return fail(span, "checked arithmetic needs integers");
        };
        let bits = a.bits.max(b.bits).max(narrow.bits);
        if bits > 64 {
            return Ok(Some(self.unsupported("checked arithmetic on 128 bits", &Type::bool(), span)));
        }
        let wide = IntType {
            bits: if bits > 32 { 128 } else { 64 },
            signed: a.signed || b.signed || op != IntOp::Mul,
        };
        let exact =
            fold::binary(op, wide, fold::int_cast(a, wide, left.expr), fold::int_cast(b, wide, right.expr));
        let exact = self.code.snapshot(exact, span);
        let wrapped = fold::int_cast(wide, narrow, exact.clone());
        if let Some(target) = target {
            self.write(target, Value::new(wrapped.clone(), result.unqualified()), span)?;
        }
        let differs =
            fold::compare(Comparison::Ne, Scalar::Int(wide), fold::int_cast(narrow, wide, wrapped), exact);
        Ok(Some(Value::new(fold::int_cast(IntType::I32, IntType::BOOL, differs), Type::bool())))
    }
}
