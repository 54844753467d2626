//! One exploration of the abstract states, and what it finds on the way.

use std::collections::BTreeMap;
use std::hash::BuildHasher;

use apoet_domains::Domain;
use apoet_engine::suspect::Party;
use apoet_engine::{Check, Finding, Key, Limit, Task, suspect};
use apoet_events::{Access, Sharing, Thread};
use apoet_semantics::{BlockId, Hold, Names, Site};
use rustc_hash::{FxBuildHasher, FxHashSet};

use crate::Plan;
use crate::abstraction::{Machine, Mover, Shared, Signatures, Successor, Turn, take_turn};
use crate::graph::{AbstractState, Graph};
use crate::params::Params;
use crate::population::Population;
use crate::waits::Waits;

/// Why an exploration has not covered every execution.
pub(super) enum Stop {
    /// More accesses are actions, or fewer values are flags.
    Restart,
    Misfit(Thread),
    OutOfFuel,
    /// It suspects all that is still open, so it could rule nothing out.
    Futile,
    Limit(Box<Limit>),
}

pub(super) struct Explorer<'a, D: Domain> {
    pub task: Task<'a>,
    pub params: &'a Params,
    pub machine: Machine<'a, D>,
    pub signatures: Signatures,
    pub plan: Plan,
    /// The checks that it is meant to decide.
    pub goals: &'a [Check],
    pub should_stop: &'a dyn Fn() -> bool,
    /// The operations that it may run.
    pub fuel: u64,
    pub run: Run,
}

#[derive(Default)]
pub(super) struct Run {
    pub suspects: BTreeMap<Key, Finding>,
    pub waits: Waits,
    pub states: u64,
    turns: u64,
    restart_at: Option<u64>,
    /// The sites of the races that are among the suspects.
    races: FxHashSet<[(u64, u32); 2]>,
    /// If races are checked.
    pub plain_reads: FxHashSet<Access>,
}

/// Who takes a turn, and the index of its group if it is a member.
type Actor<'w, D> = (Mover<'w, D>, Option<usize>);

/// An access that a thread is about to make.
#[derive(Clone, Copy)]
struct Pending<'t> {
    access: Access,
    actor: usize,
    is_action: bool,
    happens: bool,
    holds: &'t [Hold],
}

fn actors<D: Domain>(state: &AbstractState<D>) -> Vec<Actor<'_, D>> {
    let named = state.shared.running().into_iter().map(|thread| (Mover::Named(thread), None));
    let groups = state.population.groups().iter().enumerate().filter(|(_, group)| !group.member.has_ended());
    named.chain(groups.map(|(index, group)| (Mover::Member(&*group.member), Some(index)))).collect()
}

/// A hash of some cell that the turn writes, other than the word of a lock.
fn written_cell<D: Domain>(turn: &Turn<D>) -> Option<u64> {
    let mut accesses = turn.tries.iter().flat_map(|action| &action.footprint).chain(&turn.footprint);
    let is_data = |access: &Access| Site::unpack(access.site).pack() == access.site;
    let write = accesses.find(|access| access.write && access.is_shared() && is_data(access))?;
    Some(FxBuildHasher.hash_one((write.object, write.start)))
}

impl<D: Domain> Explorer<'_, D> {
    pub fn explore(&mut self) -> Result<(), Stop> {
        let initial = AbstractState {
            shared: Shared::initial(&mut self.machine),
            population: Population::empty(),
            last_write: 0,
        };
        self.machine.observations.alarms.clear();
        (0..self.params.walks).try_for_each(|seed| self.walk(initial.clone(), seed))?;
        self.signatures.take_change();
        self.run = Run::default();

        let mut graph = Graph::new(self.params);
        let signature = self.signatures.of_state(&self.machine, &initial.shared);
        graph.insert(&self.machine, initial, signature, None);
        while let Some((id, state)) = graph.next() {
            self.check_holders(&state)?;
            self.machine.mode.set_company(
                &self.machine.names,
                state.population.groups().iter().map(|group| &*group.member),
            );
            let actors = actors(&state);
            let turns = actors.iter().map(|&(mover, _)| self.take_turn(&state, mover));
            let turns = turns.collect::<Result<Vec<_>, _>>()?;
            self.look_for_races(&state, &actors, &turns)?;
            self.note_waits(&state, &actors, &turns);
            for (&(_, group), turn) in actors.iter().zip(turns) {
                let last_write =
                    written_cell(&turn).filter(|_| self.plan.tells_writes_apart).unwrap_or(state.last_write);
                for successor in turn.successors {
                    let next = AbstractState { last_write, ..self.after(&state, group, successor) };
                    let signature = self.signatures.of_state(&self.machine, &next.shared) ^ last_write;
                    graph.insert(&self.machine, next, signature, Some(id));
                }
            }
            let found = graph.len() as u64 - std::mem::replace(&mut self.run.states, graph.len() as u64);
            self.task.budget.count_events(found);
            self.spend(std::mem::take(&mut graph.work_done) / self.params.comparisons_in_an_operation)?;
            if self.signatures.take_change() {
                self.plan_restart();
            }
            if self.run.restart_at.is_some_and(|limit| self.run.turns > limit) {
                break;
            }
        }
        self.run.restart_at.map_or(Ok(()), |_| Err(Stop::Restart))
    }

    fn walk(&mut self, mut state: AbstractState<D>, seed: u64) -> Result<(), Stop> {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (mut failures, reserve) = (0, self.fuel.saturating_sub(self.params.operations_of_a_walk));
        while self.fuel > reserve {
            self.machine.mode.set_company(
                &self.machine.names,
                state.population.groups().iter().map(|group| &*group.member),
            );
            let actors = actors(&state);
            let Some(&(mover, group)) = rng.choice(&actors).filter(|_| failures <= 3 * actors.len()) else {
                break;
            };
            let Some(successor) = rng.choice(self.take_turn(&state, mover)?.successors) else {
                failures += 1;
                continue;
            };
            (state, failures) = (self.after(&state, group, successor), 0);
            self.signatures.of_state(&self.machine, &state.shared);
        }
        Ok(())
    }

    fn spend(&mut self, operations: u64) -> Result<(), Stop> {
        self.fuel =
            self.fuel.checked_sub(operations).filter(|_| !(self.should_stop)()).ok_or(Stop::OutOfFuel)?;
        Ok(())
    }

    fn plan_restart(&mut self) {
        self.run.restart_at.get_or_insert(self.run.turns * 2 + self.params.turns_before_a_restart);
    }

    fn take_turn(&mut self, state: &AbstractState<D>, mover: Mover<D>) -> Result<Turn<D>, Stop> {
        let work_before = self.machine.effort.total;
        let turn = take_turn(&mut self.machine, &state.shared, mover);
        self.run.turns += 1;
        if self.machine.observations.interrupted {
            return Err(Stop::OutOfFuel);
        }
        if let Some(kind) = self.machine.mode.misfit.take() {
            return Err(Stop::Misfit(kind));
        }
        for alarm in std::mem::take(&mut self.machine.observations.alarms) {
            let failure = suspect::read_alarm(self.task.code, alarm).map_err(Stop::Limit)?;
            self.suspect(failure.key.clone(), |names| failure.finding(names))?;
        }
        self.fuel = self
            .fuel
            .saturating_sub(self.machine.effort.total - work_before + self.params.operations_of_a_turn);
        Ok(turn)
    }

    fn suspect(&mut self, key: Key, describe: impl FnOnce(&Names) -> Finding) -> Result<(), Stop> {
        if self.run.suspects.contains_key(&key) {
            return Ok(());
        }
        self.run.suspects.insert(key, describe(&self.machine.names));
        let could_gain = |&check: &Check| self.task.ledger.could_gain(check, &self.run.suspects);
        if self.goals.iter().any(could_gain) { Ok(()) } else { Err(Stop::Futile) }
    }

    fn after(
        &mut self,
        state: &AbstractState<D>,
        group: Option<usize>,
        successor: Successor<D>,
    ) -> AbstractState<D> {
        let Successor { shared, moved, created, joined, changes, locks_won } = successor;
        let mut population = state.population.clone();
        group.into_iter().for_each(|index| population.remove_one(index));
        joined.into_iter().for_each(|kind| population.remove_ended(kind));
        population.remove_readers(&locks_won);
        population.follow(&changes);
        if let Some(member) = moved {
            population.add(self.signatures.shape_of(&self.machine, &member), member, false);
        }
        if let Some(member) = created {
            let is_endless = self.machine.mode.is_endless(member.kind());
            let shape = self.signatures.shape_of(&self.machine, &member);
            population.add(shape, member, is_endless && self.plan.expects_crowds);
        }
        AbstractState { shared, population, last_write: state.last_write }
    }

    /// A lock's word names only the kind of its holder, so no two members may think that they hold it.
    fn check_holders(&self, state: &AbstractState<D>) -> Result<(), Stop> {
        let mut held = Vec::new();
        for group in state.population.groups() {
            for hold in group.member.exclusive_holds() {
                let is_anothers =
                    held.iter().any(|&(other, holder)| other == hold && !std::ptr::eq(holder, group));
                if is_anothers
                    || group.has_several()
                    || !group.member.keeps_its_locks(&state.shared, &self.machine)
                {
                    return Err(Stop::Misfit(group.member.kind()));
                }
                held.push((hold, group));
            }
        }
        Ok(())
    }

    fn note_waits(&mut self, state: &AbstractState<D>, actors: &[Actor<D>], turns: &[Turn<D>]) {
        let held: Vec<Hold> =
            actors.iter().flat_map(|(mover, _)| mover.holds(&state.shared)).copied().collect();
        for ((mover, _), turn) in actors.iter().zip(turns) {
            for action in &turn.tries {
                // Another member's own lock has the same name as this one's.
                let is_held = |lock: (BlockId, u64)| {
                    let holds = if self.machine.mode.is_members_own(&self.machine.names, lock.0) {
                        &action.holds[..]
                    } else {
                        &held
                    };
                    holds.iter().any(|hold| (hold.block, hold.offset) == lock)
                };
                self.run.waits.note(action, matches!(mover, Mover::Named(0)), is_held);
            }
        }
    }

    /// Compares the accesses of all turns, and those of each group of several members with themselves.
    fn look_for_races(
        &mut self,
        state: &AbstractState<D>,
        actors: &[Actor<D>],
        turns: &[Turn<D>],
    ) -> Result<(), Stop> {
        let mut pending = Vec::new();
        for (actor, ((mover, _), turn)) in actors.iter().zip(turns).enumerate() {
            let stretch = (&turn.footprint, false, true, mover.holds(&state.shared));
            let actions =
                turn.tries.iter().map(|action| (&action.footprint, true, action.happens, &action.holds[..]));
            for (footprint, is_action, happens, holds) in actions.chain([stretch]) {
                let shared = footprint.iter().filter(|access| {
                    access.is_shared()
                        && !self.machine.mode.is_members_own(&self.machine.names, BlockId(access.object))
                });
                pending.extend(shared.map(|&access| Pending { access, actor, is_action, happens, holds }));
            }
        }
        // Two actions matter only as a race, so then one of them is plain.
        let checks_races = self.task.selects(Check::Race);
        if checks_races && self.task.code.waits_on_conditions() {
            let accesses = pending.iter().map(|pending| pending.access);
            self.run
                .plain_reads
                .extend(accesses.filter(|access| !access.write && access.sharing == Sharing::Plain));
        }
        let is_notable = |pending: &Pending| {
            !pending.is_action || checks_races && pending.access.sharing == Sharing::Plain
        };
        pending.sort_unstable_by_key(|pending| pending.access.object);
        let has_twin = |actor: usize| {
            actors[actor].1.is_some_and(|index| state.population.groups()[index].has_several())
        };
        for on_object in pending.chunk_by(|left, right| left.access.object == right.access.object) {
            for first in on_object.iter().filter(|pending| is_notable(pending)) {
                for second in on_object.iter().filter(|second| first.access.conflicts_with(&second.access)) {
                    if first.actor != second.actor || has_twin(first.actor) {
                        self.note_conflict(state, actors, [first, second])?;
                    }
                }
            }
        }
        Ok(())
    }

    fn note_conflict(
        &mut self,
        state: &AbstractState<D>,
        actors: &[Actor<D>],
        pair: [&Pending; 2],
    ) -> Result<(), Stop> {
        for pending in pair.iter().filter(|pending| !pending.is_action) {
            self.machine.promotions.add(&pending.access, &self.machine.names);
            self.plan_restart();
        }
        let accesses = pair.map(|pending| &pending.access);
        if !suspect::is_race(pair.map(|pending| (&pending.access, pending.happens)))
            || !self.task.selects(Check::Race)
            || !self.run.races.insert(accesses.map(|access| (access.site, access.object)))
        {
            return Ok(());
        }
        self.suspect(Key::of_race(self.task.code, accesses), |names| {
            let racers = pair.map(|pending| {
                let function = actors[pending.actor].0.function(names.code, &state.shared);
                let name = function.map_or("main".into(), |name| format!("a thread that runs {name}"));
                (pending.access, Party { name, holds: pending.holds })
            });
            suspect::race_finding(names, racers)
        })
    }
}
