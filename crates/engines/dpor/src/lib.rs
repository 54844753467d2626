#![doc = include_str!("../README.md")]
#![deny(missing_docs)]

mod adapter;
mod explorer;
mod params;
mod parts;
mod system;

pub use adapter::Dpor;
pub use explorer::{End, Explorer, Settings, WorkQueue};
pub use params::Params;
pub use system::Transparent;
