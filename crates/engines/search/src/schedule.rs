//! Which thread runs next in a concrete execution.

use apoet_domains::Domain;
use apoet_engine::Guide;
use apoet_events::Thread;
use fastrand::Rng;
use rustc_hash::FxHashMap;

use crate::execution::Execution;
use crate::params::Params;

/// Follows an abstract trace as far as the inputs allow.
pub(super) fn follow<D: Domain>(execution: &mut Execution<D>, guide: &Guide) {
    let Params { detour, unplanned_synchronizations, .. } = execution.replayer.params;
    // The two sides number threads differently.
    let mut counterpart = FxHashMap::from_iter([(0, 0)]);
    let moves = guide.schedule.iter().map(|step| (step.thread, step.site, step.spawned, true));
    for (thread, site, spawned, must_happen) in
        moves.chain(guide.goals.iter().map(|&(thread, site)| (thread, site, None, false)))
    {
        let Some(&runner) = counterpart.get(&thread) else { return };
        let (mut budget, mut unplanned) = (execution.steps.len() + detour, 0);
        while execution.steps.len() < budget && !execution.should_stop() {
            let index = execution.steps.len();
            if !(execution.step(runner) || must_happen && wake(execution, runner)) {
                break;
            }
            if execution.steps[index].site == site {
                counterpart.extend(spawned.zip(execution.steps[index].spawned));
                break;
            }
            unplanned += u32::from(execution.steps[index].synchronizes);
            if unplanned > unplanned_synchronizations {
                budget = 0;
            }
        }
        if execution.steps.len() >= budget {
            return;
        }
    }
    execution.look_for_standstill();
}

/// Lets a thread take a step even if that needs a spurious wake-up.
fn wake<D: Domain>(execution: &mut Execution<D>, thread: Thread) -> bool {
    execution.allow_spurious(true);
    let has_moved = execution.step(thread);
    execution.allow_spurious(false);
    has_moved
}

enum Policy {
    /// Switches to any thread, once in so many steps.
    Random { period: u32 },
    /// Switches to the next thread after each write.
    Alternate,
    /// Runs the thread of the highest priority, and lowers it at a few steps (Burckhardt and others'
    /// probabilistic concurrency testing).
    Priorities { changes: Vec<usize> },
}

/// Runs the execution on for at most `limit` steps, and says whether it came to an end.
pub(super) fn wander<D: Domain>(
    execution: &mut Execution<D>,
    seed: u64,
    limit: usize,
    typical_length: u64,
) -> bool {
    let Params { spin, quantum, .. } = execution.replayer.params;
    let mut rng = Rng::with_seed(!seed);
    let policy = match rng.u8(..8) {
        0 => Policy::Alternate,
        1..=3 => Policy::Random { period: 1 << rng.u8(..7) },
        _ => Policy::Priorities {
            changes: (0..rng.u8(..4)).map(|_| rng.usize(..=typical_length as usize)).collect(),
        },
    };
    let (mut priorities, mut lowest) = (FxHashMap::<Thread, i64>::default(), 0);
    let (mut current, mut reads, mut run_length, mut wake_ups) = (0, 0, 0, 3);
    // Often `main` looks at what its threads have done, and only the end result is wrong.
    let (main_waits, mut ready) = (rng.u8(..3) == 0, Vec::new());
    // Most failures need few threads, and each further one makes the right schedule less likely.
    let most_threads = if rng.bool() { 3usize << rng.u8(..).trailing_zeros() } else { usize::MAX };
    let limit = execution.steps.len() + limit;
    while execution.steps.len() < limit && !execution.should_stop() {
        if execution.ready.is_empty() {
            execution.look_for_standstill();
            wake_ups -= 1;
            if wake_ups > 0
                && rng.choice(execution.sleepers()).is_some_and(|sleeper| wake(execution, sleeper))
            {
                continue;
            }
            return true;
        }
        ready.clone_from(&execution.ready);
        if main_waits && ready.contains(&0) && ready.len() > 1 && reads < spin {
            let is_creating = execution.is_about_to_create(0);
            ready.retain(|&thread| (thread == 0) == is_creating);
        }
        if execution.ready.len() >= most_threads && reads < spin {
            let others = execution.ready.iter().filter(|&&thread| !execution.is_about_to_create(thread));
            let others: Vec<Thread> = others.copied().collect();
            if (1..execution.ready.len()).contains(&others.len()) {
                ready = others;
            }
        }
        let is_hogging = reads >= spin || run_length >= quantum;
        let may_stay = ready.contains(&current) && !is_hogging;
        let next = match &policy {
            Policy::Random { period } if may_stay && rng.u32(..period) > 0 => current,
            Policy::Random { .. } => ready[rng.usize(..ready.len())],
            Policy::Alternate if may_stay && reads > 0 => current,
            Policy::Alternate => {
                ready.iter().copied().min_by_key(|&thread| (thread <= current, thread)).unwrap_or(current)
            }
            Policy::Priorities { changes } => {
                if is_hogging || changes.contains(&execution.steps.len()) {
                    lowest -= 1;
                    priorities.insert(current, lowest);
                }
                ready
                    .iter()
                    .copied()
                    .max_by_key(|&thread| *priorities.entry(thread).or_insert_with(|| rng.i64(0..)))
                    .unwrap_or(current)
            }
        };
        if next != current || is_hogging {
            (current, reads, run_length) = (next, 0, 0);
        }
        let index = execution.steps.len();
        if execution.step(current) {
            reads = if execution.steps[index].writes { 0 } else { reads + 1 };
            run_length += 1;
        }
    }
    execution.look_for_standstill();
    false
}
