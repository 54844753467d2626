//! Dead and alive matrices, and the connected components of the index poset.
//!
//! After Fajstrup, Goubault, Haucourt, Mimram and Raussen, *Trace Spaces*, section 2. A matrix has a row
//! for each hole. A 1 in the column of a process extends the hole downwards, so that this process may
//! reach its side of the hole only once another has left its own.
//!
//! Such constraints never take back a step that they have allowed. So a matrix is alive exactly if
//! running every process as far as it can go reaches the end, and no list of dead matrices is needed.
//! This also covers holes that touch the boundary: nobody leaves a side that reaches the end.

use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use crate::error::Result;
use crate::holes::Cube;
use crate::{Step, deeper};

/// A minimal element of the index poset: for each hole, the index of the one side that has a 1.
pub type Matrix = Vec<usize>;

/// A cube whose holes are extended as a matrix says.
pub struct Extension<'a> {
    cube: &'a Cube,
    /// For each process and position, the holes that keep it from getting there.
    gates: Vec<Vec<Vec<usize>>>,
    point: Vec<usize>,
}

impl<'a> Extension<'a> {
    pub fn new(cube: &'a Cube) -> Self {
        Self {
            cube,
            gates: cube.ends.iter().map(|end| vec![Vec::new(); end + 1]).collect(),
            point: Vec::new(),
        }
    }

    /// The outcome of `work` with the given entries, as rows and sides, set to 1 too.
    pub fn with<T>(
        &mut self,
        entries: impl Iterator<Item = (usize, usize)> + Clone,
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        entries.clone().for_each(|(row, side)| self.gate(row, side).push(row));
        let outcome = work(self);
        entries.for_each(|(row, side)| _ = self.gate(row, side).pop());
        outcome
    }

    fn gate(&mut self, row: usize, side: usize) -> &mut Vec<usize> {
        let side = self.cube.holes[row][side];
        &mut self.gates[side.process][side.low]
    }

    pub fn is_alive(&mut self) -> bool {
        self.run(|_| {})
    }

    /// A complete path that respects an alive matrix.
    pub fn path(&mut self, matrix: &Matrix) -> Vec<Step> {
        let mut path = Vec::with_capacity(self.cube.ends.iter().sum());
        self.with(matrix.iter().copied().enumerate(), |extension| extension.run(|step| path.push(step)));
        path
    }

    fn run(&mut self, mut record: impl FnMut(Step)) -> bool {
        let Self { cube, gates, point } = self;
        point.clear();
        point.resize(cube.ends.len(), 0);
        let mut remaining: usize = cube.ends.iter().sum();
        loop {
            let before = remaining;
            for (process, gates) in gates.iter().enumerate() {
                while let Some(rows) = gates.get(point[process] + 1) {
                    let is_left =
                        |&row: &usize| cube.holes[row].iter().any(|side| point[side.process] > side.high);
                    if !rows.iter().all(is_left) {
                        break;
                    }
                    record(Step { process, from: point[process], to: point[process] + 1 });
                    point[process] += 1;
                    remaining -= 1;
                }
            }
            if remaining == 0 || remaining == before {
                return remaining == 0;
            }
        }
    }
}

/// Calls `visit` once for each dihomotopy class, with the minimal alive matrices that belong to it.
pub fn for_each_class(cube: &Cube, visit: &mut dyn FnMut(&[Matrix])) -> Result<()> {
    // Two 1s in a row of two sides are dead, so matrices that differ in such a row are never connected.
    let (narrow, wide): (Vec<usize>, Vec<usize>) =
        (0..cube.holes.len()).partition(|&row| cube.holes[row].len() <= 2);
    let mut matrix = vec![0; cube.holes.len()];
    fill(&mut Extension::new(cube), &narrow, &mut matrix, &mut |extension, matrix| {
        if wide.is_empty() {
            visit(std::slice::from_ref(matrix));
            return Ok(());
        }
        let mut alive = Vec::new();
        fill(extension, &wide, matrix, &mut |_, matrix| {
            alive.push(matrix.clone());
            Ok(())
        })?;
        connected_components(extension, &wide, &alive)?.iter().for_each(|class| visit(class));
        Ok(())
    })
}

type Visitor<'a> = dyn FnMut(&mut Extension, &mut Matrix) -> Result<()> + 'a;

/// Fills `rows` in every way that stays alive. Whatever lies above a dead matrix is dead.
fn fill(extension: &mut Extension, rows: &[usize], matrix: &mut Matrix, visit: &mut Visitor) -> Result<()> {
    extension.cube.stop.check()?;
    let Some((&row, rest)) = rows.split_first() else { return visit(extension, matrix) };
    // Holding back the later processes first gives the schedule in the order of definition first.
    for side in (0..extension.cube.holes[row].len()).rev() {
        matrix[row] = side;
        extension.with([(row, side)].into_iter(), |extension| {
            if extension.is_alive() { deeper(|| fill(extension, rest, matrix, visit)) } else { Ok(()) }
        })?;
    }
    Ok(())
}

/// Two minimal matrices are neighbours if they differ in one row and their union is alive.
fn connected_components(
    extension: &mut Extension,
    rows: &[usize],
    alive: &[Matrix],
) -> Result<Vec<Vec<Matrix>>> {
    let numbers: FxHashMap<&Matrix, usize> = alive.iter().zip(0..).collect();
    let mut classes = UnionFind::new(alive.len());
    for (number, matrix) in alive.iter().enumerate() {
        extension.cube.stop.check()?;
        extension.with(rows.iter().map(|&row| (row, matrix[row])), |extension| {
            let mut neighbour = matrix.clone();
            for &row in rows {
                for side in 0..matrix[row] {
                    neighbour[row] = side;
                    let apart = numbers.get(&neighbour).filter(|&&other| !classes.equiv(number, other));
                    if let Some(&other) = apart
                        && extension.with([(row, side)].into_iter(), Extension::is_alive)
                    {
                        classes.union(number, other);
                    }
                }
                neighbour[row] = matrix[row];
            }
        });
    }
    let mut members = vec![Vec::new(); alive.len()];
    alive.iter().zip(classes.into_labeling()).for_each(|(matrix, class)| members[class].push(matrix.clone()));
    members.retain(|class| !class.is_empty());
    Ok(members)
}
