//! The text of a program, as a tree whose names are resolved.

mod lexer;
mod parser;

use apoet_domains::{Comparison, IntOp};
use rustc_hash::FxHashMap;

use crate::Location;

pub use parser::parse;

/// The largest magnitude of a number in the text, and of a bound that is tracked.
pub const LARGEST_NUMBER: i64 = 1 << 53;

#[derive(Debug)]
pub struct Source {
    pub definitions: Vec<Definition>,
    pub names: Names,
}

/// Resources, barriers, queues and variables each have their own names, so `a` can guard `a`.
#[derive(Clone, Debug, Default)]
pub struct Names {
    /// With their capacities.
    pub resources: Table<usize>,
    /// With the number of processes that opens them.
    pub barriers: Table<usize>,
    /// With their slots, if they are bounded.
    pub queues: Table<Option<usize>>,
    pub variables: Table<()>,
}

/// Names numbered in the order of their first mention.
#[derive(Clone, Debug, Default)]
pub struct Table<T> {
    pub names: Vec<String>,
    pub sizes: Vec<T>,
    numbers: FxHashMap<String, usize>,
}

impl<T> Table<T> {
    pub fn len(&self) -> usize {
        self.names.len()
    }

    fn find(&self, name: &str) -> Option<usize> {
        self.numbers.get(name).copied()
    }

    fn find_or_add(&mut self, name: &str, size: T) -> usize {
        self.find(name).unwrap_or_else(|| {
            self.numbers.insert(name.to_owned(), self.len());
            self.names.push(name.to_owned());
            self.sizes.push(size);
            self.len() - 1
        })
    }
}

#[derive(Debug)]
pub struct Definition {
    pub name: String,
    pub location: Location,
    pub body: Term,
    /// The definitions that the body names.
    pub uses: Vec<usize>,
}

#[derive(Debug)]
pub struct Term {
    pub kind: TermKind,
    /// Of the operator, if there is one.
    pub location: Location,
}

#[derive(Debug)]
pub enum TermKind {
    /// With its text.
    Act(Action, String),
    Call(usize),
    /// `1` is the empty sequence.
    Sequence(Vec<Term>),
    Choice(Vec<Term>),
    /// With the text of the condition, and the terms for true and false.
    Guard(Condition, String, Box<[Term; 2]>),
    Loop(Box<Term>),
    Parallel(Vec<Term>),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Action {
    Take(usize),
    Release(usize),
    Wait(usize),
    Send { queue: usize, value: Expr },
    Receive { queue: usize, variable: usize },
    Assign { variable: usize, value: Expr },
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Condition {
    pub relation: Comparison,
    pub sides: [Expr; 2],
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Expr {
    /// Any number between two bounds. A constant has equal ones.
    Between(i64, i64),
    Variable(usize),
    Binary(IntOp, Box<[Expr; 2]>),
}

impl Expr {
    pub fn for_each_leaf(&self, visit: &mut impl FnMut(&Expr)) {
        match self {
            Self::Binary(_, operands) => operands.iter().for_each(|operand| operand.for_each_leaf(visit)),
            leaf => visit(leaf),
        }
    }
}
