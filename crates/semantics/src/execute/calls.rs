//! Calls and returns.

use apoet_domains::{Comparison, Domain};
use apoet_ir::{Expr, FunctionId, LocalId, Register, Scalar, VARIADIC_SLOT};
use apoet_program::library::Callee;
use smallvec::SmallVec;

use crate::alarm::Fault;
use crate::library::LibraryCall;
use crate::machine::{Machine, Step};
use crate::memory::{Field, Fill, Size};
use crate::mode::{Calls, Mode, Pointers};
use crate::names::{Birth, BlockId};
use crate::params::{MAX_CALL_DEPTH, MAX_UNDECIDED_DEPTH};
use crate::state::{Frame, FrameKind, Link};
use crate::value::Value;

/// The values that a call passes, with their types.
pub type Arguments<D> = SmallVec<[(Value<D>, Scalar); 4]>;

/// The operands of a call.
#[derive(Clone, Copy)]
pub struct Call<'p> {
    /// Where the caller wants it.
    pub result: Option<Register>,
    /// As many as the caller passes, whatever the callee takes.
    pub arguments: &'p [Expr],
}

impl<'p> Call<'p> {
    /// One that the caller left out is null.
    pub fn argument(self, index: usize) -> &'p Expr {
        self.arguments.get(index).unwrap_or(&Expr::Null)
    }
}

impl<'p, D: Domain, M: Mode<D>> Machine<'p, D, M> {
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

    /// Runs a call of a function that is known, with a frame of its own if it has a body.
    pub fn call_function(&mut self, function: FunctionId, call: Call<'p>) -> Step {
        let result = match &self.code.functions[function.index()].callee {
            &Callee::Body { atomic } => {
                let arguments = self.pass_arguments(call, atomic)?;
                self.enter_callee(function, call, atomic, &arguments);
                return Ok(());
            }
            Callee::Primitive(primitive) => match self.call_primitive(*primitive, function, call)? {
                Some(result) => result,
                None => return Ok(()),
            },
            Callee::Table(effects) => {
                LibraryCall::new(self, function, call).run(effects, &mut |machine, _| {
                    let name = &machine.code.program.functions[function.index()].name;
                    machine.skip_callback(format!("`{name}` may call the function that it is given"));
                })?
            }
            Callee::Unknown => self.call_unknown(function, call)?,
        };
        self.deliver(call.result, result);
        Ok(())
    }

    /// Goes on after the current call.
    pub fn deliver(&mut self, register: Option<Register>, value: Value<D>) {
        if let Some(register) = register {
            let value = self.converted(value, self.slot(register).1);
            self.set(register, value);
        }
        self.path.jump(self.path.frame().pc + 1);
    }

    /// A value that crosses a call, whose two sides may disagree about its type.
    #[inline]
    fn converted(&mut self, value: Value<D>, ty: Scalar) -> Value<D> {
        if let Value::Unset = value { value } else { M::Pointers::convert(self, value, Scalar::Pointer, ty) }
    }

    /// Begins a call of a function with a body, which may be one atomic section, and gives its arguments.
    pub fn pass_arguments(&mut self, call: Call, atomic: bool) -> Step<Arguments<D>> {
        if atomic {
            self.synchronize()?;
        }
        let depth = self.path.me.control.frames.len();
        if depth >= MAX_CALL_DEPTH
            || depth >= MAX_UNDECIDED_DEPTH && self.effort.splits as usize >= MAX_UNDECIDED_DEPTH / 2
        {
            return Err(self.give_up(format!("calls are nested more than {depth} deep")));
        }
        let mut arguments = Arguments::new();
        for argument in call.arguments {
            arguments.push((self.eval_cases(argument)?, argument.ty(|register| self.slot(register).1)));
        }
        Ok(arguments)
    }

    /// Pushes the callee's frame, in which a guard on a parameter also narrows its argument.
    pub fn enter_callee(
        &mut self,
        function: FunctionId,
        call: Call,
        atomic: bool,
        arguments: &[(Value<D>, Scalar)],
    ) {
        let sources: SmallVec<[_; 4]> = call
            .arguments
            .iter()
            .zip(arguments)
            .map(|(expr, (value, ty))| (self.linkable(expr, value), *ty))
            .collect();

        self.enter(function, if atomic { FrameKind::Atomic } else { FrameKind::Ordinary }, arguments);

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
    }

    /// Pushes a frame for a function that has a body.
    pub fn enter(&mut self, id: FunctionId, kind: FrameKind, arguments: &[(Value<D>, Scalar)]) {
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
        M::Calls::see_frame(self);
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

    /// Ends the blocks of the innermost frame, which has a caller and returns `value`.
    pub fn end_frame(&mut self, value: &Value<D>) -> Step {
        let (frame, depth) = (*self.path.frame(), self.path.me.control.frames.len());
        let ends_main =
            self.thread == 0 && depth == 2 && self.code.op(self.pc).function == self.code.program.entry;
        if ends_main && !self.code.has_exit_handlers() {
            // The other threads run on, as they could have just before `main` returned.
            self.path.me.control.blocks.truncate(frame.first_block as usize);
        }
        self.release_blocks(frame.first_block as usize, value)?;
        self.path.forget_facts(|slot| slot >= frame.first_slot as usize);
        Ok(())
    }

    /// Goes on in the caller, after [`Self::end_frame`].
    pub fn pop_frame(&mut self, value: Value<D>) {
        let frame = *self.path.frame();
        let me = &mut self.path.me;
        me.slots.truncate(frame.first_slot as usize);
        me.control.frames.pop();
        me.control.atomic_depth =
            me.control.atomic_depth.saturating_sub(u32::from(frame.kind == FrameKind::Atomic));
        if frame.kind != FrameKind::ExitHook {
            self.deliver(self.code.op(self.path.frame().pc).kind.call_result(), value);
        }
    }
}
