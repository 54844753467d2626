//! The files and flags of a program, from a `compile_commands.json`.
//!
//! A database is data: none of its commands is run. The front end decides what becomes of each flag.

mod command;
mod entry;
mod precompiled;
mod programs;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use apoet_report::counted;
use apoet_verify::Unit;
use serde::Deserialize;

use self::command::{Compilation, Language};
use crate::error::{Error, Result};
use crate::files;
use crate::options::COptions;

/// Which of the database's files make up the program.
pub struct Selection<'a> {
    /// Exactly these, if there are any.
    pub files: &'a [PathBuf],
    /// A CMake target, or the file that defines the entry function.
    pub program: Option<&'a str>,
    /// How the files are read.
    pub c: &'a COptions,
}

#[derive(Debug)]
pub struct Project {
    pub units: Vec<Unit>,
    /// What the user should know about the choices made here.
    pub notes: Vec<String>,
}

#[derive(Deserialize)]
#[serde(expecting = "an entry with `directory`, `file`, and `command` or `arguments`")]
struct Entry {
    directory: PathBuf,
    file: PathBuf,
    arguments: Option<Vec<String>>,
    command: Option<String>,
}

/// `path` is the database or its folder.
pub fn load(path: &Path, selection: &Selection) -> Result<Project> {
    let path = if path.is_dir() { path.join("compile_commands.json") } else { path.to_owned() };
    let (mut in_c, others): (Vec<_>, Vec<_>) =
        read(&path)?.into_iter().partition(|it| it.language == Language::C);
    let (headers, others): (Vec<_>, Vec<_>) =
        others.into_iter().partition(|it| it.language == Language::Header);
    in_c.iter_mut().for_each(|compilation| precompiled::replace(compilation, &headers));
    if in_c.is_empty() {
        return Err(Error::new(format!("`{}` compiles no C file", path.display())));
    }
    let (chosen, own_target) = programs::choose(&in_c, selection, &path)?;
    let mut notes = Vec::from_iter(skipped_note(&others).filter(|_| selection.files.is_empty()));
    notes.extend(chosen.iter().filter_map(|it| rival_note(it, &in_c, own_target)));
    Ok(Project { units: chosen.iter().map(|it| it.unit()).collect(), notes })
}

fn read(path: &Path) -> Result<Vec<Compilation>> {
    let text = files::read_text(path)?;
    let entries: Vec<Entry> = files::parse_json(path, &text, "a compile database")?;
    let compilation = |entry: &Entry| {
        let words = match (&entry.arguments, &entry.command) {
            (Some(arguments), _) => arguments.clone(),
            (None, Some(command)) => crate::options::split_words(command)?,
            (None, None) => return Err(Error::new("it has neither `arguments` nor `command`")),
        };
        Compilation::new(&files::folder_of(path).join(&entry.directory), &entry.file, words)
    };
    (entries.iter().zip(1..))
        .map(|(entry, number)| {
            compilation(entry).map_err(|error| {
                Error::new(format!(
                    "entry {number} of `{}`, for `{}`: {error}",
                    path.display(),
                    entry.file.display()
                ))
            })
        })
        .collect()
}

/// Another target's entry is no rival to one of the program's `own_target`.
fn rival_note(chosen: &Compilation, all: &[Compilation], own_target: Option<&str>) -> Option<String> {
    let is_own = own_target.is_some() && chosen.target.as_deref() == own_target;
    let mut rivals =
        all.iter().filter(|it| it.file == chosen.file && (!is_own || it.target == chosen.target));
    let differs = |it: &Compilation| (&it.flags, &it.compiler) != (&chosen.flags, &chosen.compiler);
    rivals.any(differs).then(|| {
        let flags =
            if chosen.flags.is_empty() { "no flags".into() } else { format!("`{}`", chosen.flags.join(" ")) };
        format!(
            "`{}` is compiled in several ways, and is analysed only in the one with {flags}",
            chosen.file.display()
        )
    })
}

fn skipped_note(others: &[Compilation]) -> Option<String> {
    const NAMED: usize = 3;
    let files: BTreeSet<_> = others.iter().map(|it| format!("`{}`", it.file.display())).collect();
    let named = files.iter().take(NAMED).cloned().collect::<Vec<_>>().join(", ");
    let more = if files.len() > NAMED { ", ..." } else { "" };
    let count = counted(files.len(), "file that is", "files that are");
    (!files.is_empty()).then(|| format!("skipped {count} not C: {named}{more}"))
}

#[cfg(test)]
mod tests;
