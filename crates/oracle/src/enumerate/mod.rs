//! Visits every state of every interleaving, with no reduction.

mod code;
mod deadlock;
mod history;
mod leaks;
mod machine;
mod state;
#[cfg(test)]
mod tests;
mod traces;

use std::collections::BTreeSet;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use self::code::{Code, Op};
use self::state::{Access, State, Step};
use self::traces::Move;
use crate::answer::{Answer, Declined, Fault, Race};
use crate::ast::{Acquire, MutexKind, Program, Release};

const STATE_BUDGET: usize = 10_000;

/// `lines` has the line of each statement, in the order of printing.
pub fn enumerate(program: &Program, lines: &[u32]) -> Result<Answer, Declined> {
    let code = Code::new(program, lines);
    let mut notes = Notes::default();
    let mut start = Step::default();
    let mut states = vec![Rc::new(machine::first_state(&code, &mut start)?)];
    notes.step(&start);

    let mut numbers = FxHashMap::from_iter([(states[0].clone(), 0)]);
    let (mut graph, mut blockers) = (Vec::<Vec<Move>>::new(), Vec::new());
    while let Some(state) = states.get(graph.len()).cloned() {
        if states.len() > STATE_BUDGET {
            return Err(Declined::TooLarge);
        }
        let steps = (0..state.threads.len()).map(|thread| machine::step(&code, &state, thread));
        let steps = steps.collect::<Result<Vec<_>, _>>()?;
        notes.state(&state, &steps);
        notes.enabled_sections(&code, &steps)?;
        leaks::note(&code, &state, &steps, &mut notes.answer);
        blockers.push(steps.iter().map(|step| step.blocked).collect());
        let mut number = |state: State| {
            *numbers.entry(Rc::new(state)).or_insert_with_key(|new| {
                states.push(new.clone());
                states.len() - 1
            })
        };
        let moves = steps.into_iter().map(|step| Move {
            targets: step.successors.into_iter().map(&mut number).collect(),
            accesses: step.accesses,
        });
        graph.push(moves.collect());
    }

    notes.answer.debatable.deadlock |= deadlock::starves_main(&graph, &blockers);
    let mut answer = notes.into_answer(program, &code);
    answer.states = states.len();
    answer.has_inputs = code.contains(|op| matches!(op, Op::Choose { .. }));
    if !code.contains(|op| matches!(op, Op::Pause | Op::Wait { .. } | Op::Signal | Op::Broadcast)) {
        answer.executions = Some(traces::count(&graph));
        let stops_early =
            answer.failures.faults.iter().any(|&(fault, _)| !matches!(fault, Fault::Overflow | Fault::Leak));
        let is_exact = !stops_early && !answer.failures.deadlock && !code.contains(has_open_dependence);
        answer.traces = answer.executions.filter(|_| is_exact);
    }
    Ok(answer)
}

/// Whether an analyzer may reasonably split the executions at `op` in another way than the oracle.
fn has_open_dependence(op: Op) -> bool {
    match op {
        Op::Choose { .. } | Op::Assume | Op::BeginSection | Op::Arrive | Op::BeginOnce | Op::Detach => true,
        Op::CompareExchange { weak, .. } => weak,
        Op::InitMutex(kind) => kind != MutexKind::Normal,
        Op::Acquire(kind) | Op::Try(kind) => kind != Acquire::Mutex,
        Op::Release(kind) => kind != Release::Mutex,
        _ => false,
    }
}

#[derive(Default)]
struct Notes {
    answer: Answer,
    /// The lines, the cell, and whether the race is debatable.
    races: BTreeSet<([u32; 2], usize, bool)>,
}

impl Notes {
    fn step(&mut self, step: &Step) {
        self.answer.failures.faults.extend(&step.faults);
        step.unordered.iter().for_each(|([one, other], is_debatable)| self.race(one, other, *is_debatable));
        for &(line, value) in &step.observed {
            self.answer.observed.entry(line).or_default().insert(value);
        }
    }

    fn state(&mut self, state: &State, steps: &[Step]) {
        for (index, step) in steps.iter().enumerate() {
            self.step(step);
            steps[..index].iter().for_each(|other| self.races_between(step, other));
        }
        if deadlock::is_certain(state, steps) {
            self.answer.failures.deadlock = true;
        } else if deadlock::is_debatable(steps) {
            self.answer.debatable.deadlock = true;
        }
    }

    /// A step races with a section that gets to its end only after that step.
    fn enabled_sections(&mut self, code: &Code, steps: &[Step]) -> Result<(), Declined> {
        for waiter in (0..steps.len()).filter(|&id| steps[id].is_abandoned) {
            for (step, next) in
                steps.iter().flat_map(|step| step.successors.iter().map(move |next| (step, next)))
            {
                self.races_between(step, &machine::step(code, next, waiter)?);
            }
        }
        Ok(())
    }

    fn races_between(&mut self, left: &Step, right: &Step) {
        for one in &left.accesses {
            for other in &right.accesses {
                if one.races_with(other) {
                    self.race(one, other, left.is_abandoned || right.is_abandoned);
                }
            }
        }
    }

    fn race(&mut self, one: &Access, other: &Access, is_debatable: bool) {
        self.races.insert(([one.line.min(other.line), one.line.max(other.line)], one.cell, is_debatable));
    }

    fn into_answer(self, program: &Program, code: &Code) -> Answer {
        let mut answer = self.answer;
        for (lines, cell, is_debatable) in self.races {
            let race = Race { lines, variable: code.owner(cell).map(|var| program[var].name.clone()) };
            let failures = if is_debatable { &mut answer.debatable } else { &mut answer.failures };
            failures.races.insert(race);
        }
        answer.debatable.races.retain(|race| !answer.failures.races.contains(race));
        answer.debatable.faults.retain(|fault| !answer.failures.faults.contains(fault));
        answer.debatable.deadlock &= !answer.failures.deadlock;
        answer
    }
}
