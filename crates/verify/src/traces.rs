//! A proof that visits one execution of each trace, on as many cores as it is given.
//!
//! It needs no memory for what it has visited, and so is the faster way wherever cutoffs save little.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use apoet_domains::Domain;
use apoet_semantics::{Addresses, Parts, Promotions, State};
use apoet_unfold::traces::{Crew, End, Explorer, Manner, Order, Part, Token, Transparent};
use apoet_unfold::{Access, Action, History, Racer, Statistics, Thread};

use crate::budget::Lane;
use crate::ledger::Evidence;
use crate::proof::{Prover, Round};
use crate::strategy::{Task, spawn};
use crate::{Check, Engine, Interleave};

const TURN: Duration = Duration::from_millis(45);
/// The same where other engines compete too.
const TURN_UNDER_AUTO: Duration = Duration::from_millis(15);
/// Of a helper beside saturation. On few cores, both then gain alike from a further one.
const TURN_OF_A_HELPER: Duration = Duration::from_millis(8);
/// Steps before other cores help. Each helper has to learn the program's steps for itself.
const STEPS_ALONE: u64 = 30_000;
const MAX_WORKERS: usize = 64;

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

fn lane(task: Task) -> Lane {
    let is_crowded = task.options.cutoffs && task.options.engine != Engine::Unfolding;
    Lane::new(task.budget, if is_crowded { TURN_UNDER_AUTO } else { TURN })
}

/// Explores traces beside an unfolding with cutoffs, until either raises `is_over`.
pub(crate) fn compete<D: Domain>(
    task: Task,
    round: &Round,
    promotions: &Promotions,
    tracks_order: bool,
    is_over: &AtomicBool,
) {
    let (lane, round) = (lane(task), Round { checks: round.checks.clone(), stale_reads: false, ..*round });
    let should_stop = || lane.is_out_of_resources() || is_over.load(Ordering::Relaxed);
    let mut prover = Prover::<D>::new(task, &lane, &round, &should_stop, is_over);
    prover.machine.promote_all(promotions);
    prover.machine.met_unordered_atomic = tracks_order;
    // Where other engines compete too, a further lane would only slow them down.
    let workers = task.options.jobs.saturating_sub(usize::from(task.options.engine != Engine::Unfolding));
    let (end, statistics) = prover.explore_traces(workers);
    if end == End::Complete && !prover.machine.interrupted {
        prover.conclude(&statistics, true);
        is_over.store(true, Ordering::Relaxed);
    }
}

impl<D: Domain> Prover<'_, D> {
    /// Takes the place of an unfolding without cutoffs, if the program is fit for that.
    pub(crate) fn prove_by_traces(&mut self) {
        let (end, statistics) = self.explore_traces(self.task.options.jobs);
        if end == End::Unfit && !self.machine.interrupted {
            self.machine.config.tracks_order = false;
            if self.may_blame_unknown_addresses() {
                self.machine.config.addresses = Addresses::Reused;
            }
            return;
        }
        let is_exhaustive = end == End::Complete && !self.machine.interrupted;
        if !is_exhaustive && !self.run.is_abandoned && !self.task.budget.is_over() {
            self.run.evidence.limits.insert(self.task.budget.memory_limit());
        }
        self.conclude(&statistics, is_exhaustive);
    }

    fn explore_traces(&mut self, workers: usize) -> (End, Statistics) {
        let mut manner = Manner::default();
        let alone = if workers > 1 { self.task.options.tuning.patience(STEPS_ALONE) } else { u64::MAX };
        loop {
            // An order among the allocator's calls would multiply the traces, and pass for happens-before.
            if self.machine.has_compared_freed.get() {
                self.machine.config.addresses = Addresses::Unknown;
            }
            manner.tracks_order = self.machine.met_unordered_atomic && self.task.selects(Check::Race);
            let (crew, mut explorer) = (Crew::default(), self.explorer(manner));
            let (end, statistics) = match explorer.lead(self, &crew, alone) {
                End::Paused => self.lead_helpers(&mut explorer, &crew, manner, workers.min(MAX_WORKERS) - 1),
                end => (end, explorer.statistics),
            };
            match end {
                End::Complete if self.may_blame_unknown_addresses() => return (End::Unfit, statistics),
                _ if self.machine.has_missed_reuse() && !self.machine.interrupted => {}
                End::Promoted => {}
                End::Spins => manner.drops_laps = true,
                _ => return (end, statistics),
            }
        }
    }

    /// Whether something is left open that a run which follows the allocator may rule out.
    pub(crate) fn may_blame_unknown_addresses(&self) -> bool {
        if self.machine.config.addresses != Addresses::Unknown {
            return false;
        }
        let (evidence, accounts) = (&self.run.evidence, self.task.ledger.lock());
        !evidence.limits.is_empty()
            || evidence.suspects.keys().any(|key| !accounts.confirmed.contains_key(key))
    }

    fn explorer(&mut self, manner: Manner) -> Explorer<State<D>> {
        self.machine.config.tracks_order = manner.tracks_order;
        let mut initial = self.begin_run();
        self.run.is_stateless = true;
        self.parts.watch(&mut initial);
        Explorer::new(initial, self.settings(), manner)
    }

    fn lead_helpers(
        &mut self,
        explorer: &mut Explorer<State<D>>,
        crew: &Crew,
        manner: Manner,
        helpers: usize,
    ) -> (End, Statistics) {
        let (task, round, is_over, promotions) =
            (self.task, self.round, self.is_over, &self.machine.promotions());
        let addresses = self.machine.config.addresses;
        std::thread::scope(|scope| {
            let helpers: Vec<_> = (0..helpers)
                .map(|_| {
                    spawn(scope, move || help::<D>(task, round, promotions, addresses, crew, manner, is_over))
                })
                .collect();
            let (mut end, mut statistics) = (explorer.lead(self, crew, u64::MAX), explorer.statistics);
            for helper in helpers {
                let share = self.lane.wait_for(helper);
                end = end.max(share.end);
                statistics.events += share.statistics.events;
                statistics.maximal_configurations += share.statistics.maximal_configurations;
                statistics.last_thread = statistics.last_thread.max(share.statistics.last_thread);
                self.absorb(share);
            }
            (end, statistics)
        })
    }

    fn absorb(&mut self, share: Share) {
        self.machine.promote_all(&share.promotions);
        self.machine.interrupted |= share.interrupted;
        self.machine.met_unordered_atomic |= share.met_unordered_atomic;
        *self.machine.has_compared_freed.get_mut() |= share.has_compared_freed;
        self.machine.reached.union_with(&share.evidence.reached);
        self.machine.dead_ends.union_with(&share.evidence.dead_ends);
        self.run.is_abandoned |= share.is_abandoned;
        let Evidence { suspects, limits, assumptions, unknown_functions, .. } = &mut self.run.evidence;
        suspects.extend(share.evidence.suspects);
        limits.extend(share.evidence.limits);
        assumptions.extend(share.evidence.assumptions);
        unknown_functions.extend(share.evidence.unknown_functions);
    }
}

fn help<D: Domain>(
    task: Task,
    round: &Round,
    promotions: &Promotions,
    addresses: Addresses,
    crew: &Crew,
    manner: Manner,
    is_over: &AtomicBool,
) -> Share {
    let lane = if task.options.cutoffs { Lane::new(task.budget, TURN_OF_A_HELPER) } else { lane(task) };
    let should_stop = || lane.is_out_of_resources() || is_over.load(Ordering::Relaxed);
    let mut prover = Prover::<D>::new(task, &lane, round, &should_stop, is_over);
    prover.machine.promote_all(promotions);
    prover.machine.config.addresses = addresses;
    let mut explorer = prover.explorer(manner);
    let end = explorer.assist(&mut prover, crew);
    prover.add_machine_evidence();
    let Prover { machine, run, .. } = prover;
    Share {
        end,
        statistics: explorer.statistics,
        promotions: machine.promotions(),
        evidence: run.evidence,
        is_abandoned: run.is_abandoned,
        interrupted: machine.interrupted,
        met_unordered_atomic: machine.met_unordered_atomic,
        has_compared_freed: machine.has_compared_freed.get(),
    }
}

impl<D: Domain> Transparent for Prover<'_, D> {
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

    fn take_glances(&mut self) -> Option<Vec<Part>> {
        // A result that was cut short depends on the clock.
        self.parts.take_glances().filter(|_| !self.machine.interrupted)
    }

    fn try_act(&mut self, state: State<D>, thread: Thread) -> Option<Action<State<D>>> {
        let action = self.machine.act(state, thread);
        std::mem::take(&mut self.machine.alarms).is_empty().then_some(action)
    }

    fn order(&self, state: &State<D>, thread: Thread) -> Order {
        state.order(thread)
    }

    fn unordered(&mut self, racers: [Racer<State<D>>; 2], history: History) {
        self.suspect_race(racers, &history);
    }

    fn promote(&mut self, access: &Access) -> bool {
        if self.task.options.interleave != Interleave::Auto {
            return false;
        }
        // Whatever is suspected from here on is no reason to give up.
        self.run.restart_at = Some(u64::MAX);
        self.machine.promote(access);
        true
    }
}
