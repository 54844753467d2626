//! The semantics plugged into the unfolding.

use std::sync::atomic::{AtomicBool, Ordering};

use apoet_domains::Domain;
use apoet_engine::suspect::locate;
use apoet_engine::{Check, Engine, Interleave, Partner, Prover, Round, Task, Worker, spawn};
use apoet_events::{
    Access, Action, Flow, History, Racer, Sharing, Statistics, Stretch, System, Thread, Waiter,
};
use apoet_semantics::{Addresses, BlockId, Promotions, Site, State};

use crate::drawing::DrawnEvent;
use crate::explore::unfold;
use crate::params::Params;
use crate::reuse::Reuse;
use crate::system::{Settings, Stopped, Strategy, Unfoldable};
use crate::widening::widen;

/// Proves by unfolding the program in the domain `D`.
pub struct Unfolding<D: Domain> {
    params: Params,
    partner: Option<Box<dyn Partner<D>>>,
}

/// What part the partner takes, once the unfolding has grown.
enum Handover<'a> {
    Never,
    /// The function starts it beside saturation, and says whether to track order.
    Beside(&'a mut dyn FnMut(Promotions, bool)),
    Instead,
    /// The unfolding has been stopped to make way for it.
    Next,
}

/// A prover, with the plan for its next run.
struct Adapter<'a, D: Domain> {
    prover: Prover<'a, D>,
    params: &'a Params,
    reuse: Reuse<D>,
    strategy: Strategy,
    handover: Handover<'a>,
}

impl<D: Domain> Engine for Unfolding<D> {
    fn run(&self, task: Task, worker: &Worker) {
        let Params { widening, is_provisional, prover: params, .. } = self.params;
        let round = |checks: &[Check], stale_reads| {
            let is_open = |&check: &Check| task.selects(check) && !task.ledger.is_decided(check);
            if checks.iter().any(is_open) && !task.budget.is_over() {
                let checks = checks.to_vec();
                self.prove(task, worker, &Round { checks, widening, stale_reads, is_provisional, params });
            }
        };
        round(Check::ALL, false);
        // Stale reads would spoil the other checks, so races get a round of their own if the first
        // meets a weak atomic.
        if task.selects(Check::Race) && task.code.may_learn_without_order() {
            round(&[Check::Race], true);
        }
    }
}

impl<D: Domain> Unfolding<D> {
    /// One that does all the work itself.
    pub fn new(params: Params) -> Self {
        Self { params, partner: None }
    }

    /// Lets `partner` run beside a large unfolding, or take over from one without cutoffs.
    pub fn with_partner(self, partner: impl Partner<D> + 'static) -> Self {
        Self { partner: Some(Box::new(partner)), ..self }
    }

    /// Unfolds the program, again whenever a race shows that more accesses must be actions, and enters
    /// the result in the ledger.
    fn prove(&self, task: Task, worker: &Worker, round: &Round) {
        let partner = self.partner.as_deref().filter(|partner| partner.suits(task));
        let is_over = &AtomicBool::new(false);
        let should_stop = || worker.is_out_of_resources() || is_over.load(Ordering::Relaxed);
        std::thread::scope(|scope| {
            let mut beside = None;
            let mut start_partner = |promotions: Promotions, tracks_order: bool| {
                beside = partner.map(|partner| {
                    spawn(scope, move || partner.run_beside(task, round, &promotions, tracks_order, is_over))
                });
            };
            let mut adapter = Adapter {
                prover: Prover::<D>::new(task, worker, round, &should_stop, is_over),
                params: &self.params,
                reuse: Reuse::default(),
                strategy: Strategy::DepthFirst,
                handover: match partner {
                    None => Handover::Never,
                    Some(_) if round.stale_reads => {
                        start_partner(Promotions::default(), true);
                        Handover::Never
                    }
                    Some(_) if self.params.cutoffs => Handover::Beside(&mut start_partner),
                    Some(_) => Handover::Instead,
                },
            };
            while !adapter.prover.is_done() {
                adapter.reuse = Reuse::default();
                if let (Handover::Next, Some(partner)) = (&adapter.handover, partner) {
                    adapter.handover = Handover::Never;
                    partner.take_over(&mut adapter.prover);
                } else {
                    let (initial, settings) = (adapter.prover.begin_run(), adapter.settings());
                    unfold(&mut adapter, initial, settings);
                }
            }
            drop(adapter);
            // Stale reads raise false alarms that the partner does not, so it goes on until races are decided.
            is_over.fetch_or(!round.stale_reads || task.ledger.is_decided(Check::Race), Ordering::Relaxed);
            beside.into_iter().for_each(|partner| worker.wait_for(partner));
        });
    }
}

impl<D: Domain> Adapter<'_, D> {
    fn settings(&self) -> Settings {
        Settings {
            strategy: self.strategy,
            cutoffs: self.params.cutoffs,
            races: self.prover.races(),
            stretches_overlap: self.prover.task.interleave == Interleave::Sync,
            deadlocks: self.prover.wants_deadlocks(),
        }
    }

    /// Decides what follows a run, and says whether that is another run.
    fn plan_next_run(&mut self, events: u64, result: Result<(), Stopped>, has_missed_values: bool) -> bool {
        let prover = &mut self.prover;
        if prover.task.budget.is_over()
            || prover.is_outrun()
            || prover.run.is_abandoned && prover.run.restart_at.is_none()
        {
            return false;
        }
        if (prover.machine.has_missed_reuse() || prover.may_blame_unknown_addresses())
            && !prover.machine.observations.interrupted
        {
            prover.machine.config.addresses = Addresses::Reused;
            return true;
        }
        if prover.run.restart_at.is_some() || result.is_ok() && !prover.machine.observations.interrupted {
            return prover.run.restart_at.is_some() || has_missed_values;
        }
        match (self.strategy, prover.cache_capacity) {
            _ if prover.machine.observations.interrupted || matches!(self.handover, Handover::Next) => {}
            (Strategy::DepthFirst, None) if !prover.is_full() => self.strategy = Strategy::Saturate,
            (Strategy::Saturate, _) => {
                self.strategy = Strategy::DepthFirst;
                prover.limit_cache(events);
            }
            (Strategy::DepthFirst, _) => prover.machine.observations.interrupted = true,
        }
        if prover.machine.observations.interrupted {
            prover.run.evidence.limits.insert(prover.task.budget.memory_limit());
        }
        !prover.machine.observations.interrupted
    }
}

impl<D: Domain> System for Adapter<'_, D> {
    type State = State<D>;

    fn stretch(&mut self, state: &State<D>, thread: Thread, history: History) -> Stretch<State<D>> {
        let stretch = self.reuse.stretch(&mut self.prover.machine, state, thread);
        self.prover.end_stretch(stretch, state, thread, history)
    }

    fn deadlock(&mut self, waiters: &[Waiter<State<D>>], history: History) {
        self.prover.suspect_deadlock(waiters, history);
    }

    fn proceed(&mut self, statistics: &Statistics) -> Flow {
        self.prover.count(statistics);
        match &mut self.handover {
            Handover::Beside(start) if self.strategy == Strategy::Saturate => {
                start(
                    self.prover.machine.promotions.clone(),
                    self.prover.machine.observations.met_unordered_atomic,
                );
                self.handover = Handover::Never;
            }
            Handover::Instead if statistics.events > self.params.events_before_partner => {
                self.handover = Handover::Next;
                return Flow::Stop;
            }
            _ => {}
        }
        let should_saturate = self.strategy == Strategy::DepthFirst
            && self.params.cutoffs
            && self.prover.cache_capacity.is_none()
            && statistics.admissions.max(statistics.events) > self.params.depth_first_admissions;
        if self.prover.must_stop() || should_saturate {
            return Flow::Stop;
        }
        let flow = self.prover.flow();
        if flow == Flow::Evict {
            self.reuse = Reuse::default();
        }
        flow
    }
}

impl<D: Domain> Unfoldable for Adapter<'_, D> {
    fn act(&mut self, state: State<D>, thread: Thread, history: History) -> Action<State<D>> {
        let action = self.reuse.act(&mut self.prover.machine, state, thread);
        self.prover.take_alarms(thread, history);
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
        (self.params.widening.is_some() && self.params.cutoffs).then(|| state.control_of(thread)).flatten()
    }

    fn widen<'a>(
        &self,
        state: &mut State<D>,
        previous: &State<D>,
        visits: u32,
        thread: Thread,
        writes: impl Iterator<Item = &'a Access>,
    ) {
        widen(&self.prover.machine, state, previous, visits, thread, writes);
    }

    fn race(&mut self, racers: [Racer<State<D>>; 2], history: History) {
        let Prover { task, machine, run, .. } = &mut self.prover;
        for racer in racers.iter().filter(|racer| !racer.is_action && task.interleave == Interleave::Auto) {
            machine.promotions.add(&racer.access, &machine.names);
            run.restart_at.get_or_insert(run.events * 2 + self.params.events_after_a_race);
        }
        self.prover.suspect_race(racers, history);
    }

    fn draw(&mut self, events: Vec<DrawnEvent>) {
        let machine = &self.prover.machine;
        let describe = |DrawnEvent { thread, site, footprint, is_cutoff, parent, causes, conflicts }| {
            let object = footprint
                .iter()
                .filter(|access| matches!(access.sharing, Sharing::Plain | Sharing::Atomic))
                .map(|access| machine.names.describe_bytes(BlockId(access.object), access.start, access.end))
                .find(|name| name.contains('`'));
            let location = locate(machine.code, Site::unpack(site).user, None);
            let mut event = apoet_engine::event(thread, location, object);
            (event.is_cutoff, event.parent) = (is_cutoff, parent);
            (event.causes, event.conflicts) = (causes, conflicts);
            event
        };
        self.prover.run.evidence.unfolding = events.into_iter().map(describe).collect();
    }

    fn finish(&mut self, statistics: &Statistics, result: Result<(), Stopped>) {
        let Prover { machine, run, .. } = &mut self.prover;
        let is_exhaustive = result.is_ok() && !machine.observations.interrupted && run.restart_at.is_none();
        let has_missed_values = machine.stale.take_growth();
        if !self.plan_next_run(statistics.events, result, has_missed_values) {
            self.prover.conclude(statistics, is_exhaustive && !has_missed_values);
        }
    }
}
