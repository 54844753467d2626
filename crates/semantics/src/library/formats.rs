//! The formats of `printf` and `scanf`.

use apoet_domains::{Domain, IntDomain, IntType};
use apoet_ir::AssumptionKind;
use apoet_program::library::{Amount, Conversion, Direction, Extent, Flow, Role, conversions};

use super::table::LibraryCall;
use crate::alarm::{Fault, Trouble};
use crate::machine::Step;
use crate::memory::{Fill, MAX_BLOCK_SIZE};
use crate::mode::Mode;

/// The most that flags add to a number.
const SIGN_OR_PREFIX: u64 = 2;

impl<D: Domain, M: Mode<D>> LibraryCall<'_, '_, D, M> {
    /// The conversions of the format at `index`. Unless all are known, it may use all that follows it.
    fn format(&mut self, index: usize, direction: Direction) -> Step<Vec<Conversion>> {
        let known = match self
            .machine
            .read_string(self.call.argument(index), MAX_BLOCK_SIZE)?
            .map(|text| conversions(&text, direction))
        {
            Some(Ok(all)) => return Ok(all),
            Some(Err(first)) => first,
            None => Vec::new(),
        };
        self.machine.observations.assume(
            AssumptionKind::UnknownFormat,
            "a format that is not known has no `%n`, and keeps within its arguments",
        );
        for argument in self.call.arguments.iter().skip(index + 1) {
            self.use_reachable(argument, direction == Direction::Scan)?;
        }
        Ok(known)
    }

    /// The most characters that the format at `index` can give, if that is known.
    pub(super) fn printed_length(&mut self, index: usize) -> Step<Option<u64>> {
        let format = self.machine.read_string(self.call.argument(index), MAX_BLOCK_SIZE)?;
        let Some((format, conversions)) =
            format.and_then(|format| Some((format.len(), conversions(&format, Direction::Print).ok()?)))
        else {
            return Ok(None);
        };
        let mut total = format as u64;
        for (position, Conversion { stars, width, precision, length, letter, .. }) in
            (index + 1..).zip(conversions)
        {
            let argument = self.call.argument(position);
            let natural = match letter {
                _ if stars > 0 => return Ok(None),
                b'c' if length.is_empty() => 1,
                b'd' | b'i' | b'u' | b'x' | b'X' if length.is_empty() || length.starts_with('h') => {
                    let (low, high) = self.machine.eval(argument)?.to_int(IntType::I32).bounds();
                    if low >= 0 && length.is_empty() {
                        high.to_string().len() as u64 + SIGN_OR_PREFIX
                    } else {
                        12
                    }
                }
                b'd' | b'i' | b'u' | b'x' | b'X' | b'o' | b'p' => 24,
                b's' if length.is_empty()
                    && self.machine.eval(argument)?.is_exact()
                    && self.machine.decide(argument)? =>
                {
                    let text =
                        self.machine.read_string(argument, precision.flatten().unwrap_or(MAX_BLOCK_SIZE))?;
                    let Some(known) = text.map(|text| text.len() as u64).or(precision.flatten()) else {
                        return Ok(None);
                    };
                    known
                }
                _ => return Ok(None),
            };
            let digits = precision
                .flatten()
                .filter(|_| letter != b's')
                .map_or(0, |digits| digits.saturating_add(SIGN_OR_PREFIX));
            // The conversion itself, of at least two characters, is not printed.
            total = total.saturating_add(natural.max(digits).max(width.unwrap_or(0))) - 2;
        }
        Ok(Some(total))
    }

    pub(super) fn print(&mut self, index: usize) -> Step {
        let mut next = index + 1;
        for Conversion { stars, precision, length, letter, .. } in self.format(index, Direction::Print)? {
            next += stars + usize::from(letter != b'm');
            let Some(argument) = self.call.arguments.get(next - 1) else {
                if matches!(letter, b's' | b'n') {
                    return Err(self.machine.fail(Fault::InvalidPointer));
                }
                continue;
            };
            let limit =
                precision.map(|precision| precision.map_or(Amount::Argument(next - 2), Amount::Fixed));
            match letter {
                b's' if self.is_nothing(limit)? => {}
                // glibc prints "(null)", unless the compiler has made the call one of `puts`.
                b's' if !self.machine.decide(argument)? => {
                    self.machine.raise(Trouble::Fault(Fault::NullString))
                }
                b's' if length.is_empty() => {
                    _ = self.use_buffer(argument, Flow::Read, Extent::String { limit })?
                }
                b's' => _ = self.use_buffer(argument, Flow::Read, Extent::Object)?,
                b'n' => {
                    _ = self.use_buffer(
                        argument,
                        Flow::Write,
                        number_extent(letter, &length, self.machine.code.program),
                    )?
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// How many values are read, if all of them are inputs.
    pub(super) fn scan(&mut self, index: usize) -> Step<Option<i128>> {
        let conversions = self.format(index, Direction::Scan)?;
        // A part that is not known has added writes.
        let mut inputs = (!conversions.is_empty() && self.writes.is_empty()).then_some(0);
        let is_text_given = self.machine.code.role_of_call(self.machine.pc) == Some(Role::ScansText);
        let mut arguments = self.call.arguments.iter().skip(index + 1);
        for Conversion { width, allocates, length, letter, .. } in
            conversions.iter().filter(|found| found.stars == 0)
        {
            let Some(argument) = arguments.next() else {
                // The input may end before it.
                return self.machine.suspect(Fault::InvalidPointer).map(|()| None);
            };
            let characters = |count: u64| {
                Extent::Bytes(Amount::Fixed(count), Amount::Fixed(if length.is_empty() { 1 } else { 4 }))
            };
            let (flow, extent) = match letter {
                _ if *allocates || *letter == b'p' => {
                    (Flow::Write, Extent::Bytes(Amount::words(1), Amount::Fixed(1)))
                }
                b's' | b'[' => {
                    (Flow::Write, width.map_or(Extent::String { limit: None }, |width| characters(width + 1)))
                }
                b'c' => (Flow::Write, characters(width.unwrap_or(1))),
                _ if is_text_given || width.is_some() || *letter == b'n' || length == "L" => {
                    (Flow::Write, number_extent(*letter, length, self.machine.code.program))
                }
                _ => (Flow::Input, number_extent(*letter, length, self.machine.code.program)),
            };
            self.use_buffer(argument, flow, extent)?;
            if *letter == b'p'
                && let Some((_, fill)) = self.writes.last_mut()
            {
                // It may be any address that was printed.
                *fill = Fill::Wild;
            }
            inputs = inputs.filter(|_| flow == Flow::Input).map(|count| count + 1);
        }
        Ok(inputs)
    }
}

fn number_extent(letter: u8, length: &str, program: &apoet_ir::Program) -> Extent {
    let size = match (b"aAeEfFgG".contains(&letter), length) {
        (true, "L" | "ll" | "q") => Amount::Fixed(program.long_double_size),
        (true, "l" | "j" | "z" | "t") | (false, "ll" | "q" | "L" | "j") => Amount::Fixed(8),
        (false, "hh") => Amount::Fixed(1),
        (false, "h") => Amount::Fixed(2),
        (false, "l" | "z" | "Z" | "t") => Amount::words(1),
        _ => Amount::Fixed(4),
    };
    Extent::Bytes(size, Amount::Fixed(1))
}
