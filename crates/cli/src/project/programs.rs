//! Tells the programs of a compile database apart. A database does not say what is linked with what.

use std::collections::BTreeMap;
use std::path::Path;

use super::Selection;
use super::command::Compilation;
use crate::error::{Error, Result};
use crate::{files, lexer};

/// One compilation for each file of the selected program, which is never none, and its CMake target.
pub fn choose<'a>(
    all: &'a [Compilation],
    selection: &Selection,
    database: &Path,
) -> Result<(Vec<&'a Compilation>, Option<&'a str>)> {
    // A file that cannot be read defines nothing here. If it is chosen, the analysis says what is wrong.
    let defines_entry =
        |it: &&Compilation| files::read_source(&it.file).is_ok_and(|text| defines(&text, selection.entry));
    let mut mains: Vec<&Compilation> = all.iter().filter(defines_entry).collect();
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
    let is_foreign = |it: &Compilation| mains.iter().any(|other| goes_with(it, other));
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

fn goes_with(compilation: &Compilation, main: &Compilation) -> bool {
    compilation.target == main.target && (main.target.is_some() || compilation.file == main.file)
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

/// Whether `source` defines `function` outside every `#if`. A `main` under `#ifdef SELF_TEST` does not
/// make a library's file a program.
fn defines(source: &str, function: &str) -> bool {
    if !source.contains(function) {
        return false;
    }
    let mut code = String::new();
    let mut conditionals = 0_usize;
    for line in lexer::code_only(source).replace("\\\n", "").lines() {
        match line.trim_start().strip_prefix('#').map(str::trim_start) {
            Some(directive) if directive.starts_with("if") => conditionals += 1,
            Some(directive) if directive.starts_with("endif") => {
                conditionals = conditionals.saturating_sub(1)
            }
            None if conditionals == 0 => code.extend([line, "\n"]),
            _ => {}
        }
    }
    let is_word = |character: char| character.is_alphanumeric() || character == '_';
    code.match_indices(function).any(|(start, _)| {
        let after_parameters =
            code[start + function.len()..].trim_start().strip_prefix('(').and_then(after_parentheses);
        // A K&R definition declares its parameters before its body.
        let opens_body =
            |rest: &str| !rest.starts_with("__") && rest.starts_with(|next| next == '{' || is_word(next));
        !code[..start].ends_with(is_word) && after_parameters.map(str::trim_start).is_some_and(opens_body)
    })
}

/// What follows the `)` that closes a `(` just before `text`.
fn after_parentheses(text: &str) -> Option<&str> {
    let mut depth = 1;
    let end = text.find(|character| {
        depth += i32::from(character == '(') - i32::from(character == ')');
        depth == 0
    })?;
    Some(&text[end + 1..])
}

#[cfg(test)]
mod tests {
    use super::defines;

    #[test]
    fn a_definition_is_told_from_a_mention() {
        for source in
            ["int\nmain (void)\n{}", "main(argc, argv) char **argv; {}", "int main(int (*f)()) /**/ {}"]
        {
            assert!(defines(source, "main"), "{source}");
        }
        for source in [
            "int main(void);",
            "int main(void) __attribute__((cold));",
            "void domain(void) {} void f() { if (main()) {} }",
            "/* int main() {} */ char *s = \"main() {\";",
            "#ifdef TEST\nint main() {}\n#endif",
            "#define RUN \\\n int main() {}",
        ] {
            assert!(!defines(source, "main"), "{source}");
        }
    }
}
