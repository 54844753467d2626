//! Formats that come with a `va_list`, as in `vprintf`.

use apoet_domains::{Comparison, Domain, IntDomain, IntType};
use apoet_ir::{AssumptionKind, Expr, Scalar, VARIADIC_SLOT};
use apoet_program::library::{Conversion, Direction, conversions};

use super::table::{LibraryCall, assumption};
use crate::alarm::{Fault, Trouble};
use crate::machine::{Halt, Step};
use crate::memory::{Intent, Life, MAX_BLOCK_SIZE};
use crate::mode::{Mode, SharedMemory};
use crate::names::{Birth, BlockId};
use crate::value::Value;

/// A pointer, and the most bytes that are read there.
type PrintedString<D> = (Value<D>, u64);

impl<D: Domain, M: Mode<D>> LibraryCall<'_, '_, D, M> {
    pub(super) fn print_forwarded(&mut self, format: &Expr, list: &Expr) -> Step {
        let text = self.machine.read_string(format, MAX_BLOCK_SIZE)?;
        let known = text.and_then(|text| conversions(&text, Direction::Print).ok());
        let strings = match known.zip(self.next_forwarded(list)?) {
            Some((conversions, next)) => self.forwarded_strings(&conversions, next)?,
            None => None,
        };
        let Some(strings) = strings else {
            self.machine
                .observations
                .assume(AssumptionKind::ForwardedFormat, assumption(AssumptionKind::ForwardedFormat));
            return self.use_reachable(list, false);
        };
        strings.into_iter().try_for_each(|(string, limit)| self.print_string(string, limit))
    }

    /// The scalar at a place, if the path has that in its own memory.
    fn known_scalar(&mut self, (id, offset): (BlockId, u64), ty: Scalar) -> Step<Option<Value<D>>> {
        let (field, _) = self.machine.field(ty, None);
        let end = offset + u64::from(field.width / 8);
        let block = M::Memory::known_block(self.machine, id)
            .filter(|block| block.life == Life::Live && block.size.bounds().0 >= i128::from(end));
        let Some(value) = block.map(|block| block.contents.read(offset * 8, field)) else { return Ok(None) };
        self.machine.touch(id, offset, end, Intent::READ)?;
        Ok(Some(value).filter(|value| *value != Value::Opaque))
    }

    /// The place of the argument that the list would give next.
    fn next_forwarded(&mut self, list: &Expr) -> Step<Option<(BlockId, u64)>> {
        let place = |value: Value<D>| match value {
            Value::Pointer(block, offset) => Some((block, u64::try_from(offset.as_constant()?).ok()?)),
            _ => None,
        };
        let holds_arguments = |this: &Self, place: &(BlockId, u64)| {
            this.machine.names.birth(place.0) == Some(Birth::VariadicArguments)
        };
        // On some targets a list is its cursor, and on others it is passed by reference.
        let next = match place(self.machine.eval(list)?) {
            Some(list) if !holds_arguments(self, &list) => {
                self.known_scalar(list, Scalar::Pointer)?.and_then(place)
            }
            cursor => cursor,
        };
        Ok(next.filter(|next| holds_arguments(self, next)))
    }

    fn forwarded_strings(
        &mut self,
        conversions: &[Conversion],
        (block, mut offset): (BlockId, u64),
    ) -> Step<Option<Vec<PrintedString<D>>>> {
        let mut strings = Vec::new();
        for Conversion { stars, precision, length, letter, .. } in conversions {
            offset += *stars as u64 * VARIADIC_SLOT;
            match letter {
                b's' if length.is_empty() => {
                    let limit = match precision {
                        Some(None) => self
                            .known_scalar((block, offset - VARIADIC_SLOT), Scalar::Int(IntType::U32))?
                            .map(|given| given.to_int(IntType::U32).bounds().1 as u64),
                        _ => Some(precision.flatten().unwrap_or(MAX_BLOCK_SIZE)),
                    };
                    let Some(string) = self.known_scalar((block, offset), Scalar::Pointer)?.zip(limit) else {
                        return Ok(None);
                    };
                    strings.push(string);
                }
                b's' | b'n' => return Ok(None),
                _ => {}
            }
            offset += u64::from(*letter != b'm') * VARIADIC_SLOT;
        }
        Ok(Some(strings))
    }

    fn print_string(&mut self, string: Value<D>, limit: u64) -> Step {
        if limit == 0 {
            return Ok(());
        }
        let null = Value::int(self.machine.code.address_type, 0);
        let is_null = match self.machine.compare(Comparison::Eq, Scalar::Pointer, &string, &null) {
            Some(is_null) => is_null,
            None => self.machine.split(2)? == 0,
        };
        if is_null {
            self.machine.raise(Trouble::Fault(Fault::NullString));
        } else {
            let start = self.machine.resolve(string.nonzero().ok_or(Halt::Ended)?, None, None)?;
            M::Memory::read_string(self.machine, start, None, limit)?;
        }
        Ok(())
    }
}
