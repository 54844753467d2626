//! A child process with its descendants: gcc leaves the work to `cc1`, and `--cc` may be a wrapper.
//!
//! They stay in our process group, so that a signal from the terminal or from `timeout` reaches them.

use std::io;
use std::process::{Child, Command};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use sysinfo::{Pid, Process, ProcessRefreshKind, ProcessesToUpdate, Signal, System};

use crate::{gate, workers};

/// Most preprocessors have ended by then, and are never measured.
const FIRST_CENSUS: Duration = Duration::from_millis(60);
const LONGEST_CENSUS_GAP: Duration = Duration::from_millis(500);
/// No child takes memory faster, so a low limit brings the first census forward.
const BYTES_PER_MILLISECOND: u64 = 8 << 20;
/// How long the end of the process waits for a child that is just being started.
const MILLISECONDS_TO_START: usize = 200;

static RESIDENT_BYTES: AtomicU64 = AtomicU64::new(0);
static STARTING: AtomicUsize = AtomicUsize::new(0);
static IS_ENDING: AtomicBool = AtomicBool::new(false);
/// The children that were started here. A shell that replaces itself with apoet may leave it others.
static HEADS: Mutex<Vec<Pid>> = Mutex::new(Vec::new());

/// Changes [`HEADS`] without being held for memory, which would leave them locked.
fn with_heads<T>(change: impl FnOnce(&mut Vec<Pid>) -> T) -> T {
    workers::exempt_during(|| change(&mut HEADS.lock().unwrap_or_else(PoisonError::into_inner)))
}

/// What all families used a moment ago.
pub(crate) fn resident_bytes() -> u64 {
    RESIDENT_BYTES.load(Ordering::Relaxed)
}

/// For the last moment of the process: kills every [`Family`], and lets no thread start or outlive one.
pub fn end_all_children() {
    IS_ENDING.store(true, Ordering::SeqCst);
    for _ in (0..MILLISECONDS_TO_START).take_while(|_| STARTING.load(Ordering::SeqCst) > 0) {
        std::thread::sleep(Duration::from_millis(1));
    }
    let heads = with_heads(std::mem::take);
    if !heads.is_empty() {
        Descendants::of(heads).kill();
    }
}

/// A child that [`end_all_children`] has killed is no error to report.
fn halt_if_ending() {
    while IS_ENDING.load(Ordering::SeqCst) {
        std::thread::park();
    }
}

/// Dropping it kills those that still run.
pub struct Family {
    /// The process that was started, for its pipes and its exit status.
    pub child: Child,
    descendants: Descendants,
    /// Our part of [`RESIDENT_BYTES`].
    bytes: u64,
    started: Instant,
    next_census: Duration,
}

impl Family {
    /// Starts `command`. It never returns once [`end_all_children`] has been called.
    pub fn spawn(command: &mut Command) -> io::Result<Self> {
        STARTING.fetch_add(1, Ordering::SeqCst);
        let child = if IS_ENDING.load(Ordering::SeqCst) {
            Err(io::ErrorKind::Interrupted.into())
        } else {
            command.spawn()
        };
        with_heads(|heads| heads.extend(child.iter().map(|child| Pid::from_u32(child.id()))));
        STARTING.fetch_sub(1, Ordering::SeqCst);
        halt_if_ending();
        let next_census = FIRST_CENSUS.min(Duration::from_millis(gate::ceiling() / BYTES_PER_MILLISECOND));
        child.map(|child| Self {
            descendants: Descendants::of(vec![Pid::from_u32(child.id())]),
            child,
            bytes: 0,
            started: Instant::now(),
            next_census,
        })
    }

    /// Brings its share of [`used_memory`](crate::used_memory) up to date.
    pub fn measure(&mut self) {
        let age = self.started.elapsed();
        // A census reads every process of the machine, so it grows rarer.
        if age >= self.next_census {
            self.next_census = age + (age / 2).min(LONGEST_CENSUS_GAP);
            self.descendants.take_census();
        }
        let bytes = self.descendants.resident_bytes();
        self.account(bytes);
    }

    /// Also those whose parent has ended already.
    pub fn kill(&mut self) {
        self.descendants.kill();
        // It may have ended already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }

    fn account(&mut self, bytes: u64) {
        RESIDENT_BYTES.fetch_add(bytes.wrapping_sub(self.bytes), Ordering::Relaxed);
        self.bytes = bytes;
    }
}

impl Drop for Family {
    fn drop(&mut self) {
        halt_if_ending();
        if matches!(self.child.try_wait(), Ok(None)) {
            self.kill();
        }
        self.account(0);
        with_heads(|heads| heads.retain(|head| head.as_u32() != self.child.id()));
    }
}

/// Some processes, and all that descend from them.
struct Descendants {
    /// Those that were alive at the last look. An orphan stays a member.
    members: Vec<Pid>,
    system: System,
}

impl Descendants {
    fn of(members: Vec<Pid>) -> Self {
        Self { members, system: System::new() }
    }

    /// Zero before the first census.
    fn resident_bytes(&mut self) -> u64 {
        if self.system.processes().is_empty() {
            return 0;
        }
        let memory = ProcessRefreshKind::nothing().without_tasks().with_memory();
        self.system.refresh_processes_specifics(ProcessesToUpdate::Some(&self.members), true, memory);
        self.members.retain(|&pid| self.system.process(pid).is_some());
        self.living().map(Process::memory).sum()
    }

    fn kill(&mut self) {
        // A stopped process cannot start another between the census and its death.
        self.living().for_each(|process| _ = process.kill_with(Signal::Stop));
        self.take_census();
        loop {
            self.living().for_each(|process| _ = process.kill_with(Signal::Stop));
            if !self.take_census() {
                break;
            }
        }
        self.living().for_each(|process| _ = process.kill());
    }

    fn living(&self) -> impl Iterator<Item = &Process> {
        self.members.iter().filter_map(|&pid| self.system.process(pid))
    }

    /// Whether there are new members.
    fn take_census(&mut self) -> bool {
        let parents = ProcessRefreshKind::nothing().without_tasks();
        self.system.refresh_processes_specifics(ProcessesToUpdate::All, true, parents);
        let (known, mut next) = (self.members.len(), 0);
        while let Some(&parent) = self.members.get(next) {
            for (pid, process) in self.system.processes() {
                if process.parent() == Some(parent) && !self.members.contains(pid) {
                    self.members.push(*pid);
                }
            }
            next += 1;
        }
        self.members.len() > known
    }
}
