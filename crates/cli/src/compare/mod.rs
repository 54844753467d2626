//! `apoet compare`: the warnings of the engines and of other analyzers, side by side.

pub mod foreign;
mod gaps;
mod judge;
mod rules;
mod sarif;
pub mod side_by_side;
mod table;
mod tasks;
mod tsan;

use std::path::PathBuf;
use std::process::ExitCode;

use apoet_verify::{Check, Engine};
use clap::{Args, ValueEnum};

use self::foreign::Warning;
use self::side_by_side::Comparison;
use crate::analyze::{self, Analysis, Configuration, Program};
use crate::error::{Error, Result};
use crate::{files, terminal};

const AFTER_HELP: &str = "\
Exit status: 0 whatever the warnings are, 2 for bad usage or input.

Examples:
  apoet compare queue.c --with clang.sarif --with tsan.log
  apoet compare -p build --with scan.sarif --format json
  apoet compare tasks.tsv --domain interval";

#[derive(Args, Debug)]
#[command(after_help = AFTER_HELP, args_override_self = true)]
#[command(mut_arg("files", |files| files.help("The C files of one program, or task lists (.tsv)")))]
pub struct Arguments {
    /// Another analyzer's SARIF report, or a log of ThreadSanitizer
    #[arg(long, value_name = "FILE")]
    with: Vec<PathBuf>,

    /// The form of the comparison
    #[arg(long, default_value = "text")]
    format: Format,

    /// The folder of the repositories that task lists name, each checked out as owner+name
    #[arg(long, value_name = "FOLDER", env = "APOET_CORPORA", hide_env_values = true)]
    corpora: Option<PathBuf>,

    #[command(flatten, next_help_heading = "The program")]
    program: Program,
    #[command(flatten, next_help_heading = "The analysis")]
    analysis: Analysis,
    #[command(flatten, next_help_heading = "Configuration")]
    configuration: Configuration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Format {
    Text,
    Json,
}

pub fn run(arguments: Arguments) -> Result<ExitCode> {
    let Arguments { with, format, corpora, program, analysis, configuration } = arguments;
    let typed = analyze::Arguments { program, analysis, configuration, ..Default::default() };
    let is_list = |file: &PathBuf| files::has_extension(file, &["tsv"]);
    let output = if !typed.program.files.iter().any(is_list) {
        compare_program(typed, &with, format)?
    } else if with.is_empty() && typed.program.files.iter().all(is_list) {
        tasks::compare(typed, corpora.as_deref(), format)?
    } else {
        return Err(Error::new("a task list cannot be compared together with C files or with `--with`"));
    };
    terminal::print(&output).map(|()| ExitCode::SUCCESS)
}

fn compare_program(typed: analyze::Arguments, with: &[PathBuf], format: Format) -> Result<String> {
    let reports = with.iter().map(PathBuf::as_path).map(foreign::read).collect::<Result<Vec<_>>>()?;
    let warnings: Vec<Warning> = reports.into_iter().flatten().collect();
    let folders = analyze::folders()?;
    let analyze::Arguments { program, analysis, .. } = analyze::with_configuration(typed, &folders)?;
    let mut job = analyze::Job::new(program, analysis.clone())?;
    let uses_default_checks = analysis.check.is_empty() && analysis.property.is_none();
    if uses_default_checks && warnings.iter().any(|warning| warning.check == Some(Check::Leak)) {
        job.options.checks.push(Check::Leak);
    }
    let own = job.run()?;
    job.options.engine = Engine::Modular;
    let comparison = Comparison::new(&own, &job.run()?, warnings, &folders.root, job.options.may_fail);
    Ok(match format {
        Format::Text => comparison.to_text(terminal::stdout_palette()),
        Format::Json => apoet_report::pretty_json(&comparison),
    })
}
