//! Relations among numbers, in a domain that has them. In any other, none of this code is run.
//!
//! Each number carries its own bounds on symbols, so reading, writing and adopting cells need no
//! help, and what is known of a cell changes only when that cell is written. What is left to do:
//!
//! - to name numbers, and to pass on what a guard learns, which the transfer functions do;
//! - in [`merge`], to find the relations that hold on both sides of a join or a widening;
//! - in [`events`], to do so from one event of the unfolding to the next;
//! - in [`order`], to compare states whose symbols differ.
//!
//! A symbol must have one value in an execution. So a result that holds symbols may not be used for
//! two visits, nor for two threads: [`Value::plain`] makes it fit for that.

mod events;
mod merge;
mod order;
mod places;

use std::collections::{BTreeMap, BTreeSet};

use apoet_domains::{Domain, IntDomain, Lattice, Symbol, relations};

use crate::memory::Memory;
use crate::params::MAX_LEARNT;
use crate::value::Value;

/// What a path knows of symbols, beside its state, until the next action.
#[derive(Clone)]
pub struct Knowledge<D: Domain>(Option<Box<Notes<D::Int>>>);

#[derive(Clone)]
struct Notes<I> {
    /// Numbers that guards have narrowed. Their registers may be gone, but copies may lie in memory.
    learnt: Vec<I>,
    /// Earlier symbols may be known to other threads, so they keep their values when paths are compared.
    first_own: Symbol,
    /// Widenings since the last join.
    widenings: u32,
}

impl<I> Notes<I> {
    fn starting_at(first_own: Symbol) -> Box<Self> {
        Box::new(Self { learnt: Vec::new(), first_own, widenings: 0 })
    }
}

impl<D: Domain> Default for Knowledge<D> {
    fn default() -> Self {
        Self(None)
    }
}

impl<D: Domain> Knowledge<D> {
    /// For a path that is one part of an execution in which other parts run at the same time.
    pub fn of_new_stretch() -> Self {
        Self(D::RELATIONS.map(|_| Notes::starting_at(Symbol::fresh())))
    }

    fn notes(&mut self) -> &mut Notes<D::Int> {
        self.0.get_or_insert_with(|| Notes::starting_at(Symbol::default()))
    }

    fn learnt(&self) -> &[D::Int] {
        self.0.as_ref().map_or(&[], |notes| &notes.learnt)
    }

    fn first_own(&self) -> Symbol {
        self.0.as_ref().map_or_else(Symbol::default, |notes| notes.first_own)
    }

    #[inline]
    pub(crate) fn forget(&mut self) {
        self.0.iter_mut().for_each(|notes| notes.learnt.clear());
    }

    pub(crate) fn leq(&self, other: &Self) -> bool {
        other
            .learnt()
            .iter()
            .all(|theirs| self.learnt().iter().any(|own| own.ty() == theirs.ty() && own.leq(theirs)))
    }

    /// Narrows what has been learnt. `None` if the news contradicts it.
    pub(crate) fn hear(&mut self, news: &D::Int) -> Option<()> {
        self.notes()
            .learnt
            .iter_mut()
            .try_for_each(|known| relations::<D>().refined(known, news).map(|new| *known = new))
    }

    pub(crate) fn remember(&mut self, number: D::Int) {
        let learnt = &mut self.notes().learnt;
        if relations::<D>().names(&number).next().is_some()
            && !learnt.iter().any(|known| relations::<D>().is_copy(known, &number))
        {
            learnt.drain(..learnt.len().saturating_sub(MAX_LEARNT - 1));
            learnt.push(number);
        }
    }

    /// `None` if the number contradicts what is known.
    pub(crate) fn refine(&self, number: &D::Int) -> Option<D::Int> {
        self.learnt()
            .iter()
            .try_fold(number.clone(), |number, known| relations::<D>().refined(&number, known))
    }
}

impl<D: Domain> Value<D> {
    /// The number, or the offset of a pointer into one block, in a domain with relations.
    pub(crate) fn related(&self) -> Option<&D::Int> {
        if let Self::Int(int) | Self::Pointer(_, int) = self { D::RELATIONS.and(Some(int)) } else { None }
    }

    pub(crate) fn related_mut(&mut self) -> Option<&mut D::Int> {
        if let Self::Int(int) | Self::Pointer(_, int) = self { D::RELATIONS.and(Some(int)) } else { None }
    }

    /// Gives a number a symbol if it needs one. The value must stand for one number, not for several cells.
    #[inline]
    pub fn name(&mut self) -> bool {
        let Self::Int(int) = self else { return false };
        relations::<D>().named(int).map(|named| *int = named).is_some()
    }
}

impl<D: Domain> Memory<D> {
    /// Keeps the relations among these cells, and drops those to anything else.
    pub fn take_fresh_symbols(&mut self) {
        let (mut symbols, mut blocks) = (BTreeSet::new(), Vec::new());
        self.for_each(|id, _| blocks.extend(D::RELATIONS.and(Some(id))));
        self.for_each_value(|value| {
            symbols.extend(value.related().into_iter().flat_map(|number| relations::<D>().symbols(number)))
        });
        let fresh: BTreeMap<Symbol, Symbol> = symbols.into_iter().map(|old| (old, Symbol::fresh())).collect();
        let renamed = |value: &Value<D>| {
            let mut copy = value.plain();
            if let (Some(new), Some(old)) = (copy.related_mut(), value.related()) {
                *new = relations::<D>().renamed(old, &|symbol| Some(fresh[&symbol]));
            }
            copy
        };
        for id in blocks {
            self.get_mut(id).into_iter().for_each(|block| block.contents.map_values(renamed));
        }
    }
}
