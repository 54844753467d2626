//! A small prefix as plain data, for pictures.

use apoet_events::{Footprint, Thread, depend};

use crate::prefix::{AttemptId, EventId, Prefix};

/// A set of events is one machine word, and a larger picture would tell nobody anything.
pub(crate) const MAX_EVENTS: u64 = Events::BITS as u64;

type Events = u128;

/// An event of a drawing, which lists causes before their effects.
#[derive(Clone, Debug)]
pub struct DrawnEvent {
    /// The one that acts.
    pub thread: Thread,
    /// Of its action.
    pub site: u64,
    /// What its action touched.
    pub footprint: Footprint,
    /// Nothing follows it, as a smaller history reaches the same states.
    pub is_cutoff: bool,
    /// The previous event of the same thread.
    pub parent: Option<usize>,
    /// Those that no other cause follows.
    pub causes: Vec<usize>,
    /// The earlier events in immediate conflict with it: no conflict between their causes implies it.
    pub conflicts: Vec<usize>,
}

fn members(set: Events) -> impl Iterator<Item = usize> {
    (0..Events::BITS as usize).filter(move |index| set >> index & 1 == 1)
}

/// `dropped` has the attempt of each cutoff that was never stored.
pub(crate) fn draw<State>(prefix: &Prefix<State>, dropped: &[AttemptId]) -> Vec<DrawnEvent> {
    let stored = prefix.events.iter().map(|(id, event)| (event.attempt, Some(EventId(id as u32))));
    let mut nodes: Vec<_> = stored.chain(dropped.iter().map(|&attempt| (attempt, None))).collect();
    nodes.sort_by_key(|&(attempt, _)| (prefix[attempt].history.rank.size, prefix[attempt].thread));
    let position = |event: EventId| nodes.iter().position(|&(_, id)| id == Some(event));
    let attempt = |index: usize| &prefix[nodes[index].0];

    let histories: Vec<Events> = (0..nodes.len())
        .map(|index| {
            prefix.members(&attempt(index).history.frontier).filter_map(position).map(|it| 1 << it).sum()
        })
        .collect();
    let rivals: Vec<Events> = (0..nodes.len())
        .map(|index| {
            let is_rival = |&other: &usize| {
                let is_ordered = (histories[index] >> other | histories[other] >> index) & 1 == 1;
                let (own, others) = (attempt(index), attempt(other));
                other != index
                    && !is_ordered
                    && (own.thread == others.thread || depend(&own.footprint, &others.footprint))
            };
            (0..nodes.len()).filter(is_rival).map(|other| 1 << other).sum()
        })
        .collect();
    let excludes = |set: Events, other: Events| members(set).any(|member| rivals[member] & other != 0);

    let event = |index: usize| {
        let (own, history) = (attempt(index), histories[index]);
        let indirect = members(history).fold(0, |all, cause| all | histories[cause]);
        let is_immediate = |&other: &usize| {
            other < index
                && !excludes(history, histories[other] | 1 << other)
                && !excludes(1 << index, histories[other])
        };
        DrawnEvent {
            thread: own.thread,
            site: own.site,
            footprint: own.footprint.clone(),
            // Saturation stores a cutoff that it finds late, and never runs on from it.
            is_cutoff: nodes[index].1.is_none_or(|id| prefix[id].stretches.is_empty()),
            parent: position(own.history.frontier.last(own.thread)),
            causes: members(history & !indirect).collect(),
            conflicts: members(rivals[index]).filter(is_immediate).collect(),
        }
    };
    (0..nodes.len()).map(event).collect()
}
