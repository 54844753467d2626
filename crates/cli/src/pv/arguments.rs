//! The options of `apoet pv`.

use std::path::{Path, PathBuf};

use apoet_verify::Options;
use clap::{Args, ValueEnum};

use crate::error::{Error, Result};
use crate::options::{COptions, MemoryLimit, Timeout};

const AFTER_HELP: &str = "\
A program, in a .pv file:
  #sem a 2                 a semaphore; a resource that is not declared is a mutex
  left  = Pa.Pb.Vb.Va      P takes a resource and V gives it back
  right = (Pb.Pa.Va.Vb)*   `*` loops, `+` chooses and `|` runs in parallel

Exit status:
  0  done, and for `deadlocks`: there is none
  1  `deadlocks` found one
  2  bad usage or input
  3  a limit was reached, or a deadlock is possible and none is certain

Examples:
  apoet pv deadlocks examples/philosophers.pv
  apoet pv regions examples/swiss-flag.pv -o flag.svg
  apoet pv components examples/swiss-flag.pv --format dot
  apoet pv extract examples/transfer.c";

#[derive(Args, Debug)]
#[command(after_help = AFTER_HELP, args_override_self = true)]
pub struct Arguments {
    /// What to compute
    pub verb: Verb,

    /// A `.pv` file, or the `.c` or `.i` files of one program
    #[arg(value_name = "FILE", required = true)]
    pub files: Vec<PathBuf>,

    /// The form of the result [default: by the extension of --output, else text]
    #[arg(long)]
    format: Option<Format>,

    /// Write the result to this file, not to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    /// The two processes to draw [default: the first two that take a resource]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    pub pair: Vec<String>,

    /// List at most this many items [default: 100 as text, 20000 as JSON, 12 as SVG]
    #[arg(long, value_name = "N")]
    limit: Option<usize>,

    /// Stop after this long; 0 for no limit
    #[arg(long, value_name = "SECONDS", default_value = "60")]
    timeout: Timeout,

    /// Stop at this much memory, such as 4G; 0 for no limit [default: half of the machine's or the container's]
    #[arg(long, value_name = "SIZE")]
    memory_limit: Option<MemoryLimit>,

    #[command(flatten, next_help_heading = "C programs")]
    pub c: COptions,

    /// Take the descriptions of functions from this file [default: the nearest apoet.toml]
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,

    /// Do not look for an apoet.toml
    #[arg(long)]
    pub no_config: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Verb {
    /// The reachable deadlocks, each with a path to it
    Deadlocks,
    /// The forbidden, doomed and unreachable states
    Regions,
    /// The complete executions that really differ, with a path for each
    Schedules,
    /// The component category
    Components,
    /// The scheduling automaton of processes that loop
    Automaton,
    /// Intervals of the variables, and the messages that can be lost
    Invariants,
    /// The lock skeleton of a C program, as a `.pv` file
    Extract,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Text,
    Json,
    /// The progress graph of two processes, for `deadlocks`, `regions` and `schedules`
    Svg,
    /// A Graphviz graph, for `components` and `automaton`
    Dot,
}

impl Verb {
    fn formats(self) -> &'static [Format] {
        match self {
            Self::Deadlocks | Self::Regions | Self::Schedules => &[Format::Text, Format::Json, Format::Svg],
            Self::Components | Self::Automaton => &[Format::Text, Format::Json, Format::Dot],
            Self::Invariants => &[Format::Text, Format::Json],
            Self::Extract => &[Format::Text],
        }
    }
}

fn name(value: &impl ValueEnum) -> String {
    value.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
}

impl Arguments {
    /// `-` stands for standard output.
    pub fn output_file(&self) -> Option<&Path> {
        self.output.as_deref().filter(|path| path.as_os_str() != "-")
    }

    pub fn format(&self) -> Result<Format> {
        let by_extension = || Format::from_str(self.output.as_ref()?.extension()?.to_str()?, true).ok();
        let format = self.format.or_else(by_extension).unwrap_or(Format::Text);
        if !self.verb.formats().contains(&format) {
            let formats: Vec<String> = self.verb.formats().iter().map(name).collect();
            let (verb, format) = (name(&self.verb), name(&format));
            return Err(Error::new(format!(
                "`{verb}` has no {format} form\nits formats are: {}",
                formats.join(", ")
            )));
        }
        if format != Format::Svg && !self.pair.is_empty() {
            return Err(Error::new("`--pair` chooses the axes of a picture, so it needs `--format svg`"));
        }
        Ok(format)
    }

    pub fn limit(&self, format: Format) -> usize {
        self.limit.unwrap_or(match format {
            Format::Json => 20_000,
            Format::Svg => 12,
            Format::Text | Format::Dot => 100,
        })
    }

    pub fn limits(&self) -> Options {
        let mut options = Options::default();
        options.timeout = self.timeout.0;
        options.memory_limit = self.memory_limit.unwrap_or_else(MemoryLimit::half_of_machine).0;
        options
    }
}
