//! A kit that tests a domain against the laws on which the analysis rests.
//!
//! A domain that breaks one can make a faulty program seem safe. Call [`check`] from a test:
//!
//! ```no_run
//! # use apoet_domains::Intervals as MyDomain;
//! apoet_domains::laws::check::<MyDomain>();
//! ```
//!
//! Each function panics at the first broken law, with the law and the operands. The samples are seeded,
//! so a failure repeats. A value counts as a member of a set if its constant is [below](crate::Lattice::leq)
//! the set.

/// Panics with the name of the law, and the case that breaks it.
macro_rules! law {
    ($name:literal, $holds:expr, $($case:tt)+) => {
        assert!($holds, "broken law: {}\n  {}", $name, format_args!($($case)+))
    };
}

mod floats;
mod integers;
mod lattice;
mod relations;
mod samples;

use crate::Domain;

/// Checks all that the analysis asks of a domain. It takes some seconds with `opt-level = 1`.
///
/// - The order is a partial order, joins are least, and widening ends.
/// - Every operation has all concrete results, and is exact on constants. It is tried on all members of
///   many sets of up to 3 bits, and on samples near the edges of wider types and of floats.
/// - [`Relations`](crate::Relations), if there are any, hold in concrete runs of random programs.
pub fn check<D: Domain>() {
    integers::check_exhaustively::<D::Int>(3, false);
    integers::check_by_sampling::<D::Int>();
    floats::check_by_sampling::<D::Float>();
    floats::check_wide_formats::<D::Float>();
    if D::RELATIONS.is_some() {
        relations::check_operations::<D>();
        relations::check_merges::<D>();
        relations::count_inclusions::<D>();
    }
}

/// Optional: guards, overflow tests and the order are as precise as the domain allows, on all integer
/// types of up to 4 bits, and `compare` decides all that `assume` does.
pub fn check_precision<D: Domain>() {
    integers::check_exhaustively::<D::Int>(4, true);
    integers::check_wide_comparisons::<D::Int>();
}

/// Optional: the [bounds](crate::IntDomain::bounds) of an integer result are members of it.
pub fn check_tight_bounds<D: Domain>() {
    integers::check_tight_bounds::<D::Int>();
}

/// Optional: merges find that two counters stay equal, and inclusion does not hang on the names of symbols.
pub fn check_relational_precision<D: Domain>() {
    relations::check_equal_counters::<D>();
    let inclusions = relations::count_inclusions::<D>();
    law!("inclusions are found", inclusions > 1000, "only {inclusions} were");
}
