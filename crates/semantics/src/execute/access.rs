//! Accesses to memory: finding the block, checking the access, and logging it.

use std::rc::Rc;

use apoet_domains::{Domain, IntDomain};
use apoet_events::{Access, Sharing};
use apoet_ir::{AssumptionKind, Expr, Place};

use crate::alarm::{Fault, Site, Trouble};
use crate::config::Switching;
use crate::machine::{Halt, Machine, Step};
use crate::memory::{Intent, Life, MAX_BLOCK_SIZE, Offsets, Size, Target};
use crate::mode::{Mode, Pointers, SharedMemory};
use crate::names::{Birth, BlockId, LIBRARY_MEMORY, WHOLE};
use crate::params::{FEW_TARGETS, SPLIT_OFFSETS};
use crate::value::{Mixed, Value};

impl<D: Domain, M: Mode<D>> Machine<'_, D, M> {
    /// Logs an access, unless it makes the operation an action.
    #[inline]
    pub fn touch(&mut self, block: BlockId, start: u64, end: u64, intent: Intent) -> Step {
        M::Memory::touch(self, block, start, end, intent)
    }

    #[inline]
    pub(crate) fn log_access(&mut self, block: BlockId, start: u64, end: u64, intent: Intent) -> Step {
        if self.path.state.memory.get(block).is_some_and(|block| !block.escaped) {
            if intent.write {
                self.touch_private(block);
            }
            self.see_private_access();
            return Ok(());
        }
        if self.is_alone() {
            self.see_shared_access();
            if intent.write {
                let (site, end) = (if intent.exact { Site::EXACT } else { 0 }, end.max(start + 1));
                self.log.record(Access {
                    object: block.0,
                    write: true,
                    sharing: Sharing::Private,
                    site,
                    start,
                    end,
                });
            } else {
                self.peek(block, start, end);
            }
            return Ok(());
        }
        if !self.in_action
            && (self.config.switching == Switching::AllShared
                || self.promotions.has(self.pc, || self.site(), block, &self.names))
        {
            return Err(Halt::BeforeAction);
        }
        self.record(block, start, end, intent);
        Ok(())
    }

    /// Notes a read of shared bytes that no other thread can change meanwhile.
    #[inline]
    pub(crate) fn peek(&mut self, block: BlockId, start: u64, end: u64) {
        if self.path.state.memory.is_watched() {
            self.log.record(Access {
                object: block.0,
                write: false,
                sharing: Sharing::Private,
                site: 0,
                start,
                end,
            });
        }
    }

    /// Whether every other thread has been joined. A stretch then comes after or before all else.
    #[inline]
    pub fn is_alone(&self) -> bool {
        !self.in_action && !self.has_company()
    }

    /// Logs an access to a shared block.
    #[inline]
    fn record(&mut self, block: BlockId, start: u64, end: u64, intent: Intent) {
        self.see_shared_access();
        let is_atomic = intent.atomic || self.path.me.control.atomic_depth > 0;
        self.log.record(Access {
            object: block.0,
            write: intent.write,
            sharing: if intent.ghost {
                Sharing::Ghost
            } else if is_atomic {
                Sharing::Atomic
            } else {
                Sharing::Plain
            },
            site: self.site().pack() | if intent.exact { Site::EXACT } else { 0 },
            start,
            end: end.max(start + 1),
        });
    }

    /// Logs a change to a block that no other thread can reach.
    #[inline]
    pub(crate) fn touch_private(&mut self, block: BlockId) {
        if !M::Memory::INTERLEAVES {
            return;
        }
        self.log.record(Access {
            object: block.0,
            write: true,
            sharing: Sharing::Private,
            site: 0,
            start: 0,
            end: WHOLE,
        });
    }

    /// From now on, other threads may reach what `value` points to.
    #[inline]
    pub fn escape(&mut self, value: &Value<D>) {
        M::Memory::see_escape(self, value);
        for id in value.blocks() {
            let is_private = self.path.state.memory.get(id).is_some_and(|block| !block.escaped);
            if is_private && !self.is_read_only(id) {
                self.touch_private(id);
                self.path.state.memory.get_mut(id).into_iter().for_each(|block| block.escaped = true);
            }
        }
    }

    /// Whether the block is a constant.
    #[inline]
    pub fn is_read_only(&self, block: BlockId) -> bool {
        self.code.program.globals.get(block.0 as usize).is_some_and(|global| global.read_only)
    }

    /// The block that `address` points into on this path. Each that it may point into gets a path.
    #[inline]
    pub(crate) fn dereference(&mut self, address: &Expr) -> Step<(BlockId, D::Int)> {
        let pointer = M::Pointers::accessed(self, address)?;
        self.resolve(pointer, Some(address), None)
    }

    /// Gives each target of a pointer with many a path, before anything is computed from it. The operation
    /// is run again for each, and must not cost as much as all of them then.
    #[inline]
    pub fn pick_target(&mut self, address: &Expr) -> Step {
        let mut base = address;
        while let Expr::Offset { base: inner, .. } = base {
            base = inner;
        }
        let Expr::Register(register) = base else { return Ok(()) };
        let mixed = match &self.path.me.slots[self.slot(*register).0] {
            Value::Mixed(mixed) if mixed.targets.len() > FEW_TARGETS => Rc::clone(mixed),
            _ => return Ok(()),
        };
        let index = self.split(mixed.targets.len())?;
        let number = mixed.number.clone().filter(|_| index == 0);
        let case = Mixed { number, targets: [mixed.targets[index].clone()].into_iter().collect() };
        self.narrow(base, &case.into_value().ok_or(Halt::Ended)?)
    }

    /// `not_a_pointer` replaces the usual fault for a number.
    #[inline]
    pub fn resolve(
        &mut self,
        pointer: Value<D>,
        source: Option<&Expr>,
        not_a_pointer: Option<Fault>,
    ) -> Step<(BlockId, D::Int)> {
        let mut cases = match pointer {
            _ if matches!(pointer, Value::Opaque)
                || pointer.blocks().any(|block| block == BlockId::TRUNCATED) =>
            {
                return Err(self.give_up("a pointer is used whose target is not known"));
            }
            Value::Pointer(block, offset) => return self.require_published(block).map(|()| (block, offset)),
            other => other.cases(),
        };
        if let Some(number) = &cases.number {
            let is_near_null = (0..super::addresses::PAGE).contains(&number.bounds().1);
            let fault =
                not_a_pointer.unwrap_or(if is_near_null { Fault::NullAccess } else { Fault::InvalidPointer });
            if cases.targets.is_empty() {
                return Err(if number.as_constant().is_some() {
                    self.fail(fault)
                } else {
                    self.fail_somehow(fault)
                });
            }
            self.suspect(fault)?;
        }
        if cases.targets.is_empty() {
            return Err(Halt::Ended);
        }
        M::Pointers::group(self, &mut cases);
        let (block, offset) = cases.targets.swap_remove(self.split(cases.targets.len())?);
        self.require_published(block)?;
        let source = source.filter(|_| block.group().is_none());
        source.map_or(Ok(()), |source| self.narrow(source, &Value::Pointer(block, offset.clone())))?;
        Ok((block, offset))
    }

    /// A function or a thread is named only by the start of its block.
    pub(crate) fn require_start(&mut self, offset: &D::Int, otherwise: Fault) -> Step {
        match offset.as_constant() {
            Some(0) => Ok(()),
            Some(_) => Err(self.fail(otherwise)),
            None => self.suspect(otherwise),
        }
    }

    /// Finds, checks and notes an access through `address`.
    #[inline]
    pub fn target(&mut self, address: &Expr, size: Size, intent: Intent) -> Step<Target> {
        let (block, offset) = self.dereference(address)?;
        M::Memory::check(self, block, &offset, Some(address), size, intent)
    }

    /// Checks and logs an access to a block of the path's own memory.
    pub fn check_own(
        &mut self,
        id: BlockId,
        offset: &D::Int,
        source: Option<&Expr>,
        size: Size,
        intent: Intent,
    ) -> Step<Target> {
        if id == BlockId::LIBRARY {
            self.trust_library_memory();
            // It is all one cell, so a concrete run cannot vouch for a race on it.
            let all = self.names.block(Birth::Hidden(LIBRARY_MEMORY), 0, 0);
            self.touch(all, 0, 1, Intent { ghost: self.is_concrete(), ..intent })?;
            return Ok(Target { block: id, offsets: Offsets::at(0), least: size.least, end: size.most });
        }
        let Some(block) = self.path.state.memory.get(id) else {
            return Err(self.fail(Fault::InvalidPointer));
        };
        let (life, room, (low, high)) = (block.life, block.size.bounds(), offset.bounds());
        let most_room = room.1.min(MAX_BLOCK_SIZE.into());
        let mut offsets = self.offsets_within(id, room, offset, size)?;
        if low != high {
            self.require_analysis()?;
            if intent.exact || !self.config.merges && offsets.count() <= SPLIT_OFFSETS {
                if offsets.count() > SPLIT_OFFSETS * 32 {
                    return Err(self.give_up("a lock is used whose place in its array is not known"));
                }
                offsets =
                    Offsets::at(offsets.first + offsets.step * self.choose(offsets.count() as usize) as u64);
                source.map_or(Ok(()), |source| {
                    self.narrow(source, &Value::pointer(id, offsets.first.into()))
                })?;
            }
        }
        // A concrete run vouches only for the bytes that it is sure of.
        let logged = if self.is_concrete() { size.least } else { size.most };
        let end_after = |offset: u64, bytes: u64| offset.saturating_add(bytes).min(most_room as u64);
        match offsets.each().filter(|_| offsets.step > logged) {
            Some(mut each) => {
                each.try_for_each(|offset| self.touch(id, offset, end_after(offset, logged), intent))?
            }
            None => self.touch(id, offsets.first, end_after(offsets.last, logged), intent)?,
        }
        match life {
            Life::Ended => return Err(self.fail(Fault::Dangling(id))),
            Life::Either => self.suspect(Fault::Dangling(id))?,
            Life::Live if intent.write && self.is_read_only(id) => return Err(self.fail(Fault::ReadOnly(id))),
            Life::Live => {}
        }
        Ok(Target { block: id, offsets, least: size.least, end: end_after(offsets.last, size.most) })
    }

    /// The offsets at which an access fits a block whose size is within `room`.
    #[inline]
    pub fn offsets_within(
        &mut self,
        id: BlockId,
        room: (i128, i128),
        offset: &D::Int,
        size: Size,
    ) -> Step<Offsets> {
        let (low, high) = offset.bounds();
        let Some(offsets) =
            Offsets::within(offset, room.1.min(MAX_BLOCK_SIZE.into()) - i128::from(size.least))
        else {
            return Err(if low == high {
                self.fail(Fault::OutOfBounds(id))
            } else {
                self.fail_somehow(Fault::OutOfBounds(id))
            });
        };
        let reach = if size.trusted { size.least } else { size.most };
        let is_related = || {
            self.path.state.memory.get(id).is_some_and(|block| self.ends_within(offset, reach, &block.size))
        };
        if low < 0 || high + i128::from(reach) > room.0 && !(D::RELATIONS.is_some() && is_related()) {
            self.suspect(Fault::OutOfBounds(id))?;
        }
        Ok(offsets)
    }

    pub(super) fn check_index(&mut self, index: &Expr, last: u64) -> Step {
        let ty = self.int_type(index.ty(|register| self.slot(register).1));
        let (low, high) = self.eval(index)?.to_int(ty).bounds();
        if (low < 0 || !(0..=last.into()).contains(&high)) && (low == high || !self.is_concrete()) {
            self.raise(Trouble::Fault(Fault::IndexOutOfRange));
        }
        Ok(())
    }

    /// Lists the assumption that accesses to [`BlockId::LIBRARY`] are valid.
    pub fn trust_library_memory(&mut self) {
        if !self.is_concrete() && !std::mem::replace(&mut self.observations.uses_library_memory, true) {
            self.observations.assume(
                AssumptionKind::LibraryMemory,
                "accesses to memory that the C library owns are valid",
            );
        }
    }

    /// Checks and logs an access to a scalar.
    #[inline]
    pub(crate) fn place(&mut self, place: &Place, intent: Intent) -> Step<Target> {
        let bytes = place
            .bit_field
            .map_or_else(|| self.code.program.data_model.size_of(place.ty), |field| field.run_bytes.into());
        self.target(&place.address, Size::exactly(bytes), intent)
    }
}
