//! The options of `apoet analyze`.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use apoet_verify::{Check, Options};
use clap::{Args, Command, FromArgMatches};

use super::macros::Macros;
use super::values::{DataModel, Domain, Engine, Format, Interleave, MemoryLimit, Timeout, check_parser};
use crate::error::{Error, Result};

const AFTER_HELP: &str = "\
Exit status:
  0  safe: no execution fails a selected check, under the listed assumptions
  1  unsafe: an execution was replayed, and it failed
  2  bad usage or input
  3  unknown: a possible finding or a limit leaves a property open

Examples:
  apoet analyze queue.c
  apoet analyze main.c pool.c -I include -DWORKERS=3 --check race,deadlock
  apoet analyze queue.c --domain interval --format json -o report.json";

#[derive(Args, Debug)]
#[command(after_help = AFTER_HELP, args_override_self = true)]
pub struct Arguments {
    #[command(flatten, next_help_heading = "The program")]
    pub program: Program,
    #[command(flatten, next_help_heading = "The analysis")]
    pub analysis: Analysis,
    #[command(flatten, next_help_heading = "The report")]
    pub reporting: Reporting,
}

#[derive(Args, Debug, Default)]
pub struct Program {
    /// `.c` or `.i` files, linked as one program
    #[arg(value_name = "FILE")]
    pub files: Vec<PathBuf>,

    /// Search this folder for headers
    #[arg(short = 'I', value_name = "FOLDER")]
    pub include_dirs: Vec<PathBuf>,

    #[command(flatten)]
    pub macros: Macros,

    /// Include this file at the top of each source file
    #[arg(long, value_name = "FILE")]
    pub include: Vec<PathBuf>,

    /// The language standard, such as c11 or gnu17
    #[arg(long, value_name = "STANDARD")]
    pub std: Option<String>,

    /// The preprocessor, gcc or clang [default: $CC, else cc]
    #[arg(long, value_name = "PROGRAM")]
    pub cc: Option<String>,

    /// The function that the program starts in [default: main]
    #[arg(long, value_name = "FUNCTION")]
    pub entry: Option<String>,

    /// The sizes of `long` and of pointers [default: LP64]
    #[arg(long, value_name = "MODEL", ignore_case = true)]
    pub data_model: Option<DataModel>,
}

#[derive(Args, Debug, Default)]
pub struct Analysis {
    /// What to check, separated by commas [default: all but leak]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = check_parser())]
    pub check: Vec<Check>,

    /// The files hold all of your code, so a function without a body is a library's
    #[arg(long)]
    pub whole_program: bool,

    /// Allocation and thread creation may fail
    #[arg(long)]
    pub may_fail: bool,

    /// Give `unknown` in place of a `safe` that rests on this kind of assumption
    #[arg(long, value_name = "KIND", value_delimiter = ',')]
    pub deny_assumption: Vec<String>,

    /// How values are represented in the proof [default: auto]
    #[arg(long)]
    pub domain: Option<Domain>,

    /// How schedules are covered [default: auto]
    #[arg(long)]
    pub engine: Option<Engine>,

    /// Where threads may switch [default: auto]
    #[arg(long, value_name = "WHERE")]
    pub interleave: Option<Interleave>,

    /// Visits of a loop before widening [default: 15]
    #[arg(long, value_name = "N")]
    pub widening: Option<u32>,

    /// Explore one execution for each Mazurkiewicz trace, even through states seen before
    #[arg(long)]
    pub no_cutoffs: bool,

    /// Stop after this long and report what was found; 0 for no limit [default: 60]
    #[arg(long, value_name = "SECONDS")]
    pub timeout: Option<Timeout>,

    /// Stop at this much memory, such as 4G; 0 for no limit [default: half of the machine's]
    #[arg(long, value_name = "SIZE")]
    pub memory_limit: Option<MemoryLimit>,

    /// How many threads to use [default: all cores]
    #[arg(short, long, value_name = "N")]
    pub jobs: Option<NonZeroUsize>,
}

#[derive(Args, Debug, Default)]
pub struct Reporting {
    /// The form of the report [default: by the extension of --output, else text]
    #[arg(long)]
    pub format: Option<Format>,

    /// Write the report to this file, not to standard output
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
}

impl Arguments {
    /// Parses options that were written somewhere else than on the command line.
    pub fn from_words(words: &[String]) -> Result<Self> {
        let command =
            Self::augment_args(Command::new("analyze").no_binary_name(true).disable_help_flag(true));
        command.try_get_matches_from(words).and_then(|matches| Self::from_arg_matches(&matches)).map_err(
            |error| {
                let text = error.to_string();
                Error::new(text.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default())
            },
        )
    }
}

/// Splits as a shell would, and expands nothing.
pub fn split_words(line: &str) -> Result<Vec<String>> {
    shlex::split(line).ok_or_else(|| Error::new("a quote is not closed"))
}

impl Program {
    /// What the preprocessor is given for every file.
    pub fn flags(&self) -> Vec<String> {
        let folders = self.include_dirs.iter().flat_map(|it| ["-I".to_owned(), it.display().to_string()]);
        let headers = self.include.iter().flat_map(|it| ["-include".to_owned(), it.display().to_string()]);
        let standard = self.std.iter().map(|standard| format!("-std={standard}"));
        folders.chain(self.macros.0.iter().cloned()).chain(headers).chain(standard).collect()
    }
}

impl Analysis {
    pub fn options(&self) -> Result<Options> {
        let mut options = Options::default();
        if !self.check.is_empty() {
            options.checks = Check::ALL.iter().copied().filter(|check| self.check.contains(check)).collect();
        }
        options.domain = self.domain.map_or(Ok(options.domain), TryInto::try_into)?;
        options.engine = self.engine.map_or(Ok(options.engine), TryInto::try_into)?;
        options.interleave = self.interleave.map_or(options.interleave, Into::into);
        options.widening = self.widening.unwrap_or(options.widening);
        options.cutoffs = !self.no_cutoffs;
        options.whole_program = self.whole_program;
        options.may_fail = self.may_fail;
        options.denied_assumptions.clone_from(&self.deny_assumption);
        options.timeout = self.timeout.map_or(options.timeout, |timeout| timeout.0);
        options.memory_limit = self.memory_limit.unwrap_or_else(MemoryLimit::half_of_machine).0;
        options.jobs = self.jobs.map_or(options.jobs, usize::from);
        Ok(options)
    }
}

impl Reporting {
    /// `-` stands for standard output.
    pub fn output_file(&self) -> Option<&Path> {
        self.output.as_deref().filter(|path| path.as_os_str() != "-")
    }

    pub fn format(&self) -> Format {
        let by_extension = || {
            let extension = self.output.as_ref()?.extension()?.to_str()?;
            clap::ValueEnum::from_str(extension, true).ok()
        };
        self.format.or_else(by_extension).unwrap_or(Format::Text)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(line: &str) -> Arguments {
        Arguments::from_words(&split_words(line).unwrap()).unwrap()
    }

    #[test]
    fn macros_reach_the_preprocessor_in_their_order() {
        let flags = parse("-DN=3 -U N a.c -D N=4 -Iinc --include x.h --std c11").program.flags();
        assert_eq!(flags, ["-I", "inc", "-DN=3", "-UN", "-DN=4", "-include", "x.h", "-std=c11"]);
    }

    #[test]
    fn checks_add_up_and_a_later_option_wins() {
        let line = "a.c --check race,assert --check race --widening 1 --widening 2 --timeout 0";
        let options = parse(line).analysis.options().unwrap();
        assert_eq!(options.checks, [Check::Assert, Check::Race]);
        assert_eq!((options.widening, options.timeout), (2, None));
    }

    #[test]
    fn the_format_follows_the_extension_unless_it_is_named() {
        let format = |line| parse(line).reporting.format();
        assert_eq!(format("-o r.json"), Format::Json);
        assert_eq!(format("-o r.json --format text"), Format::Text);
        assert_eq!(format("-o r.log"), Format::Text);
    }
}
