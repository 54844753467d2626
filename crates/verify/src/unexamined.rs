//! The properties that nothing but a failure whose check is off keeps every execution from.
//!
//! No run has ruled out a failure there: none has looked. The modular engine tells them from dead code,
//! as it also follows the program past such failures.

use std::collections::BTreeSet;

use apoet_engine::{LimitKind, Outlook, Task};
use apoet_program::Pc;
use fixedbitset::FixedBitSet;

use crate::ledger::{Accounts, SharedAccounts};
use crate::{Check, Finding, Limit};

/// The checks whose failures can end the process.
pub(crate) const FATAL_CHECKS: [Check; 4] =
    [Check::Assert, Check::Memory, Check::DivByZero, Check::SyncMisuse];
/// So many of the failures are shown.
const SHOWN: usize = 3;

#[derive(Default)]
pub(crate) struct Unexamined {
    pub operations: FixedBitSet,
    /// The failures to blame. Empty if every property was examined.
    pub limits: Vec<Limit>,
}

/// The failures that are not ruled out and at which a path has ended, each with its operation.
fn dead_ends(task: Task, accounts: &Accounts) -> Vec<(Pc, Finding)> {
    let unchecked = FATAL_CHECKS.into_iter().filter(|&check| !task.selects(check));
    let failures: Vec<_> = unchecked.flat_map(|check| accounts.suspects(check)).collect();
    let at = |pc: Pc| failures.iter().find(|(key, _)| key.spans == [task.code.span(pc)]);
    accounts.dead_ends.ones().filter_map(|pc| Some((pc as Pc, at(pc as Pc)?.1.clone()))).collect()
}

/// Finds what was not examined, and opens again what the modular engine suspects there.
pub(crate) fn account_for_dead_ends(
    task: Task,
    ledger: &SharedAccounts,
    look_past_failures: impl FnOnce(Task) -> Option<Outlook>,
) -> Unexamined {
    let (code, accounts) = (task.code, ledger.lock());
    let (mut failures, known) = (dead_ends(task, &accounts), accounts.outlook.clone());
    let Some(reached) = accounts.reached.clone().filter(|_| !failures.is_empty()) else {
        return Unexamined::default();
    };
    drop(accounts);
    let outlook = known.or_else(|| look_past_failures(task)).filter(|_| !code.always_fails());
    let Outlook { reached: within, suspects } = outlook.unwrap_or_else(|| Outlook {
        reached: FixedBitSet::from_iter(0..code.op_count()),
        suspects: Vec::new(),
    });
    let operations = task.missed(&reached, &within);

    // A call or a thread that is missed may run code that was examined, with other values.
    let skips_code = operations.ones().any(|pc| code.runs_more_code(pc as Pc) && !code.is_doomed(pc as Pc));
    let spans: BTreeSet<_> = operations.ones().map(|pc| code.span(pc as Pc)).collect();
    let (mut accounts, mut has_reopened) = (ledger.lock(), false);
    for (key, finding) in suspects {
        if (skips_code || key.spans.iter().any(|span| spans.contains(span)))
            && let Some(open) = accounts.open.get_mut(&key.check)
        {
            has_reopened |= open.insert(key, finding).is_none();
        }
    }
    if !has_reopened && !task.has_property(&operations) {
        return Unexamined::default();
    }

    // Those come first that no execution gets past.
    failures.sort_by_key(|&(pc, _)| (!operations.contains(pc as usize + 1), code.span(pc)));
    failures.dedup_by_key(|(pc, _)| code.span(*pc));
    let limit = |(_, Finding { check, message, locations, .. }): (Pc, Finding)| {
        let name = check.name();
        let message = format!(
            "the `{name}` check is off, and what lies behind this failure was not examined: {message}"
        );
        apoet_engine::limit(LimitKind::UncheckedFailure, message, locations.into_iter().next())
    };
    Unexamined { operations, limits: failures.into_iter().take(SHOWN).map(limit).collect() }
}
