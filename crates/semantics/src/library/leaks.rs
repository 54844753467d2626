//! Heap blocks that nothing leads to.

use apoet_domains::Domain;
use rustc_hash::FxHashSet;

use crate::alarm::{Alarm, Fault, Site, Trouble};
use crate::machine::{Machine, Step};
use crate::memory::{Intent, Life};
use crate::mode::{Mode, SharedMemory};
use crate::names::{Birth, BlockId};
use crate::state::Path;
use crate::value::Value;

impl<D: Domain, M: Mode<D>> Machine<'_, D, M> {
    /// Orders the end of the process against every action, so that it sees each state it can end in.
    pub(crate) fn touch_progress(&mut self, write: bool) {
        let block = self.names.block(Birth::Hidden("the process"), 0, 0);
        // An action is never interrupted.
        let _ = self.touch(block, 0, 1, Intent { write, ..Intent::INSPECT });
    }

    /// The end of the process.
    pub(super) fn look_for_leaks(&mut self) -> Step {
        if !self.config.checks_leaks {
            return Ok(());
        }
        self.synchronize()?;
        self.touch_progress(true);
        self.find_lost_blocks(self.path.clone());
        Ok(())
    }

    /// A thread that gets no further may keep the process from its end, so it looks in its place.
    pub(crate) fn look_for_leaks_at_a_stop(&mut self) -> Step {
        if !M::Memory::INTERLEAVES || self.path.me.control.atomic_depth > 0 {
            Ok(())
        } else {
            self.look_for_leaks()
        }
    }

    /// Finds the heap blocks that no pointer is sure to lead to. A process need not end to lose one.
    pub fn look_for_lost_blocks(&mut self, paths: &[Path<D, M::Facts>]) {
        for path in paths.iter().filter(|_| self.config.checks_leaks).cloned().collect::<Vec<_>>() {
            self.find_lost_blocks(path);
        }
    }

    fn find_lost_blocks(&mut self, mut path: Path<D, M::Facts>) {
        path.forget_dead(self.liveness());
        let Path { mut state, me, .. } = path;
        state.set_thread(self.thread, me);
        let definite =
            |value: &Value<D>| if let Value::Pointer(block, _) = value { Some(*block) } else { None };
        let mut pending: Vec<BlockId> = (0..self.code.program.globals.len() as u32).map(BlockId).collect();
        let mut is_unsure = false;
        state.threads.for_each(|_, thread| {
            pending.extend(
                thread
                    .slots
                    .iter()
                    .flat_map(Value::parts)
                    .filter_map(definite)
                    .chain(thread.control.blocks.iter().copied()),
            );
            is_unsure |= thread.slots.contains(&Value::Opaque);
        });
        let mut reached = FxHashSet::default();
        while let Some(id) = pending.pop() {
            if let Some(block) =
                state.memory.get(id).filter(|_| !self.names.is_summary(id) && reached.insert(id))
            {
                // What a freed block held is lost, and so is the result of a detached thread.
                if block.life == Life::Live && !self.may_be_detached(id, block) {
                    pending.extend(block.contents.values().filter_map(definite));
                }
                is_unsure |= block.contents.is_wild();
            }
        }
        state.memory.for_each(|id, block| {
            let is_doubtful = self.is_concrete() && (is_unsure || block.exposed);
            if let Some(Birth::Heap(pc)) = self.names.birth(id)
                && block.life != Life::Ended
                && !reached.contains(&id)
                && !is_doubtful
            {
                self.observations
                    .alarms
                    .push(Alarm { site: Site { user: pc, pc }, trouble: Trouble::Fault(Fault::Leak(id)) });
            }
        });
    }
}
