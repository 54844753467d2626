//! The sequences of events of a thread, as automata.
//!
//! A process of the skeleton picks its branch by itself, so only these sequences decide where it can be
//! stuck, and equivalent automata have the same deadlocks.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use crate::event::{Action, Event, Hold};

/// Starts at node 0. An edge without an event is silent.
#[derive(Default)]
pub struct Graph {
    edges: Vec<Vec<(Option<Event>, usize)>>,
    accepting: BTreeSet<usize>,
}

/// The least deterministic automaton. It starts in state 0.
pub struct Automaton {
    pub states: Vec<State>,
}

#[derive(Clone)]
pub struct State {
    pub edges: Vec<(Event, usize)>,
    /// The thread can end here. If it can neither end nor go on, the whole process ends.
    pub accepts: bool,
    /// Sorted.
    pub held: Vec<Hold>,
}

impl Graph {
    pub fn add_node(&mut self) -> usize {
        self.edges.push(Vec::new());
        self.edges.len() - 1
    }

    pub fn add_edge(&mut self, source: usize, event: Option<Event>, target: usize) {
        self.edges[source].push((event, target));
    }

    pub fn accept(&mut self, node: usize) {
        self.accepting.insert(node);
    }

    /// `held` is what the thread holds at the start. `None` if `should_stop` fired.
    pub fn reduce(&self, held: Vec<Hold>, should_stop: &dyn Fn() -> bool) -> Option<Automaton> {
        let start = self.closure(vec![0]);
        let mut numbers: FxHashMap<Vec<usize>, usize> = [(start.clone(), 0)].into_iter().collect();
        let (mut found, mut states) = (vec![(start, held)], Vec::new());
        while let Some((nodes, held)) = found.get(states.len()).cloned() {
            if should_stop() {
                return None;
            }
            let mut targets: BTreeMap<Event, Vec<usize>> = BTreeMap::new();
            for &(event, target) in nodes.iter().flat_map(|&node| &self.edges[node]) {
                event.into_iter().for_each(|event| targets.entry(event).or_default().push(target));
            }
            let edge = |(event, targets)| {
                let number = numbers.entry(self.closure(targets)).or_insert_with_key(|nodes| {
                    found.push((nodes.clone(), held_after(&held, event)));
                    found.len() - 1
                });
                (event, *number)
            };
            let edges = targets.into_iter().map(edge).collect();
            states.push(State {
                edges,
                accepts: nodes.iter().any(|node| self.accepting.contains(node)),
                held,
            });
        }
        Automaton { states }.minimised(should_stop)
    }

    /// The nodes that silent edges lead to.
    fn closure(&self, mut pending: Vec<usize>) -> Vec<usize> {
        let mut nodes = BTreeSet::new();
        while let Some(node) = pending.pop() {
            if nodes.insert(node) {
                pending.extend(
                    self.edges[node].iter().filter(|(event, _)| event.is_none()).map(|&(_, next)| next),
                );
            }
        }
        nodes.into_iter().collect()
    }
}

fn held_after(held: &[Hold], event: Event) -> Vec<Hold> {
    let mut held = held.to_vec();
    match event.action {
        Action::Take(hold) => held.insert(held.partition_point(|&other| other < hold), hold),
        Action::Release(hold) => drop(held.binary_search(&hold).map(|index| held.remove(index))),
        _ => {}
    }
    held
}

impl Automaton {
    /// Splits classes of states until the members of each agree on where every event leads.
    fn minimised(self, should_stop: &dyn Fn() -> bool) -> Option<Self> {
        let (mut classes, mut count) = (vec![0; self.states.len()], 0);
        while !should_stop() {
            let edges = |state: &State| {
                state.edges.iter().map(|&(event, to)| (event, classes[to])).collect::<Vec<_>>()
            };
            let (mut numbers, mut states) = (FxHashMap::default(), Vec::new());
            let classify = |state: &State| {
                *numbers.entry((state.accepts, state.held.clone(), edges(state))).or_insert_with(|| {
                    states.push(State { edges: edges(state), ..state.clone() });
                    states.len() - 1
                })
            };
            let finer = self.states.iter().map(classify).collect();
            if states.len() == count {
                return Some(Self { states });
            }
            (classes, count) = (finer, states.len());
        }
        None
    }

    /// Whether each state can be reached from `start` without the edge for `avoided`.
    pub fn reachable(&self, start: usize, avoided: Option<(usize, Event)>) -> Vec<bool> {
        let (mut seen, mut pending) = (vec![false; self.states.len()], vec![start]);
        while let Some(state) = pending.pop() {
            if !std::mem::replace(&mut seen[state], true) {
                let edges =
                    self.states[state].edges.iter().filter(|&&(event, _)| Some((state, event)) != avoided);
                pending.extend(edges.map(|&(_, target)| target));
            }
        }
        seen
    }

    pub fn is_empty(&self) -> bool {
        self.states[0].edges.is_empty()
    }
}
