//! The table of files that spans refer to.

use std::path::Path;

use apoet_ir::{FileId, Origin, SourceFile, Span};
use rustc_hash::FxHashMap;

use super::decode::{self, Decoded};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileKind {
    /// A unit's own file, or one that it names in `#line`.
    Main,
    Header,
    SystemHeader,
    Model,
}

impl FileKind {
    pub fn origin(self) -> Origin {
        match self {
            Self::Main | Self::Header => Origin::User,
            Self::SystemHeader => Origin::SystemHeader,
            Self::Model => Origin::Model,
        }
    }
}

struct File {
    path: String,
    kind: FileKind,
    content: Option<Decoded>,
    line_starts: Vec<usize>,
}

#[derive(Default)]
pub struct Files {
    files: Vec<File>,
    by_path: FxHashMap<String, FileId>,
}

impl Files {
    pub fn add_main(&mut self, path: &str, content: Decoded) -> FileId {
        let Some(&known) = self.by_path.get(path) else {
            return self.add(path, FileKind::Main, Some(content));
        };
        self.files[known.index()].kind = FileKind::Main;
        known
    }

    pub fn add_model(&mut self, index: usize) -> FileId {
        self.add(&format!("<library model {}>", index + 1), FileKind::Model, None)
    }

    /// The file at `path`, which is read and given `kind` if it is new.
    pub fn intern(&mut self, path: &str, kind: FileKind) -> FileId {
        if let Some(&known) = self.by_path.get(path) {
            return known;
        }
        // A fuzzer could name any file of the machine.
        let is_wanted = !cfg!(fuzzing) && kind != FileKind::SystemHeader && Path::new(path).is_file();
        self.add(path, kind, is_wanted.then(|| decode::read(Path::new(path)).ok()).flatten())
    }

    fn add(&mut self, path: &str, kind: FileKind, content: Option<Decoded>) -> FileId {
        let id = FileId::new(self.files.len());
        let text = content.as_ref().map_or("", |content| &content.text);
        let line_starts = std::iter::once(0).chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect();
        self.files.push(File { path: path.to_owned(), kind, content, line_starts });
        self.by_path.insert(path.to_owned(), id);
        id
    }

    pub fn path(&self, file: FileId) -> &str {
        &self.files[file.index()].path
    }

    pub fn kind(&self, file: FileId) -> FileKind {
        self.files[file.index()].kind
    }

    pub fn text(&self, file: FileId) -> Option<&str> {
        Some(&self.files[file.index()].content.as_ref()?.text)
    }

    pub fn guessed_encoding(&self, file: FileId) -> Option<&'static str> {
        self.files[file.index()].content.as_ref()?.guessed
    }

    pub fn line(&self, file: FileId, line: u32) -> Option<&str> {
        let start = *self.files[file.index()].line_starts.get((line as usize).checked_sub(1)?)?;
        self.text(file)?[start..].split('\n').next()
    }

    /// Whether the user wrote `word` at the start of `span`.
    pub fn has_word_at(&self, span: Span, word: &str) -> bool {
        let rest = self.line(span.file, span.line).unwrap_or("").chars().skip(span.column as usize - 1);
        rest.take_while(|&c| c.is_alphanumeric() || c == '_').eq(word.chars())
    }

    pub fn into_program_files(self) -> Vec<SourceFile> {
        let convert =
            |file: File| SourceFile { path: file.path, text: file.content.map(|content| content.text) };
        self.files.into_iter().map(convert).collect()
    }
}
