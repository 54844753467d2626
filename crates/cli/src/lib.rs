//! The `apoet` command: arguments, files, progress and exit statuses.
//!
//! It is a library only for the sake of `fuzz/`. To analyse programs from Rust, use `apoet-verify`.

#![deny(missing_docs)]

mod allocator;
mod analyze;
mod compare;
mod error;
mod exit;
mod files;
mod findings;
#[cfg(fuzzing)]
pub mod fuzzing;
mod lexer;
mod manual;
mod options;
mod project;
mod property;
mod pv;
#[cfg(test)]
mod sample;
mod signals;
mod suite;
mod terminal;

use std::path::PathBuf;
use std::process::ExitCode;

use apoet_verify::Check;
use clap::{ColorChoice, Parser, Subcommand};

#[doc(hidden)]
pub use crate::allocator::Allocator;
use crate::error::Result;

const EXAMPLES: &str = "\
Examples:
  apoet analyze queue.c                      prove the program safe, or show how it fails
  apoet analyze *.c -I include --check race  look for data races only
  apoet analyze -p build -o report.html      analyse a CMake project, for a browser
  apoet explain deadlock                     what a check means
  apoet test tests/                          run programs with `// expect:` comments";

/// A static analyzer for multithreaded C
///
/// It proves that no input and no schedule can fail an assertion, race, deadlock or misuse memory,
/// or shows a schedule that does.
#[derive(Parser)]
#[command(name = "apoet", version, after_help = EXAMPLES, max_term_width = 110)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    /// When to use colour; `auto` respects NO_COLOR and pipes
    #[arg(long, global = true, value_name = "WHEN", default_value = "auto", display_order = 900)]
    color: ColorChoice,
}

#[derive(Subcommand)]
enum Command {
    /// Prove a C program safe, or show how it fails
    #[command(alias = "analyse")]
    Analyze(Box<analyze::Arguments>),
    /// Run programs whose results are known, and print what differs
    Test(suite::Arguments),
    /// Put the warnings of apoet and of other analyzers side by side
    Compare(Box<compare::Arguments>),
    /// Find the deadlocks and schedules of a lock protocol, and draw them
    Pv(Box<pv::Arguments>),
    /// Describe a check with an example, or list the checks
    Explain {
        #[arg(value_parser = options::check_parser())]
        check: Option<Check>,
    },
    /// Print the completion script for a shell
    Completions { shell: clap_complete::Shell },
    /// Write the manual pages into a folder, such as ~/.local/share/man/man1
    Man { folder: PathBuf },
}

/// Runs the command that the process's arguments name, and ends any child that is left.
#[doc(hidden)]
pub fn main() -> ExitCode {
    error::exit_on_panic();
    let cli = Cli::parse();
    terminal::choose_colour(cli.color);
    signals::listen();
    let status = run(cli.command).unwrap_or_else(|error| error.report());
    // A limit may have cut off the thread that would have ended them.
    apoet_limits::end_all_children();
    status
}

fn run(command: Command) -> Result<ExitCode> {
    match command {
        Command::Analyze(arguments) => analyze::run(*arguments),
        Command::Test(arguments) => suite::run(&arguments),
        Command::Compare(arguments) => compare::run(*arguments),
        Command::Pv(arguments) => pv::run(*arguments),
        Command::Explain { check } => manual::explain(check).map(|()| ExitCode::SUCCESS),
        Command::Completions { shell } => manual::completions(shell).map(|()| ExitCode::SUCCESS),
        Command::Man { folder } => manual::man_pages(&folder).map(|()| ExitCode::SUCCESS),
    }
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn the_arguments_are_consistent() {
        super::Cli::command().debug_assert();
    }
}
