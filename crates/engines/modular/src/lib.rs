#![doc = include_str!("../README.md")]
#![deny(missing_docs)]

mod census;
mod conclusions;
mod findings;
mod params;
mod solver;
mod summary;

use std::collections::BTreeMap;

use apoet_domains::Domain;
use apoet_engine::{Check, Engine, Evidence, Outlook, Task, Worker};
use apoet_ir::AssumptionKind;
use apoet_semantics::{Config, Trouble};

use crate::conclusions::Conclusions;
use crate::findings::Reader;
use crate::solver::{Precision, summarize};
use crate::summary::Guard;
pub use params::Params;

/// [`analyze`] in some domain.
type Instance = fn(Task, &Worker, &Params, Precision) -> Option<Vec<Guard>>;

/// Proves by analysing each thread against a summary of the others.
pub struct Modular {
    params: Params,
    analyze: Instance,
    refine: Option<Instance>,
}

impl Engine for Modular {
    fn run(&self, task: Task, worker: &Worker) {
        if let (Some(guards), Some(refine)) = (self.analyze_best(task, worker), self.refine) {
            refine(task, worker, &self.params, inlined(task, &self.params, guards));
        }
    }
}

impl Modular {
    /// One that runs in the domain `D`.
    pub fn new<D: Domain>(params: Params) -> Self {
        Self { params, analyze: analyze::<D>, refine: None }
    }

    /// Adds a last run in `D` for the invariants of locks, if the program is small enough to inline.
    pub fn refined_in<D: Domain>(self) -> Self {
        Self { refine: Some(analyze::<D>), ..self }
    }

    /// Gives the guards if the program was small enough to inline every call.
    fn analyze_best(&self, task: Task, worker: &Worker) -> Option<Vec<Guard>> {
        let params = &self.params;
        let analyze = |precision| (self.analyze)(task, worker, params, precision);
        if params.only_coarsest {
            analyze(coarsest(params));
            return None;
        }
        let is_small = task.code.inlined_cost() <= affordable_cost(task, params);
        let guards = is_small.then(|| analyze(inlined(task, params, Vec::new()))).flatten();
        match &guards {
            Some(guards) if guards.is_empty() => {}
            Some(guards) => _ = analyze(inlined(task, params, guards.clone())),
            None => {
                let share = params.contexts_of_the_program / task.code.user_functions().len().max(1);
                let finer = Precision::Summarized {
                    context_budget: share.min(params.contexts_of_a_function),
                    max_targets: params.targets,
                    operations: params.summarized_operations,
                };
                if task.code.op_count() > params.large_program {
                    [coarsest(params), finer].into_iter().for_each(|precision| _ = analyze(precision));
                } else {
                    [finer, coarsest(params)].into_iter().find_map(analyze);
                }
            }
        }
        guards
    }
}

/// A program that inlining hardly enlarges is inlined however long it is, and gets operations in proportion.
fn affordable_cost(task: Task, params: &Params) -> u64 {
    let (proportional, least) =
        (task.code.op_count() as u64 * params.growth_by_inlining, params.inlined_cost);
    if task.code.inlined_cost() <= proportional { proportional.max(least) } else { least }
}

fn inlined(task: Task, params: &Params, guards: Vec<Guard>) -> Precision {
    let operations = params.inlined_operations * affordable_cost(task, params) / params.inlined_cost;
    Precision::Inlined { operations, guards }
}

/// The precision to fall back on, which never gives up.
fn coarsest(params: &Params) -> Precision {
    Precision::Summarized { context_budget: 0, max_targets: params.coarsest_targets, operations: u64::MAX }
}

fn config(task: Task, params: &Params) -> Config {
    Config { merges: true, widening: params.widening, ..task.machine_config() }
}

/// A run for an analysis that has had none from this engine, which only says what lies behind failures.
pub fn look_past_failures<D: Domain>(task: Task, params: &Params) -> Option<Outlook> {
    let should_stop = || task.budget.must_stop();
    [inlined(task, params, Vec::new()), coarsest(params)].into_iter().find_map(|precision| {
        let (summary, _, observations) =
            summarize::<D>(task.code, config(task, params), params, precision, &should_stop)?;
        let reached = summary.reached_past_failures;
        let is_whole = observations.alarms.iter().all(|alarm| matches!(alarm.trouble, Trouble::Fault(_)));
        is_whole.then_some(Outlook { reached, suspects: Vec::new() })
    })
}

/// Enters one summary in the ledger, and gives the guards that a further one could use.
fn analyze<D: Domain>(
    task: Task,
    worker: &Worker,
    params: &Params,
    precision: Precision,
) -> Option<Vec<Guard>> {
    if task.budget.is_over() {
        return None;
    }
    let should_stop = || worker.is_out_of_resources();
    let Some((summary, names, observations)) =
        summarize::<D>(task.code, config(task, params), params, precision, &should_stop)
    else {
        if worker.memory_pressure() > 1.0 {
            task.ledger.note_limit(task.budget.memory_limit());
        }
        return None;
    };
    Some(conclude(task, params, &Reader { names: &names, observations: &observations, summary: &summary }))
}

/// Enters what follows from a summary in the ledger, and gives its guards.
fn conclude(task: Task, params: &Params, reader: &Reader) -> Vec<Guard> {
    let (&Reader { summary, observations, .. }, conclusions) = (reader, Conclusions::new(reader.summary));
    let mut evidence = Evidence::default();
    evidence.add(observations);
    reader.add_alarms(&conclusions, &mut evidence);
    evidence.stats.threads = summary.kinds.len() as u32 - 1;
    let mut rough = BTreeMap::new();
    if task.selects(Check::Race) {
        let (races, places) = conclusions.races();
        rough.insert(Check::Race, reader.race_findings(races));
        task.ledger.note_sharing(census::take(reader, &places));
    }
    if task.selects(Check::Deadlock) {
        rough.insert(
            Check::Deadlock,
            conclusions
                .deadlocks(params.deadlock_search_steps)
                .iter()
                .map(|deadlock| reader.deadlock_finding(deadlock))
                .collect(),
        );
    }
    if summary.follows_lifetimes && rough.values().all(Vec::is_empty) {
        evidence
            .limits
            .extend(reader.reassembled_pointer(&evidence).or_else(|| reader.revived_pointer(&conclusions)));
    } else if observations.has_compared_freed.get() {
        let message = "a pointer to a freed block is not used because it equals one to a new block".into();
        evidence.assumptions.insert(apoet_engine::assumption(AssumptionKind::AddressReuse, message));
    }
    let is_denied = |kind: &str| task.denied_assumptions.iter().any(|denied| denied == kind);
    let rests_on_denied = evidence.assumptions.iter().any(|assumption| is_denied(&assumption.kind))
        || is_denied(AssumptionKind::UncheckedFailure.name())
            && evidence.suspects.keys().any(|key| !task.selects(key.check));
    let checked = evidence.suspects.iter().filter(|(key, _)| task.selects(key.check));
    let suspects: Vec<_> = checked
        .map(|(key, finding)| (key.clone(), finding.clone()))
        .chain(rough.values().flatten().cloned())
        .collect();
    // Some execution gets to a property only if it passes a failure.
    let is_empty_proof = suspects.is_empty()
        && evidence.reached != summary.reached_past_failures
        && task.has_property(&task.missed(&evidence.reached, &summary.reached_past_failures));
    if evidence.limits.is_empty() {
        task.ledger.note_outlook(Outlook { reached: summary.reached_past_failures.clone(), suspects });
    }
    if params.defers_doubts && (rests_on_denied || is_empty_proof || !evidence.limits.is_empty()) {
        return conclusions.guards();
    }
    if evidence.limits.is_empty() {
        let is_exact = |check: &Check| {
            rough.get(check).map_or(![Check::Race, Check::Deadlock].contains(check), Vec::is_empty)
        };
        evidence.covered = Check::ALL.iter().copied().filter(is_exact).collect();
        evidence.rough = Some(rough);
    } else {
        evidence.suspects.extend(rough.into_values().flatten());
    }
    task.enter(evidence);
    conclusions.guards()
}
