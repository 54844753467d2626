//! Views: the globals whose values a thread can follow, because nobody else writes them meanwhile.
//!
//! Whoever takes a lock gets the bytes that it guards as they were left at any release, which is the
//! lock's *invariant*. The guards come from an earlier run, and each write checks that they hold.

use apoet_domains::Domain;
use apoet_semantics::{Birth, Block, BlockId, Contents, Fill, Halt, Memory, Path, Step, Target};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Solver;
use super::cells::{Cells, Growth};
use super::interference::Topic;
use super::status::Status;
use crate::summary::{Guard, LockMode, MAIN, Pieces};

type Place = (BlockId, i64);

pub(super) struct Views<D: Domain> {
    guards: Vec<Guard>,
    invariants: FxHashMap<Place, (Path<D>, Growth)>,
}

impl<D: Domain> Views<D> {
    pub fn new(guards: Vec<Guard>) -> Self {
        Self { guards, invariants: FxHashMap::default() }
    }

    fn of_lock(&self, lock: Place) -> Vec<Guard> {
        self.guards.iter().copied().filter(|guard| guard.lock == Some(lock)).collect()
    }
}

/// Copies the guarded bytes. A block that `to` lacks gets zeros for the others.
fn copy_guarded<D: Domain>(guards: &[Guard], from: &Memory<D>, to: &mut Memory<D>) {
    for guard in guards {
        if let (Some(source), None) = (from.get(guard.block), to.get(guard.block)) {
            to.insert(
                guard.block,
                Block { escaped: true, contents: Contents::filled(Fill::Zero), ..source.clone() },
            );
        }
        to.adopt(from, guard.block, guard.start, guard.end);
    }
}

impl<D: Domain> Solver<'_, D> {
    /// Whether the path's copy of the block is true only where a guard says so.
    #[inline]
    pub(super) fn is_view(&self, block: BlockId) -> bool {
        !self.mode.views.guards.is_empty()
            && matches!(self.names.birth(block), Some(Birth::Global(_)))
            && self.path.state.memory.get(block).is_some()
            && !self.owns_globals()
    }

    fn held_places(&self, modes: &[LockMode]) -> SmallVec<[Place; 2]> {
        let held = self.status().holdings.iter().filter(|holding| modes.contains(&holding.mode));
        held.filter_map(|holding| self.global_place_of(holding.lock)).collect()
    }

    fn is_held(&self, guard: &Guard, modes: &[LockMode]) -> bool {
        guard.lock.map_or(self.thread == MAIN, |lock| self.held_places(modes).contains(&lock))
    }

    pub(super) fn view_covers(&self, target: Target) -> bool {
        self.mode.views.guards.iter().any(|guard| {
            guard.block == target.block
                && guard.start <= target.offsets.first
                && target.end <= guard.end
                && self.is_held(guard, &[LockMode::Exclusive, LockMode::Reading])
        })
    }

    /// Abandons the analysis if a write breaks a guard.
    pub(super) fn check_guards(&mut self, target: Target) {
        let is_broken = |guard: &Guard| {
            guard.block == target.block
                && guard.start < target.end
                && target.offsets.first < guard.end
                && !self.is_held(guard, &[LockMode::Exclusive])
        };
        if self.mode.views.guards.iter().any(is_broken) {
            self.abandon();
        }
    }

    /// Changes the held locks, and the views with them. It fails if a lock has never been free.
    pub(super) fn change_locks(&mut self, change: impl FnOnce(&mut Status)) -> Step {
        let modes = [LockMode::Exclusive, LockMode::Reading];
        let has_views = !self.mode.views.guards.is_empty() && !self.owns_globals();
        let before = if has_views { self.held_places(&modes) } else { SmallVec::new() };
        change(self.status_mut());
        self.status_mut().holdings.sort_unstable();
        self.see_status();
        if has_views {
            let after = self.held_places(&modes);
            before.iter().filter(|lock| !after.contains(lock)).for_each(|&lock| self.leave_invariant(lock));
            self.drop_unguarded_views();
            after
                .iter()
                .filter(|lock| !before.contains(lock))
                .try_for_each(|&lock| self.take_invariant(lock))?;
        }
        Ok(())
    }

    fn leave_invariant(&mut self, lock: Place) {
        let (guards, mut left) = (self.mode.views.of_lock(lock), Path::default());
        guards.iter().for_each(|guard| self.path.forget_block(guard.block));
        copy_guarded(&guards, &self.path.state.memory, &mut left.state.memory);
        left.state.memory.take_fresh_symbols();
        let mode = &mut self.mode;
        match mode.views.invariants.get_mut(&lock) {
            Some((invariant, _)) if left.leq(invariant) => return,
            Some((invariant, growth)) => {
                invariant.merge_with(left, mode.interference.restraint.merge(*growth));
                mode.interference.restraint.count(growth);
            }
            None => _ = mode.views.invariants.insert(lock, (left, Growth::default())),
        }
        mode.interference.announce(Topic::Invariant(lock.0, lock.1));
    }

    fn take_invariant(&mut self, lock: Place) -> Step {
        let guards = self.mode.views.of_lock(lock);
        if !guards.is_empty() {
            self.mode.interference.listen(Topic::Invariant(lock.0, lock.1));
            let mut invariant =
                self.mode.views.invariants.get(&lock).ok_or(Halt::Ended)?.0.state.memory.clone();
            invariant.take_fresh_symbols();
            guards.iter().for_each(|guard| self.path.forget_block(guard.block));
            copy_guarded(&guards, &invariant, &mut self.path.state.memory);
        }
        Ok(())
    }

    fn own_globals(&self) -> Vec<BlockId> {
        let mut globals = Vec::new();
        self.path.state.memory.for_each(|id, _| globals.extend((!self.is_private(id)).then_some(id)));
        globals
    }

    fn drop_unguarded_views(&mut self) {
        for block in self.own_globals() {
            let keeps = |guard: &Guard| {
                guard.block == block && self.is_held(guard, &[LockMode::Exclusive, LockMode::Reading])
            };
            if !self.mode.views.guards.iter().any(keeps) {
                self.path.forget_block(block);
                self.path.state.memory.remove(block);
            }
        }
    }

    /// Hands the globals to the interference. Must be followed by the start of a thread.
    pub(super) fn share_globals(&mut self) {
        if !self.owns_globals() {
            return;
        }
        self.path.close_arrays(|_| true);
        for id in self.own_globals() {
            let Some(block) = self.path.state.memory.get(id) else { continue };
            let mut cells = Cells::of(&block.contents, || self.hidden_pointers());
            for cell in &mut cells.cells {
                cell.value = self.publish(cell.value.plain());
            }
            self.mode.interference.scatter(id, &cells, Pieces::one(0, Pieces::LIMIT));
        }
        let held = self.held_places(&[LockMode::Exclusive]);
        let mut locks: Vec<Place> = self.mode.views.guards.iter().filter_map(|guard| guard.lock).collect();
        locks.sort_unstable();
        locks.dedup();
        locks.into_iter().filter(|lock| !held.contains(lock)).for_each(|lock| self.leave_invariant(lock));
        self.drop_unguarded_views();
    }

    /// A guard cannot hold for a block that unknown code may write.
    pub(super) fn check_exposed_guards(&mut self) {
        if self.mode.views.guards.iter().any(|guard| self.mode.interference.is_exposed(guard.block)) {
            self.abandon();
        }
    }
}
