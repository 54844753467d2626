//! Sets of positions in a block, and how two of them can overlap.

use apoet_semantics::Offsets;
use num_integer::gcd;

/// Pieces of one width that start at `first`, `first + step`, … `last`, in bits or in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Pieces {
    pub first: i64,
    pub last: i64,
    /// 0 if there is one piece.
    pub step: i64,
    pub width: i64,
}

/// The ways in which a piece of one set can meet a piece of another.
#[derive(Clone, Copy, Default)]
pub struct Overlap {
    pub exactly: bool,
    pub partly: bool,
}

impl Overlap {
    pub fn at_all(self) -> bool {
        self.exactly || self.partly
    }
}

impl Pieces {
    /// Beyond every block, in bits. Sums of a few such positions fit an `i64`.
    pub const LIMIT: i64 = 1 << 60;

    pub fn one(first: i64, width: i64) -> Self {
        Self { first, last: first, step: 0, width }
    }

    fn new(first: i64, last: i64, step: i64, width: i64) -> Self {
        Self { first, last, step: if first == last { 0 } else { step }, width }
    }

    /// Adjacent pieces that make up `start..end`.
    pub fn tiling(start: i64, end: i64, width: i64) -> Self {
        Self::new(start, start + ((end - start).max(1) - 1) / width * width, width, width)
    }

    pub fn of_bytes(offsets: Offsets, width: u64) -> Self {
        let clamp = |bytes: u64| bytes.min(Self::LIMIT as u64 / 8) as i64;
        Self::new(clamp(offsets.first), clamp(offsets.last), clamp(offsets.step), clamp(width).max(1))
    }

    pub fn in_bits(self) -> Self {
        Self { first: self.first * 8, last: self.last * 8, step: self.step * 8, width: self.width * 8 }
    }

    pub fn is_single(self) -> bool {
        self.step == 0
    }

    pub fn end(self) -> i64 {
        self.last + self.width
    }

    pub fn overlap(self, other: Self) -> Overlap {
        if self.end() <= other.first || other.end() <= self.first {
            return Overlap::default();
        }
        let (period, distance) = (gcd(self.step, other.step), other.first - self.first);
        if period == 0 {
            let exactly = distance == 0 && self.width == other.width;
            return Overlap { exactly, partly: !exactly };
        }
        // Where the other's pieces start, counted from the start of one of these.
        let phase = distance.rem_euclid(period);
        let exactly = phase == 0 && self.width == other.width;
        let partly =
            if exactly { period < self.width } else { phase < self.width || period - phase < other.width };
        Overlap { exactly, partly }
    }

    /// Whether one of the pieces has `position` strictly inside it.
    pub fn straddles(self, position: i64) -> bool {
        let into = position - self.first;
        0 < into
            && position < self.end()
            && (self.step < self.width || (1..self.width).contains(&(into % self.step)))
    }

    /// A set with the pieces of both, which have one width.
    pub fn hull(self, other: Self) -> Self {
        let step = gcd(gcd(self.step, other.step), self.first - other.first);
        Self::new(self.first.min(other.first), self.last.max(other.last), step, self.width)
    }

    /// With all pieces of the same step and phase.
    pub fn unbounded(self) -> Self {
        let step = self.step.max(1);
        let first = self.first % step;
        Self::new(first, first + (Self::LIMIT - first) / step * step, step, self.width)
    }

    /// These pieces, moved forwards by any of the other's starts.
    pub fn plus(self, by: Self) -> Self {
        Self::new(self.first + by.first, self.last + by.last, gcd(self.step, by.step), self.width)
    }

    pub fn minus(self, by: Self) -> Self {
        Self::new(self.first - by.last, self.last - by.first, gcd(self.step, by.step), self.width)
    }

    /// The pieces that start within `0..end`.
    pub fn starting_below(self, end: i64) -> Option<Self> {
        if self.is_single() {
            return (0..end).contains(&self.first).then_some(self);
        }
        let first = if self.first < 0 { self.first.rem_euclid(self.step) } else { self.first };
        let last = self.last.min(end - 1);
        (first <= last).then(|| Self::new(first, last - (last - first) % self.step, self.step, self.width))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn all() -> impl Iterator<Item = Pieces> {
        let each = |count: i64| 0..count;
        each(5).flat_map(move |first| {
            each(18).flat_map(move |shape| {
                let (count, step) = (shape % 3, shape / 3 + 1);
                (1..5).map(move |width| Pieces::new(first, first + count * step, step, width))
            })
        })
    }

    fn starts(pieces: Pieces) -> impl Iterator<Item = i64> {
        (pieces.first..=pieces.last).step_by(pieces.step.max(1) as usize)
    }

    #[test]
    fn no_overlap_is_missed() {
        for (left, right) in all().flat_map(|left| all().map(move |right| (left, right))) {
            let overlap = left.overlap(right);
            for (own, other) in starts(left).flat_map(|own| starts(right).map(move |other| (own, other))) {
                if (own, left.width) == (other, right.width) {
                    assert!(overlap.exactly, "{left:?} {right:?}");
                } else if own < other + right.width && other < own + left.width {
                    assert!(overlap.partly, "{left:?} {right:?}");
                }
                assert!(left.straddles(other) || !(own + 1..own + left.width).contains(&other));
            }
        }
    }

    #[test]
    fn the_fields_of_an_array_of_structs_stay_apart() {
        let (keys, values) = (Pieces::new(0, 800, 8, 4), Pieces::new(4, 804, 8, 4));
        assert!(!keys.overlap(values).at_all());
        assert!(!keys.overlap(keys).partly);
    }
}
