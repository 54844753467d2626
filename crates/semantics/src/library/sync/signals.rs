//! Condition variables, semaphores, barriers and once-controls.

use std::ops::Range;

use apoet_domains::{Comparison, Domain, IntDomain, IntOp, IntType};
use apoet_events::{Thread, Wait};
use apoet_ir::{AssumptionKind, Expr};
use apoet_program::library::locks::{CONDITION_WORDS, ETIMEDOUT, Lock, Patience};
use smallvec::SmallVec;

use super::SyncCall;
use crate::alarm::TWO_MUTEXES;
use crate::library::words::Object;
use crate::machine::{Halt, Step};
use crate::memory::Intent;
use crate::mode::{Choices, Holders, Mode};
use crate::note::NoteKind;
use crate::value::Value;

/// The words that hold one bit for each waiting thread. They fit the smallest such objects.
const CONDITION_WAITERS: Range<u64> = 1..10;
/// While threads wait on a condition variable, two more words hold their mutex's block and offset.
const CONDITION_MUTEX: [u64; 2] = [10, 11];
const BARRIER_WAITERS: Range<u64> = 1..5;

const EOVERFLOW: i128 = 75;
const BARRIER_SERIAL_THREAD: i128 = -1;
/// The word of a once-control whose function has returned. Before, it is that of a mutex.
const DONE: i128 = -2;

impl<D: Domain, M: Mode<D>> SyncCall<'_, '_, D, M> {
    /// The threads that wait. Words that were never set count as empty.
    fn waiters(&self, object: Object, words: Range<u64>) -> SmallVec<[Thread; 4]> {
        let mut waiters = SmallVec::new();
        for (first, index) in (0..self.machine.names.thread_count()).step_by(32).zip(words) {
            let bits = self.machine.word(object, index).as_constant().unwrap_or(0);
            waiters.extend((0..32).filter(|bit| bits >> bit & 1 == 1).map(|bit| first + bit));
        }
        waiters
    }

    fn set_waiting(&mut self, object: Object, words: Range<u64>, thread: Thread, waits: bool) -> Step {
        M::Holders::require_identity(self.machine, thread)?;
        let (index, bit) = (words.start + u64::from(thread / 32), 1 << (thread % 32));
        if index >= words.end {
            return Err(self
                .machine
                .give_up(format!("more than {thread} threads use a condition variable or a barrier")));
        }
        let bits = self.machine.word(object, index).as_constant().unwrap_or(0);
        self.machine.set_word(object, index, if waits { bits | bit } else { bits & !bit });
        Ok(())
    }

    fn wait_for_anyone(&mut self, object: Object) -> Halt {
        self.machine.log.awaited = Some((object.block, object.offset));
        self.machine.block_on([Wait::Anyone])
    }

    /// Two actions: one releases the mutex, and one wakes and takes it again. `None` after the first.
    pub(super) fn wait_on_condition(
        &mut self,
        condition: &Expr,
        mutex: &Expr,
        timed: bool,
    ) -> Step<Option<i128>> {
        self.machine.synchronize()?;
        let (tracks, is_waking) = (self.machine.config.tracks_waiters, self.machine.path.me.control.waiting);
        // A condition variable may be destroyed and freed as soon as its waiters are signalled.
        let condition = if is_waking {
            self.revisit(condition, CONDITION_WORDS)?
        } else {
            self.inspect(condition, CONDITION_WORDS)?
        };
        let mutex = self.inspect(mutex, 1)?;
        if !is_waking {
            let status = self.release(mutex, Lock::Mutex, "waits without holding {}")?;
            if status != 0 {
                return Ok(Some(status));
            }
            M::Holders::see_wait(self.machine, condition.hold(false), mutex.hold(false));
            if tracks {
                self.bind_to_mutex(condition, mutex)?;
                self.update(condition, CONDITION_WORDS, "waits on")?;
                self.set_waiting(condition, CONDITION_WAITERS, self.machine.thread, true)?;
            }
            self.machine.path.me.control.waiting = true;
            return Ok(None);
        }
        // An unknown function may have changed the bits, or may have left them.
        let is_unsure =
            !self.machine.is_concrete() && !self.machine.word(condition, CONDITION_WAITERS.start).is_exact();
        let is_unsignalled = tracks
            && (is_unsure || self.waiters(condition, CONDITION_WAITERS).contains(&self.machine.thread));
        if is_unsignalled && !timed {
            // A spurious wake-up can happen, but nothing promises one.
            let blocked = self.wait_for_anyone(condition);
            if self.machine.is_concrete() && !M::Choices::choose_rare(self.machine) {
                return Err(blocked);
            }
        }
        let times_out = timed && self.machine.choose(2) == 0;
        let acquired = self.acquire(mutex, Lock::Mutex, Patience::Forever);
        if is_unsignalled && !timed {
            self.machine.log.awaited = Some((condition.block, condition.offset));
        }
        acquired?;
        if is_unsignalled {
            self.update(
                condition,
                CONDITION_WORDS,
                if times_out { "times out on" } else { "wakes spuriously from" },
            )?;
            self.stop_waiting(condition, &[self.machine.thread])?;
        }
        self.machine.path.me.control.waiting = false;
        Ok(Some(if times_out { ETIMEDOUT } else { 0 }))
    }

    /// All who wait on a condition variable at one time must name the same mutex.
    fn bind_to_mutex(&mut self, condition: Object, mutex: Object) -> Step {
        let name = [mutex.block.0.into(), mutex.offset.into()].map(|part| IntType::I32.wrap(part));
        if self.waiters(condition, CONDITION_WAITERS).is_empty() {
            CONDITION_MUTEX
                .into_iter()
                .zip(name)
                .for_each(|(word, part)| self.machine.set_word(condition, word, part));
        } else if CONDITION_MUTEX.map(|word| self.machine.word(condition, word).as_constant())
            != name.map(Some)
        {
            return Err(self.misuse(TWO_MUTEXES, condition));
        }
        Ok(())
    }

    fn stop_waiting(&mut self, condition: Object, threads: &[Thread]) -> Step {
        threads
            .iter()
            .try_for_each(|&thread| self.set_waiting(condition, CONDITION_WAITERS, thread, false))?;
        if self.waiters(condition, CONDITION_WAITERS).is_empty() {
            CONDITION_MUTEX.into_iter().for_each(|word| self.machine.set_word(condition, word, 0));
        }
        Ok(())
    }

    /// The object that the thread has been waiting on, which need not exist any more.
    fn revisit(&mut self, address: &Expr, words: u64) -> Step<Object> {
        let (block, offset) = self.machine.dereference(address)?;
        let Some(offset) = offset.as_constant() else { return self.inspect(address, words) };
        let object = Object { block, offset: offset as u64 };
        let is_waiting =
            self.waiters(object, 1..words.min(CONDITION_WAITERS.end)).contains(&self.machine.thread);
        // Once released, the thread looks only at its own bit, which it cannot race on.
        let is_tracked = self.machine.config.tracks_waiters || words != CONDITION_WORDS;
        let intent = Intent { ghost: is_tracked && !is_waiting, ..Intent::INSPECT };
        self.machine.touch(block, object.offset, object.offset + words * 4, intent)?;
        Ok(object)
    }

    pub(super) fn signal(&mut self, condition: &Expr, all: bool) -> Step<i128> {
        if !self.machine.config.tracks_waiters {
            return self.inspect(condition, CONDITION_WORDS).map(|_| 0);
        }
        self.machine.synchronize()?;
        let condition = self.inspect(condition, CONDITION_WORDS)?;
        let waiters = self.waiters(condition, CONDITION_WAITERS);
        if waiters.is_empty() {
            self.machine.note(|| {
                NoteKind::Did(
                    "finds nobody waiting when it signals",
                    (condition.block, condition.offset, condition.offset),
                )
            });
            return Ok(0);
        }
        let woken = if all {
            &waiters[..]
        } else {
            std::slice::from_ref(&waiters[self.machine.choose(waiters.len())])
        };
        self.update(condition, CONDITION_WORDS, if all { "broadcasts on" } else { "signals" })?;
        self.stop_waiting(condition, woken).map(|()| 0)
    }

    pub(super) fn destroy_condition(&mut self, condition: &Expr) -> Step<i128> {
        self.destroy_unless_awaited(condition, CONDITION_WAITERS, CONDITION_WORDS)
    }

    pub(super) fn destroy_barrier(&mut self, barrier: &Expr) -> Step<i128> {
        self.destroy_unless_awaited(barrier, BARRIER_WAITERS, BARRIER_WAITERS.end)
    }

    fn destroy_unless_awaited(&mut self, address: &Expr, waiters: Range<u64>, words: u64) -> Step<i128> {
        self.machine.synchronize()?;
        let object = self.inspect(address, words)?;
        if !self.waiters(object, waiters).is_empty() {
            return Err(self.misuse("destroys {} while a thread waits on it", object));
        }
        self.destroy(object, words)
    }

    /// Two actions, arriving and leaving, for all but the last to arrive. `None` after the first.
    pub(super) fn wait_at_barrier(&mut self, barrier: &Expr) -> Step<Option<i128>> {
        self.machine.synchronize()?;
        if self.machine.path.me.control.waiting {
            let barrier = self.revisit(barrier, BARRIER_WAITERS.end)?;
            if self.waiters(barrier, BARRIER_WAITERS).contains(&self.machine.thread) {
                return Err(self.wait_for_anyone(barrier));
            }
            self.machine.path.me.control.waiting = false;
            return Ok(Some(0));
        }
        let barrier = self.inspect(barrier, BARRIER_WAITERS.end)?;
        let waiters = self.waiters(barrier, BARRIER_WAITERS);
        let count = self.machine.word(barrier, 0);
        if count.as_constant() == Some(0) {
            return Err(self.misuse("waits at {}, which was not initialised", barrier));
        }
        let is_last = self.machine.is_equal(&count, waiters.len() as i128 + 1)?;
        self.update(barrier, BARRIER_WAITERS.end, "arrives at")?;
        if is_last {
            waiters
                .iter()
                .try_for_each(|&thread| self.set_waiting(barrier, BARRIER_WAITERS, thread, false))?;
            self.machine.observations.assume(
                AssumptionKind::Barrier,
                "the last thread to arrive at a barrier is its serial thread, as in glibc",
            );
            return Ok(Some(BARRIER_SERIAL_THREAD));
        }
        self.set_waiting(barrier, BARRIER_WAITERS, self.machine.thread, true)?;
        self.machine.path.me.control.waiting = true;
        Ok(None)
    }

    /// Adds to a semaphore's count, which may be widened like any number.
    fn change_count(&mut self, semaphore: Object, count: &D::Int, change: i128, verb: &'static str) -> Step {
        let changed = count.apply(IntOp::Add, &D::Int::constant(IntType::I32, change)).ok_or(Halt::Ended)?;
        self.machine.note(|| NoteKind::Did(verb, (semaphore.block, semaphore.offset, semaphore.offset)));
        self.machine.touch(
            semaphore.block,
            semaphore.offset,
            semaphore.offset + 4,
            Intent { exact: false, ..Intent::UPDATE },
        )?;
        self.machine.store_word(semaphore, 0, Value::Int(changed));
        Ok(())
    }

    /// The counts of a semaphore that stand in the relation to `bound`.
    fn count_if(&self, semaphore: Object, relation: Comparison, bound: i128) -> Option<D::Int> {
        let count = self.machine.word(semaphore, 0).to_int(IntType::I32);
        count.assume(relation, &D::Int::constant(IntType::I32, bound)).map(|(count, _)| count)
    }

    /// Whether it was taken.
    pub(super) fn take_semaphore(&mut self, address: &Expr, patience: Patience) -> Step<bool> {
        self.machine.synchronize()?;
        let semaphore = self.inspect(address, 1)?;
        let may_be_empty = self.count_if(semaphore, Comparison::Le, 0).is_some();
        match self.count_if(semaphore, Comparison::Gt, 0) {
            Some(count)
                if (!may_be_empty || self.machine.split(2)? == 0)
                    && (patience == Patience::Forever
                        || !self.machine.is_ahead_of_taking(semaphore.place())) =>
            {
                self.machine.see_taking(semaphore.place());
                self.change_count(semaphore, &count, -1, "takes").map(|()| true)
            }
            _ if patience == Patience::Forever => Err(self.wait_for_anyone(semaphore)),
            _ => {
                self.machine.miss(semaphore.place(), "fails to take");
                Ok(false)
            }
        }
    }

    pub(super) fn post_semaphore(&mut self, address: &Expr) -> Step<i128> {
        self.machine.synchronize()?;
        let semaphore = self.inspect(address, 1)?;
        let may_be_full = self.count_if(semaphore, Comparison::Eq, IntType::I32.max()).is_some();
        match self.count_if(semaphore, Comparison::Lt, IntType::I32.max()) {
            Some(count) if !may_be_full || self.machine.split(2)? == 0 => {
                self.change_count(semaphore, &count, 1, "posts").map(|()| 0)
            }
            _ => self.machine.set_errno(EOVERFLOW).map(|()| -1),
        }
    }

    pub(super) fn destroy_semaphore(&mut self, address: &Expr) -> Step<i128> {
        self.machine.synchronize()?;
        let semaphore = self.inspect(address, 1)?;
        self.destroy(semaphore, 1)
    }

    /// Whether the caller has to run the function.
    pub(super) fn begin_once(&mut self, address: &Expr) -> Step<bool> {
        self.machine.synchronize()?;
        let once = self.inspect(address, 1)?;
        let word = self.machine.word(once, 0);
        if self.machine.is_equal(&word, DONE)? {
            return Ok(false);
        }
        self.acquire(once, Lock::Once, Patience::Forever).map(|_| true)
    }

    pub(super) fn end_once(&mut self, address: &Expr) -> Step<i128> {
        self.machine.synchronize()?;
        let once = self.inspect(address, 1)?;
        self.release(once, Lock::Once, "changes {} while its function runs")?;
        self.machine.set_word(once, 0, DONE);
        Ok(0)
    }
}
