//! The one model of a lock: how it lies in memory, and what it answers its holder and other threads.
//!
//! A lock is a row of 32-bit words in ordinary memory, laid out so that glibc's static initialisers mean
//! what they say. The semantics, the thread-modular engine and the lock skeleton each keep track of
//! holders in their own way, and take every rule from here.

use apoet_ir::DataModel;

/// The thread does not hold the mutex that it unlocks.
pub const EPERM: i128 = 1;
/// No further thread can be created.
pub const EAGAIN: i128 = 11;
/// The lock that was tried is not free.
pub const EBUSY: i128 = 16;
/// A deadline or a clock is not valid.
pub const EINVAL: i128 = 22;
/// The thread holds the lock that it would wait for.
pub const EDEADLK: i128 = 35;
/// The deadline has passed.
pub const ETIMEDOUT: i128 = 110;

/// The first word of a spin lock that is free. On x86, glibc takes one that is zero to be locked.
pub const FREE_SPIN_LOCK: i128 = -3;
/// The word in which a read-write lock counts its readers.
pub const READERS: u64 = 1;
/// The word that holds the number of the writer that waits, plus one.
pub const WAITING_WRITER: u64 = 2;
/// glibc's `PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP`. It ignores the other way to prefer writers.
pub const PREFERS_WRITERS: i128 = 2;
/// The size of the smallest condition variable.
pub const CONDITION_WORDS: u64 = 12;
/// The types of the objects that a thread can hold or wait at.
pub const TYPES: [&str; 6] =
    ["pthread_mutex_t", "pthread_rwlock_t", "pthread_spinlock_t", "pthread_barrier_t", "sem_t", "mtx_t"];

/// What an operation takes an object for, and how it holds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Lock {
    /// A `pthread_mutex_t`, of any [`MutexKind`].
    Mutex,
    /// A `pthread_spinlock_t`.
    Spin,
    /// A once-control, while its function runs.
    Once,
    /// A read-write lock, shared with other readers.
    Read,
    /// A read-write lock, held alone. An unlock names this one for both.
    Write,
    /// One that the user has described. Only its first word is used.
    Foreign {
        /// Its holder may take it again.
        recursive: bool,
    },
}

/// What a thread does if it cannot go on at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Patience {
    /// It waits.
    Forever,
    /// It gives up.
    Try,
    /// It waits, but may give up at any time.
    Timed,
}

/// How a lock treats its holder, with the numbers that glibc gives the kinds of mutex.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MutexKind {
    /// It does not know its holder. Any number that names no other kind means this one.
    Normal = 0,
    /// It counts how often its holder has taken it.
    Recursive = 1,
    /// It refuses what would be a deadlock or a misuse.
    ErrorChecking = 2,
}

/// What happens when a thread asks for a lock that it holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relock {
    /// It holds the lock once more.
    Counts,
    /// The call gives [`EDEADLK`].
    Refused,
    /// The same as if another thread held it.
    Waits,
}

impl MutexKind {
    /// The kinds that have a number of their own.
    pub const SPECIAL: [Self; 2] = [Self::Recursive, Self::ErrorChecking];

    /// The kind that this number stands for.
    pub fn numbered(number: i128) -> Self {
        Self::SPECIAL.into_iter().find(|&kind| kind as i128 == number).unwrap_or(Self::Normal)
    }

    /// What its holder gets who asks for it again.
    pub fn relock(self, patience: Patience) -> Relock {
        match self {
            Self::Recursive => Relock::Counts,
            Self::ErrorChecking if patience != Patience::Try => Relock::Refused,
            _ => Relock::Waits,
        }
    }

    /// Whether an unlock by a thread that does not hold it gives [`EPERM`]. If not, that is a misuse.
    pub fn checks_holder(self) -> bool {
        self != Self::Normal
    }
}

impl Patience {
    /// The result of a call that finds the lock taken, or `None` if the call waits.
    pub fn when_taken(self) -> Option<i128> {
        match self {
            Self::Forever => None,
            Self::Try => Some(EBUSY),
            Self::Timed => Some(ETIMEDOUT),
        }
    }
}

impl Lock {
    /// How many of its first words say who holds it.
    pub fn words(self) -> u64 {
        if matches!(self, Self::Read | Self::Write) { WAITING_WRITER + 1 } else { 1 }
    }

    /// Its first word while it is free.
    pub fn free_word(self) -> i128 {
        if self == Self::Spin { FREE_SPIN_LOCK } else { 0 }
    }

    /// The word in which glibc's initialisers keep a mutex's kind, or whom a read-write lock prefers.
    pub fn setting_word(self, model: DataModel) -> Option<u64> {
        match self {
            Self::Mutex => Some(kind_word(model)),
            Self::Read | Self::Write => Some(preference_word(model)),
            _ => None,
        }
    }

    /// Its kind, unless that is in its [`kind_word`].
    pub fn fixed_kind(self) -> Option<MutexKind> {
        match self {
            Self::Mutex => None,
            Self::Foreign { recursive: true } => Some(MutexKind::Recursive),
            _ => Some(MutexKind::Normal),
        }
    }
}

/// The word of a mutex that holds its [`MutexKind`].
pub fn kind_word(model: DataModel) -> u64 {
    if model == DataModel::Lp64 { 4 } else { 3 }
}

/// The word of a read-write lock that may hold [`PREFERS_WRITERS`].
pub fn preference_word(model: DataModel) -> u64 {
    if model == DataModel::Lp64 { 12 } else { 6 }
}
