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

use apoet_domains::{Comparison, Domain, IntDomain, IntOp, Lattice, Related, Symbol};
use apoet_ir::{Expr, Register, Scalar};

use crate::machine::{Halt, Machine, Step};
use crate::memory::{BlockId, Memory};
use crate::path::Link;
use crate::value::{OFFSET, Value, typed};

/// How many narrowed numbers a path remembers.
const MAX_LEARNT: usize = 16;

/// What a path knows of symbols, beside its state, until the next action.
#[derive(Clone, Default)]
pub(crate) struct Knowledge(Option<Box<Notes>>);

#[derive(Clone, Default)]
struct Notes {
    /// Numbers that guards have narrowed. Their registers may be gone, but copies may lie in memory.
    learnt: Vec<Related>,
    /// Earlier symbols may be known to other threads, so they keep their values when paths are compared.
    first_own: Symbol,
    /// Widenings since the last join.
    widenings: u32,
}

impl Knowledge {
    /// For a path that is one part of an execution in which other parts run at the same time.
    pub fn of_new_stretch<D: Domain>() -> Self {
        Self(D::RELATES.then(|| Box::new(Notes { first_own: Symbol::fresh(), ..Notes::default() })))
    }

    fn notes(&mut self) -> &mut Notes {
        self.0.get_or_insert_default()
    }

    fn learnt(&self) -> &[Related] {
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

    fn remember(&mut self, number: Related) {
        let learnt = &mut self.notes().learnt;
        if number.names().next().is_some() && !learnt.iter().any(|known| known.is_copy_of(&number)) {
            learnt.drain(..learnt.len().saturating_sub(MAX_LEARNT - 1));
            learnt.push(number);
        }
    }

    /// `None` if the number contradicts what is known.
    fn refine(&self, number: &Related) -> Option<Related> {
        self.learnt().iter().try_fold(number.clone(), |number, known| number.refined(known))
    }
}

impl<D: Domain> Value<D> {
    /// The number, or the offset of a pointer into one block.
    fn related(&self) -> Option<&Related> {
        if let Self::Int(int) | Self::Pointer(_, int) = self { int.related() } else { None }
    }

    fn related_mut(&mut self) -> Option<&mut Related> {
        if let Self::Int(int) | Self::Pointer(_, int) = self { int.related_mut() } else { None }
    }

    /// Gives a number a symbol if it needs one. The value must stand for one number, not for several cells.
    #[inline]
    pub(crate) fn name(&mut self) -> bool {
        let Self::Int(int) = self else { return false };
        int.related_mut()
            .filter(|number| number.lacks_name())
            .map(|number| *number = number.named())
            .is_some()
    }
}

impl<D: Domain> Memory<D> {
    /// Keeps the relations among these cells, and drops those to anything else.
    pub(crate) fn take_fresh_symbols(&mut self) {
        let (mut symbols, mut blocks) = (BTreeSet::new(), Vec::new());
        self.for_each(|id, _| blocks.extend(D::RELATES.then_some(id)));
        self.for_each_value(|value| symbols.extend(value.related().into_iter().flat_map(Related::symbols)));
        let fresh: BTreeMap<Symbol, Symbol> = symbols.into_iter().map(|old| (old, Symbol::fresh())).collect();
        let renamed = |value: &Value<D>| {
            let mut copy = value.plain();
            if let (Some(new), Some(old)) = (copy.related_mut(), value.related()) {
                *new = old.renamed(|symbol| fresh[&symbol]);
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
        let Some(news) = int.related().filter(|number| number.has_symbols()).cloned() else { return Ok(()) };
        for known in &mut self.path.knowledge.notes().learnt {
            *known = known.refined(&news).ok_or(Halt::Ended)?;
        }
        for other in (0..self.path.me.slots.len()).filter(|&other| other != slot) {
            let Some(known) = self.path.me.slots[other].related_mut() else { continue };
            let refined = known.refined(&news).ok_or(Halt::Ended)?;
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
        if let Some(number) = value.related_mut().filter(|number| number.has_symbols()) {
            *number = self.recalled(number);
        }
    }

    fn recalled(&self, number: &Related) -> Related {
        let mut registers = self.path.me.slots.iter().filter_map(Value::related);
        let refined = self.path.knowledge.refine(number);
        let refined =
            refined.and_then(|number| registers.try_fold(number, |number, known| number.refined(known)));
        refined.unwrap_or_else(|| number.clone())
    }

    /// Lets the size of a new block, the product of `factors`, keep its relations to other numbers.
    pub(crate) fn relate_size<'e>(
        &mut self,
        id: BlockId,
        factors: impl IntoIterator<Item = &'e Expr>,
    ) -> Step {
        if !D::RELATES || self.names.is_summary(id) {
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
        let both = end.as_ref().and_then(D::Int::related).zip(room.related());
        both.is_some_and(|(end, room)| end.compare(Comparison::Le, &self.recalled(room)) == Some(true))
    }
}
