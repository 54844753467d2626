//! Moving data between registers and memory, once an access has been checked.

use apoet_domains::{Domain, IntDomain, IntOp, IntType};
use apoet_ir::{Expr, MemoryOrder, Place, Register, Scalar};
use num_integer::gcd;

use crate::machine::{Halt, Machine, Step};
use crate::memory::{Contents, Field, Fill, Intent, Offsets, Size, Target};
use crate::mode::{Mode, Pointers, SharedMemory};
use crate::names::{Birth, BlockId};
use crate::note::NoteKind;
use crate::state::Link;
use crate::value::{OFFSET, Value};

/// Breaks up the cells in which an access may begin or end.
fn cut<D: Domain>(contents: &mut Contents<D>, target: Target, size: Size) {
    let bits = target.bits();
    let between_starts = if target.offsets.single().is_some() { 0 } else { target.offsets.step };
    let between_ends = gcd(between_starts, if size.least == size.most { 0 } else { size.unit });
    for (first, step) in [(bits.start, between_starts), (bits.start + size.least * 8, between_ends)] {
        if step > 0 {
            contents.cut(first..bits.end, step.saturating_mul(8));
        }
    }
}

impl<D: Domain, M: Mode<D>> Machine<'_, D, M> {
    /// How a scalar is stored, and how many bits after its address.
    #[inline]
    pub fn field(&self, ty: Scalar, bit_field: Option<apoet_ir::BitField>) -> (Field, u64) {
        let whole = Field::of(ty, self.code.program.data_model);
        bit_field.map_or((whole, 0), |apoet_ir::BitField { first_bit, width, .. }| {
            (
                Field { width, ty: Scalar::Int(IntType { bits: width, ..whole.int_type() }), ..whole },
                first_bit.into(),
            )
        })
    }

    #[inline]
    pub(crate) fn load_into(&mut self, result: Register, place: &Place) -> Step {
        let target = self.place(place, Intent::READ)?;
        let value = self.read(target, place, None);
        let is_vague = !value.is_exact();
        self.set(result, value);
        if is_vague {
            self.link_to_cell(self.slot(result).0, target, place);
        }
        if D::RELATIONS.is_some() {
            self.name_loaded(self.slot(result).0, place.ty)?;
        }
        Ok(())
    }

    #[inline]
    pub(crate) fn store_from(&mut self, place: &Place, expr: &Expr) -> Step {
        let value = self.eval_cases(expr)?;
        let target = self.place(place, Intent::WRITE)?;
        let source = self.linkable(expr, &value);
        self.write(target, place, value, None)?;
        source.into_iter().for_each(|slot| self.link_to_cell(slot, target, place));
        Ok(())
    }

    fn link_to_cell(&mut self, slot: usize, target: Target, place: &Place) {
        if let (Some(offset), None, false) =
            (target.offsets.single(), place.bit_field, self.names.is_summary(target.block))
        {
            self.path.links.push(Link::Cell {
                slot,
                block: target.block,
                bit: offset * 8,
                field: self.field(place.ty, None).0,
            });
        }
    }

    /// Learns that a cell holds one of `allowed`.
    pub(crate) fn narrow_cell(&mut self, id: BlockId, bit: u64, field: Field, allowed: &Value<D>) -> Step {
        let Some(block) = self.path.state.memory.get(id) else { return Ok(()) };
        let (current, is_shared) = (block.contents.read(bit, field), block.escaped || self.is_read_only(id));
        let allowed = if let Value::Int(_) = allowed {
            &allowed.clone().cast(field.ty, self.code.address_type)
        } else {
            allowed
        };
        let narrowed = current.meet(allowed).ok_or(Halt::Ended)?;
        if narrowed != current {
            if is_shared && !self.is_alone() {
                self.log.narrowed_shared = true
            } else {
                self.touch_private(id)
            }
            self.path
                .state
                .memory
                .get_mut(id)
                .into_iter()
                .for_each(|block| block.contents.write(bit, field.width, narrowed.clone()));
        }
        Ok(())
    }

    /// The scalar at a target that has been checked. `order` is that of an atomic.
    #[inline]
    pub fn read(&mut self, target: Target, place: &Place, order: Option<MemoryOrder>) -> Value<D> {
        if self.is_concrete() {
            let (field, shift) = self.field(place.ty, place.bit_field);
            let bit = target.offsets.first * 8 + shift;
            self.settle_arbitrary(target.block, bit..bit + u64::from(field.width), Some(place));
        }
        let mut value = M::Memory::load(self, target, place);
        if D::RELATIONS.is_some() {
            self.recognize(&mut value);
        }
        if self.in_action {
            self.note(|| NoteKind::Read { at: target.at(), value: value.clone(), order });
        }
        value
    }

    /// What the path's own memory has at a target.
    #[inline]
    pub(crate) fn load_own(&mut self, target: Target, place: &Place) -> Value<D> {
        let (field, shift) = self.field(place.ty, place.bit_field);
        let from_view = if self.path.arrays.is_empty() { None } else { self.read_array(target, place) };
        let value = from_view.unwrap_or_else(|| match self.path.state.memory.get(target.block) {
            Some(block) => block.contents.read_any(target.offsets, shift, field),
            None => Fill::Library.read(field),
        });
        let value = match value {
            Value::Opaque => self.read_pair(target, shift, field).unwrap_or(Value::Opaque),
            value => value,
        };
        if field.ty == place.ty { value } else { M::Pointers::convert(self, value, field.ty, place.ty) }
    }

    /// Stores a scalar at a target that has been checked.
    #[inline]
    pub fn write(
        &mut self,
        target: Target,
        place: &Place,
        value: Value<D>,
        order: Option<MemoryOrder>,
    ) -> Step {
        if self.in_action {
            self.note(|| NoteKind::Write { at: target.at(), value: value.clone(), order });
        }
        let (field, shift) = self.field(place.ty, place.bit_field);
        let is_irrelevant = self.code.is_irrelevant.get(target.block.0 as usize) == Some(&true);
        let is_forgotten = is_irrelevant && !self.is_concrete() && !value.may_be_address();
        let value = if is_forgotten { Value::any(field.ty, self.code.address_type) } else { value };
        let mut value = match value {
            Value::Float(_) => value,
            _ => M::Pointers::convert_to_cell(self, value, place.ty, field),
        };
        if let Value::Pair(halves) = value {
            return self.write_pair(target, shift, halves);
        }
        if D::RELATIONS.is_some() && !is_forgotten && target.offsets.single().is_some() {
            value.name();
        }
        if self.path.arrays.is_empty() && !self.effort.opens_views || !self.write_array(target, place, &value)
        {
            self.path.forget_block(target.block);
        }
        M::Memory::store(self, target, shift, field.width, value)
    }

    /// Stores into the path's own memory; see [`SharedMemory::store`].
    #[inline]
    pub fn store_own(&mut self, target: Target, shift: u64, width: u8, value: Value<D>) -> Step {
        self.escape(&value);
        let single = target.offsets.single().filter(|_| !self.names.is_summary(target.block));
        match (self.path.state.memory.get_mut(target.block), single) {
            (Some(block), Some(offset)) => block.contents.write(offset * 8 + shift, width, value),
            (Some(block), None) => block.contents.write_perhaps(target.offsets, shift, width, &value),
            (None, _) if value.blocks().any(|block| block != BlockId::LIBRARY) => {
                return Err(self.give_up("a pointer is stored in memory that the C library owns"));
            }
            (None, _) => {}
        }
        Ok(())
    }

    /// Fills the target's bytes; those that it may or may not cover keep their values too.
    pub fn fill(&mut self, target: Target, fill: Fill<D>) {
        M::Memory::see_fill(self, target, &fill);
        self.overwrite(target, |contents, bits| contents.fill(bits, fill));
    }

    pub(crate) fn set_bytes(&mut self, address: &Expr, byte: &Expr, size: Size) -> Step {
        let byte = Value::Int(self.eval(byte)?.to_int(IntType::U8));
        let target = self.target(address, size, Intent::WRITE)?;
        self.cut_for(target, size);
        self.fill(target, Fill::cells(8, byte));
        Ok(())
    }

    /// Comes before a write of bytes whose place or number is not known.
    fn cut_for(&mut self, target: Target, size: Size) {
        let is_exact = target.offsets.single().is_some() && size.least == size.most;
        // A view would write whole cells back.
        self.path.forget_block(target.block);
        if !is_exact && let Some(block) = self.path.state.memory.get_mut(target.block) {
            cut(&mut block.contents, target, size);
        }
    }

    /// `produce` writes the given bits, as if the access covered them all.
    pub fn overwrite(
        &mut self,
        target: Target,
        produce: impl FnOnce(&mut Contents<D>, std::ops::Range<u64>),
    ) {
        self.path.forget_block(target.block);
        let is_single = target.offsets.single().is_some() && !self.names.is_summary(target.block);
        let Some(block) = self.path.state.memory.get_mut(target.block) else { return };
        let bits = target.bits();
        let certain_end = if is_single { bits.start + target.least * 8 } else { bits.start };
        if certain_end == bits.end {
            return produce(&mut block.contents, bits);
        }
        let mut blank = Contents::filled(Fill::Zero);
        produce(&mut blank, bits.clone());
        block.contents.copy(bits.start, &blank, bits.start..certain_end);
        block.contents = block.contents.merged(&blank, certain_end..bits.end, crate::value::Merge::Join);
    }

    /// Whether the user's copy may overlap. One onto itself does no harm, and compilers rely on that.
    pub(crate) fn may_overlap(&mut self, target: &Expr, source: &Expr, size: Size) -> Step<bool> {
        let reach = i128::from(if self.is_concrete() { size.least } else { size.most }) - 1;
        if reach < 1 || self.code.op(self.pc).in_model {
            return Ok(false);
        }
        let (targets, sources) = (self.eval(target)?.cases().targets, self.eval(source)?.cases().targets);
        let is_near = |distance: D::Int| match distance.as_constant() {
            Some(distance) => (1..=reach).contains(&distance.abs()),
            None => {
                let meets = |(low, high)| distance.meet(&D::Int::range(OFFSET, low, high)).is_some();
                !self.is_concrete() && [(-reach, -1), (1, reach)].into_iter().any(meets)
            }
        };
        Ok(targets.iter().filter(|(block, _)| *block != BlockId::LIBRARY).any(|(block, to)| {
            let mut same_block = sources.iter().filter(|(other, _)| other == block);
            same_block.any(|(_, from)| to.apply(IntOp::Sub, from).is_none_or(is_near))
        }))
    }

    pub(crate) fn copy(&mut self, target: &Expr, source: &Expr, size: Size) -> Step {
        let from = self.target(source, size, Intent::READ)?;
        let to = self.target(target, size, Intent::WRITE)?;
        M::Memory::copy(self, from, to, size)
    }

    /// Copies within the path's own memory.
    pub fn copy_own(&mut self, from: Target, to: Target, size: Size) -> Step {
        if self.is_concrete() {
            self.settle_arbitrary(from.block, from.bits(), None);
        }
        let mut original = self
            .path
            .state
            .memory
            .get(from.block)
            .map_or(Contents::filled(Fill::Library), |block| block.contents.clone());
        if to.block == BlockId::LIBRARY && original.vaguest(from.bits()) == Fill::Wild {
            return Err(self.give_up("a pointer is stored in memory that the C library owns"));
        }
        if size.least != size.most {
            cut(&mut original, from, size);
        }
        self.cut_for(to, size);
        let pairs = from
            .offsets
            .each()
            .zip(to.offsets.each())
            .filter(|_| from.offsets.count() * to.offsets.count() <= 64);
        let Some((sources, targets)) = pairs else {
            self.fill(Target { least: 0, ..to }, original.vaguest(from.bits()));
            return Ok(());
        };
        let targets: smallvec::SmallVec<[u64; 1]> = targets.collect();
        for (index, start) in sources.enumerate() {
            for &offset in &targets {
                // The first source replaces what was there, and the others are joined with it.
                let least = if index == 0 && targets.len() == 1 { to.least } else { 0 };
                let one = Target {
                    offsets: Offsets::at(offset),
                    least,
                    end: offset.saturating_add(size.most).min(to.end),
                    ..to
                };
                self.overwrite(one, |contents, bits| {
                    contents.copy(bits.start, &original, start * 8..start * 8 + (bits.end - bits.start));
                });
            }
        }
        Ok(())
    }

    /// In a concrete run, picks the bits that were never written, so that each read finds the same.
    pub(crate) fn settle_arbitrary(
        &mut self,
        id: BlockId,
        bits: std::ops::Range<u64>,
        place: Option<&Place>,
    ) {
        let parts = self.path.state.memory.get(id).map(|block| block.contents.arbitrary_parts(bits.clone()));
        for part in parts.unwrap_or_default() {
            let fill = match place.filter(|_| part == bits) {
                Some(place) => {
                    let (field, _) = self.field(place.ty, place.bit_field);
                    let name = self.names.describe_bytes(id, bits.start / 8, bits.end.div_ceil(8));
                    let is_input = matches!(self.names.birth(id), Some(Birth::CommandLine));
                    let ty = if place.bit_field.is_some() { field.ty } else { place.ty };
                    let value =
                        self.any_input(ty, || format!("{}{name}", if is_input { "" } else { "unset " }));
                    Fill::cells(
                        field.width,
                        if let Value::Int(_) = value {
                            value.cast(field.ty, self.code.address_type)
                        } else {
                            value
                        },
                    )
                }
                None => Fill::Zero,
            };
            self.path
                .state
                .memory
                .get_mut(id)
                .into_iter()
                .for_each(|block| block.contents.fill(part.clone(), fill.clone()));
        }
    }
}
