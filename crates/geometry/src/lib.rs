//! The geometry of lock protocols.
//!
//! A program of `n` processes is an `n`-dimensional space, with a hole wherever a resource would be
//! over its capacity. Deadlocks are the corners between holes, and schedules are the ways around them.
//!
//! ```
//! use apoet_geometry::Program;
//!
//! let program = Program::parse("A = Pa.Pb.Vb.Va  B = Pb.Pa.Va.Vb")?;
//! assert_eq!(program.deadlocks(10)?[0].state, [1, 1]);
//! assert!(program.doomed()?.contains(&[1, 1]));
//! assert_eq!(program.schedules(10)?.paths.len(), 2);
//! # Ok::<(), apoet_geometry::Error>(())
//! ```
//!
//! A *state* is a slice with one index into [`Process::positions`] for each of [`Program::processes`].

#![deny(missing_docs)]

mod compile;
mod components;
mod corners;
mod data;
mod deadlocks;
mod error;
mod holdings;
mod holes;
mod moves;
mod program;
mod regions;
mod schedules;
mod syntax;
mod waits;

pub use components::{Components, Morphism, Object};
pub use data::{Bounds, Invariants, Loss};
pub use deadlocks::Deadlock;
pub use error::{Error, Location};
pub use moves::Step;
pub use num_bigint::BigUint;
pub use program::{Position, Process, Program};
pub use regions::{Block, Region};
pub use schedules::{Automaton, AutomatonState, Schedules, Transition};

/// Runs one level of a recursion whose depth grows with the program.
fn deeper<T>(level: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(128 * 1024, 4 * 1024 * 1024, level)
}
