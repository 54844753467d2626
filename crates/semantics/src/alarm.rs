//! What the semantics has to tell about the program.

use crate::memory::BlockId;
use apoet_program::Pc;

/// Where something happens.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Site {
    /// The operation in the user's code: inside a library model, the call of it.
    pub user: Pc,
    pub pc: Pc,
}

impl Site {
    /// Marks an access to the inner state of a lock or a thread, which is never widened.
    pub(crate) const EXACT: u64 = 1 << 63;

    pub fn pack(self) -> u64 {
        u64::from(self.user) << 32 | u64::from(self.pc)
    }

    pub fn unpack(packed: u64) -> Self {
        Self { user: ((packed & !Self::EXACT) >> 32) as Pc, pc: packed as Pc }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Alarm {
    pub site: Site,
    pub trouble: Trouble,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Trouble {
    /// In a concrete run it did happen; otherwise it may.
    Fault(Fault),
    /// An execution was not followed further, so the analysis does not cover all. Says what stopped it.
    Gap(String),
    /// Paths were kept apart, and became too many.
    TooManyPaths,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Fault {
    Assertion,
    NullAccess,
    /// For `%s`.
    NullString,
    InvalidPointer,
    OutOfBounds(BlockId),
    /// Of an array within a larger object.
    IndexOutOfRange,
    /// Of the arguments of `memcpy`.
    Overlap,
    Dangling(BlockId),
    ReadOnly(BlockId),
    DoubleFree(BlockId),
    InvalidFree,
    Overflow,
    InvalidShift,
    DivisionByZero,
    Misuse(String),
    /// Of the lock or the like at this offset.
    Uninitialized(BlockId, u64),
    Leak(BlockId),
}

impl Fault {
    /// An execution goes on after the others.
    pub fn ends_the_process(&self) -> bool {
        !matches!(
            self,
            Self::IndexOutOfRange
                | Self::Overlap
                | Self::NullString
                | Self::Overflow
                | Self::InvalidShift
                | Self::Uninitialized(..)
                | Self::Leak(_)
        )
    }
}
