//! Runs the engines of a portfolio, side by side. It knows them only by their traits.
//!
//! A property is proved when any sound run proves it, and the analysis ends when whatever no run has ruled
//! out is confirmed.

use std::cell::Cell;
use std::sync::OnceLock;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use apoet_engine::{Budget, Confirmer, Engine, Outlook, Task, Worker, spawn};
use apoet_program::Code;

use crate::ledger::SharedAccounts;
use crate::{Check, Options, Report, report, unexamined};

const PROVER_TURN: Duration = Duration::from_millis(30);
const SEARCH_TURN: Duration = Duration::from_millis(10);
/// Most small programs are decided before the other workers would have done anything.
const HEAD_START: Duration = Duration::from_millis(20);
/// How long the report waits for a worker that has been told to stop.
const PATIENCE: Duration = Duration::from_millis(250);

pub(crate) type AnyEngine = Box<dyn Engine>;

/// The engines of one analysis.
pub(crate) struct Portfolio {
    /// The provers wait for it, as what it proves they need not look at.
    pub opener: Option<AnyEngine>,
    /// For each worker, the engines that it runs one after the other. The first gets a head start.
    pub provers: Vec<Vec<AnyEngine>>,
    /// It has a worker of its own, and replays the provers' suspects.
    pub confirmer: Box<dyn Confirmer>,
    /// Asked if a failure whose check is off has ended a path, and no engine has looked behind it.
    pub look_past_failures: Box<dyn Fn(Task) -> Option<Outlook>>,
}

/// Hands the report over as soon as it is known, and returns when the workers have freed their memory.
pub(crate) fn decide(
    code: &Code,
    options: &Options,
    budget: &Budget,
    portfolio: &Portfolio,
    deliver: impl FnOnce(Report),
) {
    let (started, ledger) = (Instant::now(), &SharedAccounts::default());
    let task = Task {
        code,
        checks: &options.checks,
        interleave: options.interleave,
        whole_program: options.whole_program,
        may_fail: options.may_fail,
        denied_assumptions: &options.denied_assumptions,
        ledger,
        budget,
        confirmer: &*portfolio.confirmer,
    };
    ledger.lock().provers = portfolio.provers.len() + usize::from(portfolio.opener.is_some());
    let remainder = OnceLock::new();
    std::thread::scope(|scope| {
        let (sender, published) = mpsc::channel::<()>();
        let mut handles = Vec::new();
        let mut search = Some(sender.clone()).map(|sender| {
            move || {
                task.confirmer.run(task, &Worker::new(budget, SEARCH_TURN));
                drop(sender);
            }
        });
        if let Some(opener) = portfolio.opener.as_deref() {
            let (working, ended) = mpsc::channel::<()>();
            handles.push(spawn(scope, move || run_opener(task, ledger, options, opener, working)));
            if ended.recv_timeout(HEAD_START) == Err(RecvTimeoutError::Timeout)
                && !portfolio.provers.is_empty()
            {
                handles.extend(search.take().map(|search| spawn(scope, search)));
            }
            wait_for_senders(&ended, budget);
        }
        for (index, engines) in portfolio.provers.iter().enumerate().filter(|_| !budget.is_over()) {
            let (sender, (checks, sliced)) =
                (sender.clone(), remainder.get_or_init(|| remainder_of(task, ledger)));
            let task = Task { code: sliced.as_ref().unwrap_or(code), checks, ..task };
            handles.push(spawn(scope, move || run_provers(task, ledger, engines, sender)));
            if index == 0 && published.recv_timeout(HEAD_START).is_ok() && budget.is_over() {
                break;
            }
        }
        handles.extend(search.filter(|_| !budget.is_over()).map(|search| spawn(scope, search)));
        drop(sender);
        wait_for_senders(&published, budget);
        if !budget.has_failed() {
            task.confirmer.review(task, started.elapsed());
            let unexamined = unexamined::account_for_dead_ends(task, ledger, &portfolio.look_past_failures);
            let report = report::report(task, options, &ledger.lock(), unexamined);
            deliver(report);
        }
        for handle in handles {
            handle.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        }
    });
}

/// The checks that are not proved, and the code without the assertions that are.
fn remainder_of<'a>(task: Task<'a>, ledger: &SharedAccounts) -> (Vec<Check>, Option<Code<'a>>) {
    let (accounts, mut checks) = (ledger.lock(), task.checks.to_vec());
    checks.retain(|&check| !accounts.is_proved(check));
    let [overflow, leaks] = [Check::Overflow, Check::Leak].map(|check| checks.contains(&check));
    let sliced = accounts
        .reached
        .as_ref()
        .and_then(|reached| task.code.without_proved_assertions(reached, overflow, leaks));
    (checks, sliced)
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
fn run_opener(
    task: Task,
    ledger: &SharedAccounts,
    options: &Options,
    opener: &dyn Engine,
    _working: mpsc::Sender<()>,
) {
    let worker = Worker::new(task.budget, PROVER_TURN);
    opener.run(task, &worker);
    let mut accounts = ledger.lock();
    accounts.provers -= 1;
    if task.checks.iter().all(|&check| accounts.is_covered(check)) {
        options.refinement_memory_limit.into_iter().for_each(|bytes| task.budget.lower_memory_limit(bytes));
    }
}

/// Gives up `sender` when the worker has nothing more to enter in the ledger.
fn run_provers(task: Task, ledger: &SharedAccounts, engines: &[AnyEngine], sender: mpsc::Sender<()>) {
    let sender = Cell::new(Some(sender));
    let publish = || {
        if task.budget.is_over()
            && let Some(sender) = sender.take()
        {
            // Nobody listens once the report is out.
            let _ = sender.send(());
        }
    };
    let worker = Worker::new(task.budget, PROVER_TURN).heard_by(&publish);
    engines.iter().for_each(|engine| engine.run(task, &worker));
    ledger.lock().provers -= 1;
    task.settle_if_decided();
    worker.announce();
}
