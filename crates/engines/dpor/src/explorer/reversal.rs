//! Noting where the exploration must come back, to run two dependent actions in the other order.

use apoet_events::Thread;

use super::execution::Position;
use super::memo::{EffectId, Phase};
use super::{End, Explorer, Threads, WorkQueue};
use crate::Transparent;

impl<State: Clone> Explorer<State> {
    /// Sees to it that the next action of `thread` is also tried before the event `rival`. If it is
    /// blocked there, as a lock is before an unlock, it goes before the event that has blocked it.
    #[inline]
    pub(super) fn reverse(
        &mut self,
        system: &mut impl Transparent<State = State>,
        queue: &WorkQueue,
        thread: Thread,
        mut rival: Position,
    ) -> Result<(), End> {
        loop {
            let action = self.runner.action(system, thread, Some(rival))?;
            if self.runner.enabled_branches(system, (thread, action), Some(rival))? != 0 {
                self.want_before(queue, rival, thread, action);
                return Ok(());
            }
            match self.blocker(system, thread, action, Some(rival))? {
                None => return Ok(()),
                Some(earlier) if self.runner.execution.follows(rival, earlier) => rival = earlier,
                Some(_) => return Err(End::Unfit),
            }
        }
    }

    /// The same for a thread that is blocked at the end of the execution.
    pub(super) fn unblock(
        &mut self,
        system: &mut impl Transparent<State = State>,
        queue: &WorkQueue,
        thread: Thread,
    ) -> Result<(), End> {
        let action = self.runner.action(system, thread, None)?;
        match self.blocker(system, thread, action, None)? {
            Some(blocker) if !self.runner.has_promoted => self.reverse(system, queue, thread, blocker),
            _ => Ok(()),
        }
    }

    /// The last event to write what a blocked action reads, unless the thread has seen that event.
    #[inline]
    fn blocker(
        &mut self,
        system: &mut impl Transparent<State = State>,
        thread: Thread,
        action: EffectId,
        removed: Option<Position>,
    ) -> Result<Option<Position>, End> {
        let execution = &self.runner.execution;
        let (mut blocker, mut racing, mut is_plain, mut is_ambiguous) = (None, None, false, false);
        execution.conflicts(&self.runner.memo[action], removed, |writer, plain| {
            if writer.precedes(thread, execution.past(thread)) {
            } else if writer.phase == Phase::Stretch {
                racing = Some(*writer);
            } else if !writer.write {
                // An exchange that would only spin meets readers too, but none of them has disabled it.
                is_plain |= plain || writer.plain;
            } else {
                let other = blocker.unwrap_or(writer.position);
                let (earlier, later) = (other.min(writer.position), other.max(writer.position));
                is_ambiguous |= !execution.follows(later, earlier);
                is_plain |= plain || writer.plain;
                blocker = Some(later);
            }
        });
        self.runner.allow_race(is_plain)?;
        match racing {
            Some(writer) => self.runner.promote(system, action, &writer).map(|()| None),
            None if is_ambiguous => Err(End::Unfit),
            None => self.runner.allow_spinning(thread, action).map(|()| blocker),
        }
    }

    /// Takes the events after `rival` that do not follow it, and then `action`. Some thread that can
    /// begin this sequence must be tried in place of `rival`.
    #[inline]
    fn want_before(&mut self, queue: &WorkQueue, rival: Position, thread: Thread, action: EffectId) {
        let (execution, index) = (&self.runner.execution, rival as usize - 1);
        let covered = self.choices[index].wanted | self.choices[index].asleep;
        let mut latest_cause = execution.last[thread as usize];
        execution.conflicts(&self.runner.memo[action], Some(rival), |cause, _| {
            latest_cause = latest_cause.max(if cause.phase == Phase::Action { cause.position } else { 0 });
        });
        let mut initials = Threads::from(latest_cause < rival) << thread;
        for event in &execution.events[rival as usize + 1..] {
            if initials & covered != 0 {
                return;
            }
            initials |= Threads::from(event.latest_cause < rival) << event.thread;
        }
        if initials & covered != 0 {
            return;
        }
        // One that leads to the action is the least likely to end with every thread asleep.
        let mut first = thread;
        while latest_cause > rival {
            let cause = &execution.events[latest_cause as usize];
            (first, latest_cause) = (cause.thread, cause.latest_cause);
        }
        if index < self.shared.len() {
            self.want_shared(queue, index, initials, first);
        } else {
            self.choices[index].wanted |= 1 << first;
        }
    }
}
