//! Processes that do the same. Of the states that differ only in which of them is where, one is explored.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::program::Node;
use crate::syntax::Action;
use crate::{Deadlock, Position, Program, Step};

pub struct Symmetry {
    /// Each has two or more processes.
    classes: Vec<Vec<usize>>,
    /// For each process, the first that is like it.
    pub leaders: Vec<usize>,
}

impl Symmetry {
    /// With `tells_losses`, sends that can lose a message differ by their places.
    pub fn of(program: &Program, tells_losses: bool) -> Self {
        let mut forks = vec![None; program.processes.len()];
        for (parent, number, position) in program.positions() {
            if let Node::Fork(children) = &position.node {
                children.iter().for_each(|&child| forks[child] = Some((parent, number)));
            }
        }
        let can_lose = |at: &Position| matches!(at.node, Node::Act(Action::Send { queue, .. }) if program.names.queues.sizes[queue].is_some());
        let (mut first, mut leaders) = (FxHashMap::default(), Vec::new());
        let mut classes = vec![Vec::new(); forks.len()];
        // A fork names its children, so a process that has one is like no other.
        for (number, (process, fork)) in program.processes.iter().zip(forks).enumerate() {
            let positions = process.positions.iter();
            let text = positions
                .map(|at| (&at.node, &at.next, (tells_losses && can_lose(at)).then_some(at.location)));
            let leader = *first.entry((fork, text.collect::<Vec<_>>())).or_insert(number);
            classes[leader].push(number);
            leaders.push(leader);
        }
        classes.retain(|class| class.len() > 1);
        Self { classes, leaders }
    }

    /// The same for all states that are alike.
    pub fn canonical(&self, state: &[usize]) -> Vec<usize> {
        let mut state = state.to_vec();
        for class in &self.classes {
            let mut positions: Vec<usize> = class.iter().map(|&process| state[process]).collect();
            positions.sort_unstable();
            class.iter().zip(positions).for_each(|(&process, position)| state[process] = position);
        }
        state
    }

    /// The deadlock and those that are like it, at most `limit` in all.
    pub fn orbit(&self, deadlock: Deadlock, limit: usize) -> Vec<Deadlock> {
        let mut seen: FxHashSet<_> = [deadlock.state.clone()].into_iter().collect();
        let (mut orbit, mut next) = (vec![deadlock], 0);
        while next < orbit.len() && orbit.len() < limit {
            for pair in self.classes.iter().flat_map(|class| class.windows(2)) {
                let mut state = orbit[next].state.clone();
                state.swap(pair[0], pair[1]);
                if seen.insert(state.clone()) {
                    let swapped = |step: &Step| match pair.iter().position(|&it| it == step.process) {
                        Some(index) => Step { process: pair[1 - index], ..*step },
                        None => *step,
                    };
                    let path = orbit[next].path.iter().map(swapped).collect();
                    orbit.push(Deadlock { state, path, ..orbit[next] });
                }
            }
            next += 1;
        }
        orbit.truncate(limit);
        orbit
    }
}
