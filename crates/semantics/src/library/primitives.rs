//! The functions that are built in, by name.

use apoet_domains::{Domain, IntType};
use apoet_ir::{FunctionId, Scalar};

use super::locks::{EINVAL, ETIMEDOUT, Lock, Patience};
use crate::alarm::{Fault, Trouble};
use crate::dice::NoteKind;
use crate::execute::{Call, Size};
use crate::machine::{Halt, Machine, Step};
use crate::memory::BlockId;
use crate::value::Value;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Primitive {
    Fail,
    Assert,
    Assume,
    Nondet,
    AtomicBegin,
    AtomicEnd,
    Abort,
    Exit,
    ArgumentCount,
    Arguments,
    LibraryPointer,
    MayFail,
    /// Whether `malloc` may give the address of a freed block.
    ReusesAddresses,
    /// Its argument, which a concrete run that does not know it takes to be 0.
    Unlikely,
    /// What follows in a model is good enough only where functions are summarised.
    Approximate,
    /// A model has no room for more.
    BeyondCapacity,
    /// The thread exits by way of its cleanup handlers.
    Unwind,
    Assumes,
    Misuse,

    Malloc,
    Calloc,
    Free,
    HeapSize,
    Copy,
    /// A copy whose size its caller has bounded by both blocks, which intervals would not see.
    CopyWithin,
    Set,

    Create,
    Join,
    Detach,
    ThreadExit,
    ThreadSelf,
    AtThreadExit,

    /// A lock is about to be initialised.
    InitLock,
    Lock(Lock, Patience),
    Unlock(Lock),
    DestroyLock(Lock),
    ConditionWait {
        timed: bool,
    },
    Signal {
        all: bool,
    },
    DestroyCondition,
    SemaphoreWait,
    SemaphoreTry,
    SemaphorePost,
    DestroySemaphore,
    BarrierWait,
    DestroyBarrier,
    OnceBegin,
    OnceEnd,
}

impl Primitive {
    pub fn named(name: &str) -> Option<Self> {
        use Patience::{Forever, Timed, Try};
        Some(match name {
            "__assert_fail" | "__assert_perror_fail" | "__assert" | "__assert_rtn" | "__assert_func" => {
                Self::Fail
            }
            "reach_error" | "__VERIFIER_error" => Self::Fail,
            "assert" | "__VERIFIER_assert" => Self::Assert,
            "__VERIFIER_assume" | "__builtin_assume" => Self::Assume,
            "__VERIFIER_atomic_begin" => Self::AtomicBegin,
            "__VERIFIER_atomic_end" => Self::AtomicEnd,
            _ if name.strip_prefix("__VERIFIER_nondet_").is_some_and(|ty| ty != "memory") => Self::Nondet,
            "abort" => Self::Abort,
            "_exit" | "_Exit" | "exit" => Self::Exit,
            "__apoet_argc" => Self::ArgumentCount,
            "__apoet_argv" => Self::Arguments,
            "__apoet_library_pointer" => Self::LibraryPointer,
            "__apoet_may_fail" => Self::MayFail,
            "__apoet_reuses_addresses" => Self::ReusesAddresses,
            "__apoet_unlikely" => Self::Unlikely,
            "__apoet_approximate" => Self::Approximate,
            "__apoet_beyond_capacity" => Self::BeyondCapacity,
            "__apoet_unwind" => Self::Unwind,
            "__apoet_assumes" => Self::Assumes,
            "__apoet_misuse" => Self::Misuse,
            "malloc" => Self::Malloc,
            "calloc" => Self::Calloc,
            "free" => Self::Free,
            "__apoet_heap_size" => Self::HeapSize,
            "memcpy" | "memmove" => Self::Copy,
            "__apoet_copy_within" => Self::CopyWithin,
            "memset" => Self::Set,
            "pthread_create" => Self::Create,
            "pthread_join" => Self::Join,
            "pthread_detach" => Self::Detach,
            "pthread_exit" => Self::ThreadExit,
            "pthread_self" => Self::ThreadSelf,
            "__apoet_at_thread_exit" => Self::AtThreadExit,
            "__apoet_init_lock" => Self::InitLock,
            "pthread_mutex_lock" => Self::Lock(Lock::Mutex, Forever),
            "pthread_mutex_trylock" => Self::Lock(Lock::Mutex, Try),
            "pthread_mutex_timedlock" | "pthread_mutex_clocklock" => Self::Lock(Lock::Mutex, Timed),
            "pthread_mutex_unlock" => Self::Unlock(Lock::Mutex),
            "pthread_mutex_destroy" => Self::DestroyLock(Lock::Mutex),
            "pthread_spin_lock" => Self::Lock(Lock::Spin, Forever),
            "pthread_spin_trylock" => Self::Lock(Lock::Spin, Try),
            "pthread_spin_unlock" => Self::Unlock(Lock::Spin),
            "pthread_spin_destroy" => Self::DestroyLock(Lock::Spin),
            "pthread_rwlock_rdlock" => Self::Lock(Lock::Read, Forever),
            "pthread_rwlock_tryrdlock" => Self::Lock(Lock::Read, Try),
            "pthread_rwlock_timedrdlock" | "pthread_rwlock_clockrdlock" => Self::Lock(Lock::Read, Timed),
            "pthread_rwlock_wrlock" => Self::Lock(Lock::Write, Forever),
            "pthread_rwlock_trywrlock" => Self::Lock(Lock::Write, Try),
            "pthread_rwlock_timedwrlock" | "pthread_rwlock_clockwrlock" => Self::Lock(Lock::Write, Timed),
            "pthread_rwlock_unlock" => Self::Unlock(Lock::Write),
            "pthread_rwlock_destroy" => Self::DestroyLock(Lock::Write),
            "__apoet_lock" => Self::Lock(Lock::Foreign { recursive: false }, Forever),
            "__apoet_lock_recursive" => Self::Lock(Lock::Foreign { recursive: true }, Forever),
            "__apoet_try_lock" => Self::Lock(Lock::Foreign { recursive: false }, Try),
            "__apoet_try_lock_recursive" => Self::Lock(Lock::Foreign { recursive: true }, Try),
            "__apoet_unlock" => Self::Unlock(Lock::Foreign { recursive: false }),
            "pthread_cond_wait" => Self::ConditionWait { timed: false },
            "pthread_cond_timedwait" | "pthread_cond_clockwait" => Self::ConditionWait { timed: true },
            "pthread_cond_signal" => Self::Signal { all: false },
            "pthread_cond_broadcast" => Self::Signal { all: true },
            "pthread_cond_destroy" => Self::DestroyCondition,
            "sem_wait" => Self::SemaphoreWait,
            "__apoet_sem_try" => Self::SemaphoreTry,
            "sem_post" => Self::SemaphorePost,
            "sem_destroy" => Self::DestroySemaphore,
            "pthread_barrier_wait" => Self::BarrierWait,
            "pthread_barrier_destroy" => Self::DestroyBarrier,
            "__apoet_once_begin" => Self::OnceBegin,
            "__apoet_once_end" => Self::OnceEnd,
            _ => return None,
        })
    }

    /// SV-COMP's programs define these for the benefit of compilers.
    pub fn wins_over_a_body(self, name: &str) -> bool {
        matches!(self, Self::AtomicBegin | Self::AtomicEnd)
            || matches!(name, "reach_error" | "__VERIFIER_error")
    }

    /// Whether it can end a wait for anyone, a thread or the process. A failure does not count.
    pub fn may_help(self) -> bool {
        use Primitive::*;
        matches!(
            self,
            Abort
                | Exit
                | Approximate
                | BeyondCapacity
                | Unwind
                | Create
                | ThreadExit
                | Signal { .. }
                | SemaphorePost
                | BarrierWait
        )
    }

    pub fn may_block(self) -> bool {
        use Primitive::*;
        matches!(
            self,
            Join | Lock(_, Patience::Forever)
                | ConditionWait { .. }
                | SemaphoreWait
                | BarrierWait
                | OnceBegin
        )
    }

    pub fn may_be_misused(self) -> bool {
        use Primitive::*;
        self.may_block()
            || matches!(
                self,
                Misuse | Detach | Lock(..) | Unlock(_) | Signal { .. } | SemaphoreTry | SemaphorePost
            )
            || matches!(self, DestroyLock(_) | DestroyCondition | DestroySemaphore | DestroyBarrier)
    }
}

impl<'p, D: Domain> Machine<'p, D> {
    /// The result, or `None` if the primitive has seen to where control goes.
    pub(crate) fn call_primitive(
        &mut self,
        primitive: Primitive,
        id: FunctionId,
        call: Call<'p>,
    ) -> Step<Option<Value<D>>> {
        if self.open.is_some()
            && let Some(result) = self.call_open_primitive(primitive, call)?
        {
            return Ok(Some(result));
        }
        let (first, second) = (call.argument(0), call.argument(1));
        let status = |code: i128| Value::int(IntType::I32, code);
        Ok(Some(match primitive {
            Primitive::Fail => return Err(self.fail(Fault::Assertion)),
            Primitive::Assert if !self.decide(first)? => return Err(self.fail(Fault::Assertion)),
            Primitive::Assume if !self.decide(first)? => return Err(self.get_stuck()),
            Primitive::Assert | Primitive::Assume => Value::Unset,
            Primitive::Nondet => self.nondet(id, call),
            Primitive::AtomicBegin => {
                self.synchronize()?;
                self.path.me.control.atomic_depth += 1;
                Value::Unset
            }
            Primitive::AtomicEnd => {
                self.path.me.control.atomic_depth = self.path.me.control.atomic_depth.saturating_sub(1);
                Value::Unset
            }
            Primitive::Abort => return Err(self.get_stuck()),
            Primitive::Exit => return self.look_for_leaks().and(Err(Halt::Ended)),
            Primitive::ArgumentCount => self.argument_count(),
            Primitive::Arguments => self.command_line(first)?,
            Primitive::LibraryPointer => Value::anywhere_in(BlockId::LIBRARY),
            Primitive::MayFail => status(self.may_fail().into()),
            Primitive::ReusesAddresses => status(self.reuses_addresses().into()),
            Primitive::Unlikely => match self.eval(first)? {
                value if self.dice.is_some() && !value.is_exact() => status(0),
                value => value,
            },
            Primitive::Approximate | Primitive::BeyondCapacity | Primitive::Unwind => {
                let what = self.text(first)?;
                return Err(self.give_up(format!("{what} is not supported")));
            }
            Primitive::Assumes => {
                let (kind, message) = (self.text(first)?, self.text(second)?);
                self.assume_that(&kind, message);
                Value::Unset
            }
            Primitive::Misuse => {
                let what = self.text(first)?;
                return Err(self.fail(Fault::Misuse(what)));
            }

            Primitive::Malloc => self.malloc(first, None)?,
            Primitive::Calloc => self.malloc(first, Some(second))?,
            Primitive::Free => self.free(first).map(|()| Value::Unset)?,
            Primitive::HeapSize => self.heap_size(first)?,
            Primitive::Copy | Primitive::CopyWithin | Primitive::Set => {
                let size = Size::of(&self.eval(call.argument(2))?.to_int(self.code.address_type));
                match primitive {
                    _ if size.most == 0 => {}
                    // Copying nothing needs no valid pointer, and says nothing of the pointers.
                    _ if size.least == 0 && self.split(2)? == 0 => {}
                    Primitive::Copy => {
                        let overlaps = self.code.program.functions[id.index()].name == "memcpy"
                            && self.may_overlap(first, second, size)?;
                        self.copy(first, second, size.nonzero())?;
                        if overlaps {
                            self.raise(Trouble::Fault(Fault::Overlap));
                        }
                    }
                    Primitive::CopyWithin => self.copy(first, second, size.nonzero().trusted_if(true))?,
                    _ => self.set_bytes(first, second, size.nonzero())?,
                }
                self.eval(first)?
            }

            Primitive::Create => status(self.create_thread(call)?),
            Primitive::Join => status(self.join_thread(first, second)?),
            Primitive::Detach => status(self.detach_thread(first)?),
            Primitive::ThreadExit => {
                let result = self.eval(first)?;
                return self.exit_thread(result).map(|()| None);
            }
            Primitive::ThreadSelf => Value::pointer(self.path.me.control.blocks[0], 0),
            Primitive::AtThreadExit => {
                let is_null = self.eval(first)?.as_constant() == Some(0);
                self.path.me.control.exit_hook = if is_null { None } else { Some(self.function(first)?) };
                Value::Unset
            }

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
        }))
    }

    fn get_stuck(&mut self) -> Halt {
        if let Err(halt) = self.look_for_leaks_at_a_stop() {
            return halt;
        }
        self.note(|| NoteKind::Stuck);
        Halt::Ended
    }

    /// Whether an allocation or the creation of a thread fails.
    pub(crate) fn may_fail(&mut self) -> bool {
        self.config.may_fail && self.choose_rare()
    }

    fn nondet(&mut self, id: FunctionId, call: Call) -> Value<D> {
        let function = &self.code.program.functions[id.index()];
        let Some(result) = call.result else { return Value::Unset };
        let ty = function.result.unwrap_or(self.slot(result).1);
        let source = || format!("`{}()`", function.name);
        match ty {
            // Without ranges, a flag is known only by taking both paths.
            Scalar::Int(IntType::BOOL) if self.dice.is_none() => {
                Value::int(IntType::BOOL, self.choose(2) as i128)
            }
            Scalar::Pointer => self.any_input(Scalar::Int(self.code.address_type), source),
            _ => self.any_input(ty, source),
        }
    }
}
