//! Turns observations into assertions that just hold or just fail.
//!
//! An assertion at the very edge of the reachable values tells a sound analysis from one that
//! loses a single interleaving.

use std::collections::BTreeSet;

use crate::ast::{Expr, Program, Stmt, binary};
use crate::enumerate::enumerate;
use crate::integer::Operator::{Eq, Ge, Gt, Le, Lt, Ne};
use crate::print::print;
use crate::random::Rng;

pub fn place(mut program: Program, rng: &Rng) -> Program {
    let lines = print(&program).lines;
    let Ok(answer) = enumerate(&program, &lines) else { return program };
    // A failure would spoil the count of traces.
    let keeps_count = answer.traces.is_some_and(|traces| traces > 1) && rng.percent(40);
    let failing_chance = if keeps_count { 0 } else { rng.pick(&[0, 60, 100, 100, 100]) };
    // An assertion that fails in every execution hides all that follows it.
    let should_fail =
        |seen: &BTreeSet<i64>| rng.percent(failing_chance) && (seen.len() > 1 || rng.percent(45));
    let mut lines = lines.iter();
    program.for_each_statement(|statement| {
        let line = lines.next().expect("each statement has a line");
        if let Stmt::Observe(value) = statement {
            *statement = Stmt::Assert(match answer.observed.get(line) {
                Some(seen) if should_fail(seen) => barely_false(value.clone(), seen, rng),
                Some(seen) => barely_true(value.clone(), seen, rng),
                // No execution gets past here, so any claim will do.
                None => binary(value.clone(), Eq, 7),
            });
        }
    });
    program
}

fn range(seen: &BTreeSet<i64>) -> (i64, i64) {
    seen.first().zip(seen.last()).map_or((0, 0), |(&low, &high)| (low, high))
}

fn barely_true(value: Expr, seen: &BTreeSet<i64>, rng: &Rng) -> Expr {
    let (low, high) = range(seen);
    let gap = (low..high).find(|candidate| !seen.contains(candidate));
    match (rng.below(4), gap) {
        (0..=2, _) if low == high => binary(value, Eq, low),
        (0, Some(gap)) => binary(value, Ne, gap),
        (0 | 1, _) => binary(value, Ge, low),
        _ => binary(value, Le, high),
    }
}

fn barely_false(value: Expr, seen: &BTreeSet<i64>, rng: &Rng) -> Expr {
    let (low, high) = range(seen);
    match rng.below(3) {
        0 => binary(value, Gt, low),
        1 => binary(value, Lt, high),
        _ => binary(value, Ne, rng.pick(&Vec::from_iter(seen.iter().copied()))),
    }
}
