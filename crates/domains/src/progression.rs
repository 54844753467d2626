//! Arithmetic progressions of mathematical integers: what an interval is before it is wrapped.

use ethnum::I256;

/// The numbers `low, low + stride, …, high`. The stride is 0 exactly if there is one member.
///
/// 256 bits hold the values of every machine type, their sums, and nearly all their products.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Progression {
    pub(crate) low: I256,
    pub(crate) high: I256,
    pub(crate) stride: I256,
}

impl Progression {
    /// `stride` must divide `high - low`.
    pub(crate) fn new(low: I256, high: I256, stride: I256) -> Self {
        Self { low, high, stride: if low == high { I256::ZERO } else { stride } }
    }

    pub(crate) fn single(value: I256) -> Self {
        Self::new(value, value, I256::ZERO)
    }

    /// The numbers in `low..=high` that differ from `anchor` by a multiple of `stride`.
    pub(crate) fn congruent(low: I256, high: I256, anchor: I256, stride: I256) -> Option<Self> {
        if stride == 0 {
            return (low <= anchor && anchor <= high).then(|| Self::single(anchor));
        }
        let (low, high) = (low + residue(anchor - low, stride), high - residue(high - anchor, stride));
        (low <= high).then(|| Self::new(low, high, stride))
    }

    fn spanning(corners: [I256; 4], stride: I256) -> Self {
        let [a, b, c, d] = corners;
        Self::new(a.min(b).min(c).min(d), a.max(b).max(c).max(d), stride)
    }

    pub(crate) fn as_single(self) -> Option<I256> {
        (self.stride == 0).then_some(self.low)
    }

    pub(crate) fn contains(self, value: I256) -> bool {
        self.low <= value && value <= self.high && divides(self.stride, value - self.low)
    }

    pub(crate) fn is_subset(self, other: Self) -> bool {
        other.contains(self.low) && self.high <= other.high && divides(other.stride, self.stride)
    }

    pub(crate) fn within(self, low: I256, high: I256) -> Option<Self> {
        Self::congruent(self.low.max(low), self.high.min(high), self.low, self.stride)
    }

    pub(crate) fn at_least(self, low: I256) -> Option<Self> {
        self.within(low, self.high)
    }

    pub(crate) fn at_most(self, high: I256) -> Option<Self> {
        self.within(self.low, high)
    }

    /// The members other than `value`, as far as a progression can leave it out.
    pub(crate) fn without(self, value: I256) -> Option<Self> {
        if value == self.low {
            self.at_least(value + 1)
        } else if value == self.high {
            self.at_most(value - 1)
        } else if self.high - self.low == self.stride * 2 && value == self.low + self.stride {
            Some(Self::new(self.low, self.high, self.stride * 2))
        } else {
            Some(self)
        }
    }

    pub(crate) fn hull(self, other: Self) -> Self {
        let stride = gcd(gcd(self.stride, other.stride), self.low - other.low);
        Self::new(self.low.min(other.low), self.high.max(other.high), stride)
    }

    /// The common members, by the Chinese remainder theorem.
    pub(crate) fn intersection(self, other: Self) -> Option<Self> {
        let (fine, coarse) = if self.stride <= other.stride { (self, other) } else { (other, self) };
        if let Some(value) = fine.as_single() {
            return coarse.contains(value).then_some(fine);
        }
        let coarse_part = coarse.within(fine.low, fine.high)?;
        if fine.stride == 1 {
            return Some(coarse_part);
        }
        let (common, factor) = bezout(coarse.stride, fine.stride);
        let distance = fine.low - coarse.low;
        if !divides(common, distance) {
            return None;
        }
        let period = fine.stride / common;
        let anchor = coarse.low + coarse.stride * residue(distance / common * factor, period);
        Self::congruent(coarse_part.low, coarse_part.high, anchor, coarse.stride * period)
    }

    pub(crate) fn sum(self, right: Self) -> Self {
        Self::new(self.low + right.low, self.high + right.high, gcd(self.stride, right.stride))
    }

    pub(crate) fn difference(self, right: Self) -> Self {
        self.sum(Self::new(-right.high, -right.low, right.stride))
    }

    /// `None` if a product needs more than 256 bits.
    pub(crate) fn product(self, right: Self) -> Option<Self> {
        let corners = [
            self.low.checked_mul(right.low)?,
            self.low.checked_mul(right.high)?,
            self.high.checked_mul(right.low)?,
            self.high.checked_mul(right.high)?,
        ];
        // (a + s·i)(b + t·j) = ab + at·j + bs·i + st·ij
        let mixed = gcd(self.low.checked_mul(right.stride)?, right.low.checked_mul(self.stride)?);
        Some(Self::spanning(corners, gcd(mixed, self.stride.checked_mul(right.stride)?)))
    }

    /// The quotients rounded towards zero. All divisors have one sign.
    pub(crate) fn quotient(self, divisors: Self) -> Self {
        // Truncation keeps distances unless it rounds up on one side of zero and down on the other.
        let rounds_alike = |divisor| self.low >= 0 || self.high <= 0 || divides(divisor, self.low);
        let stride = match divisors.as_single().map(I256::abs) {
            Some(divisor) if divides(divisor, self.stride) && rounds_alike(divisor) => self.stride / divisor,
            _ => I256::ONE,
        };
        let Self { low, high, .. } = divisors;
        Self::spanning([self.low / low, self.low / high, self.high / low, self.high / high], stride)
    }

    /// The remainders, which have the sign of the dividend. All divisors have one sign.
    pub(crate) fn remainder(self, divisors: Self) -> Self {
        if let Some(quotient) = self.quotient(divisors).as_single()
            && let Some(multiples) = divisors.product(Self::single(quotient))
        {
            return self.difference(multiples);
        }
        let largest = divisors.low.abs().max(divisors.high.abs()) - 1;
        let (low, high) = (self.low.clamp(-largest, I256::ZERO), self.high.clamp(I256::ZERO, largest));
        let stride = gcd(self.stride, gcd(divisors.low, divisors.stride));
        Self::congruent(low, high, self.low, stride).expect("the remainder of `low` is a member")
    }

    /// The members divided by `2^count` and rounded down, for the counts `fewest..=most`.
    pub(crate) fn shifted_right(self, fewest: u32, most: u32) -> Self {
        let keeps_distances = fewest == most && self.stride.trailing_zeros() >= most;
        let stride = if keeps_distances { self.stride >> most } else { I256::ONE };
        Self::spanning([self.low >> fewest, self.low >> most, self.high >> fewest, self.high >> most], stride)
    }
}

/// `value` modulo a positive `modulus`, never negative.
pub(crate) fn residue(value: I256, modulus: I256) -> I256 {
    // Most strides are powers of two, 1 above all, and wide division is slow.
    if modulus & (modulus - 1) == 0 { value & (modulus - 1) } else { value.rem_euclid(modulus) }
}

fn divides(divisor: I256, value: I256) -> bool {
    value == 0 || (divisor != 0 && residue(value, divisor) == 0)
}

fn gcd(left: I256, right: I256) -> I256 {
    let (mut left, mut right) = (left.abs(), right.abs());
    while right != 0 {
        (left, right) = (right, residue(left, right));
    }
    left
}

/// The greatest common divisor of two positive numbers, and a `factor` such that `factor * left`
/// is congruent to it modulo `right`.
fn bezout(mut left: I256, mut right: I256) -> (I256, I256) {
    let (mut factor, mut next) = (I256::ONE, I256::ZERO);
    while right != 0 {
        let quotient = left / right;
        (left, right) = (right, left - quotient * right);
        (factor, next) = (next, factor - quotient * next);
    }
    (left, factor)
}
