//! Dihomotopy classes of any program without loops, state by state.
//!
//! The classes of paths to a state are those to its predecessors, each extended by one move, and
//! identified across every square of two moves that commute.

use num_bigint::BigUint;
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use super::Schedules;
use crate::error::Result;
use crate::moves::{Move, after};
use crate::program::Node;
use crate::syntax::Action;
use crate::{Position, Program, Step};

struct Edge {
    source: usize,
    target: usize,
    steps: Move,
    /// For each class of the source, the class of the target that this edge extends it to.
    extends: Vec<usize>,
}

#[derive(Default)]
struct Vertex {
    incoming: Vec<usize>,
    outgoing: Vec<usize>,
    /// For each class, an incoming edge and the class of its source. The start has one class without.
    classes: Vec<Option<(usize, usize)>>,
    is_final: bool,
}

struct Graph {
    vertices: Vec<Vertex>,
    edges: Vec<Edge>,
}

pub fn schedules(program: &Program, limit: usize) -> Result<Schedules> {
    let mut graph = Graph::of(program)?;
    graph.vertices[0].classes.push(None);
    let mut missing: Vec<usize> = graph.vertices.iter().map(|vertex| vertex.incoming.len()).collect();
    let mut ready = vec![0];
    while let Some(vertex) = ready.pop() {
        for index in 0..graph.vertices[vertex].outgoing.len() {
            program.stop.check()?;
            let target = graph.edges[graph.vertices[vertex].outgoing[index]].target;
            missing[target] -= 1;
            if missing[target] == 0 {
                graph.classify(target);
                ready.push(target);
            }
        }
    }
    let complete = graph.vertices.iter().filter(|vertex| vertex.is_final).flat_map(|vertex| &vertex.classes);
    let paths = complete.clone().take(limit).map(|&class| graph.path(class)).collect();
    Ok(Schedules { count: BigUint::from(complete.count()), paths })
}

impl Graph {
    /// A vertex is a state with the lengths of the queues.
    fn of(program: &Program) -> Result<Self> {
        let empty = vec![0; program.names.queues.len()];
        let lengths = program
            .init
            .iter()
            .fold(empty, |lengths, at| queues_after(program, &lengths, at).unwrap_or(lengths));
        let (start, finish) = ((program.start(), lengths), program.finish());
        let mut graph = Self { vertices: vec![Vertex::default()], edges: Vec::new() };
        let mut numbers: FxHashMap<_, usize> = [(start.clone(), 0)].into_iter().collect();
        let mut pending = vec![(start, 0)];
        while let Some(((state, lengths), source)) = pending.pop() {
            program.stop.check()?;
            graph.vertices[source].is_final = finish.as_ref() == Some(&state);
            for steps in program.moves_from(&state)? {
                let acting = program.at(steps[0].process, steps[0].from);
                let Some(lengths) = queues_after(program, &lengths, acting) else { continue };
                let target = *numbers.entry((after(&state, &steps), lengths)).or_insert_with_key(|key| {
                    pending.push((key.clone(), graph.vertices.len()));
                    graph.vertices.push(Vertex::default());
                    graph.vertices.len() - 1
                });
                graph.vertices[source].outgoing.push(graph.edges.len());
                graph.vertices[target].incoming.push(graph.edges.len());
                graph.edges.push(Edge { source, target, steps, extends: Vec::new() });
            }
        }
        Ok(graph)
    }

    fn classify(&mut self, vertex: usize) {
        let incoming = self.vertices[vertex].incoming.clone();
        let (mut candidates, mut offsets) = (Vec::new(), Vec::new());
        for &edge in &incoming {
            offsets.push(candidates.len());
            candidates
                .extend((0..self.vertices[self.edges[edge].source].classes.len()).map(|class| (edge, class)));
        }
        let mut same = UnionFind::new(candidates.len());
        for (one, &one_edge) in incoming.iter().enumerate() {
            for (other, &other_edge) in incoming[..one].iter().enumerate() {
                for (to_one, to_other) in self.squares(&self.edges[one_edge], &self.edges[other_edge]) {
                    for (one_class, other_class) in to_one.extends.iter().zip(&to_other.extends) {
                        same.union(offsets[one] + one_class, offsets[other] + other_class);
                    }
                }
            }
        }
        let mut numbers = vec![None; candidates.len()];
        let classes = &mut self.vertices[vertex].classes;
        for (candidate, leader) in candidates.into_iter().zip(same.into_labeling()) {
            let class = *numbers[leader].get_or_insert_with(|| {
                classes.push(Some(candidate));
                classes.len() - 1
            });
            self.edges[candidate.0].extends.push(class);
        }
    }

    /// The pairs of edges that make a square with two edges into one vertex.
    fn squares<'a>(&'a self, one: &'a Edge, other: &'a Edge) -> impl Iterator<Item = (&'a Edge, &'a Edge)> {
        let before = move |edge: &'a Edge, like: &'a Edge| {
            let incoming = self.vertices[edge.source].incoming.iter().map(move |&edge| &self.edges[edge]);
            incoming.filter(move |earlier| earlier.steps == like.steps)
        };
        before(one, other).flat_map(move |to_one| {
            before(other, one)
                .filter(move |to_other| to_other.source == to_one.source)
                .map(move |it| (to_one, it))
        })
    }

    fn path(&self, mut class: Option<(usize, usize)>) -> Vec<Step> {
        let mut path = Vec::new();
        while let Some((edge, earlier)) = class {
            path.extend(self.edges[edge].steps.iter().rev());
            class = self.vertices[self.edges[edge].source].classes[earlier];
        }
        path.reverse();
        path
    }
}

/// `None` if the action has to wait for a message.
fn queues_after(program: &Program, lengths: &[usize], acting: &Position) -> Option<Vec<usize>> {
    let mut lengths = lengths.to_vec();
    match acting.node {
        Node::Act(Action::Send { queue, .. })
            if program.names.queues.sizes[queue] != Some(lengths[queue]) =>
        {
            lengths[queue] += 1;
        }
        Node::Act(Action::Receive { queue, .. }) => lengths[queue] = lengths[queue].checked_sub(1)?,
        _ => {}
    }
    Some(lengths)
}
