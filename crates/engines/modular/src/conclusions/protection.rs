//! What keeps two accesses apart, other than creation and joining.

use apoet_semantics::BlockId;

use super::{Conclusions, Place};
use crate::summary::{
    Companion, Distinction, Effect, LockId, LockMode, MAIN, Overlap, Pieces, SharedAccess, SituationId, Slot,
    Subject,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Protection {
    /// One thread starts or joins the other in between.
    Order,
    /// Only read while threads run.
    ReadOnly,
    Atomic,
    /// Each thread has an element or a block of its own.
    OwnSlot,
    /// A lock that goes with the object.
    OwnLock,
    /// The lock at this offset.
    Lock(BlockId, i64),
}

impl Conclusions<'_> {
    /// The place of a lock, if it is the same lock wherever it is held.
    pub(crate) fn identity(&self, lock: LockId, mode: LockMode) -> Option<Place> {
        *self.identities.borrow_mut().entry((lock, mode)).or_insert_with(|| self.find_identity(lock, mode))
    }

    /// The writes that may hit these bytes of a lock.
    fn overwrites(&self, block: BlockId, bytes: Pieces) -> impl Iterator<Item = &SharedAccess> {
        let is_open = !self.summary.trusts_exposed_locks && self.summary.exposed.contains(&block);
        let direct =
            self.accesses_to(block).iter().filter(move |(write, _)| write.places.overlap(bytes).at_all());
        let unknown = if is_open { self.accesses_to(BlockId::UNKNOWN) } else { &[] };
        direct.chain(unknown).map(|(access, _)| *access).filter(|access| access.effect == Effect::Write)
    }

    /// Whether another thread may initialise the object anew while this access uses it.
    pub(crate) fn may_be_reset(&self, user: &SharedAccess) -> bool {
        let resets = |write: &SharedAccess| {
            self.concurrency.can_coincide(write.situation, user.situation)
                && !self.are_in_own_slots(write, user)
        };
        user.effect == Effect::Use
            && self.summary.shared.contains(&user.block)
            && self.overwrites(user.block, user.places).any(resets)
    }

    /// Whether no other thread may initialise the lock anew while one uses it.
    fn keeps_its_state(&self, lock: LockId) -> bool {
        *self.steady_locks.borrow_mut().entry(lock).or_insert_with(|| {
            self.summary.locks[lock as usize].iter().all(|&(block, place)| {
                self.accesses_to(block)
                    .iter()
                    .all(|(user, _)| user.places != place || !self.may_be_reset(user))
            })
        })
    }

    fn find_identity(&self, lock: LockId, mode: LockMode) -> Option<Place> {
        let [(block, place)] = self.summary.locks[lock as usize][..] else { return None };
        let is_reset = || {
            self.overwrites(block, place).any(|write| {
                let situation = self.concurrency.situation(write.situation);
                situation.kind != MAIN || !situation.children.is_empty()
            })
        };
        let is_lock = match mode {
            LockMode::Exclusive | LockMode::Reading => self.keeps_its_state(lock),
            LockMode::Initializing | LockMode::Initialized => !is_reset(),
            LockMode::Semaphore => {
                !is_reset()
                    && !self
                        .summary
                        .counting_semaphores
                        .iter()
                        .any(|&other| self.summary.may_be_same(lock, other))
            }
        };
        (place.is_single() && is_lock && self.concurrency.is_single(Subject::Block(block)))
            .then_some((block, place.first))
    }

    /// A lock that keeps threads from being in both situations at once.
    pub(crate) fn common_lock(&self, first: SituationId, second: SituationId) -> Option<Place> {
        let others = &self.concurrency.situation(second).holds;
        self.concurrency.situation(first).holds.iter().find_map(|&(lock, mode)| {
            let is_rival = |&(other, its_mode): &(LockId, LockMode)| other == lock && mode.excludes(its_mode);
            others.iter().any(is_rival).then(|| self.identity(lock, mode)).flatten()
        })
    }

    /// Why two accesses, whose bytes may overlap as given, are no race.
    pub(crate) fn protection(
        &self,
        first: &SharedAccess,
        second: &SharedAccess,
        overlap: Overlap,
    ) -> Option<Protection> {
        let writes = |access: &SharedAccess| access.effect != Effect::Read;
        if !self.concurrency.can_coincide(first.situation, second.situation) {
            Some(Protection::Order)
        } else if !writes(first) && !writes(second) {
            Some(Protection::ReadOnly)
        } else if first.is_atomic && second.is_atomic {
            Some(Protection::Atomic)
        } else if let Some((block, offset)) = self.common_lock(first.situation, second.situation) {
            Some(Protection::Lock(block, offset))
        } else if self.have_common_companion(first, second, overlap) {
            Some(Protection::OwnLock)
        } else {
            self.are_in_own_slots(first, second).then_some(Protection::OwnSlot)
        }
    }

    fn have_common_companion(&self, first: &SharedAccess, second: &SharedAccess, overlap: Overlap) -> bool {
        let is_common = |companion: Companion, other: Companion| match (companion, other) {
            (Companion::Within(_), _) => companion == other,
            (Companion::Beside(_), _) => companion == other && !overlap.partly,
            (
                Companion::Parallel { locks, lock, data },
                Companion::Parallel { locks: same, lock: theirs, data: other },
            ) => {
                (locks, lock, data.1) == (same, theirs, other.1)
                    && fit_one_element([(data.0, first), (other.0, second)], data.1)
            }
            _ => false,
        };
        first.companions.iter().any(|&(companion, lock, mode)| {
            second.companions.iter().any(|&(other, its_lock, its_mode)| {
                is_common(companion, other)
                    && mode.excludes(its_mode)
                    && [lock, its_lock].into_iter().all(|lock| self.keeps_its_state(lock))
            })
        })
    }

    /// Whether the accesses are to elements or blocks that belong to different threads of one kind.
    pub(crate) fn are_in_own_slots(&self, first: &SharedAccess, second: &SharedAccess) -> bool {
        self.is_other_slot(first, second) || self.is_other_slot(second, first)
    }

    /// `own` is made by a thread of the kind, and `other` by another or by their creator.
    fn is_other_slot(&self, own: &SharedAccess, other: &SharedAccess) -> bool {
        let [kind, other_kind] = [own, other].map(|access| self.concurrency.situation(access.situation).kind);
        let (Some(slot), Some(other_slot), Some(distinction)) =
            (own.slot, other.slot, self.summary.kinds[kind as usize].distinction)
        else {
            return false;
        };
        let element = |slot: Slot| match (slot, distinction) {
            (Slot::AtArgument(Some(offset)), Distinction::Element { start, stride, .. }) => {
                Some((start.checked_add(offset)?, stride))
            }
            (Slot::ByArgument { start, stride }, Distinction::Number(_)) => Some((start, stride)),
            _ => None,
        };
        let creator = self.concurrency.only_creator(kind);
        let other_element = match (other_slot, distinction) {
            (Slot::AtArgument(_), Distinction::Block) => {
                return kind == other_kind && matches!(slot, Slot::AtArgument(_));
            }
            (
                Slot::Upcoming { head, start, stride },
                Distinction::Number(same) | Distinction::Element { head: same, .. },
            ) => (head == same && creator == Some(other_kind)).then_some((start, stride)),
            _ => element(other_slot).filter(|_| kind == other_kind && creator.is_some()),
        };
        element(slot).zip(other_element).is_some_and(|((start, stride), (other_start, other_stride))| {
            stride == other_stride && fit_one_element([(start, own), (other_start, other)], stride)
        })
    }
}

/// Whether accesses at `start + index * stride` cannot meet unless their indices are equal.
fn fit_one_element(accesses: [(i64, &SharedAccess); 2], stride: i64) -> bool {
    let [(start, first), (other, second)] = accesses;
    let end = start.saturating_add(first.places.width).max(other.saturating_add(second.places.width));
    end.saturating_sub(start.min(other)) <= stride
}
