//! Runs apoet and the model checkers on `PATH` in alternation over a task list, and compares them.

mod table;
mod tasks;
mod tools;

use std::io;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use apoet_bench::measure;
use clap::Parser;

use table::Table;
use tools::Tool;

/// Runs apoet and each peer on PATH (genmc, nidhuggc, spin) in alternation, and compares them.
///
/// Exits with 0 if apoet gave no wrong answer, 1 if it did, and 2 on an error.
#[derive(Parser)]
struct Arguments {
    /// A task list, as in bench/tasks
    list: PathBuf,
    /// The folder with a checkout of each source repository, named `owner+name`
    #[arg(long, value_name = "DIR")]
    corpora: Option<PathBuf>,
    #[arg(long, value_name = "PROGRAM", default_value = "target/release/apoet")]
    apoet: PathBuf,
    /// Options for apoet. Each use of this adds a contestant
    #[arg(long, value_name = "OPTIONS", allow_hyphen_values = true, default_value = "")]
    flags: Vec<String>,
    /// Compare only with the first `--flags`
    #[arg(long)]
    no_peers: bool,
    /// Only the tasks whose name contains this. It can be repeated
    #[arg(long, value_name = "TEXT")]
    only: Vec<String>,
    /// Runs of each tool on each task. The one with the median wall time counts
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,
    /// The limit of one run
    #[arg(long, value_name = "SECONDS", default_value_t = 60, value_parser = clap::value_parser!(u32).range(1..))]
    timeout: u32,
}

fn main() -> ExitCode {
    match compare(&Arguments::parse()) {
        Ok(is_right) => ExitCode::from(u8::from(!is_right)),
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(2)
        }
    }
}

fn compare(arguments: &Arguments) -> io::Result<bool> {
    let mut tasks = tasks::read(&arguments.list, arguments.corpora.as_deref())?;
    tasks.retain(|task| {
        arguments.only.is_empty() || arguments.only.iter().any(|text| task.name.contains(text))
    });
    if tasks.is_empty() {
        return Err(io::Error::other(format!("no task of `{}` is selected", arguments.list.display())));
    }
    let apoet = |flags: &String| Tool::Apoet { program: arguments.apoet.clone(), flags: flags.clone() };
    let mut tools: Vec<Tool> = arguments.flags.iter().map(apoet).collect();
    if !arguments.no_peers {
        tools.extend(Tool::peers_on_path().filter(|peer| tasks.iter().any(|task| peer.suits(task))));
    }
    let timeout = Duration::from_secs(arguments.timeout.into());
    let mut table = Table::new(&tools, &tasks, io::stdout())?;
    for task in &tasks {
        let folder = tempfile::tempdir()?;
        let mut entrants = Vec::new();
        for (index, tool) in tools.iter().enumerate().filter(|(_, tool)| tool.suits(task)) {
            entrants.push((index, tool.command(task, folder.path())?, Vec::new()));
        }
        // Taking turns spreads whatever else the machine does over all the tools.
        for _ in 0..arguments.runs {
            for (_, command, runs) in &mut entrants {
                runs.push(measure::run(command, timeout)?);
            }
        }
        for (index, _, mut runs) in entrants {
            runs.sort_by_key(|run| run.cost.wall);
            let median = &runs[runs.len() / 2];
            let answer = tools[index].answer(median);
            if answer.verdict == "error" {
                eprintln!("{}", median.messages.trim_end());
            }
            table.add(task, index, answer, median.cost)?;
        }
    }
    table.summarize()
}
