//! The files and flags of a program, from a `compile_commands.json`.
//!
//! A database is data: none of its commands is run, and only known options are taken from them.

mod command;
mod machine;
mod programs;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use apoet_report::counted;
use apoet_verify::{DataModel, Unit};
use serde::Deserialize;

use self::command::{Compilation, Language};
use crate::error::{Error, Result};
use crate::files;

/// Which of the database's files make up the program.
pub struct Selection<'a> {
    /// Exactly these, if there are any.
    pub files: &'a [PathBuf],
    /// A CMake target, or the file that defines the entry function.
    pub program: Option<&'a str>,
    pub entry: &'a str,
}

#[derive(Debug)]
pub struct Project {
    pub units: Vec<Unit>,
    pub data_model: Option<DataModel>,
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
    let (in_c, others): (Vec<_>, Vec<_>) =
        read(&path)?.into_iter().partition(|it| it.language == Language::C);
    if in_c.is_empty() {
        return Err(Error::new(format!("`{}` compiles no C file", path.display())));
    }
    let (chosen, own_target) = programs::choose(&in_c, selection, &path)?;
    if let Some((compilation, option)) = chosen.iter().find_map(|it| Some((it, it.unsupported.first()?))) {
        return Err(Error::new(format!(
            "`{}` compiles `{}` with `{option}`, whose effect apoet does not model\n\
             to analyse the program as if that option were absent, name its files and flags without `-p`",
            path.display(),
            compilation.file.display()
        )));
    }
    let data_model = chosen[0].data_model;
    if let Some(other) =
        chosen.iter().find(|it| it.data_model.unwrap_or_default() != data_model.unwrap_or_default())
    {
        let (first, second) = (chosen[0].file.display(), other.file.display());
        return Err(Error::new(format!("only one of `{first}` and `{second}` is compiled with `-m32`")));
    }
    let mut notes = Vec::from_iter(skipped_note(&others).filter(|_| selection.files.is_empty()));
    if chosen.iter().any(|compilation| compilation.wraps) {
        notes.push(
            "the build has `-fwrapv`, but the `overflow` check reports signed overflow all the same".into(),
        );
    }
    let machines: BTreeSet<_> = chosen.iter().filter_map(|it| it.machine.as_deref()).collect();
    notes.extend(machines.into_iter().filter(|it| !machine::is_modelled(it)).map(|machine| {
        format!(
            "the build is for `{machine}`, but the program is analysed as for x86 Linux: with a signed `char`, \
             its sizes and byte order, and the macros and headers of `--cc`"
        )
    }));
    notes.extend(chosen.iter().filter_map(|it| rival_note(it, &in_c, own_target)));
    let units = chosen.iter().map(|it| Unit::new(&it.file, it.flags.clone())).collect();
    Ok(Project { units, data_model, notes })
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
    let differs = |it: &Compilation| {
        (&it.flags, it.data_model, &it.machine, &it.unsupported)
            != (&chosen.flags, chosen.data_model, &chosen.machine, &chosen.unsupported)
    };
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
