//! Taking and releasing locks and semaphores.

use apoet_program::library::Primitive;
use apoet_program::library::locks::{EDEADLK, Lock, MutexKind, PREFERS_WRITERS, Patience, Relock};

use crate::event::{Action, Event, Hold};
use crate::explore::{Explorer, Path};
use crate::library::{Call, SUCCESS};
use crate::memory::{Address, Value};
use crate::omissions::Omission;
use crate::state::Held;

/// How often one lock is counted as held, so that a loop that keeps taking it comes to an end.
const MOST_HOLDS: usize = 8;

impl Explorer<'_> {
    pub fn lock(&mut self, path: Path, call: &Call, taken: Lock) {
        let is_shared = taken == Lock::Read;
        let locks = self.locks_at(call.argument(0));
        if locks.is_empty() {
            self.omissions.add(Omission::UnknownLock, call.span);
            return self.hold(path, call, Held::Hidden(None));
        }
        for &lock in &locks {
            let hold = Hold { lock, is_shared };
            if is_shared && self.setting(&path, lock, taken) == Some(PREFERS_WRITERS) {
                self.omissions.add(Omission::WriterPreference, call.span);
            }
            let is_held = path.state.held.contains(&Held::Shown(Hold { lock, is_shared: false }));
            let relock = is_held.then(|| self.kind(&path, lock, taken).relock(Patience::Forever));
            if !is_held {
                self.hold(path.clone(), call, Held::Shown(hold));
            } else if relock == Some(Relock::Counts) {
                self.hold(path.clone(), call, Held::Hidden(Some(lock)));
            } else if relock == Some(Relock::Refused) {
                self.succeed(path.clone(), call, Value::Int(EDEADLK));
            } else if locks.len() == 1 {
                // The thread waits for itself.
                self.record(&mut path.clone(), Event { span: call.span, action: Action::Take(hold) });
            } else {
                self.omissions.add(Omission::SameElement, call.span);
            }
        }
    }

    /// What a static initialiser has put into a lock, as a word or as a byte.
    fn setting(&mut self, path: &Path, at: Address, lock: Lock) -> Option<i128> {
        let start = at.offset.saturating_add(4 * lock.setting_word(self.program.data_model)? as i64);
        let block = self.block(&path.state.memory, at.object);
        [4, 1].into_iter().find_map(|size| match block.read(start..start.saturating_add(size)) {
            Value::Int(setting) => Some(setting),
            _ => None,
        })
    }

    fn kind(&mut self, path: &Path, at: Address, lock: Lock) -> MutexKind {
        let known = lock.fixed_kind().or(self.kinds.get(&at).copied());
        known.or_else(|| self.setting(path, at, lock).map(MutexKind::numbered)).unwrap_or(MutexKind::Normal)
    }

    pub fn init_mutex(&mut self, pointer: Value, kind: MutexKind) {
        let is_exact = matches!(pointer, Value::Pointer(_));
        for mutex in self.locks_at(pointer).into_iter().filter(|_| is_exact || kind == MutexKind::Recursive) {
            if *self.kinds.entry(mutex).or_insert(kind) != kind {
                self.needs_another_pass |=
                    self.kinds.insert(mutex, MutexKind::Normal) != Some(MutexKind::Normal);
            }
        }
    }

    pub fn hold(&mut self, mut path: Path, call: &Call, held: Held) {
        if path.state.held.iter().filter(|&&other| other == held).count() < MOST_HOLDS {
            if let Held::Shown(hold) = held {
                self.record(&mut path, Event { span: call.span, action: Action::Take(hold) });
            }
            let index = path.state.held.partition_point(|&other| other < held);
            path.state.held.insert(index, held);
        }
        self.succeed(path, call, SUCCESS);
    }

    /// The indices of the held locks that unlocking `pointer` may mean.
    pub fn holds_of(&self, path: &Path, pointer: Value) -> Vec<usize> {
        let held = &path.state.held;
        let may_be = |lock: Address| match pointer {
            Value::Pointer(address) => address == lock,
            Value::Element(start, stride) => {
                start.object == lock.object && lock.offset.wrapping_sub(start.offset) % stride == 0
            }
            _ => true,
        };
        let indices = |fits: &dyn Fn(Held) -> bool| {
            (0..held.len()).filter(|&index| fits(held[index])).collect::<Vec<_>>()
        };
        let unknown = indices(&|held| held == Held::Hidden(None));
        let hidden = indices(&|held| matches!(held, Held::Hidden(Some(lock)) if may_be(lock)));
        let shown = indices(&|held| matches!(held, Held::Shown(hold) if may_be(hold.lock)));
        let by_preference =
            if pointer.object().is_some() { [hidden, shown, unknown] } else { [unknown, hidden, shown] };
        by_preference.into_iter().find(|indices| !indices.is_empty()).unwrap_or_default()
    }

    pub fn unlock(&mut self, path: Path, call: &Call) {
        let indices = self.holds_of(&path, call.argument(0));
        if indices.is_empty() {
            self.omissions.add(Omission::NotHeld, call.span);
            return self.succeed(path, call, SUCCESS);
        }
        for index in indices {
            let mut path = path.clone();
            if let Held::Shown(hold) = path.state.held.remove(index) {
                self.record(&mut path, Event { span: call.span, action: Action::Release(hold) });
            }
            self.succeed(path, call, SUCCESS);
        }
    }

    /// A semaphore is kept if every thread posts only what it has waited for.
    pub fn semaphore(&mut self, path: Path, operation: Primitive, address: Option<Address>, call: &Call) {
        if let Some(lock) = address.filter(|semaphore| !self.irregular.contains(semaphore)) {
            let held = Held::Shown(Hold { lock, is_shared: false });
            let units = path.state.held.iter().filter(|&&other| other == held).count();
            let capacity = self.capacities.get(&lock).map_or(0, |&capacity| capacity.min(MOST_HOLDS as i128));
            match operation {
                Primitive::SemaphoreWait if (units as i128) < capacity => return self.hold(path, call, held),
                Primitive::SemaphorePost if units > 0 => return self.unlock(path, call),
                _ => self.needs_another_pass |= self.irregular.insert(lock),
            }
        } else if address.is_none() {
            for lock in self.locks_at(call.argument(0)) {
                self.needs_another_pass |= self.irregular.insert(lock);
            }
        }
        self.omissions.add(Omission::Signal, call.span);
        self.succeed(path, call, if operation == Primitive::SemaphoreTry { Value::Unknown } else { SUCCESS });
    }
}
