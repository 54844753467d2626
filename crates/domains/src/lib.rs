//! Abstract domains: sets of machine numbers, and arrays over any of them.
//!
//! An analysis is generic over a [`Domain`]. [`Concrete`], [`Intervals`] and [`Octagons`] are built in, and
//! [`Product`] combines any two. To write your own, implement [`Lattice`] and [`IntDomain`], and perhaps
//! [`Relations`], and test it with [`laws::check`].

#![deny(missing_docs)]

mod bitwise;
mod concrete;
mod float_interval;
mod interval;
pub mod laws;
mod octagon;
mod packed;
mod product;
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
pub use product::{Product, ProductInt};
pub use relations::{Claim, Member, Pack, Relations, Symbol, relations};
#[doc(hidden)]
pub use segmentation::{Index, Segmentation, Term};
pub use traits::{Domain, FloatDomain, IntDomain, Lattice, Thresholds};
