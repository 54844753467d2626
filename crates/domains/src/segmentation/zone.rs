//! What is known of the order of terms: upper limits on the differences of a few variables.

use super::Term;

const UNLIMITED: i128 = i128::MAX;

/// An upper limit of the sum. Saturation errs upwards at both ends, which is sound.
fn sum(left: i128, right: i128) -> i128 {
    if left == UNLIMITED || right == UNLIMITED { UNLIMITED } else { left.saturating_add(right) }
}

/// A difference-bound matrix that always has a solution. Queries need it [closed](Self::close).
#[derive(Clone, Debug)]
pub(super) struct Zone<V> {
    /// First `None`, which stands for the number 0, then the variables from oldest to newest.
    axes: Vec<Option<V>>,
    /// `axes[x] - axes[y] <= limits[x * axes.len() + y]`
    limits: Vec<i128>,
    /// Whether every limit is as tight as the others imply. Only widening leaves that undone.
    closed: bool,
}

impl<V: Copy + Eq> Zone<V> {
    pub(super) fn new() -> Self {
        Self { axes: vec![None], limits: vec![0], closed: true }
    }

    fn from_fn(axes: Vec<Option<V>>, closed: bool, limit: impl Fn(usize, usize) -> i128) -> Self {
        let size = axes.len();
        Self { limits: (0..size * size).map(|cell| limit(cell / size, cell % size)).collect(), axes, closed }
    }

    pub(super) fn variables(&self) -> impl ExactSizeIterator<Item = V> + '_ {
        self.axes[1..].iter().map(|axis| axis.expect("only the first axis is 0"))
    }

    pub(super) fn mentions(&self, variable: V) -> bool {
        self.axes.contains(&Some(variable))
    }

    fn position(&self, axis: Option<V>) -> Option<usize> {
        self.axes.iter().position(|&other| other == axis)
    }

    fn at(&self, x: usize, y: usize) -> i128 {
        self.limits[x * self.axes.len() + y]
    }

    /// The limit on `x - y`, if both are mentioned.
    fn limit(&self, x: Option<V>, y: Option<V>) -> Option<i128> {
        Some(self.at(self.position(x)?, self.position(y)?))
    }

    fn finite_limit(&self, x: Option<V>, y: Option<V>) -> Option<i128> {
        self.limit(x, y).filter(|&limit| limit != UNLIMITED)
    }

    /// Whether `left <= right` is certain.
    pub(super) fn orders(&self, left: Term<V>, right: Term<V>) -> bool {
        self.limit(left.variable, right.variable).is_some_and(|limit| limit <= right.offset - left.offset)
    }

    pub(super) fn equates(&self, left: Term<V>, right: Term<V>) -> bool {
        self.orders(left, right) && self.orders(right, left)
    }

    /// The greatest term on `axis` that is certainly at most `term`.
    pub(super) fn below(&self, term: Term<V>, axis: Option<V>) -> Option<Term<V>> {
        let offset = term.offset.checked_sub(self.finite_limit(axis, term.variable)?)?;
        Some(Term { variable: axis, offset }).filter(Term::is_moderate)
    }

    /// The least term on `axis` that is certainly at least `term`.
    pub(super) fn above(&self, term: Term<V>, axis: Option<V>) -> Option<Term<V>> {
        let offset = term.offset.checked_add(self.finite_limit(term.variable, axis)?)?;
        Some(Term { variable: axis, offset }).filter(Term::is_moderate)
    }

    /// The least and the greatest value of `term`, as far as they are known.
    pub(super) fn extremes(&self, term: Term<V>) -> impl Iterator<Item = Term<V>> + use<V> {
        self.below(term, None).into_iter().chain(self.above(term, None))
    }

    /// All terms that certainly equal `term`, a constant first.
    pub(super) fn aliases(&self, term: Term<V>) -> impl Iterator<Item = Term<V>> + '_ {
        self.axes.iter().filter_map(move |&axis| self.below(term, axis).filter(|&it| self.orders(term, it)))
    }

    /// Terms on one side of `term` that say more than the ranges of the variables do.
    pub(super) fn neighbours(&self, term: Term<V>) -> impl Iterator<Item = Term<V>> + '_ {
        let related =
            |x, y| self.limit(x, y) < self.limit(x, None).zip(self.limit(None, y)).map(|(x, y)| sum(x, y));
        self.axes[1..].iter().flat_map(move |&axis| {
            let below = self.below(term, axis).filter(|_| related(axis, term.variable));
            below.into_iter().chain(self.above(term, axis).filter(|_| related(term.variable, axis)))
        })
    }

    pub(super) fn close(&mut self) {
        if !self.closed {
            (0..self.axes.len()).for_each(|via| self.tighten_through(via, via, 0));
            self.closed = true;
        }
    }

    /// Draws the conclusions that take one step of `axes[from] - axes[to] <= limit`.
    fn tighten_through(&mut self, from: usize, to: usize, limit: i128) {
        let size = self.axes.len();
        for x in 0..size {
            let first_part = sum(self.at(x, from), limit);
            for y in 0..size {
                self.limits[x * size + y] = self.at(x, y).min(sum(first_part, self.at(to, y)));
            }
        }
    }

    fn include(&mut self, axis: Option<V>) -> usize {
        self.position(axis).unwrap_or_else(|| {
            let new = self.axes.len();
            *self = Self::from_fn([&self.axes[..], &[axis]].concat(), self.closed, |x, y| match x.max(y) {
                _ if x == y => 0,
                last if last == new => UNLIMITED,
                _ => self.at(x, y),
            });
            new
        })
    }

    fn constrain(&mut self, x: Option<V>, y: Option<V>, limit: i128) -> bool {
        let (x, y) = (self.include(x), self.include(y));
        let consistent = sum(limit, self.at(y, x)) >= 0;
        if consistent && limit < self.at(x, y) {
            self.tighten_through(x, y, limit);
        }
        consistent
    }

    /// Learns that `left <= right`, or returns false if that is known to be wrong. The state is
    /// then unreachable, so that leaving the fact out is as sound as anything else.
    pub(super) fn require(&mut self, left: Term<V>, right: Term<V>) -> bool {
        self.constrain(left.variable, right.variable, right.offset - left.offset)
    }

    pub(super) fn require_range(&mut self, variable: V, (low, high): (i128, i128)) {
        // The upper half of the unsigned 128-bit type arrives as negative numbers.
        self.constrain(Some(variable), None, if low <= high { high } else { UNLIMITED });
        self.constrain(None, Some(variable), low.saturating_neg());
    }

    /// `variable := variable + step`
    pub(super) fn shift(&mut self, variable: V, step: i128) {
        let (Some(moved), size) = (self.position(Some(variable)), self.axes.len()) else { return };
        for other in (0..size).filter(|&other| other != moved) {
            self.limits[moved * size + other] = sum(self.at(moved, other), step);
            self.limits[other * size + moved] = sum(self.at(other, moved), -step);
        }
    }

    pub(super) fn retain(&mut self, keep: impl Fn(V) -> bool) {
        let kept: Vec<usize> = (0..self.axes.len()).filter(|&x| self.axes[x].is_none_or(&keep)).collect();
        let axes = kept.iter().map(|&x| self.axes[x]).collect();
        *self = Self::from_fn(axes, self.closed, |x, y| self.at(kept[x], kept[y]));
    }

    /// Whether all limits of `other`, which need not be closed, hold here.
    pub(super) fn implies(&self, other: &Self) -> bool {
        other.axes.iter().enumerate().all(|(x, &left)| {
            let holds = |(y, &right)| self.limit(left, right).unwrap_or(UNLIMITED) <= other.at(x, y);
            other.axes.iter().enumerate().all(holds)
        })
    }

    pub(super) fn join(&self, other: &Self) -> Self {
        Self::from_fn(self.axes.clone(), true, |x, y| {
            self.at(x, y).max(other.limit(self.axes[x], self.axes[y]).unwrap_or(UNLIMITED))
        })
    }

    /// Gives up the limits that `joined` exceeds, and takes over its further variables. The
    /// result is left unclosed, since closing could bring back what was given up, for ever.
    pub(super) fn widen(&self, joined: &Self) -> Self {
        Self::from_fn(joined.axes.clone(), false, |x, y| {
            let new = joined.at(x, y);
            match self.limit(joined.axes[x], joined.axes[y]) {
                None => new,
                Some(old) if new <= old => old,
                // These few steps keep `i < n`, `i <= n` and `i <= n + 1`.
                Some(_) if new <= 1 => new.max(-1),
                Some(_) => UNLIMITED,
            }
        })
    }

    pub(super) fn has_same_limits(&self, other: &Self) -> bool {
        self.axes == other.axes && self.limits == other.limits
    }
}
