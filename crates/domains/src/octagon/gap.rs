//! Sets of mathematical integers, for the distance between two numbers.

use std::fmt;

use crate::Thresholds;

/// Stands for an end that is not bounded. Numbers of 64 bits stay far from it, also when scaled.
const FAR: i128 = 1 << 100;
const MAX_HOLES: usize = 4;
/// A distance that grows also stops at these, so that `<` and `<=` survive widening.
const ORDERS: [i128; 3] = [-1, 0, 1];

/// The members of `low..=high` that agree with `residue` in their lowest `bits` bits, and are no holes.
///
/// The residue is what is left of an equality when one side wraps around.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Gap {
    low: i128,
    high: i128,
    bits: u32,
    residue: u64,
    /// Sorted, and strictly between the ends.
    holes: Vec<i128>,
}

fn lowest(bits: u32, value: u64) -> u64 {
    value & u64::MAX.checked_shr(64 - bits).unwrap_or(0)
}

/// The least threshold that is at least `end`. Each counts with both signs, as `x - y` is `-(y - x)`.
fn ceiling(end: i128, thresholds: &Thresholds) -> i128 {
    let order = ORDERS.into_iter().find(|&order| order >= end);
    let mirrored = thresholds.below(-end).map(i128::saturating_neg);
    [order, thresholds.above(end), mirrored].into_iter().flatten().fold(FAR, i128::min)
}

impl Gap {
    pub const ANY: Self = Self { low: -FAR, high: FAR, bits: 0, residue: 0, holes: Vec::new() };

    pub fn exactly(value: i128) -> Self {
        Self::between(Some(value), Some(value))
    }

    pub fn between(low: Option<i128>, high: Option<i128>) -> Self {
        Self { low: low.unwrap_or(-FAR), high: high.unwrap_or(FAR), ..Self::ANY }.tidied()
    }

    /// The numbers `member + k * 2^bits`.
    pub fn congruent(member: i128, bits: u32) -> Self {
        Self { bits, residue: lowest(bits, member as u64), ..Self::ANY }
    }

    pub fn without(holes: &[i128]) -> Self {
        Self { holes: holes.to_vec(), ..Self::ANY }.tidied()
    }

    pub fn low(&self) -> Option<i128> {
        (self.low > -FAR).then_some(self.low)
    }

    pub fn high(&self) -> Option<i128> {
        (self.high < FAR).then_some(self.high)
    }

    pub fn holes(&self) -> &[i128] {
        &self.holes
    }

    pub fn as_exact(&self) -> Option<i128> {
        (self.low == self.high).then_some(self.low)
    }

    pub fn has_residue(&self) -> bool {
        self.bits > 0
    }

    pub fn is_any(&self) -> bool {
        *self == Self::ANY
    }

    /// Its ends, or else some member.
    pub fn samples(&self) -> impl Iterator<Item = i128> {
        let residue = Some(self.residue.into()).filter(|&residue| self.contains(residue));
        [self.low().or(self.high()).or(residue), self.high().filter(|_| self.low != self.high)]
            .into_iter()
            .flatten()
    }

    pub fn contains(&self, value: i128) -> bool {
        (self.low..=self.high).contains(&value)
            && lowest(self.bits, value as u64) == self.residue
            && !self.holes.contains(&value)
    }

    /// In normal form, or `None` if it is empty.
    fn normalized(mut self) -> Option<Self> {
        (self.low, self.high) = (self.low.clamp(-FAR, FAR / 2), self.high.clamp(-FAR / 2, FAR));
        self.residue = lowest(self.bits, self.residue);
        let step = 1i128 << self.bits;
        if self.low > -FAR {
            self.low += i128::from(lowest(self.bits, self.residue.wrapping_sub(self.low as u64)));
            while self.holes.contains(&self.low) {
                self.low += step;
            }
        }
        if self.high < FAR {
            self.high -= i128::from(lowest(self.bits, (self.high as u64).wrapping_sub(self.residue)));
            while self.holes.contains(&self.high) {
                self.high -= step;
            }
        }
        if self.low == self.high {
            (self.bits, self.residue) = (64, self.low as u64);
        }
        if !self.holes.is_empty() {
            for hole in std::mem::take(&mut self.holes) {
                if self.holes.len() < MAX_HOLES && hole.abs() < FAR / 2 && self.contains(hole) {
                    self.holes.push(hole);
                }
            }
            self.holes.sort_unstable();
        }
        (self.low <= self.high).then_some(self)
    }

    /// The normal form of a set that has members.
    fn tidied(self) -> Self {
        self.normalized().unwrap_or(Self::ANY)
    }

    fn has_residue_of(&self, other: &Self) -> bool {
        other.bits <= self.bits && lowest(other.bits, self.residue) == other.residue
    }

    pub fn leq(&self, other: &Self) -> bool {
        other.low <= self.low
            && self.high <= other.high
            && self.has_residue_of(other)
            && other.holes.iter().all(|&hole| !self.contains(hole))
    }

    /// If there are too many holes, those of `self` stay, so the result is never above it.
    pub fn meet(&self, other: &Self) -> Option<Self> {
        let (fine, coarse) = if self.bits >= other.bits { (self, other) } else { (other, self) };
        if !fine.has_residue_of(coarse) {
            return None;
        }
        let holes = self.holes.iter().chain(&other.holes).copied().collect();
        Self { low: self.low.max(other.low), high: self.high.min(other.high), holes, ..*fine }.normalized()
    }

    pub fn join(&self, other: &Self) -> Self {
        self.spanning(other, self.low.min(other.low), self.high.max(other.high))
    }

    pub fn widen(&self, newer: &Self, thresholds: &Thresholds) -> Self {
        let low = if newer.low < self.low { -ceiling(-newer.low, thresholds) } else { self.low };
        self.spanning(
            newer,
            low,
            if newer.high > self.high { ceiling(newer.high, thresholds) } else { self.high },
        )
    }

    /// An upper bound of both, with the given ends.
    fn spanning(&self, other: &Self, low: i128, high: i128) -> Self {
        let bits = self.bits.min(other.bits).min((self.residue ^ other.residue).trailing_zeros());
        // Zero is always tried, as `x != y` matters most.
        let candidates = self.holes.iter().chain(&[0]).chain(&other.holes).copied();
        let holes = candidates.filter(|&hole| !self.contains(hole) && !other.contains(hole)).collect();
        Self { low, high, bits, residue: self.residue, holes }.tidied()
    }

    pub fn plus(&self, other: &Self) -> Self {
        let sum = |left: Option<i128>, right: Option<i128>| Some(left? + right?);
        let holes = match (self.as_exact(), other.as_exact()) {
            (Some(shift), _) => other.holes.iter().map(|hole| hole + shift).collect(),
            (_, Some(shift)) => self.holes.iter().map(|hole| hole + shift).collect(),
            _ => Vec::new(),
        };
        Self {
            low: sum(self.low(), other.low()).unwrap_or(-FAR),
            high: sum(self.high(), other.high()).unwrap_or(FAR),
            bits: self.bits.min(other.bits),
            residue: self.residue.wrapping_add(other.residue),
            holes,
        }
        .tidied()
    }

    /// `factor` is not 0, and has at most 24 bits.
    pub fn times(&self, factor: i32) -> Self {
        if factor == 1 {
            return self.clone();
        }
        let scaled = |value: i128| value * i128::from(factor);
        let (low, high) = if factor > 0 { (self.low, self.high) } else { (self.high, self.low) };
        Self {
            low: scaled(low),
            high: scaled(high),
            bits: (self.bits + factor.trailing_zeros()).min(64),
            residue: self.residue.wrapping_mul(factor as u64),
            holes: self.holes.iter().map(|&hole| scaled(hole)).collect(),
        }
        .tidied()
    }

    /// Without what `known` says already.
    pub fn beyond(&self, known: &Self) -> Self {
        if self.as_exact().is_some() && known.as_exact().is_none() {
            return self.clone();
        }
        Self {
            low: if self.low <= known.low { -FAR } else { self.low },
            high: if self.high >= known.high { FAR } else { self.high },
            bits: if known.has_residue_of(self) { 0 } else { self.bits },
            residue: self.residue,
            holes: self.holes.iter().copied().filter(|&hole| known.contains(hole)).collect(),
        }
        .tidied()
    }

    /// Only how its members compare with 0.
    pub fn order(&self) -> Self {
        Self::between(
            self.low().filter(|&low| low >= -1).map(|low| low.min(1)),
            self.high().filter(|&high| high <= 1).map(|high| high.max(-1)),
        )
    }

    /// A superset that is one of finitely many, except in what it has in common with `older`.
    pub fn settled(&self, older: &Self, thresholds: &Thresholds) -> Self {
        if self.as_exact().is_some() && self.leq(older) {
            return self.clone();
        }
        Self {
            low: if self.low == older.low { self.low } else { -ceiling(-self.low, thresholds) },
            high: if self.high == older.high { self.high } else { ceiling(self.high, thresholds) },
            holes: self.holes.iter().copied().filter(|&hole| hole == 0 || !older.contains(hole)).collect(),
            ..self.join(older)
        }
        .tidied()
    }
}

impl fmt::Display for Gap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(exact) = self.as_exact() {
            return write!(f, "{exact}");
        }
        let [low, high] =
            [self.low(), self.high()].map(|end| end.map_or(String::new(), |end| end.to_string()));
        write!(f, "({low}..{high}")?;
        if self.has_residue() {
            write!(f, ", {} mod 2^{}", self.residue, self.bits)?;
        }
        self.holes.iter().try_for_each(|hole| write!(f, ", not {hole}"))?;
        write!(f, ")")
    }
}
