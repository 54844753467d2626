//! Proofs for any number of threads, by counting those that are alike.
//!
//! An abstract state is the shared memory and a multiset of thread states. States that agree in
//! their control and their flags are merged, so this also serves programs whose threads are few but
//! whose values are many.

mod explore;
mod graph;
mod population;
mod waits;

use std::cell::Cell;
use std::collections::VecDeque;

use apoet_domains::{Domain, Intervals, Octagons};
use apoet_semantics::{Config, Grain, Machine, Signatures};

use crate::budget::Lane;
use crate::ledger::Evidence;
use crate::strategy::Task;
use crate::{Check, Engine, Limit, Options, Stats, proof};
use explore::{Explorer, Run, Stop};

/// The operations that each plan gets in the first round, and the factor by which that grows.
const FIRST_FUEL: u64 = 250_000;
const FUEL_GROWTH: u64 = 6;
/// An operation on octagons takes as long as so many on intervals.
const COST_OF_RELATIONS: u64 = 3;
/// The rounds that are worth it when no other prover is left, without and with endless creation.
const ROUNDS_ALONE: [u32; 2] = [2, 4];
/// The machine asks whether to stop once in so many operations.
const OPERATIONS_OF_A_POLL: u64 = 128;
/// Visits before widening, within a stretch.
const WIDENING: u32 = 3;
const VALUES_OF_A_FLAG: usize = 4;
/// The rounds of a loop that are counted, for each visit that `--widening` allows.
const ROUNDS_FOR_A_VISIT: usize = 9;

const SIGNS: &[i128] = &[0, 1];
/// Whoever counts to 1 is often the only one to do something.
const SIGNS_AND_ONE: &[i128] = &[0, 1, 2];

/// How precise one attempt is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Plan {
    grain: Grain,
    /// Whether the paths of a stretch are merged.
    merges: bool,
    /// A loop that seems endless creates a crowd at once, which spares the states with few members.
    expects_crowds: bool,
    /// The cell that was written last keeps states apart. Where cells feed each other, a join would
    /// give each the largest value at once.
    tells_writes_apart: bool,
    /// Octagons within a turn, and ties between turns.
    relates: bool,
    /// No thread is folded, so all relations can last from turn to turn.
    keeps_identities: bool,
    /// Any `trylock` may fail, which exposes the races that one which fails does not prevent.
    attempts_fail_early: bool,
}

/// The likeliest first. `--widening` scales how many values are kept apart.
fn plans(is_endless: bool, options: &Options) -> Vec<Plan> {
    let merged = |values: usize, counter_values: usize, steps: &'static [i128]| Plan {
        grain: Grain { values, counter_values, steps },
        merges: true,
        expects_crowds: counter_values <= VALUES_OF_A_FLAG,
        tells_writes_apart: false,
        relates: false,
        keeps_identities: false,
        attempts_fail_early: false,
    };
    let widening = options.widening as usize;
    let (few, rounds) = (widening.min(VALUES_OF_A_FLAG), widening.saturating_mul(ROUNDS_FOR_A_VISIT));
    let (flags, values) = (merged(few, few, SIGNS), merged(widening.saturating_mul(2), rounds, SIGNS));
    let (apart, related) = (Plan { merges: false, ..flags }, Plan { relates: true, ..flags });
    let control = merged(0, rounds, &[]);
    let mut plans = if is_endless {
        let with_one = Plan { relates: true, ..merged(few, few, SIGNS_AND_ONE) };
        vec![flags, related, apart, merged(0, 0, SIGNS), with_one, values]
    } else {
        let by_writes = Plan { tells_writes_apart: true, ..control };
        let named = Plan { relates: true, keeps_identities: true, grain: merged(0, 0, &[]).grain, ..control };
        vec![control, by_writes, flags, named, related, merged(few, rounds, SIGNS), apart, values]
    };
    match options.domain {
        crate::Domain::Auto => {}
        crate::Domain::Octagon => {
            plans.retain(|plan| plan.merges && *plan != related);
            plans.sort_by_key(|plan| !plan.keeps_identities);
            plans.iter_mut().for_each(|plan| plan.relates = true);
        }
        crate::Domain::Concrete | crate::Domain::Interval => plans.retain(|plan| !plan.relates),
    }
    plans
}

/// Gives each plan more fuel in each round, until it has ended or nothing is left to find out.
pub(crate) fn prove(task: Task, lane: &Lane) {
    let is_endless = task.code.may_create_threads_endlessly();
    let is_only_engine = task.options.engine == Engine::Counting;
    let rounds_alone = ROUNDS_ALONE[usize::from(is_endless || is_only_engine)];
    let mut plans: VecDeque<_> = plans(is_endless, task.options).into_iter().map(|plan| (plan, 0)).collect();
    let (mut goals, mut limits) = (task.options.checks.clone(), Vec::new());
    goals.retain(|&check| check != Check::Leak);
    let only_attempts_are_unordered =
        task.code.may_learn_without_order() && !task.code.has_unordered_atomics();
    while let Some((plan, round)) = plans.pop_front() {
        let accounts = task.ledger.lock();
        goals.retain(|&check| !accounts.is_decided(check));
        let has_waited_enough = accounts.provers == 1 && round >= rounds_alone;
        drop(accounts);
        if goals.is_empty() || has_waited_enough || task.budget.is_over() || lane.memory_pressure() > 1.0 {
            break;
        }
        let fuel = FIRST_FUEL.saturating_mul(FUEL_GROWTH.saturating_pow(round));
        let fuel = if plan.relates { fuel / COST_OF_RELATIONS } else { fuel };
        let attempt = if plan.relates { attempt::<Octagons> } else { attempt::<Intervals> };
        match attempt(task, lane, plan, fuel, &goals) {
            Ok(covered)
                if goals.contains(&Check::Race)
                    && !covered.contains(&Check::Race)
                    && only_attempts_are_unordered
                    && !plan.attempts_fail_early =>
            {
                goals.retain(|check| covered.contains(check) || *check == Check::Race);
                plans.push_front((Plan { attempts_fail_early: true, ..plan }, round));
            }
            // What keeps one plan from covering a check is likely to keep the others.
            Ok(covered) => goals.retain(|check| covered.contains(check)),
            Err(Stop::OutOfFuel) => plans.push_back((plan, round + 1)),
            Err(Stop::Limit(limit)) => limits.push(*limit),
            Err(_) => {}
        }
    }
    if is_only_engine && !task.budget.is_over() {
        let mut accounts = task.ledger.lock();
        let uncovered = task.options.checks.iter().filter(|check| !accounts.open.contains_key(check));
        limits.extend(uncovered.map(|check| Limit {
            kind: "unsupported".into(),
            message: format!("counting does not cover the `{}` check of this program", check.name()),
            location: None,
        }));
        accounts.limits.extend(limits);
    }
}

/// Enters the result in the ledger if it covers every execution, and says for which checks it does.
fn attempt<D: Domain>(
    task: Task,
    lane: &Lane,
    plan: Plan,
    fuel: u64,
    goals: &[Check],
) -> Result<Vec<Check>, Stop> {
    let should_stop = || lane.should_stop() || lane.memory_pressure() > 1.0;
    let polls = Cell::new(0);
    let cuts_stretch_short = || {
        polls.set(polls.get() + 1);
        polls.get() > fuel / OPERATIONS_OF_A_POLL || should_stop()
    };
    let config = Config {
        merges: plan.merges,
        widening: WIDENING.min(task.options.widening),
        checks_leaks: false,
        tracks_waiters: false,
        attempts_fail_early: plan.attempts_fail_early,
        ..proof::machine_config(task)
    };
    let mut machine = Machine::<D>::new(task.code, config, &cuts_stretch_short);
    machine.fold_threads(plan.keeps_identities);
    let signatures = Signatures::new(plan.grain);
    let mut explorer = Explorer {
        task,
        machine,
        signatures,
        plan,
        goals,
        should_stop: &should_stop,
        fuel,
        run: Run::default(),
    };
    loop {
        match explorer.explore() {
            Ok(()) if explorer.machine.has_missed_reuse() => return Err(Stop::Futile),
            Ok(()) => break,
            Err(Stop::Restart) => {}
            Err(Stop::Misfit(kind)) => {
                explorer.machine.folding.iter_mut().for_each(|folding| folding.unfold(kind))
            }
            Err(stop) => return Err(stop),
        }
    }
    let evidence = evidence(explorer);
    let covered = evidence.covered.clone();
    task.ledger.lock().enter(evidence);
    task.settle_if_decided();
    Ok(covered)
}

fn evidence<D: Domain>(Explorer { task, mut machine, run, .. }: Explorer<D>) -> Evidence {
    let folding = machine.folding.take().unwrap_or_default();
    let is_covered = |check: &Check| match check {
        Check::SyncMisuse => {
            !(folding.has_used_handles
                || folding.has_mixed_mutexes
                || folding.has_waited && task.code.destroys_conditions())
        }
        Check::Deadlock => !folding.has_waited && !folding.has_abandoned_lock && run.waits.exclude_deadlock(),
        // Some races show only with stale reads.
        Check::Race => {
            task.selects(Check::Race)
                && !machine.met_unordered_atomic
                && !run.plain_reads.iter().any(|read| folding.touches_condition(read))
        }
        Check::Leak => false,
        Check::Assert | Check::Memory | Check::Overflow | Check::DivByZero => true,
    };
    let covered: Vec<Check> = Check::ALL.iter().copied().filter(is_covered).collect();
    let mut evidence = Evidence {
        suspects: run.suspects.into_iter().filter(|(key, _)| covered.contains(&key.check)).collect(),
        covered,
        stats: Stats { events: run.states, ..Stats::default() },
        ..Evidence::default()
    };
    evidence.add_from(&machine);
    // A check that an earlier engine has proved is no longer selected either.
    let is_unchecked = !task.selects(Check::SyncMisuse) && !task.ledger.lock().is_proved(Check::SyncMisuse);
    if folding.has_used_handles && is_unchecked {
        let message =
            "the `sync-misuse` check is off, and a second join or detach of a thread ends the process".into();
        evidence.assumptions.insert(crate::Assumption { kind: "unchecked-failure".into(), message });
    }
    evidence
}
