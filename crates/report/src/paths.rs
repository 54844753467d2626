//! File names that do not depend on where a repository is checked out.

use std::path::{Component, Path, PathBuf};

/// Where an analysis ran. Both paths are absolute.
#[derive(Clone, Debug, Default)]
pub struct Folders {
    /// What the file names of a report are relative to.
    pub current: PathBuf,
    /// The top of the repository.
    pub root: PathBuf,
}

impl Folders {
    /// The path of `file` from the root, with `/` between its parts; absolute if it lies outside.
    pub(crate) fn portable_name(&self, file: &str) -> String {
        let absolute = without_dots(&self.current.join(file));
        let path = absolute.strip_prefix(&self.root).unwrap_or(&absolute);
        path.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/")
    }
}

fn without_dots(path: &Path) -> PathBuf {
    let mut plain = PathBuf::new();
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir if plain.pop() => {}
            other => plain.push(other),
        }
    }
    plain
}
