//! Which steps commute with everything that other processes can do first.

use std::collections::{BTreeMap, BTreeSet};

use super::slice::NOWHERE;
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

/// Who uses one queue.
#[derive(Clone, Default)]
struct Traffic {
    senders: BTreeSet<usize>,
    receivers: BTreeSet<usize>,
    /// `None` for one that is no constant.
    messages: BTreeSet<Option<i64>>,
}

impl Traffic {
    /// Whether the queue holds the same however the senders take turns.
    fn has_one_order(&self) -> bool {
        self.senders.len() == 1 || self.messages.len() == 1 && !self.messages.contains(&None)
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
        let mut traffic = vec![Traffic::default(); self.names.queues.len()];
        for (process, _, position) in self.positions() {
            match &position.node {
                &Node::Act(Action::Take(resource)) => _ = takers[resource].insert(process),
                &Node::Act(Action::Receive { queue, .. }) => _ = traffic[queue].receivers.insert(process),
                Node::Act(Action::Send { queue, value }) => {
                    traffic[*queue].senders.insert(process);
                    traffic[*queue].messages.insert(match *value {
                        Expr::Between(low, high) if low == high => Some(low),
                        _ => None,
                    });
                }
                _ => {}
            }
        }
        // In a bounded queue the order of a send and a receive decides whether a message is lost.
        let unbounded = |queue: usize| self.names.queues.sizes[queue].is_none().then(|| &traffic[queue]);
        let mut inessential = self.racing_positions();
        for (process, number, position) in self.positions() {
            let races = inessential[process][number];
            let commutes = match position.node {
                Node::Act(Action::Take(resource)) => takers[resource].len() == 1,
                Node::Act(Action::Wait(_)) => false,
                Node::Act(Action::Send { queue, .. }) => {
                    !races && unbounded(queue).is_some_and(Traffic::has_one_order)
                }
                Node::Act(Action::Receive { queue, .. }) => {
                    !races && unbounded(queue).is_some_and(|traffic| traffic.receivers.len() == 1)
                }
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
    let written = position.written_variable().filter(|&variable| variable != NOWHERE);
    let mut used: Vec<_> = written.map(|variable| (variable, true)).into_iter().collect();
    for expression in position.expressions() {
        expression.for_each_leaf(&mut |leaf| {
            if let &Expr::Variable(variable) = leaf {
                used.push((variable, false));
            }
        });
    }
    used
}
