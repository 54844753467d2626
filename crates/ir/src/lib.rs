//! Typed control-flow graphs with source positions.
//!
//! Scalars whose address is never taken live in registers; everything else lives in memory.
//! Expressions are pure and read registers only, so an instruction is the unit of interleaving.
//!
//! Internal to apoet: this crate's interface may change in any release.

#![deny(missing_docs)]

mod assumption;
mod check;
mod code;
mod expr;
mod print;
mod program;
mod types;

pub use apoet_arith::{Comparison, FloatOp, FloatType, IntOp, IntType};
pub use assumption::AssumptionKind;
pub use code::*;
pub use expr::*;
pub use program::*;
pub use types::*;

/// Declares a typed index into a vector.
#[macro_export]
macro_rules! handle {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub u32);

        impl $name {
            /// The handle of the element at `index`, which must fit in 32 bits.
            #[inline]
            pub fn new(index: usize) -> Self {
                Self(index as u32)
            }

            /// The position of the element in its vector.
            #[inline]
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    };
}
