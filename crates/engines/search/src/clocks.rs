//! What happens before what in one concrete run, and the races that follow from it.

use std::collections::BTreeMap;

use apoet_domains::Domain;
use apoet_events::{Access, Sharing, Thread, VectorClock, View};
use apoet_semantics::{BlockId, Note, NoteKind};

use crate::params::Params;

/// For each thread, one more than the index of its last step that is known.
#[derive(Clone, Default)]
pub(super) struct Clock(Vec<u32>);

impl Clock {
    pub fn knows(&self, thread: Thread, step: usize) -> bool {
        self.0.get(thread as usize).is_some_and(|&known| known as usize > step)
    }

    pub fn learn(&mut self, thread: Thread, step: usize) {
        self.0.resize(self.0.len().max(thread as usize + 1), 0);
        self.0[thread as usize] = step as u32 + 1;
    }
}

impl VectorClock for Clock {
    fn empty() -> Self {
        Self::default()
    }

    fn join_with(&mut self, other: &Self) {
        self.0.resize(self.0.len().max(other.0.len()), 0);
        self.0.iter_mut().zip(&other.0).for_each(|(own, other)| *own = (*own).max(*other));
    }
}

#[derive(Clone, Copy)]
pub(super) struct Past {
    pub access: Access,
    pub thread: Thread,
    pub step: usize,
}

/// The accesses that a later one can still conflict with first.
#[derive(Default)]
pub(super) struct Shadow {
    /// By object and start, or `None` for wide ones.
    accesses: BTreeMap<(u32, Option<u64>), Vec<Past>>,
    /// What a read of each atomic acquires, by its block, its start and its end.
    releases: BTreeMap<(BlockId, u64, u64), Clock>,
}

impl Shadow {
    /// Files an access, and adds the earlier ones that it conflicts with to `conflicts`.
    pub fn record(&mut self, new: Past, conflicts: &mut Vec<(Past, Access)>) {
        let access = new.access;
        let mut visit = |earlier: &mut Vec<Past>| {
            earlier.retain(|old| {
                if old.thread != new.thread && old.access.conflicts_with(&access) {
                    conflicts.push((*old, access));
                }
                let is_covered = access.start <= old.access.start && old.access.end <= access.end;
                // An atomic write may be relaxed, and then orders nothing before what follows it.
                let is_superseded = access.write && access.sharing == Sharing::Plain
                    || old.access.sharing == access.sharing
                        && old.thread == new.thread
                        && access.write >= old.access.write;
                !(is_covered && is_superseded)
            });
        };
        let nearby = (access.object, Some(access.start.saturating_sub(Params::NARROW - 1)))
            ..(access.object, Some(access.end));
        self.accesses.range_mut(nearby).for_each(|(_, earlier)| visit(earlier));
        self.accesses.get_mut(&(access.object, None)).into_iter().for_each(visit);
        let start = Some(access.start).filter(|_| access.end - access.start <= Params::NARROW);
        self.accesses.entry((access.object, start)).or_default().push(new);
    }

    /// C11's synchronises-with, for the atomic operation that the notes tell of. False if there is none.
    pub fn synchronize<D: Domain>(&mut self, notes: &[Note<D>], view: &mut View<Clock>) -> bool {
        let (mut has_read, mut is_atomic) = (false, false);
        for note in notes {
            match note.kind {
                NoteKind::Read { at: (block, start, end), order: Some(order), .. } => {
                    let nearby = self
                        .releases
                        .range((block, start.saturating_sub(Params::NARROW), 0)..(block, end, 0));
                    for (_, released) in nearby.filter(|((_, _, its_end), _)| start < *its_end) {
                        view.read(released, order.acquires());
                    }
                    (has_read, is_atomic) = (true, true);
                }
                NoteKind::Write { at, order: Some(order), .. } => {
                    view.write(self.releases.entry(at).or_default(), has_read, order.releases());
                    is_atomic = true;
                }
                NoteKind::Missed(..) => is_atomic = true,
                _ => {}
            }
        }
        is_atomic
    }
}
