//! Reads and writes whose position is known only roughly.

use std::ops::Range;

use apoet_domains::{Domain, IntDomain, Lattice};
use num_integer::gcd;

use super::contents::{Contents, Field, Fill, Run};
use crate::params::FEW_OFFSETS;
use crate::value::{Merge, Value};

/// The byte offsets `first`, `first + step`, … `last`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Offsets {
    /// The least.
    pub first: u64,
    /// The greatest.
    pub last: u64,
    /// At least 1.
    pub step: u64,
}

impl Offsets {
    /// Just one.
    pub fn at(offset: u64) -> Self {
        Self { first: offset, last: offset, step: 1 }
    }

    /// The members of `offset` in `0..=limit`.
    #[inline]
    pub fn within(offset: &impl IntDomain, limit: i128) -> Option<Self> {
        let (low, high) = offset.bounds();
        if low == high {
            return (0..=limit).contains(&low).then(|| Self::at(low as u64));
        }
        let step = i128::from(offset.stride());
        let first = if low < 0 { low.rem_euclid(step) } else { low };
        let last = high.min(limit);
        (first <= last).then(|| Self {
            first: first as u64,
            last: (last - (last - first) % step) as u64,
            step: step as u64,
        })
    }

    /// The offset, if there is only one.
    #[inline]
    pub fn single(self) -> Option<u64> {
        (self.first == self.last).then_some(self.first)
    }

    /// How many there are.
    pub fn count(self) -> u64 {
        (self.last - self.first) / self.step + 1
    }

    /// Each offset, if there are few.
    pub(crate) fn each(self) -> Option<impl Iterator<Item = u64>> {
        (self.count() <= FEW_OFFSETS).then(|| (self.first..=self.last).step_by(self.step as usize))
    }
}

impl<D: Domain> Contents<D> {
    /// What a field may read that starts `shift` bits after any of the offsets.
    #[inline]
    pub fn read_any(&self, offsets: Offsets, shift: u64, field: Field) -> Value<D> {
        let (mut position, last, step) =
            (offsets.first * 8 + shift, offsets.last * 8 + shift, offsets.step.saturating_mul(8));
        let value = self.read(position, field);
        if position >= last {
            return value;
        }
        let (mut values, mut irregular_reads) = (vec![value], 0);
        while position < last {
            let width = u64::from(field.width);
            let same_until = match self.uniform_from(position, field.width) {
                Some((Fill::Cells { .. }, _)) if step % width != 0 => None,
                uniform => uniform.map(|(_, end)| end - width),
            };
            irregular_reads += u64::from(same_until.is_none());
            if irregular_reads > FEW_OFFSETS * 4 {
                values.push(self.vaguest(position..last + width).read(field));
                break;
            }
            let skipped = same_until.map_or(0, |until| (until.min(last) - position) / step);
            position += (skipped + 1) * step;
            if position <= last {
                values.push(self.read(position, field));
            }
        }
        Value::join_all(&values)
    }

    /// A fill without cells that covers everything in `bits`.
    pub(crate) fn vaguest(&self, bits: Range<u64>) -> Fill<D> {
        let widen = |all: Fill<D>, run: &Run<D>| match &run.fill {
            Fill::Cells { value, .. } if value.may_be_address() => Fill::Wild,
            Fill::Cells { .. } => all.merged(&Fill::Arbitrary, Merge::Join),
            uniform => all.merged(uniform, Merge::Join),
        };
        self.runs[self.locate(bits.start).0..=self.locate(bits.end.max(bits.start + 1) - 1).0]
            .iter()
            .fold(Fill::Zero, widen)
    }

    /// Writes the cell at one of the offsets, or at none.
    pub fn write_perhaps(&mut self, offsets: Offsets, shift: u64, width: u8, value: &Value<D>) {
        let cell = Fill::cells(width, value.clone());
        let bits = |first: u64, last: u64| first * 8 + shift..last * 8 + shift + u64::from(width);
        let (all, step) = (bits(offsets.first, offsets.last), offsets.step.saturating_mul(8));
        if let Some(each) = offsets.each().filter(|_| step != u64::from(width)) {
            each.for_each(|offset| self.fill_perhaps(bits(offset, offset), cell.clone()));
        } else if step.is_multiple_of(u64::from(width)) {
            self.cut(all.clone(), step);
            self.cut(all.start + u64::from(width)..all.end, step);
            self.fill_perhaps(all, cell);
        } else {
            self.fill_perhaps(all, if value.may_be_address() { Fill::Wild } else { Fill::Arbitrary });
        }
    }

    /// Breaks up the cells within `bits` that a multiple of `step` from its start falls into.
    ///
    /// A join takes each cell whole from one side, so this must come before a write that may begin or end
    /// at those places.
    pub(crate) fn cut(&mut self, bits: Range<u64>, step: u64) {
        let mut position = bits.start;
        while position < bits.end {
            let (index, start) = self.locate(position);
            let end = self.runs[index].end.min(bits.end);
            let edge = bits.start.saturating_add((position - bits.start).div_ceil(step).saturating_mul(step));
            if let (Fill::Cells { width, .. }, true) = (&self.runs[index].fill, edge < end) {
                let width = u64::from(*width);
                let later = if edge.saturating_add(step) < end { step } else { 0 };
                let part = gcd(gcd(width, edge - start), later);
                if part < width {
                    let field = Field::bits(part as u8);
                    let parts = (0..width / part).map(|index| self.read(start + index * part, field));
                    let any_part = parts.reduce(|all, part| all.join(&part)).unwrap_or(Value::Opaque);
                    let first = start + (position - start).next_multiple_of(part);
                    let last = start + (end - start).next_multiple_of(part);
                    self.fill(first..last, Fill::cells(field.width, any_part.plain()));
                }
            }
            position = end;
        }
    }

    /// Lets each cell of `bits` hold `fill` or what it holds now.
    pub(crate) fn fill_perhaps(&mut self, bits: Range<u64>, fill: Fill<D>) {
        let mut filled = Self::filled(Fill::Zero);
        filled.fill(bits.clone(), fill);
        *self = self.merged(&filled, bits, Merge::Join);
    }

    /// The cells that overlap `bits`, whole and from bit 0 on, and how far into the first one `bits` start.
    /// Half of a pointer would say nothing about its target.
    pub fn excerpt(&self, bits: Range<u64>) -> (u8, Self) {
        let cell_at = |bit: u64| {
            let (index, first) = self.locate(bit);
            let width = if let Fill::Cells { width, .. } = self.runs[index].fill { width.into() } else { 1 };
            let start = bit - (bit - first) % width;
            start..start + width
        };
        let (first, last) = (cell_at(bits.start).start, cell_at(bits.end - 1).end);
        let moved = self.slice(first..last).into_iter().map(|run| Run { end: run.end - first, ..run });
        let rest = Run { end: u64::MAX, fill: Fill::Wild };
        ((bits.start - first) as u8, Self { runs: moved.chain([rest]).collect() })
    }

    /// The byte at `offset`, where the bytes stop being like it, and their fill if they have one.
    pub(crate) fn byte_run(&self, offset: u64, byte: Field) -> (Value<D>, u64, Option<&Fill<D>>) {
        let uniform = self.uniform_from(offset * 8, 8);
        (
            self.read(offset * 8, byte),
            uniform.map_or(offset + 1, |(_, end)| end / 8),
            uniform.map(|(fill, _)| fill),
        )
    }

    /// The first `length` fields as stretches of equal values, each with its end, unless there are
    /// more than `limit`.
    pub fn pieces(&self, field: Field, length: u64, limit: usize) -> Option<Vec<(u64, Value<D>)>> {
        let width = u64::from(field.width);
        let mut pieces = Vec::new();
        let mut index = 0;
        while index < length {
            let end = self.uniform_from(index * width, field.width).map_or(index + 1, |(_, end)| end / width);
            pieces.push((end.min(length), self.read(index * width, field)));
            index = end;
            if pieces.len() > limit {
                return None;
            }
        }
        Some(pieces)
    }
}
