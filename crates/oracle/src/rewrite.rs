//! Rewrites that keep a program's meaning, and so must keep its verdict.

use rustc_hash::FxHashSet;

use crate::ast::{Program, Role};
use crate::print::{Listing, print};

#[derive(Clone, Copy, Debug)]
pub enum Rewrite {
    Rename,
    ReorderFunctions,
    GlobalsInStruct,
    GlobalsOnHeap,
    WrapLocks,
    SplitIntoFiles,
}

impl Rewrite {
    pub const ALL: [Self; 6] = [
        Self::Rename,
        Self::ReorderFunctions,
        Self::GlobalsInStruct,
        Self::GlobalsOnHeap,
        Self::WrapLocks,
        Self::SplitIntoFiles,
    ];

    /// The text of each file, for a program without headers.
    pub fn apply(self, program: &Program) -> Vec<String> {
        let mut listing = print(program);
        match self {
            Self::Rename => return vec![renamed(&listing.text, program)],
            Self::ReorderFunctions => {
                let prototypes = prototypes(&listing);
                listing.prelude.extend(prototypes);
                listing.functions.reverse();
            }
            Self::GlobalsInStruct => gather_globals(&mut listing, false),
            Self::GlobalsOnHeap => gather_globals(&mut listing, true),
            Self::WrapLocks => wrap_locks(&mut listing),
            Self::SplitIntoFiles => return split(&listing),
        }
        vec![joined([&listing.prelude, &listing.globals].into_iter().chain(&listing.functions))]
    }
}

fn joined<'a>(parts: impl IntoIterator<Item = &'a Vec<String>>) -> String {
    parts.into_iter().flatten().flat_map(|line| [line, "\n"]).collect()
}

fn is_in_word(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

/// Replaces words. `change` is also told whether the word follows `.` or `->`.
fn map_words(text: &str, change: impl Fn(&str, bool) -> Option<String>) -> String {
    let mut changed = String::new();
    for piece in text.split_inclusive(|character| !is_in_word(character)) {
        let word = piece.trim_end_matches(|character| !is_in_word(character));
        let is_member = changed.ends_with('.') || changed.ends_with("->");
        changed += change(word, is_member).as_deref().unwrap_or(word);
        changed += &piece[word.len()..];
    }
    changed
}

/// Spelling names backwards also changes their order.
fn renamed(text: &str, program: &Program) -> String {
    let functions = program
        .functions
        .iter()
        .filter(|function| function.role != Role::Main)
        .map(|function| &*function.name);
    let names: FxHashSet<&str> =
        program.variables.iter().map(|variable| &*variable.name).chain(functions).collect();
    map_words(text, |word, _| {
        names.contains(word).then(|| format!("v_{}", String::from_iter(word.chars().rev())))
    })
}

fn prototypes(listing: &Listing) -> Vec<String> {
    listing.functions.iter().map(|function| function[0].replace(" {", ";")).collect()
}

/// The declarator and the initialiser.
fn parts_of(declaration: &str) -> (&str, Option<&str>) {
    let declaration = declaration.trim_end_matches(';');
    declaration.split_once(" = ").map_or((declaration, None), |(declarator, value)| (declarator, Some(value)))
}

fn declared_name(declarator: &str) -> &str {
    let before_brackets = declarator.split(['[', '(']).next().unwrap_or_default();
    before_brackets.rsplit(|character| !is_in_word(character)).next().unwrap_or_default()
}

fn gather_globals(listing: &mut Listing, is_on_heap: bool) {
    let (kept, moved): (Vec<_>, Vec<_>) =
        listing.globals.drain(..).partition(|line| line.starts_with("__thread"));
    let (mut members, mut values, mut names) = (String::new(), String::new(), FxHashSet::default());
    for (declarator, value) in moved.iter().map(|declaration| parts_of(declaration)) {
        members += &format!("{declarator}; ");
        values.extend(value.map(|value| format!(".{} = {value}, ", declared_name(declarator))));
        names.insert(declared_name(declarator));
    }
    listing.globals = kept;
    listing
        .globals
        .push(format!("struct world {{ {members}int last; }} world = {{ {values}.last = 0 }}, *moved;"));
    let prefix = if is_on_heap { "moved->" } else { "world." };
    for line in listing.functions.iter_mut().flatten() {
        *line = map_words(line, |word, is_member| {
            (!is_member && names.contains(word)).then(|| format!("{prefix}{word}"))
        });
    }
    if let Some(main) = listing.functions.last_mut().filter(|_| is_on_heap) {
        listing.prelude.push("void *malloc(unsigned long);".into());
        main.insert(1, "  moved = malloc(sizeof *moved); *moved = world;".into());
    }
}

fn wrap_locks(listing: &mut Listing) {
    let mut wrapped = FxHashSet::default();
    for prototype in &listing.prelude {
        let Some((name, parameter)) =
            prototype.strip_prefix("int ").and_then(|rest| rest.strip_suffix(");")?.split_once('('))
        else {
            continue;
        };
        if ["lock", "wait", "post"].iter().any(|verb| name.ends_with(verb)) && !parameter.contains(',') {
            listing
                .globals
                .push(format!("static int my_{name}({parameter}object) {{ return {name}(object); }}"));
            wrapped.insert(name);
        }
    }
    for line in listing.functions.iter_mut().flatten() {
        *line = map_words(line, |word, _| wrapped.contains(word).then(|| format!("my_{word}")));
    }
}

/// One file for the globals, and one for each function.
fn split(listing: &Listing) -> Vec<String> {
    let externs = listing.globals.iter().map(|line| format!("extern {};", parts_of(line).0));
    let declarations: Vec<String> = externs.chain(prototypes(listing)).collect();
    let files = [&listing.globals].into_iter().chain(&listing.functions);
    files.map(|own| joined([&listing.prelude, &declarations, own])).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_member_is_told_from_a_variable_of_its_name() {
        let marked = map_words("x = p->x + s.x + x2;", |word, is_member| {
            (word == "x" && !is_member).then(|| "w.x".into())
        });
        assert_eq!(marked, "w.x = p->x + s.x + x2;");
    }

    #[test]
    fn every_rewrite_changes_some_program() {
        for rewrite in Rewrite::ALL {
            let mut programs = (0..20).map(crate::generate::generate).filter(|program| !program.headers);
            assert!(programs.any(|program| rewrite.apply(&program) != [print(&program).text]), "{rewrite:?}");
        }
    }
}
