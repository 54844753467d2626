//! The ways in which a state changes, whatever the variables and queues hold.

use std::collections::BTreeMap;

use crate::error::Result;
use crate::program::Node;
use crate::syntax::Action;
use crate::{Program, deeper};

/// One process going from one of its positions to another.
///
/// A fork, a join and the opening of a barrier each appear in a path as consecutive steps of all who take part.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Step {
    /// An index into [`Program::processes`].
    pub process: usize,
    /// The position that is left, as an index into [`Process::positions`](crate::Process::positions).
    pub from: usize,
    /// The position that is reached.
    pub to: usize,
}

impl Step {
    pub(crate) fn reversed(self) -> Self {
        Self { process: self.process, from: self.to, to: self.from }
    }
}

/// Steps of different processes that happen as one. The first is that of the process that acts.
pub type Move = Vec<Step>;

/// By barrier, the steps through it, sorted by process.
pub type Waiters = BTreeMap<usize, Vec<Step>>;

pub fn after(state: &[usize], steps: &[Step]) -> Vec<usize> {
    let mut state = state.to_vec();
    steps.iter().for_each(|step| state[step.process] = step.to);
    state
}

impl Program {
    /// Every move that can happen in some state, but for the openings of barriers, which can be too many.
    pub(crate) fn all_moves(&self) -> (Vec<Move>, Waiters) {
        self.moves_among(self.positions().map(|(process, number, _)| (process, number)))
    }

    /// The moves from a valid state to valid ones.
    pub(crate) fn moves_from(&self, state: &[usize]) -> Result<Vec<Move>> {
        let (mut moves, waiting) = self.moves_among(state.iter().copied().enumerate());
        for (barrier, waiters) in waiting {
            self.add_openings(&waiters, self.names.barriers.sizes[barrier], &mut Vec::new(), &mut moves)?;
        }
        moves.retain(|steps| {
            steps.iter().all(|step| state[step.process] == step.from)
                && match self.at(steps[0].process, steps[0].from).node {
                    Node::Act(Action::Take(resource)) => self.is_available(resource, state),
                    _ => true,
                }
        });
        Ok(moves)
    }

    pub(crate) fn is_available(&self, resource: usize, state: &[usize]) -> bool {
        let held = state.iter().enumerate().map(|(process, &at)| self.at(process, at).held.of(resource));
        held.sum::<i64>() < self.capacity(resource)
    }

    pub(crate) fn capacity(&self, resource: usize) -> i64 {
        self.names.resources.sizes[resource] as i64
    }

    /// The moves that start at the given positions, which come sorted by process.
    fn moves_among(&self, positions: impl Iterator<Item = (usize, usize)>) -> (Vec<Move>, Waiters) {
        let (mut moves, mut waiting) = (Vec::new(), Waiters::new());
        for (process, from) in positions {
            let position = self.at(process, from);
            for (index, &to) in position.next.iter().enumerate() {
                let own = Step { process, from, to };
                match &position.node {
                    &Node::Act(Action::Wait(barrier)) => waiting.entry(barrier).or_default().push(own),
                    Node::Fork(children) => moves.extend(self.with_children(own, children, true)),
                    Node::Join(children) => moves.extend(self.with_children(own, children, false)),
                    Node::Guard(_) if position.next[..index].contains(&to) => {}
                    _ => moves.push(vec![own]),
                }
            }
        }
        (moves, waiting)
    }

    /// `None` for the join of a child that has no end.
    fn with_children(&self, own: Step, children: &[usize], is_fork: bool) -> Option<Move> {
        let steps = children.iter().map(|&process| {
            let child = &self.processes[process];
            let (from, to) = if is_fork { (child.idle()?, 0) } else { (child.end()?, child.idle()?) };
            Some(Step { process, from, to })
        });
        std::iter::once(Some(own)).chain(steps).collect()
    }

    /// Completes `chosen` in every way with `missing` waiters of further processes.
    fn add_openings(
        &self,
        waiters: &[Step],
        missing: usize,
        chosen: &mut Move,
        moves: &mut Vec<Move>,
    ) -> Result<()> {
        self.stop.check()?;
        if missing == 0 {
            moves.push(chosen.clone());
            return Ok(());
        }
        for (index, &waiter) in waiters.iter().enumerate().take((waiters.len() + 1).saturating_sub(missing)) {
            chosen.push(waiter);
            deeper(|| self.add_openings(&waiters[index + 1..], missing - 1, chosen, moves))?;
            chosen.pop();
        }
        Ok(())
    }
}
