//! What `&`, `|` and `^` do to ranges of bit patterns.

use std::ops::{BitAnd, BitOr, BitXor, Not};

/// The patterns in `low..=high` that have the known bits.
#[derive(Clone, Copy)]
pub(crate) struct Patterns {
    pub(crate) low: u128,
    pub(crate) high: u128,
    /// The bits that are known to be 0, and to be 1.
    pub(crate) zeros: u128,
    pub(crate) ones: u128,
}

impl Patterns {
    /// The patterns in `low..=high` that agree with `low` on the `fixed` lowest bits.
    pub(crate) fn new(low: u128, high: u128, fixed: u32) -> Self {
        let known = !u128::MAX.unbounded_shl(fixed) | !varying(low, high);
        Self { low, high, zeros: !low & known, ones: low & known }
    }

    /// How many of the lowest bits are known.
    pub(crate) fn fixed(self) -> u32 {
        (self.zeros | self.ones).trailing_ones()
    }

    /// The least `x | y`. Where only one lower bound has a bit, the other operand gains by taking
    /// that bit too, since it can then clear all below it. The highest such bit gains most.
    fn least_or(self, other: Self) -> u128 {
        for bit in descending((self.low ^ other.low) & self.varying_with(other)) {
            let (lacking, having) = if self.low & bit == 0 { (self, other) } else { (other, self) };
            let raised = (lacking.low | bit) & !(bit - 1);
            if raised <= lacking.high {
                return raised | having.low;
            }
        }
        self.low | other.low
    }

    /// The greatest `x | y`. Where both upper bounds have a bit, one can trade it for all below it.
    fn greatest_or(self, other: Self) -> u128 {
        let can_trade = |side: Self, bit: u128| (side.high - bit) | (bit - 1) >= side.low;
        let traded = descending(self.high & other.high & self.varying_with(other))
            .find(|&bit| can_trade(self, bit) || can_trade(other, bit));
        self.high | other.high | traded.map_or(0, |bit| bit - 1)
    }

    fn varying_with(self, other: Self) -> u128 {
        varying(self.low, self.high) | varying(other.low, other.high)
    }
}

/// The bits that are not the same throughout `low..=high`.
fn varying(low: u128, high: u128) -> u128 {
    u128::MAX.unbounded_shr((low ^ high).leading_zeros())
}

/// The set bits of `mask`, highest first.
fn descending(mut mask: u128) -> impl Iterator<Item = u128> {
    std::iter::from_fn(move || {
        let bit = 1 << mask.checked_ilog2()?;
        mask ^= bit;
        Some(bit)
    })
}

impl Not for Patterns {
    type Output = Self;

    fn not(self) -> Self {
        Self { low: !self.high, high: !self.low, zeros: self.ones, ones: self.zeros }
    }
}

impl BitOr for Patterns {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self {
            low: self.least_or(other),
            high: self.greatest_or(other),
            zeros: self.zeros & other.zeros,
            ones: self.ones | other.ones,
        }
    }
}

impl BitAnd for Patterns {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        !(!self | !other)
    }
}

impl BitXor for Patterns {
    type Output = Self;

    fn bitxor(self, other: Self) -> Self {
        (self & !other) | (!self & other)
    }
}
