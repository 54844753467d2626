//! What a concrete run did, for the schedule of a finding.

use apoet_domains::Domain;
use apoet_events::Thread;
use apoet_ir::MemoryOrder;

use crate::alarm::Site;
use crate::names::BlockId;
use crate::value::Value;

/// Something that a concrete run did.
#[derive(Clone, Debug)]
pub struct Note<D: Domain> {
    /// Where.
    pub site: Site,
    /// What.
    pub kind: NoteKind<D>,
}

/// A line of a schedule, or something that bears on whether the run counts.
#[derive(Clone, Debug)]
pub enum NoteKind<D: Domain> {
    /// It has picked a value that the program does not determine.
    Input {
        /// For the user, such as "`argc`".
        source: String,
        /// The one picked.
        value: Value<D>,
    },
    /// A load in an action.
    Read {
        /// The block, and the start and the end in bytes.
        at: (BlockId, u64, u64),
        /// The one found.
        value: Value<D>,
        /// If it is atomic.
        order: Option<MemoryOrder>,
    },
    /// A store in an action.
    Write {
        /// As for a read.
        at: (BlockId, u64, u64),
        /// The one stored.
        value: Value<D>,
        /// If it is atomic.
        order: Option<MemoryOrder>,
    },
    /// An atomic fence.
    Fence(MemoryOrder),
    /// An operation on an object, such as "locks".
    Did(&'static str, (BlockId, u64, u64)),
    /// It has started a thread in this function.
    Created(Thread, apoet_ir::FunctionId),
    /// It has waited for this thread's end.
    Joined(Thread),
    /// A lock or a semaphore was not free, and the thread did not wait. That orders nothing.
    Missed(&'static str, (BlockId, u64, u64)),
    /// A failure after this may rest on it.
    Presumed(Presumption),
    /// An assumption was false, or the program gave up with `abort`.
    Stuck,
}

/// What a concrete run takes for granted of a call whose effects are not all known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Presumption {
    /// It has not waited for another thread, as a lock would.
    NoWait,
    /// It has not ended the process, called a function or changed a lock that it could reach, or met what
    /// the process has sent.
    NoEffect,
}
