//! Names the memory that threads share, and what protects it.

use std::collections::BTreeMap;

use apoet_engine::suspect::without_indices;
use apoet_engine::{Census, Sharing};
use apoet_semantics::{BlockId, Names};

use crate::conclusions::{Protection, SharedPlace};
use crate::findings::Reader;
use crate::summary::Pieces;

pub(crate) fn name(names: &Names, block: BlockId, places: Pieces) -> String {
    let name = names.describe_bytes(block, places.first as u64, (places.first + places.width) as u64);
    without_indices(&name)
}

pub(crate) fn take(&Reader { names, observations, .. }: &Reader, places: &[SharedPlace]) -> Census {
    let mut locations = BTreeMap::<String, Option<Protection>>::new();
    for place in places {
        let known = locations.entry(name(names, place.block, place.places)).or_insert(place.protection);
        *known = known.zip(place.protection).map(|(known, other)| known.max(other));
    }
    let (count, mut groups) = (locations.len(), BTreeMap::<_, Vec<String>>::new());
    locations.into_iter().for_each(|(name, protection)| groups.entry(protection).or_default().push(name));
    let unproved = groups.remove(&None).unwrap_or_default();
    let protected = groups.into_iter().filter_map(|(protection, locations)| {
        let (by, lock) = match protection? {
            Protection::Order => ("create-join", None),
            Protection::ReadOnly => ("read-only", None),
            Protection::Atomic => ("atomic", None),
            Protection::OwnSlot => ("own-slot", None),
            Protection::OwnLock => ("own-lock", None),
            Protection::Lock(block, offset) => {
                ("lock", Some(names.describe_bytes(block, offset as u64, offset as u64)))
            }
        };
        Some(apoet_engine::protected(by, lock, locations))
    });
    let (entries, mut proved) = (names.code.user_functions(), Sharing::default());
    proved.functions_reached = entries.iter().filter(|&&entry| observations.reached[entry as usize]).count();
    (proved.functions, proved.locations, proved.protected) = (entries.len(), count, protected.collect());
    Census { proved, unproved }
}
