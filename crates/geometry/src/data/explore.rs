//! Runs a program along its essential schedules: it branches only where the order of steps matters.

use std::collections::{BTreeMap, BTreeSet};

use apoet_domains::Thresholds;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Bounds;
use super::store::{Interpreter, Mode, Store};
use crate::error::Result;
use crate::moves::{Move, after};
use crate::program::Node;
use crate::waits::Place;
use crate::{Program, Step};

/// The stores that one state keeps apart before they are joined.
const MOST_STORES: usize = 16;
/// The joins at the head of a loop before widening.
const WIDENING_DELAY: usize = 3;
/// The visits after which the search for concrete values gives up.
const MOST_SAMPLED_VISITS: usize = 200_000;

pub struct Visit {
    pub state: Vec<usize>,
    pub store: Store,
    origin: Option<(usize, Move)>,
    /// A later visit covers this one.
    is_superseded: bool,
}

/// The visits to one state whose stores have one shape.
#[derive(Default)]
struct Site {
    visits: Vec<usize>,
    joins: usize,
}

pub struct Exploration<'a> {
    program: &'a Program,
    mode: Mode,
    pub interpreter: Interpreter<'a>,
    /// In the order of discovery, which is also the order of work.
    pub visits: Vec<Visit>,
    /// The visits from which no move leads on, the final ones included.
    pub last_visits: Vec<usize>,
    /// The visits in which a process waits, and only processes that rest can move.
    stuck_visits: Vec<usize>,
    /// The visits in which a process waits while another closes a loop. An execution that never comes to
    /// rest passes through them again and again.
    looping_visits: Vec<usize>,
    /// By process and position.
    rests: Vec<Vec<bool>>,
    inessential: Vec<Vec<bool>>,
    sites: FxHashMap<Vec<usize>, Site>,
    sampled: FxHashSet<(Vec<usize>, Store)>,
    thresholds: Thresholds,
}

impl<'a> Exploration<'a> {
    pub fn run(program: &'a Program, mode: Mode) -> Result<Self> {
        let interpreter = Interpreter::new(program, mode);
        let mut exploration = Self {
            program,
            mode,
            thresholds: interpreter.landmarks.iter().map(|&landmark| i128::from(landmark)).collect(),
            interpreter,
            visits: Vec::new(),
            last_visits: Vec::new(),
            stuck_visits: Vec::new(),
            looping_visits: Vec::new(),
            rests: (0..program.processes.len()).map(|process| program.resting_places(process)).collect(),
            inessential: program.inessential_positions(),
            sites: FxHashMap::default(),
            sampled: FxHashSet::default(),
        };
        for store in exploration.interpreter.initial(MOST_SAMPLED_VISITS / 100) {
            exploration.arrive(program.start(), store, None);
        }

        let mut next = 0;
        while next < exploration.visits.len() && (mode == Mode::Intervals || next < MOST_SAMPLED_VISITS) {
            program.stop.check()?;
            if !exploration.visits[next].is_superseded {
                exploration.expand(next)?;
            }
            next += 1;
        }
        Ok(exploration)
    }

    /// The states in which a process waits and only those that rest can move, each with its first visit.
    pub fn stuck_states(&self) -> BTreeMap<&[usize], usize> {
        self.stuck_visits.iter().rev().map(|&visit| (self.visits[visit].state.as_slice(), visit)).collect()
    }

    /// Visits that show the endless waits which neither `shown` nor a stuck state has. Adds all to `shown`.
    pub fn further_deadlocks(&self, shown: &mut FxHashSet<Place>) -> Result<Vec<usize>> {
        if self.looping_visits.is_empty() {
            return Ok(Vec::new());
        }
        let waits_of = |visit: usize| {
            let Visit { state, store, .. } = &self.visits[visit];
            self.program.stop.check()?;
            Ok(self.program.endless_waits(state, |queue| !store.queues[queue].is_empty()))
        };
        for &visit in &self.stuck_visits {
            shown.extend(waits_of(visit)?);
        }
        let mut candidates = Vec::new();
        for &visit in &self.looping_visits {
            let waits: Vec<Place> = waits_of(visit)?;
            if waits.iter().any(|wait| !shown.contains(wait)) {
                candidates.push((visit, waits));
            }
        }
        candidates.sort_by_key(|(_, waits)| std::cmp::Reverse(waits.len()));
        candidates.retain(|(_, waits)| waits.iter().filter(|&&wait| shown.insert(wait)).count() > 0);
        Ok(candidates.into_iter().map(|(visit, _)| visit).collect())
    }

    pub fn path_to(&self, mut visit: usize) -> Vec<Step> {
        let mut path = Vec::new();
        while let Some((earlier, steps)) = &self.visits[visit].origin {
            path.extend(steps.iter().rev());
            visit = *earlier;
        }
        path.reverse();
        path
    }

    fn expand(&mut self, visit: usize) -> Result<()> {
        let (state, store) = (self.visits[visit].state.clone(), self.visits[visit].store.clone());
        let mut moves = self.program.moves_from(&state)?;
        moves.retain(|steps| !self.program.at(steps[0].process, steps[0].from).waits_for_message(&store));
        if moves.is_empty() {
            self.last_visits.push(visit);
        }
        let movers: BTreeSet<usize> = moves.iter().flatten().map(|step| step.process).collect();
        let rests = |process: usize| self.rests[process][state[process]];
        let waits = |process| {
            !movers.contains(&process)
                && matches!(self.program.at(process, state[process]).node, Node::Act(_))
        };
        let has_waiter = (0..state.len()).any(waits);
        if has_waiter && movers.iter().all(|&process| rests(process)) {
            self.stuck_visits.push(visit);
        }
        // Staying is a choice too for a process that rests, so its step cannot stand for all.
        let suffices = |&process: &usize| self.inessential[process][state[process]] && !rests(process);
        if let Some(only) = moves.iter().map(|steps| steps[0].process).find(suffices) {
            moves.retain(|steps| steps[0].process == only);
        }
        if has_waiter && moves.iter().any(|steps| self.closes_loop(steps)) {
            self.looping_visits.push(visit);
        }
        for steps in moves {
            let Step { process, from, to } = steps[0];
            for store in self.interpreter.step(self.program.at(process, from), to, &store) {
                self.arrive(after(&state, &steps), store, Some((visit, steps.clone())));
            }
        }
        Ok(())
    }

    fn closes_loop(&self, steps: &[Step]) -> bool {
        let is_start = |step: &Step| self.program.processes[step.process].idle() == Some(step.from);
        steps.iter().any(|step| step.to <= step.from && !is_start(step))
    }

    fn arrive(&mut self, state: Vec<usize>, store: Store, origin: Option<(usize, Move)>) {
        let store = match self.mode {
            Mode::Samples => self.sampled.insert((state.clone(), store.clone())).then_some(store),
            Mode::Intervals => {
                let closes_loop = origin.as_ref().is_some_and(|(_, steps)| self.closes_loop(steps));
                self.absorb(&state, store, closes_loop)
            }
        };
        self.visits.extend(store.map(|store| Visit { state, store, origin, is_superseded: false }));
    }

    /// The store with which the next visit goes on, unless an earlier visit covers it.
    fn absorb(&mut self, state: &[usize], mut store: Store, closes_loop: bool) -> Option<Store> {
        let site = self.sites.entry(state.iter().copied().chain(store.shape()).collect()).or_default();
        if site.visits.iter().any(|&visit| self.visits[visit].store.includes(&store)) {
            return None;
        }
        if site.joins > 0 || site.visits.len() == MOST_STORES {
            let widens = closes_loop && site.joins >= WIDENING_DELAY;
            for visit in site.visits.drain(..) {
                let combine = |new: Bounds, old: Bounds| {
                    if widens { old.widen(new, &self.thresholds) } else { old.join(new) }
                };
                store.merge(&self.visits[visit].store, combine);
                self.visits[visit].is_superseded = true;
            }
            site.joins += 1;
        }
        site.visits.push(self.visits.len());
        Some(store)
    }
}
