//! The two orders in which the unfolding is built.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use apoet_events::depend;
use smallvec::SmallVec;

use crate::configuration::Frontier;
use crate::extend::Unfolder;
use crate::prefix::{EventId, StretchId};
use crate::{Settings, Stopped, Strategy, Unfoldable, drawing};

/// Builds a complete prefix of the unfolding of `system`, unless the system stops it first.
///
/// The system hears of the result before the prefix is dropped, which can take seconds.
pub fn unfold<S: Unfoldable>(system: &mut S, initial: S::State, settings: Settings) {
    let mut unfolder = Unfolder::new(system, settings);
    let result = unfolder.start(initial).and_then(|first| {
        match settings.strategy {
            Strategy::Saturate => unfolder.saturate()?,
            Strategy::DepthFirst => unfolder.explore(first)?,
        }
        unfolder.look_for_deadlocks()
    });
    let is_whole =
        (unfolder.prefix.events.len() + unfolder.first_cutoffs.len()) as u64 == unfolder.statistics.events;
    if result.is_ok() && unfolder.statistics.events <= drawing::MAX_EVENTS && is_whole {
        unfolder.system.draw(drawing::draw(&unfolder.prefix, &unfolder.first_cutoffs));
    }
    unfolder.system.finish(&unfolder.statistics, result);
}

/// Enabled events that have been explored from here already.
pub(crate) type Avoided = SmallVec<[EventId; 4]>;

/// A call of the thesis's `Explore(C, D, A)` that has chosen its event.
pub(crate) struct Choice {
    pub event: EventId,
    pub avoided: Avoided,
    trail_length: usize,
    /// What the event's stretches replaced in the list of pending ones.
    replaced: SmallVec<[Option<StretchId>; 2]>,
}

impl<S: Unfoldable> Unfolder<'_, S> {
    fn saturate(&mut self) -> Result<(), Stopped> {
        let mut smallest_first = BinaryHeap::new();
        loop {
            smallest_first
                .extend(self.discovered.drain(..).map(|id| Reverse((self.prefix[id].local.rank, id))));
            let Some(Reverse((_, event))) = smallest_first.pop() else { return Ok(()) };
            // A smaller event may have turned up since this one did.
            if self.settings.cutoffs
                && self.cutoffs.covers(&self.prefix, self.system, &self.prefix[event].local, None)
            {
                self.statistics.cutoffs += 1;
            } else {
                self.admit(event)?;
            }
        }
    }

    fn explore(&mut self, first: StretchId) -> Result<(), Stopped> {
        let mut stack: Vec<Choice> = Vec::new();
        // For each thread, its stretch after the current configuration.
        let mut pending = vec![Some(first)];
        let (mut current, mut avoided) = (Frontier::default(), Avoided::new());
        // The rest of the alternative being followed, last event first.
        let mut alternative = Vec::new();
        loop {
            if let Some(event) = alternative.pop().or_else(|| self.enabled_event(&pending)) {
                let trail_length = self.trail.len();
                self.admit(event)?;
                current.advance(self.prefix[event].thread, event);
                let still_enabled =
                    avoided.iter().copied().filter(|&other| !self.exclusive(event, other)).collect();
                let replaced = self.prefix[event].stretches.iter().map(|&stretch| {
                    let thread = self.prefix[stretch].thread as usize;
                    pending.resize(pending.len().max(thread + 1), None);
                    pending[thread].replace(stretch)
                });
                let avoided = std::mem::replace(&mut avoided, still_enabled);
                stack.push(Choice { event, avoided, trail_length, replaced: replaced.collect() });
                continue;
            }
            self.statistics.maximal_configurations += 1;
            if std::mem::take(&mut self.must_evict) {
                self.look_for_deadlocks()?;
                self.evict(&stack, first);
            }
            while alternative.is_empty() {
                let Some(choice) = stack.pop() else { return Ok(()) };
                self.backtrack(choice.trail_length);
                current.advance(self.prefix[choice.event].thread, self.prefix[choice.event].parent);
                for (&stretch, replaced) in self.prefix[choice.event].stretches.iter().zip(choice.replaced) {
                    pending[self.prefix[stretch].thread as usize] = replaced;
                }
                avoided = choice.avoided;
                avoided.push(choice.event);
                alternative = self.alternative(&current, &avoided)?;
            }
        }
    }

    /// The smallest event that extends the current configuration. An alternative has disabled every
    /// avoided event by the time that this is asked.
    fn enabled_event(&self, pending: &[Option<StretchId>]) -> Option<EventId> {
        let attempts = pending.iter().flatten().flat_map(|&stretch| &self.prefix[stretch].watching);
        attempts
            .map(|&attempt| &self.prefix[attempt])
            .filter(|attempt| attempt.overtaken == 0)
            .filter_map(|attempt| attempt.events.first().copied())
            .min_by_key(|&event| self.prefix[event].local.rank.size)
    }

    /// Whether two events that are enabled together are in conflict.
    fn exclusive(&self, left: EventId, right: EventId) -> bool {
        self.prefix[left].thread == self.prefix[right].thread
            || depend(self.prefix.footprint(left), self.prefix.footprint(right))
    }
}
