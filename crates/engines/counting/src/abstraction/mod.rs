//! Threads without identities, so that an engine can count them.
//!
//! All threads that start in one function are *members* of one *kind*. They run under one thread
//! number and share one record. A member is kept outside the state, together with the blocks that it
//! has made, and is put in only for its turn. That is sound as long as nothing else points to those
//! blocks, and nothing but a lock's word has to tell two members apart. Anything else is a *misfit*.

mod member;
mod orderings;
mod readers;
mod seams;
mod signature;

mod turn;

use apoet_domains::Domain;
use apoet_events::{Access, Thread};
use apoet_program::library::Primitive;
use apoet_program::library::locks::CONDITION_WORDS;
use apoet_program::{Code, Pc};
use apoet_semantics::{BlockId, Hold, Names};
use rustc_hash::{FxHashMap, FxHashSet};

pub use member::{Member, Shared};
pub use orderings::Changes;
pub use signature::{Grain, Signatures};
use turn::Company;
pub use turn::{Mover, Successor, Try, Turn, take_turn};

/// The mode of a machine that counts threads: what it has to know, and what it has met.
#[derive(Default)]
pub struct CounterAbstraction {
    /// A kind that cannot be counted. No result since it was found can be trusted.
    pub misfit: Option<Thread>,
    /// A member has been joined or detached, which nothing shows to happen only once.
    pub has_used_handles: bool,
    /// A thread has waited on a condition variable or at a barrier.
    pub has_waited: bool,
    /// A condition variable has been waited on with two mutexes, perhaps at one time.
    pub has_mixed_mutexes: bool,
    mutex_of_condition: FxHashMap<Hold, Hold>,
    /// A thread has ended while it held a lock.
    pub has_abandoned_lock: bool,
    /// No thread is counted, so that relations can reach into the registers of each.
    keeps_identities: bool,
    kinds: FxHashSet<Thread>,
    /// The loops that seem to create any number of threads, and the kinds that they have created.
    endless_loops: Vec<std::ops::Range<Pc>>,
    endless_kinds: FxHashSet<Thread>,
    /// Kinds whose threads keep their identities after all.
    with_identities: FxHashSet<Thread>,
    /// The bits at which the words of locks and their like start. No two values of one may be joined.
    pinned: FxHashMap<BlockId, Vec<u64>>,
    pin_count: usize,
    /// The program can join a thread, so it matters how many have ended.
    counts_ends: bool,
    ordered_cells: Vec<BlockId>,
    company: Company,
    /// The locks of the company's readers that the current turn has tried to take from them.
    contested: Vec<Hold>,
}

/// A machine that takes turns.
pub type Machine<'p, D> = apoet_semantics::Machine<'p, D, CounterAbstraction>;

impl CounterAbstraction {
    /// New threads become members, unless it keeps identities.
    pub fn new<D: Domain>(code: &Code, keeps_identities: bool) -> Self {
        let (counts_ends, endless_loops) = (code.uses(Primitive::Join), code.endless_creation());
        let ordered_cells = if D::RELATIONS.is_some() && !keeps_identities {
            orderings::ordered_cells(code)
        } else {
            Vec::new()
        };
        Self { keeps_identities, counts_ends, endless_loops, ordered_cells, ..Self::default() }
    }

    /// Whether each member of the block's kind has its own.
    pub fn is_members_own(&self, names: &Names, block: BlockId) -> bool {
        names.get(block).is_some_and(|name| self.kinds.contains(&name.thread))
    }

    /// Names all members that stand beside the states of the next turns.
    pub fn set_company<'m, D: Domain>(
        &mut self,
        names: &Names,
        members: impl Iterator<Item = &'m Member<D>>,
    ) {
        let mut company = Company::default();
        for member in members {
            company.ended.extend(member.has_ended().then_some(member.kind));
            company.readers.extend(member.shared_holds().map(|hold| (hold, member.kind)));
            member.for_each_target(|block| {
                company.mentioned.extend((!self.is_members_own(names, block)).then_some(block))
            });
        }
        self.company = company;
    }

    /// Whether the access touches a condition variable that was waited on. Waits and signals write that,
    /// but not in a footprint, as its waiters are not tracked.
    pub fn touches_condition(&self, access: &Access) -> bool {
        self.mutex_of_condition.keys().any(|condition| {
            condition.block.0 == access.object
                && access.start < condition.offset + CONDITION_WORDS * 4
                && condition.offset < access.end
        })
    }

    /// From now on, threads of the kind have identities.
    pub fn give_identities(&mut self, kind: Thread) {
        self.kinds.remove(&kind);
        self.with_identities.insert(kind);
    }

    /// Whether there seems to be no bound on the number of its members.
    pub fn is_endless(&self, kind: Thread) -> bool {
        self.endless_kinds.contains(&kind)
    }
}
