use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// A place in the source text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Location {
    /// Counted from 1.
    pub line: usize,
    /// Counted in characters, from 1.
    pub column: usize,
}

impl fmt::Display for Location {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}:{}", self.line, self.column)
    }
}

/// Why there is no result.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The text is no program, or it uses a construct that the analysis is not defined for.
    #[error("{location}: {message}")]
    Invalid {
        /// Where the fault or the construct stands.
        location: Location,
        /// What is wrong, without the location.
        message: String,
    },
    /// The flag given to [`Program::stop_on`](crate::Program::stop_on) was raised.
    #[error("the analysis was stopped")]
    Stopped,
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

pub(crate) fn invalid<T>(location: Location, message: impl Into<String>) -> Result<T> {
    Err(Error::Invalid { location, message: message.into() })
}

/// The flag that every long computation looks at.
#[derive(Clone, Debug, Default)]
pub(crate) struct Stop(pub Arc<AtomicBool>);

impl Stop {
    pub fn check(&self) -> Result<()> {
        if self.0.load(Ordering::Relaxed) { Err(Error::Stopped) } else { Ok(()) }
    }
}
