//! Finding a synchronisation object, and checking that it may be used.

use apoet_domains::{Domain, IntType, Lattice};
use apoet_ir::{AssumptionKind, Expr};
use apoet_program::library::Role;
use apoet_program::library::locks::Lock;

use super::SyncCall;
use crate::alarm::{Fault, Trouble};
use crate::library::words::Object;
use crate::machine::{Halt, Step};
use crate::memory::{Fill, Intent, Size};
use crate::mode::Mode;
use crate::names::Birth;
use crate::note::{NoteKind, Presumption};
use crate::value::Value;

/// The first word of any object that has been destroyed.
pub(super) const DESTROYED: i128 = -1;

impl<D: Domain, M: Mode<D>> SyncCall<'_, '_, D, M> {
    /// Finds an object of the C library's, and logs a read of its first words.
    pub(super) fn inspect(&mut self, address: &Expr, words: u64) -> Step<Object> {
        let object = self.locate(address, words)?;
        match self.fill_of_word(object, 0) {
            Some(Fill::Arbitrary) => self.see_uninitialized(object, 0),
            Some(Fill::Wild) => self.machine.note(|| NoteKind::Presumed(Presumption::NoEffect)),
            _ => {}
        }
        Ok(object)
    }

    pub(super) fn inspect_lock(&mut self, address: &Expr, lock: Lock) -> Step<Object> {
        if let Lock::Foreign { .. } = lock {
            return self.locate(address, lock.words());
        }
        let object = self.inspect(address, lock.words())?;
        let unset_word = lock.setting_word(self.machine.code.program.data_model).filter(|&index| {
            self.fill_of_word(object, index) == Some(&Fill::Arbitrary)
                || self.machine.word(object, index).as_constant().is_some_and(|setting| setting < 0)
        });
        if let Some(index) = unset_word.or(self.may_be_zeroed_spin_lock(object, lock).then_some(0)) {
            self.see_uninitialized(object, index);
        }
        Ok(object)
    }

    fn fill_of_word(&self, object: Object, index: u64) -> Option<&Fill<D>> {
        Some(
            self.machine
                .path
                .state
                .memory
                .get(object.block)?
                .contents
                .fill_at(object.offset * 8 + index * 32),
        )
    }

    /// Fresh memory is often zero, so the execution goes on.
    fn see_uninitialized(&mut self, object: Object, word: u64) {
        let is_mapped = matches!(self.machine.names.birth(object.block), Some(Birth::Heap(call))
            if self.machine.code.role_of_call(call) == Some(Role::MapsMemory));
        if is_mapped && self.fill_of_word(object, word) == Some(&Fill::Arbitrary) {
            self.machine
                .observations
                .assume(AssumptionKind::Mappings, "a lock in a mapped file has been initialised");
        } else if !self.machine.config.unchecked.misuses {
            self.machine.raise(Trouble::Fault(Fault::Uninitialized(object.block, object.offset)));
        }
    }

    pub(super) fn may_be_zeroed_spin_lock(&self, object: Object, lock: Lock) -> bool {
        lock == Lock::Spin && {
            let word = self.machine.word(object, 0);
            (word.is_exact() || !self.machine.is_concrete()) && Value::int(IntType::I32, 0).leq(&word)
        }
    }

    fn locate(&mut self, address: &Expr, words: u64) -> Step<Object> {
        let target = self.machine.target(address, Size::exactly(words * 4), Intent::INSPECT)?;
        if self.machine.names.is_summary(target.block) {
            return Err(self.machine.give_up(
                "a lock is used that lies in library memory, or in one of many blocks from one allocation",
            ));
        }
        if self.machine.is_read_only(target.block) {
            return Err(self.machine.fail(Fault::ReadOnly(target.block)));
        }
        let object = Object { block: target.block, offset: target.offsets.first };
        if self.machine.word(object, 0).as_constant() == Some(DESTROYED) {
            return Err(self.misuse("uses {} after it was destroyed", object));
        }
        Ok(object)
    }

    /// Logs a write to the first words of an object, which has been inspected.
    pub(super) fn update(&mut self, object: Object, words: u64, verb: &'static str) -> Step {
        self.machine.note(|| NoteKind::Did(verb, (object.block, object.offset, object.offset)));
        self.change(object, words)
    }

    /// The same, without a line in the schedule.
    pub(super) fn change(&mut self, object: Object, words: u64) -> Step {
        self.machine.touch(object.block, object.offset, object.offset + words * 4, Intent::UPDATE)
    }

    /// `{}` in the message stands for the object.
    pub(super) fn misuse(&mut self, message: &str, object: Object) -> Halt {
        let name = self.machine.names.describe_bytes(object.block, object.offset, object.offset);
        self.machine.fail(Fault::Misuse(message.replace("{}", &name)))
    }

    /// Whether a word that only initialisation writes has this value on this path.
    pub(super) fn has_setting(&mut self, object: Object, index: u64, setting: i128) -> Step<bool> {
        self.machine.peek(object.block, object.offset + index * 4, object.offset + index * 4 + 4);
        let word = self.machine.word(object, index);
        Ok((word.is_exact() || !self.machine.is_concrete()) && self.machine.is_equal(&word, setting)?)
    }

    pub(super) fn destroy(&mut self, object: Object, words: u64) -> Step<i128> {
        self.update(object, words, "destroys")?;
        self.machine.set_word(object, 0, DESTROYED);
        Ok(0)
    }
}
