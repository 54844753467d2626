//! The primitives through which threads meet, as actions on objects in memory.

mod locks;
mod objects;
mod rwlocks;
mod signals;

use apoet_domains::{Comparison, Domain, IntType};
use apoet_ir::{FunctionId, Scalar};
use apoet_program::library::locks::{EINVAL, ETIMEDOUT, Lock, Patience};
use apoet_program::library::{Primitive, Role};

use crate::execute::Call;
use crate::machine::{Machine, Step};
use crate::memory::{Intent, Size};
use crate::mode::Mode;
use crate::value::Value;

/// One call of such a primitive.
pub(crate) struct SyncCall<'m, 'p, D: Domain, M: Mode<D>> {
    pub machine: &'m mut Machine<'p, D, M>,
    pub function: FunctionId,
    pub call: Call<'p>,
}

impl<D: Domain, M: Mode<D>> SyncCall<'_, '_, D, M> {
    /// See [`Calls::synchronize`].
    pub(crate) fn run(&mut self, primitive: Primitive) -> Step<Option<Value<D>>> {
        let (first, second) = (self.call.argument(0), self.call.argument(1));
        let status = |code: i128| Value::int(IntType::I32, code);
        Ok(Some(match primitive {
            Primitive::Create => status(self.machine.create_thread(self.call)?),
            Primitive::Join => status(self.machine.join_thread(first, second)?),
            Primitive::Detach => status(self.machine.detach_thread(first)?),
            Primitive::InitLock => self.begin_initialization(first).map(|()| Value::Unset)?,
            Primitive::Lock(lock, Patience::Timed) => {
                self.machine.synchronize()?;
                let is_valid = self.is_valid_deadline()?;
                // A mutex looks at the deadline only if it has to wait.
                if !self.is_valid_clock()? || !is_valid && lock != Lock::Mutex {
                    return Ok(Some(status(EINVAL)));
                }
                let Some(code) = self.lock(first, lock, Patience::Timed)? else { return Ok(None) };
                status(if code == ETIMEDOUT && !is_valid { EINVAL } else { code })
            }
            Primitive::Lock(lock, patience) => return Ok(self.lock(first, lock, patience)?.map(status)),
            Primitive::ConditionWait { timed: true }
                if !(self.machine.path.me.control.waiting
                    || self.is_valid_deadline()? && self.is_valid_clock()?) =>
            {
                status(EINVAL)
            }
            Primitive::Unlock(lock) => status(self.unlock(first, lock)?),
            Primitive::DestroyLock(lock) => status(self.destroy_lock(first, lock)?),
            Primitive::ConditionWait { timed } => {
                return Ok(self.wait_on_condition(first, second, timed)?.map(status));
            }
            Primitive::Signal { all } => status(self.signal(first, all)?),
            Primitive::DestroyCondition => status(self.destroy_condition(first)?),
            Primitive::SemaphoreWait => self.take_semaphore(first, Patience::Forever).map(|_| status(0))?,
            Primitive::SemaphoreTry => {
                let patience = if self.machine.decide(second)? { Patience::Timed } else { Patience::Try };
                status(self.take_semaphore(first, patience)?.into())
            }
            Primitive::SemaphorePost => status(self.post_semaphore(first)?),
            Primitive::DestroySemaphore => status(self.destroy_semaphore(first)?),
            Primitive::BarrierWait => return Ok(self.wait_at_barrier(first)?.map(status)),
            Primitive::DestroyBarrier => status(self.destroy_barrier(first)?),
            Primitive::OnceBegin => status(self.begin_once(first)?.into()),
            Primitive::OnceEnd => status(self.end_once(first)?),
            _ => unreachable!("`call_primitive` has run all others"),
        }))
    }

    /// Reads the `timespec` that a timed call ends with, and says whether its nanoseconds are in range.
    fn is_valid_deadline(&mut self) -> Step<bool> {
        self.machine.synchronize()?;
        let long = self.machine.code.address_type;
        let deadline = self.call.argument(self.call.arguments.len().saturating_sub(1));
        let target = self.machine.target(deadline, Size::exactly(2 * long.bytes()), Intent::READ)?;
        let (field, _) = self.machine.field(Scalar::Int(long), None);
        let block = self.machine.path.state.memory.get(target.block);
        let nanoseconds = block
            .map_or(Value::Unset, |block| block.contents.read_any(target.offsets, long.bits.into(), field));
        let is_valid = self.machine.compare(
            Comparison::Lt,
            Scalar::Int(long),
            &nanoseconds,
            &Value::int(long, 1_000_000_000),
        );
        Ok(is_valid.unwrap_or_else(|| self.machine.is_concrete() || self.machine.choose(2) == 0))
    }

    /// The variants with a clock take it before the deadline, and know only the real and the monotonic one.
    fn is_valid_clock(&mut self) -> Step<bool> {
        if self.machine.code.role(self.function) != Some(Role::TakesClock) {
            return Ok(true);
        }
        let clock = self.machine.eval(self.call.argument(self.call.arguments.len().saturating_sub(2)))?;
        let (clock, limit) = (Value::Int(clock.to_int(IntType::U32)), Value::int(IntType::U32, 2));
        let is_valid = self.machine.compare(Comparison::Lt, Scalar::Int(IntType::U32), &clock, &limit);
        Ok(is_valid.unwrap_or_else(|| self.machine.is_concrete() || self.machine.choose(2) == 0))
    }
}
