//! The binary, run as its users run it.

mod analyze;
mod compare;
mod functions;
#[cfg(unix)]
mod limits;
mod manual;
mod pictures;
mod programs;
mod suites;
mod support;
mod usage;
