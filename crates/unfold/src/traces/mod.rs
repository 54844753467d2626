//! Visits each maximal configuration of the unfolding once, and keeps only the current one.
//!
//! It is source-set partial-order reduction (Abdulla, Aronis, Jonsson and Sagonas, 2014): an execution
//! is run to its end, and wherever two dependent events could be swapped, a thread that begins the
//! other order is noted for later. Threads that have been tried sleep until something depends on them.
//!
//! This needs executions that end, but for spin loops. Anything else is [`End::Unfit`], and left to
//! [`unfold`](crate::unfold).

mod crew;
mod deadlocks;
mod execution;
mod laps;
mod memo;
mod observe;
mod ordering;
mod reversal;
mod runner;
mod transparent;

use rustc_hash::FxHashSet;

use crate::{Flow, Settings, Statistics, Thread};
pub use crate::{Operation, Order, Part, Token};
pub use crew::Crew;
use execution::Position;
use memo::EffectId;
use runner::{Runner, Way, Ways};
pub use transparent::Transparent;

/// A set of threads.
type Threads = u64;

const MAX_THREADS: usize = Threads::BITS as usize;

/// An execution with more events is taken to be endless. The second limit holds where the unfolding
/// has cutoffs and so does better, and where each access is compared with all earlier ones.
const LONGEST: [Position; 2] = [60_000, 4_000];
/// The memo is emptied when it has so many effects, or when the system asks for memory.
const MEMO_CAPACITY: usize = 1 << 20;
/// Steps between two questions to the system. One that misses the memo counts as many.
const STEPS_PER_TICK: u64 = 2048;
const STEPS_PER_MISS: u64 = 32;

/// Why an exploration has returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum End {
    Complete,
    /// It has done the work that it was allowed, and can go on.
    Paused,
    /// Not returned to callers: an object needs smaller cells, so the memo must be built again.
    Redivided,
    /// The system or another member of the crew has stopped it.
    Stopped,
    /// More accesses have become actions, so a new exploration must begin.
    Promoted,
    /// A thread spins, so a new exploration must begin that drops laps.
    Spins,
    Unfit,
}

/// What an exploration does at a price, and so only where it must.
#[derive(Clone, Copy, Debug, Default)]
pub struct Manner {
    /// Turn spin loops into waits.
    pub drops_laps: bool,
    /// Follow C11's happens-before, to find the races that weak atomics leave.
    pub tracks_order: bool,
}

/// The choice of the event that follows a prefix of the execution.
#[derive(Clone, Copy, Default)]
struct Choice {
    /// The one being explored, if any is.
    thread: Thread,
    way: Way,
    /// Those in which its action is enabled.
    ways: Ways,
    /// Those that have been explored, are being explored, or must be.
    wanted: Threads,
    /// Those that were explored before the current one.
    done: Threads,
    asleep: Threads,
    /// Where its entries begin in [`Explorer::sleepers`].
    first_sleeper: usize,
}

pub struct Explorer<State> {
    pub statistics: Statistics,
    runner: Runner<State>,
    /// One for each event of the execution. The last has not been made yet.
    choices: Vec<Choice>,
    /// For each choice, the threads that sleep there and their actions.
    sleepers: Vec<(Thread, EffectId)>,
    /// The crew's numbers for the first choices, which are not this explorer's to change.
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
    pub fn new(initial: State, settings: Settings, manner: Manner) -> Self {
        Self {
            statistics: Statistics::default(),
            runner: Runner::new(initial, settings, manner),
            choices: Vec::new(),
            sleepers: Vec::new(),
            shared: Vec::new(),
            deadlocks: FxHashSet::default(),
            next_tick: 0,
        }
    }

    /// Explores from the start, or from where it has paused, until its work has come to `limit` steps.
    /// Those who [`assist`](Self::assist) it take over parts of what is left.
    pub fn lead(&mut self, system: &mut impl Transparent<State = State>, crew: &Crew, limit: u64) -> End {
        let started = if self.choices.is_empty() { self.rebuild(system, &[]) } else { Ok(()) };
        match started.and_then(|()| self.explore(system, crew, limit)) {
            Ok(()) => {
                crew.finish_job();
                self.assist(system, crew)
            }
            Err(End::Paused) => End::Paused,
            Err(end) => crew.disband(end),
        }
    }

    /// Takes jobs from the crew until there are no more.
    pub fn assist(&mut self, system: &mut impl Transparent<State = State>, crew: &Crew) -> End {
        loop {
            let job = match crew.take_job(|| system.proceed(&self.statistics) != Flow::Stop) {
                Ok(job) => job,
                Err(end) => return crew.disband(end),
            };
            if let Err(end) =
                self.begin_job(system, crew, &job).and_then(|()| self.explore(system, crew, u64::MAX))
            {
                return crew.disband(end);
            }
            crew.finish_job();
        }
    }

    fn work(&self) -> u64 {
        self.statistics.events + self.runner.memo.len() as u64 * STEPS_PER_MISS
    }

    /// Explores all that follows the choices that are shared.
    fn explore(
        &mut self,
        system: &mut impl Transparent<State = State>,
        crew: &Crew,
        limit: u64,
    ) -> Result<(), End> {
        loop {
            if self.work() >= self.next_tick {
                self.tick(system, crew, limit)?;
            }
            match self.advance(system, crew) {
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
        crew: &Crew,
        limit: u64,
    ) -> Result<(), End> {
        match system.proceed(&self.statistics) {
            _ if crew.is_disbanded() => return Err(End::Stopped),
            Flow::Stop => return Err(End::Stopped),
            Flow::Continue if self.runner.memo.len() < MEMO_CAPACITY => {}
            Flow::Continue | Flow::Evict => self.start_afresh(system)?,
        }
        if crew.is_idle() && !self.runner.has_promoted {
            self.share(crew);
        }
        self.next_tick = self.work() + STEPS_PER_TICK;
        if self.work() < limit { Ok(()) } else { Err(End::Paused) }
    }

    /// Adds one event, after taking some back if the execution is over. False if nothing is left.
    #[inline]
    fn advance(&mut self, system: &mut impl Transparent<State = State>, crew: &Crew) -> Result<bool, End> {
        let step = match self.next_step(system)? {
            Some(step) => step,
            None => {
                self.conclude(system, crew)?;
                let Some(thread) = self.backtrack() else { return self.begin_another_way(system) };
                (thread, self.runner.action(system, thread, None)?)
            }
        };
        self.statistics.events += 1;
        self.statistics.last_thread = self.statistics.last_thread.max(step.0);
        let known = self.runner.memo.len();
        self.take(system, step, Some(crew))?;
        let Runner { settings, manner, memo, execution, .. } = &self.runner;
        // Without cutoffs every trace is counted, as long as they all end. But a thread that spins by
        // choice adds one lap at a time, and the executions multiply long before one seems endless.
        let has_chosen = self.choices[self.choices.len() - 2].way != Way::default();
        if (has_chosen || memo.len() > known && settings.cutoffs)
            && !manner.drops_laps
            && execution.closes_lap(memo, (step.0, &[]), None, false)
        {
            return Err(End::Spins);
        }
        Ok(true)
    }

    /// Starts again if the first stretch can go another way.
    #[cold]
    fn begin_another_way(&mut self, system: &mut impl Transparent<State = State>) -> Result<bool, End> {
        self.runner.first_way += 1;
        if self.runner.first_way < self.runner.memo[self.runner.execution.effects[0].1].ways {
            return self.rebuild(system, &[]).map(|()| true);
        }
        self.runner.first_way = 0;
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
            let ways = self.runner.enabled_ways(system, (thread, action), None)?;
            if ways != 0 {
                let top = self.choices.len() - 1;
                self.choices[top].ways = ways;
                return Ok(Some((thread, action)));
            }
        }
        Ok(None)
    }

    /// Makes the last choice. Without a crew the step is a repetition, whose races are known.
    #[inline]
    fn take(
        &mut self,
        system: &mut impl Transparent<State = State>,
        (thread, action): (Thread, EffectId),
        crew: Option<&Crew>,
    ) -> Result<(), End> {
        let top = self.choices.len() - 1;
        let Manner { drops_laps, tracks_order } = self.runner.manner;
        if top >= LONGEST[usize::from(self.runner.settings.cutoffs || tracks_order)].into() {
            let end = if drops_laps { End::Unfit } else { End::Spins };
            return Err(if self.runner.has_promoted { End::Promoted } else { end });
        }
        let choice = &mut self.choices[top];
        if choice.ways == 0 {
            choice.ways = self.runner.enabled_ways(system, (thread, action), None)?;
        }
        (choice.thread, choice.wanted) = (thread, choice.wanted | 1 << thread);
        choice.way[0] = choice.way[0].max(choice.ways.trailing_zeros() as u8);
        let (way, action) = (choice.way, action.way(choice.way[0]));
        let mut clock = *self.runner.execution.past(thread);
        let rivals = self.runner.rivals(system, thread, action, &mut clock)?;
        if let Some(crew) = crew.filter(|_| !self.runner.has_promoted) {
            rivals.iter().try_for_each(|&rival| self.reverse(system, crew, thread, rival))?;
        }
        let own = self.runner.execution.last[thread as usize];
        let latest_cause = rivals.first().map_or(own, |&rival| rival.max(own));
        self.runner.extend(system, (thread, action), way, latest_cause, &clock)?;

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
    fn conclude(&mut self, system: &mut impl Transparent<State = State>, crew: &Crew) -> Result<(), End> {
        let asleep = self.choices[self.choices.len() - 1].asleep;
        let blocked = self.runner.execution.ready() & !asleep;
        for thread in members(blocked) {
            self.unblock(system, crew, thread)?;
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

    /// Goes back to the last choice that has a way or a thread left, and picks that.
    #[inline]
    fn backtrack(&mut self) -> Option<Thread> {
        while self.choices.len() > self.shared.len().max(1) {
            let index = self.choices.len() - 2;
            let next_way = self.next_way(index);
            // A job has all the ways of its first event to explore, but no other thread in its place.
            if index < self.shared.len() && next_way.is_none() {
                return None;
            }
            let later = self.choices.pop()?;
            self.sleepers.truncate(later.first_sleeper);
            let execution = &self.runner.execution;
            let (thread, action) = execution.effects[execution.events.last()?.first_effect as usize];
            self.runner.undo();
            let choice = self.choices.last_mut()?;
            if let Some(way) = next_way {
                choice.way = way;
                return Some(thread);
            }
            (choice.way, choice.ways) = Default::default();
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

    /// The way that follows the one which a choice has taken.
    #[inline]
    fn next_way(&self, index: usize) -> Option<Way> {
        let Choice { mut way, ways, .. } = self.choices[index];
        let effects = self.runner.execution.effects_of(index as Position + 1);
        for (place, &(_, stretch)) in effects.iter().enumerate().skip(1).rev() {
            way[place] += 1;
            if way[place] < self.runner.memo[stretch].ways {
                return Some(way);
            }
            way[place] = 0;
        }
        let later = ways >> way[0] >> 1;
        (later != 0).then(|| [way[0] + 1 + later.trailing_zeros() as u8, 0, 0])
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
        crew: Option<&Crew>,
    ) -> Result<(), End> {
        self.restore(system, choice)?;
        let action = self.runner.action(system, choice.thread, None)?;
        self.take(system, (choice.thread, action), crew)
    }
}
