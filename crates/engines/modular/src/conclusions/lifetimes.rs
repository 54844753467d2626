//! Uses of a block, a lock or a handle that another thread may have ended.

use apoet_semantics::{BlockId, Site};
use rustc_hash::FxHashSet;

use super::{Conclusions, Made};
use crate::summary::{Binding, Effect, LockId, LockMode, SharedAccess, Subject};

/// An access to something that may have ended, and how it may have.
pub struct Stale<'s> {
    pub access: Made<'s>,
    pub ended_by: Effect,
}

impl<'s> Conclusions<'s> {
    pub fn stale_accesses(&self) -> Vec<Stale<'s>> {
        let endings = |block| -> Vec<&SharedAccess> {
            let accesses = self.accesses_to(block).iter().map(|(access, _)| *access);
            accesses.filter(|access| matches!(access.effect, Effect::End | Effect::Destroy)).collect()
        };
        let mut exits = self
            .summary
            .kinds
            .iter()
            .flat_map(|kind| &kind.exits)
            .map(|&exit| self.concurrency.situation(exit));
        let leaves_locks = exits.any(|exit| {
            !exit.may_also_hold.is_empty() || exit.holds.iter().any(|held| held.1 != LockMode::Initialized)
        });
        let (unknown, mut stale) = (endings(BlockId::UNKNOWN), Vec::new());
        for (block, accesses) in &self.by_block {
            let mut endings = endings(*block);
            endings.extend(unknown.iter().filter(|_| self.summary.exposed.contains(block)));
            let unknown_users =
                self.accesses_to(BlockId::UNKNOWN).iter().filter(|_| self.summary.exposed.contains(block));
            let users = || accesses.iter().chain(unknown_users.clone());
            // A holder notices only at its next use, however late that comes.
            let reset: FxHashSet<_> = accesses
                .iter()
                .filter(|(user, _)| self.may_be_reset(user))
                .map(|(user, _)| user.places)
                .collect();
            for &access in accesses {
                for ended_by in [Effect::End, Effect::Destroy] {
                    let may_be_held = (ended_by, access.0.effect) == (Effect::Destroy, Effect::Destroy)
                        && (leaves_locks
                            || users().any(|(user, _)| {
                                user.effect == Effect::Use && self.may_follow(user, access.0)
                            }));
                    if may_be_held
                        || (ended_by, access.0.effect) == (Effect::Destroy, Effect::Use)
                            && reset.contains(&access.0.places)
                        || endings
                            .iter()
                            .any(|ending| ending.effect == ended_by && self.may_follow(access.0, ending))
                    {
                        stale.push(Stale { access, ended_by });
                    }
                }
            }
        }
        stale
    }

    /// Whether an access may come after an ending that its own thread has not seen.
    fn may_follow(&self, access: &SharedAccess, ending: &SharedAccess) -> bool {
        let is_affected =
            ending.effect == Effect::End || matches!(access.effect, Effect::Use | Effect::Destroy);
        if ending.block != access.block || access.block == BlockId::UNKNOWN {
            return is_affected;
        }
        let is_concurrent = || {
            self.summary.shared.contains(&access.block)
                && self.concurrency.can_coincide(access.situation, ending.situation)
                && !self.are_in_own_slots(access, ending)
        };
        if ending.effect == Effect::End
            && (access.is_by_name || !self.summary.outlived.contains(&access.block))
        {
            return false;
        }
        is_affected
            && access.places.overlap(ending.places).at_all()
            && (!self.summary.follows_lifetimes || is_concurrent())
    }

    /// Waits on a condition variable that may also be waited on with another mutex.
    pub fn doubtful_waits(&self) -> Vec<Binding> {
        let is_single = |lock: LockId| match self.summary.locks[lock as usize][..] {
            [(block, place)] => place.is_single() && self.concurrency.is_single(Subject::Block(block)),
            _ => false,
        };
        let conflict = |one: &Binding, other: &Binding| {
            self.summary.may_be_same(one.condition, other.condition)
                && !(one.distance.is_some() && one.distance == other.distance
                    || one.mutex == other.mutex && is_single(one.mutex))
        };
        let all = &self.summary.bindings;
        all.iter().filter(|one| all.iter().any(|other| conflict(one, other))).copied().collect()
    }

    /// Unlocks that may be of another object than the one that was locked.
    pub fn doubtful_unlocks(&self) -> Vec<Site> {
        let unlocks = self.summary.doubtful_unlocks.iter();
        unlocks
            .filter(|(_, block)| !self.concurrency.is_single(Subject::Block(*block)))
            .map(|(site, _)| *site)
            .collect()
    }
}
