//! Files as people save them, and the preprocessor. All of the front end's I/O is here.

mod decode;
mod family;
mod files;
mod marker;
mod preprocess;
mod process;

#[cfg(fuzzing)]
pub use decode::decode;
pub use family::preprocessor_memory;
pub use files::{FileKind, Files};
pub use marker::LineMarker;
pub use preprocess::{Preprocessed, preprocess_all};

/// The most bytes in one file, before and after preprocessing.
const MAX_FILE_BYTES: usize = 256 << 20;
