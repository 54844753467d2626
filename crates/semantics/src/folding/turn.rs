//! One turn of a thread: its stretch, its action, and the code after that which touches nothing shared.
//!
//! No other thread runs during a turn, so all that a guard learns lasts, also of shared cells.

use apoet_domains::Domain;
use apoet_events::{Footprint, Thread, Wait};
use smallvec::SmallVec;

use super::ties::{Changes, Ties};
use super::{Member, Shared};
use crate::fixpoint::Interrupted;
use crate::machine::{Machine, Switching};
use crate::memory::{BlockId, WHOLE};
use crate::path::Path;
use crate::relations::Knowledge;
use crate::state::{Hold, State, ThreadState};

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
    pub fn holds<'a>(&'a self, shared: &'a Shared<D>) -> &'a [Hold] {
        match self {
            Self::Named(thread) => shared.state.holds(*thread),
            Self::Member(member) => &member.me.control.holds,
        }
    }
}

impl<'p, D: Domain> Machine<'p, D> {
    /// Names all members that stand beside the states of the next turns.
    pub fn set_company<'m>(&mut self, members: impl Iterator<Item = &'m Member<D>>) {
        let mut company = Company::default();
        for member in members {
            company.ended.extend(member.has_ended().then_some(member.kind));
            company.readers.extend(member.shared_holds().map(|hold| (hold, member.kind)));
            member.for_each_target(|block| {
                company.mentioned.extend((!self.is_members_own(block)).then_some(block))
            });
        }
        self.folding.iter_mut().for_each(|folding| folding.company = std::mem::take(&mut company));
    }

    /// The function that the mover was started with, unless it is the first thread.
    pub fn function_of(&self, shared: &Shared<D>, mover: Mover<D>) -> Option<&'p str> {
        match mover {
            Mover::Named(thread) => self.start_function(&shared.state, thread).filter(|_| thread != 0),
            Mover::Member(member) => {
                let frame = member.me.control.frames.iter().find(|frame| !self.code.op(frame.pc).in_model);
                frame.map(|frame| self.code.function_name(frame.pc))
            }
        }
    }

    /// The mover must not have ended.
    pub fn take_turn(&mut self, shared: &Shared<D>, mover: Mover<D>) -> Turn<D> {
        let mut start = Path { state: shared.state.clone(), ..Path::default() };
        (self.thread, start.me) = match mover {
            Mover::Named(thread) => (thread, shared.state.thread(thread).cloned().unwrap_or_default()),
            Mover::Member(member) => {
                member.own.for_each(|id, _| start.state.memory.adopt(&member.own, id, 0, WHOLE));
                (member.kind, member.me.clone())
            }
        };
        let mut turn = Turn { footprint: Footprint::new(), tries: SmallVec::new(), successors: Vec::new() };
        let own_ties = if let Mover::Member(member) = mover { &member.ties } else { &Ties::default() };
        if self.bind(&mut start, [&shared.ties, own_ties]).is_none() {
            return turn;
        }
        if !shared.keeps_symbols {
            start.knowledge = Knowledge::of_new_stretch();
        }
        let steps;
        (steps, turn.footprint) = self.run_phase(start, false);
        let mut ends = Vec::new();
        for step in steps {
            if step.me.control.frames.is_empty() {
                ends.push(step);
                continue;
            }
            let holds = step.me.control.holds.clone();
            self.awaited = None;
            let (outcomes, footprint) = self.run_phase(step, true);
            let awaited = self.folding.as_mut().map(|folding| std::mem::take(&mut folding.awaited));
            let (waits, happens) = (std::mem::take(&mut self.waits), !outcomes.is_empty());
            let writes =
                turn.footprint.iter().chain(&footprint).any(|access| access.write && access.is_shared());
            turn.tries.push(Try { footprint, happens, holds, waits, awaited: awaited.unwrap_or_default() });
            outcomes.into_iter().for_each(|outcome| self.run_local_code(outcome, writes, &mut ends));
        }
        for mut path in ends {
            let changes = self.unbind(&mut path, |block| {
                // A thread that is alone goes on writing after its action.
                let mut accesses =
                    turn.tries.iter().flat_map(|action| &action.footprint).chain(&turn.footprint);
                self.thread == 0 || accesses.any(|access| access.write && access.object == block.0)
            });
            let locks_won = self.locks_won(mover.holds(shared), &path.me.control.holds);
            turn.successors.push(Successor { locks_won, ..self.successor(path, shared, changes) });
        }
        self.protect_readers(turn.tries.iter().flat_map(|action| &action.footprint).chain(&turn.footprint));
        self.folding.iter_mut().for_each(|folding| folding.contested.clear());
        turn
    }

    fn run_phase(&mut self, path: Path<D>, in_action: bool) -> (Vec<Path<D>>, Footprint) {
        (self.in_action, self.narrowed_shared) = (in_action, false);
        if self.run_to_actions(path) == Err(Interrupted) {
            self.interrupted = true;
            self.finished.clear();
        }
        (std::mem::take(&mut self.finished), self.log.take())
    }

    /// Runs up to the next access to a shared block, which leaves fewer places for a thread to stand at.
    fn run_local_code(&mut self, outcome: Path<D>, has_written: bool, ends: &mut Vec<Path<D>>) {
        if outcome.me.control.frames.is_empty() {
            return ends.push(outcome);
        }
        let is_visible = has_written || outcome.spawned.is_some();
        let before = is_visible.then(|| outcome.clone());
        let switching = std::mem::replace(&mut self.config.switching, Switching::AllShared);
        let (paths, _) = self.run_phase(outcome, false);
        self.config.switching = switching;
        // The others see what the action did even in those executions in which this thread gets no further.
        // With relations, a later guard may also have narrowed what the action itself is known to have done.
        ends.extend(before.filter(|_| D::RELATES || paths.is_empty() || self.narrowed_shared));
        ends.extend(paths);
    }

    fn successor(&mut self, path: Path<D>, before: &Shared<D>, changes: Changes) -> Successor<D> {
        let Path { mut state, mut me, spawned, .. } = path;
        let (joined, thread, is_member) = (me.control.joined.take(), self.thread, self.is_member());
        let mut counts_ends = false;
        if let Some(folding) = &mut self.folding {
            folding.has_waited |= me.control.waiting;
            folding.has_abandoned_lock |= me.control.frames.is_empty() && !me.control.holds.is_empty();
            counts_ends = folding.counts_ends;
        }
        let child = spawned.filter(|&child| self.is_kind_of_members(child)).map(|kind| {
            let child = state.thread(kind).cloned().unwrap_or_default();
            *state.threads.slot(kind) = None;
            (kind, self.tied(kind, child, &state))
        });
        let keeps_symbols = before.keeps_symbols;
        let (me, own_ties) =
            if keeps_symbols { (me, Ties::default()) } else { self.tied(thread, me, &state) };
        let mut ties = before.ties.after(&changes).unwrap_or_else(|| before.ties.clone());
        if D::RELATES && !keeps_symbols {
            let of_named = Some(own_ties.clone()).filter(|_| !is_member);
            ties.replace(thread, of_named.into_iter().chain([self.ties_of_cells(&state.memory)]));
            forget_symbols(&mut state, &before.state, spawned);
        }

        let created = child
            .map(|(kind, child)| self.take_member_out(kind, child, &mut state.memory, &before.state.memory));
        let mut moved = None;
        if is_member {
            if let Some(child) = &created {
                // Creating a thread has left the creator in the state.
                *state.threads.slot(thread) = None;
                let mut is_lent = false;
                child.for_each_target(|block| {
                    is_lent |= self.names.get(block).is_some_and(|name| name.thread == thread);
                });
                if is_lent {
                    self.refuse_to_fold();
                }
            }
            let member =
                self.take_member_out(thread, (me, own_ties), &mut state.memory, &before.state.memory);
            moved = Some(member).filter(|member| counts_ends || !member.has_ended());
        } else {
            state.set_thread(thread, me);
        }
        Successor {
            shared: Shared { state, keeps_symbols, ties },
            moved,
            created,
            joined,
            changes,
            locks_won: Vec::new(),
        }
    }

    /// A thread's state, with ties in place of symbols.
    fn tied(&self, id: Thread, mut thread: ThreadState<D>, state: &State<D>) -> (ThreadState<D>, Ties) {
        if !D::RELATES {
            return (thread, Ties::default());
        }
        let ties = self.ties_of_thread(id, &state.memory, &thread.slots);
        thread.slots.iter_mut().for_each(|value| *value = value.plain());
        (thread, ties)
    }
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
