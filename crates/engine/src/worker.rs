//! The threads on which engines run.

use std::cell::Cell;
use std::sync::atomic::Ordering;
use std::thread::{Scope, ScopedJoinHandle};
use std::time::{Duration, Instant};

use apoet_limits::{space, workers};

use crate::budget::{Budget, MEMORY_POLL, OVERFULL};

/// Starts a thread with a stack that is fit for a [`Worker`]: loops are analysed by recursion, and calls
/// nest them.
pub fn spawn<'scope, T: Send + 'scope>(
    scope: &'scope Scope<'scope, '_>,
    work: impl FnOnce() -> T + Send + 'scope,
) -> ScopedJoinHandle<'scope, T> {
    workers::spawn_scoped(scope, space::shared_stack(), work)
}

/// A thread's claim to a core. Workers take turns, so none loses work when another has its turn.
pub struct Worker<'a> {
    budget: &'a Budget,
    listener: &'a dyn Fn(),
    turn: Duration,
    turn_ends: Cell<Instant>,
    memory: Cell<(Instant, f64)>,
}

impl<'a> Worker<'a> {
    /// Waits for a core. It gives way to the next worker after each `turn`.
    pub fn new(budget: &'a Budget, turn: Duration) -> Self {
        budget.take_core();
        let now = Instant::now();
        Self {
            budget,
            listener: &|| {},
            turn,
            turn_ends: Cell::new(now + turn),
            memory: Cell::new((now, 0.0)),
        }
    }

    /// Has `listener` called by [`Self::announce`].
    pub fn heard_by(mut self, listener: &'a dyn Fn()) -> Self {
        self.listener = listener;
        self
    }

    /// Says that a result is in the ledger. The report then need not wait while memory is freed.
    pub fn announce(&self) {
        (self.listener)();
    }

    /// To be called often. It may wait while other workers run.
    pub fn should_stop(&self) -> bool {
        let now = Instant::now();
        if now >= self.turn_ends.get() {
            self.pause(Duration::ZERO);
        }
        if now >= self.memory.get().0 + MEMORY_POLL {
            self.memory.set((now, self.budget.memory_pressure()));
        }
        let is_too_deep = workers::is_stack_nearly_full();
        if is_too_deep {
            self.budget.was_too_deep.store(true, Ordering::Relaxed);
            self.memory.set((now, f64::INFINITY));
        }
        is_too_deep || self.budget.is_over()
    }

    /// The same, and true also if memory is well over its limit.
    pub fn is_out_of_resources(&self) -> bool {
        self.should_stop() || self.memory_pressure() > OVERFULL
    }

    /// Lets other workers have the core until a thread has ended.
    pub fn wait_for<T>(&self, thread: ScopedJoinHandle<T>) -> T {
        self.budget.give_core_back();
        let result = thread.join();
        self.budget.take_core();
        result.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }

    /// Ends this worker's turn.
    pub fn pause(&self, duration: Duration) {
        self.budget.give_core_back();
        std::thread::sleep(duration);
        self.budget.take_core();
        self.turn_ends.set(Instant::now() + self.turn);
    }

    /// The share of the working memory that the process used a moment ago.
    pub fn memory_pressure(&self) -> f64 {
        self.memory.get().1
    }
}

impl Drop for Worker<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.budget.failed.store(true, Ordering::Relaxed);
            self.budget.settle();
        }
        self.budget.give_core_back();
    }
}
