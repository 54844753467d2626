//! `apoet.toml`: options that a project keeps beside its code.
//!
//! Each key is turned into the option of the same name, so the two cannot drift apart.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use apoet_verify::Description;
use serde::Deserialize;
use toml::{Spanned, Value};

use super::Arguments;
use crate::error::{Error, Result};
use crate::files;

const FILE_NAME: &str = "apoet.toml";
/// The one key that is not an option.
const FUNCTIONS: &str = "functions";

#[derive(Clone, Copy, PartialEq, Eq)]
enum Shape {
    Switch,
    Scalar,
    List,
    /// Relative to the folder of the file.
    Path,
    Paths,
    /// Paths with wildcards.
    Patterns,
    /// A path if there is such a file, and else a name.
    NameOrPath,
}

/// Nothing here runs a program or writes a file: a project's configuration is not trusted that far.
const KEYS: &[(&str, Shape)] = &[
    ("files", Shape::Patterns),
    ("compile-commands", Shape::Path),
    ("program", Shape::NameOrPath),
    ("include-dirs", Shape::Paths),
    ("define", Shape::List),
    ("undefine", Shape::List),
    ("include", Shape::Paths),
    ("std", Shape::Scalar),
    ("entry", Shape::Scalar),
    ("data-model", Shape::Scalar),
    ("check", Shape::List),
    ("property", Shape::Path),
    ("whole-program", Shape::Switch),
    ("may-fail", Shape::Switch),
    ("deny-assumption", Shape::List),
    ("domain", Shape::Scalar),
    ("engine", Shape::Scalar),
    ("interleave", Shape::Scalar),
    ("widening", Shape::Scalar),
    ("no-cutoffs", Shape::Switch),
    ("timeout", Shape::Scalar),
    ("memory-limit", Shape::Scalar),
    ("jobs", Shape::Scalar),
    ("format", Shape::Scalar),
    ("baseline", Shape::Path),
    ("fail-on", Shape::Scalar),
];

/// The nearest `apoet.toml` from `current` upwards, no further than the top of the repository.
pub fn find(current: &Path) -> Option<PathBuf> {
    let mut way_up = PathBuf::new();
    for folder in current.ancestors() {
        if folder.join(FILE_NAME).is_file() {
            return Some(way_up.join(FILE_NAME));
        }
        if folder.join(".git").exists() {
            break;
        }
        way_up.push("..");
    }
    None
}

pub fn read(path: &Path) -> Result<Arguments> {
    parse(path, &files::read_text(path)?)
}

fn parse(path: &Path, text: &str) -> Result<Arguments> {
    #[derive(Deserialize)]
    struct Described {
        #[serde(default)]
        functions: BTreeMap<String, Description>,
    }

    let malformed = |error: toml::de::Error| {
        Error::new(error.message()).at_byte(path, text, error.span().map_or(0, |span| span.start))
    };
    let mut table: BTreeMap<Spanned<String>, Value> = toml::from_str(text).map_err(malformed)?;
    table.remove(FUNCTIONS);
    let mut words = Vec::new();
    let mut arguments = Arguments::from_words(&words)?;
    for (key, value) in &table {
        // Parsing after each key puts an error on the key that caused it.
        let here = |error: Error| error.at_byte(path, text, key.span().start);
        words.extend(words_of(key.get_ref(), value, files::folder_of(path)).map_err(here)?);
        arguments = Arguments::from_words(&words).map_err(here)?;
    }
    arguments.program.functions = toml::from_str::<Described>(text).map_err(malformed)?.functions;
    Ok(arguments)
}

fn words_of(key: &str, value: &Value, folder: &Path) -> Result<Vec<String>> {
    let &(_, shape) = KEYS.iter().find(|(name, _)| *name == key).ok_or_else(|| unknown_key(key))?;
    let mistyped = |expected: &str| Error::new(format!("`{key}` takes {expected}"));
    let is_list = matches!(shape, Shape::List | Shape::Paths | Shape::Patterns);
    let values: Vec<String> = match value {
        Value::Boolean(on) if shape == Shape::Switch => {
            return Ok(Vec::from_iter(on.then(|| format!("--{key}"))));
        }
        _ if shape == Shape::Switch => return Err(mistyped("`true` or `false`")),
        Value::String(text) => vec![text.clone()],
        Value::Integer(_) | Value::Float(_) if shape == Shape::Scalar => vec![value.to_string()],
        Value::Array(items) if is_list => (items.iter().map(|item| item.as_str().map(str::to_owned)))
            .collect::<Option<_>>()
            .ok_or_else(|| mistyped("a list of strings"))?,
        _ => return Err(mistyped(if is_list { "a list of strings" } else { "one string or number" })),
    };
    let shown = |path: PathBuf| files::unlike_an_option(path).display().to_string();
    let mut words = Vec::new();
    for value in values {
        let value = match shape {
            Shape::Patterns => {
                words.extend(files::matching(folder, &value)?.into_iter().map(shown));
                continue;
            }
            Shape::Path | Shape::Paths => shown(folder.join(value)),
            Shape::NameOrPath if folder.join(&value).is_file() => shown(folder.join(value)),
            _ => value,
        };
        words.push(match key {
            "include-dirs" => format!("-I={value}"),
            "define" => format!("-D={value}"),
            "undefine" => format!("-U={value}"),
            _ => format!("--{key}={value}"),
        });
    }
    Ok(words)
}

fn unknown_key(key: &str) -> Error {
    let names = || KEYS.iter().map(|(name, _)| *name).chain([FUNCTIONS]);
    let hint = match key {
        "cc" => "a configuration cannot name a program to run; use `--cc` or $CC".to_owned(),
        "output" | "witness" => format!("a configuration cannot name a file to write; use `--{key}`"),
        _ => match names().min_by_key(|name| strsim::damerau_levenshtein(name, key)) {
            Some(nearest) if strsim::damerau_levenshtein(nearest, key) <= 2 => {
                format!("did you mean `{nearest}`?")
            }
            _ => format!("the keys are {}", names().collect::<Vec<_>>().join(", ")),
        },
    };
    Error::new(format!("unknown key `{key}`\n{hint}"))
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use apoet_verify::Check;
    use clap::Args;

    use super::*;
    use crate::options::split_words;

    fn config(text: &str) -> Result<Arguments> {
        parse(Path::new("../apoet.toml"), text)
    }

    #[test]
    fn the_command_line_adds_to_the_flags_and_overrides_the_rest() {
        let text = "include-dirs = ['inc']\ndefine = ['N=1']\ncheck = ['race', 'leak']\ntimeout = 2.5\n\
                    widening = 3\nmay-fail = true\nno-cutoffs = false\nbaseline = 'old.json'";
        let typed =
            Arguments::from_words(&split_words("a.c -I mine -DN=2 --check assert --widening 4").unwrap());
        let merged = typed.unwrap().over(config(text).unwrap());
        let options = merged.analysis.options().unwrap();
        assert_eq!(merged.program.c.flags(), ["-I", "mine", "-I", "../inc", "-DN=1", "-DN=2"]);
        assert_eq!(merged.reporting.baseline.as_deref(), Some(Path::new("../old.json")));
        assert_eq!((options.checks, options.widening), (vec![Check::Assert], 4));
        assert_eq!(
            (options.timeout, options.may_fail, options.cutoffs),
            (Some(Duration::from_millis(2500)), true, true)
        );
    }

    #[test]
    fn a_mistake_is_named_with_its_line() {
        for (line, cause) in [
            ("timeuot = 1", "did you mean `timeout`?"),
            ("may_fail = true", "did you mean `may-fail`?"),
            ("[analysis]", "the keys are files, "),
            ("cc = './run-me'", "cannot name a program to run"),
            ("output = 'x'", "cannot name a file to write"),
            ("define = ['@options']", "expected the name of a macro"),
            ("check = ['raec']", "invalid value 'raec'"),
            ("may-fail = 'yes'", "takes `true` or `false`"),
            ("domain = ['auto']", "takes one string or number"),
            ("files = ['no-such-*.c']", "no file matches"),
            ("std = 'c99'", "duplicate key"),
            ("jobs = ", "quoted"),
            ("[function]", "did you mean `functions`?"),
            ("functions.f = 'pure'", "a table such as `{ pure = true }`"),
            ("functions.f = {}", "this says nothing"),
            ("functions.f = { lokcs = '$0' }", "unknown field `lokcs`"),
            ("functions.f = { locks = 0 }", "expected an argument such as"),
            ("functions.f = { reads = ['$0[n]'] }", "expected memory such as"),
            ("functions.f = { frees = '$99999999999' }", "expected an argument"),
            ("functions.f = { returns = [2, 1] }", "a range such as"),
            ("functions.f = { pure = true, frees = '$0' }", "can only have `returns`"),
            ("functions.f = { unlocks = '$0', recursive = true }", "needs `locks`"),
        ] {
            let error = config(&format!("std = 'c11'\n{line}\n")).unwrap_err().to_string();
            assert!(error.starts_with("../apoet.toml:2: ") && error.contains(cause), "{line}: {error}");
        }
    }

    #[test]
    fn every_option_is_a_key_unless_it_runs_or_writes_something() {
        let command = Arguments::augment_args(clap::Command::new("analyze"));
        let options = command.get_arguments().filter_map(|argument| argument.get_long());
        let missing: Vec<_> = options.filter(|option| KEYS.iter().all(|(key, _)| key != option)).collect();
        assert_eq!(missing, ["cc", "output", "witness", "config", "no-config"]);
    }

    #[test]
    fn the_search_stops_at_the_top_of_the_repository() {
        let top = tempfile::tempdir().unwrap();
        let inner = top.path().join("vendor/src");
        std::fs::create_dir_all(&inner).unwrap();
        std::fs::write(top.path().join(FILE_NAME), "").unwrap();
        assert_eq!(find(&inner), Some("../../apoet.toml".into()));
        std::fs::create_dir(top.path().join("vendor/.git")).unwrap();
        assert_eq!(find(&inner), None);
    }
}
