//! The apoet analyzer as a library. This example lists the findings of the files that it is given:
//!
#![doc = concat!("```no_run\n", include_str!("../examples/findings.rs"), "```")]

mod analysis;
mod budget;
mod counting;

mod ledger;
mod modular;
mod options;
mod outcome;
mod proof;
mod replay;
mod report;
mod sharing;
mod strategy;
mod suspect;
mod traces;
mod unexamined;
mod unfolding;

pub use analysis::analyze;
pub use apoet_program::description::Description;
#[doc(hidden)]
pub use budget::within_limits;
pub use options::*;
pub use outcome::*;
pub use sharing::{Protected, Sharing};
pub use unfolding::Event;
