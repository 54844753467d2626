//! Abstract domains: sets of machine numbers, and arrays over any of them.

mod traits;

pub use apoet_arith::{Comparison, FloatOp, FloatType, IntOp, IntType};
pub use traits::{Domain, FloatDomain, IntDomain, Lattice, Thresholds};
