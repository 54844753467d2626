//! Creating, joining and ending threads, by their kinds.
//!
//! Each join that succeeds uses up one thread. So if a loop starts at most one in each round, and a loop
//! with as many rounds joins one in each, none is left, wherever the handles were kept.

use std::rc::Rc;

use apoet_domains::{Domain, IntDomain, IntType, Lattice};
use apoet_ir::{Expr, FunctionId, Place, Scalar};
use apoet_program::library::locks::EAGAIN;
use apoet_program::library::{Callee, Primitive};
use apoet_program::{Bound, Pc, is_in_every_round, without_cast};
use apoet_semantics::{Birth, BlockId, Call, Facts, Fault, Halt, Intent, OFFSET, Offsets, Size, Step, Value};

use super::Solver;
use super::addresses::Root;
use super::contexts::ContextKey;
use super::interference::{Topic, cell_places};
use super::status::{Ended, Ending, Holding, Rounds, Running, Set, Status};
use crate::summary::{Awaited, CALLBACKS, Distinction, Effect, Kind, KindId, LockMode, Subject};

#[derive(Default)]
pub(super) struct KindState {
    /// The call that starts it.
    pub site: Pc,
    /// What may have ended by the time that it has.
    ended: Set<Ended>,
    exit_hooks: Set<FunctionId>,
    /// `longjmp` or a cancellation may return from a `setjmp` again.
    pub jumps: bool,
    pub jumps_with_negative: bool,
    pub is_cancelled: bool,
    /// Its frames may end without a return. Then this covers its status wherever it is.
    pub anywhere: Option<Rc<Status>>,
}

impl<'p, D: Domain> Solver<'p, D> {
    pub(super) fn new_kind(&mut self, site: Pc) -> KindId {
        let mode = &mut self.mode;
        mode.kinds.push(KindState { site, ..KindState::default() });
        mode.summary.kinds.push(Kind::default());
        mode.kinds.len() as KindId - 1
    }

    /// What the handles of a kind point to. It holds the results.
    pub(super) fn record_of(&mut self, kind: KindId) -> BlockId {
        let (record, size) =
            (self.names.summary(Birth::ThreadRecord(kind), 0), self.code.address_type.bytes());
        self.mode.interference.declare(record, &D::Int::constant(OFFSET, size.into()));
        record
    }

    pub(super) fn create(&mut self, call: Call<'p>) -> Step<i128> {
        let function = self.callee(call.argument(2), 1)?;
        let may_be_detached = self.decide(call.argument(1))? && {
            let attributes = self.target(call.argument(1), Size::exactly(4), Intent::READ)?;
            let place = Place { address: Expr::Null, ty: Scalar::Int(IntType::I32), bit_field: None };
            self.read(attributes, &place, None).as_constant() != Some(0)
        };
        let address = self.code.address_type;
        let handle = self.target(call.argument(0), Size::exactly(address.bytes()), Intent::WRITE)?;
        if self.may_fail() {
            return Ok(EAGAIN);
        }
        let has_body =
            |id: &FunctionId| matches!(self.code.functions[id.index()].callee, Callee::Body { .. });
        let (start, function) = (function, function.filter(has_body));
        let cause = self.cause(0);
        let kind = function.map_or(CALLBACKS, |function| self.kind_at(cause.position, function));
        let record = self.record_of(kind);
        self.path.forget_block(handle.block);
        self.write_cell(handle, 0, address.bits, Value::pointer(record, 0))?;

        let Some(function) = function else {
            let is_known =
                |id: &FunctionId| !matches!(self.code.functions[id.index()].callee, Callee::Unknown);
            if let Some(known) = start
                .filter(is_known)
                .filter(|_| self.mode.is_inlined || matches!(call.argument(2), Expr::Function(_)))
            {
                let name = &self.code.program.functions[known.index()].name;
                return Err(self.give_up(format!("a thread starts in `{name}`, which has no body")));
            }
            self.mode.interference.expose([record]);
            self.call_foreign(start, call)?;
            self.write_as_library();
            return Ok(0);
        };
        let argument = self.eval(call.argument(3))?.plain();
        let is_fresh = matches!(argument, Value::Pointer(block, _) if self.is_private(block));
        let argument = self.publish(argument);
        self.share_globals();
        let running = self.running_after_creation(kind);
        if self.is_recording() {
            let otherwise = if is_fresh { Distinction::Block } else { Distinction::None };
            let distinction = self.distinction(call.argument(3), running).unwrap_or(otherwise);
            let situation = self.situation();
            let summary = &mut self.mode.summary.kinds[kind as usize];
            summary.creations.insert(situation);
            let agrees = summary.distinction.is_none_or(|known| known == distinction);
            summary.distinction = Some(if agrees { distinction } else { Distinction::None });
        }
        self.add_cause(Subject::Thread(kind), cause);
        self.set_children(kind, running);
        if may_be_detached {
            self.use_up(record, Offsets::at(0), Effect::Destroy);
        }
        self.mode.interference.handed_over.extend(argument.blocks());
        let status = self.status_of_child();
        self.enter_context(ContextKey::root(kind, function, &status), &[(argument, Scalar::Pointer)], status);
        Ok(0)
    }

    fn kind_at(&mut self, position: u32, function: FunctionId) -> KindId {
        if let Some(&kind) = self.mode.kind_ids.get(&(position, function)) {
            return kind;
        }
        let kind = self.new_kind(self.pc);
        self.mode.kind_ids.insert((position, function), kind);
        self.mode.summary.kinds[kind as usize].function = Some(function);
        kind
    }

    pub(super) fn set_children(&mut self, kind: KindId, running: Running) {
        if self.status().running(kind) != Some(running) || !self.status().has_changed_children {
            let status = self.status_mut();
            status.set_running(kind, running);
            status.has_changed_children = true;
        }
        self.see_status();
        if running != Running::None && self.is_recording() {
            // The new thread may end the use of a lock between the calls that take and release it.
            for lock in self.status().may_hold().collect::<Vec<_>>() {
                for (block, place) in self.mode.summary.locks[lock as usize].clone() {
                    self.record_access(block, place, Effect::Use, true, None);
                }
            }
        }
    }

    pub(super) fn status_of_child(&self) -> Status {
        let Status { is_exact, holdings, ended, .. } = self.status();
        let passed = holdings.iter().filter(|holding| holding.mode == LockMode::Initialized);
        let holdings = passed.map(|holding| Holding { address: None, inherited: None, ..*holding }).collect();
        Status { is_exact: *is_exact, holdings, ended: ended.clone(), ..Status::default() }
    }

    fn running_after_creation(&mut self, kind: KindId) -> Running {
        let is_short = !self.cause(0).repeats;
        let batch = self.rounds_around(self.pc).filter(|_| !is_short && self.code.creates_thread(self.pc));
        match (self.status().running(kind).unwrap_or(Running::None), batch) {
            (Running::None, Some((head, rounds))) => Running::Batch(head, rounds),
            (known @ Running::Batch(..), Some((head, rounds))) => known.join(Running::Batch(head, rounds)),
            (Running::None, None) => Running::One,
            _ => Running::Many,
        }
    }

    /// The head and the rounds of the counting loop that has the operation, in the current frame.
    fn rounds_around(&mut self, pc: Pc) -> Option<(Pc, Rounds)> {
        let (around, counter) = self.code.loops().counting(pc)?;
        let (head, bound) = (around.head, &counter.bound);
        let mut rounds = Rounds {
            start: counter.start,
            relation: counter.relation,
            constant: None,
            register: None,
            global: None,
        };
        match bound {
            &Bound::Global(global) => rounds.global = self.is_stable(global.0).then_some(global),
            Bound::Invariant(bound) => {
                rounds.constant = self.eval(bound).ok()?.as_constant();
                if let Expr::Register(register) = without_cast(bound) {
                    rounds.register = Some(self.name(*register));
                }
            }
        }
        Some((head, rounds))
    }

    fn distinction(&self, argument: &Expr, running: Running) -> Option<Distinction> {
        let Running::Batch(head, _) = running else { return None };
        let counter = Root::Register(self.name(self.code.loops().counting(self.pc)?.1.register));
        let address = self.address_of(argument)?;
        match address.element() {
            Some((index, start, stride)) => {
                (index == counter).then_some(Distinction::Element { head, start, stride })
            }
            None => (address.as_root() == Some(counter)).then_some(Distinction::Number(head)),
        }
    }

    /// A new run of a loop does not count with the one before.
    pub(super) fn begin_loop(status: &mut Rc<Status>, head: Pc, end: Pc) {
        let is_stale = |running: Running| matches!(running, Running::Batch(known, _) if known == head);
        let is_inside = |&(site, _): &(Pc, KindId)| (head..end).contains(&site);
        if status.children.iter().any(|child| is_stale(child.1))
            || status.joined.iter().any(|join| is_inside(&join))
        {
            let status = Rc::make_mut(status);
            status
                .children
                .iter_mut()
                .filter(|child| is_stale(child.1))
                .for_each(|child| child.1 = Running::Many);
            status.joined.retain(|join| !is_inside(join));
        }
    }

    /// Comes after the current operation has branched to `target`.
    pub(super) fn see_branch(&mut self, target: Pc) {
        if !self.status().children.iter().any(|child| matches!(child.1, Running::Batch(..))) {
            return;
        }
        let Some((around, counter)) = self.code.loops().counting(self.pc) else { return };
        let (head, end) = (around.head, around.end);
        if counter.guard != self.pc || (head..end).contains(&target) {
            return;
        }
        let Some((_, rounds)) = self.rounds_around(self.pc) else { return };
        let is_sure_join = |&pc: &Pc| {
            // An inner loop forgets in each round of this one whom it has joined.
            self.code.primitive_of_call(pc) == Some(Primitive::Join)
                && self.code.loops().around(pc).all(|around| around.head <= head)
                && is_in_every_round(self.code, head, end, pc)
        };
        let joins: Vec<Pc> = (head..end).filter(is_sure_join).collect();
        for (kind, running) in self.status().children.clone() {
            let joins_only_it =
                |&join: &Pc| self.status().joined.iter().all(|(site, joined)| site != join || joined == kind);
            if matches!(running, Running::Batch(other, created) if other != head && created.equals(rounds))
                && joins.iter().any(joins_only_it)
            {
                self.set_children(kind, Running::None);
            }
        }
    }

    /// The kinds that a handle may stand for. `None` among them stands for any.
    pub(super) fn kinds_of(&mut self, handle: &Expr, verb: &str) -> Step<Vec<Option<KindId>>> {
        let cases = self.eval(handle)?.cases();
        let kind_of = |block: BlockId| match self.names.birth(block) {
            Some(Birth::ThreadRecord(kind)) => Some(Some(kind)),
            _ => (block == BlockId::UNKNOWN).then_some(None),
        };
        let kinds: Vec<_> = cases.targets.iter().filter_map(|(block, _)| kind_of(*block)).collect();
        let is_displaced = cases.targets.iter().any(|(_, offset)| offset.as_constant() != Some(0));
        if cases.number.is_some() || is_displaced || kinds.iter().flatten().count() < cases.targets.len() {
            self.suspect(Fault::Misuse(format!("{verb} a thread that does not exist")))?;
        }
        if kinds.is_empty() { Err(Halt::Ended) } else { Ok(kinds) }
    }

    pub(super) fn use_handle(&mut self, handle: &Expr, verb: &str) -> Step<Vec<Option<KindId>>> {
        let kinds = self.kinds_of(handle, verb)?;
        for &kind in &kinds {
            let record = kind.map_or(BlockId::UNKNOWN, |kind| self.record_of(kind));
            if self.status().ended.contains((record, Ending::Object(Some(0)))) {
                self.suspect(Fault::Misuse(format!("{verb} a thread that has been joined or is detached")))?;
            }
            self.use_up(record, Offsets::at(0), Effect::Destroy);
        }
        Ok(kinds)
    }

    pub(super) fn join(&mut self, handle: &Expr, result: &Expr) -> Step<i128> {
        let address = self.code.address_type;
        let target = match self.decide(result)? {
            true => Some(self.target(result, Size::exactly(address.bytes()), Intent::WRITE)?),
            false => None,
        };
        let kinds = self.use_handle(handle, "joins")?;
        let (field, _) = self.field(Scalar::Pointer, None);
        let mut value: Option<Value<D>> = None;
        for &kind in &kinds {
            self.wait_for(kind.map_or(Awaited::Anyone, Awaited::Thread));
            let record = kind.map_or(BlockId::UNKNOWN, |kind| self.record_of(kind));
            let result = self.mode.interference.read(record, Offsets::at(0), 0, field);
            value = value.into_iter().chain(result).reduce(|all, result| all.join(&result));
            if let Some(kind) = kind {
                self.mode.interference.listen(Topic::Exits(kind));
                let ended = self.mode.kinds[kind as usize].ended.clone();
                self.status_mut().ended.unite(ended.iter());
            }
            let site = self.pc;
            if self.code.loops().around(site).next().is_some() {
                self.status_mut().joined.insert((site, kind.unwrap_or(CALLBACKS)));
            }
        }
        let value = value.ok_or(Halt::Ended)?;
        if let [Some(kind)] = kinds[..]
            && self.status().running(kind) == Some(Running::One)
        {
            self.set_children(kind, Running::None);
        }
        if let Some(target) = target {
            self.write(
                target,
                &Place { address: Expr::Null, ty: Scalar::Pointer, bit_field: None },
                value,
                None,
            )?;
        }
        Ok(0)
    }

    /// Notes a function that the thread may run when it exits.
    pub(super) fn add_exit_hook(&mut self, hook: &Expr) -> Step {
        let (hooks, kind): (Vec<_>, _) =
            (self.eval(hook)?.blocks().filter_map(BlockId::function).collect(), self.thread);
        let mode = &mut self.mode;
        if mode.kinds[kind as usize].exit_hooks.unite(hooks) {
            mode.interference.announce(Topic::Exits(kind));
        }
        Ok(())
    }

    pub(super) fn exit(&mut self, result: Value<D>) -> Step {
        let kind = self.thread;
        if !self.context().key.is_root {
            self.tear_away(kind, false);
        }
        let result = self.publish(result.cast(Scalar::Pointer, self.code.address_type).plain());
        if self.is_summarizing_calls() {
            self.mode.interference.listen(Topic::Exits(kind));
            for hook in self.mode.kinds[kind as usize].exit_hooks.clone().iter() {
                let without = self.path.facts.clone().unwrap_or_default();
                for exit in self.exits_of_call(hook, &[], &[], false) {
                    let so_far = self.path.facts.replace(Rc::clone(&without)).unwrap_or_default();
                    self.resume_after(&exit);
                    self.path.facts = Some(Rc::new(so_far.join(self.status())));
                }
            }
        }
        self.release_blocks(1, &result)?;
        self.lose_private_blocks();
        let (record, width, ended) =
            (self.record_of(kind), self.code.address_type.bits, self.status().ended.clone());
        if self.is_recording() {
            let situation = self.full_situation();
            self.mode.summary.kinds[kind as usize].exits.insert(situation);
        }
        let mode = &mut self.mode;
        mode.interference.handed_over.extend(result.blocks());
        mode.interference.expose(result.blocks().filter(|_| kind == CALLBACKS));
        mode.interference.write(record, cell_places(Offsets::at(0), 0, width), &result);
        if mode.kinds[kind as usize].ended.unite(ended.iter()) {
            mode.interference.announce(Topic::Exits(kind));
        }
        Err(Halt::Ended)
    }
}
