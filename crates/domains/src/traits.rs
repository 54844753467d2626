use std::fmt::Debug;
use std::hash::Hash;

use crate::octagon::of_held_octagon;
use crate::{Comparison, FloatOp, FloatType, IntOp, IntType, Related, Relations};

/// Non-empty sets of values, ordered by inclusion. The empty set is `None` wherever it can arise.
///
/// Elements that are below each other are equal, so states can be compared and hashed. A set should have
/// only one element, or the analysis explores it again. With [`Relations`], all this is
/// meant for each value of the symbols.
pub trait Lattice: Clone + Eq + Hash + Debug {
    /// True only if every member of `self` is one of `other`.
    ///
    /// It must be true if `self` is a constant that `other` has, as that is how the analysis asks for a member.
    fn leq(&self, other: &Self) -> bool;

    /// The least element with the members of both.
    fn join(&self, other: &Self) -> Self;

    /// An upper bound of both. Any chain of widenings becomes stationary.
    fn widen(&self, newer: &Self, thresholds: &Thresholds) -> Self;
}

/// Bounds that widening tries before it gives a bound up.
#[derive(Clone, Debug, Default)]
pub struct Thresholds {
    sorted: Vec<i128>,
}

impl Thresholds {
    /// Whether widening goes straight to the end of a type.
    pub fn is_empty(&self) -> bool {
        self.sorted.is_empty()
    }

    /// The least threshold that is at least `value`.
    pub fn above(&self, value: i128) -> Option<i128> {
        self.sorted.get(self.sorted.partition_point(|&threshold| threshold < value)).copied()
    }

    /// The greatest threshold that is at most `value`.
    pub fn below(&self, value: i128) -> Option<i128> {
        self.sorted[..self.sorted.partition_point(|&threshold| threshold <= value)].last().copied()
    }
}

impl FromIterator<i128> for Thresholds {
    fn from_iter<I: IntoIterator<Item = i128>>(values: I) -> Self {
        let mut sorted: Vec<i128> = values.into_iter().collect();
        sorted.sort_unstable();
        sorted.dedup();
        Self { sorted }
    }
}

/// Sets of machine integers of one type. Values are encoded as [`IntType`] describes.
///
/// The operands of an operation have the same type, except for the count of a shift.
pub trait IntDomain: Lattice {
    /// A set with all of `low..=high`.
    fn range(ty: IntType, low: i128, high: i128) -> Self;

    /// The type of the members.
    fn ty(&self) -> IntType;

    /// No member is below the first or above the second. They should be members themselves.
    fn bounds(&self) -> (i128, i128);

    /// A set with all common members, or `None` if there is none.
    fn meet(&self, other: &Self) -> Option<Self>;

    /// The wrapped results. Zero divisors are left out, so `None` means that there is no other.
    /// A shift count outside the width gives any value.
    fn apply(&self, op: IntOp, right: &Self) -> Option<Self>;

    /// False only if [`IntType::overflows`] is false for all members.
    fn may_overflow(&self, op: IntOp, right: &Self) -> bool;

    /// The members wrapped to another type.
    fn cast(&self, to: IntType) -> Self;

    /// Both operands, without members for which the relation cannot hold; `None` if it never does.
    fn assume(&self, relation: Comparison, right: &Self) -> Option<(Self, Self)>;

    /// The set of `value` alone. It must be exact: offsets, locks and thread handles are integers too.
    fn constant(ty: IntType, value: i128) -> Self {
        Self::range(ty, value, value)
    }

    /// All values of the type.
    fn any(ty: IntType) -> Self {
        Self::range(ty, ty.min(), ty.max())
    }

    /// The only member, if there is known to be just one.
    fn as_constant(&self) -> Option<i128> {
        let (low, high) = self.bounds();
        (low == high).then_some(low)
    }

    /// A number, at least 1, that divides the distance from the lower bound to each member and to the
    /// upper bound.
    fn stride(&self) -> u64 {
        1
    }

    /// The same members, without what ties them to other numbers of one state. A domain with
    /// [`Relations`] must override it.
    fn plain(&self) -> Self {
        self.clone()
    }

    /// The octagon that the number holds, in a domain that sets `Domain::RELATES`.
    #[doc(hidden)]
    fn related(&self) -> Option<&Related> {
        None
    }

    #[doc(hidden)]
    fn related_mut(&mut self) -> Option<&mut Related> {
        None
    }

    /// Whether the relation holds for all members, for none, or (`None`) perhaps for some.
    fn compare(&self, relation: Comparison, right: &Self) -> Option<bool> {
        match (self.assume(relation, right), self.assume(relation.negated(), right)) {
            (None, _) => Some(false),
            (_, None) => Some(true),
            _ => None,
        }
    }
}

/// Sets of floating-point values, with infinities and NaN, under round-to-nearest.
pub trait FloatDomain: Lattice {
    /// The set of `value` alone. The two zeros differ, and all NaNs are one value.
    fn constant(value: f64) -> Self;

    /// All values of every format, and NaN.
    fn any() -> Self;

    /// The only member, if even the sign of a zero is known.
    fn as_constant(&self) -> Option<f64>;

    /// The least and the greatest member, or `None` if NaN may be one.
    fn bounds(&self) -> Option<(f64, f64)>;

    /// A set with all results in the format `ty`, as [`FloatType::apply`] rounds them. For
    /// [`FloatType::Extended`] it must have the exact results, which may lie between two `f64`.
    fn apply(&self, op: FloatOp, ty: FloatType, right: &Self) -> Self;

    /// The members rounded to another format.
    fn cast(&self, to: FloatType) -> Self;

    /// A set with the conversions of all of `low..=high`.
    fn from_ints(from: IntType, low: i128, high: i128, to: FloatType) -> Self;

    /// Both operands, without members for which the comparison cannot give `outcome`.
    fn assume(&self, relation: Comparison, outcome: bool, right: &Self) -> Option<(Self, Self)>;
}

/// A choice of how numbers are represented, which is all that an analysis is generic over.
///
/// [`laws::check`](crate::laws::check) tests an implementation.
pub trait Domain: Clone + Copy + Eq + Hash + Debug + 'static {
    /// Sets of integers, and of offsets into blocks of memory.
    type Int: IntDomain;
    /// Sets of floats. [`FloatInterval`](crate::FloatInterval) serves any domain.
    type Float: FloatDomain;

    /// Whether a number can be a range. If not, a state is only ever covered by an equal one.
    const HAS_RANGES: bool;

    /// How integers are related to each other, if they are. The analysis then names them, and merges
    /// states by packs.
    const RELATIONS: Option<&'static dyn Relations<Self::Int>> =
        if Self::RELATES { Some(&const { of_held_octagon() }) } else { None };

    /// The way to have relations in version 0.1. Only the default of `RELATIONS` may read it.
    #[doc(hidden)]
    const RELATES: bool = false;
}
