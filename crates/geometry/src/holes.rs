//! Sequences of actions as a box of positions, from which the forbidden boxes are cut out.

use std::collections::BTreeMap;

use crate::error::{Result, Stop, invalid};
use crate::holdings::Holdings;
use crate::{Program, deeper};

/// A semaphore of capacity `k` that `n` processes use makes `n` choose `k + 1` holes.
const MOST_SIDES: usize = 2_000_000;

/// The positions `low..=high` of one process.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Side {
    pub process: usize,
    pub low: usize,
    pub high: usize,
}

impl Side {
    pub fn contains(&self, position: usize) -> bool {
        (self.low..=self.high).contains(&position)
    }
}

/// A box, sorted by process. It spans all positions of the processes that it does not mention.
pub type Hole = Vec<Side>;

#[derive(Clone, Debug)]
pub struct Cube {
    /// The last position of each process.
    pub ends: Vec<usize>,
    pub holes: Vec<Hole>,
    pub stop: Stop,
}

impl Program {
    /// The geometry of a straight program, unless it has too many holes.
    pub(crate) fn cube(&self) -> Option<Cube> {
        let lines =
            self.processes.iter().map(|process| process.positions.iter().map(|at| &at.held).collect());
        self.is_straight().then(|| self.cube_of(&lines.collect::<Vec<_>>()))?
    }

    /// `lines` says what each process holds after each number of actions.
    pub(crate) fn cube_of(&self, lines: &[Vec<&Holdings>]) -> Option<Cube> {
        let mut users: BTreeMap<usize, Vec<User>> = BTreeMap::new();
        for (process, line) in lines.iter().enumerate() {
            for (resource, user) in stretches(process, line) {
                users.entry(resource).or_default().push(user);
            }
        }
        let mut digger = Digger { holes: Vec::new(), hole: Vec::new(), sides: 0 };
        for (resource, users) in users {
            let demand = users.iter().map(Vec::len).sum();
            digger.dig(&users, demand, self.names.resources.sizes[resource] + 1)?;
        }
        let ends = lines.iter().map(|line| line.len() - 1).collect();
        Some(Cube { ends, holes: digger.holes, stop: self.stop.clone() })
    }

    pub(crate) fn too_many_holes<T>(&self, subject: &str) -> Result<T> {
        let message = format!("the forbidden region has too many boxes to build {subject}");
        invalid(self.at(0, 0).location, message)
    }
}

/// At index `k`, the longest stretches in which a process holds more than `k` units of a resource.
type User = Vec<Vec<Side>>;

fn stretches(process: usize, line: &[&Holdings]) -> BTreeMap<usize, User> {
    let mut users: BTreeMap<usize, User> = BTreeMap::new();
    for (position, held) in line.iter().enumerate() {
        for (resource, units) in held.iter() {
            let levels = users.entry(resource).or_default();
            levels.resize(levels.len().max(units as usize), Vec::new());
            for stretches in &mut levels[..units as usize] {
                match stretches.last_mut() {
                    Some(last) if last.high + 1 == position => last.high = position,
                    _ => stretches.push(Side { process, low: position, high: position }),
                }
            }
        }
    }
    users
}

struct Digger {
    holes: Vec<Hole>,
    hole: Hole,
    sides: usize,
}

impl Digger {
    /// Completes the current hole in every way in which `users`, who can hold `demand` units
    /// together, hold `missing` more.
    fn dig(&mut self, users: &[User], mut demand: usize, missing: usize) -> Option<()> {
        if missing == 0 {
            self.sides += self.hole.len();
            self.holes.push(self.hole.clone());
            return (self.sides <= MOST_SIDES).then_some(());
        }
        for (index, user) in users.iter().enumerate() {
            if demand < missing {
                break;
            }
            demand -= user.len();
            for (units, stretches) in (1..=missing).zip(user) {
                for &side in stretches {
                    self.hole.push(side);
                    deeper(|| self.dig(&users[index + 1..], demand, missing - units))?;
                    self.hole.pop();
                }
            }
        }
        Some(())
    }
}

impl Cube {
    /// The same space with time running backwards.
    pub fn mirrored(mut self) -> Self {
        for side in self.holes.iter_mut().flatten() {
            let end = self.ends[side.process];
            (side.low, side.high) = (end - side.high, end - side.low);
        }
        self
    }

    /// For each process, the holes that mention it.
    pub fn holes_by_process(&self) -> Vec<Vec<usize>> {
        let mut touching = vec![Vec::new(); self.ends.len()];
        for (index, hole) in self.holes.iter().enumerate() {
            hole.iter().for_each(|side| touching[side.process].push(index));
        }
        touching
    }
}
