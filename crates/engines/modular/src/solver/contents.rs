//! What shared bytes hold: reads, writes and copies at targets that have been checked.

use apoet_domains::{Domain, Lattice};
use apoet_ir::{AssumptionKind, Place};
use apoet_semantics::{Birth, Block, BlockId, Contents, Field, Fill, Size, Step, Target, Value};

use super::Solver;
use super::access::extent;
use super::cells::{Cells, derived_from};
use super::interference::cell_places;
use crate::summary::Pieces;

impl<D: Domain> Solver<'_, D> {
    /// The scalar at a target that has been checked.
    pub(super) fn load(&mut self, target: Target, place: &Place) -> Value<D> {
        let (field, shift) = self.field(place.ty, place.bit_field);
        // An update has its target in the view, to be written, even where that is not to be believed.
        let from_view = match self.is_view(target.block) && !self.view_covers(target) {
            true => self.read_shared(target, shift, field),
            false => self.read_array(target, place),
        };
        let value = from_view.unwrap_or_else(|| match self.path.state.memory.get(target.block) {
            Some(block) => block.contents.read_any(target.offsets, shift, field),
            None => self.read_shared(target, shift, field).unwrap_or(Value::Unset),
        });
        let value = if let Value::Opaque = value { self.recover(target, shift, field) } else { value };
        // Single bytes of an address are followed, and other parts are not.
        let is_lost = value.may_be_address() && field.width != 8 && field.width < field.address_bits;
        if field.ty == place.ty && !is_lost { value } else { self.convert(value, field.ty, place.ty) }
    }

    /// Stores into a target that has been checked, and whose facts have been seen to.
    pub(super) fn write_cell(&mut self, target: Target, shift: u64, width: u8, mut value: Value<D>) -> Step {
        if self.is_shared(target.block) {
            self.write_shared(target, shift, width, value);
            return Ok(());
        } else if self.is_view(target.block) {
            value = self.write_shared(target, shift, width, value);
        }
        self.store_own(target, shift, width, value)
    }

    /// What a field may hold that lies `shift` bits into the target. `None` if nothing is there yet.
    pub(super) fn read_shared(&mut self, target: Target, shift: u64, field: Field) -> Option<Value<D>> {
        let (mut all, owns_globals): (Option<Value<D>>, _) = (None, self.owns_globals());
        for Target { block, offsets, .. } in self.members(target) {
            let value = match self.path.state.memory.get(block).filter(|_| owns_globals) {
                Some(own) => Some(own.contents.read_any(offsets, shift, field))
                    .filter(|value| *value != Value::Opaque)
                    .or(Some(Value::Unset)),
                None => self.mode.interference.read(block, offsets, shift, field),
            };
            all = match (all, value) {
                (Some(all), Some(value)) => Some(all.join(&value)),
                (all, value) => all.or(value),
            };
        }
        all.map(|value| self.mode.interference.limit(value))
    }

    /// Stands in for a value that the path's own memory has lost track of.
    pub(super) fn recover(&mut self, target: Target, shift: u64, field: Field) -> Value<D> {
        if self.is_view(target.block) {
            return self.read_shared(target, shift, field).unwrap_or(Value::Unset);
        }
        derived_from(&self.hidden_pointers(), field)
    }

    /// Adds a write to the interference, and gives the value as it is stored.
    pub(super) fn write_shared(
        &mut self,
        target: Target,
        shift: u64,
        width: u8,
        value: Value<D>,
    ) -> Value<D> {
        let value = self.publish(value);
        for member in self.members(target) {
            self.check_guards(member);
            self.mode.interference.write(
                member.block,
                cell_places(member.offsets, shift, width),
                &value.plain(),
            );
        }
        value
    }

    pub(super) fn fill_shared(&mut self, target: Target, fill: &Fill<D>) {
        for member in self.members(target) {
            let to = extent(member).in_bits();
            let is_certain = member.least as i64 * 8 == to.width;
            let fill = if is_certain || *fill != Fill::Zero { fill } else { &Fill::Arbitrary };
            let mut contents = Contents::filled(Fill::Zero);
            contents.fill(0..to.width as u64, fill.clone());
            let mut cells = Cells::default();
            cells.gather(&Cells::of(&contents, || Value::Unset), Pieces::one(0, to.width));
            self.scatter(member, &cells);
        }
    }

    fn scatter(&mut self, member: Target, cells: &Cells<D>) {
        self.check_guards(member);
        self.mode.interference.scatter(member.block, cells, extent(member).in_bits());
    }

    /// The bytes leave the process.
    pub(super) fn send(&mut self, bytes: Target) {
        let has_address = match self.known_block(bytes.block) {
            Some(_) => self.may_hold_address(bytes),
            None => self.gather_shared(bytes).cells.iter().any(|cell| cell.value.blocks().next().is_some()),
        };
        if has_address && self.is_summarizing_calls() {
            self.observations.assume(
                AssumptionKind::SentPointers,
                "an address that is written to a file, a pipe or a socket is not read back",
            );
        } else if has_address {
            self.send_address();
        }
    }

    /// What the bytes may hold, from their first bit on.
    fn gather_shared(&mut self, from: Target) -> Cells<D> {
        let mut cells = Cells::default();
        for member in self.members(from) {
            let bits = extent(member).in_bits();
            match self.path.state.memory.get(member.block).filter(|_| !self.is_view(member.block)) {
                Some(own) => cells.gather(&Cells::of(&own.contents, || self.hidden_pointers()), bits),
                None => self.mode.interference.gather(member.block, bits, &mut cells),
            }
        }
        cells
    }

    /// A copy of which at least one side is shared.
    pub(super) fn copy_shared(&mut self, from: Target, to: Target, size: Size) {
        let mut cells = self.gather_shared(from);
        if size.least != size.most {
            // It may end within a value.
            cells.fill(0, Pieces::LIMIT, &Fill::Arbitrary);
        }
        let contents =
            cells.to_contents(self.code.address_type.bits).filter(|_| to.offsets.single().is_some());
        let mut to = to;
        if !self.is_visible(to.block) {
            if let Some(contents) = contents {
                cells.cells.iter().for_each(|cell| self.escape(&cell.value));
                return self
                    .overwrite(to, |own, bits| own.copy(bits.start, &contents, 0..bits.end - bits.start));
            }
            if self.owns_globals() && matches!(self.names.birth(to.block), Some(Birth::Global(_))) {
                cells.cells.iter().for_each(|cell| self.escape(&cell.value));
                return self.fill(to, Fill::Wild);
            }
            to.block = self.publish_block(to.block);
        } else if self.is_view(to.block) {
            self.overwrite(to, |own, bits| own.fill(bits, Fill::Wild));
        }
        for cell in &mut cells.cells {
            cell.value = self.publish(cell.value.plain());
        }
        self.members(to).into_iter().for_each(|member| self.scatter(member, &cells));
    }

    /// The block with its contents, if the path has them or they never change.
    pub(super) fn known_block(&self, id: BlockId) -> Option<&Block<D>> {
        if self.is_read_only(id) {
            self.mode.initial.get(id)
        } else if self.is_view(id) {
            None
        } else {
            self.path.state.memory.get(id)
        }
    }
}
