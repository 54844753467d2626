//! Order, join and widening of two segmentations of one array, by cutting both at the same terms.

use super::{Chain, MAX_VARIABLES, Segmentation, Term, Zone};
use crate::{Lattice, Thresholds};

/// A segmentation with all that is known of the variables of both operands in its state.
struct Side<'a, V, E> {
    array: &'a Segmentation<V, E>,
    zone: Zone<V>,
}

impl<'a, V: Copy + Ord, E: Lattice> Side<'a, V, E> {
    fn new(
        array: &'a Segmentation<V, E>,
        other: &Segmentation<V, E>,
        ranges: &impl Fn(V) -> (i128, i128),
    ) -> Self {
        debug_assert!(array.end() == other.end(), "the lengths differ");
        Self { array, zone: array.reduced(other.zone.variables(), ranges) }
    }

    fn inner_bounds(&self) -> impl Iterator<Item = Term<V>> {
        self.array.segments().skip(1).map(|(start, ..)| start)
    }

    fn is_cut_at(&self, term: Term<V>) -> bool {
        self.array.bounds.iter().any(|&bound| self.zone.equates(bound, term))
    }
}

/// Cuts both sides at as many as possible of the terms that equal a bound of either.
fn common_chain<V: Copy + Ord, E: Lattice>(sides: [&Side<V, E>; 2]) -> Vec<Term<V>> {
    let zones = sides.map(|side| &side.zone);
    let aliases = |side: &Side<V, E>| -> Vec<_> {
        side.inner_bounds().flat_map(|bound| side.zone.aliases(bound)).collect()
    };
    let mut candidates: Vec<Term<V>> = sides.into_iter().flat_map(aliases).collect();
    candidates.sort_unstable();
    candidates.dedup();
    // Best is a term at which both sides change. Next, a variable that was used as an index is
    // more likely to go on marking the place than a constant, and that than any other variable.
    candidates.sort_by_cached_key(|&term| {
        let is_shared = sides.iter().all(|side| side.is_cut_at(term));
        let is_stored = sides.iter().any(|side| side.array.bounds.contains(&term));
        let rank = match term.variable {
            Some(_) if is_stored => 0,
            None => 1,
            Some(_) => 2,
        };
        (!is_shared, rank)
    });
    // A variable that has not moved is better named by its value.
    let simplest = |term| {
        let mut constants = zones[0].aliases(term).filter(|alias| alias.variable.is_none());
        constants.find(|&constant| zones[1].equates(constant, term)).unwrap_or(term)
    };
    let mut chain = Chain { terms: sides[0].array.ends(), zones: &zones };
    let displaced = chain.offer_all(candidates.into_iter().map(simplest));
    for side in sides {
        let lost = side.inner_bounds().filter(|bound| displaced.contains(bound));
        chain.offer_all(lost.flat_map(|bound| side.zone.extremes(bound)));
    }
    chain.terms
}

/// Combines the elements of both sides. A stretch that is empty on one side takes the other's.
fn merge<V: Copy + Ord, E: Lattice>(
    sides: [&Side<V, E>; 2],
    chain: &[Term<V>],
    zone: Zone<V>,
    combine: impl Fn(&E, &E) -> E,
) -> Segmentation<V, E> {
    Segmentation::assemble(chain, zone, |from, to| {
        let elements = sides.into_iter().filter_map(|side| side.array.between(from, to, &side.zone));
        elements.reduce(|left, right| combine(&left, &right))
    })
}

impl<V: Copy + Ord, E: Lattice> Segmentation<V, E> {
    /// True only if `other` describes every array and all values of the variables that this does.
    pub fn leq(&self, other: &Self, ranges_self: &impl Fn(V) -> (i128, i128)) -> bool {
        let Side { zone, .. } = Side::new(self, other, ranges_self);
        zone.implies(&other.zone)
            && other.segments().all(|(from, to, element)| {
                zone.orders(from, to) && self.between(from, to, &zone).is_none_or(|own| own.leq(element))
            })
    }

    /// A segmentation with the arrays of both, cut where both can place a bound.
    pub fn join(
        &self,
        other: &Self,
        ranges_self: &impl Fn(V) -> (i128, i128),
        ranges_other: &impl Fn(V) -> (i128, i128),
    ) -> Self {
        let sides = [&Side::new(self, other, ranges_self), &Side::new(other, self, ranges_other)];
        let mut joined = merge(sides, &common_chain(sides), sides[0].zone.join(&sides[1].zone), E::join);
        joined.limit_variables();
        joined
    }

    /// An upper bound of both. A chain of widenings becomes stationary once `ranges_self` does.
    ///
    /// New bounds are taken up only while the zone still changes, which it does finitely often.
    /// After that bounds only disappear, and between the same bounds the elements are widened.
    pub fn widen(
        &self,
        newer: &Self,
        ranges_self: &impl Fn(V) -> (i128, i128),
        ranges_newer: &impl Fn(V) -> (i128, i128),
        thresholds: &Thresholds,
    ) -> Self {
        // No variable is forgotten here, or it could come back for ever. So there is a limit to
        // taking them up.
        let has_room = self.zone.variables().len() < 2 * MAX_VARIABLES;
        let mut newer = newer.clone();
        newer.retain_variables(|variable| has_room || self.zone.mentions(variable), ranges_newer);
        let sides = [&Side::new(self, &newer, ranges_self), &Side::new(&newer, self, ranges_newer)];
        let zone = self.zone.widen(&sides[0].zone.join(&sides[1].zone));
        let chain = if zone.has_same_limits(&self.zone) {
            let mut chain = Chain { terms: self.ends(), zones: &sides.map(|side| &side.zone) };
            chain.offer_all(sides[0].inner_bounds());
            chain.terms
        } else {
            common_chain(sides)
        };
        merge(sides, &chain, zone, |old, new| old.widen(new, thresholds))
    }
}
