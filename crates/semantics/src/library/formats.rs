//! Strings, and the formats of `printf` and `scanf`.

use apoet_domains::{Comparison, Domain, IntDomain, IntType};
use apoet_ir::AssumptionKind;
use apoet_ir::{Expr, Scalar};

use super::table::Writes;
use crate::alarm::{Fault, Trouble};
use crate::execute::{Call, Intent, Size};
use crate::machine::{Machine, Step};
use crate::memory::{BlockId, Fill, MAX_BLOCK_SIZE, Offsets};
use apoet_program::library::{Amount, Extent, Flow};
use apoet_program::library::{Conversion, Direction, conversions};

/// The most that flags add to a number.
const SIGN_OR_PREFIX: u64 = 2;

impl<'p, D: Domain> Machine<'p, D> {
    /// Checks and logs a read up to the terminator, or of `limit` bytes. Gives the text, if it is known.
    pub(super) fn read_string(&mut self, address: &Expr, limit: u64) -> Step<Option<Vec<u8>>> {
        if limit == 0 {
            return Ok(Some(Vec::new()));
        }
        let start = self.dereference(address)?;
        self.read_string_at(start, Some(address), limit)
    }

    pub(super) fn read_string_at(
        &mut self,
        (id, offset): (BlockId, D::Int),
        source: Option<&Expr>,
        limit: u64,
    ) -> Step<Option<Vec<u8>>> {
        if self.open.is_some() && self.known_block(id).is_none() {
            return self.read_shared_string(id, &offset, source, limit).map(|()| None);
        }
        let room =
            self.known_block(id).map_or(0, |block| block.size.bounds().1.min(MAX_BLOCK_SIZE.into()) as u64);
        let start = Offsets::within(&offset, room.into()).map_or(0, |offsets| offsets.last);
        let end = room.min(start.saturating_add(limit));
        let (field, _) = self.field(Scalar::Int(IntType::U8), None);
        let mut text = offset.as_constant().map(|_| Vec::new());
        // The first place that may hold the terminator, and the first that does.
        let (mut earliest, mut position, mut is_library) = (None, start, id == BlockId::LIBRARY);
        while position < end
            && let Some(block) = self.known_block(id)
        {
            let (byte, same_until, fill) = block.contents.byte_run(position, field);
            let is_terminator =
                byte.to_int(IntType::U8).compare(Comparison::Eq, &D::Int::constant(IntType::U8, 0));
            if is_terminator != Some(false) {
                earliest.get_or_insert(position);
            }
            if is_terminator == Some(true) {
                break;
            }
            is_library |= fill == Some(&Fill::Library);
            let count = same_until.min(end) - position;
            text = text.zip(byte.as_constant().filter(|_| count < 4096)).map(|(mut text, byte)| {
                text.extend(std::iter::repeat_n(byte as u8, count as usize));
                text
            });
            position += count;
        }
        if is_library && position == room {
            self.assume_that(
                AssumptionKind::LibraryStrings,
                "a string that the C library has written is terminated",
            );
        }
        let length = |last: u64| (last - start + 1).min(limit);
        let least = if offset.as_constant().is_some() { length(earliest.unwrap_or(position)) } else { 1 };
        let size = Size::between(least, length(position)).trusted_if(is_library || self.dice.is_some());
        self.check(id, &offset, source, size, Intent::READ)?;
        Ok(text.filter(|_| !is_library))
    }

    /// A string literal that a model passes.
    pub(crate) fn text(&mut self, address: &Expr) -> Step<String> {
        Ok(String::from_utf8_lossy(&self.read_string(address, MAX_BLOCK_SIZE)?.unwrap_or_default())
            .into_owned())
    }

    /// The conversions of the format at `index`. Unless all are known, it may use all that follows it.
    fn format(
        &mut self,
        call: Call<'p>,
        index: usize,
        direction: Direction,
        writes: &mut Writes<D>,
    ) -> Step<Vec<Conversion>> {
        let known = match self
            .read_string(call.argument(index), MAX_BLOCK_SIZE)?
            .map(|text| conversions(&text, direction))
        {
            Some(Ok(all)) => return Ok(all),
            Some(Err(first)) => first,
            None => Vec::new(),
        };
        self.assume_that(
            AssumptionKind::UnknownFormat,
            "a format that is not known has no `%n`, and keeps within its arguments",
        );
        for argument in call.arguments.iter().skip(index + 1) {
            self.use_reachable(argument, direction == Direction::Scan, writes)?;
        }
        Ok(known)
    }

    /// The most characters that the format at `index` can give, if that is known.
    pub(super) fn printed_length(&mut self, call: Call<'p>, index: usize) -> Step<Option<u64>> {
        let format = self.read_string(call.argument(index), MAX_BLOCK_SIZE)?;
        let Some((format, conversions)) =
            format.and_then(|format| Some((format.len(), conversions(&format, Direction::Print).ok()?)))
        else {
            return Ok(None);
        };
        let mut total = format as u64;
        for (position, Conversion { stars, width, precision, length, letter, .. }) in
            (index + 1..).zip(conversions)
        {
            let argument = call.argument(position);
            let natural = match letter {
                _ if stars > 0 => return Ok(None),
                b'c' if length.is_empty() => 1,
                b'd' | b'i' | b'u' | b'x' | b'X' if length.is_empty() || length.starts_with('h') => {
                    let (low, high) = self.eval(argument)?.to_int(IntType::I32).bounds();
                    if low >= 0 && length.is_empty() {
                        high.to_string().len() as u64 + SIGN_OR_PREFIX
                    } else {
                        12
                    }
                }
                b'd' | b'i' | b'u' | b'x' | b'X' | b'o' | b'p' => 24,
                b's' if length.is_empty() && self.eval(argument)?.is_exact() && self.decide(argument)? => {
                    let text = self.read_string(argument, precision.flatten().unwrap_or(MAX_BLOCK_SIZE))?;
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

    pub(super) fn print(&mut self, call: Call<'p>, index: usize, writes: &mut Writes<D>) -> Step {
        let mut next = index + 1;
        for Conversion { stars, precision, length, letter, .. } in
            self.format(call, index, Direction::Print, writes)?
        {
            next += stars + usize::from(letter != b'm');
            let Some(argument) = call.arguments.get(next - 1) else {
                if matches!(letter, b's' | b'n') {
                    return Err(self.fail(Fault::InvalidPointer));
                }
                continue;
            };
            let limit =
                precision.map(|precision| precision.map_or(Amount::Argument(next - 2), Amount::Fixed));
            match letter {
                b's' if self.is_nothing(limit, call)? => {}
                // glibc prints "(null)", unless the compiler has made the call one of `puts`.
                b's' if !self.decide(argument)? => self.raise(Trouble::Fault(Fault::NullString)),
                b's' if length.is_empty() => {
                    _ = self.use_buffer(argument, Flow::Read, Extent::String { limit }, call, writes)?
                }
                b's' => _ = self.use_buffer(argument, Flow::Read, Extent::Object, call, writes)?,
                b'n' => {
                    _ = self.use_buffer(
                        argument,
                        Flow::Write,
                        number_extent(letter, &length, self.code.program),
                        call,
                        writes,
                    )?
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// How many values are read, if all of them are inputs.
    pub(super) fn scan(
        &mut self,
        call: Call<'p>,
        index: usize,
        writes: &mut Writes<D>,
    ) -> Step<Option<i128>> {
        let conversions = self.format(call, index, Direction::Scan, writes)?;
        // A part that is not known has added writes.
        let mut inputs = (!conversions.is_empty() && writes.is_empty()).then_some(0);
        let is_text_given =
            self.code.function_name_of_call(self.pc).is_some_and(|name| name.contains("sscanf"));
        let mut arguments = call.arguments.iter().skip(index + 1);
        for Conversion { width, allocates, length, letter, .. } in
            conversions.iter().filter(|found| found.stars == 0)
        {
            let Some(argument) = arguments.next() else {
                // The input may end before it.
                return self.suspect(Fault::InvalidPointer).map(|()| None);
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
                    (Flow::Write, number_extent(*letter, length, self.code.program))
                }
                _ => (Flow::Input, number_extent(*letter, length, self.code.program)),
            };
            self.use_buffer(argument, flow, extent, call, writes)?;
            if *letter == b'p'
                && let Some((_, fill)) = writes.last_mut()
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
