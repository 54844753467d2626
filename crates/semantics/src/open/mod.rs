//! The semantics of one thread in an open world.
//!
//! The thread runs the usual transfer functions on its registers and its private blocks. All other
//! memory is the *world*: for each block, everything that any thread may ever write there. Threads are
//! run again until the world stops growing, and a last run notes their accesses and waits in a
//! [`Survey`]. The hooks in the rest of this crate lead here while [`Machine::open`] is set.

mod access;
mod addresses;
mod arithmetic;
mod blocks;
mod calls;
mod cells;
mod foreign;
mod jumps;
mod locks;
mod places;
mod signals;
mod solver;
mod status;
mod survey;
mod threads;
mod views;
mod world;

use std::cell::Cell;
use std::collections::BTreeMap;
use std::rc::Rc;

use apoet_domains::Domain;
use apoet_ir::{FunctionId, GlobalId};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use crate::alarm::Site;
use crate::machine::{Halt, Machine};
use crate::memory::{BlockId, Memory};
use access::Group;
use apoet_program::Pc;
pub use places::{Overlap, Pieces};
use solver::{Context, ContextKey};
pub(crate) use status::Status;
pub use survey::*;
use threads::KindState;
use views::Views;
use world::World;

/// How much a survey may cost.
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
        /// It gives up after so many, so that a cheaper survey can be tried.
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

pub(crate) struct Open<D: Domain> {
    is_inlined: bool,
    context_budget: usize,

    world: World<D>,
    views: Views<D>,
    /// The globals as the program starts with them.
    initial: Memory<D>,
    contexts: Vec<Context<D>>,
    context_ids: FxHashMap<ContextKey, u32>,
    kinds: Vec<KindState>,
    survey: Survey,

    /// Call stacks, with the round of each short loop.
    positions: Numbering<SmallVec<[Pc; 8]>>,
    origins: Numbering<(Subject, u32)>,
    routines: Numbering<(KindId, FunctionId, Option<u32>)>,
    kind_ids: FxHashMap<(u32, FunctionId), KindId>,
    lock_ids: Numbering<Vec<(BlockId, Pieces)>>,
    situation_ids: Numbering<Situation>,
    /// The calls that have a context of their own, for each function.
    own_contexts: FxHashMap<(KindId, FunctionId), Vec<u32>>,
    lock_contexts: FxHashMap<(KindId, FunctionId), Vec<Vec<status::Holding>>>,
    inlined_sizes: FxHashMap<FunctionId, usize>,
    /// Private blocks that are shared from their birth on.
    escaping: FxHashSet<BlockId>,
    shares_all: bool,
    /// The thread-locals that callbacks use, which may be those of the library's caller.
    callback_locals: status::Set<GlobalId>,
    liberties: BTreeMap<foreign::Liberty, Site>,
    held_in_foreign_calls: status::Set<LockId>,
    /// Arithmetic has lost track of an address.
    has_dropped_address: Cell<bool>,

    /// The shared blocks that the pointers of the current operation stand for.
    groups: Vec<Group<D>>,
    last_situation: Option<(Rc<Status>, KindId, SituationId)>,
    /// This is the last run, whose accesses and waits count.
    is_recording: bool,
    /// Counts the attempts at that run, and lists the contexts that the current one has yet to visit.
    run: u32,
    to_record: Vec<u32>,
    /// The context that has started the callbacks, how many there were, and in which recording run.
    callbacks_started: Option<(u32, usize, Option<u32>)>,
    /// Failures whose check is off no longer end a path.
    passes_failures: bool,
    /// The current evaluation is void, and starts again.
    must_redo: bool,
    operations_left: u64,
}

impl<'p, D: Domain> Machine<'p, D> {
    #[inline]
    fn open(&self) -> &Open<D> {
        self.open.as_deref().expect("only the hooks lead here")
    }

    #[inline]
    fn open_mut(&mut self) -> &mut Open<D> {
        self.open.as_deref_mut().expect("only the hooks lead here")
    }

    #[inline]
    fn status(&self) -> &Status {
        self.path.status.as_deref().expect("every path of a survey has a status")
    }

    fn status_mut(&mut self) -> &mut Status {
        Rc::make_mut(self.path.status.get_or_insert_default())
    }

    fn context(&self) -> &Context<D> {
        &self.open().contexts[self.open().world.reader as usize]
    }

    fn context_mut(&mut self) -> &mut Context<D> {
        let open = self.open_mut();
        &mut open.contexts[open.world.reader as usize]
    }

    /// Comes before each operation.
    #[inline]
    pub(crate) fn begin_open_operation(&mut self) {
        let open = self.open_mut();
        open.groups.clear();
        open.operations_left = open.operations_left.saturating_sub(1);
    }

    pub(crate) fn is_cut_short(&self) -> bool {
        self.open.as_ref().is_some_and(|open| open.must_redo || open.operations_left == 0)
    }

    /// Whether calls are summarised, so that loops must be cheap too.
    #[inline]
    pub(crate) fn is_summarizing_calls(&self) -> bool {
        self.open.as_ref().is_some_and(|open| !open.is_inlined)
    }

    #[inline]
    pub(crate) fn passes_failures(&self) -> bool {
        self.open.as_ref().is_some_and(|open| open.passes_failures)
    }

    /// Ends a survey that cannot follow the program at its precision.
    fn abandon(&mut self) -> Halt {
        self.open_mut().operations_left = 0;
        Halt::Ended
    }

    /// Whether what happens now belongs in the survey.
    #[inline]
    fn is_recording(&self) -> bool {
        self.open().is_recording && !self.effort.is_trying
    }

    /// Whether the messages of alarms and assumptions would be thrown away.
    pub(crate) fn is_rehearsing(&self) -> bool {
        self.open.as_ref().is_some_and(|open| !open.is_recording)
    }

    /// Whether `main` has started no thread yet, and so has the globals among its private blocks.
    fn owns_globals(&self) -> bool {
        self.open().is_inlined && self.thread == MAIN && self.status().children.is_empty()
    }

    fn situation_of(&mut self, status: &Status, with_doubtful_locks: bool) -> SituationId {
        let mut holds: Vec<_> = status.holdings.iter().map(|holding| (holding.lock, holding.mode)).collect();
        holds.dedup();
        let situation = Situation {
            kind: self.thread,
            children: status
                .children
                .iter()
                .map(|&(kind, running)| (kind, running != status::Running::None))
                .collect(),
            holds,
            may_also_hold: status.perhaps.iter().filter(|_| with_doubtful_locks).collect(),
        };
        let open = self.open_mut();
        let id = open.situation_ids.of(situation.clone());
        if id as usize == open.survey.situations.len() {
            open.survey.situations.push(situation);
        }
        id
    }

    /// The current situation, without the locks that are only perhaps held.
    fn situation(&mut self) -> SituationId {
        let status = self.path.status.clone().unwrap_or_default();
        match &self.open().last_situation {
            Some((last, kind, id)) if Rc::ptr_eq(last, &status) && *kind == self.thread => *id,
            _ => {
                let id = self.situation_of(&status, false);
                self.open_mut().last_situation = Some((status, self.thread, id));
                id
            }
        }
    }

    fn full_situation(&mut self) -> SituationId {
        self.situation_of(&self.path.status.clone().unwrap_or_default(), true)
    }
}
