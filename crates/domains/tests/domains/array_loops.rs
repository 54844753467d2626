//! Precision of segmentations: the loops that they exist for.

use apoet_domains::Comparison::{Ge, Gt, Le, Lt, Ne};
use apoet_domains::{Comparison, IntDomain, Interval, Lattice, Term};

use crate::array_programs::Statement::{Assign, Forget, Input, While};
use crate::array_programs::{Analysis, State, Statement, TYPE, Variable};

const I: Variable = 0;
const J: Variable = 1;
const N: Variable = 2;
const HALF: i128 = 5_000_000;
const LENGTH: i128 = 2 * HALF;

type Operand = Term<Variable>;

fn var(variable: Variable) -> Operand {
    Term::variable(variable)
}

fn int(value: i128) -> Operand {
    Term::constant(value)
}

fn store(index: Operand, value: Operand) -> Statement {
    Statement::Store { index, value, opaque: false }
}

/// `for (i = start; i <relation> end; i += step) body`
fn count(
    i: Variable,
    start: Operand,
    relation: Comparison,
    end: Operand,
    body: &[Statement],
) -> Vec<Statement> {
    let step = if matches!(relation, Ge | Gt) { -1 } else { 1 };
    vec![Assign(i, start), While((var(i), relation, end), [body, &[Assign(i, var(i).plus(step))]].concat())]
}

fn fill(start: Operand, relation: Comparison, end: Operand, value: i128) -> Vec<Statement> {
    count(I, start, relation, end, &[store(var(I), int(value))])
}

/// Checks the final state, from an array of zeros, under every strategy for loops that `applies`.
fn check(
    program: &[Statement],
    applies: fn(&Analysis) -> bool,
    observe: fn(&State) -> String,
    expected: &str,
) {
    for (unrolled, joined) in [0, 1, 2, 7, 50].into_iter().flat_map(|it| [(it, 0), (it, 1), (it, 3)]) {
        for (starts_afresh, narrows) in [(false, false), (false, true), (true, false), (true, true)] {
            let thresholds = [0, 1000, HALF, LENGTH].into_iter().flat_map(|it| it - 1..=it + 1).collect();
            let analysis = Analysis { unrolled, joined, starts_afresh, narrows, thresholds };
            if applies(&analysis) {
                let state = analysis.run(Some(State::new(3, &[(LENGTH as u64, 0)])), program).unwrap();
                assert_eq!(observe(&state), expected, "{} after {analysis:?}", state.array);
            }
        }
    }
}

fn always(_: &Analysis) -> bool {
    true
}

/// Constant bounds cannot carry what earlier rounds wrote at a variable place.
fn keeps_bounds(analysis: &Analysis) -> bool {
    !analysis.starts_afresh
}

fn pieces(state: &State) -> String {
    state.pieces().iter().map(|(end, element)| format!("{element} to {end}")).collect::<Vec<_>>().join(", ")
}

fn check_pieces(program: &[Statement], expected: &str) {
    check(program, always, pieces, expected);
}

/// What `a[j]` is for any `j` below `n`, and for any other.
fn around_n(state: &State) -> String {
    let mut state = state.clone();
    state.array.assign(J, None);
    state.scalars[J] = Interval::range(TYPE, 0, LENGTH - 1);
    let side = |relation| state.clone().assume((var(J), relation, var(N))).unwrap().load(var(J)).unwrap();
    format!("{}, then {}", side(Lt), side(Ge))
}

#[test]
fn fills_upwards() {
    let (lower, upper) = (fill(int(0), Lt, int(HALF), 1), fill(int(HALF), Lt, int(LENGTH), 2));
    check_pieces(&lower, "1 to 5000000, 0 to 10000000");
    check_pieces(&upper, "0 to 5000000, 2 to 10000000");
    check_pieces(&[&lower[..], &upper].concat(), "1 to 5000000, 2 to 10000000");
    check_pieces(&[upper, lower].concat(), "1 to 5000000, 2 to 10000000");
    check_pieces(&fill(int(0), Ne, int(HALF), 1), "1 to 5000000, 0 to 10000000");
    check_pieces(&fill(int(1), Le, int(HALF), 1), "0 to 1, 1 to 5000001, 0 to 10000000");
}

#[test]
fn fills_downwards() {
    check_pieces(&fill(int(LENGTH - 1), Ge, int(0), 1), "1 to 10000000");
    check_pieces(&fill(int(HALF), Gt, int(1000), 1), "0 to 1001, 1 to 5000001, 0 to 10000000");
}

#[test]
fn a_fill_overwrites_earlier_segments() {
    let program = [fill(int(1000), Lt, int(HALF), 1), fill(int(0), Lt, int(LENGTH), 2)].concat();
    check_pieces(&program, "2 to 10000000");
}

#[test]
fn the_index_may_pass_through_a_temporary() {
    // a[i++] = 1
    let body = vec![Assign(J, var(I)), Assign(I, var(I).plus(1)), store(var(J), int(1))];
    for body in [body.clone(), [body, vec![Forget(J)]].concat()] {
        check_pieces(&[While((var(I), Lt, int(HALF)), body)], "1 to 5000000, 0 to 10000000");
    }
}

#[test]
fn fills_from_both_ends_at_once() {
    let body = [store(var(I), int(1)), store(var(J), int(2)), Assign(J, var(J).plus(-1))];
    let program = [vec![Assign(J, int(LENGTH - 1))], count(I, int(0), Lt, var(J), &body)].concat();
    let ends =
        |state: &State| format!("{} {}", state.load(int(0)).unwrap(), state.load(int(LENGTH - 1)).unwrap());
    // That the loop runs at all follows from `i + j`, which no zone holds: one round must be unrolled.
    check(&program, |it| it.unrolled > 0, ends, "1 2");
}

#[test]
fn elements_that_hold_their_index_stay_within_bounds() {
    let program = count(I, int(0), Lt, int(LENGTH), &[store(var(I), var(I))]);
    let all = |state: &State| {
        let elements = state.pieces().into_iter().map(|(_, element)| element);
        elements.reduce(|a, b| a.join(&b)).unwrap().to_string()
    };
    check(&program, always, all, "[0, 9999999]");
}

#[test]
fn fills_up_to_a_variable() {
    for (fill, applies) in [
        (fill(int(0), Lt, var(N), 1), always as fn(&Analysis) -> bool),
        (fill(int(0), Le, var(N).plus(-1), 1), always),
        (fill(var(N).plus(-1), Ge, int(0), 1), keeps_bounds),
    ] {
        for afterwards in [vec![], vec![Forget(I)], vec![Assign(I, int(0))]] {
            let program = [vec![Input(N, 1, 1000)], fill.clone(), afterwards].concat();
            check(&program, applies, around_n, "1, then 0");
        }
    }
}

#[test]
fn a_second_loop_reads_what_the_first_wrote() {
    // The reads are gathered in the last element.
    let gather = [Statement::Load(I, var(J)), store(int(LENGTH - 1), var(I))];
    let reading = count(J, int(0), Lt, var(N), &gather);
    let setup = vec![Input(N, 1, 1000), store(int(LENGTH - 1), int(1))];
    let program = [setup, fill(int(0), Lt, var(N), 1), reading].concat();
    check(&program, keeps_bounds, |state| state.load(int(LENGTH - 1)).unwrap().to_string(), "1");
}

#[test]
fn forgetting_a_bound_keeps_the_certain_indices() {
    let program = [vec![Input(N, 100, 1000)], fill(int(0), Lt, var(N), 1), vec![Forget(I), Forget(N)]];
    check_pieces(&program.concat(), "1 to 100, [0, 1] to 1000, 0 to 10000000");
}

#[test]
fn an_inner_loop_fills_one_row_after_another() {
    let row = count(J, var(I), Lt, var(I).plus(100), &[store(var(J), int(1))]);
    let body = [row, vec![Assign(I, var(I).plus(100))]].concat();
    let program = [While((var(I), Lt, int(HALF)), body)];
    let start = |state: &State| state.load(int(HALF - 1)).unwrap().to_string();
    check(&program, |it| keeps_bounds(it) && it.narrows, start, "1");
}
