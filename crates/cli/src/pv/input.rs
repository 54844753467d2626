//! The program to analyse, from a `.pv` file or from C, and the way back to the user's text.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use apoet_geometry::{Location, Program};
use apoet_verify::{Description, Unit};

use super::arguments::{Arguments, Verb};
use crate::analyze::{self, config};
use crate::error::{Error, Result};
use crate::{files, terminal};

pub struct Input {
    pub program: Program,
    sources: Sources,
    /// What the skeleton of a C program leaves out.
    pub omissions: Vec<String>,
}

struct Sources {
    /// The text of the program, followed by the C files that it was extracted from.
    files: Vec<File>,
    /// For the actions of a skeleton, the file and the place that they come from.
    origins: HashMap<Location, (usize, Location)>,
}

struct File {
    name: String,
    lines: Vec<String>,
}

/// A place in one of the user's files.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place<'a> {
    pub file: &'a str,
    pub location: Location,
    pub line: &'a str,
}

impl File {
    fn new(name: String, text: &str) -> Self {
        Self { name, lines: text.lines().map(str::to_owned).collect() }
    }
}

impl Input {
    pub fn read(arguments: &Arguments, stop: &Arc<AtomicBool>) -> Result<Self> {
        let is_c = |file: &Path| files::has_extension(file, &["c", "i"]);
        let (text, sources, omissions) = match arguments.files.as_slice() {
            files if files.iter().all(|file| is_c(file)) => extract(arguments, stop)?,
            _ if arguments.verb == Verb::Extract => {
                return Err(Error::new("`extract` reads C files, whose names end in `.c` or `.i`"));
            }
            [file] => {
                let text = files::read_text(file)?;
                let files = vec![File::new(file.display().to_string(), &text)];
                (text, Sources { files, origins: HashMap::new() }, Vec::new())
            }
            _ => return Err(Error::new("expected one `.pv` file, or only C files")),
        };
        let program = Program::parse(&text).map_err(|error| sources.error(error))?.stop_on(Arc::clone(stop));
        omissions.iter().for_each(|omission| terminal::note(omission));
        for (location, warning) in program.warnings() {
            let Place { file, location, .. } = sources.place(*location);
            terminal::warn(&format!("{file}:{location}: {warning}"));
        }
        Ok(Self { program, sources, omissions })
    }

    pub fn into_text(self) -> String {
        self.sources.files[0].lines.join("\n") + "\n"
    }

    /// With the headers that they include.
    pub fn c_files(&self) -> impl Iterator<Item = &str> {
        self.sources.files[1..].iter().map(|file| file.name.as_str())
    }

    pub fn is_from_c(&self) -> bool {
        self.sources.files.len() > 1
    }

    pub fn place(&self, location: Location) -> Place<'_> {
        self.sources.place(location)
    }

    pub fn error(&self, error: apoet_geometry::Error) -> Error {
        self.sources.error(error)
    }

    /// The processes on the two axes of a picture.
    pub fn pair(&self, names: &[String]) -> Result<[usize; 2]> {
        let processes = self.program.processes();
        let find = |name: &String| {
            processes.iter().position(|process| process.name() == name).ok_or_else(|| {
                let known: Vec<&str> = processes.iter().map(|process| process.name()).take(20).collect();
                Error::new(format!(
                    "there is no process `{name}`\nthe processes include {}",
                    known.join(", ")
                ))
            })
        };
        let pair = match names {
            [] if processes.len() < 2 => {
                return Err(Error::new("a picture needs two processes, and there is one"));
            }
            [] => {
                let mut order: Vec<usize> = (0..processes.len()).collect();
                order
                    .sort_by_key(|&it| processes[it].positions().iter().all(|at| at.held().next().is_none()));
                [order[0].min(order[1]), order[0].max(order[1])]
            }
            [one, other] if one != other => [find(one)?, find(other)?],
            _ => return Err(Error::new("`--pair` takes two different processes, as in `--pair left,right`")),
        };
        match pair.iter().find(|&&process| processes[process].positions().len() > super::plane::LONGEST_AXIS)
        {
            Some(&long) => Err(Error::new(format!(
                "`{}` has over {} positions, too many to draw",
                processes[long].name(),
                super::plane::LONGEST_AXIS
            ))),
            None => Ok(pair),
        }
    }
}

impl Sources {
    fn place(&self, location: Location) -> Place<'_> {
        let (file, location) = self.origins.get(&location).copied().unwrap_or((0, location));
        let File { name, lines } = &self.files[file];
        Place {
            file: name,
            location,
            line: lines.get(location.line.wrapping_sub(1)).map_or("", String::as_str),
        }
    }

    fn error(&self, error: apoet_geometry::Error) -> Error {
        let apoet_geometry::Error::Invalid { location, message } = error else {
            return Error::new(error.to_string());
        };
        let (file, Location { line, column }) = self.origins.get(&location).copied().unwrap_or((0, location));
        let File { name, lines } = &self.files[file];
        Error::new(message).at(Path::new(name), &(lines.join("\n") + "\n"), line, column)
    }
}

/// The table `[functions]` of the configuration. Its other keys are for `apoet analyze`.
fn descriptions(arguments: &Arguments) -> Result<BTreeMap<String, Description>> {
    let found = if arguments.no_config { None } else { config::find(&analyze::folders()?.current) };
    let Some(path) = arguments.config.as_ref().or(found.as_ref()) else { return Ok(BTreeMap::new()) };
    let functions = config::read(path)?.program.functions;
    if arguments.config.is_none() && !functions.is_empty() {
        terminal::note(&format!("using the descriptions in `{}`", path.display()));
    }
    Ok(functions)
}

fn extract(arguments: &Arguments, stop: &Arc<AtomicBool>) -> Result<(String, Sources, Vec<String>)> {
    let should_stop = || stop.load(Ordering::Relaxed);
    let mut sources = apoet_verify::Sources::default();
    sources.units = arguments.files.iter().map(|path| Unit::new(path, arguments.c.flags())).collect();
    (sources.cc, sources.entry) = (arguments.c.cc.clone(), Some(arguments.c.entry().to_owned()));
    sources.functions = descriptions(arguments)?;
    let stopped = || Error::new("stopped");
    let program = apoet_verify::load(&sources, &should_stop)?.ok_or_else(stopped)?;
    let skeleton = apoet_skeleton::extract(&program, &should_stop).ok_or_else(stopped)?;

    let own = File::new(format!("the skeleton of {}", arguments.files[0].display()), &skeleton.text);
    let c_files =
        program.files.iter().map(|file| File::new(file.path.clone(), file.text.as_deref().unwrap_or("")));
    let origins = skeleton.origins.iter().map(|origin| {
        let in_c = Location { line: origin.span.line as usize, column: origin.span.column as usize };
        (Location { line: origin.line, column: origin.column }, (origin.span.file.index() + 1, in_c))
    });
    let sources =
        Sources { files: std::iter::once(own).chain(c_files).collect(), origins: origins.collect() };
    Ok((skeleton.text, sources, skeleton.omissions))
}
