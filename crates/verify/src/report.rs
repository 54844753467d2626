//! From the ledger to the report.

use std::collections::{BTreeMap, BTreeSet};

use apoet_engine::suspect::{check_of_hazard, locate, same_cause};
use apoet_engine::{Budget, Key, LimitKind, Task};
use apoet_ir::{AssumptionKind, Span};
use fixedbitset::FixedBitSet;

use crate::ledger::Accounts;
use crate::unexamined::{FATAL_CHECKS, Unexamined};
use crate::{
    Assumption, Certainty, Check, Domain, Finding, Functions, Interleave, Limit, Location, Options, Property,
    Report, Status, Verdict,
};

/// The report of an analysis that reached a limit before it had anything to say.
pub(crate) fn without_results(options: &Options, budget: &Budget) -> Report {
    let limit = budget.exceeded();
    let flags = [(LimitKind::Timeout, "--timeout"), (LimitKind::Memory, "--memory-limit")];
    let flag = flags.into_iter().find(|(kind, _)| limit.iter().any(|limit| kind.describes(limit)));
    Report {
        checks: options.checks.clone(),
        limits: limit.into_iter().collect(),
        advice: flag.map(|(_, flag)| {
            format!("the limit came before any result: look for an endless `#include`, or raise `{flag}`")
        }),
        ..Report::default()
    }
}

pub(crate) fn report(task: Task, options: &Options, accounts: &Accounts, unexamined: Unexamined) -> Report {
    let checks = task.checks.to_vec();
    // Switching at synchronisation only is known to miss what a race brings about.
    let contradiction = accounts.contradiction().filter(|_| task.interleave != Interleave::Sync);
    let complete = contradiction.is_none() && checks.iter().all(|&check| accounts.is_covered(check));
    let findings = findings(task, accounts);
    let assumptions = assumptions(task, accounts);

    let mut limits: Vec<Limit> = Vec::new();
    let is_open = checks.iter().any(|&check| !accounts.is_decided(check));
    limits.extend(task.budget.exceeded().filter(|_| is_open));
    limits.extend(
        accounts
            .limits
            .iter()
            .filter(|limit| !complete || is_open && LimitKind::Memory.describes(limit))
            .cloned(),
    );
    limits.extend(contradiction.map(|finding| {
        let message =
            "a proof had ruled out this failure, so none can be trusted here; please report that as a bug";
        apoet_engine::limit(LimitKind::Contradiction, message.into(), finding.locations.first().cloned())
    }));
    limits.extend(unexamined.limits);
    // Even a parallel region that seems out of reach rules out `safe`.
    let openmp = task.code.program.caveats.iter().find(|caveat| caveat.kind == AssumptionKind::Openmp);
    limits.extend(
        openmp
            .filter(|_| limits.is_empty())
            .map(|caveat| apoet_engine::limit(LimitKind::Unsupported, caveat.message.clone(), None)),
    );
    let denied = assumptions.iter().filter(|assumption| task.denied_assumptions.contains(&assumption.kind));
    limits.extend(denied.map(|Assumption { kind, message, .. }| {
        let message = format!("the assumption `{kind}` is denied: {message}");
        apoet_engine::limit(LimitKind::DeniedAssumption, message, None)
    }));
    let verdict = match findings.first().map(|finding| finding.certainty) {
        Some(Certainty::Confirmed) => Verdict::Unsafe,
        None if complete && limits.is_empty() => Verdict::Safe,
        _ => Verdict::Unknown,
    };
    let files = task.code.program.files.iter();
    Report {
        verdict,
        complete,
        checks,
        properties: properties(task, accounts, &unexamined.operations),
        advice: (verdict == Verdict::Unknown).then(|| advice(options, accounts, &limits)),
        findings,
        assumptions,
        limits,
        stats: accounts.stats.clone(),
        functions: accounts.reached.as_ref().map(|reached| {
            let entries = task.code.user_functions();
            let unreached = entries.iter().filter(|&&entry| !reached[entry as usize]).count();
            Functions { defined: entries.len(), unreached }
        }),
        sharing: accounts.sharing.as_ref().map(|census| census.sharing(accounts.is_proved(Check::Race))),
        data_model: Default::default(),
        unfolding: accounts.unfolding.clone(),
        sources: files.filter_map(|file| Some((file.path.clone(), file.text.clone()?))).collect(),
    }
}

/// One for each cause, confirmed ones first.
fn findings(task: Task, accounts: &Accounts) -> Vec<Finding> {
    let possible = task.checks.iter().flat_map(|&check| accounts.suspects(check));
    let mut causes: Vec<(&Key, Finding)> = Vec::new();
    for (key, finding) in accounts.confirmed.iter().chain(possible) {
        let Some((_, known)) =
            causes.iter_mut().find(|(other, known)| same_cause((key, finding), (other, known)))
        else {
            let is_possible = finding.certainty == Certainty::Possible;
            let mut finding = finding.clone();
            finding.depends_on = accounts.unknown_functions.first().filter(|_| is_possible).cloned();
            causes.push((key, finding));
            continue;
        };
        let label = match (key.check, finding.certainty) {
            (Check::Race, Certainty::Confirmed) => "also races here",
            (Check::Race, Certainty::Possible) => "may also race here",
            (_, Certainty::Confirmed) => "a thread can also wait forever here",
            (_, Certainty::Possible) => "a thread may also wait forever here",
        };
        for location in &finding.locations {
            if known
                .locations
                .iter()
                .all(|other| (&other.file, other.line) != (&location.file, location.line))
            {
                let mut location = location.clone();
                location.label = Some(label.into());
                known.locations.push(location);
            }
        }
    }
    let mut findings: Vec<Finding> = causes.into_iter().map(|(_, finding)| finding).collect();
    // The modular engine's races stay in the order of their likelihood.
    let is_ranked = |finding: &Finding| {
        (finding.check, finding.certainty) == (Check::Race, Certainty::Possible)
            && !accounts.open.contains_key(&Check::Race)
    };
    findings.sort_by_cached_key(|finding| {
        (finding.certainty, (!is_ranked(finding)).then(|| finding.locations[0].clone()))
    });
    findings
}

fn properties(task: Task, accounts: &Accounts, unexamined: &FixedBitSet) -> Vec<Property> {
    let code = task.code;
    let line = |span: Span| (span.file, span.line);
    let reached: BTreeSet<_> = accounts
        .reached
        .iter()
        .flat_map(|reached| reached.ones())
        .map(|pc| line(code.span(pc as u32)))
        .collect();
    let mut places: BTreeMap<(Span, Check), u32> = BTreeMap::new();
    for (pc, hazard) in code.hazards() {
        let check = check_of_hazard(hazard);
        places.extend(task.selects(check).then_some(((code.span(pc), check), pc)));
    }
    let spans = |key: &Key| key.spans.iter().map(|&span| (span, key.check)).collect::<Vec<_>>();
    let failed: BTreeSet<_> = accounts.confirmed.keys().flat_map(spans).collect();
    let suspected: BTreeSet<_> = task
        .checks
        .iter()
        .flat_map(|&check| accounts.suspects(check))
        .flat_map(|(key, _)| spans(key))
        .collect();
    // Any call of the library may turn out to be such a place.
    let unlisted: BTreeSet<_> =
        failed.union(&suspected).filter(|place| !places.contains_key(place)).collect();
    for pc in (0..code.op_count() as u32).filter(|_| !unlisted.is_empty()) {
        let checks = task.checks.iter().filter(|&&check| unlisted.contains(&(code.span(pc), check)));
        places.extend(checks.map(|&check| ((code.span(pc), check), pc)));
    }
    let has_deadlock = failed.iter().chain(&suspected).any(|&(_, check)| check == Check::Deadlock);
    let property = |(place @ (span, check), pc): ((Span, Check), u32)| {
        let status = match accounts.is_covered(check) {
            _ if failed.contains(&place) => Status::Failed,
            true if suspected.contains(&place) || unexamined.contains(pc as usize) => Status::Undecided,
            true if !reached.contains(&line(span)) => Status::Unreachable,
            // Any wait may be held up by a deadlock elsewhere.
            true if check != Check::Deadlock || !has_deadlock => Status::Proved,
            _ => Status::Undecided,
        };
        Property { check, status, location: locate(code, pc, None) }
    };
    let folded =
        code.folded_assertions().into_iter().filter(|_| task.selects(Check::Assert)).map(|(span, entry)| {
            let is_called = accounts.reached.as_ref().is_none_or(|reached| reached[entry as usize]);
            let mut location = locate(code, entry, None);
            (location.line, location.column, location.length) = (span.line, span.column, span.length);
            Property {
                check: Check::Assert,
                status: if is_called { Status::Proved } else { Status::Unreachable },
                location,
            }
        });
    places.into_iter().map(property).chain(folded).collect()
}

fn assumptions(task: Task, accounts: &Accounts) -> Vec<Assumption> {
    let code = task.code;
    let mut assumptions = accounts.assumptions.clone();
    let mut assume = |kind, message: String| assumptions.insert(apoet_engine::assumption(kind, message));
    if code.has_weak_orders() {
        assume(
            AssumptionKind::SequentialConsistency,
            "atomics weaker than `seq_cst` read the latest value, as if they were `seq_cst`".into(),
        );
    }
    if task.interleave == Interleave::Sync {
        assume(
            AssumptionKind::NoDataRace,
            "threads switch at synchronisation only, so checks other than `race` assume that there is none"
                .into(),
        );
    }
    if code.has_floats() {
        assume(
            AssumptionKind::FloatingPoint,
            "floating-point operations round to nearest, without excess precision or contraction".into(),
        );
    }
    for caveat in &code.program.caveats {
        let file = &code.program.files[caveat.span.file.index()].path;
        assume(caveat.kind, format!("{file}:{}: {}", caveat.span.line, caveat.message));
    }
    for check in FATAL_CHECKS.into_iter().filter(|&check| !task.selects(check)) {
        let mut unchecked = accounts.suspects(check).into_iter().map(|(_, finding)| finding);
        if let Some(Finding { message, locations, .. }) = unchecked.next() {
            let others = Some(unchecked.count())
                .filter(|&count| count > 0)
                .map_or(String::new(), |count| format!(", and {count} more"));
            let (name, Location { file, line, .. }) = (check.name(), &locations[0]);
            assume(
                AssumptionKind::UncheckedFailure,
                format!(
                    "the `{name}` check is off, and its failures end the process; possible: {message} at {file}:{line}{others}"
                ),
            );
        }
    }
    assumptions.into_iter().collect()
}

fn advice(options: &Options, accounts: &Accounts, limits: &[Limit]) -> String {
    let has = |kind: LimitKind| limits.iter().any(|limit| kind.describes(limit));
    match accounts.unknown_functions.first() {
        _ if has(LimitKind::DeniedAssumption) => {
            "remove what the denied assumption is about, or allow it".into()
        }
        _ if limits.iter().all(|limit| LimitKind::UncheckedFailure.describes(limit))
            && !limits.is_empty() =>
        {
            "leave out `--check`, to see whether that failure can happen, and mend it first".into()
        }
        Some(name) if options.whole_program => {
            format!("describe `{name}` in apoet.toml, or give it a body, even a simple one")
        }
        Some(name) => {
            format!(
                "add the file that defines `{name}`; if it is a library's, describe it in apoet.toml or pass `--whole-program`"
            )
        }
        None if has(LimitKind::Unsupported) => {
            "replace what is not supported, for instance under an `#ifdef`".into()
        }
        None if has(LimitKind::Interrupt) => "let the analysis run longer".into(),
        None if options.domain != Domain::Auto => {
            "leave out `--domain`, so that the other domains are tried too".into()
        }
        None if has(LimitKind::Memory) => {
            "raise `--memory-limit`, or analyse with fewer threads and shorter loops".into()
        }
        None if has(LimitKind::Timeout) => {
            "raise `--timeout`, or analyse with fewer threads and shorter loops".into()
        }
        None => {
            "no run failed, but no domain can prove this: narrow the inputs with `__VERIFIER_assume`".into()
        }
    }
}
