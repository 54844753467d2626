//! States: the memory, and each thread's stack.

mod path;
mod relations;

use std::hash::BuildHasher;
use std::rc::Rc;

use apoet_domains::{Domain, Lattice};
use apoet_events::{Access, Order, Thread};
use apoet_program::{Code, Pc};
use apoet_trie::{Trie, scramble};
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use crate::alarm::Site;
use crate::memory::{Digest, Memory};
use crate::names::BlockId;
use crate::value::{Merge, Value};
pub(crate) use path::ranges;
pub use path::{ArrayView, Facts, Link, Path, Position};
pub use relations::Knowledge;

/// All memory and all threads. A copy shares what neither side changes.
#[derive(Clone)]
pub struct State<D: Domain> {
    /// Also has the locks, and the records of threads.
    pub memory: Memory<D>,
    /// A thread that has ended is absent, unless it left locks or children behind.
    pub threads: Trie<ThreadState<D>>,
}

/// What only one thread can see.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct ThreadState<D: Domain> {
    /// Where it stands, and what it holds.
    pub control: Control,
    /// The registers of all frames.
    pub slots: Vec<Value<D>>,
    /// Must be reset when it is changed in place.
    pub digest: Digest,
}

/// The part of a thread's state that is exact. Only states with the same control are ever merged.
#[derive(Debug, Default, PartialEq, Eq, Hash)]
pub struct Control {
    /// The outermost first. None once it has ended.
    pub frames: SmallVec<[Frame; 2]>,
    /// The thread's record, its thread-locals, then the stack blocks of all frames.
    pub blocks: SmallVec<[BlockId; 4]>,
    /// Sorted, with a recursive lock as often as it is held.
    pub holds: SmallVec<[Hold; 1]>,
    /// The children that it has not joined, by their place. A vacant place is 0.
    pub children: SmallVec<[Thread; 4]>,
    /// Where the search for an unused block name goes on once the first few are taken.
    pub(crate) allocations: u32,
    /// How many atomic sections it is in.
    pub atomic_depth: u32,
    /// It is in the second half of a call that waits.
    pub waiting: bool,
    pub(crate) fences: Fences,
    /// The function that runs when it exits.
    pub(crate) exit_hook: Option<apoet_ir::FunctionId>,
}

impl Clone for Control {
    /// The derived one would copy each list an element at a time.
    #[inline]
    fn clone(&self) -> Self {
        Self {
            frames: SmallVec::from_slice(&self.frames),
            blocks: SmallVec::from_slice(&self.blocks),
            holds: SmallVec::from_slice(&self.holds),
            children: SmallVec::from_slice(&self.children),
            ..*self
        }
    }
}

/// One call that has not returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Frame {
    /// In a caller, the call.
    pub pc: Pc,
    /// Where its registers begin among the thread's.
    pub first_slot: u32,
    /// Where its locals begin among the thread's blocks.
    pub first_block: u32,
    /// What its return does.
    pub kind: FrameKind,
}

/// How a frame was entered.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FrameKind {
    /// By a call.
    Ordinary,
    /// By a call that is one atomic section.
    Atomic,
    /// After its return, the caller's operation is run again.
    ExitHook,
}

/// Which values a state can do without.
#[derive(Clone, Copy)]
pub struct Liveness<'p> {
    pub(crate) code: &'p Code<'p>,
    /// Also numbers that decide nothing. A concrete run keeps those, to show them.
    pub(crate) slices: bool,
}

/// What a thread remembers of memory orders.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Fences {
    /// It has touched nothing shared since a release fence, so its next store releases.
    pub released: bool,
    /// It has touched a private block since, so that does not hold for a store that may publish one.
    pub(crate) has_private_work: bool,
    /// It has read a release that has not happened. An acquire fence would order it after that.
    pub(crate) ahead_of_release: bool,
    /// Of the action that it has just run, if happens-before is tracked.
    pub order: Order,
}

/// A lock that a thread holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Hold {
    /// Where the lock lies.
    pub block: BlockId,
    /// In bytes.
    pub offset: u64,
    /// For reading only.
    pub shared: bool,
}

impl<D: Domain> Default for ThreadState<D> {
    fn default() -> Self {
        Self { control: Control::default(), slots: Vec::new(), digest: Digest::default() }
    }
}

impl<D: Domain> ThreadState<D> {
    /// Whether `other` covers it.
    pub fn leq(&self, other: &Self) -> bool {
        self.control == other.control
            && self.slots.iter().zip(&other.slots).all(|(own, other)| own.leq(other))
    }

    /// Makes it cover `newer`, which must have the same control.
    pub fn merge_with(&mut self, newer: &Self, merge: Merge) {
        for (own, newer) in self.slots.iter_mut().zip(&newer.slots) {
            *own = merge.values(own, newer);
        }
    }

    /// Where each frame goes on, innermost first.
    pub(crate) fn resumptions(&self) -> impl Iterator<Item = (&Frame, Pc)> {
        let mut after_call = false;
        self.control.frames.iter().rev().map(move |frame| {
            let pc = frame.pc + u32::from(after_call);
            after_call = frame.kind != FrameKind::ExitHook;
            (frame, pc)
        })
    }

    /// The slots whose values will not be read again, and that are not unset yet.
    pub(crate) fn dead_slots(&self, Liveness { code, slices }: Liveness) -> SmallVec<[usize; 8]> {
        let mut dead = SmallVec::new();
        for (frame, pc) in self.resumptions() {
            let (slots, first) = (&code.function_at(frame.pc).slots, frame.first_slot as usize);
            let is_dead = |&slot: &usize| match &self.slots[first + slot] {
                Value::Unset => false,
                value => {
                    !slots.is_live(slot, pc)
                        || slices && !slots.roles[slot].matters && !value.may_be_address()
                }
            };
            dead.extend((0..slots.count).filter(is_dead).map(|slot| first + slot));
        }
        dead
    }
}

impl<D: Domain> Default for State<D> {
    fn default() -> Self {
        Self { memory: Memory::default(), threads: Trie::default() }
    }
}

impl<D: Domain> State<D> {
    /// Looks at a thread.
    pub fn thread(&self, thread: Thread) -> Option<&ThreadState<D>> {
        self.memory.look_at(Some(apoet_events::Part::Thread(thread)));
        self.threads.get(thread).map(|state| &**state)
    }

    /// Drops one that has ended and left nothing behind.
    pub fn set_thread(&mut self, thread: Thread, state: ThreadState<D>) {
        let Control { frames, holds, children, .. } = &state.control;
        let left_nothing = frames.is_empty() && holds.is_empty() && children.is_empty();
        *self.threads.slot(thread) = (!left_nothing).then(|| Rc::new(state));
    }

    /// The operation that `thread` runs next.
    pub fn next_site(&self, code: &Code, thread: Thread) -> Option<Site> {
        let mut pcs = self.thread(thread)?.control.frames.iter().rev().map(|frame| frame.pc).peekable();
        let pc = *pcs.peek()?;
        Some(Site { pc, user: pcs.find(|&pc| !code.op(pc).in_model).unwrap_or(pc) })
    }

    /// The function that `thread` was started with.
    pub fn start_function<'p>(&self, code: &Code<'p>, thread: Thread) -> Option<&'p str> {
        let frames = &self.thread(thread)?.control.frames;
        frames.iter().find(|frame| !code.op(frame.pc).in_model).map(|frame| code.function_name(frame.pc))
    }

    /// Whether `thread` can neither end, nor wake a thread that waits for anyone, nor end the process.
    pub fn is_bystander(&self, code: &Code, thread: Thread) -> bool {
        self.thread(thread).is_some_and(|me| code.is_bystander(me.resumptions().map(|(_, pc)| pc)))
    }

    /// The locks that a thread holds.
    pub fn holds(&self, thread: Thread) -> &[Hold] {
        self.thread(thread).map_or(&[], |state| &state.control.holds)
    }

    /// How the action that a thread has just run orders it.
    pub fn order(&self, thread: Thread) -> Order {
        self.threads.get(thread).map_or(Order::Full, |state| state.control.fences.order)
    }

    /// Gives `thread` the local state that it has in `source`.
    pub fn adopt_thread(&mut self, source: &Self, thread: Thread) {
        self.threads.adopt(&source.threads, thread);
    }

    /// Gives the written cells the contents that they have in `source`.
    pub fn adopt_cells(&mut self, source: &Self, write: &Access) {
        self.memory.adopt(&source.memory, BlockId(write.object), write.start, write.end);
    }

    /// Lets the written cells also hold the contents that they have in `source`.
    pub fn join_cells(&mut self, source: &Self, write: &Access) {
        self.memory.merge_cells(&source.memory, BlockId(write.object), write.start, write.end, Merge::Join);
    }

    /// A hash that equal states share.
    pub fn digest(&self) -> u64 {
        scramble(self.memory.digest()) ^ self.threads.digest(&|thread| thread.digest.of(thread))
    }

    /// A hash of where a thread stands and what it holds.
    pub fn control_of(&self, thread: Thread) -> Option<u64> {
        self.thread(thread).map(|state| FxBuildHasher.hash_one(&state.control))
    }

    /// A hash of where all threads stand and what they hold.
    pub fn control(&self) -> u64 {
        let mut sum = 0u64;
        self.threads.for_each(|id, thread| {
            sum = sum.wrapping_add(scramble(FxBuildHasher.hash_one((id, &thread.control))))
        });
        sum
    }

    /// Whether `other` covers it, up to the names of symbols.
    pub fn leq(&self, other: &Self) -> bool {
        self.leq_by_place(other) || D::RELATIONS.is_some() && self.leq_with_other_symbols(other)
    }

    /// With each symbol standing for the same number on both sides.
    pub(crate) fn leq_by_place(&self, other: &Self) -> bool {
        self.threads.all_differences(&other.threads, |_, own, other| {
            own.zip(other).is_some_and(|(own, other)| own.leq(other))
        }) && self.memory.leq(&other.memory)
    }
}
