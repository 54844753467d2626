//! Calls and returns where functions may be summarised.

use apoet_domains::{Domain, IntDomain};
use apoet_ir::{AssumptionKind, Expr, FunctionId, Instruction, Origin, Register};
use apoet_program::OpKind;
use apoet_program::library::{Callee, Effects, Primitive, Returns};
use apoet_semantics::{BlockId, Call, Fault, Halt, LibraryCall, Step, Value};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::addresses::Address;
use super::contexts::ContextKey;
use super::foreign::Liberty;
use super::interference::Topic;
use super::status::Holding;
use super::{Numbering, Solver};
use crate::summary::KindId;

/// Which calls are analysed together.
#[derive(Default)]
pub(super) struct CallSites {
    pub context_ids: FxHashMap<ContextKey, u32>,
    pub routines: Numbering<(KindId, FunctionId, Option<u32>)>,
    /// The calls that have a context of their own, for each function.
    pub own_contexts: FxHashMap<(KindId, FunctionId), Vec<u32>>,
    pub lock_contexts: FxHashMap<(KindId, FunctionId), Vec<Vec<Holding>>>,
    inlined_sizes: FxHashMap<FunctionId, usize>,
}

impl<'p, D: Domain> Solver<'p, D> {
    /// Runs a call: by a frame, by a summary, or as the library's.
    pub(super) fn call(&mut self, callee: &Expr, call: Call<'p>) -> Step {
        let Some(function) = self.callee(callee, call.arguments.len())? else {
            return self.call_foreign(None, call).map(|result| self.deliver(call.result, result));
        };
        let result = match &self.code.functions[function.index()].callee {
            &Callee::Body { atomic } if self.inlines(function, matches!(callee, Expr::Function(_)))? => {
                let arguments = self.pass_arguments(call, atomic)?;
                let aliases = self.argument_aliases(function, call);
                self.enter_callee(function, call, atomic, &arguments);
                self.alias_parameters(&aliases);
                return Ok(());
            }
            &Callee::Body { atomic } => self.call_summary(function, call, atomic)?,
            &Callee::Primitive(primitive) => match self.override_primitive(primitive, call.argument(0))? {
                Some(result) => result,
                None => return self.call_function(function, call),
            },
            Callee::Table(effects) => self.call_table(effects, function, call)?,
            Callee::Unknown => self.call_foreign(Some(function), call)?,
        };
        self.deliver(call.result, result);
        Ok(())
    }

    /// The result of a primitive that has a meaning of its own here, or `None` if it has the usual one.
    fn override_primitive(&mut self, primitive: Primitive, argument: &Expr) -> Step<Option<Value<D>>> {
        let summarizes = self.is_summarizing_calls();
        Ok(Some(match primitive {
            Primitive::ThreadExit => {
                self.see_liberty(Liberty::Exits);
                return Ok(None);
            }
            Primitive::AtThreadExit if summarizes => self.add_exit_hook(argument).map(|()| Value::Unset)?,
            Primitive::Arguments if summarizes => Value::anywhere_in(BlockId::LIBRARY),
            Primitive::AtomicBegin
                if self.path.me.control.atomic_depth >= self.mode.params.max_atomic_depth =>
            {
                Value::Unset
            }
            Primitive::Approximate if summarizes => Value::Unset,
            Primitive::Unwind => self.unwind().map(|()| Value::Unset)?,
            Primitive::BeyondCapacity if summarizes => {
                let what = self.text(argument)?;
                self.observations
                    .assume(AssumptionKind::LibraryCapacity, format!("the program does not need {what}"));
                return Err(Halt::Ended);
            }
            _ => return Ok(None),
        }))
    }

    fn call_table(&mut self, effects: &Effects, function: FunctionId, call: Call<'p>) -> Step<Value<D>> {
        let special = match effects.result {
            Returns::Unsupported => self.call_beyond_table(function, call)?,
            _ => self.returns_again(function),
        };
        if let Some(result) = special {
            return Ok(result);
        }
        let mut callbacks = Vec::new();
        let result = LibraryCall::new(&mut self.0, function, call)
            .run(effects, &mut |_, callback| callbacks.push(callback))?;
        if !callbacks.is_empty() {
            self.hand_to_library(callbacks);
        }
        Ok(result)
    }

    /// The function that `callee` points to on this path, or `None` for one of a library.
    pub(super) fn callee(&mut self, callee: &Expr, arguments: usize) -> Step<Option<FunctionId>> {
        if let Expr::Function(function) = callee {
            return Ok(Some(*function));
        }
        self.pick_target(callee)?;
        let cases = self.eval(callee)?.cases();
        let blocks = || cases.targets.iter().map(|(block, _)| *block);
        let mut functions: Vec<Option<FunctionId>> =
            blocks().filter_map(BlockId::function).map(Some).collect();
        let is_displaced = cases.targets.iter().any(|(_, offset)| offset.as_constant() != Some(0));
        if functions.len() < cases.targets.len() || is_displaced || cases.number.is_some() {
            self.suspect(Fault::InvalidPointer)?;
        }
        if blocks().any(|block| block == BlockId::UNKNOWN) {
            self.observations.assume(
                AssumptionKind::CallArity,
                "a call through a pointer of unknown origin passes an argument for each parameter",
            );
            self.mode.interference.listen(Topic::ExposedFunctions);
            let fits = |function: &FunctionId| {
                let body = self.code.program.functions[function.index()].body.as_ref();
                body.is_none_or(|body| body.parameter_count <= arguments)
            };
            functions.extend(self.mode.interference.exposed_functions().into_iter().filter(fits).map(Some));
        }
        functions.extend(
            blocks().any(|block| block == BlockId::UNKNOWN || block == BlockId::LIBRARY).then_some(None),
        );
        functions.sort_unstable();
        functions.dedup();
        let chosen = self.choose(functions.len());
        functions.get(chosen).copied().ok_or(Halt::Ended)
    }

    /// Whether a call of a function with a body gets a frame on this path.
    pub(super) fn inlines(&mut self, function: FunctionId, is_direct: bool) -> Step<bool> {
        let frames = &self.path.me.control.frames;
        if self.mode.is_inlined {
            // The threads of a loop are counted by its head, which does not tell two runs apart.
            let counts_threads = |pc| {
                self.code.loops().around(pc).any(|around| around.creates_threads)
                    || self.status().joined.iter().next().is_some()
            };
            let reenters = frames
                .iter()
                .any(|frame| self.code.op(frame.pc).function == function && counts_threads(frame.pc));
            return if frames.len() < self.mode.params.max_inlined_depth && !reenters {
                Ok(true)
            } else {
                Err(self.abandon())
            };
        }
        let (program, caller) = (self.code.program, self.code.op(self.pc).function);
        if frames.iter().any(|frame| self.code.op(frame.pc).function == function) {
            return Ok(false);
        }
        Ok(program.functions[function.index()].origin != Origin::User
            || caller == program.start && function == program.entry
            || is_direct
                && self.inlined_size(function)
                    <= self
                        .mode
                        .context_budget
                        .clamp(self.mode.params.tiny_function, self.mode.params.small_function))
    }

    fn inlined_size(&mut self, function: FunctionId) -> usize {
        let large = self.mode.params.small_function + 1;
        if let Some(&size) = self.mode.calls.inlined_sizes.get(&function) {
            return size;
        }
        // A function that is met again on the way is recursive.
        self.mode.calls.inlined_sizes.insert(function, large);
        let (code, is_model) =
            (self.code, |id: FunctionId| self.code.program.functions[id.index()].origin != Origin::User);
        let ops = code.functions[function.index()].ops.clone();
        let has_loop = !is_model(function) && ops.clone().any(|pc| code.op(pc).loop_end.is_some());
        let mut size = if has_loop || code.calls_setjmp(function) || function == code.program.entry {
            large
        } else {
            ops.len()
        };
        for pc in ops {
            if let OpKind::Do(Instruction::Call { callee: Expr::Function(callee), .. }) = code.op(pc).kind
                && matches!(code.functions[callee.index()].callee, Callee::Body { .. })
                && size < large
            {
                let inner = self.inlined_size(*callee);
                size += if inner < large { inner } else { 0 };
            }
        }
        self.mode.calls.inlined_sizes.insert(function, size);
        size
    }

    /// The addresses of the arguments, for [`Self::alias_parameters`].
    pub(super) fn argument_aliases(
        &self,
        function: FunctionId,
        call: Call,
    ) -> SmallVec<[Option<Address>; 4]> {
        let Some(body) = &self.code.program.functions[function.index()].body else { return SmallVec::new() };
        let parameters = body.registers[..body.parameter_count].iter();
        let alias = |(argument, parameter): (&Expr, &apoet_ir::RegisterInfo)| {
            self.alias_for(argument).filter(|_| argument.ty(|register| self.slot(register).1) == parameter.ty)
        };
        call.arguments.iter().zip(parameters).map(alias).collect()
    }

    /// Comes after the callee's frame has been pushed.
    pub(super) fn alias_parameters(&mut self, aliases: &[Option<Address>]) {
        for (parameter, alias) in aliases.iter().enumerate() {
            alias.iter().for_each(|&address| self.add_alias(Register::new(parameter), address));
        }
    }

    pub(super) fn is_in_counting_loop(&self) -> bool {
        let creates_threads = |pc| self.code.loops().around(pc).any(|around| around.creates_threads);
        self.context().is_in_counting_loop
            || self.path.me.control.frames.iter().any(|frame| creates_threads(frame.pc))
    }

    /// The return from the only frame of the path leaves the context.
    pub(super) fn return_from(&mut self, value: Value<D>) -> Step {
        if self.path.me.control.frames.len() > 1 {
            self.end_frame(&value)?;
            self.forget_frame();
            self.pop_frame(value);
            return Ok(());
        }
        if self.context().key.is_root {
            return self.exit_thread(value);
        }
        let value = self.publish(value.plain());
        let first = self.path.frame().first_block as usize;
        self.release_blocks(first, &value)?;
        self.lose_private_blocks();
        self.forget_frame();
        self.add_exit(value);
        Err(Halt::Ended)
    }
}
