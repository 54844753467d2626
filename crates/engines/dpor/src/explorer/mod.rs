//! Visits each maximal configuration of the unfolding once, and keeps only the current one.

mod deadlocks;
mod execution;
mod memo;
mod observe;
mod ordering;
mod queue;
mod reversal;
mod runner;
mod spin_loops;

use apoet_events::{Flow, Races, Statistics, Thread};
use rustc_hash::FxHashSet;

use crate::{Params, Transparent};
use execution::Position;
use memo::EffectId;
use runner::{Branch, Branches, Runner};

pub use queue::WorkQueue;

/// A set of threads.
type Threads = u64;

const MAX_THREADS: usize = Threads::BITS as usize;

/// Why an exploration has returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum End {
    /// Every trace has been visited.
    Complete,
    /// It has done the work that it was allowed, and can go on.
    Paused,
    /// Not returned to callers: an object needs smaller cells, so the memo must be built again.
    Redivided,
    /// The system or another explorer has stopped it.
    Stopped,
    /// More accesses have become actions, so a new exploration must begin.
    Promoted,
    /// A thread spins, so a new exploration must begin that turns spin loops into waits.
    Spins,
    /// The program does something that this exploration cannot follow.
    Unfit,
}

/// What an exploration looks for, and what it does at a price and so only where it must.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// With [`Races::All`], plain actions that may be pending together make the program unfit.
    pub races: Races,
    /// Whether the system hears of deadlocks.
    pub deadlocks: bool,
    /// An exploration with cutoffs competes. So long executions are left to it, and traces need not be
    /// counted exactly.
    pub competes_with_cutoffs: bool,
    /// Turn spin loops into waits.
    pub awaits_spin_loops: bool,
    /// Follow C11's happens-before, to find the races that weak atomics leave.
    pub tracks_order: bool,
}

/// The choice of the event that follows a prefix of the execution.
#[derive(Clone, Copy, Default)]
struct Choice {
    /// The one being explored, if any is.
    thread: Thread,
    branch: Branch,
    /// Those in which its action is enabled.
    branches: Branches,
    /// Those that have been explored, are being explored, or must be.
    wanted: Threads,
    /// Those that were explored before the current one.
    done: Threads,
    asleep: Threads,
    /// Where its entries begin in [`Explorer::sleepers`].
    first_sleeper: usize,
}

/// One worker's part of an exploration.
pub struct Explorer<State> {
    /// Of its own part only.
    pub statistics: Statistics,
    runner: Runner<State>,
    /// One for each event of the execution. The last has not been made yet.
    choices: Vec<Choice>,
    /// For each choice, the threads that sleep there and their actions.
    sleepers: Vec<(Thread, EffectId)>,
    /// The queue's numbers for the first choices, which are not this explorer's to change.
    shared: Vec<usize>,
    /// The sites of the deadlocks that have been reported.
    deadlocks: FxHashSet<u64>,
    next_tick: u64,
}

#[inline]
fn members(mut threads: Threads) -> impl Iterator<Item = Thread> {
    std::iter::from_fn(move || {
        let first = (threads != 0).then(|| threads.trailing_zeros());
        threads &= threads.wrapping_sub(1);
        first
    })
}

impl<State: Clone> Explorer<State> {
    /// Thread 0 starts in `initial`.
    pub fn new(initial: State, settings: Settings) -> Self {
        Self {
            statistics: Statistics::default(),
            runner: Runner::new(initial, settings),
            choices: Vec::new(),
            sleepers: Vec::new(),
            shared: Vec::new(),
            deadlocks: FxHashSet::default(),
            next_tick: 0,
        }
    }

    /// Explores from the start, or from where it has paused, until its work has come to `limit` steps.
    /// Those who [`assist`](Self::assist) it take over parts of what is left.
    pub fn lead(
        &mut self,
        system: &mut impl Transparent<State = State>,
        queue: &WorkQueue,
        limit: u64,
    ) -> End {
        let started = if self.choices.is_empty() { self.rebuild(system, &[]) } else { Ok(()) };
        match started.and_then(|()| self.explore(system, queue, limit)) {
            Ok(()) => {
                queue.finish_job();
                self.assist(system, queue)
            }
            Err(End::Paused) => End::Paused,
            Err(end) => queue.close(end),
        }
    }

    /// Takes jobs from the queue until there are no more.
    pub fn assist(&mut self, system: &mut impl Transparent<State = State>, queue: &WorkQueue) -> End {
        loop {
            let job = match queue.take_job(|| system.proceed(&self.statistics) != Flow::Stop) {
                Ok(job) => job,
                Err(end) => return queue.close(end),
            };
            if let Err(end) =
                self.begin_job(system, queue, &job).and_then(|()| self.explore(system, queue, u64::MAX))
            {
                return queue.close(end);
            }
            queue.finish_job();
        }
    }

    pub(crate) fn settings(&self) -> Settings {
        self.runner.settings
    }

    fn work(&self) -> u64 {
        self.statistics.events + self.runner.memo.len() as u64 * Params::STEPS_PER_MISS
    }

    /// Explores all that follows the choices that are shared.
    fn explore(
        &mut self,
        system: &mut impl Transparent<State = State>,
        queue: &WorkQueue,
        limit: u64,
    ) -> Result<(), End> {
        loop {
            if self.work() >= self.next_tick {
                self.tick(system, queue, limit)?;
            }
            match self.advance(system, queue) {
                Ok(true) => {}
                Ok(false) => return Ok(()),
                Err(End::Redivided) => self.start_afresh(system)?,
                Err(end) => return Err(end),
            }
        }
    }

    fn tick(
        &mut self,
        system: &mut impl Transparent<State = State>,
        queue: &WorkQueue,
        limit: u64,
    ) -> Result<(), End> {
        match system.proceed(&self.statistics) {
            _ if queue.is_closed() => return Err(End::Stopped),
            Flow::Stop => return Err(End::Stopped),
            Flow::Continue if self.runner.memo.len() < Params::MEMO_CAPACITY => {}
            Flow::Continue | Flow::Evict => self.start_afresh(system)?,
        }
        if queue.is_idle() && !self.runner.has_promoted {
            self.share(queue);
        }
        self.next_tick = self.work() + Params::STEPS_PER_TICK;
        if self.work() < limit { Ok(()) } else { Err(End::Paused) }
    }

    /// Adds one event, after taking some back if the execution is over. False if nothing is left.
    #[inline]
    fn advance(
        &mut self,
        system: &mut impl Transparent<State = State>,
        queue: &WorkQueue,
    ) -> Result<bool, End> {
        let step = match self.next_step(system)? {
            Some(step) => step,
            None => {
                self.conclude(system, queue)?;
                let Some(thread) = self.backtrack() else { return self.begin_next_branch(system) };
                (thread, self.runner.action(system, thread, None)?)
            }
        };
        self.statistics.events += 1;
        self.statistics.last_thread = self.statistics.last_thread.max(step.0);
        let known = self.runner.memo.len();
        self.take(system, step, Some(queue))?;
        let Runner { settings, memo, execution, .. } = &self.runner;
        // Without cutoffs every trace is counted, as long as they all end. But a thread that spins by
        // choice adds one iteration at a time, and executions multiply long before one seems endless.
        let has_chosen = self.choices[self.choices.len() - 2].branch != Branch::default();
        if (has_chosen || memo.len() > known && settings.competes_with_cutoffs)
            && !settings.awaits_spin_loops
            && execution.closes_iteration(memo, (step.0, &[]), None, false)
        {
            return Err(End::Spins);
        }
        Ok(true)
    }

    /// Starts again if the first stretch has another branch.
    #[cold]
    fn begin_next_branch(&mut self, system: &mut impl Transparent<State = State>) -> Result<bool, End> {
        self.runner.first_branch += 1;
        if self.runner.first_branch < self.runner.memo[self.runner.execution.effects[0].1].branches {
            return self.rebuild(system, &[]).map(|()| true);
        }
        self.runner.first_branch = 0;
        Ok(false)
    }

    /// A thread that is enabled and awake. The one that ran last goes on, so that what it does on its
    /// own is shared by many executions, and then the next in turn.
    #[inline]
    fn next_step(
        &mut self,
        system: &mut impl Transparent<State = State>,
    ) -> Result<Option<(Thread, EffectId)>, End> {
        let (execution, choice) = (&self.runner.execution, &self.choices[self.choices.len() - 1]);
        // After a fresh start, the choice may have been begun.
        let awake = if choice.wanted == 0 { execution.ready() & !choice.asleep } else { 1 << choice.thread };
        let previous = execution.events[execution.top() as usize].thread;
        for distance in members(awake.rotate_right(previous)) {
            let thread = (previous + distance) % Threads::BITS;
            let action = self.runner.action(system, thread, None)?;
            let branches = self.runner.enabled_branches(system, (thread, action), None)?;
            if branches != 0 {
                let top = self.choices.len() - 1;
                self.choices[top].branches = branches;
                return Ok(Some((thread, action)));
            }
        }
        Ok(None)
    }

    /// Makes the last choice. Without a queue the step is a repetition, whose races are known.
    #[inline]
    fn take(
        &mut self,
        system: &mut impl Transparent<State = State>,
        (thread, action): (Thread, EffectId),
        queue: Option<&WorkQueue>,
    ) -> Result<(), End> {
        let top = self.choices.len() - 1;
        let Settings { competes_with_cutoffs, awaits_spin_loops, tracks_order, .. } = self.runner.settings;
        if top >= Params::LONGEST[usize::from(competes_with_cutoffs || tracks_order)].into() {
            let end = if awaits_spin_loops { End::Unfit } else { End::Spins };
            return Err(if self.runner.has_promoted { End::Promoted } else { end });
        }
        let choice = &mut self.choices[top];
        if choice.branches == 0 {
            choice.branches = self.runner.enabled_branches(system, (thread, action), None)?;
        }
        (choice.thread, choice.wanted) = (thread, choice.wanted | 1 << thread);
        choice.branch[0] = choice.branch[0].max(choice.branches.trailing_zeros() as u8);
        let (branch, action) = (choice.branch, action.branch(choice.branch[0]));
        let mut clock = *self.runner.execution.past(thread);
        let rivals = self.runner.rivals(system, thread, action, &mut clock)?;
        if let Some(queue) = queue.filter(|_| !self.runner.has_promoted) {
            rivals.iter().try_for_each(|&rival| self.reverse(system, queue, thread, rival))?;
        }
        let own = self.runner.execution.last[thread as usize];
        let latest_cause = rivals.first().map_or(own, |&rival| rival.max(own));
        self.runner.extend(system, (thread, action), branch, latest_cause, &clock)?;

        let (first_sleeper, mut asleep) = (self.sleepers.len(), 0);
        for index in self.choices[top].first_sleeper..first_sleeper {
            let (sleeper, pending) = self.sleepers[index];
            if !self.runner.memo[pending].depends_on(&self.runner.memo[action]) {
                self.sleepers.push((sleeper, pending));
                asleep |= 1 << sleeper;
            }
        }
        self.choices.push(Choice { asleep, first_sleeper, ..Choice::default() });
        Ok(())
    }

    /// Deals with an execution in which every thread is asleep, blocked or over.
    fn conclude(
        &mut self,
        system: &mut impl Transparent<State = State>,
        queue: &WorkQueue,
    ) -> Result<(), End> {
        let asleep = self.choices[self.choices.len() - 1].asleep;
        let blocked = self.runner.execution.ready() & !asleep;
        for thread in members(blocked) {
            self.unblock(system, queue, thread)?;
        }
        if self.runner.has_promoted {
            return Err(End::Promoted);
        }
        if asleep == 0 {
            self.statistics.maximal_configurations += 1;
            if blocked != 0 && self.runner.settings.deadlocks {
                self.look_for_deadlocks(system, blocked)?;
            }
        }
        Ok(())
    }

    /// Goes back to the last choice that has a branch or a thread left, and picks that.
    #[inline]
    fn backtrack(&mut self) -> Option<Thread> {
        while self.choices.len() > self.shared.len().max(1) {
            let index = self.choices.len() - 2;
            let next_branch = self.next_branch(index);
            // A job has all the branches of its first event to explore, but no other thread in its place.
            if index < self.shared.len() && next_branch.is_none() {
                return None;
            }
            let later = self.choices.pop()?;
            self.sleepers.truncate(later.first_sleeper);
            let execution = &self.runner.execution;
            let (thread, action) = execution.effects[execution.events.last()?.first_effect as usize];
            self.runner.undo();
            let choice = self.choices.last_mut()?;
            if let Some(branch) = next_branch {
                choice.branch = branch;
                return Some(thread);
            }
            (choice.branch, choice.branches) = Default::default();
            choice.done |= 1 << thread;
            choice.asleep |= 1 << thread;
            if let Some(next) = members(choice.wanted & !choice.asleep).next() {
                self.sleepers.push((thread, action));
                choice.thread = next;
                return Some(next);
            }
        }
        None
    }

    /// The branch that follows the one which a choice has taken.
    #[inline]
    fn next_branch(&self, index: usize) -> Option<Branch> {
        let Choice { mut branch, branches, .. } = self.choices[index];
        let effects = self.runner.execution.effects_of(index as Position + 1);
        for (place, &(_, stretch)) in effects.iter().enumerate().skip(1).rev() {
            branch[place] += 1;
            if branch[place] < self.runner.memo[stretch].branches {
                return Some(branch);
            }
            branch[place] = 0;
        }
        let later = branches >> branch[0] >> 1;
        (later != 0).then(|| [branch[0] + 1 + later.trailing_zeros() as u8, 0, 0])
    }

    /// Empties the memo, and repeats the execution.
    fn start_afresh(&mut self, system: &mut impl Transparent<State = State>) -> Result<(), End> {
        self.rebuild(system, &self.choices.clone())
    }

    /// Starts with an empty memo, and makes the given choices but for the last.
    fn rebuild(
        &mut self,
        system: &mut impl Transparent<State = State>,
        choices: &[Choice],
    ) -> Result<(), End> {
        loop {
            (self.choices, self.sleepers, self.next_tick) = (vec![Choice::default()], Vec::new(), 0);
            let result = self.runner.reset(system).and_then(|()| {
                let Some((last, earlier)) = choices.split_last() else { return Ok(()) };
                earlier.iter().try_for_each(|choice| self.repeat(system, choice, None))?;
                self.restore(system, last)
            });
            if result != Err(End::Redivided) {
                return result;
            }
        }
    }

    /// Gives the last choice the threads that `choice` has explored and wants.
    fn restore(&mut self, system: &mut impl Transparent<State = State>, choice: &Choice) -> Result<(), End> {
        for thread in members(choice.done) {
            self.sleepers.push((thread, self.runner.action(system, thread, None)?));
        }
        let top = self.choices.len() - 1;
        let Choice { asleep, first_sleeper, .. } = self.choices[top];
        self.choices[top] = Choice { asleep: asleep | choice.done, first_sleeper, ..*choice };
        Ok(())
    }

    fn repeat(
        &mut self,
        system: &mut impl Transparent<State = State>,
        choice: &Choice,
        queue: Option<&WorkQueue>,
    ) -> Result<(), End> {
        self.restore(system, choice)?;
        let action = self.runner.action(system, choice.thread, None)?;
        self.take(system, (choice.thread, action), queue)
    }
}
