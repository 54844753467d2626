//! Whether a state is a deadlock, given the step of each thread.

use super::Move;
use super::state::{Blocker, State, Status, Step};

/// Some threads wait in a cycle over mutexes and joins, or no unfinished thread can move.
///
/// `main` stops rather than finishes, and a stopped thread is not blocked: whoever still waits
/// when the process ends is in no deadlock.
pub fn is_certain(state: &State, steps: &[Step]) -> bool {
    let is_stuck = |(id, step): (usize, &Step)| {
        step.blocked.is_some() || matches!(state.threads[id].status, Status::Returned(_) | Status::Joined)
    };
    steps.iter().enumerate().all(is_stuck) || has_cycle(steps, false)
}

pub fn is_debatable(steps: &[Step]) -> bool {
    has_cycle(steps, true)
}

/// Whether, from some state in which a thread waits for a signal, `main` never moves again without a spurious
/// wake-up. Other threads may run on for ever.
pub fn starves_main(graph: &[Vec<Move>], blockers: &[Vec<Option<Blocker>>]) -> bool {
    let mut can_recover: Vec<bool> = blockers.iter().map(|threads| threads[0].is_none()).collect();
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for state in (0..graph.len()).rev() {
            let mut moves =
                graph[state].iter().zip(&blockers[state]).filter(|(_, blocker)| blocker.is_none());
            if !can_recover[state]
                && moves.any(|(step, _)| step.targets.iter().any(|&next| can_recover[next]))
            {
                (can_recover[state], changed) = (true, true);
            }
        }
    }
    let awaits_signal =
        |threads: &[Option<Blocker>]| threads.iter().any(|blocker| matches!(blocker, Some(Blocker::Anyone)));
    blockers.iter().zip(can_recover).any(|(threads, can_recover)| !can_recover && awaits_signal(threads))
}

/// Drops threads that wait for none of those left. What remains lies on a cycle, or behind one.
fn has_cycle(steps: &[Step], through_rwlocks: bool) -> bool {
    let awaited = |step: &Step| match step.blocked {
        Some(Blocker::Thread(other)) => 1 << other,
        Some(Blocker::Holders(holders)) if through_rwlocks => holders,
        _ => 0,
    };
    let mut left = u32::MAX;
    for _ in steps {
        left = (0..).zip(steps).filter(|(_, step)| awaited(step) & left != 0).map(|(id, _)| 1 << id).sum();
    }
    left != 0
}
