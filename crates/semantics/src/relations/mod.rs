//! Relations among numbers, in a domain that has them. In any other, none of this code is run.
//!
//! Each number carries its own bounds on symbols, so reading, writing and adopting cells need no
//! help, and what is known of a cell changes only when that cell is written. What is left to do:
//!
//! - here, to name numbers, and to pass on what a guard learns;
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

use apoet_domains::{Comparison, Domain, IntDomain, IntOp, Lattice, Symbol, relations};
use apoet_ir::{Expr, Register, Scalar};

use crate::machine::{Halt, Machine, Step};
use crate::memory::{BlockId, Memory};
use crate::path::Link;
use crate::value::{OFFSET, Value, typed};

/// How many narrowed numbers a path remembers.
const MAX_LEARNT: usize = 16;

/// What a path knows of symbols, beside its state, until the next action.
#[derive(Clone)]
pub(crate) struct Knowledge<D: Domain>(Option<Box<Notes<D::Int>>>);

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
    pub fn forget(&mut self) {
        self.0.iter_mut().for_each(|notes| notes.learnt.clear());
    }

    pub fn leq(&self, other: &Self) -> bool {
        other
            .learnt()
            .iter()
            .all(|theirs| self.learnt().iter().any(|own| own.ty() == theirs.ty() && own.leq(theirs)))
    }

    fn remember(&mut self, number: D::Int) {
        let learnt = &mut self.notes().learnt;
        if relations::<D>().names(&number).next().is_some()
            && !learnt.iter().any(|known| relations::<D>().is_copy(known, &number))
        {
            learnt.drain(..learnt.len().saturating_sub(MAX_LEARNT - 1));
            learnt.push(number);
        }
    }

    /// `None` if the number contradicts what is known.
    fn refine(&self, number: &D::Int) -> Option<D::Int> {
        self.learnt()
            .iter()
            .try_fold(number.clone(), |number, known| relations::<D>().refined(&number, known))
    }
}

impl<D: Domain> Value<D> {
    /// The number, or the offset of a pointer into one block, in a domain with relations.
    fn related(&self) -> Option<&D::Int> {
        if let Self::Int(int) | Self::Pointer(_, int) = self { D::RELATIONS.and(Some(int)) } else { None }
    }

    fn related_mut(&mut self) -> Option<&mut D::Int> {
        if let Self::Int(int) | Self::Pointer(_, int) = self { D::RELATIONS.and(Some(int)) } else { None }
    }

    /// Gives a number a symbol if it needs one. The value must stand for one number, not for several cells.
    #[inline]
    pub(crate) fn name(&mut self) -> bool {
        let Self::Int(int) = self else { return false };
        relations::<D>().named(int).map(|named| *int = named).is_some()
    }
}

impl<D: Domain> Memory<D> {
    /// Keeps the relations among these cells, and drops those to anything else.
    pub(crate) fn take_fresh_symbols(&mut self) {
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

impl<D: Domain> Machine<'_, D> {
    pub(crate) fn read_named(&mut self, register: Register) -> Value<D> {
        let (slot, _) = self.slot(register);
        self.path.me.slots[slot].name();
        self.path.me.slots[slot].clone()
    }

    /// Names a number that has just been loaded, in its cell too, so that another load finds the same.
    pub(crate) fn name_loaded(&mut self, slot: usize, ty: Scalar) -> Step {
        match self.path.links.last() {
            Some(&Link::Cell { slot: copy, block, bit, field })
                if copy == slot && field.ty == ty && self.path.me.slots[slot].name() =>
            {
                self.narrow_cell(block, bit, field, &self.path.me.slots[slot].clone())
            }
            _ => Ok(()),
        }
    }

    /// Tells the other registers, and later loads, of a register that a guard has narrowed.
    pub(crate) fn learn(&mut self, slot: usize) -> Step {
        let Value::Int(int) = &self.path.me.slots[slot] else { return Ok(()) };
        let Some(news) = Some(int).filter(|number| relations::<D>().has_symbols(number)).cloned() else {
            return Ok(());
        };
        for known in &mut self.path.knowledge.notes().learnt {
            *known = relations::<D>().refined(known, &news).ok_or(Halt::Ended)?;
        }
        for other in (0..self.path.me.slots.len()).filter(|&other| other != slot) {
            let Some(known) = self.path.me.slots[other].related_mut() else { continue };
            let refined = relations::<D>().refined(known, &news).ok_or(Halt::Ended)?;
            if refined == *known {
                continue;
            }
            *known = refined.clone();
            for link in self.path.links.clone() {
                if let Link::Cell { slot: copy, block, bit, field } = link
                    && copy == other
                {
                    self.narrow_cell(block, bit, field, &self.path.me.slots[other].clone())?;
                    self.path.knowledge.remember(refined.clone());
                }
            }
        }
        self.path.knowledge.remember(news);
        Ok(())
    }

    /// Adds to a value from memory what the thread knows of its symbols.
    pub(crate) fn recognize(&self, value: &mut Value<D>) {
        if let Some(number) = value.related_mut().filter(|number| relations::<D>().has_symbols(number)) {
            *number = self.recalled(number);
        }
    }

    fn recalled(&self, number: &D::Int) -> D::Int {
        let mut registers = self.path.me.slots.iter().filter_map(Value::related);
        let refined = self.path.knowledge.refine(number);
        let refined = refined.and_then(|number| {
            registers.try_fold(number, |number, known| relations::<D>().refined(&number, known))
        });
        refined.unwrap_or_else(|| number.clone())
    }

    /// Lets the size of a new block, the product of `factors`, keep its relations to other numbers.
    pub(crate) fn relate_size<'e>(
        &mut self,
        id: BlockId,
        factors: impl IntoIterator<Item = &'e Expr>,
    ) -> Step {
        if D::RELATIONS.is_none() || self.names.is_summary(id) {
            return Ok(());
        }
        let mut size = D::Int::constant(OFFSET, 1);
        for factor in factors {
            let factor = self.eval(factor)?.to_int(self.code.address_type).cast(OFFSET);
            if factor.bounds().0 < 0 || size.may_overflow(IntOp::Mul, &factor) {
                return Ok(());
            }
            size = size.apply(IntOp::Mul, &factor).unwrap_or(size);
        }
        // A larger size would have been cut down to what a block can have.
        if let Some(block) = self.path.state.memory.get_mut(id).filter(|block| size.leq(&block.size)) {
            block.size = size;
        }
        Ok(())
    }

    /// Whether relations show that `bytes` from `offset` on end within a block of size `room`.
    pub(crate) fn ends_within(&self, offset: &D::Int, bytes: u64, room: &D::Int) -> bool {
        let (offset, bytes) = (typed(offset, OFFSET), D::Int::constant(OFFSET, bytes.into()));
        let end = offset.apply(IntOp::Add, &bytes).filter(|_| !offset.may_overflow(IntOp::Add, &bytes));
        end.is_some_and(|end| end.compare(Comparison::Le, &self.recalled(room)) == Some(true))
    }
}
