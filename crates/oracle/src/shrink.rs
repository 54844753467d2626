//! Makes a program smaller for as long as it stays interesting.

use crate::ast::{Expr, Program, Role, Stmt, Storage};
use crate::case::Case;

/// Each attempt may cost an analysis.
const MOST_ATTEMPTS: usize = 500;

pub fn shrink(mut case: Case, mut is_interesting: impl FnMut(&Case) -> bool) -> Case {
    let mut candidates = smaller(&case.program);
    let (mut next, mut untried) = (0, candidates.len());
    for _ in 0..MOST_ATTEMPTS {
        if untried == 0 {
            break;
        }
        // After a success the search goes on from the same place, as earlier edits have just failed.
        next %= candidates.len();
        match Case::new(candidates[next].clone()) {
            Ok(candidate) if is_interesting(&candidate) => {
                case = candidate;
                candidates = smaller(&case.program);
                untried = candidates.len();
            }
            _ => (next, untried) = (next + 1, untried - 1),
        }
    }
    case
}

/// The programs one edit away, with the edits of `main` first.
fn smaller(program: &Program) -> Vec<Program> {
    let mut programs = Vec::from_iter(program.headers.then(|| Program { headers: false, ..program.clone() }));
    programs.extend(without_barriers(program));
    for (index, function) in program.functions.iter().enumerate().rev() {
        // The lifetime of a local ends at a `return`, which has to have a line.
        let needs_return = function.role != Role::Main
            && function.locals.iter().any(|&var| program[var].storage == Storage::Escaped);
        let is_whole = |body: &Vec<Stmt>| !needs_return || matches!(body.last(), Some(Stmt::Return(_)));
        programs.extend(smaller_blocks(&function.body).into_iter().filter(is_whole).map(|body| {
            let mut program = program.clone();
            program.functions[index].body = body;
            program
        }));
    }
    programs
}

/// Taking out one arrival would leave the other threads waiting.
fn without_barriers(program: &Program) -> Option<Program> {
    let (mut program, mut has_changed) = (program.clone(), false);
    program.for_each_statement(|statement| {
        if matches!(statement, Stmt::Evaluate(Expr::Arrive(_))) {
            (*statement, has_changed) = (Stmt::Evaluate(0.into()), true);
        }
    });
    has_changed.then_some(program)
}

fn smaller_blocks(block: &[Stmt]) -> Vec<Vec<Stmt>> {
    let mut blocks = Vec::from_iter((block.len() > 1).then(Vec::new));
    for (index, statement) in block.iter().enumerate().rev() {
        let (before, after) = (&block[..index], &block[index + 1..]);
        blocks.extend(replacements(statement).iter().map(|middle| [before, middle, after].concat()));
        // Half a pair alone is a misuse, which would hide what is being kept.
        if let Stmt::Acquire(..) = statement {
            let releases = (0..after.len()).filter(|&other| matches!(after[other], Stmt::Release(..)));
            blocks.extend(releases.map(|other| [before, &after[..other], &after[other + 1..]].concat()));
        }
    }
    blocks
}

fn replacements(statement: &Stmt) -> Vec<Vec<Stmt>> {
    let mut all = vec![vec![]];
    for (position, inner) in
        statement.clone().blocks().into_iter().enumerate().filter(|(_, inner)| !inner.is_empty())
    {
        all.extend((!matches!(statement, Stmt::While(..)) || !breaks(inner)).then(|| inner.clone()));
        all.extend(smaller_blocks(inner).into_iter().map(|block| {
            let mut edited = statement.clone();
            *edited.blocks()[position] = block;
            vec![edited]
        }));
    }
    match statement {
        &Stmt::For { counter, from, bound: Expr::Constant(count), ref body } if count > 1 => {
            let shorter =
                |count: i64| vec![Stmt::For { counter, from, bound: count.into(), body: body.clone() }];
            all.extend([count / 2, count - 1].map(shorter));
        }
        Stmt::Input { variable, low, high } => {
            all.extend([low, high].map(|&value| vec![variable.set(value)]))
        }
        Stmt::Assign(place, value) => {
            all.extend(operands(value).into_iter().map(|value| vec![Stmt::Assign(place.clone(), value)]));
        }
        Stmt::If(condition @ (Expr::And(..) | Expr::Or(..)), then, otherwise) => {
            let simpler = |condition| vec![Stmt::If(condition, then.clone(), otherwise.clone())];
            all.extend(operands(condition).into_iter().map(simpler));
        }
        _ => {}
    }
    all
}

fn breaks(block: &mut [Stmt]) -> bool {
    block.iter_mut().any(|statement| {
        matches!(statement, Stmt::Break) || statement.blocks().into_iter().any(|inner| breaks(inner))
    })
}

fn operands(expr: &Expr) -> Vec<Expr> {
    match expr {
        Expr::Cast(_, operand) => vec![*operand.clone()],
        Expr::Binary(_, left, right)
        | Expr::And(left, right)
        | Expr::Or(left, right)
        | Expr::Conditional(_, left, right) => vec![*left.clone(), *right.clone()],
        _ => vec![],
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::generate::generate;

    #[test]
    fn a_race_shrinks_to_a_few_statements() {
        let races = |case: &Case| !case.answer.failures.races.is_empty();
        for case in (0..).filter_map(|seed| Case::new(generate(seed)).ok()).filter(races).take(10) {
            let mut shrunk = shrink(case, races);
            let mut statements = 0;
            shrunk.program.for_each_statement(|_| statements += 1);
            assert!(races(&shrunk) && statements <= 8, "{}", shrunk.text);
        }
    }
}
