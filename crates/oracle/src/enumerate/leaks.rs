//! The heap blocks that a state has lost.

use super::code::{Code, block_of};
use super::state::{State, Status, Step, Stop};
use crate::answer::{Answer, Fault};

pub fn note(code: &Code, state: &State, steps: &[Step], answer: &mut Answer) {
    if state.heap.is_empty() {
        return;
    }
    let has_stopped = |how| state.threads.iter().any(|thread| thread.status == Status::Stopped(how));
    let is_alive = |cell: &usize| !(code.cells_of_main.contains(cell) && has_stopped(Stop::MainReturned));
    let mut pending: Vec<i64> =
        (0..code.memory.len()).filter(is_alive).map(|cell| state.memory[cell]).collect();
    for thread in &state.threads {
        pending.extend(thread.locals.iter().chain(&thread.operands));
    }
    let mut is_reached = vec![false; state.heap.len()];
    while let Some(value) = pending.pop() {
        let block = block_of(value).and_then(|block| block.checked_sub(code.variables.len()));
        if let Some(block) = block.filter(|&block| is_reached.get(block) == Some(&false)) {
            is_reached[block] = true;
            pending
                .extend(state.heap[block].cells.clone().into_iter().flatten().map(|cell| state.memory[cell]));
        }
    }
    let lost =
        state.heap.iter().zip(is_reached).filter(|(block, is_reached)| block.cells.is_some() && !is_reached);
    let is_seen = has_stopped(Stop::Exit)
        || has_stopped(Stop::MainReturned)
        || steps.iter().any(|step| step.blocked.is_some());
    let failures = if is_seen { &mut answer.failures } else { &mut answer.debatable };
    failures.faults.extend(lost.map(|(block, _)| (Fault::Leak, block.line)));
}
