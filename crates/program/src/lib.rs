//! The linked program, ready to run. It knows nothing of states.
//!
//! - [`Code`] lays the control-flow graphs out as one array of operations, with their loops and liveness.
//! - [`library`] says what a call does if the program has no body for it.
//! - [`description`] turns what the user says of such a function into a body.
//!
//! Internal to apoet: this crate's interface may change in any release.

#![deny(missing_docs)]

mod code;
pub mod description;
pub mod library;

pub use code::*;
