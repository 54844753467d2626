//! C11's happens-before, in a form that has finitely many states.
//!
//! In place of clocks, each past access has the set of those who know of it: threads, their fences,
//! and the cells that synchronise.

use std::rc::Rc;

use super::state::{Access, Status, Thread};
use crate::ast::Order;

pub const MOST_THREADS: usize = 8;
/// Each takes two bits of a set.
pub const MOST_CELLS: usize = 52;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct History {
    /// Sorted. Of equal accesses only the latest is kept, as whoever knows it knows the others.
    past: Vec<(Access, usize, u128)>,
    /// The cells and threads of the releases whose sequences go on.
    heads: Vec<(usize, usize)>,
    /// The execution has raced already, or has done something whose ordering the standards differ on.
    pub is_debatable: bool,
}

fn thread(id: usize) -> u128 {
    1 << id
}

/// Knows what the thread knew at its last release fence.
fn fenced(id: usize) -> u128 {
    1 << (MOST_THREADS + id)
}

/// Knows what the thread will learn at its next acquire fence.
fn pending(id: usize) -> u128 {
    1 << (2 * MOST_THREADS + id)
}

fn cell(index: usize) -> u128 {
    1 << (3 * MOST_THREADS + 2 * index)
}

/// Knows what the readers of a lock have released, which only a writer learns.
fn readers(index: usize) -> u128 {
    cell(index) << 1
}

impl History {
    fn pass(&mut self, from: u128, to: u128) {
        self.past.iter_mut().filter(|entry| entry.2 & from != 0).for_each(|entry| entry.2 |= to);
    }

    /// Returns the earlier accesses that `access` races with.
    pub fn record(&mut self, id: usize, access: Access) -> Vec<Access> {
        let unknown = self.past.iter().filter(|entry| entry.2 & thread(id) == 0);
        let racing = unknown.map(|entry| entry.0).filter(|earlier| earlier.races_with(&access)).collect();
        match self.past.binary_search_by_key(&(access, id), |entry| (entry.0, entry.1)) {
            Ok(index) => self.past[index].2 = thread(id),
            Err(index) => self.past.insert(index, (access, id, thread(id))),
        }
        racing
    }

    pub fn read(&mut self, id: usize, index: usize, order: Order) {
        self.pass(cell(index), if order.acquires() { thread(id) } else { pending(id) });
    }

    /// A store that is no read-modify-write ends the release sequences of its cell.
    pub fn end_sequences(&mut self, id: usize, index: usize, order: Order) {
        // C11 lets a thread's own store continue its sequence, and C++20 does not.
        self.is_debatable |= !order.releases() && self.heads.contains(&(index, id));
        self.heads.retain(|head| head.0 != index);
        self.past.iter_mut().for_each(|entry| entry.2 &= !cell(index));
    }

    pub fn write(&mut self, id: usize, index: usize, order: Order) {
        if let (true, Err(position)) = (order.releases(), self.heads.binary_search(&(index, id))) {
            self.heads.insert(position, (index, id));
        }
        self.pass(if order.releases() { thread(id) } else { fenced(id) }, cell(index));
    }

    pub fn fence(&mut self, id: usize, order: Order) {
        if order.acquires() {
            self.pass(pending(id), thread(id));
        }
        if order.releases() {
            self.pass(thread(id), fenced(id));
        }
    }

    pub fn lock(&mut self, id: usize, index: usize, is_shared: bool) {
        if !self.past.is_empty() {
            self.pass(cell(index) | if is_shared { 0 } else { readers(index) }, thread(id));
        }
    }

    pub fn unlock(&mut self, id: usize, index: usize, is_shared: bool) {
        if !self.past.is_empty() {
            self.pass(thread(id), if is_shared { readers(index) } else { cell(index) });
        }
    }

    pub fn inherit(&mut self, from: usize, to: usize) {
        self.pass(thread(from), thread(to));
    }

    /// A thread that is yet to start will know it from its parent.
    pub fn forget_what_all_know(&mut self, threads: &[Rc<Thread>]) {
        let (mut running, mut gone) = (0, 0);
        for (id, other) in threads.iter().enumerate().filter(|_| !self.past.is_empty()) {
            match other.status {
                Status::Returned(_) => gone |= fenced(id) | pending(id),
                Status::Joined | Status::Stopped(_) => gone |= thread(id) | fenced(id) | pending(id),
                _ => running |= thread(id),
            }
        }
        self.past.retain_mut(|entry| {
            entry.2 &= !gone;
            entry.2 & running != running
        });
    }
}
