//! A child process with its descendants: gcc leaves the work to `cc1`, and `--cc` may be a wrapper.
//!
//! They stay in our process group, so that a signal from the terminal or from `timeout` reaches them.

use std::process::Child;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use sysinfo::{Pid, Process, ProcessRefreshKind, ProcessesToUpdate, Signal, System};

/// Most preprocessors have ended by then, and are never measured.
const FIRST_CENSUS: Duration = Duration::from_millis(60);
const LONGEST_CENSUS_GAP: Duration = Duration::from_millis(500);

static RESIDENT_BYTES: AtomicU64 = AtomicU64::new(0);

/// The memory that all preprocessors of this process used a moment ago, in bytes.
pub fn preprocessor_memory() -> u64 {
    RESIDENT_BYTES.load(Ordering::Relaxed)
}

pub struct Family {
    pub child: Child,
    /// Those that were alive at the last look. An orphan stays a member.
    members: Vec<Pid>,
    system: System,
    /// Our part of [`RESIDENT_BYTES`].
    bytes: u64,
    started: Instant,
    next_census: Duration,
}

impl Family {
    pub fn new(child: Child) -> Self {
        let (members, started) = (vec![Pid::from_u32(child.id())], Instant::now());
        Self { child, members, system: System::new(), bytes: 0, started, next_census: FIRST_CENSUS }
    }

    /// Brings [`preprocessor_memory`] up to date.
    pub fn measure(&mut self) {
        let age = self.started.elapsed();
        if age < FIRST_CENSUS {
            return;
        }
        // A census reads every process of the machine, so it grows rarer.
        if age >= self.next_census {
            self.next_census = age + (age / 2).min(LONGEST_CENSUS_GAP);
            self.take_census();
        }
        let memory = ProcessRefreshKind::nothing().without_tasks().with_memory();
        self.system.refresh_processes_specifics(ProcessesToUpdate::Some(&self.members), true, memory);
        self.members.retain(|&pid| self.system.process(pid).is_some());
        self.account(self.living().map(Process::memory).sum());
    }

    pub fn kill(&mut self) {
        self.take_census();
        // A stopped process cannot start another between the census and its death.
        loop {
            self.living().for_each(|process| _ = process.kill_with(Signal::Stop));
            if !self.take_census() {
                break;
            }
        }
        self.living().for_each(|process| _ = process.kill());
        // It may have ended already.
        let _ = self.child.kill();
        let _ = self.child.wait();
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

    fn account(&mut self, bytes: u64) {
        RESIDENT_BYTES.fetch_add(bytes.wrapping_sub(self.bytes), Ordering::Relaxed);
        self.bytes = bytes;
    }
}

impl Drop for Family {
    fn drop(&mut self) {
        self.account(0);
    }
}
