//! Time, memory and cores, shared between the lanes of one analysis.

use std::cell::Cell;
use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::thread::ScopedJoinHandle;
use std::time::{Duration, Instant};

use crate::{Limit, Monitor, Options};

const MEMORY_POLL: Duration = Duration::from_millis(10);
/// The share of the memory limit at which a run stops.
const OVERFULL: f64 = 1.05;
/// The share at which the whole analysis ends.
const EXHAUSTED: f64 = 1.08;
/// The share past which work that goes on allocating is not waited for.
const BURST: f64 = 1.1;
/// How long work may take to notice that a limit has ended it: so long, or this part of the time used.
const GRACE: Duration = Duration::from_millis(850);
const GRACE_OF_TIME_USED: f64 = 0.085;

pub(crate) struct Budget {
    started: Instant,
    timeout: Option<Duration>,
    /// What the user allows.
    memory_ceiling: u64,
    /// The same, until the report is complete.
    memory_limit: AtomicU64,
    is_out_of_memory: AtomicBool,
    pub monitor: Arc<Monitor>,
    /// Nothing is left to find out.
    settled: AtomicBool,
    /// A lane has panicked, so no report can be trusted.
    failed: AtomicBool,
    cores: Mutex<Cores>,
    core_freed: Condvar,
}

struct Cores {
    /// Below zero once the analysis is settled, as no lane waits then.
    free: isize,
    /// The tickets of the lanes that wait, in order.
    queue: VecDeque<u64>,
    next_ticket: u64,
}

/// By the process and its preprocessors.
fn used_memory() -> u64 {
    let own = memory_stats::memory_stats().map_or(0, |stats| stats.physical_mem);
    own as u64 + apoet_frontend::preprocessor_memory()
}

impl Budget {
    pub fn new(options: &Options, started: Instant) -> Self {
        let memory_ceiling = options.memory_limit.map_or(u64::MAX, |limit| limit.max(1));
        Self {
            started,
            timeout: options.timeout,
            memory_ceiling,
            memory_limit: memory_ceiling.into(),
            is_out_of_memory: AtomicBool::new(false),
            monitor: Arc::clone(&options.monitor),
            settled: AtomicBool::new(false),
            failed: AtomicBool::new(false),
            cores: Mutex::new(Cores {
                free: options.jobs.max(1).try_into().unwrap_or(isize::MAX),
                queue: VecDeque::new(),
                next_ticket: 0,
            }),
            core_freed: Condvar::new(),
        }
    }

    pub fn settle(&self) {
        self.settled.store(true, Ordering::Relaxed);
        let _cores = self.cores.lock();
        self.core_freed.notify_all();
    }

    pub fn has_failed(&self) -> bool {
        self.failed.load(Ordering::Relaxed)
    }

    pub fn is_over(&self) -> bool {
        self.settled.load(Ordering::Relaxed) || self.exceeded().is_some()
    }

    /// The limit that has ended the whole analysis.
    pub fn exceeded(&self) -> Option<Limit> {
        let limit = |kind: &str, message: String| Limit { kind: kind.into(), message, location: None };
        if self.monitor.interrupted.load(Ordering::Relaxed) {
            return Some(limit("interrupt", "the analysis was interrupted".into()));
        }
        if self.is_out_of_memory.load(Ordering::Relaxed) {
            return Some(self.memory_limit());
        }
        let timeout = self.timeout.filter(|&timeout| self.started.elapsed() >= timeout)?;
        Some(limit("timeout", format!("the time limit of {} s was reached", timeout.as_secs_f64())))
    }

    pub fn memory_limit(&self) -> Limit {
        let megabytes = self.memory_limit.load(Ordering::Relaxed) >> 20;
        Limit {
            kind: "memory".into(),
            message: format!("the memory limit of {megabytes} MB was reached"),
            location: None,
        }
    }

    /// Waits for a result and watches the limits, which holds them even where the work does not look.
    /// Gives `Timeout` if a limit is reached and the result does not follow soon.
    pub fn supervise<T>(&self, result: &Receiver<T>) -> Result<T, RecvTimeoutError> {
        while self.exceeded().is_none() {
            match result.recv_timeout(MEMORY_POLL) {
                Err(RecvTimeoutError::Timeout) => {}
                received => return received,
            }
            self.is_out_of_memory.store(self.memory_pressure() > EXHAUSTED, Ordering::Relaxed);
        }
        let deadline = Instant::now() + GRACE.max(self.started.elapsed().mul_f64(GRACE_OF_TIME_USED));
        let share = || used_memory() as f64 / self.memory_ceiling as f64;
        // One large allocation may have passed the limit already. Its findings are still worth the wait.
        let most = BURST.max(share() + BURST - EXHAUSTED);
        loop {
            match result.recv_timeout(MEMORY_POLL) {
                Err(RecvTimeoutError::Timeout) if Instant::now() < deadline && share() <= most => {}
                received => return received,
            }
        }
    }

    /// The share of the memory limit that is in use.
    fn memory_pressure(&self) -> f64 {
        used_memory() as f64 / self.memory_limit.load(Ordering::Relaxed) as f64
    }

    pub fn lower_memory_limit(&self, bytes: u64) {
        self.memory_limit.fetch_min(bytes, Ordering::Relaxed);
    }

    fn take_core(&self) {
        let mut cores = self.cores.lock().unwrap_or_else(PoisonError::into_inner);
        let ticket = cores.next_ticket;
        cores.next_ticket += 1;
        cores.queue.push_back(ticket);
        let must_wait = |cores: &mut Cores| {
            (cores.free <= 0 || cores.queue.front() != Some(&ticket)) && !self.settled.load(Ordering::Relaxed)
        };
        cores = self.core_freed.wait_while(cores, must_wait).unwrap_or_else(PoisonError::into_inner);
        cores.queue.retain(|&waiting| waiting != ticket);
        cores.free -= 1;
        self.core_freed.notify_all();
    }

    fn give_core_back(&self) {
        self.cores.lock().unwrap_or_else(PoisonError::into_inner).free += 1;
        self.core_freed.notify_all();
    }
}

/// One line of attack. Lanes take turns on the cores, so none loses work when another has its turn.
pub(crate) struct Lane<'a> {
    pub budget: &'a Budget,
    turn: Duration,
    turn_ends: Cell<Instant>,
    memory: Cell<(Instant, f64)>,
}

impl<'a> Lane<'a> {
    /// Waits for a core.
    pub fn new(budget: &'a Budget, turn: Duration) -> Self {
        budget.take_core();
        let now = Instant::now();
        Self { budget, turn, turn_ends: Cell::new(now + turn), memory: Cell::new((now, 0.0)) }
    }

    /// To be called often. It may wait while other lanes run.
    pub fn should_stop(&self) -> bool {
        let now = Instant::now();
        if now >= self.turn_ends.get() {
            self.pause(Duration::ZERO);
        }
        if now >= self.memory.get().0 + MEMORY_POLL {
            self.memory.set((now, self.budget.memory_pressure()));
        }
        self.budget.is_over()
    }

    /// The same, and true also if memory is well over its limit.
    pub fn is_out_of_resources(&self) -> bool {
        self.should_stop() || self.memory_pressure() > OVERFULL
    }

    /// Lets other lanes have the core until a thread has ended.
    pub fn wait_for<T>(&self, thread: ScopedJoinHandle<T>) -> T {
        self.budget.give_core_back();
        let result = thread.join();
        self.budget.take_core();
        result.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }

    /// Ends this lane's turn.
    pub fn pause(&self, duration: Duration) {
        self.budget.give_core_back();
        std::thread::sleep(duration);
        self.budget.take_core();
        self.turn_ends.set(Instant::now() + self.turn);
    }

    /// The share of the memory limit that the process used a moment ago.
    pub fn memory_pressure(&self) -> f64 {
        self.memory.get().1
    }
}

impl Drop for Lane<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.budget.failed.store(true, Ordering::Relaxed);
            self.budget.settle();
        }
        self.budget.give_core_back();
    }
}
