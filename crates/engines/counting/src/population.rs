//! How many members there are of each shape.
//!
//! A count is an upper bound. That loses nothing, as a thread too many can stand still.

use std::cmp::Ordering;
use std::rc::Rc;

use apoet_domains::{Domain, Thresholds};
use apoet_events::Thread;
use apoet_semantics::Hold;

use crate::abstraction::{Changes, Member};

/// The count of a *crowd*: any number.
const MANY: u32 = u32::MAX;

#[derive(Clone)]
pub(super) struct Group<D: Domain> {
    shape: u32,
    count: u32,
    /// Covers each member on its own.
    pub member: Rc<Member<D>>,
}

/// Sorted by shape.
#[derive(Clone)]
pub(super) struct Population<D: Domain>(Vec<Group<D>>);

impl<D: Domain> Group<D> {
    pub fn has_several(&self) -> bool {
        self.count > 1
    }

    fn is_crowd(&self) -> bool {
        self.count == MANY
    }

    fn covers_data(&self, member: &Rc<Member<D>>) -> bool {
        Rc::ptr_eq(&self.member, member) || member.leq(&self.member)
    }

    /// Says whether the data grew.
    fn absorb(&mut self, member: &Rc<Member<D>>, thresholds: Option<&Thresholds>) -> bool {
        let grows = !self.covers_data(member);
        if grows {
            Rc::make_mut(&mut self.member).merge_with(member, thresholds);
        }
        grows
    }
}

fn count<D: Domain>(group: Option<&Group<D>>) -> u32 {
    group.map_or(0, |group| group.count)
}

impl<D: Domain> Population<D> {
    pub fn empty() -> Self {
        Self(Vec::new())
    }

    pub fn groups(&self) -> &[Group<D>] {
        &self.0
    }

    pub fn has_crowd(&self) -> bool {
        self.0.iter().any(Group::is_crowd)
    }

    /// The shapes and their counts.
    pub fn census(&self) -> impl Iterator<Item = (u32, u32)> {
        self.0.iter().map(|group| (group.shape, group.count))
    }

    pub fn add(&mut self, shape: u32, member: Member<D>, is_crowd: bool) {
        let (member, count) = (Rc::new(member), if is_crowd { MANY } else { 1 });
        match self.0.binary_search_by_key(&shape, |group| group.shape) {
            Ok(index) => {
                self.0[index].count = self.0[index].count.saturating_add(count);
                self.0[index].absorb(&member, None);
            }
            Err(index) => self.0.insert(index, Group { shape, count, member }),
        }
    }

    pub fn remove_one(&mut self, index: usize) {
        match self.0[index].count {
            MANY => {}
            1 => _ = self.0.remove(index),
            _ => self.0[index].count -= 1,
        }
    }

    /// All members of a kind that have ended have one shape.
    pub fn remove_ended(&mut self, kind: Thread) {
        let position =
            self.0.iter().position(|group| group.member.has_ended() && group.member.kind() == kind);
        position.into_iter().for_each(|index| self.remove_one(index));
    }

    pub fn remove_readers(&mut self, locks: &[Hold]) {
        self.0.retain(|group| locks.is_empty() || !group.member.reads_under(locks));
    }

    pub fn follow(&mut self, changes: &Changes) {
        for group in self.0.iter_mut().filter(|_| D::RELATIONS.is_some()) {
            group.member = group.member.after(changes).map_or_else(|| group.member.clone(), Rc::new);
        }
    }

    /// The groups of each shape that either has.
    fn pairs<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = [Option<&'a Group<D>>; 2]> {
        let (mut left, mut right) = (self.0.iter().peekable(), other.0.iter().peekable());
        std::iter::from_fn(move || {
            let order = match (left.peek(), right.peek()) {
                (None, None) => return None,
                (Some(own), Some(theirs)) => own.shape.cmp(&theirs.shape),
                (Some(_), None) => Ordering::Less,
                (None, Some(_)) => Ordering::Greater,
            };
            Some([left.next_if(|_| order.is_le()), right.next_if(|_| order.is_ge())])
        })
    }

    /// If the steps since `earlier` have only added members, they can be repeated, so whatever has
    /// grown becomes a crowd (Karp and Miller's acceleration).
    pub fn accelerate(&mut self, earlier: &Self) {
        if self.pairs(earlier).any(|[now, then]| count(then) != MANY && count(now) < count(then)) {
            return;
        }
        let grown: Vec<bool> =
            self.pairs(earlier).filter_map(|[now, then]| Some(now?.count > count(then))).collect();
        for (group, _) in self.0.iter_mut().zip(grown).filter(|(_, has_grown)| *has_grown) {
            group.count = MANY;
        }
    }

    pub fn leq(&self, other: &Self) -> bool {
        self.pairs(other).all(|[own, theirs]| count(own) <= count(theirs))
            && self.pairs(other).all(|pair| match pair {
                [Some(own), Some(theirs)] => theirs.covers_data(&own.member),
                _ => true,
            })
    }

    /// Whether the two have the same counts, apart from the crowds of either.
    pub fn is_like(&self, other: &Self) -> bool {
        self.pairs(other).all(|pair| {
            let [own, theirs] = pair.map(count);
            own == theirs || own == MANY || theirs == MANY
        })
    }

    /// Says whether the data of a group grew.
    pub fn merge_with(&mut self, newer: &Self, thresholds: Option<&Thresholds>) -> bool {
        let mut grew = false;
        let merged = self.pairs(newer).filter_map(|[own, theirs]| {
            let mut group = own.or(theirs)?.clone();
            if let Some(theirs) = theirs {
                group.count = group.count.max(theirs.count);
                grew |= group.absorb(&theirs.member, thresholds);
            }
            Some(group)
        });
        self.0 = merged.collect();
        grew
    }
}
