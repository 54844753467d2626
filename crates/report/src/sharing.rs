//! The summary of shared memory, in words.

use apoet_verify::{Protected, Sharing};

use crate::counted;

pub(crate) fn headline(sharing: &Sharing) -> String {
    let locations = counted(sharing.locations, "location", "locations");
    let functions = counted(sharing.functions, "function", "functions");
    format!(
        "{} of {locations} proved free of races; {} of {functions} reached",
        sharing.proved(),
        sharing.functions_reached
    )
}

/// What keeps the locations of a group from racing.
pub(crate) fn protection(group: &Protected) -> String {
    match (group.by.as_str(), &group.lock) {
        (_, Some(lock)) => return format!("under {lock}"),
        ("own-lock", _) => "under a lock in the same object",
        ("own-slot", _) => "one element for each thread",
        ("read-only", _) => "only read while shared",
        ("create-join", _) => "ordered by creation and joins",
        ("exploration", _) => "ordered in every schedule",
        (other, _) => other,
    }
    .into()
}
