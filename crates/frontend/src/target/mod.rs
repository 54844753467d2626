//! The machine that a program is compiled for.

mod choice;
mod macros;
mod processor;
mod written;

pub use choice::{Claim, agree};
pub use macros::Macros;
pub use processor::{Processor, names_processor};
pub use written::declares_size_t;
