//! What sets a library function apart from the others that do the same.

use super::effects;

/// A trait of a library function that its primitive, its model or its effects do not show.
///
/// It goes with the name, also where the program defines the function. Entries of the table give theirs as
/// `role=long-jump`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::EnumString)]
#[strum(serialize_all = "kebab-case")]
pub enum Role {
    /// `setjmp`, which may return twice.
    SetJump,
    /// `longjmp`.
    LongJump,
    /// `pthread_cancel`.
    Cancel,
    /// A cleanup handler has run, and the thread goes on with its exit.
    ResumesUnwinding,
    /// It returns in a child process as well.
    Fork,
    /// No single execution can be followed through it, but a summary can take it for an unknown function.
    Opaque,
    /// `sscanf`: what it converts is not input.
    ScansText,
    /// `memcpy`: source and target must not overlap.
    DisjointCopy,
    /// A timed wait that takes a clock before its deadline.
    TakesClock,
    /// `mmap`: the block that it gives may hold what another process has written.
    MapsMemory,
    /// The part of `realloc` whose new block may have the address of the old one.
    ResizesInPlace,
    /// It keeps a function for `exit` to call.
    RegistersExitHandler,
    /// It keeps functions for `fork` to call.
    RegistersForkHandler,
    /// The front end gives it a body that calls the program's destructors.
    Destructors,
    /// It stands for an `asm` statement.
    InlineAssembly,
    /// Any other function that apoet has made up.
    Internal,
}

impl Role {
    pub(crate) fn named(name: &str) -> Option<Self> {
        Some(match name {
            "memcpy" => Self::DisjointCopy,
            "pthread_mutex_clocklock" | "pthread_cond_clockwait" => Self::TakesClock,
            "pthread_rwlock_clockrdlock" | "pthread_rwlock_clockwrlock" => Self::TakesClock,
            "mmap" | "mmap64" => Self::MapsMemory,
            "stay_in_place" => Self::ResizesInPlace,
            "atexit" | "on_exit" => Self::RegistersExitHandler,
            _ if name.ends_with("_atfork") => Self::RegistersForkHandler,
            "__apoet_destructors" => Self::Destructors,
            "__apoet_inline_assembly" => Self::InlineAssembly,
            _ if name.starts_with("__apoet_") => Self::Internal,
            _ => return effects::lookup(name)?.role,
        })
    }
}
