//! The deadlocks that a concrete run has got into.

use apoet_domains::Domain;
use apoet_engine::suspect::{Party, Stuck};
use apoet_engine::{Check, suspect};
use apoet_events::{Thread, Wait};
use apoet_semantics::{Alarm, Hold, NoteKind, Site, Trouble};

use super::{Blockage, Execution};

impl<D: Domain> Execution<'_, '_, D> {
    fn blockage(&self, thread: Thread) -> Option<&Blockage> {
        self.blocked.iter().find(|(blocked, _)| *blocked == thread).map(|(_, blockage)| blockage)
    }

    /// Reports a cycle of waits through a thread that has just blocked.
    pub(super) fn look_for_cycle(&mut self, first: Thread) {
        let mut paths = vec![vec![first]];
        let mut seen = Vec::new();
        while let Some(path) = paths.pop() {
            for &wait in self.blockage(path[path.len() - 1]).into_iter().flat_map(|blockage| &blockage.waits)
            {
                match wait {
                    Wait::Holder(next) | Wait::End(next) if next == first => {
                        return self.confirm_deadlock(&path, false);
                    }
                    Wait::Holder(next) | Wait::End(next) if !seen.contains(&next) => {
                        seen.push(next);
                        paths.push([&path[..], &[next]].concat());
                    }
                    _ => {}
                }
            }
        }
    }

    /// Reports a deadlock in which no thread is left that could help.
    pub fn look_for_standstill(&mut self) {
        let mut is_rootless = true;
        for (thread, runner) in
            (0..).zip(&self.threads).filter_map(|(thread, runner)| Some((thread, runner.as_ref()?)))
        {
            let has_finished = |other: Thread| {
                self.threads
                    .get(other as usize)
                    .is_some_and(|other| other.as_ref().is_some_and(|other| other.has_finished))
            };
            let blockage = self.blockage(thread);
            let waits = blockage.map_or(&[][..], |blockage| &blockage.waits);
            let is_waiting = |other: Thread| {
                self.blocked.iter().any(|(blocked, blockage)| *blocked == other && !blockage.waits.is_empty())
            };
            let is_stuck = waits.iter().any(|&wait| match wait {
                Wait::Holder(other) => has_finished(other) || is_waiting(other),
                Wait::End(other) => is_waiting(other),
                Wait::Anyone => true,
            });
            is_rootless &= !waits.iter().any(|&wait| {
                wait == Wait::Anyone || matches!(wait, Wait::Holder(other) if has_finished(other))
            });
            let runs_on = !runner.is_halted && blockage.is_none();
            let is_bystander =
                thread != 0 && runs_on && self.state.is_bystander(self.replayer.machine.code, thread);
            if !is_stuck && !runner.has_finished && !is_bystander {
                return;
            }
        }
        if !is_rootless && self.ready.clone().into_iter().all(|bystander| self.lasts(bystander)) {
            let stuck: Vec<Thread> = self
                .blocked
                .iter()
                .filter(|(_, blockage)| !blockage.waits.is_empty())
                .map(|(thread, _)| *thread)
                .collect();
            self.confirm_deadlock(&stuck, true);
        }
    }

    /// Whether a thread gets through its next steps. If it fails, the process ends and nobody waits.
    fn lasts(&mut self, thread: Thread) -> bool {
        let (machine, mut state) = (&mut self.replayer.machine, self.state.clone());
        for _ in 0..self.replayer.params.steps_of_a_bystander {
            let Some(outcome) = machine.act(state, thread).outcomes.pop() else { break };
            let Some(next) = machine.stretch(&outcome.state, thread).steps.pop() else { break };
            state = next;
        }
        let is_stuck = machine.mode.notes.drain(..).any(|note| matches!(note.kind, NoteKind::Stuck));
        let goes_on =
            |alarm: Alarm| matches!(alarm.trouble, Trouble::Fault(fault) if !fault.ends_the_process());
        machine.observations.alarms.drain(..).all(goes_on) && !is_stuck
    }

    fn confirm_deadlock(&mut self, threads: &[Thread], involves_all: bool) {
        if !self.replayer.task.selects(Check::Deadlock) {
            return;
        }
        let runners = (0..).zip(&self.threads).filter(|(thread, _)| involves_all || threads.contains(thread));
        let ends: Vec<usize> = runners.filter_map(|(_, runner)| Some(runner.as_ref()?.last_step)).collect();
        let describe = |execution: &Self, name: &dyn Fn(usize) -> String| {
            let name = |thread: Thread| {
                execution
                    .threads
                    .get(thread as usize)
                    .and_then(Option::as_ref)
                    .map_or("a thread".into(), |runner| name(runner.birth))
            };
            let stuck = threads.iter().filter_map(|&thread| {
                let Blockage { site, waits, awaited, .. } = execution.blockage(thread)?;
                let object = awaited.map_or(String::new(), |(block, offset)| {
                    execution.replayer.machine.names.describe_bytes(block, offset, offset)
                });
                let holds = |thread| {
                    let is_awaited = |hold: &Hold| Some((hold.block, hold.offset)) == *awaited;
                    execution.state.holds(thread).iter().any(is_awaited)
                };
                let awaits = match *waits.first()? {
                    Wait::Holder(writer)
                        if !holds(writer)
                            && execution.blockage(writer).is_some_and(|its| its.awaited == *awaited) =>
                    {
                        format!("{object}, which {} must get first", name(writer))
                    }
                    Wait::Holder(holder) if holder == thread => format!("{object}, which it holds itself"),
                    Wait::Holder(holder) => format!("{object}, which {} holds", name(holder)),
                    Wait::End(other) => format!("the end of {}", name(other)),
                    Wait::Anyone => format!("{object}, which no thread will signal"),
                };
                let party = Party { name: name(thread), holds: execution.state.holds(thread) };
                Some(Stuck {
                    party,
                    place: Site::unpack(*site).user,
                    awaits,
                    is_join: matches!(waits[0], Wait::End(_)),
                })
            });
            suspect::deadlock_finding(&execution.replayer.machine.names, stuck.collect())
        };
        let (key, _) = describe(self, &|_| String::new());
        self.confirm(key, &ends, |execution, slice| {
            let (_, finding) = describe(execution, &|birth| slice.name(birth));
            (finding, slice.trace(&execution.replayer.machine, &[]))
        });
    }
}
