//! The contents of a block: runs of equal cells, addressed by bit.
//!
//! A cell can be read at any type and position, so unions, casts and bit-fields are sound, and a
//! million equal elements cost what one does.

use std::ops::Range;

use apoet_domains::{Domain, FloatDomain, FloatType, IntDomain, IntOp, IntType, Lattice, relations};
use apoet_ir::{DataModel, Scalar};
use smallvec::{SmallVec, smallvec};

use crate::params::MAX_MISFITS;
use crate::value::{Merge, Value, typed};

/// What a run of bits holds.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Fill<D: Domain> {
    /// Reads as zero at any type.
    Zero,
    /// Never written. A concrete run picks the bits when it first reads them.
    Arbitrary,
    /// Written by a known library function, so any pointer in it points to the library's memory.
    Library,
    /// Written by an unknown function: it may point anywhere.
    Wild,
    /// Cells of one width from the start of the run. Each is any member of `value`, on its own.
    Cells {
        /// In bits.
        width: u8,
        /// Of that width, if it is an integer.
        value: Value<D>,
    },
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Run<D: Domain> {
    /// The run starts where the one before ends.
    pub end: u64,
    pub fill: Fill<D>,
}

/// The last run is not of cells, and ends at `u64::MAX`. Neighbours differ.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Contents<D: Domain> {
    pub(super) runs: SmallVec<[Run<D>; 2]>,
}

/// How bits are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Field {
    /// In bits.
    pub width: u8,
    /// An integer type has exactly `width` bits.
    pub ty: Scalar,
    /// The width of a pointer, from which on an integer may hide one.
    pub address_bits: u8,
}

impl Field {
    /// How a whole scalar of this type is stored.
    #[inline]
    pub fn of(ty: Scalar, model: DataModel) -> Self {
        let width = (model.size_of(ty) * 8) as u8;
        let ty = if ty == Scalar::Int(IntType::BOOL) { Scalar::Int(IntType::U8) } else { ty };
        Self { width, ty, address_bits: model.address_type().bits }
    }

    pub(super) fn bits(width: u8) -> Self {
        Self { width, ty: Scalar::Int(IntType::unsigned(width)), address_bits: 0 }
    }

    /// The field that reads a cell as it is.
    pub fn holding<D: Domain>(width: u8, value: &Value<D>) -> Self {
        let ty = match (value, width) {
            (Value::Int(int), _) => Scalar::Int(int.ty()),
            (Value::Float(_), 32) => Scalar::Float(FloatType::Single),
            (Value::Float(_), 64) => Scalar::Float(FloatType::Double),
            (Value::Float(_), _) => Scalar::Float(FloatType::Extended),
            (Value::Pointer(..) | Value::Mixed(_), _) => Scalar::Pointer,
            (Value::Unset | Value::Pair(_) | Value::Opaque, _) => Scalar::Int(IntType::unsigned(width)),
        };
        Self { width, ty, address_bits: 0 }
    }

    pub(crate) fn int_type(self) -> IntType {
        if let Scalar::Int(int) = self.ty { int } else { IntType::unsigned(self.width) }
    }

    /// The same bits at this field's type.
    #[inline]
    pub fn reinterpret<D: Domain>(self, value: &Value<D>) -> Value<D> {
        match (value, self.ty) {
            (Value::Float(_), Scalar::Float(_)) => value.clone(),
            (_, Scalar::Float(_)) if value.may_be_address() => Value::Opaque,
            (_, Scalar::Float(format)) => Value::Float(match (value.as_constant(), format) {
                (Some(bits), FloatType::Single) => D::Float::constant(f32::from_bits(bits as u32).into()),
                (Some(bits), FloatType::Double) => D::Float::constant(f64::from_bits(bits as u64)),
                (Some(0), FloatType::Extended) => D::Float::constant(0.0),
                _ => D::Float::any(),
            }),
            (Value::Int(int), _) => Value::Int(typed(int, self.int_type())),
            (Value::Float(float), _) => {
                let ty = self.int_type();
                match (float.as_constant().filter(|float| !float.is_nan()), self.width) {
                    (Some(float), 32) => Value::int(ty, ty.wrap((float as f32).to_bits().into())),
                    (Some(float), 64) => Value::int(ty, ty.wrap(float.to_bits().into())),
                    _ => Value::Int(D::Int::any(ty)),
                }
            }
            (Value::Unset, _) => Value::Int(D::Int::any(self.int_type())),
            _ => value.clone(),
        }
    }
}

impl<D: Domain> Fill<D> {
    /// In its canonical form, so that equal contents are equal.
    #[inline]
    pub fn cells(width: u8, value: Value<D>) -> Self {
        match value {
            Value::Int(int) if int.as_constant() == Some(0) && !relations::<D>().has_symbols(&int) => {
                Self::Zero
            }
            value => Self::Cells { width, value },
        }
    }

    /// Position in the chain of fills that look the same at every bit; for cells, of the least above.
    fn vagueness(&self) -> u8 {
        match self {
            Self::Zero => 0,
            Self::Cells { value, .. } if D::RELATIONS.is_some() && value.as_constant() == Some(0) => 0,
            Self::Cells { value, .. } if value.may_be_address() => 3,
            Self::Arbitrary | Self::Cells { .. } => 1,
            Self::Library => 2,
            Self::Wild => 3,
        }
    }

    /// What a field reads that lies in this fill, on a cell of its width if there are cells.
    #[inline]
    pub fn read(&self, field: Field) -> Value<D> {
        match self {
            Self::Cells { value, .. } => field.reinterpret(value),
            Self::Zero => field.reinterpret(&Value::int(field.int_type(), 0)),
            Self::Wild if field.width >= field.address_bits => Value::Opaque,
            Self::Library if field.ty == Scalar::Pointer => Value::Int(D::Int::constant(field.int_type(), 0))
                .join(&Value::anywhere_in(super::BlockId::LIBRARY)),
            Self::Arbitrary | Self::Library | Self::Wild => field.reinterpret(&Value::Unset),
        }
    }

    fn leq(&self, other: &Self) -> bool {
        match (self, other) {
            (_, Self::Cells { width, value }) => self.read(Field::holding(*width, value)).leq(value),
            _ => self.vagueness() <= other.vagueness(),
        }
    }

    pub(super) fn merged(&self, newer: &Self, merge: Merge) -> Self {
        let vaguer = if self.vagueness() >= newer.vagueness() { self } else { newer };
        match (self, newer) {
            _ if self == newer => self.clone(),
            (Self::Arbitrary | Self::Library | Self::Wild, _) if merge.favours_newer() => newer.clone(),
            (Self::Cells { .. }, uniform) | (uniform, Self::Cells { .. })
                if !matches!(uniform, Self::Cells { .. }) && uniform.vagueness() >= vaguer.vagueness() =>
            {
                uniform.clone()
            }
            (_, Self::Cells { width, value }) | (Self::Cells { width, value }, _) => {
                let field = Field::holding(*width, value);
                Self::cells(*width, merge.values(&self.read(field), &newer.read(field)))
            }
            _ => vaguer.clone(),
        }
    }
}

impl<D: Domain> Contents<D> {
    /// With the same at every bit.
    pub fn filled(fill: Fill<D>) -> Self {
        Self { runs: smallvec![Run { end: u64::MAX, fill }] }
    }

    /// The index and the start of the run that holds `bit`.
    #[inline]
    pub(super) fn locate(&self, bit: u64) -> (usize, u64) {
        let index = self.runs.partition_point(|run| run.end <= bit);
        (index, if index == 0 { 0 } else { self.runs[index - 1].end })
    }

    /// Those of each run of cells.
    pub fn values(&self) -> impl Iterator<Item = &Value<D>> {
        self.runs
            .iter()
            .filter_map(|run| if let Fill::Cells { value, .. } = &run.fill { Some(value) } else { None })
    }

    /// Each run, with its bits.
    pub fn runs(&self) -> impl Iterator<Item = (Range<u64>, &Fill<D>)> {
        let mut start = 0;
        self.runs.iter().map(move |run| (std::mem::replace(&mut start, run.end)..run.end, &run.fill))
    }

    /// Changes the value of each run of cells.
    pub fn map_values(&mut self, change: impl Fn(&Value<D>) -> Value<D>) {
        for run in &mut self.runs {
            if let Fill::Cells { value, .. } = &mut run.fill {
                *value = change(value);
            }
        }
        self.coalesce(0..self.runs.len());
    }

    /// Whether it may hold a pointer whose target is not known.
    pub fn is_wild(&self) -> bool {
        self.runs.iter().any(|run| matches!(run.fill, Fill::Wild | Fill::Cells { value: Value::Opaque, .. }))
    }

    /// The fill from `bit` on, and how far fields of this width find it the same.
    #[inline]
    pub(super) fn uniform_from(&self, bit: u64, width: u8) -> Option<(&Fill<D>, u64)> {
        let (index, start) = self.locate(bit);
        let Run { end, fill } = &self.runs[index];
        let fits = match fill {
            Fill::Cells { width: own, .. } => {
                *own == width && (bit == start || (bit - start).is_multiple_of(u64::from(width)))
            }
            _ => bit + u64::from(width) <= *end,
        };
        fits.then_some((fill, *end))
    }

    /// The field that starts at `bit`, whatever cells lie there.
    #[inline]
    pub fn read(&self, bit: u64, field: Field) -> Value<D> {
        match self.uniform_from(bit, field.width) {
            Some((fill, _)) => fill.read(field),
            None => field.reinterpret(&self.assemble(bit, field)),
        }
    }

    /// The little-endian number that several cells, or a part of one, make up.
    fn assemble(&self, bit: u64, field: Field) -> Value<D> {
        let ty = IntType::unsigned(field.width);
        let by = |count: u64| D::Int::constant(IntType::I32, count.into());
        let (mut number, mut position, end) = (D::Int::constant(ty, 0), bit, bit + u64::from(field.width));
        while position < end {
            let (index, start) = self.locate(position);
            let run = &self.runs[index];
            let (whole, cell) = match &run.fill {
                Fill::Cells { width, value } => {
                    let first = position - (position - start) % u64::from(*width);
                    (Field::bits(*width).reinterpret(value), first..first + u64::from(*width))
                }
                fill => {
                    let width = (run.end.min(end) - position) as u8;
                    (
                        fill.read(Field { ty: Field::bits(width).ty, width, ..field }),
                        position..position + u64::from(width),
                    )
                }
            };
            let Value::Int(whole) = whole else { return Value::Opaque };
            let taken = cell.end.min(end) - position;
            let part = whole
                .apply(IntOp::Shr, &by(position - cell.start))
                .map(|part| part.cast(IntType::unsigned(taken as u8)));
            let placed = part.and_then(|part| part.cast(ty).apply(IntOp::Shl, &by(position - bit)));
            number = placed
                .and_then(|placed| number.apply(IntOp::Add, &placed))
                .unwrap_or_else(|| D::Int::any(ty));
            position += taken;
        }
        Value::Int(number)
    }

    pub(crate) fn fill_at(&self, bit: u64) -> &Fill<D> {
        &self.runs[self.locate(bit).0].fill
    }

    /// The parts of `bits` that were never written.
    pub(crate) fn arbitrary_parts(&self, bits: Range<u64>) -> SmallVec<[Range<u64>; 1]> {
        let (first, mut start) = self.locate(bits.start);
        let mut parts = SmallVec::new();
        for run in &self.runs[first..] {
            if start >= bits.end {
                break;
            }
            if run.fill == Fill::Arbitrary {
                parts.push(start.max(bits.start)..run.end.min(bits.end));
            }
            start = run.end;
        }
        parts
    }

    /// `value` must have the width, if it is an integer.
    #[inline]
    pub fn write(&mut self, bit: u64, width: u8, value: Value<D>) {
        self.fill(bit..bit + u64::from(width), Fill::cells(width, value));
    }

    /// Replaces what the bits hold.
    pub fn fill(&mut self, bits: Range<u64>, fill: Fill<D>) {
        let (index, start) = self.locate(bits.start);
        if bits.is_empty() {
        } else if (start, self.runs[index].end) == (bits.start, bits.end) {
            self.runs[index].fill = fill;
            self.coalesce(index..index + 1);
        } else {
            self.replace(bits.clone(), [Run { end: bits.end, fill }].into_iter());
        }
    }

    /// Copies `bits` of `source` to the position `to`.
    pub fn copy(&mut self, to: u64, source: &Self, bits: Range<u64>) {
        if !bits.is_empty() {
            let moved = |position: u64| position - bits.start + to;
            let runs = source.slice(bits.clone()).into_iter().map(|run| Run { end: moved(run.end), ..run });
            self.replace(to..moved(bits.end), runs);
        }
    }

    /// The runs of `bits`, with the cells that its ends cut through broken up.
    pub(super) fn slice(&self, bits: Range<u64>) -> SmallVec<[Run<D>; 3]> {
        let mut runs = SmallVec::new();
        let mut position = bits.start;
        while position < bits.end {
            let (index, start) = self.locate(position);
            let (mut end, mut fill) = (self.runs[index].end.min(bits.end), self.runs[index].fill.clone());
            if let Fill::Cells { width, .. } = fill {
                let (width, length) = (u64::from(width), end - position);
                let into_cell = (position - start) % width;
                if into_cell == 0 && length >= width {
                    end -= length % width;
                } else {
                    let part = length.min(width - into_cell) as u8;
                    end = position + u64::from(part);
                    fill = Fill::cells(part, self.assemble(position, Field::bits(part)));
                }
            }
            runs.push(Run { end, fill });
            position = end;
        }
        runs
    }

    pub(super) fn replace(&mut self, bits: Range<u64>, new: impl Iterator<Item = Run<D>>) {
        let ((first, start), (last, _)) = (self.locate(bits.start), self.locate(bits.end - 1));
        let mut runs = self.slice(start..bits.start);
        runs.extend(new);
        runs.extend(self.slice(bits.end..self.runs[last].end));
        let count = runs.len();
        self.runs.drain(first..=last);
        self.runs.insert_many(first, runs);
        self.coalesce(first..first + count);
    }

    /// Unites equal neighbours among and around the runs `changed`.
    #[inline]
    fn coalesce(&mut self, changed: Range<usize>) {
        for index in (changed.start.max(1)..=changed.end.min(self.runs.len() - 1)).rev() {
            if self.runs[index - 1].fill == self.runs[index].fill {
                self.runs.remove(index - 1);
            }
        }
    }

    /// A cheap test that is true only if the two are equal outside `bits`.
    pub(super) fn differs_only_in(&self, other: &Self, bits: &Range<u64>) -> bool {
        let ((first, start), (last, _)) = (self.locate(bits.start), self.locate(bits.end - 1));
        let ((other_first, other_start), (other_last, _)) =
            (other.locate(bits.start), other.locate(bits.end - 1));
        let whole_runs = [start, other_start] == [bits.start; 2]
            && [self.runs[last].end, other.runs[other_last].end] == [bits.end; 2];
        whole_runs
            && self.runs[..first] == other.runs[..other_first]
            && self.runs[last + 1..] == other.runs[other_last + 1..]
    }

    /// Cuts `bits` into pieces in which both sides have the same cells, or none. Stops at `false`.
    pub(super) fn align(
        &self,
        other: &Self,
        bits: Range<u64>,
        mut visit: impl FnMut(u64, &Fill<D>, &Fill<D>) -> bool,
    ) -> bool {
        let mut position = bits.start;
        while position < bits.end {
            let sides = [other, self].map(|side| {
                let (index, start) = side.locate(position);
                (&side.runs[index], position - start)
            });
            let mut end = bits.end.min(sides[0].0.end).min(sides[1].0.end);
            // The rest of a cell, as the field that reads it.
            let cell = |&(run, into_run): &(&Run<D>, u64)| match &run.fill {
                Fill::Cells { width, value } => {
                    let rest =
                        (u64::from(*width) - into_run % u64::from(*width)).min(bits.end - position) as u8;
                    Some(if rest == *width { Field::holding(rest, value) } else { Field::bits(rest) })
                }
                _ => None,
            };
            let proceeds = match sides.iter().find_map(cell) {
                None => visit(end, &sides[1].0.fill, &sides[0].0.fill),
                Some(field) => {
                    let width = u64::from(field.width);
                    if let (Some((own, _)), Some((theirs, _))) =
                        (self.uniform_from(position, field.width), other.uniform_from(position, field.width))
                    {
                        end -= (end - position) % width;
                        visit(end, own, theirs)
                    } else if let Some((theirs, _)) = other
                        .uniform_from(position, field.width)
                        .filter(|_| end - position > width * MAX_MISFITS)
                    {
                        end -= (end - position) % width;
                        visit(end, &self.vaguest(position..end), theirs)
                    } else {
                        end = position + width;
                        let [own, theirs] =
                            [self, other].map(|side| match side.uniform_from(position, field.width) {
                                Some((fill, _)) => fill.clone(),
                                None => Fill::cells(field.width, side.read(position, field)),
                            });
                        visit(end, &own, &theirs)
                    }
                }
            };
            if !proceeds {
                return false;
            }
            position = end;
        }
        true
    }

    /// Whether `other` covers them.
    pub fn leq(&self, other: &Self) -> bool {
        self == other || self.align(other, 0..u64::MAX, |_, own, theirs| own.leq(theirs))
    }

    /// These contents, merged with `newer` within `bits`.
    pub fn merged(&self, newer: &Self, bits: Range<u64>, merge: Merge) -> Self {
        let mut runs: Vec<Run<D>> = Vec::new();
        self.align(newer, bits.clone(), |end, own, theirs| {
            let fill = own.merged(theirs, merge);
            match runs.last_mut() {
                Some(last) if last.fill == fill => last.end = end,
                _ => runs.push(Run { end, fill }),
            }
            true
        });
        let mut merged = self.clone();
        if !bits.is_empty() {
            merged.replace(bits, runs.into_iter());
        }
        merged
    }
}
