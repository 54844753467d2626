//! The functions that are built in, by name.

use super::locks::{Lock, Patience};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Primitive {
    Fail,
    Assert,
    Assume,
    Nondet,
    AtomicBegin,
    AtomicEnd,
    Abort,
    Exit,
    ArgumentCount,
    Arguments,
    LibraryPointer,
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
    Assumes,
    Misuse,

    Malloc,
    Calloc,
    Free,
    HeapSize,
    Copy,
    /// A copy whose size its caller has bounded by both blocks, which intervals would not see.
    CopyWithin,
    Set,

    Create,
    Join,
    Detach,
    ThreadExit,
    ThreadSelf,
    AtThreadExit,

    /// A lock is about to be initialised.
    InitLock,
    Lock(Lock, Patience),
    Unlock(Lock),
    DestroyLock(Lock),
    ConditionWait {
        timed: bool,
    },
    Signal {
        all: bool,
    },
    DestroyCondition,
    SemaphoreWait,
    SemaphoreTry,
    SemaphorePost,
    DestroySemaphore,
    BarrierWait,
    DestroyBarrier,
    OnceBegin,
    OnceEnd,
}

impl Primitive {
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
    pub fn wins_over_a_body(self, name: &str) -> bool {
        matches!(self, Self::AtomicBegin | Self::AtomicEnd)
            || matches!(name, "reach_error" | "__VERIFIER_error")
    }

    /// Whether it can end a wait for anyone, a thread or the process. A failure does not count.
    pub fn may_help(self) -> bool {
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

    pub fn may_block(self) -> bool {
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

    pub fn may_be_misused(self) -> bool {
        use Primitive::*;
        self.may_block()
            || matches!(
                self,
                Misuse | Detach | Lock(..) | Unlock(_) | Signal { .. } | SemaphoreTry | SemaphorePost
            )
            || matches!(self, DestroyLock(_) | DestroyCondition | DestroySemaphore | DestroyBarrier)
    }
}
