//! The apoet analyzer as a library.

mod options;
mod outcome;

pub use options::*;
pub use outcome::*;
