//! The events of a small unfolding, in the user's terms.

use apoet_domains::Domain;
use apoet_semantics::{BlockId, Machine, Site};
use apoet_unfold::{Sharing, SketchedEvent};
use serde::{Deserialize, Serialize};

use crate::Location;
use crate::suspect::locate;

/// One action of one thread, after one history. Events name each other by their index.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Event {
    /// `main` is 0. A thread takes over the number of one that has been joined.
    pub thread: u32,
    pub location: Location,
    /// The shared object that it acts on, such as "`ledger`".
    pub object: Option<String>,
    /// An event with a smaller history reaches the same states, so nothing follows this one.
    pub is_cutoff: bool,
    /// The previous event of the same thread.
    pub parent: Option<usize>,
    /// The immediate ones, which come earlier in the list.
    pub causes: Vec<usize>,
    /// The earlier events in immediate conflict with it.
    pub conflicts: Vec<usize>,
}

pub(crate) fn describe<D: Domain>(machine: &Machine<D>, sketch: Vec<SketchedEvent>) -> Vec<Event> {
    let event = |SketchedEvent { thread, site, footprint, is_cutoff, parent, causes, conflicts }| {
        let visible =
            footprint.iter().filter(|access| matches!(access.sharing, Sharing::Plain | Sharing::Atomic));
        let mut objects =
            visible.map(|access| machine.describe_bytes(BlockId(access.object), access.start, access.end));
        let location = locate(machine.code, Site::unpack(site).user, None);
        Event {
            thread,
            location,
            object: objects.find(|name| name.contains('`')),
            is_cutoff,
            parent,
            causes,
            conflicts,
        }
    };
    sketch.into_iter().map(event).collect()
}
