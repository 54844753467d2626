//! Unfoldings of concurrent systems, after chapters 4 and 5 of Marcelo Sousa's thesis
//! *Abstractions and Independence*.
//!
//! A thread alternates between a *stretch* of local code and one global *action*. Each way in
//! which a stretch can end is a *step*. An *attempt* runs a step's action after one history, and
//! each of its outcomes is an *event*. Two actions are independent unless they touch the same
//! bytes and one of them writes.
//!
//! Internal to apoet: this crate's interface may change in any release.

mod alternatives;
mod configuration;
mod cutoffs;
mod deadlocks;
mod eviction;
mod explore;
mod extend;
mod prefix;
mod races;
mod shelf;
mod sketch;
mod system;
pub mod traces;
mod versions;

pub use apoet_events::*;
pub use explore::unfold;
pub use sketch::SketchedEvent;
pub use system::*;
