//! The tuning values of the engine.

/// The precision that a program can afford. The default is for a run that other engines follow.
#[derive(Clone, Debug)]
pub struct Params {
    /// Visits before widening. It is low, so that loops are unrolled only while their guards are decided.
    pub widening: u32,
    /// Nothing but the coarsest precision is tried.
    pub only_coarsest: bool,
    /// It holds back a result with a limit, a denied assumption or a hidden property. The engines that
    /// follow say better what they cannot follow, may need fewer assumptions, and may rule out the failure
    /// that stands before the property.
    pub defers_doubts: bool,
    /// The operations of a run that inlines every call.
    pub inlined_operations: u64,
    /// A program with a higher estimated cost is not even tried that way.
    pub inlined_cost: u64,
    /// Unless inlining enlarges it by no more than this factor.
    pub growth_by_inlining: u64,
    /// The operations that analysing calls apart may add to one function.
    pub contexts_of_a_function: usize,
    /// The same for the whole program.
    pub contexts_of_the_program: usize,
    /// The operations of a run that analyses calls apart.
    pub summarized_operations: u64,
    /// The most targets of a pointer in such a run.
    pub targets: usize,
    /// The same at the coarsest precision, which never gives up.
    pub coarsest_targets: usize,
    /// A program with more operations gets the coarsest run first, so that it has an answer early.
    pub large_program: usize,
    /// Steps of the search for a cycle through one wait. After that it is taken to have one.
    pub deadlock_search_steps: u32,
}

impl Default for Params {
    fn default() -> Self {
        Self {
            widening: 1,
            only_coarsest: false,
            defers_doubts: true,
            inlined_operations: 100_000,
            inlined_cost: 10_000,
            growth_by_inlining: 4,
            contexts_of_a_function: 1_000,
            contexts_of_the_program: 250_000,
            summarized_operations: 1_500_000,
            targets: 32,
            coarsest_targets: 8,
            large_program: 20_000,
            deadlock_search_steps: 20_000,
        }
    }
}

impl Params {
    /// For a run that no other prover follows.
    pub fn alone() -> Self {
        Self { defers_doubts: false, inlined_operations: 300_000, ..Self::default() }
    }
}
