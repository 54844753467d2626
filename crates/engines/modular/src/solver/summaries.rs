//! A call by the summary of its callee: what the callee is told, and what its caller takes over.

use std::rc::Rc;

use apoet_domains::Domain;
use apoet_ir::{FunctionId, Register, Scalar};
use apoet_semantics::{Call, Halt, Step, Value};
use smallvec::SmallVec;

use super::Solver;
use super::addresses::{Address, Name, Root};
use super::contexts::{ContextKey, Exit};
use super::status::{Holding, Running, Status};
use crate::summary::LockMode;

impl<D: Domain> Solver<'_, D> {
    /// The result of a call, by the callee's summary.
    pub(super) fn call_summary(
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
        let exits = self.exits_of_call(function, &arguments, &aliases, is_atomic);
        let chosen = self.choose(exits.len());
        let exit = exits.get(chosen).ok_or(Halt::Ended)?;
        self.resume_after(exit);
        self.path.me.control.atomic_depth = exit.atomic_depth.saturating_sub(is_atomic.into());
        Ok(exit.value.clone())
    }

    pub(super) fn exits_of_call(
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
            atomic_depth: (self.path.me.control.atomic_depth + u32::from(is_atomic))
                .min(self.mode.params.max_atomic_depth),
        };
        let context = self.enter_context(key, arguments, status);
        self.add_cause(self.mode.contexts[context as usize].routine, cause);
        let mut exits = self.exits_of(context);
        for exit in exits.iter_mut().filter(|_| hides_locks) {
            self.restore_hidden_locks(Rc::make_mut(&mut exit.status));
        }
        exits
    }

    /// Whether the function can have a further context for these locks.
    fn admits_holdings(&mut self, function: FunctionId, holdings: &[Holding]) -> bool {
        let kind = self.thread;
        let mode = &mut self.mode;
        let allowed = if mode.context_budget == 0 { 1 } else { mode.params.max_lock_contexts };
        let known = mode.calls.lock_contexts.entry((kind, function)).or_default();
        let is_known = holdings.is_empty() || known.iter().any(|other| other[..] == *holdings);
        let is_admitted = !is_known && known.len() < allowed;
        known.extend(is_admitted.then(|| holdings.to_vec()));
        is_known || is_admitted
    }

    /// Adds the holdings that a callee was not told of, and cannot have released.
    fn restore_hidden_locks(&self, exit: &mut Status) {
        for (index, holding) in self.status().holdings.iter().enumerate() {
            let is_kept = holding.mode != LockMode::Semaphore
                && !exit.released.iter().any(|lock| self.may_be_same(lock, holding.lock));
            if is_kept && exit.holdings.len() < self.mode.params.max_holdings {
                exit.holdings.push(Holding { inherited: Some(index as u8), ..*holding });
            }
        }
    }

    fn has_own_context(&mut self, function: FunctionId, position: u32) -> bool {
        let (size, kind) = (self.code.functions[function.index()].ops.len(), self.thread);

        let mode = &mut self.mode;
        let allowed = (mode.context_budget / size.max(1)).min(mode.params.max_contexts_of_a_function);
        let known = mode.calls.own_contexts.entry((kind, function)).or_default();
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
}
