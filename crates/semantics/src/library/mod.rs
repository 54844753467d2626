//! What a call does if the program has no body for it, by what `apoet_program::library` says of the callee.

mod allocator;
mod command_line;
mod formats;
mod forwarding;
mod heap;
mod leaks;

mod outside;
mod primitives;
mod reach;

mod states;
mod strings;
mod sync;
mod table;
mod threads;
mod words;

pub(crate) use sync::SyncCall;
pub use table::LibraryCall;
pub use threads::{RECORD_SIZE, RESULT};
