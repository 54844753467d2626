use std::fmt;

use apoet_ir::Span;

use crate::source::Files;

/// Why a program could not be loaded.
#[derive(Clone, Debug)]
pub struct Error {
    /// What is wrong, without the place.
    pub message: String,
    /// `None` if no one line is at fault.
    pub place: Option<ErrorPlace>,
    /// The request's `should_stop` fired: the input may be fine.
    pub stopped: bool,
}

/// Where an [`Error`] is, with enough to show it without reading the file again.
#[derive(Clone, Debug)]
pub struct ErrorPlace {
    /// The path, as the unit or a line marker spells it.
    pub file: String,
    /// Counted from 1.
    pub line: u32,
    /// Counted in characters, from 1.
    pub column: u32,
    /// The text of that line. `None` for system headers, models and missing files.
    pub source_line: Option<String>,
}

impl Error {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), place: None, stopped: false }
    }

    pub(crate) fn stopped() -> Self {
        Self { stopped: true, ..Self::new("stopped while reading the program") }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if let Some(ErrorPlace { file, line, column, .. }) = &self.place {
            write!(f, "{file}:{line}:{column}: ")?;
        }
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// An [`Error`] whose place is not looked up yet.
#[derive(Debug)]
pub(crate) enum Fault {
    At(Span, String),
    Unplaced(String),
    Stopped,
}

pub(crate) type Result<T> = std::result::Result<T, Fault>;

pub(crate) fn fail<T>(span: Span, message: impl Into<String>) -> Result<T> {
    Err(Fault::At(span, message.into()))
}

pub(crate) fn check_stop(should_stop: &dyn Fn() -> bool) -> Result<()> {
    if should_stop() { Err(Fault::Stopped) } else { Ok(()) }
}

impl Fault {
    pub(crate) fn into_error(self, files: &Files) -> Error {
        match self {
            Self::At(span, message) => {
                let place = ErrorPlace {
                    file: files.path(span.file).to_owned(),
                    line: span.line,
                    column: span.column,
                    source_line: files.line(span.file, span.line).map(str::to_owned),
                };
                Error { place: Some(place), ..Error::new(message) }
            }
            Self::Unplaced(message) => Error::new(message),
            Self::Stopped => Error::stopped(),
        }
    }
}
