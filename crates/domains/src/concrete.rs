//! The flat lattice: one known constant, or any value.
//!
//! Known operands take an inlined path that is plain machine arithmetic. The rare unknown operand
//! goes through intervals, which know when a result is a constant all the same, as in `x * 0`.

use std::fmt;

use crate::packed::Packed;
use crate::{
    Comparison, Domain, FloatDomain, FloatInterval, FloatOp, FloatType, IntDomain, IntOp, IntType, Interval,
    Lattice, Thresholds,
};

/// Numbers as constants. Paths are kept apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Concrete;

impl Domain for Concrete {
    type Int = ConcreteInt;
    type Float = ConcreteFloat;

    const HAS_RANGES: bool = false;
}

/// One integer, or any value of its type.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ConcreteInt {
    /// 0 unless `known`.
    value: Packed,
    ty: IntType,
    known: bool,
}

const _: () = assert!(size_of::<ConcreteInt>() <= 24 && align_of::<ConcreteInt>() <= 8);

impl ConcreteInt {
    #[inline]
    fn both_known(&self, right: &Self) -> Option<(i128, i128)> {
        (self.known & right.known).then_some((self.value.get(), right.value.get()))
    }

    fn to_interval(self) -> Interval {
        let (low, high) = self.bounds();
        Interval::range(self.ty, low, high)
    }

    fn enclosing(interval: Interval) -> Self {
        let (low, high) = interval.bounds();
        Self::range(interval.ty(), low, high)
    }

    /// Runs `operation` out of line, to keep the callers' inlined code small.
    #[cold]
    #[inline(never)]
    fn as_intervals<R>(&self, right: &Self, operation: impl FnOnce(Interval, Interval) -> R) -> R {
        operation(self.to_interval(), right.to_interval())
    }
}

impl Lattice for ConcreteInt {
    #[inline]
    fn leq(&self, other: &Self) -> bool {
        !other.known || self == other
    }

    #[inline]
    fn join(&self, other: &Self) -> Self {
        if self == other { *self } else { Self::any(self.ty) }
    }

    #[inline]
    fn widen(&self, newer: &Self, _: &Thresholds) -> Self {
        self.join(newer)
    }
}

impl IntDomain for ConcreteInt {
    #[inline]
    fn range(ty: IntType, low: i128, high: i128) -> Self {
        if low == high { Self::constant(ty, low) } else { Self::any(ty) }
    }

    #[inline]
    fn constant(ty: IntType, value: i128) -> Self {
        Self { value: Packed(value), ty, known: true }
    }

    #[inline]
    fn any(ty: IntType) -> Self {
        Self { value: Packed(0), ty, known: false }
    }

    #[inline]
    fn ty(&self) -> IntType {
        self.ty
    }

    #[inline]
    fn as_constant(&self) -> Option<i128> {
        self.known.then_some(self.value.get())
    }

    #[inline]
    fn bounds(&self) -> (i128, i128) {
        self.as_constant().map_or_else(|| (self.ty.min(), self.ty.max()), |value| (value, value))
    }

    #[inline]
    fn meet(&self, other: &Self) -> Option<Self> {
        if self.leq(other) { Some(*self) } else { other.leq(self).then_some(*other) }
    }

    #[inline]
    fn apply(&self, op: IntOp, right: &Self) -> Option<Self> {
        match self.both_known(right).and_then(|(left, right)| self.ty.apply(op, left, right)) {
            Some(result) => Some(Self::constant(self.ty, result)),
            None => self.as_intervals(right, |left, right| left.apply(op, &right).map(Self::enclosing)),
        }
    }

    #[inline]
    fn may_overflow(&self, op: IntOp, right: &Self) -> bool {
        match self.both_known(right) {
            Some((left, right)) => self.ty.overflows(op, left, right),
            None => self.as_intervals(right, |left, right| left.may_overflow(op, &right)),
        }
    }

    #[inline]
    fn cast(&self, to: IntType) -> Self {
        Self { value: Packed(to.wrap(self.value.get())), ty: to, known: self.known }
    }

    #[inline]
    fn assume(&self, relation: Comparison, right: &Self) -> Option<(Self, Self)> {
        match self.both_known(right) {
            Some((x, y)) => self.ty.compare(relation, x, y).then_some((*self, *right)),
            None => self.as_intervals(right, |left, right| {
                let (left, right) = left.assume(relation, &right)?;
                Some((Self::enclosing(left), Self::enclosing(right)))
            }),
        }
    }

    #[inline]
    fn compare(&self, relation: Comparison, right: &Self) -> Option<bool> {
        match self.both_known(right) {
            Some((left, right)) => Some(self.ty.compare(relation, left, right)),
            None => self.as_intervals(right, |left, right| left.compare(relation, &right)),
        }
    }
}

impl fmt::Display for ConcreteInt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.known { self.to_interval().fmt(f) } else { f.write_str("any") }
    }
}

impl fmt::Debug for ConcreteInt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self}: {}{}", if self.ty.signed { 'i' } else { 'u' }, self.ty.bits)
    }
}

/// One floating-point value, or any. The zeros differ, and all NaNs are one value.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ConcreteFloat {
    bits: Option<u64>,
}

impl ConcreteFloat {
    fn to_interval(self) -> FloatInterval {
        self.as_constant().map_or_else(FloatInterval::any, FloatInterval::constant)
    }

    fn enclosing(interval: FloatInterval) -> Self {
        interval.as_constant().map_or_else(Self::any, Self::constant)
    }
}

impl Lattice for ConcreteFloat {
    #[inline]
    fn leq(&self, other: &Self) -> bool {
        other.bits.is_none() || self == other
    }

    #[inline]
    fn join(&self, other: &Self) -> Self {
        if self == other { *self } else { Self::any() }
    }

    #[inline]
    fn widen(&self, newer: &Self, _: &Thresholds) -> Self {
        self.join(newer)
    }
}

impl FloatDomain for ConcreteFloat {
    #[inline]
    fn constant(value: f64) -> Self {
        Self { bits: Some(if value.is_nan() { f64::NAN } else { value }.to_bits()) }
    }

    #[inline]
    fn any() -> Self {
        Self { bits: None }
    }

    #[inline]
    fn as_constant(&self) -> Option<f64> {
        self.bits.map(f64::from_bits)
    }

    #[inline]
    fn bounds(&self) -> Option<(f64, f64)> {
        self.as_constant().filter(|value| !value.is_nan()).map(|value| (value, value))
    }

    #[inline]
    fn apply(&self, op: FloatOp, ty: FloatType, right: &Self) -> Self {
        match (self.as_constant(), right.as_constant()) {
            (Some(left), Some(right)) if ty != FloatType::Extended => {
                Self::constant(ty.apply(op, left, right))
            }
            _ => Self::enclosing(self.to_interval().apply(op, ty, &right.to_interval())),
        }
    }

    #[inline]
    fn cast(&self, to: FloatType) -> Self {
        self.as_constant().map_or(*self, |value| Self::constant(to.round(value)))
    }

    #[inline]
    fn from_ints(from: IntType, low: i128, high: i128, to: FloatType) -> Self {
        if low == high && to != FloatType::Extended {
            return Self::constant(to.convert(from, low));
        }
        Self::enclosing(FloatInterval::from_ints(from, low, high, to))
    }

    #[inline]
    fn assume(&self, relation: Comparison, outcome: bool, right: &Self) -> Option<(Self, Self)> {
        if let (Some(x), Some(y)) = (self.as_constant(), right.as_constant()) {
            return (relation.holds(x, y) == outcome).then_some((*self, *right));
        }
        let (left, right) = self.to_interval().assume(relation, outcome, &right.to_interval())?;
        Some((Self::enclosing(left), Self::enclosing(right)))
    }
}

impl fmt::Display for ConcreteFloat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.as_constant() {
            Some(value) => write!(f, "{value:?}"),
            None => f.write_str("any"),
        }
    }
}

impl fmt::Debug for ConcreteFloat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
