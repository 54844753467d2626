//! Abstract domains: sets of machine numbers, and arrays over any of them.

mod bitwise;
mod concrete;
mod float_interval;
mod interval;
mod octagon;
mod packed;
mod progression;
mod relations;
mod rounding;
mod segmentation;
mod traits;

pub use apoet_arith::{Comparison, FloatOp, FloatType, IntOp, IntType};
pub use concrete::{Concrete, ConcreteFloat, ConcreteInt};
pub use float_interval::FloatInterval;
pub use interval::{Interval, Intervals};
pub use octagon::{Octagons, Related};
pub use relations::{Claim, Member, Pack, Relations, Symbol, relations};
#[doc(hidden)]
pub use segmentation::{Index, Segmentation, Term};
pub use traits::{Domain, FloatDomain, IntDomain, Lattice, Thresholds};
