#![doc = include_str!("../README.md")]
#![deny(missing_docs)]

mod budget;
mod ledger;
mod prover;
mod results;
mod sharing;
pub mod suspect;
mod task;
mod worker;

pub use budget::{Budget, Monitor, Resources};
pub use ledger::{Evidence, Ledger, Outlook};
pub use prover::{Partner, Prover, ProverParams, Round, Run};
pub use results::*;
pub use sharing::{Census, Protected, Sharing, protected};
pub use suspect::Key;
pub use task::{Confirmer, Engine, Guide, Interleave, Replay, Task};
pub use worker::{Worker, spawn};
