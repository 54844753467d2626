//! The exit statuses, which mean the same for every command.

pub const PASS: u8 = 0;
/// A finding, a deadlock, or a test that does not hold.
pub const FAIL: u8 = 1;
pub const BAD_INPUT: u8 = 2;
/// A possible finding or a limit leaves the question open.
pub const UNKNOWN: u8 = 3;
/// `EX_SOFTWARE` of `<sysexits.h>`.
pub const INTERNAL_ERROR: i32 = 70;
/// What a shell reports for a process that SIGINT ended.
pub const INTERRUPTED: i32 = 130;

/// Ends the process from any thread, and its children with it.
pub fn now(status: i32) -> ! {
    apoet_limits::workers::exempt_during(apoet_limits::end_all_children);
    std::process::exit(status)
}
