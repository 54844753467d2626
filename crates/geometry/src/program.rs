//! Programs as one control-flow graph for each process.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::Location;
use crate::error::{Result, Stop, invalid};
use crate::holdings::Holdings;
use crate::syntax::{Action, Condition, Expr, Names};

/// A conservative program: what a process holds depends only on where it is.
///
/// Clones share their data.
#[derive(Clone, Debug)]
pub struct Program {
    pub(crate) processes: Arc<[Process]>,
    pub(crate) names: Arc<Names>,
    /// The assignments and sends that happen before any process starts.
    pub(crate) init: Arc<[Position]>,
    pub(crate) warnings: Arc<[(Location, String)]>,
    pub(crate) stop: Stop,
}

/// One axis of the space. Each branch of a nested parallel composition is a process of its own.
#[derive(Debug)]
pub struct Process {
    pub(crate) name: String,
    /// Position 0 is the start. Only the edge that closes a loop does not lead to a higher number.
    pub(crate) positions: Vec<Position>,
    pub(crate) is_nested: bool,
}

/// A place where a process can be, named by what it does next.
#[derive(Debug)]
pub struct Position {
    pub(crate) node: Node,
    pub(crate) next: Vec<usize>,
    /// Relative to the start of the process, so a nested process can hold less than nothing.
    pub(crate) held: Holdings,
    pub(crate) location: Location,
    pub(crate) label: String,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Node {
    Act(Action),
    /// The process picks a successor by itself, before it knows whether it will have to wait there.
    Choice,
    /// The first successor is for true.
    Guard(Condition),
    /// Starts nested processes.
    Fork(Vec<usize>),
    /// Waits until they have ended.
    Join(Vec<usize>),
    End,
    /// Where a nested process is while its parent is not at the join.
    Idle,
}

impl Program {
    /// Reads the text of a `.pv` file.
    pub fn parse(text: &str) -> Result<Self> {
        crate::compile::compile(crate::syntax::parse(text)?)
    }

    /// Makes every analysis of this program end with [`Error::Stopped`](crate::Error::Stopped) soon after `flag` is raised.
    pub fn stop_on(mut self, flag: Arc<AtomicBool>) -> Self {
        self.stop = Stop(flag);
        self
    }

    /// In the order of definition. A nested process follows the one that starts it.
    pub fn processes(&self) -> &[Process] {
        &self.processes
    }

    /// The names of the mutexes and semaphores.
    pub fn resources(&self) -> &[String] {
        &self.names.resources.names
    }

    /// The names that every list of [`Bounds`](crate::Bounds) follows.
    pub fn variables(&self) -> &[String] {
        &self.names.variables.names
    }

    /// What is legal but probably not meant, such as a resource that is never given back.
    pub fn warnings(&self) -> &[(Location, String)] {
        &self.warnings
    }

    pub(crate) fn at(&self, process: usize, position: usize) -> &Position {
        &self.processes[process].positions[position]
    }

    pub(crate) fn start(&self) -> Vec<usize> {
        self.processes.iter().map(|process| process.idle().unwrap_or(0)).collect()
    }

    /// `None` if a process has no end.
    pub(crate) fn finish(&self) -> Option<Vec<usize>> {
        self.processes.iter().map(|process| process.idle().or(process.end())).collect()
    }

    /// Every position, with its process and its number.
    pub(crate) fn positions(&self) -> impl Iterator<Item = (usize, usize, &Position)> {
        self.processes.iter().enumerate().flat_map(|(process, Process { positions, .. })| {
            positions.iter().enumerate().map(move |(number, position)| (process, number, position))
        })
    }

    pub(crate) fn uses(&self, construct: Construct) -> bool {
        self.positions().any(|(_, number, position)| position.is(construct, number))
    }

    /// Whether the program is a box with holes: sequences of actions that wait only for resources.
    pub(crate) fn is_straight(&self) -> bool {
        !Construct::ALL.iter().any(|&construct| self.uses(construct))
    }

    /// Fails at the first use of one of the constructs. `subject` is as in "regions are".
    pub(crate) fn refuse(&self, constructs: &[Construct], subject: &str) -> Result<()> {
        for &construct in constructs {
            if let Some((.., position)) = self.positions().find(|(_, number, at)| at.is(construct, *number)) {
                let message = format!("{subject} not defined for programs with {}", construct.name());
                return invalid(position.location, message);
            }
        }
        Ok(())
    }
}

impl Process {
    /// The name of its definition. One that repeats gets `#2`, `#3` and so on.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// In a sequence of actions, position `k` is reached after `k` of them.
    pub fn positions(&self) -> &[Position] {
        &self.positions
    }

    /// For each position, whether the process's own graph leads from it to a goal.
    pub(crate) fn can_reach(&self, is_goal: impl Fn(&Position) -> bool) -> Vec<bool> {
        let mut reaches: Vec<bool> = self.positions.iter().map(is_goal).collect();
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for (number, position) in self.positions.iter().enumerate().rev() {
                if !reaches[number] && position.next.iter().any(|&next| reaches[next]) {
                    (reaches[number], changed) = (true, true);
                }
            }
        }
        reaches
    }

    pub(crate) fn has_endless_loop(&self) -> bool {
        self.can_reach(|at| matches!(at.node, Node::End | Node::Idle)).contains(&false)
    }

    pub(crate) fn idle(&self) -> Option<usize> {
        self.is_nested.then(|| self.positions.len() - 1)
    }

    pub(crate) fn end(&self) -> Option<usize> {
        let last = self.positions.len() - 1 - usize::from(self.is_nested);
        matches!(self.positions[last].node, Node::End).then_some(last)
    }
}

impl Position {
    /// The next action or guard as it is written, or one of `choice`, `loop`, `fork`, `join`, `end` and `idle`.
    pub fn label(&self) -> &str {
        &self.label
    }

    /// Where the next action or operator stands. `None` if the process has ended or is not running.
    pub fn location(&self) -> Option<Location> {
        (!matches!(self.node, Node::End | Node::Idle)).then_some(self.location)
    }

    /// The positions that a step can lead to. Of a guard's two, the first is for true.
    pub fn successors(&self) -> &[usize] {
        &self.next
    }

    /// What the process itself has taken and not given back, as indices into [`Program::resources`].
    pub fn held(&self) -> impl Iterator<Item = usize> {
        self.held.iter().filter(|&(_, units)| units > 0).map(|(resource, _)| resource)
    }

    pub(crate) fn expressions(&self) -> &[Expr] {
        match &self.node {
            Node::Act(Action::Assign { value, .. } | Action::Send { value, .. }) => {
                std::slice::from_ref(value)
            }
            Node::Guard(condition) => &condition.sides,
            _ => &[],
        }
    }

    pub(crate) fn written_variable(&self) -> Option<usize> {
        match self.node {
            Node::Act(Action::Assign { variable, .. } | Action::Receive { variable, .. }) => Some(variable),
            _ => None,
        }
    }

    /// Whether a step from here, the position `number`, can close a loop.
    pub(crate) fn leads_back(&self, number: usize) -> bool {
        self.next.iter().any(|&next| next <= number)
    }

    fn is(&self, construct: Construct, number: usize) -> bool {
        match construct {
            Construct::Loop => self.leads_back(number),
            Construct::Choice => matches!(self.node, Node::Choice),
            Construct::Guard => matches!(self.node, Node::Guard(_)),
            Construct::Nesting => matches!(self.node, Node::Fork(_)),
            Construct::Barrier => matches!(self.node, Node::Act(Action::Wait(_))),
            Construct::Queue => matches!(self.node, Node::Act(Action::Send { .. } | Action::Receive { .. })),
        }
    }
}

/// What takes a program beyond a box with holes.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Construct {
    Loop,
    Choice,
    Guard,
    Nesting,
    Barrier,
    Queue,
}

impl Construct {
    pub const ALL: [Self; 6] =
        [Self::Loop, Self::Choice, Self::Guard, Self::Nesting, Self::Barrier, Self::Queue];

    fn name(self) -> &'static str {
        match self {
            Self::Loop => "loops",
            Self::Choice => "choice",
            Self::Guard => "guards",
            Self::Nesting => "nested parallel composition",
            Self::Barrier => "barriers",
            Self::Queue => "queues",
        }
    }
}
