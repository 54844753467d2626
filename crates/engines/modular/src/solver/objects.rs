//! What all synchronisation objects share: their names, their first words, and the primitives on them.

use std::ops::RangeInclusive;

use apoet_domains::{Domain, IntDomain, IntType};
use apoet_ir::{Expr, Scalar};
use apoet_program::library::Primitive;
use apoet_program::library::locks::{CONDITION_WORDS, Lock};
use apoet_semantics::{
    BlockId, Call, Fault, Intent, Offsets, Size, Step, Target, Trouble, UNINITIALIZED, Value,
};

use super::Solver;
use super::access::extent;
use super::addresses::Address;
use super::status::Ending;
use crate::summary::{Awaited, Effect, LockId, LockMode, Pieces, Waiting, describe_lock};

#[derive(Clone, Copy)]
pub(super) struct Object {
    pub target: Target,
    pub lock: LockId,
    pub address: Option<Address>,
}

pub(super) fn codes<D: Domain>(low: i128, high: i128) -> Value<D> {
    Value::Int(D::Int::range(IntType::I32, low, high))
}

impl<'p, D: Domain> Solver<'p, D> {
    /// The result of a primitive through which threads meet.
    pub(super) fn synchronize(&mut self, primitive: Primitive, call: Call<'p>) -> Step<Value<D>> {
        let (first, second) = (call.argument(0), call.argument(1));
        let code = |code: i128| codes(code, code);
        Ok(match primitive {
            Primitive::Create => code(self.create(call)?),
            Primitive::Join => code(self.join(first, second)?),

            Primitive::Detach => self.use_handle(first, "detaches").map(|_| code(0))?,

            Primitive::InitLock => self.begin_initialization(first).map(|()| Value::Unset)?,
            Primitive::Lock(lock, patience) => self.lock(call, lock, patience)?,
            Primitive::Unlock(lock) => {
                let object = self.lock_at(first, lock, Effect::Use)?;
                let kinds = self.kinds(object, lock);
                self.release(object, kinds, "unlocks {}, which this thread does not hold")?
            }
            Primitive::ConditionWait { timed } => self.wait(call, timed)?,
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
                    self.take_semaphore(object)?;
                }
                code((primitive == Primitive::SemaphoreTry && is_taken).into())
            }
            Primitive::SemaphorePost => self.post(first)?,
            Primitive::BarrierWait => {
                let object = self.object(first, Effect::Use)?;
                if self.word_of(object, 0).bounds().0 <= 0 {
                    self.suspect_misuse("waits at {}, which was not initialised", object);
                }
                self.wait_for(Awaited::Anyone);
                codes(-1, 0)
            }
            Primitive::OnceBegin => self.begin_once(first).map(|must_run| code(must_run.into()))?,
            Primitive::OnceEnd => {
                let object = self.object(first, Effect::Use)?;
                self.drop_holdings(object, LockMode::Initializing)?;
                self.add_holding(object, LockMode::Initialized).map(|()| code(0))?
            }
            _ => unreachable!("the machine runs all others itself"),
        })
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
        let mode = &mut self.mode;
        let lock = mode.recording.lock_ids.of(places.clone());
        if lock as usize == mode.summary.locks.len() {
            mode.summary.locks.push(places);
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
        if self.mode.is_inlined {
            self.status_mut()
                .ended
                .insert((block, Ending::Object(offsets.single().map(|offset| offset as i64))));
        }
    }

    pub(super) fn word_of(&mut self, object: Object, index: u64) -> D::Int {
        let (field, _) = self.field(Scalar::Int(IntType::I32), None);
        self.read_shared(object.target, index * 32, field).unwrap_or(Value::Unset).to_int(IntType::I32)
    }

    pub(crate) fn suspect_misuse(&mut self, message: &str, object: Object) {
        if self.is_recording() {
            let name = describe_lock(&self.names, self.mode.summary.locks[object.lock as usize][0]);
            self.raise(Trouble::Fault(Fault::Misuse(message.replace("{}", &name))));
        }
    }

    pub(super) fn wait_for(&mut self, awaits: Awaited) {
        if self.is_recording() {
            let waiting = Waiting { site: self.site(), situation: self.full_situation(), awaits };
            self.mode.summary.waits.insert(waiting);
        }
    }

    pub(super) fn read_deadline(&mut self, call: Call) -> Step {
        let (deadline, long) =
            (call.argument(call.arguments.len().saturating_sub(1)), self.code.address_type);
        self.target(deadline, Size::exactly(2 * long.bytes()), Intent::READ).map(|_| ())
    }
}
