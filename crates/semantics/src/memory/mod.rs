//! Memory: blocks of bits, shared between states until one of them writes.

mod access;
mod contents;
mod ranges;
mod read_set;
mod relations;

use std::cell::Cell;
use std::hash::{BuildHasher, Hash, Hasher};
use std::rc::Rc;

use apoet_domains::{Domain, Lattice};
use apoet_events::Part;
use apoet_trie::Trie;
use rustc_hash::FxBuildHasher;

use crate::names::{BlockId, WHOLE};
use crate::value::{Merge, Value};
pub use access::{Intent, Size, Target};
pub use contents::{Contents, Field, Fill};
pub use ranges::Offsets;
pub use read_set::ReadSet;

/// No block is larger, so positions in bits fit a `u64`.
pub const MAX_BLOCK_SIZE: u64 = 1 << 56;

/// One object, or a summary of several.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Block<D: Domain> {
    /// In bytes, as an offset.
    pub size: D::Int,
    /// Whether it may be used.
    pub life: Life,
    /// Its address has been stored or handed to a thread, so other threads may reach it.
    pub escaped: bool,
    /// A function without a body has been able to reach it.
    pub exposed: bool,
    /// It is known to stand for one object, so a symbol can name the number in one of its cells.
    pub is_one: bool,
    /// Of no meaning once it has ended.
    pub contents: Contents<D>,
    /// Must be reset at each change, as [`Memory::get_mut`] does.
    pub digest: Digest,
}

/// Whether a block's lifetime has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Life {
    /// In no execution.
    Live,
    /// Kept so that a pointer that dangles is recognised.
    Ended,
    /// In some executions.
    Either,
}

/// A hash that is computed once. It takes no part in comparisons, and a copy starts without it.
#[derive(Debug, Default)]
pub struct Digest(Cell<u64>);

impl Digest {
    /// The hash of the value that holds this digest.
    pub fn of(&self, owner: &impl Hash) -> u64 {
        if self.0.get() == 0 {
            self.0.set(FxBuildHasher.hash_one(owner));
        }
        self.0.get()
    }
}

impl Clone for Digest {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl PartialEq for Digest {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for Digest {}

impl Hash for Digest {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

impl<D: Domain> Block<D> {
    /// A private block that lives.
    pub fn new(size: D::Int, fill: Fill<D>) -> Self {
        Self {
            size,
            life: Life::Live,
            escaped: false,
            exposed: false,
            is_one: false,
            contents: Contents::filled(fill),
            digest: Digest::default(),
        }
    }

    fn leq(&self, other: &Self) -> bool {
        self.size.leq(&other.size)
            && (self.life == other.life || other.life == Life::Either)
            && self.escaped <= other.escaped
            && self.exposed <= other.exposed
            && if self.life == Life::Ended {
                other.contents.hold_always()
            } else {
                self.contents.leq(&other.contents)
            }
    }

    /// A block that covers both.
    pub fn merged(&self, newer: &Self, merge: Merge) -> Self {
        if merge.favours_newer() && self.life != newer.life {
            return newer.clone();
        }
        let contents = match (self.life, newer.life) {
            (Life::Ended, _) => newer.contents.holding_always(),
            (_, Life::Ended) => self.contents.holding_always(),
            _ => self.contents.merged(&newer.contents, 0..WHOLE, merge),
        };
        Self {
            size: merge.apply(&self.size, &newer.size),
            life: if self.life == newer.life { self.life } else { Life::Either },
            escaped: newer.escaped || self.escaped && !merge.favours_newer(),
            exposed: self.exposed || newer.exposed,
            is_one: self.is_one && newer.is_one,
            contents,
            digest: Digest::default(),
        }
    }
}

/// A block that is absent has never been allocated, so nothing points to it.
#[derive(Clone)]
pub struct Memory<D: Domain> {
    /// By [`BlockId`]. To use this directly is not to look at a block.
    pub blocks: Trie<Block<D>>,
    /// Notes what is looked at here, and in the memories that come from this one.
    pub read_set: Option<Rc<ReadSet>>,
}

impl<D: Domain> Default for Memory<D> {
    fn default() -> Self {
        Self { blocks: Trie::default(), read_set: None }
    }
}

/// The bits of the bytes `start..end`.
pub fn in_bits(start: u64, end: u64) -> std::ops::Range<u64> {
    start.saturating_mul(8)..end.saturating_mul(8)
}

impl<D: Domain> Memory<D> {
    /// Whether results are being filed under the bytes that they depend on.
    #[inline]
    pub(crate) fn is_watched(&self) -> bool {
        self.read_set.as_ref().is_some_and(|read_set| read_set.by_bytes)
    }

    /// Notes that the result depends on a part, or with `None` on any.
    #[inline]
    pub(crate) fn look_at(&self, part: Option<Part>) {
        if let Some(read_set) = &self.read_set {
            read_set.add(part);
        }
    }

    /// Looks at a block.
    #[inline]
    pub fn get(&self, id: BlockId) -> Option<&Block<D>> {
        self.look_at(Some(Part::Header(id.0)));
        self.blocks.get(id.0).map(|block| &**block)
    }

    /// Gives this memory its own copy of a block.
    #[inline]
    pub fn get_mut(&mut self, id: BlockId) -> Option<&mut Block<D>> {
        self.get(id)?;
        let block = Rc::make_mut(self.blocks.slot(id.0).as_mut()?);
        block.digest = Digest::default();
        Some(block)
    }

    /// Replaces any block of that name.
    pub fn insert(&mut self, id: BlockId, block: Block<D>) {
        *self.blocks.slot(id.0) = Some(Rc::new(block));
    }

    /// Nothing may point to the block.
    pub fn remove(&mut self, id: BlockId) {
        *self.blocks.slot(id.0) = None;
    }

    /// Looks at every block.
    pub fn for_each(&self, mut visit: impl FnMut(BlockId, &Block<D>)) {
        self.look_at(None);
        self.blocks.for_each(|id, block| visit(BlockId(id), block));
    }

    /// Visits at least the blocks in which the two differ.
    pub fn for_each_difference(
        &self,
        other: &Self,
        mut visit: impl FnMut(BlockId, Option<&Block<D>>, Option<&Block<D>>),
    ) {
        self.blocks.all_differences(&other.blocks, |id, own, other| {
            visit(BlockId(id), own.map(|block| &**block), other.map(|block| &**block));
            true
        });
    }

    /// Visits what each run of cells holds.
    pub fn for_each_value(&self, mut visit: impl FnMut(&Value<D>)) {
        self.for_each(|_, block| block.contents.values().for_each(&mut visit));
    }

    /// A hash that equal memories share.
    pub fn digest(&self) -> u64 {
        self.blocks.digest(&|block| block.digest.of(block))
    }

    /// Whether `other` covers it.
    pub fn leq(&self, other: &Self) -> bool {
        self.blocks.all_differences(&other.blocks, |_, own, other| match (own, other) {
            (Some(own), Some(other)) => own.leq(other),
            (own, other) => own.is_none() && other.is_none_or(|other| other.contents.hold_always()),
        })
    }

    /// Makes it cover `newer`.
    pub fn merge_with(&mut self, newer: &Self, merge: Merge) {
        self.blocks.clone().all_differences(&newer.blocks, |id, own, newer| {
            match (own, newer) {
                (Some(own), Some(newer)) => self.insert(BlockId(id), own.merged(newer, merge)),
                (None, newer) => *self.blocks.slot(id) = newer.cloned(),
                (_, None) => {}
            }
            if D::RELATIONS.is_some() && (own.is_none() || newer.is_none()) {
                self.make_optional(BlockId(id));
            }
            true
        });
    }

    /// Takes the bytes `start..end` of a block from `source`.
    pub fn adopt(&mut self, source: &Self, id: BlockId, start: u64, end: u64) {
        let (Some(own), Some(theirs), false) = (self.get(id), source.get(id), end == WHOLE) else {
            return self.blocks.adopt(&source.blocks, id.0);
        };
        let bits = in_bits(start, end);
        if std::ptr::eq(own, theirs) {
            return;
        }
        // Sharing the whole block is cheaper, now and in later comparisons.
        let same_rest = (own.life, own.escaped, own.exposed, &own.size)
            == (theirs.life, theirs.escaped, theirs.exposed, &theirs.size)
            && own.contents.differs_only_in(&theirs.contents, &bits);
        if same_rest {
            self.blocks.adopt(&source.blocks, id.0);
        } else if let Some(own) = self.get_mut(id) {
            own.contents.copy(bits.start, &theirs.contents, bits);
        }
    }

    /// Merges the bytes `start..end` of a block with those in `older`.
    pub fn merge_cells(&mut self, older: &Self, id: BlockId, start: u64, end: u64, merge: Merge) {
        let (Some(own), Some(old)) = (self.get(id), older.get(id)) else { return };
        if end == WHOLE {
            self.insert(id, old.merged(own, merge));
        } else if own.life != Life::Ended && old.life != Life::Ended {
            let bits = in_bits(start, end);
            let merged = old.contents.merged(&own.contents, bits.clone(), merge);
            if let Some(own) = self.get_mut(id) {
                own.contents.copy(bits.start, &merged, bits);
            }
        }
    }
}
