//! Finds the memory that one thread reads and another changes, and that is therefore not constant.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use crate::event::ThreadId;
use crate::memory::{Object, overlap};

type Bytes = (i64, i64);

#[derive(Default)]
pub struct Sharing {
    unstable: HashMap<Object, Vec<Range<i64>>>,
    reads: HashMap<Object, BTreeSet<(ThreadId, Bytes)>>,
    /// Each with the threads that the writer may have created before.
    writes: HashMap<(Object, ThreadId, Bytes), BTreeSet<ThreadId>>,
}

impl Sharing {
    /// Notes a read, and tells whether the thread's own view of the bytes can be trusted.
    pub fn read(&mut self, thread: ThreadId, object: Object, bytes: &Range<i64>) -> bool {
        let is_stable =
            !self.unstable.get(&object).is_some_and(|all| all.iter().any(|it| overlap(it, bytes)));
        if is_stable {
            self.reads.entry(object).or_default().insert((thread, (bytes.start, bytes.end)));
        }
        is_stable
    }

    /// Notes a write, and tells whether any read can still be trusted to see it.
    pub fn write(
        &mut self,
        thread: ThreadId,
        object: Object,
        bytes: &Range<i64>,
        created: &[ThreadId],
    ) -> bool {
        let matters = !self.is_given_up(object, bytes);
        if matters {
            self.writes.entry((object, thread, (bytes.start, bytes.end))).or_default().extend(created);
        }
        matters
    }

    pub fn give_up(&mut self, object: Object, bytes: Range<i64>) {
        if !self.is_given_up(object, &bytes) {
            self.unstable.entry(object).or_default().push(bytes);
        }
    }

    fn is_given_up(&self, object: Object, bytes: &Range<i64>) -> bool {
        self.unstable
            .get(&object)
            .into_iter()
            .flatten()
            .any(|it| it.start <= bytes.start && bytes.end <= it.end)
    }

    /// Ends a pass. Returns whether it trusted a read that it should not have.
    pub fn settle(&mut self, parent_of: impl Fn(ThreadId) -> Option<ThreadId>) -> bool {
        let (reads, mut changed) = (std::mem::take(&mut self.reads), false);
        for ((object, writer, (start, end)), created) in self.writes.drain() {
            // A thread starts with a copy of what its ancestors have written so far.
            let sees_it = |reader: ThreadId| {
                let mut line = std::iter::successors(Some(reader), |&thread| parent_of(thread));
                reader == writer
                    || line.any(|thread| parent_of(thread) == Some(writer) && !created.contains(&thread))
            };
            let mut readers = reads.get(&object).into_iter().flatten();
            if readers.any(|&(reader, read)| overlap(&(read.0..read.1), &(start..end)) && !sees_it(reader)) {
                self.unstable.entry(object).or_default().push(start..end);
                changed = true;
            }
        }
        changed
    }
}
