//! The state that the library keeps for itself, and the variables through which a program can see it.

use apoet_domains::{Domain, IntDomain};

use super::table::Writes;
use crate::dice::{NoteKind, Presumption};
use crate::execute::{Intent, Size};
use crate::machine::{Machine, Step};
use crate::memory::{Birth, BlockId, MAX_BLOCK_SIZE};
use crate::value::OFFSET;
use apoet_program::library::{Effects, Touch};

impl<D: Domain> Machine<'_, D> {
    pub(super) fn touch_states(&mut self, effects: &Effects, writes: &mut Writes<D>) -> Step {
        if effects.waits && self.dice.is_some() {
            // Neither the wait nor the bytes are followed through a channel.
            self.synchronize()?;
            self.note(|| NoteKind::Presumed(Presumption::NoEffect));
        }
        if effects.rewrites_result {
            self.check(BlockId::LIBRARY, &D::Int::any(OFFSET), None, Size::exactly(1), Intent::WRITE)?;
        }
        for &(state, how) in &effects.hidden {
            let block = self.names.block(Birth::Hidden(state), 0, 0);
            self.touch(block, 0, 1, Intent { write: how == Touch::Write, ..Intent::READ })?;
        }
        for &(variable, how) in &effects.variables {
            if how == Touch::Locked {
                self.synchronize()?;
            }
            let intent = Intent { write: how != Touch::Read, atomic: how == Touch::Locked, ..Intent::READ };
            let size = Size::between(1, MAX_BLOCK_SIZE).trusted_if(true);
            let target =
                self.check(self.global_block(variable), &D::Int::constant(OFFSET, 0), None, size, intent)?;
            writes.extend(intent.write.then(|| self.computed(target)));
        }
        Ok(())
    }
}
