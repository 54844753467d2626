//! Which processes can pass a barrier together and stay inside a region, without trying every set of them.

use rustc_hash::FxHashSet;

use super::Region;
use super::diagram::{NONE, Set};
use crate::moves::Move;
use crate::{Step, deeper};

impl Region {
    /// At most `limit` moves from `state` into the region, each made of `size` of the `steps`.
    pub(crate) fn crowds(&self, state: &[usize], steps: &[Step], size: usize, limit: usize) -> Vec<Move> {
        let possible: Vec<Step> =
            steps.iter().copied().filter(|step| state[step.process] == step.from).collect();
        if possible.len() < size {
            return Vec::new();
        }
        let mut by_process = vec![Vec::new(); state.len()];
        possible.into_iter().for_each(|step| by_process[step.process].push(step));
        let (chosen, found, dead_ends) = Default::default();
        let mut search = Search { region: self, state, steps: &by_process, limit, chosen, found, dead_ends };
        search.descend(self.diagram.root, 0, size);
        search.found
    }
}

struct Search<'a> {
    region: &'a Region,
    state: &'a [usize],
    /// By process.
    steps: &'a [Vec<Step>],
    limit: usize,
    chosen: Move,
    found: Vec<Move>,
    dead_ends: FxHashSet<(Set, usize, usize)>,
}

impl Search<'_> {
    fn descend(&mut self, set: Set, level: usize, missing: usize) {
        if set == NONE || self.found.len() >= self.limit || self.dead_ends.contains(&(set, level, missing)) {
            return;
        }
        let Some(&process) = self.region.layout.process_at.get(level) else {
            return self.found.extend((missing == 0).then(|| self.chosen.clone()));
        };
        let node = self.region.diagram.node(set).filter(|node| node.level == level);
        let child = |position: usize| node.map_or(set, |node| node.children[position]);
        let known = self.found.len();
        for &step in self.steps[process].iter().filter(|_| missing > 0) {
            self.chosen.push(step);
            deeper(|| self.descend(child(step.to), level + 1, missing - 1));
            self.chosen.pop();
        }
        deeper(|| self.descend(child(self.state[process]), level + 1, missing));
        if self.found.len() == known {
            self.dead_ends.insert((set, level, missing));
        }
    }
}
