//! States: the memory, and each thread's stack.

use std::hash::BuildHasher;
use std::rc::Rc;

use apoet_domains::{Domain, Lattice};
use apoet_events::Order;
use apoet_events::{Access, Thread};
use apoet_trie::{Trie, scramble};
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use crate::execute::Fences;
use crate::memory::{BlockId, Digest, Memory};
use crate::value::{Merge, Value};
use apoet_program::{Code, Pc};

#[derive(Clone)]
pub struct State<D: Domain> {
    pub(crate) memory: Memory<D>,
    /// A thread that has ended is absent, unless it left locks or children behind.
    pub(crate) threads: Trie<ThreadState<D>>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ThreadState<D: Domain> {
    pub control: Control,
    /// The registers of all frames.
    pub slots: Vec<Value<D>>,
    pub digest: Digest,
}

/// The part of a thread's state that is exact. Only states with the same control are ever merged.
#[derive(Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Control {
    pub frames: SmallVec<[Frame; 2]>,
    /// The thread's record, its thread-locals, then the stack blocks of all frames.
    pub blocks: SmallVec<[BlockId; 4]>,
    pub holds: SmallVec<[Hold; 1]>,
    /// The children that it has not joined, by their place. A vacant place is 0.
    pub children: SmallVec<[Thread; 4]>,
    /// Where the search for an unused block name goes on once the first few are taken.
    pub allocations: u32,
    pub atomic_depth: u32,
    /// It is in the second half of a call that waits.
    pub waiting: bool,
    pub fences: Fences,
    /// The function that runs when it exits.
    pub exit_hook: Option<apoet_ir::FunctionId>,
    /// The kind of the folded thread that it has joined in this turn.
    pub joined: Option<Thread>,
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

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Frame {
    /// In a caller, the call.
    pub pc: Pc,
    pub first_slot: u32,
    pub first_block: u32,
    pub kind: FrameKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum FrameKind {
    Ordinary,
    Atomic,
    /// After its return, the caller's operation is run again.
    ExitHook,
}

/// Which values a state can do without.
#[derive(Clone, Copy)]
pub(crate) struct Liveness<'p> {
    pub code: &'p Code<'p>,
    /// Also numbers that decide nothing. A concrete run keeps those, to show them.
    pub slices: bool,
}

/// A lock that a thread holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Hold {
    pub block: BlockId,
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
    pub fn leq(&self, other: &Self) -> bool {
        self.control == other.control
            && self.slots.iter().zip(&other.slots).all(|(own, other)| own.leq(other))
    }

    pub fn merge_with(&mut self, newer: &Self, merge: Merge) {
        for (own, newer) in self.slots.iter_mut().zip(&newer.slots) {
            *own = merge.values(own, newer);
        }
    }

    /// Where each frame goes on, innermost first.
    pub fn resumptions(&self) -> impl Iterator<Item = (&Frame, Pc)> {
        let mut after_call = false;
        self.control.frames.iter().rev().map(move |frame| {
            let pc = frame.pc + u32::from(after_call);
            after_call = frame.kind != FrameKind::ExitHook;
            (frame, pc)
        })
    }

    /// The slots whose values will not be read again, and that are not unset yet.
    pub fn dead_slots(&self, Liveness { code, slices }: Liveness) -> SmallVec<[usize; 8]> {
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
    pub(crate) fn thread(&self, thread: Thread) -> Option<&ThreadState<D>> {
        self.memory.glance(Some(apoet_events::Part::Thread(thread)));
        self.threads.get(thread).map(|state| &**state)
    }

    pub(crate) fn set_thread(&mut self, thread: Thread, state: ThreadState<D>) {
        let Control { frames, holds, children, .. } = &state.control;
        let left_nothing = frames.is_empty() && holds.is_empty() && children.is_empty();
        *self.threads.slot(thread) = (!left_nothing).then(|| Rc::new(state));
    }

    /// The locks that a thread holds.
    pub fn holds(&self, thread: Thread) -> &[Hold] {
        self.thread(thread).map_or(&[], |state| &state.control.holds)
    }

    /// How the action that a thread has just run orders it.
    pub fn order(&self, thread: Thread) -> Order {
        self.threads.get(thread).map_or(Order::Full, |state| state.control.fences.order)
    }

    pub fn adopt_thread(&mut self, source: &Self, thread: Thread) {
        self.threads.adopt(&source.threads, thread);
    }

    pub fn adopt_cells(&mut self, source: &Self, write: &Access) {
        self.memory.adopt(&source.memory, BlockId(write.object), write.start, write.end);
    }

    pub fn join_cells(&mut self, source: &Self, write: &Access) {
        self.memory.merge_cells(&source.memory, BlockId(write.object), write.start, write.end, Merge::Join);
    }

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

    pub fn leq(&self, other: &Self) -> bool {
        self.leq_by_place(other) || D::RELATES && self.leq_with_other_symbols(other)
    }

    /// With each symbol standing for the same number on both sides.
    pub(crate) fn leq_by_place(&self, other: &Self) -> bool {
        self.threads.all_differences(&other.threads, |_, own, other| {
            own.zip(other).is_some_and(|(own, other)| own.leq(other))
        }) && self.memory.leq(&other.memory)
    }
}
