//! The functions that are built in.

use apoet_domains::{Domain, IntType};
use apoet_ir::{FunctionId, Scalar};
use apoet_program::library::{Primitive, Role};

use crate::alarm::{Fault, Trouble};
use crate::execute::Call;
use crate::machine::{Halt, Machine, Step};
use crate::memory::Size;
use crate::mode::{Calls, Choices, Mode};
use crate::names::BlockId;
use crate::note::NoteKind;
use crate::value::Value;

impl<'p, D: Domain, M: Mode<D>> Machine<'p, D, M> {
    /// The result, or `None` if the primitive has seen to where control goes.
    pub(crate) fn call_primitive(
        &mut self,
        primitive: Primitive,
        id: FunctionId,
        call: Call<'p>,
    ) -> Step<Option<Value<D>>> {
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
                value if self.is_concrete() && !value.is_exact() => status(0),
                value => value,
            },
            Primitive::Approximate | Primitive::BeyondCapacity | Primitive::Unwind => {
                let what = self.text(first)?;
                return Err(self.give_up(format!("{what} is not supported")));
            }
            Primitive::Assumes => {
                let (kind, message) = (self.text(first)?, self.text(second)?);
                let Ok(kind) = kind.parse() else {
                    return Err(self.give_up(format!("`{kind}` is no kind of assumption")));
                };
                self.observations.assume(kind, message);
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
                        let overlaps = self.code.role(id) == Some(Role::DisjointCopy)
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

            _ => return M::Calls::synchronize(self, primitive, id, call),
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
    pub fn may_fail(&mut self) -> bool {
        self.config.may_fail && M::Choices::choose_rare(self)
    }

    fn nondet(&mut self, id: FunctionId, call: Call) -> Value<D> {
        let function = &self.code.program.functions[id.index()];
        let Some(result) = call.result else { return Value::Unset };
        let ty = function.result.unwrap_or(self.slot(result).1);
        let source = || format!("`{}()`", function.name);
        match ty {
            // Without ranges, a flag is known only by taking both paths.
            Scalar::Int(IntType::BOOL) if !self.is_concrete() => {
                Value::int(IntType::BOOL, self.choose(2) as i128)
            }
            Scalar::Pointer => self.any_input(Scalar::Int(self.code.address_type), source),
            _ => self.any_input(ty, source),
        }
    }
}
