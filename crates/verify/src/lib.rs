//! The apoet analyzer as a library.
//!
//! ```no_run
//! use apoet_verify::{Options, Sources, Unit, analyze};
//!
//! let mut sources = Sources::default();
//! sources.units.push(Unit::new("bank.c", vec!["-DACCOUNTS=3".into()]));
//! let report = analyze(&sources, &Options::default())?;
//! for finding in &report.findings {
//!     println!("line {}: {}", finding.locations[0].line, finding.message);
//! }
//! # Ok::<(), apoet_verify::InputError>(())
//! ```

mod analysis;
mod budget;
mod description;
mod ledger;
mod options;
mod outcome;
mod proof;
mod replay;
mod strategy;
mod summary;
mod suspect;
mod unfolding;

pub use analysis::analyze;
pub use description::Description;
pub use options::*;
pub use outcome::*;
pub use unfolding::Event;
