//! What a thread knows of its locks and its children, beside its registers and private memory.

use apoet_ir::{Comparison, GlobalId, Scalar};
use apoet_program::Pc;
use apoet_semantics::{BlockId, Facts};
use smallvec::SmallVec;

use super::addresses::{Address, Name};
use crate::summary::{KindId, LockId, LockMode};

/// A small sorted set.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Set<T>(Vec<T>);

impl<T> Default for Set<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T: Ord + Copy> Set<T> {
    pub fn insert(&mut self, member: T) -> bool {
        self.0.binary_search(&member).map_err(|at| self.0.insert(at, member)).is_err()
    }

    pub fn contains(&self, member: T) -> bool {
        self.0.binary_search(&member).is_ok()
    }

    pub fn retain(&mut self, keeps: impl FnMut(&T) -> bool) {
        self.0.retain(keeps);
    }

    pub fn iter(&self) -> impl Iterator<Item = T> {
        self.0.iter().copied()
    }

    /// Whether any was new.
    pub fn unite(&mut self, members: impl IntoIterator<Item = T>) -> bool {
        let before = self.0.len();
        members.into_iter().for_each(|member| _ = self.insert(member));
        self.0.len() > before
    }

    pub fn is_subset(&self, other: &Self) -> bool {
        self.iter().all(|member| other.contains(member))
    }
}

/// A lock that the thread is sure to hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Holding {
    pub lock: LockId,
    pub mode: LockMode,
    /// Says which of several locks it is, for as long as the registers in it keep their values.
    pub address: Option<Address>,
    /// Its place among the holdings of the caller, which took it.
    pub inherited: Option<u8>,
}

/// How many threads of one kind a thread may have started and not joined.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Running {
    None,
    One,
    /// At most one from each round of a single run of this loop.
    Batch(Pc, Rounds),
    Many,
}

/// How many rounds a counting loop makes. Its bound is known by value, by name, or not at all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Rounds {
    pub start: i128,
    pub relation: (Comparison, Scalar),
    pub constant: Option<i128>,
    pub register: Option<Name>,
    pub global: Option<(GlobalId, Scalar)>,
}

impl Rounds {
    /// What both know of the bound.
    fn common(self, other: Self) -> Self {
        Self {
            constant: self.constant.filter(|_| self.constant == other.constant),
            register: self.register.filter(|_| self.register == other.register),
            global: self.global.filter(|_| self.global == other.global),
            ..self
        }
    }

    pub fn equals(self, other: Self) -> bool {
        let Self { constant, register, global, .. } = self.common(other);
        (self.start, self.relation) == (other.start, other.relation)
            && (constant.is_some() || register.is_some() || global.is_some())
    }
}

impl Running {
    pub fn join(self, other: Self) -> Self {
        match (self, other) {
            (Self::None, only) | (only, Self::None) => only,
            (Self::One, Self::One) => Self::One,
            (Self::Batch(head, own), Self::Batch(same, theirs)) if head == same => {
                Self::Batch(head, own.common(theirs))
            }
            _ => Self::Many,
        }
    }
}

/// A block whose lifetime, or an object in it whose use, may have ended.
pub(super) type Ended = (BlockId, Ending);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Ending {
    Lifetime,
    /// The lock or the thread at this offset, or at any.
    Object(Option<i64>),
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Status {
    /// Paths that differ in their locks are never merged.
    pub is_exact: bool,
    /// Sorted, with a recursive lock as often as it is held.
    pub holdings: SmallVec<[Holding; 2]>,
    /// Further locks that it may hold.
    pub perhaps: Set<LockId>,
    /// Locks that it may have released without holding them for sure, since the current function was called.
    pub released: Set<LockId>,
    /// The kinds of thread that it may have started. Sorted.
    pub children: SmallVec<[(KindId, Running); 2]>,
    /// For each join in the loops that it is in, the kinds that were joined there so far.
    pub joined: Set<(Pc, KindId)>,
    pub ended: Set<Ended>,
    pub aliases: SmallVec<[(Name, Address); 2]>,
    /// It may have started or joined a thread since the current function was called.
    pub has_changed_children: bool,
}

impl Status {
    pub fn running(&self, kind: KindId) -> Option<Running> {
        self.children.iter().find(|(child, _)| *child == kind).map(|(_, running)| *running)
    }

    /// The locks that it holds, for sure or perhaps.
    pub fn may_hold(&self) -> impl Iterator<Item = LockId> {
        let held = self.holdings.iter().filter(|holding| holding.mode != LockMode::Initialized);
        held.map(|holding| holding.lock).chain(self.perhaps.iter())
    }

    pub fn may_hold_any(&self) -> bool {
        !self.holdings.is_empty() || self.perhaps.iter().next().is_some()
    }

    pub fn set_running(&mut self, kind: KindId, running: Running) {
        match self.children.binary_search_by_key(&kind, |(child, _)| *child) {
            Ok(at) => self.children[at].1 = running,
            Err(at) => self.children.insert(at, (kind, running)),
        }
    }

    pub fn mentions(&self, is_meant: impl Fn(Name) -> bool) -> bool {
        self.aliases.iter().any(|(name, address)| is_meant(*name) || address.mentions(&is_meant))
            || self.holdings.iter().any(|held| held.address.is_some_and(|at| at.mentions(&is_meant)))
            || (self.children.iter())
                .any(|child| matches!(child.1, Running::Batch(_, rounds) if rounds.register.is_some_and(&is_meant)))
    }

    /// Must come before any change to the given registers.
    pub fn forget(&mut self, changes: impl Fn(Name) -> bool) {
        self.aliases.retain(|(name, address)| !changes(*name) && !address.mentions(&changes));
        for holding in &mut self.holdings {
            holding.address.take_if(|address| address.mentions(&changes));
        }
        self.holdings.sort_unstable();
        for (_, running) in &mut self.children {
            if let Running::Batch(_, rounds) = running {
                rounds.register.take_if(|name| changes(*name));
            }
        }
    }

    /// Of a thread that may be anywhere: it is sure of no lock, and has joined nobody.
    pub fn adrift(&self) -> Self {
        let mut adrift = self.join(&Self::default());
        adrift.children.iter_mut().for_each(|(_, running)| *running = Running::Many);
        adrift.has_changed_children = true;
        adrift
    }
}

impl Facts for Status {
    fn has_control_of(&self, other: &Self) -> bool {
        !self.is_exact
            || self.holdings == other.holdings && self.children.is_empty() == other.children.is_empty()
    }

    fn join(&self, other: &Self) -> Self {
        let mut joined = self.clone();
        let mut unmatched = other.holdings.clone();
        joined.holdings.retain(|holding| {
            let partner = unmatched.iter().position(|theirs| theirs == holding);
            if partner.map(|at| unmatched.remove(at)).is_none() {
                joined.perhaps.insert(holding.lock);
            }
            partner.is_some()
        });
        joined.perhaps.unite(unmatched.iter().map(|holding| holding.lock).chain(other.perhaps.iter()));
        for &(kind, theirs) in &other.children {
            joined.set_running(kind, self.running(kind).map_or(theirs, |own| own.join(theirs)));
        }
        joined.joined.unite(other.joined.iter());
        joined.released.unite(other.released.iter());
        joined.ended.unite(other.ended.iter());
        joined.aliases.retain(|alias| other.aliases.contains(alias));
        joined.has_changed_children |= other.has_changed_children;
        joined
    }

    fn leq(&self, other: &Self) -> bool {
        let count = |status: &Self, holding| status.holdings.iter().filter(|&held| held == holding).count();
        self.has_control_of(other)
            && other.holdings.iter().all(|holding| count(self, holding) >= count(other, holding))
            && (self.holdings.iter()).all(|holding| {
                count(self, holding) == count(other, holding) || other.perhaps.contains(holding.lock)
            })
            && self.perhaps.is_subset(&other.perhaps)
            && (self.children.iter())
                .all(|&(kind, own)| other.running(kind).is_some_and(|theirs| theirs.join(own) == theirs))
            && self.joined.is_subset(&other.joined)
            && self.released.is_subset(&other.released)
            && self.ended.is_subset(&other.ended)
            && other.aliases.iter().all(|alias| self.aliases.contains(alias))
            && self.has_changed_children <= other.has_changed_children
    }
}
