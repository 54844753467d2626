//! The analysis of each thread against the interference of all others.
//!
//! The thread runs the usual transfer functions on its registers and its private blocks. All other
//! memory is the [`Interference`]: for each block, everything that any thread may ever write there. Threads
//! are run again until that stops growing, and a last run notes their accesses and waits in a [`Summary`].
//! The semantics gets here through the [`seams`].

mod access;
mod addresses;
mod arithmetic;
mod blocks;
mod calls;
mod cells;
mod contents;
mod contexts;
mod foreign;
mod interference;
mod jumps;
mod locks;
mod objects;
mod paths;
mod rounds;
mod seams;
mod signals;
mod status;
mod summaries;
mod threads;
mod views;

use std::cell::Cell;
use std::ops::{Deref, DerefMut};
use std::rc::Rc;

use apoet_domains::Domain;
use apoet_ir::FunctionId;
use apoet_semantics::{BlockId, Halt, Machine, Memory};
use ref_cast::RefCast;
use rustc_hash::FxHashMap;

use crate::params::Params;
use crate::summary::{Guard, KindId, MAIN, Pieces, Situation, SituationId, Summary};
use access::Group;
use blocks::BlockNames;
use calls::CallSites;
use contexts::Context;
use foreign::Callbacks;
use interference::Interference;
pub use rounds::summarize;
use status::{Running, Status};
use threads::KindState;
use views::Views;

/// How much an analysis may cost.
#[derive(Clone, Debug)]
pub enum Precision {
    /// Every call is inlined, and `main` owns the globals until it starts a thread. It gives up on
    /// deep recursion, on jumps between frames, and after so many operations.
    Inlined { operations: u64, guards: Vec<Guard> },
    /// Functions are summarised, and loops widened at once. It always ends.
    Summarized {
        /// A function is analysed apart for as many of its calls as make up so many operations.
        context_budget: usize,
        /// A pointer that may point into more blocks is one of unknown origin.
        max_targets: usize,
        /// It gives up after so many, so that a cheaper analysis can be tried.
        operations: u64,
    },
}

/// Numbers for things that are named by their structure.
struct Numbering<T>(FxHashMap<T, u32>);

impl<T> Default for Numbering<T> {
    fn default() -> Self {
        Self(FxHashMap::default())
    }
}

impl<T: std::hash::Hash + Eq> Numbering<T> {
    fn of(&mut self, thing: T) -> u32 {
        let next = self.0.len() as u32;
        *self.0.entry(thing).or_insert(next)
    }
}

/// The mode of a machine that runs one thread at a time, and all that it has found.
struct ThreadModular<D: Domain> {
    params: Params,
    is_inlined: bool,
    context_budget: usize,
    operations_left: u64,
    interference: Interference<D>,
    views: Views<D>,
    /// The globals as the program starts with them.
    initial: Memory<D>,
    contexts: Vec<Context<D>>,
    calls: CallSites,
    kinds: Vec<KindState>,
    kind_ids: FxHashMap<(u32, FunctionId), KindId>,
    blocks: BlockNames,
    /// The shared blocks that the pointers of the current operation stand for.
    groups: Vec<Group<D>>,
    callbacks: Callbacks,
    summary: Summary,
    recording: Recording,
    /// Arithmetic has lost track of an address.
    has_dropped_address: Cell<bool>,
    /// Failures whose check is off no longer end a path.
    passes_failures: bool,
    /// The current evaluation is void, and starts again.
    must_redo: bool,
}

/// The runs that write the summary.
#[derive(Default)]
struct Recording {
    /// This is the last run, whose accesses and waits count.
    is_on: bool,
    /// Counts the attempts at that run, from 1.
    run: u32,
    /// The contexts that the current attempt has yet to visit.
    pending: Vec<u32>,
    lock_ids: Numbering<Vec<(BlockId, Pieces)>>,
    situation_ids: Numbering<Situation>,
    last_situation: Option<(Rc<Status>, KindId, SituationId)>,
}

/// A machine in this engine's mode. It is a type of its own so that this crate can give it methods.
#[derive(RefCast)]
#[repr(transparent)]
struct Solver<'p, D: Domain>(Machine<'p, D, ThreadModular<D>>);

impl<'p, D: Domain> Deref for Solver<'p, D> {
    type Target = Machine<'p, D, ThreadModular<D>>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<D: Domain> DerefMut for Solver<'_, D> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}

impl<'p, D: Domain> Solver<'p, D> {
    #[inline]
    fn status(&self) -> &Status {
        self.path.facts.as_deref().expect("every path of this engine has a status")
    }

    fn status_mut(&mut self) -> &mut Status {
        Rc::make_mut(self.path.facts.get_or_insert_default())
    }

    fn context(&self) -> &Context<D> {
        &self.mode.contexts[self.mode.interference.reader as usize]
    }

    fn context_mut(&mut self) -> &mut Context<D> {
        let mode = &mut self.mode;
        &mut mode.contexts[mode.interference.reader as usize]
    }

    pub(super) fn is_cut_short(&self) -> bool {
        self.mode.must_redo || self.mode.operations_left == 0
    }

    /// Whether calls are summarised, so that loops must be cheap too.
    #[inline]
    pub(super) fn is_summarizing_calls(&self) -> bool {
        !self.mode.is_inlined
    }

    /// Ends an analysis that cannot follow the program at its precision.
    fn abandon(&mut self) -> Halt {
        self.mode.operations_left = 0;
        Halt::Ended
    }

    /// Whether what happens now belongs in the summary.
    #[inline]
    fn is_recording(&self) -> bool {
        self.mode.recording.is_on && !self.effort.is_trying
    }

    /// Whether `main` has started no thread yet, and so has the globals among its private blocks.
    fn owns_globals(&self) -> bool {
        self.mode.is_inlined && self.thread == MAIN && self.status().children.is_empty()
    }

    fn situation_of(&mut self, status: &Status, with_doubtful_locks: bool) -> SituationId {
        let mut holds: Vec<_> = status.holdings.iter().map(|holding| (holding.lock, holding.mode)).collect();
        holds.dedup();
        let situation = Situation {
            kind: self.thread,
            children: status
                .children
                .iter()
                .map(|&(kind, running)| (kind, running != Running::None))
                .collect(),
            holds,
            may_also_hold: status.perhaps.iter().filter(|_| with_doubtful_locks).collect(),
        };
        let mode = &mut self.mode;
        let id = mode.recording.situation_ids.of(situation.clone());
        if id as usize == mode.summary.situations.len() {
            mode.summary.situations.push(situation);
        }
        id
    }

    /// The current situation, without the locks that are only perhaps held.
    fn situation(&mut self) -> SituationId {
        let status = self.path.facts.clone().unwrap_or_default();
        match &self.mode.recording.last_situation {
            Some((last, kind, id)) if Rc::ptr_eq(last, &status) && *kind == self.thread => *id,
            _ => {
                let id = self.situation_of(&status, false);
                self.mode.recording.last_situation = Some((status, self.thread, id));
                id
            }
        }
    }

    fn full_situation(&mut self) -> SituationId {
        self.situation_of(&self.path.facts.clone().unwrap_or_default(), true)
    }
}
