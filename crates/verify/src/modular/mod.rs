//! The thread-modular engine: surveys at the best precision that the program affords, and their evidence.

mod findings;

use std::collections::BTreeMap;

use apoet_domains::{Domain, Intervals, Octagons};
use apoet_modular::Analysis;
use apoet_semantics::{Config, Guard, Machine, Precision, Trouble};

use self::findings::Reader;
use crate::budget::Lane;
use crate::ledger::Evidence;
use crate::proof::machine_config;
use crate::strategy::Task;
use crate::unexamined::{Outlook, hides_property};
use crate::{Assumption, Check, Engine, Stats, sharing};

/// Operations of a survey that inlines every call, before the unfolding's turn and without one.
const INLINED_OPERATIONS_UNDER_AUTO: u64 = 100_000;
const INLINED_OPERATIONS: u64 = 300_000;
/// A program with a higher estimated cost is not even tried that way.
const INLINED_COST: u64 = 10_000;
const GROWTH_BY_INLINING: u64 = 4;
/// The operations that analysing calls apart may add: to one function, and to the whole program.
const CONTEXTS_OF_A_FUNCTION: usize = 1_000;
const CONTEXTS_OF_THE_PROGRAM: usize = 250_000;
/// A program with more operations gets the coarsest survey first, so that it has an answer early.
const LARGE_PROGRAM: usize = 20_000;
/// The precision to fall back on, which never gives up.
const COARSEST: Precision = Precision::Summarized { context_budget: 0, max_targets: 8, operations: u64::MAX };

pub(crate) fn prove<D: Domain>(task: Task, lane: &Lane) {
    best_survey::<D>(task, lane);
}

/// With intervals, and then with octagons for the invariants of locks, unless another engine follows.
pub(crate) fn escalate(task: Task, lane: &Lane) {
    if let Some(guards) =
        best_survey::<Intervals>(task, lane).filter(|_| task.options.engine == Engine::Modular)
    {
        survey::<Octagons>(task, lane, inlined(task, guards));
    }
}

/// A program that inlining hardly enlarges is inlined however long it is, and gets operations in proportion.
fn affordable_cost(task: Task) -> u64 {
    let proportional = task.code.op_count() as u64 * GROWTH_BY_INLINING;
    if task.code.inlined_cost() <= proportional { proportional.max(INLINED_COST) } else { INLINED_COST }
}

fn inlined(task: Task, guards: Vec<Guard>) -> Precision {
    let is_alone = task.options.engine == Engine::Modular;
    let operations = if is_alone { INLINED_OPERATIONS } else { INLINED_OPERATIONS_UNDER_AUTO };
    Precision::Inlined { operations: operations * affordable_cost(task) / INLINED_COST, guards }
}

/// Gives the guards if the program was small enough to inline every call.
fn best_survey<D: Domain>(task: Task, lane: &Lane) -> Option<Vec<Guard>> {
    if task.options.widening == 0 && task.options.engine == Engine::Modular {
        survey::<D>(task, lane, COARSEST);
        return None;
    }
    let is_small = task.code.inlined_cost() <= affordable_cost(task);
    let guards = is_small.then(|| survey::<D>(task, lane, inlined(task, Vec::new()))).flatten();
    match &guards {
        Some(guards) if guards.is_empty() => {}
        Some(guards) => _ = survey::<D>(task, lane, inlined(task, guards.clone())),
        None => {
            let share = CONTEXTS_OF_THE_PROGRAM / task.code.user_functions().len().max(1);
            let finer = Precision::Summarized {
                context_budget: share.min(CONTEXTS_OF_A_FUNCTION),
                max_targets: 32,
                operations: 1_500_000,
            };
            if task.code.op_count() > LARGE_PROGRAM {
                [COARSEST, finer].into_iter().for_each(|precision| _ = survey::<D>(task, lane, precision));
            } else {
                [finer, COARSEST].into_iter().find_map(|precision| survey::<D>(task, lane, precision));
            }
        }
    }
    guards
}

fn config(task: Task) -> Config {
    // Loops are unrolled only while their guards are decided.
    Config { merges: true, widening: task.options.widening.min(1), ..machine_config(task) }
}

/// A survey for an analysis that has made none, which only says what lies behind failures.
pub(crate) fn look_past_failures(task: Task) -> Option<Outlook> {
    let should_stop = || task.budget.must_stop();
    [inlined(task, Vec::new()), COARSEST].into_iter().find_map(|precision| {
        let mut machine = Machine::<Intervals>::new(task.code, config(task), &should_stop);
        let reached = machine.survey(precision)?.reached_past_failures;
        let is_whole = machine.alarms.iter().all(|alarm| matches!(alarm.trouble, Trouble::Fault(_)));
        is_whole.then_some(Outlook { reached, suspects: Vec::new() })
    })
}

/// Enters one survey in the ledger, and gives the guards that a further one could use.
fn survey<D: Domain>(task: Task, lane: &Lane, precision: Precision) -> Option<Vec<Guard>> {
    if task.budget.is_over() {
        return None;
    }
    let should_stop = || lane.is_out_of_resources();
    let mut machine = Machine::<D>::new(task.code, config(task), &should_stop);
    let Some(survey) = machine.survey(precision) else {
        if lane.memory_pressure() > 1.0 {
            task.ledger.lock().limits.insert(task.budget.memory_limit());
        }
        return None;
    };
    let analysis = Analysis::new(&survey);
    let reader = Reader { machine: &machine, survey: &survey };
    let mut evidence = Evidence::default();
    evidence.add_from(&machine);
    reader.add_alarms(&analysis, &mut evidence);
    evidence.stats = Stats { threads: survey.kinds.len() as u32 - 1, ..Stats::default() };
    let mut rough = BTreeMap::new();
    if task.selects(Check::Race) {
        let (races, places) = analysis.races();
        rough.insert(Check::Race, reader.race_findings(races));
        task.ledger.lock().sharing = Some(sharing::summarize(&machine, &places));
    }
    if task.selects(Check::Deadlock) {
        rough.insert(
            Check::Deadlock,
            analysis.deadlocks().iter().map(|deadlock| reader.deadlock_finding(deadlock)).collect(),
        );
    }
    if survey.follows_lifetimes && rough.values().all(Vec::is_empty) {
        evidence
            .limits
            .extend(reader.reassembled_pointer(&evidence).or_else(|| reader.revived_pointer(&analysis)));
    } else if machine.has_compared_freed.get() {
        let message = "a pointer to a freed block is not used because it equals one to a new block".into();
        evidence.assumptions.insert(Assumption { kind: "address-reuse".into(), message });
    }
    let is_denied = |kind: &str| task.options.denied_assumptions.iter().any(|denied| denied == kind);
    let rests_on_denied = evidence.assumptions.iter().any(|assumption| is_denied(&assumption.kind))
        || is_denied("unchecked-failure") && evidence.suspects.keys().any(|key| !task.selects(key.check));
    let checked = evidence.suspects.iter().filter(|(key, _)| task.selects(key.check));
    let suspects: Vec<_> = checked
        .map(|(key, finding)| (key.clone(), finding.clone()))
        .chain(rough.values().flatten().cloned())
        .collect();
    let is_empty_proof =
        suspects.is_empty() && hides_property(task, &evidence.reached, &survey.reached_past_failures);
    if evidence.limits.is_empty() {
        task.ledger.lock().outlook =
            Some(Outlook { reached: survey.reached_past_failures.clone(), suspects });
    }
    // The other engines say better what they cannot follow, may need fewer assumptions, and may rule out
    // the failure that stands before a property.
    if task.options.engine != Engine::Modular
        && (rests_on_denied || is_empty_proof || !evidence.limits.is_empty())
    {
        return Some(analysis.guards());
    }
    if evidence.limits.is_empty() {
        let is_exact = |check: &Check| {
            rough.get(check).map_or(![Check::Race, Check::Deadlock].contains(check), Vec::is_empty)
        };
        evidence.covered = Check::ALL.iter().copied().filter(is_exact).collect();
        task.ledger.lock().rough = rough;
    } else {
        evidence.suspects.extend(rough.into_values().flatten());
    }
    task.ledger.lock().enter(evidence);
    task.settle_if_decided();
    Some(analysis.guards())
}
