//! The operations from which every path leads to a failed assertion.

use apoet_ir::Expr;
use fixedbitset::FixedBitSet;

use super::{Code, OpKind, Pc};
use crate::library::{Callee, Primitive};

impl Code<'_> {
    /// Whether the operation calls [`Primitive::Fail`] by name.
    pub fn fails_assertion(&self, pc: Pc) -> bool {
        self.primitive_of_call(pc) == Some(Primitive::Fail)
    }

    /// Whether an assertion must fail once control is here.
    pub fn is_doomed(&self, pc: Pc) -> bool {
        self.doomed.get_or_init(|| self.doomed_operations())[pc as usize]
    }

    /// Whether no path through the entry function gets past a failure. The code after a call that does not
    /// return is not even laid out.
    pub fn always_fails(&self) -> bool {
        let entry = &self.functions[self.program.entry.index()].ops;
        !entry.is_empty() && self.is_doomed(entry.start)
    }

    /// `reached`, and the failures of the assertions whose tests are in it.
    pub fn examined(&self, reached: &FixedBitSet) -> FixedBitSet {
        let (mut examined, mut pending) = (reached.clone(), reached.ones().collect::<Vec<_>>());
        while let Some(pc) = pending.pop().map(|pc| pc as Pc) {
            let next = self.op(pc).kind.successors(pc).chain(self.entry_of_call(pc));
            let doomed = next.filter(|&next| self.is_doomed(next)).map(|next| next as usize);
            pending.extend(doomed.filter(|&next| !examined.put(next)));
        }
        examined
    }

    /// The first operation of the function that is called by name.
    fn entry_of_call(&self, pc: Pc) -> Option<Pc> {
        let function = &self.functions[self.function_of_call(pc)?.index()];
        matches!(function.callee, Callee::Body { .. }).then_some(function.ops.start)
    }

    /// Whether the operation starts a thread, or calls a function of the user's.
    pub fn runs_more_code(&self, pc: Pc) -> bool {
        self.creates_thread(pc) || self.entry_of_call(pc).is_some_and(|entry| !self.op(entry).in_model)
    }

    /// Where the test of an assertion leads that is constantly false.
    fn only_side(&self, pc: Pc) -> Option<Pc> {
        match self.op(pc).kind {
            OpKind::Branch { condition: Expr::Int(_, 0), if_false, .. } => Some(if_false),
            _ => None,
        }
    }

    fn doomed_operations(&self) -> FixedBitSet {
        let (mut doomed, mut changed) = (FixedBitSet::with_capacity(self.ops.len()), true);
        while std::mem::take(&mut changed) {
            for pc in (0..self.ops.len() as Pc).rev() {
                let mut next = self.op(pc).kind.successors(pc).peekable();
                let is_doomed = self.fails_assertion(pc)
                    || self.only_side(pc).is_some_and(|side| doomed[side as usize])
                    || self.entry_of_call(pc).is_some_and(|entry| doomed[entry as usize])
                    || next.peek().is_some() && next.all(|next| doomed[next as usize]);
                changed |= is_doomed && !doomed.put(pc as usize);
            }
        }
        doomed
    }
}
