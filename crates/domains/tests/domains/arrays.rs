//! Soundness of segmentations: random programs against their concrete runs.

use apoet_domains::{Comparison, Index, IntDomain, Interval, Lattice, Segmentation, Term};
use fastrand::Rng;

use crate::array_programs::{Analysis, Guard, State, Statement, TYPE, Variable};

struct Generator {
    rng: Rng,
    variables: usize,
    length: i128,
}

impl Generator {
    fn variable(&mut self) -> Variable {
        self.rng.usize(..self.variables)
    }

    fn term(&mut self) -> Term<Variable> {
        match self.rng.u8(..6) {
            0..2 => Term::constant(self.rng.i128(0..self.length)),
            2 => Term::variable(self.variable()).plus(self.rng.i128(-1..=2)),
            _ => Term::variable(self.variable()),
        }
    }

    fn guard(&mut self) -> Guard {
        (Term::variable(self.variable()), Comparison::ALL[self.rng.usize(..6)], self.term())
    }

    fn store(&mut self, index: Term<Variable>) -> Statement {
        let value = if self.rng.u8(..4) == 0 { self.term() } else { Term::constant(self.rng.i128(0..4)) };
        Statement::Store { index, value, opaque: self.rng.u8(..8) == 0 }
    }

    fn counted_loop(&mut self, depth: u8) -> Statement {
        let (counter, step) = (self.variable(), [1, 1, 2, -1][self.rng.usize(..4)]);
        let mut body = self.block(depth - 1, 2);
        body.push(self.store(Term::variable(counter)));
        body.push(Statement::Assign(counter, Term::variable(counter).plus(step)));
        let relation = if step > 0 { Comparison::Lt } else { Comparison::Gt };
        Statement::While((Term::variable(counter), relation, self.term()), body)
    }

    fn statement(&mut self, depth: u8) -> Statement {
        let (variable, term) = (self.variable(), self.term());
        match self.rng.u8(..if depth == 0 { 9 } else { 14 }) {
            0..2 => Statement::Assign(variable, term),
            2 => Statement::Input(variable, self.rng.i128(0..3), self.rng.i128(2..self.length)),
            3 => Statement::Forget(variable),
            4 => Statement::Load(variable, term),
            5..9 => self.store(term),
            9..11 => Statement::If(self.guard(), self.block(depth - 1, 3), self.block(depth - 1, 2)),
            11 => Statement::While(self.guard(), self.block(depth - 1, 4)),
            _ => self.counted_loop(depth),
        }
    }

    fn block(&mut self, depth: u8, longest: u8) -> Vec<Statement> {
        (0..self.rng.u8(..=longest)).map(|_| self.statement(depth)).collect()
    }
}

struct Run {
    rng: Rng,
    scalars: Vec<i128>,
    array: Vec<i128>,
    fuel: u32,
}

impl Run {
    fn value(&self, term: Term<Variable>) -> i128 {
        term.variable.map_or(0, |variable| self.scalars[variable]) + term.offset
    }

    fn holds(&self, (left, relation, right): Guard) -> bool {
        relation.holds(self.value(left), self.value(right))
    }

    fn cell(&mut self, index: Term<Variable>) -> Option<&mut i128> {
        let index = usize::try_from(self.value(index)).ok()?;
        self.array.get_mut(index)
    }

    fn execute(&mut self, program: &[Statement]) -> Option<()> {
        self.fuel = self.fuel.checked_sub(1)?;
        for statement in program {
            match *statement {
                Statement::Assign(variable, term) => self.scalars[variable] = self.value(term),
                Statement::Input(variable, low, high) => self.scalars[variable] = self.rng.i128(low..=high),
                Statement::Forget(_) => {}
                Statement::Store { index, value, .. } => *self.cell(index)? = self.value(value),
                Statement::Load(variable, index) => self.scalars[variable] = *self.cell(index)?,
                Statement::If(guard, ref then, ref otherwise) => {
                    self.execute(if self.holds(guard) { then } else { otherwise })?;
                }
                Statement::While(guard, ref body) => {
                    while self.holds(guard) {
                        self.execute(body)?;
                    }
                }
            }
        }
        Some(())
    }

    /// With the variables pinned to their values, every bound has one place, so the test is sharp.
    fn is_described_by(&self, state: &State) -> bool {
        let cells = || (1..).zip(self.array.iter().map(|&value| Interval::constant(TYPE, value)));
        let is_within = |pieces: Vec<(u64, Interval)>| {
            cells().all(|(end, cell)| cell.leq(&pieces.iter().find(|piece| piece.0 >= end).unwrap().1))
        };
        let pinned = |variable: Variable| (self.scalars[variable], self.scalars[variable]);
        let reads_right = |(variable, &value): (Variable, &i128)| {
            let cell = usize::try_from(value).ok().and_then(|index| self.array.get(index));
            cell.is_none_or(|&cell| state.load(Term::variable(variable)).is_some_and(|it| it.contains(cell)))
        };
        self.scalars.iter().zip(&state.scalars).all(|(&value, set)| set.contains(value))
            && self.scalars.iter().enumerate().all(reads_right)
            && is_within(state.pieces())
            && is_within(state.array.pieces(&pinned))
            && (self.array.len() > 32 || Segmentation::from_pieces(cells()).leq(&state.array, &pinned))
    }
}

#[test]
fn random_programs_stay_within_their_analysis() {
    let mut compared = 0;
    for seed in 0..4000 {
        let mut rng = Rng::with_seed(seed);
        // Some programs go beyond the limits on variables and on segments.
        let (variables, length) = if seed % 20 == 0 { (30, 60) } else { (rng.usize(2..5), rng.u64(4..12)) };
        let mut generator = Generator { rng: rng.fork(), variables, length: length.into() };
        let mut program: Vec<_> = (0..variables).map(|it| Statement::Input(it, 0, rng.i128(0..4))).collect();
        program.extend(generator.block(2, variables as u8 + 5));
        let varied = rng.bool();
        let array: Vec<i128> = (0..length).map(|_| if varied { rng.i128(0..4) } else { 0 }).collect();
        let analysis = Analysis {
            unrolled: rng.usize(..3),
            joined: rng.usize(..3),
            starts_afresh: rng.u8(..4) == 0,
            narrows: rng.bool(),
            thresholds: [0, 3, length.into()].into_iter().collect(),
        };
        let start = State::new(variables, &(1..).zip(array.iter().copied()).collect::<Vec<_>>());
        let result = analysis.run(Some(start), &program);
        for _ in 0..12 {
            let mut run =
                Run { rng: rng.fork(), scalars: vec![0; variables], array: array.clone(), fuel: 300 };
            if run.execute(&program).is_some() {
                compared += 1;
                assert!(result.as_ref().is_some_and(|state| run.is_described_by(state)), "seed {seed}");
            }
        }
    }
    assert!(compared > 20_000, "only {compared} runs ended");
}

#[test]
fn many_pieces_are_joined_but_long_ones_stay_exact() {
    let small = (1..=1000).map(|end| (end, Interval::constant(TYPE, end.into())));
    let array = Segmentation::from_pieces(small.chain([(1_000_000, Interval::constant(TYPE, -1))]));
    let pieces = array.pieces(&|()| (0, 0));
    assert!(pieces.len() <= 32);
    assert_eq!(pieces[pieces.len() - 2].0, 1000);
    assert_eq!(pieces[pieces.len() - 1], (1_000_000, Interval::constant(TYPE, -1)));
}

#[test]
fn a_write_at_a_term_is_strong_and_follows_the_variable() {
    let constant = |value| Interval::constant(TYPE, value);
    let mut array = Segmentation::from_pieces([(10, constant(0))]);
    array.write(Index { term: Some(Term::variable('i')), low: 7, high: 7 }, constant(1), &|_| (7, 7));
    assert_eq!(array.to_string(), "{0} 0: i64 {7, 'i'} 1: i64 {8, 'i'+1} 0: i64 {10}");
    array.assign('i', Some(Term::variable('i').plus(1)));
    assert_eq!(array.to_string(), "{0} 0: i64 {7, 'i'-1} 1: i64 {8, 'i'} 0: i64 {10}");
}

#[test]
fn extreme_offsets_and_empty_arrays_do_no_harm() {
    let (zero, one) = (Interval::constant(TYPE, 0), Interval::constant(TYPE, 1));
    for range in [(i128::MIN, i128::MAX), (i128::MIN, i128::MIN), (i128::MAX, i128::MAX), (0, -1)] {
        for offset in [i128::MIN, -1, i128::MAX] {
            let (term, ranges) = (Term { variable: Some('i'), offset }, |_| range);
            let mut array = Segmentation::from_pieces([(u64::MAX, zero)]);
            array.assume(term, Comparison::Lt, Term::variable('n'), &ranges);
            array.write(Index { term: Some(term), low: 0, high: 9 }, one, &ranges);
            array.assign('i', Some(term));
            let array = array.join(&array, &ranges, &ranges);
            assert_eq!(array.pieces(&ranges), [(10, zero.join(&one)), (u64::MAX, zero)]);
        }
    }
    let empty = Segmentation::<char, Interval>::from_pieces([]);
    assert_eq!(empty.join(&empty, &|_| (0, 0), &|_| (0, 0)).pieces(&|_| (0, 0)), []);
}
