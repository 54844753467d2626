//! Sets of states: the boolean algebra, and the valid, forbidden, doomed and unreachable ones.

mod closure;
mod crowds;
mod diagram;
mod normal_form;
mod space;
mod stuck;

use std::sync::Arc;

use num_bigint::BigUint;

use crate::error::Result;
use crate::program::Construct;
use crate::{Process, Program, deeper};
use diagram::{ALL, Diagram, NONE, Operation, Set};
use space::{Layout, Space};

/// A set of states of one program.
///
/// Guards count as free choices here: a region knows nothing of the variables.
#[derive(Clone, Debug)]
pub struct Region {
    layout: Arc<Layout>,
    diagram: Diagram,
}

/// The states in which each of some processes is at one of some positions.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Block {
    /// Processes with their positions. A process that is not listed can be anywhere.
    pub sides: Vec<(usize, Vec<usize>)>,
}

impl Program {
    /// The states in which no resource is over its capacity.
    pub fn valid(&self) -> Result<Region> {
        let (space, valid) = self.valid_space()?;
        Ok(space.region(valid))
    }

    /// The states in which a resource is over its capacity.
    pub fn forbidden(&self) -> Result<Region> {
        self.valid()?.complement()
    }

    /// The valid states from which the final state cannot be reached.
    pub fn doomed(&self) -> Result<Region> {
        let (mut space, valid) = self.valid_space()?;
        let doomed = match self.cube().and_then(|cube| Some((cube.without_doomed()?, cube.holes.len()))) {
            Some((cube, forbidden)) => space.holes(&cube.holes[forbidden..])?,
            None => space
                .viable(valid)
                .and_then(|viable| space.forest.apply(Operation::Difference, ALL, viable))?,
        };
        space.forest.apply(Operation::Intersection, valid, doomed).map(|set| space.region(set))
    }

    /// The valid states to which no path leads from the start.
    pub fn unreachable(&self) -> Result<Region> {
        let (mut space, valid) = self.valid_space()?;
        let cube = self.cube().map(|cube| (cube.holes.len(), cube.mirrored()));
        let unreachable = match cube.and_then(|(forbidden, cube)| Some((cube.without_doomed()?, forbidden))) {
            Some((cube, forbidden)) => space.holes(&cube.mirrored().holes[forbidden..])?,
            None => {
                space.reachable(valid).and_then(|set| space.forest.apply(Operation::Difference, ALL, set))?
            }
        };
        space.forest.apply(Operation::Intersection, valid, unreachable).map(|set| space.region(set))
    }

    /// The states of a block. Processes and positions that do not exist add none.
    pub fn region(&self, block: &Block) -> Result<Region> {
        let mut space = Space::new(Layout::new(self));
        let mut rules = vec![space.everything()?];
        for (process, positions) in &block.sides {
            let exists = *process < self.processes.len();
            rules.push(if exists {
                space.block([*process].into_iter(), |_, at| positions.contains(&at))
            } else {
                NONE
            });
        }
        space.forest.combine(Operation::Intersection, rules).map(|set| space.region(set))
    }

    /// The reachable states, and at most `limit` deadlocks among them.
    pub(crate) fn reachable_and_deadlocks(&self, limit: usize) -> Result<(Region, Vec<Vec<usize>>)> {
        let (mut space, valid) = self.valid_space()?;
        let reachable = space.reachable(valid)?;
        let (stuck, blocked) = space.stuck_and_blocked()?;
        let stuck = space.forest.apply(Operation::Intersection, reachable, stuck)?;
        let mut deadlocks = space.region(stuck).states(limit)?;
        // If every loop can be left, whoever does not wait forever can run to its end.
        if deadlocks.len() < limit && self.processes.iter().any(Process::has_endless_loop) {
            let waits = space.waiting_forever(reachable, stuck, &blocked)?;
            deadlocks.extend(space.examples(waits, limit - deadlocks.len())?);
        }
        Ok((space.region(reachable), deadlocks))
    }

    fn valid_space(&self) -> Result<(Space, Set)> {
        self.refuse(&[Construct::Queue], "regions are")?;
        let mut space = Space::new(Layout::new(self));
        let valid = space.valid()?;
        Ok((space, valid))
    }
}

impl PartialEq for Region {
    fn eq(&self, other: &Self) -> bool {
        self.is_of_same_program(other) && self.diagram == other.diagram
    }
}

impl Eq for Region {}

impl Region {
    /// Whether it has no state. This takes constant time, unlike [`Self::count`].
    pub fn is_empty(&self) -> bool {
        self.diagram.root == NONE
    }

    /// Whether `state` is in the region. A slice that is no state of the program is not.
    pub fn contains(&self, state: &[usize]) -> bool {
        let processes = &self.layout.program.processes;
        state.len() == processes.len()
            && state
                .iter()
                .zip(processes.iter())
                .all(|(&position, process)| position < process.positions.len())
            && self.diagram.contains(|level| state[self.layout.process_at[level]])
    }

    /// The number of states.
    pub fn count(&self) -> BigUint {
        // A node's count covers the levels from its own down, so skipped ones are multiplied in.
        let levels = self.layout.process_at.len();
        let level_of = |set| self.diagram.node(set).map_or(levels, |node| node.level);
        let mut counts = vec![BigUint::ZERO, BigUint::from(1u8)];
        let from = |counts: &[BigUint], top: usize, set: Set| {
            let skipped = (top..level_of(set)).filter(|_| set != NONE);
            skipped.fold(counts[set as usize].clone(), |count, level| {
                count * self.layout.process(level).positions.len()
            })
        };
        for node in &self.diagram.nodes {
            counts.push(node.children.iter().map(|&child| from(&counts, node.level + 1, child)).sum());
        }
        from(&counts, 0, self.diagram.root)
    }

    /// The states that are in either region.
    ///
    /// # Panics
    /// If the regions belong to different programs.
    pub fn union(&self, other: &Self) -> Result<Self> {
        self.apply(Operation::Union, other)
    }

    /// The states that are in both regions.
    ///
    /// # Panics
    /// If the regions belong to different programs.
    pub fn intersection(&self, other: &Self) -> Result<Self> {
        self.apply(Operation::Intersection, other)
    }

    /// All other states, valid or not.
    pub fn complement(&self) -> Result<Self> {
        let (mut space, own) = self.open();
        let everything = space.everything()?;
        space.forest.apply(Operation::Difference, everything, own).map(|set| space.region(set))
    }

    /// Every maximal block of the region whose sides are connected. Equal regions have equal lists.
    ///
    /// The list can be exponentially long. It is `None` if it, or that of a part of the region, has
    /// more than `most_sides` sides in all.
    pub fn normal_form(&self, most_sides: usize) -> Result<Option<Vec<Block>>> {
        let (mut space, own) = self.open();
        normal_form::maximal_blocks(&mut space, own, most_sides)
    }

    /// The states that agree with one of this region on where the given processes are.
    pub fn projection(&self, processes: &[usize]) -> Result<Self> {
        let mut space = Space::new(self.layout.clone());
        let mut sets = vec![NONE, ALL];
        for node in &self.diagram.nodes {
            let children = node.children.iter().map(|&child| sets[child as usize]).collect();
            sets.push(if processes.contains(&self.layout.process_at[node.level]) {
                space.forest.node(node.level, children)
            } else {
                space.forest.combine(Operation::Union, children)?
            });
        }
        let everything = space.everything()?;
        let shadow = sets[self.diagram.root as usize];
        space.forest.apply(Operation::Intersection, everything, shadow).map(|set| space.region(set))
    }

    /// At most `limit` of the states.
    pub(crate) fn states(&self, limit: usize) -> Result<Vec<Vec<usize>>> {
        let mut states = Vec::new();
        self.list(self.diagram.root, 0, &mut vec![0; self.layout.process_at.len()], limit, &mut states)?;
        Ok(states)
    }

    fn list(
        &self,
        set: Set,
        level: usize,
        state: &mut [usize],
        limit: usize,
        into: &mut Vec<Vec<usize>>,
    ) -> Result<()> {
        if set == NONE || into.len() >= limit {
            return Ok(());
        }
        if level == state.len() {
            into.push(state.to_vec());
            return self.layout.program.stop.check();
        }
        for position in 0..self.layout.process(level).positions.len() {
            state[self.layout.process_at[level]] = position;
            let node = self.diagram.node(set).filter(|node| node.level == level);
            deeper(|| {
                self.list(node.map_or(set, |node| node.children[position]), level + 1, state, limit, into)
            })?;
        }
        Ok(())
    }

    fn is_of_same_program(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.layout.program.processes, &other.layout.program.processes)
    }

    fn open(&self) -> (Space, Set) {
        let mut space = Space::new(self.layout.clone());
        let set = space.forest.import(&self.diagram);
        (space, set)
    }

    fn apply(&self, operation: Operation, other: &Self) -> Result<Self> {
        assert!(self.is_of_same_program(other), "regions of different programs cannot be combined");
        let (mut space, left) = self.open();
        let right = space.forest.import(&other.diagram);
        space.forest.apply(operation, left, right).map(|set| space.region(set))
    }
}
