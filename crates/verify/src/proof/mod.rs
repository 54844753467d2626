//! One proof attempt: its runs of the unfolding, and what they suspect.

mod system;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use apoet_domains::Domain;
use apoet_semantics::{
    Addresses, Alarm, Config, Fault, Machine, Parts, Promotions, Reuse, Site, State, Switching, Trouble,
    Unchecked,
};
use apoet_unfold::{History, Racer, Races, Settings, Statistics, Stopped, Strategy, Thread, unfold};

use crate::budget::Lane;
use crate::ledger::Evidence;
use crate::replay::{Guide, Replayer};
use crate::strategy::{Task, spawn};
use crate::suspect::{self, Key, Party};
use crate::{Check, Finding, Interleave, Limit, Stats, traces};

/// Replays that are tried at once for each schedule. The search tries more.
const REPLAYS: u64 = 8;
/// The share of the memory limit at which saturation gives way to an exploration that can evict.
const FULL: f64 = 0.9;

/// For a run that has filled the memory.
fn cache_capacity(statistics: &Statistics) -> u64 {
    (statistics.events / 2).max(1024)
}

pub(crate) struct Round {
    /// What the round can vouch for.
    pub checks: Vec<Check>,
    pub merges: bool,
    pub widening: u32,
    pub stale_reads: bool,
    /// A more precise round follows, so this one ends at its first doubt.
    pub is_provisional: bool,
}

pub(crate) fn machine_config(task: Task) -> Config {
    Config {
        switching: if task.options.interleave == Interleave::All {
            Switching::AllShared
        } else {
            Switching::Promoted
        },
        merges: false,
        widening: 0,
        checks_overflow: task.selects(Check::Overflow),
        checks_leaks: task.selects(Check::Leak),
        unchecked: Unchecked {
            assertions: !task.selects(Check::Assert),
            accesses: !task.selects(Check::Memory),
            divisions: !task.selects(Check::DivByZero),
            misuses: !task.selects(Check::SyncMisuse),
        },
        addresses: Addresses::Fresh,
        tracks_waiters: [Check::Deadlock, Check::SyncMisuse, Check::Race]
            .into_iter()
            .any(|check| task.selects(check)),
        stale_reads: false,
        attempts_fail_early: false,
        tracks_order: false,
        whole_program: task.options.whole_program,
        may_fail: task.options.may_fail,
    }
}

/// Unfolds the program, again whenever a race shows that more accesses must be actions, and enters
/// the result in the ledger. `published` is called after that, before the memory is freed.
pub(crate) fn prove<D: Domain>(task: Task, lane: &Lane, round: &Round, published: &mut dyn FnMut()) {
    let is_over = AtomicBool::new(false);
    let should_stop = || lane.is_out_of_resources() || is_over.load(Ordering::Relaxed);
    std::thread::scope(|scope| {
        let mut competitor = None;
        let mut start_competitor = |promotions: Promotions, tracks_order: bool| {
            let is_over = &is_over;
            let compete = move || traces::compete::<D>(task, round, &promotions, tracks_order, is_over);
            competitor = Some(spawn(scope, compete));
        };
        let mut prover = Prover::<D>::new(task, lane, round, &should_stop, &is_over);
        prover.published = Some(published);
        if !D::HAS_RANGES && !task.selects(Check::Leak) {
            prover.tracing = match (round.stale_reads, task.options.cutoffs) {
                (true, _) => {
                    start_competitor(Promotions::default(), true);
                    Tracing::Never
                }
                (false, true) => Tracing::Beside(&mut start_competitor),
                (false, false) => Tracing::Instead,
            };
        }
        while !prover.is_done {
            if matches!(prover.tracing, Tracing::Next) {
                prover.tracing = Tracing::Never;
                prover.prove_by_traces();
            } else {
                let (initial, settings) = (prover.begin_run(), prover.settings());
                unfold(&mut prover, initial, settings);
            }
        }
        drop(prover);
        // Stale reads raise false alarms that traces do not, so those go on until races are decided.
        is_over.fetch_or(!round.stale_reads || task.ledger.lock().is_decided(Check::Race), Ordering::Relaxed);
        competitor.into_iter().for_each(|competitor| lane.wait_for(competitor));
    });
}

/// What part the exploration of traces takes, once the unfolding has grown.
enum Tracing<'a> {
    Never,
    /// The function starts it in a lane of its own, beside saturation, and says whether to track order.
    Beside(&'a mut dyn FnMut(Promotions, bool)),
    Instead,
    /// The unfolding has been stopped to make way for it.
    Next,
}

pub(crate) struct Prover<'a, D: Domain> {
    pub task: Task<'a>,
    pub lane: &'a Lane<'a>,
    pub round: &'a Round,
    /// A prover of the same round has finished.
    pub is_over: &'a AtomicBool,
    pub machine: Machine<'a, D>,
    pub parts: Parts<D>,
    pub run: Run,
    published: Option<&'a mut dyn FnMut()>,
    reuse: Reuse<D>,
    replayer: Replayer<'a>,
    strategy: Strategy,
    tracing: Tracing<'a>,
    /// Events between two evictions, once memory has been full.
    cache_capacity: Option<u64>,
    is_done: bool,
}

/// The state of one unfolding.
#[derive(Default)]
pub(crate) struct Run {
    pub evidence: Evidence,
    /// How often each failure has been suspected.
    sightings: BTreeMap<Key, u64>,
    /// The same of those that may owe to stale reads, with what to say of each.
    doubts: BTreeMap<Key, (u64, Limit)>,
    /// The number of events at which to start again.
    pub restart_at: Option<u64>,
    /// It cannot cover every execution, and should end now.
    pub is_abandoned: bool,
    /// It explores traces, and builds no unfolding.
    pub is_stateless: bool,
    events: u64,
    last_eviction: u64,
}

impl<'a, D: Domain> Prover<'a, D> {
    pub fn new(
        task: Task<'a>,
        lane: &'a Lane<'a>,
        round: &'a Round,
        should_stop: &'a dyn Fn() -> bool,
        is_over: &'a AtomicBool,
    ) -> Self {
        let Round { merges, widening, stale_reads, .. } = *round;
        let config = Config { merges, widening, stale_reads, ..machine_config(task) };
        Self {
            task,
            lane,
            round,
            is_over,
            machine: Machine::new(task.code, config, should_stop),
            parts: Parts::default(),
            run: Run::default(),
            published: None,
            reuse: Reuse::default(),
            replayer: Replayer::new(task, should_stop),
            strategy: Strategy::DepthFirst,
            tracing: Tracing::Never,
            cache_capacity: task.options.tuning.forgetful.then_some(0),
            is_done: false,
        }
    }

    pub fn settings(&self) -> Settings {
        let options = self.task.options;
        let races = match options.interleave {
            _ if self.task.selects(Check::Race) && self.vouches_for(Check::Race) => Races::All,
            Interleave::Auto => Races::InStretches,
            Interleave::Sync | Interleave::All => Races::None,
        };
        Settings {
            strategy: self.strategy,
            cutoffs: options.cutoffs,
            races,
            stretches_overlap: options.interleave == Interleave::Sync,
            deadlocks: self.task.selects(Check::Deadlock) && self.round.checks.contains(&Check::Deadlock),
        }
    }

    /// Forgets the last run, and gives the state in which the next begins.
    pub fn begin_run(&mut self) -> State<D> {
        (self.run, self.reuse) = Default::default();
        let initial = self.machine.initial_state();
        self.machine.alarms.clear();
        initial
    }

    /// Without stale reads or happens-before, a run misses the races that a weak atomic fails to prevent.
    fn vouches_for(&self, check: Check) -> bool {
        let Config { stale_reads, tracks_order, .. } = self.machine.config;
        let misses_races = self.machine.met_unordered_atomic && !stale_reads && !tracks_order;
        self.round.checks.contains(&check) && !(check == Check::Race && misses_races)
    }

    pub fn add_machine_evidence(&mut self) {
        self.run.evidence.add_from(&self.machine);
    }

    /// Enters the last run in the ledger.
    pub fn conclude(&mut self, statistics: &Statistics, is_exhaustive: bool) {
        let is_exhaustive = is_exhaustive && !self.machine.has_missed_reuse();
        for (key, (_, limit)) in std::mem::take(&mut self.run.doubts) {
            let is_real =
                self.replayer.failures.contains(&key) || self.task.ledger.lock().confirmed.contains_key(&key);
            self.run.evidence.limits.extend((!is_real).then_some(limit));
        }
        if is_exhaustive && !self.run.is_abandoned && self.run.evidence.limits.is_empty() {
            self.run.evidence.covered =
                self.round.checks.iter().copied().filter(|&check| self.vouches_for(check)).collect();
        } else if self.round.is_provisional && !self.task.budget.is_over() || self.is_outrun() {
            self.run.evidence = Evidence::default();
        }
        self.add_machine_evidence();
        let mut evidence = std::mem::take(&mut self.run).evidence;
        let Statistics { events, cutoffs, maximal_configurations, last_thread, .. } = *statistics;
        evidence.stats =
            Stats { threads: last_thread + 1, events, cutoffs, maximal_configurations, seconds: 0.0 };
        self.task.ledger.lock().enter(evidence);
        self.task.settle_if_decided();
        self.is_done = true;
        self.published.iter_mut().for_each(|published| published());
    }

    fn is_outrun(&self) -> bool {
        self.is_over.load(Ordering::Relaxed)
    }

    fn take_alarms(&mut self, thread: Thread, history: &History) {
        for Alarm { site, trouble } in std::mem::take(&mut self.machine.alarms) {
            let (kind, message) = match trouble {
                Trouble::Fault(fault) => {
                    let key = Key::new(self.task.code, suspect::check_of(&fault), [site.user]);
                    if self.machine.config.stale_reads && fault.ends_the_process() {
                        self.doubt_stale_run(&key, (thread, site, &fault), history);
                    }
                    let describe = |machine: &Machine<D>| suspect::fault_finding(machine, site, &fault);
                    self.suspect(key, describe, history, vec![(thread, site.pack())]);
                    continue;
                }
                Trouble::Gap(what) => ("unsupported", what),
                Trouble::TooManyPaths => ("paths", "there are too many paths to follow one by one".into()),
            };
            self.run.is_abandoned |= kind == "paths" || self.round.is_provisional;
            let location = Some(suspect::locate(self.task.code, site.user, None));
            self.run.evidence.limits.insert(Limit { kind: kind.into(), message, location });
        }
    }

    /// Stale reads can bring about states that no execution has, and a failure there may cut real ones
    /// short. So the run covers nothing, unless a concrete run fails in the same way.
    fn doubt_stale_run(&mut self, key: &Key, alarm: (Thread, Site, &Fault), history: &History) {
        let (thread, site, fault) = alarm;
        let (sightings, _) = self.run.doubts.entry(key.clone()).or_insert_with(|| {
            let what = self.machine.describe_fault(fault);
            let message =
                format!("races are not followed past a failure that weak atomics may allow: {what}");
            let location = Some(suspect::locate(self.task.code, site.user, None));
            (0, Limit { kind: "unsupported".into(), message, location })
        });
        *sightings += 1;
        if sightings.is_power_of_two() && !self.replayer.failures.contains(key) {
            let guide = Guide { schedule: history.schedule(), goals: vec![(thread, site.pack())] };
            for seed in *sightings * REPLAYS..(*sightings + 1) * REPLAYS {
                self.replayer.run(seed, Some(&guide), 0);
            }
        }
    }

    /// Notes a possible failure, and tries to replay it. `goals` are the sites that threads must get to
    /// after the history.
    fn suspect(
        &mut self,
        key: Key,
        describe: impl FnOnce(&Machine<D>) -> Finding,
        history: &History,
        goals: Vec<(Thread, u64)>,
    ) {
        if !self.vouches_for(key.check) {
            return;
        }
        let sightings = self.run.sightings.entry(key.clone()).or_default();
        *sightings += 1;
        let finding =
            self.run.evidence.suspects.entry(key.clone()).or_insert_with(|| describe(&self.machine));
        let is_explained = || self.task.ledger.lock().is_explained(&key, finding);
        // Later histories are tried too, ever more rarely: the first may be a false one.
        if !self.task.selects(key.check) || !sightings.is_power_of_two() || is_explained() {
            return;
        }
        let guide = Arc::new(Guide { schedule: history.schedule(), goals });
        let mut seeds = *sightings * REPLAYS..(*sightings + 1) * REPLAYS;
        let is_confirmed = seeds.any(|seed| {
            self.replayer.run(seed, Some(&guide), 0);
            is_explained()
        });
        if !is_confirmed {
            self.run.is_abandoned |= self.round.is_provisional && self.run.restart_at.is_none();
            self.task.ledger.lock().guides.push((key, guide));
        }
    }

    pub fn suspect_race(&mut self, racers: [Racer<State<D>>; 2], history: &History) {
        let accesses = [&racers[0].access, &racers[1].access];
        if self.task.selects(Check::Race)
            && suspect::is_race(racers.each_ref().map(|racer| (&racer.access, racer.happens)))
        {
            let parties =
                racers.each_ref().map(|racer| (racer.access, self.party(racer.state, racer.thread)));
            let goals =
                racers.iter().map(|racer| (racer.thread, Site::unpack(racer.access.site).pack())).collect();
            self.suspect(
                Key::of_race(self.task.code, accesses),
                |machine| suspect::race_finding(machine, parties),
                history,
                goals,
            );
        }
    }

    /// Decides what follows a run, and says whether that is another run.
    fn plan_next_run(
        &mut self,
        statistics: &Statistics,
        result: Result<(), Stopped>,
        has_missed_values: bool,
    ) -> bool {
        if self.task.budget.is_over()
            || self.is_outrun()
            || self.run.is_abandoned && self.run.restart_at.is_none()
        {
            return false;
        }
        if (self.machine.has_missed_reuse() || self.may_blame_unknown_addresses())
            && !self.machine.interrupted
        {
            self.machine.config.addresses = Addresses::Reused;
            return true;
        }
        if self.run.restart_at.is_some() || result.is_ok() && !self.machine.interrupted {
            return self.run.restart_at.is_some() || has_missed_values;
        }
        let is_full = self.lane.memory_pressure() > FULL;
        match (self.strategy, self.cache_capacity) {
            _ if self.machine.interrupted || matches!(self.tracing, Tracing::Next) => {}
            (Strategy::DepthFirst, None) if !is_full => self.strategy = Strategy::Saturate,
            (Strategy::Saturate, _) => {
                (self.strategy, self.cache_capacity) =
                    (Strategy::DepthFirst, Some(cache_capacity(statistics)));
            }
            (Strategy::DepthFirst, _) => self.machine.interrupted = true,
        }
        if self.machine.interrupted {
            self.run.evidence.limits.insert(self.task.budget.memory_limit());
        }
        !self.machine.interrupted
    }

    fn party<'s>(&self, state: &'s State<D>, thread: Thread) -> Party<'s> {
        let name = self.machine.start_function(state, thread).filter(|_| thread != 0);
        Party {
            name: name.map_or("main".into(), |name| format!("a thread that runs {name}")),
            holds: state.holds(thread),
        }
    }
}
