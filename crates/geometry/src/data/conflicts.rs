//! Which steps commute with everything that other processes can do first.

use std::collections::{BTreeMap, BTreeSet};

use crate::program::Node;
use crate::syntax::{Action, Expr};
use crate::{Position, Program};

/// A use of one variable.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Access {
    process: usize,
    writes: bool,
    mutexes: Vec<usize>,
}

impl Access {
    fn races_with(&self, other: &Self) -> bool {
        self.process != other.process
            && (self.writes || other.writes)
            && !self.mutexes.iter().any(|mutex| other.mutexes.contains(mutex))
    }
}

impl Program {
    /// Whether two processes use a variable, one of them writing it, with no mutex in common.
    pub(crate) fn has_race(&self) -> bool {
        self.racing_positions().iter().flatten().any(|&races| races)
    }

    /// For each process and position, whether it is enough to try this process next if it can move.
    ///
    /// Its step must commute with those of the others, and must not close a loop, or they could be
    /// put off forever.
    pub(super) fn inessential_positions(&self) -> Vec<Vec<bool>> {
        let mut takers = vec![BTreeSet::new(); self.names.resources.len()];
        for (process, _, position) in self.positions() {
            if let Node::Act(Action::Take(resource)) = position.node {
                takers[resource].insert(process);
            }
        }
        let mut inessential = self.racing_positions();
        for (process, number, position) in self.positions() {
            let races = inessential[process][number];
            let commutes = match position.node {
                Node::Act(Action::Take(resource)) => takers[resource].len() == 1,
                Node::Act(Action::Wait(_) | Action::Send { .. } | Action::Receive { .. }) => false,
                _ => !races,
            };
            inessential[process][number] = commutes && !position.leads_back(number);
        }
        inessential
    }

    fn racing_positions(&self) -> Vec<Vec<bool>> {
        let mut uses: BTreeMap<usize, BTreeMap<Access, Vec<usize>>> = BTreeMap::new();
        for (process, number, position) in self.positions() {
            for (variable, writes) in variables_used(position) {
                let held = position
                    .held
                    .iter()
                    .filter(|&(resource, units)| units > 0 && self.capacity(resource) == 1);
                let access = Access { process, writes, mutexes: held.map(|(mutex, _)| mutex).collect() };
                uses.entry(variable).or_default().entry(access).or_default().push(number);
            }
        }
        let mut racing: Vec<_> =
            self.processes.iter().map(|process| vec![false; process.positions.len()]).collect();
        for accesses in uses.values() {
            for (access, numbers) in
                accesses.iter().filter(|(it, _)| accesses.keys().any(|other| it.races_with(other)))
            {
                numbers.iter().for_each(|&number| racing[access.process][number] = true);
            }
        }
        racing
    }
}

/// Each with whether it is written.
fn variables_used(position: &Position) -> Vec<(usize, bool)> {
    let mut used: Vec<_> = position.written_variable().map(|variable| (variable, true)).into_iter().collect();
    for expression in position.expressions() {
        expression.for_each_leaf(&mut |leaf| {
            if let &Expr::Variable(variable) = leaf {
                used.push((variable, false));
            }
        });
    }
    used
}
