//! Builds expressions, and computes those that are constant and cannot fail.

use apoet_ir::{Comparison, Expr, FloatOp, FloatType, IntOp, IntType, Scalar};

pub fn binary(op: IntOp, ty: IntType, left: Expr, right: Expr) -> Expr {
    match (&left, &right) {
        (&Expr::Int(_, a), &Expr::Int(_, b)) if ty.overflows(op, a, b) => {
            Expr::Binary { op, ty, left: left.into(), right: right.into() }
        }
        _ => wrapping_binary(op, ty, left, right),
    }
}

/// As a compiler computes a constant.
pub fn wrapping_binary(op: IntOp, ty: IntType, left: Expr, right: Expr) -> Expr {
    if let (&Expr::Int(_, a), &Expr::Int(_, b)) = (&left, &right)
        && let Some(result) = ty.apply(op, a, b)
    {
        return Expr::Int(ty, result);
    }
    Expr::Binary { op, ty, left: left.into(), right: right.into() }
}

pub fn float_binary(op: FloatOp, ty: FloatType, left: Expr, right: Expr) -> Expr {
    if let (&Expr::Float(_, a), &Expr::Float(_, b)) = (&left, &right) {
        let is_exact = match op {
            FloatOp::Add | FloatOp::Sub => a == 0.0 || b == 0.0,
            FloatOp::Mul | FloatOp::Div => b == 1.0 || a == 0.0 || b == 0.0,
        };
        if ty != FloatType::Extended || is_exact {
            return Expr::Float(ty, ty.apply(op, a, b));
        }
    }
    Expr::FloatBinary { op, ty, left: left.into(), right: right.into() }
}

pub fn compare(relation: Comparison, ty: Scalar, left: Expr, right: Expr) -> Expr {
    let holds = match (&left, &right) {
        (&Expr::Int(ty, a), &Expr::Int(_, b)) => ty.compare(relation, a, b),
        (&Expr::Float(_, a), &Expr::Float(_, b)) => relation.holds(a, b),
        (Expr::Null, Expr::Null) => relation.holds(0, 0),
        (Expr::Compare { .. }, Expr::Int(_, 0)) if relation == Comparison::Ne => return left,
        (Expr::Compare { .. }, Expr::Int(_, 0)) if relation == Comparison::Eq => return not(left),
        _ => return Expr::Compare { relation, ty, left: left.into(), right: right.into() },
    };
    Expr::Int(IntType::I32, holds.into())
}

pub fn zero(ty: Scalar) -> Expr {
    match ty {
        Scalar::Int(int) => Expr::Int(int, 0),
        Scalar::Float(float) => Expr::Float(float, 0.0),
        Scalar::Pointer => Expr::Null,
    }
}

/// The `int` 1 if `value` is not zero, else 0.
pub fn truth(ty: Scalar, value: Expr) -> Expr {
    match value {
        Expr::Cast { from: Scalar::Int(from), to: Scalar::Int(to), operand }
            if to.bits >= from.bits || matches!(*operand, Expr::Compare { .. }) =>
        {
            truth(Scalar::Int(from), *operand)
        }
        _ => compare(Comparison::Ne, ty, value, zero(ty)),
    }
}

/// The opposite of an `int` that is 1 or 0.
pub fn not(truth: Expr) -> Expr {
    match truth {
        Expr::Int(ty, value) => Expr::Int(ty, (value == 0).into()),
        // With NaN, `!(a < b)` is not `a >= b`.
        Expr::Compare { relation, ty, left, right }
            if !matches!(ty, Scalar::Float(_)) || matches!(relation, Comparison::Eq | Comparison::Ne) =>
        {
            Expr::Compare { relation: relation.negated(), ty, left, right }
        }
        _ => {
            let ty = Scalar::Int(IntType::I32);
            Expr::Compare { relation: Comparison::Eq, ty, left: truth.into(), right: zero(ty).into() }
        }
    }
}

pub fn cast(from: Scalar, to: Scalar, operand: Expr) -> Expr {
    let folded = match (&operand, to) {
        _ if from == to => return operand,
        (&Expr::Int(_, value), Scalar::Int(to)) => Some(Expr::Int(to, to.wrap(value))),
        (&Expr::Int(from, value), Scalar::Float(to)) => {
            let converted = to.convert(from, value);
            let is_right = to != FloatType::Extended || from.truncate(converted) == Some(value);
            is_right.then_some(Expr::Float(to, converted))
        }
        (Expr::Int(_, 0), Scalar::Pointer) => Some(Expr::Null),
        (&Expr::Float(_, value), Scalar::Float(to)) => Some(Expr::Float(to, to.round(value))),
        (&Expr::Float(_, value), Scalar::Int(to)) => to.truncate(value).map(|value| Expr::Int(to, value)),
        _ => None,
    };
    match (folded, operand) {
        (Some(folded), _) => folded,
        (_, Expr::Cast { from: Scalar::Int(first), to: Scalar::Int(middle), operand })
            if to != Scalar::Pointer && holds_all(middle, first) =>
        {
            cast(Scalar::Int(first), to, *operand)
        }
        (_, operand) => Expr::Cast { from, to, operand: operand.into() },
    }
}

pub fn int_cast(from: IntType, to: IntType, operand: Expr) -> Expr {
    cast(Scalar::Int(from), Scalar::Int(to), operand)
}

fn holds_all(wide: IntType, narrow: IntType) -> bool {
    wide.bits > narrow.bits && (wide.signed || !narrow.signed)
}

/// A pointer as a number of the type `address`.
pub fn address_value(address: IntType, pointer: Expr) -> Expr {
    let (base, bytes) = split_offset(&pointer);
    match base {
        Expr::Null => Expr::Int(address, address.wrap(bytes)),
        Expr::Cast { from: Scalar::Int(from), operand, .. } if matches!(**operand, Expr::Int(..)) => {
            let start = int_cast(*from, address, Expr::clone(operand));
            binary(IntOp::Add, address, start, Expr::Int(address, address.wrap(bytes)))
        }
        _ => cast(Scalar::Pointer, Scalar::Int(address), pointer),
    }
}

/// A pointer as a base and a constant number of bytes.
pub fn split_offset(pointer: &Expr) -> (&Expr, i128) {
    match pointer {
        Expr::Offset { base, index, scale: 1 } => match **index {
            Expr::Int(_, bytes) => (base, bytes),
            _ => (pointer, 0),
        },
        _ => (pointer, 0),
    }
}

pub fn offset(base: Expr, bytes: impl Into<i128>) -> Expr {
    let earlier = split_offset(&base).1;
    let base = match base {
        Expr::Offset { base, .. } if earlier != 0 => *base,
        _ => base,
    };
    match IntType::I64.wrap(earlier.wrapping_add(bytes.into())) {
        0 => base,
        bytes => Expr::Offset { base: base.into(), index: Expr::Int(IntType::I64, bytes).into(), scale: 1 },
    }
}

/// Whether `value` is the same wherever a function evaluates it, and cannot fail.
pub fn is_fixed(value: &Expr) -> bool {
    let mut has_register = false;
    value.walk(&mut |part| has_register |= matches!(part, Expr::Register(_)));
    !has_register && !may_fail(value)
}

/// Whether `value` is known before the program runs.
pub fn is_static(value: &Expr) -> bool {
    let mut is_dynamic = false;
    value.walk(&mut |part| {
        is_dynamic |= matches!(part, Expr::Register(_) | Expr::Local(_) | Expr::VariadicArguments)
    });
    !is_dynamic
}

/// Whether evaluating `value` makes a check.
pub fn may_fail(value: &Expr) -> bool {
    let mut found = false;
    value.walk(&mut |part| {
        found |= match *part {
            Expr::Binary { op: IntOp::And | IntOp::Or | IntOp::Xor, .. } => false,
            Expr::Binary { op: IntOp::Add | IntOp::Sub | IntOp::Mul, ty, .. } => ty.signed,
            Expr::Binary { .. } | Expr::Cast { from: Scalar::Float(_), to: Scalar::Int(_), .. } => true,
            _ => false,
        }
    });
    found
}
