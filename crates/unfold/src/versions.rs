//! Which event wrote each byte last.
//!
//! Two conflicting accesses that are next to each other in some execution see the same last
//! writer. Looking accesses up by that writer spares a comparison of all pairs.

use std::rc::Rc;

use apoet_events::Access;
use apoet_trie::Trie;
use smallvec::SmallVec;

use crate::prefix::EventId;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Version {
    pub writer: EventId,
    /// How many writes came before.
    pub count: u32,
}

const UNWRITTEN: Version = Version { writer: EventId::NONE, count: 0 };

/// The version of the bytes from the previous entry's end up to `end`. The last ends at `u64::MAX`.
type Stamps = SmallVec<[(u64, Version); 2]>;

#[derive(Clone, Default)]
pub(crate) struct Versions(Trie<Stamps>);

impl Versions {
    fn stamps(&self, object: u32) -> &[(u64, Version)] {
        self.0.get(object).map_or(&[(u64::MAX, UNWRITTEN)], |stamps| stamps)
    }

    /// The versions under `access`, each with the end of its bytes there.
    pub fn under(&self, access: &Access) -> impl Iterator<Item = (u64, Version)> + Clone + use<'_> {
        let stamps = self.stamps(access.object);
        let first = stamps.partition_point(|&(end, _)| end <= access.start);
        let last = stamps.partition_point(|&(end, _)| end < access.end);
        let limit = access.end;
        stamps[first..=last].iter().map(move |&(end, version)| (end.min(limit), version))
    }

    pub fn record(&mut self, write: &Access, writer: EventId) {
        let newer = self.under(write).map(|(end, old)| (end, Version { writer, count: old.count + 1 }));
        let stamps = self.spliced(write, newer);
        *self.0.slot(write.object) = Some(stamps);
    }

    pub fn adopt(&mut self, source: &Self, write: &Access) {
        if !self.under(write).eq(source.under(write)) {
            let stamps = self.spliced(write, source.under(write));
            *self.0.slot(write.object) = Some(stamps);
        }
    }

    fn spliced(&self, write: &Access, middle: impl Iterator<Item = (u64, Version)>) -> Rc<Stamps> {
        let mut stamps = Stamps::new();
        let mut push = |(end, version)| match stamps.last_mut() {
            Some(last) if last.1 == version => last.0 = end,
            _ => stamps.push((end, version)),
        };
        if write.start > 0 {
            self.under(&Access { start: 0, end: write.start, ..*write }).for_each(&mut push);
        }
        middle.for_each(&mut push);
        if write.end < u64::MAX {
            self.under(&Access { start: write.end, end: u64::MAX, ..*write }).for_each(&mut push);
        }
        Rc::new(stamps)
    }
}
