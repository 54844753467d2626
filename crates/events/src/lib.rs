//! The events of a concurrent system, for the semantics that makes them and the engines that order them.
//!
//! A thread alternates between a [`Stretch`] of local code and one global [`Action`]. Each has a
//! [`Footprint`], the bytes that it touched. Two actions are independent unless they touch the same
//! bytes and one of them writes. [`View`] has the rules by which atomics order events. Nothing here
//! knows of C's syntax or of abstract domains.
//!
//! Internal to apoet: this crate's interface may change in any release.

#![deny(missing_docs)]

mod access;
mod clocks;
mod order;
mod step;
mod system;

pub use access::{Access, Footprint, Part, Sharing, Token, depend};
pub use clocks::{VectorClock, View};
pub use order::{Operation, Order};
pub use step::{Action, History, Move, Outcome, Standing, Stretch, Wait};
pub use system::{Flow, Racer, Races, Statistics, System, Waiter};

/// Threads are numbered densely, each after its creator. Thread 0 exists from the start.
pub type Thread = u32;
