//! The parts of a command that compiles a file.

use std::path::PathBuf;

use super::Flags;
use super::compiler::{base_name, is_wrapper};
use super::flags::split_words;

/// They make a compiler run other programs, or read other options or headers.
const REFUSED_VARIABLES: &[&str] = &["GCC_EXEC_PREFIX", "COMPILER_PATH", "CCC_OVERRIDE_OPTIONS"];

/// What a command of a build says about how to read its file. The command itself is never run.
#[derive(Clone, Debug)]
pub struct CompilerCommand {
    /// As the command spells it, without wrappers such as `ccache`.
    pub compiler: String,
    /// With those that stand for the variables which the command sets.
    pub flags: Flags,
}

impl CompilerCommand {
    /// `locate` turns a path in the command into one that is right from the current folder.
    pub fn read(words: Vec<String>, locate: &dyn Fn(&str) -> PathBuf) -> Result<Self, String> {
        let words = match words.as_slice() {
            [shell, option, script, ..] if base_name(shell).ends_with("sh") && option == "-c" => {
                split_words(script)?
            }
            _ => words,
        };
        let (before, rest) = words.split_at(compiler_position(&words));
        let (compiler, arguments) = rest.split_first().ok_or("the command names no compiler")?;
        let changes_folder = |word: &&String| word.starts_with("-C") || word.starts_with("--chdir");
        if let Some(word) = before.iter().find(changes_folder).or(Some(compiler).filter(|it| *it == "cd")) {
            return Err(format!("`{word}` changes the folder, which only `directory` may do"));
        }
        let mut flags = Flags::read(arguments, locate)?;
        for (name, value) in before.iter().filter_map(|word| assignment(word)) {
            let option = match name {
                "CPATH" => "-I",
                "C_INCLUDE_PATH" => "-isystem",
                _ if REFUSED_VARIABLES.contains(&name) => {
                    flags.refuse(&format!("the variable {name}"));
                    continue;
                }
                _ => continue,
            };
            // An empty element means the current folder, but an empty list has no element.
            for folder in value.split(':').filter(|_| !value.is_empty()) {
                flags.add_path(option, if folder.is_empty() { "." } else { folder }, locate);
            }
        }
        Ok(Self { compiler: compiler.clone(), flags })
    }
}

/// How many words are wrappers, their options, or variables that they set.
pub(super) fn compiler_position(words: &[String]) -> usize {
    let mut position = 0;
    while let Some(word) = words.get(position) {
        position += match word.as_str() {
            // `env -u NAME` and `nice -n 5`.
            "-u" | "--unset" | "-n" => 2,
            _ if is_wrapper(word) || word.starts_with('-') || assignment(word).is_some() => 1,
            _ => break,
        };
    }
    position.min(words.len())
}

pub(super) fn assignment(word: &str) -> Option<(&str, &str)> {
    word.split_once('=').filter(|(name, _)| !name.contains('/'))
}
