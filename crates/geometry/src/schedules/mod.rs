//! Complete executions up to dihomotopy: two are the same if swapping neighbouring steps of different
//! processes, through valid states only, turns one into the other.

mod automaton;
mod matrices;
mod sweep;

use num_bigint::BigUint;
use petgraph::unionfind::UnionFind;

use crate::error::Result;
use crate::holes::{Cube, Side};
use crate::program::Construct;
use crate::{Program, Step};
use matrices::{Extension, for_each_class};

pub use automaton::{Automaton, AutomatonState, Transition};

/// The holes of semaphores can be passed in many connected ways. Beyond this many, the states are fewer.
const MOST_CONNECTED_MATRICES: usize = 50_000;

/// The complete executions of a program, with those that differ only by commuting steps taken as one.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Schedules {
    /// The number of dihomotopy classes.
    pub count: BigUint,
    /// A path from the start to the end for each class, up to the limit.
    pub paths: Vec<Vec<Step>>,
}

impl Program {
    /// Counts the schedules of a program without loops, and gives paths for the first `limit`.
    ///
    /// Guards count as free choices.
    pub fn schedules(&self, limit: usize) -> Result<Schedules> {
        self.refuse(&[Construct::Loop], "schedules are")?;
        match self.cube().map(|cube| independent_parts(&cube)) {
            Some(parts) if parts.iter().all(|(_, cube)| suits_matrices(cube)) => product(&parts, limit),
            _ => sweep::schedules(self, limit),
        }
    }
}

fn suits_matrices(cube: &Cube) -> bool {
    let wide = cube.holes.iter().map(Vec::len).filter(|&sides| sides > 2);
    wide.fold(1, usize::saturating_mul) <= MOST_CONNECTED_MATRICES
}

/// The groups of processes that share no hole, each as a cube of its own.
fn independent_parts(cube: &Cube) -> Vec<(Vec<usize>, Cube)> {
    let mut groups = UnionFind::new(cube.ends.len());
    for hole in &cube.holes {
        hole.iter().for_each(|side| _ = groups.union(hole[0].process, side.process));
    }
    let groups = groups.into_labeling();
    let empty = Cube { ends: Vec::new(), holes: Vec::new(), stop: cube.stop.clone() };
    let mut parts = vec![(Vec::new(), empty); groups.len()];
    let mut local = Vec::new();
    for (process, &group) in groups.iter().enumerate() {
        let (members, part) = &mut parts[group];
        local.push(members.len());
        members.push(process);
        part.ends.push(cube.ends[process]);
    }
    for hole in &cube.holes {
        let sides = hole.iter().map(|side| Side { process: local[side.process], ..*side });
        parts[groups[hole[0].process]].1.holes.push(sides.collect());
    }
    parts.retain(|(members, _)| !members.is_empty());
    parts.sort_by_key(|(members, _)| members[0]);
    parts
}

/// A schedule of the whole is one schedule of each part.
fn product(parts: &[(Vec<usize>, Cube)], limit: usize) -> Result<Schedules> {
    let mut count = BigUint::from(1u8);
    let mut choices = Vec::new();
    for (members, cube) in parts {
        let (mut classes, mut paths) = (0u64, Vec::new());
        let mut extension = Extension::new(cube);
        for_each_class(cube, &mut |class| {
            classes += 1;
            if paths.len() < limit {
                let mut path = extension.path(&class[0]);
                path.iter_mut().for_each(|step| step.process = members[step.process]);
                paths.push(path);
            }
        })?;
        count *= classes;
        choices.push(paths);
    }
    let listed = choices.iter().map(Vec::len).fold(1, usize::saturating_mul).min(limit);
    let path = |mut index: usize| {
        parts[0].1.stop.check()?;
        let mut path = Vec::new();
        for paths in &choices {
            path.extend(&paths[index % paths.len()]);
            index /= paths.len();
        }
        Ok(path)
    };
    Ok(Schedules { count, paths: (0..listed).map(path).collect::<Result<_>>()? })
}
