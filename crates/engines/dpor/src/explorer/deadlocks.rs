//! Deadlocks at the end of an execution, by the same rules as in the unfolding.

use apoet_events::{History, Standing, Thread, VectorClock, Wait, Waiter};

use super::memo::{EffectId, Fate};
use super::runner::Moment;
use super::{End, Explorer, MAX_THREADS, Threads, members};
use crate::Transparent;

#[derive(Clone, Copy)]
struct Blocked {
    thread: Thread,
    action: EffectId,
    wait: Wait,
}

impl<State: Clone> Explorer<State> {
    pub(super) fn look_for_deadlocks(
        &mut self,
        system: &mut impl Transparent<State = State>,
        threads: Threads,
    ) -> Result<(), End> {
        let mut blocked = Vec::new();
        for thread in members(threads) {
            let action = self.runner.action(system, thread, None)?;
            if let Fate::Blocked(wait) = self.runner.memo[action].fate {
                blocked.push(Blocked { thread, action, wait });
            }
        }
        for &root in &blocked {
            let site = self.runner.memo[root.action].site;
            // Any cycle through thread 0 is found from another of its members.
            let is_redundant = root.thread == 0 && matches!(root.wait, Wait::End(target) if target != 0);
            if !is_redundant
                && !self.deadlocks.contains(&site)
                && let Some((stuck, involves_all)) = self.stuck_with(root, &blocked, threads)
            {
                self.deadlocks.insert(site);
                self.report(system, &stuck, involves_all);
            }
        }
        Ok(())
    }

    /// The cycle that `root` waits in. Or else all blocked threads, if the others have finished and
    /// `root` waits for anyone, or for what one of those holds.
    fn stuck_with(
        &self,
        root: Blocked,
        blocked: &[Blocked],
        disabled: Threads,
    ) -> Option<(Vec<Blocked>, bool)> {
        let mut stuck = vec![root];
        while let Wait::Holder(awaited) | Wait::End(awaited) = stuck[stuck.len() - 1].wait {
            if stuck.iter().any(|waiter| waiter.thread == awaited) {
                return (awaited == root.thread).then_some((stuck, false));
            }
            match blocked.iter().find(|waiter| waiter.thread == awaited) {
                Some(&next) => stuck.push(next),
                None => break,
            }
        }
        let runs_on = |&(_, effect): &(Thread, EffectId)| matches!(self.runner.memo[effect].fate, Fate::Stops(standing) if standing != Standing::Finished);
        // A thread that is disabled but not blocked spins, or is held by an assumption.
        if stuck.len() > 1
            || blocked.len() < disabled.count_ones() as usize
            || matches!(root.wait, Wait::End(_))
            || self.runner.execution.effects.iter().any(runs_on)
        {
            return None;
        }
        stuck.extend(blocked.iter().filter(|waiter| waiter.thread != root.thread));
        Some((stuck, true))
    }

    fn report(
        &mut self,
        system: &mut impl Transparent<State = State>,
        stuck: &[Blocked],
        involves_all: bool,
    ) {
        let state = self.runner.state(system, Moment::default());
        let (execution, memo) = (&self.runner.execution, &self.runner.memo);
        let mut clock = [if involves_all { execution.top() } else { 0 }; MAX_THREADS];
        for waiter in stuck {
            clock.join_with(execution.past(waiter.thread));
            execution.conflicts(&memo[waiter.action], None, |writer, _| {
                clock.join_with(&execution.clocks[writer.position as usize]);
            });
        }
        let waiter = |&Blocked { thread, action, wait }| Waiter {
            thread,
            site: memo[action].site,
            wait,
            state: &state,
        };
        let waiters: Vec<_> = stuck.iter().map(waiter).collect();
        system.deadlock(&waiters, History::of(&|| execution.schedule_of(memo, &clock)));
    }
}
