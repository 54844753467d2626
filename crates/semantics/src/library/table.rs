//! Calls of the functions in the table of effects.

use apoet_domains::{Domain, IntDomain, IntOp, IntType, Lattice};
use apoet_ir::{AssumptionKind, Expr, FunctionId, Scalar};
use apoet_program::library::{Amount, Effects, Extent, Flow, Returns, Use};

use crate::execute::Call;
use crate::machine::{Halt, Machine, Step};
use crate::memory::{Fill, Intent, MAX_BLOCK_SIZE, Offsets, Size, Target};
use crate::mode::{Choices, Mode, SharedMemory};
use crate::names::BlockId;
use crate::note::NoteKind;
use crate::value::Value;

pub(super) fn assumption(kind: AssumptionKind) -> &'static str {
    match kind {
        AssumptionKind::Signals => "no signal is delivered, so no handler runs",
        AssumptionKind::Locale => "the locale is \"C\"",
        AssumptionKind::Setjmp => "`setjmp` returns again only by a jump in the given code",
        AssumptionKind::ForwardedFormat => {
            "a format that comes with a `va_list` has no `%n`, and its strings are terminated"
        }
        AssumptionKind::DynamicLoading => {
            "a library that is loaded names none of the program's functions and variables, and neither does `dlsym`"
        }
        AssumptionKind::RetainedPointers => {
            "the library does not use a buffer after the call that it was given in"
        }
        _ => "a library function has no effect on the program beyond its arguments and its result",
    }
}

/// One call of a function in the table.
pub struct LibraryCall<'m, 'p, D: Domain, M: Mode<D>> {
    pub(super) machine: &'m mut Machine<'p, D, M>,
    name: &'p str,
    pub(super) call: Call<'p>,
    /// What it will write. Nothing is changed until every access is known not to be an action.
    pub(super) writes: Vec<(Target, Fill<D>)>,
}

impl<'m, 'p, D: Domain, M: Mode<D>> LibraryCall<'m, 'p, D, M> {
    /// A call that has touched nothing yet.
    pub fn new(machine: &'m mut Machine<'p, D, M>, function: FunctionId, call: Call<'p>) -> Self {
        Self {
            name: &machine.code.program.functions[function.index()].name,
            machine,
            call,
            writes: Vec::new(),
        }
    }

    /// Gives the result. `hand_over` is told of each function that the library may call.
    pub fn run(
        mut self,
        effects: &Effects,
        hand_over: &mut impl FnMut(&mut Machine<'p, D, M>, Value<D>),
    ) -> Step<Value<D>> {
        if effects.result == Returns::Unsupported {
            return Err(self.machine.give_up(format!("`{}` is not supported", self.name)));
        }
        let mut returns = effects.result;
        for argument in self.call.arguments {
            self.machine.eval(argument)?;
        }
        for (index, (&usage, argument)) in effects.arguments.iter().zip(self.call.arguments).enumerate() {
            match usage {
                Use::Nothing => {}
                Use::Buffer { flow, nullable, mut extent } => {
                    let format =
                        effects.arguments.iter().position(|usage| matches!(usage, Use::Format { .. }));
                    if let (Flow::Write, Extent::String { limit: limit @ None }, Some(format)) =
                        (flow, &mut extent, format)
                    {
                        *limit = self
                            .printed_length(format)?
                            .map(|length| Amount::Fixed(length.saturating_add(1).min(u32::MAX.into())));
                    }
                    if !nullable || self.machine.decide(argument)? {
                        let used = self.use_buffer(argument, flow, extent)?;
                        used.into_iter()
                            .filter(|_| effects.sends)
                            .for_each(|sent| M::Memory::send(self.machine, sent));
                    }
                }
                Use::Deep { writes: changes } => self.use_reachable(argument, changes)?,
                Use::Format { nullable: true } | Use::Forwarded { nullable: true }
                    if !self.machine.decide(argument)? => {}
                Use::Format { .. } => self.print(index)?,
                Use::Forwarded { .. } => self.print_forwarded(argument, self.call.argument(index + 1))?,
                Use::Scan => {
                    // A concrete run that has picked every value knows that all were read.
                    if let Some(count) = self.scan(index)?.filter(|_| self.machine.is_concrete()) {
                        returns = Returns::Number { low: count, high: count, is_input: false };
                    }
                }
                Use::Callback => {
                    let callback = self.machine.eval(argument)?;
                    if callback.as_constant() != Some(0) {
                        hand_over(self.machine, callback);
                    }
                }
                Use::Handler => self
                    .machine
                    .observations
                    .assume(AssumptionKind::Signals, assumption(AssumptionKind::Signals)),
            }
        }
        self.touch_states(effects)?;
        if effects.sets_errno {
            let errno = self.machine.errno_to_write()?;
            self.writes.extend(errno.map(|errno| (Target { least: 0, ..errno }, Fill::Library)));
        }
        effects.assumes.iter().for_each(|&kind| self.machine.observations.assume(kind, assumption(kind)));
        if effects.assumes.contains(&AssumptionKind::RetainedPointers) && self.machine.is_concrete() {
            self.machine.leave_with_library(self.call)?;
        }
        if effects.closes
            && let Some(descriptor) = self.machine.eval(self.call.argument(0))?.as_constant()
        {
            M::Choices::close_descriptor(self.machine, descriptor);
        }
        if matches!(returns, Returns::Count { is_input: true, .. })
            && self.machine.is_concrete()
            && M::Choices::choose_rare(self.machine)
        {
            // Only input has an end.
            let code = if effects.sends { -1 } else { -(self.machine.choose(2) as i128) };
            self.writes.retain(|(_, fill)| *fill != Fill::Arbitrary);
            returns = Returns::Number { low: code, high: code, is_input: true };
        }
        let result = self.table_result(returns)?;
        self.writes.into_iter().for_each(|(target, fill)| self.machine.fill(target, fill));

        Ok(result)
    }

    /// Whether a limit surely allows no byte.
    pub(super) fn is_nothing(&mut self, limit: Option<Amount>) -> Step<bool> {
        limit.map_or(Ok(false), |limit| Ok(self.amount(limit)?.as_constant() == Some(0)))
    }

    fn amount(&mut self, amount: Amount) -> Step<D::Int> {
        let address = self.machine.code.address_type;
        let bytes = match amount {
            Amount::Fixed(bytes) => D::Int::constant(address, bytes.into()),
            Amount::ByDataModel { lp64, .. } if address.bits == 64 => D::Int::constant(address, lp64.into()),
            Amount::ByDataModel { ilp32, .. } => D::Int::constant(address, ilp32.into()),
            Amount::Argument(index) => self.machine.eval(self.call.argument(index))?.to_int(address),
        };
        Ok(bytes.cast(IntType::U128))
    }

    /// Gives the bytes that are used, unless they are a string that is read.
    pub(super) fn use_buffer(&mut self, address: &Expr, flow: Flow, extent: Extent) -> Step<Option<Target>> {
        let size = match extent {
            Extent::Object => {
                self.machine.observations.assume(
                    AssumptionKind::BufferSize,
                    "an object whose size a call does not give as a number is large enough",
                );
                Size::between(1, MAX_BLOCK_SIZE).trusted_if(true)
            }
            Extent::Bytes(count, size) => {
                let (count, size) = (self.amount(count)?, self.amount(size)?);
                Size::of(&count.apply(IntOp::Mul, &size).unwrap_or(count))
            }
            Extent::String { limit } => {
                let most = limit.map_or(Ok(MAX_BLOCK_SIZE), |limit| {
                    self.amount(limit).map(|limit| Size::of(&limit).most)
                })?;
                if flow == Flow::Read {
                    return self.machine.read_string(address, most).map(|_| None);
                }
                Size::between(most.min(1), most)
            }
        };
        if size.most == 0 {
            return Ok(None);
        }
        // How much the library writes is not known. A concrete run vouches for the first byte.
        let is_partial = flow == Flow::Write || size.least != size.most;
        let size = if is_partial {
            Size::between(1, size.most).trusted_if(size.trusted || self.machine.is_concrete())
        } else {
            size
        };
        let target =
            self.machine.target(address, size, Intent { write: flow != Flow::Read, ..Intent::READ })?;
        match flow {
            Flow::Read => {}
            Flow::Input if self.machine.is_concrete() && !is_partial => {
                self.writes.push((target, Fill::Arbitrary))
            }
            Flow::Input if !self.machine.is_concrete() => {
                self.writes.push((Target { least: 0, ..target }, Fill::Arbitrary))
            }
            _ => self.compute(target),
        }
        Ok(Some(target))
    }

    /// Logs accesses to all that a pointer leads to.
    pub(super) fn use_reachable(&mut self, pointer: &Expr, changes: bool) -> Step {
        let root = self.machine.eval(pointer)?;
        for block in M::Memory::reach(self.machine, root, changes)? {
            self.compute(Target { block, offsets: Offsets::at(0), least: 0, end: MAX_BLOCK_SIZE });
        }
        Ok(())
    }

    /// Adds a write of values that the library computes. Pointers that were there may stay.
    pub(super) fn compute(&mut self, target: Target) {
        let least = if self.machine.is_concrete() { target.end - target.offsets.first } else { 0 };
        self.writes.push((Target { least, ..target }, Fill::Library));
    }

    fn table_result(&mut self, returns: Returns) -> Step<Value<D>> {
        let ty = self.call.result.map(|result| self.machine.slot(result).1);
        let (value, nullable) = match (returns, ty) {
            (Returns::Never | Returns::Unsupported, _) => return Err(Halt::Ended),
            (Returns::Fresh { nullable }, _) => {
                let size = Size::exactly(MAX_BLOCK_SIZE);
                self.machine.observations.assume(
                    AssumptionKind::LibraryMemory,
                    "a block that the C library allocates is as large as the program needs",
                );
                (self.machine.allocate_on_heap(size, Fill::Library)?, nullable)
            }
            (Returns::Nothing, _) | (_, None) => (Value::Unset, false),
            (Returns::Number { low, high, .. }, Some(ty @ Scalar::Float(_))) if low != high => {
                (Value::any(ty, IntType::U64), false)
            }
            (Returns::Number { low, high, is_input }, Some(ty)) => {
                (self.number_result(ty, low, high, is_input), false)
            }
            (Returns::Count { index, is_input }, Some(ty)) => {
                let (least, most) = self
                    .machine
                    .eval(self.call.argument(index))?
                    .to_int(self.machine.code.address_type)
                    .bounds();
                // A concrete run has filled the whole buffer.
                let low = if is_input && self.machine.is_concrete() { least } else { -1 };
                (self.number_result(ty, low, most, false), false)
            }
            (Returns::Descriptor, Some(ty)) => {
                let (low, high) = M::Choices::open_descriptor(self.machine);
                let value = self.number_result(ty, low, high, false);
                self.machine
                    .note(|| NoteKind::Input { source: format!("`{}()`", self.name), value: value.clone() });
                (value, false)
            }
            // A concrete run has an empty environment, unless the program may have set something.
            (Returns::Variable, _)
                if self.machine.is_concrete() && !self.machine.code.changes_environment() =>
            {
                (
                    self.machine.input(self.machine.code.address_type, 0, 0, || format!("`{}()`", self.name)),
                    false,
                )
            }
            (Returns::Variable, _) => (Value::anywhere_in(BlockId::LIBRARY), true),
            (Returns::Argument { index, nullable }, _) => {
                (self.machine.eval(self.call.argument(index))?, nullable)
            }
            (Returns::Into(index), _) => {
                let anywhere = self.machine.eval(self.call.argument(index))?;
                (
                    self.machine
                        .displaced(anywhere, &D::Int::range(crate::value::OFFSET, 0, MAX_BLOCK_SIZE.into())),
                    true,
                )
            }
            (Returns::Library { nullable }, _) => (Value::anywhere_in(BlockId::LIBRARY), nullable),
        };
        Ok(if nullable { self.machine.or_null(value) } else { value })
    }

    fn number_result(&mut self, ty: Scalar, low: i128, high: i128, is_input: bool) -> Value<D> {
        let ty = if let Scalar::Float(_) = ty { IntType::I64 } else { self.machine.int_type(ty) };
        let ty = if ty == IntType::U128 { IntType::I128 } else { ty };
        // In an unsigned type, -1 is the greatest value.
        let is_wrapped = !ty.signed && (i128::MIN + 1..0).contains(&low);
        let clamp = |bound: i128| bound.clamp(ty.min(), ty.max());
        if is_input && self.machine.is_concrete() && high >= 0 {
            return self.machine.input(ty, clamp(low), clamp(high), || format!("`{}()`", self.name));
        }
        let wrapped = is_wrapped.then(|| D::Int::range(ty, ty.wrap(low), ty.wrap(high.min(-1))));
        let plain = (high >= 0 || ty.signed).then(|| D::Int::range(ty, clamp(low), clamp(high)));
        Value::Int(
            wrapped
                .into_iter()
                .chain(plain)
                .reduce(|all, part| all.join(&part))
                .unwrap_or_else(|| D::Int::any(ty)),
        )
    }
}
