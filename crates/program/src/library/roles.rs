//! What sets a library function apart from the others that do the same.

use super::locks::{Lock, Patience};
use super::{Primitive, effects};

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
    /// It goes on in another context that was saved or made earlier.
    SwitchesContext,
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
    /// `exit`, which runs the destructors.
    Exit,
    /// The front end gives it a body that calls the program's destructors.
    Destructors,
    /// It stands for an `asm` statement.
    InlineAssembly,
    /// To locks, threads and blocks, it does what this primitive does.
    #[strum(disabled)]
    Like(Primitive),
    /// `thrd_create`, which takes no attributes.
    CreatesStandardThread,
    /// `pthread_mutex_init`, which finds the kind in the attributes.
    InitsMutex,
    /// `mtx_init`, whose second argument has a bit for the recursive kind.
    InitsStandardMutex,
    /// It gives a semaphore or a barrier the count in its third argument.
    InitsCount,
    /// It puts a kind of mutex into attributes.
    SetsMutexKind,
    /// It puts into attributes whom a read-write lock prefers.
    SetsPreference,
    /// Any other that sets up, signals or ends an object of the thread library. It neither waits nor locks.
    Bookkeeping,
    /// It changes no value in the program's memory.
    ReadsOnly,
    /// Any other function that apoet has made up.
    Internal,
}

impl Role {
    /// The role of a function of this name.
    pub fn named(name: &str) -> Option<Self> {
        let is_bookkeeping =
            ["pthread_", "sem_", "mtx_", "cnd_", "thrd_"].iter().any(|it| name.starts_with(it))
                && ["_init", "_destroy", "attr_set", "_signal", "_broadcast", "_detach"]
                    .iter()
                    .any(|it| name.contains(it));
        Some(match name {
            "memcpy" => Self::DisjointCopy,
            "pthread_mutex_clocklock" | "pthread_cond_clockwait" => Self::TakesClock,
            "pthread_rwlock_clockrdlock" | "pthread_rwlock_clockwrlock" => Self::TakesClock,
            "mmap" | "mmap64" => Self::MapsMemory,
            "stay_in_place" => Self::ResizesInPlace,
            "atexit" | "on_exit" => Self::RegistersExitHandler,
            "exit" => Self::Exit,
            "__apoet_destructors" => Self::Destructors,
            "__apoet_inline_assembly" => Self::InlineAssembly,
            "mtx_lock" => Self::Like(Primitive::Lock(Lock::Mutex, Patience::Forever)),
            "mtx_trylock" => Self::Like(Primitive::Lock(Lock::Mutex, Patience::Try)),
            "mtx_timedlock" => Self::Like(Primitive::Lock(Lock::Mutex, Patience::Timed)),
            "mtx_unlock" => Self::Like(Primitive::Unlock(Lock::Mutex)),
            "cnd_wait" => Self::Like(Primitive::ConditionWait { timed: false }),
            "cnd_timedwait" => Self::Like(Primitive::ConditionWait { timed: true }),
            "sem_trywait" | "sem_timedwait" | "sem_clockwait" => Self::Like(Primitive::SemaphoreTry),
            "thrd_join" => Self::Like(Primitive::Join),
            "thrd_exit" => Self::Like(Primitive::ThreadExit),
            "aligned_alloc" | "__apoet_new_object" => Self::Like(Primitive::Malloc),
            "thrd_create" => Self::CreatesStandardThread,
            "pthread_mutex_init" => Self::InitsMutex,
            "mtx_init" => Self::InitsStandardMutex,
            "sem_init" | "pthread_barrier_init" => Self::InitsCount,
            "pthread_mutexattr_settype" => Self::SetsMutexKind,
            "pthread_rwlockattr_setkind_np" => Self::SetsPreference,
            "free" | "strlen" | "strcmp" | "memcmp" | "atoi" => Self::ReadsOnly,
            _ if name.ends_with("_atfork") => Self::RegistersForkHandler,
            _ if is_bookkeeping => Self::Bookkeeping,
            _ => {
                let listed = effects::lookup(name).and_then(|effects| effects.role);
                return listed.or(is_internal(name).then_some(Self::Internal));
            }
        })
    }
}

/// Whether apoet has made up a function of this name.
pub(crate) fn is_internal(name: &str) -> bool {
    name.starts_with("__apoet_")
}
