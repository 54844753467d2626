//! Calls and returns where functions may be summarised.

use apoet_ir::AssumptionKind;
use apoet_program::library::Callee;
use std::rc::Rc;

use apoet_domains::{Domain, IntDomain};
use apoet_ir::{Expr, FunctionId, Instruction, Origin, Register, Scalar};
use smallvec::SmallVec;

use super::addresses::{Address, Name, Root};
use super::locks::MAX_HOLDINGS;
use super::solver::{ContextKey, Exit};
use super::status::{Holding, Running, Status};
use super::survey::Mode;
use crate::alarm::Fault;
use crate::execute::Call;
use crate::machine::{Halt, Machine, Step};
use crate::memory::BlockId;
use crate::value::Value;
use apoet_program::OpKind;

/// A function with no more operations, those of its inlined callees included, is inlined anyway. This
/// sees through wrappers of locks and of `malloc`.
const SMALL_FUNCTION: usize = 64;
/// The same where no function has a budget for contexts.
const TINY_FUNCTION: usize = 8;
const MAX_CONTEXTS_OF_A_FUNCTION: usize = 32;
/// The sets of locks for which a function is analysed apart. With others it is analysed as if with none.
const MAX_LOCK_CONTEXTS: usize = 6;
/// Recursion that is inlined further than this is summarised.
const MAX_INLINED_DEPTH: usize = 48;
/// More atomic sections than this are not told apart.
pub(super) const MAX_ATOMIC_DEPTH: u32 = 4;

impl<'p, D: Domain> Machine<'p, D> {
    /// The function that `callee` points to on this path, or `None` for one of a library.
    pub(crate) fn open_callee(&mut self, callee: &Expr, arguments: usize) -> Step<Option<FunctionId>> {
        if let Expr::Function(function) = callee {
            return Ok(Some(*function));
        }
        self.pick_target(callee)?;
        let cases = self.eval(callee)?.cases();
        let blocks = || cases.targets.iter().map(|(block, _)| *block);
        let mut functions: Vec<Option<FunctionId>> =
            blocks().filter_map(BlockId::function).map(Some).collect();
        let is_displaced = cases.targets.iter().any(|(_, offset)| offset.as_constant() != Some(0));
        if functions.len() < cases.targets.len() || is_displaced || cases.number.is_some() {
            self.suspect(Fault::InvalidPointer)?;
        }
        if blocks().any(|block| block == BlockId::UNKNOWN) {
            self.assume_that(
                AssumptionKind::CallArity,
                "a call through a pointer of unknown origin passes an argument for each parameter",
            );
            self.open_mut().world.listen(super::world::Topic::ExposedFunctions);
            let fits = |function: &FunctionId| {
                let body = self.code.program.functions[function.index()].body.as_ref();
                body.is_none_or(|body| body.parameter_count <= arguments)
            };
            functions.extend(self.open().world.exposed_functions().into_iter().filter(fits).map(Some));
        }
        functions.extend(
            blocks().any(|block| block == BlockId::UNKNOWN || block == BlockId::LIBRARY).then_some(None),
        );
        functions.sort_unstable();
        functions.dedup();
        let chosen = self.choose(functions.len());
        functions.get(chosen).copied().ok_or(Halt::Ended)
    }

    /// Whether a call of a function with a body gets a frame on this path.
    pub(crate) fn inlines(&mut self, function: FunctionId, is_direct: bool) -> Step<bool> {
        let frames = &self.path.me.control.frames;
        if self.open().is_inlined {
            // The threads of a loop are counted by its head, which does not tell two runs apart.
            let counts_threads = |pc| {
                self.code.loops().around(pc).any(|around| around.creates_threads)
                    || self.status().joined.iter().next().is_some()
            };
            let reenters = frames
                .iter()
                .any(|frame| self.code.op(frame.pc).function == function && counts_threads(frame.pc));
            return if frames.len() < MAX_INLINED_DEPTH && !reenters {
                Ok(true)
            } else {
                Err(self.abandon())
            };
        }
        let (program, caller) = (self.code.program, self.code.op(self.pc).function);
        if frames.iter().any(|frame| self.code.op(frame.pc).function == function) {
            return Ok(false);
        }
        Ok(program.functions[function.index()].origin != Origin::User
            || caller == program.start && function == program.entry
            || is_direct
                && self.inlined_size(function)
                    <= self.open().context_budget.clamp(TINY_FUNCTION, SMALL_FUNCTION))
    }

    fn inlined_size(&mut self, function: FunctionId) -> usize {
        const LARGE: usize = SMALL_FUNCTION + 1;
        if let Some(&size) = self.open().inlined_sizes.get(&function) {
            return size;
        }
        // A function that is met again on the way is recursive.
        self.open_mut().inlined_sizes.insert(function, LARGE);
        let (code, is_model) =
            (self.code, |id: FunctionId| self.code.program.functions[id.index()].origin != Origin::User);
        let ops = code.functions[function.index()].ops.clone();
        let has_loop = !is_model(function) && ops.clone().any(|pc| code.op(pc).loop_end.is_some());
        let mut size = if has_loop || code.calls_setjmp(function) || function == code.program.entry {
            LARGE
        } else {
            ops.len()
        };
        for pc in ops {
            if let OpKind::Do(Instruction::Call { callee: Expr::Function(callee), .. }) = code.op(pc).kind
                && matches!(code.functions[callee.index()].callee, Callee::Body { .. })
                && size < LARGE
            {
                let inner = self.inlined_size(*callee);
                size += if inner < LARGE { inner } else { 0 };
            }
        }
        self.open_mut().inlined_sizes.insert(function, size);
        size
    }

    /// The addresses of the arguments, for [`Self::alias_parameters`].
    pub(crate) fn argument_aliases(
        &self,
        function: FunctionId,
        call: Call,
    ) -> SmallVec<[Option<Address>; 4]> {
        let Some(body) = &self.code.program.functions[function.index()].body else { return SmallVec::new() };
        let parameters = body.registers[..body.parameter_count].iter();
        let alias = |(argument, parameter): (&Expr, &apoet_ir::RegisterInfo)| {
            self.alias_for(argument).filter(|_| argument.ty(|register| self.slot(register).1) == parameter.ty)
        };
        call.arguments.iter().zip(parameters).map(alias).collect()
    }

    /// Comes after the callee's frame has been pushed.
    pub(crate) fn alias_parameters(&mut self, aliases: &[Option<Address>]) {
        for (parameter, alias) in aliases.iter().enumerate() {
            alias.iter().for_each(|&address| self.add_alias(Register::new(parameter), address));
        }
    }

    pub(super) fn is_in_counting_loop(&self) -> bool {
        let creates_threads = |pc| self.code.loops().around(pc).any(|around| around.creates_threads);
        self.context().is_in_counting_loop
            || self.path.me.control.frames.iter().any(|frame| creates_threads(frame.pc))
    }

    /// The result of a call, by the callee's summary.
    pub(crate) fn call_summary(
        &mut self,
        function: FunctionId,
        call: Call,
        is_atomic: bool,
    ) -> Step<Value<D>> {
        let mut arguments = SmallVec::<[_; 4]>::new();
        for argument in call.arguments {
            let value = self.eval(argument)?.plain();
            arguments.push((self.publish(value), argument.ty(|register| self.slot(register).1)));
        }
        if self.config.checks_leaks {
            // The callee may never return.
            let path = self.path.clone();
            self.look_for_lost_blocks(&[path]);
        }
        let aliases = self.argument_aliases(function, call);
        let exits = self.summary(function, &arguments, &aliases, is_atomic);
        let chosen = self.choose(exits.len());
        let exit = exits.get(chosen).ok_or(Halt::Ended)?;
        self.resume_after(exit);
        self.path.me.control.atomic_depth = exit.atomic_depth.saturating_sub(is_atomic.into());
        Ok(exit.value.clone())
    }

    pub(super) fn summary(
        &mut self,
        function: FunctionId,
        arguments: &[(Value<D>, Scalar)],
        aliases: &[Option<Address>],
        is_atomic: bool,
    ) -> Vec<Exit<D>> {
        let (cause, mut status) = (self.cause(0), self.status_in_callee(aliases));
        let hides_locks = !self.admits_holdings(function, &status.holdings);
        if hides_locks {
            status.perhaps.unite(std::mem::take(&mut status.holdings).iter().map(|holding| holding.lock));
        }
        let key = ContextKey {
            kind: self.thread,
            function,
            call: Some(cause.position).filter(|&position| self.has_own_context(function, position)),
            types: arguments
                .iter()
                .filter(|_| self.code.program.functions[function.index()].variadic)
                .map(|(_, ty)| *ty)
                .collect(),
            is_root: false,
            holdings: status.holdings.clone(),
            has_children: !status.children.is_empty(),
            atomic_depth: (self.path.me.control.atomic_depth + u32::from(is_atomic)).min(MAX_ATOMIC_DEPTH),
        };
        let context = self.enter_context(key, arguments, status);
        self.add_cause(self.open().contexts[context as usize].routine, cause);
        let mut exits = self.exits_of(context);
        for exit in exits.iter_mut().filter(|_| hides_locks) {
            self.restore_hidden_locks(Rc::make_mut(&mut exit.status));
        }
        exits
    }

    /// Whether the function can have a further context for these locks.
    fn admits_holdings(&mut self, function: FunctionId, holdings: &[Holding]) -> bool {
        let kind = self.thread;
        let open = self.open_mut();
        let allowed = if open.context_budget == 0 { 1 } else { MAX_LOCK_CONTEXTS };
        let known = open.lock_contexts.entry((kind, function)).or_default();
        let is_known = holdings.is_empty() || known.iter().any(|other| other[..] == *holdings);
        let is_admitted = !is_known && known.len() < allowed;
        known.extend(is_admitted.then(|| holdings.to_vec()));
        is_known || is_admitted
    }

    /// Adds the holdings that a callee was not told of, and cannot have released.
    fn restore_hidden_locks(&self, exit: &mut Status) {
        for (index, holding) in self.status().holdings.iter().enumerate() {
            let is_kept = holding.mode != Mode::Semaphore
                && !exit.released.iter().any(|lock| self.may_be_same(lock, holding.lock));
            if is_kept && exit.holdings.len() < MAX_HOLDINGS {
                exit.holdings.push(Holding { inherited: Some(index as u8), ..*holding });
            }
        }
    }

    fn has_own_context(&mut self, function: FunctionId, position: u32) -> bool {
        let (size, kind) = (self.code.functions[function.index()].ops.len(), self.thread);

        let open = self.open_mut();
        let allowed = (open.context_budget / size.max(1)).min(MAX_CONTEXTS_OF_A_FUNCTION);
        let known = open.own_contexts.entry((kind, function)).or_default();
        if known.len() < allowed && !known.contains(&position) {
            known.push(position);
        }
        known.contains(&position)
    }

    /// The current status in the terms of a callee that has no view of its callers' frames.
    fn status_in_callee(&self, aliases: &[Option<Address>]) -> Status {
        let parameter = |index: usize| Root::Register(Name { depth: 1, register: Register::new(index) });
        let root_in_callee = |root: Root| match root {
            Root::Argument | Root::Global(_) => Some(root),
            _ => {
                aliases.iter().position(|alias| alias.and_then(Address::as_root) == Some(root)).map(parameter)
            }
        };
        let in_callee = |address: Address| {
            let index = match address.index {
                Some((index, stride)) => Some((root_in_callee(index)?, stride)),
                None => None,
            };
            let rebased = aliases.iter().enumerate().find_map(|(position, alias)| {
                let alias =
                    alias.filter(|alias| (alias.base, alias.index) == (address.base, address.index))?;
                Some(Address {
                    offset: address.offset.checked_sub(alias.offset)?,
                    ..Address::of(parameter(position))
                })
            });
            let is_lasting =
                matches!(address.base, Root::Argument | Root::Global(_)) && address.index.is_none();
            rebased
                .filter(|_| !is_lasting)
                .or_else(|| Some(Address { base: root_in_callee(address.base)?, index, ..address }))
        };
        let mut status = Status {
            joined: Default::default(),
            released: Default::default(),
            has_changed_children: false,
            ..self.status().clone()
        };
        for (index, holding) in status.holdings.iter_mut().enumerate() {
            *holding = Holding {
                address: holding.address.and_then(in_callee),
                inherited: Some(index as u8),
                ..*holding
            };
        }
        status.holdings.sort_unstable();
        for (_, running) in &mut status.children {
            if let Running::Batch(_, rounds) = running {
                rounds.register = None;
            }
        }
        let lasting = aliases.iter().enumerate().filter_map(|(index, alias)| {
            let alias = alias.filter(|alias| {
                matches!(alias.base, Root::Argument | Root::Global(_)) && alias.index.is_none()
            })?;
            Some((Name { depth: 1, register: Register::new(index) }, alias))
        });
        status.aliases = lasting.collect();
        status
    }

    /// Takes over what the callee has done to the locks and the children.
    pub(super) fn resume_after(&mut self, exit: &Exit<D>) {
        let before = self.status();
        let restored = |holding: &Holding| match holding.inherited {
            Some(index) => before.holdings.get(usize::from(index)).copied(),
            None => Some(*holding),
        };
        let mut holdings: SmallVec<[Holding; 2]> = exit.status.holdings.iter().filter_map(restored).collect();
        holdings.sort_unstable();
        let knows_doubts = exit.status.perhaps.is_subset(&before.perhaps)
            && exit.status.released.is_subset(&before.released);
        if holdings == before.holdings && knows_doubts && !exit.status.has_changed_children {
            return;
        }
        let mut children = exit.status.children.clone();
        for (kind, running) in &mut children {
            // A recursive call has run a loop that is still running here.
            let is_around = |head| {
                let mut frames = self.path.me.control.frames.iter();
                frames.any(|frame| self.code.loops().around(frame.pc).any(|around| around.head == head))
            };
            let was_batch = matches!(before.running(*kind), Some(Running::Batch(..)));
            if matches!(*running, Running::Batch(head, _) if !was_batch && is_around(head)) {
                *running = Running::Many;
            }
        }
        let status = self.status_mut();
        status.holdings = holdings;
        status.perhaps.unite(exit.status.perhaps.iter());
        status.released.unite(exit.status.released.iter());
        if exit.status.has_changed_children {
            (status.children, status.has_changed_children) = (children, true);
        }
    }

    /// The return from the only frame of the path.
    pub(crate) fn return_from_context(&mut self, value: Value<D>) -> Step {
        if self.context().key.is_root {
            return self.exit_thread(value);
        }
        let value = self.publish(value.plain());
        self.release_blocks(self.path.frame().first_block as usize, &value)?;
        self.lose_private_blocks();
        self.forget_frame();
        self.add_exit(value);
        Err(Halt::Ended)
    }

    /// The invariant that the loop at this position had when it last ran.
    pub(crate) fn last_invariant(
        &mut self,
        position: SmallVec<[apoet_program::Pc; 4]>,
    ) -> &mut Vec<crate::path::Path<D>> {
        self.context_mut().invariants.entry(position).or_default()
    }
}
