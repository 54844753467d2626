//! Control that leaves the graph: `longjmp`, cancellation and `fork`.
//!
//! A thread that may be *torn away* from its code can be anywhere when that happens. Its `setjmp` calls
//! then also return a second time, with a status that covers every point of the thread.

use std::rc::Rc;

use apoet_domains::{Domain, IntDomain, IntType, Lattice};
use apoet_ir::{AssumptionKind, FunctionId, Register, Scalar};
use apoet_program::library::Role;
use apoet_semantics::{BlockId, Call, Facts, Halt, Step, Value};

use super::Solver;
use super::interference::Topic;
use super::objects::codes;
use super::status::Status;
use crate::summary::{Awaited, Cause, KindId, LockMode, MAIN};

impl<'p, D: Domain> Solver<'p, D> {
    /// The result of a library function that only this engine can follow, or `None` for any other.
    pub(super) fn call_beyond_table(
        &mut self,
        function: FunctionId,
        call: Call<'p>,
    ) -> Step<Option<Value<D>>> {
        Ok(Some(match self.code.role(function) {
            Some(Role::LongJump) => {
                self.unwind()?;
                let (kind, is_negative) =
                    (self.thread, self.eval(call.argument(1))?.to_int(IntType::I32).bounds().0 < 0);
                if is_negative
                    && !std::mem::replace(&mut self.mode.kinds[kind as usize].jumps_with_negative, true)
                {
                    self.mode.interference.announce(Topic::Jumps(kind));
                }
                return Err(Halt::Ended);
            }
            Some(Role::ResumesUnwinding) => {
                self.unwind()?;
                return self.exit(Value::Unset).map(|()| None);
            }
            Some(Role::Cancel) if self.mode.is_inlined => return Err(self.abandon()),
            Some(Role::Cancel) => {
                let kinds = self.kinds_of(call.argument(0), "cancels")?;
                let any = kinds.contains(&None).then(|| self.exposed_kinds());
                kinds
                    .into_iter()
                    .flatten()
                    .chain(any.into_iter().flatten())
                    .for_each(|kind| self.tear_away(kind, true));
                codes(0, 3)
            }
            // The child is followed as if it were the parent, beside the same threads.
            Some(Role::Fork) if !self.code.has_fork_handlers() => {
                self.observations
                    .assume(AssumptionKind::Fork, "a child process shares no memory with its parent");
                if self.thread != MAIN || !self.status().children.is_empty() {
                    // The other threads are gone there, with the locks that they hold.
                    self.wait_for(Awaited::Anyone);
                }
                codes(-1, IntType::I32.max())
            }
            Some(Role::Opaque) => self.call_foreign(Some(function), call)?,
            _ => return Ok(None),
        }))
    }

    fn exposed_kinds(&mut self) -> Vec<KindId> {
        (0..self.mode.kinds.len() as KindId)
            .filter(|&kind| {
                let record = self.record_of(kind);
                self.mode.interference.watch(record);
                self.mode.interference.is_exposed(record)
            })
            .collect()
    }

    /// The thread may go on at any of its `setjmp` calls.
    pub(super) fn unwind(&mut self) -> Step {
        if self.mode.is_inlined {
            return Err(self.abandon());
        }
        let kind = self.thread;
        self.tear_away(kind, false);
        if !std::mem::replace(&mut self.mode.kinds[kind as usize].jumps, true) {
            self.mode.interference.announce(Topic::Jumps(kind));
        }
        Ok(())
    }

    pub(super) fn tear_away(&mut self, kind: KindId, cancels: bool) {
        let mode = &mut self.mode;
        let state = &mut mode.kinds[kind as usize];
        if state.anywhere.is_none() || cancels && !state.is_cancelled {
            state.anywhere.get_or_insert_with(|| Rc::new(Status::default().adrift()));
            (state.is_cancelled, state.jumps) = (state.is_cancelled || cancels, state.jumps || cancels);
            mode.interference.announce(Topic::Jumps(kind));
            mode.interference.announce(Topic::Anywhere(kind));
        }
    }

    pub(super) fn may_be_torn_away(&self) -> bool {
        self.mode.kinds[self.thread as usize].anywhere.is_some()
    }

    /// Comes after a change to the thread's locks or children.
    pub(super) fn see_status(&mut self) {
        let kind = self.thread;
        if let Some(anywhere) = &self.mode.kinds[kind as usize].anywhere {
            let grown = anywhere.join(&self.status().adrift());
            if grown != **anywhere {
                self.mode.kinds[kind as usize].anywhere = Some(Rc::new(grown));
                self.mode.interference.announce(Topic::Anywhere(kind));
            }
        }
    }

    fn status_anywhere(&mut self) -> Option<Rc<Status>> {
        let kind = self.thread;
        self.mode.interference.listen(Topic::Anywhere(kind));
        self.mode.kinds[kind as usize].anywhere.clone()
    }

    pub(super) fn end_at_any_time(&mut self, block: BlockId) {
        if self.is_recording() {
            let anywhere = self.status_anywhere();
            let status = std::mem::replace(&mut self.path.facts, anywhere);
            self.end_shared_block(block, None);
            self.path.facts = status;
        }
    }

    /// Comes before each evaluation of a context.
    pub(super) fn prepare_for_jumps(&mut self, function: FunctionId) {
        let (kind, program) = (self.thread, self.code.program);
        self.mode.interference.listen(Topic::Jumps(kind));
        let function = if function == program.start { program.entry } else { function };
        if self.mode.kinds[kind as usize].jumps && self.code.calls_setjmp(function) {
            let context = self.context_mut();
            if !std::mem::replace(&mut context.returns_twice, true) {
                context.invariants.clear();
            }
            let routine = context.routine;
            self.add_cause(routine, Cause { within: routine, position: 0, repeats: true });
        }
    }

    /// A thread that may be cancelled may exit at once, or from anywhere else.
    pub(super) fn begin_thread(&mut self) {
        if self.mode.kinds[self.thread as usize].is_cancelled {
            let path = self.path.clone();
            self.path.facts = self.status_anywhere();
            // It always ends the path.
            let _ = self.exit(Value::Unset);
            self.path = path;
        }
    }

    /// Remembers an address that a register may still have after a jump.
    pub(super) fn see_assignment(&mut self, register: Register, value: &Value<D>) {
        self.forget_register(register);
        if value.may_be_address() && self.context().returns_twice && !value.leq(&self.context().assigned) {
            let all = self.context().assigned.join(value);
            let all = self.mode.interference.limit(all);
            if all != self.context().assigned {
                self.context_mut().assigned = all;
                let interference = &mut self.mode.interference;
                interference.outdated.insert(interference.reader);
            }
        }
    }

    /// The result, on the paths on which a `setjmp` returns again. The registers that the code after
    /// it assigns may then have any of their values.
    pub(super) fn returns_again(&mut self, function: FunctionId) -> Option<Value<D>> {
        let returns_again =
            self.context().returns_twice && self.code.is_setjmp(function) && self.choose(2) == 1;
        let anywhere = returns_again.then(|| self.status_anywhere())??;
        let (low, high) = (
            if self.mode.kinds[self.thread as usize].jumps_with_negative { IntType::I32.min() } else { 1 },
            IntType::I32.max(),
        );
        let holdings = self
            .status()
            .holdings
            .iter()
            .copied()
            .filter(|held| held.mode == LockMode::Initialized)
            .collect();
        self.path.facts = Some(Rc::new(Status { holdings, ..self.status().adrift().join(&anywhere) }));
        // The jump may come from outside any atomic section.
        self.path.me.control.atomic_depth = 0;
        let first = self.code.loops().around(self.pc).last().map_or(self.pc, |around| around.head);
        self.path.forget_facts(|_| true);
        for pc in first..self.code.function_at(self.pc).ops.end {
            for register in self.code.op(pc).kind.results() {
                let (slot, ty) = self.slot(register);
                let any = Value::any(ty, self.code.address_type);
                let is_wide =
                    !matches!(ty, Scalar::Float(_)) && self.int_type(ty).bits >= self.code.address_type.bits;
                let old = &self.path.me.slots[slot];
                let numbers = if old.may_be_address() { old.join(&any) } else { Value::Unset };
                self.path.me.slots[slot] =
                    if is_wide { numbers.join(&self.context().assigned) } else { numbers };
            }
        }
        Some(Value::Int(D::Int::range(IntType::I32, low, high)))
    }
}
