//! Stops work that outgrows `--timeout` or `--memory-limit`.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System};

use crate::error::Error;

const POLL: Duration = Duration::from_millis(10);
/// How long the work has to notice the flag, before the process is ended for it.
const GRACE: Duration = Duration::from_millis(300);

#[derive(Clone, Copy)]
pub enum Limit {
    Time(Duration),
    Memory(u64),
}

impl Limit {
    pub fn report(self) {
        let (limit, option) = match self {
            Self::Time(time) => (format!("time limit of {} s", time.as_secs_f64()), "--timeout"),
            Self::Memory(bytes) => (format!("memory limit of {} MiB", bytes >> 20), "--memory-limit"),
        };
        Error::new(format!("stopped at the {limit}, without a result\nraise `{option}`, or lift it with 0"))
            .report();
    }
}

pub struct Watch {
    /// Raised at a limit.
    pub flag: Arc<AtomicBool>,
    running: Sender<()>,
    thread: JoinHandle<Option<Limit>>,
}

impl Watch {
    pub fn start(time: Option<Duration>, memory: Option<u64>) -> Self {
        let (flag, start) = (Arc::new(AtomicBool::new(false)), Instant::now());
        let (running, finished) = mpsc::channel();
        let raised = Arc::clone(&flag);
        let thread = std::thread::spawn(move || {
            let is_running = |wait| finished.recv_timeout(wait) == Err(RecvTimeoutError::Timeout);
            let mut system = System::new();
            while is_running(POLL) {
                let too_long = time.filter(|&time| start.elapsed() > time).map(Limit::Time);
                let too_large =
                    memory.filter(|&bytes| resident_bytes(&mut system) > bytes).map(Limit::Memory);
                if let Some(limit) = too_long.or(too_large) {
                    raised.store(true, Ordering::Relaxed);
                    if is_running(GRACE) {
                        limit.report();
                        std::process::exit(crate::exit::UNKNOWN.into());
                    }
                    return Some(limit);
                }
            }
            None
        });
        Self { flag, running, thread }
    }

    /// The limit that was reached, if any.
    pub fn finish(self) -> Option<Limit> {
        drop(self.running);
        self.thread.join().ok().flatten()
    }
}

/// Zero where the system does not tell.
fn resident_bytes(system: &mut System) -> u64 {
    let Ok(own) = sysinfo::get_current_pid() else { return 0 };
    let memory = ProcessRefreshKind::nothing().without_tasks().with_memory();
    system.refresh_processes_specifics(ProcessesToUpdate::Some(&[own]), false, memory);
    system.process(own).map_or(0, sysinfo::Process::memory)
}
