//! Concrete runs, which alone confirm a finding.

mod clocks;
mod execution;
mod schedule;
mod trace;

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use apoet_domains::Concrete;
use apoet_semantics::{Addresses, Config, Dice, Machine, State, Switching};
use apoet_unfold::{Move, Thread};
use rustc_hash::FxHashSet;

use crate::budget::Lane;
use crate::strategy::Task;
use crate::suspect::Key;
use crate::{Domain, Interleave, proof};
use execution::Execution;

/// What the search does at least before it leaves something open, whichever ends first.
const RUNS: u64 = 4_000;
const OPERATIONS: u64 = 3_000_000;
/// The same is multiplied by this where no proof covers a check, so that a failure could be anywhere.
const WITHOUT_A_PROOF: u64 = 4;
/// A trace with more steps is worth so many runs to find a shorter one.
const SHORT_TRACE: usize = 12;
const SHORTENING_RUNS: u64 = 100;
const NAMED_DOMAIN_HEAD_START: Duration = Duration::from_secs(1);

/// A proof is challenged for this share of the time that it took, and at least so long.
const CHALLENGE: (f64, Duration) = (0.1, Duration::from_millis(10));

/// An abstract trace to follow.
pub(crate) struct Guide {
    pub schedule: Vec<Move>,
    /// After the schedule, each of these threads runs up to a site.
    pub goals: Vec<(Thread, u64)>,
}

pub(crate) struct Replayer<'a> {
    task: Task<'a>,
    should_stop: &'a dyn Fn() -> bool,
    machine: Machine<'a, Concrete>,
    initial: Option<State<Concrete>>,
    /// What has failed in its runs, whether or not that is checked.
    pub failures: FxHashSet<Key>,
    /// The steps that it has gone through to tell schedules.
    steps_told: u64,
    /// Of the last run that came to an end.
    typical_length: u64,

    /// The last run had no choice to make, so every run is like it.
    has_seen_all: bool,
    /// It enters nothing new in the ledger, and takes any shorter run.
    only_shortens: bool,
}

impl<'a> Replayer<'a> {
    pub fn new(task: Task<'a>, should_stop: &'a dyn Fn() -> bool) -> Self {
        let config = Config {
            switching: Switching::AllShared,
            tracks_waiters: true,
            tracks_order: task.code.may_learn_without_order(),
            ..proof::machine_config(task)
        };
        let machine = Machine::new(task.code, config, should_stop);
        Self {
            task,
            should_stop,
            machine,
            initial: None,
            failures: FxHashSet::default(),
            steps_told: 0,
            typical_length: 50,
            has_seen_all: false,
            only_shortens: false,
        }
    }

    /// Runs the program once, and enters in the ledger whatever fails.
    /// `limit` bounds the steps that it takes on its own, after those of the guide.
    pub fn run(&mut self, seed: u64, guide: Option<&Guide>, limit: usize) {
        let initial = self.initial.get_or_insert_with(|| self.machine.initial_state()).clone();
        self.machine.dice = Some(Dice::new(seed, self.task.code.constants.clone()));
        // An address that is used again hides a use after free, so only some runs do that.
        let reuses = self.machine.has_compared_freed.get() && seed % 4 >= 2;
        self.machine.config.addresses = if reuses { Addresses::Reused } else { Addresses::Fresh };
        self.task.budget.monitor.schedules.fetch_add(1, Ordering::Relaxed);
        let typical_length = self.typical_length;
        let mut execution = Execution::start(self, initial);
        guide.inspect(|guide| schedule::follow(&mut execution, guide));
        let has_ended = schedule::wander(&mut execution, seed, limit, typical_length);
        let is_threaded = execution.steps.iter().any(|step| step.spawned.is_some());
        let length = execution.finish();
        let has_rolled = self.machine.dice.as_ref().is_some_and(|dice| dice.have_rolled);
        self.has_seen_all =
            has_ended && !is_threaded && !has_rolled && !self.machine.has_compared_freed.get();

        if has_ended {
            self.typical_length = length;
        }
    }
}

/// By how much the search is cut short. Whoever names the modular engine wants a quick answer.
fn haste(task: Task) -> u64 {
    if task.options.tuning.brief_search {
        64
    } else if task.options.engine == crate::Engine::Modular {
        8
    } else {
        1
    }
}

/// Tries the provers' traces with other inputs, and random schedules, until nothing is left to confirm.
pub(crate) fn search(task: Task, lane: &Lane) {
    let should_stop = || lane.should_stop();
    // A proof that assumes no data race should not compete with a search that finds one, and a domain
    // that the user has named gets the time until it suspects something or takes long.
    let started = Instant::now();
    let is_early = || task.options.domain != Domain::Auto && started.elapsed() < NAMED_DOMAIN_HEAD_START;
    while (task.options.interleave == Interleave::Sync || is_early()) && !should_stop() && {
        let accounts = task.ledger.lock();
        accounts.guides.is_empty() && accounts.provers > 0
    } {
        lane.pause(Duration::from_millis(1));
    }
    let mut replayer = Replayer::new(task, &should_stop);
    let haste = haste(task);
    for run in (0..).take_while(|_| !should_stop()) {
        let guide = {
            let mut accounts = task.ledger.lock();
            let is_covered = task.options.checks.iter().all(|check| accounts.is_covered(*check));
            let effort = if is_covered { 1 } else { WITHOUT_A_PROOF };
            if replayer.has_seen_all
                || accounts.provers == 0
                    && (run >= RUNS * effort / haste
                        || replayer.machine.work_done() >= OPERATIONS * effort / haste)
            {
                return;
            }
            let mut guides = std::mem::take(&mut accounts.guides);
            guides.retain(|(key, _)| {
                !accounts.confirmed.contains_key(key)
                    && accounts.open.get(&key.check).is_none_or(|open| open.contains_key(key))
            });
            let chosen = guides.get((run / 2) as usize % guides.len().max(1)).map(|(_, guide)| guide.clone());
            accounts.guides = guides;
            chosen.filter(|_| run % 2 == 0)
        };
        replayer.run(run, guide.as_deref(), length_of(run));
    }
}

/// Most runs are short, and one in 2^k may be 2^k times as long.
fn length_of(run: u64) -> usize {
    500 << (run + 1).trailing_zeros().min(10)
}

/// Searches briefly where every check is proved, so that a wrong proof may be caught before it is reported.
pub(crate) fn challenge_proof(task: Task, time_of_proof: Duration) {
    let is_unchallenged = || {
        let accounts = task.ledger.lock();
        accounts.confirmed.is_empty() && task.options.checks.iter().all(|&check| accounts.is_proved(check))
    };
    // A proof that assumes no data race makes no claim about the runs that have one.
    if task.options.interleave == Interleave::Sync || !is_unchallenged() {
        return;
    }
    let deadline = Instant::now() + time_of_proof.mul_f64(CHALLENGE.0).max(CHALLENGE.1);
    let should_stop = || Instant::now() >= deadline || task.budget.must_stop();
    let mut replayer = Replayer::new(task, &should_stop);
    for run in (0..).take_while(|_| !should_stop() && is_unchallenged()) {
        replayer.run(run, None, length_of(run));
        if replayer.has_seen_all {
            break;
        }
    }
}

/// Looks for shorter ways to the failures that are confirmed.
pub(crate) fn shorten(task: Task) {
    let should_stop = || task.budget.must_stop();
    let mut replayer = None;
    for seed in 0..SHORTENING_RUNS.min(RUNS / haste(task) / 5) {
        let longest =
            task.ledger.lock().confirmed.values().map(|finding| finding.trace.len()).max().unwrap_or(0);
        if longest <= SHORT_TRACE || should_stop() {
            return;
        }
        let replayer = replayer
            .get_or_insert_with(|| Replayer { only_shortens: true, ..Replayer::new(task, &should_stop) });
        if replayer.machine.work_done() + replayer.steps_told > OPERATIONS / 20 || replayer.has_seen_all {
            return;
        }
        replayer.run(seed, None, longest * 4);
    }
}
