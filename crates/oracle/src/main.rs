use std::collections::BTreeSet;
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Mutex;
use std::time::Duration;

use apoet_oracle::Campaign;
use apoet_verify::Engine;
use clap::Parser;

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
