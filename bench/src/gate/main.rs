//! Records what one build of apoet says about many programs, and holds another build against that.

mod checkout;
mod compare;
mod difference;
mod outcome;
mod plan;
mod programs;
mod record;
mod workers;

use std::io;
use std::num::NonZeroUsize;
use std::path::{self, PathBuf};
use std::process::ExitCode;

use clap::{Parser, ValueEnum};

use checkout::Checkouts;
use compare::Builds;
use outcome::Outcome;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Verb {
    /// Add the runs that the record lacks
    Record,
    /// Repeat the recorded runs, and print what differs
    Compare,
}

/// Records what one build of apoet says about many programs, and holds another build against that.
///
/// Exits with 0 if nothing differs, 1 if something does, and 2 on an error.
#[derive(Parser)]
#[command(args_override_self = true)]
struct Arguments {
    verb: Verb,
    /// The file of the record
    record: PathBuf,
    /// Task lists, and folders of annotated programs
    #[arg(required = true, value_name = "LIST.tsv|FOLDER")]
    suites: Vec<PathBuf>,
    #[arg(long, value_name = "PROGRAM", default_value = "target/release/apoet")]
    apoet: PathBuf,
    /// The build that made the record. A difference that it shows too is not reported
    #[arg(long, value_name = "PROGRAM")]
    old_apoet: Option<PathBuf>,
    /// The folder with a git clone of each source repository, named `owner+name`; by default $APOET_CORPORA
    #[arg(long, value_name = "DIR")]
    corpora: Option<PathBuf>,
    /// Runs at a time
    #[arg(long, short, value_name = "N", default_value = "1")]
    jobs: NonZeroUsize,
    /// Only the runs whose name contains this. If it is repeated, the name must contain each text
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    only: Vec<String>,
    /// Compare only the runs that ended within their limit, and in less processor time than this
    #[arg(long, value_name = "SECONDS")]
    quick: Option<f64>,
}

fn main() -> ExitCode {
    match gate(Arguments::parse()) {
        Ok(agrees) => ExitCode::from(u8::from(!agrees)),
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(2)
        }
    }
}

fn gate(arguments: Arguments) -> io::Result<bool> {
    let mut checkouts =
        Checkouts::new(arguments.corpora.or(std::env::var_os("APOET_CORPORA").map(Into::into)))?;
    let mut programs = Vec::new();
    for suite in &arguments.suites {
        programs.extend(programs::read(suite, &mut checkouts)?);
    }
    let mut runs = plan::runs(&programs);
    runs.retain(|run| arguments.only.iter().all(|text| run.name.contains(text)));
    // Each run has a working directory of its own.
    let (apoet, old) =
        (path::absolute(arguments.apoet)?, arguments.old_apoet.map(path::absolute).transpose()?);
    if arguments.verb == Verb::Record {
        return record::extend(&arguments.record, &apoet, &runs, arguments.jobs.get()).map(|()| true);
    }

    let record = record::read(&arguments.record)?;
    let unrecorded = runs.iter().filter(|run| run.after.is_none() && !record.contains_key(&run.name));
    unrecorded.for_each(|run| eprintln!("note: not in the record: {}", run.name));
    let is_quick =
        |outcome: &Outcome| arguments.quick.is_none_or(|most| !outcome.is_cut && outcome.seconds < most);
    let recorded = runs.iter().filter_map(|run| Some((run, record.get(&run.name)?)));
    let selected: Vec<_> = recorded.filter(|(_, outcome)| is_quick(outcome)).collect();
    if selected.is_empty() {
        return Err(io::Error::other("no recorded run is selected"));
    }
    compare::all(&Builds { new: &apoet, old: old.as_deref() }, &selected, arguments.jobs.get())
}
