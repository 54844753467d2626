//! One turn of a thread: its stretch, its action, and the code after that which touches nothing shared.
//!
//! No other thread runs during a turn, so all that a guard learns lasts, also of shared cells.

use std::rc::Rc;

use apoet_domains::Domain;
use apoet_events::{Footprint, Thread, Wait};
use apoet_program::Code;
use apoet_semantics::{BlockId, Hold, Knowledge, Path, State, Switching, ThreadState, WHOLE};
use smallvec::SmallVec;

use super::Machine;
use super::member::{Member, Shared};
use super::orderings::{Binder, Changes, Orderings};
use super::seams::{Joined, is_member};

#[derive(Clone, Copy)]
pub enum Mover<'a, D: Domain> {
    Named(Thread),
    Member(&'a Member<D>),
}

/// What a turn has to know of the members that are not in the state.
#[derive(Default)]
pub(super) struct Company {
    pub(super) mentioned: Vec<BlockId>,
    /// The kinds of those that have ended.
    pub(super) ended: SmallVec<[Thread; 2]>,
    /// The locks that are held for reading, and by which kinds.
    pub(super) readers: Vec<(Hold, Thread)>,
}

pub struct Turn<D: Domain> {
    /// Of the stretch, also of paths that never get to an action.
    pub footprint: Footprint,
    pub tries: SmallVec<[Try; 1]>,
    pub successors: Vec<Successor<D>>,
}

/// An action at the end of one path of the stretch.
pub struct Try {
    pub footprint: Footprint,
    pub happens: bool,
    /// Before the action.
    pub holds: SmallVec<[Hold; 1]>,
    pub waits: SmallVec<[Wait; 1]>,
    /// The locks among what it may wait for.
    pub awaited: Vec<(BlockId, u64)>,
}

pub struct Successor<D: Domain> {
    pub shared: Shared<D>,
    /// What has become of a member that took the turn, unless it has ended and nothing can join it.
    pub moved: Option<Member<D>>,
    pub created: Option<Member<D>>,
    /// The kind of which one member that has ended is used up.
    pub joined: Option<Thread>,
    /// For all other members.
    pub changes: Changes,
    /// No other member holds these locks for reading.
    pub locks_won: Vec<Hold>,
}

impl<D: Domain> Mover<'_, D> {
    /// The function that it was started with, unless it is the first thread.
    pub fn function<'p>(self, code: &Code<'p>, shared: &Shared<D>) -> Option<&'p str> {
        match self {
            Mover::Named(thread) => shared.state.start_function(code, thread).filter(|_| thread != 0),
            Mover::Member(member) => {
                let frame = member.me.control.frames.iter().find(|frame| !code.op(frame.pc).in_model);
                frame.map(|frame| code.function_name(frame.pc))
            }
        }
    }

    pub fn holds<'a>(&'a self, shared: &'a Shared<D>) -> &'a [Hold] {
        match self {
            Self::Named(thread) => shared.state.holds(*thread),
            Self::Member(member) => &member.me.control.holds,
        }
    }
}

/// The mover must not have ended.
pub fn take_turn<D: Domain>(machine: &mut Machine<D>, shared: &Shared<D>, mover: Mover<D>) -> Turn<D> {
    let mut start =
        Path { state: shared.state.clone(), facts: Some(Rc::new(Joined(None))), ..Path::default() };
    (machine.thread, start.me) = match mover {
        Mover::Named(thread) => (thread, shared.state.thread(thread).cloned().unwrap_or_default()),
        Mover::Member(member) => {
            member.own.for_each(|id, _| start.state.memory.adopt(&member.own, id, 0, WHOLE));
            (member.kind, member.me.clone())
        }
    };
    let mut turn = Turn { footprint: Footprint::new(), tries: SmallVec::new(), successors: Vec::new() };
    let own_orderings =
        if let Mover::Member(member) = mover { &member.orderings } else { &Orderings::default() };
    if Binder::of(machine).bind(&mut start, [&shared.orderings, own_orderings]).is_none() {
        return turn;
    }
    if !shared.keeps_symbols {
        start.knowledge = Knowledge::of_new_stretch();
    }
    let steps;
    (steps, turn.footprint) = machine.run_path(start, false);
    let mut ends = Vec::new();
    for step in steps {
        if step.me.control.frames.is_empty() {
            ends.push(step);
            continue;
        }
        let holds = step.me.control.holds.clone();

        let (outcomes, footprint) = machine.run_path(step, true);
        let awaited = std::mem::take(&mut machine.log.all_awaited);
        let (waits, happens) = (std::mem::take(&mut machine.log.waits), !outcomes.is_empty());
        let writes = turn.footprint.iter().chain(&footprint).any(|access| access.write && access.is_shared());
        turn.tries.push(Try { footprint, happens, holds, waits, awaited });
        outcomes.into_iter().for_each(|outcome| run_local_code(machine, outcome, writes, &mut ends));
    }
    for mut path in ends {
        let changes = Binder::of(machine).unbind(&mut path, |block| {
            // A thread that is alone goes on writing after its action.
            let mut accesses = turn.tries.iter().flat_map(|action| &action.footprint).chain(&turn.footprint);
            machine.thread == 0 || accesses.any(|access| access.write && access.object == block.0)
        });
        let locks_won = machine.mode.locks_won(mover.holds(shared), &path.me.control.holds);
        turn.successors.push(Successor { locks_won, ..successor(machine, path, shared, changes) });
    }
    machine
        .mode
        .protect_readers(turn.tries.iter().flat_map(|action| &action.footprint).chain(&turn.footprint));
    machine.mode.contested.clear();
    turn
}

/// Runs up to the next access to a shared block, which leaves fewer places for a thread to stand at.
fn run_local_code<D: Domain>(
    machine: &mut Machine<D>,
    outcome: Path<D, Joined>,
    has_written: bool,
    ends: &mut Vec<Path<D, Joined>>,
) {
    if outcome.me.control.frames.is_empty() {
        return ends.push(outcome);
    }
    let is_visible = has_written || outcome.spawned.is_some();
    let before = is_visible.then(|| outcome.clone());
    let switching = std::mem::replace(&mut machine.config.switching, Switching::AllShared);
    let (paths, _) = machine.run_path(outcome, false);
    machine.config.switching = switching;
    // The others see what the action did even in those executions in which this thread gets no further.
    // With relations, a later guard may also have narrowed what the action itself is known to have done.
    ends.extend(before.filter(|_| D::RELATIONS.is_some() || paths.is_empty() || machine.log.narrowed_shared));
    ends.extend(paths);
}

fn successor<D: Domain>(
    machine: &mut Machine<D>,
    path: Path<D, Joined>,
    before: &Shared<D>,
    changes: Changes,
) -> Successor<D> {
    let Path { mut state, me, spawned, facts, .. } = path;
    let (joined, thread, is_member) = (facts.and_then(|joined| joined.0), machine.thread, is_member(machine));
    machine.mode.has_waited |= me.control.waiting;
    machine.mode.has_abandoned_lock |= me.control.frames.is_empty() && !me.control.holds.is_empty();
    let child = spawned.filter(|&child| machine.mode.kinds.contains(&child)).map(|kind| {
        let child = state.thread(kind).cloned().unwrap_or_default();
        *state.threads.slot(kind) = None;
        (kind, with_orderings(machine, kind, child, &state))
    });
    let keeps_symbols = before.keeps_symbols;
    let (me, own_orderings) =
        if keeps_symbols { (me, Orderings::default()) } else { with_orderings(machine, thread, me, &state) };
    let mut orderings = before.orderings.after(&changes).unwrap_or_else(|| before.orderings.clone());
    if D::RELATIONS.is_some() && !keeps_symbols {
        let of_named = Some(own_orderings.clone()).filter(|_| !is_member);
        orderings.replace(thread, of_named.into_iter().chain([Binder::of(machine).of_cells(&state.memory)]));
        forget_symbols(&mut state, &before.state, spawned);
    }

    let created = child
        .map(|(kind, child)| Member::take_out(machine, kind, child, &mut state.memory, &before.state.memory));
    let mut moved = None;
    if is_member {
        if let Some(child) = &created {
            // Creating a thread has left the creator in the state.
            *state.threads.slot(thread) = None;
            let mut is_lent = false;
            child.for_each_target(|block| {
                is_lent |= machine.names.get(block).is_some_and(|name| name.thread == thread);
            });
            if is_lent {
                machine.mode.misfit = Some(thread);
            }
        }
        let member =
            Member::take_out(machine, thread, (me, own_orderings), &mut state.memory, &before.state.memory);
        moved = Some(member).filter(|member| machine.mode.counts_ends || !member.has_ended());
    } else {
        state.set_thread(thread, me);
    }
    Successor {
        shared: Shared { state, keeps_symbols, orderings },
        moved,
        created,
        joined,
        changes,
        locks_won: Vec::new(),
    }
}

/// A thread's state, with orderings in place of symbols.
fn with_orderings<D: Domain>(
    machine: &Machine<D>,
    id: Thread,
    mut thread: ThreadState<D>,
    state: &State<D>,
) -> (ThreadState<D>, Orderings) {
    if D::RELATIONS.is_none() {
        return (thread, Orderings::default());
    }
    let orderings = Binder::of(machine).of_thread(id, &state.memory, &thread.slots);
    thread.slots.iter_mut().for_each(|value| *value = value.plain());
    (thread, orderings)
}

/// Of the memory and of a new thread with an identity. `before` has none.
fn forget_symbols<D: Domain>(state: &mut State<D>, before: &State<D>, spawned: Option<Thread>) {
    for id in state.memory.differing_blocks(&before.memory) {
        state.memory.make_plain(id);
    }
    if let Some((id, mut child)) = spawned.and_then(|id| Some((id, state.thread(id)?.clone()))) {
        child.slots.iter_mut().for_each(|value| *value = value.plain());
        state.set_thread(id, child);
    }
}
