//! Standard output, standard error and the progress line.

use std::io::{self, IsTerminal, Write};
use std::path::Path;

use anstream::{AutoStream, ColorChoice};
use anstyle::AnsiColor;
use apoet_report::{Palette, printable};

use crate::error::{Error, Result};

pub fn choose_colour(choice: clap::ColorChoice) {
    match choice {
        clap::ColorChoice::Auto => ColorChoice::Auto,
        clap::ColorChoice::Always => ColorChoice::Always,
        clap::ColorChoice::Never => ColorChoice::Never,
    }
    .write_global();
}

pub fn stdout_palette() -> Palette {
    palette(AutoStream::choice(&io::stdout()))
}

pub fn stderr_palette() -> Palette {
    palette(AutoStream::choice(&io::stderr()))
}

fn palette(choice: ColorChoice) -> Palette {
    if choice == ColorChoice::Never { Palette::Plain } else { Palette::Colour }
}

/// Writes to standard output. A reader that has gone, as `head` does, is no error.
pub fn print(text: &str) -> Result<()> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::io("write to", Path::new("stdout"), &error))
        }
        _ => Ok(()),
    }
}

/// Writes to standard error. If that fails, there is nowhere left to say so.
pub fn eprint(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}

pub fn note(message: &str) {
    remark(AnsiColor::BrightGreen, "note", message);
}

pub fn warn(message: &str) {
    remark(AnsiColor::Yellow, "warning", message);
}

fn remark(colour: AnsiColor, level: &str, message: &str) {
    eprint(&format!(
        "{}: {}\n",
        stderr_palette().paint(colour, level),
        printable(&message.replace('\n', "; "))
    ));
}

/// A line on standard error that is rewritten in place and gone when dropped. Only terminals get it.
pub struct ProgressLine {
    enabled: bool,
    drawn: bool,
}

impl ProgressLine {
    const ERASE: &str = "\r\x1b[K";

    pub fn new() -> Self {
        let enabled = io::stderr().is_terminal() && std::env::var_os("TERM").is_none_or(|it| it != "dumb");
        Self { enabled, drawn: false }
    }

    pub fn show(&mut self, text: &str) {
        if self.enabled {
            // Wrapping is off for the line, because only its last row could be erased.
            eprint(&format!("{}\x1b[?7l{text}\x1b[?7h", Self::ERASE));
            self.drawn = true;
        }
    }

    pub fn clear(&mut self) {
        if std::mem::take(&mut self.drawn) {
            eprint(Self::ERASE);
        }
    }
}

impl Drop for ProgressLine {
    fn drop(&mut self) {
        self.clear();
    }
}
