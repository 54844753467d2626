#![doc = include_str!("../README.md")]
#![deny(missing_docs)]

// Each module uses only those before it, but for the last group: the machine and its mode call each other.
mod params;

mod names;

mod alarm;
mod value;

mod memory;

mod state;

mod config;
mod footprint;
mod note;
mod observations;
mod promotions;
mod splits;

mod execute;
mod fixpoint;
mod library;
mod machine;
mod mode;

pub use alarm::*;
pub use config::*;
pub use execute::*;
pub use fixpoint::*;
pub use footprint::*;
pub use library::*;
pub use machine::*;
pub use memory::*;
pub use mode::*;
pub use names::*;
pub use note::*;
pub use observations::*;
pub use params::THRESHOLD_STEPS;
pub use promotions::*;
pub use splits::*;
pub use state::*;
pub use value::*;
