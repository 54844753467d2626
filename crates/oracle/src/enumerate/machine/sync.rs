//! Locks, condition variables, barriers, once-controls and joins.

use std::rc::Rc;

use super::memory::{Cell, Home, Mode};
use super::{Halt, Run, UNSPECIFIED};
use crate::answer::Fault;
use crate::ast::{Acquire, MutexKind, Release};
use crate::enumerate::history::MOST_THREADS;
use crate::enumerate::state::{Blocker, Status};

/// A lock's cell has a bit for each holder, and this one if it is held exclusively.
const EXCLUSIVE: i64 = 1 << MOST_THREADS;
const HOLDERS: i64 = EXCLUSIVE - 1;
/// Above come the kind of a mutex, and how often its holder has locked it again.
const RECURSIVE: i64 = EXCLUSIVE << 1;
const ERROR_CHECKING: i64 = EXCLUSIVE << 2;
const AGAIN: i64 = EXCLUSIVE << 3;
const DESTROYED: i64 = -1;
/// Of a once-control.
const DONE: i64 = -2;

fn object(index: usize) -> Cell {
    Cell::whole(Home::Shared(index))
}

impl Run<'_> {
    /// The cell of an object, and its value. The caller notes the access, once it has synchronised.
    fn pop_object(&mut self) -> Result<(usize, i64), Halt> {
        let cell = self.pop_cell()?;
        let Home::Shared(index) = cell.home else { return Err(UNSPECIFIED) };
        match self.peek(cell)? {
            DESTROYED => Err(self.misuse(index)),
            value => Ok((index, value)),
        }
    }

    fn look(&mut self, index: usize) {
        _ = self.load(object(index), Mode::Object);
    }

    fn set(&mut self, index: usize, value: i64) {
        self.store(object(index), value, Mode::Object);
    }

    fn misuse(&mut self, index: usize) -> Halt {
        self.look(index);
        self.fail(Fault::LockMisuse)
    }

    pub(super) fn init_mutex(&mut self, kind: MutexKind) -> Result<(), Halt> {
        let value = match kind {
            MutexKind::Normal => 0,
            MutexKind::Recursive => RECURSIVE,
            MutexKind::ErrorChecking => ERROR_CHECKING,
        };
        self.pop_cell().map(|cell| self.store(cell, value, Mode::Plain))
    }

    /// Takes the lock, or says what is in the way.
    pub(super) fn acquire(&mut self, kind: Acquire, waits: bool) -> Result<Option<Blocker>, Halt> {
        let (index, held) = self.pop_object()?;
        let (me, holders) = (1 << self.id, held & HOLDERS);
        let taken = match kind {
            Acquire::Semaphore if held == 0 => Err(Blocker::Anyone),
            Acquire::Semaphore => Ok(held - 1),
            Acquire::Mutex if holders == me && held & RECURSIVE != 0 => Ok(held + AGAIN),
            Acquire::Mutex if holders == me && held & ERROR_CHECKING != 0 && waits => Ok(held),
            Acquire::Mutex if holders != 0 => Err(Blocker::Thread(held.trailing_zeros() as usize)),
            // POSIX lets a second lock by the same thread block, fail or succeed.
            Acquire::Reader | Acquire::Writer if held & me != 0 => return Err(UNSPECIFIED),
            Acquire::Reader if held & EXCLUSIVE == 0 => Ok(held | me),
            Acquire::Mutex | Acquire::Writer if holders == 0 => Ok(held | me | EXCLUSIVE),
            _ => Err(Blocker::Holders(holders as u32)),
        };
        match taken {
            Ok(value) => {
                self.state.history.lock(self.id, index, kind == Acquire::Reader);
                self.set(index, value);
            }
            Err(_) => self.look(index),
        }
        Ok(taken.err())
    }

    pub(super) fn release(&mut self, kind: Release) -> Result<(), Halt> {
        let (index, held) = self.pop_object()?;
        let me = 1 << self.id;
        let left = match kind {
            Release::Semaphore => held + 1,
            _ if held & me != 0 && held >= AGAIN => held - AGAIN,
            _ if held & me != 0 => held & !(me | EXCLUSIVE),
            _ if held & (RECURSIVE | ERROR_CHECKING) != 0 => {
                self.look(index);
                return Ok(());
            }
            _ => return Err(self.misuse(index)),
        };
        self.set(index, left);
        self.state.history.unlock(self.id, index, kind == Release::RwLock && held & EXCLUSIVE == 0);
        Ok(())
    }

    pub(super) fn wait(&mut self, timed: bool) -> Result<(), Halt> {
        let (condition, _) = self.pop_object()?;
        self.push(self.top());
        self.release(Release::Mutex)?;
        self.thread.status = Status::Waiting { condition, timed };
        Ok(())
    }

    fn waiters(&self, index: usize) -> Vec<usize> {
        let waits = |id: &usize| match self.state.threads[*id].status {
            Status::Waiting { condition: awaited, .. } | Status::AtBarrier(awaited) => awaited == index,
            _ => false,
        };
        (0..self.state.threads.len()).filter(waits).collect()
    }

    fn set_status(&mut self, id: usize, status: Status) {
        Rc::make_mut(&mut self.state.threads[id]).status = status;
    }

    pub(super) fn wake(&mut self, all: bool) -> Result<(), Halt> {
        let (condition, _) = self.pop_object()?;
        let waiters = self.waiters(condition);
        for (position, &waiter) in waiters.iter().enumerate() {
            if all || position == self.choice % waiters.len() {
                self.set_status(waiter, Status::Running);
            }
        }
        Ok(())
    }

    /// Of a lock or a condition variable.
    pub(super) fn destroy(&mut self) -> Result<(), Halt> {
        let (index, held) = self.pop_object()?;
        if held & HOLDERS != 0 || !self.waiters(index).is_empty() {
            return Err(self.misuse(index));
        }
        self.set(index, DESTROYED);
        Ok(())
    }

    pub(super) fn arrive(&mut self) -> Result<(), Halt> {
        let (barrier, count) = self.pop_object()?;
        let waiters = self.waiters(barrier);
        let is_last = waiters.len() as i64 + 1 == count;
        self.set(barrier, count);
        self.push(is_last.into());
        if !is_last {
            self.thread.status = Status::AtBarrier(barrier);
            return Ok(());
        }
        waiters.iter().for_each(|&waiter| self.state.history.inherit(waiter, self.id));
        for waiter in waiters {
            self.state.history.inherit(self.id, waiter);
            self.set_status(waiter, Status::Running);
        }
        Ok(())
    }

    pub(super) fn begin_once(&mut self) -> Result<(), Halt> {
        let (control, state) = self.pop_object()?;
        self.look(control);
        match state {
            0 => self.set(control, 1 << self.id),
            DONE => self.state.history.lock(self.id, control, false),
            _ => return Err(Halt::Blocked(Blocker::Thread(state.trailing_zeros() as usize))),
        }
        self.push((state == 0).into());
        Ok(())
    }

    pub(super) fn end_once(&mut self) -> Result<(), Halt> {
        let (control, _) = self.pop_object()?;
        self.set(control, DONE);
        self.state.history.unlock(self.id, control, false);
        Ok(())
    }

    fn pop_joinable(&mut self) -> Result<usize, Halt> {
        let other = self.pop() as usize;
        let thread = &self.state.threads[other];
        if thread.is_detached || thread.status == Status::Joined {
            return Err(self.fail(Fault::LockMisuse));
        }
        Ok(other)
    }

    pub(super) fn detach(&mut self) -> Result<(), Halt> {
        self.pop_joinable().map(|other| Rc::make_mut(&mut self.state.threads[other]).is_detached = true)
    }

    pub(super) fn join(&mut self) -> Result<(), Halt> {
        let other = self.pop_joinable()?;
        let Status::Returned(result) = self.state.threads[other].status else {
            return Err(Halt::Blocked(Blocker::Thread(other)));
        };
        self.set_status(other, Status::Joined);
        self.state.history.inherit(other, self.id);
        self.push(result);
        Ok(())
    }
}
