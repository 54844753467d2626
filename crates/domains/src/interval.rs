//! Intervals of machine integers, reduced with a congruence.

use std::fmt;

use ethnum::I256;

use crate::bitwise::Patterns;
use crate::packed::Packed;
use crate::progression::Progression;
use crate::{Comparison, Domain, FloatInterval, IntDomain, IntOp, IntType, Lattice, Thresholds};

/// Numbers as intervals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Intervals;

impl Domain for Intervals {
    type Int = Interval;
    type Float = FloatInterval;

    const HAS_RANGES: bool = true;
}

/// The values `low, low + stride, …, high` of one integer type.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Interval {
    low: Packed,
    high: Packed,
    /// Divides `high - low`, and is 0 exactly for a constant, so a set has one representation.
    stride: u64,
    ty: IntType,
}

const _: () = assert!(size_of::<Interval>() <= 48 && align_of::<Interval>() <= 8);

/// The number that `value` encodes.
fn number(ty: IntType, value: i128) -> I256 {
    if ty.signed { value.into() } else { (value as u128).into() }
}

fn limits(ty: IntType) -> (I256, I256) {
    (number(ty, ty.min()), number(ty, ty.max()))
}

impl Interval {
    /// Whether `value` lies between the bounds, and on the stride.
    pub fn contains(&self, value: i128) -> bool {
        self.members().contains(number(self.ty, value))
    }

    /// What the bounds and the stride of a set of any domain allow.
    pub(crate) fn around(set: &impl IntDomain) -> Self {
        let (ty, (low, high)) = (set.ty(), set.bounds());
        Self { low: Packed(low), high: Packed(high), stride: if low == high { 0 } else { set.stride() }, ty }
    }

    fn members(&self) -> Progression {
        let (low, high) = self.bounds();
        Progression { low: number(self.ty, low), high: number(self.ty, high), stride: self.stride.into() }
    }

    /// A set with all of `members`, which lie within the type.
    fn enclosing(ty: IntType, members: Progression) -> Self {
        let Progression { low, high, stride } = members;
        let stride = u64::try_from(stride).unwrap_or_else(|_| 1 << stride.trailing_zeros().min(63));
        Self { low: Packed(low.as_i128()), high: Packed(high.as_i128()), stride, ty }
    }

    fn wrapping(ty: IntType, exact: Progression) -> Self {
        let (min, max) = limits(ty);
        let low = number(ty, ty.wrap(exact.low.as_i128()));
        let width = exact.high - exact.low;
        if width <= max - low {
            return Self::enclosing(ty, Progression { low, high: low + width, ..exact });
        }
        // Members wrap by different multiples of 2^bits, which leaves only their lowest bits alike.
        let stride = I256::ONE << exact.stride.trailing_zeros().min(ty.bits.into());
        Self::enclosing(ty, Progression::congruent(min, max, low, stride).expect("`low` is a member"))
    }

    /// The least and the greatest member, if all are valid counts for a shift of `ty`.
    fn as_shift_counts(&self, ty: IntType) -> Option<(u32, u32)> {
        let Progression { low, high, .. } = self.members();
        (low >= 0 && high < i128::from(ty.bits)).then(|| (low.as_u32(), high.as_u32()))
    }

    fn shifted(&self, op: IntOp, counts: &Self) -> Option<Progression> {
        let (fewest, most) = counts.as_shift_counts(self.ty)?;
        if op == IntOp::Shr {
            return Some(self.members().shifted_right(fewest, most));
        }
        self.members().product(Progression::new(I256::ONE << fewest, I256::ONE << most, I256::ONE << fewest))
    }

    /// `operation` on the negative and on the positive divisors; `None` if there are neither.
    fn divided(&self, by: &Self, operation: fn(Progression, Progression) -> Progression) -> Option<Self> {
        let parts = [by.members().at_most(I256::MINUS_ONE), by.members().at_least(I256::ONE)];
        let results = parts.into_iter().flatten().map(|divisors| operation(self.members(), divisors));
        results.reduce(Progression::hull).map(|exact| Self::wrapping(self.ty, exact))
    }

    /// The negative members and the others: within each part, patterns are ordered like numbers.
    fn patterns(&self) -> impl Iterator<Item = Patterns> {
        let parts = [self.members().at_most(I256::MINUS_ONE), self.members().at_least(I256::ZERO)];
        let patterns = |part: Progression| {
            Patterns::new(part.low.as_u128(), part.high.as_u128(), part.stride.trailing_zeros())
        };
        parts.into_iter().flatten().map(patterns)
    }

    fn bitwise(&self, right: &Self, operation: fn(Patterns, Patterns) -> Patterns) -> Option<Self> {
        let number = |pattern: u128| number(self.ty, pattern as i128);
        self.patterns()
            .flat_map(|left| right.patterns().map(move |right| operation(left, right)))
            .filter_map(|result| {
                let stride = I256::ONE << result.fixed();
                Progression::congruent(number(result.low), number(result.high), number(result.ones), stride)
            })
            .reduce(Progression::hull)
            .map(|members| Self::enclosing(self.ty, members))
    }
}

impl Lattice for Interval {
    #[inline]
    fn leq(&self, other: &Self) -> bool {
        self == other || self.members().is_subset(other.members())
    }

    #[inline]
    fn join(&self, other: &Self) -> Self {
        if self == other { *self } else { Self::enclosing(self.ty, self.members().hull(other.members())) }
    }

    /// Chains end because a stride only shrinks to a divisor, and while it stays, a bound that
    /// moves passes a threshold or reaches the end of the type.
    fn widen(&self, newer: &Self, thresholds: &Thresholds) -> Self {
        if newer.leq(self) {
            return *self;
        }
        let (old, joined) = (self.members(), self.join(newer).members());
        let Progression { mut low, mut high, stride } = joined;
        let (min, max) = limits(self.ty);
        if low < old.low {
            let threshold = thresholds.below(i128::try_from(low).unwrap_or(i128::MAX)).map(I256::from);
            low = threshold.map_or(min, |threshold| threshold.max(min));
        }
        if high > old.high {
            let threshold = i128::try_from(high).ok().and_then(|high| thresholds.above(high)).map(I256::from);
            high = threshold.map_or(max, |threshold| threshold.min(max));
        }
        let widened = Progression::congruent(low, high, joined.low, stride).expect("it holds the join");
        Self::enclosing(self.ty, widened)
    }
}

impl IntDomain for Interval {
    #[inline]
    fn range(ty: IntType, low: i128, high: i128) -> Self {
        debug_assert!(ty.wrap(low) == low && ty.wrap(high) == high && ty.compare(Comparison::Le, low, high));
        Self { low: Packed(low), high: Packed(high), stride: u64::from(low != high), ty }
    }

    #[inline]
    fn ty(&self) -> IntType {
        self.ty
    }

    #[inline]
    fn bounds(&self) -> (i128, i128) {
        (self.low.get(), self.high.get())
    }

    #[inline]
    fn as_constant(&self) -> Option<i128> {
        (self.stride == 0).then_some(self.low.get())
    }

    #[inline]
    fn stride(&self) -> u64 {
        self.stride.max(1)
    }

    fn meet(&self, other: &Self) -> Option<Self> {
        let mut common = self.members().intersection(other.members())?;
        if u64::try_from(common.stride).is_err() {
            common.stride = self.stride.max(other.stride).into();
        }
        Some(Self::enclosing(self.ty, common))
    }

    fn apply(&self, op: IntOp, right: &Self) -> Option<Self> {
        let ty = self.ty;
        if let (Some(left), Some(right)) = (self.as_constant(), right.as_constant())
            && let Some(result) = ty.apply(op, left, right)
        {
            return Some(Self::constant(ty, result));
        }
        let exact = match op {
            IntOp::Add => Some(self.members().sum(right.members())),
            IntOp::Sub => Some(self.members().difference(right.members())),
            IntOp::Mul => self.members().product(right.members()),
            IntOp::Shl | IntOp::Shr => self.shifted(op, right),
            IntOp::Div => return self.divided(right, Progression::quotient),
            IntOp::Rem => return self.divided(right, Progression::remainder),
            IntOp::And => return self.bitwise(right, |left, right| left & right),
            IntOp::Or => return self.bitwise(right, |left, right| left | right),
            IntOp::Xor => return self.bitwise(right, |left, right| left ^ right),
        };
        Some(exact.map_or_else(|| Self::any(ty), |exact| Self::wrapping(ty, exact)))
    }

    fn may_overflow(&self, op: IntOp, right: &Self) -> bool {
        let ty = self.ty;
        if let (Some(left), Some(right)) = (self.as_constant(), right.as_constant()) {
            return ty.overflows(op, left, right);
        }
        if matches!(op, IntOp::Div | IntOp::Rem) {
            return ty.signed && self.low.get() == ty.min() && right.contains(-1);
        }
        // Every other operation is at its worst on a pair of bounds.
        let overflows = |left: Packed, right: Packed| ty.overflows(op, left.get(), right.get());
        [self.low, self.high]
            .into_iter()
            .any(|left| overflows(left, right.low) || overflows(left, right.high))
    }

    #[inline]
    fn cast(&self, to: IntType) -> Self {
        match self.as_constant() {
            Some(value) => Self::constant(to, to.wrap(value)),
            None => Self::wrapping(to, self.members()),
        }
    }

    fn assume(&self, relation: Comparison, right: &Self) -> Option<(Self, Self)> {
        let ty = self.ty;
        if let (Some(left_value), Some(right_value)) = (self.as_constant(), right.as_constant()) {
            return ty.compare(relation, left_value, right_value).then_some((*self, *right));
        }
        let (x, y) = (self.members(), right.members());
        let apart = |x: Progression, y: Progression| y.as_single().map_or(Some(x), |value| x.without(value));
        let (x, y) = match relation {
            Comparison::Eq => return self.meet(right).map(|common| (common, common)),
            Comparison::Ne => (apart(x, y)?, apart(y, x)?),
            Comparison::Lt => (x.at_most(y.high - 1)?, y.at_least(x.low + 1)?),
            Comparison::Le => (x.at_most(y.high)?, y.at_least(x.low)?),
            Comparison::Gt => (x.at_least(y.low + 1)?, y.at_most(x.high - 1)?),
            Comparison::Ge => (x.at_least(y.low)?, y.at_most(x.high)?),
        };
        // A doubled stride may not fit, and then the operand stays as it was.
        let refined = |members: Progression, was: &Self| {
            if u64::try_from(members.stride).is_ok() { Self::enclosing(ty, members) } else { *was }
        };
        Some((refined(x, self), refined(y, right)))
    }

    #[inline]
    fn compare(&self, relation: Comparison, right: &Self) -> Option<bool> {
        let both_constant = self.stride == 0 && right.stride == 0;
        if matches!(relation, Comparison::Eq | Comparison::Ne) && !both_constant {
            return self.meet(right).is_none().then_some(relation == Comparison::Ne);
        }
        let at_one_extreme = self.ty.compare(relation, self.low.get(), right.high.get());
        let at_the_other = self.ty.compare(relation, self.high.get(), right.low.get());
        (at_one_extreme == at_the_other).then_some(at_one_extreme)
    }
}

impl fmt::Display for Interval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Progression { low, high, .. } = self.members();
        match self.stride {
            0 => write!(f, "{low}"),
            1 => write!(f, "[{low}, {high}]"),
            stride => write!(f, "[{low}, {high}] step {stride}"),
        }
    }
}

impl fmt::Debug for Interval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self}: {}{}", if self.ty.signed { 'i' } else { 'u' }, self.ty.bits)
    }
}
