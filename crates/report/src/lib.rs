//! The results of an analysis, in the forms that people and programs read.
//!
//! A [`Document`] wraps a report and renders it. This crate reads and writes no file, and whatever
//! comes from the user's program stays text in every format.

#![deny(missing_docs)]

mod document;
mod explanation;
pub mod graphviz;
mod html;
mod json;
mod paths;
mod picture;
mod sarif;
mod sharing;
mod source;
mod text;
mod witness;
mod wording;
pub mod xml;

pub use document::{Document, Entry, Hidden};
pub use explanation::Explanation;
pub use json::pretty as pretty_json;
pub use paths::Folders;
pub use sarif::SARIF_FINGERPRINT;
pub use source::lines;
pub use text::{Palette, printable, render_error};
pub use witness::VerificationTask;
pub use wording::{counted, verdict_name};
