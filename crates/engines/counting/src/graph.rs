//! The abstract states that have been found, and those whose successors are still to be.

use std::collections::VecDeque;
use std::hash::{BuildHasher, Hash, Hasher};

use apoet_domains::{Domain, Thresholds};
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::abstraction::{Machine, Shared};
use crate::params::Params;
use crate::population::Population;

pub(super) type NodeId = usize;

#[derive(Clone)]
pub(super) struct AbstractState<D: Domain> {
    pub shared: Shared<D>,
    pub population: Population<D>,
    /// A hash of the cell that was written last, if that keeps states apart.
    pub last_write: u64,
}

struct Node<D: Domain> {
    state: AbstractState<D>,
    signature: u64,
    /// The node from which it was first reached.
    parent: Option<NodeId>,
    is_queued: bool,
    /// Its data have grown since it was last taken from the queue, or it never was.
    is_fresh: bool,
    growths: u32,
}

pub(super) struct Graph<D: Domain> {
    nodes: Vec<Node<D>>,
    /// By signature, the nodes that have crowds and that no other is known to cover.
    crowded: FxHashMap<u64, Vec<NodeId>>,
    /// The others, by signature and counts.
    counted: FxHashMap<u64, Vec<NodeId>>,
    /// Breadth first, so that in a program without loops all ways to a state are joined before it is left.
    queue: VecDeque<NodeId>,
    /// Groups that have been compared.
    pub work_done: u64,
    joins: u32,
    threshold_steps: u32,
}

impl<D: Domain> AbstractState<D> {
    fn leq(&self, other: &Self) -> bool {
        self.population.leq(&other.population) && self.shared.leq(&other.shared)
    }
}

impl<D: Domain> Graph<D> {
    pub fn new(&Params { joins, threshold_steps, .. }: &Params) -> Self {
        let (nodes, crowded, counted, queue) = Default::default();
        Self { nodes, crowded, counted, queue, work_done: 0, joins, threshold_steps }
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// A state whose successors are not all covered yet.
    pub fn next(&mut self) -> Option<(NodeId, AbstractState<D>)> {
        loop {
            let id = self.queue.pop_front()?;
            let node = &mut self.nodes[id];
            if std::mem::take(&mut node.is_queued) {
                node.is_fresh = false;
                return Some((id, node.state.clone()));
            }
        }
    }

    /// Makes some node cover `state`.
    pub fn insert(
        &mut self,
        machine: &Machine<D>,
        mut state: AbstractState<D>,
        signature: u64,
        parent: Option<NodeId>,
    ) {
        let crowded = self.crowded.get(&signature).map_or(&[][..], Vec::as_slice);
        self.work_done += (crowded.len() as u64 + 2) * (state.population.groups().len() as u64 + 4);
        if crowded.iter().any(|&id| state.leq(&self.nodes[id].state)) {
            return;
        }
        for ancestor in std::iter::successors(parent, |&id| self.nodes[id].parent) {
            self.work_done += 1;
            if self.nodes[ancestor].signature == signature {
                state.population.accelerate(&self.nodes[ancestor].state.population);
            }
        }
        let key = (!state.population.has_crowd()).then(|| {
            let mut hasher = FxBuildHasher.build_hasher();
            state.population.census().for_each(|entry| entry.hash(&mut hasher));
            hasher.finish() ^ signature
        });
        let counted = key.and_then(|key| self.counted.get(&key)).map_or(&[][..], Vec::as_slice);
        let partner = counted.iter().chain(crowded).copied().find(|&id| {
            let known = &self.nodes[id].state;
            known.population.is_like(&state.population) && known.shared.can_merge(&state.shared, machine)
        });
        let id = match partner {
            Some(id) if state.leq(&self.nodes[id].state) => return,
            Some(id) => self.merge(id, &state, &machine.code.thresholds),
            None => {
                let id = self.nodes.len();
                self.nodes.push(Node {
                    state,
                    signature,
                    parent,
                    is_queued: false,
                    is_fresh: true,
                    growths: 0,
                });
                match key {
                    Some(key) => self.counted.entry(key).or_default().push(id),
                    None => self.crowded.entry(signature).or_default().push(id),
                }
                id
            }
        };
        if !std::mem::replace(&mut self.nodes[id].is_queued, true) {
            self.queue.push_back(id);
        }
        self.retire_those_covered_by(id);
    }

    fn merge(&mut self, id: NodeId, newer: &AbstractState<D>, thresholds: &Thresholds) -> NodeId {
        let (node, no_thresholds) = (&mut self.nodes[id], Thresholds::default());
        let thresholds = match node.growths.checked_sub(self.joins) {
            None => None,
            Some(steps) if steps < self.threshold_steps => Some(thresholds),
            Some(_) => Some(&no_thresholds),
        };
        let mut grew = node.state.population.merge_with(&newer.population, thresholds);
        if !newer.shared.leq(&node.state.shared) {
            node.state.shared.merge_with(&newer.shared, thresholds);
            grew = true;
        }
        node.growths += u32::from(grew && !node.is_fresh);
        node.is_fresh |= grew;
        id
    }

    fn retire_those_covered_by(&mut self, id: NodeId) {
        let node = &self.nodes[id];
        let Some(crowded) = self.crowded.get_mut(&node.signature) else { return };
        let is_covered = |other: &mut NodeId| *other != id && self.nodes[*other].state.leq(&node.state);
        let covered: Vec<NodeId> = crowded.extract_if(.., is_covered).collect();
        covered.into_iter().for_each(|other| self.nodes[other].is_queued = false);
    }
}
