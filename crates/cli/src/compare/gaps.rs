//! The assumptions that leave out just what another tool may warn of.

use apoet_verify::{Assumption, Check};

use super::foreign::Extent;

/// Why a proof of `check` under `assumptions` cannot refute a warning.
pub fn in_proof(assumptions: &[Assumption], check: Check, extent: Extent) -> Option<&'static str> {
    let is_about_bounds = check == Check::Memory && extent == Extent::Within;
    let is_about_locks = matches!(check, Check::Deadlock | Check::SyncMisuse);
    assumptions.iter().find_map(|assumption| match assumption.kind.as_str() {
        "signals" => Some("the proof leaves out signal handlers"),
        "openmp" => Some("the proof leaves out OpenMP's threads"),
        "setjmp" | "fork" | "linker-section" | "dynamic-loading" => {
            Some("the proof leaves out some ways in which code can run")
        }
        "undefined-global" => Some("the proof leaves out what other code does to an `extern` variable"),
        "sequential-consistency" | "no-data-race" if check != Check::Race => {
            Some("the proof leaves out stale reads")
        }
        "retained-pointers" | "sent-pointers" if matches!(check, Check::Memory | Check::Race) => {
            Some("the proof leaves out pointers that the library keeps")
        }
        "library-memory" | "library-strings" | "buffer-size" | "mappings" | "unknown-format"
        | "forwarded-format"
            if is_about_bounds =>
        {
            Some("the proof takes some accesses of or by the library for valid")
        }
        "stream-locks" | "robust-mutex" | "foreign-locks" if is_about_locks => {
            Some("the proof leaves out some of what locks do")
        }
        _ => None,
    })
}
