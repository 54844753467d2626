//! Spin loops as waits.
//!
//! An *iteration* of a spin loop takes a thread back to a state that it was in, and changes nothing else.
//! Without those an execution reaches the same states, so an action that would close one is taken to be
//! disabled.
//!
//! A weak atomic can leave an access in an iteration unordered with one that comes much later. So where
//! happens-before is tracked, a thread may come back once, unless every exit from the loop repeats the
//! accesses of the iteration.

use apoet_events::{Operation, Order, Thread, Token};
use smallvec::SmallVec;

use super::execution::{Execution, Position};
use super::memo::{Cell, Effect, EffectId, Fate, Memo, Phase};
use crate::Params;

/// The effects of one thread since some point, and the cells that they have changed.
struct Iteration<'a> {
    thread: Thread,
    tracks_order: bool,
    /// Latest first.
    effects: SmallVec<[&'a Effect; 16]>,
    /// Each cell with its first token and its last.
    cells: SmallVec<[(u32, Token, Token); 4]>,
}

impl<'a> Iteration<'a> {
    /// Puts an effect before the others. False if another thread could tell that it has happened.
    fn prepend(&mut self, effect: &'a Effect, changes: impl Iterator<Item = (u32, Token, Token)>) -> bool {
        let writes = effect.accesses().any(|access| access.write);
        // A store ends a release sequence, whatever its value.
        let is_update = matches!(effect.order, Order::C11 { operation: Operation::Update, .. });
        if writes && self.tracks_order && !is_update || effect.fate != (Fate::Continues { spawned: None }) {
            return false;
        }
        for (cell, old, new) in changes {
            if writes && cell != self.thread {
                return false;
            }
            match self.cells.iter_mut().find(|(known, ..)| *known == cell) {
                Some((_, first, _)) => *first = old,
                None => self.cells.push((cell, old, new)),
            }
        }
        self.effects.push(effect);
        true
    }

    fn is_closed(&self) -> bool {
        self.effects.len().is_multiple_of(2) && self.cells.iter().all(|(_, first, last)| first == last)
    }

    /// Whether all its accesses are like those up to its first action, which the thread must make again.
    fn is_repeated_on_exit(&self) -> bool {
        let Some(first) = self.effects.iter().rposition(|effect| effect.phase == Phase::Action) else {
            return false;
        };
        let (rest, certain) = self.effects.split_at(first);
        let is_fixed = |effect: &&Effect| match (effect.phase, effect.order) {
            (Phase::Stretch, _) => effect.branches == 1,
            (_, Order::C11 { operation, .. }) => matches!(operation, Operation::Load | Operation::Update),
            _ => false,
        };
        certain.iter().all(is_fixed)
            && rest.iter().flat_map(|effect| effect.accesses()).all(|access| {
                certain.iter().flat_map(|effect| effect.accesses()).any(|again| {
                    (again.object, again.start, again.end, again.sharing)
                        == (access.object, access.start, access.end, access.sharing)
                        && again.write >= access.write
                })
            })
    }
}

impl Execution {
    /// Whether `thread` closes an iteration with the effects `pending`, in the execution without
    /// `removed` and the events that follow it.
    pub fn closes_iteration(
        &self,
        memo: &Memo,
        (thread, pending): (Thread, &[EffectId]),
        removed: Option<Position>,
        tracks_order: bool,
    ) -> bool {
        let mut iteration =
            Iteration { thread, tracks_order, effects: SmallVec::new(), cells: SmallVec::new() };
        let mut returns = 0;
        let mut verdict = |iteration: &Iteration| {
            let is_closed = iteration.is_closed();
            returns += u32::from(is_closed);
            is_closed && (!tracks_order || returns > 1 || iteration.is_repeated_on_exit())
        };
        for (index, &effect) in pending.iter().enumerate().rev() {
            let earlier = pending[..index].last().map(|&earlier| &memo[earlier]);
            let changes = memo[effect].outputs.iter().filter_map(|&(cell, new)| {
                let old = self.token_after(earlier, cell as Cell, removed);
                (old != new).then_some((cell, old, new))
            });
            if !iteration.prepend(&memo[effect], changes) {
                return false;
            } else if verdict(&iteration) {
                return true;
            }
        }
        for position in self.events_of(thread).take(Params::LONGEST_ITERATION / 2) {
            for &(_, effect) in self.effects_of(position)[..2].iter().rev() {
                let effect = &memo[effect];
                let changes = self
                    .changes_of(position, effect.phase)
                    .filter_map(|(cell, old)| effect.output(cell as Cell).map(|new| (cell, old, new)));
                if !iteration.prepend(effect, changes) {
                    return false;
                } else if verdict(&iteration) {
                    return true;
                }
            }
        }
        false
    }
}
