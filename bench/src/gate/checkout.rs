//! C sources from git clones, which may be bare, at the revisions that tasks name.

use std::collections::HashSet;
use std::fs;
use std::io::{self, BufRead, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use apoet_bench::list::Row;
use tempfile::TempDir;

const SUFFIXES: [&str; 4] = [".c", ".h", ".i", ".inc"];

/// The files last as long as this does.
pub struct Checkouts {
    corpora: Option<PathBuf>,
    scratch: TempDir,
    /// The folders that are written, and whether with their subfolders.
    written: HashSet<(PathBuf, bool)>,
}

impl Checkouts {
    pub fn new(corpora: Option<PathBuf>) -> io::Result<Self> {
        Ok(Self { corpora, scratch: tempfile::tempdir()?, written: HashSet::new() })
    }

    /// Writes what a task needs, and gives the folder that stands for its repository.
    pub fn root_of(&mut self, row: &Row) -> io::Result<PathBuf> {
        let (clone, commit) = (self.clone_of(&row.source)?, row.commit.as_deref().unwrap_or("HEAD"));
        let root = self.scratch.path().join(&row.source).join(commit.replace('^', "-parent"));
        let files = row.path.split_whitespace().filter(|path| !path.starts_with('{'));
        let beside = files.map(|path| (path.rsplit_once('/').map_or(".", |(folder, _)| folder), false));
        let needed = row.needs.iter().flat_map(|needs| needs.split_whitespace()).map(|folder| (folder, true));
        for (folder, is_recursive) in beside.chain(needed) {
            if self.written.insert((root.join(folder), is_recursive)) {
                let folder = format!("{folder}/");
                let mut arguments = vec!["ls-tree", "-z", "--name-only"];
                arguments.extend(is_recursive.then_some("-r").into_iter().chain([commit, &folder]));
                let listing = git(&clone, &arguments, "")?;
                let listing = String::from_utf8_lossy(&listing);
                let is_source = |name: &&str| SUFFIXES.iter().any(|suffix| name.ends_with(suffix));
                write(&clone, commit, &listing.split('\0').filter(is_source).collect::<Vec<_>>(), &root)?;
            }
        }
        Ok(root)
    }

    fn clone_of(&self, source: &str) -> io::Result<PathBuf> {
        let missing = || io::Error::other(format!("name the folder with a clone of `{source}` in --corpora"));
        let clone = self.corpora.as_ref().ok_or_else(missing)?.join(source.replace('/', "+"));
        let mut candidates = [".git", "repo/.git", "repo", ""].into_iter().map(|inner| clone.join(inner));
        candidates.find(|candidate| candidate.join("HEAD").is_file()).ok_or_else(missing)
    }
}

/// Asks one process for all files, as there are thousands.
fn write(clone: &Path, commit: &str, names: &[&str], root: &Path) -> io::Result<()> {
    let requests: String = names.iter().map(|name| format!("{commit}:{name}\n")).collect();
    let answers = git(clone, &["cat-file", "--batch=%(objectsize)"], &requests)?;
    let mut answers = answers.as_slice();
    for name in names {
        let mut header = String::new();
        answers.read_line(&mut header)?;
        // A partial clone lists files that it lacks.
        let Ok(size) = header.trim().parse::<usize>() else { continue };
        let mut text = vec![0; size + 1];
        answers.read_exact(&mut text)?;
        let path = root.join(name);
        fs::create_dir_all(path.parent().unwrap_or(root))?;
        fs::write(path, &text[..size])?;
    }
    Ok(())
}

fn git(clone: &Path, arguments: &[&str], input: &str) -> io::Result<Vec<u8>> {
    // A pipe would fill up while nobody reads the answers.
    let mut file = tempfile::tempfile()?;
    file.write_all(input.as_bytes())?;
    file.rewind()?;
    let mut command = Command::new("git");
    let output = command.arg("--git-dir").arg(clone).args(arguments).stdin(Stdio::from(file)).output()?;
    if !output.status.success() {
        let cause = String::from_utf8_lossy(&output.stderr);
        return Err(io::Error::other(format!("{}: {}", clone.display(), cause.trim())));
    }
    Ok(output.stdout)
}
