//! Deadlocks as sets of states, for programs without guards and queues.

use std::collections::BTreeMap;

use super::diagram::{ALL, NONE, Operation, Set};
use super::space::Space;
use crate::error::Result;
use crate::program::Node;
use crate::syntax::Action;
use crate::{Process, Step};

impl Space {
    /// The states in which a process waits for a resource or at a barrier, and every process waits, has
    /// ended, or rests in an endless loop. Beside them, for each process, the states in which it waits so.
    pub fn stuck_and_blocked(&mut self) -> Result<(Set, Vec<Set>)> {
        let layout = self.layout.clone();
        let program = &layout.program;
        let (mut exhausted, mut shut) = (BTreeMap::new(), BTreeMap::new());
        let (mut settled, mut blocked) = (Vec::new(), Vec::new());
        for (process, Process { positions, .. }) in program.processes.iter().enumerate() {
            let rests = program.resting_places(process);
            let mut ways = vec![self.at(process, |at| rests[at])];
            let mut waits = Vec::new();
            for (number, position) in positions.iter().enumerate() {
                let condition = match &position.node {
                    &Node::Act(Action::Take(resource)) => match exhausted.get(&resource) {
                        Some(&set) => set,
                        None => {
                            let set = self.at_most(
                                resource,
                                |at| -at.held.of(resource),
                                -program.capacity(resource),
                            )?;
                            *exhausted.entry(resource).or_insert(set)
                        }
                    },
                    &Node::Act(Action::Wait(barrier)) => match shut.get(&barrier) {
                        Some(&set) => set,
                        None => {
                            let set = self.shut(barrier)?;
                            *shut.entry(barrier).or_insert(set)
                        }
                    },
                    Node::Join(children) => {
                        let is_end = |child: usize, at| program.processes[child].end() == Some(at);
                        let ended = self.block(children.iter().copied(), is_end);
                        self.forest.apply(Operation::Difference, ALL, ended)?
                    }
                    _ => continue,
                };
                let here = self.at(process, |at| at == number);
                let waiting = self.forest.apply(Operation::Intersection, here, condition)?;
                ways.push(waiting);
                waits.extend(matches!(position.node, Node::Act(_)).then_some(waiting));
            }
            blocked.push(self.forest.combine(Operation::Union, waits)?);
            settled.push(self.forest.combine(Operation::Union, ways)?);
        }
        let settled = self.forest.combine(Operation::Intersection, settled)?;
        let any_blocked = self.forest.combine(Operation::Union, blocked.clone())?;
        Ok((self.forest.apply(Operation::Intersection, settled, any_blocked)?, blocked))
    }

    /// For each process, the reachable states from which it is `blocked` on every path. Those that lead to a
    /// `stuck` state are left out, since that state shows the same waits.
    pub fn waiting_forever(&mut self, reachable: Set, stuck: Set, blocked: &[Set]) -> Result<Vec<Set>> {
        // One closure clears nearly every program, so that few need one for each process.
        let any_blocked = self.forest.combine(Operation::Union, blocked.to_vec())?;
        let unexplained = self.forest.apply(Operation::Difference, any_blocked, stuck)?;
        let suspects = self.staying_in(unexplained, reachable)?;
        blocked.iter().map(|&blocked| self.staying_in(blocked, suspects)).collect()
    }

    /// The states of `within` from which no path leaves `set`. No path may leave `within`.
    fn staying_in(&mut self, set: Set, within: Set) -> Result<Set> {
        if self.forest.apply(Operation::Intersection, set, within)? == NONE {
            return Ok(NONE);
        }
        let outside = self.forest.apply(Operation::Difference, within, set)?;
        let leaving = self.closure(outside, within, Step::reversed)?;
        self.forest.apply(Operation::Difference, within, leaving)
    }

    /// At most `limit` states, which together show each position at which a process waits forever.
    pub fn examples(&mut self, waits: Vec<Set>, limit: usize) -> Result<Vec<Vec<usize>>> {
        let (mut examples, mut unshown) = (Vec::new(), waits.clone());
        while let Some(&first) = unshown.iter().find(|&&set| set != NONE).filter(|_| examples.len() < limit) {
            let (mut states, mut waiters) = (first, Vec::new());
            for (process, &waiting) in waits.iter().enumerate() {
                let narrower = self.forest.apply(Operation::Intersection, states, waiting)?;
                if narrower != NONE {
                    states = narrower;
                    waiters.push(process);
                }
            }
            let state = self.region(states).states(1)?.remove(0);
            for process in waiters {
                let shown = self.at(process, |at| at == state[process]);
                unshown[process] = self.forest.apply(Operation::Difference, unshown[process], shown)?;
            }
            examples.push(state);
        }
        Ok(examples)
    }
}
