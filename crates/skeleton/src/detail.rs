//! How many values are kept apart. A program that is too large for one level gets the next.

pub struct Detail {
    /// The states that are kept apart where branches meet, or in a loop without a count.
    pub variants: usize,
    /// The rounds for which a counted loop is unrolled if it has no events, and if it has some.
    pub quiet_rounds: usize,
    pub eventful_rounds: usize,
    /// How deeply functions that use no lock are followed for the values that they compute.
    pub quiet_depth: usize,
    /// Whether memory that is forgotten at one place is given up everywhere.
    pub forgets_everywhere: bool,
    /// The frames and objects of all the states that may be compared, before the next level takes over.
    pub budget: usize,
}

pub const LEVELS: &[Detail] = &[
    Detail {
        variants: 8,
        quiet_rounds: 1100,
        eventful_rounds: 17,
        quiet_depth: 3,
        forgets_everywhere: false,
        budget: 1_000_000,
    },
    Detail {
        variants: 1,
        quiet_rounds: 33,
        eventful_rounds: 1,
        quiet_depth: 2,
        forgets_everywhere: false,
        budget: 2_000_000,
    },
    Detail {
        variants: 1,
        quiet_rounds: 1,
        eventful_rounds: 1,
        quiet_depth: 1,
        forgets_everywhere: true,
        budget: usize::MAX,
    },
];
