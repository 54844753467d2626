//! How the address space is shared out where `ulimit -v` or `ulimit -d` bounds it.
//!
//! Five eighths are for the heap, and a quarter for the workers' stacks. The rest holds the code, the small
//! threads, and what the report needs once the heap is full.

use std::sync::OnceLock;

/// Only the pages in use take memory, but all of them take address space.
pub const FULL_STACK: usize = 512 << 20;
/// Rather fewer workers than smaller stacks.
const MODEST_STACK: u64 = 16 << 20;
/// The workers that an analysis can have whatever its `--jobs`. Each job can add two.
const FIXED_WORKERS: u64 = 8;
/// What the code and the libraries take before anything runs.
const PROGRAM: u64 = 32 << 20;

/// It does not allocate, so an allocator may ask.
fn limit() -> Option<u64> {
    static LIMIT: OnceLock<Option<u64>> = OnceLock::new();
    *LIMIT.get_or_init(|| Some(system_limit()?.saturating_sub(PROGRAM)))
}

#[cfg(unix)]
fn system_limit() -> Option<u64> {
    use rustix::process::{Resource, getrlimit};
    [Resource::As, Resource::Data].into_iter().filter_map(|resource| getrlimit(resource).current).min()
}

#[cfg(not(unix))]
fn system_limit() -> Option<u64> {
    None
}

/// `None` if the address space has no limit.
pub fn heap_bytes() -> Option<u64> {
    limit().map(|limit| limit / 8 * 5)
}

/// As many of `wanted` cores as there is room to keep busy.
pub fn jobs(wanted: usize) -> usize {
    limit().map_or(wanted, |limit| wanted.min(most_jobs(limit) as usize))
}

fn most_jobs(limit: u64) -> u64 {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    ((limit / 4 / MODEST_STACK).saturating_sub(FIXED_WORKERS) / 2).clamp(1, cores as u64)
}

/// The stack of one of the workers that run side by side.
pub fn shared_stack() -> usize {
    static BYTES: OnceLock<usize> = OnceLock::new();
    *BYTES.get_or_init(|| stack(|limit| limit / 4 / (FIXED_WORKERS + 2 * most_jobs(limit))))
}

/// The stack of a worker for which the only other one waits.
pub fn sole_stack() -> usize {
    stack(|limit| limit / 5)
}

fn stack(share: impl Fn(u64) -> u64) -> usize {
    limit().map_or(FULL_STACK, |limit| share(limit).clamp(2 << 20, FULL_STACK as u64) as usize)
}
