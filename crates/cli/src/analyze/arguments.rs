//! The options of `apoet analyze`.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use apoet_verify::{Check, Description, Options};
use clap::{Args, Command, FromArgMatches};

use super::values::{DataModel, Domain, Engine, FailOn, Format, Interleave};
use crate::error::{Error, Result};
use crate::files;
use crate::options::{COptions, MemoryLimit, Timeout, check_parser};

const AFTER_HELP: &str = "\
Exit status:
  0  safe: no execution fails a selected check, under the listed assumptions
  1  unsafe: an execution was replayed, and it failed
  2  bad usage or input
  3  unknown: a possible finding or a limit leaves a property open

Examples:
  apoet analyze queue.c
  apoet analyze main.c pool.c -I include -DWORKERS=3 --check race,deadlock
  apoet analyze -p build -o report.html
  apoet analyze -p build --baseline known.json --fail-on confirmed -o report.sarif";

#[derive(Args, Clone, Debug, Default)]
#[command(after_help = AFTER_HELP, args_override_self = true)]
pub struct Arguments {
    #[command(flatten, next_help_heading = "The program")]
    pub program: Program,
    #[command(flatten, next_help_heading = "The analysis")]
    pub analysis: Analysis,
    #[command(flatten, next_help_heading = "The report")]
    pub reporting: Reporting,
    #[command(flatten, next_help_heading = "Configuration")]
    pub configuration: Configuration,
}

#[derive(Args, Clone, Debug, Default)]
pub struct Configuration {
    /// Take options from this file [default: the nearest apoet.toml]
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,

    /// Do not look for an apoet.toml
    #[arg(long)]
    pub no_config: bool,
}

#[derive(Args, Clone, Debug, Default)]
pub struct Program {
    /// `.c` or `.i` files, linked as one program
    #[arg(value_name = "FILE")]
    pub files: Vec<PathBuf>,

    /// Take the files and their flags from a compile_commands.json, or from the one in this folder
    #[arg(short = 'p', long, value_name = "PATH")]
    pub compile_commands: Option<PathBuf>,

    /// Which program of the compile database: a CMake target, or the file that defines `main`
    #[arg(long = "program", value_name = "NAME")]
    pub name: Option<String>,

    #[command(flatten)]
    pub c: COptions,

    /// The sizes of `long` and of pointers [default: as the compiler or the preprocessed file has them]
    #[arg(long, value_name = "MODEL", ignore_case = true)]
    pub data_model: Option<DataModel>,

    /// Only a configuration can give these.
    #[arg(skip)]
    pub functions: BTreeMap<String, Description>,
}

#[derive(Args, Clone, Debug, Default)]
pub struct Analysis {
    /// What to check, separated by commas [default: all but leak]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = check_parser())]
    pub check: Vec<Check>,

    /// An SV-COMP property (.prp), in place of --check
    #[arg(long, value_name = "FILE", conflicts_with = "check")]
    pub property: Option<PathBuf>,

    /// The files hold all of your code, so a function without a body is a library's
    #[arg(long)]
    pub whole_program: bool,

    /// Allocation and thread creation may fail
    #[arg(long)]
    pub may_fail: bool,

    /// Give `unknown` in place of a `safe` that rests on this kind of assumption
    #[arg(long, value_name = "KIND", value_delimiter = ',', hide_possible_values = true, value_parser = clap::builder::PossibleValuesParser::new(apoet_verify::Assumption::KINDS))]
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

    /// Stop at this much memory, such as 4G; 0 for no limit [default: half of the machine's or the
    /// container's, and at most 1.5 GB once the report is complete and only possible findings are left]
    #[arg(long, value_name = "SIZE")]
    pub memory_limit: Option<MemoryLimit>,

    /// How many threads to use [default: all cores]
    #[arg(short, long, value_name = "N")]
    pub jobs: Option<NonZeroUsize>,
}

#[derive(Args, Clone, Debug, Default)]
pub struct Reporting {
    /// The form of the report [default: by the extension of --output, else text]
    #[arg(long)]
    pub format: Option<Format>,

    /// Write the report to this file, not to standard output
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,

    /// Hide the findings of this earlier JSON or SARIF report
    #[arg(long, value_name = "FILE")]
    pub baseline: Option<PathBuf>,

    /// Which findings give exit status 1 [default: the verdict's status]
    #[arg(long, value_name = "CERTAINTY")]
    pub fail_on: Option<FailOn>,

    /// Write an SV-COMP witness: YAML for a name that ends in .yml, else GraphML
    #[arg(long, value_name = "FILE")]
    pub witness: Option<PathBuf>,
}

impl Arguments {
    /// These arguments, with `defaults` for what they leave open.
    pub fn over(self, defaults: Self) -> Self {
        Self {
            program: self.program.over(defaults.program),
            analysis: self.analysis.over(defaults.analysis),
            reporting: self.reporting.over(defaults.reporting),
            ..self
        }
    }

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

impl Program {
    fn over(self, defaults: Self) -> Self {
        let names_sources = !self.files.is_empty() || self.compile_commands.is_some() || self.name.is_some();
        Self {
            files: if names_sources { self.files } else { defaults.files },
            compile_commands: self.compile_commands.or(defaults.compile_commands),
            name: self.name.or(defaults.name),
            functions: defaults.functions,
            c: self.c.over(defaults.c),
            data_model: self.data_model.or(defaults.data_model),
        }
    }
}

impl Analysis {
    fn over(self, defaults: Self) -> Self {
        let names_checks = !self.check.is_empty() || self.property.is_some();
        Self {
            check: if names_checks { self.check } else { defaults.check },
            property: if names_checks { self.property } else { defaults.property },
            whole_program: self.whole_program || defaults.whole_program,
            may_fail: self.may_fail || defaults.may_fail,
            deny_assumption: [defaults.deny_assumption, self.deny_assumption].concat(),
            domain: self.domain.or(defaults.domain),
            engine: self.engine.or(defaults.engine),
            interleave: self.interleave.or(defaults.interleave),
            widening: self.widening.or(defaults.widening),
            no_cutoffs: self.no_cutoffs || defaults.no_cutoffs,
            timeout: self.timeout.or(defaults.timeout),
            memory_limit: self.memory_limit.or(defaults.memory_limit),
            jobs: self.jobs.or(defaults.jobs),
        }
    }

    pub fn options(&self) -> Result<Options> {
        let mut options = Options::default();
        if !self.check.is_empty() {
            options.checks = Check::ALL.iter().copied().filter(|check| self.check.contains(check)).collect();
        }
        options.domain = self.domain.map_or(options.domain, Into::into);
        options.engine = self.engine.map_or(options.engine, Into::into);
        options.interleave = self.interleave.map_or(options.interleave, Into::into);
        options.widening = self.widening.unwrap_or(options.widening);
        options.cutoffs = !self.no_cutoffs;
        options.whole_program = self.whole_program;
        options.may_fail = self.may_fail;
        options.denied_assumptions.clone_from(&self.deny_assumption);
        options.timeout = self.timeout.map_or(options.timeout, |timeout| timeout.0);
        options.memory_limit = self.memory_limit.unwrap_or_else(MemoryLimit::half_of_machine).0;
        options.refinement_memory_limit.take_if(|_| self.memory_limit.is_some());
        options.jobs = self.jobs.map_or(options.jobs, usize::from);
        Ok(options)
    }
}

impl Reporting {
    /// `-` stands for standard output.
    pub fn output_file(&self) -> Option<&Path> {
        self.output.as_deref().filter(|path| path.as_os_str() != "-")
    }

    /// The baseline, if the report is to take its place.
    pub fn refreshed_baseline(&self) -> Option<&Path> {
        self.output_file()
            .filter(|output| self.baseline.as_ref().is_some_and(|it| files::is_same(it, output)))
    }

    pub fn format(&self) -> Format {
        self.chosen_format().unwrap_or(Format::Text)
    }

    fn chosen_format(&self) -> Option<Format> {
        self.format
            .or_else(|| clap::ValueEnum::from_str(self.output.as_ref()?.extension()?.to_str()?, true).ok())
    }

    fn over(self, defaults: Self) -> Self {
        Self {
            format: self.chosen_format().or(defaults.format),
            baseline: self.baseline.or(defaults.baseline),
            fail_on: self.fail_on.or(defaults.fail_on),
            ..self
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::options::split_words;

    fn parse(line: &str) -> Arguments {
        Arguments::from_words(&split_words(line).unwrap()).unwrap()
    }

    #[test]
    fn macros_reach_the_preprocessor_in_their_order() {
        let flags = parse("-DN=3 -U N a.c -D N=4 -Iinc --include x.h --std c11").program.c.flags();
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
