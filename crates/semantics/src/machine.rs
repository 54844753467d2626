//! The interpreter, and what it keeps between one stretch or action and the next.

use apoet_domains::Domain;
use apoet_events::{Action, Footprint, Order, Outcome, Standing, Stretch, Thread};
use apoet_program::{Code, Pc};
use smallvec::SmallVec;

use crate::alarm::{Alarm, Fault, Site, Trouble};
use crate::config::Config;
use crate::execute::StaleValues;
use crate::fixpoint::{Fixpoint, Paths};
use crate::footprint::AccessLog;
use crate::mode::{Choices, Interleaving, Mode, SharedMemory};
use crate::names::{BlockId, Names};
use crate::note::{Note, NoteKind};
use crate::observations::Observations;
use crate::params::MAX_PATHS_TIMES_ACCESSES;
use crate::promotions::Promotions;
use crate::splits::{CaseSplits, Effort};
use crate::state::{Knowledge, Liveness, Path, State};

/// Why a path does not go on to its next operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Halt {
    /// No execution of the path gets further.
    Ended,
    /// The operation is an action. It has changed nothing yet.
    BeforeAction,
}

/// The result of an operation, or of a part of one.
pub type Step<T = ()> = Result<T, Halt>;

/// Runs the operations of one thread at a time, on numbers of the domain `D`. What differs between
/// engines, it asks the [`Mode`].
pub struct Machine<'p, D: Domain, M: Mode<D> = Interleaving> {
    /// The program.
    pub code: &'p Code<'p>,
    /// It may be changed between runs.
    pub config: Config,
    /// The engine's own data, for its seams.
    pub mode: M,
    /// Of the blocks and threads that it has made.
    pub names: Names<'p>,
    /// What it has met so far.
    pub observations: Observations<'p>,
    /// Which plain accesses are actions.
    pub promotions: Promotions,
    /// For [`Config::stale_reads`].
    pub stale: StaleValues<D>,
    /// Asked now and then.
    pub should_stop: &'p dyn Fn() -> bool,

    /// The thread that runs.
    pub thread: Thread,
    /// Its operation.
    pub pc: Pc,
    /// The path that the operation changes.
    pub path: Path<D, M::Facts>,
    /// The cases of the operation that are still to be run.
    pub splits: CaseSplits<D, M::Facts>,
    /// Of the current stretch.
    pub effort: Effort,
    /// What the current stretch or action has touched and waited for.
    pub log: AccessLog,
    pub(crate) in_action: bool,
    /// A failure whose check is off is to blame if the path ends in this operation.
    pub(crate) is_at_dead_end: bool,
}

impl<'p, D: Domain, M: Mode<D>> Machine<'p, D, M> {
    /// A machine that has run nothing yet.
    pub fn new(code: &'p Code<'p>, config: Config, mode: M, should_stop: &'p dyn Fn() -> bool) -> Self {
        Self {
            code,
            config,
            mode,
            names: Names::new(code),
            observations: Observations::new(code),
            promotions: Promotions::default(),
            stale: StaleValues::default(),
            should_stop,
            thread: 0,
            pc: 0,
            path: Path::default(),
            splits: CaseSplits::default(),
            effort: Effort::default(),
            log: AccessLog::default(),
            in_action: false,
            is_at_dead_end: false,
        }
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
        let site = state.next_site(self.code, thread).map_or(0, Site::pack);
        let mut outcomes = SmallVec::new();

        let footprint =
            self.run(state, thread, true, |state, spawned| outcomes.push(Outcome { state, spawned }));
        Action { site, footprint, outcomes, waits: std::mem::take(&mut self.log.waits) }
    }

    fn run(
        &mut self,
        state: State<D>,
        thread: Thread,
        in_action: bool,
        mut emit: impl FnMut(State<D>, Option<Thread>),
    ) -> Footprint {
        self.thread = thread;
        let before = (!self.is_concrete()).then(|| state.memory.clone());
        let mut me = state.thread(thread).cloned().unwrap_or_default();
        me.control.fences.order = Order::Full;
        let knowledge = Knowledge::of_new_stretch();
        let (mut finished, footprint) =
            self.run_path(Path { state, me, knowledge, ..Path::default() }, in_action);
        if !self.config.merges && finished.len() * footprint.len() > MAX_PATHS_TIMES_ACCESSES {
            self.raise(Trouble::TooManyPaths);
            finished.clear();
        }
        for Path { mut state, me, spawned, .. } in finished {
            // Two readers must commute, so what a guard learnt of a cell lasts only if it was written.
            if let Some(before) = before.as_ref().filter(|_| self.log.narrowed_shared) {
                let narrowed = std::mem::replace(&mut state.memory, before.clone());
                for write in footprint.iter().filter(|access| access.write) {
                    state.memory.adopt(&narrowed, BlockId(write.object), write.start, write.end);
                }
            }
            state.set_thread(thread, me);
            if D::RELATIONS.is_some() {
                state.relate_touched(thread, &footprint);
            }
            emit(state, spawned);
        }
        footprint
    }

    /// Runs a path of the current thread up to its next actions or, with `in_action`, through one.
    pub fn run_path(&mut self, path: Path<D, M::Facts>, in_action: bool) -> (Paths<D, M>, Footprint) {
        self.in_action = in_action;
        self.log.begin(in_action);
        let finished = Fixpoint::run(self, path);
        self.observations.interrupted |= finished.is_err();
        if in_action && self.config.checks_leaks {
            self.touch_progress(false);
        }
        (finished.unwrap_or_default(), self.log.take())
    }

    /// Whether it runs an action, and not a stretch.
    pub fn is_in_action(&self) -> bool {
        self.in_action
    }

    /// See [`Choices::IS_CONCRETE`].
    #[inline]
    pub(crate) fn is_concrete(&self) -> bool {
        M::Choices::IS_CONCRETE
    }

    /// Picks one of `count` cases that can all happen. Nothing may be changed before the first pick of
    /// an operation, unless doing so again is harmless.
    pub fn choose(&mut self, count: usize) -> usize {
        if count <= 1 { 0 } else { M::Choices::choose(self, count) }
    }

    /// Picks one of `count` cases that the state cannot tell apart.
    pub(crate) fn split(&mut self, count: usize) -> Step<usize> {
        if count > 1 {
            self.require_analysis()?;
        }
        Ok(self.choose(count))
    }

    /// Which values the states of this machine can do without.
    #[inline]
    pub fn liveness(&self) -> Liveness<'p> {
        Liveness { code: self.code, slices: !self.is_concrete() }
    }

    /// Of the current operation.
    #[inline]
    pub fn site(&self) -> Site {
        let mut pcs = self.path.me.control.frames.iter().rev().map(|frame| frame.pc);
        let user =
            if self.code.op(self.pc).in_model { pcs.find(|&pc| !self.code.op(pc).in_model) } else { None };
        Site { pc: self.pc, user: user.unwrap_or(self.pc) }
    }

    /// At the current operation. The path goes on.
    pub fn raise(&mut self, trouble: Trouble) {
        if self.observations.is_muted {
            return;
        }
        let alarm = Alarm { site: self.site(), trouble };
        if !self.observations.alarms.iter().rev().take(32).any(|known| *known == alarm) {
            self.observations.alarms.push(alarm);
        }
    }

    /// Every execution of this path fails here.
    pub fn fail(&mut self, fault: Fault) -> Halt {
        if let Err(halt) = self.look_for_leaks_at_a_stop() {
            return halt;
        }
        self.is_at_dead_end |= self.config.unchecked.includes(&fault);
        self.raise(Trouble::Fault(fault));
        Halt::Ended
    }

    /// Every execution of this path fails here, but a concrete run is not sure in which way.
    pub(crate) fn fail_somehow(&mut self, fault: Fault) -> Halt {
        self.suspect(fault).err().unwrap_or(Halt::Ended)
    }

    /// Some executions of this path may fail here. A concrete run cannot tell, and stops its thread.
    pub fn suspect(&mut self, fault: Fault) -> Step {
        self.is_at_dead_end |= self.config.unchecked.includes(&fault);
        self.require_analysis()?;
        self.raise(Trouble::Fault(fault));
        Ok(())
    }

    /// Stops the thread of a concrete run, which has met a value that it does not know.
    pub(crate) fn require_analysis(&self) -> Step {
        if self.is_concrete() { Err(Halt::Ended) } else { Ok(()) }
    }

    /// Ends the path without covering its executions, and says what has stopped it.
    pub fn give_up(&mut self, what: impl Into<String>) -> Halt {
        self.raise(Trouble::Gap(what.into()));
        Halt::Ended
    }

    #[inline]
    pub(crate) fn note(&mut self, kind: impl FnOnce() -> NoteKind<D>) {
        if self.is_concrete() {
            let note = Note { site: self.site(), kind: kind() };
            if let Some(notes) = M::Choices::notes(&mut self.mode) {
                notes.push(note);
            }
        }
    }

    /// The operation is an action, whatever it touches.
    #[inline]
    pub(crate) fn synchronize(&self) -> Step {
        if self.in_action || !M::Memory::INTERLEAVES { Ok(()) } else { Err(Halt::BeforeAction) }
    }
}
