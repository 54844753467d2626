#![doc = include_str!("../README.md")]
#![deny(missing_docs)]

mod abstraction;
mod explore;
mod graph;
mod params;
mod population;
mod waits;

use std::cell::Cell;
use std::collections::VecDeque;

use apoet_domains::Domain;
use apoet_engine::{Check, Engine, Evidence, LimitKind, Task, Worker};
use apoet_ir::AssumptionKind;
use apoet_semantics::Config;

use crate::abstraction::{CounterAbstraction, Grain, Machine, Signatures};
use crate::explore::{Explorer, Run, Stop};
pub use params::Params;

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
    /// Relations within a turn, and orderings between turns.
    relates: bool,
    /// No thread is counted, so all relations can last from turn to turn.
    keeps_identities: bool,
    /// Any `trylock` may fail, which exposes the races that one which fails does not prevent.
    attempts_fail_early: bool,
}

/// The likeliest first. `domains` says whether there is one without relations, and one with.
fn plans(is_endless: bool, params: &Params, domains: [bool; 2]) -> Vec<Plan> {
    let merged = |values: usize, counter_values: usize, steps: &'static [i128]| Plan {
        grain: Grain { values, counter_values, steps },
        merges: true,
        expects_crowds: counter_values <= params.values_of_a_flag,
        tells_writes_apart: false,
        relates: false,
        keeps_identities: false,
        attempts_fail_early: false,
    };
    let widening = params.widening as usize;
    let (few, rounds) =
        (widening.min(params.values_of_a_flag), widening.saturating_mul(params.rounds_for_a_visit));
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
    match domains {
        [true, true] => {}
        [false, true] => {
            plans.retain(|plan| plan.merges && *plan != related);
            plans.sort_by_key(|plan| !plan.keeps_identities);
            plans.iter_mut().for_each(|plan| plan.relates = true);
        }
        [_, false] => plans.retain(|plan| !plan.relates),
    }
    plans
}

/// [`attempt`] in some domain.
type Attempt = fn(Task, &Worker, &Params, Plan, u64, &[Check]) -> Result<Vec<Check>, Stop>;

/// Proves by counter abstraction. Its plans take turns, in whichever domains it has been given.
pub struct Counting {
    params: Params,
    /// In a domain without relations, and in one with.
    attempts: [Option<Attempt>; 2],
}

impl Counting {
    /// One that runs the plans which suit `D`.
    pub fn new<D: Domain>(params: Params) -> Self {
        Self { params, attempts: [None; 2] }.and::<D>()
    }

    /// Runs the plans with relations in `D` if it has any, and else those without.
    pub fn and<D: Domain>(mut self) -> Self {
        self.attempts[usize::from(D::RELATIONS.is_some())] = Some(attempt::<D>);
        self
    }
}

impl Engine for Counting {
    /// Gives each plan more fuel in each round, until it has ended or nothing is left to find out.
    fn run(&self, task: Task, worker: &Worker) {
        let (params, is_endless) = (&self.params, task.code.may_create_threads_endlessly());
        let rounds_alone = params.rounds_alone[usize::from(is_endless)];
        let plans = plans(is_endless, params, self.attempts.map(|attempt| attempt.is_some()));
        let mut plans: VecDeque<_> = plans.into_iter().map(|plan| (plan, 0)).collect();
        let (mut goals, mut limits) = (task.checks.to_vec(), Vec::new());
        goals.retain(|&check| check != Check::Leak);
        let only_attempts_are_unordered =
            task.code.may_learn_without_order() && !task.code.has_unordered_atomics();
        while let Some((plan, round)) = plans.pop_front() {
            goals.retain(|&check| !task.ledger.is_decided(check));
            let has_waited_enough = task.ledger.provers() == 1 && round >= rounds_alone;
            if goals.is_empty()
                || has_waited_enough
                || task.budget.is_over()
                || worker.memory_pressure() > 1.0
            {
                break;
            }
            let fuel = params.first_fuel.saturating_mul(params.fuel_growth.saturating_pow(round));
            let fuel = if plan.relates { fuel / params.cost_of_relations } else { fuel };
            let Some(attempt) = self.attempts[usize::from(plan.relates)] else { continue };
            match attempt(task, worker, params, plan, fuel, &goals) {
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
        if params.reports_limits && !task.budget.is_over() {
            let uncovered = task.checks.iter().filter(|&&check| !task.ledger.is_covered(check));
            limits.extend(uncovered.map(|check| {
                let message = format!("counting does not cover the `{}` check of this program", check.name());
                apoet_engine::limit(LimitKind::Unsupported, message, None)
            }));
            limits.into_iter().for_each(|limit| task.ledger.note_limit(limit));
        }
    }
}

/// Enters the result in the ledger if it covers every execution, and says for which checks it does.
fn attempt<D: Domain>(
    task: Task,
    worker: &Worker,
    params: &Params,
    plan: Plan,
    fuel: u64,
    goals: &[Check],
) -> Result<Vec<Check>, Stop> {
    let should_stop = || worker.should_stop() || worker.memory_pressure() > 1.0;
    let polls = Cell::new(0);
    let cuts_stretch_short = || {
        polls.set(polls.get() + 1);
        polls.get() > fuel / params.operations_of_a_poll || should_stop()
    };
    let config = Config {
        merges: plan.merges,
        widening: params.widening_in_a_stretch.min(params.widening),
        checks_leaks: false,
        tracks_waiters: false,
        attempts_fail_early: plan.attempts_fail_early,
        ..task.machine_config()
    };
    let mode = CounterAbstraction::new::<D>(task.code, plan.keeps_identities);
    let machine = Machine::<D>::new(task.code, config, mode, &cuts_stretch_short);
    let signatures = Signatures::new(plan.grain);
    let mut explorer = Explorer {
        task,
        params,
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
            Err(Stop::Misfit(kind)) => explorer.machine.mode.give_identities(kind),
            Err(stop) => return Err(stop),
        }
    }
    let evidence = evidence(explorer);
    let covered = evidence.covered.clone();
    task.enter(evidence);
    Ok(covered)
}

fn evidence<D: Domain>(Explorer { task, machine, run, .. }: Explorer<D>) -> Evidence {
    let mode = &machine.mode;
    let is_covered = |check: &Check| match check {
        Check::SyncMisuse => {
            !(mode.has_used_handles
                || mode.has_mixed_mutexes
                || mode.has_waited && task.code.destroys_conditions())
        }
        Check::Deadlock => !mode.has_waited && !mode.has_abandoned_lock && run.waits.exclude_deadlock(),
        // Some races show only with stale reads.
        Check::Race => {
            task.selects(Check::Race)
                && !machine.observations.met_unordered_atomic
                && !run.plain_reads.iter().any(|read| mode.touches_condition(read))
        }
        Check::Assert | Check::Memory | Check::Overflow | Check::DivByZero => true,
        _ => false,
    };
    let covered: Vec<Check> = Check::ALL.iter().copied().filter(is_covered).collect();
    let mut evidence = Evidence {
        suspects: run.suspects.into_iter().filter(|(key, _)| covered.contains(&key.check)).collect(),
        covered,
        ..Evidence::default()
    };
    evidence.stats.events = run.states;
    evidence.add(&machine.observations);
    // A check that an earlier engine has proved is no longer selected either.
    let is_unchecked = !task.selects(Check::SyncMisuse) && !task.ledger.is_proved(Check::SyncMisuse);
    if mode.has_used_handles && is_unchecked {
        let message =
            "the `sync-misuse` check is off, and a second join or detach of a thread ends the process".into();
        evidence.assumptions.insert(apoet_engine::assumption(AssumptionKind::UncheckedFailure, message));
    }
    evidence
}
