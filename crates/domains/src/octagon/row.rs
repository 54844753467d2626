//! One row of an octagon: how far a number lies from each of a few symbols.

use std::cmp::Reverse;

use super::gap::Gap;
use crate::Symbol;

/// Bounds that a computed number keeps.
const KEPT_BOUNDS: usize = 12;
/// Bounds that a number can gather from guards and merges.
const MAX_BOUNDS: usize = 24;
pub(super) const MAX_SCALE: i32 = 1 << 20;

/// The number minus `scale * symbol` is in `gap`. Scales 1 and -1 give an octagon's constraints, and
/// the others let an offset in bytes keep those of its index.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Bound {
    pub symbol: Symbol,
    pub scale: i32,
    pub gap: Gap,
}

impl Bound {
    fn key(&self) -> (Symbol, i32) {
        (self.symbol, self.scale)
    }

    pub fn is_exact(&self) -> bool {
        self.gap.as_exact().is_some()
    }

    /// The `k` for which this bound's symbol cancels in `own number - k * other's number`.
    pub fn ratio(&self, other: &Self) -> Option<i32> {
        (self.symbol == other.symbol && self.scale % other.scale == 0).then(|| self.scale / other.scale)
    }

    /// What `own number - factor * other's number` may be, if the symbol cancels in it.
    pub fn minus(&self, factor: i32, other: &Self) -> Option<Gap> {
        (self.ratio(other) == Some(factor)).then(|| self.gap.plus(&other.gap.times(-factor)))
    }

    pub fn shifted(&self, by: &Gap) -> Self {
        Self { gap: self.gap.plus(by), ..*self }
    }

    pub fn times(&self, factor: i32) -> Option<Self> {
        let scale =
            self.scale.checked_mul(factor).filter(|scale| (-MAX_SCALE..=MAX_SCALE).contains(scale))?;
        Some(Self { symbol: self.symbol, scale, gap: self.gap.times(factor) })
    }
}

/// Bounds that all hold, sorted by symbol and scale. None is trivial.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Row(Vec<Bound>);

impl Row {
    pub const EMPTY: Self = Self(Vec::new());

    pub fn iter(&self) -> std::slice::Iter<'_, Bound> {
        self.0.iter()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The gap to the same multiple of the same symbol.
    pub fn like(&self, bound: &Bound) -> Option<&Gap> {
        self.0.binary_search_by_key(&bound.key(), Bound::key).ok().map(|index| &self.0[index].gap)
    }

    /// Adds a bound, if there is room. Nothing is lost, so narrowing ends. `None` is a contradiction.
    pub fn add(&mut self, bound: Bound) -> Option<()> {
        match self.0.binary_search_by_key(&bound.key(), Bound::key) {
            Ok(index) => self.0[index].gap = self.0[index].gap.meet(&bound.gap)?,
            Err(index) if !bound.gap.is_any() && self.0.len() < MAX_BOUNDS => self.0.insert(index, bound),
            Err(_) => {}
        }
        Some(())
    }

    /// Makes room. In a long computation the symbols in the middle name only intermediate results,
    /// so those go first.
    pub fn trimmed(mut self) -> Self {
        if self.0.len() > KEPT_BOUNDS {
            let first_middle = self.0[KEPT_BOUNDS / 3].symbol;
            self.0
                .sort_by_key(|bound| Reverse((bound.is_exact(), bound.symbol < first_middle, bound.symbol)));
            self.0.truncate(KEPT_BOUNDS);
            self.0.sort_by_key(Bound::key);
        }
        self
    }

    pub fn with_room(self) -> Self {
        if self.0.len() < MAX_BOUNDS { self } else { self.trimmed() }
    }

    /// The row of the number plus some member of `gap`.
    pub fn shifted(&self, gap: &Gap) -> Self {
        self.iter().map(|bound| bound.shifted(gap)).collect()
    }

    pub fn times(&self, factor: i32) -> Self {
        self.iter().filter_map(|bound| bound.times(factor)).collect()
    }

    /// Each bound, with each of the other row's on the same symbol.
    pub fn pairs<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = (&'a Bound, &'a Bound)> {
        let mut rest = &other.0[..];
        self.iter().flat_map(move |own| {
            while rest.first().is_some_and(|theirs| theirs.symbol < own.symbol) {
                rest = &rest[1..];
            }
            rest.iter().take_while(|theirs| theirs.symbol == own.symbol).map(move |theirs| (own, theirs))
        })
    }

    /// What `own number - factor * other's number` may be, by the symbols that cancel in it.
    pub fn minus(&self, factor: i32, other: &Self) -> Option<Gap> {
        let mut gaps = self.pairs(other).filter_map(|(own, theirs)| own.minus(factor, theirs));
        gaps.try_fold(Gap::ANY, |all, gap| all.meet(&gap))
    }

    /// The `k` for which some symbol cancels in `own number - k * other's number`.
    pub fn factors(&self, other: &Self) -> Vec<i32> {
        let mut factors: Vec<i32> = self.pairs(other).filter_map(|(own, theirs)| own.ratio(theirs)).collect();
        factors.sort_unstable();
        factors.dedup();
        factors
    }

    pub fn leq(&self, other: &Self) -> bool {
        other.iter().all(|bound| self.like(bound).is_some_and(|own| own.leq(&bound.gap)))
    }

    /// The bounds that both have, each combined.
    pub fn merged(&self, other: &Self, combine: impl Fn(&Gap, &Gap) -> Gap) -> Self {
        self.iter()
            .filter_map(|own| Some(Bound { gap: combine(&own.gap, other.like(own)?), ..*own }))
            .collect()
    }
}

/// Bounds that contradict each other describe no execution, so any of them may be left out.
impl FromIterator<Bound> for Row {
    fn from_iter<I: IntoIterator<Item = Bound>>(bounds: I) -> Self {
        let mut row = Self::EMPTY;
        for bound in bounds {
            row.add(bound);
        }
        row
    }
}
