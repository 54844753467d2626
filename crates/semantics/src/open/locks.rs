//! Locks, and what all synchronisation objects share. Nothing blocks here: a wait is noted, and goes on.

use apoet_ir::AssumptionKind;
use apoet_program::library::Primitive;
use apoet_program::library::locks::{
    CONDITION_WORDS, EBUSY, EDEADLK, EPERM, ETIMEDOUT, FREE_SPIN_LOCK, Lock, MutexKind, PREFERS_WRITERS,
    Patience, Relock, kind_word, preference_word,
};
use std::ops::RangeInclusive;

use apoet_domains::{Domain, IntDomain, IntType, Lattice};
use apoet_ir::{Expr, Scalar};

use super::access::extent;
use super::addresses::Address;
use super::calls::MAX_ATOMIC_DEPTH;
use super::foreign::Liberty;
use super::places::Pieces;
use super::status::{Ending, Holding};
use super::survey::{Awaited, Effect, LockId, Mode, Waiting};
use crate::alarm::{Fault, Trouble};
use crate::execute::{Call, Intent, Size, Target};
use crate::library::{HELD_AT_INITIALIZATION, UNINITIALIZED};
use crate::machine::{Halt, Machine, Step};
use crate::memory::{Birth, BlockId, Offsets};
use crate::value::Value;

/// Further locks, and further levels of one lock, are only perhaps held.
pub(super) const MAX_HOLDINGS: usize = 8;
const MAX_LEVELS: usize = 3;

#[derive(Clone, Copy)]
pub(super) struct Object {
    pub target: Target,
    pub lock: LockId,
    pub address: Option<Address>,
}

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

pub(super) fn codes<D: Domain>(low: i128, high: i128) -> Value<D> {
    Value::Int(D::Int::range(IntType::I32, low, high))
}

impl<'p, D: Domain> Machine<'p, D> {
    /// The result of a primitive that has a meaning of its own here, or `None` if it has the usual one.
    pub(crate) fn call_open_primitive(
        &mut self,
        primitive: Primitive,
        call: Call<'p>,
    ) -> Step<Option<Value<D>>> {
        let (first, second) = (call.argument(0), call.argument(1));
        let code = |code: i128| codes(code, code);
        Ok(Some(match primitive {
            Primitive::Create => code(self.create_open(call)?),
            Primitive::Join => code(self.join_open(first, second)?),
            Primitive::ThreadExit => {
                self.see_liberty(Liberty::Exits);
                return Ok(None);
            }
            Primitive::Detach => self.use_handle(first, "detaches").map(|_| code(0))?,
            Primitive::AtThreadExit if self.is_summarizing_calls() => {
                self.add_exit_hook(first).map(|()| Value::Unset)?
            }
            Primitive::Arguments if self.is_summarizing_calls() => Value::anywhere_in(BlockId::LIBRARY),
            Primitive::AtomicBegin if self.path.me.control.atomic_depth >= MAX_ATOMIC_DEPTH => Value::Unset,
            Primitive::Approximate if self.is_summarizing_calls() => Value::Unset,
            Primitive::Unwind => self.unwind().map(|()| Value::Unset)?,
            Primitive::BeyondCapacity if self.is_summarizing_calls() => {
                let what = self.text(first)?;
                self.assume_that(
                    AssumptionKind::LibraryCapacity,
                    format!("the program does not need {what}"),
                );
                return Err(Halt::Ended);
            }
            Primitive::InitLock => self.begin_initialization_open(first).map(|()| Value::Unset)?,
            Primitive::Lock(lock, patience) => self.lock_open(call, lock, patience)?,
            Primitive::Unlock(lock) => {
                let object = self.lock_at(first, lock, Effect::Use)?;
                let kinds = self.kinds(object, lock);
                self.release_open(object, kinds, "unlocks {}, which this thread does not hold")?
            }
            Primitive::ConditionWait { timed } => self.wait_open(call, timed)?,
            Primitive::Signal { .. } => self.condition(first, Effect::Use).map(|_| code(0))?,
            Primitive::DestroyCondition => self.condition(first, Effect::Destroy).map(|_| code(0))?,
            Primitive::DestroyLock(lock) => {
                let object = self.lock_at(first, lock, Effect::Destroy)?;
                if self.may_hold(object.lock) || !self.starts_free(object) {
                    self.suspect_misuse("destroys {} while it is locked", object);
                }
                code(0)
            }
            Primitive::DestroySemaphore | Primitive::DestroyBarrier => {
                self.counter(first, Effect::Destroy).map(|_| code(0))?
            }
            Primitive::SemaphoreWait | Primitive::SemaphoreTry => {
                let object = self.counter(first, Effect::Use)?;
                let is_taken = primitive == Primitive::SemaphoreWait || self.choose(2) == 0;
                if primitive == Primitive::SemaphoreWait {
                    self.wait_for(Awaited::Anyone);
                }
                if is_taken {
                    self.take_semaphore_open(object)?;
                }
                code((primitive == Primitive::SemaphoreTry && is_taken).into())
            }
            Primitive::SemaphorePost => self.post_open(first)?,
            Primitive::BarrierWait => {
                let object = self.object(first, Effect::Use)?;
                if self.word_of(object, 0).bounds().0 <= 0 {
                    self.suspect_misuse("waits at {}, which was not initialised", object);
                }
                self.wait_for(Awaited::Anyone);
                codes(-1, 0)
            }
            Primitive::OnceBegin => self.begin_once_open(first).map(|must_run| code(must_run.into()))?,
            Primitive::OnceEnd => {
                let object = self.object(first, Effect::Use)?;
                self.drop_holdings(object, Mode::Initializing)?;
                self.add_holding(object, Mode::Initialized).map(|()| code(0))?
            }
            _ => return Ok(None),
        }))
    }

    pub(super) fn condition(&mut self, pointer: &Expr, effect: Effect) -> Step<Object> {
        let object = self.object_of(pointer, CONDITION_WORDS, effect)?;
        Ok(self.require_initialized(object, 0..=0))
    }

    /// A semaphore or a barrier.
    pub(super) fn counter(&mut self, pointer: &Expr, effect: Effect) -> Step<Object> {
        let object = self.object(pointer, effect)?;
        Ok(self.require_initialized(object, 0..=IntType::I32.max()))
    }

    pub(super) fn lock_at(&mut self, pointer: &Expr, lock: Lock, effect: Effect) -> Step<Object> {
        let object = self.object(pointer, effect)?;
        if !self.config.unchecked.misuses
            && lock
                .setting_word(self.code.program.data_model)
                .is_some_and(|index| self.word_of(object, index).bounds().0 < 0)
        {
            self.suspect_misuse(UNINITIALIZED, object);
        }
        match lock {
            Lock::Foreign { .. } => Ok(object),
            _ => Ok(self.require_initialized(object, lock.free_word()..=lock.free_word())),
        }
    }

    /// `valid` is what initialising it leaves in its first word.
    fn require_initialized(&mut self, object: Object, valid: RangeInclusive<i128>) -> Object {
        let (low, high) = self.word_of(object, 0).bounds();
        if !(valid.contains(&low) && valid.contains(&high) || self.config.unchecked.misuses) {
            self.suspect_misuse(UNINITIALIZED, object);
        }
        object
    }

    pub(super) fn object(&mut self, pointer: &Expr, effect: Effect) -> Step<Object> {
        self.object_of(pointer, 1, effect)
    }

    fn object_of(&mut self, pointer: &Expr, words: u64, effect: Effect) -> Step<Object> {
        // A lock is known by its shared name alone.
        let value = self.eval(pointer)?;
        let value = self.publish(value);
        let (block, offset) = self.resolve(value, Some(pointer), None)?;
        let target =
            self.check_members(block, &offset, Some(pointer), Size::exactly(words * 4), effect, true)?;
        let members = self.members(target);
        let places: Vec<_> = members.iter().map(|&member| (member.block, extent(member))).collect();
        let open = self.open_mut();
        let lock = open.lock_ids.of(places.clone());
        if lock as usize == open.survey.locks.len() {
            open.survey.locks.push(places);
        }
        let object = Object { target, lock, address: self.address_of(pointer) };
        for Target { block, offsets, .. } in members {
            let is_hit = |(ended, ending)| {
                let Ending::Object(at) = ending else { return false };
                ended == block && at.zip(offsets.single()).is_none_or(|(at, offset)| at == offset as i64)
            };
            if self.status().ended.iter().any(is_hit) {
                self.suspect_misuse("uses {} after it was destroyed", object);
            }
            if effect == Effect::Destroy {
                self.note_destroyed(block, offsets);
            }
        }
        Ok(object)
    }

    /// Uses up a thread's handle.
    pub(super) fn use_up(&mut self, record: BlockId, offsets: Offsets, effect: Effect) {
        self.record_access(record, Pieces::of_bytes(offsets, 1), effect, true, None);
        self.note_destroyed(record, offsets);
    }

    fn note_destroyed(&mut self, block: BlockId, offsets: Offsets) {
        if self.open().is_inlined {
            self.status_mut()
                .ended
                .insert((block, Ending::Object(offsets.single().map(|offset| offset as i64))));
        }
    }

    pub(super) fn word_of(&mut self, object: Object, index: u64) -> D::Int {
        let (field, _) = self.field(Scalar::Int(IntType::I32), None);
        self.read_shared(object.target, index * 32, field).unwrap_or(Value::Unset).to_int(IntType::I32)
    }

    /// A survey never writes the first word of a lock, so that shows how the lock was initialised.
    fn starts_free(&mut self, object: Object) -> bool {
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

    fn suspect_misuse(&mut self, message: &str, object: Object) {
        if self.is_recording() {
            let name = self.describe_lock(self.open().survey.locks[object.lock as usize][0]);
            self.raise(Trouble::Fault(Fault::Misuse(message.replace("{}", &name))));
        }
    }

    pub fn describe_lock(&self, (block, place): (BlockId, Pieces)) -> String {
        self.describe_bytes(block, place.first as u64, place.first as u64)
    }

    pub(super) fn wait_for(&mut self, awaits: Awaited) {
        if self.is_recording() {
            let waiting = Waiting { site: self.site(), situation: self.full_situation(), awaits };
            self.open_mut().survey.waits.insert(waiting);
        }
    }

    pub(super) fn may_be_same(&self, left: LockId, right: LockId) -> bool {
        self.open().survey.may_be_same_if(left, right, |block| self.open().world.is_exposed(block))
    }

    fn may_hold(&self, lock: LockId) -> bool {
        self.status().may_hold().any(|held| self.may_be_same(held, lock))
    }

    /// The only place that a lock can be at.
    pub(super) fn place_of(&self, lock: LockId) -> Option<(BlockId, i64)> {
        match self.open().survey.locks[lock as usize][..] {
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

    fn lock_open(&mut self, call: Call, lock: Lock, patience: Patience) -> Step<Value<D>> {
        if patience == Patience::Timed {
            self.read_deadline(call)?;
        }
        let object = self.lock_at(call.argument(0), lock, Effect::Use)?;
        if patience != Patience::Forever && self.choose(2) == 1 {
            return Ok(if patience == Patience::Try { codes(EBUSY, EBUSY) } else { codes(1, ETIMEDOUT) });
        }
        let (kinds, mode) =
            (self.kinds(object, lock), if lock == Lock::Read { Mode::Reading } else { Mode::Exclusive });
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
                    self.wait_for_lock(object, Mode::Exclusive, kinds)
                }
                _ => self.wait_for_lock(object, mode, kinds),
            }
        }
        let is_held = |holding: &Holding| self.may_be_same(holding.lock, object.lock);
        let is_own =
            |holding: &Holding| holding.mode == Mode::Exclusive && self.is_sure_to_be(holding, object);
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

    pub(super) fn wait_for_lock(&mut self, object: Object, mode: Mode, kinds: Kinds) {
        self.wait_for(Awaited::Lock { lock: object.lock, mode, is_reentrant: !kinds.blocks });
        if !self.starts_free(object) {
            self.wait_for(Awaited::Anyone);
        }
    }

    pub(super) fn read_deadline(&mut self, call: Call) -> Step {
        let (deadline, long) =
            (call.argument(call.arguments.len().saturating_sub(1)), self.code.address_type);
        self.target(deadline, Size::exactly(2 * long.bytes()), Intent::READ).map(|_| ())
    }

    pub(super) fn add_holding(&mut self, object: Object, mode: Mode) -> Step {
        let holdings = &self.status().holdings;
        let levels = holdings.iter().filter(|held| (held.lock, held.mode) == (object.lock, mode)).count();
        let is_plain = matches!(mode, Mode::Exclusive | Mode::Reading);
        if mode == Mode::Initialized && (levels > 0 || holdings.len() >= MAX_HOLDINGS / 2) {
            return Ok(());
        }
        let has_room = holdings.len() < MAX_HOLDINGS && levels < if is_plain { MAX_LEVELS } else { 1 };
        let address = object.address.filter(|_| is_plain);
        self.change_locks(|status| {
            if has_room {
                status.holdings.push(Holding { lock: object.lock, mode, address, inherited: None });
            } else if mode != Mode::Semaphore {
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
    pub(super) fn drop_holdings(&mut self, object: Object, mode: Mode) -> Step {
        let is_kept = |held: &&Holding| held.mode != mode || !self.may_be_same(held.lock, object.lock);
        let kept = self.status().holdings.iter().filter(is_kept).copied().collect();
        self.change_locks(|status| status.holdings = kept)
    }

    pub(super) fn release_open(&mut self, object: Object, kinds: Kinds, complaint: &str) -> Step<Value<D>> {
        let holdings = self.status().holdings.clone();
        let is_candidate = |held: &Holding| {
            matches!(held.mode, Mode::Exclusive | Mode::Reading) && self.may_be_same(held.lock, object.lock)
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
                self.open_mut().survey.doubtful_unlocks.insert((site, block));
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

    fn begin_initialization_open(&mut self, pointer: &Expr) -> Step {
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
            .flat_map(|lock| &self.open().survey.locks[lock as usize])
            .find(|place| is_meant(place))
            .copied();
        if let Some(place) = meant.filter(|_| self.is_recording()) {
            let name = self.describe_lock(place);
            self.suspect(Fault::Misuse(HELD_AT_INITIALIZATION.replace("{}", &name)))?;
        }
        Ok(())
    }

    /// A lock that is initialised anew is no longer held.
    pub(super) fn overwrite_locks(&mut self, block: BlockId, bytes: Pieces) {
        let is_overwritten = |lock: LockId| {
            let mut places = self.open().survey.locks[lock as usize].iter();
            // Summaries assume instead that unknown code leaves locks alone.
            let is_unknown = |own| {
                self.open().is_inlined
                    && [own, block].contains(&BlockId::UNKNOWN)
                    && [own, block].into_iter().all(|block| self.open().world.is_exposed(block))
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
