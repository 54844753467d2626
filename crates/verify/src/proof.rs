//! One proof attempt: the semantics plugged into the unfolding.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use apoet_domains::Domain;
use apoet_semantics::{Alarm, Config, Machine, Parts, Promotions, Reuse, Site, State, Switching, Trouble};
use apoet_unfold::{
    Access, Action, Flow, History, Racer, Races, Settings, SketchedEvent, Standing, Statistics, Stopped,
    Strategy, Stretch, System, Thread, Unfoldable, Wait, Waiter, unfold,
};

use crate::budget::Lane;
use crate::ledger::Evidence;
use crate::replay::{Guide, Replayer};
use crate::strategy::{Task, spawn};
use crate::suspect::{self, Key, Party, Stuck};
use crate::{Check, Engine, Finding, Interleave, Limit, Stats, traces, unfolding};

/// Admissions after which a depth-first exploration with cutoffs gives way to saturation. It finds
/// long histories first, and so may build a far larger prefix.
const DEPTH_FIRST_ADMISSIONS: u64 = 10_000;
const DEPTH_FIRST_ADMISSIONS_UNDER_AUTO: u64 = 1_000;
/// Events after which an unfolding without cutoffs gives way to traces. A smaller one can be drawn.
const EVENTS_BEFORE_TRACES: u64 = 128;
/// Events that a run goes on for after its first new race, to find others before it starts again.
const EVENTS_AFTER_A_RACE: u64 = 300;
/// Replays that are tried at once for each schedule. The search tries more.
const REPLAYS: u64 = 8;
/// The share of the memory limit at which saturation gives way to an exploration that can evict.
const FULL: f64 = 0.9;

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
        tracks_waiters: [Check::Deadlock, Check::SyncMisuse, Check::Race]
            .into_iter()
            .any(|check| task.selects(check)),
        stale_reads: false,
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
            cache_capacity: None,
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

    fn take_alarms(&mut self, thread: Thread, history: &History<State<D>>) {
        for Alarm { site, trouble } in std::mem::take(&mut self.machine.alarms) {
            let (kind, message) = match trouble {
                Trouble::Fault(fault) => {
                    let key = Key::new(self.task.code, suspect::check_of(&fault), [site.user]);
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

    /// Notes a possible failure, and tries to replay it. `goals` are the sites that threads must get to
    /// after the history.
    fn suspect(
        &mut self,
        key: Key,
        describe: impl FnOnce(&Machine<D>) -> Finding,
        history: &History<State<D>>,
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

    pub fn suspect_race(&mut self, racers: [Racer<State<D>>; 2], history: &History<State<D>>) {
        let accesses = [&racers[0].access, &racers[1].access];
        if self.task.selects(Check::Race)
            && racers.iter().all(|racer| racer.happens)
            && accesses[0].races_with(accesses[1])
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
        if self.run.restart_at.is_some() || result.is_ok() && !self.machine.interrupted {
            return self.run.restart_at.is_some() || has_missed_values;
        }
        let is_full = self.lane.memory_pressure() > FULL;
        match (self.strategy, self.cache_capacity) {
            _ if self.machine.interrupted || matches!(self.tracing, Tracing::Next) => {}
            (Strategy::DepthFirst, None) if !is_full => self.strategy = Strategy::Saturate,
            (Strategy::Saturate, _) => {
                (self.strategy, self.cache_capacity) = (Strategy::DepthFirst, Some(statistics.events / 2));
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

impl<D: Domain> System for Prover<'_, D> {
    type State = State<D>;

    fn stretch(&mut self, state: &State<D>, thread: Thread, history: History<State<D>>) -> Stretch<State<D>> {
        // The exploration of traces has a memo of its own.
        let mut stretch = if self.run.is_stateless {
            self.machine.stretch(state, thread)
        } else {
            self.reuse.stretch(&mut self.machine, state, thread)
        };
        if self.machine.config.tracks_waiters && self.machine.is_bystander(state, thread) {
            stretch.standing = Standing::Bystander;
        }
        self.take_alarms(thread, &history);
        stretch
    }

    fn deadlock(&mut self, waiters: &[Waiter<State<D>>], history: History<State<D>>) {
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
        let (key, finding) = suspect::deadlock_finding(&self.machine, stuck.collect());
        self.suspect(
            key,
            |_| finding,
            &history,
            waiters.iter().map(|waiter| (waiter.thread, waiter.site)).collect(),
        );
    }

    fn proceed(&mut self, statistics: &Statistics) -> Flow {
        let events = std::mem::replace(&mut self.run.events, statistics.events);
        self.task.budget.monitor.events.fetch_add(statistics.events - events, Ordering::Relaxed);
        let patience = match self.task.options.engine {
            _ if self.strategy == Strategy::Saturate
                || self.run.is_stateless
                || self.cache_capacity.is_some()
                || !self.task.options.cutoffs =>
            {
                u64::MAX
            }
            Engine::Unfolding => DEPTH_FIRST_ADMISSIONS,
            Engine::Auto | Engine::Counting | Engine::Modular => DEPTH_FIRST_ADMISSIONS_UNDER_AUTO,
        };
        self.run.is_abandoned |= !self.task.options.checks.iter().any(|&check| self.vouches_for(check));
        match &mut self.tracing {
            Tracing::Beside(start) if self.strategy == Strategy::Saturate => {
                start(self.machine.promotions(), self.machine.met_unordered_atomic);
                self.tracing = Tracing::Never;
            }
            Tracing::Instead if statistics.events > EVENTS_BEFORE_TRACES => {
                self.tracing = Tracing::Next;
                return Flow::Stop;
            }
            _ => {}
        }
        if self.lane.is_out_of_resources()
            || self.is_outrun()
            || self.machine.interrupted
            || self.run.is_abandoned
            || self.run.restart_at.is_some_and(|limit| statistics.events > limit)
            || statistics.admissions.max(statistics.events) > patience
        {
            return Flow::Stop;
        }
        if self.cache_capacity.is_none() && self.lane.memory_pressure() > FULL {
            // The allocator keeps what is freed, so from now on events are counted instead of bytes.
            self.cache_capacity = Some(statistics.events / 2);
        }
        match self.cache_capacity {
            Some(capacity) if statistics.events - self.run.last_eviction > capacity.max(1024) => {
                (self.run.last_eviction, self.reuse) = (statistics.events, Reuse::default());
                Flow::Evict
            }
            _ => Flow::Continue,
        }
    }
}

impl<D: Domain> Unfoldable for Prover<'_, D> {
    fn act(&mut self, state: State<D>, thread: Thread, history: History<State<D>>) -> Action<State<D>> {
        let action = self.reuse.act(&mut self.machine, state, thread);
        self.take_alarms(thread, &history);
        action
    }

    fn adopt_thread(&self, state: &mut State<D>, source: &State<D>, thread: Thread) {
        state.adopt_thread(source, thread);
    }

    fn adopt_cells(&self, state: &mut State<D>, source: &State<D>, write: &Access) {
        state.adopt_cells(source, write);
    }

    fn join_cells(&self, state: &mut State<D>, source: &State<D>, write: &Access) {
        state.join_cells(source, write);
    }

    fn digest(&self, state: &State<D>) -> u64 {
        state.digest()
    }

    fn control(&self, state: &State<D>) -> Option<u64> {
        D::HAS_RANGES.then(|| state.control())
    }

    fn leq(&self, state: &State<D>, other: &State<D>) -> bool {
        state.leq(other)
    }

    fn widening_point(&self, state: &State<D>, thread: Thread) -> Option<u64> {
        // Without cutoffs, a widened loop would never end.
        (self.round.merges && self.task.options.cutoffs).then(|| state.control_of(thread)).flatten()
    }

    fn widen<'a>(
        &self,
        state: &mut State<D>,
        previous: &State<D>,
        visits: u32,
        thread: Thread,
        writes: impl Iterator<Item = &'a Access>,
    ) {
        self.machine.widen(state, previous, visits, thread, writes);
    }

    fn race(&mut self, racers: [Racer<State<D>>; 2], history: History<State<D>>) {
        for racer in
            racers.iter().filter(|racer| !racer.is_action && self.task.options.interleave == Interleave::Auto)
        {
            self.machine.promote(&racer.access);
            self.run.restart_at.get_or_insert(self.run.events * 2 + EVENTS_AFTER_A_RACE);
        }
        self.suspect_race(racers, &history);
    }

    fn sketch(&mut self, events: Vec<SketchedEvent>) {
        self.run.evidence.unfolding = unfolding::describe(&self.machine, events);
    }

    fn finish(&mut self, statistics: &Statistics, result: Result<(), Stopped>) {
        let is_exhaustive = result.is_ok() && !self.machine.interrupted && self.run.restart_at.is_none();
        let has_missed_values = self.machine.stale_values_grew();
        if self.plan_next_run(statistics, result, has_missed_values) {
            return;
        }
        self.conclude(statistics, is_exhaustive && !has_missed_values);
    }
}
