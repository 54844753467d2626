//! Control that leaves the graph: `longjmp`, cancellation and `fork`.
//!
//! A thread that may be *torn away* from its code can be anywhere when that happens. Its `setjmp` calls
//! then also return a second time, with a status that covers every point of the thread.

use apoet_ir::AssumptionKind;
use std::rc::Rc;

use apoet_domains::{Domain, IntDomain, IntType, Lattice};
use apoet_ir::{FunctionId, Register, Scalar};

use super::locks::codes;
use super::status::Status;
use super::survey::{Cause, KindId, Mode};
use super::world::Topic;
use crate::execute::Call;
use crate::machine::{Halt, Machine, Step};
use crate::memory::BlockId;
use crate::value::Value;

impl<'p, D: Domain> Machine<'p, D> {
    /// The result of a library function that only a survey can follow, or `None` for any other.
    pub(crate) fn call_beyond_table(
        &mut self,
        function: FunctionId,
        call: Call<'p>,
    ) -> Step<Option<Value<D>>> {
        Ok(Some(match self.code.program.functions[function.index()].name.as_str() {
            "longjmp" | "_longjmp" | "siglongjmp" | "__longjmp_chk" => {
                self.unwind()?;
                let (kind, is_negative) =
                    (self.thread, self.eval(call.argument(1))?.to_int(IntType::I32).bounds().0 < 0);
                if is_negative
                    && !std::mem::replace(&mut self.open_mut().kinds[kind as usize].jumps_with_negative, true)
                {
                    self.open_mut().world.announce(Topic::Jumps(kind));
                }
                return Err(Halt::Ended);
            }
            "__pthread_unwind_next" => {
                self.unwind()?;
                return self.exit_open(Value::Unset).map(|()| None);
            }
            "pthread_cancel" if self.open().is_inlined => return Err(self.abandon()),
            "pthread_cancel" => {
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
            "fork" | "vfork" | "_Fork" | "daemon" if !self.code.has_fork_handlers() => {
                self.assume_that(AssumptionKind::Fork, "a child process shares no memory with its parent");
                if self.thread != super::MAIN || !self.status().children.is_empty() {
                    // The other threads are gone there, with the locks that they hold.
                    self.wait_for(super::Awaited::Anyone);
                }
                codes(-1, IntType::I32.max())
            }
            "syscall" | "mprotect" | "sbrk" | "brk" | "shmat" | "sem_open" | "semop" | "semtimedop"
            | "fmemopen" | "open_memstream" | "open_wmemstream" | "fopencookie" => {
                self.call_foreign(Some(function), call)?
            }
            _ => return Ok(None),
        }))
    }

    fn exposed_kinds(&mut self) -> Vec<KindId> {
        (0..self.open().kinds.len() as KindId)
            .filter(|&kind| {
                let record = self.record_of(kind);
                self.open_mut().world.watch(record);
                self.open().world.is_exposed(record)
            })
            .collect()
    }

    /// The thread may go on at any of its `setjmp` calls.
    pub(super) fn unwind(&mut self) -> Step {
        if self.open().is_inlined {
            return Err(self.abandon());
        }
        let kind = self.thread;
        self.tear_away(kind, false);
        if !std::mem::replace(&mut self.open_mut().kinds[kind as usize].jumps, true) {
            self.open_mut().world.announce(Topic::Jumps(kind));
        }
        Ok(())
    }

    pub(super) fn tear_away(&mut self, kind: KindId, cancels: bool) {
        let open = self.open_mut();
        let state = &mut open.kinds[kind as usize];
        if state.anywhere.is_none() || cancels && !state.is_cancelled {
            state.anywhere.get_or_insert_with(|| Rc::new(Status::default().adrift()));
            (state.is_cancelled, state.jumps) = (state.is_cancelled || cancels, state.jumps || cancels);
            open.world.announce(Topic::Jumps(kind));
            open.world.announce(Topic::Anywhere(kind));
        }
    }

    pub(super) fn may_be_torn_away(&self) -> bool {
        self.open().kinds[self.thread as usize].anywhere.is_some()
    }

    /// Comes after a change to the thread's locks or children.
    pub(super) fn see_status(&mut self) {
        let kind = self.thread;
        if let Some(anywhere) = &self.open().kinds[kind as usize].anywhere {
            let grown = anywhere.join(&self.status().adrift());
            if grown != **anywhere {
                self.open_mut().kinds[kind as usize].anywhere = Some(Rc::new(grown));
                self.open_mut().world.announce(Topic::Anywhere(kind));
            }
        }
    }

    fn status_anywhere(&mut self) -> Option<Rc<Status>> {
        let kind = self.thread;
        self.open_mut().world.listen(Topic::Anywhere(kind));
        self.open().kinds[kind as usize].anywhere.clone()
    }

    pub(super) fn end_at_any_time(&mut self, block: BlockId) {
        if self.is_recording() {
            let anywhere = self.status_anywhere();
            let status = std::mem::replace(&mut self.path.status, anywhere);
            self.end_shared_block(block, None);
            self.path.status = status;
        }
    }

    /// Comes before each evaluation of a context.
    pub(super) fn prepare_for_jumps(&mut self, function: FunctionId) {
        let (kind, program) = (self.thread, self.code.program);
        self.open_mut().world.listen(Topic::Jumps(kind));
        let function = if function == program.start { program.entry } else { function };
        if self.open().kinds[kind as usize].jumps && self.code.calls_setjmp(function) {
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
        if self.open().kinds[self.thread as usize].is_cancelled {
            let path = self.path.clone();
            self.path.status = self.status_anywhere();
            // It always ends the path.
            let _ = self.exit_open(Value::Unset);
            self.path = path;
        }
    }

    /// Remembers an address that a register may still have after a jump.
    #[inline]
    pub(crate) fn see_assignment(&mut self, register: Register, value: &Value<D>) {
        if self.open.is_some() {
            self.see_open_assignment(register, value);
        }
    }

    fn see_open_assignment(&mut self, register: Register, value: &Value<D>) {
        self.forget_register(register);
        if value.may_be_address() && self.context().returns_twice && !value.leq(&self.context().assigned) {
            let all = self.context().assigned.join(value);
            let all = self.open_mut().world.limit(all);
            if all != self.context().assigned {
                self.context_mut().assigned = all;
                let world = &mut self.open_mut().world;
                world.outdated.insert(world.reader);
            }
        }
    }

    /// The result, on the paths on which a `setjmp` returns again. The registers that the code after
    /// it assigns may then have any of their values.
    pub(crate) fn returns_again(&mut self, function: FunctionId) -> Option<Value<D>> {
        let returns_again =
            self.context().returns_twice && self.code.is_setjmp(function) && self.choose(2) == 1;
        let anywhere = returns_again.then(|| self.status_anywhere())??;
        let (low, high) = (
            if self.open().kinds[self.thread as usize].jumps_with_negative { IntType::I32.min() } else { 1 },
            IntType::I32.max(),
        );
        let holdings =
            self.status().holdings.iter().copied().filter(|held| held.mode == Mode::Initialized).collect();
        self.path.status = Some(Rc::new(Status { holdings, ..self.status().adrift().join(&anywhere) }));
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
