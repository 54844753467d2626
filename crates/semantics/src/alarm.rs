//! What the semantics has to tell about the program.

use apoet_program::Pc;

use crate::names::{Birth, BlockId, Names};

/// Where something happens.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Site {
    /// The operation in the user's code: inside a library model, the call of it.
    pub user: Pc,
    /// The operation itself.
    pub pc: Pc,
}

impl Site {
    /// Marks an access to the inner state of a lock or a thread, which is never widened.
    pub const EXACT: u64 = 1 << 63;

    /// As an [`Access`](apoet_events::Access) carries it.
    pub fn pack(self) -> u64 {
        u64::from(self.user) << 32 | u64::from(self.pc)
    }

    /// Undoes [`Self::pack`].
    pub fn unpack(packed: u64) -> Self {
        Self { user: ((packed & !Self::EXACT) >> 32) as Pc, pc: packed as Pc }
    }
}

/// Something that an engine must report, or must not call covered.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Alarm {
    /// Where it was met.
    pub site: Site,
    /// What was met.
    pub trouble: Trouble,
}

/// What an alarm is about.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Trouble {
    /// In a concrete run it did happen; otherwise it may.
    Fault(Fault),
    /// An execution was not followed further, so the analysis does not cover all. Says what stopped it.
    Gap(String),
    /// Paths were kept apart, and became too many.
    TooManyPaths,
}

/// A way in which an execution fails a check.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Fault {
    /// An assertion is false.
    Assertion,
    /// An access through a pointer that is null, or nearly.
    NullAccess,
    /// For `%s`.
    NullString,
    /// An access or a call through something that is no pointer to such a thing.
    InvalidPointer,
    /// An access beyond either end of the block.
    OutOfBounds(BlockId),
    /// Of an array within a larger object.
    IndexOutOfRange,
    /// Of the arguments of `memcpy`.
    Overlap,
    /// A use after the block's lifetime.
    Dangling(BlockId),
    /// A write to a constant.
    ReadOnly(BlockId),
    /// `free` of a block that has ended.
    DoubleFree(BlockId),
    /// `free` of something that is not the start of a heap block.
    InvalidFree,
    /// Of a signed operation.
    Overflow,
    /// By a count that is negative or too large.
    InvalidShift,
    /// Also of a remainder.
    DivisionByZero,
    /// Of a lock, a thread or their like, with its message.
    Misuse(String),
    /// Of the lock or the like at this offset.
    Uninitialized(BlockId, u64),
    /// No pointer leads to the block any more.
    Leak(BlockId),
}

impl Fault {
    /// What has gone wrong, in the user's names.
    pub fn describe(&self, names: &Names) -> String {
        let name = |block: &BlockId| names.describe_block(*block);
        match self {
            Self::Assertion => "assertion fails".into(),
            Self::NullAccess => "null pointer dereference".into(),
            Self::NullString => "null pointer printed as a string".into(),
            Self::InvalidPointer => "dereference of an invalid pointer".into(),
            Self::OutOfBounds(block) => format!("access outside {}", name(block)),
            Self::Dangling(block) if matches!(names.birth(*block), Some(Birth::Heap(_))) => {
                format!("use of {} after it was freed", name(block))
            }
            Self::Dangling(block) => format!("use of {} after its lifetime has ended", name(block)),
            Self::IndexOutOfRange => "index outside its array".into(),
            Self::Overlap => "`memcpy` between bytes that overlap".into(),
            Self::ReadOnly(block) => format!("write to {}, which is read-only", name(block)),
            Self::DoubleFree(block) => format!("{} is freed twice", name(block)),
            Self::InvalidFree => "free of a pointer that is not the start of a heap block".into(),
            Self::Overflow => "signed overflow".into(),
            Self::InvalidShift => "shift by a count that is negative or too large".into(),
            Self::DivisionByZero => "division by zero".into(),
            Self::Misuse(what) => what.clone(),
            &Self::Uninitialized(block, offset) => {
                UNINITIALIZED.replace("{}", &names.describe_bytes(block, offset, offset))
            }
            Self::Leak(block) => format!("{} is lost without being freed", name(block)),
        }
    }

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

/// The message of a misuse, in which `{}` stands for the lock.
pub const HELD_AT_INITIALIZATION: &str = "initialises {} while this thread holds it";
/// The message of [`Fault::Uninitialized`], in which `{}` stands for the object.
pub const UNINITIALIZED: &str = "uses {}, which was not initialised";
/// `{}` stands for the condition variable.
pub const TWO_MUTEXES: &str = "waits on {} with another mutex than a thread that waits there already";

/// Which failures that end the process are not asked about.
#[derive(Clone, Copy, Debug, Default)]
pub struct Unchecked {
    /// With the `assert` check off.
    pub assertions: bool,
    /// With the `memory` check off.
    pub accesses: bool,
    /// With the `div-by-zero` check off.
    pub divisions: bool,
    /// With the `sync-misuse` check off.
    pub misuses: bool,
}

impl Unchecked {
    pub(crate) fn includes(self, fault: &Fault) -> bool {
        match fault {
            Fault::Assertion => self.assertions,
            Fault::DivisionByZero => self.divisions,
            Fault::Misuse(_) => self.misuses,
            _ => self.accesses && fault.ends_the_process(),
        }
    }
}
