//! Naming numbers, and passing on what a guard learns of them, in a domain with relations.

use apoet_domains::{Comparison, Domain, IntDomain, IntOp, Lattice, relations};
use apoet_ir::{Expr, Register, Scalar};

use crate::machine::{Halt, Machine, Step};
use crate::mode::Mode;
use crate::names::BlockId;
use crate::state::Link;
use crate::value::{OFFSET, Value, typed};

impl<D: Domain, M: Mode<D>> Machine<'_, D, M> {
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
        self.path.knowledge.hear(&news).ok_or(Halt::Ended)?;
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
