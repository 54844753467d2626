//! The memory, threads and children of apoet's own process.
//!
//! Internal to apoet: this crate's interface may change in any release.

#![deny(missing_docs)]

mod family;
pub mod gate;
pub mod space;
pub mod workers;

pub use family::{Family, end_all_children};

/// The resident bytes of the process and its children.
pub fn used_memory() -> u64 {
    let own = memory_stats::memory_stats().map_or(0, |stats| stats.physical_mem);
    own as u64 + family::resident_bytes()
}
