//! Addresses in terms of registers. They say that two accesses go to one object, even where their values
//! cannot say to which.

use apoet_domains::{Domain, IntDomain};
use apoet_ir::{Expr, LocalId, Register, Scalar};
use apoet_semantics::{BlockId, Value, fits};

use super::Solver;
use super::status::Running;
use crate::params::Params;
use crate::summary::{Companion, LockId, LockMode, Slot};

/// A register of one frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Name {
    pub depth: u32,
    pub register: Register,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Root {
    Register(Name),
    /// What the thread was started with.
    Argument,
    Global(BlockId),
    /// A local of the frame at this depth, or a thread-local at depth 0.
    Local(u32, LocalId),
}

/// `base + index * stride + offset`. A number is its `base` alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Address {
    pub base: Root,
    pub index: Option<(Root, i64)>,
    pub offset: i64,
    /// The offset of `base` in its block.
    pub base_offset: Option<i64>,
}

impl Address {
    pub fn of(base: Root) -> Self {
        Self { base, index: None, offset: 0, base_offset: None }
    }

    pub fn mentions(self, is_meant: impl Fn(Name) -> bool) -> bool {
        [Some(self.base), self.index.map(|(index, _)| index)].into_iter().flatten().any(|root| match root {
            Root::Register(name) => is_meant(name),
            Root::Local(depth, _) => is_meant(Name { depth, register: Register(u32::MAX) }),
            Root::Argument | Root::Global(_) => false,
        })
    }

    pub fn as_root(self) -> Option<Root> {
        (self.index.is_none() && self.offset == 0).then_some(self.base)
    }

    pub fn is_same_as(self, other: Self) -> bool {
        (self.base, self.index, self.offset) == (other.base, other.index, other.offset)
    }

    /// As `start + index * stride` from the start of the block.
    pub fn element(self) -> Option<(Root, i64, i64)> {
        let (index, stride) = self.index?;
        Some((index, self.base_offset?.checked_add(self.offset)?, stride))
    }
}

impl<D: Domain> Solver<'_, D> {
    pub(super) fn name(&self, register: Register) -> Name {
        Name { depth: self.path.me.control.frames.len() as u32, register }
    }

    pub(super) fn address_of(&self, expr: &Expr) -> Option<Address> {
        match expr {
            Expr::Register(register) => {
                let name = self.name(*register);
                let alias = self.status().aliases.iter().find(|(alias, _)| *alias == name);
                Some(alias.map_or_else(
                    || Address {
                        base_offset: constant_offset(&self.path.me.slots[self.slot(*register).0]),
                        ..Address::of(Root::Register(name))
                    },
                    |(_, address)| *address,
                ))
            }
            Expr::Global(global) if self.code.thread_locals.contains(global) => {
                Some(Address::of(Root::Local(0, LocalId(global.0))))
            }
            Expr::Global(global) => {
                Some(Address { base_offset: Some(0), ..Address::of(Root::Global(BlockId(global.0))) })
            }
            Expr::Local(local) => {
                let root = Root::Local(self.path.me.control.frames.len() as u32, *local);
                Some(Address { base_offset: Some(0), ..Address::of(root) })
            }
            Expr::Offset { base, index, scale } => {
                let base = self.address_of(base)?;
                if let Expr::Int(_, count) = **index {
                    let bytes = i64::try_from(count).ok()?.checked_mul(*scale)?;
                    return Some(Address { offset: base.offset.checked_add(bytes)?, ..base });
                }
                let index = self.address_of(index)?.as_root().filter(|_| base.index.is_none())?;
                Some(Address { index: Some((index, *scale)), ..base })
            }
            Expr::Cast { from, to, operand } if self.keeps_value(operand, *from, *to) => {
                self.address_of(operand)
            }
            _ => None,
        }
    }

    fn keeps_value(&self, operand: &Expr, from: Scalar, to: Scalar) -> bool {
        if matches!(from, Scalar::Float(_)) || matches!(to, Scalar::Float(_)) {
            return false;
        }
        let (from, to) = (self.int_type(from), self.int_type(to));
        let mut innermost = operand;
        while let Expr::Cast { operand, .. } = innermost {
            innermost = operand;
        }
        let Expr::Register(register) = innermost else { return from.bits == to.bits };
        match &self.path.me.slots[self.slot(*register).0] {
            Value::Int(number) => fits(number, to),
            _ => from.bits == to.bits && from.bits >= self.code.address_type.bits,
        }
    }

    /// Must come before a change to the register.
    pub(super) fn forget_register(&mut self, register: Register) {
        let name = self.name(register);
        if self.status().mentions(|other| other == name) {
            self.status_mut().forget(|other| other == name);
        }
    }

    /// Must come before the return from the current frame.
    pub(super) fn forget_frame(&mut self) {
        let depth = self.path.me.control.frames.len() as u32;
        if self.status().mentions(|name| name.depth >= depth) {
            self.status_mut().forget(|name| name.depth >= depth);
        }
    }

    /// The address that an assignment of `expr` is worth remembering by.
    pub(super) fn alias_for(&self, expr: &Expr) -> Option<Address> {
        let is_constant = matches!(expr, Expr::Register(register) if self.path.me.slots[self.slot(*register).0].as_constant().is_some());
        self.address_of(expr).filter(|address| !is_constant || address.base == Root::Argument)
    }

    /// Comes after the assignment.
    pub(super) fn add_alias(&mut self, register: Register, address: Address) {
        let name = self.name(register);
        if !address.mentions(|other| other == name) {
            let aliases = &mut self.status_mut().aliases;
            if aliases.len() >= Params::MAX_ALIASES {
                let oldest = aliases.iter().position(|(_, address)| address.base != Root::Argument);
                aliases.remove(oldest.unwrap_or(0));
            }
            aliases.push((name, address));
        }
    }

    /// The held locks whose place follows from that of an access to `block`.
    pub(super) fn companions(&self, access: Address, block: BlockId) -> Vec<(Companion, LockId, LockMode)> {
        let mut companions = Vec::new();
        for holding in self.status().holdings.iter().filter(|holding| holding.mode != LockMode::Semaphore) {
            let Some(lock) = holding.address else { continue };
            let mut add = |companion| companions.push((companion, holding.lock, holding.mode));
            if lock.base == access.base {
                let places = &self.mode.summary.locks[holding.lock as usize];
                let own = places.iter().find(|(target, places)| *target == block && places.is_single());
                own.into_iter().for_each(|(_, place)| add(Companion::Within(place.first)));
                if lock.index == access.index {
                    add(Companion::Beside(lock.offset.wrapping_sub(access.offset)));
                }
            } else if let (Root::Global(locks), Some(lock), Some(data)) =
                (lock.base, lock.element(), access.element())
                && lock.0 == data.0
            {
                add(Companion::Parallel { locks, lock: (lock.1, lock.2), data: (data.1, data.2) });
            }
        }
        companions
    }

    pub(super) fn slot_of(&self, access: Address) -> Option<Slot> {
        if access.base == Root::Argument {
            return Some(Slot::AtArgument(Some(access.offset).filter(|_| access.index.is_none())));
        }
        let (index, start, stride) = access.element()?;
        if index == Root::Argument {
            return Some(Slot::ByArgument { start, stride });
        }
        let (around, counter) = self.code.loops().counting(self.pc)?;
        // No earlier run of the loop may have left a thread, and this round must not have started one.
        let is_upcoming = index == Root::Register(self.name(counter.register))
            && !(around.head..self.pc).any(|pc| self.code.creates_thread(pc))
            && self.status().children.iter().all(|&(kind, running)| {
                running != Running::Many
                    || !(around.head..around.end).contains(&self.mode.kinds[kind as usize].site)
            });
        is_upcoming.then_some(Slot::Upcoming { head: around.head, start, stride })
    }
}

/// The offset that all of a pointer's targets have.
fn constant_offset<D: Domain>(pointer: &Value<D>) -> Option<i64> {
    let offset = match pointer {
        Value::Pointer(_, offset) => offset,
        Value::Mixed(mixed) if mixed.targets.iter().all(|(_, offset)| *offset == mixed.targets[0].1) => {
            &mixed.targets[0].1
        }
        _ => return None,
    };
    offset.as_constant().and_then(|offset| offset.try_into().ok())
}
