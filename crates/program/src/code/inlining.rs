//! What it would cost to analyse the program with every call inlined.

use apoet_ir::{Expr, FunctionId, Instruction};

use super::{Code, OpKind};

/// How often the body of a loop is taken to be analysed.
const ROUNDS: u64 = 3;

impl Code<'_> {
    /// An estimate in operations, for the start and for each function that a pointer may lead to.
    pub fn inlined_cost(&self) -> u64 {
        let mut roots = vec![self.program.start];
        for op in &self.ops {
            let is_call = matches!(op.kind, OpKind::Do(Instruction::Call { .. }));
            for operand in op.kind.operands().into_iter().skip(is_call.into()) {
                operand.walk(&mut |expr| {
                    roots.extend(if let Expr::Function(function) = expr { Some(*function) } else { None })
                });
            }
        }
        roots.sort_unstable();
        roots.dedup();
        let mut costs = vec![None; self.functions.len()];
        roots.into_iter().fold(0, |sum, root| sum.saturating_add(self.cost_of(root, &mut costs)))
    }

    fn cost_of(&self, function: FunctionId, costs: &mut [Option<u64>]) -> u64 {
        if let Some(cost) = costs[function.index()] {
            return cost;
        }
        // Recursion may be shallow, which only the analysis can tell.
        costs[function.index()] = Some(0);
        let (mut cost, mut loop_ends) = (0u64, Vec::new());
        for pc in self.functions[function.index()].ops.clone() {
            loop_ends.retain(|&end| pc < end);
            loop_ends.extend(self.op(pc).loop_end);
            let callee = match self.op(pc).kind {
                OpKind::Do(Instruction::Call { callee: Expr::Function(callee), .. }) => {
                    self.cost_of(*callee, costs)
                }
                _ => 0,
            };
            cost = cost.saturating_add(
                callee.saturating_add(1).saturating_mul(ROUNDS.saturating_pow(loop_ends.len() as u32)),
            );
        }
        costs[function.index()] = Some(cost);
        cost
    }
}
