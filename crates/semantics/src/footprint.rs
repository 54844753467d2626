//! The record of the cells that a stretch or an action touches.

use apoet_events::{Access, Footprint};
use rustc_hash::FxHashMap;

/// A log this short is searched without the index.
const SHORT: usize = 8;

#[derive(Default)]
pub(crate) struct AccessLog {
    entries: Vec<Access>,
    /// The latest entry of each site, object and direction. It may be out of date.
    latest: FxHashMap<(u64, u32, bool), usize>,
    /// Entries before this one must stay as they are, as the later ones may be taken back.
    frozen: usize,
}

/// A state of the log to return to.
pub(crate) struct Mark {
    length: usize,
    frozen: usize,
}

impl AccessLog {
    #[inline]
    pub fn record(&mut self, access: Access) {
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

    pub fn mark(&mut self) -> Mark {
        Mark { length: self.entries.len(), frozen: std::mem::replace(&mut self.frozen, self.entries.len()) }
    }

    pub fn roll_back(&mut self, mark: Mark) {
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
