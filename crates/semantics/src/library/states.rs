//! The state that the library keeps for itself, and the variables through which a program can see it.

use apoet_domains::{Domain, IntDomain};
use apoet_ir::{GlobalId, Program};
use rustc_hash::FxHashSet;

use super::effects::{Effects, Touch};
use super::table::Writes;
use crate::dice::{NoteKind, Presumption};
use crate::execute::{Intent, Size};
use crate::machine::{Machine, Step};
use crate::memory::{Birth, BlockId, MAX_BLOCK_SIZE};
use crate::value::OFFSET;

/// Each variable, with the state that it is part of.
const VARIABLES: &[(&str, &str)] = &[
    ("environ", "environment"),
    ("_environ", "environment"),
    ("__environ", "environment"),
    ("timezone", "timezone"),
    ("daylight", "timezone"),
    ("tzname", "timezone"),
    ("__timezone", "timezone"),
    ("__daylight", "timezone"),
    ("__tzname", "timezone"),
    ("signgam", "signgam"),
    ("getdate_err", "getdate"),
    ("error_message_count", "error"),
];

pub(crate) fn is_library_variable(name: &str) -> bool {
    VARIABLES.iter().any(|(variable, _)| *variable == name)
}

/// Finds the variables that the program names, and drops the effects that none of its other calls can see.
pub(super) fn bind(mut functions: Vec<&mut Effects>, program: &Program) {
    let undefined = program.globals.iter().enumerate().filter(|(_, global)| global.initializer.is_none());
    let named: Vec<(GlobalId, &str)> = undefined
        .filter_map(|(index, global)| {
            let (_, state) = VARIABLES.iter().find(|(variable, _)| *variable == global.name)?;
            Some((GlobalId::new(index), *state))
        })
        .collect();
    let touches = functions.iter().flat_map(|effects| &effects.hidden);
    let written: FxHashSet<&str> =
        touches.filter(|(_, how)| *how == Touch::Write).map(|(state, _)| *state).collect();
    let has_channels = functions.iter().any(|effects| effects.opens_channel);
    for effects in &mut functions {
        effects.waits &= has_channels;
        for &(state, how) in &effects.hidden {
            effects.variables.extend(named.iter().filter(|(_, of)| *of == state).map(|&(id, _)| (id, how)));
        }
        effects.hidden.retain(|(state, how)| *how != Touch::Locked && written.contains(state));
    }
}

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
