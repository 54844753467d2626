//! Mutexes, spin locks and read-write locks.
//!
//! They live in ordinary memory. The first word is 0 while the lock is free, and names its holder
//! otherwise; a read-write lock counts its readers in the second. Each thread lists what it holds.

use apoet_domains::Domain;
use apoet_events::{Thread, Wait};
use apoet_ir::Expr;
use apoet_program::library::locks::{
    EDEADLK, EPERM, FREE_SPIN_LOCK, Lock, MutexKind, Patience, READERS, Relock, kind_word,
};
use smallvec::SmallVec;

use super::SyncCall;
use crate::alarm::HELD_AT_INITIALIZATION;
use crate::library::words::Object;
use crate::machine::{Halt, Step};
use crate::memory::{Intent, Size};
use crate::mode::{Holders, Mode};
use crate::state::Hold;

/// Another library may mark its lock as free with any number, so a holder's number gets this added.
const FOREIGN_HOLDER: i128 = 0x5ac0_0000;
const HOLDER_BITS: i128 = 0xf_ffff;

fn is_foreign_holder(word: i128) -> bool {
    word & !HOLDER_BITS == FOREIGN_HOLDER
}

/// The number of the thread that a first word names, plus one.
fn holder_number(word: i128) -> i128 {
    if is_foreign_holder(word) { word & HOLDER_BITS } else { word }
}

impl<D: Domain, M: Mode<D>> SyncCall<'_, '_, D, M> {
    /// The threads that hold an object, by their own lists.
    fn holders(&self, hold: Hold) -> SmallVec<[Thread; 2]> {
        let mut holders: SmallVec<_> = self
            .machine
            .path
            .me
            .control
            .holds
            .contains(&hold)
            .then_some(self.machine.thread)
            .into_iter()
            .collect();
        self.machine.path.state.memory.look_at(None);
        self.machine.path.state.threads.for_each(|id, thread| {
            if id != self.machine.thread && thread.control.holds.contains(&hold) {
                holders.push(id);
            }
        });
        holders
    }

    /// Whom a thread that wants the object must wait for, on this path. Empty if it is free.
    pub(super) fn blockers(&mut self, object: Object, shared: bool) -> Step<SmallVec<[Wait; 2]>> {
        if shared && let Some(wait) = M::Holders::uncounted_reader(self.machine, object.hold(true)) {
            return Ok([wait].into_iter().collect());
        }
        let word = self.machine.word(object, if shared { READERS } else { 0 }).as_constant();
        let holders = match word {
            Some(0 | FREE_SPIN_LOCK) => return Ok(SmallVec::new()),
            Some(holder) if !shared => {
                return Ok([Wait::Holder((holder_number(holder) - 1) as Thread)].into_iter().collect());
            }
            _ => self.holders(object.hold(shared)),
        };
        // The word was never set, or an unknown function may have changed it. A concrete run takes
        // the harmless case.
        if word.is_none() && !self.machine.is_concrete() {
            match self.machine.choose(2) {
                0 => return Ok(SmallVec::new()),
                _ if holders.is_empty() => return Ok([Wait::Anyone].into_iter().collect()),
                _ => {}
            }
        }
        let nobody = (word.is_some() && holders.is_empty()).then_some(Wait::Anyone);
        Ok(holders.into_iter().map(Wait::Holder).chain(nobody).collect())
    }

    /// The kind that the lock has on this path.
    fn kind_of(&mut self, object: Object, lock: Lock) -> Step<MutexKind> {
        if let Some(kind) = lock.fixed_kind() {
            return Ok(kind);
        }
        for kind in MutexKind::SPECIAL {
            if self.has_setting(object, kind_word(self.machine.code.program.data_model), kind as i128)? {
                return Ok(kind);
            }
        }
        Ok(MutexKind::Normal)
    }

    /// `None` if a writer has only begun to wait.
    pub(super) fn lock(&mut self, address: &Expr, lock: Lock, patience: Patience) -> Step<Option<i128>> {
        self.machine.synchronize()?;
        let object = self.inspect_lock(address, lock)?;
        // Whether it is free depends on the processor. Unless that is reported, it must not hide a deadlock.
        let may_hang = patience == Patience::Forever
            && !self.machine.is_concrete()
            && self.machine.config.unchecked.misuses;
        if may_hang && self.may_be_zeroed_spin_lock(object, lock) {
            self.machine.block_on([Wait::Anyone]);
        }
        if lock == Lock::Write && patience != Patience::Try && self.enter_writer(object)? {
            return Ok(None);
        }
        let status = self.acquire(object, lock, patience)?;
        if lock == Lock::Write {
            self.remove_writer(object)?;
        }
        Ok(Some(status))
    }

    pub(super) fn acquire(&mut self, object: Object, lock: Lock, patience: Patience) -> Step<i128> {
        let is_foreign = matches!(lock, Lock::Foreign { .. });
        let mut blockers = match self.machine.word(object, 0).as_constant() {
            Some(word) if is_foreign && !is_foreign_holder(word) => SmallVec::new(),
            _ => self.blockers(object, false)?,
        };
        if lock == Lock::Write && blockers.is_empty() {
            blockers = self.blockers(object, true)?;
        }
        if blockers.is_empty() {
            blockers.extend(self.writer_ahead(object, lock));
        }
        let hold = object.hold(lock == Lock::Read);
        let is_ahead = blockers.is_empty()
            && patience != Patience::Forever
            && self.machine.is_ahead_of_taking(object.place());
        if blockers.is_empty() && !is_ahead {
            self.machine.see_taking(object.place());
            self.update(object, lock.words(), if hold.shared { "read-locks" } else { "locks" })?;
            if hold.shared {
                let counted = i128::from(M::Holders::counts_reader(self.machine, hold));
                self.machine.set_word(
                    object,
                    READERS,
                    self.machine.word(object, READERS).as_constant().unwrap_or(0) + counted,
                );
            } else {
                let mark = if is_foreign { FOREIGN_HOLDER } else { 0 };
                self.machine.set_word(object, 0, mark + i128::from(self.machine.thread) + 1);
                // It was initialised anew while this thread held it.
                self.machine.path.me.control.holds.retain(|held| *held != hold);
            }
            return Ok(self.add_hold(hold));
        }

        let is_another =
            M::Holders::shares_number(self.machine) && !self.machine.path.me.control.holds.contains(&hold);
        if blockers[..] == [Wait::Holder(self.machine.thread)] && !is_another {
            let writes = matches!(lock, Lock::Read | Lock::Write)
                && self.machine.path.me.control.holds.contains(&object.hold(false));
            match self.kind_of(object, lock)?.relock(patience) {
                Relock::Counts => return Ok(self.add_hold(hold)),
                Relock::Waits if !(patience == Patience::Timed && writes) => {}
                Relock::Waits | Relock::Refused => return Ok(EDEADLK),
            }
        }
        let Some(status) = patience.when_taken() else {
            self.machine.log.awaited = Some(object.place());
            return Err(self.machine.block_on(blockers));
        };
        self.machine.miss(object.place(), "fails to lock");
        Ok(status)
    }

    pub(super) fn add_hold(&mut self, hold: Hold) -> i128 {
        let holds = &mut self.machine.path.me.control.holds;
        holds.insert(holds.partition_point(|held| *held < hold), hold);
        0
    }

    pub(super) fn unlock(&mut self, address: &Expr, lock: Lock) -> Step<i128> {
        self.machine.synchronize()?;
        let object = self.inspect_lock(address, lock)?;
        self.release(object, lock, "unlocks {}, which this thread does not hold")
    }

    pub(super) fn release(&mut self, object: Object, lock: Lock, complaint: &str) -> Step<i128> {
        let holds = &self.machine.path.me.control.holds;
        let position =
            holds.iter().position(|held| (held.block, held.offset) == (object.block, object.offset));
        // The word tells whether it was initialised anew since.
        let is_stale = |held: Hold| match held.shared {
            true => {
                M::Holders::counts_reader(self.machine, held)
                    && self.machine.word(object, READERS).as_constant() == Some(0)
            }
            false => (self.machine.word(object, 0).as_constant())
                .is_some_and(|word| holder_number(word) != i128::from(self.machine.thread) + 1),
        };
        let Some(position) = position.filter(|&position| !is_stale(holds[position])) else {
            let is_checked = self.kind_of(object, lock)?.checks_holder();
            return if is_checked { Ok(EPERM) } else { Err(self.misuse(complaint, object)) };
        };
        let hold = self.machine.path.me.control.holds.remove(position);
        if hold.shared {
            self.update(object, lock.words(), "unlocks")?;
            let counted = i128::from(M::Holders::counts_reader(self.machine, hold));
            self.machine.set_word(
                object,
                READERS,
                self.machine
                    .word(object, READERS)
                    .as_constant()
                    .map_or(0, |readers| (readers - counted).max(0)),
            );
        } else if !self.machine.path.me.control.holds.contains(&hold) {
            self.update(object, lock.words(), "unlocks")?;
            self.machine.set_word(object, 0, lock.free_word());
        }
        Ok(0)
    }

    /// A lock that another thread holds is found by the race on it, or by that thread's unlock.
    pub(super) fn begin_initialization(&mut self, address: &Expr) -> Step {
        if self.machine.path.me.control.holds.is_empty() {
            return Ok(());
        }
        let target = self.machine.target(address, Size::exactly(4), Intent::WRITE)?;
        let bytes = target.offsets.first..target.end;
        let mut holds = self.machine.path.me.control.holds.iter();
        let Some(&Hold { block, offset, shared }) =
            holds.find(|held| held.block == target.block && bytes.contains(&held.offset))
        else {
            return Ok(());
        };
        let object = Object { block, offset };
        // A name is used again for a new block, whose bytes say nothing of a holder.
        self.machine.peek(block, offset, offset + 8);
        let word = self.machine.word(object, if shared { READERS } else { 0 }).as_constant();
        if word.is_none_or(|word| matches!(word, 0 | FREE_SPIN_LOCK))
            && (!shared || M::Holders::counts_reader(self.machine, object.hold(true)))
        {
            return Ok(());
        }
        match self.misuse(HELD_AT_INITIALIZATION, object) {
            // Another element may be meant.
            Halt::Ended if target.offsets.single().is_none() => Ok(()),
            halt => Err(halt),
        }
    }

    pub(super) fn destroy_lock(&mut self, address: &Expr, lock: Lock) -> Step<i128> {
        self.machine.synchronize()?;
        let object = self.inspect_lock(address, lock)?;
        if !self.blockers(object, false)?.is_empty()
            || lock.words() > READERS && !self.blockers(object, true)?.is_empty()
        {
            return Err(self.misuse("destroys {} while it is locked", object));
        }
        self.destroy(object, lock.words())
    }
}
