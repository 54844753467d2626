//! `apoet analyze`: from arguments to a report and an exit status.

mod arguments;
pub mod baseline;
pub mod comments;
pub mod config;
mod gate;
mod output;
mod values;
mod watch;

use std::path::Path;
use std::process::ExitCode;

use apoet_report::{Document, Folders};
use apoet_verify::{Options, Report, Sources, Unit};

pub use self::arguments::{Analysis, Arguments, Configuration, Program};
use self::baseline::Baseline;
use crate::error::{Error, Result};
use crate::project::{self, Selection};
use crate::property::Property;
use crate::{files, terminal};

/// One program, and how to analyse it.
pub struct Job {
    sources: Sources,
    pub options: Options,
    property: Option<Property>,
}

impl Job {
    pub fn new(mut program: Program, mut analysis: Analysis) -> Result<Self> {
        let property = analysis.property.as_deref().map(Property::read_supported).transpose()?;
        if let Some(property) = &property {
            analysis.check.clone_from(&property.checks);
            program.c.entry.get_or_insert_with(|| property.entry.clone());
        }
        let options = analysis.options()?;
        Ok(Self { sources: sources(&program)?, options, property })
    }

    pub fn run(&self) -> Result<Report> {
        watch::analyze(&self.sources, &self.options)
    }
}

pub fn run(arguments: Arguments) -> Result<ExitCode> {
    let folders = folders()?;
    let Arguments { program, analysis, reporting, .. } = with_configuration(arguments, &folders)?;
    let mut job = Job::new(program, analysis)?;
    if reporting.witness.is_some() {
        // A witness counts the lines of the file itself, wherever they came from.
        let preprocessed =
            job.sources.units.iter_mut().filter(|unit| files::has_extension(&unit.path, &["i"]));
        preprocessed.for_each(|unit| unit.flags.push("-P".into()));
    }
    // The run that writes the first baseline has none to read.
    let is_first = reporting.refreshed_baseline().is_some_and(|path| !path.exists());
    let baseline = reporting.baseline.as_deref().filter(|_| !is_first).map(Baseline::read);
    let baseline = baseline.transpose()?.unwrap_or_default();
    output::check(&reporting, &job.sources)?;

    let mut document = Document::new(job.run()?, folders);
    // Only the preprocessor knows the headers.
    output::spare(&reporting, document.report().sources.keys())?;
    comments::apply(&mut document).iter().for_each(|warning| terminal::warn(warning));
    baseline.apply(&mut document);
    if let Some(path) = reporting.refreshed_baseline() {
        baseline.check_refresh(&document, path)?;
    }

    output::write_report(&document, &reporting)?;
    if let Some(path) = &reporting.witness {
        output::write_witness(&document, path, &job.sources, job.property.as_ref())?;
    }
    Ok(ExitCode::from(gate::exit_status(&document, reporting.fail_on, &job.options.denied_assumptions)))
}

/// The root is the top of the enclosing Git repository, or else the current folder.
pub fn folders() -> Result<Folders> {
    let current = std::env::current_dir().map_err(|error| Error::io("find", Path::new("."), &error))?;
    let root = current.ancestors().find(|folder| folder.join(".git").exists()).unwrap_or(&current).to_owned();
    Ok(Folders { current, root })
}

pub fn with_configuration(arguments: Arguments, folders: &Folders) -> Result<Arguments> {
    let path = match &arguments.configuration.config {
        None if arguments.configuration.no_config => None,
        None => config::find(&folders.current)
            .inspect(|path| terminal::note(&format!("using the options in `{}`", path.display()))),
        named => named.clone(),
    };
    match path {
        Some(path) => Ok(arguments.over(config::read(&path)?)),
        None => Ok(arguments),
    }
}

fn sources(program: &Program) -> Result<Sources> {
    let mut sources = Sources::default();
    sources.cc.clone_from(&program.c.cc);
    sources.entry.clone_from(&program.c.entry);
    sources.functions.clone_from(&program.functions);
    if let Some(database) = &program.compile_commands {
        let selection = Selection { files: &program.files, program: program.name.as_deref(), c: &program.c };
        let project = project::load(database, &selection)?;
        project.notes.iter().for_each(|note| terminal::note(note));
        sources.units = project.units;
    } else if program.name.is_some() {
        return Err(Error::new("`--program` chooses from a compile database, so it needs `-p`"));
    } else if program.files.is_empty() {
        return Err(Error::new(
            "no files to analyse\nname them, as in `apoet analyze main.c`, or a compile database with `-p build`",
        ));
    } else {
        sources.units = program.files.iter().map(|file| Unit::new(file, Vec::new())).collect();
    }
    for unit in &mut sources.units {
        unit.flags.extend(program.c.flags());
    }
    if program.compile_commands.is_some() && sources.units.iter().any(turns_assertions_off) {
        terminal::note("the build defines NDEBUG, which removes every `assert`; pass -UNDEBUG to check them");
    }
    sources.data_model = program.data_model.map(Into::into).unwrap_or_default();
    Ok(sources)
}

fn turns_assertions_off(unit: &Unit) -> bool {
    let names = unit.flags.iter().filter_map(|flag| flag.split('=').next());
    names.rev().find(|name| matches!(*name, "-DNDEBUG" | "-UNDEBUG")) == Some("-DNDEBUG")
}
