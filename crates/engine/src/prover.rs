//! What the explorations of interleavings share: a machine, its suspects, and the verdict of a run.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};

use apoet_domains::Domain;
use apoet_events::{Flow, History, Racer, Races, Standing, Statistics, Stretch, Thread, Wait, Waiter};
use apoet_semantics::{Addresses, Config, Interleaving, Machine, Names, Promotions, Site, State};

use crate::ledger::Evidence;
use crate::results::{Check, Finding, Limit, LimitKind, Stats};
use crate::suspect::{self, Key, Party, Stuck, Suspect};
use crate::task::{Guide, Interleave, Replay, Task};
use crate::worker::Worker;

/// The tuning values of a [`Prover`].
#[derive(Clone, Copy, Debug)]
pub struct ProverParams {
    /// Replays that are tried at once for each schedule. The search tries more.
    pub replays: u64,
    /// The share of the memory limit from which an exploration has to evict.
    pub full: f64,
    /// Events between two evictions from the start, as if memory were full.
    pub cache_capacity: Option<u64>,
    /// The least number of those, once memory really has been full.
    pub least_cache_capacity: u64,
}

impl Default for ProverParams {
    fn default() -> Self {
        Self { replays: 8, full: 0.9, cache_capacity: None, least_cache_capacity: 1024 }
    }
}

/// One attempt at a proof. It may take several runs.
#[derive(Clone, Default)]
pub struct Round {
    /// What the round can vouch for.
    pub checks: Vec<Check>,
    /// If paths are merged, the visits before widening.
    pub widening: Option<u32>,
    /// Weak atomics also read values that they are not ordered after.
    pub stale_reads: bool,
    /// A more precise round follows, so this one ends at its first doubt.
    pub is_provisional: bool,
    /// Of every prover of the round.
    pub params: ProverParams,
}

/// A second way to explore the interleavings of a round, which is faster on some programs.
pub trait Partner<D: Domain>: Sync {
    /// Whether it can serve the task's checks at all.
    fn suits(&self, task: Task) -> bool;

    /// Takes the place of an exploration that has been stopped. It concludes `prover`, unless the program
    /// is unfit for it.
    fn take_over(&self, prover: &mut Prover<D>);

    /// Explores on workers of its own, until either side has finished and raised `is_over`.
    /// `tracks_order` if an atomic is known to be weaker than release and acquire.
    fn run_beside(
        &self,
        task: Task,
        round: &Round,
        promotions: &Promotions,
        tracks_order: bool,
        is_over: &AtomicBool,
    );
}

/// A machine that an exploration drives, and what has come of its alarms.
pub struct Prover<'a, D: Domain> {
    /// What it is to prove.
    pub task: Task<'a>,
    /// The one that it runs on.
    pub worker: &'a Worker<'a>,
    /// How precisely.
    pub round: &'a Round,
    /// A prover of the same round has finished.
    pub is_over: &'a AtomicBool,
    /// What it has learned, such as which accesses are actions, lasts from run to run.
    pub machine: Machine<'a, D>,
    /// The current one.
    pub run: Run,
    /// Events between two evictions, once memory has been full.
    pub cache_capacity: Option<u64>,
    replayer: Box<dyn Replay + 'a>,
    is_done: bool,
}

/// The state of one exploration.
#[derive(Default)]
pub struct Run {
    /// What it has found so far.
    pub evidence: Evidence,
    /// How often each failure has been suspected.
    sightings: BTreeMap<Key, u64>,
    /// The same of those that may owe to stale reads, with what to say of each.
    doubts: BTreeMap<Key, (u64, Limit)>,
    /// The number of events at which to start again.
    pub restart_at: Option<u64>,
    /// It cannot cover every execution, and should end now.
    pub is_abandoned: bool,
    /// At the last call of [`Prover::count`].
    pub events: u64,
    last_eviction: u64,
}

impl<'a, D: Domain> Prover<'a, D> {
    /// The machine polls `should_stop`, which must hold once `is_over` does.
    pub fn new(
        task: Task<'a>,
        worker: &'a Worker<'a>,
        round: &'a Round,
        should_stop: &'a dyn Fn() -> bool,
        is_over: &'a AtomicBool,
    ) -> Self {
        let config = Config {
            merges: round.widening.is_some(),
            widening: round.widening.unwrap_or(0),
            stale_reads: round.stale_reads,
            ..task.machine_config()
        };
        Self {
            task,
            worker,
            round,
            is_over,
            machine: Machine::new(task.code, config, Interleaving, should_stop),
            run: Run::default(),
            cache_capacity: round.params.cache_capacity,
            replayer: task.confirmer.replayer(task, should_stop),
            is_done: false,
        }
    }

    /// The races that the exploration must report, as failures or as accesses to promote.
    pub fn races(&self) -> Races {
        match self.task.interleave {
            _ if self.task.selects(Check::Race) && self.vouches_for(Check::Race) => Races::All,
            Interleave::Auto => Races::InStretches,
            Interleave::Sync | Interleave::All => Races::None,
        }
    }

    /// Whether the exploration must report deadlocks.
    pub fn wants_deadlocks(&self) -> bool {
        self.task.selects(Check::Deadlock) && self.round.checks.contains(&Check::Deadlock)
    }

    /// Forgets the last run, and gives the state in which the next begins.
    pub fn begin_run(&mut self) -> State<D> {
        self.run = Run::default();
        let initial = self.machine.initial_state();
        self.machine.observations.alarms.clear();
        initial
    }

    /// Without stale reads or happens-before, a run misses the races that a weak atomic fails to prevent.
    fn vouches_for(&self, check: Check) -> bool {
        let Config { stale_reads, tracks_order, .. } = self.machine.config;
        let misses_races = self.machine.observations.met_unordered_atomic && !stale_reads && !tracks_order;
        self.round.checks.contains(&check) && !(check == Check::Race && misses_races)
    }

    /// Notes the progress of the run, and abandons it if it can vouch for nothing that is asked.
    pub fn count(&mut self, statistics: &Statistics) {
        let events = std::mem::replace(&mut self.run.events, statistics.events);
        self.task.budget.count_events(statistics.events - events);
        self.run.is_abandoned |= !self.task.checks.iter().any(|&check| self.vouches_for(check));
    }

    /// Whether the run must end now. It may wait while other workers have their turn.
    pub fn must_stop(&self) -> bool {
        self.worker.is_out_of_resources()
            || self.is_outrun()
            || self.machine.observations.interrupted
            || self.machine.has_missed_reuse()
            || self.run.is_abandoned
            || self.run.restart_at.is_some_and(|limit| self.run.events > limit)
    }

    /// Whether a run that goes on must free memory first.
    pub fn flow(&mut self) -> Flow {
        if self.cache_capacity.is_none() && self.is_full() {
            self.limit_cache(self.run.events);
        }
        match self.cache_capacity {
            Some(capacity) if self.run.events - self.run.last_eviction > capacity => {
                self.run.last_eviction = self.run.events;
                Flow::Evict
            }
            _ => Flow::Continue,
        }
    }

    /// Whether memory is nearly at its limit.
    pub fn is_full(&self) -> bool {
        self.worker.memory_pressure() > self.round.params.full
    }

    /// Notes that so many events have filled the memory. The allocator keeps what is freed, so from now on
    /// events are counted instead of bytes.
    pub fn limit_cache(&mut self, events: u64) {
        self.cache_capacity = Some((events / 2).max(self.round.params.least_cache_capacity));
    }

    /// Enters the last run in the ledger. `is_exhaustive` if the exploration came to its end.
    pub fn conclude(&mut self, statistics: &Statistics, is_exhaustive: bool) {
        let is_exhaustive = is_exhaustive && !self.machine.has_missed_reuse();
        for (key, (_, limit)) in std::mem::take(&mut self.run.doubts) {
            let is_real = self.replayer.has_met(&key) || self.is_confirmed(&key);
            self.run.evidence.limits.extend((!is_real).then_some(limit));
        }
        if is_exhaustive && !self.run.is_abandoned && self.run.evidence.limits.is_empty() {
            self.run.evidence.covered =
                self.round.checks.iter().copied().filter(|&check| self.vouches_for(check)).collect();
        } else if self.round.is_provisional && !self.task.budget.is_over() || self.is_outrun() {
            self.run.evidence = Evidence::default();
        }
        let mut evidence = std::mem::take(&mut self.run).evidence;
        evidence.add(&self.machine.observations);
        let Statistics { events, cutoffs, maximal_configurations, last_thread, .. } = *statistics;
        evidence.stats =
            Stats { threads: last_thread + 1, events, cutoffs, maximal_configurations, seconds: 0.0 };
        self.task.enter(evidence);
        self.is_done = true;
        self.worker.announce();
    }

    /// Whether it has been concluded.
    pub fn is_done(&self) -> bool {
        self.is_done
    }

    /// Whether another prover of the round has finished first.
    pub fn is_outrun(&self) -> bool {
        self.is_over.load(Ordering::Relaxed)
    }

    fn is_confirmed(&self, key: &Key) -> bool {
        self.task.ledger.shortest_run(key).is_some()
    }

    /// Whether something is left open that a run which follows the allocator may rule out.
    pub fn may_blame_unknown_addresses(&self) -> bool {
        let Evidence { limits, suspects, .. } = &self.run.evidence;
        self.machine.config.addresses == Addresses::Unknown
            && (!limits.is_empty() || suspects.keys().any(|key| !self.is_confirmed(key)))
    }

    /// Completes a stretch that the machine has run from `state`, and takes its alarms.
    pub fn end_stretch(
        &mut self,
        mut stretch: Stretch<State<D>>,
        state: &State<D>,
        thread: Thread,
        history: History,
    ) -> Stretch<State<D>> {
        if self.machine.config.tracks_waiters && state.is_bystander(self.machine.code, thread) {
            stretch.standing = Standing::Bystander;
        }
        self.take_alarms(thread, history);
        stretch
    }

    /// Makes suspects and limits of the alarms that `thread` has raised after `history`.
    pub fn take_alarms(&mut self, thread: Thread, history: History) {
        for alarm in std::mem::take(&mut self.machine.observations.alarms) {
            match suspect::read_alarm(self.task.code, alarm) {
                Ok(failure) => {
                    if self.machine.config.stale_reads && failure.fault.ends_the_process() {
                        self.doubt_stale_run(&failure, thread, history);
                    }
                    let goals = vec![(thread, failure.site.pack())];
                    self.suspect(&failure.key, |names| failure.finding(names), history, goals);
                }
                Err(limit) => {
                    self.run.is_abandoned |= LimitKind::Paths.describes(&limit) || self.round.is_provisional;
                    self.run.evidence.limits.insert(*limit);
                }
            }
        }
    }

    /// Stale reads can bring about states that no execution has, and a failure there may cut real ones
    /// short. So the run covers nothing, unless a concrete run fails in the same way.
    fn doubt_stale_run(&mut self, Suspect { key, site, fault }: &Suspect, thread: Thread, history: History) {
        let (sightings, _) = self.run.doubts.entry(key.clone()).or_insert_with(|| {
            let what = fault.describe(&self.machine.names);
            let message =
                format!("races are not followed past a failure that weak atomics may allow: {what}");
            let location = Some(suspect::locate(self.task.code, site.user, None));
            (0, crate::limit(LimitKind::Unsupported, message, location))
        });
        *sightings += 1;
        if sightings.is_power_of_two() && !self.replayer.has_met(key) {
            let guide = Guide { schedule: history.schedule(), goals: vec![(thread, site.pack())] };
            self.round.seeds(*sightings).for_each(|seed| self.replayer.follow(&guide, seed));
        }
    }

    /// Notes a possible failure, and tries to replay it. `goals` are the sites that threads must get to
    /// after the history.
    fn suspect(
        &mut self,
        key: &Key,
        describe: impl FnOnce(&Names) -> Finding,
        history: History,
        goals: Vec<(Thread, u64)>,
    ) {
        if !self.vouches_for(key.check) {
            return;
        }
        let sightings = self.run.sightings.entry(key.clone()).or_default();
        *sightings += 1;
        let finding =
            self.run.evidence.suspects.entry(key.clone()).or_insert_with(|| describe(&self.machine.names));
        let is_explained = || self.task.ledger.is_explained(key, finding);
        // Later histories are tried too, ever more rarely: the first may be a false one.
        if !self.task.selects(key.check) || !sightings.is_power_of_two() || is_explained() {
            return;
        }
        let guide = Guide { schedule: history.schedule(), goals };
        let is_confirmed = self.round.seeds(*sightings).any(|seed| {
            self.replayer.follow(&guide, seed);
            is_explained()
        });
        if !is_confirmed {
            self.run.is_abandoned |= self.round.is_provisional && self.run.restart_at.is_none();
            self.task.ledger.add_guide(key.clone(), guide);
        }
    }

    /// Takes two conflicting accesses that have no order after `history`.
    pub fn suspect_race(&mut self, racers: [Racer<State<D>>; 2], history: History) {
        if self.task.selects(Check::Race)
            && suspect::is_race(racers.each_ref().map(|racer| (&racer.access, racer.happens)))
        {
            let parties =
                racers.each_ref().map(|racer| (racer.access, self.party(racer.state, racer.thread)));
            let goals =
                racers.iter().map(|racer| (racer.thread, Site::unpack(racer.access.site).pack())).collect();
            let key = Key::of_race(self.task.code, racers.each_ref().map(|racer| &racer.access));
            self.suspect(&key, |names| suspect::race_finding(names, parties), history, goals);
        }
    }

    /// Takes threads that may wait forever after `history`.
    pub fn suspect_deadlock(&mut self, waiters: &[Waiter<State<D>>], history: History) {
        let stuck = waiters.iter().map(|waiter| Stuck {
            party: self.party(waiter.state, waiter.thread),
            place: Site::unpack(waiter.site).user,
            awaits: match waiter.wait {
                Wait::Holder(_) => "a lock that is never released".into(),
                Wait::End(_) => "a thread that never ends".into(),
                Wait::Anyone => "a signal that never comes".into(),
            },
            is_join: matches!(waiter.wait, Wait::End(_)),
        });
        let (key, finding) = suspect::deadlock_finding(&self.machine.names, stuck.collect());
        let goals = waiters.iter().map(|waiter| (waiter.thread, waiter.site)).collect();
        self.suspect(&key, |_| finding, history, goals);
    }

    fn party<'s>(&self, state: &'s State<D>, thread: Thread) -> Party<'s> {
        let name = state.start_function(self.machine.code, thread).filter(|_| thread != 0);
        Party {
            name: name.map_or("main".into(), |name| format!("a thread that runs {name}")),
            holds: state.holds(thread),
        }
    }
}

impl Round {
    /// Those of the replays of a failure that has been suspected so often.
    fn seeds(&self, sightings: u64) -> std::ops::Range<u64> {
        sightings * self.params.replays..(sightings + 1) * self.params.replays
    }
}
