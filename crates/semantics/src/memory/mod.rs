//! Memory: blocks of bits, shared between states until one of them writes.

mod contents;
mod names;
mod parts;
mod ranges;
mod relations;
mod reuse;

use std::cell::Cell;
use std::hash::{BuildHasher, Hash, Hasher};
use std::rc::Rc;

use apoet_domains::{Domain, Lattice};
use apoet_events::Part;
use apoet_trie::Trie;
use rustc_hash::FxBuildHasher;

use crate::value::{Merge, Value};
pub(crate) use contents::{Contents, Field, Fill};
pub use names::BlockId;
pub(crate) use names::{Birth, Names};
pub use parts::Parts;
pub(crate) use ranges::Offsets;
pub use reuse::Reuse;

/// The end of an access that covers a whole block, its size and lifetime included.
pub(crate) const WHOLE: u64 = u64::MAX;

/// The hidden state that accesses to [`BlockId::LIBRARY`] are logged on.
pub(crate) const LIBRARY_MEMORY: &str = "";

/// No block is larger, so positions in bits fit a `u64`.
pub(crate) const MAX_BLOCK_SIZE: u64 = 1 << 56;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Block<D: Domain> {
    /// In bytes, as an offset.
    pub size: D::Int,
    pub life: Life,
    /// Its address has been stored or handed to a thread, so other threads may reach it.
    pub escaped: bool,
    /// A function without a body has been able to reach it.
    pub exposed: bool,
    /// It is known to stand for one object, so a symbol can name the number in one of its cells.
    pub is_one: bool,
    pub contents: Contents<D>,
    pub digest: Digest,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Life {
    Live,
    /// Kept so that a pointer that dangles is recognised.
    Ended,
    Either,
}

/// A hash that is computed once. It takes no part in comparisons, and a copy starts without it.
#[derive(Debug, Default)]
pub(crate) struct Digest(Cell<u64>);

impl Digest {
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
pub(crate) struct Memory<D: Domain>(Trie<Block<D>>, Option<Rc<parts::Glances>>);

impl<D: Domain> Default for Memory<D> {
    fn default() -> Self {
        Self(Trie::default(), None)
    }
}

fn in_bits(start: u64, end: u64) -> std::ops::Range<u64> {
    start.saturating_mul(8)..end.saturating_mul(8)
}

impl<D: Domain> Memory<D> {
    /// Whether results are being filed under the [`Parts`] that they depend on.
    #[inline]
    pub fn is_watched(&self) -> bool {
        self.1.as_ref().is_some_and(|glances| glances.by_bytes)
    }

    /// Notes that the result depends on a part, or with `None` on any.
    #[inline]
    pub fn glance(&self, part: Option<Part>) {
        match (&self.1, part) {
            (None, _) => {}
            (Some(glances), Some(part)) => glances.add(part),
            (Some(glances), None) => glances.add_all(),
        }
    }

    #[inline]
    pub fn get(&self, id: BlockId) -> Option<&Block<D>> {
        self.glance(Some(Part::Header(id.0)));
        self.0.get(id.0).map(|block| &**block)
    }

    #[inline]
    pub fn get_mut(&mut self, id: BlockId) -> Option<&mut Block<D>> {
        self.get(id)?;
        let block = Rc::make_mut(self.0.slot(id.0).as_mut()?);
        block.digest = Digest::default();
        Some(block)
    }

    pub fn insert(&mut self, id: BlockId, block: Block<D>) {
        *self.0.slot(id.0) = Some(Rc::new(block));
    }

    pub fn remove(&mut self, id: BlockId) {
        *self.0.slot(id.0) = None;
    }

    pub fn for_each(&self, mut visit: impl FnMut(BlockId, &Block<D>)) {
        self.glance(None);
        self.0.for_each(|id, block| visit(BlockId(id), block));
    }

    /// Visits at least the blocks in which the two differ.
    pub fn for_each_difference(
        &self,
        other: &Self,
        mut visit: impl FnMut(BlockId, Option<&Block<D>>, Option<&Block<D>>),
    ) {
        self.0.all_differences(&other.0, |id, own, other| {
            visit(BlockId(id), own.map(|block| &**block), other.map(|block| &**block));
            true
        });
    }

    pub fn for_each_value(&self, mut visit: impl FnMut(&Value<D>)) {
        self.for_each(|_, block| block.contents.values().for_each(&mut visit));
    }

    pub fn digest(&self) -> u64 {
        self.0.digest(&|block| block.digest.of(block))
    }

    pub fn leq(&self, other: &Self) -> bool {
        self.0.all_differences(&other.0, |_, own, other| match (own, other) {
            (Some(own), Some(other)) => own.leq(other),
            (own, other) => own.is_none() && other.is_none_or(|other| other.contents.hold_always()),
        })
    }

    pub fn merge_with(&mut self, newer: &Self, merge: Merge) {
        self.0.clone().all_differences(&newer.0, |id, own, newer| {
            match (own, newer) {
                (Some(own), Some(newer)) => self.insert(BlockId(id), own.merged(newer, merge)),
                (None, newer) => *self.0.slot(id) = newer.cloned(),
                (_, None) => {}
            }
            if D::RELATES && (own.is_none() || newer.is_none()) {
                self.make_optional(BlockId(id));
            }
            true
        });
    }

    /// Takes the bytes `start..end` of a block from `source`.
    pub fn adopt(&mut self, source: &Self, id: BlockId, start: u64, end: u64) {
        let (Some(own), Some(theirs), false) = (self.get(id), source.get(id), end == WHOLE) else {
            return self.0.adopt(&source.0, id.0);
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
            self.0.adopt(&source.0, id.0);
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
