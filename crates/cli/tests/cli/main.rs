//! The binary, run as its users run it.

mod analyze;
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
mod builds;
mod compare;
mod functions;
#[cfg(unix)]
mod limits;
mod manual;
mod pictures;
mod programs;
mod released;
mod suites;
mod support;
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
mod targets;
mod usage;
