//! What creating, joining and ending a thread means, and how locks are held, where threads are counted.

use std::rc::Rc;

use apoet_domains::{Domain, IntDomain};
use apoet_events::{Thread, Wait};
use apoet_ir::{Expr, FunctionId, Scalar};
use apoet_semantics::{
    Birth, Block, BlockId, Blocks, Control, Facts, Fill, Halt, Hold, Holders, Mode, OFFSET, Offsets,
    Pointers, RECORD_SIZE, RESULT, SharedMemory, Standard, Step, Target, ThreadState, Threads, Traversal,
    Value,
};

use super::{CounterAbstraction, Machine};

/// The kind of the member that the running thread has joined in this turn.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Joined(pub(super) Option<Thread>);

impl Facts for Joined {
    fn has_control_of(&self, other: &Self) -> bool {
        self == other
    }
    fn leq(&self, other: &Self) -> bool {
        self == other
    }
    fn join(&self, _: &Self) -> Self {
        *self
    }
}

impl<D: Domain> Mode<D> for CounterAbstraction {
    type Choices = Standard;
    type Traversal = Self;
    type Memory = Self;
    type Blocks = Self;
    type Pointers = Self;
    type Calls = Standard;
    type Threads = Self;
    type Holders = Self;
    type Facts = Joined;
}

impl<D: Domain> Traversal<D, Self> for CounterAbstraction {
    const KEEPS_GUARDS: bool = true;
}

impl<D: Domain> Pointers<D, Self> for CounterAbstraction {
    const KEEPS_PAIRS: bool = false;
}

impl<D: Domain> SharedMemory<D, Self> for CounterAbstraction {
    /// Keeps the paths of an atomic section apart by their stores, as the two of a compare-and-swap.
    #[inline]
    fn store(machine: &mut Machine<D>, target: Target, shift: u64, width: u8, value: Value<D>) -> Step {
        if machine.is_in_action() {
            machine.path.synchronized |= 1 << (machine.pc % u64::BITS);
        }
        machine.store_own(target, shift, width, value)
    }
}

impl<D: Domain> Blocks<D, Self> for CounterAbstraction {
    fn held_outside<'m>(machine: &'m Machine<D>) -> &'m [BlockId] {
        &machine.mode.company.mentioned
    }
}

impl<D: Domain> Threads<D, Self> for CounterAbstraction {
    fn create(
        machine: &mut Machine<D>,
        function: FunctionId,
        handle: Target,
        argument: Value<D>,
        is_detached: bool,
    ) -> Step {
        let Some(kind) = kind_of_child(machine, function)? else {
            return machine.create_named(function, handle, argument, is_detached);
        };
        // The creator is never alone again.
        let children = &mut machine.path.me.control.children;
        if !children.contains(&kind) {
            children.push(kind);
        }
        let record = machine.names.summary(Birth::ThreadRecord(kind), 0);
        if machine.path.state.memory.get(record).is_none() {
            let block = Block::new(D::Int::constant(OFFSET, RECORD_SIZE.into()), Fill::Zero);
            machine.path.state.memory.insert(record, Block { escaped: true, ..block });
        }
        machine.start_child(kind, record, handle, function, argument)
    }

    /// A join goes on only if a member has ended that no other join has used up. Even then it may wait.
    fn join(machine: &mut Machine<D>, record: BlockId, kind: Thread, result: &Expr) -> Step {
        if !machine.mode.kinds.contains(&kind) {
            return machine.join_named(record, kind, result);
        }
        machine.mode.has_used_handles = true;
        let blocked = machine.block_on([Wait::End(kind)]);
        if machine.path.facts.as_deref() != Some(&Joined(None)) {
            machine.mode.misfit = Some(kind);
            return Err(Halt::Ended);
        }
        if !machine.mode.company.ended.contains(&kind) {
            return Err(blocked);
        }
        machine.pass_result(record, result)?;
        machine.path.facts = Some(Rc::new(Joined(Some(kind))));
        Ok(())
    }

    fn detach(machine: &mut Machine<D>, record: BlockId, thread: Thread) -> Step {
        if !machine.mode.kinds.contains(&thread) {
            return machine.detach_named(record);
        }
        machine.mode.has_used_handles = true;
        Ok(())
    }

    /// Only a join can tell that a member has ended, so that is no action.
    fn exit(machine: &mut Machine<D>, result: Value<D>) -> Step {
        if !is_member(machine) {
            return machine.exit_named(result);
        }
        let (record, width) = (machine.path.me.control.blocks[0], machine.code.address_type.bits);
        let result = result.cast(Scalar::Pointer, machine.code.address_type).plain();
        machine.mode.has_abandoned_lock |= !machine.path.me.control.holds.is_empty();
        // Nothing would remember that it reads.
        if machine.path.me.control.holds.iter().any(|hold| hold.shared) {
            return Err(need_identity(machine));
        }
        if machine.mode.counts_ends {
            machine.escape(&result);
            if let Some(record) = machine.path.state.memory.get_mut(record) {
                record.contents.write_perhaps(Offsets::at(RESULT * 4), 0, width, &result);
            }
        }
        machine.path.forget_facts(|_| true);
        let ThreadState { control, slots, .. } = &mut machine.path.me;
        slots.truncate(control.frames[0].first_slot as usize);
        *control = Control::default();
        Err(Halt::BeforeAction)
    }
}

/// A read-write lock's word cannot count any number of members, so it leaves them out; see [`super::readers`].
impl<D: Domain> Holders<D, Self> for CounterAbstraction {
    fn shares_number(machine: &Machine<D>) -> bool {
        is_member(machine)
    }

    fn require_identity(machine: &mut Machine<D>, thread: Thread) -> Step {
        if machine.mode.kinds.contains(&thread) { Err(need_identity(machine)) } else { Ok(()) }
    }

    /// A member's own lock has no other user.
    fn counts_reader(machine: &Machine<D>, hold: Hold) -> bool {
        !is_member(machine) || machine.mode.is_members_own(&machine.names, hold.block)
    }

    fn uncounted_reader(machine: &mut Machine<D>, hold: Hold) -> Option<Wait> {
        if !Self::counts_reader(machine, hold) && machine.path.me.control.holds.contains(&hold) {
            return Some(Wait::Holder(machine.thread));
        }
        let &(_, kind) = machine.mode.company.readers.iter().find(|(held, _)| *held == hold)?;
        machine.mode.contested.push(hold);
        (machine.choose(2) == 0).then_some(Wait::Holder(kind))
    }

    fn see_word(machine: &mut Machine<D>, block: BlockId, bit: u64) {
        let bits = machine.mode.pinned.entry(block).or_default();
        if let Err(position) = bits.binary_search(&bit) {
            bits.insert(position, bit);
            machine.mode.pin_count += 1;
        }
    }

    fn see_wait(machine: &mut Machine<D>, condition: Hold, mutex: Hold) {
        let (mode, names) = (&mut machine.mode, &machine.names);
        // The mutexes of two members have one name.
        let is_ambiguous =
            mode.is_members_own(names, mutex.block) && !mode.is_members_own(names, condition.block);
        mode.has_mixed_mutexes |=
            *mode.mutex_of_condition.entry(condition).or_insert(mutex) != mutex || is_ambiguous;
    }
}

pub(super) fn is_member<D: Domain>(machine: &Machine<D>) -> bool {
    machine.mode.kinds.contains(&machine.thread)
}

/// The running member is a misfit.
fn need_identity<D: Domain>(machine: &mut Machine<D>) -> Halt {
    machine.mode.misfit = Some(machine.thread);
    Halt::Ended
}

/// The kind of a new thread that runs `function`, unless it gets an identity.
fn kind_of_child<D: Domain>(machine: &mut Machine<D>, function: FunctionId) -> Step<Option<Thread>> {
    let kind = machine.names.child(NOBODY, function.0);
    let is_counted = !machine.mode.keeps_identities && !machine.mode.with_identities.contains(&kind);
    // The names of the child or of its blocks would be used twice.
    if is_member(machine) && (!is_counted || kind == machine.thread) {
        return Err(need_identity(machine));
    }
    let (mode, frames) = (&mut machine.mode, &machine.path.me.control.frames);
    if frames.iter().any(|frame| mode.endless_loops.iter().any(|body| body.contains(&frame.pc))) {
        mode.endless_kinds.insert(kind);
    }
    mode.kinds.extend(is_counted.then_some(kind));
    Ok(is_counted.then_some(kind))
}

/// Stands for the creator in the numbers of kinds.
const NOBODY: Thread = Thread::MAX;
