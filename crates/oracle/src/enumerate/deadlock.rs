//! Whether a state is a deadlock, given the step of each thread.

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
