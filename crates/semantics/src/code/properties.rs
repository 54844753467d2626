//! The places in the user's code where a check could fail.

use apoet_ir::{Expr, FunctionId, Instruction, IntOp, MemoryOrder, Origin, Span};

use super::{Code, OpKind, Pc};
use crate::library::{Callee, Primitive};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Hazard {
    Assertion,
    Race,
    Blocking,
    Access,
    Overflow,
    Division,
    Misuse,
    Allocation,
}

impl Code<'_> {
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

    fn instructions(&self) -> impl Iterator<Item = &Instruction> {
        self.ops
            .iter()
            .filter_map(|op| if let OpKind::Do(instruction) = op.kind { Some(instruction) } else { None })
    }

    /// The orders of each atomic operation's read and of its write.
    fn orders(&self) -> impl Iterator<Item = (Option<MemoryOrder>, Option<MemoryOrder>)> {
        self.instructions().flat_map(|instruction| match *instruction {
            Instruction::Load { order, .. } => [(order, None); 2],
            Instruction::Store { order, .. } => [(None, order); 2],
            Instruction::ReadModifyWrite { order, .. } => [(Some(order), Some(order)); 2],
            Instruction::CompareExchange { success, failure, .. } => {
                [(Some(success), Some(success)), (Some(failure), None)]
            }
            _ => [(None, None); 2],
        })
    }

    /// Whether some atomic is weaker than `seq_cst`.
    pub fn has_weak_orders(&self) -> bool {
        self.orders().any(|(read, write)| read.or(write).is_some_and(|order| order != MemoryOrder::SeqCst))
    }

    /// Whether some atomic reads without acquiring, or writes without releasing.
    pub fn has_unordered_atomics(&self) -> bool {
        *self.has_unordered_atomics.get_or_init(|| {
            self.orders().any(|(read, write)| {
                read.is_some_and(|order| !order.acquires()) || write.is_some_and(|order| !order.releases())
            })
        })
    }

    /// Whether the program may read bytes from outside.
    pub(crate) fn reads_raw_input(&self) -> bool {
        *self.reads_raw_input.get_or_init(|| {
            self.functions.iter().any(|function| match &function.callee {
                Callee::Table(effects) => effects.may_receive(),
                callee => matches!(callee, Callee::Unknown),
            })
        })
    }

    /// Whether some value is a floating-point number.
    pub fn has_floats(&self) -> bool {
        let bodies = self
            .program
            .functions
            .iter()
            .filter(|function| function.origin == Origin::User)
            .filter_map(|function| function.body.as_ref());
        bodies
            .flat_map(|body| &body.registers)
            .any(|register| matches!(register.ty, apoet_ir::Scalar::Float(_)))
    }

    /// Whether the program has destructors, or may register something to run at exit.
    pub(crate) fn has_exit_handlers(&self) -> bool {
        self.program.functions.iter().zip(&self.functions).any(|(function, code)| {
            match function.name.as_str() {
                "__apoet_destructors" => code.ops.clone().any(|pc| self.function_name_of_call(pc).is_some()),
                name => matches!(name, "atexit" | "on_exit"),
            }
        })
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

    /// The first operation of each function that the user has written.
    pub fn user_functions(&self) -> Vec<Pc> {
        let functions = self.program.functions.iter().zip(&self.functions);
        functions
            .filter(|(function, code)| function.origin == Origin::User && !code.ops.is_empty())
            .map(|(_, code)| code.ops.start)
            .collect()
    }

    pub(crate) fn has_fork_handlers(&self) -> bool {
        self.program.functions.iter().any(|function| function.name.ends_with("_atfork"))
    }

    pub(crate) fn is_setjmp(&self, function: FunctionId) -> bool {
        let name = self.program.functions[function.index()].name.as_str();
        matches!(name, "setjmp" | "_setjmp" | "sigsetjmp" | "__sigsetjmp" | "__sigsetjmp_cancel")
    }

    pub(crate) fn calls_setjmp(&self, function: FunctionId) -> bool {
        self.functions[function.index()].ops.clone().any(|pc| {
            matches!(self.op(pc).kind, OpKind::Do(Instruction::Call { callee: Expr::Function(callee), .. }) if self.is_setjmp(*callee))
        })
    }

    pub fn creates_thread(&self, pc: Pc) -> bool {
        self.function_name_of_call(pc).and_then(Primitive::named) == Some(Primitive::Create)
    }

    /// The function that the operation calls by name.
    pub(crate) fn function_name_of_call(&self, pc: Pc) -> Option<&str> {
        let OpKind::Do(Instruction::Call { callee: Expr::Function(function), .. }) = self.op(pc).kind else {
            return None;
        };
        Some(&self.program.functions[function.index()].name)
    }
}
