//! The tuning values of the engine.

/// How precise counting is, and how long it tries. The default is for a run among other engines.
#[derive(Clone, Debug)]
pub struct Params {
    /// The user's visits before widening, which scale how many values are kept apart.
    pub widening: u32,
    /// The most visits before widening, within a stretch.
    pub widening_in_a_stretch: u32,
    /// The most values of a cell that still counts as a flag.
    pub values_of_a_flag: usize,
    /// The rounds of a loop that are counted, for each visit that `widening` allows.
    pub rounds_for_a_visit: usize,
    /// Times that the data of a state are joined after its successors were computed, before they are widened.
    pub joins: u32,
    /// So many widenings of one state try thresholds.
    pub threshold_steps: u32,
    /// The operations that each plan gets in the first round.
    pub first_fuel: u64,
    /// The factor by which that grows from round to round.
    pub fuel_growth: u64,
    /// The rounds that are worth it when no other prover is left, without and with endless creation.
    pub rounds_alone: [u32; 2],
    /// An operation with relations takes as long as so many without.
    pub cost_of_relations: u64,
    /// What a turn costs beside its operations.
    pub operations_of_a_turn: u64,
    /// How many comparisons of groups cost one operation.
    pub comparisons_in_an_operation: u64,
    /// The machine asks whether to stop once in so many operations.
    pub operations_of_a_poll: u64,
    /// The random walks that tell flags from data before an exploration, which would go wide before it
    /// goes deep.
    pub walks: u64,
    /// The length of each.
    pub operations_of_a_walk: u64,
    /// Turns that an exploration goes on for once it has to start again, to find further reasons.
    pub turns_before_a_restart: u64,
    /// It says why it has not covered a check, as no other engine will.
    pub reports_limits: bool,
}

impl Default for Params {
    fn default() -> Self {
        Self {
            widening: 15,
            widening_in_a_stretch: 3,
            values_of_a_flag: 4,
            rounds_for_a_visit: 9,
            joins: 2,
            threshold_steps: 64,
            first_fuel: 250_000,
            fuel_growth: 6,
            rounds_alone: [2, 4],
            cost_of_relations: 3,
            operations_of_a_turn: 16,
            comparisons_in_an_operation: 8,
            operations_of_a_poll: 128,
            walks: 3,
            operations_of_a_walk: 6_000,
            turns_before_a_restart: 200,
            reports_limits: false,
        }
    }
}

impl Params {
    /// How many globals get orderings.
    pub(crate) const MAX_CELLS: usize = 12;
    /// How many registers of one thread get orderings.
    pub(crate) const MAX_SLOTS: usize = 8;
    /// A block in which more cells have been set is an array of data. A fine grain allows a few more.
    pub(crate) const FLAGS_IN_A_BLOCK: usize = 4;

    /// For a run beside no other prover.
    pub fn alone() -> Self {
        Self { rounds_alone: [4, 4], reports_limits: true, ..Self::default() }
    }
}
