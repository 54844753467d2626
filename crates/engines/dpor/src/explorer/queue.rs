//! Dividing one exploration between explorers that each have a system of their own.
//!
//! When one is idle, another hands its first choices over to the queue. Each thread that is wanted at
//! such a choice, now or later, becomes a job, in which those wanted before it sleep. So together they
//! cover the same traces as one explorer, each once.
//!
//! Systems may number threads differently, so the queue names them by their *rank*: the order in which
//! they started in the execution.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use apoet_events::Thread;

use super::execution::Position;
use super::{Choice, End, Explorer, Threads, members};
use crate::{Params, Transparent};

/// The jobs of the explorers that share one exploration.
#[derive(Default)]
pub struct WorkQueue {
    jobs: Mutex<Jobs>,
    changed: Condvar,
    is_idle: AtomicBool,
    is_closed: AtomicBool,
}

#[derive(Default)]
struct Jobs {
    /// For each shared choice, the decision that leads to it and the ranks that are wanted there.
    choices: Vec<(Option<Decision>, Threads)>,
    open: Vec<Decision>,
    /// Jobs that have been taken and finished. The leader begins with one that it has not taken.
    taken: u64,
    finished: u64,
}

/// The thread that goes on at a shared choice.
#[derive(Clone, Copy)]
pub(super) struct Decision {
    choice: usize,
    rank: Thread,
    done: Threads,
}

impl Jobs {
    fn want(&mut self, choice: usize, rank: Thread) {
        let wanted = &mut self.choices[choice].1;
        self.open.push(Decision { choice, rank, done: *wanted });
        *wanted |= 1 << rank;
    }
}

impl WorkQueue {
    fn jobs(&self) -> MutexGuard<'_, Jobs> {
        self.jobs.lock().unwrap_or_else(PoisonError::into_inner)
    }

    #[inline]
    pub(super) fn is_idle(&self) -> bool {
        self.is_idle.load(Ordering::Relaxed)
    }

    #[inline]
    pub(super) fn is_closed(&self) -> bool {
        self.is_closed.load(Ordering::Relaxed)
    }

    /// Stops the others, unless the exploration is complete.
    pub(super) fn close(&self, end: End) -> End {
        self.is_closed.fetch_or(end != End::Complete, Ordering::Relaxed);
        self.changed.notify_all();
        end
    }

    pub(super) fn finish_job(&self) {
        self.jobs().finished += 1;
    }

    /// Waits for a job, and gives the decisions that lead to it.
    pub(super) fn take_job(&self, mut proceed: impl FnMut() -> bool) -> Result<Vec<Decision>, End> {
        loop {
            let mut jobs = self.jobs();
            if let Some(job) = jobs.open.pop() {
                jobs.taken += 1;
                let mut path: Vec<_> =
                    std::iter::successors(Some(job), |decision| jobs.choices[decision.choice].0).collect();
                path.reverse();
                return Ok(path);
            }
            if jobs.finished > jobs.taken {
                return Err(End::Complete);
            }
            self.is_idle.store(true, Ordering::Relaxed);
            drop(self.changed.wait_timeout(jobs, Params::IDLE_POLL));
            if self.is_closed() || !proceed() {
                return Err(End::Stopped);
            }
        }
    }
}

fn ranks_of(threads: Threads, by_rank: &[Thread]) -> Threads {
    (0..).zip(by_rank).map(|(rank, thread)| (threads >> thread & 1) << rank).sum()
}

fn threads_of(ranks: Threads, by_rank: &[Thread]) -> Threads {
    members(ranks).map(|rank| 1 << by_rank[rank as usize]).sum()
}

fn rank_of(thread: Thread, by_rank: &[Thread]) -> Thread {
    ranks_of(1 << thread, by_rank).trailing_zeros()
}

impl<State: Clone> Explorer<State> {
    fn threads_by_rank(&self) -> Vec<Thread> {
        let mut started: Threads = 0;
        let runners = self.runner.execution.effects.iter().map(|&(thread, _)| thread);
        let is_new = |thread: &Thread| {
            let was_started = started >> thread & 1 == 1;
            started |= 1 << thread;
            !was_started
        };
        runners.filter(is_new).collect()
    }

    /// Hands over the choices up to the first that has threads left.
    pub(super) fn share(&mut self, queue: &WorkQueue) {
        let (made, left) = (&self.choices[..self.choices.len() - 1], |choice: &Choice| {
            choice.wanted & !choice.asleep & !(1 << choice.thread)
        });
        // Systems may order the branches of an event differently, so the queue cannot name one.
        let (memo, execution) = (&self.runner.memo, &self.runner.execution);
        let is_only_branch = |&index: &usize| {
            let stretches = &execution.effects_of(index as Position + 1)[1..];
            made[index].branches.is_power_of_two()
                && stretches
                    .iter()
                    .chain(&execution.effects[..1])
                    .all(|&(_, stretch)| memo[stretch].branches == 1)
        };
        let Some(last) = (self.shared.len().saturating_sub(1)..made.len())
            .take_while(is_only_branch)
            .find(|&index| index >= self.shared.len() && left(&made[index]) != 0)
        else {
            return;
        };
        let (by_rank, mut jobs) = (self.threads_by_rank(), queue.jobs());
        for index in self.shared.len()..=last {
            let parent = self.shared.last().map(|&choice| {
                let Choice { thread, done, .. } = made[index - 1];
                Decision { choice, rank: rank_of(thread, &by_rank), done: ranks_of(done, &by_rank) }
            });
            let (choice, number) = (&made[index], jobs.choices.len());
            jobs.choices.push((parent, ranks_of(choice.done | 1 << choice.thread, &by_rank)));
            members(left(choice)).for_each(|thread| jobs.want(number, rank_of(thread, &by_rank)));
            self.shared.push(number);
        }
        queue.is_idle.store(false, Ordering::Relaxed);
        queue.changed.notify_all();
    }

    /// Makes a job of `first` at a shared choice, unless one of `initials` has one.
    #[cold]
    pub(super) fn want_shared(&mut self, queue: &WorkQueue, index: usize, initials: Threads, first: Thread) {
        let (by_rank, choice, mut jobs) = (self.threads_by_rank(), self.shared[index], queue.jobs());
        if jobs.choices[choice].1 & ranks_of(initials, &by_rank) == 0 {
            jobs.want(choice, rank_of(first, &by_rank));
            queue.changed.notify_all();
        }
        self.choices[index].wanted |= threads_of(jobs.choices[choice].1, &by_rank);
    }

    /// Runs the events that lead to a job, and its first.
    pub(super) fn begin_job(
        &mut self,
        system: &mut impl Transparent<State = State>,
        queue: &WorkQueue,
        path: &[Decision],
    ) -> Result<(), End> {
        self.shared = path.iter().map(|decision| decision.choice).collect();
        let mut is_fresh = self.choices.is_empty();
        loop {
            if is_fresh {
                self.rebuild(system, &[])?;
            }
            while self.runner.execution.top() > 0 {
                self.runner.undo();
            }
            (self.choices, self.sleepers) = (vec![Choice::default()], Vec::new());
            let mut by_rank = Vec::new();
            let result = (1..).zip(path).try_for_each(|(length, decision)| {
                if (decision.done | 1 << decision.rank).ilog2() as usize >= by_rank.len() {
                    by_rank = self.threads_by_rank();
                }
                let (thread, done) = (by_rank[decision.rank as usize], threads_of(decision.done, &by_rank));
                let choice = Choice { thread, done, wanted: done, ..Choice::default() };
                self.repeat(system, &choice, (length == path.len()).then_some(queue))
            });
            is_fresh = result == Err(End::Redivided);
            if !is_fresh {
                return result;
            }
        }
    }
}
