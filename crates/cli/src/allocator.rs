//! mimalloc, behind the gate that holds the memory limit. No allocation fails, as that would abort.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout};
use std::io::Write;
use std::sync::Once;
use std::sync::atomic::{AtomicBool, Ordering};

use apoet_limits::workers::{self, Shortage};
use apoet_limits::{gate, space};
use libmimalloc_sys::{mi_collect, mi_option_limit_os_alloc, mi_option_set_enabled, mi_reserve_os_memory_ex};
use mimalloc::MiMalloc;

use crate::exit::{self, UNKNOWN};

/// mimalloc, behind the gate that holds back a worker at the memory limit.
pub struct Allocator;

// SAFETY: each method gives what mimalloc gives for the same arguments. A `realloc` that fails leaves its
// block as it was, so it may be tried again.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        guarded(layout.size(), || unsafe { MiMalloc.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        guarded(layout.size(), || unsafe { MiMalloc.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, bytes: usize) -> *mut u8 {
        guarded(bytes, || unsafe { MiMalloc.realloc(block, layout, bytes) })
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { MiMalloc.dealloc(block, layout) }
    }
}

#[inline]
fn guarded(bytes: usize, allocate: impl Fn() -> *mut u8) -> *mut u8 {
    if !gate::is_prepaid(bytes) {
        admit(bytes);
    }
    let block = allocate();
    if block.is_null() { after_failure(&allocate) } else { block }
}

#[cold]
fn admit(bytes: usize) {
    static PREPARED: Once = Once::new();
    PREPARED.call_once(|| space::heap_bytes().into_iter().for_each(confine));
    gate::admit(bytes, purge);
}

/// Left alone, mimalloc reserves a gibibyte at a time and glibc 64 MiB for each thread, which leaves a
/// bounded address space no room for stacks.
fn confine(heap_bytes: u64) {
    // SAFETY: these take only numbers, and null for an identity that is not wanted.
    unsafe {
        #[cfg(all(target_os = "linux", target_env = "gnu"))]
        libc::mallopt(libc::M_ARENA_MAX, 1);
        if mi_reserve_os_memory_ex(heap_bytes as usize, true, true, false, std::ptr::null_mut()) == 0 {
            mi_option_set_enabled(mi_option_limit_os_alloc, true);
        }
    }
}

/// Hands freed memory back to the system, which mimalloc otherwise does only after a while.
pub fn purge() {
    // SAFETY: it may be called at any time outside of mimalloc.
    unsafe { mi_collect(true) }
}

/// A worker stays here, and the others may use what is left of the address space to report that.
#[cold]
fn after_failure(allocate: &dyn Fn() -> *mut u8) -> *mut u8 {
    static IS_EXITING: AtomicBool = AtomicBool::new(false);
    if workers::is_worker() {
        return workers::hold_until(Shortage::Memory, || None);
    }
    // SAFETY: it takes only numbers.
    unsafe { mi_option_set_enabled(mi_option_limit_os_alloc, false) };
    let block = allocate();
    if !block.is_null() {
        return block;
    }
    if IS_EXITING.swap(true, Ordering::Relaxed) {
        std::process::exit(UNKNOWN.into());
    }
    let _ =
        std::io::stderr().write_all(b"error: no result: the system has no more memory; see `ulimit -v`\n");
    exit::now(UNKNOWN.into())
}
