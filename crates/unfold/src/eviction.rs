//! Giving memory back during a depth-first exploration.
//!
//! What remains to explore depends only on the current configuration, the avoided events and the
//! known conflicts of both (the thesis's `Q(C, D)`). Everything else is a cache.

use rustc_hash::FxHashSet;

use crate::Unfoldable;
use crate::configuration::Frontier;
use crate::explore::Choice;
use crate::extend::{Change, Unfolder};
use crate::prefix::{AttemptId, BucketId, EventId, Prefix, StretchId};
use crate::races::Pending;

#[derive(Default)]
struct Needed {
    events: FxHashSet<EventId>,
    stretches: FxHashSet<StretchId>,
    attempts: FxHashSet<AttemptId>,
    buckets: FxHashSet<BucketId>,
}

impl Needed {
    /// Everything that the given attempts and stretches refer to.
    fn closure<State>(
        prefix: &Prefix<State>,
        mut attempts: Vec<AttemptId>,
        mut stretches: Vec<StretchId>,
    ) -> Self {
        let mut needed = Self::default();
        loop {
            if let Some(id) = stretches.pop() {
                if needed.stretches.insert(id) {
                    attempts.extend(prefix[id].attempts.iter().take(prefix[id].steps.len()));
                }
                continue;
            }
            let Some(id) = attempts.pop() else { return needed };
            if needed.attempts.insert(id) {
                let attempt = &prefix[id];
                needed.buckets.extend(attempt.buckets.iter().map(|&(_, bucket)| bucket));
                needed.events.extend(&attempt.events);
                stretches.push(attempt.stretch);
                for (_, cause) in attempt.history.frontier.iter() {
                    attempts.push(prefix[cause].attempt);
                    stretches.extend(&prefix[cause].stretches);
                }
            }
        }
    }
}

impl<S: Unfoldable> Unfolder<'_, S> {
    pub(crate) fn evict(&mut self, stack: &[Choice], first: StretchId) {
        let prefix = &mut self.prefix;
        let (mut current, mut conflicts) = (Frontier::default(), Vec::new());
        for choice in stack {
            for &event in choice.avoided.iter().chain([&choice.event]) {
                conflicts.extend(prefix.direct_conflicts(event, &current).into_iter().chain([event]));
            }
            current.advance(prefix[choice.event].thread, choice.event);
        }
        let watching = self.trail.iter().filter_map(|change| match change {
            Change::Watching(attempt) => Some(*attempt),
            _ => None,
        });
        let attempts = conflicts.into_iter().map(|event| prefix[event].attempt).chain(watching).collect();
        let stretches = stack.iter().flat_map(|choice| prefix[choice.event].stretches.iter().copied());
        let needed = Needed::closure(prefix, attempts, stretches.chain([first]).collect());

        prefix.events.retain(|id, event| {
            // An event that has lost its stretches runs them again when it is next admitted.
            event.stretches.retain(|stretch| needed.stretches.contains(stretch));
            needed.events.contains(&EventId(id as u32))
        });
        prefix.stretches.retain(|id, stretch| {
            stretch.attempts.retain(|attempt| needed.attempts.contains(attempt));
            needed.stretches.contains(&StretchId(id as u32))
        });
        prefix.attempts.retain(|id, _| needed.attempts.contains(&AttemptId(id as u32)));
        prefix.buckets.retain(|id, bucket| {
            for listing in &mut bucket.known {
                listing.retain(|(event, _)| needed.events.contains(&event));
            }
            needed.buckets.contains(&BucketId(id as u32))
        });
        self.buckets.retain(|_, bucket| needed.buckets.contains(bucket));
        self.attempts.retain(|_, attempts| {
            attempts.retain(|attempt| needed.attempts.contains(attempt));
            !attempts.is_empty()
        });
        self.first_stretches.retain(|_, stretches| {
            stretches.retain(|stretch| needed.stretches.contains(stretch));
            !stretches.is_empty()
        });
        self.cutoffs.retain(|event| needed.events.contains(&event));
        self.races.retain(|pending| match pending {
            Pending::Stretch(stretch) => needed.stretches.contains(&stretch),
            Pending::Action { attempt, .. } => needed.attempts.contains(&attempt),
        });
    }
}
