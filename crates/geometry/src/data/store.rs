//! Variables and queues, and what actions and guards do to them.

use std::collections::{BTreeSet, VecDeque};

use super::slice::NOWHERE;
use super::{Bounds, Loss};
use crate::program::{Construct, Node};
use crate::syntax::{Action, Condition, Expr};
use crate::{Position, Program};

/// The messages that are kept apart in a queue that a loop may fill without end.
const EXACT_MESSAGES: usize = 8;
/// A bounded queue with at most this many slots is always exact.
const EXACT_SLOTS: usize = 64;
/// The most values that are tried for one expression.
const MOST_SAMPLES: usize = 32;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Store {
    pub variables: Vec<Bounds>,
    pub queues: Vec<Queue>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Queue {
    pub messages: VecDeque<Bounds>,
    /// One or more further messages behind them.
    pub rest: Option<Bounds>,
}

impl Queue {
    pub fn is_empty(&self) -> bool {
        self.messages.is_empty() && self.rest.is_none()
    }
}

impl Store {
    /// Equal for the stores whose cells correspond.
    pub fn shape(&self) -> impl Iterator<Item = usize> {
        self.queues.iter().map(|queue| 2 * queue.messages.len() + usize::from(queue.rest.is_some()))
    }

    fn cells(&self) -> impl Iterator<Item = &Bounds> {
        self.variables
            .iter()
            .chain(self.queues.iter().flat_map(|queue| queue.messages.iter().chain(&queue.rest)))
    }

    pub fn bytes(&self) -> usize {
        let messages: usize = self.queues.iter().map(|queue| queue.messages.capacity()).sum();
        (self.variables.len() + messages) * size_of::<Bounds>() + size_of_val(&self.queues[..])
    }

    fn assign(&mut self, variable: usize, value: Bounds) {
        if variable != NOWHERE {
            self.variables[variable] = value;
        }
    }

    pub fn includes(&self, other: &Self) -> bool {
        self.cells().zip(other.cells()).all(|(own, other)| own.includes(*other))
    }

    pub fn merge(&mut self, other: &Self, combine: impl Fn(Bounds, Bounds) -> Bounds) {
        let messages =
            self.queues.iter_mut().flat_map(|queue| queue.messages.iter_mut().chain(&mut queue.rest));
        for (own, other) in self.variables.iter_mut().chain(messages).zip(other.cells()) {
            *own = combine(*own, *other);
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// Every execution is covered.
    Intervals,
    /// The same, but of a long queue it knows only whether that is empty.
    CoarseQueues,
    /// Every store is one that an execution really has.
    Samples,
}

pub struct Interpreter<'a> {
    program: &'a Program,
    mode: Mode,
    has_loops: bool,
    /// The numbers in the program with their neighbours, in order.
    pub landmarks: Vec<i64>,
    /// The sends that were seen to find their queue full.
    pub overflows: BTreeSet<Loss>,
}

impl<'a> Interpreter<'a> {
    pub fn new(program: &'a Program, mode: Mode) -> Self {
        let mut landmarks = BTreeSet::from([0]);
        let positions = program.positions().map(|(.., position)| position).chain(program.init.iter());
        for expression in positions.flat_map(Position::expressions) {
            expression.for_each_leaf(&mut |leaf| {
                if let &Expr::Between(low, high) = leaf {
                    landmarks.extend([low - 1, low, low + 1, high - 1, high, high + 1]);
                }
            });
        }
        let (has_loops, landmarks) = (program.uses(Construct::Loop), landmarks.into_iter().collect());
        Self { program, mode, has_loops, landmarks, overflows: BTreeSet::new() }
    }

    /// The stores after `INIT`, at most `limit` of them. With intervals there is exactly one.
    pub fn initial(&mut self, limit: usize) -> Vec<Store> {
        let names = &self.program.names;
        let zero = Store {
            variables: vec![Bounds::ZERO; names.variables.len()],
            queues: vec![Queue::default(); names.queues.len()],
        };
        self.program.init.iter().fold(vec![zero], |stores, position| {
            stores.iter().flat_map(|store| self.step(position, position.next[0], store)).take(limit).collect()
        })
    }

    /// The stores with which a process gets from `position` to its successor `to`.
    pub fn step(&mut self, position: &Position, to: usize, store: &Store) -> Vec<Store> {
        match &position.node {
            Node::Act(Action::Assign { variable, value }) => {
                let assign = |value| {
                    let mut store = store.clone();
                    store.assign(*variable, value);
                    store
                };
                self.evaluate(value, store).into_iter().map(assign).collect()
            }
            Node::Act(Action::Send { queue, value }) => {
                let values = self.evaluate(value, store);
                values.into_iter().map(|value| self.send(position, *queue, value, store.clone())).collect()
            }
            &Node::Act(Action::Receive { queue, variable }) => receive(queue, variable, store.clone()),
            Node::Guard(condition) => {
                let outcomes = [true, false].into_iter().zip(&position.next).filter(|&(_, &next)| next == to);
                outcomes.filter_map(|(outcome, _)| self.assume(condition, outcome, store)).collect()
            }
            _ => vec![store.clone()],
        }
    }

    fn send(&mut self, position: &Position, queue: usize, value: Bounds, mut store: Store) -> Store {
        let slots = self.program.names.queues.sizes[queue];
        let Queue { messages, rest } = &mut store.queues[queue];
        let is_full = slots == Some(messages.len());
        if is_full || slots.is_some() && rest.is_some() {
            let queue = self.program.names.queues.names[queue].clone();
            self.overflows.insert(Loss::Overflow { queue, send: position.location });
        }
        let is_exact =
            self.mode == Mode::Samples || !self.has_loops || slots.is_some_and(|slots| slots <= EXACT_SLOTS);
        match rest {
            _ if is_full => {}
            Some(rest) => *rest = rest.join(value),
            None if is_exact || self.mode == Mode::Intervals && messages.len() < EXACT_MESSAGES => {
                messages.push_back(value)
            }
            None => *rest = Some(value),
        }
        store
    }

    fn assume(
        &self,
        Condition { relation, sides }: &Condition,
        outcome: bool,
        store: &Store,
    ) -> Option<Store> {
        let relation = if outcome { *relation } else { relation.negated() };
        let [lefts, rights] = sides.each_ref().map(|side| self.evaluate(side, store));
        let narrowed =
            lefts.iter().find_map(|left| rights.iter().find_map(|&right| left.assume(relation, right)))?;
        let mut store = store.clone();
        for (side, value) in sides.iter().zip(narrowed) {
            if let &Expr::Variable(variable) = side {
                store.variables[variable] = value;
            }
        }
        Some(store)
    }

    /// One interval with every value, or some of the values one by one.
    fn evaluate(&self, expression: &Expr, store: &Store) -> Vec<Bounds> {
        match expression {
            &Expr::Variable(variable) => vec![store.variables[variable]],
            &Expr::Between(low, high) if low == high || self.mode != Mode::Samples => {
                vec![Bounds::between(low, high)]
            }
            &Expr::Between(low, high) => {
                let samples: Vec<i64> = if high - low < MOST_SAMPLES as i64 {
                    (low..=high).collect()
                } else {
                    self.landmarks
                        .iter()
                        .copied()
                        .filter(|landmark| (low..=high).contains(landmark))
                        .collect()
                };
                samples.into_iter().map(|sample| Bounds::between(sample, sample)).collect()
            }
            Expr::Binary(operator, operands) => {
                let [lefts, rights] = operands.each_ref().map(|operand| self.evaluate(operand, store));
                let results =
                    lefts.iter().flat_map(|left| rights.iter().map(|&right| left.apply(*operator, right)));
                results
                    .filter(|result| self.mode != Mode::Samples || result.is_constant())
                    .take(MOST_SAMPLES)
                    .collect()
            }
        }
    }
}

fn receive(queue: usize, variable: usize, mut store: Store) -> Vec<Store> {
    if let Some(message) = store.queues[queue].messages.pop_front() {
        store.assign(variable, message);
        return vec![store];
    }
    let Some(message) = store.queues[queue].rest else { return Vec::new() };
    store.assign(variable, message);
    let mut emptied = store.clone();
    emptied.queues[queue].rest = None;
    vec![store, emptied]
}

impl Position {
    pub(super) fn waits_for_message(&self, store: &Store) -> bool {
        matches!(self.node, Node::Act(Action::Receive { queue, .. }) if store.queues[queue].is_empty())
    }
}
