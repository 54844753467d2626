//! Octagons, stored by rows: each number carries its own bounds on its distance to a few symbols.
//!
//! A symbol names a number that never changes, so a bound never goes stale, and no table of
//! constraints stands beside the state. A state stands for the concrete states in which, for some
//! value of each symbol, every number is within its bounds. The operations in this file keep the
//! values of the symbols fixed. Those in [`pack`] and [`witness`] look at several numbers at once.

mod arithmetic;
mod gap;
mod pack;
mod relations;
mod row;
mod witness;

use std::fmt;
use std::hash::{Hash, Hasher};
use std::rc::Rc;

use gap::Gap;
pub(crate) use relations::of_held_octagon;
use row::{Bound, Row};

use crate::{
    Comparison, Domain, FloatInterval, IntDomain, IntOp, IntType, Interval, Lattice, Relations, Symbol,
    Thresholds,
};

/// Integers with relations among them, and floats as intervals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Octagons;

impl Domain for Octagons {
    type Int = Related;
    type Float = FloatInterval;

    const HAS_RANGES: bool = true;
    const RELATIONS: Option<&'static dyn Relations<Related>> = Some(&Self);
}

/// An interval with a few holes, and bounds that relate it to symbols.
#[derive(Clone, PartialEq, Eq)]
pub struct Related {
    range: Interval,
    /// Never empty. Types of more than 64 bits have none.
    facts: Option<Rc<Facts>>,
}

#[derive(PartialEq, Eq)]
struct Facts {
    holes: Vec<i128>,
    row: Row,
}

/// States that differ only in the names of their symbols must hash alike.
impl Hash for Related {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.range.hash(state);
    }
}

impl From<Interval> for Related {
    fn from(range: Interval) -> Self {
        Self { range, facts: None }
    }
}

/// What `left - right` may be if the relation holds.
fn distances(relation: Comparison) -> Gap {
    match relation {
        Comparison::Eq => Gap::exactly(0),
        Comparison::Ne => Gap::without(&[0]),
        Comparison::Lt => Gap::between(None, Some(-1)),
        Comparison::Le => Gap::between(None, Some(0)),
        Comparison::Gt => Gap::between(Some(1), None),
        Comparison::Ge => Gap::between(Some(0), None),
    }
}

impl Related {
    fn is_wide(&self) -> bool {
        self.ty().bits > 64
    }

    fn holes(&self) -> &[i128] {
        self.facts.as_ref().map_or(&[], |facts| &facts.holes)
    }

    fn row(&self) -> &Row {
        static EMPTY: Row = Row::EMPTY;
        self.facts.as_ref().map_or(&EMPTY, |facts| &facts.row)
    }

    /// Its members, whatever the symbols are. Not for wide types.
    fn members(&self) -> Gap {
        let (low, high) = self.bounds();
        let all = Gap::between(Some(low), Some(high));
        let strided = match self.stride().trailing_zeros() {
            0 => Some(all),
            bits => all.meet(&Gap::congruent(low, bits)),
        };
        let holed = |all: Gap| {
            if self.holes().is_empty() { Some(all) } else { all.meet(&Gap::without(self.holes())) }
        };
        strided.and_then(holed).unwrap_or(Gap::ANY)
    }

    /// The members of `range` that are in `gap`, with a row.
    fn new(range: Interval, gap: &Gap, row: Row) -> Option<Self> {
        let ty = range.ty();
        let (low, high) = range.bounds();
        let (low, high) =
            (gap.low().map_or(low, |own| own.max(low)), gap.high().map_or(high, |own| own.min(high)));
        let mut range = range.meet(&(low <= high).then(|| Interval::range(ty, low, high))?)?;
        // Taking out one hole can bring another to an end.
        for &hole in gap.holes().iter().cycle().take(gap.holes().len().pow(2)) {
            if ty.wrap(hole) == hole {
                range = range.assume(Comparison::Ne, &Interval::constant(ty, hole))?.0;
            }
        }
        let is_member = |&hole: &i128| ty.wrap(hole) == hole && range.contains(hole);
        Some(Self::of_parts(range, gap.holes().iter().copied().filter(is_member).collect(), row))
    }

    fn of_parts(range: Interval, holes: Vec<i128>, row: Row) -> Self {
        Self { range, facts: (!holes.is_empty() || !row.is_empty()).then(|| Rc::new(Facts { holes, row })) }
    }

    fn with_row(&self, row: Row) -> Self {
        if row == *self.row() { self.clone() } else { Self::of_parts(self.range, self.holes().to_vec(), row) }
    }

    /// Learns that the number is in `range` and in `gap`, and within the bounds of `row`.
    fn narrowed(&self, range: Interval, gap: &Gap, row: &Row) -> Option<Self> {
        let mut own = self.row().clone();
        row.iter().try_for_each(|bound| own.add(bound.clone()))?;
        Self::new(range, &self.members().meet(gap)?, own)
    }

    /// Learns that the number minus `factor * other` is in `gap`.
    fn placed(&self, factor: i32, other: &Self, gap: &Gap) -> Option<Self> {
        self.narrowed(
            self.range,
            &other.members().times(factor).plus(gap),
            &other.row().times(factor).shifted(gap),
        )
    }

    /// What the number minus `factor * other` may be by their ranges alone.
    fn plain_minus(&self, factor: i32, other: &Self) -> Gap {
        self.members().plus(&other.members().times(-factor))
    }

    /// What the number minus `factor * other` may be. `None` if the two contradict each other.
    fn minus(&self, factor: i32, other: &Self) -> Option<Gap> {
        if self.is_wide() || other.is_wide() {
            return Some(Gap::ANY);
        }
        self.row().minus(factor, other.row())?.meet(&self.plain_minus(factor, other))
    }

    /// A bound that fixes the number once the symbols have values.
    fn identity(&self) -> Option<&Bound> {
        self.row().iter().find(|bound| bound.scale.abs() == 1 && bound.is_exact())
    }

    fn upper_bound(&self, other: &Self, range: Interval, combine: impl Fn(&Gap, &Gap) -> Gap) -> Self {
        let hides_zero = range.contains(0) && !self.range.contains(0) && !other.range.contains(0);
        if self.is_wide() || self.facts.is_none() && other.facts.is_none() && !hides_zero {
            return range.into();
        }
        let candidates = self.holes().iter().chain(&[0]).chain(other.holes()).copied();
        let holes: Vec<i128> = candidates
            .filter(|&hole| range.contains(hole) && !self.contains(hole) && !other.contains(hole))
            .collect();
        let row = self.row().merged(other.row(), combine);
        Self::new(range, &Gap::without(&holes), row).unwrap_or(range.into())
    }

    /// Whether `value` may be the number, for some values of the symbols.
    pub fn contains(&self, value: i128) -> bool {
        self.range.contains(value) && !self.holes().contains(&value)
    }

    /// Whether `value` may be the number, if each symbol is as `value_of` says.
    pub fn admits(&self, value: i128, value_of: impl Fn(Symbol) -> i128) -> bool {
        let holds =
            |bound: &Bound| bound.gap.contains(value - i128::from(bound.scale) * value_of(bound.symbol));
        self.contains(value) && self.row().iter().all(holds)
    }

    /// The symbols that it is related to, perhaps with repeats.
    pub fn symbols(&self) -> impl Iterator<Item = Symbol> {
        self.row().iter().map(|bound| bound.symbol)
    }

    /// Whether it is related to any other number.
    pub fn has_symbols(&self) -> bool {
        !self.row().is_empty()
    }

    /// Whether its copies would not be known to be equal.
    pub fn lacks_name(&self) -> bool {
        self.as_constant().is_none() && !self.is_wide() && self.identity().is_none()
    }

    /// With a new symbol that equals it. It must stand for one number, not for each of several cells.
    pub fn named(&self) -> Self {
        if self.is_wide() {
            return self.clone();
        }
        let mut row = self.row().clone().with_room();
        row.add(Bound { symbol: Symbol::fresh(), scale: 1, gap: Gap::exactly(0) });
        self.with_row(row)
    }

    /// Whether the two are the same number of the same type, by a symbol that they share.
    pub fn is_copy_of(&self, other: &Self) -> bool {
        self.ty() == other.ty()
            && self.row().iter().any(|bound| bound.is_exact() && other.row().like(bound) == Some(&bound.gap))
    }

    /// With what follows from `other` through the symbols that they share: one step of the closure.
    pub fn refined(&self, other: &Self) -> Option<Self> {
        self.row().factors(other.row()).into_iter().try_fold(self.clone(), |refined, factor| {
            let gap = self.row().minus(factor, other.row())?;
            if gap.is_any() { Some(refined) } else { refined.placed(factor, other, &gap) }
        })
    }
}

impl Lattice for Related {
    fn leq(&self, other: &Self) -> bool {
        self.range.leq(&other.range)
            && other.holes().iter().all(|&hole| !self.contains(hole))
            && self.row().leq(other.row())
    }

    fn join(&self, other: &Self) -> Self {
        match (self.leq(other), other.leq(self)) {
            (_, true) => self.clone(),
            (true, _) => other.clone(),
            _ => self.upper_bound(other, self.range.join(&other.range), Gap::join),
        }
    }

    /// Chains end because the range stops growing, and from then on holes and bounds only go.
    fn widen(&self, newer: &Self, thresholds: &Thresholds) -> Self {
        if newer.leq(self) {
            return self.clone();
        }
        self.upper_bound(newer, self.range.widen(&newer.range, thresholds), |own, newer| {
            own.widen(newer, thresholds)
        })
    }
}

impl IntDomain for Related {
    #[inline]
    fn range(ty: IntType, low: i128, high: i128) -> Self {
        Interval::range(ty, low, high).into()
    }

    #[inline]
    fn ty(&self) -> IntType {
        self.range.ty()
    }

    #[inline]
    fn bounds(&self) -> (i128, i128) {
        self.range.bounds()
    }

    #[inline]
    fn as_constant(&self) -> Option<i128> {
        self.range.as_constant()
    }

    #[inline]
    fn stride(&self) -> u64 {
        self.range.stride()
    }

    fn meet(&self, other: &Self) -> Option<Self> {
        let range = self.range.meet(&other.range)?;
        if self.facts.is_none() && other.facts.is_none() {
            return Some(range.into());
        }
        self.narrowed(range, &other.members(), other.row())
    }

    fn apply(&self, op: IntOp, right: &Self) -> Option<Self> {
        let range = self.range.apply(op, &right.range)?;
        let has_facts = !self.is_wide() && (self.facts.is_some() || right.facts.is_some());
        Some(has_facts.then(|| self.computed(op, right, range)).flatten().unwrap_or(range.into()))
    }

    fn may_overflow(&self, op: IntOp, right: &Self) -> bool {
        let limits = || Gap::between(Some(self.ty().min()), Some(self.ty().max()));
        let fits = |factor| self.minus(factor, right).is_some_and(|exact| exact.leq(&limits()));
        self.range.may_overflow(op, &right.range)
            && match op {
                _ if self.facts.is_none() && right.facts.is_none() => true,
                IntOp::Add => !fits(-1),
                IntOp::Sub => !fits(1),
                IntOp::Div | IntOp::Rem => right.contains(-1),
                _ => true,
            }
    }

    fn cast(&self, to: IntType) -> Self {
        let range = self.range.cast(to);
        let has_facts = self.facts.is_some() && to.bits <= 64;
        has_facts.then(|| Self::wrapped(range, &self.members(), self.row())).flatten().unwrap_or(range.into())
    }

    fn assume(&self, relation: Comparison, right: &Self) -> Option<(Self, Self)> {
        let (left_range, right_range) = self.range.assume(relation, &right.range)?;
        if self.is_wide() || self.facts.is_none() && right.facts.is_none() && relation != Comparison::Ne {
            return Some((left_range.into(), right_range.into()));
        }
        // Bounds that only repeat the ranges would crowd out others.
        let related = self.row().minus(1, right.row())?.meet(&distances(relation))?;
        let gap = Some(related.meet(&self.plain_minus(1, right))?).filter(|gap| gap.as_exact().is_some());
        let gap = gap.unwrap_or(related);
        let left = self.narrowed(left_range, &Gap::ANY, &Row::EMPTY)?;
        let right = right.narrowed(right_range, &Gap::ANY, &Row::EMPTY)?;
        Some((left.placed(1, &right, &gap)?, right.placed(1, &left, &gap.times(-1))?))
    }

    #[inline]
    fn compare(&self, relation: Comparison, right: &Self) -> Option<bool> {
        let by_ranges = self.range.compare(relation, &right.range);
        if by_ranges.is_some() || self.facts.is_none() && right.facts.is_none() {
            return by_ranges;
        }
        let gap = self.minus(1, right)?;
        let [can_hold, can_fail] =
            [relation, relation.negated()].map(|relation| distances(relation).meet(&gap).is_some());
        (can_hold != can_fail).then_some(can_hold)
    }

    fn plain(&self) -> Self {
        self.with_row(Row::EMPTY)
    }

    // For domains that wrap this type and pass the two calls on.
    fn related(&self) -> Option<&Related> {
        Some(self)
    }

    fn related_mut(&mut self) -> Option<&mut Related> {
        Some(self)
    }
}

impl fmt::Debug for Related {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}", self.range)?;
        self.holes().iter().try_for_each(|hole| write!(f, ", not {hole}"))?;
        self.row()
            .iter()
            .try_for_each(|Bound { symbol, scale, gap }| write!(f, ", {scale} * {symbol:?} + {gap}"))
    }
}
