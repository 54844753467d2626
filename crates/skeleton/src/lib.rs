//! The lock skeleton of a C program: which locks each thread takes in which order, as the text of a `.pv` file.
//!
//! - `explore` runs each thread with the values that are constant, and takes both sides of any other branch.
//! - `automaton` reduces what it saw to the least automaton of lock and thread events.
//! - `nesting` turns the creating and joining of threads into parallel composition.
//! - `print` writes the result.
//!
//! Internal to apoet: this crate's interface may change in any release.

#![deny(missing_docs)]

mod automaton;
mod detail;
mod event;
mod explore;
mod facts;
mod fold;
mod library;
mod locks;
mod machine;
mod memory;
mod names;
mod nesting;
mod omissions;
mod print;
mod sharing;
mod state;

use apoet_ir::{Program, Span};

/// A P/V program that takes locks as a C program does.
#[derive(Clone, Debug)]
pub struct Skeleton {
    /// The content of a `.pv` file.
    pub text: String,
    /// Where the actions of `text` come from.
    pub origins: Vec<Origin>,
    /// What had to be left out, one sentence each. `text` has them as comments too.
    pub omissions: Vec<String>,
}

/// A place in the skeleton, with the C code that it stands for.
#[derive(Clone, Copy, Debug)]
pub struct Origin {
    /// Counted from 1.
    pub line: usize,
    /// Counted from 1.
    pub column: usize,
    /// In the user's code.
    pub span: Span,
}

/// The skeleton of a program that is linked with the library's models, and with any descriptions.
///
/// `None` if `should_stop` fired.
pub fn extract(program: &Program, should_stop: &dyn Fn() -> bool) -> Option<Skeleton> {
    let mut explorer = explore::Explorer::new(program, should_stop);
    explorer.run()?;
    print::skeleton(explorer)
}
