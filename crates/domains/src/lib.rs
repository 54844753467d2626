//! Abstract domains: sets of machine numbers, and arrays over any of them.

mod bitwise;
mod concrete;
mod float_interval;
mod interval;
mod octagon;
mod packed;
mod progression;
mod rounding;
mod segmentation;
mod traits;

pub use apoet_arith::{Comparison, FloatOp, FloatType, IntOp, IntType};
pub use concrete::{Concrete, ConcreteFloat, ConcreteInt};
pub use float_interval::FloatInterval;
pub use interval::{Interval, Intervals};
// What the semantics needs to merge and compare whole states. It may change in any release.
#[doc(hidden)]
pub use octagon::{Claim, Member, Pack};
pub use octagon::{Octagons, Related, Symbol};
#[doc(hidden)]
pub use segmentation::{Index, Segmentation, Term};
pub use traits::{Domain, FloatDomain, IntDomain, Lattice, Thresholds};
