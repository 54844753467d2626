//! Locks. Nothing blocks here: a wait is noted, and goes on.

use apoet_domains::{Domain, IntDomain, IntType, Lattice};
use apoet_ir::Expr;
use apoet_program::library::locks::{
    EBUSY, EDEADLK, EPERM, ETIMEDOUT, FREE_SPIN_LOCK, Lock, MutexKind, PREFERS_WRITERS, Patience, Relock,
    kind_word, preference_word,
};
use apoet_semantics::{Birth, BlockId, Call, Fault, HELD_AT_INITIALIZATION, Step, Value};

use super::Solver;
use super::foreign::Liberty;
use super::objects::{Object, codes};
use super::status::Holding;
use crate::summary::{Awaited, Effect, LockId, LockMode, Pieces, describe_lock};

/// What a lock may do if its holder locks it again.
#[derive(Clone, Copy, Default)]
pub(super) struct Kinds {
    blocks: bool,
    counts: bool,
    refuses: bool,
    checks_holder: bool,
    has_readers: bool,
}

impl Kinds {
    pub fn of(kinds: impl IntoIterator<Item = MutexKind>) -> Self {
        let mut all = Self::default();
        for kind in kinds {
            all.checks_holder |= kind.checks_holder();
            match kind.relock(Patience::Forever) {
                Relock::Waits => all.blocks = true,
                Relock::Counts => all.counts = true,
                Relock::Refused => all.refuses = true,
            }
        }
        all
    }
}

impl<D: Domain> Solver<'_, D> {
    /// This engine never writes the first word of a lock, so that shows how the lock was initialised.
    pub(crate) fn starts_free(&mut self, object: Object) -> bool {
        matches!(self.word_of(object, 0).as_constant(), Some(0 | FREE_SPIN_LOCK))
    }

    pub(super) fn kinds(&mut self, object: Object, lock: Lock) -> Kinds {
        if let Some(kind) = lock.fixed_kind() {
            // The unlock of a foreign lock is not told whether the lock counts.
            return Kinds { has_readers: lock != Lock::Spin, ..Kinds::of([kind]) };
        }
        let word = self.word_of(object, kind_word(self.code.program.data_model));
        let ([least, most], (low, high)) = (MutexKind::SPECIAL.map(|kind| kind as i128), word.bounds());
        let may_be = |kind: &MutexKind| D::Int::constant(IntType::I32, *kind as i128).leq(&word);
        Kinds::of(
            MutexKind::SPECIAL
                .into_iter()
                .filter(may_be)
                .chain((low < least || high > most).then_some(MutexKind::Normal)),
        )
    }

    pub(super) fn may_be_same(&self, left: LockId, right: LockId) -> bool {
        self.mode.summary.may_be_same_if(left, right, |block| self.mode.interference.is_exposed(block))
    }

    pub(crate) fn may_hold(&self, lock: LockId) -> bool {
        self.status().may_hold().any(|held| self.may_be_same(held, lock))
    }

    /// The only place that a lock can be at.
    pub(super) fn place_of(&self, lock: LockId) -> Option<(BlockId, i64)> {
        match self.mode.summary.locks[lock as usize][..] {
            [(block, place)] if place.is_single() => Some((block, place.first)),
            _ => None,
        }
    }

    pub(super) fn global_place_of(&self, lock: LockId) -> Option<(BlockId, i64)> {
        self.place_of(lock).filter(|(block, _)| matches!(self.names.birth(*block), Some(Birth::Global(_))))
    }

    fn is_sure_to_be(&self, holding: &Holding, object: Object) -> bool {
        holding.address.zip(object.address).is_some_and(|(held, given)| held.is_same_as(given))
            || holding.lock == object.lock && self.global_place_of(object.lock).is_some()
    }

    pub(crate) fn lock(&mut self, call: Call, lock: Lock, patience: Patience) -> Step<Value<D>> {
        if patience == Patience::Timed {
            self.read_deadline(call)?;
        }
        let object = self.lock_at(call.argument(0), lock, Effect::Use)?;
        if patience != Patience::Forever && self.choose(2) == 1 {
            return Ok(if patience == Patience::Try { codes(EBUSY, EBUSY) } else { codes(1, ETIMEDOUT) });
        }
        let (kinds, mode) = (
            self.kinds(object, lock),
            if lock == Lock::Read { LockMode::Reading } else { LockMode::Exclusive },
        );
        if patience == Patience::Forever {
            match lock {
                Lock::Foreign { recursive } => {
                    self.wait_for(Awaited::Lock { lock: object.lock, mode, is_reentrant: recursive })
                }
                Lock::Spin if self.word_of(object, 0).as_constant() == Some(0) => {
                    self.wait_for(Awaited::Anyone)
                }
                // Behind a waiting writer, a reader waits for other readers too.
                Lock::Read if self.may_prefer_writers(object) => {
                    self.wait_for_lock(object, LockMode::Exclusive, kinds)
                }
                _ => self.wait_for_lock(object, mode, kinds),
            }
        }
        let is_held = |holding: &Holding| self.may_be_same(holding.lock, object.lock);
        let is_own =
            |holding: &Holding| holding.mode == LockMode::Exclusive && self.is_sure_to_be(holding, object);
        let may_refuse = kinds.refuses && self.may_hold(object.lock);
        let holdings = &self.status().holdings;
        if may_refuse && holdings.iter().any(is_held) || !kinds.counts && holdings.iter().any(is_own) {
            // A refusal adds no level, and neither does a lock that another thread has initialised anew.
            self.status_mut().perhaps.insert(object.lock);
            self.see_status();
        } else {
            self.add_holding(object, mode)?;
        }
        Ok(codes(0, if may_refuse { EDEADLK } else { 0 }))
    }

    fn may_prefer_writers(&mut self, object: Object) -> bool {
        D::Int::constant(IntType::I32, PREFERS_WRITERS)
            .leq(&self.word_of(object, preference_word(self.code.program.data_model)))
    }

    pub(super) fn wait_for_lock(&mut self, object: Object, mode: LockMode, kinds: Kinds) {
        self.wait_for(Awaited::Lock { lock: object.lock, mode, is_reentrant: !kinds.blocks });
        if !self.starts_free(object) {
            self.wait_for(Awaited::Anyone);
        }
    }

    pub(super) fn add_holding(&mut self, object: Object, mode: LockMode) -> Step {
        let holdings = &self.status().holdings;
        let levels = holdings.iter().filter(|held| (held.lock, held.mode) == (object.lock, mode)).count();
        let is_plain = matches!(mode, LockMode::Exclusive | LockMode::Reading);
        if mode == LockMode::Initialized
            && (levels > 0 || holdings.len() >= self.mode.params.max_holdings / 2)
        {
            return Ok(());
        }
        let has_room = holdings.len() < self.mode.params.max_holdings
            && levels < if is_plain { self.mode.params.max_levels } else { 1 };
        let address = object.address.filter(|_| is_plain);
        self.change_locks(|status| {
            if has_room {
                status.holdings.push(Holding { lock: object.lock, mode, address, inherited: None });
            } else if mode != LockMode::Semaphore {
                status.perhaps.insert(object.lock);
            }
        })
    }

    /// A caller may hold the lock, although the current context has not been told.
    fn note_release(&mut self, lock: LockId) {
        if self.is_summarizing_calls() && !self.status().released.contains(lock) {
            self.status_mut().released.insert(lock);
        }
    }

    /// Drops each holding in this mode that may be of the object.
    pub(super) fn drop_holdings(&mut self, object: Object, mode: LockMode) -> Step {
        let is_kept = |held: &&Holding| held.mode != mode || !self.may_be_same(held.lock, object.lock);
        let kept = self.status().holdings.iter().filter(is_kept).copied().collect();
        self.change_locks(|status| status.holdings = kept)
    }

    pub(super) fn release(&mut self, object: Object, kinds: Kinds, complaint: &str) -> Step<Value<D>> {
        let holdings = self.status().holdings.clone();
        let is_candidate = |held: &Holding| {
            matches!(held.mode, LockMode::Exclusive | LockMode::Reading)
                && self.may_be_same(held.lock, object.lock)
        };
        let candidates: Vec<usize> =
            (0..holdings.len()).filter(|&index| is_candidate(&holdings[index])).collect();
        // The level that this function took itself goes first.
        let sure = candidates.iter().copied().find(|&index| self.is_sure_to_be(&holdings[index], object));
        let is_checked = kinds.checks_holder;
        if let Some(index) = sure {
            if kinds.refuses && self.status().perhaps.iter().any(|lock| self.may_be_same(lock, object.lock)) {
                self.note_release(object.lock);
            }
            self.change_locks(|status| _ = status.holdings.remove(index))?;
            return Ok(codes(0, 0));
        }
        self.note_release(object.lock);
        self.see_liberty(Liberty::Releases(object.lock));
        let are_alike =
            !candidates.is_empty() && candidates.iter().all(|&index| holdings[index].lock == object.lock);
        match self.place_of(object.lock).filter(|_| are_alike) {
            _ if !kinds.blocks || !self.is_recording() => {}
            Some((block, _)) => {
                let site = self.site();
                self.mode.summary.doubtful_unlocks.insert((site, block));
            }
            None => self.suspect_misuse(complaint, object),
        }
        let are_alike =
            are_alike && candidates.iter().all(|&index| holdings[index].mode == holdings[candidates[0]].mode);
        // If the unlock is no misuse, it has released one of the locks that may be this one.
        let has_rivals = self.status().perhaps.iter().any(|lock| self.may_be_same(lock, object.lock));
        let is_decided = !is_checked && !has_rivals && (are_alike || candidates.len() == 1);
        let is_surely_free =
            !kinds.counts && !kinds.has_readers && self.global_place_of(object.lock).is_some();
        self.change_locks(|status| {
            for (position, &index) in candidates.iter().enumerate().rev() {
                if are_alike && position > 0 {
                    status.holdings[index].address = None;
                    status.holdings[index].inherited = None;
                } else if !is_decided {
                    status.perhaps.insert(status.holdings.remove(index).lock);
                } else {
                    status.holdings.remove(index);
                }
            }
            status.perhaps.retain(|&lock| !is_surely_free || lock != object.lock);
        })?;
        Ok(codes(0, if is_checked { EPERM } else { 0 }))
    }

    pub(crate) fn begin_initialization(&mut self, pointer: &Expr) -> Step {
        let (targets, status) = (self.eval(pointer)?.cases().targets, self.status());
        let is_meant = |&(block, place): &(BlockId, Pieces)| {
            targets.iter().any(|(target, offset)| {
                let (low, high) = offset.bounds();
                [block, *target].contains(&BlockId::UNKNOWN)
                    || block == *target && low <= i128::from(place.last) && high >= i128::from(place.first)
            })
        };
        let meant = status
            .may_hold()
            .flat_map(|lock| &self.mode.summary.locks[lock as usize])
            .find(|place| is_meant(place))
            .copied();
        if let Some(place) = meant.filter(|_| self.is_recording()) {
            let name = describe_lock(&self.names, place);
            self.suspect(Fault::Misuse(HELD_AT_INITIALIZATION.replace("{}", &name)))?;
        }
        Ok(())
    }

    /// A lock that is initialised anew is no longer held.
    pub(super) fn overwrite_locks(&mut self, block: BlockId, bytes: Pieces) {
        let is_overwritten = |lock: LockId| {
            let mut places = self.mode.summary.locks[lock as usize].iter();
            // Summaries assume instead that unknown code leaves locks alone.
            let is_unknown = |own| {
                self.mode.is_inlined
                    && [own, block].contains(&BlockId::UNKNOWN)
                    && [own, block].into_iter().all(|block| self.mode.interference.is_exposed(block))
            };
            places.any(|&(own, place)| own == block && place.overlap(bytes).at_all() || is_unknown(own))
        };
        let (lost, kept): (Vec<Holding>, Vec<Holding>) =
            self.status().holdings.iter().partition(|held| is_overwritten(held.lock));
        let doubtful: Vec<LockId> =
            self.status().perhaps.iter().filter(|&lock| is_overwritten(lock)).collect();
        doubtful.into_iter().for_each(|lock| self.note_release(lock));
        if !lost.is_empty() {
            // Giving a lock up never fails.
            let _ = self.change_locks(|status| {
                status.holdings = kept.into();
                status.perhaps.unite(lost.iter().map(|held| held.lock));
            });
        }
    }
}
