//! Whether a compilation defines the entry function.

use std::time::{Duration, Instant};

use apoet_frontend::{Request, Unit};

use super::command::Compilation;
use crate::options::COptions;
use crate::{files, lexer};

/// The analysis and its limits have not begun, and an `#include` may be endless.
const PATIENCE: Duration = Duration::from_secs(10);

/// A file that cannot be read defines nothing here. If it is chosen, the analysis says what is wrong.
pub fn is_defined_by(compilation: &Compilation, c: &COptions) -> bool {
    let Ok(source) = files::read_source(&compilation.file) else { return false };
    let (entry, flags) = (c.entry(), [compilation.flags.clone(), c.flags()].concat());
    if !source.contains(entry) {
        return false;
    }
    let (whole, unconditional) = code(&source);
    let is_renamed = flags.iter().any(|flag| flag.starts_with(&format!("-D{entry}=")));
    let is_certain = defines(&unconditional, entry) && !is_renamed;
    if is_certain || !defines(&whole, entry) || cfg!(fuzzing) {
        return is_certain;
    }
    // Only the preprocessor knows whether the `main` under `#ifdef SELF_TEST` is compiled.
    let started = Instant::now();
    let request = Request {
        units: vec![Unit {
            path: compilation.file.clone(),
            flags,
            compiler: Some(compilation.compiler.clone()),
        }],
        cc: c.cc.clone(),
        entry: entry.to_owned(),
        data_model: None,
        models: Default::default(),
        should_stop: &|| started.elapsed() > PATIENCE,
    };
    apoet_frontend::defines_entry(&request).unwrap_or(false)
}

/// The source without comments, strings and directives: all of it, and what is outside every `#if`.
fn code(source: &str) -> (String, String) {
    let (mut whole, mut unconditional) = (String::new(), String::new());
    let mut conditionals = 0_usize;
    for line in lexer::code_only(source).replace("\\\n", "").lines() {
        match line.trim_start().strip_prefix('#').map(str::trim_start) {
            Some(directive) if directive.starts_with("if") => conditionals += 1,
            Some(directive) if directive.starts_with("endif") => {
                conditionals = conditionals.saturating_sub(1)
            }
            Some(_) => {}
            None => {
                whole.extend([line, "\n"]);
                unconditional.extend([line, "\n"].into_iter().filter(|_| conditionals == 0));
            }
        }
    }
    (whole, unconditional)
}

fn defines(code: &str, function: &str) -> bool {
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
    fn defines(source: &str, function: &str) -> bool {
        super::defines(&super::code(source).1, function)
    }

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
