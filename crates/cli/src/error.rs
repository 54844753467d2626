//! The two ways in which a run ends without a verdict: bad input, and a bug.

use std::backtrace::{Backtrace, BacktraceStatus};
use std::path::Path;
use std::process::ExitCode;
use std::{fmt, io};

use apoet_report::{Palette, lines, printable, render_error};
use apoet_verify::{InputError, Location};

use crate::exit::{BAD_INPUT, INTERNAL_ERROR};
use crate::terminal;

pub type Result<T> = std::result::Result<T, Error>;

/// Bad usage or input, with its place where it has one.
#[derive(Debug)]
pub struct Error {
    message: String,
    location: Option<Box<Location>>,
    source_line: Option<String>,
}

impl Error {
    pub fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), location: None, source_line: None }
    }

    /// `verb` is what could not be done, such as "read".
    pub fn io(verb: &str, path: &Path, error: &io::Error) -> Self {
        let cause = error.to_string();
        let cause = cause.split(" (os error").next().unwrap_or_default();
        Self::new(format!("cannot {verb} `{}`: {cause}", path.display()))
    }

    /// Places the error in `text`, the content of `path`. Lines and columns count from 1.
    pub fn at(mut self, path: &Path, text: &str, line: usize, column: usize) -> Self {
        let mut location = Location::default();
        location.file = path.display().to_string();
        (location.line, location.column) = (line as u32, column.max(1) as u32);
        self.location = Some(Box::new(location));
        self.source_line = line.checked_sub(1).and_then(|index| lines(text).nth(index)).map(str::to_owned);
        self
    }

    /// Places the error at a byte of `text`, the content of `path`.
    pub fn at_byte(self, path: &Path, text: &str, offset: usize) -> Self {
        let end = (0..=offset.min(text.len())).rfind(|&end| text.is_char_boundary(end)).unwrap_or(0);
        // The mark stands for the character at the offset, so that its line is never empty.
        let through = format!("{}^", &text[..end]);
        let column = lines(&through).last().map_or(1, |line| line.chars().count());
        self.at(path, text, lines(&through).count(), column)
    }

    /// Like [`Self::at_byte`], unless the error has a place already.
    pub fn or_at_byte(self, path: &Path, text: &str, offset: usize) -> Self {
        if self.location.is_some() { self } else { self.at_byte(path, text, offset) }
    }

    /// Prints the error and gives the exit status that goes with it.
    pub fn report(&self) -> ExitCode {
        terminal::eprint(&self.render(terminal::stderr_palette()));
        ExitCode::from(BAD_INPUT)
    }

    pub fn render(&self, palette: Palette) -> String {
        render_error(&self.message, self.location.as_deref(), self.source_line.as_deref(), palette)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(location) = &self.location {
            write!(out, "{}:{}: ", location.file, location.line)?;
        }
        out.write_str(&self.message)
    }
}

impl From<InputError> for Error {
    fn from(error: InputError) -> Self {
        Self { message: error.message, location: error.location, source_line: error.source_line }
    }
}

/// Makes a panic on any thread end the process at once, so that no verdict rests on half an analysis.
pub fn exit_on_panic() {
    std::panic::set_hook(Box::new(|panic| {
        let cause = lines(&panic.to_string()).map(printable).collect::<Vec<_>>().join(" ");
        terminal::eprint(&format!(
            "\ninternal error: apoet {} {cause}\n\
             This is a bug in apoet, and says nothing about your program.\n\
             Please report it with the command and its input; RUST_BACKTRACE=1 shows more.\n",
            env!("CARGO_PKG_VERSION")
        ));
        let backtrace = Backtrace::capture();
        if backtrace.status() == BacktraceStatus::Captured {
            terminal::eprint(&backtrace.to_string());
        }
        crate::exit::now(INTERNAL_ERROR);
    }));
}

#[cfg(test)]
mod tests {
    use std::process::Command;

    use super::*;

    #[test]
    fn a_panic_on_any_thread_ends_the_process_without_a_verdict() {
        const CHILD: &str = "APOET_TEST_PANICKING_CHILD";
        if std::env::var_os(CHILD).is_some() {
            exit_on_panic();
            std::thread::spawn(|| panic!("broken invariant")).join().unwrap_err();
            return;
        }
        let this_test = "error::tests::a_panic_on_any_thread_ends_the_process_without_a_verdict";
        let mut child = Command::new(std::env::current_exe().unwrap());
        let output = child.args(["--exact", this_test]).env(CHILD, "1").output().unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(INTERNAL_ERROR));
        assert!(stderr.contains("internal error") && stderr.contains("broken invariant"), "{stderr}");
    }

    #[test]
    fn a_byte_offset_becomes_a_line_and_a_column() {
        let place = |offset| {
            let location = Error::new("").at_byte(Path::new("f"), "a\r\néb\n", offset).location.unwrap();
            (location.line, location.column)
        };
        assert_eq!([0, 3, 4, 5, 99].map(place), [(1, 1), (2, 1), (2, 1), (2, 2), (3, 1)]);
    }
}
