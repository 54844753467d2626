//! Read-write locks that prefer writers.
//!
//! A writer that finds readers first enters itself in the lock, which is an action of its own. Everyone
//! else then waits for that writer.

use apoet_domains::{Domain, IntDomain};
use apoet_events::{Thread, Wait};
use apoet_program::library::locks::{Lock, PREFERS_WRITERS, WAITING_WRITER, preference_word};

use super::locks::Object;
use crate::machine::{Machine, Step};
use crate::mode::{Holders, Mode};

impl<D: Domain, M: Mode<D>> Machine<'_, D, M> {
    fn waiting_writer(&self, lock: Object) -> Option<Thread> {
        let number = self.word(lock, WAITING_WRITER).as_constant().filter(|&number| number > 0)?;
        Some((number - 1) as Thread)
    }

    /// The other thread that has to get the lock first.
    pub(super) fn writer_ahead(&self, object: Object, lock: Lock) -> Option<Wait> {
        let writer = matches!(lock, Lock::Read | Lock::Write).then(|| self.waiting_writer(object))?;
        writer.filter(|&writer| writer != self.thread).map(Wait::Holder)
    }

    /// Whether the writer has had to enter itself.
    pub(super) fn enter_writer(&mut self, lock: Object) -> Step<bool> {
        if self.waiting_writer(lock).is_some()
            || !self.has_setting(lock, preference_word(self.code.program.data_model), PREFERS_WRITERS)?
            || self.blockers(lock, true)?.is_empty()
        {
            return Ok(false);
        }
        M::Holders::require_identity(self, self.thread)?;
        self.update(lock, WAITING_WRITER + 1, "begins to wait, as a writer, for")?;
        self.set_word(lock, WAITING_WRITER, i128::from(self.thread) + 1);
        Ok(true)
    }

    /// The writer has got the lock, or has given up.
    pub(super) fn remove_writer(&mut self, lock: Object) -> Step {
        if self.waiting_writer(lock) == Some(self.thread) {
            self.change(lock, WAITING_WRITER + 1)?;
            self.set_word(lock, WAITING_WRITER, 0);
        }
        Ok(())
    }
}
