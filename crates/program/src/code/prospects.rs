//! What a thread may still do from each operation, by the control-flow graphs alone.

use apoet_ir::{Expr, Instruction};
use fixedbitset::FixedBitSet;

use super::{Code, OpKind, Pc};
use crate::library::Callee;

pub struct Prospects {
    /// It may wake a thread that waits for anyone, start or end a thread, or end the process.
    helps: FixedBitSet,
    returns: FixedBitSet,
}

impl Prospects {
    pub fn new(code: &Code) -> Self {
        let empty = FixedBitSet::with_capacity(code.ops.len());
        let mut prospects = Self { helps: empty.clone(), returns: empty };
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for (pc, op) in code.ops.iter().enumerate().rev() {
                let onward = |set: &FixedBitSet| op.kind.successors(pc as Pc).any(|next| set[next as usize]);
                let (own_help, passes) = match op.kind {
                    OpKind::Do(Instruction::Call { callee, .. }) => prospects.of_call(code, callee),
                    kind => (matches!(kind, OpKind::Do(Instruction::Unsupported(_))), true),
                };
                let helps = own_help || passes && onward(&prospects.helps);
                let returns = matches!(op.kind, OpKind::Return(_)) || passes && onward(&prospects.returns);
                changed |= helps && !prospects.helps.put(pc);
                changed |= returns && !prospects.returns.put(pc);
            }
        }
        prospects
    }

    fn of_call(&self, code: &Code, callee: &Expr) -> (bool, bool) {
        let Expr::Function(id) = callee else { return (true, true) };
        let function = &code.functions[id.index()];
        match &function.callee {
            Callee::Body { .. } => {
                (self.helps[function.ops.start as usize], self.returns[function.ops.start as usize])
            }
            Callee::Primitive(primitive) => (primitive.may_help(), true),
            Callee::Table(effects) => (effects.may_not_return(), true),
            Callee::Unknown => (true, true),
        }
    }

    /// Whether a thread that resumes at these operations, innermost first, neither ends nor helps.
    pub fn is_bystander(&self, resumptions: impl Iterator<Item = Pc>) -> bool {
        for pc in resumptions {
            if self.helps[pc as usize] || !self.returns[pc as usize] {
                return !self.helps[pc as usize];
            }
        }
        false
    }
}
