//! Condition variables, semaphores and once-controls.

use apoet_domains::{Domain, IntDomain, IntType};
use apoet_ir::Expr;
use apoet_program::library::locks::{ETIMEDOUT, Lock, MutexKind};
use apoet_semantics::{Call, Fill, Step, Value};

use super::Solver;
use super::interference::Topic;
use super::locks::Kinds;
use super::objects::{Object, codes};
use super::status::Holding;
use crate::summary::{Awaited, Binding, Effect, LockId, LockMode};

/// The word in which `sem_init` keeps the first count.
const FIRST_COUNT: u64 = 1;

impl<D: Domain> Solver<'_, D> {
    pub(super) fn wait(&mut self, call: Call, timed: bool) -> Step<Value<D>> {
        if timed {
            self.read_deadline(call)?;
        }
        let condition = self.condition(call.argument(0), Effect::Use)?;
        let mutex = self.lock_at(call.argument(1), Lock::Mutex, Effect::Use)?;
        if self.is_recording() {
            let neighbours = condition
                .address
                .zip(mutex.address)
                .filter(|(one, other)| (one.base, one.index) == (other.base, other.index));
            let distance = neighbours.map(|(condition, mutex)| mutex.offset.wrapping_sub(condition.offset));
            let binding =
                Binding { site: self.site(), condition: condition.lock, mutex: mutex.lock, distance };
            self.mode.summary.bindings.insert(binding);
        }
        let (kinds, before) = (self.kinds(mutex, Lock::Mutex), self.status().clone());
        let refusal = self.release(mutex, kinds, "waits without holding {}")?;
        // The mutex does not protect the variable itself from those who take it meanwhile.
        self.condition(call.argument(0), Effect::Use)?;
        if !timed {
            self.wait_for(Awaited::Anyone);
        }
        self.wait_for_lock(mutex, LockMode::Exclusive, kinds);
        self.change_locks(|status| {
            (status.holdings, status.perhaps, status.released) =
                (before.holdings, before.perhaps, before.released)
        })?;
        Ok(if timed { codes(0, ETIMEDOUT) } else { refusal })
    }

    /// A semaphore is a lock if it starts with at most one, and only those post who have taken it.
    pub(super) fn take_semaphore(&mut self, object: Object) -> Step {
        self.blur_count(object);
        if self.word_of(object, FIRST_COUNT).bounds().1 > 1 {
            self.mark_counting(object.lock);
        }
        self.mode.interference.listen(Topic::Semaphores);
        if self.mode.summary.counting_semaphores.contains(&object.lock) {
            return Ok(());
        }
        self.add_holding(object, LockMode::Semaphore)
    }

    pub(super) fn post(&mut self, pointer: &Expr) -> Step<Value<D>> {
        let object = self.counter(pointer, Effect::Use)?;
        self.blur_count(object);
        let is_taken = |held: &Holding| (held.lock, held.mode) == (object.lock, LockMode::Semaphore);
        if self.place_of(object.lock).is_none() || !self.status().holdings.iter().any(is_taken) {
            self.mark_counting(object.lock);
        }
        self.drop_holdings(object, LockMode::Semaphore)?;
        self.mode.interference.listen(Topic::Semaphores);
        // A count that has no bound may overflow.
        let may_fail = self.mode.summary.counting_semaphores.contains(&object.lock);
        if may_fail && let Some(errno) = self.errno_to_write()? {
            self.fill(errno, Fill::Arbitrary);
        }
        Ok(codes(-i128::from(may_fail), 0))
    }

    fn mark_counting(&mut self, lock: LockId) {
        if self.mode.summary.counting_semaphores.insert(lock) {
            self.mode.interference.announce(Topic::Semaphores);
        }
    }

    fn blur_count(&mut self, object: Object) {
        for member in self.members(object.target) {
            self.path.forget_block(member.block);
            // Numbers are never refused.
            let _ = self.write_cell(member, 0, 32, codes(0, IntType::I32.max()));
        }
    }

    /// Whether the caller has to run the function.
    pub(super) fn begin_once(&mut self, pointer: &Expr) -> Step<bool> {
        let object = self.lock_at(pointer, Lock::Once, Effect::Use)?;
        let must_run = self.choose(2) == 1;
        self.wait_for_lock(object, LockMode::Initializing, Kinds::of([MutexKind::Normal]));
        self.add_holding(object, if must_run { LockMode::Initializing } else { LockMode::Initialized })
            .map(|()| must_run)
    }
}
