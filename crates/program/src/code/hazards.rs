//! The places in the user's code where a check could fail.

use apoet_ir::{Expr, FunctionId, Instruction, IntOp, Origin, Span};

use super::{Code, OpKind, Pc};
use crate::library::{Callee, Primitive};

/// A way in which an operation could fail, by its form alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Hazard {
    /// It tests or fails an assertion.
    Assertion,
    /// It reads or writes memory, which another thread might share.
    Race,
    /// It may wait for ever.
    Blocking,
    /// It uses a pointer, which might not be valid.
    Access,
    /// It is signed arithmetic or a shift.
    Overflow,
    /// The divisor might be zero.
    Division,
    /// It has rules of use, as an unlock has.
    Misuse,
    /// It makes a block, which might leak.
    Allocation,
}

impl Code<'_> {
    /// In the order of the operations. One may have several, or the same one twice.
    pub fn hazards(&self) -> Vec<(Pc, Hazard)> {
        let mut hazards = Vec::new();
        for (pc, op) in (0..).zip(&self.ops).filter(|(_, op)| !op.in_model) {
            let mut add = |hazard| hazards.push((pc, hazard));
            for operand in op.kind.operands() {
                operand.walk(&mut |expr| {
                    let Expr::Binary { op, ty, .. } = expr else { return };
                    if matches!(op, IntOp::Shl | IntOp::Shr)
                        || ty.signed && !matches!(op, IntOp::And | IntOp::Or | IntOp::Xor)
                    {
                        add(Hazard::Overflow);
                    }
                    if matches!(op, IntOp::Div | IntOp::Rem) {
                        add(Hazard::Division);
                    }
                });
            }
            match op.kind {
                OpKind::Do(Instruction::Call { callee: Expr::Function(function), .. }) => {
                    self.call_hazards(*function, add)
                }
                OpKind::Do(Instruction::Call { .. }) => add(Hazard::Access),
                OpKind::Do(Instruction::Copy { .. }) => {
                    [Hazard::Race, Hazard::Access].into_iter().for_each(add)
                }
                OpKind::Do(
                    Instruction::Load { place, .. }
                    | Instruction::Store { place, .. }
                    | Instruction::ReadModifyWrite { place, .. }
                    | Instruction::CompareExchange { place, .. },
                ) => {
                    add(Hazard::Race);
                    if !matches!(place.address, Expr::Global(_) | Expr::Local(_)) {
                        add(Hazard::Access);
                    }
                }
                _ => {}
            }
        }
        hazards
    }

    fn call_hazards(&self, function: FunctionId, mut add: impl FnMut(Hazard)) {
        match self.functions[function.index()].callee {
            Callee::Primitive(Primitive::Fail | Primitive::Assert) => add(Hazard::Assertion),
            Callee::Primitive(Primitive::Malloc | Primitive::Calloc) => add(Hazard::Allocation),
            Callee::Primitive(Primitive::Free | Primitive::Copy | Primitive::Set) => add(Hazard::Access),
            Callee::Primitive(primitive) => {
                primitive.may_block().then_some(Hazard::Blocking).into_iter().for_each(&mut add);
                primitive.may_be_misused().then_some(Hazard::Misuse).into_iter().for_each(add);
            }
            Callee::Table(ref effects) if !effects.arguments.is_empty() => add(Hazard::Access),
            Callee::Body { .. } if self.program.functions[function.index()].origin == Origin::Model => {
                add(Hazard::Access)
            }
            _ => {}
        }
    }

    /// Assertions that cannot fail by their constants alone, each with the entry of its function.
    pub fn folded_assertions(&self) -> Vec<(Span, Pc)> {
        let mut assertions = Vec::new();
        for (function, code) in self
            .program
            .functions
            .iter()
            .zip(&self.functions)
            .filter(|(function, _)| function.origin == Origin::User)
        {
            let blocks = function.body.iter().flat_map(|body| body.graph.node_weights());
            for (instruction, span) in blocks.flat_map(|block| &block.instructions) {
                if let Instruction::Call { callee: Expr::Function(callee), .. } = instruction
                    && let Callee::Primitive(Primitive::Fail) = self.functions[callee.index()].callee
                    && code.ops.clone().all(|pc| self.span(pc) != *span)
                {
                    assertions.push((*span, code.ops.start));
                }
            }
        }
        assertions
    }
}
