//! A small language over one array, and an analysis of it that uses a segmentation as engines do.

use apoet_domains::{
    Comparison, Index, IntDomain, IntOp, IntType, Interval, Lattice, Segmentation, Term, Thresholds,
};

pub const TYPE: IntType = IntType::I64;

pub type Variable = usize;
pub type Guard = (Term<Variable>, Comparison, Term<Variable>);

#[derive(Clone, Debug)]
pub enum Statement {
    Assign(Variable, Term<Variable>),
    Input(Variable, i128, i128),
    /// The scope of a variable ends. It keeps its value, unknown to the array.
    Forget(Variable),
    /// With `opaque`, the array learns only the range of the index.
    Store {
        index: Term<Variable>,
        value: Term<Variable>,
        opaque: bool,
    },
    Load(Variable, Term<Variable>),
    If(Guard, Vec<Statement>, Vec<Statement>),
    While(Guard, Vec<Statement>),
}

#[derive(Clone, Debug)]
pub struct State {
    pub scalars: Vec<Interval>,
    pub array: Segmentation<Variable, Interval>,
    length: i128,
}

fn ranges(scalars: &[Interval]) -> impl Fn(Variable) -> (i128, i128) {
    |variable| scalars[variable].bounds()
}

impl State {
    /// All variables start as 0.
    pub fn new(variables: usize, pieces: &[(u64, i128)]) -> Self {
        let array = pieces.iter().map(|&(end, value)| (end, Interval::constant(TYPE, value)));
        Self {
            scalars: vec![Interval::constant(TYPE, 0); variables],
            array: Segmentation::from_pieces(array),
            length: pieces[pieces.len() - 1].0.into(),
        }
    }

    pub fn pieces(&self) -> Vec<(u64, Interval)> {
        self.array.pieces(&ranges(&self.scalars))
    }

    fn value(&self, term: Term<Variable>) -> Interval {
        let offset = Interval::constant(TYPE, term.offset);
        let Some(variable) = term.variable else { return offset };
        // No test runs long enough to come near these, and they keep sums from wrapping.
        let (low, high) = self.scalars[variable].bounds();
        let [low, high] = [low, high].map(|bound| bound.clamp(-1 << 40, 1 << 40));
        Interval::range(TYPE, low, high).apply(IntOp::Add, &offset).unwrap()
    }

    fn index(&self, term: Term<Variable>, opaque: bool) -> Option<Index<Variable>> {
        let (low, high) = self.value(term).meet(&Interval::range(TYPE, 0, self.length - 1))?.bounds();
        Some(Index { term: Some(term).filter(|_| !opaque), low, high })
    }

    pub fn load(&self, index: Term<Variable>) -> Option<Interval> {
        Some(self.array.read(self.index(index, false)?, &ranges(&self.scalars)))
    }

    pub fn assume(mut self, (left, relation, right): Guard) -> Option<Self> {
        let refined = self.value(left).assume(relation, &self.value(right))?;
        for (term, value) in [(left, refined.0), (right, refined.1)] {
            if let Some(variable) = term.variable {
                let value = value.apply(IntOp::Sub, &Interval::constant(TYPE, term.offset))?;
                self.scalars[variable] = self.scalars[variable].meet(&value)?;
            }
        }
        let is_possible = self.array.assume(left, relation, right, &ranges(&self.scalars));
        is_possible.then_some(self)
    }

    fn assign(&mut self, variable: Variable, value: Interval, term: Option<Term<Variable>>) {
        self.scalars[variable] = value;
        self.array.assign(variable, term);
    }

    fn leq(&self, other: &Self) -> bool {
        self.scalars.iter().zip(&other.scalars).all(|(own, other)| own.leq(other))
            && self.array.leq(&other.array, &ranges(&self.scalars))
    }

    /// The join, or with thresholds the widening.
    fn merge(&self, other: &Self, thresholds: Option<&Thresholds>) -> Self {
        let (own, others) = (ranges(&self.scalars), ranges(&other.scalars));
        let scalar = |(a, b): (&Interval, _)| thresholds.map_or_else(|| a.join(b), |it| a.widen(b, it));
        Self {
            scalars: self.scalars.iter().zip(&other.scalars).map(scalar).collect(),
            array: match thresholds {
                Some(thresholds) => self.array.widen(&other.array, &own, &others, thresholds),
                None => self.array.join(&other.array, &own, &others),
            },
            length: self.length,
        }
    }
}

fn join(left: Option<State>, right: Option<State>) -> Option<State> {
    left.into_iter().chain(right).reduce(|left, right| left.merge(&right, None))
}

fn negated((left, relation, right): Guard) -> Guard {
    (left, relation.negated(), right)
}

#[derive(Debug)]
pub struct Analysis {
    /// How many rounds of a loop run one by one, and how many then join before widening starts.
    pub unrolled: usize,
    pub joined: usize,
    /// Whether a loop starts from constant bounds, as after rounds that ran on plain memory.
    pub starts_afresh: bool,
    /// Whether one more round follows the fixpoint, to win back what widening gave up.
    pub narrows: bool,
    pub thresholds: Thresholds,
}

impl Analysis {
    /// An access out of bounds ends the execution.
    pub fn run(&self, state: Option<State>, program: &[Statement]) -> Option<State> {
        program.iter().try_fold(state?, |state, statement| self.step(state, statement))
    }

    fn step(&self, mut state: State, statement: &Statement) -> Option<State> {
        match *statement {
            Statement::Assign(variable, term) => state.assign(variable, state.value(term), Some(term)),
            Statement::Input(variable, low, high) => {
                state.assign(variable, Interval::range(TYPE, low, high), None)
            }
            Statement::Load(variable, index) => state.assign(variable, state.load(index)?, None),
            Statement::Forget(gone) => state.array.retain_variables(|it| it != gone, &ranges(&state.scalars)),
            Statement::Store { index, value, opaque } => {
                let (index, value) = (state.index(index, opaque)?, state.value(value));
                state.array.write(index, value, &ranges(&state.scalars));
            }
            Statement::If(guard, ref then, ref otherwise) => {
                let taken = self.run(state.clone().assume(guard), then);
                return join(taken, self.run(state.assume(negated(guard)), otherwise));
            }
            Statement::While(guard, ref body) => return self.repeat(state, guard, body),
        }
        Some(state)
    }

    fn repeat(&self, mut head: State, guard: Guard, body: &[Statement]) -> Option<State> {
        let round = |head: &State| self.run(head.clone().assume(guard), body);
        let mut exits = None;
        for _ in 0..self.unrolled {
            exits = join(exits, head.clone().assume(negated(guard)));
            let Some(next) = round(&head) else { return exits };
            head = next;
        }
        if self.starts_afresh {
            head.array = Segmentation::from_pieces(head.pieces());
        }
        let entry = head.clone();
        for rounds in 0..200 {
            match round(&head) {
                Some(next) if !next.leq(&head) => {
                    head = head.merge(&next, Some(&self.thresholds).filter(|_| rounds >= self.joined));
                }
                next => {
                    let head = if self.narrows { join(Some(entry), next)? } else { head };
                    return join(exits, head.assume(negated(guard)));
                }
            }
        }
        panic!("widening is still moving at {}", head.array);
    }
}
