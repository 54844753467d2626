//! Holds back a worker whose allocation would pass the memory limit.
//!
//! Polling cannot do that: a table that doubles takes its memory in one step, and an allocation cannot
//! fail. It works only in a program whose allocator calls [`is_prepaid`] and [`admit`].

use std::cell::Cell;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::{used_memory, workers};

/// Memory is measured again after this many bytes at the earliest, and at the latest.
const CREDITS: (u64, u64) = (64 << 10, 64 << 20);

static CEILING: AtomicU64 = AtomicU64::new(u64::MAX);

thread_local! {
    /// What the thread may allocate before it has to ask again.
    static CREDIT: Cell<usize> = const { Cell::new(0) };
}

/// Holds for the whole process from now on.
pub fn set_ceiling(bytes: u64) {
    CEILING.store(bytes, Ordering::Relaxed);
}

pub(crate) fn ceiling() -> u64 {
    CEILING.load(Ordering::Relaxed)
}

pub(crate) fn cancel_credit() {
    CREDIT.set(0);
}

/// Whether an allocation can go ahead without [`admit`]. A thread's first one cannot.
#[inline]
pub fn is_prepaid(bytes: usize) -> bool {
    CREDIT.get().checked_sub(bytes).map(|rest| CREDIT.set(rest)).is_some()
}

/// Returns when there is room for `bytes`. `purge` hands freed memory back to the system.
pub fn admit(bytes: usize, purge: fn()) {
    // Measuring allocates too.
    CREDIT.set(usize::MAX);
    if !workers::is_worker() || ceiling() == u64::MAX {
        return;
    }
    let room = || ceiling().checked_sub(used_memory())?.checked_sub(bytes as u64);
    let room = room().unwrap_or_else(|| {
        purge();
        workers::hold_until(workers::Shortage::Memory, room)
    });
    let share = room / 4 / workers::running().max(1) as u64;
    CREDIT.set(share.clamp(CREDITS.0, CREDITS.1) as usize);
}
