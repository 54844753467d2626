//! The primitives through which threads meet, as actions on objects in memory.

use apoet_domains::{Domain, IntType};
use apoet_ir::FunctionId;
use apoet_program::library::Primitive;
use apoet_program::library::locks::{EINVAL, ETIMEDOUT, Lock, Patience};

use crate::execute::Call;
use crate::machine::{Machine, Step};
use crate::mode::Mode;
use crate::value::Value;

impl<'p, D: Domain, M: Mode<D>> Machine<'p, D, M> {
    /// See [`Calls::synchronize`].
    pub(crate) fn call_synchronization(
        &mut self,
        primitive: Primitive,
        id: FunctionId,
        call: Call<'p>,
    ) -> Step<Option<Value<D>>> {
        let (first, second) = (call.argument(0), call.argument(1));
        let status = |code: i128| Value::int(IntType::I32, code);
        Ok(Some(match primitive {
            Primitive::Create => status(self.create_thread(call)?),
            Primitive::Join => status(self.join_thread(first, second)?),
            Primitive::Detach => status(self.detach_thread(first)?),
            Primitive::InitLock => self.begin_initialization(first).map(|()| Value::Unset)?,
            Primitive::Lock(lock, Patience::Timed) => {
                self.synchronize()?;
                let is_valid = self.is_valid_deadline(call)?;
                // A mutex looks at the deadline only if it has to wait.
                if !self.is_valid_clock(id, call)? || !is_valid && lock != Lock::Mutex {
                    return Ok(Some(status(EINVAL)));
                }
                let Some(code) = self.lock(first, lock, Patience::Timed)? else { return Ok(None) };
                status(if code == ETIMEDOUT && !is_valid { EINVAL } else { code })
            }
            Primitive::Lock(lock, patience) => return Ok(self.lock(first, lock, patience)?.map(status)),
            Primitive::ConditionWait { timed: true }
                if !(self.path.me.control.waiting
                    || self.is_valid_deadline(call)? && self.is_valid_clock(id, call)?) =>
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
                let patience = if self.decide(second)? { Patience::Timed } else { Patience::Try };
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
}
