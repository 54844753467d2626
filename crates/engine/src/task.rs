//! What an engine is, and what it works on.

use std::time::Duration;

use apoet_events::{Move, Thread};
use apoet_program::Code;
use apoet_semantics::{Addresses, Config, Switching, Unchecked};

use crate::{Budget, Check, Evidence, Key, Ledger, Worker};

/// One method of proving checks, or of finding failures.
pub trait Engine: Sync {
    /// Enters in the task's ledger what it finds out. It must ask `worker` often whether to stop.
    fn run(&self, task: Task, worker: &Worker);
}

/// An engine that makes concrete runs, which alone confirm a finding.
pub trait Confirmer: Engine {
    /// For a prover to try its suspects with, on its own worker.
    fn replayer<'a>(&self, task: Task<'a>, should_stop: &'a dyn Fn() -> bool) -> Box<dyn Replay + 'a>;

    /// Has a last look at the results, which have taken `elapsed`, just before they are reported.
    fn review(&self, task: Task, elapsed: Duration);
}

/// Tries abstract traces with concrete inputs.
pub trait Replay {
    /// Runs the program once along `guide`, and enters in the ledger whatever fails.
    fn follow(&mut self, guide: &Guide, seed: u64);

    /// Whether one of its runs has failed in this way, checked or not.
    fn has_met(&self, failure: &Key) -> bool;
}

/// An abstract trace to follow.
pub struct Guide {
    /// Its threads are numbered as the prover numbers them.
    pub schedule: Vec<Move>,
    /// After the schedule, each of these threads runs up to a site.
    pub goals: Vec<(Thread, u64)>,
}

/// Where threads may switch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Interleave {
    /// At synchronisation, and at the accesses that turn out to race.
    #[default]
    Auto,
    /// At synchronisation only, so the other checks assume that there is no data race.
    Sync,
    /// At every shared access.
    All,
}

/// What every engine works on.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    /// The program, perhaps without the assertions that are proved.
    pub code: &'a Code<'a>,
    /// Those that the user has selected, perhaps without those that are proved.
    pub checks: &'a [Check],
    /// Where threads may switch.
    pub interleave: Interleave,
    /// A function without a body is a library's, and touches no global by name.
    pub whole_program: bool,
    /// Allocation and thread creation may fail.
    pub may_fail: bool,
    /// Kinds of assumption that turn `safe` into `unknown`.
    pub denied_assumptions: &'a [String],
    /// What all engines have established so far.
    pub ledger: &'a dyn Ledger,
    /// Shared by all engines.
    pub budget: &'a Budget,
    /// Replays suspects.
    pub confirmer: &'a dyn Confirmer,
}

impl Task<'_> {
    /// Whether failures of `check` are looked for.
    pub fn selects(&self, check: Check) -> bool {
        self.checks.contains(&check)
    }

    /// Hands in the result of a run.
    pub fn enter(&self, evidence: Evidence) {
        self.ledger.enter(evidence);
        self.settle_if_decided();
    }

    /// Ends the analysis if nothing is left to find out.
    pub fn settle_if_decided(&self) {
        if self.checks.iter().all(|&check| self.ledger.is_decided(check)) {
            self.budget.settle();
        }
    }

    /// The semantics that the user has asked for, with paths kept apart.
    pub fn machine_config(&self) -> Config {
        Config {
            switching: if self.interleave == Interleave::All {
                Switching::AllShared
            } else {
                Switching::Promoted
            },
            merges: false,
            widening: 0,
            checks_overflow: self.selects(Check::Overflow),
            checks_leaks: self.selects(Check::Leak),
            unchecked: Unchecked {
                assertions: !self.selects(Check::Assert),
                accesses: !self.selects(Check::Memory),
                divisions: !self.selects(Check::DivByZero),
                misuses: !self.selects(Check::SyncMisuse),
            },
            addresses: Addresses::Fresh,
            tracks_waiters: [Check::Deadlock, Check::SyncMisuse, Check::Race]
                .into_iter()
                .any(|check| self.selects(check)),
            stale_reads: false,
            attempts_fail_early: false,
            tracks_order: false,
            whole_program: self.whole_program,
            may_fail: self.may_fail,
        }
    }
}
