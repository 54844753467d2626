//! Deadlocks and doomed boxes, from the intersections of holes.
//!
//! A deadlock is a corner: every process stands at its end or right before the lower face of a hole
//! (Fajstrup, Goubault and Raussen, *Detecting Deadlocks in Concurrent Systems*, Proposition 3).
//! Instead of trying all sets of holes, the search follows who waits for whom: a hole stops one process
//! only while the others stay inside its sides, so those have to be stopped in turn.

use std::collections::{BTreeMap, BTreeSet};

use crate::deeper;
use crate::holes::{Cube, Hole, Side};

/// The steps that any search may take. Beyond them, decision diagrams are the better bet.
const BASE_FUEL: usize = 2_000_000;

/// Further steps for each pair of processes, since a ring of waiting processes can be entered anywhere.
const FUEL_PER_PAIR: usize = 32;

impl Cube {
    /// Offers every valid state from which no step leads on, the final one included, until `accept`
    /// returns `Some(false)`. `None` if the search, or `accept`, gave up.
    pub fn for_each_corner(&self, accept: &mut dyn FnMut(&[usize]) -> Option<bool>) -> Option<()> {
        let mut search = Search::new(self.clone());
        search.find_walls()?;
        let mut seen = BTreeSet::new();
        let mut accept_once =
            |state: Vec<usize>| if seen.insert(state.clone()) { accept(&state) } else { Some(true) };
        search.complete_corner(0, 0, &mut accept_once).map(|_| ())
    }

    /// The cube in which the doomed states are holes too. `None` if the search gave up.
    ///
    /// The box under a corner cannot be left (Proposition 4). It becomes a hole, which makes new corners.
    pub fn without_doomed(&self) -> Option<Cube> {
        let mut search = Search::new(self.clone());
        loop {
            let known = search.cube.holes.len();
            search.find_walls()?;
            for first in 0..self.ends.len() {
                search
                    .try_walls(first, first, &mut |search| search.complete_trap(first, 0).map(|()| true))?;
            }
            if search.cube.holes.len() == known {
                return Some(search.cube);
            }
        }
    }
}

struct Search {
    cube: Cube,
    touching: Vec<Vec<usize>>,
    /// For each process, the positions at which it can be stopped for good, with the holes that do it.
    walls: Vec<BTreeSet<(usize, usize)>>,
    /// The positions that each process can still have in the corner.
    ranges: Vec<(usize, usize)>,
    is_pinned: Vec<bool>,
    /// The pinned processes, each with the hole that stops it.
    blockers: Vec<(usize, usize)>,
    /// The earlier ranges of the processes that were narrowed.
    trail: Vec<(usize, (usize, usize))>,
    fuel: usize,
}

/// Goes on with a search. `Some(false)` ends it early, and `None` gives it up.
type Continuation<'a> = dyn FnMut(&mut Search) -> Option<bool> + 'a;

impl Search {
    fn new(cube: Cube) -> Self {
        let count = cube.ends.len();
        Self {
            touching: cube.holes_by_process(),
            walls: Vec::new(),
            ranges: cube.ends.iter().map(|&end| (0, end)).collect(),
            is_pinned: vec![false; count],
            blockers: Vec::new(),
            trail: Vec::new(),
            fuel: BASE_FUEL + FUEL_PER_PAIR * count * count,
            cube,
        }
    }

    fn spend(&mut self, steps: usize) -> Option<()> {
        self.cube.stop.check().ok()?;
        self.fuel = self.fuel.checked_sub(steps)?;
        Some(())
    }

    /// Keeps only the lower faces whose other processes can be stopped inside the hole.
    /// Locks that are taken in one order leave none.
    fn find_walls(&mut self) -> Option<()> {
        self.walls = vec![BTreeSet::new(); self.cube.ends.len()];
        for (index, hole) in self.cube.holes.iter().enumerate() {
            for side in hole.iter().filter(|side| side.low > 0) {
                self.walls[side.process].insert((side.low - 1, index));
            }
        }
        let mut changed = true;
        while std::mem::take(&mut changed) {
            self.spend(self.cube.holes.len())?;
            for (index, hole) in self.cube.holes.iter().enumerate() {
                let can_stay = |side: &Side| {
                    side.high == self.cube.ends[side.process]
                        || self.walls[side.process].range((side.low, 0)..(side.high + 1, 0)).next().is_some()
                };
                let leaving: Vec<&Side> = hole.iter().filter(|side| !can_stay(side)).take(2).collect();
                for side in
                    hole.iter().filter(|side| side.low > 0 && leaving.iter().any(|other| other != side))
                {
                    changed |= self.walls[side.process].remove(&(side.low - 1, index));
                }
            }
        }
        Some(())
    }

    /// The first process from `cursor` on in the trail that would leave its range unless it is stopped.
    fn next_to_stop(&self, cursor: usize) -> Option<(usize, usize)> {
        let narrowed = self.trail.iter().map(|&(process, _)| process).enumerate();
        narrowed.skip(cursor).find(|&(_, process)| !self.is_pinned[process] && self.is_bounded(process))
    }

    fn is_bounded(&self, process: usize) -> bool {
        self.ranges[process].1 < self.cube.ends[process]
    }

    /// All processes below `unpinned` are pinned.
    fn complete_corner(
        &mut self,
        cursor: usize,
        unpinned: usize,
        accept: &mut dyn FnMut(Vec<usize>) -> Option<bool>,
    ) -> Option<bool> {
        if let Some((cursor, process)) = self.next_to_stop(cursor) {
            return self
                .try_walls(process, 0, &mut |search| search.complete_corner(cursor, unpinned, accept));
        }
        let Some(process) = (unpinned..self.ranges.len()).find(|&process| !self.is_pinned[process]) else {
            return accept(self.ranges.iter().map(|&(position, _)| position).collect());
        };
        let cursor = self.trail.len();
        let mut go_on = |search: &mut Self| search.complete_corner(cursor, process, accept);
        Some(
            self.try_walls(process, 0, &mut go_on)?
                && self.pin(process, self.cube.ends[process], None, 0, &mut go_on)?,
        )
    }

    /// Stops only as many processes as hold each other back. Each such set is found from its lowest
    /// member, `first`.
    fn complete_trap(&mut self, first: usize, cursor: usize) -> Option<()> {
        if let Some((cursor, process)) = self.next_to_stop(cursor) {
            self.try_walls(process, first, &mut |search| search.complete_trap(first, cursor).map(|()| true))?;
            return Some(());
        }
        let mut sides: BTreeMap<usize, Side> = BTreeMap::new();
        for &(stopped, hole) in &self.blockers {
            for &side in &self.cube.holes[hole] {
                let side =
                    if side.process == stopped { Side { low: 0, high: side.low - 1, ..side } } else { side };
                let common = sides.entry(side.process).or_insert(side);
                (common.low, common.high) = (common.low.max(side.low), common.high.min(side.high));
            }
        }
        sides.keys().for_each(|&process| self.touching[process].push(self.cube.holes.len()));
        self.cube.holes.push(sides.into_values().collect());
        Some(())
    }

    fn try_walls(&mut self, process: usize, first: usize, go_on: &mut Continuation) -> Option<bool> {
        let (low, high) = self.ranges[process];
        let walls: Vec<_> = self.walls[process].range((low, 0)..(high + 1, 0)).copied().collect();
        for (position, hole) in walls {
            if !self.pin(process, position, Some(hole), first, go_on)? {
                return Some(false);
            }
        }
        Some(true)
    }

    /// Goes on with `process` at `position` and the others inside `blocker`, unless that is
    /// impossible, lies in a hole, or needs a process below `first` to be stopped.
    fn pin(
        &mut self,
        process: usize,
        position: usize,
        blocker: Option<usize>,
        first: usize,
        go_on: &mut Continuation,
    ) -> Option<bool> {
        self.spend(1)?;
        let (mark, blockers) = (self.trail.len(), self.blockers.len());
        self.narrow(Side { process, low: position, high: position });
        self.is_pinned[process] = true;
        self.blockers.extend(blocker.map(|hole| (process, hole)));
        let fits = blocker.is_none_or(|hole| {
            (0..self.cube.holes[hole].len()).all(|index| {
                let side = self.cube.holes[hole][index];
                side.process == process
                    || self.narrow(side) && (side.process >= first || !self.is_bounded(side.process))
            })
        });
        let mut outcome = Some(true);
        if fits {
            self.spend(self.touching[process].len())?;
            if !self.touching[process].iter().any(|&hole| self.lies_in(&self.cube.holes[hole])) {
                outcome = deeper(|| go_on(self));
            }
        }
        self.is_pinned[process] = false;
        self.blockers.truncate(blockers);
        for (process, range) in self.trail.drain(mark..).rev() {
            self.ranges[process] = range;
        }
        outcome
    }

    /// Whether any position is left.
    fn narrow(&mut self, side: Side) -> bool {
        let range = &mut self.ranges[side.process];
        self.trail.push((side.process, *range));
        *range = (range.0.max(side.low), range.1.min(side.high));
        range.0 <= range.1
    }

    fn lies_in(&self, hole: &Hole) -> bool {
        hole.iter()
            .all(|side| side.low <= self.ranges[side.process].0 && self.ranges[side.process].1 <= side.high)
    }
}
