//! The component category, built hole by hole.
//!
//! After Goubault and Haucourt, *A Practical Application of Geometric Semantics to Static Analysis of
//! Concurrent Programs*, section 3.2. One hole cuts the space into zones. An object is a non-empty
//! intersection of one zone of each hole, a morphism is a wall between two objects, and a relation is
//! an edge at which two walls meet.

use std::ops::RangeInclusive;

use rustc_hash::FxHashMap;

use crate::error::Result;
use crate::holes::{Cube, Hole, Side};
use crate::program::Construct;
use crate::{Program, Step};

/// A finite presentation of all paths between all states, up to dihomotopy.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Components {
    /// They partition the valid states, and every morphism leads to a later one.
    pub objects: Vec<Object>,
    /// The generators: every other morphism is a composition of these.
    pub morphisms: Vec<Morphism>,
    /// Two ways around a square, each as two indices of morphisms, that are the same.
    pub relations: Vec<[[usize; 2]; 2]>,
}

/// States between which nothing is decided.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Object {
    /// The object is the valid states within these positions of each process.
    pub bounds: Vec<RangeInclusive<usize>>,
    /// False if holes cut it in pieces, so that a path that enters it cannot take every way out.
    pub is_connected: bool,
}

/// A step that leads from one object to another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Morphism {
    /// The object that is left, as an index into [`Components::objects`].
    pub source: usize,
    /// What crosses the wall between the two.
    pub step: Step,
    /// The object that is entered, whose index is higher.
    pub target: usize,
}

impl Program {
    /// Each process must be a sequence of actions that wait only for resources.
    pub fn components(&self) -> Result<Components> {
        self.refuse(&Construct::ALL, "the component category is")?;
        let Some(cube) = self.cube() else { return self.too_many_holes("the component category") };
        let mut cells =
            vec![Cell { low: vec![0; cube.ends.len()], high: cube.ends.clone(), orders: Vec::new() }];
        for hole in &cube.holes {
            let mut finer = Vec::new();
            for cell in cells {
                self.stop.check()?;
                cell.split(hole, &mut finer);
            }
            cells = finer;
        }
        cells.sort_by_cached_key(|cell| {
            (zones(&cube, &cell.low).iter().map(|&zone| usize::from(zone)).sum::<usize>(), cell.low.clone())
        });
        category(&cube, &cells)
    }
}

/// Once `second` has reached its side of a hole, `first` has left its own.
#[derive(Clone, Copy)]
struct Order {
    first: Side,
    second: Side,
}

/// The states between two corners that respect some orders. The corners do so themselves.
#[derive(Clone)]
struct Cell {
    low: Vec<usize>,
    high: Vec<usize>,
    orders: Vec<Order>,
}

impl Cell {
    fn split(self, hole: &Hole, into: &mut Vec<Cell>) {
        let &[one, other] = hole.as_slice() else { return self.split_into_boxes(hole, false, into) };
        let mut add = |bounds: [(usize, usize, usize); 2], order: Option<Order>| {
            if bounds
                .iter()
                .all(|&(process, low, high)| low <= self.high[process] && self.low[process] <= high)
            {
                let mut cell = self.clone();
                bounds.iter().for_each(|&(process, low, high)| cell.clamp(process, low, high));
                cell.orders.extend(order);
                into.extend(cell.tightened());
            }
        };
        // The four zones of a mutex: neither has come, one or the other goes first, both have left.
        add([(one.process, 0, one.low - 1), (other.process, 0, other.low - 1)], None);
        for (first, second) in [(one, other), (other, one)] {
            add(
                [(first.process, first.low, usize::MAX), (second.process, 0, second.high)],
                Some(Order { first, second }),
            );
        }
        add([(one.process, one.high + 1, usize::MAX), (other.process, other.high + 1, usize::MAX)], None);
    }

    /// Around any other hole, the zones are the boxes that the planes of its faces cut out.
    fn split_into_boxes(self, sides: &[Side], is_outside: bool, into: &mut Vec<Cell>) {
        let Some((&Side { process, low, high }, rest)) = sides.split_first() else {
            return into.extend(is_outside.then_some(self));
        };
        for (low, high, misses) in [(0, low - 1, true), (low, high, false), (high + 1, usize::MAX, true)] {
            let mut cell = self.clone();
            cell.clamp(process, low, high);
            if let Some(cell) = cell.tightened() {
                crate::deeper(|| cell.split_into_boxes(rest, is_outside || misses, into));
            }
        }
    }

    fn clamp(&mut self, process: usize, low: usize, high: usize) {
        self.low[process] = self.low[process].max(low);
        self.high[process] = self.high[process].min(high);
    }

    /// Moves the corners to the least and the greatest state. `None` if there is no state.
    fn tightened(mut self) -> Option<Self> {
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for &Order { first, second } in &self.orders {
                if self.low[second.process] >= second.low && self.low[first.process] <= first.high {
                    (self.low[first.process], changed) = (first.high + 1, true);
                }
                if self.high[first.process] <= first.high && self.high[second.process] >= second.low {
                    (self.high[second.process], changed) = (second.low - 1, true);
                }
            }
        }
        self.low.iter().zip(&self.high).all(|(low, high)| low <= high).then_some(self)
    }

    /// Whether a path inside the cell leads from its least to its greatest state.
    fn is_connected(&self) -> bool {
        let mut point = self.low.clone();
        loop {
            let mut limits = self.high.clone();
            for Order { second, .. } in
                self.orders.iter().filter(|it| point[it.first.process] <= it.first.high)
            {
                limits[second.process] = limits[second.process].min(second.low - 1);
            }
            if limits == point {
                return point == self.high;
            }
            point = limits;
        }
    }
}

/// The zone of each hole that a valid state lies in. A step never lowers a number.
fn zones(cube: &Cube, state: &[usize]) -> Vec<u8> {
    let phase =
        |side: &Side| u8::from(state[side.process] >= side.low) + u8::from(state[side.process] > side.high);
    let mut zones = Vec::new();
    for hole in &cube.holes {
        match hole.as_slice() {
            [one, other] => zones.push(match (phase(one), phase(other)) {
                (0, 0) => 0,
                (2, 2) => 3,
                (one, other) => 1 + u8::from(one < other),
            }),
            sides => zones.extend(sides.iter().map(phase)),
        }
    }
    zones
}

fn category(cube: &Cube, cells: &[Cell]) -> Result<Components> {
    let numbers: FxHashMap<Vec<u8>, usize> =
        cells.iter().map(|cell| zones(cube, &cell.low)).zip(0..).collect();
    let touching = cube.holes_by_process();
    let crossing = |cell: &Cell, processes: &[usize]| leaving_state(cube, &touching, cell, processes);

    let (mut morphisms, mut walls) = (Vec::new(), FxHashMap::default());
    for (source, cell) in cells.iter().enumerate() {
        cube.stop.check()?;
        for process in (0..cube.ends.len()).filter(|&process| cell.high[process] < cube.ends[process]) {
            if let Some(beyond) = crossing(cell, &[process]) {
                let step = Step { process, from: cell.high[process], to: beyond[process] };
                walls.insert((source, process), morphisms.len());
                morphisms.push(Morphism { source, step, target: numbers[&zones(cube, &beyond)] });
            }
        }
    }

    let mut relations = Vec::new();
    for (one, &Morphism { source, step, target }) in morphisms.iter().enumerate() {
        cube.stop.check()?;
        for (other, beside) in
            morphisms.iter().enumerate().skip(one + 1).take_while(|(_, it)| it.source == source)
        {
            if crossing(&cells[source], &[step.process, beside.step.process]).is_some() {
                let second = [walls[&(target, beside.step.process)], walls[&(beside.target, step.process)]];
                relations.push([[one, second[0]], [other, second[1]]]);
            }
        }
    }

    let object = |cell: &Cell| Object {
        bounds: cell.low.iter().zip(&cell.high).map(|(&low, &high)| low..=high).collect(),
        is_connected: cell.is_connected(),
    };
    Ok(Components { objects: cells.iter().map(object).collect(), morphisms, relations })
}

/// The state that is reached from the greatest one of the cell when each of `processes` takes a step.
/// `None` if, in some order, they run into a hole.
///
/// No other state of the cell does better: it differs only in that a process which goes first at a hole
/// may not have left it yet.
fn leaving_state(
    cube: &Cube,
    touching: &[Vec<usize>],
    cell: &Cell,
    processes: &[usize],
) -> Option<Vec<usize>> {
    let is_met = |side: &Side| {
        let position = cell.high[side.process];
        side.contains(position) || processes.contains(&side.process) && side.contains(position + 1)
    };
    let mut holes = processes.iter().flat_map(|&process| &touching[process]);
    if holes.any(|&hole| cube.holes[hole].iter().all(is_met)) {
        return None;
    }
    let mut state = cell.high.clone();
    processes.iter().for_each(|&process| state[process] += 1);
    Some(state)
}
