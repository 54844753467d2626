//! The reduced scheduling automaton of processes that loop (*Trace Spaces*, section 3).

use std::collections::VecDeque;

use super::matrices::{Extension, Matrix, for_each_class};
use crate::data::{Bounds, Rounds};
use crate::error::{Result, invalid};
use crate::holes::{Cube, Hole, Side};
use crate::program::{Construct, Node};
use crate::syntax::Action;
use crate::{Process, Program, Step};

/// A finite presentation of the schedules of a looping program.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Automaton {
    /// One for each dihomotopy class of a single round.
    pub states: Vec<AutomatonState>,
    /// Sorted by source, then process, then target.
    pub transitions: Vec<Transition>,
}

/// One schedule of a single round of every process.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct AutomatonState {
    /// The actions of the rounds, without the decisions to loop.
    pub path: Vec<Step>,
    /// The values of the variables between rounds, when the latest rounds followed this schedule.
    pub variables: Vec<Bounds>,
}

/// One more round of `process` can follow the schedule `target`, when the round before followed `source`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Transition {
    /// The earlier schedule, as an index into [`Automaton::states`].
    pub source: usize,
    /// The one that goes round again, as an index into [`Program::processes`].
    pub process: usize,
    /// The later schedule, as an index into [`Automaton::states`].
    pub target: usize,
}

/// The positions of one pass through a process, with the one that it arrives at.
struct Round {
    positions: Vec<usize>,
    repeats: bool,
}

impl Program {
    /// Each process must be a sequence of actions, a loop around one, or one that ends by recurring.
    pub fn automaton(&self) -> Result<Automaton> {
        let beyond = [Construct::Guard, Construct::Nesting, Construct::Barrier, Construct::Queue];
        self.refuse(&beyond, "the scheduling automaton is")?;
        let rounds: Vec<Round> = self.processes.iter().map(round).collect::<Result<_>>()?;
        let lines = rounds.iter().enumerate().map(|(process, round)| {
            round.positions.iter().map(|&position| &self.at(process, position).held).collect()
        });
        let Some(cube) = self.cube_of(&lines.collect::<Vec<_>>()) else {
            return self.too_many_holes("the scheduling automaton");
        };
        let mut classes = Vec::new();
        for_each_class(&cube, &mut |class| classes.push(class.to_vec()))?;

        let mut transitions = Vec::new();
        for process in (0..rounds.len()).filter(|&process| rounds[process].repeats) {
            add_transitions(&cube, &classes, process, &mut transitions)?;
        }
        transitions.sort_by_key(|transition| (transition.source, transition.process, transition.target));

        let values = self.values_on(&rounds, classes.len(), &transitions)?;
        let mut extension = Extension::new(&cube);
        let in_program = |Step { process, from, to }| Step {
            process,
            from: rounds[process].positions[from],
            to: rounds[process].positions[to],
        };
        let state = |(class, variables): (&Vec<Matrix>, _)| AutomatonState {
            path: extension.path(&class[0]).into_iter().map(in_program).collect(),
            variables,
        };
        Ok(Automaton { states: classes.iter().zip(values).map(state).collect(), transitions })
    }

    /// Solves the equations of section 3.3, in which a transition has the effect of one whole round.
    ///
    /// They cover every execution only if rounds cannot be told from atomic ones. Otherwise every state
    /// gets the invariant of the whole program.
    fn values_on(
        &self,
        rounds: &[Round],
        states: usize,
        transitions: &[Transition],
    ) -> Result<Vec<Vec<Bounds>>> {
        if self.variables().is_empty() {
            return Ok(vec![Vec::new(); states]);
        }
        let is_atomic =
            |(process, round): (usize, &Round)| round.repeats && self.is_two_phase(process, round);
        if !rounds.iter().enumerate().all(is_atomic) || self.has_race() {
            return Ok(vec![self.invariants(0)?.always; states]);
        }
        let mut values = Rounds::new(self, states);
        let mut pending: VecDeque<usize> = (0..states).collect();
        while let Some(source) = pending.pop_front() {
            self.stop.check()?;
            let first = transitions.partition_point(|transition| transition.source < source);
            for &Transition { process, target, .. } in
                transitions[first..].iter().take_while(|it| it.source == source)
            {
                let positions = &rounds[process].positions;
                let actions =
                    positions[..positions.len() - 1].iter().map(|&position| self.at(process, position));
                if values.flow(source, actions, target) {
                    pending.push_back(target);
                }
            }
        }
        Ok(values.bounds())
    }

    /// Whether a round takes nothing after its first release.
    fn is_two_phase(&self, process: usize, round: &Round) -> bool {
        let nodes = round.positions[..round.positions.len() - 1].iter().map(|&at| &self.at(process, at).node);
        let mut from_first_release = nodes.skip_while(|node| !matches!(node, Node::Act(Action::Release(_))));
        !from_first_release.any(|node| matches!(node, Node::Act(Action::Take(_))))
    }
}

fn round(process: &Process) -> Result<Round> {
    let at = |position: usize| &process.positions[position];
    let is_star =
        matches!(at(0).node, Node::Choice) && at(0).next.len() == 2 && process.end() == Some(at(0).next[1]);
    let mut positions = vec![if is_star { at(0).next[0] } else { 0 }];
    let mut current = positions[0];
    while matches!(at(current).node, Node::Act(_)) {
        let next = at(current).next[0];
        positions.push(next);
        if next == 0 {
            return Ok(Round { positions, repeats: true });
        } else if next <= current {
            break;
        }
        current = next;
    }
    match at(current).node {
        Node::End if !is_star => Ok(Round { positions, repeats: false }),
        Node::Choice if is_star && current == 0 => Ok(Round { positions, repeats: true }),
        _ => invalid(
            at(if matches!(at(current).node, Node::End) { 0 } else { current }).location,
            "the scheduling automaton needs each process to be a sequence of actions, or one loop around such a sequence",
        ),
    }
}

/// Adds the pairs of classes whose matrices are alive when glued along `process`.
fn add_transitions(
    cube: &Cube,
    classes: &[Vec<Matrix>],
    process: usize,
    into: &mut Vec<Transition>,
) -> Result<()> {
    let length = cube.ends[process];
    let mut glued = cube.clone();
    glued.ends[process] *= 2;
    // A hole that does not mention the process spans both of its rounds, and gets the 1s of both matrices.
    let mut second_rows: Vec<usize> = (0..cube.holes.len()).collect();
    let mut must_agree = Vec::new();
    for (row, hole) in cube.holes.iter().enumerate() {
        let shifted = |&side: &Side| {
            if side.process == process {
                Side { low: side.low + length, high: side.high + length, process }
            } else {
                side
            }
        };
        let copy: Hole = hole.iter().map(shifted).collect();
        if copy != *hole {
            second_rows[row] = glued.holes.len();
            glued.holes.push(copy);
        } else if hole.len() == 2 {
            must_agree.push(row);
        }
    }
    let mut extension = Extension::new(&glued);
    for (source, firsts) in classes.iter().enumerate() {
        for (target, seconds) in classes.iter().enumerate() {
            if must_agree.iter().any(|&row| firsts[0][row] != seconds[0][row]) {
                continue;
            }
            for (first, second) in
                firsts.iter().flat_map(|first| seconds.iter().map(move |second| (first, second)))
            {
                cube.stop.check()?;
                let second = second_rows.iter().copied().zip(second.iter().copied());
                if extension.with(first.iter().copied().enumerate().chain(second), Extension::is_alive) {
                    into.push(Transition { source, process, target });
                    break;
                }
            }
        }
    }
    Ok(())
}
