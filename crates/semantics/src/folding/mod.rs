//! Threads without identities, so that an engine can count them.
//!
//! All threads that start in one function are *members* of one *kind*. They run under one thread
//! number and share one record. A member is kept outside the state, together with the blocks that it
//! has made, and is put in only for its turn. That is sound as long as nothing else points to those
//! blocks, and nothing but a lock's word has to tell two members apart. Anything else is a *misfit*.

mod member;
mod readers;
mod signature;
mod ties;
mod turn;

use apoet_domains::{Domain, IntDomain};
use apoet_events::{Access, Thread, Wait};
use apoet_ir::FunctionId;
use apoet_program::library::Primitive;
use apoet_program::library::locks::CONDITION_WORDS;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::execute::Target;
use crate::library::{RECORD_SIZE, RESULT};
use crate::machine::{Halt, Machine, Step};
use crate::memory::{Birth, Block, BlockId, Fill, Offsets};
use crate::state::{Control, Hold, ThreadState};
use crate::value::{OFFSET, Value};
use apoet_program::Pc;
pub use member::{Member, Shared};
pub use signature::{Grain, Signatures};
pub use ties::Changes;
use turn::Company;
pub use turn::{Mover, Successor, Try, Turn};

/// Stands for the creator in the numbers of kinds.
const NOBODY: Thread = Thread::MAX;

/// What a machine that folds threads has to know, and what it has met.
#[derive(Default)]
pub struct Folding {
    /// A kind that cannot be folded. No result since it was found can be trusted.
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
    /// No thread is folded, so that relations can reach into the registers of each.
    keeps_identities: bool,
    kinds: FxHashSet<Thread>,
    /// The loops that seem to create any number of threads, and the kinds that they have created.
    endless_loops: Vec<std::ops::Range<Pc>>,
    endless_kinds: FxHashSet<Thread>,
    /// Kinds whose threads keep their identities after all.
    unfolded: FxHashSet<Thread>,
    /// The bits at which the words of locks and their like start. No two values of one may be joined.
    pinned: FxHashMap<BlockId, Vec<u64>>,
    pin_count: usize,
    /// The program can join a thread, so it matters how many have ended.
    counts_ends: bool,
    tied_cells: Vec<BlockId>,
    company: Company,
    /// The locks of the company's readers that the current turn has tried to take from them.
    contested: Vec<Hold>,
    /// The locks that the current action may wait for.
    awaited: Vec<(BlockId, u64)>,
}

impl Folding {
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
    pub fn unfold(&mut self, kind: Thread) {
        self.kinds.remove(&kind);
        self.unfolded.insert(kind);
    }

    /// Whether there seems to be no bound on the number of its members.
    pub fn is_endless(&self, kind: Thread) -> bool {
        self.endless_kinds.contains(&kind)
    }

    pub(crate) fn pin(&mut self, block: BlockId, bit: u64) {
        let bits = self.pinned.entry(block).or_default();
        if let Err(position) = bits.binary_search(&bit) {
            bits.insert(position, bit);
            self.pin_count += 1;
        }
    }

    pub(crate) fn note_wait(&mut self, object: Option<(BlockId, u64)>) {
        self.awaited.extend(object);
    }

    /// The blocks that members point to, which the state does not show.
    pub(crate) fn mentioned(&self) -> impl Iterator<Item = BlockId> {
        self.company.mentioned.iter().copied()
    }
}

impl<'p, D: Domain> Machine<'p, D> {
    /// Prepares for [`Self::take_turn`]. New threads become members, unless it keeps identities.
    pub fn fold_threads(&mut self, keeps_identities: bool) {
        let (counts_ends, endless_loops) = (self.code.uses(Primitive::Join), self.code.endless_creation());
        let tied_cells =
            if D::RELATES && !keeps_identities { ties::tied_cells(self.code) } else { Vec::new() };
        self.folding =
            Some(Folding { keeps_identities, counts_ends, endless_loops, tied_cells, ..Folding::default() });
    }

    #[inline]
    pub(crate) fn is_kind_of_members(&self, thread: Thread) -> bool {
        self.folding.as_ref().is_some_and(|folding| folding.kinds.contains(&thread))
    }

    #[inline]
    pub(crate) fn is_member(&self) -> bool {
        self.is_kind_of_members(self.thread)
    }

    /// Keeps the paths of an atomic section apart by their stores, as the two of a compare-and-swap.
    #[inline]
    pub(crate) fn note_store(&mut self) {
        if self.in_action && self.folding.is_some() {
            self.path.synchronized |= 1 << (self.pc % u64::BITS);
        }
    }

    pub(crate) fn see_wait(&mut self, condition: Hold, mutex: Hold) {
        // The mutexes of two members have one name.
        let is_ambiguous = self.is_members_own(mutex.block) && !self.is_members_own(condition.block);
        if let Some(folding) = &mut self.folding {
            folding.has_mixed_mutexes |=
                *folding.mutex_of_condition.entry(condition).or_insert(mutex) != mutex || is_ambiguous;
        }
    }

    /// The running member needs an identity.
    pub(crate) fn refuse_to_fold(&mut self) -> Halt {
        self.folding.iter_mut().for_each(|folding| folding.misfit = Some(self.thread));
        Halt::Ended
    }

    /// The kind of a new thread that runs `function`, unless it gets an identity.
    pub(crate) fn kind_of_child(&mut self, function: FunctionId) -> Step<Option<Thread>> {
        let is_member = self.is_member();
        let Some(folding) = &mut self.folding else { return Ok(None) };
        let kind = self.names.child(NOBODY, function.0);
        let is_folded = !folding.keeps_identities && !folding.unfolded.contains(&kind);
        // The names of the child or of its blocks would be used twice.
        if is_member && (!is_folded || kind == self.thread) {
            return Err(self.refuse_to_fold());
        }
        let frames = &self.path.me.control.frames;
        if frames.iter().any(|frame| folding.endless_loops.iter().any(|body| body.contains(&frame.pc))) {
            folding.endless_kinds.insert(kind);
        }
        folding.kinds.extend(is_folded.then_some(kind));
        Ok(is_folded.then_some(kind))
    }

    pub(crate) fn create_member(
        &mut self,
        kind: Thread,
        function: FunctionId,
        handle: Target,
        argument: Value<D>,
    ) -> Step {
        // The creator is never alone again.
        let children = &mut self.path.me.control.children;
        if !children.contains(&kind) {
            children.push(kind);
        }
        let record = self.names.summary(Birth::ThreadRecord(kind), 0);
        if self.path.state.memory.get(record).is_none() {
            let block = Block::new(D::Int::constant(OFFSET, RECORD_SIZE.into()), Fill::Zero);
            self.path.state.memory.insert(record, Block { escaped: true, ..block });
        }
        self.path.forget_block(handle.block);
        self.write_cell(handle, 0, self.code.address_type.bits, Value::pointer(record, 0))?;
        self.escape(&argument);
        self.start_thread(kind, record, function, Some(argument));
        self.path.spawned = Some(kind);
        Ok(())
    }

    /// Whether a handle is that of some member, of which nothing more is known.
    pub(crate) fn uses_handle_of_member(&mut self, thread: Thread) -> bool {
        let is_member = self.is_kind_of_members(thread);
        self.folding.iter_mut().for_each(|folding| folding.has_used_handles |= is_member);
        is_member
    }

    /// A join goes on only if a member has ended that no other join has used up. Even then it may wait.
    pub(crate) fn await_member(&mut self, kind: Thread) -> Step {
        let blocked = self.block_on([Wait::End(kind)]);
        let Some(folding) = &mut self.folding else { return Ok(()) };
        if self.path.me.control.joined.is_some() {
            folding.misfit = Some(kind);
            return Err(Halt::Ended);
        }
        if folding.company.ended.contains(&kind) { Ok(()) } else { Err(blocked) }
    }

    /// Ends the running member. Only a join can tell, so that is no action.
    pub(crate) fn exit_member(&mut self, result: Value<D>) -> Halt {
        let (record, width) = (self.path.me.control.blocks[0], self.code.address_type.bits);
        let result = result.cast(apoet_ir::Scalar::Pointer, self.code.address_type).plain();
        let Some(folding) = &mut self.folding else { return Halt::Ended };
        folding.has_abandoned_lock |= !self.path.me.control.holds.is_empty();
        // Nothing would remember that it reads.
        if self.path.me.control.holds.iter().any(|hold| hold.shared) {
            return self.refuse_to_fold();
        }
        if folding.counts_ends {
            self.escape(&result);
            let record = self.path.state.memory.get_mut(record);
            record.into_iter().for_each(|record| {
                record.contents.write_perhaps(Offsets::at(RESULT * 4), 0, width, &result);
            });
        }
        self.path.forget_facts(|_| true);
        let ThreadState { control, slots, .. } = &mut self.path.me;
        slots.truncate(control.frames[0].first_slot as usize);
        *control = Control { joined: control.joined, ..Control::default() };
        Halt::BeforeAction
    }
}
