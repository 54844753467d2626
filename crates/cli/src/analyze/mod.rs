//! `apoet analyze`: from arguments to a report and an exit status.

mod arguments;
mod macros;
mod values;
mod watch;

use std::path::Path;
use std::process::ExitCode;

use apoet_report::{Document, Folders, Palette};
use apoet_verify::{Sources, Unit, Verdict};

pub use self::arguments::{Arguments, split_words};
use self::arguments::{Program, Reporting};
use self::values::Format;
pub use self::values::{MemoryLimit, check_named};
use crate::error::{Error, Result};
use crate::{files, terminal};

pub fn run(arguments: Arguments) -> Result<ExitCode> {
    let options = arguments.analysis.options()?;
    let sources = sources(&arguments.program)?;
    if let Some(output) = arguments.reporting.output_file() {
        check_output(output, &sources)?;
    }
    let document = Document::new(watch::analyze(&sources, &options)?, folders()?);
    write(&document, &arguments.reporting)?;
    Ok(ExitCode::from(match document.report().verdict {
        Verdict::Safe => 0,
        Verdict::Unsafe => 1,
        Verdict::Unknown => 3,
    }))
}

fn sources(program: &Program) -> Result<Sources> {
    if program.files.is_empty() {
        return Err(Error::new(
            "no files to analyse\nname the program's C files, as in `apoet analyze main.c`",
        ));
    }
    let mut sources = Sources::default();
    sources.units = program.files.iter().map(|file| Unit::new(file, program.flags())).collect();
    sources.cc.clone_from(&program.cc);
    sources.entry.clone_from(&program.entry);
    sources.data_model = program.data_model.map(Into::into).unwrap_or_default();
    Ok(sources)
}

fn check_output(output: &Path, sources: &Sources) -> Result<()> {
    let is_source = output.canonicalize().is_ok_and(|output| {
        sources.units.iter().any(|unit| unit.path.canonicalize().is_ok_and(|source| source == output))
    });
    if is_source {
        return Err(Error::new(format!("the output would overwrite the source file `{}`", output.display())));
    }
    files::check_writable(output)
}

/// The root is the top of the enclosing Git repository, or else the current folder.
fn folders() -> Result<Folders> {
    let current = std::env::current_dir().map_err(|error| Error::io("find", Path::new("."), &error))?;
    let root = current.ancestors().find(|folder| folder.join(".git").exists()).unwrap_or(&current).to_owned();
    Ok(Folders { current, root })
}

fn write(document: &Document, reporting: &Reporting) -> Result<()> {
    let render = |palette| match reporting.format() {
        Format::Text => document.to_text(palette),
        Format::Json => document.to_json(),
    };
    match reporting.output_file() {
        None => terminal::print(&render(terminal::stdout_palette())),
        Some(path) => {
            files::replace(path, &render(Palette::Plain))?;
            terminal::eprint(&document.summary(terminal::stderr_palette()));
            Ok(())
        }
    }
}
