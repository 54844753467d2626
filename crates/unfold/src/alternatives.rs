//! Alternatives: ways to extend the current configuration that disable every avoided event.

use std::cmp::Reverse;

use smallvec::SmallVec;

use crate::configuration::{Difference, Frontier};
use crate::extend::Unfolder;
use crate::prefix::{Bucket, EventId, Listing, Prefix, rivals};
use crate::{Stopped, System};

impl<State> Prefix<State> {
    /// The events of one list of each bucket that touch what `event` does, other than its causes and
    /// its effects.
    fn competitors(
        &self,
        event: EventId,
        list: fn(&Bucket) -> &[Listing<EventId>; 2],
    ) -> impl Iterator<Item = EventId> {
        let attempt = &self[self[event].attempt];
        let precedes = |earlier: EventId, later: EventId| {
            let last = self[later].local.frontier.last(self[earlier].thread);
            self.chain(last).find(|&seen| self[seen].depth <= self[earlier].depth) == Some(earlier)
        };
        attempt.buckets.iter().flat_map(move |&(index, bucket)| {
            let access = &attempt.footprint[index as usize];
            rivals(list(&self[bucket]), access)
                .filter(move |&(other, at)| {
                    access.conflicts_with(&self.footprint(other)[at as usize])
                        && !precedes(other, event)
                        && !precedes(event, other)
                })
                .map(|(other, _)| other)
        })
    }

    /// The known events that are in conflict with `event` by their own thread or footprint.
    pub(crate) fn direct_conflicts(&self, event: EventId) -> impl Iterator<Item = EventId> {
        let stretch = &self[self[self[event].attempt].stretch];
        let siblings = stretch.attempts.iter().flat_map(|&attempt| self[attempt].events.iter().copied());
        let other_threads = self
            .competitors(event, |bucket| &bucket.known)
            .filter(move |&other| self[other].thread != stretch.thread);
        siblings.filter(move |&sibling| sibling != event).chain(other_threads)
    }

    /// The events of a configuration that are not admitted.
    fn unadmitted(&self, frontier: &Frontier) -> impl Iterator<Item = EventId> {
        frontier.iter().flat_map(|(_, last)| self.chain(last).take_while(|&event| !self[event].admitted))
    }

    /// Whether the current configuration can grow to hold `event` and nothing avoided.
    fn is_attainable(&self, event: EventId, avoided: &[EventId]) -> bool {
        self.unadmitted(&self[event].local.frontier).all(|cause| {
            let stretch = &self[self[self[cause].attempt].stretch];
            let went_elsewhere = || {
                stretch
                    .attempts
                    .iter()
                    .flat_map(|&attempt| &self[attempt].events)
                    .any(|&event| self[event].admitted)
            };
            !avoided.contains(&cause)
                && self.competitors(cause, |bucket| &bucket.admitted).next().is_none()
                && !went_elsewhere()
        })
    }
}

impl<S: System> Unfolder<'_, S> {
    /// The events to add, last one first. Empty if there is no alternative, so that no exploration
    /// ever ends blocked.
    pub(crate) fn alternative(&mut self, avoided: &[EventId]) -> Result<Vec<EventId>, Stopped> {
        let mut spikes: SmallVec<[SmallVec<[EventId; 4]>; 4]> = SmallVec::new();
        // The newest is the likeliest to have no conflict at all.
        for &event in avoided.iter().rev() {
            let attainable = |&other: &EventId| self.prefix.is_attainable(other, avoided);
            let spike: SmallVec<_> = self.prefix.direct_conflicts(event).filter(attainable).collect();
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
        spikes: &[SmallVec<[EventId; 4]>],
        chosen: &Frontier,
    ) -> Result<Option<Frontier>, Stopped> {
        let Some((spike, rest)) = spikes.split_first() else { return Ok(Some(chosen.clone())) };
        let mut difference = Difference::default();
        for &event in spike {
            self.tick()?;
            let local = &self.prefix[event].local.frontier;
            if chosen.iter().next().is_none() || self.prefix.compatible(chosen, local, &mut difference) {
                let grown = self.prefix.union(chosen, local);
                if let Some(whole) = self.pick_one_of_each(rest, &grown)? {
                    return Ok(Some(whole));
                }
            }
        }
        Ok(None)
    }
}
