//! The tuning values of the engine.

use std::ops::Range;

use apoet_engine::ProverParams;

/// How precise an unfolding is, and when it changes its strategy. The default is for a run among other
/// engines, with paths kept apart.
#[derive(Clone, Debug)]
pub struct Params {
    /// If paths are merged, the visits before widening.
    pub widening: Option<u32>,
    /// Without cutoffs every trace is explored, and no loop is widened across events.
    pub cutoffs: bool,
    /// A more precise unfolding follows, so this one ends at its first doubt.
    pub is_provisional: bool,
    /// Admissions after which a depth-first exploration with cutoffs gives way to saturation. It finds
    /// long histories first, and so may build a far larger prefix.
    pub depth_first_admissions: u64,
    /// Events after which an unfolding without cutoffs gives way to its partner. A smaller one can be drawn.
    pub events_before_partner: u64,
    /// Events that a run goes on for after its first new race, to find others before it starts again.
    pub events_after_a_race: u64,
    /// Of replays and eviction. The partner gets them too.
    pub prover: ProverParams,
}

impl Default for Params {
    fn default() -> Self {
        Self {
            widening: None,
            cutoffs: true,
            is_provisional: false,
            depth_first_admissions: 1_000,
            events_before_partner: 128,
            events_after_a_race: 300,
            prover: ProverParams::default(),
        }
    }
}

impl Params {
    /// A table of shared parts that has grown to this size is emptied. One that large is seldom of use.
    pub(crate) const REUSE_CAPACITY: usize = 1 << 15;
    /// Results that are kept for one state of a thread.
    pub(crate) const REUSED_RESULTS: usize = 8;
    /// How many events with the same control are tried for subsumption. Missing a cutoff is sound.
    pub(crate) const CUTOFF_CANDIDATES: usize = 24;
    /// More accesses than this that differ only in their sites, as the cases of a `switch` make, are one class.
    pub(crate) const FEW_SITES: usize = 8;
    /// An index with no more items is simply read through.
    pub(crate) const SHORT_INDEX: usize = 24;
    /// The sizes at which an arena grows by more than doubling.
    pub(crate) const LEAPING_ARENAS: Range<usize> = 2_000..100_000;
    /// Steps between two questions to the system.
    pub(crate) const STEPS_PER_TICK: u32 = 64;

    /// For a run beside no other prover.
    pub fn alone() -> Self {
        Self { depth_first_admissions: 10_000, ..Self::default() }
    }
}
