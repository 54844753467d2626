//! Mutexes, spin locks and read-write locks.
//!
//! They live in ordinary memory. The first word is 0 while the lock is free, and names its holder
//! otherwise; a read-write lock counts its readers in the second. Each thread lists what it holds.

use std::hash::BuildHasher;

use apoet_domains::{Comparison, Domain, IntDomain, IntType, Lattice};
use apoet_events::{Thread, Wait};
use apoet_ir::{AssumptionKind, Expr, FunctionId, Scalar};
use apoet_program::library::Role;
use apoet_program::library::locks::{
    EDEADLK, EPERM, FREE_SPIN_LOCK, Lock, MutexKind, Patience, READERS, Relock, kind_word,
};
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use crate::alarm::{Fault, HELD_AT_INITIALIZATION, Trouble};
use crate::execute::Call;
use crate::machine::{Halt, Machine, Step};
use crate::memory::{Fill, Intent, Size};
use crate::mode::{Holders, Mode};
use crate::names::{Birth, BlockId};
use crate::note::{NoteKind, Presumption};
use crate::state::Hold;
use crate::value::Value;

/// The first word of any object that has been destroyed.
pub(super) const DESTROYED: i128 = -1;

/// Another library may mark its lock as free with any number, so a holder's number gets this added.
const FOREIGN_HOLDER: i128 = 0x5ac0_0000;
const HOLDER_BITS: i128 = 0xf_ffff;

/// A synchronisation object, which is a row of 32-bit words.
#[derive(Clone, Copy)]
pub(super) struct Object {
    pub block: BlockId,
    pub offset: u64,
}

impl Object {
    pub(crate) fn start_of(block: BlockId) -> Self {
        Self { block, offset: 0 }
    }

    pub fn place(self) -> (BlockId, u64) {
        (self.block, self.offset)
    }

    pub(crate) fn hold(self, shared: bool) -> Hold {
        Hold { block: self.block, offset: self.offset, shared }
    }
}

fn is_foreign_holder(word: i128) -> bool {
    word & !HOLDER_BITS == FOREIGN_HOLDER
}

/// The number of the thread that a first word names, plus one.
fn holder_number(word: i128) -> i128 {
    if is_foreign_holder(word) { word & HOLDER_BITS } else { word }
}

impl<D: Domain, M: Mode<D>> Machine<'_, D, M> {
    /// Finds an object of the C library's, and logs a read of its first words.
    pub(super) fn inspect(&mut self, address: &Expr, words: u64) -> Step<Object> {
        let object = self.locate(address, words)?;
        match self.fill_of_word(object, 0) {
            Some(Fill::Arbitrary) => self.see_uninitialized(object, 0),
            Some(Fill::Wild) => self.note(|| NoteKind::Presumed(Presumption::NoEffect)),
            _ => {}
        }
        Ok(object)
    }

    fn inspect_lock(&mut self, address: &Expr, lock: Lock) -> Step<Object> {
        if let Lock::Foreign { .. } = lock {
            return self.locate(address, lock.words());
        }
        let object = self.inspect(address, lock.words())?;
        let unset_word = lock.setting_word(self.code.program.data_model).filter(|&index| {
            self.fill_of_word(object, index) == Some(&Fill::Arbitrary)
                || self.word(object, index).as_constant().is_some_and(|setting| setting < 0)
        });
        if let Some(index) = unset_word.or(self.may_be_zeroed_spin_lock(object, lock).then_some(0)) {
            self.see_uninitialized(object, index);
        }
        Ok(object)
    }

    fn fill_of_word(&self, object: Object, index: u64) -> Option<&Fill<D>> {
        Some(self.path.state.memory.get(object.block)?.contents.fill_at(object.offset * 8 + index * 32))
    }

    /// Fresh memory is often zero, so the execution goes on.
    fn see_uninitialized(&mut self, object: Object, word: u64) {
        let is_mapped = matches!(self.names.birth(object.block), Some(Birth::Heap(call))
            if self.code.role_of_call(call) == Some(Role::MapsMemory));
        if is_mapped && self.fill_of_word(object, word) == Some(&Fill::Arbitrary) {
            self.observations
                .assume(AssumptionKind::Mappings, "a lock in a mapped file has been initialised");
        } else if !self.config.unchecked.misuses {
            self.raise(Trouble::Fault(Fault::Uninitialized(object.block, object.offset)));
        }
    }

    fn may_be_zeroed_spin_lock(&self, object: Object, lock: Lock) -> bool {
        lock == Lock::Spin && {
            let word = self.word(object, 0);
            (word.is_exact() || !self.is_concrete()) && Value::int(IntType::I32, 0).leq(&word)
        }
    }

    fn locate(&mut self, address: &Expr, words: u64) -> Step<Object> {
        let target = self.target(address, Size::exactly(words * 4), Intent::INSPECT)?;
        if self.names.is_summary(target.block) {
            return Err(self.give_up(
                "a lock is used that lies in library memory, or in one of many blocks from one allocation",
            ));
        }
        if self.is_read_only(target.block) {
            return Err(self.fail(Fault::ReadOnly(target.block)));
        }
        let object = Object { block: target.block, offset: target.offsets.first };
        if self.word(object, 0).as_constant() == Some(DESTROYED) {
            return Err(self.misuse("uses {} after it was destroyed", object));
        }
        Ok(object)
    }

    /// Logs a write to the first words of an object, which has been inspected.
    pub(super) fn update(&mut self, object: Object, words: u64, verb: &'static str) -> Step {
        self.note(|| NoteKind::Did(verb, (object.block, object.offset, object.offset)));
        self.change(object, words)
    }

    /// The same, without a line in the schedule.
    pub(super) fn change(&mut self, object: Object, words: u64) -> Step {
        self.touch(object.block, object.offset, object.offset + words * 4, Intent::UPDATE)
    }

    pub(super) fn word(&self, object: Object, index: u64) -> Value<D> {
        let (field, _) = self.field(Scalar::Int(IntType::I32), None);
        let block = self.path.state.memory.get(object.block);
        block.map_or(Value::Opaque, |block| block.contents.read(object.offset * 8 + index * 32, field))
    }

    pub(super) fn set_word(&mut self, object: Object, index: u64, value: i128) {
        M::Holders::see_word(self, object.block, object.offset * 8 + index * 32);
        self.path.synchronized =
            FxBuildHasher.hash_one((self.path.synchronized, object.block, object.offset, index, value));
        self.store_word(object, index, Value::int(IntType::I32, IntType::I32.wrap(value)));
    }

    pub(super) fn store_word(&mut self, object: Object, index: u64, value: Value<D>) {
        self.path.forget_block(object.block);
        if let Some(block) = self.path.state.memory.get_mut(object.block) {
            block.contents.write(object.offset * 8 + index * 32, 32, value);
        }
    }

    /// `{}` in the message stands for the object.
    pub(super) fn misuse(&mut self, message: &str, object: Object) -> Halt {
        let name = self.names.describe_bytes(object.block, object.offset, object.offset);
        self.fail(Fault::Misuse(message.replace("{}", &name)))
    }

    /// The threads that hold an object, by their own lists.
    fn holders(&self, hold: Hold) -> SmallVec<[Thread; 2]> {
        let mut holders: SmallVec<_> =
            self.path.me.control.holds.contains(&hold).then_some(self.thread).into_iter().collect();
        self.path.state.memory.look_at(None);
        self.path.state.threads.for_each(|id, thread| {
            if id != self.thread && thread.control.holds.contains(&hold) {
                holders.push(id);
            }
        });
        holders
    }

    /// Whom a thread that wants the object must wait for, on this path. Empty if it is free.
    pub(super) fn blockers(&mut self, object: Object, shared: bool) -> Step<SmallVec<[Wait; 2]>> {
        if shared && let Some(wait) = M::Holders::uncounted_reader(self, object.hold(true)) {
            return Ok([wait].into_iter().collect());
        }
        let word = self.word(object, if shared { READERS } else { 0 }).as_constant();
        let holders = match word {
            Some(0 | FREE_SPIN_LOCK) => return Ok(SmallVec::new()),
            Some(holder) if !shared => {
                return Ok([Wait::Holder((holder_number(holder) - 1) as Thread)].into_iter().collect());
            }
            _ => self.holders(object.hold(shared)),
        };
        // The word was never set, or an unknown function may have changed it. A concrete run takes
        // the harmless case.
        if word.is_none() && !self.is_concrete() {
            match self.choose(2) {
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
            if self.has_setting(object, kind_word(self.code.program.data_model), kind as i128)? {
                return Ok(kind);
            }
        }
        Ok(MutexKind::Normal)
    }

    /// Whether a word that only initialisation writes has this value on this path.
    pub(super) fn has_setting(&mut self, object: Object, index: u64, setting: i128) -> Step<bool> {
        self.peek(object.block, object.offset + index * 4, object.offset + index * 4 + 4);
        let word = self.word(object, index);
        Ok((word.is_exact() || !self.is_concrete()) && self.is_equal(&word, setting)?)
    }

    /// Reads the `timespec` that a timed call ends with, and says whether its nanoseconds are in range.
    pub(super) fn is_valid_deadline(&mut self, call: Call) -> Step<bool> {
        self.synchronize()?;
        let long = self.code.address_type;
        let deadline = call.argument(call.arguments.len().saturating_sub(1));
        let target = self.target(deadline, Size::exactly(2 * long.bytes()), Intent::READ)?;
        let (field, _) = self.field(Scalar::Int(long), None);
        let block = self.path.state.memory.get(target.block);
        let nanoseconds = block
            .map_or(Value::Unset, |block| block.contents.read_any(target.offsets, long.bits.into(), field));
        let is_valid =
            self.compare(Comparison::Lt, Scalar::Int(long), &nanoseconds, &Value::int(long, 1_000_000_000));
        Ok(is_valid.unwrap_or_else(|| self.is_concrete() || self.choose(2) == 0))
    }

    /// The variants with a clock take it before the deadline, and know only the real and the monotonic one.
    pub(super) fn is_valid_clock(&mut self, function: FunctionId, call: Call) -> Step<bool> {
        if self.code.role(function) != Some(Role::TakesClock) {
            return Ok(true);
        }
        let clock = self.eval(call.argument(call.arguments.len().saturating_sub(2)))?;
        let (clock, limit) = (Value::Int(clock.to_int(IntType::U32)), Value::int(IntType::U32, 2));
        let is_valid = self.compare(Comparison::Lt, Scalar::Int(IntType::U32), &clock, &limit);
        Ok(is_valid.unwrap_or_else(|| self.is_concrete() || self.choose(2) == 0))
    }

    /// `None` if a writer has only begun to wait.
    pub(super) fn lock(&mut self, address: &Expr, lock: Lock, patience: Patience) -> Step<Option<i128>> {
        self.synchronize()?;
        let object = self.inspect_lock(address, lock)?;
        // Whether it is free depends on the processor. Unless that is reported, it must not hide a deadlock.
        let may_hang = patience == Patience::Forever && !self.is_concrete() && self.config.unchecked.misuses;
        if may_hang && self.may_be_zeroed_spin_lock(object, lock) {
            self.block_on([Wait::Anyone]);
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
        let mut blockers = match self.word(object, 0).as_constant() {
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
        let is_ahead =
            blockers.is_empty() && patience != Patience::Forever && self.is_ahead_of_taking(object.place());
        if blockers.is_empty() && !is_ahead {
            self.see_taking(object.place());
            self.update(object, lock.words(), if hold.shared { "read-locks" } else { "locks" })?;
            if hold.shared {
                let counted = i128::from(M::Holders::counts_reader(self, hold));
                self.set_word(
                    object,
                    READERS,
                    self.word(object, READERS).as_constant().unwrap_or(0) + counted,
                );
            } else {
                let mark = if is_foreign { FOREIGN_HOLDER } else { 0 };
                self.set_word(object, 0, mark + i128::from(self.thread) + 1);
                // It was initialised anew while this thread held it.
                self.path.me.control.holds.retain(|held| *held != hold);
            }
            return Ok(self.add_hold(hold));
        }

        let is_another = M::Holders::shares_number(self) && !self.path.me.control.holds.contains(&hold);
        if blockers[..] == [Wait::Holder(self.thread)] && !is_another {
            let writes = matches!(lock, Lock::Read | Lock::Write)
                && self.path.me.control.holds.contains(&object.hold(false));
            match self.kind_of(object, lock)?.relock(patience) {
                Relock::Counts => return Ok(self.add_hold(hold)),
                Relock::Waits if !(patience == Patience::Timed && writes) => {}
                Relock::Waits | Relock::Refused => return Ok(EDEADLK),
            }
        }
        let Some(status) = patience.when_taken() else {
            self.log.awaited = Some(object.place());
            return Err(self.block_on(blockers));
        };
        self.miss(object.place(), "fails to lock");
        Ok(status)
    }

    pub(super) fn add_hold(&mut self, hold: Hold) -> i128 {
        let holds = &mut self.path.me.control.holds;
        holds.insert(holds.partition_point(|held| *held < hold), hold);
        0
    }

    pub(super) fn unlock(&mut self, address: &Expr, lock: Lock) -> Step<i128> {
        self.synchronize()?;
        let object = self.inspect_lock(address, lock)?;
        self.release(object, lock, "unlocks {}, which this thread does not hold")
    }

    pub(super) fn release(&mut self, object: Object, lock: Lock, complaint: &str) -> Step<i128> {
        let holds = &self.path.me.control.holds;
        let position =
            holds.iter().position(|held| (held.block, held.offset) == (object.block, object.offset));
        // The word tells whether it was initialised anew since.
        let is_stale = |held: Hold| match held.shared {
            true => {
                M::Holders::counts_reader(self, held) && self.word(object, READERS).as_constant() == Some(0)
            }
            false => (self.word(object, 0).as_constant())
                .is_some_and(|word| holder_number(word) != i128::from(self.thread) + 1),
        };
        let Some(position) = position.filter(|&position| !is_stale(holds[position])) else {
            let is_checked = self.kind_of(object, lock)?.checks_holder();
            return if is_checked { Ok(EPERM) } else { Err(self.misuse(complaint, object)) };
        };
        let hold = self.path.me.control.holds.remove(position);
        if hold.shared {
            self.update(object, lock.words(), "unlocks")?;
            let counted = i128::from(M::Holders::counts_reader(self, hold));
            self.set_word(
                object,
                READERS,
                self.word(object, READERS).as_constant().map_or(0, |readers| (readers - counted).max(0)),
            );
        } else if !self.path.me.control.holds.contains(&hold) {
            self.update(object, lock.words(), "unlocks")?;
            self.set_word(object, 0, lock.free_word());
        }
        Ok(0)
    }

    /// A lock that another thread holds is found by the race on it, or by that thread's unlock.
    pub(super) fn begin_initialization(&mut self, address: &Expr) -> Step {
        if self.path.me.control.holds.is_empty() {
            return Ok(());
        }
        let target = self.target(address, Size::exactly(4), Intent::WRITE)?;
        let bytes = target.offsets.first..target.end;
        let mut holds = self.path.me.control.holds.iter();
        let Some(&Hold { block, offset, shared }) =
            holds.find(|held| held.block == target.block && bytes.contains(&held.offset))
        else {
            return Ok(());
        };
        let object = Object { block, offset };
        // A name is used again for a new block, whose bytes say nothing of a holder.
        self.peek(block, offset, offset + 8);
        let word = self.word(object, if shared { READERS } else { 0 }).as_constant();
        if word.is_none_or(|word| matches!(word, 0 | FREE_SPIN_LOCK))
            && (!shared || M::Holders::counts_reader(self, object.hold(true)))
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
        self.synchronize()?;
        let object = self.inspect_lock(address, lock)?;
        if !self.blockers(object, false)?.is_empty()
            || lock.words() > READERS && !self.blockers(object, true)?.is_empty()
        {
            return Err(self.misuse("destroys {} while it is locked", object));
        }
        self.destroy(object, lock.words())
    }

    pub(super) fn destroy(&mut self, object: Object, words: u64) -> Step<i128> {
        self.update(object, words, "destroys")?;
        self.set_word(object, 0, DESTROYED);
        Ok(0)
    }
}
