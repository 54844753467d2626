//! Races: for each place in shared memory, a pair of accesses that nothing keeps apart, or what does.

use apoet_semantics::BlockId;
use rustc_hash::FxHashSet;

use super::protection::Protection;
use super::{Conclusions, Made};
use crate::summary::{Effect, Overlap, Pieces, SharedAccess, Subject};

/// Where an unknown pointer meets a block.
const ANY_OVERLAP: Overlap = Overlap { exactly: true, partly: true };

/// How much a race may owe to what the analysis cannot tell apart. The least doubtful come first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Doubt {
    /// One side holds a lock and the other holds none, on one object.
    LockForgotten,
    OneObject,
    ManyObjects,
    UnknownPointer,
}

pub struct Race<'s> {
    pub access: Made<'s>,
    pub rival: Made<'s>,
    pub doubt: Doubt,
}

impl Race<'_> {
    /// The access that says best where the race is.
    pub fn narrower(&self) -> &SharedAccess {
        let size = |access: &&SharedAccess| {
            (access.block == BlockId::UNKNOWN, access.places.width, access.places.last - access.places.first)
        };
        std::cmp::min_by_key(self.access.0, self.rival.0, size)
    }
}

/// Bytes that several threads access.
pub struct SharedPlace {
    pub block: BlockId,
    pub places: Pieces,
    /// The strongest that some pair of its accesses needs, or `None` if one has none.
    pub protection: Option<Protection>,
}

/// One of each group of accesses that differ only in where they go.
fn representatives<'s>(accesses: impl Iterator<Item = Made<'s>>) -> Vec<Made<'s>> {
    let mut seen = FxHashSet::default();
    let is_new = |(access, _): &Made<'s>| {
        let width = access.slot.map(|_| access.places.width);
        seen.insert((
            access.situation,
            access.effect,
            access.is_atomic,
            &access.companions,
            access.slot,
            width,
        ))
    };
    accesses.filter(is_new).collect()
}

impl<'s> Conclusions<'s> {
    /// Each access that may race, with one rival, and each place that several threads access.
    pub fn races(&self) -> (Vec<Race<'s>>, Vec<SharedPlace>) {
        let exposed = self.by_block.iter().filter(|(block, _)| self.summary.exposed.contains(block));
        let to_exposed = representatives(exposed.flat_map(|(_, accesses)| accesses.iter().copied()));
        let to_unknown = representatives(self.accesses_to(BlockId::UNKNOWN).iter().copied());
        let (mut races, mut places) = (Vec::new(), Vec::new());
        for (block, accesses) in self.by_block.iter().filter(|(block, _)| self.summary.shared.contains(block))
        {
            let groups: Vec<&[Made]> =
                accesses.chunk_by(|left, right| left.0.places == right.0.places).collect();
            for group in &groups {
                let own = group[0].0.places;
                let mut rivals: Vec<(&[Made], Overlap)> = match *block {
                    BlockId::UNKNOWN => vec![(&to_exposed, ANY_OVERLAP)],
                    _ => groups.iter().map(|&other| (other, own.overlap(other[0].0.places))).collect(),
                };
                rivals.retain(|(_, overlap)| overlap.at_all());
                rivals.sort_by_key(|(_, overlap)| overlap.partly);
                rivals.extend(self.summary.exposed.contains(block).then_some((&to_unknown[..], ANY_OVERLAP)));
                let protection = self.examine(group, &rivals, &mut races);
                let is_data =
                    group.iter().any(|(access, _)| matches!(access.effect, Effect::Read | Effect::Write));
                if let (Some(protection), true) = (protection, is_data && *block != BlockId::UNKNOWN) {
                    places.push(SharedPlace { block: *block, places: own, protection });
                }
            }
        }
        (races, places)
    }

    /// Adds the races of some accesses to one place. Gives what protects them all, or `None` if the place
    /// belongs to one thread.
    fn examine(
        &self,
        accesses: &[Made<'s>],
        rivals: &[(&[Made<'s>], Overlap)],
        races: &mut Vec<Race<'s>>,
    ) -> Option<Option<Protection>> {
        let (mut strongest, known_races) = (None, races.len());
        for &access in accesses {
            let kind = self.concurrency.situation(access.0.situation).kind;
            let is_alone = self.concurrency.is_single(Subject::Thread(kind));
            let mut others = rivals
                .iter()
                .flat_map(|&(group, overlap)| group.iter().map(move |&rival| (rival, overlap)))
                .filter(|(rival, _)| !is_alone || self.concurrency.situation(rival.0.situation).kind != kind);
            let rival = others.find(|&(rival, overlap)| {
                let protection = self.protection(access.0, rival.0, overlap);
                strongest = strongest.max(protection);
                protection.is_none()
            });
            races.extend(rival.map(|(rival, _)| Race {
                access,
                rival,
                doubt: self.doubt(access.0, rival.0),
            }));
        }
        if races.len() > known_races { Some(None) } else { strongest.map(Some) }
    }

    fn doubt(&self, first: &SharedAccess, second: &SharedAccess) -> Doubt {
        let has_lock = |access: &SharedAccess| !self.concurrency.situation(access.situation).holds.is_empty();
        if [first.block, second.block]
            .iter()
            .any(|block| [BlockId::UNKNOWN, BlockId::LIBRARY].contains(block))
        {
            Doubt::UnknownPointer
        } else if !self.concurrency.is_single(Subject::Block(first.block))
            || !first.places.is_single()
            || !second.places.is_single()
        {
            Doubt::ManyObjects
        } else if has_lock(first) != has_lock(second) {
            Doubt::LockForgotten
        } else {
            Doubt::OneObject
        }
    }
}
