//! A thread that is kept outside the state, and the state that is left.

use apoet_domains::{Domain, IntType, Thresholds};
use apoet_events::Thread;
use apoet_ir::Scalar;
use apoet_semantics::{Block, BlockId, Hold, Memory, Merge, State, ThreadState, Value, WHOLE};
use smallvec::SmallVec;

use super::Machine;
use super::orderings::{Changes, Orderings};

/// The local state of a thread without identity.
#[derive(Clone)]
pub struct Member<D: Domain> {
    pub(super) kind: Thread,
    pub(super) me: ThreadState<D>,
    /// The blocks that it has made. Every member of the kind has its own under the same names.
    pub(super) own: Memory<D>,
    pub(super) orderings: Orderings,
}

/// The memory that members share, and the threads that have identities.
#[derive(Clone)]
pub struct Shared<D: Domain> {
    pub(super) state: State<D>,
    /// There are no members, so symbols can outlive a turn, and no orderings are needed.
    pub(super) keeps_symbols: bool,
    pub(super) orderings: Orderings,
}

fn merge_by(thresholds: Option<&Thresholds>) -> Merge<'_> {
    thresholds.map_or(Merge::Join, Merge::Widen)
}

impl<D: Domain> Member<D> {
    pub fn kind(&self) -> Thread {
        self.kind
    }

    /// It only waits to be joined.
    pub fn has_ended(&self) -> bool {
        self.me.control.frames.is_empty()
    }

    /// The locks that it holds, and that no other member can hold at the same time.
    pub fn exclusive_holds(&self) -> impl Iterator<Item = &Hold> {
        self.me.control.holds.iter().filter(|hold| !hold.shared && self.own.get(hold.block).is_none())
    }

    pub fn leq(&self, other: &Self) -> bool {
        self.me.leq(&other.me) && self.own.leq(&other.own) && self.orderings.leq(&other.orderings)
    }

    /// Joins, or widens with the thresholds. The two must have the same shape.
    pub fn merge_with(&mut self, newer: &Self, thresholds: Option<&Thresholds>) {
        self.me.merge_with(&newer.me, merge_by(thresholds));
        self.me.digest = Default::default();
        self.own.merge_with(&newer.own, merge_by(thresholds));
        self.orderings.join_with(&newer.orderings);
    }

    /// What it is after the turn of another thread, unless that makes no difference.
    pub fn after(&self, changes: &Changes) -> Option<Self> {
        Some(Self { orderings: self.orderings.after(changes)?, ..self.clone() })
    }

    /// Whether the words of its locks still name its kind. After a lock has been initialised anew, two members
    /// could hold it, and neither could tell that it is the other's.
    pub fn keeps_its_locks(&self, shared: &Shared<D>, machine: &Machine<D>) -> bool {
        let (field, _) = machine.field(Scalar::Int(IntType::I32), None);
        self.exclusive_holds().all(|hold| {
            let word =
                shared.state.memory.get(hold.block).map(|block| block.contents.read(hold.offset * 8, field));
            word.and_then(|word| word.as_constant()) == Some(i128::from(self.kind) + 1)
        })
    }

    /// Takes the blocks of a member out of `memory`, which was `before` without any member's.
    pub(super) fn take_out(
        machine: &mut Machine<D>,
        kind: Thread,
        (me, orderings): (ThreadState<D>, Orderings),
        memory: &mut Memory<D>,
        before: &Memory<D>,
    ) -> Self {
        let is_own = |block: BlockId| machine.names.get(block).is_some_and(|name| name.thread == kind);
        let (mut own, mut is_published) = (SmallVec::<[BlockId; 4]>::new(), false);
        memory.for_each_difference(before, |id, block, _| match block {
            Some(block) if is_own(id) => {
                own.push(id);
                // A function without a body may have kept its address.
                is_published |= block.exposed;
            }
            Some(block) => is_published |= block.contents.values().flat_map(Value::blocks).any(is_own),
            None => {}
        });
        let mut member = Member { kind, me, own: Memory::default(), orderings };
        let mut pending = Vec::new();
        if !own.is_empty() {
            let control = &member.me.control;
            pending.extend(control.blocks.iter().copied().chain(control.holds.iter().map(|hold| hold.block)));
            pending.extend(member.me.slots.iter().flat_map(Value::blocks));
        }
        while let Some(id) = pending.pop() {
            if let Some(block) = memory.get(id).filter(|_| is_own(id) && member.own.get(id).is_none()) {
                pending.extend(block.contents.values().flat_map(Value::blocks));
                member.own.adopt(memory, id, 0, WHOLE);
            }
        }
        own.into_iter().for_each(|id| memory.remove(id));
        if is_published {
            machine.mode.misfit = Some(kind);
        }
        member
    }

    pub(super) fn for_each_target(&self, mut visit: impl FnMut(BlockId)) {
        self.me.slots.iter().flat_map(Value::blocks).for_each(&mut visit);
        self.own.for_each_value(|value| value.blocks().for_each(&mut visit));
    }
}

impl<D: Domain> Shared<D> {
    pub fn initial(machine: &mut Machine<D>) -> Self {
        let keeps_symbols = D::RELATIONS.is_some() && machine.mode.keeps_identities;
        Self { state: machine.initial_state(), keeps_symbols, orderings: Orderings::default() }
    }

    /// Whether two states agree in all that has to stay exact.
    pub fn can_merge(&self, other: &Self, machine: &Machine<D>) -> bool {
        let have_same_control = self.state.threads.all_differences(&other.state.threads, |_, own, other| {
            own.zip(other).is_some_and(|(own, other)| own.control == other.control)
        });
        have_same_control && {
            let mut have_same_locks = true;
            self.state.memory.for_each_difference(&other.state.memory, |id, own, other| {
                if let (Some(own), Some(other)) = (own, other) {
                    have_same_locks &= pinned_words(machine, id, own).eq(pinned_words(machine, id, other));
                }
            });
            have_same_locks
        }
    }

    pub fn leq(&self, other: &Self) -> bool {
        self.orderings.leq(&other.orderings) && self.state.leq(&other.state)
    }

    /// The threads with identities that have not ended.
    pub fn running(&self) -> SmallVec<[Thread; 4]> {
        let mut running = SmallVec::new();
        self.state
            .threads
            .for_each(|id, thread| running.extend((!thread.control.frames.is_empty()).then_some(id)));
        running
    }

    /// Joins, or widens with the thresholds. [`Self::can_merge`] must allow it.
    pub fn merge_with(&mut self, newer: &Self, thresholds: Option<&Thresholds>) {
        // Once the thresholds are given up, so is the search for relations, and the widening ends.
        let relates = self.keeps_symbols && !thresholds.is_some_and(Thresholds::is_empty);
        let older = relates.then(|| self.state.clone());
        self.orderings.join_with(&newer.orderings);
        self.state.memory.merge_with(&newer.state.memory, merge_by(thresholds));
        self.state.threads.clone().all_differences(&newer.state.threads, |id, own, newer| {
            if let Some((own, newer)) = own.zip(newer) {
                let mut merged = (**own).clone();
                merged.merge_with(newer, merge_by(thresholds));
                self.state.set_thread(id, merged);
            }
            true
        });
        if let Some(older) = older {
            self.state.relate_merged(&older, &newer.state, merge_by(thresholds));
        }
    }
}

/// The words of locks and their like in a block, each with its bit.
pub(super) fn pinned_words<D: Domain>(
    machine: &Machine<D>,
    id: BlockId,
    block: &Block<D>,
) -> impl Iterator<Item = (u64, Value<D>)> {
    let (field, _) = machine.field(Scalar::Int(IntType::I32), None);
    let bits = machine.mode.pinned.get(&id);
    bits.into_iter().flatten().map(move |&bit| (bit, block.contents.read(bit, field)))
}
