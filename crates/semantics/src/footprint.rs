//! The record of the cells that a stretch or an action touches.

use apoet_events::{Access, Footprint, Wait};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::names::BlockId;

/// A log this short is searched without the index.
const SHORT: usize = 8;

/// What a stretch or an action does that other threads may depend on.
#[derive(Default)]
pub struct AccessLog {
    /// The ways in which the action may be blocked.
    pub waits: SmallVec<[Wait; 1]>,
    /// The object that the last blocked action waited for.
    pub awaited: Option<(BlockId, u64)>,
    /// The same of each of its paths.
    pub all_awaited: Vec<(BlockId, u64)>,
    /// A guard has narrowed a cell that other threads can read.
    pub narrowed_shared: bool,
    entries: Vec<Access>,
    /// The latest entry of each site, object and direction. It may be out of date.
    latest: FxHashMap<(u64, u32, bool), usize>,
    /// Entries before this one must stay as they are, as the later ones may be taken back.
    frozen: usize,
}

/// A state of the log to return to.
pub struct Mark {
    length: usize,
    frozen: usize,
}

impl AccessLog {
    #[inline]
    pub(crate) fn begin(&mut self, is_action: bool) {
        self.narrowed_shared = false;
        if is_action {
            self.awaited = None;
            self.all_awaited.clear();
        }
    }

    #[inline]
    pub(crate) fn record(&mut self, access: Access) {
        let key = (access.site, access.object, access.write);
        let is_same = |entry: &Access| {
            (entry.site, entry.object, entry.write) == key && entry.sharing == access.sharing
        };
        let latest = if self.entries.len() <= SHORT {
            self.entries.iter().rposition(is_same)
        } else {
            self.latest.get(&key).copied().filter(|&index| self.entries.get(index).is_some_and(is_same))
        };
        if let Some(index) = latest {
            let entry = &mut self.entries[index];
            if entry.start <= access.start && access.end <= entry.end {
                return;
            }
            if index >= self.frozen && entry.start <= access.end && access.start <= entry.end {
                (entry.start, entry.end) = (entry.start.min(access.start), entry.end.max(access.end));
                return;
            }
        }
        if self.entries.len() >= SHORT {
            self.latest.insert(key, self.entries.len());
        }
        self.entries.push(access);
    }

    pub(crate) fn mark(&mut self) -> Mark {
        Mark { length: self.entries.len(), frozen: std::mem::replace(&mut self.frozen, self.entries.len()) }
    }

    pub(crate) fn roll_back(&mut self, mark: Mark) {
        self.entries.truncate(mark.length);
        self.frozen = mark.frozen;
    }

    /// Empties the log. The result has no repeats, and no read that a write of the same site covers.
    pub fn take(&mut self) -> Footprint {
        if self.entries.len() > 1 {
            self.entries.sort_unstable_by_key(|entry| {
                (entry.object, entry.site, entry.sharing, entry.start, !entry.write)
            });
            self.entries.dedup_by(|next, kept| {
                let same_origin =
                    (next.object, next.site, next.sharing) == (kept.object, kept.site, kept.sharing);
                if same_origin && next.write == kept.write && next.start <= kept.end {
                    kept.end = kept.end.max(next.end);
                }
                same_origin && next.write <= kept.write && next.end <= kept.end
            });
            self.latest.clear();
        }
        self.frozen = 0;
        let footprint = Footprint::from_slice(&self.entries);
        self.entries.clear();
        footprint
    }
}
