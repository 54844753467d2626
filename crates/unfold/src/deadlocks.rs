//! Deadlocks: configurations in which some threads wait and nobody can help them.
//!
//! "No event is enabled" would miss them: a joined state also enables the branch that does not
//! block, and other threads may run on. So the search starts from blocked attempts, and looks for
//! one of each awaited thread that can be pending at the same time.

use apoet_events::{Access, History, Standing, Thread, Wait, Waiter, depend};
use rustc_hash::FxHashSet;

use crate::configuration::{Difference, Frontier};
use crate::extend::Unfolder;
use crate::prefix::{AttemptId, EventId, StretchId};
use crate::{Stopped, Unfoldable};

/// A configuration, with the threads whose fate in it is settled.
#[derive(Clone, Default)]
struct Hypothesis {
    frontier: Frontier,
    blocked: Vec<(AttemptId, Wait)>,
    /// Finished threads and bystanders.
    idle: Vec<StretchId>,
    /// The first thread is in no cycle, so it is stuck only if all others are settled too.
    needs_all: bool,
}

impl<S: Unfoldable> Unfolder<'_, S> {
    pub(crate) fn look_for_deadlocks(&mut self) -> Result<(), Stopped> {
        if !self.settings.deadlocks {
            return Ok(());
        }
        let attempts = self.prefix.attempts.iter();
        let roots: Vec<(AttemptId, Wait)> = attempts
            .flat_map(|(id, attempt)| attempt.waits.iter().map(move |&wait| (AttemptId(id as u32), wait)))
            .collect();
        let mut reported = FxHashSet::default();
        for (root, wait) in roots {
            let attempt = &self.prefix[root];
            // Any cycle through thread 0 is found from another of its members.
            let is_redundant = attempt.thread == 0 && matches!(wait, Wait::End(target) if target != 0);
            if is_redundant || reported.contains(&attempt.site) {
                continue;
            }
            let start = Hypothesis {
                frontier: attempt.history.frontier.clone(),
                blocked: vec![(root, wait)],
                idle: Vec::new(),
                needs_all: wait == Wait::Anyone,
            };
            if let Some(deadlock) = self.complete(start)? {
                reported.insert(self.prefix[root].site);
                self.report(&deadlock);
            }
        }
        Ok(())
    }

    fn report(&mut self, deadlock: &Hypothesis) {
        let waiter = |&(attempt, wait): &(AttemptId, Wait)| {
            let attempt = &self.prefix[attempt];
            let state = &self.prefix[attempt.stretch].steps[attempt.step as usize];
            Waiter { thread: attempt.thread, site: attempt.site, wait, state }
        };
        let waiters: Vec<_> = deadlock.blocked.iter().map(waiter).collect();
        self.system.deadlock(&waiters, History::of(&|| self.prefix.schedule(&deadlock.frontier)));
    }

    fn is_settled(&self, hypothesis: &Hypothesis, thread: Thread) -> bool {
        hypothesis.blocked.iter().any(|&(attempt, _)| self.prefix[attempt].thread == thread)
            || hypothesis.idle.iter().any(|&stretch| self.prefix[stretch].thread == thread)
    }

    /// Settles one thread after the other, until the hypothesis is a deadlock.
    fn complete(&mut self, hypothesis: Hypothesis) -> Result<Option<Hypothesis>, Stopped> {
        let mut awaited = hypothesis.blocked.iter().filter_map(|&(_, wait)| match wait {
            Wait::Holder(thread) | Wait::End(thread) => Some(thread),
            Wait::Anyone => None,
        });
        let unsettled = |thread: &Thread| !self.is_settled(&hypothesis, *thread);
        let next = if hypothesis.needs_all {
            let spawned =
                self.prefix.members(&hypothesis.frontier).filter_map(|event| self.prefix[event].spawned);
            awaited.find(unsettled).or_else(|| spawned.chain([0]).filter(unsettled).min())
        } else {
            awaited.find(unsettled)
        };
        let Some(thread) = next else { return Ok(self.is_deadlock(&hypothesis).then_some(hypothesis)) };

        let mut stretches = self.stretches_after(thread, hypothesis.frontier.last(thread));
        while let Some(stretch) = stretches.pop() {
            self.tick()?;
            let Some(frontier) = self.grown(&hypothesis, &self.prefix[stretch].anchor.frontier, &[]) else {
                continue;
            };
            let standing = self.prefix[stretch].standing;
            let holder_is_gone =
                standing == Standing::Finished && matches!(hypothesis.blocked[..], [(_, Wait::Holder(_))]);
            if standing != Standing::Active && (hypothesis.needs_all || holder_is_gone) {
                let mut settled = Hypothesis { frontier, needs_all: true, ..hypothesis.clone() };
                settled.idle.push(stretch);
                if let found @ Some(_) = self.complete(settled)? {
                    return Ok(found);
                }
            }
            for id in self.prefix[stretch].attempts.clone() {
                for &event in &self.prefix[id].events {
                    stretches.extend(self.stretches_after(thread, event));
                }
                for wait in self.prefix[id].waits.clone() {
                    if let Some(settled) = self.with_blocked(&hypothesis, id, wait)
                        && let found @ Some(_) = self.complete(settled)?
                    {
                        return Ok(found);
                    }
                }
            }
        }
        Ok(None)
    }

    fn stretches_after(&self, thread: Thread, last: EventId) -> Vec<StretchId> {
        let own = (last != EventId::NONE).then(|| self.prefix[last].stretches.first()).flatten();
        own.into_iter()
            .chain(self.first_stretches.get(&(thread, last)).into_iter().flatten())
            .copied()
            .collect()
    }

    fn with_blocked(&self, hypothesis: &Hypothesis, id: AttemptId, wait: Wait) -> Option<Hypothesis> {
        if wait == Wait::Anyone && !hypothesis.needs_all {
            return None;
        }
        let attempt = &self.prefix[id];
        let frontier = self.grown(hypothesis, &attempt.history.frontier, &attempt.footprint)?;
        let mut settled = Hypothesis { frontier, ..hypothesis.clone() };
        settled.blocked.push((id, wait));
        Some(settled)
    }

    /// The hypothesis's configuration with `addition`, if that leaves every settled thread as it is,
    /// and what was `examined` after `addition` unchanged.
    fn grown(&self, hypothesis: &Hypothesis, addition: &Frontier, examined: &[Access]) -> Option<Frontier> {
        let mut difference = Difference::default();
        let changes = |event: EventId, cells: &[Access]| {
            self.prefix.footprint(event).iter().any(|access| access.write && depend(&[*access], cells))
        };
        let disturbs = |&event: &EventId| {
            self.is_settled(hypothesis, self.prefix[event].thread)
                || hypothesis
                    .blocked
                    .iter()
                    .any(|&(attempt, _)| changes(event, &self.prefix[attempt].footprint))
        };
        let fits = self.prefix.compatible(&hypothesis.frontier, addition, &mut difference)
            && !difference.right.iter().any(disturbs)
            && !difference.left.iter().any(|&event| changes(event, examined));
        fits.then(|| self.prefix.union(&hypothesis.frontier, addition))
    }

    /// The last tests, once every thread that matters is settled.
    fn is_deadlock(&self, hypothesis: &Hypothesis) -> bool {
        let prefix = &self.prefix;
        if !hypothesis.needs_all {
            let first = prefix[hypothesis.blocked[0].0].thread;
            return matches!(hypothesis.blocked.last(), Some(&(_, Wait::Holder(last) | Wait::End(last))) if last == first);
        }
        hypothesis.idle.iter().map(|&stretch| &prefix[stretch]).all(|idle| {
            if idle.standing == Standing::Bystander {
                // If that is what keeps the process from ending, the waits are not to blame.
                let is_awaited = |&(_, wait): &(AttemptId, Wait)| {
                    [Wait::Holder(idle.thread), Wait::End(idle.thread)].contains(&wait)
                };
                return idle.thread != 0 && !hypothesis.blocked.iter().any(is_awaited);
            }
            let exit = idle.anchor.frontier.last(idle.thread);
            let is_reborn = |event: EventId| {
                prefix[event].spawned == Some(idle.thread)
                    && prefix[event].local.frontier.last(idle.thread) == exit
            };
            !prefix.members(&hypothesis.frontier).any(is_reborn)
        })
    }
}
