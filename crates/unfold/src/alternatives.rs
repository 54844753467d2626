//! Alternatives: ways to extend the current configuration that disable every avoided event.

use std::cmp::Reverse;

use apoet_events::Access;
use smallvec::SmallVec;

use crate::configuration::{Difference, Frontier};
use crate::extend::Unfolder;
use crate::prefix::{BucketId, EventId, Prefix, rivals};
use crate::{Stopped, Unfoldable};

type Events = SmallVec<[EventId; 4]>;

impl<State> Prefix<State> {
    fn precedes(&self, earlier: EventId, later: EventId) -> bool {
        let last = self[later].local.frontier.last(self[earlier].thread);
        self.chain(last).find(|&seen| self[seen].depth <= self[earlier].depth) == Some(earlier)
    }

    /// Whether an entry of one of the event's buckets is in conflict with it.
    fn competes(&self, event: EventId, access: &Access, (other, at): (EventId, u32)) -> bool {
        self[other].thread != self[event].thread
            && access.conflicts_with(&self.footprint(other)[at as usize])
            && !self.precedes(other, event)
            && !self.precedes(event, other)
    }

    /// Known events in conflict with `event`. Any configuration that grows from `current` and is in
    /// conflict with it has one of them.
    pub(crate) fn direct_conflicts(&self, event: EventId, current: &Frontier) -> Events {
        let attempt = &self[self[event].attempt];
        let mut conflicts: Events =
            attempt.events.iter().copied().filter(|&outcome| outcome != event).collect();
        // The same step after another history needs no entry: that history has a competitor.
        if self[attempt.stretch].steps.len() > 1 {
            let others = self[attempt.stretch].attempts.iter().map(|&other| &self[other]);
            conflicts.extend(
                others
                    .filter(|other| other.step != attempt.step)
                    .flat_map(|other| other.events.iter().copied()),
            );
        }
        for &(index, bucket) in &attempt.buckets {
            let access = &attempt.footprint[index as usize];
            for listing in rivals(&self[bucket].known, access) {
                listing.near(
                    self,
                    current,
                    |(other, _)| &self[other].local.frontier,
                    |entry| {
                        conflicts.extend(self.competes(event, access, entry).then_some(entry.0));
                    },
                );
            }
        }
        conflicts
    }

    /// The events of a configuration that are not admitted.
    fn unadmitted(&self, frontier: &Frontier) -> impl Iterator<Item = EventId> {
        frontier.iter().flat_map(|(_, last)| self.chain(last).take_while(|&event| !self[event].admitted))
    }

    /// Whether the current configuration can grow to hold `event` and nothing avoided.
    fn is_attainable(&self, event: EventId, current: &Frontier, avoided: &[EventId]) -> bool {
        self.unadmitted(&self[event].local.frontier).all(|cause| {
            let (parent, attempt) = (self[cause].parent, &self[self[cause].attempt]);
            let branches_off = parent == EventId::NONE || self[parent].admitted;
            let is_disabled = |&(index, bucket): &(u32, BucketId)| {
                let access = &attempt.footprint[index as usize];
                let mut admitted =
                    rivals(&self[bucket].admitted, access).iter().flat_map(|listing| listing.items());
                admitted.any(|&entry| self.competes(cause, access, entry))
            };
            !(avoided.contains(&cause)
                || branches_off && current.last(attempt.thread) != parent
                || attempt.buckets.iter().any(is_disabled))
        })
    }
}

impl<S: Unfoldable> Unfolder<'_, S> {
    /// The events to add, last one first. Empty if there is no alternative, so that no exploration
    /// ever ends blocked.
    pub(crate) fn alternative(
        &mut self,
        current: &Frontier,
        avoided: &[EventId],
    ) -> Result<Vec<EventId>, Stopped> {
        let mut spikes: SmallVec<[Events; 4]> = SmallVec::new();
        // The newest is the likeliest to have no conflict at all.
        for &event in avoided.iter().rev() {
            let mut spike = self.prefix.direct_conflicts(event, current);
            spike.retain(|other| self.prefix.is_attainable(*other, current, avoided));
            if spike.is_empty() {
                return Ok(Vec::new());
            }
            spikes.push(spike);
        }
        spikes.sort_by_key(SmallVec::len);
        let Some(chosen) = self.pick_one_of_each(&spikes, &Frontier::default())? else {
            return Ok(Vec::new());
        };
        let mut events: Vec<EventId> = self.prefix.unadmitted(&chosen).collect();
        events.sort_by_key(|&event| Reverse(self.prefix[event].local.rank.size));
        Ok(events)
    }

    fn pick_one_of_each(
        &mut self,
        spikes: &[Events],
        chosen: &Frontier,
    ) -> Result<Option<Frontier>, Stopped> {
        let Some((spike, rest)) = spikes.split_first() else { return Ok(Some(chosen.clone())) };
        let mut difference = Difference::default();
        for &event in spike {
            self.tick()?;
            let local = &self.prefix[event].local.frontier;
            if chosen.width() == 0 || self.prefix.compatible(chosen, local, &mut difference) {
                let grown = self.prefix.union(chosen, local);
                if let Some(whole) = self.pick_one_of_each(rest, &grown)? {
                    return Ok(Some(whole));
                }
            }
        }
        Ok(None)
    }
}
