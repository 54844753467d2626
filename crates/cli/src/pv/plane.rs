//! What a picture shows: the state space, projected onto two processes.

use apoet_geometry::{Block, Deadlock, Error, Process, Program, Region, Step};

pub const LONGEST_AXIS: usize = 200;

/// The schedules and deadlocks that are searched for different projections.
const MOST_PROJECTED: usize = 2000;
/// Beyond this many processes, counting the schedules would take longer than all the rest.
const MOST_PROCESSES_WITH_PATHS: usize = 12;

pub type Point = [usize; 2];

/// What holds for every state in which the two processes are at one point.
#[derive(Clone, Copy, Default)]
pub struct Cell {
    pub is_forbidden: bool,
    pub is_doomed: bool,
    pub is_unreachable: bool,
}

pub struct Plane<'a> {
    pub pair: [usize; 2],
    pub axes: [&'a Process; 2],
    /// By the position of the first process, then of the second.
    pub cells: Vec<Vec<Cell>>,
    pub deadlocks: Vec<Deadlock>,
    /// Each with the number of its schedule.
    pub paths: Vec<(usize, Vec<Point>)>,
    /// What the picture does not show.
    pub captions: Vec<String>,
}

impl<'a> Plane<'a> {
    pub fn new(program: &'a Program, pair: [usize; 2], most_paths: usize) -> Result<Self, Error> {
        let axes = pair.map(|process| &program.processes()[process]);
        let valid = program.valid()?;
        let shadow_without = |region: Region| valid.intersection(&region.complement()?)?.projection(&pair);
        let shadows = [
            valid.projection(&pair)?,
            shadow_without(program.doomed()?)?,
            shadow_without(program.unreachable()?)?,
        ];
        let cell = |x: usize, y: usize| {
            let point = program.region(&Block { sides: vec![(pair[0], vec![x]), (pair[1], vec![y])] })?;
            let [valid, viable, reachable] =
                shadows.each_ref().map(|it| it.intersection(&point).map(|it| !it.is_empty()));
            let valid = valid?;
            Ok(Cell {
                is_forbidden: !valid,
                is_doomed: valid && !viable?,
                is_unreachable: valid && !reachable?,
            })
        };
        let column = |x| (0..axes[1].positions().len()).map(|y| cell(x, y)).collect();
        let cells = (0..axes[0].positions().len()).map(column).collect::<Result<_, Error>>()?;
        let deadlocks = program.deadlocks(MOST_PROJECTED)?;

        let mut plane = Self { pair, axes, cells, deadlocks, paths: Vec::new(), captions: Vec::new() };
        if program.processes().len() > 2 {
            plane.captions.push(format!(
                "Two of {} processes: a cell is marked if that holds wherever the others are.",
                program.processes().len()
            ));
        }
        plane.add_paths(program, most_paths)?;
        Ok(plane)
    }

    fn add_paths(&mut self, program: &Program, most_paths: usize) -> Result<(), Error> {
        if program.processes().len() > MOST_PROCESSES_WITH_PATHS {
            self.captions
                .push(format!("Schedules are drawn for up to {MOST_PROCESSES_WITH_PATHS} processes."));
            return Ok(());
        }
        let schedules = match program.schedules(MOST_PROJECTED) {
            Err(Error::Invalid { message, .. }) => {
                self.captions.push(format!("No paths: {message}."));
                return Ok(());
            }
            other => other?,
        };
        for (steps, number) in schedules.paths.iter().zip(1..) {
            let points = self.project(steps);
            if self.paths.len() < most_paths && self.paths.iter().all(|(_, drawn)| *drawn != points) {
                self.paths.push((number, points));
            }
        }
        if schedules.count != self.paths.len().into() {
            self.captions.push(format!("{} of {} schedules are drawn.", self.paths.len(), schedules.count));
        }
        Ok(())
    }

    /// A nested process counts as at its start before it runs, and as at its end afterwards.
    fn project(&self, steps: &[Step]) -> Vec<Point> {
        let mut points = vec![[0, 0]];
        for step in steps {
            let Some(axis) = self.pair.iter().position(|&process| process == step.process) else { continue };
            let mut point = points[points.len() - 1];
            point[axis] = step.to;
            if self.axes[axis].positions()[step.to].label() != "idle" && points.last() != Some(&point) {
                points.push(point);
            }
        }
        points
    }
}
