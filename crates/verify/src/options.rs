//! What to analyse, and how.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use crate::{Check, Description};

/// The files of one program.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Sources {
    pub units: Vec<Unit>,
    /// The preprocessor, which flags may follow; by default `$CC`, else [`Unit::compiler`], else `cc`.
    pub cc: Option<String>,
    /// By default `main`.
    pub entry: Option<String>,
    pub data_model: DataModel,
    /// What functions without a body do, by name.
    pub functions: BTreeMap<String, Description>,
}

/// A `.c` or `.i` file.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Unit {
    pub path: PathBuf,
    /// Arguments as for gcc, such as `-DN=3` or `-m32`. One that apoet cannot follow is an error.
    pub flags: Vec<String>,
    /// The compiler that the build uses. Only a gcc or clang of this name in `$PATH` is ever run.
    pub compiler: Option<String>,
}

impl Unit {
    pub fn new(path: impl Into<PathBuf>, flags: Vec<String>) -> Self {
        Self { path: path.into(), flags, compiler: None }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum DataModel {
    Lp64,
    Ilp32,
    /// That of the compiler's target, or of the preprocessed files.
    #[default]
    Auto,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Domain {
    /// Escalates by itself.
    #[default]
    Auto,
    Concrete,
    Interval,
    /// Intervals, with relations between pairs of integers.
    Octagon,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    #[default]
    Auto,
    Unfolding,
    /// Counts threads that are alike, and merges states.
    Counting,
    /// Each thread against a summary of the others. It covers any number of threads.
    Modular,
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

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    pub checks: Vec<Check>,
    pub domain: Domain,
    pub engine: Engine,
    pub interleave: Interleave,
    /// Visits before widening.
    pub widening: u32,
    pub cutoffs: bool,
    /// A function without a body is a library's, and touches no global by name.
    pub whole_program: bool,
    /// Allocation and thread creation may fail.
    pub may_fail: bool,
    /// Kinds of assumption that turn `safe` into `unknown`.
    pub denied_assumptions: Vec<String>,
    pub timeout: Option<Duration>,
    /// In bytes.
    pub memory_limit: Option<u64>,
    /// A lower limit for once the report is complete, when more memory could only settle `possible` findings.
    pub refinement_memory_limit: Option<u64>,
    pub jobs: usize,
    pub monitor: Arc<Monitor>,
    #[doc(hidden)]
    pub tuning: Tuning,
}

/// Lets apoet's own tests do on small programs what only long runs do. It may change in any release.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default)]
pub struct Tuning {
    /// The search for concrete failures gives up soon after the provers have ended.
    pub brief_search: bool,
    /// Saturation, traces and their helpers on other cores start after a few events.
    pub impatient: bool,
    /// Events are evicted all the time, as if memory were full.
    pub forgetful: bool,
}

impl Tuning {
    /// How much work is done in one way before another is tried.
    pub(crate) fn patience(self, usual: u64) -> u64 {
        if self.impatient { 8 } else { usual }
    }
}

impl Default for Options {
    fn default() -> Self {
        Self {
            checks: Check::ALL.iter().copied().filter(|&check| check != Check::Leak).collect(),
            domain: Domain::default(),
            engine: Engine::default(),
            interleave: Interleave::default(),
            widening: 15,
            cutoffs: true,
            whole_program: false,
            may_fail: false,
            denied_assumptions: Vec::new(),
            timeout: Some(Duration::from_secs(60)),
            memory_limit: None,
            refinement_memory_limit: Some(3 << 29),
            jobs: std::thread::available_parallelism().map_or(1, usize::from),
            monitor: Arc::default(),
            tuning: Tuning::default(),
        }
    }
}

/// Lets another thread watch and interrupt an analysis.
#[derive(Debug, Default)]
pub struct Monitor {
    pub(crate) interrupted: AtomicBool,
    pub(crate) events: AtomicU64,
    pub(crate) schedules: AtomicU64,
    pub(crate) confirmed: AtomicU64,
}

impl Monitor {
    /// Makes the analysis return soon, with what it has found so far.
    pub fn interrupt(&self) {
        self.interrupted.store(true, Ordering::Relaxed);
    }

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
