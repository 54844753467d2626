//! What an access is for, how large it is, and which bytes it touches.

use apoet_domains::IntDomain;

use super::MAX_BLOCK_SIZE;
use super::ranges::Offsets;
use crate::names::BlockId;

/// What an access is for.
#[derive(Clone, Copy)]
pub struct Intent {
    /// If not, it only reads.
    pub write: bool,
    /// It races with plain accesses only.
    pub atomic: bool,
    /// The cell is part of a lock or a thread, so the access must be to one exact place.
    pub exact: bool,
    /// It orders the operation against others, but is not known to happen, so it is no race.
    pub ghost: bool,
}

impl Intent {
    /// A plain read.
    pub const READ: Self = Self { write: false, atomic: false, exact: false, ghost: false };
    /// A plain write.
    pub const WRITE: Self = Self { write: true, ..Self::READ };
    pub(crate) const INSPECT: Self = Self { atomic: true, exact: true, ..Self::READ };
    pub(crate) const UPDATE: Self = Self { write: true, ..Self::INSPECT };
}

/// How many bytes an access covers.
#[derive(Clone, Copy)]
pub struct Size {
    /// In every execution.
    pub least: u64,
    /// In any execution.
    pub most: u64,
    /// It is a multiple of this.
    pub unit: u64,
    /// The access keeps within its block, whatever `most` says.
    pub trusted: bool,
}

impl Size {
    /// Of an access whose length is known.
    pub fn exactly(bytes: u64) -> Self {
        Self::between(bytes, bytes)
    }

    /// Any number in `least..=most`.
    pub fn between(least: u64, most: u64) -> Self {
        Self { least, most, unit: 1, trusted: false }
    }

    /// Sets whether it keeps within its block.
    pub fn trusted_if(self, trusted: bool) -> Self {
        Self { trusted, ..self }
    }

    pub(crate) fn nonzero(self) -> Self {
        Self { least: self.least.max(self.unit), ..self }
    }

    /// Of a length that the program has computed.
    pub fn of(bytes: &impl IntDomain) -> Self {
        let clamp =
            |bound: i128| u64::try_from(bound).map_or(MAX_BLOCK_SIZE, |bound| bound.min(MAX_BLOCK_SIZE));
        let (least, most) = (clamp(bytes.bounds().0), clamp(bytes.bounds().1));
        let unit = if least < most { num_integer::gcd(bytes.stride(), least).min(most) } else { 1 };
        Self { unit, ..Self::between(least, most) }
    }
}

/// The bytes of an access that has passed its checks.
#[derive(Clone, Copy)]
pub struct Target {
    /// It may be a mode's group.
    pub block: BlockId,
    /// Where it may start.
    pub offsets: Offsets,
    /// The bytes that it is sure to cover.
    pub least: u64,
    /// The end of the last byte that it may touch.
    pub end: u64,
}

impl Target {
    /// The block, and the start and the end of all that it may touch.
    pub fn at(self) -> (BlockId, u64, u64) {
        (self.block, self.offsets.first, self.end)
    }

    /// All that it may touch.
    pub fn bits(self) -> std::ops::Range<u64> {
        self.offsets.first * 8..self.end * 8
    }
}
