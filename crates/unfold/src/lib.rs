#![doc = include_str!("../README.md")]
#![deny(missing_docs)]

mod adapter;
mod alternatives;
mod configuration;
mod cutoffs;
mod deadlocks;
mod drawing;
mod eviction;
mod explore;
mod extend;
mod index;
mod params;
mod prefix;
mod races;
mod reuse;
mod system;
mod versions;
mod widening;

pub use adapter::Unfolding;
pub use drawing::DrawnEvent;
pub use explore::unfold;
pub use params::Params;
pub use system::*;
