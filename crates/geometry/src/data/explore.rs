//! Runs a program along its essential schedules: it branches only where the order of steps matters.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use apoet_domains::Thresholds;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Bounds;
use super::store::{Interpreter, Mode, Store};
use super::symmetry::Symmetry;
use crate::error::Result;
use crate::moves::{Move, after};
use crate::program::Node;
use crate::waits::Place;
use crate::{Program, Step};

/// The stores that one state keeps apart before they are joined.
const MOST_STORES: usize = 16;
/// The joins at the head of a loop before widening.
const WIDENING_DELAY: usize = 3;
/// The concrete stores that `INIT` may give.
const MOST_INITIAL_STORES: usize = 2_000;
/// What a visit takes beside its positions and values.
const VISIT_BYTES: usize = 256;

pub struct Visit {
    pub state: Vec<usize>,
    pub store: Rc<Store>,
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
    pub symmetry: &'a Symmetry,
    mode: Mode,
    pub interpreter: Interpreter<'a>,
    /// In the order of discovery, which is also the order of work.
    pub visits: Vec<Visit>,
    /// How many of them are expanded, and about how much memory they all take.
    done: usize,
    bytes: usize,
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
    sampled: FxHashSet<(Vec<usize>, Rc<Store>)>,
    thresholds: Thresholds,
}

impl<'a> Exploration<'a> {
    pub fn new(program: &'a Program, symmetry: &'a Symmetry, mode: Mode) -> Self {
        let interpreter = Interpreter::new(program, mode);
        let mut exploration = Self {
            program,
            symmetry,
            mode,
            thresholds: interpreter.landmarks.iter().map(|&landmark| i128::from(landmark)).collect(),
            interpreter,
            visits: Vec::new(),
            done: 0,
            bytes: 0,
            last_visits: Vec::new(),
            stuck_visits: Vec::new(),
            looping_visits: Vec::new(),
            rests: (0..program.processes.len()).map(|process| program.resting_places(process)).collect(),
            inessential: program.inessential_positions(),
            sites: FxHashMap::default(),
            sampled: FxHashSet::default(),
        };
        for store in exploration.interpreter.initial(MOST_INITIAL_STORES) {
            exploration.arrive(program.start(), store, None);
        }
        exploration
    }

    /// Goes on until the visits take that many bytes. True if nothing is left to explore.
    pub fn advance(&mut self, bytes: usize) -> Result<bool> {
        while self.done < self.visits.len() && self.bytes < bytes {
            self.program.stop.check()?;
            if !self.visits[self.done].is_superseded {
                self.expand(self.done)?;
            }
            self.done += 1;
        }
        Ok(self.done == self.visits.len())
    }

    /// The first visit of each state in which a process waits and only those that rest can move. After
    /// them, visits that show the endless waits which neither those nor `shown` have. Adds all to `shown`.
    pub fn deadlocks(&self, shown: &mut FxHashSet<Place>) -> Result<Vec<usize>> {
        let keyed = |&visit: &usize| (self.symmetry.canonical(&self.visits[visit].state), visit);
        let stuck: BTreeMap<_, _> = self.stuck_visits.iter().rev().map(keyed).collect();
        Ok(stuck.into_values().chain(self.further_deadlocks(shown)?).collect())
    }

    fn further_deadlocks(&self, shown: &mut FxHashSet<Place>) -> Result<Vec<usize>> {
        if self.looping_visits.is_empty() {
            return Ok(Vec::new());
        }
        let waits_of = |visit: usize| {
            let Visit { state, store, .. } = &self.visits[visit];
            self.program.stop.check()?;
            let waits = self.program.endless_waits(state, |queue| !store.queues[queue].is_empty());
            Ok(waits
                .into_iter()
                .map(|(process, at)| (self.symmetry.leaders[process], at))
                .collect::<Vec<_>>())
        };
        for &visit in &self.stuck_visits {
            shown.extend(waits_of(visit)?);
        }
        let mut candidates = Vec::new();
        for &visit in &self.looping_visits {
            let waits = waits_of(visit)?;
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
        let key = self.symmetry.canonical(&state);
        let store = if self.mode == Mode::Samples {
            let store = Rc::new(store);
            self.sampled.insert((key, Rc::clone(&store))).then_some(store)
        } else {
            let closes_loop = origin.as_ref().is_some_and(|(_, steps)| self.closes_loop(steps));
            self.absorb(key, store, closes_loop).map(Rc::new)
        };
        let Some(store) = store else { return };
        self.bytes += VISIT_BYTES + 2 * size_of_val(&state[..]) + store.bytes();
        self.visits.push(Visit { state, store, origin, is_superseded: false });
    }

    /// The store with which the next visit goes on, unless an earlier visit covers it.
    fn absorb(&mut self, mut key: Vec<usize>, mut store: Store, closes_loop: bool) -> Option<Store> {
        key.extend(store.shape());
        let site = self.sites.entry(key).or_default();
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
