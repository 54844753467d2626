//! Accesses to the world.
//!
//! A pointer into several shared blocks does not split the path. It resolves to a *group*, a
//! pseudo-block that lasts for one operation: a read joins its members, and a write adds to each.

use apoet_domains::{Domain, IntDomain, Lattice};
use apoet_ir::{Expr, GlobalId};
use smallvec::SmallVec;

use super::addresses::{Address, Root};
use super::cells::{Cells, derived_from};
use super::places::Pieces;
use super::status::Ending;
use super::survey::{Effect, MAIN, SharedAccess};
use super::world::{Topic, cell_places};
use crate::alarm::{Fault, Trouble};
use crate::execute::{Intent, Size, Target};
use crate::machine::{Halt, Machine, Step};
use crate::memory::{Birth, BlockId, Contents, Field, Fill, MAX_BLOCK_SIZE, Offsets};
use crate::value::{Mixed, OFFSET, Value};

type Pointers<D> = SmallVec<[(BlockId, <D as Domain>::Int); 2]>;

pub(super) enum Group<D: Domain> {
    Unchecked(Pointers<D>),
    Checked(SmallVec<[Target; 2]>),
}

/// The bytes that a target may cover, as one piece for each offset.
pub(super) fn extent(target: Target) -> Pieces {
    Pieces::of_bytes(target.offsets, target.end.saturating_sub(target.offsets.last))
}

impl<D: Domain> Machine<'_, D> {
    /// Whether the block's contents are the world's alone.
    #[inline]
    pub(crate) fn is_in_world(&self, block: BlockId) -> bool {
        self.open.is_some() && self.path.state.memory.get(block).is_none()
    }

    fn add_group(&mut self, group: Group<D>) -> BlockId {
        let groups = &mut self.open_mut().groups;
        groups.push(group);
        BlockId::of_group(groups.len() - 1)
    }

    /// Makes all of a pointer's targets in the world one case.
    pub(crate) fn group_targets(&mut self, cases: &mut Mixed<D>) {
        if cases.targets.iter().filter(|(block, _)| self.is_in_world(*block)).nth(1).is_some() {
            let (shared, private) = cases.targets.drain(..).partition(|(block, _)| self.is_in_world(*block));
            cases.targets = private;
            cases.targets.push((self.add_group(Group::Unchecked(shared)), D::Int::constant(OFFSET, 0)));
        }
    }

    pub(super) fn pointers(&self, block: BlockId, offset: &D::Int) -> Pointers<D> {
        match block.group().map(|group| &self.open().groups[group]) {
            Some(Group::Unchecked(pointers)) => pointers.clone(),
            _ => [(block, offset.clone())].into_iter().collect(),
        }
    }

    pub(super) fn members(&self, target: Target) -> SmallVec<[Target; 2]> {
        match target.block.group().map(|group| &self.open().groups[group]) {
            Some(Group::Checked(members)) => members.clone(),
            _ => [target].into_iter().collect(),
        }
    }

    pub(super) fn group_of(&mut self, members: SmallVec<[Target; 2]>, size: Size) -> Step<Target> {
        if members.is_empty() {
            return Err(Halt::Ended);
        }
        let block = self.add_group(Group::Checked(members));
        Ok(Target { block, offsets: Offsets::at(0), least: size.least, end: size.most })
    }

    /// Checks and notes an access. `None` if the path's own memory has the bytes.
    pub(crate) fn check_shared(
        &mut self,
        id: BlockId,
        offset: &D::Int,
        source: Option<&Expr>,
        size: Size,
        intent: Intent,
    ) -> Step<Option<Target>> {
        if !self.is_in_world(id) && !self.is_view(id) {
            return Ok(None);
        }
        let effect = if intent.write { Effect::Write } else { Effect::Read };
        let group = self.check_members(id, offset, source, size, effect, intent.atomic)?;
        let is_own = !self.is_in_world(id) && (intent.write || self.view_covers(self.members(group)[0]));
        Ok((!is_own).then_some(group))
    }

    pub(super) fn check_members(
        &mut self,
        id: BlockId,
        offset: &D::Int,
        source: Option<&Expr>,
        size: Size,
        effect: Effect,
        is_atomic: bool,
    ) -> Step<Target> {
        let address = source.filter(|_| self.is_recording()).and_then(|source| self.address_of(source));
        let mut members = SmallVec::new();
        for (block, offset) in self.pointers(id, offset) {
            self.see_callback_access(block);
            if let Ok(member) = self.check_member(block, &offset, size, effect, address) {
                self.record_access(block, extent(member), effect, is_atomic, address);
                members.push(member);
            }
        }
        self.group_of(members, size)
    }

    fn check_member(
        &mut self,
        id: BlockId,
        offset: &D::Int,
        size: Size,
        effect: Effect,
        address: Option<Address>,
    ) -> Step<Target> {
        let Some(block) = self.open_mut().world.watch(id) else {
            return Err(self.fail(Fault::InvalidPointer));
        };
        let (room, is_read_only) = (block.size.bounds(), block.is_read_only);
        if is_read_only && effect != Effect::Read {
            return Err(self.fail(Fault::ReadOnly(id)));
        }
        if id >= BlockId::LITERALS {
            match id {
                BlockId::LIBRARY => self.trust_library_memory(),
                _ => self.suspect(Fault::OutOfBounds(id))?,
            }
            // Whatever is stored there is taken to be aligned.
            let step = if size.least.is_power_of_two() { size.least.min(8) } else { 1 };
            let offsets = Offsets { first: 0, last: MAX_BLOCK_SIZE, step };
            return Ok(Target { block: id, offsets, least: size.least, end: MAX_BLOCK_SIZE + size.most });
        }
        let offsets = self.offsets_within(id, room, offset, size)?;
        if self.status().ended.contains((id, Ending::Lifetime)) && !self.is_by_name(id, address) {
            self.suspect(Fault::Dangling(id))?;
        }
        // The first offset has the most room, and the extent is the same for all.
        let most = size.most.min((room.1.min(MAX_BLOCK_SIZE.into()) as u64).saturating_sub(offsets.first));
        let mut target = Target { block: id, offsets, least: size.least, end: offsets.last + most };
        if self.is_summarizing_calls()
            && size.least != size.most
            && let Some(offset) = offsets.single()
            && let Some(member) = self
                .member_array(id, offset)
                .filter(|member| (offset + size.least..target.end).contains(&member.end))
        {
            target.end = member.end;
            self.assume_member_bounds(id);
        }
        Ok(target)
    }

    /// An access that has needed no check, or one to a block that the path has.
    pub(crate) fn touch_open(&mut self, block: BlockId, start: u64, end: u64, intent: Intent) {
        let bytes = Pieces::of_bytes(Offsets::at(start), end - start);
        if self.is_in_world(block) {
            let effect = if intent.write { Effect::Write } else { Effect::Read };
            self.record_access(block, bytes, effect, intent.atomic, Some(Address::of(Root::Global(block))));
        } else if intent.write {
            self.see_write(block, bytes);
        }
    }

    /// What a write means for the bounds of loops and for the locks that it overwrites.
    fn see_write(&mut self, block: BlockId, bytes: Pieces) {
        if let Some(Birth::Global(global)) = self.names.birth(block)
            && !self.open().world.unstable.contains(&global)
            && (self.thread != MAIN || !self.status().children.is_empty() || self.is_in_counting_loop())
        {
            self.open_mut().world.unstable.insert(global);
            self.open_mut().world.announce(Topic::Bound(global));
        }
        if self.status().may_hold_any() {
            self.overwrite_locks(block, bytes);
        }
    }

    /// Whether a global keeps its value from the first loop on that starts threads.
    pub(super) fn is_stable(&mut self, global: GlobalId) -> bool {
        let (world, block) = (&mut self.open_mut().world, BlockId(global.0));
        world.listen(Topic::Bound(global));
        world.watch(block).is_some() && !world.unstable.contains(&global) && !world.is_exposed(block)
    }

    pub(super) fn record_access(
        &mut self,
        block: BlockId,
        places: Pieces,
        effect: Effect,
        is_atomic: bool,
        address: Option<Address>,
    ) {
        if effect == Effect::Write {
            self.see_write(block, places);
        }
        if !self.is_recording() || block == BlockId::LITERALS || self.is_read_only(block) {
            return;
        }
        let access = SharedAccess {
            block,
            places,
            effect,
            is_atomic: is_atomic || self.path.me.control.atomic_depth > 0,
            is_by_name: self.is_by_name(block, address),
            situation: self.situation(),
            companions: address.map_or(Vec::new(), |address| self.companions(address, block)),
            slot: address.and_then(|address| self.slot_of(address)),
        };
        let user = self.site().user;
        let sites = self.open_mut().survey.accesses.entry(access).or_default();
        if sites.last() != Some(&user) {
            sites.push(user);
        }
    }

    fn is_by_name(&self, block: BlockId, address: Option<Address>) -> bool {
        address.is_some_and(|address| matches!(address.base, Root::Local(..) | Root::Global(_)))
            && self.path.me.control.blocks.contains(&block)
    }

    /// What a field may hold that lies `shift` bits into the target. `None` if nothing is there yet.
    pub(crate) fn read_shared(&mut self, target: Target, shift: u64, field: Field) -> Option<Value<D>> {
        let (mut all, owns_globals): (Option<Value<D>>, _) = (None, self.owns_globals());
        for Target { block, offsets, .. } in self.members(target) {
            let value = match self.path.state.memory.get(block).filter(|_| owns_globals) {
                Some(own) => Some(own.contents.read_any(offsets, shift, field))
                    .filter(|value| *value != Value::Opaque)
                    .or(Some(Value::Unset)),
                None => self.open_mut().world.read(block, offsets, shift, field),
            };
            all = match (all, value) {
                (Some(all), Some(value)) => Some(all.join(&value)),
                (all, value) => all.or(value),
            };
        }
        all.map(|value| self.open_mut().world.limit(value))
    }

    /// Stands in for a value that the path's own memory has lost track of.
    pub(crate) fn recover(&mut self, target: Target, shift: u64, field: Field) -> Value<D> {
        if self.is_view(target.block) {
            return self.read_shared(target, shift, field).unwrap_or(Value::Unset);
        }
        derived_from(&self.hidden_pointers(), field)
    }

    /// Adds a write to the world, and gives the value as it is stored.
    pub(crate) fn write_shared(
        &mut self,
        target: Target,
        shift: u64,
        width: u8,
        value: Value<D>,
    ) -> Value<D> {
        let value = self.publish(value);
        for member in self.members(target) {
            self.check_guards(member);
            self.open_mut().world.write(
                member.block,
                cell_places(member.offsets, shift, width),
                &value.plain(),
            );
        }
        value
    }

    pub(crate) fn fill_shared(&mut self, target: Target, fill: &Fill<D>) {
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
        self.open_mut().world.scatter(member.block, cells, extent(member).in_bits());
    }

    pub(crate) fn may_share_address(&mut self, bytes: Target) -> bool {
        self.gather_shared(bytes).cells.iter().any(|cell| cell.value.blocks().next().is_some())
    }

    /// What the bytes may hold, from their first bit on.
    fn gather_shared(&mut self, from: Target) -> Cells<D> {
        let mut cells = Cells::default();
        for member in self.members(from) {
            let bits = extent(member).in_bits();
            match self.path.state.memory.get(member.block).filter(|_| !self.is_view(member.block)) {
                Some(own) => cells.gather(&Cells::of(&own.contents, || self.hidden_pointers()), bits),
                None => self.open_mut().world.gather(member.block, bits, &mut cells),
            }
        }
        cells
    }

    /// A copy of which at least one side is shared.
    pub(crate) fn copy_shared(&mut self, from: Target, to: Target, size: Size) {
        let mut cells = self.gather_shared(from);
        if size.least != size.most {
            // It may end within a value.
            cells.fill(0, Pieces::LIMIT, &Fill::Arbitrary);
        }
        let contents =
            cells.to_contents(self.code.address_type.bits).filter(|_| to.offsets.single().is_some());
        let mut to = to;
        if !self.is_in_world(to.block) && !self.is_view(to.block) {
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

    /// The text of a constant is known. Of other shared blocks it is not even known that they have an end.
    pub(crate) fn read_shared_string(
        &mut self,
        id: BlockId,
        offset: &D::Int,
        source: Option<&Expr>,
        limit: u64,
    ) -> Step {
        let is_terminated = |block: BlockId| block == BlockId::LIBRARY || self.is_read_only(block);
        if let Some((block, _)) =
            self.pointers(id, offset).into_iter().find(|(block, _)| !is_terminated(*block))
            && limit > 1
        {
            self.raise(Trouble::Fault(Fault::OutOfBounds(block)));
        }
        self.check(id, offset, source, Size::between(1, limit).trusted_if(true), Intent::READ).map(|_| ())
    }

    /// The block with its contents, if the path has them or they never change.
    pub(crate) fn known_block(&self, id: BlockId) -> Option<&crate::memory::Block<D>> {
        match &self.open {
            Some(open) if self.is_read_only(id) => open.initial.get(id),
            Some(_) if self.is_view(id) => None,
            _ => self.path.state.memory.get(id),
        }
    }
}
