//! Intervals of unbounded integers, computed with the machine intervals of `apoet-domains`.

use std::fmt;

use apoet_domains::{Comparison, IntDomain, IntOp, IntType, Interval, Lattice, Thresholds};

use crate::syntax::LARGEST_NUMBER;

/// The integers between two bounds. A bound beyond ±2^53 is given up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Bounds {
    /// `None` if there is no lower bound.
    pub low: Option<i64>,
    /// `None` if there is no upper bound.
    pub high: Option<i64>,
}

/// Stands in for infinity. Added to, or divided by, any tracked number, it stays beyond all of them.
const FAR: i128 = 1 << 120;
/// The same for multiplication, where its square has to fit.
const FAR_FACTOR: i128 = 1 << 63;

impl Bounds {
    pub(super) const ZERO: Self = Self::between(0, 0);

    pub(super) const fn between(low: i64, high: i64) -> Self {
        Self { low: Some(low), high: Some(high) }
    }

    pub(super) fn is_constant(self) -> bool {
        self.low.is_some() && self.low == self.high
    }

    pub(super) fn includes(self, other: Self) -> bool {
        self.join(other) == self
    }

    pub(super) fn join(self, other: Self) -> Self {
        let high = self.high.zip(other.high).map(|(one, other)| one.max(other));
        Self { low: self.low.min(other.low), high }
    }

    pub(super) fn widen(self, newer: Self, thresholds: &Thresholds) -> Self {
        Self::of(self.interval(FAR).widen(&newer.interval(FAR), thresholds))
    }

    /// Division and remainder by zero give zero.
    pub(super) fn apply(self, operator: IntOp, right: Self) -> Self {
        let far = if operator == IntOp::Mul { FAR_FACTOR } else { FAR };
        let result = self.interval(far).apply(operator, &right.interval(far)).map_or(Self::ZERO, Self::of);
        let may_divide_by_zero = matches!(operator, IntOp::Div | IntOp::Rem) && right.includes(Self::ZERO);
        if may_divide_by_zero { result.join(Self::ZERO) } else { result }
    }

    /// Both operands without the values for which the relation cannot hold; `None` if it never does.
    pub(super) fn assume(self, relation: Comparison, right: Self) -> Option<[Self; 2]> {
        let (left, right) = self.interval(FAR).assume(relation, &right.interval(FAR))?;
        Some([Self::of(left), Self::of(right)])
    }

    fn interval(self, far: i128) -> Interval {
        Interval::range(IntType::I128, self.low.map_or(-far, i128::from), self.high.map_or(far, i128::from))
    }

    fn of(interval: Interval) -> Self {
        let ((low, high), largest) = (interval.bounds(), i128::from(LARGEST_NUMBER));
        Self {
            low: (low >= -largest).then(|| low.min(largest) as i64),
            high: (high <= largest).then(|| high.max(-largest) as i64),
        }
    }
}

impl fmt::Display for Bounds {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self.low {
            Some(low) => write!(out, "[{low}, ")?,
            None => out.write_str("(-inf, ")?,
        }
        match self.high {
            Some(high) => write!(out, "{high}]"),
            None => out.write_str("+inf)"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_missing_bound_survives_arithmetic() {
        let below_one = Bounds { low: None, high: Some(1) };
        let largest = Bounds::between(LARGEST_NUMBER, LARGEST_NUMBER);
        assert_eq!(below_one.apply(IntOp::Div, largest), Bounds { low: None, high: Some(0) });
        assert_eq!(below_one.apply(IntOp::Add, largest), Bounds { low: None, high: None });
        assert_eq!(below_one.apply(IntOp::Mul, below_one), Bounds { low: None, high: None });
        assert_eq!(largest.apply(IntOp::Mul, largest), Bounds { low: Some(LARGEST_NUMBER), high: None });
    }

    #[test]
    fn division_by_zero_gives_zero() {
        assert_eq!(Bounds::between(6, 6).apply(IntOp::Div, Bounds::ZERO), Bounds::ZERO);
        assert_eq!(Bounds::between(6, 6).apply(IntOp::Div, Bounds::between(0, 2)), Bounds::between(0, 6));
    }
}
