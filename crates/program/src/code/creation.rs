//! What the code shows of how threads are created. It guides the strategy, and proves nothing.

use std::ops::Range;

use apoet_ir::{Comparison, Expr, Instruction};

use crate::code::{Code, OpKind, Pc};
use crate::library::{Callee, Primitive};

impl Code<'_> {
    /// Whether there is an [`endless_creation`](Self::endless_creation).
    pub fn may_create_threads_endlessly(&self) -> bool {
        !self.endless_creation().is_empty()
    }

    /// The loops that create threads, and that no comparison with a constant bounds.
    pub fn endless_creation(&self) -> Vec<Range<Pc>> {
        let is_create = |callee: &Callee| matches!(callee, Callee::Primitive(Primitive::Create));
        let mut creates: Vec<bool> =
            self.functions.iter().map(|function| is_create(&function.callee)).collect();
        let calls_creator = |creates: &[bool], pc| {
            matches!(
                self.op(pc).kind,
                OpKind::Do(Instruction::Call { callee: Expr::Function(callee), .. }) if creates[callee.index()]
            )
        };
        while let Some(caller) = (0..creates.len()).find(|&index| {
            !creates[index] && self.functions[index].ops.clone().any(|pc| calls_creator(&creates, pc))
        }) {
            creates[caller] = true;
        }
        let loops = (0..).zip(&self.ops).filter_map(|(head, op)| Some(head..op.loop_end?));
        loops
            .filter(|body| body.clone().any(|pc| calls_creator(&creates, pc)) && !self.is_bounded(body))
            .collect()
    }

    fn is_bounded(&self, body: &Range<Pc>) -> bool {
        body.clone().any(|pc| match self.op(pc).kind {
            OpKind::Branch { condition: Expr::Compare { relation, right, .. }, if_true, if_false } => {
                !matches!(relation, Comparison::Eq | Comparison::Ne)
                    && matches!(**right, Expr::Int(..))
                    && !(body.contains(&if_true) && body.contains(&if_false))
            }
            _ => false,
        })
    }
}
