//! Files as people save them, and the preprocessor. All of the front end's I/O is here.

mod decode;
mod files;
mod marker;
mod preprocess;
mod process;

#[cfg(fuzzing)]
pub use decode::decode;
pub use files::{FileKind, Files};
pub use marker::LineMarker;
pub use preprocess::{Build, Preprocessed, preprocess_all};

/// A file that is not C, such as a response file. An error is a sentence.
pub fn read_text(path: &std::path::Path) -> Result<String, String> {
    decode::read(path).map(|content| content.text)
}

/// The most bytes in one file, before and after preprocessing.
const MAX_FILE_BYTES: usize = 256 << 20;
