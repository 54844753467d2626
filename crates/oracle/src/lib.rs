//! Checks the analyzer against an enumeration of all interleavings of generated programs.
//!
//! The oracle works on its own syntax tree, with its own arithmetic. What generates, prints
//! and enumerates programs must not name the analyzer's crates: shared code would share its bugs.

#![deny(missing_docs)]

mod answer;
mod ast;
mod campaign;
mod case;
mod compare;
mod configuration;
mod enumerate;
mod generate;
mod integer;
mod judges;
mod native;
mod print;
mod random;
mod rewrite;
mod sanitizers;
mod shrink;
mod summary;

pub use campaign::{Analyzer, Campaign, Judge};
pub use summary::{Counterexample, Summary};

/// The program of a seed, followed by comments with the oracle's answer and the flags it is analysed with.
pub fn show(seed: u64) -> String {
    let program = generate::generate(seed);
    match case::Case::new(program.clone()) {
        Ok(case) => {
            let configurations = configuration::Configuration::for_seed(seed, &case.answer);
            let commands = configurations.map(|flags| format!("// apoet analyze {flags}\n"));
            format!("{}{}{}", case.text, case.answer, commands.concat())
        }
        Err(reason) => format!("{}// oracle: skipped, as {reason}\n", print::print(&program).text),
    }
}
