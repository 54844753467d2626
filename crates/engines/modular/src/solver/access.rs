//! Accesses to shared blocks.
//!
//! A pointer into several shared blocks does not split the path. It resolves to a *group*, a
//! pseudo-block that lasts for one operation: a read joins its members, and a write adds to each.

use apoet_domains::{Domain, IntDomain};
use apoet_ir::{Expr, GlobalId};
use apoet_semantics::{
    Birth, BlockId, Fault, Halt, Intent, MAX_BLOCK_SIZE, Mixed, OFFSET, Offsets, SharedMemory, Size, Step,
    Target, Trouble,
};
use smallvec::SmallVec;

use super::addresses::{Address, Root};
use super::interference::Topic;
use super::status::Ending;
use super::{Solver, ThreadModular};
use crate::summary::{Effect, MAIN, Pieces, SharedAccess};

type Pointers<D> = SmallVec<[(BlockId, <D as Domain>::Int); 2]>;

pub(super) enum Group<D: Domain> {
    Unchecked(Pointers<D>),
    Checked(SmallVec<[Target; 2]>),
}

/// The bytes that a target may cover, as one piece for each offset.
pub(super) fn extent(target: Target) -> Pieces {
    Pieces::of_bytes(target.offsets, target.end.saturating_sub(target.offsets.last))
}

impl<D: Domain> Solver<'_, D> {
    /// Whether the block's contents are in the interference alone.
    #[inline]
    pub(super) fn is_shared(&self, block: BlockId) -> bool {
        self.path.state.memory.get(block).is_none()
    }

    fn add_group(&mut self, group: Group<D>) -> BlockId {
        let groups = &mut self.mode.groups;
        groups.push(group);
        BlockId::of_group(groups.len() - 1)
    }

    /// Makes all of a pointer's targets among the shared blocks one case.
    pub(super) fn group_targets(&mut self, cases: &mut Mixed<D>) {
        if cases.targets.iter().filter(|(block, _)| self.is_shared(*block)).nth(1).is_some() {
            let (shared, private) = cases.targets.drain(..).partition(|(block, _)| self.is_shared(*block));
            cases.targets = private;
            cases.targets.push((self.add_group(Group::Unchecked(shared)), D::Int::constant(OFFSET, 0)));
        }
    }

    pub(super) fn pointers(&self, block: BlockId, offset: &D::Int) -> Pointers<D> {
        match block.group().map(|group| &self.mode.groups[group]) {
            Some(Group::Unchecked(pointers)) => pointers.clone(),
            _ => [(block, offset.clone())].into_iter().collect(),
        }
    }

    pub(super) fn members(&self, target: Target) -> SmallVec<[Target; 2]> {
        match target.block.group().map(|group| &self.mode.groups[group]) {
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
    pub(super) fn check_shared(
        &mut self,
        id: BlockId,
        offset: &D::Int,
        source: Option<&Expr>,
        size: Size,
        intent: Intent,
    ) -> Step<Option<Target>> {
        if !self.is_visible(id) {
            return Ok(None);
        }
        let effect = if intent.write { Effect::Write } else { Effect::Read };
        let group = self.check_members(id, offset, source, size, effect, intent.atomic)?;
        let is_own = !self.is_shared(id) && (intent.write || self.view_covers(self.members(group)[0]));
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
        let Some(block) = self.mode.interference.watch(id) else {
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
                .names
                .member_array(id, offset)
                .filter(|member| (offset + size.least..target.end).contains(&member.end))
        {
            target.end = member.end;
            self.assume_member_bounds(id);
        }
        Ok(target)
    }

    /// An access that has needed no check, or one to a block that the path has.
    pub(super) fn note_access(&mut self, block: BlockId, start: u64, end: u64, intent: Intent) {
        let bytes = Pieces::of_bytes(Offsets::at(start), end - start);
        if self.is_shared(block) {
            let effect = if intent.write { Effect::Write } else { Effect::Read };
            self.record_access(block, bytes, effect, intent.atomic, Some(Address::of(Root::Global(block))));
        } else if intent.write {
            self.see_write(block, bytes);
        }
    }

    /// What a write means for the bounds of loops and for the locks that it overwrites.
    fn see_write(&mut self, block: BlockId, bytes: Pieces) {
        if let Some(Birth::Global(global)) = self.names.birth(block)
            && !self.mode.interference.unstable.contains(&global)
            && (self.thread != MAIN || !self.status().children.is_empty() || self.is_in_counting_loop())
        {
            self.mode.interference.unstable.insert(global);
            self.mode.interference.announce(Topic::Bound(global));
        }
        if self.status().may_hold_any() {
            self.overwrite_locks(block, bytes);
        }
    }

    /// Whether a global keeps its value from the first loop on that starts threads.
    pub(super) fn is_stable(&mut self, global: GlobalId) -> bool {
        let (interference, block) = (&mut self.mode.interference, BlockId(global.0));
        interference.listen(Topic::Bound(global));
        interference.watch(block).is_some()
            && !interference.unstable.contains(&global)
            && !interference.is_exposed(block)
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
        let sites = self.mode.summary.accesses.entry(access).or_default();
        if sites.last() != Some(&user) {
            sites.push(user);
        }
    }

    fn is_by_name(&self, block: BlockId, address: Option<Address>) -> bool {
        address.is_some_and(|address| matches!(address.base, Root::Local(..) | Root::Global(_)))
            && self.path.me.control.blocks.contains(&block)
    }

    /// Whether other threads see what is written to the block.
    pub(super) fn is_visible(&self, block: BlockId) -> bool {
        self.is_shared(block) || self.is_view(block)
    }

    /// The text of a constant is known. Of other shared blocks it is not even known that they have an end.
    pub(super) fn read_shared_string(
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
        let size = Size::between(1, limit).trusted_if(true);
        ThreadModular::check(self, id, offset, source, size, Intent::READ).map(|_| ())
    }
}
