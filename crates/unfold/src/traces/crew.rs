//! Dividing one exploration between explorers that each have a system of their own.
//!
//! When one is idle, another hands its first choices over to the crew. Each thread that is wanted at
//! such a choice, now or later, becomes a job, in which those wanted before it sleep. So the crew
//! covers the same traces as one explorer, each once.
//!
//! Systems may number threads differently, so the crew names them by their *rank*: the order in which
//! they started in the execution.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::execution::Position;
use super::{Choice, End, Explorer, Threads, Transparent, members};
use crate::Thread;

/// How often an idle explorer asks its system whether to go on.
const IDLE_POLL: Duration = Duration::from_millis(1);

#[derive(Default)]
pub struct Crew {
    board: Mutex<Board>,
    changed: Condvar,
    is_idle: AtomicBool,
    is_disbanded: AtomicBool,
}

#[derive(Default)]
struct Board {
    /// For each shared choice, the branch that leads to it and the ranks that are wanted there.
    choices: Vec<(Option<Branch>, Threads)>,
    jobs: Vec<Branch>,
    /// Jobs that have been taken and finished. The leader begins with one that it has not taken.
    taken: u64,
    finished: u64,
}

/// One way to go on at a shared choice.
#[derive(Clone, Copy)]
pub(super) struct Branch {
    choice: usize,
    rank: Thread,
    done: Threads,
}

impl Board {
    fn want(&mut self, choice: usize, rank: Thread) {
        let wanted = &mut self.choices[choice].1;
        self.jobs.push(Branch { choice, rank, done: *wanted });
        *wanted |= 1 << rank;
    }
}

impl Crew {
    fn board(&self) -> MutexGuard<'_, Board> {
        self.board.lock().unwrap_or_else(PoisonError::into_inner)
    }

    #[inline]
    pub(super) fn is_idle(&self) -> bool {
        self.is_idle.load(Ordering::Relaxed)
    }

    #[inline]
    pub(super) fn is_disbanded(&self) -> bool {
        self.is_disbanded.load(Ordering::Relaxed)
    }

    /// Stops the others, unless the exploration is complete.
    pub(super) fn disband(&self, end: End) -> End {
        self.is_disbanded.fetch_or(end != End::Complete, Ordering::Relaxed);
        self.changed.notify_all();
        end
    }

    pub(super) fn finish_job(&self) {
        self.board().finished += 1;
    }

    /// Waits for a job, and gives the branches that lead to it.
    pub(super) fn take_job(&self, mut proceed: impl FnMut() -> bool) -> Result<Vec<Branch>, End> {
        loop {
            let mut board = self.board();
            if let Some(job) = board.jobs.pop() {
                board.taken += 1;
                let mut path: Vec<_> =
                    std::iter::successors(Some(job), |branch| board.choices[branch.choice].0).collect();
                path.reverse();
                return Ok(path);
            }
            if board.finished > board.taken {
                return Err(End::Complete);
            }
            self.is_idle.store(true, Ordering::Relaxed);
            drop(self.changed.wait_timeout(board, IDLE_POLL));
            if self.is_disbanded() || !proceed() {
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
    pub(super) fn share(&mut self, crew: &Crew) {
        let (made, left) = (&self.choices[..self.choices.len() - 1], |choice: &Choice| {
            choice.wanted & !choice.asleep & !(1 << choice.thread)
        });
        // Systems may order the ways of an event differently, so the crew cannot name one.
        let (memo, execution) = (&self.runner.memo, &self.runner.execution);
        let is_only_way = |&index: &usize| {
            let stretches = &execution.effects_of(index as Position + 1)[1..];
            made[index].ways.is_power_of_two()
                && stretches
                    .iter()
                    .chain(&execution.effects[..1])
                    .all(|&(_, stretch)| memo[stretch].ways == 1)
        };
        let Some(last) = (self.shared.len().saturating_sub(1)..made.len())
            .take_while(is_only_way)
            .find(|&index| index >= self.shared.len() && left(&made[index]) != 0)
        else {
            return;
        };
        let (by_rank, mut board) = (self.threads_by_rank(), crew.board());
        for index in self.shared.len()..=last {
            let parent = self.shared.last().map(|&choice| {
                let Choice { thread, done, .. } = made[index - 1];
                Branch { choice, rank: rank_of(thread, &by_rank), done: ranks_of(done, &by_rank) }
            });
            let (choice, number) = (&made[index], board.choices.len());
            board.choices.push((parent, ranks_of(choice.done | 1 << choice.thread, &by_rank)));
            members(left(choice)).for_each(|thread| board.want(number, rank_of(thread, &by_rank)));
            self.shared.push(number);
        }
        crew.is_idle.store(false, Ordering::Relaxed);
        crew.changed.notify_all();
    }

    /// Makes a job of `first` at a shared choice, unless one of `initials` has one.
    #[cold]
    pub(super) fn want_shared(&mut self, crew: &Crew, index: usize, initials: Threads, first: Thread) {
        let (by_rank, choice, mut board) = (self.threads_by_rank(), self.shared[index], crew.board());
        if board.choices[choice].1 & ranks_of(initials, &by_rank) == 0 {
            board.want(choice, rank_of(first, &by_rank));
            crew.changed.notify_all();
        }
        self.choices[index].wanted |= threads_of(board.choices[choice].1, &by_rank);
    }

    /// Runs the events that lead to a job, and its first.
    pub(super) fn begin_job(
        &mut self,
        system: &mut impl Transparent<State = State>,
        crew: &Crew,
        path: &[Branch],
    ) -> Result<(), End> {
        self.shared = path.iter().map(|branch| branch.choice).collect();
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
            let result = (1..).zip(path).try_for_each(|(length, branch)| {
                if (branch.done | 1 << branch.rank).ilog2() as usize >= by_rank.len() {
                    by_rank = self.threads_by_rank();
                }
                let (thread, done) = (by_rank[branch.rank as usize], threads_of(branch.done, &by_rank));
                let choice = Choice { thread, done, wanted: done, ..Choice::default() };
                self.repeat(system, &choice, (length == path.len()).then_some(crew))
            });
            is_fresh = result == Err(End::Redivided);
            if !is_fresh {
                return result;
            }
        }
    }
}
