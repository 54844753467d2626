//! The states of one program as decision diagrams.

use std::sync::Arc;

use super::Region;
use super::closure::{Opening, Shift, closure};
use super::diagram::{ALL, Forest, NONE, Operation, Set};
use crate::error::Result;
use crate::holes::Hole;
use crate::program::Node;
use crate::syntax::Action;
use crate::{Position, Process, Program, Step};

/// Which process each level of a diagram stands for.
#[derive(Debug)]
pub struct Layout {
    pub program: Program,
    pub process_at: Vec<usize>,
    pub level_of: Vec<usize>,
    /// For each resource, the processes that take or release it, or hold it for a nested one.
    users: Vec<Vec<usize>>,
}

impl Layout {
    /// Puts processes that share a resource next to each other, on which the size of a diagram hinges.
    pub fn new(program: &Program) -> Arc<Self> {
        let count = program.processes.len();
        let mut users = vec![Vec::new(); program.names.resources.len()];
        let mut used = vec![Vec::new(); count];
        for (process, _, position) in program.positions() {
            for (resource, _) in position.held.iter() {
                if users[resource].last() != Some(&process) {
                    users[resource].push(process);
                    used[process].push(resource);
                }
            }
        }
        let (mut process_at, mut level_of) = (Vec::new(), vec![usize::MAX; count]);
        let mut is_followed = vec![false; users.len()];
        let mut pending: Vec<usize> = (0..count).rev().collect();
        while let Some(process) = pending.pop() {
            if level_of[process] != usize::MAX {
                continue;
            }
            level_of[process] = process_at.len();
            process_at.push(process);
            // The resource with the fewest users is followed first.
            used[process].sort_by_key(|&resource| std::cmp::Reverse(users[resource].len()));
            for &resource in &used[process] {
                if !std::mem::replace(&mut is_followed[resource], true) {
                    pending.extend(users[resource].iter().rev());
                }
            }
            for position in &program.processes[process].positions {
                if let Node::Fork(children) = &position.node {
                    pending.extend(children.iter().rev());
                }
            }
        }
        Arc::new(Self { program: program.clone(), process_at, level_of, users })
    }

    pub fn process(&self, level: usize) -> &Process {
        &self.program.processes[self.process_at[level]]
    }
}

pub struct Space {
    pub layout: Arc<Layout>,
    pub forest: Forest,
}

impl Space {
    pub fn new(layout: Arc<Layout>) -> Self {
        let widths =
            (0..layout.process_at.len()).map(|level| layout.process(level).positions.len()).collect();
        Self { forest: Forest::new(widths, layout.program.stop.clone()), layout }
    }

    pub fn region(&self, set: Set) -> Region {
        Region { layout: self.layout.clone(), diagram: self.forest.export(set) }
    }

    /// The states in which each of the given processes is at an admitted position.
    pub fn block(
        &mut self,
        processes: impl Iterator<Item = usize>,
        admits: impl Fn(usize, usize) -> bool,
    ) -> Set {
        let mut levels: Vec<usize> = processes.map(|process| self.layout.level_of[process]).collect();
        levels.sort_unstable();
        levels.dedup();
        levels.into_iter().rfold(ALL, |below, level| {
            self.forest.restrict(level, |position| admits(self.layout.process_at[level], position), below)
        })
    }

    fn state(&mut self, state: &[usize]) -> Set {
        self.block(0..state.len(), |process, position| state[process] == position)
    }

    pub fn at(&mut self, process: usize, admits: impl Fn(usize) -> bool) -> Set {
        self.forest.restrict(self.layout.level_of[process], admits, ALL)
    }

    pub fn holes(&mut self, holes: &[Hole]) -> Result<Set> {
        let block = |hole: &Hole| {
            let side = |process| hole[hole.partition_point(|side| side.process < process)];
            self.block(hole.iter().map(|side| side.process), |process, at| side(process).contains(at))
        };
        let blocks = holes.iter().map(block).collect();
        self.forest.combine(Operation::Union, blocks)
    }

    /// All states: a nested process runs exactly while its parent is at the join.
    pub fn everything(&mut self) -> Result<Set> {
        let (layout, mut rules) = (self.layout.clone(), Vec::new());
        for (parent, join, position) in layout.program.positions() {
            let Node::Join(children) = &position.node else { continue };
            for &child in children {
                let idle = layout.program.processes[child].idle();
                let is_on = |process, at| if process == parent { at == join } else { Some(at) != idle };
                let running = self.block([parent, child].into_iter(), is_on);
                let resting = self.block([parent, child].into_iter(), |process, at| !is_on(process, at));
                rules.push(self.forest.apply(Operation::Union, running, resting)?);
            }
        }
        self.forest.combine(Operation::Intersection, rules)
    }

    pub fn valid(&mut self) -> Result<Set> {
        let mut rules = vec![self.everything()?];
        for resource in 0..self.layout.users.len() {
            rules.push(self.at_most(
                resource,
                |at| at.held.of(resource),
                self.layout.program.capacity(resource),
            )?);
        }
        self.forest.combine(Operation::Intersection, rules)
    }

    pub fn at_most(&mut self, resource: usize, weight: impl Fn(&Position) -> i64, bound: i64) -> Result<Set> {
        let weights = self.layout.users[resource].iter().map(|&process| {
            let positions = &self.layout.program.processes[process].positions;
            (self.layout.level_of[process], positions.iter().map(&weight).collect())
        });
        self.forest.at_most(weights.collect(), bound)
    }

    pub fn reachable(&mut self, valid: Set) -> Result<Set> {
        let start = self.state(&self.layout.program.start());
        self.closure(start, valid, |step| step)
    }

    /// The states from which the final one can be reached.
    pub fn viable(&mut self, valid: Set) -> Result<Set> {
        let finish = self.layout.program.finish().map_or(NONE, |finish| self.state(&finish));
        self.closure(finish, valid, Step::reversed)
    }

    pub fn closure(&mut self, start: Set, valid: Set, direct: fn(Step) -> Step) -> Result<Set> {
        let shift = |Step { process, from, to }| Shift { level: self.layout.level_of[process], from, to };
        let shifts = |steps: Vec<Step>| steps.into_iter().map(direct).map(shift).collect::<Vec<_>>();
        let (moves, waiters) = self.layout.program.all_moves();
        let opening = |(barrier, steps): (usize, _)| {
            let mut shifts = shifts(steps);
            shifts.sort_by_key(|shift| shift.level);
            Opening { shifts, size: self.layout.program.names.barriers.sizes[barrier] }
        };
        let openings: Vec<Opening> = waiters.into_iter().map(opening).collect();
        let moves = moves.into_iter().map(shifts).collect();
        closure(&mut self.forest, start, valid, moves, &openings)
    }

    /// The states in which too few processes wait at a barrier to open it.
    pub fn shut(&mut self, barrier: usize) -> Result<Set> {
        let program = &self.layout.program;
        let waits = |at: &Position| i64::from(at.node == Node::Act(Action::Wait(barrier)));
        let levels = 0..program.processes.len();
        let weights =
            levels.map(|level| (level, self.layout.process(level).positions.iter().map(waits).collect()));
        self.forest.at_most(weights.collect(), program.names.barriers.sizes[barrier] as i64 - 1)
    }
}
