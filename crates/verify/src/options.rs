//! What to analyse, and how.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use crate::{Check, Description, Interleave, Monitor};

/// The files of one program.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Sources {
    /// Linked as by a build.
    pub units: Vec<Unit>,
    /// The preprocessor, which flags may follow; by default `$CC`, else [`Unit::compiler`], else `cc`.
    pub cc: Option<String>,
    /// By default `main`.
    pub entry: Option<String>,
    /// The sizes of `long` and of pointers.
    pub data_model: DataModel,
    /// What functions without a body do, by name.
    pub functions: BTreeMap<String, Description>,
}

/// A `.c` or `.i` file.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Unit {
    /// Relative to the working directory, unless it is absolute.
    pub path: PathBuf,
    /// Arguments as for gcc, such as `-DN=3` or `-m32`. One that apoet cannot follow is an error.
    pub flags: Vec<String>,
    /// The compiler that the build uses. Only a gcc or clang of this name in `$PATH` is ever run.
    pub compiler: Option<String>,
}

impl Unit {
    /// A file with no compiler of its own.
    pub fn new(path: impl Into<PathBuf>, flags: Vec<String>) -> Self {
        Self { path: path.into(), flags, compiler: None }
    }
}

/// The sizes of C's types.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum DataModel {
    /// `long` and pointers have 64 bits.
    Lp64,
    /// `int`, `long` and pointers have 32 bits.
    Ilp32,
    /// That of the compiler's target, or of the preprocessed files.
    #[default]
    Auto,
}

/// How numbers are represented. [`Analyzer::with_domain`](crate::Analyzer::with_domain) takes any other.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Domain {
    /// Escalates by itself.
    #[default]
    Auto,
    /// A number is known exactly, or not at all.
    Concrete,
    /// A number lies between two bounds.
    Interval,
    /// Intervals, with relations between pairs of integers.
    Octagon,
}

/// What tries to prove the checks. The search for concrete failures runs beside each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// All of them.
    #[default]
    Auto,
    /// Explores the interleavings, one for each order of dependent actions.
    Unfolding,
    /// Counts threads that are alike, and merges states.
    Counting,
    /// Each thread against a summary of the others. It covers any number of threads.
    Modular,
}

/// How to analyse. The default is that of the command line.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// By default all but [`Check::Leak`].
    pub checks: Vec<Check>,
    /// Naming one leaves a single run in it.
    pub domain: Domain,
    /// Naming one leaves out the others.
    pub engine: Engine,
    /// By default no race is assumed away.
    pub interleave: Interleave,
    /// Visits before widening.
    pub widening: u32,
    /// Whether the unfolding stops at states that it has covered. Without that, every trace is counted.
    pub cutoffs: bool,
    /// A function without a body is a library's, and touches no global by name.
    pub whole_program: bool,
    /// Allocation and thread creation may fail.
    pub may_fail: bool,
    /// Kinds of assumption that turn `safe` into `unknown`.
    pub denied_assumptions: Vec<String>,
    /// On the clock, from the call on.
    pub timeout: Option<Duration>,
    /// In bytes.
    pub memory_limit: Option<u64>,
    /// A lower limit for once the report is complete, when more memory could only settle `possible` findings.
    pub refinement_memory_limit: Option<u64>,
    /// How many cores may work at once.
    pub jobs: usize,
    /// Keep a clone to watch or interrupt the analysis.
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
    /// With concrete values, source-DPOR runs from the start, and no unfolding does.
    pub only_dpor: bool,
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
