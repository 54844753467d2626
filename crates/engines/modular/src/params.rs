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
    /// How often a shared value is joined, and how often then widened with thresholds, if calls are inlined.
    pub inlined_patience: (u32, u32),
    /// The same if they are summarised.
    pub summarized_patience: (u32, u32),
    /// Each round of a loop with so few has blocks and threads of its own.
    pub short_loop: i128,
    /// A function with no more operations, those of its inlined callees included, is inlined anyway. This
    /// sees through wrappers of locks and of `malloc`.
    pub small_function: usize,
    /// The same where no function has a budget for contexts.
    pub tiny_function: usize,
    /// Recursion that is inlined further than this is summarised.
    pub max_inlined_depth: usize,
    /// More atomic sections than this are not told apart.
    pub max_atomic_depth: u32,
    /// Further locks are only perhaps held.
    pub max_holdings: usize,
    /// The same for further levels of one lock.
    pub max_levels: usize,
    /// The most calls of one function that are analysed apart.
    pub max_contexts_of_a_function: usize,
    /// The sets of locks for which a function is analysed apart. With others it is analysed as if with none.
    pub max_lock_contexts: usize,
    /// A function's ways to return with different locks. Further ones are joined with the last.
    pub max_exits: usize,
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
            inlined_patience: (3, 12),
            summarized_patience: (1, 1),
            short_loop: 16,
            small_function: 64,
            tiny_function: 8,
            max_inlined_depth: 48,
            max_atomic_depth: 4,
            max_holdings: 8,
            max_levels: 3,
            max_contexts_of_a_function: 32,
            max_lock_contexts: 6,
            max_exits: 4,
        }
    }
}

impl Params {
    /// From so many entries on, a write to a new place joins an entry of its width.
    pub(crate) const MAX_ENTRIES: usize = 96;
    /// An entry whose places have grown so often takes all that they could grow to.
    pub(crate) const MAX_SPREADS: u8 = 8;
    /// More constants among the targets of a pointer become one.
    pub(crate) const MAX_LITERALS: usize = 2;
    /// So many functions among the targets of a pointer weigh as one block.
    pub(crate) const FUNCTIONS_FOR_A_BLOCK: usize = 4;
    /// The registers whose addresses a thread remembers. Older ones give way.
    pub(crate) const MAX_ALIASES: usize = 12;

    /// For a run that no other prover follows.
    pub fn alone() -> Self {
        Self { defers_doubts: false, inlined_operations: 300_000, ..Self::default() }
    }
}
