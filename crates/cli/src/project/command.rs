//! One entry of a compile database.

use std::path::{Path, PathBuf};

use apoet_frontend::CompilerCommand;
use apoet_verify::Unit;

use crate::error::{Error, Result};
use crate::files;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Language {
    C,
    /// A header that is precompiled.
    Header,
    Other,
}

#[derive(Debug)]
pub struct Compilation {
    pub file: PathBuf,
    pub language: Language,
    /// Where the command runs.
    pub folder: PathBuf,
    pub compiler: String,
    /// With paths that are right from the current folder.
    pub flags: Vec<String>,
    pub output: Option<PathBuf>,
    /// The CMake target that the object file belongs to.
    pub target: Option<String>,
}

impl Compilation {
    /// `words` is the command that compiles `file` in `folder`.
    pub fn new(folder: &Path, file: &Path, words: Vec<String>) -> Result<Self> {
        let locate = |path: &str| files::short_path(&folder.join(path));
        let CompilerCommand { compiler, flags } =
            CompilerCommand::read(words, &locate).map_err(Error::new)?;
        let is_for_cpp = compiler.rsplit('/').next().is_some_and(|name| name.contains("++"));
        let language = match flags.language.as_deref() {
            Some("c" | "cpp-output") => Language::C,
            Some("c-header") => Language::Header,
            None if !is_for_cpp && files::has_extension(file, &["c", "i"]) => Language::C,
            None if !is_for_cpp && files::has_extension(file, &["h"]) => Language::Header,
            _ => Language::Other,
        };
        Ok(Self {
            file: files::short_path(&folder.join(file)),
            language,
            folder: folder.to_owned(),
            compiler: if compiler.contains('/') {
                folder.join(compiler).display().to_string()
            } else {
                compiler
            },
            flags: flags.words,
            output: flags.output.as_deref().map(locate),
            target: flags.output.as_deref().and_then(cmake_target),
        })
    }

    pub fn unit(&self) -> Unit {
        let mut unit = Unit::new(&self.file, self.flags.clone());
        unit.compiler = Some(self.compiler.clone());
        unit
    }
}

/// CMake puts the objects of target `T` under `CMakeFiles/T.dir/`.
fn cmake_target(object: &str) -> Option<String> {
    Some(object.split_once("CMakeFiles/")?.1.split_once(".dir/")?.0.to_owned())
}
