//! The functions that are built in, by name.

use super::locks::{Lock, Patience};

/// An operation that the semantics carries out itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Primitive {
    /// An assertion has failed.
    Fail,
    /// It fails if its argument is zero.
    Assert,
    /// The execution is dropped if its argument is zero.
    Assume,
    /// Any value of its result's type, as input.
    Nondet,
    /// No other thread runs until the matching end.
    AtomicBegin,
    /// It closes the innermost atomic section.
    AtomicEnd,
    /// The process ends, and that is no failure.
    Abort,
    /// The process ends at once. Handlers and destructors are for the model of `exit` to run.
    Exit,
    /// The `argc` of `main`.
    ArgumentCount,
    /// The `argv` of `main`, for that count.
    Arguments,
    /// Some pointer to the library's own memory.
    LibraryPointer,
    /// Whether this allocation or creation of a thread fails.
    MayFail,
    /// Whether `malloc` may give the address of a freed block.
    ReusesAddresses,
    /// Its argument, which a concrete run that does not know it takes to be 0.
    Unlikely,
    /// What follows in a model is good enough only where functions are summarised.
    Approximate,
    /// A model has no room for more.
    BeyondCapacity,
    /// The thread exits by way of its cleanup handlers.
    Unwind,
    /// It lists an assumption, given as its kind and a sentence.
    Assumes,
    /// A model has seen a breach of the library's rules, which its argument names.
    Misuse,

    /// A new heap block, not initialised.
    Malloc,
    /// A new heap block of zeros.
    Calloc,
    /// It ends a heap block.
    Free,
    /// The size of a heap block.
    HeapSize,
    /// `memcpy` or `memmove`.
    Copy,
    /// A copy whose size its caller has bounded by both blocks, which intervals would not see.
    CopyWithin,
    /// `memset`.
    Set,

    /// `pthread_create`.
    Create,
    /// It waits for the end of a thread, and takes its result.
    Join,
    /// Nobody is to join the thread.
    Detach,
    /// The calling thread ends with this result.
    ThreadExit,
    /// The handle of the calling thread.
    ThreadSelf,
    /// It sets the one function that the calling thread runs when it ends.
    AtThreadExit,

    /// A lock is about to be initialised.
    InitLock,
    /// It takes a lock, and gives 0 or an error code.
    Lock(Lock, Patience),
    /// It releases a lock, and gives 0 or an error code.
    Unlock(Lock),
    /// The lock may not be used until it is initialised again.
    DestroyLock(Lock),
    /// It releases the mutex, waits for a signal, and takes the mutex again.
    ConditionWait {
        /// It may give up at a deadline.
        timed: bool,
    },
    /// It wakes a thread that waits on a condition variable.
    Signal {
        /// It wakes them all.
        all: bool,
    },
    /// The condition variable may not be used until it is initialised again.
    DestroyCondition,
    /// It waits for a unit, and takes it.
    SemaphoreWait,
    /// Whether it got a unit. Its second argument says whether it has a deadline.
    SemaphoreTry,
    /// It adds a unit.
    SemaphorePost,
    /// The semaphore may not be used until it is initialised again.
    DestroySemaphore,
    /// It waits until the barrier's count of threads have come.
    BarrierWait,
    /// The barrier may not be used until it is initialised again.
    DestroyBarrier,
    /// Whether the caller is to run the function of a once-control. It waits while another thread does.
    OnceBegin,
    /// That function has returned.
    OnceEnd,
}

impl Primitive {
    /// The primitive that a function of this name is, unless the program defines it.
    pub fn named(name: &str) -> Option<Self> {
        use Patience::{Forever, Timed, Try};
        Some(match name {
            "__assert_fail" | "__assert_perror_fail" | "__assert" | "__assert_rtn" | "__assert_func" => {
                Self::Fail
            }
            "reach_error" | "__VERIFIER_error" => Self::Fail,
            "assert" | "__VERIFIER_assert" => Self::Assert,
            "__VERIFIER_assume" | "__builtin_assume" => Self::Assume,
            "__VERIFIER_atomic_begin" => Self::AtomicBegin,
            "__VERIFIER_atomic_end" => Self::AtomicEnd,
            _ if name.strip_prefix("__VERIFIER_nondet_").is_some_and(|ty| ty != "memory") => Self::Nondet,
            "abort" => Self::Abort,
            "_exit" | "_Exit" | "exit" => Self::Exit,
            "__apoet_argc" => Self::ArgumentCount,
            "__apoet_argv" => Self::Arguments,
            "__apoet_library_pointer" => Self::LibraryPointer,
            "__apoet_may_fail" => Self::MayFail,
            "__apoet_reuses_addresses" => Self::ReusesAddresses,
            "__apoet_unlikely" => Self::Unlikely,
            "__apoet_approximate" => Self::Approximate,
            "__apoet_beyond_capacity" => Self::BeyondCapacity,
            "__apoet_unwind" => Self::Unwind,
            "__apoet_assumes" => Self::Assumes,
            "__apoet_misuse" => Self::Misuse,
            "malloc" => Self::Malloc,
            "calloc" => Self::Calloc,
            "free" => Self::Free,
            "__apoet_heap_size" => Self::HeapSize,
            "memcpy" | "memmove" => Self::Copy,
            "__apoet_copy_within" => Self::CopyWithin,
            "memset" => Self::Set,
            "pthread_create" => Self::Create,
            "pthread_join" => Self::Join,
            "pthread_detach" => Self::Detach,
            "pthread_exit" => Self::ThreadExit,
            "pthread_self" => Self::ThreadSelf,
            "__apoet_at_thread_exit" => Self::AtThreadExit,
            "__apoet_init_lock" => Self::InitLock,
            "pthread_mutex_lock" => Self::Lock(Lock::Mutex, Forever),
            "pthread_mutex_trylock" => Self::Lock(Lock::Mutex, Try),
            "pthread_mutex_timedlock" | "pthread_mutex_clocklock" => Self::Lock(Lock::Mutex, Timed),
            "pthread_mutex_unlock" => Self::Unlock(Lock::Mutex),
            "pthread_mutex_destroy" => Self::DestroyLock(Lock::Mutex),
            "pthread_spin_lock" => Self::Lock(Lock::Spin, Forever),
            "pthread_spin_trylock" => Self::Lock(Lock::Spin, Try),
            "pthread_spin_unlock" => Self::Unlock(Lock::Spin),
            "pthread_spin_destroy" => Self::DestroyLock(Lock::Spin),
            "pthread_rwlock_rdlock" => Self::Lock(Lock::Read, Forever),
            "pthread_rwlock_tryrdlock" => Self::Lock(Lock::Read, Try),
            "pthread_rwlock_timedrdlock" | "pthread_rwlock_clockrdlock" => Self::Lock(Lock::Read, Timed),
            "pthread_rwlock_wrlock" => Self::Lock(Lock::Write, Forever),
            "pthread_rwlock_trywrlock" => Self::Lock(Lock::Write, Try),
            "pthread_rwlock_timedwrlock" | "pthread_rwlock_clockwrlock" => Self::Lock(Lock::Write, Timed),
            "pthread_rwlock_unlock" => Self::Unlock(Lock::Write),
            "pthread_rwlock_destroy" => Self::DestroyLock(Lock::Write),
            "__apoet_lock" => Self::Lock(Lock::Foreign { recursive: false }, Forever),
            "__apoet_lock_recursive" => Self::Lock(Lock::Foreign { recursive: true }, Forever),
            "__apoet_try_lock" => Self::Lock(Lock::Foreign { recursive: false }, Try),
            "__apoet_try_lock_recursive" => Self::Lock(Lock::Foreign { recursive: true }, Try),
            "__apoet_unlock" => Self::Unlock(Lock::Foreign { recursive: false }),
            "pthread_cond_wait" => Self::ConditionWait { timed: false },
            "pthread_cond_timedwait" | "pthread_cond_clockwait" => Self::ConditionWait { timed: true },
            "pthread_cond_signal" => Self::Signal { all: false },
            "pthread_cond_broadcast" => Self::Signal { all: true },
            "pthread_cond_destroy" => Self::DestroyCondition,
            "sem_wait" => Self::SemaphoreWait,
            "__apoet_sem_try" => Self::SemaphoreTry,
            "sem_post" => Self::SemaphorePost,
            "sem_destroy" => Self::DestroySemaphore,
            "pthread_barrier_wait" => Self::BarrierWait,
            "pthread_barrier_destroy" => Self::DestroyBarrier,
            "__apoet_once_begin" => Self::OnceBegin,
            "__apoet_once_end" => Self::OnceEnd,
            _ => return None,
        })
    }

    /// SV-COMP's programs define these for the benefit of compilers.
    pub(crate) fn wins_over_a_body(self, name: &str) -> bool {
        matches!(self, Self::AtomicBegin | Self::AtomicEnd)
            || matches!(name, "reach_error" | "__VERIFIER_error")
    }

    /// Whether it can end a wait for anyone, a thread or the process. A failure does not count.
    pub(crate) fn may_help(self) -> bool {
        use Primitive::*;
        matches!(
            self,
            Abort
                | Exit
                | Approximate
                | BeyondCapacity
                | Unwind
                | Create
                | ThreadExit
                | Signal { .. }
                | SemaphorePost
                | BarrierWait
        )
    }

    /// Whether a call may wait for another thread.
    pub(crate) fn may_block(self) -> bool {
        use Primitive::*;
        matches!(
            self,
            Join | Lock(_, Patience::Forever)
                | ConditionWait { .. }
                | SemaphoreWait
                | BarrierWait
                | OnceBegin
        )
    }

    /// Whether a call has rules that a program can break.
    pub(crate) fn may_be_misused(self) -> bool {
        use Primitive::*;
        self.may_block()
            || matches!(
                self,
                Misuse | Detach | Lock(..) | Unlock(_) | Signal { .. } | SemaphoreTry | SemaphorePost
            )
            || matches!(self, DestroyLock(_) | DestroyCondition | DestroySemaphore | DestroyBarrier)
    }
}
