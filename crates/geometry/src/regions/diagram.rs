//! Sets of states as reduced decision diagrams with one level for each process.
//!
//! Equal sets are the same node, and sets far too large to list stay small.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::deeper;
use crate::error::{Result, Stop};

/// A node, which stands for the states whose positions lead from it to [`ALL`].
pub type Set = u32;
pub const NONE: Set = 0;
pub const ALL: Set = 1;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Branching {
    pub level: usize,
    /// One for each position. They are never all the same: such a level is skipped.
    pub children: Box<[Set]>,
}

/// One set without anything else, in a canonical order: children before parents.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagram {
    /// Node `k` is the set `k + 2`.
    pub nodes: Vec<Branching>,
    pub root: Set,
}

impl Diagram {
    pub fn node(&self, set: Set) -> Option<&Branching> {
        self.nodes.get((set as usize).checked_sub(2)?)
    }

    pub fn contains(&self, position_at: impl Fn(usize) -> usize) -> bool {
        let mut set = self.root;
        while let Some(node) = self.node(set) {
            set = node.children[position_at(node.level)];
        }
        set == ALL
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Operation {
    Union,
    Intersection,
    Difference,
}

/// The working memory in which sets are combined.
pub struct Forest {
    /// The number of positions at each level.
    pub widths: Vec<usize>,
    pub stop: Stop,
    nodes: Vec<Rc<Branching>>,
    numbers: FxHashMap<Rc<Branching>, Set>,
    results: FxHashMap<(Operation, Set, Set), Set>,
}

impl Forest {
    pub fn new(widths: Vec<usize>, stop: Stop) -> Self {
        let leaf = Rc::new(Branching { level: widths.len(), children: Box::default() });
        let nodes = vec![leaf.clone(), leaf];
        Self { widths, stop, nodes, numbers: FxHashMap::default(), results: FxHashMap::default() }
    }

    /// The first level that the set depends on. For [`NONE`] and [`ALL`], the number of levels.
    pub fn level(&self, set: Set) -> usize {
        self.nodes[set as usize].level
    }

    /// What remains of a set that starts at `level` or below, once that level has `position`.
    pub fn child(&self, set: Set, level: usize, position: usize) -> Set {
        let node = &self.nodes[set as usize];
        if node.level == level { node.children[position] } else { set }
    }

    pub fn children(&self, set: Set, level: usize) -> Vec<Set> {
        (0..self.widths[level]).map(|position| self.child(set, level, position)).collect()
    }

    pub fn node(&mut self, level: usize, children: Vec<Set>) -> Set {
        if children.iter().all(|&child| child == children[0]) {
            return children[0];
        }
        let node = Branching { level, children: children.into() };
        if let Some(&known) = self.numbers.get(&node) {
            return known;
        }
        let (node, set) = (Rc::new(node), self.nodes.len() as Set);
        self.nodes.push(node.clone());
        self.numbers.insert(node, set);
        set
    }

    /// The states of `below` whose position at `level` is admitted.
    pub fn restrict(&mut self, level: usize, admits: impl Fn(usize) -> bool, below: Set) -> Set {
        self.node(level, (0..self.widths[level]).map(|at| if admits(at) { below } else { NONE }).collect())
    }

    pub fn apply(&mut self, operation: Operation, left: Set, right: Set) -> Result<Set> {
        use Operation::{Difference, Intersection, Union};
        let (left, right) =
            if operation != Difference && right < left { (right, left) } else { (left, right) };
        match (operation, left, right) {
            (Union, NONE, set) | (Intersection, ALL, set) | (Difference, set, NONE) => return Ok(set),
            (Union, ALL, _) => return Ok(ALL),
            (Intersection | Difference, NONE, _) | (Difference, _, ALL) => return Ok(NONE),
            _ if left == right => return Ok(if operation == Difference { NONE } else { left }),
            _ => {}
        }
        if let Some(&known) = self.results.get(&(operation, left, right)) {
            return Ok(known);
        }
        self.stop.check()?;
        let level = self.level(left).min(self.level(right));
        let width = self.widths[level];
        let children = deeper(|| {
            let combine =
                |at| self.apply(operation, self.child(left, level, at), self.child(right, level, at));
            (0..width).map(combine).collect::<Result<_>>()
        })?;
        let set = self.node(level, children);
        self.results.insert((operation, left, right), set);
        Ok(set)
    }

    /// The union or intersection of many sets. Neighbours are combined first, which keeps the parts small.
    pub fn combine(&mut self, operation: Operation, mut sets: Vec<Set>) -> Result<Set> {
        sets.sort_by_key(|&set| self.level(set));
        while sets.len() > 1 {
            let pair = |pair: &[Set]| self.apply(operation, pair[0], pair[pair.len() - 1]);
            sets = sets.chunks(2).map(pair).collect::<Result<_>>()?;
        }
        Ok(sets.pop().unwrap_or(if operation == Operation::Union { NONE } else { ALL }))
    }

    /// The states in which the weights of the positions add up to at most `bound`.
    pub fn at_most(&mut self, mut weights: Vec<(usize, Vec<i64>)>, bound: i64) -> Result<Set> {
        weights.sort_by_key(|&(level, _)| level);
        let mut extremes = vec![(0, 0); weights.len() + 1];
        for (index, (_, weights)) in weights.iter().enumerate().rev() {
            let (least, most) = extremes[index + 1];
            extremes[index] =
                (least + weights.iter().min().unwrap_or(&0), most + weights.iter().max().unwrap_or(&0));
        }
        self.sum_at_most(&weights, &extremes, bound, &mut FxHashMap::default())
    }

    fn sum_at_most(
        &mut self,
        weights: &[(usize, Vec<i64>)],
        extremes: &[(i64, i64)],
        bound: i64,
        known: &mut FxHashMap<(usize, i64), Set>,
    ) -> Result<Set> {
        let (least, most) = extremes[0];
        if !(least..most).contains(&bound) {
            return Ok(if most <= bound { ALL } else { NONE });
        }
        if let Some(&set) = known.get(&(weights.len(), bound)) {
            return Ok(set);
        }
        self.stop.check()?;
        let (level, own) = &weights[0];
        let rest = |weight| deeper(|| self.sum_at_most(&weights[1..], &extremes[1..], bound - weight, known));
        let children = own.iter().map(rest).collect::<Result<_>>()?;
        let set = self.node(*level, children);
        known.insert((weights.len(), bound), set);
        Ok(set)
    }

    pub fn import(&mut self, diagram: &Diagram) -> Set {
        let mut sets = vec![NONE, ALL];
        for node in &diagram.nodes {
            let children = node.children.iter().map(|&child| sets[child as usize]).collect();
            sets.push(self.node(node.level, children));
        }
        sets[diagram.root as usize]
    }

    pub fn export(&self, set: Set) -> Diagram {
        let mut nodes = Vec::new();
        let root = self.copy(set, &mut nodes, &mut [(NONE, NONE), (ALL, ALL)].into_iter().collect());
        Diagram { nodes, root }
    }

    fn copy(&self, set: Set, nodes: &mut Vec<Branching>, copies: &mut FxHashMap<Set, Set>) -> Set {
        if let Some(&copy) = copies.get(&set) {
            return copy;
        }
        let node = &self.nodes[set as usize];
        let children =
            deeper(|| node.children.iter().map(|&child| self.copy(child, nodes, copies)).collect());
        nodes.push(Branching { level: node.level, children });
        copies.insert(set, nodes.len() as Set + 1);
        nodes.len() as Set + 1
    }
}
