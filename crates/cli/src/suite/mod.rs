//! `apoet test`: runs programs whose results are known.

pub mod annotations;
pub mod bless;
mod case;
mod discover;
mod judge;
mod junit;
mod runner;
pub mod svcomp;
pub mod task_list;

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::str::FromStr;
use std::sync::Mutex;
use std::time::Instant;

use anstyle::AnsiColor;
use apoet_report::{Palette, lines, printable};
use clap::Args;
use rayon::iter::{ParallelBridge, ParallelIterator};

use self::case::{Case, Grade, Kind, Outcome};
pub use self::runner::Invocation;
use self::runner::Runner;
use crate::error::{Error, Result};
use crate::exit::{FAIL, PASS};
use crate::files;
use crate::terminal::{self, ProgressLine};

const AFTER_HELP: &str = "\
Annotations:
  // apoet: --domain interval -DN=3      one run of the file, with these options
  counter++;           // expect: race
  assert(a == b);      // expect: possible assert
  assert(total >= 0);  // expect: proved
  // verdict: unsafe

Exit status: 0 if every test passes, 1 if one does not, 2 for bad usage or input.

Examples:
  apoet test tests/programs
  apoet test new.c --bless
  apoet test tasks.tsv --shard 2/8 --junit results.xml -- --timeout 10";

#[derive(Args, Debug)]
#[command(after_help = AFTER_HELP)]
pub struct Arguments {
    /// Annotated C files, task lists (.tsv), SV-COMP tasks (.yml) or sets (.set), or folders
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,

    /// Rewrite the annotations of failing files to say what was found
    #[arg(long)]
    bless: bool,

    /// Also write the results as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,

    /// Run only the I-th of N equal parts, counted from 1
    #[arg(long, value_name = "I/N", default_value = "1/1", hide_default_value = true)]
    shard: Shard,

    /// Of the properties of SV-COMP tasks, run only this one
    #[arg(long, value_name = "FILE")]
    property: Option<PathBuf>,

    /// The folder of the repositories that task lists name, each checked out as owner+name
    #[arg(long, value_name = "FOLDER", env = "APOET_CORPORA", hide_env_values = true)]
    corpora: Option<PathBuf>,

    /// How many tests to run at once [default: all cores]
    #[arg(short, long, value_name = "N")]
    jobs: Option<NonZeroUsize>,

    /// More options for every run of `apoet analyze`
    #[arg(last = true, value_name = "OPTION")]
    options: Vec<String>,
}

#[derive(Clone, Copy, Debug)]
struct Shard {
    index: usize,
    count: usize,
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        let numbers =
            text.split_once('/').and_then(|(index, count)| index.parse().ok().zip(count.parse().ok()));
        match numbers {
            Some((index, count)) if (1..=count).contains(&index) => Ok(Self { index, count }),
            _ => Err("expected I/N with I from 1 to N, such as 2/8"),
        }
    }
}

pub fn run(arguments: &Arguments) -> Result<ExitCode> {
    let start = Instant::now();
    crate::analyze::Arguments::from_words(&arguments.options)?;
    arguments.junit.as_deref().map_or(Ok(()), files::check_writable)?;
    let all = discover::cases(arguments)?;
    let Shard { index, count } = arguments.shard;
    let cases: Vec<Case> = all.into_iter().skip(index - 1).step_by(count).collect();

    let outcomes = run_all(&cases, arguments)?;
    if let Some(path) = &arguments.junit {
        files::replace(path, &junit::render(&cases, &outcomes))?;
    }
    terminal::print(&score(&cases, &outcomes).unwrap_or_default())?;
    terminal::print(&summary(&outcomes, start.elapsed().as_secs_f64()))?;
    let all_hold = outcomes.iter().all(|outcome| outcome.grade.holds());
    Ok(ExitCode::from(if all_hold { PASS } else { FAIL }))
}

/// The programs of a task list, each with its file's name and its flags.
pub fn listed_tasks(list: &Path, corpora: Option<&Path>) -> Result<Vec<(String, Invocation)>> {
    let tasks = task_list::read(list, corpora)?.into_iter().filter_map(|case| match case.kind {
        Kind::Listed(task) => Some((task.short_name, task.invocation)),
        _ => None,
    });
    Ok(tasks.collect())
}

/// Prints each difference as it turns up, and returns the outcomes in the order of `cases`.
fn run_all(cases: &[Case], arguments: &Arguments) -> Result<Vec<Outcome>> {
    let cores = arguments.jobs.or_else(|| std::thread::available_parallelism().ok()).map_or(1, usize::from);
    let workers = cores.min(cases.len()).max(1);
    let runner = Runner::new(cores, workers, &arguments.options)?;
    let pool = (rayon::ThreadPoolBuilder::new().num_threads(workers).build())
        .map_err(|error| Error::new(format!("cannot start {workers} threads: {error}")))?;
    let palette = terminal::stdout_palette();
    let shared = Mutex::new((Vec::new(), ProgressLine::new()));
    pool.install(|| {
        cases.iter().enumerate().par_bridge().try_for_each(|(index, case)| {
            let outcome = case.run(&runner, arguments.bless);
            let (outcomes, progress) = &mut *shared.lock().expect("a panic ends the process");
            progress.clear();
            terminal::print(&difference(case, &outcome, palette))?;
            outcomes.push((index, outcome));
            progress.show(&format!("testing: {} of {} done", outcomes.len(), cases.len()));
            Ok::<_, Error>(())
        })
    })?;
    let (mut outcomes, _) = shared.into_inner().expect("a panic ends the process");
    outcomes.sort_by_key(|(index, _)| *index);
    Ok(outcomes.into_iter().map(|(_, outcome)| outcome).collect())
}

fn difference(case: &Case, outcome: &Outcome, palette: Palette) -> String {
    let colour = match outcome.grade {
        Grade::Passed | Grade::Skipped => return String::new(),
        Grade::Blessed => AnsiColor::BrightGreen,
        Grade::Unknown => AnsiColor::Yellow,
        Grade::Differs | Grade::Wrong | Grade::Error => AnsiColor::BrightRed,
    };
    let remarks = outcome.remarks.iter().flat_map(|remark| lines(remark));
    let remarks: String = remarks.map(|line| format!("  {}\n", printable(line))).collect();
    format!("{}: {}\n{remarks}", palette.paint(colour, outcome.grade.name()), printable(&case.name))
}

/// The line with SV-COMP's score, if any of the tests are its tasks.
fn score(cases: &[Case], outcomes: &[Outcome]) -> Option<String> {
    let best = cases.iter().filter_map(|case| match &case.kind {
        Kind::Competition(task) => Some(task.best_points()),
        _ => None,
    });
    let best = best.reduce(|sum, points| sum + points)?;
    Some(format!("score: {} of {best}\n", outcomes.iter().map(|outcome| outcome.points).sum::<i64>()))
}

fn summary(outcomes: &[Outcome], seconds: f64) -> String {
    let count = |grade| outcomes.iter().filter(|outcome| outcome.grade == grade).count();
    let failed = outcomes.iter().filter(|outcome| !outcome.grade.holds()).count();
    let passed = count(Grade::Passed) + count(Grade::Blessed);
    let details: String = [Grade::Skipped, Grade::Blessed, Grade::Wrong, Grade::Unknown, Grade::Error]
        .into_iter()
        .filter(|&grade| count(grade) > 0)
        .map(|grade| format!("{}: {}, ", grade.name(), count(grade)))
        .collect();
    format!("{passed} passed, {failed} failed ({details}{seconds:.1} s)\n")
}
