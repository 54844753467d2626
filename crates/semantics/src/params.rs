//! The tuning values that all engines share. Each trades time for precision, and none can cost soundness.

// Merging paths

/// Paths kept apart for their flags, at one position.
pub(crate) const DISJUNCTS: usize = 8;
/// The same before an action, where each becomes an event of its own.
pub(crate) const STEP_DISJUNCTS: usize = 4;
/// More paths than this that meet are merged by halves. One by one, each would cost as much as all before it.
pub(crate) const FEW_PATHS: usize = 32;
/// Case splits in one stretch, if paths are never merged.
pub(crate) const MAX_SPLITS: u64 = 20_000;
/// Operations without a split after which paths that are never merged are no longer compared.
pub(crate) const PARTING_OPERATIONS: u64 = 4_000;
/// Each path that is kept apart becomes an event with the accesses of all.
pub(crate) const MAX_PATHS_TIMES_ACCESSES: usize = 1 << 20;

// Loops

/// Rounds of one loop that are unrolled while its guard is decided, and operations in one stretch
/// after which nothing is. Both are for each visit that `--widening` allows.
pub(crate) const UNROLLED_ROUNDS: u64 = 128;
pub(crate) const UNROLLED_OPERATIONS: u64 = 16_384;
/// A stretch that has never split gets so many times as many operations.
pub(crate) const SINGLE_PATH_FACTOR: u64 = 16;
/// A single path is compared with an earlier round only once in so many.
pub(crate) const QUIET_ROUNDS: u64 = 64;
/// Rounds that win bounds back after a widening.
pub(crate) const NARROWINGS: usize = 2;
/// So many widenings at one point try thresholds. Later ones give the bound up.
pub const THRESHOLD_STEPS: u32 = 24;
/// A block with more stretches of different values gets no view, which would only blur them.
pub(crate) const MAX_PIECES: usize = 24;

// Memory

/// Without merging, an access at up to so many offsets takes a path for each.
pub(crate) const SPLIT_OFFSETS: u64 = 32;
/// A pointer with more targets is split before anything is computed from it.
pub(crate) const FEW_TARGETS: usize = 32;
/// So many names of each birth are used again once nothing points to them.
pub(crate) const REUSED_NAMES: u32 = 8;
/// Where paths are merged, a thread's further blocks are summarised by their birth.
pub(crate) const SEPARATE_BLOCKS: u32 = 64;
/// Whether a name is free depends on all memory, so a watched run asks only after so many blocks.
pub(crate) const WATCHED_BLOCKS: u32 = 1024;
/// More cells than this that do not line up with those of the other side are not compared one by one.
pub(crate) const MAX_MISFITS: u64 = 256;
/// Up to so many possible positions are treated one by one.
pub(crate) const FEW_OFFSETS: u64 = 64;
/// A result that may point into more blocks than this is not followed.
pub(crate) const MAX_RESULT_TARGETS: usize = 16;

// Calls and threads

/// A path that nests calls deeper is given up.
pub(crate) const MAX_CALL_DEPTH: usize = 20_000;
/// The same where the recursion's guard is not decided, so that each level has paths of its own.
pub(crate) const MAX_UNDECIDED_DEPTH: usize = 200;
/// Children that one thread has not joined yet.
pub(crate) const MAX_CHILDREN: usize = 128;
/// The same in a concrete run.
pub(crate) const MAX_CHILDREN_IN_A_CONCRETE_RUN: usize = 2048;
/// A concrete run has at most so many arguments. An analysis takes a path for each smaller count, as
/// intervals cannot relate `argc` to the size of `argv`.
pub(crate) const ARGUMENTS: u64 = 5;
/// The most characters of an argument in a concrete run.
pub(crate) const ARGUMENT_LENGTH: u64 = 8;

// Relations

/// How many narrowed numbers a path remembers.
pub(crate) const MAX_LEARNT: usize = 16;
/// Places in one merge that are related to others.
pub(crate) const MAX_MEMBERS: usize = 48;
/// Widenings at one point that look for relations. A bound that was given up can be derived again
/// from others, without end; a widening place by place always ends.
pub(crate) const RELATING_WIDENINGS: u32 = 64;
/// An access to more bytes is taken to be to an array, whose elements are not worth relating.
pub(crate) const MAX_RELATED_ACCESS: u64 = 32;
/// A run of up to so many equal cells is taken cell by cell, as neighbouring fields often are equal.
pub(crate) const SHORT_RUN: u64 = 4;
