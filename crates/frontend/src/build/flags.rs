//! Brings a compiler's arguments into one spelling, and into the order in which they act.

use std::path::{Path, PathBuf};

use super::treatment::{Treatment, treatment};
use crate::source::read_text;

/// Each is followed by a path, in the same word or the next. Longer names come before their prefixes.
#[rustfmt::skip]
const PATH_OPTIONS: &[&str] = &[
    "-I", "-isystem-after", "-isystem", "-iquote", "-idirafter", "-include-pch", "-include", "-imacros",
    "-isysroot", "--sysroot",
];
/// Their next word is a value, whatever it looks like, and neither says anything about the program.
#[rustfmt::skip]
const HARMLESS_WITH_VALUE: &[&str] = &[
    "-MF", "-MT", "-MQ", "-MJ", "-Xassembler", "-mllvm", "--param", "-z", "-u", "-T", "-L", "-l", "-aux-info",
    "-dumpbase", "-dumpbase-ext", "-dumpdir", "--serialize-diagnostics", "-dependency-file", "-main-file-name",
    "-fdebug-compilation-dir",
];
/// The long names of options with a value, which follows `=` or is the next word.
const LONG_OPTIONS: &[(&str, &str)] = &[
    ("--define-macro", "-D"),
    ("--undefine-macro", "-U"),
    ("--include", "-include"),
    ("--imacros", "-imacros"),
    ("--include-directory", "-I"),
    ("--include-directory-after", "-idirafter"),
    ("--sysroot", "--sysroot"),
    ("--std", "-std="),
    ("--language", "-x"),
    ("--output", "-o"),
    ("--machine", "-m"),
    ("--specs", "-specs="),
    ("--target", "--target="),
    ("-target", "--target="),
    ("-gcc-toolchain", "--gcc-toolchain="),
];
/// Bounds the work on response files that name each other.
const MOST_RESPONSE_FILES: usize = 256;

/// A compiler's arguments, in one spelling and in the order in which they act.
#[derive(Clone, Debug, Default)]
pub struct Flags {
    /// All but the harmless ones, also those that loading will refuse. Reading them again changes nothing.
    pub words: Vec<String>,
    /// The value of `-x`.
    pub language: Option<String>,
    /// The value of `-o`, as it is written.
    pub output: Option<String>,
}

type Locate<'a> = &'a dyn Fn(&str) -> PathBuf;
type Words<'a> = &'a mut dyn Iterator<Item = String>;

/// Where arguments go. A compiler hands its own to the preprocessor before those that it only passes on.
#[derive(Default)]
struct Destinations {
    driver: Vec<String>,
    preprocessor: Vec<String>,
    clang: Vec<String>,
}

impl Flags {
    pub(super) fn read(arguments: &[String], locate: Locate) -> Result<Self, String> {
        let Destinations { driver, preprocessor, clang } = Destinations::sort(arguments, locate)?;
        let mut flags = Self::default();
        for words in [driver, preprocessor, clang] {
            let mut words = words.into_iter();
            while let Some(word) = words.next() {
                flags.take(&word, &mut words, locate)?;
            }
        }
        Ok(flags)
    }

    fn take(&mut self, word: &str, rest: Words, locate: Locate) -> Result<(), String> {
        let (name, attached) = word.split_once('=').map_or((word, None), |(name, value)| (name, Some(value)));
        let Some((_, short)) = LONG_OPTIONS.iter().find(|(long, _)| *long == name) else {
            return self.take_short(word, rest, locate);
        };
        let value = attached.map(str::to_owned).or_else(|| rest.next());
        let value = value.ok_or_else(|| format!("`{name}` has no value"))?;
        match *short == "-m" || short.ends_with('=') {
            true => self.take_short(&format!("{short}{value}"), rest, locate),
            false => self.take_short(short, &mut std::iter::once(value), locate),
        }
    }

    fn take_short(&mut self, word: &str, rest: Words, locate: Locate) -> Result<(), String> {
        let mut value = |option: &str| match &word[option.len()..] {
            "" => rest.next().ok_or_else(|| format!("`{option}` has no value")),
            attached => Ok(attached.to_owned()),
        };
        let among = |options: &[&'static str]| options.iter().copied().find(|it| word.starts_with(it));
        if HARMLESS_WITH_VALUE.contains(&word) {
            value(word)?;
        } else if word == "-Xlinker" {
            self.add_switch(format!("-Wl,{}", value(word)?));
        } else if word == "-arch" {
            self.add_switch(format!("-arch {}", value(word)?));
        } else if let Some(option) = among(PATH_OPTIONS).filter(|_| word != "-I-") {
            self.add_path(option, &value(option)?, locate);
        } else if let Some(option) = among(&["-D", "-U"]) {
            let definition = value(option)?;
            if !is_macro(&definition) {
                return Err(format!("`{option}{definition}` does not name a macro"));
            }
            self.words.push(format!("{option}{definition}"));
        } else if word.starts_with("-x") {
            self.language = Some(value("-x")?).filter(|language| language != "none");
        } else if word.starts_with("-o") {
            self.output = Some(value("-o")?);
        } else if word.starts_with('-') {
            self.add_switch(short_switch(word));
        }
        // Any other word is an input of the compiler or of the linker.
        Ok(())
    }

    fn add_switch(&mut self, switch: String) {
        if treatment(&switch) != Treatment::Harmless {
            self.words.push(switch);
        }
    }

    pub(super) fn add_path(&mut self, option: &str, written: &str, locate: Locate) {
        let located = locate(written);
        // A header that is not in the folder of the command is looked for on the include path.
        let is_searched = matches!(option, "-include" | "-imacros") && !located.exists();
        let is_in_sysroot = written.starts_with('=') || written.starts_with("$SYSROOT");
        let path = if is_searched || is_in_sysroot { written.into() } else { located.display().to_string() };
        // A compiler would take `-x` for an option, and read more options from `@x`.
        let folder = if path.starts_with(['-', '@']) { "./" } else { "" };
        self.words.extend([option.to_owned(), format!("{folder}{path}")]);
    }

    /// Adds something that is no flag, in a form that survives until loading refuses it.
    pub(super) fn refuse(&mut self, what: &str) {
        self.words.push(format!("- {what}"));
    }
}

impl Destinations {
    /// Also replaces `@file` by the words of the file.
    fn sort(arguments: &[String], locate: Locate) -> Result<Self, String> {
        let mut sorted = Self::default();
        let mut pending: Vec<String> = arguments.iter().rev().cloned().collect();
        let mut response_files = 0;
        while let Some(word) = pending.pop() {
            if let Some(name) = word.strip_prefix('@') {
                response_files += 1;
                if response_files > MOST_RESPONSE_FILES {
                    return Err(format!("the response file `{name}` includes itself"));
                }
                pending.extend(response_file(name, &locate(name))?.into_iter().rev());
            } else if let Some(list) = word.strip_prefix("-Wp,") {
                sorted.preprocessor.extend(list.split(',').map(str::to_owned));
            } else if word == "-Xpreprocessor" || word == "-Xclang" {
                let passed = pending.pop().ok_or_else(|| format!("`{word}` has no value"))?;
                if word == "-Xclang" { &mut sorted.clang } else { &mut sorted.preprocessor }.push(passed);
            } else {
                sorted.driver.push(word);
            }
        }
        match sorted.preprocessor.iter().chain(&sorted.clang).find(|word| word.starts_with('@')) {
            Some(word) => {
                Err(format!("the response file `{word}` is passed on, and apoet does not follow that"))
            }
            None => Ok(sorted),
        }
    }
}

/// Whether `text` starts with a name. The preprocessor would take anything else for more options.
pub fn is_macro(text: &str) -> bool {
    text.starts_with(|first: char| first.is_alphabetic() || first == '_' || first == '$')
}

fn response_file(name: &str, path: &Path) -> Result<Vec<String>, String> {
    // A fuzzer could name any file of the machine.
    if cfg!(fuzzing) || path.exists() && !path.is_file() {
        return Err(format!("the response file `{name}` is not a regular file"));
    }
    split_words(&read_text(path)?).map_err(|error| format!("in `{name}`, {error}"))
}

/// gcc reads `--machine-32` as `-m32`, and most other long switches `--name` as `-fname`.
fn short_switch(word: &str) -> String {
    match (word.strip_prefix("--machine-"), word.strip_prefix("--")) {
        (Some(name), _) => format!("-m{name}"),
        (_, Some("no-standard-includes")) => "-nostdinc".to_owned(),
        (_, Some(name @ ("ansi" | "trigraphs"))) => format!("-{name}"),
        (_, Some(name))
            if treatment(word) == Treatment::Refused
                && treatment(&format!("-f{name}")) != Treatment::Refused =>
        {
            format!("-f{name}")
        }
        _ => word.to_owned(),
    }
}

/// Splits as a shell would, and expands nothing.
pub(super) fn split_words(line: &str) -> Result<Vec<String>, String> {
    shlex::split(line).ok_or_else(|| "a quote is not closed".to_owned())
}

/// Each flag of [`Flags::words`], with its path if it has one.
pub fn with_values(words: &[String]) -> impl Iterator<Item = (&str, Option<&str>)> {
    let mut words = words.iter().map(String::as_str);
    std::iter::from_fn(move || {
        let flag = words.next()?;
        Some((flag, if PATH_OPTIONS.contains(&flag) { words.next() } else { None }))
    })
}
