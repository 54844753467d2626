//! Reading a string up to its terminator.

use apoet_domains::{Comparison, Domain, IntDomain, IntType};
use apoet_ir::{AssumptionKind, Expr, Scalar};

use crate::machine::{Machine, Step};
use crate::memory::{Fill, Intent, MAX_BLOCK_SIZE, Offsets, Size};
use crate::mode::{Mode, SharedMemory};
use crate::names::BlockId;

impl<'p, D: Domain, M: Mode<D>> Machine<'p, D, M> {
    /// Checks and logs a read up to the terminator, or of `limit` bytes. Gives the text, if it is known.
    pub(super) fn read_string(&mut self, address: &Expr, limit: u64) -> Step<Option<Vec<u8>>> {
        if limit == 0 {
            return Ok(Some(Vec::new()));
        }
        let start = self.dereference(address)?;
        M::Memory::read_string(self, start, Some(address), limit)
    }

    /// [`SharedMemory::read_string`], in a block whose contents are known.
    pub fn read_known_string(
        &mut self,
        (id, offset): (BlockId, D::Int),
        source: Option<&Expr>,
        limit: u64,
    ) -> Step<Option<Vec<u8>>> {
        let room = M::Memory::known_block(self, id)
            .map_or(0, |block| block.size.bounds().1.min(MAX_BLOCK_SIZE.into()) as u64);
        let start = Offsets::within(&offset, room.into()).map_or(0, |offsets| offsets.last);
        let end = room.min(start.saturating_add(limit));
        let (field, _) = self.field(Scalar::Int(IntType::U8), None);
        let mut text = offset.as_constant().map(|_| Vec::new());
        // The first place that may hold the terminator, and the first that does.
        let (mut earliest, mut position, mut is_library) = (None, start, id == BlockId::LIBRARY);
        while position < end
            && let Some(block) = M::Memory::known_block(self, id)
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
            self.observations.assume(
                AssumptionKind::LibraryStrings,
                "a string that the C library has written is terminated",
            );
        }
        let length = |last: u64| (last - start + 1).min(limit);
        let least = if offset.as_constant().is_some() { length(earliest.unwrap_or(position)) } else { 1 };
        let size = Size::between(least, length(position)).trusted_if(is_library || self.is_concrete());
        M::Memory::check(self, id, &offset, source, size, Intent::READ)?;
        Ok(text.filter(|_| !is_library))
    }

    /// A string literal that a model passes.
    pub fn text(&mut self, address: &Expr) -> Step<String> {
        Ok(String::from_utf8_lossy(&self.read_string(address, MAX_BLOCK_SIZE)?.unwrap_or_default())
            .into_owned())
    }
}
