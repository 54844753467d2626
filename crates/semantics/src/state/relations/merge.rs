//! The relations that survive a join or a widening. This follows a merge place by place, and
//! changes only places in which the two sides differ.

use apoet_domains::{Domain, Member, Pack, Symbol, relations};
use rustc_hash::FxHashSet;

use super::places::{Difference, Place, Site, Visitor, visit_all};
use crate::params::{MAX_LEARNT, MAX_MEMBERS, RELATING_WIDENINGS};
use crate::state::State;
use crate::state::path::{Facts, Path};
use crate::value::Merge;

/// The places of a merge that hold one number on both sides.
pub(super) struct Places<D: Domain> {
    /// `None` for what a path has learnt.
    places: Vec<Option<Place>>,
    members: Vec<Member<D::Int>>,
}

impl<D: Domain> Places<D> {
    pub fn new() -> Self {
        Self { places: Vec::new(), members: Vec::new() }
    }

    fn of_merge(merged: &State<D>, sides: [&State<D>; 2]) -> Self {
        let mut places = Self::new();
        Difference::between(sides[0], sides[1])
            .visit(merged, &mut |place, number| places.offer(place, number, sides));
        places
    }

    /// Takes a place in which the sides differ, or a register that others can be related to.
    pub(crate) fn offer(&mut self, place: Option<Place>, merged: &D::Int, [older, newer]: [&State<D>; 2]) {
        let Some(place) = place.filter(|place| place.is_single) else { return };
        let (Some(older), Some(newer)) = (place.get(older), place.get(newer)) else { return };
        let is_fixed = older == newer;
        if !is_fixed || matches!(place.site, Site::Slot(..)) && relations::<D>().has_symbols(merged) {
            self.push(Some(place), Member { older, newer, merged: merged.clone(), is_fixed });
        }
    }

    pub fn push(&mut self, place: Option<Place>, member: Member<D::Int>) {
        if self.members.len() < MAX_MEMBERS {
            self.places.push(place);
            self.members.push(member);
        }
    }

    pub(crate) fn changed(&mut self) -> impl Iterator<Item = &mut Member<D::Int>> {
        self.members.iter_mut().filter(|member| !member.is_fixed)
    }

    pub(crate) fn changes(&self, place: Option<Place>) -> bool {
        let is_at = |(own, member): (&Option<Place>, &Member<D::Int>)| !member.is_fixed && *own == place;
        place.is_some() && self.places.iter().zip(&self.members).any(is_at)
    }

    /// Those of the pack's symbols, and of `others`, that mean nothing outside the pack.
    fn unused_symbols(
        &mut self,
        others: impl Iterator<Item = Symbol>,
        merged: &State<D>,
        visit_rest: impl Fn(&mut Visitor<D::Int>),
    ) -> FxHashSet<Symbol> {
        let mut unused: FxHashSet<Symbol> = self
            .changed()
            .flat_map(|member| relations::<D>().symbols(&member.merged))
            .chain(others)
            .collect();
        for name in self.members.iter().flat_map(|member| relations::<D>().names(&member.merged)) {
            unused.remove(&name);
        }
        let is_worth_a_search = !unused.is_empty();
        let mut note_use = |place: Option<Place>, number: &D::Int| {
            if relations::<D>().symbols(number).any(|symbol| unused.contains(&symbol)) && !self.changes(place)
            {
                relations::<D>().symbols(number).for_each(|symbol| _ = unused.remove(&symbol));
            }
        };
        if is_worth_a_search {
            visit_all(merged, &mut note_use);
            visit_rest(&mut note_use);
        }
        unused
    }

    /// The relations within the pack are made anew, so its old symbols can go.
    fn forget(&mut self, unused: &FxHashSet<Symbol>) {
        self.changed().for_each(|member| {
            member.merged = relations::<D>().retaining(&member.merged, |symbol| !unused.contains(&symbol))
        });
    }

    pub(crate) fn relate(mut self, pack: Pack, merged: &mut State<D>) {
        relations::<D>().relate(pack, &mut self.members);
        for (place, member) in self.places.into_iter().zip(self.members) {
            if let Some(place) = place.filter(|_| !member.is_fixed) {
                place.set(merged, member.merged);
            }
        }
    }
}

fn pack_of(merge: Merge) -> Pack {
    match merge {
        Merge::Join => Pack::Join,
        Merge::Widen(thresholds) | Merge::Extrapolate(thresholds) => Pack::Widen(thresholds),
    }
}

impl<D: Domain, F: Facts> Path<D, F> {
    /// `self` is the merger of the other two.
    pub(crate) fn relate_merged(&mut self, older: &Self, newer: &Self, merge: Merge) {
        let joins = matches!(merge, Merge::Join);
        let mut learnt = Vec::new();
        for own in older.knowledge.learnt() {
            // A number that is known to equal two others on one side may have two partners.
            let partners =
                newer.knowledge.learnt().iter().filter(|theirs| relations::<D>().is_copy(theirs, own));
            learnt.extend(partners.take(if joins { 2 } else { 1 }).map(|theirs| Member {
                older: own.clone(),
                newer: theirs.clone(),
                merged: merge.apply(own, theirs),
                is_fixed: true,
            }));
        }
        learnt.truncate(MAX_LEARNT);
        let notes = self.knowledge.notes();
        notes.learnt.clear();
        notes.first_own = notes.first_own.max(newer.knowledge.first_own());
        notes.widenings = if joins { 0 } else { notes.widenings + 1 };
        if notes.widenings > RELATING_WIDENINGS {
            return;
        }
        let mut merged = self.own_part();
        let mut places = Places::of_merge(&merged, [&older.own_part(), &newer.own_part()]);
        // A widening must find only such bounds as a comparison can show again.
        for member in places.changed().filter(|_| joins) {
            for (number, side) in [(&mut member.older, older), (&mut member.newer, newer)] {
                *number = side.knowledge.refine(number).unwrap_or_else(|| number.clone());
            }
        }
        let names = learnt.iter().flat_map(|known| relations::<D>().names(&known.merged));
        let unused = places.unused_symbols(names, &merged, |visit| self.visit_rest(visit));
        places.forget(&unused);
        learnt.retain(|known| relations::<D>().names(&known.merged).any(|name| !unused.contains(&name)));
        self.knowledge.notes().learnt = learnt.iter().map(|known| known.merged.clone()).collect();
        learnt.into_iter().rev().for_each(|known| places.push(None, known));
        places.relate(pack_of(merge), &mut merged);
        self.set_own_part(merged);
    }
}

impl<D: Domain> State<D> {
    /// `self` is the merger of the other two. Nothing outside it may hold symbols.
    pub fn relate_merged(&mut self, older: &Self, newer: &Self, merge: Merge) {
        let mut places = Places::of_merge(self, [older, newer]);
        let unused = places.unused_symbols(std::iter::empty(), self, |_| {});
        places.forget(&unused);
        places.relate(pack_of(merge), self);
    }
}
