//! Tells the programs of a compile database apart. A database does not say what is linked with what.

use std::collections::BTreeMap;
use std::path::Path;

use super::command::Compilation;
use super::{Selection, entry};
use crate::error::{Error, Result};
use crate::files;

/// One compilation for each file of the selected program, which is never none, and its CMake target.
pub fn choose<'a>(
    all: &'a [Compilation],
    selection: &Selection,
    database: &Path,
) -> Result<(Vec<&'a Compilation>, Option<&'a str>)> {
    let starting: Vec<&Compilation> = all.iter().filter(|it| entry::is_defined_by(it, selection.c)).collect();
    let mut mains = starting.clone();
    mains.sort_by_key(|main| (&main.target, &main.file));
    mains.dedup_by_key(|main| (&main.target, &main.file));
    let main = match (selection.program, mains.as_slice()) {
        (Some(name), _) => match mains.iter().copied().chain(all).find(|it| is_named(it, name)) {
            Some(main) => Some(main),
            None => return Err(choice_needed(&format!("has no program `{name}`"), &mains, database)),
        },
        (None, [] | [_]) => mains.first().copied(),
        (None, _) if !selection.files.is_empty() => None,
        (None, _) => return Err(choice_needed(&format!("holds {} programs", mains.len()), &mains, database)),
    };
    let target = main.and_then(|main| main.target.as_deref());
    if !selection.files.is_empty() {
        let chosen = selection.files.iter().map(|file| compilation_of(file, all, target, database));
        return Ok((chosen.collect::<Result<_>>()?, target));
    }

    let is_own = |it: &Compilation| main.is_some_and(|main| goes_with(it, main));
    let is_foreign = |it: &Compilation| starting.iter().any(|other| goes_with(it, other));
    let mut by_file = BTreeMap::new();
    // A file that is compiled twice keeps its first entry, and the program's own come first.
    for compilation in all.iter().filter(|it| is_own(it)).chain(all.iter().filter(|it| !is_foreign(it))) {
        by_file.entry(&compilation.file).or_insert(compilation);
    }
    Ok((by_file.into_values().collect(), target))
}

fn compilation_of<'a>(
    file: &Path,
    all: &'a [Compilation],
    target: Option<&str>,
    database: &Path,
) -> Result<&'a Compilation> {
    let wanted = files::short_path(file);
    (all.iter().filter(|it| it.file == wanted)).min_by_key(|it| it.target.as_deref() != target).ok_or_else(
        || Error::new(format!("`{}` does not compile `{}` as C", database.display(), file.display())),
    )
}

/// Without targets, only the entry itself: another one may compile the same file without its `main`.
fn goes_with(compilation: &Compilation, main: &Compilation) -> bool {
    main.target.is_some() && compilation.target == main.target || std::ptr::eq(compilation, main)
}

fn is_named(compilation: &Compilation, name: &str) -> bool {
    compilation.target.as_deref() == Some(name) || compilation.file == files::short_path(Path::new(name))
}

fn choice_needed(problem: &str, mains: &[&Compilation], database: &Path) -> Error {
    let choices: String = (mains.iter())
        .map(|main| match &main.target {
            Some(target) => format!("  --program {target}  (starts in {})\n", main.file.display()),
            None => format!("  --program {}\n", main.file.display()),
        })
        .collect();
    let choices = if choices.is_empty() { choices } else { format!("choose one:\n{choices}or ") };
    Error::new(format!("`{}` {problem}\n{choices}name the program's files beside `-p`", database.display()))
}
