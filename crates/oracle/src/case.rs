//! A program together with its text and the oracle's answer.

use crate::answer::{Answer, Declined};
use crate::ast::Program;
use crate::enumerate::enumerate;
use crate::print::print;

#[derive(Clone, Debug)]
pub struct Case {
    pub program: Program,
    pub text: String,
    pub answer: Answer,
}

impl Case {
    pub fn new(program: Program) -> Result<Self, Declined> {
        let listing = print(&program);
        let answer = enumerate(&program, &listing.lines)?;
        Ok(Self { program, text: listing.text, answer })
    }

    /// A `.i` file spares the analysis a run of the preprocessor.
    pub fn extension(&self) -> &'static str {
        if self.program.headers { "c" } else { "i" }
    }
}
