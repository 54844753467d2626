//! The semantics plugged into the unfolding.

use std::sync::atomic::Ordering;

use apoet_domains::Domain;
use apoet_semantics::{Reuse, Site, State};
use apoet_unfold::{
    Access, Action, Flow, History, Racer, SketchedEvent, Standing, Statistics, Stopped, Strategy, Stretch,
    System, Thread, Unfoldable, Wait, Waiter,
};

use super::{FULL, Prover, Tracing, cache_capacity};
use crate::suspect::{self, Stuck};
use crate::{Engine, Interleave, unfolding};

/// Admissions after which a depth-first exploration with cutoffs gives way to saturation. It finds
/// long histories first, and so may build a far larger prefix.
const DEPTH_FIRST_ADMISSIONS: u64 = 10_000;
const DEPTH_FIRST_ADMISSIONS_UNDER_AUTO: u64 = 1_000;
/// Events after which an unfolding without cutoffs gives way to traces. A smaller one can be drawn.
const EVENTS_BEFORE_TRACES: u64 = 128;
/// Events that a run goes on for after its first new race, to find others before it starts again.
const EVENTS_AFTER_A_RACE: u64 = 300;

impl<D: Domain> System for Prover<'_, D> {
    type State = State<D>;

    fn stretch(&mut self, state: &State<D>, thread: Thread, history: History) -> Stretch<State<D>> {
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

    fn deadlock(&mut self, waiters: &[Waiter<State<D>>], history: History) {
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
        let tuning = self.task.options.tuning;
        let patience = match self.task.options.engine {
            _ if self.strategy == Strategy::Saturate
                || self.run.is_stateless
                || self.cache_capacity.is_some()
                || !self.task.options.cutoffs =>
            {
                u64::MAX
            }
            Engine::Unfolding => tuning.patience(DEPTH_FIRST_ADMISSIONS),
            Engine::Auto | Engine::Counting | Engine::Modular => {
                tuning.patience(DEPTH_FIRST_ADMISSIONS_UNDER_AUTO)
            }
        };
        self.run.is_abandoned |= !self.task.options.checks.iter().any(|&check| self.vouches_for(check));
        match &mut self.tracing {
            Tracing::Beside(start) if self.strategy == Strategy::Saturate => {
                start(self.machine.promotions(), self.machine.met_unordered_atomic);
                self.tracing = Tracing::Never;
            }
            Tracing::Instead if statistics.events > tuning.patience(EVENTS_BEFORE_TRACES) => {
                self.tracing = Tracing::Next;
                return Flow::Stop;
            }
            _ => {}
        }
        if self.lane.is_out_of_resources()
            || self.is_outrun()
            || self.machine.interrupted
            || self.machine.has_missed_reuse()
            || self.run.is_abandoned
            || self.run.restart_at.is_some_and(|limit| statistics.events > limit)
            || statistics.admissions.max(statistics.events) > patience
        {
            return Flow::Stop;
        }
        if self.cache_capacity.is_none() && self.lane.memory_pressure() > FULL {
            // The allocator keeps what is freed, so from now on events are counted instead of bytes.
            self.cache_capacity = Some(cache_capacity(statistics));
        }
        match self.cache_capacity {
            Some(capacity) if statistics.events - self.run.last_eviction > capacity => {
                (self.run.last_eviction, self.reuse) = (statistics.events, Reuse::default());
                Flow::Evict
            }
            _ => Flow::Continue,
        }
    }
}

impl<D: Domain> Unfoldable for Prover<'_, D> {
    fn act(&mut self, state: State<D>, thread: Thread, history: History) -> Action<State<D>> {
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

    fn race(&mut self, racers: [Racer<State<D>>; 2], history: History) {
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
