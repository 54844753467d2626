//! What one compiler command says about the meaning of its source file.

use std::path::{Path, PathBuf};

use apoet_verify::DataModel;

use super::machine;
use crate::error::{Error, Result};
use crate::files;
use crate::options::{is_macro, split_words};

/// Programs that run the compiler which follows them.
const WRAPPERS: &[&str] =
    &["ccache", "sccache", "distcc", "icecc", "buildcache", "env", "time", "nice", "libtool", "sh", "bash"];
/// Each is followed by a path, in the same word or the next. Longer names come before their prefixes.
const PATH_OPTIONS: &[&str] =
    &["-I", "-isystem", "-iquote", "-idirafter", "-include", "-imacros", "-isysroot", "--sysroot="];
const PLAIN_OPTIONS: &[&str] = &["-ansi", "-pthread", "-nostdinc", "-trigraphs", "-ffreestanding"];
/// Their next word is a value, whatever it looks like.
const OPTIONS_WITH_VALUE: &[&str] =
    &["-MF", "-MT", "-MQ", "-MJ", "-Xlinker", "-Xassembler", "-mllvm", "-include-pch"];
/// Ignoring one of these would change what the program means.
const UNSUPPORTED: &[&str] = &[
    "-funsigned-char",
    "-fno-signed-char",
    "-funsigned-bitfields",
    "-fshort-enums",
    "-fshort-wchar",
    "-fpack-struct",
    "-mms-bitfields",
    "-malign-double",
    "-fopenmp",
    "-mx32",
    "-m16",
];
/// The long names of options with a value, which follows `=` or is the next word.
const LONG_OPTIONS: &[(&str, &str)] = &[
    ("--define-macro", "-D"),
    ("--undefine-macro", "-U"),
    ("--include", "-include"),
    ("--imacros", "-imacros"),
    ("--include-directory", "-I"),
    ("--include-directory-after", "-idirafter"),
    ("--include-prefix", "-iprefix"),
    ("--include-with-prefix", "-iwithprefix"),
    ("--include-with-prefix-after", "-iwithprefix"),
    ("--include-with-prefix-before", "-iwithprefixbefore"),
    ("--sysroot", "--sysroot="),
    ("--std", "-std="),
    ("--language", "-x"),
    ("--output", "-o"),
    ("--machine", "-m"),
    ("--target", "-target"),
];
/// Bounds the work on response files that name each other.
const MOST_RESPONSE_FILES: usize = 256;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Language {
    #[default]
    C,
    Other,
}

#[derive(Debug, Default)]
pub struct Compilation {
    pub file: PathBuf,
    pub language: Language,
    /// For the preprocessor, with paths that are right from the current folder.
    pub flags: Vec<String>,
    pub data_model: Option<DataModel>,
    /// Signed overflow is defined to wrap.
    pub wraps: bool,
    pub unsupported: Vec<String>,
    /// The CMake target that the object file belongs to.
    pub target: Option<String>,
    /// What the compiler or its options say that the code is for, such as `arm-none-eabi`.
    pub machine: Option<String>,
}

impl Compilation {
    /// `words` is the command that compiles `file` in `folder`.
    pub fn new(folder: &Path, file: &Path, words: Vec<String>) -> Result<Self> {
        let words = match words.as_slice() {
            [shell, option, script, ..] if base_name(shell).ends_with("sh") && option == "-c" => {
                split_words(script)?
            }
            _ => words,
        };
        let mut words = words.into_iter().skip_while(|word| precedes_compiler(word));
        let compiler = words.next().ok_or_else(|| Error::new("the command names no compiler"))?;
        let is_c = files::has_extension(file, &["c", "i"]) && !base_name(&compiler).contains("++");
        let language = if is_c { Language::C } else { Language::Other };
        let mut compilation =
            Self { file: files::short_path(&folder.join(file)), language, ..Self::default() };
        compilation.machine = machine::of_compiler(base_name(&compiler));
        let mut words = expand(words.collect(), folder)?.into_iter();
        while let Some(word) = words.next() {
            compilation.take(&word, &mut words, folder)?;
        }
        if compilation.machine.as_deref().is_some_and(machine::is_32_bit_x86) {
            compilation.data_model.get_or_insert(DataModel::Ilp32);
        }
        Ok(compilation)
    }

    fn take(&mut self, word: &str, rest: &mut dyn Iterator<Item = String>, folder: &Path) -> Result<()> {
        let (name, attached) = word.split_once('=').map_or((word, None), |(name, value)| (name, Some(value)));
        let Some((_, short)) = LONG_OPTIONS.iter().find(|(long, _)| *long == name) else {
            return self.take_short(word, rest, folder);
        };
        let value = attached.map(str::to_owned).or_else(|| rest.next());
        let value = value.ok_or_else(|| Error::new(format!("`{name}` has no value")))?;
        match *short {
            "-m" => self.take_short(&format!("-m{value}"), rest, folder),
            _ => self.take_short(short, &mut std::iter::once(value), folder),
        }
    }

    fn take_short(
        &mut self,
        word: &str,
        rest: &mut dyn Iterator<Item = String>,
        folder: &Path,
    ) -> Result<()> {
        let mut value = |option: &str| match &word[option.len()..] {
            "" => rest.next().ok_or_else(|| Error::new(format!("`{option}` has no value"))),
            attached => Ok(attached.to_owned()),
        };
        let among =
            |options: &[&'static str]| options.iter().copied().find(|option| word.starts_with(option));
        if OPTIONS_WITH_VALUE.contains(&word) {
            value(word)?;
        } else if matches!(word, "-target" | "-arch") {
            self.machine = Some(value(word)?);
        } else if let Some(option) = among(&["-iprefix", "-iwithprefixbefore", "-iwithprefix"]) {
            self.unsupported.push(option.to_owned());
        } else if let Some(option) = among(PATH_OPTIONS) {
            let value = value(option)?;
            let path = folder.join(&value);
            // A header that is not in the folder of the command is looked for on the include path.
            let searched = matches!(option, "-include" | "-imacros") && !path.exists();
            let path =
                if searched { files::unlike_an_option(value.into()) } else { files::short_path(&path) };
            self.flags.extend([option.trim_end_matches('=').to_owned(), path.display().to_string()]);
        } else if let Some(option) = among(&["-D", "-U"]) {
            let definition = value(option)?;
            if !is_macro(&definition) {
                return Err(Error::new(format!("`{option}{definition}` does not name a macro")));
            }
            self.flags.push(format!("{option}{definition}"));
        } else if let Some(option) = among(&["-std="]) {
            self.flags.push(format!("-std={}", value(option)?));
        } else if word.starts_with("-x") {
            match value("-x")?.as_str() {
                "none" => {}
                "c" | "cpp-output" => self.language = Language::C,
                _ => self.language = Language::Other,
            }
        } else if word.starts_with("-o") {
            self.target = cmake_target(&value("-o")?);
        } else {
            self.take_switch(&short_switch(word));
        }
        Ok(())
    }

    fn take_switch(&mut self, word: &str) {
        match word {
            "-m32" => self.data_model = Some(DataModel::Ilp32),
            "-m64" => self.data_model = Some(DataModel::Lp64),
            "-fwrapv" => self.wraps = true,
            _ if PLAIN_OPTIONS.contains(&word) => self.flags.push(word.to_owned()),
            _ if UNSUPPORTED.contains(&word.split('=').next().unwrap_or(word)) => {
                self.unsupported.push(word.to_owned())
            }
            _ => {}
        }
    }
}

/// gcc reads `--machine-32` as `-m32`, and any other long switch `--name` as `-fname`.
fn short_switch(word: &str) -> String {
    match (word.strip_prefix("--machine-"), word.strip_prefix("--")) {
        (Some(name), _) => format!("-m{name}"),
        (_, Some("no-standard-includes")) => "-nostdinc".to_owned(),
        (_, Some(name @ ("ansi" | "trigraphs"))) => format!("-{name}"),
        (_, Some(name)) => format!("-f{name}"),
        _ => word.to_owned(),
    }
}

fn base_name(program: &str) -> &str {
    program.rsplit('/').next().unwrap_or(program)
}

/// A wrapper, one of its options, or a variable that it sets.
fn precedes_compiler(word: &str) -> bool {
    let is_assignment = word.split_once('=').is_some_and(|(name, _)| !name.contains('/'));
    WRAPPERS.contains(&base_name(word)) || word.starts_with('-') || is_assignment
}

/// Replaces `@file` by the words of the file, and unwraps the options that are passed on.
fn expand(words: Vec<String>, folder: &Path) -> Result<Vec<String>> {
    let mut pending: Vec<String> = words.into_iter().rev().collect();
    let mut expanded = Vec::new();
    let mut response_files = 0;
    while let Some(word) = pending.pop() {
        if let Some(name) = word.strip_prefix('@') {
            response_files += 1;
            if response_files > MOST_RESPONSE_FILES {
                return Err(Error::new(format!("the response file `{name}` includes itself")));
            }
            let path = folder.join(name);
            if path.exists() && !path.is_file() {
                return Err(Error::new(format!("the response file `{name}` is not a regular file")));
            }
            let words = split_words(&files::read_text(&path)?);
            pending.extend(
                words.map_err(|error| Error::new(format!("in `{name}`, {error}")))?.into_iter().rev(),
            );
        } else if let Some(list) = word.strip_prefix("-Wp,") {
            pending.extend(list.rsplit(',').map(str::to_owned));
        } else if word != "-Xpreprocessor" && word != "-Xclang" {
            expanded.push(word);
        }
    }
    Ok(expanded)
}

/// CMake puts the objects of target `T` under `CMakeFiles/T.dir/`.
fn cmake_target(object: &str) -> Option<String> {
    Some(object.split_once("CMakeFiles/")?.1.split_once(".dir/")?.0.to_owned())
}
