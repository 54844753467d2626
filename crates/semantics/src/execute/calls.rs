//! Calls and returns.

use apoet_domains::{Comparison, Domain};
use apoet_ir::{Expr, FunctionId, LocalId, Register, Scalar, VARIADIC_SLOT};
use apoet_program::library::Callee;
use smallvec::SmallVec;

use super::Size;
use crate::alarm::Fault;
use crate::machine::{Machine, Step};
use crate::memory::{Birth, BlockId, Field, Fill};
use crate::path::Link;
use crate::state::{Frame, FrameKind};
use crate::value::Value;

const MAX_CALL_DEPTH: usize = 20_000;
/// The same where the recursion's guard is not decided, so that each level has paths of its own.
const MAX_UNDECIDED_DEPTH: usize = 200;

#[derive(Clone, Copy)]
pub(crate) struct Call<'p> {
    pub result: Option<Register>,
    pub arguments: &'p [Expr],
}

impl<'p> Call<'p> {
    /// One that the caller left out is null.
    pub fn argument(self, index: usize) -> &'p Expr {
        self.arguments.get(index).unwrap_or(&Expr::Null)
    }
}

impl<'p, D: Domain> Machine<'p, D> {
    /// The function that `callee` points to on this path.
    pub(crate) fn function(&mut self, callee: &Expr) -> Step<FunctionId> {
        if let Expr::Function(function) = callee {
            return Ok(*function);
        }
        let (block, offset) = self.dereference(callee)?;
        if block.function().is_some() {
            self.require_start(&offset, Fault::InvalidPointer)?;
        }
        block.function().ok_or_else(|| match block {
            BlockId::LIBRARY => {
                self.give_up("a function is called through a pointer that the C library gave")
            }
            _ => self.fail(Fault::InvalidPointer),
        })
    }

    pub(super) fn call(&mut self, callee: &Expr, call: Call<'p>) -> Step {
        let function = if self.open.is_some() {
            self.open_callee(callee, call.arguments.len())?
        } else {
            Some(self.function(callee)?)
        };
        let Some(function) = function else {
            return self.call_foreign(None, call).map(|result| self.deliver(call.result, result));
        };
        let is_summarized = self.open.is_some()
            && matches!(self.code.functions[function.index()].callee, Callee::Body { .. })
            && !self.inlines(function, matches!(callee, Expr::Function(_)))?;
        let result = match &self.code.functions[function.index()].callee {
            Callee::Body { atomic } if is_summarized => self.call_summary(function, call, *atomic)?,
            Callee::Body { atomic } => return self.call_body(function, call, *atomic),
            Callee::Primitive(primitive) => match self.call_primitive(*primitive, function, call)? {
                Some(result) => result,
                None => return Ok(()),
            },
            Callee::Table(effects) => self.call_table(effects, function, call)?,
            Callee::Unknown if self.open.is_some() => self.call_foreign(Some(function), call)?,
            Callee::Unknown => self.call_unknown(function, call)?,
        };
        self.deliver(call.result, result);
        Ok(())
    }

    /// Goes on after the current call.
    fn deliver(&mut self, register: Option<Register>, value: Value<D>) {
        if let Some(register) = register {
            let value = self.converted(value, self.slot(register).1);
            self.set(register, value);
        }
        self.path.jump(self.path.frame().pc + 1);
    }

    /// A value that crosses a call, whose two sides may disagree about its type.
    #[inline]
    fn converted(&mut self, value: Value<D>, ty: Scalar) -> Value<D> {
        if let Value::Unset = value { value } else { self.convert(value, Scalar::Pointer, ty) }
    }

    fn call_body(&mut self, function: FunctionId, call: Call, atomic: bool) -> Step {
        if atomic {
            self.synchronize()?;
        }
        let depth = self.path.me.control.frames.len();
        if depth >= MAX_CALL_DEPTH
            || depth >= MAX_UNDECIDED_DEPTH && self.effort.splits as usize >= MAX_UNDECIDED_DEPTH / 2
        {
            return Err(self.give_up(format!("calls are nested more than {depth} deep")));
        }
        let mut arguments = SmallVec::<[(Value<D>, Scalar); 4]>::new();
        for argument in call.arguments {
            arguments.push((self.eval_cases(argument)?, argument.ty(|register| self.slot(register).1)));
        }
        let sources: SmallVec<[_; 4]> = call
            .arguments
            .iter()
            .zip(&arguments)
            .map(|(expr, (value, ty))| (self.linkable(expr, value), *ty))
            .collect();
        let aliases = self.open.as_ref().map(|_| self.argument_aliases(function, call));
        self.enter(function, if atomic { FrameKind::Atomic } else { FrameKind::Ordinary }, &arguments);
        aliases.iter().for_each(|aliases| self.alias_parameters(aliases));
        let parameters = self.code.program.functions[function.index()]
            .body
            .as_ref()
            .map_or(0, |body| body.parameter_count);
        for (parameter, (source, ty)) in sources.into_iter().take(parameters).enumerate() {
            let (left, own_ty) = self.slot(Register::new(parameter));
            let link = source.filter(|_| ty == own_ty).map(|right| Link::Related {
                left,
                relation: Comparison::Eq,
                right,
            });
            self.path.links.extend(link);
        }
        Ok(())
    }

    /// Pushes a frame for a function that has a body.
    pub(crate) fn enter(&mut self, id: FunctionId, kind: FrameKind, arguments: &[(Value<D>, Scalar)]) {
        let (function, code) = (&self.code.program.functions[id.index()], &self.code.functions[id.index()]);
        let Some(body) = &function.body else { return };
        let me = &mut self.path.me;
        let (depth, first_slot) = (me.control.frames.len() as u32, me.slots.len());
        let first_block = me.control.blocks.len() as u32;
        me.control.frames.push(Frame {
            pc: code.ops.start,
            first_slot: first_slot as u32,
            first_block,
            kind,
        });
        me.control.atomic_depth += u32::from(kind == FrameKind::Atomic);
        me.slots.resize(first_slot + code.slots.count, Value::Unset);
        let (named, extra) = arguments.split_at(body.parameter_count.min(arguments.len()));
        for (parameter, (value, _)) in named.iter().enumerate() {
            let (slot, ty) = self.slot(Register::new(parameter));
            self.path.me.slots[slot] = self.converted(value.clone(), ty);
        }
        // These come first, so that no local takes the name of an ended block that they point to.
        let extra = function.variadic.then(|| self.store_extra_arguments(extra));
        for (index, local) in body.locals.iter().enumerate() {
            let birth = Birth::Local { function: id, local: LocalId::new(index), depth };
            let block = self.allocate(birth, Size::exactly(local.size), Fill::Arbitrary);
            self.path.me.control.blocks.push(block);
        }
        self.path.me.control.blocks.extend(extra);
        if self.open.is_some() {
            self.publish_escaping_locals();
        }
    }

    fn store_extra_arguments(&mut self, arguments: &[(Value<D>, Scalar)]) -> BlockId {
        arguments.iter().for_each(|(value, _)| self.escape(value));
        let size = Size::exactly(arguments.len() as u64 * VARIADIC_SLOT);
        let id = self.allocate(Birth::VariadicArguments, size, Fill::Arbitrary);
        let Some(block) = self.path.state.memory.get_mut(id) else { return id };
        for (index, (value, ty)) in (0..).zip(arguments) {
            let field = Field::of(*ty, self.code.program.data_model);
            let stored = if let Value::Int(_) = value {
                value.clone().cast(field.ty, self.code.address_type)
            } else {
                value.clone()
            };
            block.contents.write(index * VARIADIC_SLOT * 8, field.width, stored);
        }
        id
    }

    pub(super) fn return_from_call(&mut self, value: Option<&Expr>) -> Step {
        let value = value.map_or(Ok(Value::Unset), |value| self.eval_cases(value))?;
        let (frame, depth) = (*self.path.frame(), self.path.me.control.frames.len());
        if depth == 1 {
            return if self.open.is_some() {
                self.return_from_context(value)
            } else {
                self.exit_thread(value)
            };
        }
        let ends_main =
            self.thread == 0 && depth == 2 && self.code.op(self.pc).function == self.code.program.entry;
        if ends_main && !self.code.has_exit_handlers() {
            // The other threads run on, as they could have just before `main` returned.
            self.path.me.control.blocks.truncate(frame.first_block as usize);
        }
        self.release_blocks(frame.first_block as usize, &value)?;
        self.path.forget_facts(|slot| slot >= frame.first_slot as usize);
        if self.open.is_some() {
            self.forget_frame();
        }
        let me = &mut self.path.me;
        me.slots.truncate(frame.first_slot as usize);
        me.control.frames.pop();
        me.control.atomic_depth =
            me.control.atomic_depth.saturating_sub(u32::from(frame.kind == FrameKind::Atomic));
        if frame.kind != FrameKind::ExitHook {
            self.deliver(self.code.op(self.path.frame().pc).kind.call_result(), value);
        }
        Ok(())
    }
}
