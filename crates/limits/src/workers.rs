//! The threads that do the work. One that lacks memory, or a further thread, is held where it is, and
//! whoever watches the limits reports without it.

use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::{Builder, JoinHandle, Scope, ScopedJoinHandle};
use std::time::Duration;

use crate::{gate, space};

const RETRY: Duration = Duration::from_millis(20);
/// A loop nest of the analysis between two looks at the stack needs far less.
const STACK_MARGIN: usize = 4 << 20;

static RUNNING: AtomicUsize = AtomicUsize::new(0);
static SHORTAGES: [AtomicUsize; 2] = [const { AtomicUsize::new(0) }; 2];

thread_local! {
    static IS_WORKER: Cell<bool> = const { Cell::new(false) };
}

/// What a worker can be held for.
#[derive(Clone, Copy, Debug)]
pub enum Shortage {
    /// An allocation would pass the memory limit, or the system has refused it.
    Memory,
    /// The system has refused to start another thread.
    Threads,
}

impl Shortage {
    /// How often it has held a worker of this process.
    pub fn count(self) -> usize {
        SHORTAGES[self as usize].load(Ordering::Relaxed)
    }

    fn note(self) {
        SHORTAGES[self as usize].fetch_add(1, Ordering::Relaxed);
    }
}

/// Starts a worker that nobody has to wait for. `None`, and a [`Shortage`], if the system refuses.
pub fn spawn<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Option<JoinHandle<T>> {
    let worker = Builder::new().stack_size(space::shared_stack()).spawn(|| as_worker(work));
    worker.inspect_err(|_| Shortage::Threads.note()).ok()
}

/// Starts a worker from another, which is held until the system allows that.
pub fn spawn_scoped<'scope, T: Send + 'scope>(
    scope: &'scope Scope<'scope, '_>,
    stack_bytes: usize,
    work: impl FnOnce() -> T + Send + 'scope,
) -> ScopedJoinHandle<'scope, T> {
    // A failed attempt drops its closure, which must not take the work with it.
    let work = Arc::new(Mutex::new(Some(work)));
    hold_until(Shortage::Threads, || {
        let work = Arc::clone(&work);
        let take = move || work.lock().ok().and_then(|mut work| work.take());
        let run = move || as_worker(take().expect("only one attempt succeeds"));
        Builder::new().stack_size(stack_bytes).spawn_scoped(scope, run).ok()
    })
}

fn as_worker<T>(work: impl FnOnce() -> T) -> T {
    struct Shift;
    impl Drop for Shift {
        fn drop(&mut self) {
            IS_WORKER.set(false);
            RUNNING.fetch_sub(1, Ordering::Relaxed);
        }
    }
    RUNNING.fetch_add(1, Ordering::Relaxed);
    let _shift = Shift;
    IS_WORKER.set(true);
    gate::cancel_credit();
    work()
}

/// Lets `work` use the memory that is kept back for the report.
pub fn exempt_during<T>(work: impl FnOnce() -> T) -> T {
    let was_worker = IS_WORKER.replace(false);
    let result = work();
    IS_WORKER.set(was_worker);
    gate::cancel_credit();
    result
}

/// Whether this thread is held when memory is short.
pub fn is_worker() -> bool {
    IS_WORKER.get()
}

/// The workers that have neither ended nor are held.
pub fn running() -> usize {
    RUNNING.load(Ordering::Relaxed)
}

/// Repeats `attempt` until it succeeds, and makes the shortage known if it has to. It does not allocate.
pub fn hold_until<T>(shortage: Shortage, mut attempt: impl FnMut() -> Option<T>) -> T {
    attempt().unwrap_or_else(|| {
        shortage.note();
        let counted = usize::from(is_worker());
        RUNNING.fetch_sub(counted, Ordering::Relaxed);
        loop {
            std::thread::sleep(RETRY);
            if let Some(result) = attempt() {
                RUNNING.fetch_add(counted, Ordering::Relaxed);
                return result;
            }
        }
    })
}

/// Whether a recursion on this worker's stack has to end.
pub fn is_stack_nearly_full() -> bool {
    stacker::remaining_stack().is_some_and(|bytes| bytes < STACK_MARGIN.min(space::shared_stack() / 2))
}
