//! A program without the values that no guard depends on, and so no deadlock.

use crate::program::Node;
use crate::syntax::{Action, Expr};
use crate::{Position, Process, Program};

/// The variable that a value goes to if nothing depends on it. No store has it.
pub const NOWHERE: usize = usize::MAX;

/// The variables and the queues whose values can reach a guard.
struct Relevant {
    variables: Vec<bool>,
    queues: Vec<bool>,
}

impl Relevant {
    fn of(program: &Program) -> Self {
        let names = &program.names;
        let mut relevant =
            Self { variables: vec![false; names.variables.len()], queues: vec![false; names.queues.len()] };
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for position in program.positions().map(|(.., position)| position).chain(program.init.iter()) {
                if !relevant.needs(&position.node) {
                    continue;
                }
                if let Node::Act(Action::Receive { queue, .. }) = position.node {
                    changed |= !std::mem::replace(&mut relevant.queues[queue], true);
                }
                for expression in position.expressions() {
                    expression.for_each_leaf(&mut |leaf| {
                        if let &Expr::Variable(variable) = leaf {
                            changed |= !std::mem::replace(&mut relevant.variables[variable], true);
                        }
                    });
                }
            }
        }
        relevant
    }

    fn needs(&self, node: &Node) -> bool {
        match *node {
            Node::Act(Action::Assign { variable, .. } | Action::Receive { variable, .. }) => {
                self.variables[variable]
            }
            Node::Act(Action::Send { queue, .. }) => self.queues[queue],
            _ => true,
        }
    }

    fn keep(&self, position: &Position) -> Position {
        let (variable, value) = (NOWHERE, Expr::Between(0, 0));
        let node = match position.node {
            _ if self.needs(&position.node) => position.node.clone(),
            Node::Act(Action::Send { queue, .. }) => Node::Act(Action::Send { queue, value }),
            Node::Act(Action::Receive { queue, .. }) => Node::Act(Action::Receive { queue, variable }),
            _ => Node::Act(Action::Assign { variable, value }),
        };
        Position {
            node,
            next: position.next.clone(),
            held: position.held.clone(),
            label: String::new(),
            ..*position
        }
    }
}

impl Program {
    /// It has the same positions, and the same paths through them.
    pub(super) fn sliced(&self) -> Self {
        let relevant = Relevant::of(self);
        let process = |process: &Process| Process {
            name: process.name.clone(),
            positions: process.positions.iter().map(|position| relevant.keep(position)).collect(),
            ..*process
        };
        Self {
            processes: self.processes.iter().map(process).collect(),
            init: self.init.iter().map(|position| relevant.keep(position)).collect(),
            ..self.clone()
        }
    }
}
