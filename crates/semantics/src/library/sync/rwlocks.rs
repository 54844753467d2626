//! Read-write locks that prefer writers.
//!
//! A writer that finds readers first enters itself in the lock, which is an action of its own. Everyone
//! else then waits for that writer.

use apoet_domains::Domain;
use apoet_events::{Thread, Wait};
use apoet_program::library::locks::{Lock, PREFERS_WRITERS, WAITING_WRITER, preference_word};

use super::SyncCall;
use crate::library::words::Object;
use crate::machine::Step;
use crate::mode::{Holders, Mode};

impl<D: Domain, M: Mode<D>> SyncCall<'_, '_, D, M> {
    fn waiting_writer(&self, lock: Object) -> Option<Thread> {
        let number = self.machine.word(lock, WAITING_WRITER).as_constant().filter(|&number| number > 0)?;
        Some((number - 1) as Thread)
    }

    /// The other thread that has to get the lock first.
    pub(super) fn writer_ahead(&self, object: Object, lock: Lock) -> Option<Wait> {
        let writer = matches!(lock, Lock::Read | Lock::Write).then(|| self.waiting_writer(object))?;
        writer.filter(|&writer| writer != self.machine.thread).map(Wait::Holder)
    }

    /// Whether the writer has had to enter itself.
    pub(super) fn enter_writer(&mut self, lock: Object) -> Step<bool> {
        if self.waiting_writer(lock).is_some()
            || !self.has_setting(
                lock,
                preference_word(self.machine.code.program.data_model),
                PREFERS_WRITERS,
            )?
            || self.blockers(lock, true)?.is_empty()
        {
            return Ok(false);
        }
        M::Holders::require_identity(self.machine, self.machine.thread)?;
        self.update(lock, WAITING_WRITER + 1, "begins to wait, as a writer, for")?;
        self.machine.set_word(lock, WAITING_WRITER, i128::from(self.machine.thread) + 1);
        Ok(true)
    }

    /// The writer has got the lock, or has given up.
    pub(super) fn remove_writer(&mut self, lock: Object) -> Step {
        if self.waiting_writer(lock) == Some(self.machine.thread) {
            self.change(lock, WAITING_WRITER + 1)?;
            self.machine.set_word(lock, WAITING_WRITER, 0);
        }
        Ok(())
    }
}
