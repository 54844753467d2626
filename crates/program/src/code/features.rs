//! What a program uses at all, and what an operation calls.

use apoet_ir::{Expr, FunctionId, Instruction, MemoryOrder, Origin};

use super::{Code, OpKind, Pc};
use crate::library::locks::Patience;
use crate::library::{self, Callee, Primitive, Role};

impl Code<'_> {
    /// Whether the program or a model that it reaches names the primitive. It may never be called.
    pub fn uses(&self, primitive: Primitive) -> bool {
        self.primitives.contains(&primitive)
    }

    /// Whether the program may try a lock or a semaphore, and go on without it.
    pub fn may_try_locks(&self) -> bool {
        self.primitives.iter().any(|primitive| {
            matches!(primitive, Primitive::Lock(_, Patience::Try | Patience::Timed) | Primitive::SemaphoreTry)
        })
    }

    /// Whether there may be a second thread.
    pub fn creates_threads(&self) -> bool {
        self.uses(Primitive::Create)
    }

    /// Whether the end of a condition variable has to be watched for.
    pub fn destroys_conditions(&self) -> bool {
        self.uses(Primitive::DestroyCondition)
    }

    /// Whether any thread may wait for a signal, with or without a deadline.
    pub fn waits_on_conditions(&self) -> bool {
        [false, true].into_iter().any(|timed| self.uses(Primitive::ConditionWait { timed }))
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

    /// Whether a thread may learn what another has done without being ordered after it.
    pub fn may_learn_without_order(&self) -> bool {
        self.has_unordered_atomics() || self.may_try_locks()
    }

    /// Whether the program may read bytes from outside.
    pub fn reads_raw_input(&self) -> bool {
        *self.reads_raw_input.get_or_init(|| {
            self.functions.iter().any(|function| match &function.callee {
                Callee::Table(effects) => effects.may_receive(),
                callee => matches!(callee, Callee::Unknown),
            })
        })
    }

    /// Whether the program may set a variable of the environment.
    pub fn changes_environment(&self) -> bool {
        *self.changes_environment.get_or_init(|| {
            self.program.globals.iter().any(|global| library::is_environment(&global.name))
                || self.functions.iter().any(|function| match &function.callee {
                    Callee::Table(effects) => effects.changes_environment(),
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
    pub fn has_exit_handlers(&self) -> bool {
        self.functions.iter().any(|function| match function.role {
            Some(Role::Destructors) => function.ops.clone().any(|pc| self.function_of_call(pc).is_some()),
            role => role == Some(Role::RegistersExitHandler),
        })
    }

    /// The first operation of each function that the user has written.
    pub fn user_functions(&self) -> Vec<Pc> {
        let functions = self.program.functions.iter().zip(&self.functions);
        functions
            .filter(|(function, code)| function.origin == Origin::User && !code.ops.is_empty())
            .map(|(_, code)| code.ops.start)
            .collect()
    }

    /// Whether the program may register something to run at a `fork`.
    pub fn has_fork_handlers(&self) -> bool {
        self.functions.iter().any(|function| function.role == Some(Role::RegistersForkHandler))
    }

    /// Whether a call of the function may return a second time.
    pub fn is_setjmp(&self, function: FunctionId) -> bool {
        self.role(function) == Some(Role::SetJump)
    }

    /// What sets a library function of this name apart.
    pub fn role(&self, function: FunctionId) -> Option<Role> {
        self.functions[function.index()].role
    }

    /// The role of the function that the operation calls by name.
    pub fn role_of_call(&self, pc: Pc) -> Option<Role> {
        self.role(self.function_of_call(pc)?)
    }

    /// Whether the user has declared the function, so that it may name the globals that are not static.
    pub fn is_declared_by_user(&self, function: FunctionId) -> bool {
        let function = &self.program.functions[function.index()];
        function.origin == Origin::User && !library::is_internal(&function.name)
    }

    /// Whether the function's own body calls one that may return twice.
    pub fn calls_setjmp(&self, function: FunctionId) -> bool {
        let ops = self.functions[function.index()].ops.clone();
        ops.filter_map(|pc| self.function_of_call(pc)).any(|callee| self.is_setjmp(callee))
    }

    /// Whether the operation calls [`Primitive::Create`] by name.
    pub fn creates_thread(&self, pc: Pc) -> bool {
        self.primitive_of_call(pc) == Some(Primitive::Create)
    }

    /// Whether a call looks as if it need not return: it gives nothing, and either ends a branch, as in
    /// `if (!p) die();`, or is handed a condition, as in `require(p != 0);`.
    pub fn may_guard_what_follows(&self, pc: Pc) -> bool {
        let OpKind::Do(Instruction::Call { result: None, arguments, .. }) = self.op(pc).kind else {
            return false;
        };
        let mut has_condition = false;
        for argument in arguments {
            argument.walk(&mut |part| has_condition |= matches!(part, Expr::Compare { .. }));
        }
        let (next, entry) = (self.op(pc + 1), self.function_at(pc).ops.start);
        let is_in_first_block = (entry + 1..=pc).all(|earlier| !self.op(earlier).starts_block);
        let ends_block = next.starts_block || matches!(next.kind, OpKind::Jump(_));
        has_condition || ends_block && !is_in_first_block
    }

    /// The function that the operation calls by name.
    pub(super) fn function_of_call(&self, pc: Pc) -> Option<FunctionId> {
        match self.op(pc).kind {
            OpKind::Do(Instruction::Call { callee: Expr::Function(function), .. }) => Some(*function),
            _ => None,
        }
    }

    /// `None` also where the program has a function of its own under that name.
    pub fn primitive_of_call(&self, pc: Pc) -> Option<Primitive> {
        self.functions[self.function_of_call(pc)?.index()].callee.primitive()
    }
}
