//! The calls that are analysed together, and one evaluation of them.

use std::rc::Rc;

use apoet_domains::Domain;
use apoet_ir::{FunctionId, GlobalId, Register, Scalar};
use apoet_semantics::{Birth, BlockId, Facts, Fixpoint, FrameKind, Interrupted, Path, Position, Value};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Solver;
use super::addresses::{Address, Root};
use super::cells::Growth;
use super::interference::Topic;
use super::status::{Holding, Set, Status};
use crate::summary::{CALLBACKS, Cause, KindId, Subject};

/// What the calls have in common that are analysed together.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct ContextKey {
    pub kind: KindId,
    pub function: FunctionId,
    /// The position of the call, if it has a context of its own.
    pub call: Option<u32>,
    /// Of the arguments, if the function is variadic.
    pub types: Vec<Scalar>,
    /// The thread ends when the function returns.
    pub is_root: bool,
    pub holdings: SmallVec<[Holding; 2]>,
    pub has_children: bool,
    pub atomic_depth: u32,
}

pub(super) struct Context<D: Domain> {
    pub key: ContextKey,
    pub routine: Subject,
    arguments: Vec<(Value<D>, Scalar, Growth)>,
    entry: Rc<Status>,
    pub exits: Vec<Exit<D>>,
    /// The invariants of its loops by their positions, which the next evaluation starts from.
    pub invariants: FxHashMap<Position, Vec<Path<D, Status>>>,
    /// The blocks to which pointers have been stored in private memory.
    pub stored: Set<BlockId>,
    /// Some call of it comes from a loop that starts threads.
    pub is_in_counting_loop: bool,
    /// It calls `setjmp`, and something may jump back.
    pub returns_twice: bool,
    /// The addresses that its registers have had, if it returns twice.
    pub assigned: Value<D>,
    /// The last run that has met it. 0 before its first evaluation.
    last_run: u32,
}

#[derive(Clone)]
pub(super) struct Exit<D: Domain> {
    pub value: Value<D>,
    pub status: Rc<Status>,
    pub atomic_depth: u32,
    growth: Growth,
}

impl<'p, D: Domain> Solver<'p, D> {
    /// Makes a context cover one more call, and gives its number.
    pub(super) fn enter_context(
        &mut self,
        key: ContextKey,
        arguments: &[(Value<D>, Scalar)],
        status: Status,
    ) -> u32 {
        let is_in_counting_loop =
            !self.mode.contexts.is_empty() && !key.has_children && self.is_in_counting_loop();
        let mode = &mut self.mode;
        let next = mode.contexts.len() as u32;
        let id = *mode.calls.context_ids.entry(key.clone()).or_insert(next);
        let mut grew = id == next;
        if grew {
            let call = if key.is_root { Some(u32::MAX) } else { key.call };
            mode.contexts.push(Context {
                routine: Subject::Routine(mode.calls.routines.of((key.kind, key.function, call))),
                key,
                arguments: Vec::new(),
                entry: Rc::new(status.clone()),
                exits: Vec::new(),
                invariants: FxHashMap::default(),
                stored: Set::default(),
                is_in_counting_loop,
                returns_twice: false,
                assigned: Value::Unset,
                last_run: 0,
            });
        }
        let (context, restraint) = (&mut mode.contexts[id as usize], &mut mode.interference.restraint);
        for (index, (value, ty)) in arguments.iter().enumerate() {
            match context.arguments.get_mut(index) {
                Some((known, _, growth)) => grew |= restraint.grow(known, growth, value),
                None => {
                    context.arguments.push((restraint.limit(value.clone()), *ty, Growth::default()));
                    grew = true;
                }
            }
        }
        if !status.leq(&context.entry) || is_in_counting_loop && !context.is_in_counting_loop {
            context.entry = Rc::new(context.entry.join(&status));
            context.is_in_counting_loop |= is_in_counting_loop;
            grew = true;
        }
        if mode.recording.is_on
            && std::mem::replace(&mut context.last_run, mode.recording.run) != mode.recording.run
        {
            mode.recording.pending.push(id);
        }
        mode.interference.expose([]);
        mode.interference.outdated.extend(grew.then_some(id));
        id
    }

    /// The ways in which a context returns. A new one is evaluated first.
    pub(super) fn exits_of(&mut self, id: u32) -> Vec<Exit<D>> {
        if self.mode.contexts[id as usize].last_run == 0 {
            let mode = &mut self.mode;
            let (reader, must_redo) = (mode.interference.reader, std::mem::take(&mut mode.must_redo));
            let suspended = (
                std::mem::take(&mut self.path),
                std::mem::take(&mut self.splits),
                std::mem::take(&mut self.effort),
                self.pc,
            );
            if self.evaluate(id).is_err() {
                self.abandon();
            }
            (self.path, self.splits, self.effort, self.pc) = suspended;
            let mode = &mut self.mode;
            (mode.interference.reader, mode.must_redo) = (reader, must_redo);
            mode.interference.restraint.evaluation += 1;
        }
        self.mode.interference.listen(Topic::Summary(id));
        self.mode.contexts[id as usize].exits.clone()
    }

    /// Adds the current path to the ways in which its context returns.
    pub(super) fn add_exit(&mut self, value: Value<D>) {
        let (status, atomic_depth) =
            (self.path.facts.clone().unwrap_or_default(), self.path.me.control.atomic_depth);
        let mode = &mut self.mode;
        let (exits, interference) =
            (&mut mode.contexts[mode.interference.reader as usize].exits, &mut mode.interference);
        let alike = exits
            .iter()
            .position(|exit| exit.status.holdings == status.holdings && exit.atomic_depth == atomic_depth);
        let mut grew = true;
        match alike
            .or((exits.len() > mode.params.max_exits).then_some(mode.params.max_exits))
            .filter(|&index| index < exits.len())
        {
            Some(index) => {
                let exit = &mut exits[index];
                grew = interference.restraint.grow(&mut exit.value, &mut exit.growth, &value);
                if !status.leq(&exit.status) || atomic_depth < exit.atomic_depth {
                    exit.status = Rc::new(exit.status.join(&status));
                    exit.atomic_depth = exit.atomic_depth.min(atomic_depth);
                    grew = true;
                }
            }
            None => {
                let value = interference.restraint.limit(value);
                exits.push(Exit { value, status, atomic_depth, growth: Growth::default() });
            }
        }
        interference.expose([]);
        if grew {
            interference.announce(Topic::Summary(interference.reader));
        }
    }

    pub(super) fn evaluate(&mut self, id: u32) -> Result<(), Interrupted> {
        loop {
            let mode = &mut self.mode;
            mode.interference.outdated.remove(&id);
            mode.interference.restraint.evaluation += 1;
            (mode.interference.reader, mode.must_redo) = (id, false);
            mode.contexts[id as usize].last_run = mode.recording.run;
            self.splits = Default::default();
            self.begin_context();
            let path = std::mem::take(&mut self.path);
            // Summaries nest as deep as calls do, and each may be too short to look by itself.
            let result =
                if (self.should_stop)() { Err(Interrupted) } else { Fixpoint::run(&mut self.0, path) };
            if self.mode.operations_left == 0 || result.is_err() && !self.mode.must_redo {
                return Err(Interrupted);
            }
            if !self.mode.must_redo {
                return Ok(());
            }
            // They have the block under its private name.
            self.context_mut().invariants.clear();
        }
    }

    /// Makes the current path the one that enters the current context.
    fn begin_context(&mut self) {
        let context = self.context();
        let (key, entry, routine) = (context.key.clone(), Rc::clone(&context.entry), context.routine);
        let arguments: Vec<_> = context.arguments.iter().map(|(value, ty, _)| (value.clone(), *ty)).collect();
        (self.thread, self.pc) = (key.kind, self.code.functions[key.function.index()].ops.start);
        self.path = Path { facts: Some(entry), ..Path::default() };
        self.path.me.control.atomic_depth = key.atomic_depth;
        self.prepare_for_jumps(key.function);
        if self.owns_globals() {
            self.take_globals();
        }
        let record = self.record_of(key.kind);
        self.path.me.control.blocks.push(record);
        for &global in &self.code.thread_locals {
            let block = self.thread_local(global);
            self.path.me.control.blocks.push(block);
        }
        if key.is_root {
            let within = Subject::Thread(key.kind);
            self.add_cause(routine, Cause { within, position: 0, repeats: key.kind == CALLBACKS });
        }
        self.enter(key.function, FrameKind::Ordinary, &arguments);
        let body = self.code.program.functions[key.function.index()].body.as_ref();
        let takes_pointer =
            body.is_some_and(|body| body.parameter_count > 0 && body.registers[0].ty == Scalar::Pointer);
        if key.is_root && takes_pointer && key.kind > CALLBACKS {
            self.add_alias(Register(0), Address::of(Root::Argument));
        }
        if key.is_root {
            self.begin_thread();
        }
    }

    fn take_globals(&mut self) {
        let initial = self.mode.initial.clone();
        initial.for_each(|id, block| {
            if matches!(self.names.birth(id), Some(Birth::Global(_))) && !self.is_read_only(id) {
                self.path.state.memory.insert(id, block.clone());
                block.contents.values().for_each(|value| self.remember_stored(value));
                if block.contents.is_wild() {
                    self.remember_stored(&Value::anywhere_in(BlockId::UNKNOWN));
                }
            }
        });
    }

    /// The thread's own copy of a global. Summarised calls can share it only through the interference.
    fn thread_local(&mut self, global: GlobalId) -> BlockId {
        let id = self.private_name(Birth::ThreadLocal(global));
        let twin = self.twin(id);
        if self.is_summarizing_calls() && self.mode.interference.has(twin) {
            return twin;
        }
        let block = self.new_thread_local(global);
        block.contents.values().for_each(|value| self.remember_stored(value));
        if block.contents.is_wild() {
            self.remember_stored(&Value::anywhere_in(BlockId::UNKNOWN));
        }
        self.path.state.memory.insert(id, block);
        let is_shared =
            self.is_summarizing_calls() || self.mode.blocks.shares_all || self.thread == CALLBACKS;
        if is_shared { self.publish_block(id) } else { id }
    }
}

impl ContextKey {
    pub fn root(kind: KindId, function: FunctionId, status: &Status) -> Self {
        let holdings = status.holdings.clone();
        Self {
            kind,
            function,
            call: None,
            types: Vec::new(),
            is_root: true,
            holdings,
            has_children: false,
            atomic_depth: 0,
        }
    }
}
