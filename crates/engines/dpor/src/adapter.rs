//! The semantics plugged into source-DPOR, on as many cores as it is given.

use std::marker::PhantomData;
use std::sync::atomic::{AtomicBool, Ordering};

use apoet_domains::Domain;
use apoet_engine::{Check, Engine, Evidence, Interleave, Partner, Prover, Round, Task, Worker, spawn};
use apoet_events::{
    Access, Action, Flow, History, Order, Part, Racer, Statistics, Stretch, System, Thread, Token, Waiter,
};
use apoet_semantics::{Addresses, Promotions, State};

use crate::explorer::{End, Explorer, Settings, WorkQueue};
use crate::params::Params;
use crate::parts::Parts;
use crate::system::Transparent;

/// Proves by visiting one execution of each trace, with paths kept apart. That needs a domain `D` whose
/// numbers are single values.
pub struct Dpor<D> {
    params: Params,
    domain: PhantomData<fn() -> D>,
}

/// A prover, with the tokens of its states.
struct Adapter<'p, 'a, D: Domain> {
    prover: &'p mut Prover<'a, D>,
    parts: Parts<D>,
}

/// What a helper has to tell its leader.
struct Share {
    end: End,
    statistics: Statistics,
    promotions: Promotions,
    evidence: Evidence,
    is_abandoned: bool,
    interrupted: bool,
    met_unordered_atomic: bool,
    has_compared_freed: bool,
}

impl<D: Domain> Dpor<D> {
    /// It serves as an [`Engine`], or as the [`Partner`] of another exploration.
    pub fn new(params: Params) -> Self {
        Self { params, domain: PhantomData }
    }

    /// Enters a result only if it has covered every execution.
    fn compete(
        &self,
        (task, worker): (Task, &Worker),
        round: &Round,
        promotions: &Promotions,
        tracks_order: bool,
        is_over: &AtomicBool,
    ) {
        let should_stop = || worker.is_out_of_resources() || is_over.load(Ordering::Relaxed);
        let mut prover = Prover::<D>::new(task, worker, round, &should_stop, is_over);
        prover.machine.promotions.add_all(promotions);
        prover.machine.observations.met_unordered_atomic = tracks_order;
        let mut adapter = Adapter::new(&mut prover);
        let workers = self.params.jobs.saturating_sub(self.params.spared_jobs);
        let (end, statistics) = adapter.explore(&self.params, workers);
        if end == End::Complete && !adapter.prover.machine.observations.interrupted {
            adapter.prover.conclude(&statistics, true);
            is_over.store(true, Ordering::Relaxed);
        }
    }
}

impl<D: Domain> Engine for Dpor<D> {
    fn run(&self, task: Task, worker: &Worker) {
        if self.suits(task) {
            let round = Round { checks: Check::ALL.to_vec(), ..Round::default() };
            self.compete((task, worker), &round, &Promotions::default(), false, &AtomicBool::new(false));
        }
    }
}

impl<D: Domain> Partner<D> for Dpor<D> {
    fn suits(&self, task: Task) -> bool {
        !D::HAS_RANGES && !task.selects(Check::Leak)
    }

    fn take_over(&self, prover: &mut Prover<D>) {
        let mut adapter = Adapter::new(prover);
        let (end, statistics) = adapter.explore(&self.params, self.params.jobs);
        let prover = &mut *adapter.prover;
        if end == End::Unfit && !prover.machine.observations.interrupted {
            prover.machine.config.tracks_order = false;
            if prover.may_blame_unknown_addresses() {
                prover.machine.config.addresses = Addresses::Reused;
            }
            return;
        }
        let is_exhaustive = end == End::Complete && !prover.machine.observations.interrupted;
        if !is_exhaustive && !prover.run.is_abandoned && !prover.task.budget.is_over() {
            prover.run.evidence.limits.insert(prover.task.budget.memory_limit());
        }
        prover.conclude(&statistics, is_exhaustive);
    }

    fn run_beside(
        &self,
        task: Task,
        round: &Round,
        promotions: &Promotions,
        tracks_order: bool,
        is_over: &AtomicBool,
    ) {
        let worker = Worker::new(task.budget, self.params.turn);
        let round = Round { stale_reads: false, ..round.clone() };
        self.compete((task, &worker), &round, promotions, tracks_order, is_over);
    }
}

impl<'p, 'a, D: Domain> Adapter<'p, 'a, D> {
    fn new(prover: &'p mut Prover<'a, D>) -> Self {
        Self { prover, parts: Parts::default() }
    }

    /// Starts again as long as a run shows that the next must be made differently.
    fn explore(&mut self, params: &Params, workers: usize) -> (End, Statistics) {
        let mut awaits_spin_loops = false;
        let alone = if workers > 1 { params.steps_alone } else { u64::MAX };
        loop {
            let Prover { machine, task, .. } = self.prover;
            // An order among the allocator's calls would multiply the traces, and pass for happens-before.
            if machine.observations.has_compared_freed.get() {
                machine.config.addresses = Addresses::Unknown;
            }
            let tracks_order = machine.observations.met_unordered_atomic && task.selects(Check::Race);
            let (queue, mut explorer) =
                (WorkQueue::default(), self.explorer(params, awaits_spin_loops, tracks_order));
            let (end, statistics) = match explorer.lead(self, &queue, alone) {
                End::Paused => {
                    let helpers = workers.min(params.max_workers) - 1;
                    self.lead_helpers(params, &mut explorer, &queue, helpers)
                }
                end => (end, explorer.statistics),
            };
            match end {
                End::Complete if self.prover.may_blame_unknown_addresses() => {
                    return (End::Unfit, statistics);
                }
                _ if self.prover.machine.has_missed_reuse()
                    && !self.prover.machine.observations.interrupted => {}
                End::Promoted => {}
                End::Spins => awaits_spin_loops = true,
                _ => return (end, statistics),
            }
        }
    }

    fn explorer(
        &mut self,
        params: &Params,
        awaits_spin_loops: bool,
        tracks_order: bool,
    ) -> Explorer<State<D>> {
        self.prover.machine.config.tracks_order = tracks_order;
        let mut initial = self.prover.begin_run();
        self.parts.watch(&mut initial);
        let settings = Settings {
            races: self.prover.races(),
            deadlocks: self.prover.wants_deadlocks(),
            competes_with_cutoffs: params.competes_with_cutoffs,
            awaits_spin_loops,
            tracks_order,
        };
        Explorer::new(initial, settings)
    }

    fn lead_helpers(
        &mut self,
        params: &Params,
        explorer: &mut Explorer<State<D>>,
        queue: &WorkQueue,
        helpers: usize,
    ) -> (End, Statistics) {
        let Prover { task, round, is_over, .. } = *self.prover;
        let (promotions, addresses) =
            (self.prover.machine.promotions.clone(), self.prover.machine.config.addresses);
        let Settings { awaits_spin_loops, tracks_order, .. } = explorer.settings();
        let help = || {
            let worker = Worker::new(task.budget, params.helper_turn);
            let should_stop = || worker.is_out_of_resources() || is_over.load(Ordering::Relaxed);
            let mut prover = Prover::<D>::new(task, &worker, round, &should_stop, is_over);
            prover.machine.promotions.add_all(&promotions);
            prover.machine.config.addresses = addresses;
            let mut adapter = Adapter::new(&mut prover);
            let mut explorer = adapter.explorer(params, awaits_spin_loops, tracks_order);
            let end = explorer.assist(&mut adapter, queue);
            adapter.share(end, explorer.statistics)
        };
        std::thread::scope(|scope| {
            let helpers: Vec<_> = (0..helpers).map(|_| spawn(scope, help)).collect();
            let (mut end, mut statistics) = (explorer.lead(self, queue, u64::MAX), explorer.statistics);
            for helper in helpers {
                let share = self.prover.worker.wait_for(helper);
                end = end.max(share.end);
                statistics.events += share.statistics.events;
                statistics.maximal_configurations += share.statistics.maximal_configurations;
                statistics.last_thread = statistics.last_thread.max(share.statistics.last_thread);
                self.absorb(share);
            }
            (end, statistics)
        })
    }

    fn share(self, end: End, statistics: Statistics) -> Share {
        let Prover { machine, run, .. } = self.prover;
        run.evidence.add(&machine.observations);
        Share {
            end,
            statistics,
            promotions: machine.promotions.clone(),
            evidence: std::mem::take(&mut run.evidence),
            is_abandoned: run.is_abandoned,
            interrupted: machine.observations.interrupted,
            met_unordered_atomic: machine.observations.met_unordered_atomic,
            has_compared_freed: machine.observations.has_compared_freed.get(),
        }
    }

    fn absorb(&mut self, share: Share) {
        let Prover { machine, run, .. } = self.prover;
        machine.promotions.add_all(&share.promotions);
        machine.observations.interrupted |= share.interrupted;
        machine.observations.met_unordered_atomic |= share.met_unordered_atomic;
        *machine.observations.has_compared_freed.get_mut() |= share.has_compared_freed;
        machine.observations.reached.union_with(&share.evidence.reached);
        machine.observations.dead_ends.union_with(&share.evidence.dead_ends);
        run.is_abandoned |= share.is_abandoned;
        let Evidence { suspects, limits, assumptions, unknown_functions, .. } = &mut run.evidence;
        suspects.extend(share.evidence.suspects);
        limits.extend(share.evidence.limits);
        assumptions.extend(share.evidence.assumptions);
        unknown_functions.extend(share.evidence.unknown_functions);
    }
}

impl<D: Domain> System for Adapter<'_, '_, D> {
    type State = State<D>;

    fn stretch(&mut self, state: &State<D>, thread: Thread, history: History) -> Stretch<State<D>> {
        let stretch = self.prover.machine.stretch(state, thread);
        self.prover.end_stretch(stretch, state, thread, history)
    }

    fn deadlock(&mut self, waiters: &[Waiter<State<D>>], history: History) {
        self.prover.suspect_deadlock(waiters, history);
    }

    fn proceed(&mut self, statistics: &Statistics) -> Flow {
        self.prover.count(statistics);
        if self.prover.must_stop() { Flow::Stop } else { self.prover.flow() }
    }
}

impl<D: Domain> Transparent for Adapter<'_, '_, D> {
    fn token(&mut self, state: &State<D>, part: Part) -> Token {
        self.parts.token(state, part)
    }

    fn restore(&self, state: &mut State<D>, part: Part, token: Token) {
        self.parts.restore(state, part, token);
    }

    fn forget_tokens(&mut self) {
        self.parts.forget();
    }

    fn shared_size(&self, state: &State<D>, object: u32) -> u64 {
        Parts::shared_size(state, object)
    }

    fn take_read_set(&mut self) -> Option<Vec<Part>> {
        // A result that was cut short depends on the clock.
        self.parts.take_read_set().filter(|_| !self.prover.machine.observations.interrupted)
    }

    fn try_act(&mut self, state: State<D>, thread: Thread) -> Option<Action<State<D>>> {
        let action = self.prover.machine.act(state, thread);
        std::mem::take(&mut self.prover.machine.observations.alarms).is_empty().then_some(action)
    }

    fn order(&self, state: &State<D>, thread: Thread) -> Order {
        state.order(thread)
    }

    fn unordered(&mut self, racers: [Racer<State<D>>; 2], history: History) {
        self.prover.suspect_race(racers, history);
    }

    fn promote(&mut self, access: &Access) -> bool {
        if self.prover.task.interleave != Interleave::Auto {
            return false;
        }
        // Whatever is suspected from here on is no reason to give up.
        self.prover.run.restart_at = Some(u64::MAX);
        self.prover.machine.promotions.add(access, &self.prover.machine.names);
        true
    }
}
