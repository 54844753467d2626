//! The summary of the memory that threads share.

use std::collections::BTreeMap;

use apoet_domains::Domain;
use apoet_modular::{Protection, SharedPlace};
use apoet_semantics::{BlockId, Machine, Pieces};
use serde::{Deserialize, Serialize};

/// What the thread-modular analysis has found out about shared memory.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Sharing {
    /// The user's functions that have a body, and those of them that an execution may call.
    pub functions: usize,
    pub functions_reached: usize,
    /// Variables and members that several threads may access. The elements of an array count once.
    pub locations: usize,
    /// The locations that are proved free of races, by what protects them. The largest group is first.
    pub protected: Vec<Protected>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Protected {
    /// `lock`, `own-lock`, `own-slot`, `atomic`, `read-only`, `create-join` or `exploration`.
    pub by: String,
    /// For `lock`, which one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lock: Option<String>,
    pub locations: Vec<String>,
}

impl Sharing {
    /// How many locations are proved free of races.
    pub fn proved(&self) -> usize {
        self.protected.iter().map(|group| group.locations.len()).sum()
    }
}

/// A summary, and the locations that it leaves open.
#[derive(Clone)]
pub(crate) struct Census {
    sharing: Sharing,
    unproved: Vec<String>,
}

impl Census {
    /// `is_race_free` if another engine has ruled out every race.
    pub fn sharing(&self, is_race_free: bool) -> Sharing {
        let mut sharing = self.sharing.clone();
        if is_race_free && !self.unproved.is_empty() {
            sharing.protected.push(Protected {
                by: "exploration".into(),
                lock: None,
                locations: self.unproved.clone(),
            });
        }
        sharing.protected.sort_by_key(|group| std::cmp::Reverse(group.locations.len()));
        sharing
    }
}

/// The same text with nothing between its brackets. Races on the elements of one array have one cause.
pub(crate) fn without_indices(name: &str) -> String {
    let mut parts = name.split('[');
    let first = parts.next().unwrap_or_default().to_owned();
    parts.fold(first, |all, part| all + "[" + part.trim_start_matches(|digit: char| digit.is_ascii_digit()))
}

pub(crate) fn name<D: Domain>(machine: &Machine<D>, block: BlockId, places: Pieces) -> String {
    let name = machine.describe_bytes(block, places.first as u64, (places.first + places.width) as u64);
    without_indices(&name)
}

pub(crate) fn summarize<D: Domain>(machine: &Machine<D>, places: &[SharedPlace]) -> Census {
    let mut locations = BTreeMap::<String, Option<Protection>>::new();
    for place in places {
        let known = locations.entry(name(machine, place.block, place.places)).or_insert(place.protection);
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
                ("lock", Some(machine.describe_bytes(block, offset as u64, offset as u64)))
            }
        };
        Some(Protected { by: by.into(), lock, locations })
    });
    let entries = machine.code.user_functions();
    let functions_reached = entries.iter().filter(|&&entry| machine.reached[entry as usize]).count();
    let sharing = Sharing {
        functions: entries.len(),
        functions_reached,
        locations: count,
        protected: protected.collect(),
    };
    Census { sharing, unproved }
}
