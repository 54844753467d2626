//! The apoet analyzer as a library.

mod analysis;
mod options;
mod outcome;

pub use analysis::analyze;
pub use options::*;
pub use outcome::*;
