//! Every domain against the lattice laws, and against the concrete values that it stands for.

mod array_loops;
mod array_programs;
mod arrays;
mod broken;
mod floats;
mod integers;
mod octagons;
mod parity;
mod products;
mod released_relations;
