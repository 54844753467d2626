#![doc = include_str!("../README.md")]
#![deny(missing_docs)]

mod clocks;
mod execution;
mod notes;
mod params;
mod random;
mod schedule;
mod trace;

use std::marker::PhantomData;
use std::time::{Duration, Instant};

use apoet_domains::Domain;
use apoet_engine::{Confirmer, Engine, Guide, Interleave, Key, Replay, Task, Worker};
use apoet_semantics::{Addresses, Config, Interleaving, State, Switching};
use rustc_hash::FxHashSet;

use crate::execution::Execution;
use crate::random::{Machine, RandomChoices};
pub use params::Params;

/// Looks for concrete failures.
///
/// `D` is the concrete domain. It is a parameter so that the interpreter is compiled once, in the crate
/// that also runs the provers in that domain.
pub struct Search<D> {
    params: Params,
    domain: PhantomData<fn() -> D>,
}

struct Replayer<'a, D: Domain> {
    params: Params,
    task: Task<'a>,
    should_stop: &'a dyn Fn() -> bool,
    machine: Machine<'a, D>,
    initial: Option<State<D>>,
    /// What has failed in its runs, whether or not that is checked.
    failures: FxHashSet<Key>,
    /// The steps that it has gone through to tell schedules.
    steps_told: u64,
    /// Of the last run that came to an end.
    typical_length: u64,

    /// The last run had no choice to make, so every run is like it.
    has_seen_all: bool,
    /// It enters nothing new in the ledger, and takes any shorter run.
    only_shortens: bool,
}

impl<'a, D: Domain> Replayer<'a, D> {
    fn new(params: Params, task: Task<'a>, should_stop: &'a dyn Fn() -> bool) -> Self {
        let config = Config {
            switching: Switching::AllShared,
            tracks_waiters: true,
            tracks_order: task.code.may_learn_without_order(),
            ..task.machine_config()
        };
        let machine = Machine::new(task.code, config, RandomChoices::new(params, 0, Vec::new()), should_stop);
        Self {
            params,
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
    fn run(&mut self, seed: u64, guide: Option<&Guide>, limit: usize) {
        let initial = self
            .initial
            .get_or_insert_with(|| {
                // All runs start from it, so nothing in it may be a choice of one run.
                let mut start = apoet_semantics::Machine::<D>::new(
                    self.task.code,
                    self.machine.config,
                    Interleaving,
                    self.should_stop,
                );
                let state = start.initial_state();
                self.machine.names = start.names;
                state
            })
            .clone();
        self.machine.mode = RandomChoices::new(self.params, seed, self.task.code.constants.clone());
        // An address that is used again hides a use after free, so only some runs do that.
        let reuses = self.machine.observations.has_compared_freed.get() && seed % 4 >= 2;
        self.machine.config.addresses = if reuses { Addresses::Reused } else { Addresses::Fresh };
        self.task.budget.count_schedule();
        let typical_length = self.typical_length;
        let mut execution = Execution::start(self, initial);
        guide.inspect(|guide| schedule::follow(&mut execution, guide));
        let has_ended = schedule::wander(&mut execution, seed, limit, typical_length);
        let is_threaded = execution.steps.iter().any(|step| step.spawned.is_some());
        let length = execution.finish();

        self.has_seen_all = has_ended
            && !is_threaded
            && !self.machine.mode.has_chosen
            && !self.machine.observations.has_compared_freed.get();

        if has_ended {
            self.typical_length = length;
        }
    }
}

impl<D: Domain> Replay for Replayer<'_, D> {
    fn follow(&mut self, guide: &Guide, seed: u64) {
        self.run(seed, Some(guide), 0);
    }

    fn has_met(&self, failure: &Key) -> bool {
        self.failures.contains(failure)
    }
}

impl<D: Domain> Engine for Search<D> {
    /// Tries the provers' traces with other inputs, and random schedules, until nothing is left to confirm.
    fn run(&self, task: Task, worker: &Worker) {
        let (params, ledger, started) = (self.params, task.ledger, Instant::now());
        let should_stop = || worker.should_stop();
        // A proof that assumes no data race should not compete with a search that finds one.
        let must_wait = || task.interleave == Interleave::Sync || started.elapsed() < params.head_start;
        while must_wait() && !should_stop() && !ledger.has_guides() && ledger.provers() > 0 {
            worker.pause(Duration::from_millis(1));
        }
        let mut replayer = Replayer::<D>::new(params, task, &should_stop);
        for run in (0..).take_while(|_| !should_stop()) {
            let has_done_enough = || {
                let is_covered = task.checks.iter().all(|&check| ledger.is_covered(check));
                let effort = if is_covered { 1 } else { params.without_a_proof };
                run >= params.runs * effort / params.haste
                    || replayer.machine.effort.total >= params.operations * effort / params.haste
            };
            if replayer.has_seen_all || ledger.provers() == 0 && has_done_enough() {
                return;
            }
            let guide = ledger.guide((run / 2) as usize).filter(|_| run % 2 == 0);
            replayer.run(run, guide.as_deref(), params.length_of(run));
        }
    }
}

impl<D: Domain> Confirmer for Search<D> {
    fn replayer<'a>(&self, task: Task<'a>, should_stop: &'a dyn Fn() -> bool) -> Box<dyn Replay + 'a> {
        Box::new(Replayer::<D>::new(self.params, task, should_stop))
    }

    fn review(&self, task: Task, elapsed: Duration) {
        self.challenge_proof(task, elapsed);
        self.shorten(task);
    }
}

impl<D: Domain> Search<D> {
    /// It does not compile for a domain with ranges, in which a run would confirm nothing.
    pub fn new(params: Params) -> Self {
        const { assert!(!D::HAS_RANGES) };
        Self { params, domain: PhantomData }
    }

    /// Searches briefly where every check is proved, so that a wrong proof may be caught before it is reported.
    fn challenge_proof(&self, task: Task, time_of_proof: Duration) {
        let is_unchallenged = || {
            task.ledger.longest_trace().is_none()
                && task.checks.iter().all(|&check| task.ledger.is_proved(check))
        };
        // A proof that assumes no data race makes no claim about the runs that have one.
        if task.interleave == Interleave::Sync || !is_unchallenged() {
            return;
        }
        let params = self.params;
        let deadline =
            Instant::now() + time_of_proof.mul_f64(params.challenge_share).max(params.least_challenge);
        let should_stop = || Instant::now() >= deadline || task.budget.must_stop();
        let mut replayer = Replayer::<D>::new(params, task, &should_stop);
        for run in (0..).take_while(|_| !should_stop() && is_unchallenged()) {
            replayer.run(run, None, params.length_of(run));
            if replayer.has_seen_all {
                break;
            }
        }
    }

    /// Looks for shorter ways to the failures that are confirmed.
    fn shorten(&self, task: Task) {
        let should_stop = || task.budget.must_stop();
        let (params, mut replayer) = (self.params, None);
        for seed in 0..params.shortening_runs.min(params.runs / params.haste / 5) {
            let longest = task.ledger.longest_trace().unwrap_or(0);
            if longest <= params.short_trace || should_stop() {
                return;
            }
            let replayer = replayer.get_or_insert_with(|| Replayer::<D> {
                only_shortens: true,
                ..Replayer::new(params, task, &should_stop)
            });
            if replayer.machine.effort.total + replayer.steps_told > params.operations / 20
                || replayer.has_seen_all
            {
                return;
            }
            replayer.run(seed, None, longest * 4);
        }
    }
}
