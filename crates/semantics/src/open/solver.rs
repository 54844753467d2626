//! The fixpoint over all threads, and over the functions that are summarised.

use std::rc::Rc;

use apoet_domains::Domain;
use apoet_ir::{FunctionId, GlobalId, Register, Scalar};
use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::addresses::{Address, Root};
use super::cells::Growth;
use super::status::{Holding, Set, Status};
use super::survey::{CALLBACKS, KindId, MAIN, Subject, Survey};
use super::views::Views;
use super::world::{Restraint, Topic, World};
use super::{Open, Precision};
use crate::fixpoint::Interrupted;
use crate::machine::Machine;
use crate::memory::{Birth, BlockId, Memory};
use crate::path::Path;
use crate::state::FrameKind;
use crate::value::Value;
use apoet_program::Pc;

/// A function's ways to return with different locks. Further ones are joined with the last.
const MAX_EXITS: usize = 4;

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
    pub invariants: FxHashMap<SmallVec<[Pc; 4]>, Vec<Path<D>>>,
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

impl<'p, D: Domain> Machine<'p, D> {
    /// Runs each thread against all that the others may do. The machine's alarms, assumptions and reached
    /// operations are then those of the whole program. All but the last also cover what would happen if
    /// the failures whose check is off did not end the process.
    ///
    /// `None` if it was interrupted, or if the program is too much for the precision.
    pub fn survey(&mut self, precision: Precision) -> Option<Survey> {
        let initial = self.initial_state().memory;
        let lasting_assumptions = self.assumptions.clone();
        self.open = Some(Box::new(self.new_open(precision, initial)));
        let main = ContextKey::root(MAIN, self.code.program.start, &Status::default());
        let status = Status { is_exact: self.open().is_inlined, ..Status::default() };
        assert_eq!([self.new_kind(0), self.new_kind(0)], [MAIN, CALLBACKS]);
        self.enter_context(main, &[], status);
        let (mut run, mut before_failures) = (1, None);

        let result = loop {
            run += 1;
            if let Err(Interrupted) = self.stabilize() {
                break None;
            }
            self.assumptions = lasting_assumptions.clone();
            match self.record_run(run) {
                Ok(()) if !self.open().world.outdated.is_empty() => {}
                // Only now, as a pointer that is null in an early round may yet get a target.
                Ok(()) if before_failures.is_none() && !self.dead_ends.is_clear() => {
                    before_failures = Some((self.reached.clone(), self.dead_ends.clone()));
                    let open = self.open_mut();
                    open.passes_failures = true;
                    open.world.outdated.extend(0..open.contexts.len() as u32);
                }
                Ok(()) => {
                    let reached_past_failures = self.reached.clone();
                    if let Some(before) = before_failures {
                        (self.reached, self.dead_ends) = before;
                    }
                    break Some(Survey { reached_past_failures, ..self.finish_survey() });
                }
                Err(Interrupted) => break None,
            }
        };
        if result.is_some() {
            self.check_exposed_guards();
        }
        let result = result.filter(|_| !self.is_cut_short());
        self.open = None;
        result
    }

    fn new_open(&mut self, precision: Precision, initial: Memory<D>) -> Open<D> {
        let globals = &self.code.program.globals;
        let mut literals = FixedBitSet::with_capacity(globals.len());
        let (is_inlined, context_budget, operations_left, guards, mut restraint) = match precision {
            Precision::Inlined { operations, guards } => {
                let restraint = Restraint::new(usize::MAX, literals, self.code.thresholds.clone(), (3, 12));
                (true, 0, operations, guards, restraint)
            }
            Precision::Summarized { context_budget, max_targets, operations } => {
                initial.for_each(|id, block| {
                    let has_pointers =
                        block.contents.is_wild() || block.contents.values().any(Value::may_be_address);
                    literals.extend((self.is_read_only(id) && !has_pointers).then_some(id.0 as usize));
                });
                let restraint = Restraint::new(max_targets, literals, [0, 1].into_iter().collect(), (1, 1));
                (false, context_budget, operations, Vec::new(), restraint)
            }
        };
        restraint.evaluation = 1;
        let mut world = World::new(restraint);
        initial.for_each(|id, block| {
            if let Some(Birth::Global(_)) = self.names.birth(id) {
                let shared = world.declare(id, &block.size);
                shared.is_read_only = self.is_read_only(id);
                shared.initial = (shared.is_read_only || !is_inlined).then(|| block.contents.clone());
            }
        });
        Open {
            is_inlined,
            context_budget,

            world,
            views: Views::new(guards),
            initial,
            contexts: Vec::new(),
            context_ids: Default::default(),
            kinds: Vec::new(),
            survey: Survey { globals: globals.len() as u32, ..Survey::default() },
            positions: Default::default(),
            origins: Default::default(),
            routines: Default::default(),
            kind_ids: Default::default(),
            lock_ids: Default::default(),
            situation_ids: Default::default(),
            own_contexts: Default::default(),
            lock_contexts: Default::default(),
            inlined_sizes: Default::default(),
            escaping: Default::default(),
            shares_all: false,
            callback_locals: Set::default(),
            liberties: Default::default(),
            held_in_foreign_calls: Set::default(),
            has_dropped_address: false.into(),
            groups: Vec::new(),
            last_situation: None,
            is_recording: false,
            to_record: Vec::new(),
            run: 1,
            callbacks_started: None,
            passes_failures: false,
            must_redo: false,
            operations_left,
        }
    }

    /// Evaluates contexts until none is outdated. Sweeps alternate, as arguments flow towards the later
    /// contexts and results towards the earlier ones.
    fn stabilize(&mut self) -> Result<(), Interrupted> {
        self.open_mut().is_recording = false;
        let (mut last, mut ascends) = (0, true);
        while !self.open().world.outdated.is_empty() {
            let outdated = &self.open().world.outdated;
            let next =
                if ascends { outdated.range(last..).next() } else { outdated.range(..last).next_back() };
            match next.copied() {
                Some(context) => {
                    last = context + u32::from(ascends);
                    self.evaluate(context)?;
                    self.alarms.clear();
                }
                None => (last, ascends) = (if ascends { u32::MAX } else { 0 }, !ascends),
            }
        }
        Ok(())
    }

    /// Evaluates each context that `main` leads to once more, and notes what it does.
    fn record_run(&mut self, run: u32) -> Result<(), Interrupted> {
        self.alarms.clear();
        self.reached.clear();
        self.dead_ends.clear();
        self.unknown_functions.clear();
        self.uses_library_memory = false;
        let open = self.open_mut();
        let Survey { kinds, accesses, waits, causes, doubtful_unlocks, bindings, .. } = &mut open.survey;
        accesses.clear();
        waits.clear();
        causes.clear();
        doubtful_unlocks.clear();
        bindings.clear();
        for kind in kinds {
            *kind = super::Kind { function: kind.function, ..Default::default() };
        }
        (open.is_recording, open.run, open.to_record) = (true, run, vec![0]);
        while let Some(context) = self.open_mut().to_record.pop() {
            self.evaluate(context)?;
        }
        Ok(())
    }

    fn finish_survey(&mut self) -> Survey {
        if self.open().has_dropped_address.get() {
            self.assume_provenance();
        }
        self.admit_liberties();
        let mut survey = std::mem::take(&mut self.open_mut().survey);
        let world = &self.open().world;
        survey.exposed = world.exposed().collect();
        let is_root = |block: &BlockId| {
            matches!(self.names.birth(*block), Some(Birth::Hidden(_) | Birth::ThreadRecord(_)))
        };
        let mut pending: Vec<BlockId> = (0..self.code.program.globals.len() as u32)
            .map(BlockId)
            .chain(survey.accesses.keys().map(|access| access.block).filter(is_root))
            .chain(world.handed_over.iter().chain(&survey.exposed).copied())
            .chain([BlockId::LIBRARY])
            .collect();
        for block in survey.accesses.keys().map(|access| access.block).collect::<FxHashSet<_>>() {
            let is_variable = matches!(
                self.names.birth(block),
                Some(Birth::Local { .. } | Birth::ThreadLocal(_) | Birth::VariadicArguments)
            );
            survey.outlived.extend(world.pointees(block).chain((!is_variable).then_some(block)));
        }
        let mut shared = FxHashSet::default();
        while let Some(block) = pending.pop() {
            if block.function().is_none() && shared.insert(block) {
                pending.extend(world.pointees(block));
            }
        }
        survey.outlived.extend(&shared);
        let has_callbacks = self.open().contexts.iter().any(|context| context.key.kind == CALLBACKS);
        let is_inlined = self.open().is_inlined;
        Survey {
            shared,
            has_callbacks,
            follows_lifetimes: is_inlined && !has_callbacks,
            trusts_exposed_locks: !is_inlined,
            ..survey
        }
    }

    /// Makes a context cover one more call, and gives its number.
    pub(super) fn enter_context(
        &mut self,
        key: ContextKey,
        arguments: &[(Value<D>, Scalar)],
        status: Status,
    ) -> u32 {
        let is_in_counting_loop =
            !self.open().contexts.is_empty() && !key.has_children && self.is_in_counting_loop();
        let open = self.open_mut();
        let next = open.contexts.len() as u32;
        let id = *open.context_ids.entry(key.clone()).or_insert(next);
        let mut grew = id == next;
        if grew {
            let call = if key.is_root { Some(u32::MAX) } else { key.call };
            open.contexts.push(Context {
                routine: Subject::Routine(open.routines.of((key.kind, key.function, call))),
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
        let (context, restraint) = (&mut open.contexts[id as usize], &mut open.world.restraint);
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
        if open.is_recording && std::mem::replace(&mut context.last_run, open.run) != open.run {
            open.to_record.push(id);
        }
        open.world.expose([]);
        open.world.outdated.extend(grew.then_some(id));
        id
    }

    /// The ways in which a context returns. A new one is evaluated first.
    pub(super) fn exits_of(&mut self, id: u32) -> Vec<Exit<D>> {
        if self.open().contexts[id as usize].last_run == 0 {
            let open = self.open_mut();
            let (reader, must_redo) = (open.world.reader, std::mem::take(&mut open.must_redo));
            let suspended = (
                std::mem::take(&mut self.path),
                std::mem::take(&mut self.choices),
                std::mem::take(&mut self.effort),
                self.pc,
            );
            if self.evaluate(id).is_err() {
                self.abandon();
            }
            (self.path, self.choices, self.effort, self.pc) = suspended;
            let open = self.open_mut();
            (open.world.reader, open.must_redo) = (reader, must_redo);
            open.world.restraint.evaluation += 1;
        }
        self.open_mut().world.listen(Topic::Summary(id));
        self.open().contexts[id as usize].exits.clone()
    }

    /// Adds the current path to the ways in which its context returns.
    pub(super) fn add_exit(&mut self, value: Value<D>) {
        let (status, atomic_depth) =
            (self.path.status.clone().unwrap_or_default(), self.path.me.control.atomic_depth);
        let open = self.open_mut();
        let (exits, world) = (&mut open.contexts[open.world.reader as usize].exits, &mut open.world);
        let alike = exits
            .iter()
            .position(|exit| exit.status.holdings == status.holdings && exit.atomic_depth == atomic_depth);
        let mut grew = true;
        match alike.or((exits.len() > MAX_EXITS).then_some(MAX_EXITS)).filter(|&index| index < exits.len()) {
            Some(index) => {
                let exit = &mut exits[index];
                grew = world.restraint.grow(&mut exit.value, &mut exit.growth, &value);
                if !status.leq(&exit.status) || atomic_depth < exit.atomic_depth {
                    exit.status = Rc::new(exit.status.join(&status));
                    exit.atomic_depth = exit.atomic_depth.min(atomic_depth);
                    grew = true;
                }
            }
            None => {
                let value = world.restraint.limit(value);
                exits.push(Exit { value, status, atomic_depth, growth: Growth::default() });
            }
        }
        world.expose([]);
        if grew {
            world.announce(Topic::Summary(world.reader));
        }
    }

    fn evaluate(&mut self, id: u32) -> Result<(), Interrupted> {
        loop {
            let open = self.open_mut();
            open.world.outdated.remove(&id);
            open.world.restraint.evaluation += 1;
            (open.world.reader, open.must_redo) = (id, false);
            open.contexts[id as usize].last_run = open.run;
            self.choices = Default::default();
            self.begin_context();
            let path = std::mem::take(&mut self.path);
            let result = self.run_to_actions(path);
            if self.open().operations_left == 0 || result.is_err() && !self.open().must_redo {
                return Err(Interrupted);
            }
            if !self.open().must_redo {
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
        self.path = Path { status: Some(entry), ..Path::default() };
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
            self.add_cause(routine, super::Cause { within, position: 0, repeats: key.kind == CALLBACKS });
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
        let initial = self.open().initial.clone();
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

    /// The thread's own copy of a global. Summaries can share it only through the world.
    fn thread_local(&mut self, global: GlobalId) -> BlockId {
        let id = self.private_name(Birth::ThreadLocal(global));
        let twin = self.twin(id);
        if self.is_summarizing_calls() && self.open().world.has(twin) {
            return twin;
        }
        let block = self.new_thread_local(global);
        block.contents.values().for_each(|value| self.remember_stored(value));
        if block.contents.is_wild() {
            self.remember_stored(&Value::anywhere_in(BlockId::UNKNOWN));
        }
        self.path.state.memory.insert(id, block);
        let is_shared = self.is_summarizing_calls() || self.open().shares_all || self.thread == CALLBACKS;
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
