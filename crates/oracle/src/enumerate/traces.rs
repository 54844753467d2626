//! Counts Mazurkiewicz traces in an acyclic graph of states.
//!
//! A search with sleep sets completes exactly one execution of each trace.

use rustc_hash::FxHashMap;

use super::state::Access;

/// What one thread can do in one state.
pub struct Move {
    pub targets: Vec<usize>,
    pub accesses: Vec<Access>,
}

impl Move {
    fn commutes_with(&self, other: &Self) -> bool {
        !self.accesses.iter().any(|one| other.accesses.iter().any(|access| one.conflicts_with(access)))
    }
}

/// `graph` has the moves of each state by thread, and starts with the first state.
pub fn count(graph: &[Vec<Move>]) -> u64 {
    count_from(graph, 0, 0, &mut FxHashMap::default())
}

/// `asleep` has a bit for each thread whose move was covered by an earlier branch.
fn count_from(
    graph: &[Vec<Move>],
    state: usize,
    asleep: u32,
    known: &mut FxHashMap<(usize, u32), u64>,
) -> u64 {
    let moves = &graph[state];
    if moves.iter().all(|next| next.targets.is_empty()) {
        return 1;
    }
    if let Some(&count) = known.get(&(state, asleep)) {
        return count;
    }
    let (mut count, mut covered) = (0_u64, asleep);
    for (thread, next) in moves.iter().enumerate() {
        if next.targets.is_empty() || asleep & (1 << thread) != 0 {
            continue;
        }
        let sleeps_on = |&other: &usize| covered & (1 << other) != 0 && moves[other].commutes_with(next);
        let still_asleep = (0..moves.len()).filter(sleeps_on).map(|other| 1 << other).sum();
        for &target in &next.targets {
            count = count.saturating_add(count_from(graph, target, still_asleep, known));
        }
        covered |= 1 << thread;
    }
    known.insert((state, asleep), count);
    count
}
