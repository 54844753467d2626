//! Calls of the functions in the table of effects.

use apoet_domains::{Domain, IntDomain, IntOp, IntType, Lattice};
use apoet_ir::AssumptionKind;
use apoet_ir::{Expr, FunctionId, Scalar};

use crate::alarm::Trouble;
use crate::dice::{Dice, NoteKind};
use crate::execute::{Call, Intent, Size, Target};
use crate::machine::{Halt, Machine, Step};
use crate::memory::{BlockId, Fill, MAX_BLOCK_SIZE, Offsets};
use crate::value::Value;
use apoet_program::library::{Amount, Effects, Extent, Flow, Returns, Use};

/// What a call will write. Nothing is changed until every access is known not to be an action.
pub(super) type Writes<D> = Vec<(Target, Fill<D>)>;

/// Linux lets a process have no descriptor beyond this, whatever its limits.
const LAST_DESCRIPTOR: i128 = 2_147_483_583;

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

impl<'p, D: Domain> Machine<'p, D> {
    pub(crate) fn call_table(&mut self, effects: &Effects, id: FunctionId, call: Call<'p>) -> Step<Value<D>> {
        let name = &self.code.program.functions[id.index()].name;
        if effects.result == Returns::Unsupported {
            if self.open.is_some()
                && let Some(result) = self.call_beyond_table(id, call)?
            {
                return Ok(result);
            }
            return Err(self.give_up(format!("`{name}` is not supported")));
        }
        if self.open.is_some()
            && let Some(result) = self.returns_again(id)
        {
            return Ok(result);
        }
        let (mut writes, mut returns) = (Writes::new(), effects.result);
        let mut callbacks = Vec::new();
        for argument in call.arguments {
            self.eval(argument)?;
        }
        for (index, (&usage, argument)) in effects.arguments.iter().zip(call.arguments).enumerate() {
            match usage {
                Use::Nothing => {}
                Use::Buffer { flow, nullable, mut extent } => {
                    let format =
                        effects.arguments.iter().position(|usage| matches!(usage, Use::Format { .. }));
                    if let (Flow::Write, Extent::String { limit: limit @ None }, Some(format)) =
                        (flow, &mut extent, format)
                    {
                        *limit = self
                            .printed_length(call, format)?
                            .map(|length| Amount::Fixed(length.saturating_add(1).min(u32::MAX.into())));
                    }
                    if !nullable || self.decide(argument)? {
                        let used = self.use_buffer(argument, flow, extent, call, &mut writes)?;
                        used.into_iter().filter(|_| effects.sends).for_each(|sent| self.see_sending(sent));
                    }
                }
                Use::Deep { writes: changes } => self.use_reachable(argument, changes, &mut writes)?,
                Use::Format { nullable: true } | Use::Forwarded { nullable: true }
                    if !self.decide(argument)? => {}
                Use::Format { .. } => self.print(call, index, &mut writes)?,
                Use::Forwarded { .. } => {
                    self.print_forwarded(argument, call.argument(index + 1), &mut writes)?
                }
                Use::Scan => {
                    // A concrete run that has picked every value knows that all were read.
                    if let Some(count) = self.scan(call, index, &mut writes)?.filter(|_| self.dice.is_some())
                    {
                        returns = Returns::Number { low: count, high: count, is_input: false };
                    }
                }
                Use::Callback if self.eval(argument)?.as_constant() == Some(0) => {}
                Use::Callback if self.open.is_some() => callbacks.push(self.eval(argument)?),
                Use::Callback => {
                    self.skip_callback(format!("`{name}` may call the function that it is given"))
                }
                Use::Handler => {
                    self.assume_that(AssumptionKind::Signals, assumption(AssumptionKind::Signals))
                }
            }
        }
        self.touch_states(effects, &mut writes)?;
        if effects.sets_errno {
            writes.extend(self.errno_to_write()?.map(|errno| (Target { least: 0, ..errno }, Fill::Library)));
        }
        effects.assumes.iter().for_each(|&kind| self.assume_that(kind, assumption(kind)));
        if effects.assumes.contains(&AssumptionKind::RetainedPointers) && self.dice.is_some() {
            self.leave_with_library(call)?;
        }
        if effects.closes
            && let (Some(descriptor), Some(dice)) =
                (self.eval(call.argument(0))?.as_constant(), &mut self.dice)
        {
            dice.close_descriptor(descriptor);
        }
        if matches!(returns, Returns::Count { is_input: true, .. })
            && self.dice.is_some()
            && self.choose_rare()
        {
            // Only input has an end.
            let code = if effects.sends { -1 } else { -(self.choose(2) as i128) };
            writes.retain(|(_, fill)| *fill != Fill::Arbitrary);
            returns = Returns::Number { low: code, high: code, is_input: true };
        }
        let result = self.table_result(returns, name, call)?;
        writes.into_iter().for_each(|(target, fill)| self.fill(target, fill));
        if !callbacks.is_empty() {
            self.hand_to_library(callbacks);
        }
        Ok(result)
    }

    /// Logs a write of `errno`, unless the program never names that.
    pub(crate) fn errno_to_write(&mut self) -> Step<Option<Target>> {
        let Some(errno) = self.code.errno else { return Ok(None) };
        let block = self.global_block(errno);
        self.touch(block, 0, 4, Intent::WRITE)?;
        Ok(Some(Target { block, offsets: Offsets::at(0), least: 4, end: 4 }))
    }

    pub(crate) fn set_errno(&mut self, code: i128) -> Step {
        if let Some(errno) = self.errno_to_write()? {
            self.fill(errno, Fill::Cells { width: 32, value: Value::int(IntType::I32, code) });
        }
        Ok(())
    }

    /// Whether a limit surely allows no byte.
    pub(super) fn is_nothing(&mut self, limit: Option<Amount>, call: Call) -> Step<bool> {
        limit.map_or(Ok(false), |limit| Ok(self.amount(limit, call)?.as_constant() == Some(0)))
    }

    fn amount(&mut self, amount: Amount, call: Call) -> Step<D::Int> {
        let address = self.code.address_type;
        let bytes = match amount {
            Amount::Fixed(bytes) => D::Int::constant(address, bytes.into()),
            Amount::ByDataModel { lp64, .. } if address.bits == 64 => D::Int::constant(address, lp64.into()),
            Amount::ByDataModel { ilp32, .. } => D::Int::constant(address, ilp32.into()),
            Amount::Argument(index) => self.eval(call.argument(index))?.to_int(address),
        };
        Ok(bytes.cast(IntType::U128))
    }

    /// An address that comes back as input would be a number, and what is done through it would be lost.
    fn see_sending(&mut self, sent: Target) {
        let may_hold_address = if self.open.is_some() && self.known_block(sent.block).is_none() {
            self.may_share_address(sent)
        } else {
            let mut runs = self.known_block(sent.block).into_iter().flat_map(|block| block.contents.runs());
            runs.any(|(bits, fill)| {
                matches!(fill, Fill::Cells { value, .. } if value.blocks().next().is_some())
                    && bits.start < sent.bits().end
                    && sent.bits().start < bits.end
            })
        };
        if !may_hold_address {
            return;
        }
        if self.is_summarizing_calls() {
            self.assume_that(
                AssumptionKind::SentPointers,
                "an address that is written to a file, a pipe or a socket is not read back",
            );
        } else if self.code.reads_raw_input() {
            self.raise(Trouble::Gap(
                "an address is written to a file, a pipe or a socket, and may be read back".into(),
            ));
        }
    }

    /// Gives the bytes that are used, unless they are a string that is read.
    pub(super) fn use_buffer(
        &mut self,
        address: &Expr,
        flow: Flow,
        extent: Extent,
        call: Call,
        writes: &mut Writes<D>,
    ) -> Step<Option<Target>> {
        let size = match extent {
            Extent::Object => {
                self.assume_that(
                    AssumptionKind::BufferSize,
                    "an object whose size a call does not give as a number is large enough",
                );
                Size::between(1, MAX_BLOCK_SIZE).trusted_if(true)
            }
            Extent::Bytes(count, size) => {
                let (count, size) = (self.amount(count, call)?, self.amount(size, call)?);
                Size::of(&count.apply(IntOp::Mul, &size).unwrap_or(count))
            }
            Extent::String { limit } => {
                let most = limit.map_or(Ok(MAX_BLOCK_SIZE), |limit| {
                    self.amount(limit, call).map(|limit| Size::of(&limit).most)
                })?;
                if flow == Flow::Read {
                    return self.read_string(address, most).map(|_| None);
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
            Size::between(1, size.most).trusted_if(size.trusted || self.dice.is_some())
        } else {
            size
        };
        let target = self.target(address, size, Intent { write: flow != Flow::Read, ..Intent::READ })?;
        match flow {
            Flow::Read => {}
            Flow::Input if self.dice.is_some() && !is_partial => writes.push((target, Fill::Arbitrary)),
            Flow::Input if self.dice.is_none() => {
                writes.push((Target { least: 0, ..target }, Fill::Arbitrary))
            }
            _ => writes.push(self.computed(target)),
        }
        Ok(Some(target))
    }

    /// The write of values that the library computes. Pointers that were there may stay.
    pub(super) fn computed(&self, target: Target) -> (Target, Fill<D>) {
        let least = if self.dice.is_some() { target.end - target.offsets.first } else { 0 };
        (Target { least, ..target }, Fill::Library)
    }

    fn table_result(&mut self, returns: Returns, name: &str, call: Call) -> Step<Value<D>> {
        let ty = call.result.map(|result| self.slot(result).1);
        let (value, nullable) = match (returns, ty) {
            (Returns::Never | Returns::Unsupported, _) => return Err(Halt::Ended),
            (Returns::Fresh { nullable }, _) => {
                let size = Size::exactly(MAX_BLOCK_SIZE);
                self.assume_that(
                    AssumptionKind::LibraryMemory,
                    "a block that the C library allocates is as large as the program needs",
                );
                (self.allocate_on_heap(size, Fill::Library)?, nullable)
            }
            (Returns::Nothing, _) | (_, None) => (Value::Unset, false),
            (Returns::Number { low, high, .. }, Some(ty @ Scalar::Float(_))) if low != high => {
                (Value::any(ty, IntType::U64), false)
            }
            (Returns::Number { low, high, is_input }, Some(ty)) => {
                (self.number_result(ty, low, high, is_input, name), false)
            }
            (Returns::Count { index, is_input }, Some(ty)) => {
                let (least, most) = self.eval(call.argument(index))?.to_int(self.code.address_type).bounds();
                // A concrete run has filled the whole buffer.
                let low = if is_input && self.dice.is_some() { least } else { -1 };
                (self.number_result(ty, low, most, false, name), false)
            }
            (Returns::Descriptor, Some(ty)) => {
                let (low, high) = match self.dice.as_mut().map(Dice::open_descriptor) {
                    Some(descriptor) => (descriptor, descriptor),
                    None => (-1, LAST_DESCRIPTOR),
                };
                let value = self.number_result(ty, low, high, false, name);
                self.note(|| NoteKind::Input { source: format!("`{name}()`"), value: value.clone() });
                (value, false)
            }
            // A concrete run has an empty environment, unless the program may have set something.
            (Returns::Variable, _) if self.dice.is_some() && !self.code.changes_environment() => {
                (self.input(self.code.address_type, 0, 0, || format!("`{name}()`")), false)
            }
            (Returns::Variable, _) => (Value::anywhere_in(BlockId::LIBRARY), true),
            (Returns::Argument { index, nullable }, _) => (self.eval(call.argument(index))?, nullable),
            (Returns::Into(index), _) => {
                let anywhere = self.eval(call.argument(index))?;
                (
                    self.displaced(anywhere, &D::Int::range(crate::value::OFFSET, 0, MAX_BLOCK_SIZE.into())),
                    true,
                )
            }
            (Returns::Library { nullable }, _) => (Value::anywhere_in(BlockId::LIBRARY), nullable),
        };
        Ok(if nullable { self.or_null(value) } else { value })
    }

    fn number_result(&mut self, ty: Scalar, low: i128, high: i128, is_input: bool, name: &str) -> Value<D> {
        let ty = if let Scalar::Float(_) = ty { IntType::I64 } else { self.int_type(ty) };
        let ty = if ty == IntType::U128 { IntType::I128 } else { ty };
        // In an unsigned type, -1 is the greatest value.
        let is_wrapped = !ty.signed && (i128::MIN + 1..0).contains(&low);
        let clamp = |bound: i128| bound.clamp(ty.min(), ty.max());
        if is_input && self.dice.is_some() && high >= 0 {
            return self.input(ty, clamp(low), clamp(high), || format!("`{name}()`"));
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
