//! The summary of the memory that threads share.

use serde::{Deserialize, Serialize};

/// What the thread-modular analysis has found out about shared memory.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Sharing {
    /// The user's functions that have a body.
    pub functions: usize,
    /// Those of them that an execution may call.
    pub functions_reached: usize,
    /// Variables and members that several threads may access. The elements of an array count once.
    pub locations: usize,
    /// The locations that are proved free of races, by what protects them. The largest group is first.
    pub protected: Vec<Protected>,
}

/// The locations that are free of races for one reason.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Protected {
    /// `lock`, `own-lock`, `own-slot`, `atomic`, `read-only`, `create-join` or `exploration`.
    pub by: String,
    /// For `lock`, which one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lock: Option<String>,
    /// By their names in the source.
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
pub struct Census {
    /// Its groups are in any order.
    pub proved: Sharing,
    /// Those that nothing is known to protect.
    pub unproved: Vec<String>,
}

impl Census {
    /// `is_race_free` if another engine has ruled out every race.
    pub fn sharing(&self, is_race_free: bool) -> Sharing {
        let mut sharing = self.proved.clone();
        if is_race_free && !self.unproved.is_empty() {
            sharing.protected.push(protected("exploration", None, self.unproved.clone()));
        }
        sharing.protected.sort_by_key(|group| std::cmp::Reverse(group.locations.len()));
        sharing
    }
}

/// One group of a summary.
pub fn protected(by: &str, lock: Option<String>, locations: Vec<String>) -> Protected {
    Protected { by: by.into(), lock, locations }
}
