//! Intervals of floating-point values of any format.

use std::cmp::Ordering;
use std::fmt;

use crate::packed::Packed;
use crate::rounding::enclose;
use crate::{Comparison, FloatDomain, FloatOp, FloatType, IntType, Lattice, Thresholds};

/// A place on the number line: an `f64` (`-0.0` comes just before `0.0`), or the gap between two
/// neighbouring ones, where only wider formats have values.
///
/// Gaps make `x < 1.0` expressible without knowing the format of `x`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Place(Packed);

impl Place {
    const ZERO: Self = Self::of(0.0);
    const MINUS_ZERO: Self = Self::of(-0.0);
    const INFINITY: Self = Self::of(f64::INFINITY);
    const MINUS_INFINITY: Self = Self::of(f64::NEG_INFINITY);

    const fn of(value: f64) -> Self {
        let steps = 2 * value.abs().to_bits() as i128;
        Self(Packed(if value.is_sign_negative() { !steps } else { steps }))
    }

    fn negated(self) -> Self {
        Self(Packed(!self.0.get()))
    }

    fn is_gap(self) -> bool {
        self.max(self.negated()).0.get() % 2 == 1
    }

    /// The greatest `f64` that is not beyond this place.
    fn floor(self) -> f64 {
        let steps = self.0.get();
        if steps >= 0 { f64::from_bits((steps / 2) as u64) } else { -f64::from_bits((-steps / 2) as u64) }
    }

    fn ceil(self) -> f64 {
        -self.negated().floor()
    }

    /// The last place with a value that is less than, or if not `strictly` equal to, one here.
    fn last_below(self, strictly: bool) -> Self {
        match (self, strictly) {
            (Self::MINUS_ZERO, false) => Self::ZERO,
            (Self::ZERO, true) => Self::MINUS_ZERO.last_below(true),
            (_, true) if !self.is_gap() => Self(Packed(self.0.get() - 1)),
            _ => self,
        }
    }

    fn first_above(self, strictly: bool) -> Self {
        self.negated().last_below(strictly).negated()
    }
}

/// The values between two bounds, which may be infinite, and perhaps NaN.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct FloatInterval {
    /// Without any number, `low` is `+∞` and `high` is `-∞`, which joins treat rightly.
    low: Place,
    high: Place,
    nan: bool,
}

const _: () = assert!(size_of::<FloatInterval>() <= 48 && align_of::<FloatInterval>() <= 8);

impl FloatInterval {
    /// Only ever an intermediate result.
    const EMPTY: Self = Self { low: Place::INFINITY, high: Place::MINUS_INFINITY, nan: false };

    /// Whether `value` is a member. The two zeros differ.
    pub fn contains(&self, value: f64) -> bool {
        Self::constant(value).leq(self)
    }

    /// Either both bounds are NaN or neither is.
    fn between(low: f64, high: f64) -> Self {
        if low.is_nan() {
            return Self { nan: true, ..Self::EMPTY };
        }
        Self { low: Place::of(low), high: Place::of(high), nan: false }
    }

    fn has_numbers(&self) -> bool {
        self.low <= self.high
    }

    /// The members from `low` to `high`, without NaN.
    fn within(&self, low: Place, high: Place) -> Self {
        let part = Self { low: self.low.max(low), high: self.high.min(high), nan: false };
        if part.has_numbers() { part } else { Self::EMPTY }
    }

    /// The bounds of the negative and of the positive members, as operands in the format `ty`.
    /// Between two of one sign, every operation is monotonic and gives no NaN.
    fn corners(&self, ty: FloatType) -> impl Iterator<Item = f64> + Clone {
        let halves = [
            self.within(Place::MINUS_INFINITY, Place::MINUS_ZERO),
            self.within(Place::ZERO, Place::INFINITY),
        ];
        halves.into_iter().filter(Self::has_numbers).flat_map(move |Self { low, high, .. }| match ty {
            FloatType::Extended => [low.floor(), high.ceil()],
            FloatType::Single | FloatType::Double => [low.ceil(), high.floor()],
        })
    }

    /// The numbers here that stand in `relation` to some number of `other`.
    fn related(&self, relation: Comparison, other: &Self) -> Self {
        if !other.has_numbers() {
            return Self::EMPTY;
        }
        let below = |strictly| self.within(Place::MINUS_INFINITY, other.high.last_below(strictly));
        let above = |strictly| self.within(other.low.first_above(strictly), Place::INFINITY);
        match relation {
            Comparison::Lt => below(true),
            Comparison::Le => below(false),
            Comparison::Gt => above(true),
            Comparison::Ge => above(false),
            Comparison::Ne => below(true).join(&above(true)),
            Comparison::Eq => self.within(other.low.first_above(false), other.high.last_below(false)),
        }
    }

    /// The members for which the comparison with some member of `other` gives `outcome`.
    fn giving(&self, relation: Comparison, outcome: bool, other: &Self) -> Option<Self> {
        let nan_gives_it = outcome == (relation == Comparison::Ne);
        if nan_gives_it && other.nan {
            return Some(*self);
        }
        let numbers = self.related(if outcome { relation } else { relation.negated() }, other);
        Some(Self { nan: nan_gives_it && self.nan, ..numbers }).filter(|members| *members != Self::EMPTY)
    }
}

/// The `f64` values on both sides of an integer of type `from`.
fn enclose_integer(from: IntType, value: i128) -> (f64, f64) {
    let nearest = FloatType::Double.convert(from, value);
    let side = match from.truncate(nearest) {
        Some(rounded) if from.signed => rounded.cmp(&value),
        Some(rounded) => (rounded as u128).cmp(&(value as u128)),
        None => Ordering::Greater,
    };
    match side {
        Ordering::Less => (nearest, nearest.next_up()),
        Ordering::Equal => (nearest, nearest),
        Ordering::Greater => (nearest.next_down(), nearest),
    }
}

impl Lattice for FloatInterval {
    fn leq(&self, other: &Self) -> bool {
        self.join(other) == *other
    }

    fn join(&self, other: &Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high), nan: self.nan || other.nan }
    }

    fn widen(&self, newer: &Self, thresholds: &Thresholds) -> Self {
        let mut widened = self.join(newer);
        if !self.has_numbers() {
            return widened;
        }
        if newer.low < self.low {
            let threshold = thresholds.below(newer.low.floor().floor() as i128);
            let place = threshold.map(|threshold| Place::of(threshold as f64).first_above(false));
            widened.low = place.filter(|&place| place <= newer.low).unwrap_or(Place::MINUS_INFINITY);
        }
        if newer.high > self.high {
            let threshold = thresholds.above(newer.high.ceil().ceil() as i128);
            let place = threshold.map(|threshold| Place::of(threshold as f64));
            widened.high = place.filter(|&place| place >= newer.high).unwrap_or(Place::INFINITY);
        }
        widened
    }
}

impl FloatDomain for FloatInterval {
    fn constant(value: f64) -> Self {
        Self::between(value, value)
    }

    fn any() -> Self {
        Self { low: Place::MINUS_INFINITY, high: Place::INFINITY, nan: true }
    }

    fn as_constant(&self) -> Option<f64> {
        if self.nan {
            return (!self.has_numbers()).then_some(f64::NAN);
        }
        (self.low == self.high && !self.low.is_gap()).then(|| self.low.floor())
    }

    fn bounds(&self) -> Option<(f64, f64)> {
        (!self.nan).then(|| (self.low.floor(), self.high.ceil()))
    }

    fn apply(&self, op: FloatOp, ty: FloatType, right: &Self) -> Self {
        let at = |left, right| match ty {
            FloatType::Extended => {
                let (low, high) = enclose(op, left, right);
                Self::between(low, high)
            }
            // Rounding to nearest is monotonic, so these formats need no outward step.
            FloatType::Single | FloatType::Double => Self::constant(ty.apply(op, left, right)),
        };
        if let (Some(left), Some(right)) = (self.as_constant(), right.as_constant()) {
            return at(left, right);
        }
        let right_corners = right.corners(ty);
        self.corners(ty)
            .flat_map(|left| right_corners.clone().map(move |right| at(left, right)))
            .fold(Self { nan: self.nan || right.nan, ..Self::EMPTY }, |results, result| results.join(&result))
    }

    fn cast(&self, to: FloatType) -> Self {
        if to == FloatType::Extended || !self.has_numbers() {
            return *self;
        }
        Self { nan: self.nan, ..Self::between(to.round(self.low.floor()), to.round(self.high.ceil())) }
    }

    fn from_ints(from: IntType, low: i128, high: i128, to: FloatType) -> Self {
        match to {
            FloatType::Extended => Self::between(enclose_integer(from, low).0, enclose_integer(from, high).1),
            FloatType::Single | FloatType::Double => {
                Self::between(to.convert(from, low), to.convert(from, high))
            }
        }
    }

    fn assume(&self, relation: Comparison, outcome: bool, right: &Self) -> Option<(Self, Self)> {
        Some((self.giving(relation, outcome, right)?, right.giving(relation.swapped(), outcome, self)?))
    }
}

impl fmt::Display for FloatInterval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(value) = self.as_constant() {
            return write!(f, "{value:?}");
        }
        let open = if self.low.is_gap() { '(' } else { '[' };
        let close = if self.high.is_gap() { ')' } else { ']' };
        let nan = if self.nan { " or NaN" } else { "" };
        write!(f, "{open}{:?}, {:?}{close}{nan}", self.low.floor(), self.high.ceil())
    }
}

impl fmt::Debug for FloatInterval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
