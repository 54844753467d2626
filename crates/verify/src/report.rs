//! From the ledger to the report.

use std::collections::{BTreeMap, BTreeSet};

use apoet_ir::Span;
use fixedbitset::FixedBitSet;

use crate::budget::Budget;
use crate::ledger::{Accounts, same_cause};
use crate::strategy::Task;
use crate::suspect::{Key, check_of_hazard, locate};
use crate::unexamined::{self, FATAL_CHECKS};
use crate::{
    Assumption, Certainty, Check, Domain, Finding, Functions, Interleave, Limit, Location, Options, Property,
    Report, Status, Verdict,
};

/// The report of an analysis that reached a limit before it had anything to say.
pub(crate) fn without_results(options: &Options, budget: &Budget) -> Report {
    let limit = budget.exceeded();
    let flag = limit.as_ref().and_then(|limit| match limit.kind.as_str() {
        "timeout" => Some("--timeout"),
        "memory" => Some("--memory-limit"),
        _ => None,
    });
    Report {
        checks: options.checks.clone(),
        limits: limit.into_iter().collect(),
        advice: flag.map(|flag| {
            format!("the limit came before any result: look for an endless `#include`, or raise `{flag}`")
        }),
        ..Report::default()
    }
}

pub(crate) fn report(task: Task) -> Report {
    let unexamined = unexamined::account_for_dead_ends(task);
    let accounts = task.ledger.lock();
    let checks = task.options.checks.clone();
    // Switching at synchronisation only is known to miss what a race brings about.
    let contradiction = accounts.contradiction().filter(|_| task.options.interleave != Interleave::Sync);
    let complete = contradiction.is_none() && checks.iter().all(|&check| accounts.is_covered(check));
    let findings = findings(task, &accounts);
    let assumptions = assumptions(task, &accounts);

    let mut limits: Vec<Limit> = Vec::new();
    let is_open = checks.iter().any(|&check| !accounts.is_decided(check));
    limits.extend(task.budget.exceeded().filter(|_| is_open));
    limits.extend(
        accounts.limits.iter().filter(|limit| !complete || is_open && limit.kind == "memory").cloned(),
    );
    limits.extend(contradiction.map(|finding| {
        Limit {
            kind: "contradiction".into(),
            message:
                "a proof had ruled out this failure, so none can be trusted here; please report that as a bug"
                    .into(),
            location: finding.locations.first().cloned(),
        }
    }));
    limits.extend(unexamined.limits);
    // Even a parallel region that seems out of reach rules out `safe`.
    let openmp =
        task.code.program.caveats.iter().find(|caveat| caveat.kind == apoet_ir::AssumptionKind::Openmp);
    limits.extend(openmp.filter(|_| limits.is_empty()).map(|caveat| Limit {
        kind: "unsupported".into(),
        message: caveat.message.clone(),
        location: None,
    }));
    let denied =
        assumptions.iter().filter(|assumption| task.options.denied_assumptions.contains(&assumption.kind));
    limits.extend(denied.map(|Assumption { kind, message }| Limit {
        kind: "denied-assumption".into(),
        message: format!("the assumption `{kind}` is denied: {message}"),
        location: None,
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
        properties: properties(task, &accounts, &unexamined.operations),
        advice: (verdict == Verdict::Unknown).then(|| advice(task.options, &accounts, &limits)),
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
    let possible = task.options.checks.iter().flat_map(|&check| accounts.suspects(check));
    let mut causes: Vec<(&Key, Finding)> = Vec::new();
    for (key, finding) in accounts.confirmed.iter().chain(possible) {
        let Some((_, known)) =
            causes.iter_mut().find(|(other, known)| same_cause((key, finding), (other, known)))
        else {
            let is_possible = finding.certainty == Certainty::Possible;
            let depends_on = accounts.unknown_functions.first().filter(|_| is_possible).cloned();
            causes.push((key, Finding { depends_on, ..finding.clone() }));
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
                known.locations.push(Location { label: Some(label.into()), ..location.clone() });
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
        .options
        .checks
        .iter()
        .flat_map(|&check| accounts.suspects(check))
        .flat_map(|(key, _)| spans(key))
        .collect();
    // Any call of the library may turn out to be such a place.
    let unlisted: BTreeSet<_> =
        failed.union(&suspected).filter(|place| !places.contains_key(place)).collect();
    for pc in (0..code.op_count() as u32).filter(|_| !unlisted.is_empty()) {
        let checks = task.options.checks.iter().filter(|&&check| unlisted.contains(&(code.span(pc), check)));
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
            let location = Location {
                line: span.line,
                column: span.column,
                length: span.length,
                ..locate(code, entry, None)
            };
            Property {
                check: Check::Assert,
                status: if is_called { Status::Proved } else { Status::Unreachable },
                location,
            }
        });
    places.into_iter().map(property).chain(folded).collect()
}

fn assumptions(task: Task, accounts: &Accounts) -> Vec<Assumption> {
    let (code, options) = (task.code, task.options);
    let mut assumptions = accounts.assumptions.clone();
    let mut assume =
        |kind: &str, message: String| assumptions.insert(Assumption { kind: kind.into(), message });
    if code.has_weak_orders() {
        assume(
            "sequential-consistency",
            "atomics weaker than `seq_cst` read the latest value, as if they were `seq_cst`".into(),
        );
    }
    if options.interleave == Interleave::Sync {
        assume(
            "no-data-race",
            "threads switch at synchronisation only, so checks other than `race` assume that there is none"
                .into(),
        );
    }
    if code.has_floats() {
        assume(
            "floating-point",
            "floating-point operations round to nearest, without excess precision or contraction".into(),
        );
    }
    for caveat in &code.program.caveats {
        let file = &code.program.files[caveat.span.file.index()].path;
        assume(caveat.kind.name(), format!("{file}:{}: {}", caveat.span.line, caveat.message));
    }
    for check in FATAL_CHECKS.into_iter().filter(|&check| !task.selects(check)) {
        let mut unchecked = accounts.suspects(check).into_iter().map(|(_, finding)| finding);
        if let Some(Finding { message, locations, .. }) = unchecked.next() {
            let others = Some(unchecked.count())
                .filter(|&count| count > 0)
                .map_or(String::new(), |count| format!(", and {count} more"));
            let (name, Location { file, line, .. }) = (check.name(), &locations[0]);
            assume(
                "unchecked-failure",
                format!(
                    "the `{name}` check is off, and its failures end the process; possible: {message} at {file}:{line}{others}"
                ),
            );
        }
    }
    debug_assert!(assumptions.iter().all(|assumption| Assumption::KINDS.contains(&assumption.kind.as_str())));
    assumptions.into_iter().collect()
}

fn advice(options: &Options, accounts: &Accounts, limits: &[Limit]) -> String {
    let has = |kind: &str| limits.iter().any(|limit| limit.kind == kind);
    match accounts.unknown_functions.first() {
        _ if has("denied-assumption") => "remove what the denied assumption is about, or allow it".into(),
        _ if limits.iter().all(|limit| limit.kind == "unchecked-failure") && !limits.is_empty() => {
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
        None if has("unsupported") => "replace what is not supported, for instance under an `#ifdef`".into(),
        None if has("interrupt") => "let the analysis run longer".into(),
        None if options.domain != Domain::Auto => {
            "leave out `--domain`, so that the other domains are tried too".into()
        }
        None if has("memory") => {
            "raise `--memory-limit`, or analyse with fewer threads and shorter loops".into()
        }
        None if has("timeout") => "raise `--timeout`, or analyse with fewer threads and shorter loops".into(),
        None => {
            "no run failed, but no domain can prove this: narrow the inputs with `__VERIFIER_assume`".into()
        }
    }
}
