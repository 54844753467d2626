//! The state that the library keeps for itself, and the variables through which a program can see it.

use apoet_domains::{Domain, IntDomain};
use apoet_program::library::{Effects, Touch};

use super::table::LibraryCall;
use crate::machine::Step;
use crate::memory::{Intent, MAX_BLOCK_SIZE, Size};
use crate::mode::{Mode, SharedMemory};
use crate::names::{Birth, BlockId};
use crate::note::{NoteKind, Presumption};
use crate::value::OFFSET;

impl<D: Domain, M: Mode<D>> LibraryCall<'_, '_, D, M> {
    pub(super) fn touch_states(&mut self, effects: &Effects) -> Step {
        if effects.waits && self.machine.is_concrete() {
            // Neither the wait nor the bytes are followed through a channel.
            self.machine.synchronize()?;
            self.machine.note(|| NoteKind::Presumed(Presumption::NoEffect));
        }
        if effects.rewrites_result {
            M::Memory::check(
                self.machine,
                BlockId::LIBRARY,
                &D::Int::any(OFFSET),
                None,
                Size::exactly(1),
                Intent::WRITE,
            )?;
        }
        for &(state, how) in &effects.hidden {
            let block = self.machine.names.block(Birth::Hidden(state), 0, 0);
            self.machine.touch(block, 0, 1, Intent { write: how == Touch::Write, ..Intent::READ })?;
        }
        for &(variable, how) in &effects.variables {
            if how == Touch::Locked {
                self.machine.synchronize()?;
            }
            let intent = Intent { write: how != Touch::Read, atomic: how == Touch::Locked, ..Intent::READ };
            let size = Size::between(1, MAX_BLOCK_SIZE).trusted_if(true);
            let target = M::Memory::check(
                self.machine,
                self.machine.global_block(variable),
                &D::Int::constant(OFFSET, 0),
                None,
                size,
                intent,
            )?;
            if intent.write {
                self.compute(target);
            }
        }
        Ok(())
    }
}
