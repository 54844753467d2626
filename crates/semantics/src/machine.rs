//! The interpreter, and what it keeps between one stretch or action and the next.

use apoet_ir::AssumptionKind;
use std::cell::Cell;
use std::collections::BTreeSet;

use apoet_domains::{Domain, Thresholds};
use apoet_events::Order;
use apoet_events::{Access, Action, Footprint, Outcome, Standing, Stretch, Thread, Wait};
use apoet_ir::Instruction;
use fixedbitset::FixedBitSet;
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use crate::alarm::{Alarm, Fault, Site, Trouble};
use crate::dice::{Dice, Note, NoteKind};
use crate::execute::{StaleValues, Unchecked};
use crate::fixpoint::{Choices, Effort, Interrupted};
use crate::folding::Folding;
use crate::footprint::AccessLog;
use crate::memory::{Birth, BlockId, Names};
use crate::open::Open;
use crate::path::Path;
use crate::relations::Knowledge;
use crate::state::{Liveness, State};
use crate::value::Merge;
use apoet_program::{Code, OpKind, Pc};

/// So many widenings at one point try thresholds. Later ones give the bound up.
pub(crate) const THRESHOLD_STEPS: u32 = 24;
/// Each path that is kept apart becomes an event with the accesses of all.
const MAX_PATHS_TIMES_ACCESSES: usize = 1 << 20;

#[derive(Clone, Copy, Debug)]
pub struct Config {
    pub switching: Switching,
    /// Whether paths are joined and widened. If not, only a state that repeats ends a loop.
    pub merges: bool,
    /// Visits before widening.
    pub widening: u32,
    pub checks_overflow: bool,
    pub checks_leaks: bool,
    pub unchecked: Unchecked,
    pub addresses: Addresses,
    /// Whether it matters who waits on a condition variable. Any wait may end spuriously, so only
    /// deadlocks, misuse and races on the variable itself depend on that.
    pub tracks_waiters: bool,
    /// Whether atomics weaker than acquire and release also read values that they are not ordered
    /// after, which exposes the races that they fail to prevent.
    pub stale_reads: bool,
    /// Whether a `trylock` may fail although the lock is free, which does the same for those that fail.
    pub attempts_fail_early: bool,
    /// Whether the caller follows happens-before. Fences are then actions, heap blocks are never private,
    /// and a thread remembers [how its last action was ordered](State::order).
    pub tracks_order: bool,
    pub whole_program: bool,
    pub may_fail: bool,
}

/// Where `malloc` puts a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Addresses {
    /// Where none has been before.
    Fresh,
    /// Perhaps where a freed one was.
    Reused,
    /// Anywhere, so that pointers to two blocks may always be equal. Calls of `malloc` then need no order.
    Unknown,
}

/// Which plain accesses are actions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Switching {
    /// Those given to [`Machine::promote`].
    Promoted,
    AllShared,
}

/// The accesses that a machine has been told to make actions.
#[derive(Clone, Default)]
pub struct Promotions(FxHashSet<(Site, Option<Birth>)>);

/// Why a path does not go on to its next operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Halt {
    Ended,
    /// The operation is an action. It has changed nothing yet.
    BeforeAction,
}

pub(crate) type Step<T = ()> = Result<T, Halt>;

pub struct Machine<'p, D: Domain> {
    pub code: &'p Code<'p>,
    pub config: Config,
    /// Since the caller last took them.
    pub alarms: Vec<Alarm>,
    /// Kinds and messages.
    pub assumptions: BTreeSet<(AssumptionKind, String)>,
    /// Functions without a body or a model that were called.
    pub unknown_functions: BTreeSet<&'p str>,
    /// Operations that were run.
    pub reached: FixedBitSet,
    /// The user's operations at which a failure whose check is off has ended a path.
    pub dead_ends: FixedBitSet,
    /// With dice the run is concrete: it takes one path, and stops a thread that is not sure of a value.
    pub dice: Option<Dice>,
    /// What a concrete run did, since the caller last took them.
    pub notes: Vec<Note<D>>,
    /// The object that the last blocked action waited for.
    pub awaited: Option<(BlockId, u64)>,
    /// `should_stop` has cut a stretch or an action short.
    pub interrupted: bool,
    /// An atomic weaker than acquire or release has run beside other threads, or a `trylock` has failed.
    pub met_unordered_atomic: bool,
    /// A pointer to a freed block has been compared with one to another block on the heap.
    pub has_compared_freed: Cell<bool>,
    /// Present if threads are folded.
    pub folding: Option<Folding>,
    pub(crate) should_stop: &'p dyn Fn() -> bool,
    pub(crate) names: Names,
    pub(crate) stale: StaleValues<D>,
    pub(crate) promoted: FxHashSet<(Site, Option<Birth>)>,
    pub(crate) promoted_ops: FixedBitSet,
    pub(crate) uses_library_memory: bool,

    /// Set while a survey runs, in which the other threads are an open world.
    pub(crate) open: Option<Box<Open<D>>>,

    pub(crate) thread: Thread,
    pub(crate) in_action: bool,
    pub(crate) pc: Pc,
    pub(crate) is_at_dead_end: bool,
    pub(crate) path: Path<D>,
    pub(crate) choices: Choices<D>,
    pub(crate) effort: Effort,
    pub(crate) log: AccessLog,
    /// Paths that stand before an action, or after one.
    pub(crate) finished: Vec<Path<D>>,
    pub(crate) waits: SmallVec<[Wait; 1]>,
    /// A guard has narrowed a cell that other threads can read.
    pub(crate) narrowed_shared: bool,
}

impl<'p, D: Domain> Machine<'p, D> {
    pub fn new(code: &'p Code<'p>, config: Config, should_stop: &'p dyn Fn() -> bool) -> Self {
        Self {
            code,
            config,
            alarms: Vec::new(),
            assumptions: BTreeSet::new(),
            unknown_functions: BTreeSet::new(),
            reached: FixedBitSet::with_capacity(code.ops.len()),
            dead_ends: FixedBitSet::with_capacity(code.ops.len()),
            dice: None,
            notes: Vec::new(),
            interrupted: false,
            met_unordered_atomic: false,
            has_compared_freed: Cell::new(false),
            folding: None,
            should_stop,
            names: Names::new(code.program.globals.len()),
            stale: StaleValues::default(),
            promoted: FxHashSet::default(),
            promoted_ops: FixedBitSet::with_capacity(code.ops.len()),
            uses_library_memory: false,

            awaited: None,
            open: None,

            thread: 0,
            in_action: false,
            pc: 0,
            is_at_dead_end: false,
            path: Path::default(),
            choices: Choices::default(),
            effort: Effort::default(),
            log: AccessLog::default(),
            finished: Vec::new(),
            waits: SmallVec::new(),
            narrowed_shared: false,
        }
    }

    /// How many operations have been run.
    pub fn work_done(&self) -> u64 {
        self.effort.total
    }

    /// Makes accesses like this one actions from now on. False if they were already.
    pub fn promote(&mut self, access: &Access) -> bool {
        let site = Site::unpack(access.site);
        self.promoted_ops.insert(site.pc as usize);
        self.promoted.insert(self.promotion_key(site, BlockId(access.object)))
    }

    pub fn promotions(&self) -> Promotions {
        Promotions(self.promoted.clone())
    }

    /// Promotes what another machine for the same code has.
    pub fn promote_all(&mut self, Promotions(promoted): &Promotions) {
        self.promoted_ops.extend(promoted.iter().map(|(site, _)| site.pc as usize));
        self.promoted.extend(promoted);
    }

    /// An operation that makes several accesses is an action for all objects or for none.
    pub(crate) fn promotion_key(&self, site: Site, block: BlockId) -> (Site, Option<Birth>) {
        let is_single = matches!(
            self.code.op(site.pc).kind,
            OpKind::Do(Instruction::Load { .. } | Instruction::Store { .. })
        );
        (site, self.names.birth(block).filter(|_| is_single))
    }

    /// Runs the local code of `thread` up to its next actions.
    pub fn stretch(&mut self, state: &State<D>, thread: Thread) -> Stretch<State<D>> {
        if state.thread(thread).is_none_or(|me| me.control.frames.is_empty()) {
            return Stretch {
                footprint: Footprint::new(),
                steps: SmallVec::new(),
                standing: Standing::Finished,
            };
        }
        let mut steps = SmallVec::new();
        let footprint = self.run(state.clone(), thread, false, |state, _| steps.push(state));
        Stretch { footprint, steps, standing: Standing::Active }
    }

    /// Runs the action that `thread` stands before.
    pub fn act(&mut self, state: State<D>, thread: Thread) -> Action<State<D>> {
        let site = self.next_site(&state, thread).map_or(0, Site::pack);
        let mut outcomes = SmallVec::new();
        self.awaited = None;
        let footprint =
            self.run(state, thread, true, |state, spawned| outcomes.push(Outcome { state, spawned }));
        Action { site, footprint, outcomes, waits: std::mem::take(&mut self.waits) }
    }

    fn run(
        &mut self,
        state: State<D>,
        thread: Thread,
        in_action: bool,
        mut emit: impl FnMut(State<D>, Option<Thread>),
    ) -> Footprint {
        (self.thread, self.in_action, self.narrowed_shared) = (thread, in_action, false);
        let before = self.dice.is_none().then(|| state.memory.clone());
        let mut me = state.thread(thread).cloned().unwrap_or_default();
        me.control.fences.order = Order::Full;
        let knowledge = Knowledge::of_new_stretch();
        if self.run_to_actions(Path { state, me, knowledge, ..Path::default() }) == Err(Interrupted) {
            self.interrupted = true;
            self.finished.clear();
        }
        if in_action && self.config.checks_leaks {
            self.touch_progress(false);
        }
        let footprint = self.log.take();
        if !self.config.merges && self.finished.len() * footprint.len() > MAX_PATHS_TIMES_ACCESSES {
            self.raise(Trouble::TooManyPaths);
            self.finished.clear();
        }
        for Path { mut state, me, spawned, .. } in self.finished.drain(..) {
            // Two readers must commute, so what a guard learnt of a cell lasts only if it was written.
            if let Some(before) = before.as_ref().filter(|_| self.narrowed_shared) {
                let narrowed = std::mem::replace(&mut state.memory, before.clone());
                for write in footprint.iter().filter(|access| access.write) {
                    state.memory.adopt(&narrowed, BlockId(write.object), write.start, write.end);
                }
            }
            state.set_thread(thread, me);
            if D::RELATES {
                state.relate_touched(thread, &footprint);
            }
            emit(state, spawned);
        }
        footprint
    }

    /// The operation that `thread` runs next.
    pub fn next_site(&self, state: &State<D>, thread: Thread) -> Option<Site> {
        let mut pcs = state.thread(thread)?.control.frames.iter().rev().map(|frame| frame.pc).peekable();
        let pc = *pcs.peek()?;
        Some(Site { pc, user: pcs.find(|&pc| !self.code.op(pc).in_model).unwrap_or(pc) })
    }

    /// The function that `thread` was started with.
    pub fn start_function(&self, state: &State<D>, thread: Thread) -> Option<&'p str> {
        let frames = &state.thread(thread)?.control.frames;
        frames
            .iter()
            .find(|frame| !self.code.op(frame.pc).in_model)
            .map(|frame| self.code.function_name(frame.pc))
    }

    /// Whether `thread` can neither end, nor wake a thread that waits for anyone, nor end the process.
    pub fn is_bystander(&self, state: &State<D>, thread: Thread) -> bool {
        state.thread(thread).is_some_and(|me| self.code.is_bystander(me.resumptions().map(|(_, pc)| pc)))
    }

    /// Widens the registers of `thread` and the cells that it has just written, against its last visit.
    ///
    /// Other cells are left alone, so widening adds nothing to the event's footprint.
    pub fn widen<'a>(
        &self,
        state: &mut State<D>,
        previous: &State<D>,
        visits: u32,
        thread: Thread,
        writes: impl Iterator<Item = &'a Access>,
    ) {
        let (Some(before), Some(now)) = (previous.thread(thread), state.thread(thread)) else { return };
        if visits < self.config.widening || before.control != now.control {
            return;
        }
        let no_thresholds = Thresholds::default();
        let is_early = visits - self.config.widening < THRESHOLD_STEPS;
        let thresholds = if is_early { &self.code.thresholds } else { &no_thresholds };
        let merge = Merge::Extrapolate(thresholds);
        let mut widened = before.clone();
        widened.merge_with(now, merge);
        let (actual, mut written) = (D::RELATES.then(|| state.clone()), Vec::new());
        state.set_thread(thread, widened);
        for write in writes.filter(|write| write.site & Site::EXACT == 0) {
            state.memory.merge_cells(&previous.memory, BlockId(write.object), write.start, write.end, merge);
            written.extend(D::RELATES.then_some(write));
        }
        if let Some(actual) = actual {
            state.relate_widened(
                [previous, &actual],
                visits - self.config.widening,
                thresholds,
                thread,
                &written,
            );
        }
    }

    #[inline]
    pub(crate) fn liveness(&self) -> Liveness<'p> {
        Liveness { code: self.code, slices: self.dice.is_none() }
    }

    #[inline]
    pub(crate) fn site(&self) -> Site {
        let mut pcs = self.path.me.control.frames.iter().rev().map(|frame| frame.pc);
        let user =
            if self.code.op(self.pc).in_model { pcs.find(|&pc| !self.code.op(pc).in_model) } else { None };
        Site { pc: self.pc, user: user.unwrap_or(self.pc) }
    }

    pub(crate) fn raise(&mut self, trouble: Trouble) {
        if self.is_rehearsing() {
            return;
        }
        let alarm = Alarm { site: self.site(), trouble };
        if !self.alarms.iter().rev().take(32).any(|known| *known == alarm) {
            self.alarms.push(alarm);
        }
    }

    /// Every execution of this path fails here.
    pub(crate) fn fail(&mut self, fault: Fault) -> Halt {
        if let Err(halt) = self.look_for_leaks_at_a_stop() {
            return halt;
        }
        self.see_dead_end(&fault);
        self.raise(Trouble::Fault(fault));
        Halt::Ended
    }

    /// Every execution of this path fails here, but a concrete run is not sure in which way.
    pub(crate) fn fail_somehow(&mut self, fault: Fault) -> Halt {
        self.suspect(fault).err().unwrap_or(Halt::Ended)
    }

    /// Some executions of this path may fail here. A concrete run cannot tell, and stops its thread.
    pub(crate) fn suspect(&mut self, fault: Fault) -> Step {
        self.see_dead_end(&fault);
        self.require_analysis()?;
        self.raise(Trouble::Fault(fault));
        Ok(())
    }

    /// Stops the thread of a concrete run, which has met a value that it does not know.
    pub(crate) fn require_analysis(&self) -> Step {
        if self.dice.is_some() { Err(Halt::Ended) } else { Ok(()) }
    }

    pub(crate) fn give_up(&mut self, what: impl Into<String>) -> Halt {
        self.raise(Trouble::Gap(what.into()));
        Halt::Ended
    }

    pub(crate) fn assume_that(&mut self, kind: AssumptionKind, message: impl Into<String>) {
        if !self.is_rehearsing() {
            self.assumptions.insert((kind, message.into()));
        }
    }

    #[inline]
    pub(crate) fn note(&mut self, kind: impl FnOnce() -> NoteKind<D>) {
        if self.dice.is_some() {
            self.notes.push(Note { site: self.site(), kind: kind() });
        }
    }

    /// The operation is an action, whatever it touches.
    #[inline]
    pub(crate) fn synchronize(&self) -> Step {
        if self.in_action || self.open.is_some() { Ok(()) } else { Err(Halt::BeforeAction) }
    }
}
