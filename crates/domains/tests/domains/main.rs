//! Every domain against the lattice laws, and against the concrete values that it stands for.

mod array_loops;
mod array_programs;
mod arrays;
mod floats;
mod integers;
mod laws;
mod octagons;
mod parity;
mod released_relations;

use apoet_domains::Comparison;

const RELATIONS: [Comparison; 6] =
    [Comparison::Eq, Comparison::Ne, Comparison::Lt, Comparison::Le, Comparison::Gt, Comparison::Ge];
