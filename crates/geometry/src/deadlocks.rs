//! Reachable deadlocks, each with a path to it.

use std::cell::OnceCell;
use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::error::Result;
use crate::holes::Cube;
use crate::moves::{Move, Waiters, after};
use crate::program::{Construct, Node};
use crate::syntax::Action;
use crate::{Process, Program, Region, Step};

/// The bytes of states after which a search that knows a deadlock gives up on listing them all.
const LEAST_PATIENCE: usize = 128 << 20;
const PATIENCE_PER_LISTED: usize = 8 << 10;

/// A state in which some process waits forever.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Deadlock {
    /// Where each process is, as an index into its [`Process::positions`].
    pub state: Vec<usize>,
    /// From the start to `state`.
    pub path: Vec<Step>,
    /// False if the path rests on intervals, and no concrete values were found that follow it.
    pub is_certain: bool,
}

impl Program {
    /// The reachable deadlocks, sorted by state. If there are more than `limit`, that many of them.
    ///
    /// They are the states in which a process waits and all others wait or rest. Where others cannot come
    /// to rest, further states are listed until every wait that can last forever is in one of them.
    pub fn deadlocks(&self, limit: usize) -> Result<Vec<Deadlock>> {
        Ok(self.deadlocks_with(limit, usize::MAX)?.0)
    }

    /// Like [`Self::deadlocks`], but where guards or queues make the states very many, it is content with
    /// the certain ones that turn up early. The flag says that there may be others for that reason.
    pub fn early_deadlocks(&self, limit: usize) -> Result<(Vec<Deadlock>, bool)> {
        self.deadlocks_with(limit, limit.saturating_mul(PATIENCE_PER_LISTED).max(LEAST_PATIENCE))
    }

    fn deadlocks_with(&self, limit: usize, patience: usize) -> Result<(Vec<Deadlock>, bool)> {
        let (mut deadlocks, is_cut_short) = if self.uses(Construct::Guard) || self.uses(Construct::Queue) {
            self.explored_deadlocks(limit, patience)?
        } else if let Some(found) = self.cube().and_then(|cube| corner_deadlocks(&cube, limit)) {
            (found, false)
        } else {
            (self.diagram_deadlocks(limit)?, false)
        };
        deadlocks.sort_by(|one, other| one.state.cmp(&other.state));
        Ok((deadlocks, is_cut_short))
    }

    /// The positions from which a process cannot help a waiting one: its end, a loop that does nothing at
    /// all, and the head of an endless loop at which it holds nothing, unless it has other ways to help.
    pub(crate) fn resting_places(&self, process: usize) -> Vec<bool> {
        let process = &self.processes[process];
        let positions = &process.positions;
        let can_end = process.can_reach(|at| matches!(at.node, Node::End | Node::Idle));
        let can_help = process.can_reach(|at| {
            matches!(at.node, Node::Act(Action::Send { .. } | Action::Wait(_)) | Node::Fork(_))
                || at.held.iter().any(|(_, units)| units < 0)
        });
        let mut rests: Vec<bool> =
            positions.iter().map(|at| matches!(at.node, Node::End | Node::Idle)).collect();
        for (number, position) in positions.iter().enumerate() {
            rests[number] |= position.next == [number] && matches!(position.node, Node::Choice);
            for &head in position.next.iter().filter(|&&next| next <= number && !can_help[next]) {
                rests[head] |= !can_end[head] && positions[head].held.is_empty();
            }
        }
        rests
    }

    fn diagram_deadlocks(&self, limit: usize) -> Result<Vec<Deadlock>> {
        let (reachable, stuck) = self.reachable_and_deadlocks(limit)?;
        let mut undoings: FxHashMap<(usize, usize), Vec<Move>> = FxHashMap::default();
        let (moves, mut passages) = self.all_moves();
        passages.values_mut().flatten().for_each(|step| *step = step.reversed());
        for steps in moves {
            let reversed = steps.iter().map(|step| step.reversed()).collect();
            undoings.entry((steps[0].process, steps[0].to)).or_default().push(reversed);
        }
        let distances = self.processes.iter().map(distances_from_start).collect();
        let retreat = Retreat { program: self, reachable, undoings, passages, distances };
        let deadlock =
            |state: Vec<usize>| Ok(Deadlock { path: retreat.path_to(&state)?, state, is_certain: true });
        stuck.into_iter().map(deadlock).collect()
    }
}

/// `None` if the search gave up.
fn corner_deadlocks(cube: &Cube, limit: usize) -> Option<Vec<Deadlock>> {
    let backwards = Slope::new(cube.clone().mirrored());
    // Most paths back to the start need no knowledge of the unreachable region.
    let without_unreachable = OnceCell::new();
    let mut deadlocks = Vec::new();
    cube.for_each_corner(&mut |state| {
        if state != cube.ends && deadlocks.len() < limit {
            let mut path = backwards.path_to(state);
            if path.is_none() {
                let slope =
                    without_unreachable.get_or_init(|| backwards.cube.without_doomed().map(Slope::new));
                path = slope.as_ref()?.path_to(state);
            }
            deadlocks.extend(path.map(|path| Deadlock { state: state.to_vec(), path, is_certain: true }));
        }
        Some(deadlocks.len() < limit)
    })?;
    Some(deadlocks)
}

/// A mirrored cube, in which going forward undoes actions.
struct Slope {
    cube: Cube,
    touching: Vec<Vec<usize>>,
}

impl Slope {
    fn new(cube: Cube) -> Self {
        Self { touching: cube.holes_by_process(), cube }
    }

    /// Undoes actions as long as one can be undone. `None` if that does not end at the start.
    fn path_to(&self, state: &[usize]) -> Option<Vec<Step>> {
        let Cube { ends, holes, .. } = &self.cube;
        let mut point: Vec<usize> = state.iter().zip(ends).map(|(position, end)| end - position).collect();
        let is_in =
            |hole: usize, point: &[usize]| holes[hole].iter().all(|side| side.contains(point[side.process]));
        if (0..holes.len()).any(|hole| is_in(hole, &point)) {
            return None;
        }
        let mut path = Vec::new();
        while point != *ends {
            let undone = path.len();
            for process in (0..ends.len()).rev() {
                while point[process] < ends[process] {
                    point[process] += 1;
                    if self.touching[process].iter().any(|&hole| is_in(hole, &point)) {
                        point[process] -= 1;
                        break;
                    }
                    let from = ends[process] - point[process];
                    path.push(Step { process, from, to: from + 1 });
                }
            }
            if path.len() == undone {
                return None;
            }
        }
        path.reverse();
        Some(path)
    }
}

/// Finds paths backwards through the reachable states, where every state has a way back to the start.
struct Retreat<'a> {
    program: &'a Program,
    reachable: Region,
    /// The reversed moves, by the process and the position from which they start.
    undoings: FxHashMap<(usize, usize), Vec<Move>>,
    /// The reversed steps through barriers.
    passages: Waiters,
    distances: Vec<Vec<usize>>,
}

/// A state on the way back.
struct Stage {
    state: Vec<usize>,
    /// What has led to it.
    undoing: Move,
    /// The most promising comes last.
    options: Vec<Move>,
    /// How many ways back through each barrier to look at next, if there may be more than there were.
    further_crowds: Option<usize>,
}

impl Retreat<'_> {
    fn path_to(&self, target: &[usize]) -> Result<Vec<Step>> {
        let start = self.program.start();
        let mut seen: FxHashSet<Vec<usize>> = [target.to_vec()].into_iter().collect();
        let mut trail = vec![self.stage(target.to_vec(), Move::new(), 1)];
        while let Some(stage) = trail.last_mut().filter(|stage| stage.state != start) {
            self.program.stop.check()?;
            let Some(undoing) = stage.options.pop() else {
                let again = |it: Stage| Some(self.stage(it.state, it.undoing, it.further_crowds?));
                let again = trail.pop().and_then(again);
                trail.extend(again);
                continue;
            };
            let earlier = after(&stage.state, &undoing);
            if self.reachable.contains(&earlier) && seen.insert(earlier.clone()) {
                trail.push(self.stage(earlier, undoing, 1));
            }
        }
        Ok(trail.iter().rev().flat_map(|stage| stage.undoing.iter().map(|step| step.reversed())).collect())
    }

    fn stage(&self, state: Vec<usize>, undoing: Move, most_crowds: usize) -> Stage {
        let undoings = state.iter().copied().enumerate().filter_map(|at| self.undoings.get(&at)).flatten();
        let is_possible = |steps: &&Move| steps.iter().all(|step| state[step.process] == step.from);
        let mut options: Vec<Move> = undoings.filter(is_possible).cloned().collect();
        let mut further_crowds = None;
        for (&barrier, steps) in &self.passages {
            let size = self.program.names.barriers.sizes[barrier];
            let crowds = self.reachable.crowds(&state, steps, size, most_crowds);
            further_crowds = further_crowds.or((crowds.len() == most_crowds).then(|| most_crowds * 2));
            options.extend(crowds);
        }
        options.sort_by_key(|steps| {
            let Step { process, from, to } = steps[0];
            self.distances[process][to] < self.distances[process][from]
        });
        Stage { state, undoing, options, further_crowds }
    }
}

fn distances_from_start(process: &Process) -> Vec<usize> {
    let mut distances = vec![usize::MAX; process.positions.len()];
    let mut pending = VecDeque::from([(0, 0)]);
    while let Some((position, distance)) = pending.pop_front() {
        if distance < distances[position] {
            distances[position] = distance;
            pending.extend(process.positions[position].next.iter().map(|&next| (next, distance + 1)));
        }
    }
    distances
}
