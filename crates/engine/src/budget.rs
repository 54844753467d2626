//! Time, memory and cores, shared between the workers of one analysis.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

use apoet_limits::workers::{self, Shortage};
use apoet_limits::{gate, space, used_memory};

use crate::{Limit, LimitKind};

pub(crate) const MEMORY_POLL: Duration = Duration::from_millis(10);
/// No work takes memory faster, so less room means an earlier look.
const BYTES_PER_MILLISECOND: u64 = 4 << 20;
/// The part of the user's limit that is kept back for the report, and the least bytes.
const FOR_THE_REPORT: (f64, u64) = (0.05, 4 << 20);
/// The share of the working memory at which a run stops.
pub(crate) const OVERFULL: f64 = 1.05;
/// The share at which the whole analysis ends.
const EXHAUSTED: f64 = 1.08;
/// The share that leaves only what is kept back. Work that goes on allocating is held, or not waited for.
const BURST: f64 = 1.1;
/// How long work may take to notice that a limit has ended it: so long, or this part of the time used.
const GRACE: Duration = Duration::from_millis(850);
const GRACE_OF_TIME_USED: f64 = 0.085;

const NO_THREAD: &str = "the system allows no further thread; see `ulimit -u` and `ulimit -v`";

/// What one analysis may use.
pub struct Resources {
    /// On the clock.
    pub timeout: Option<Duration>,
    /// In bytes. The system may allow less.
    pub memory_limit: Option<u64>,
    /// How many workers may run at once.
    pub jobs: usize,
    /// Through which the user can interrupt it.
    pub monitor: Arc<Monitor>,
}

/// The limits of one analysis, and the queue in which its workers wait for a core.
pub struct Budget {
    started: Instant,
    timeout: Option<Duration>,
    /// What the user and the system allow.
    memory_ceiling: u64,
    /// What the shares above are of.
    working_memory: AtomicU64,
    is_out_of_memory: AtomicBool,
    /// A worker has stopped because its stack was nearly full.
    pub(crate) was_too_deep: AtomicBool,
    /// How often workers had been held for memory and for threads before this analysis.
    earlier_shortages: [usize; 2],
    monitor: Arc<Monitor>,
    /// Nothing is left to find out.
    settled: AtomicBool,
    /// A worker has panicked, so no report can be trusted.
    pub(crate) failed: AtomicBool,
    cores: Mutex<Cores>,
    core_freed: Condvar,
}

struct Cores {
    /// Below zero once the analysis is settled, as no worker waits then.
    free: isize,
    /// The tickets of the workers that wait, in order.
    queue: VecDeque<u64>,
    next_ticket: u64,
}

fn working_memory(ceiling: u64) -> u64 {
    let kept = ((ceiling as f64 * FOR_THE_REPORT.0) as u64).max(FOR_THE_REPORT.1);
    ((ceiling.saturating_sub(kept) as f64 / BURST) as u64).max(1)
}

impl Budget {
    /// Time counts from `started`.
    pub fn new(resources: Resources, started: Instant) -> Self {
        let limit = resources.memory_limit.into_iter().chain(space::heap_bytes()).min();
        gate::set_ceiling(limit.map_or(u64::MAX, |limit| (working_memory(limit) as f64 * BURST) as u64));
        let memory_ceiling = limit.unwrap_or(u64::MAX);
        Self {
            started,
            timeout: resources.timeout,
            memory_ceiling,
            working_memory: working_memory(memory_ceiling).into(),
            is_out_of_memory: AtomicBool::new(false),
            was_too_deep: AtomicBool::new(false),
            earlier_shortages: [Shortage::Memory, Shortage::Threads].map(Shortage::count),
            monitor: resources.monitor,
            settled: AtomicBool::new(false),
            failed: AtomicBool::new(false),
            cores: Mutex::new(Cores {
                free: space::jobs(resources.jobs).max(1).try_into().unwrap_or(isize::MAX),
                queue: VecDeque::new(),
                next_ticket: 0,
            }),
            core_freed: Condvar::new(),
        }
    }

    /// Ends the analysis, as nothing is left to find out.
    pub fn settle(&self) {
        self.settled.store(true, Ordering::Relaxed);
        let _cores = self.cores.lock();
        self.core_freed.notify_all();
    }

    /// Whether a worker has panicked, so that no report can be trusted.
    pub fn has_failed(&self) -> bool {
        self.failed.load(Ordering::Relaxed)
    }

    /// Whether the analysis is settled, or has reached a limit.
    pub fn is_over(&self) -> bool {
        self.settled.load(Ordering::Relaxed) || self.exceeded().is_some()
    }

    /// The limit that has ended the whole analysis.
    pub fn exceeded(&self) -> Option<Limit> {
        let limit = |kind, message: String| crate::limit(kind, message, None);
        if self.monitor.interrupted.load(Ordering::Relaxed) {
            return Some(limit(LimitKind::Interrupt, "the analysis was interrupted".into()));
        }
        if self.is_out_of_memory.load(Ordering::Relaxed) || self.has_met(Shortage::Memory) {
            return Some(limit(LimitKind::Memory, self.lack_of_memory()));
        }
        if self.has_met(Shortage::Threads) {
            return Some(limit(LimitKind::Memory, NO_THREAD.into()));
        }
        let timeout = self.timeout.filter(|&timeout| self.started.elapsed() >= timeout)?;
        Some(limit(LimitKind::Timeout, format!("the time limit of {} s was reached", timeout.as_secs_f64())))
    }

    /// For work outside a worker, which goes on when the analysis is settled.
    pub fn must_stop(&self) -> bool {
        self.exceeded().is_some() || workers::is_stack_nearly_full()
    }

    fn has_met(&self, shortage: Shortage) -> bool {
        shortage.count() > self.earlier_shortages[shortage as usize]
    }

    /// Why a run has stopped while the analysis goes on.
    pub fn memory_limit(&self) -> Limit {
        let message = if self.was_too_deep.load(Ordering::Relaxed) && self.memory_pressure() < 1.0 {
            format!("calls and loops nest too deep for a stack of {} MiB", space::shared_stack() >> 20)
        } else {
            self.lack_of_memory()
        };
        crate::limit(LimitKind::Memory, message, None)
    }

    fn lack_of_memory(&self) -> String {
        let working = self.working_memory.load(Ordering::Relaxed);
        let limit = if working < working_memory(self.memory_ceiling) { working } else { self.memory_ceiling };
        let why = if space::heap_bytes() == Some(limit) { ", which is all that `ulimit` leaves" } else { "" };
        format!("the memory limit of {} MiB was reached{why}", limit >> 20)
    }

    /// Has another thread deliver a result, and watches the limits, which holds them even where the work does
    /// not look. `None` if a limit is reached and the result does not follow soon.
    pub fn supervise<T: Send + 'static>(
        self: &Arc<Self>,
        at_limit: impl FnOnce(),
        work: impl FnOnce(&Self, &dyn Fn(T)) + Send + 'static,
    ) -> Option<T> {
        let (budget, (sender, receiver)) = (Arc::clone(self), mpsc::channel());
        // Nobody waits for a result that comes too late.
        let worker = workers::spawn(move || work(&budget, &|result| _ = sender.send(result)))?;
        match self.watch(&receiver, at_limit) {
            Ok(result) => Some(result),
            Err(RecvTimeoutError::Timeout) => None,
            Err(RecvTimeoutError::Disconnected) => match worker.join() {
                Err(panic) => std::panic::resume_unwind(panic),
                Ok(()) => unreachable!("the worker delivers a result unless it panics"),
            },
        }
    }

    fn watch<T>(&self, result: &Receiver<T>, at_limit: impl FnOnce()) -> Result<T, RecvTimeoutError> {
        while self.exceeded().is_none() {
            let most = (self.working_memory.load(Ordering::Relaxed) as f64 * EXHAUSTED) as u64;
            let Some(room) = most.checked_sub(used_memory()) else {
                self.is_out_of_memory.store(true, Ordering::Relaxed);
                break;
            };
            let pause = Duration::from_millis((room / BYTES_PER_MILLISECOND).max(1));
            match result.recv_timeout(pause.min(MEMORY_POLL)) {
                Err(RecvTimeoutError::Timeout) => {}
                received => return received,
            }
        }
        at_limit();
        let deadline = Instant::now() + GRACE.max(self.started.elapsed().mul_f64(GRACE_OF_TIME_USED));
        // Where no allocator holds workers back, one allocation may have passed the limit already.
        // The findings are still worth the wait.
        let most = self.memory_ceiling.max(used_memory() + self.memory_ceiling / 50);
        loop {
            match result.recv_timeout(Duration::from_millis(2)) {
                Err(RecvTimeoutError::Timeout) if Instant::now() < deadline && used_memory() <= most => {}
                received => return received,
            }
        }
    }

    /// The share of the working memory that is in use.
    pub(crate) fn memory_pressure(&self) -> f64 {
        used_memory() as f64 / self.working_memory.load(Ordering::Relaxed) as f64
    }

    /// From now on, work stops at about so many bytes. It never raises the limit.
    pub fn lower_memory_limit(&self, bytes: u64) {
        self.working_memory.fetch_min(bytes, Ordering::Relaxed);
    }

    /// Tells the monitor of further events.
    pub fn count_events(&self, events: u64) {
        self.monitor.events.fetch_add(events, Ordering::Relaxed);
    }

    /// Tells the monitor of a further concrete run.
    pub fn count_schedule(&self) {
        self.monitor.schedules.fetch_add(1, Ordering::Relaxed);
    }

    /// Tells the monitor how many findings are confirmed in all.
    pub fn set_confirmed(&self, findings: usize) {
        self.monitor.confirmed.fetch_max(findings as u64, Ordering::Relaxed);
    }

    pub(crate) fn take_core(&self) {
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

    pub(crate) fn give_core_back(&self) {
        self.cores.lock().unwrap_or_else(PoisonError::into_inner).free += 1;
        self.core_freed.notify_all();
    }
}

/// Lets another thread watch and interrupt an analysis.
#[derive(Debug, Default)]
pub struct Monitor {
    interrupted: AtomicBool,
    events: AtomicU64,
    schedules: AtomicU64,
    confirmed: AtomicU64,
}

impl Monitor {
    /// Makes the analysis return soon, with what it has found so far.
    pub fn interrupt(&self) {
        self.interrupted.store(true, Ordering::Relaxed);
    }

    /// Whether [`Self::interrupt`] has been called.
    pub fn is_interrupted(&self) -> bool {
        self.interrupted.load(Ordering::Relaxed)
    }

    /// Events built so far.
    pub fn events(&self) -> u64 {
        self.events.load(Ordering::Relaxed)
    }

    /// Concrete schedules tried so far.
    pub fn schedules(&self) -> u64 {
        self.schedules.load(Ordering::Relaxed)
    }

    /// Findings confirmed so far.
    pub fn confirmed(&self) -> u64 {
        self.confirmed.load(Ordering::Relaxed)
    }
}
