//! The apoet analyzer as a library. This example lists the findings of the files that it is given:
//!
#![doc = concat!("```no_run\n", include_str!("../examples/findings.rs"), "```")]
#![doc = include_str!("../README.md")]
#![deny(missing_docs)]

mod analysis;
mod ledger;
mod load;
mod options;
mod outcome;
mod portfolio;
mod report;
mod schedule;
mod unexamined;

#[doc(hidden)]
pub use analysis::within_limits;
pub use analysis::{Analyzer, analyze};
pub use apoet_engine::{
    Assumption, Certainty, Check, Event, Finding, Interleave, Limit, Location, Monitor, Protected, Sharing,
    Stats, TraceStep,
};
pub use apoet_program::description::Description;
#[doc(hidden)]
pub use load::load;
pub use options::*;
pub use outcome::*;
