//! What an event touches, and when two events are dependent.

use smallvec::SmallVec;

use crate::Thread;

/// A read or write of the bytes `start..end` of one object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Access {
    /// Objects are numbered densely.
    pub object: u32,
    /// False if the bytes are only read.
    pub write: bool,
    /// Decides whether it can conflict or race.
    pub sharing: Sharing,
    /// Where the access is made. Only the system gives it a meaning.
    pub site: u64,
    /// The offset of the first byte.
    pub start: u64,
    /// The offset after the last byte.
    pub end: u64,
}

/// What an access has to do with those of other threads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Sharing {
    /// No other thread can reach the object yet.
    Private,
    /// Races with plain and atomic accesses.
    Plain,
    /// Races with plain accesses only.
    Atomic,
    /// Orders actions, but never races.
    Ghost,
}

impl Access {
    /// Whether another thread can reach the object.
    #[inline]
    pub fn is_shared(&self) -> bool {
        self.sharing != Sharing::Private
    }

    /// Whether it is a data race for the two to be pending together.
    #[inline]
    pub fn races_with(&self, other: &Self) -> bool {
        let kinds = [self.sharing, other.sharing];
        self.conflicts_with(other) && kinds.contains(&Sharing::Plain) && !kinds.contains(&Sharing::Ghost)
    }

    /// Whether the order of the two matters.
    #[inline]
    pub fn conflicts_with(&self, other: &Self) -> bool {
        self.object == other.object
            && (self.write || other.write)
            && self.start < other.end
            && other.start < self.end
            && self.is_shared()
            && other.is_shared()
    }
}

/// The cells that a stretch or an action touched.
pub type Footprint = SmallVec<[Access; 1]>;

/// Whether two footprints make their actions dependent.
#[inline]
pub fn depend(left: &[Access], right: &[Access]) -> bool {
    left.iter().any(|access| right.iter().any(|other| access.conflicts_with(other)))
}

/// A piece of a state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Part {
    /// What belongs to one thread alone.
    Thread(Thread),
    /// All of an object, but for the bytes that threads share.
    Header(u32),
    /// Bytes of an object that threads share.
    Bytes {
        /// As in [`Access::object`].
        object: u32,
        /// The offset of the first byte.
        start: u64,
        /// The offset after the last byte, or `u64::MAX` for the whole object.
        end: u64,
    },
}

/// Stands for what a part holds. Equal tokens of one part mean equal contents.
pub type Token = u32;
