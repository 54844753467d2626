//! Known bits: each bit of an integer is 0, 1 or unknown.
//!
//! These are the tristate numbers of Linux's eBPF verifier. See Vishwanathan and others, "Sound, Precise,
//! and Fast Abstract Interpretation with Tristate Numbers" (CGO 2022).

#![deny(missing_docs)]

use apoet_domains::{
    Comparison, Domain, FloatInterval, IntDomain, IntOp, IntType, Interval, Lattice, Thresholds,
};

/// Integers as [`Tristate`] numbers, and floats as intervals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct KnownBits;

impl Domain for KnownBits {
    type Int = Tristate;
    type Float = FloatInterval;

    const HAS_RANGES: bool = true;
}

/// The integers that agree with `ones` in every bit outside `unknown`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Tristate {
    ty: IntType,
    ones: i128,
    unknown: i128,
}

impl Tristate {
    /// Both masks are wrapped to the type and share no bit, so a set has one element.
    fn new(ty: IntType, ones: i128, unknown: i128) -> Self {
        Self { ty, ones: ty.wrap(ones & !unknown), unknown: ty.wrap(unknown) }
    }

    /// The bits that may be 1.
    fn possible(self) -> i128 {
        self.ones | self.unknown
    }

    /// A carry is known where the least and the greatest sum have the same one.
    fn sum(self, right: Self) -> Self {
        let least = self.ones.wrapping_add(right.ones);
        let greatest = self.possible().wrapping_add(right.possible());
        Self::new(self.ty, least, (least ^ greatest) | self.unknown | right.unknown)
    }

    fn complement(self) -> Self {
        Self::new(self.ty, !self.ones, self.unknown)
    }

    /// Long multiplication: an unknown bit adds either the shifted factor or nothing.
    fn product(self, right: Self) -> Self {
        let bits = (0..self.ty.bits).filter(|&bit| right.possible() >> bit & 1 == 1);
        bits.fold(Self::constant(self.ty, 0), |sum, bit| {
            let added = sum.sum(Self::new(self.ty, self.ones << bit, self.unknown << bit));
            if right.unknown >> bit & 1 == 1 { added.join(&sum) } else { added }
        })
    }

    /// `None` if a count may lie outside the width.
    fn shifted(self, op: IntOp, counts: Self) -> Option<Self> {
        let by = |count| {
            let [ones, unknown] = [self.ones, self.unknown].map(|mask| self.ty.apply(op, mask, count));
            Some(Self::new(self.ty, ones?, unknown?))
        };
        let (fewest, most) = counts.bounds();
        let ends = by(fewest)?.join(&by(most)?);
        let mut between = (fewest..most).filter(|&count| Self::constant(counts.ty, count).leq(&counts));
        between.try_fold(ends, |all, count| Some(all.join(&by(count)?)))
    }

    /// Bits say little of order and of division, so those questions go to intervals.
    fn interval(self) -> Interval {
        let (low, high) = self.bounds();
        Interval::range(self.ty, low, high)
    }

    fn around(interval: Interval) -> Self {
        let (low, high) = interval.bounds();
        Self::range(interval.ty(), low, high)
    }
}

impl Lattice for Tristate {
    fn leq(&self, other: &Self) -> bool {
        self.join(other) == *other
    }

    fn join(&self, other: &Self) -> Self {
        Self::new(self.ty, self.ones, self.unknown | other.unknown | (self.ones ^ other.ones))
    }

    /// Each step of a chain loses a bit, so the join will do.
    fn widen(&self, newer: &Self, _: &Thresholds) -> Self {
        self.join(newer)
    }
}

impl IntDomain for Tristate {
    /// Only the bits above the highest one in which the bounds differ are known.
    fn range(ty: IntType, low: i128, high: i128) -> Self {
        let unknown = u128::MAX.checked_shr((low ^ high).leading_zeros()).unwrap_or(0);
        Self::new(ty, low, unknown as i128)
    }

    fn ty(&self) -> IntType {
        self.ty
    }

    fn bounds(&self) -> (i128, i128) {
        let unknown_sign = self.unknown & self.ty.min();
        (self.ones | unknown_sign, self.possible() & !unknown_sign)
    }

    /// With a stride, the analysis sees that `a[i].x` and `a[j].y` lie apart.
    fn stride(&self) -> u64 {
        1 << self.unknown.trailing_zeros().min(63)
    }

    fn meet(&self, other: &Self) -> Option<Self> {
        let conflicts = (self.ones ^ other.ones) & !self.unknown & !other.unknown;
        (conflicts == 0).then(|| Self::new(self.ty, self.ones | other.ones, self.unknown & other.unknown))
    }

    fn apply(&self, op: IntOp, right: &Self) -> Option<Self> {
        let (ty, a, b) = (self.ty, *self, *right);
        let between = |least: i128, most: i128| Self::new(ty, least, least ^ most);
        Some(match op {
            IntOp::And => between(a.ones & b.ones, a.possible() & b.possible()),
            IntOp::Or => between(a.ones | b.ones, a.possible() | b.possible()),
            IntOp::Xor => Self::new(ty, a.ones ^ b.ones, a.unknown | b.unknown),
            IntOp::Add => a.sum(b),
            IntOp::Sub => a.complement().sum(b).complement(),
            IntOp::Mul => a.product(b),
            IntOp::Shl | IntOp::Shr => a.shifted(op, b).unwrap_or(Self::any(ty)),
            IntOp::Div | IntOp::Rem => Self::around(a.interval().apply(op, &b.interval())?),
        })
    }

    fn may_overflow(&self, op: IntOp, right: &Self) -> bool {
        self.interval().may_overflow(op, &right.interval())
    }

    /// Wrapping a mask copies an unknown sign into the new bits too.
    fn cast(&self, to: IntType) -> Self {
        Self::new(to, self.ones, self.unknown)
    }

    fn assume(&self, relation: Comparison, right: &Self) -> Option<(Self, Self)> {
        if relation == Comparison::Eq {
            return self.meet(right).map(|common| (common, common));
        }
        let (x, y) = self.interval().assume(relation, &right.interval())?;
        Some((self.meet(&Self::around(x))?, right.meet(&Self::around(y))?))
    }
}
