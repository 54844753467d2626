//! How the time is shared between proving and refuting.
//!
//! Four lanes run side by side: one keeps paths apart, one merges and widens them, one counts threads,
//! and one searches for concrete failures. A property is proved when any sound run proves it, and the
//! analysis ends when whatever no run has ruled out is confirmed.

use std::sync::OnceLock;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::{Scope, ScopedJoinHandle};
use std::time::{Duration, Instant};

use apoet_domains::{Concrete, Intervals, Octagons};
use apoet_semantics::Code;

use crate::budget::{Budget, Lane};
use crate::ledger::Ledger;
use crate::proof::{Round, prove};
use crate::{Check, Domain, Engine, Options, Report, counting, modular, replay, report};

const PROVER_TURN: Duration = Duration::from_millis(30);
const SEARCH_TURN: Duration = Duration::from_millis(10);
/// Most small programs are decided before the other lanes would have done anything.
const HEAD_START: Duration = Duration::from_millis(20);
/// How long the report waits for a lane that has been told to stop.
const PATIENCE: Duration = Duration::from_millis(250);

/// What every lane works on.
#[derive(Clone, Copy)]
pub(crate) struct Task<'a> {
    pub code: &'a Code<'a>,
    pub options: &'a Options,
    pub ledger: &'a Ledger,
    pub budget: &'a Budget,
}

impl Task<'_> {
    pub fn selects(&self, check: Check) -> bool {
        self.options.checks.contains(&check)
    }

    /// Ends the analysis if nothing is left to find out.
    pub fn settle_if_decided(&self) {
        let accounts = self.ledger.lock();
        if self.options.checks.iter().all(|&check| accounts.is_decided(check)) {
            self.budget.settle();
        }
    }
}

/// One run of the unfolding in a domain.
#[derive(Clone, Copy)]
enum Attempt {
    Concrete,
    /// Intervals that are never joined: as exact as concrete values, but able to hold inputs.
    Paths,
    Intervals {
        widening: u32,
    },
    Octagons {
        widening: u32,
    },
    /// No unfolding, but all runs that count threads.
    Counting,
}

/// Adds the lane that counts threads. It comes first where no unfolding would end.
fn with_counting(mut lanes: Vec<Vec<Attempt>>, code: &Code, options: &Options) -> Vec<Vec<Attempt>> {
    match options.engine {
        Engine::Counting => return vec![vec![Attempt::Counting]],
        Engine::Auto if options.cutoffs && options.domain != Domain::Concrete && code.creates_threads() => {
            let position = if code.may_create_threads_endlessly() { 0 } else { lanes.len() };
            lanes.insert(position, vec![Attempt::Counting]);
        }
        _ => {}
    }
    lanes
}

fn lanes(options: &Options) -> Vec<Vec<Attempt>> {
    let intervals = |widening| Attempt::Intervals { widening };
    let octagons = |widening| Attempt::Octagons { widening };
    match options.domain {
        _ if options.engine == Engine::Modular => Vec::new(),
        Domain::Concrete => vec![vec![Attempt::Concrete]],
        Domain::Interval => vec![vec![intervals(options.widening)]],
        Domain::Octagon => vec![vec![octagons(options.widening)]],
        Domain::Auto => vec![
            vec![Attempt::Concrete, Attempt::Paths],
            // Widening early ends a long loop in few events, which often is all that a proof needs.
            vec![
                intervals(0),
                intervals(options.widening),
                octagons(options.widening),
                intervals(options.widening.saturating_mul(8)),
            ],
        ],
    }
}

/// Hands the report over as soon as it is known, and returns when the lanes have freed their memory.
pub(crate) fn decide(code: &Code, options: &Options, budget: &Budget, deliver: impl FnOnce(Report)) {
    let (started, ledger) = (Instant::now(), Ledger::default());
    let task = Task { code, options, ledger: &ledger, budget };
    let lanes = with_counting(lanes(options), code, options);
    ledger.lock().provers = lanes.len();
    let remainder = OnceLock::new();
    std::thread::scope(|scope| {
        let (sender, published) = mpsc::channel::<()>();
        let mut handles = Vec::new();
        let mut search = Some(sender.clone()).map(|sender| {
            move || {
                replay::search(task, &Lane::new(budget, SEARCH_TURN));
                drop(sender);
            }
        });
        // The provers wait for the modular engine, as what it proves they need not look at.
        if options.engine == Engine::Modular || options.engine == Engine::Auto && options.cutoffs {
            let (working, ended) = mpsc::channel::<()>();
            task.ledger.lock().provers += 1;
            handles.push(spawn(scope, move || run_modular(task, working)));
            if ended.recv_timeout(HEAD_START) == Err(RecvTimeoutError::Timeout) && !lanes.is_empty() {
                handles.extend(search.take().map(|search| spawn(scope, search)));
            }
            wait_for_senders(&ended, budget);
        }
        for (index, attempts) in lanes.iter().enumerate().filter(|_| !budget.is_over()) {
            let (sender, (options, sliced)) = (sender.clone(), remainder.get_or_init(|| remainder_of(task)));
            let task = Task { code: sliced.as_ref().unwrap_or(code), options, ..task };
            handles.push(spawn(scope, move || run_prover(task, attempts, sender)));
            if index == 0 && published.recv_timeout(HEAD_START).is_ok() && budget.is_over() {
                break;
            }
        }
        handles.extend(search.filter(|_| !budget.is_over()).map(|search| spawn(scope, search)));
        drop(sender);
        wait_for_senders(&published, budget);
        if !budget.has_failed() {
            replay::challenge_proof(task, started.elapsed());
            replay::shorten(task);
            deliver(report::report(task));
        }
        for handle in handles {
            handle.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        }
    });
}

/// The options without the checks that are proved, and the code without the assertions that are.
fn remainder_of<'a>(task: Task<'a>) -> (Options, Option<Code<'a>>) {
    let (accounts, mut options) = (task.ledger.lock(), task.options.clone());
    options.checks.retain(|&check| !accounts.is_proved(check));
    let [overflow, leaks] = [Check::Overflow, Check::Leak].map(|check| options.checks.contains(&check));
    let sliced = accounts
        .reached
        .as_ref()
        .and_then(|reached| task.code.without_proved_assertions(reached, overflow, leaks));
    (options, sliced)
}

/// One operation on a huge state can take long, and a limit must hold all the same.
fn wait_for_senders(receiver: &mpsc::Receiver<()>, budget: &Budget) {
    loop {
        let was_over = budget.is_over();
        match receiver.recv_timeout(PATIENCE) {
            Err(RecvTimeoutError::Disconnected) => break,
            Err(RecvTimeoutError::Timeout) if was_over => break,
            _ => {}
        }
    }
}

/// Gives up `_working` when it has ended.
fn run_modular(task: Task, _working: mpsc::Sender<()>) {
    let lane = Lane::new(task.budget, PROVER_TURN);
    match task.options.domain {
        Domain::Concrete => modular::prove::<Concrete>(task, &lane),
        Domain::Octagon => modular::prove::<Octagons>(task, &lane),
        Domain::Interval => modular::prove::<Intervals>(task, &lane),
        Domain::Auto => modular::escalate(task, &lane),
    }
    let mut accounts = task.ledger.lock();
    accounts.provers -= 1;
    if task.options.checks.iter().all(|&check| accounts.is_covered(check)) {
        task.options
            .refinement_memory_limit
            .into_iter()
            .for_each(|bytes| task.budget.lower_memory_limit(bytes));
    }
}

pub(crate) fn spawn<'scope, T: Send + 'scope>(
    scope: &'scope Scope<'scope, '_>,
    work: impl FnOnce() -> T + Send + 'scope,
) -> ScopedJoinHandle<'scope, T> {
    // Loops are analysed by recursion, and calls nest them.
    apoet_limits::workers::spawn_scoped(scope, apoet_limits::space::shared_stack(), work)
}

/// Gives up `sender` when the lane has nothing more to enter in the ledger.
fn run_prover(task: Task, attempts: &[Attempt], sender: mpsc::Sender<()>) {
    let mut sender = Some(sender);
    let lane = Lane::new(task.budget, PROVER_TURN);
    let mut published = || {
        if let Some(sender) = sender.take_if(|_| task.budget.is_over()) {
            // Nobody listens once the report is out.
            let _ = sender.send(());
        }
    };
    // Stale reads would spoil the other checks, so races get runs of their own if the first
    // meets a weak atomic.
    let needs_stale_reads = task.selects(Check::Race) && task.code.may_learn_without_order();
    for (index, &attempt) in attempts.iter().enumerate() {
        if let Attempt::Counting = attempt {
            counting::prove(task, &lane);
            continue;
        }
        for stale_reads in [false, true] {
            let is_covered = |check: Check| !stale_reads || needs_stale_reads && check == Check::Race;
            let checks: Vec<Check> = Check::ALL.iter().copied().filter(|&check| is_covered(check)).collect();
            let is_needed =
                checks.iter().any(|&check| task.selects(check) && !task.ledger.lock().is_decided(check));
            if !is_needed || task.budget.is_over() {
                continue;
            }
            let (merges, widening) = match attempt {
                Attempt::Intervals { widening } | Attempt::Octagons { widening } => (true, widening),
                _ => (false, 0),
            };
            let is_provisional = matches!(attempt, Attempt::Concrete) && index + 1 < attempts.len();
            let round = Round { checks, merges, widening, stale_reads, is_provisional };
            match attempt {
                Attempt::Concrete => prove::<Concrete>(task, &lane, &round, &mut published),
                Attempt::Octagons { .. } => prove::<Octagons>(task, &lane, &round, &mut published),
                _ => prove::<Intervals>(task, &lane, &round, &mut published),
            }
        }
    }
    task.ledger.lock().provers -= 1;
    task.settle_if_decided();
    published();
}
