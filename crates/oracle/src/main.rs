use std::collections::BTreeSet;
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Mutex;
use std::time::Duration;

use apoet_oracle::{Campaign, Judge};
use apoet_verify::Engine;
use clap::Parser;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Checks apoet against an enumeration of all interleavings of generated programs.
///
/// Exits with 0 if they agree, 1 if they do not, and 2 on an error.
#[derive(Parser)]
struct Arguments {
    /// The first seed
    #[arg(long, value_name = "SEED", default_value_t = 0)]
    from: u64,
    /// How many seeds to try
    #[arg(long, value_name = "N", default_value_t = 1000)]
    count: u64,
    /// Programs at a time [default: all cores]
    #[arg(short, long, value_name = "J")]
    jobs: Option<usize>,
    /// The limit of one analysis [default: 5]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
    /// Write the programs with a disagreement or an incomplete report here, as they turn up
    #[arg(long, value_name = "DIR")]
    keep: Option<PathBuf>,
    /// Print disagreeing programs as they were generated
    #[arg(long)]
    no_shrink: bool,
    /// Analyse with this engine only
    #[arg(long, value_parser = engine)]
    engine: Option<Engine>,
    /// Analyse each program with only so many of its four configurations, which take turns
    #[arg(long, value_name = "N", default_value_t = 4, value_parser = clap::value_parser!(u8).range(1..=4))]
    analyses: u8,
    /// Compare the verdicts of each program and of its rewrites instead
    #[arg(long, conflicts_with_all = ["engine", "analyses", "sanitizers"])]
    rewrites: bool,
    /// Compare with real runs of library calls and of arithmetic instead
    #[arg(long, conflicts_with_all = ["engine", "rewrites", "sanitizers"])]
    native: bool,
    /// Compare with runs under the compiler's sanitizers instead, of these files if any are named
    #[arg(long, value_name = "FILE", num_args = 0.., conflicts_with_all = ["engine", "analyses"])]
    sanitizers: Option<Vec<PathBuf>>,
    /// Print one program and the oracle's answer, and analyse nothing
    #[arg(long, value_name = "SEED", exclusive = true)]
    show: Option<u64>,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.ok_or("expected seconds, such as 5 or 0.2")
}

fn engine(name: &str) -> Result<Engine, &'static str> {
    match name {
        "modular" => Ok(Engine::Modular),
        "counting" => Ok(Engine::Counting),
        _ => Err("expected `modular` or `counting`"),
    }
}

fn main() -> ExitCode {
    match run(Arguments::parse()) {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(2)
        }
    }
}

fn run(arguments: Arguments) -> io::Result<bool> {
    if let Some(seed) = arguments.show {
        return write!(io::stdout(), "{}", apoet_oracle::show(seed)).map(|()| true);
    }
    report_each_panic_once();
    let mut campaign =
        Campaign::new(apoet_verify::analyze, arguments.from..arguments.from.saturating_add(arguments.count));
    campaign.jobs = arguments.jobs.unwrap_or(campaign.jobs);
    campaign.timeout = arguments.timeout.unwrap_or(campaign.timeout);
    campaign.shrink = !arguments.no_shrink;
    campaign.engine = arguments.engine;
    campaign.keep = arguments.keep;
    campaign.analyses = arguments.analyses.into();
    if let Some(files) = arguments.sanitizers {
        campaign.seeds = if files.is_empty() { campaign.seeds } else { 0..files.len() as u64 };
        campaign.judge = Judge::Sanitizers(files);
    } else if arguments.native {
        campaign.judge = Judge::Native;
    } else if arguments.rewrites {
        campaign.judge = Judge::Rewrites;
    }
    let summary = campaign.run()?;
    writeln!(io::stdout(), "{summary}")?;
    Ok(summary.disagreements.is_empty())
}

/// Shrinking provokes the same panic hundreds of times.
fn report_each_panic_once() {
    let (report, places) = (std::panic::take_hook(), Mutex::new(BTreeSet::new()));
    std::panic::set_hook(Box::new(move |panic| {
        if places.lock().is_ok_and(|mut places| places.insert(panic.location().map(ToString::to_string))) {
            report(panic);
        }
    }));
}
