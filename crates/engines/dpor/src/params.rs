//! The tuning values of the engine.

use std::time::Duration;

/// How source-DPOR shares the cores, and when it gives up. The default is for a run among other engines.
#[derive(Clone, Debug)]
pub struct Params {
    /// An exploration with cutoffs competes, and does better on long executions.
    pub competes_with_cutoffs: bool,
    /// The cores that the analysis has.
    pub jobs: usize,
    /// Those that it leaves to other engines when it runs beside an exploration. A further worker would
    /// only slow them down.
    pub spared_jobs: usize,
    /// The most workers, however many cores there are.
    pub max_workers: usize,
    /// Of its first worker, if it has one of its own.
    pub turn: Duration,
    /// Of a helper. It is short beside saturation: on few cores, both then gain alike from a further one.
    pub helper_turn: Duration,
    /// Steps before other cores help. Each helper has to learn the program's steps for itself.
    pub steps_alone: u64,
}

impl Default for Params {
    fn default() -> Self {
        Self {
            competes_with_cutoffs: true,
            jobs: 1,
            spared_jobs: 1,
            max_workers: 64,
            turn: Duration::from_millis(15),
            helper_turn: Duration::from_millis(8),
            steps_alone: 30_000,
        }
    }
}

impl Params {
    const LONG_TURN: Duration = Duration::from_millis(45);

    /// An execution with more events is taken to be endless. The second limit holds where an exploration
    /// with cutoffs does better, and where each access is compared with all earlier ones.
    pub(crate) const LONGEST: [u16; 2] = [60_000, 4_000];
    /// The most stretches and actions that an iteration of a spin loop is looked for among.
    pub(crate) const LONGEST_ITERATION: usize = 96;
    /// The memo is emptied when it has so many effects, or when the system asks for memory.
    pub(crate) const MEMO_CAPACITY: usize = 1 << 20;
    /// The bytes of a cell, unless some access to the object splits a word.
    pub(crate) const WORD: u64 = 4;
    /// One access may cover so many cells.
    pub(crate) const MAX_CELLS: u64 = 1 << 14;
    /// Steps between two questions to the system.
    pub(crate) const STEPS_PER_TICK: u64 = 2048;
    /// A step that misses the memo counts as so many.
    pub(crate) const STEPS_PER_MISS: u64 = 32;
    /// How often an idle explorer asks its system whether to go on.
    pub(crate) const IDLE_POLL: Duration = Duration::from_millis(1);

    /// For a run beside nothing but the exploration whose partner it is.
    pub fn alone() -> Self {
        Self { spared_jobs: 0, turn: Self::LONG_TURN, ..Self::default() }
    }

    /// The same where no exploration has cutoffs, so that every trace is to be counted.
    pub fn without_cutoffs(self) -> Self {
        Self { competes_with_cutoffs: false, turn: Self::LONG_TURN, helper_turn: Self::LONG_TURN, ..self }
    }
}
