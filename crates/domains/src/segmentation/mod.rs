//! The array segmentation functor of Cousot, Cousot and Logozzo (POPL 2011).
//!
//! In the paper, a bound lists equal terms and a segment is marked if it may be empty. Here a
//! bound stores one term, and a [`Zone`] answers which terms equal it and which segments are
//! empty. So a relation such as `j < n` is kept without cutting the array at `j`.
//!
//! Every operation has the same two steps: choose a chain of terms that are certainly in order,
//! then give each stretch between two of them the join of the segments that it may overlap. The
//! choice decides precision only, never soundness.

mod term;
mod unify;
mod zone;

use std::fmt;

pub use term::{Index, Term};
use zone::Zone;

use crate::{Comparison, Lattice};

/// Beyond this many segments, neighbours are joined.
const MAX_SEGMENTS: usize = 32;

/// Beyond this many variables, the oldest ones that are no bound are forgotten.
const MAX_VARIABLES: usize = 12;

/// An array as a row of segments with symbolic bounds, and one abstract element for each.
///
/// It keeps facts about variables, so it must hear of **every** change to one, through
/// [`assign`](Self::assign) or [`retain_variables`](Self::retain_variables). `ranges` gives the
/// current least and greatest value of any variable: the limits of `i128` if nothing is known.
#[derive(Clone, Debug)]
pub struct Segmentation<V, E> {
    /// In order, from the constant 0 to the constant length. The zone mentions their variables.
    bounds: Vec<Term<V>>,
    /// `elements[k]` holds at the indices `bounds[k]..bounds[k + 1]`.
    elements: Vec<E>,
    zone: Zone<V>,
}

/// Terms that are certainly in order in each of some zones, from 0 to the length of an array.
struct Chain<'a, V> {
    terms: Vec<Term<V>>,
    zones: &'a [&'a Zone<V>],
}

impl<V: Copy + Eq> Chain<'_, V> {
    /// Returns false if the term has no certain place. One that equals a member adds nothing.
    fn offer(&mut self, term: Term<V>) -> bool {
        let orders = |left, right| self.zones.iter().all(|zone| zone.orders(left, right));
        let place = self.terms.partition_point(|&member| orders(member, term));
        if place > 0 && orders(term, self.terms[place - 1]) {
            return true;
        }
        let fits = place > 0 && self.terms.get(place).is_some_and(|&next| orders(term, next));
        if fits {
            self.terms.insert(place, term);
        }
        fits
    }

    /// Earlier terms win over later ones. Returns those that found no place.
    fn offer_all(&mut self, terms: impl IntoIterator<Item = Term<V>>) -> Vec<Term<V>> {
        terms.into_iter().filter(|&term| !self.offer(term)).collect()
    }
}

impl<V: Copy + Ord, E: Lattice> Segmentation<V, E> {
    /// The element of each segment.
    pub fn elements(&self) -> &[E] {
        &self.elements
    }

    /// The array made of pieces, each given by its exclusive end. The first starts at 0.
    pub fn from_pieces(pieces: impl IntoIterator<Item = (u64, E)>) -> Self {
        let mut array = Self::empty(Zone::new());
        for (end, element) in pieces {
            if i128::from(end) > array.end().offset {
                array.push(Term::constant(end.into()), element);
            }
        }
        array
    }

    /// The array with constant bounds, in the form that [`from_pieces`](Self::from_pieces) takes.
    pub fn pieces(&self, ranges: &impl Fn(V) -> (i128, i128)) -> Vec<(u64, E)> {
        let zone = self.reduced(None, ranges);
        let mut chain = Chain { terms: self.ends(), zones: &[&zone] };
        chain.offer_all(self.bounds.iter().flat_map(|&bound| zone.extremes(bound)));
        let Self { bounds, elements, .. } = self.cut_at(&chain.terms, &zone);
        bounds[1..].iter().map(|end| end.offset as u64).zip(elements).collect()
    }

    /// # Panics
    ///
    /// If the array has no elements, so that no index is within bounds.
    pub fn read(&self, index: Index<V>, ranges: &impl Fn(V) -> (i128, i128)) -> E {
        let (zone, term) = self.locate(index, ranges);
        let (from, to) = term.map_or_else(|| self.span(index), |term| (term, term.plus(1)));
        self.between(from, to, &zone).expect("an index within bounds lies in some segment")
    }

    /// A strong update if the index has a term or only one value, and otherwise a weak one.
    pub fn write(&mut self, index: Index<V>, value: E, ranges: &impl Fn(V) -> (i128, i128)) {
        let (zone, term) = self.locate(index, ranges);
        let (low, high) = self.span(index);
        let (from, to) = term.map_or((low, high), |term| (term, term.plus(1)));
        let is_strong = to == from.plus(1);
        let mut chain = Chain { terms: self.ends(), zones: &[&zone] };
        if is_strong {
            chain.offer_all([from, to]);
        }
        let displaced = chain.offer_all(self.bounds.iter().copied());
        chain.offer_all([low, high]);
        chain.offer_all(displaced.into_iter().flat_map(|bound| zone.extremes(bound)));
        *self = Self::assemble(&chain.terms, zone.clone(), |start, end| {
            let old = self.between(start, end, &zone)?;
            let is_apart = zone.orders(end, from) || zone.orders(to, start);
            Some(match (is_apart, is_strong) {
                (true, _) => old,
                (false, true) => value.clone(),
                (false, false) => old.join(&value),
            })
        });
        self.limit_variables();
    }

    /// `variable := value`, where `value` is read before the change. `None` is an unknown value.
    pub fn assign(&mut self, variable: V, value: Option<Term<V>>) {
        let value = value.filter(Term::is_moderate);
        if let Some(Term { offset: step, .. }) = value.filter(|value| value.variable == Some(variable)) {
            self.zone.shift(variable, step);
            for bound in self.bounds.iter_mut().filter(|bound| bound.variable == Some(variable)) {
                bound.offset -= step;
            }
            return;
        }
        self.retain_variables(|other| other != variable, &unknown);
        // A constant needs no record: the next operation learns it from the ranges.
        if let Some(value) = value.filter(|value| value.variable.is_some()) {
            self.zone.close();
            self.zone.require(value, Term::variable(variable));
            self.zone.require(Term::variable(variable), value);
            self.limit_variables();
        }
    }

    /// Forgets the other variables. A bound on one of them gives way to an equal term, or else to
    /// the nearest terms on both sides, so that what holds of the certain indices survives.
    pub fn retain_variables(&mut self, keep: impl Fn(V) -> bool, ranges: &impl Fn(V) -> (i128, i128)) {
        if self.zone.variables().all(&keep) {
            return;
        }
        let zone = self.reduced(None, ranges);
        let is_kept = |term: &Term<V>| term.variable.is_none_or(&keep);
        let (kept, lost): (Vec<_>, Vec<_>) = self.bounds.iter().copied().partition(is_kept);
        let mut chain = Chain { terms: self.ends(), zones: &[&zone] };
        chain.offer_all(kept);
        chain.offer_all(lost.iter().filter_map(|&bound| zone.aliases(bound).find(is_kept)));
        chain.offer_all(lost.iter().flat_map(|&bound| zone.extremes(bound)));
        chain.offer_all(lost.iter().flat_map(|&bound| zone.neighbours(bound)).filter(is_kept));
        let mut remaining = zone.clone();
        remaining.retain(&keep);
        *self = Self::assemble(&chain.terms, remaining, |from, to| self.between(from, to, &zone));
    }

    /// Learns that the relation holds, and drops the segments that it shows to be empty.
    ///
    /// Returns false if it cannot hold, which the caller may use to drop the path.
    pub fn assume(
        &mut self,
        left: Term<V>,
        relation: Comparison,
        right: Term<V>,
        ranges: &impl Fn(V) -> (i128, i128),
    ) -> bool {
        let variables = || left.variable.into_iter().chain(right.variable);
        let is_relevant = variables().count() == 2 || variables().any(|it| self.zone.mentions(it));
        if !(is_relevant && left.is_moderate() && right.is_moderate()) {
            return true;
        }
        let mut zone = self.reduced(variables(), ranges);
        let is_possible = match relation {
            Comparison::Eq => zone.require(left, right) && zone.require(right, left),
            Comparison::Le => zone.require(left, right),
            Comparison::Ge => zone.require(right, left),
            Comparison::Lt => zone.require(left.plus(1), right),
            Comparison::Gt => zone.require(right.plus(1), left),
            Comparison::Ne if zone.orders(left, right) => zone.require(left.plus(1), right),
            Comparison::Ne if zone.orders(right, left) => zone.require(right.plus(1), left),
            Comparison::Ne => true,
        };
        if is_possible {
            let mut chain = Chain { terms: self.ends(), zones: &[&zone] };
            chain.offer_all(self.bounds.iter().copied());
            *self = self.cut_at(&chain.terms, &zone);
            self.limit_variables();
        }
        is_possible
    }

    fn empty(zone: Zone<V>) -> Self {
        Self { bounds: vec![Term::constant(0)], elements: Vec::new(), zone }
    }

    /// The length of the array. Only segmentations with equal ones can be compared or merged.
    pub fn end(&self) -> Term<V> {
        self.bounds[self.elements.len()]
    }

    /// The shortest chain.
    fn ends(&self) -> Vec<Term<V>> {
        let mut ends = vec![self.bounds[0], self.end()];
        ends.dedup();
        ends
    }

    fn segments(&self) -> impl Iterator<Item = (Term<V>, Term<V>, &E)> {
        self.bounds.windows(2).zip(&self.elements).map(|(ends, element)| (ends[0], ends[1], element))
    }

    /// The closed zone of all that is known of the own variables and of `further` ones.
    fn reduced(&self, further: impl IntoIterator<Item = V>, ranges: &impl Fn(V) -> (i128, i128)) -> Zone<V> {
        let mut zone = self.zone.clone();
        zone.close();
        for (from, to, _) in self.segments() {
            zone.require(from, to);
        }
        for variable in self.zone.variables().chain(further) {
            zone.require_range(variable, ranges(variable));
        }
        zone
    }

    /// The constant bounds around all values of `index`.
    fn span(&self, index: Index<V>) -> (Term<V>, Term<V>) {
        let last = (self.end().offset - 1).max(0);
        let low = index.low.clamp(0, last);
        (Term::constant(low), Term::constant(index.high.clamp(low, last) + 1))
    }

    /// The zone in which `index` is within bounds, and its term if that is usable.
    fn locate(&self, index: Index<V>, ranges: &impl Fn(V) -> (i128, i128)) -> (Zone<V>, Option<Term<V>>) {
        let term = index.term.filter(Term::is_moderate);
        let mut zone = self.reduced(term.and_then(|term| term.variable), ranges);
        let (low, high) = self.span(index);
        let term = term.filter(|&term| zone.require(low, term) && zone.require(term.plus(1), high));
        (zone, term)
    }

    /// The join of the elements at `from..to`, or `None` if there certainly are none.
    fn between(&self, from: Term<V>, to: Term<V>, zone: &Zone<V>) -> Option<E> {
        if zone.orders(to, from) {
            return None;
        }
        let first = self.bounds[1..].partition_point(|&end| zone.orders(end, from));
        self.segments()
            .skip(first)
            .take_while(|&(start, ..)| !zone.orders(to, start))
            .filter(|&(start, end, _)| !zone.orders(end, start))
            .map(|(.., element)| element.clone())
            .reduce(|joined, element| joined.join(&element))
    }

    fn cut_at(&self, chain: &[Term<V>], zone: &Zone<V>) -> Self {
        Self::assemble(chain, zone.clone(), |from, to| self.between(from, to, zone))
    }

    fn assemble(chain: &[Term<V>], zone: Zone<V>, element: impl Fn(Term<V>, Term<V>) -> Option<E>) -> Self {
        let mut array = Self::empty(zone);
        for ends in chain.windows(2) {
            array.push(ends[1], element(ends[0], ends[1]).expect("the members of a chain may differ"));
        }
        array
    }

    fn push(&mut self, end: Term<V>, element: E) {
        if self.elements.last() == Some(&element) {
            self.bounds.pop();
        } else {
            self.elements.push(element);
        }
        self.bounds.push(end);
        if self.elements.len() > MAX_SEGMENTS {
            self.join_shortest_neighbours();
        }
    }

    /// Symbolic bounds go last: they are the ones that a loop invariant needs.
    fn join_shortest_neighbours(&mut self) {
        let cost = |&bound: &usize| {
            let [before, middle, after] = [bound - 1, bound, bound + 1].map(|at| self.bounds[at]);
            let has_constant_ends = before.variable.is_none() && after.variable.is_none();
            (
                middle.variable.is_some(),
                if has_constant_ends { after.offset - before.offset } else { i128::MAX },
            )
        };
        let bound = (1..self.elements.len()).min_by_key(cost).expect("there are many segments");
        self.bounds.remove(bound);
        let right = self.elements.remove(bound);
        self.elements[bound - 1] = self.elements[bound - 1].join(&right);
    }

    fn limit_variables(&mut self) {
        let excess = self.zone.variables().len().saturating_sub(MAX_VARIABLES);
        if excess > 0 {
            let is_spare = |variable: &V| self.bounds.iter().all(|bound| bound.variable != Some(*variable));
            let oldest: Vec<V> = self.zone.variables().filter(is_spare).take(excess).collect();
            self.zone.retain(|variable| !oldest.contains(&variable));
        }
    }
}

fn unknown<V>(_: V) -> (i128, i128) {
    (i128::MIN, i128::MAX)
}

/// As in the paper: `{0} 1? {i, n} 0 {100}`, where `?` marks a segment that may be empty.
impl<V: Copy + Ord + fmt::Debug, E: Lattice> fmt::Display for Segmentation<V, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let zone = self.reduced(None, &unknown);
        let equals = |bound: Term<V>| {
            let is_plain = |alias: &Term<V>| *alias == bound || alias.variable.is_none() || alias.offset == 0;
            zone.aliases(bound).filter(is_plain).map(|alias| alias.to_string()).collect::<Vec<_>>().join(", ")
        };
        write!(f, "{{{}}}", equals(self.bounds[0]))?;
        self.segments().try_for_each(|(from, to, element)| {
            let mark = if zone.orders(from.plus(1), to) { "" } else { "?" };
            write!(f, " {element:?}{mark} {{{}}}", equals(to))
        })
    }
}
