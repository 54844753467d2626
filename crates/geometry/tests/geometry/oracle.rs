//! Brute force on the whole state graph, built from the generator's trees and not from the library's.
//!
//! For sequences of actions this is the graph algorithm of Fajstrup, Goubault and Raussen, section 2.3.

use std::collections::{BTreeSet, HashMap};

use apoet_geometry::Step;

use crate::generator::{Generated, Term};

pub type State = Vec<usize>;

#[derive(Default)]
struct Line {
    /// For each position, its successors.
    next: Vec<Vec<usize>>,
    held: Vec<Vec<i64>>,
    /// The position of the parent at which this line runs.
    parent: Option<(usize, usize)>,
}

impl Line {
    fn end(&self) -> usize {
        self.next.len() - 1
    }

    fn idle(&self) -> usize {
        self.next.len()
    }
}

pub struct Oracle {
    lines: Vec<Line>,
    capacities: Vec<usize>,
    pub states: Vec<State>,
    pub valid: BTreeSet<State>,
    successors: HashMap<State, Vec<State>>,
}

impl Oracle {
    pub fn new(program: &Generated) -> Self {
        let mut oracle = Self {
            lines: Vec::new(),
            capacities: program.capacities.clone(),
            states: vec![Vec::new()],
            valid: BTreeSet::new(),
            successors: HashMap::new(),
        };
        program.processes.iter().for_each(|term| oracle.add_line(term, None));
        for line in &oracle.lines {
            let extend = |state: &State| {
                let runs = line.parent.is_none_or(|(parent, join)| state[parent] == join);
                let positions = if runs { 0..=line.end() } else { line.idle()..=line.idle() };
                positions.map(|position| [state.as_slice(), &[position]].concat()).collect::<Vec<_>>()
            };
            oracle.states = oracle.states.iter().flat_map(extend).collect();
        }
        oracle.valid = oracle.states.iter().filter(|state| oracle.is_valid(state)).cloned().collect();
        oracle.successors = oracle.valid.iter().map(|state| (state.clone(), oracle.moves(state))).collect();
        oracle
    }

    fn add_line(&mut self, term: &Term, parent: Option<(usize, usize)>) {
        let mut line = Line { parent, ..Line::default() };
        let (mut held, mut forks) = (vec![0; self.capacities.len()], Vec::new());
        let exits = lay_out(term, &mut line, &mut held, &mut forks);
        add_position(&mut line, &exits, &held);
        let number = self.lines.len();
        self.lines.push(line);
        for (join, branches) in forks {
            branches.iter().for_each(|branch| self.add_line(branch, Some((number, join))));
        }
    }

    fn is_valid(&self, state: &State) -> bool {
        self.capacities.iter().enumerate().all(|(resource, &capacity)| {
            let held = self.lines.iter().zip(state).filter_map(|(line, &at)| line.held.get(at));
            held.map(|held| held[resource]).sum::<i64>() <= capacity as i64
        })
    }

    fn moves(&self, state: &State) -> Vec<State> {
        let mut moves = Vec::new();
        for (number, line) in self.lines.iter().enumerate() {
            for &to in line.next.get(state[number]).into_iter().flatten() {
                let mut next = state.clone();
                next[number] = to;
                let mut can_move = true;
                for (child, line) in self.lines.iter().enumerate() {
                    if line.parent == Some((number, to)) {
                        next[child] = 0;
                    } else if line.parent == Some((number, state[number])) {
                        can_move &= state[child] == line.end();
                        next[child] = line.idle();
                    }
                }
                moves.extend((can_move && self.valid.contains(&next)).then_some(next));
            }
        }
        moves
    }

    pub fn start(&self) -> State {
        self.lines.iter().map(|line| if line.parent.is_some() { line.idle() } else { 0 }).collect()
    }

    pub fn finish(&self) -> State {
        self.lines.iter().map(|line| if line.parent.is_some() { line.idle() } else { line.end() }).collect()
    }

    pub fn reachable(&self) -> BTreeSet<State> {
        spread([self.start()], &self.successors)
    }

    pub fn doomed(&self) -> BTreeSet<State> {
        &self.valid - &spread([self.finish()], &self.predecessors())
    }

    fn predecessors(&self) -> HashMap<State, Vec<State>> {
        let mut predecessors: HashMap<State, Vec<State>> = HashMap::new();
        for (state, successors) in &self.successors {
            successors
                .iter()
                .for_each(|next| predecessors.entry(next.clone()).or_default().push(state.clone()));
        }
        predecessors
    }

    /// Each reachable state with each process that is about to take a resource there, and never will.
    pub fn endless_waits(&self) -> BTreeSet<(State, usize)> {
        let (reachable, predecessors, mut waits) = (self.reachable(), self.predecessors(), BTreeSet::new());
        for (process, line) in self.lines.iter().enumerate() {
            let moves =
                |state: &&State| self.successors[*state].iter().any(|it| it[process] != state[process]);
            let will_move = spread(reachable.iter().filter(moves).cloned(), &predecessors);
            let takes =
                |at: usize| line.next.get(at).into_iter().flatten().any(|&to| line.held[to] > line.held[at]);
            let waiting = reachable.difference(&will_move).filter(|state| takes(state[process]));
            waits.extend(waiting.map(|state| (state.clone(), process)));
        }
        waits
    }

    /// Removes the local maxima other than the final state, until there are none.
    pub fn doomed_by_peeling(&self) -> BTreeSet<State> {
        let (mut doomed, finish) = (BTreeSet::new(), self.finish());
        for state in self.valid.iter().rev().filter(|&state| *state != finish) {
            if self.successors[state].iter().all(|next| doomed.contains(next)) {
                doomed.insert(state.clone());
            }
        }
        doomed
    }

    pub fn deadlocks(&self) -> Vec<State> {
        let finish = self.finish();
        self.reachable()
            .into_iter()
            .filter(|state| self.successors[state].is_empty() && *state != finish)
            .collect()
    }

    /// The states along a path, which must be made of moves of the graph.
    pub fn follow(&self, path: &[Step]) -> Vec<State> {
        let (mut states, mut state) = (vec![self.start()], self.start());
        for step in path {
            assert_eq!(state[step.process], step.from);
            state[step.process] = step.to;
            if self.successors[&states[states.len() - 1]].contains(&state) {
                states.push(state.clone());
            }
        }
        assert_eq!(states.last(), Some(&state), "the path leaves the graph");
        states
    }

    /// The dihomotopy classes of the paths from the start to every state, for a program without loops.
    pub fn classes(&self) -> Classes {
        let mut classes = Classes { counts: HashMap::new(), extensions: HashMap::new() };
        let mut predecessors: HashMap<&State, Vec<&State>> = HashMap::new();
        let reachable = self.reachable();
        for state in &reachable {
            self.successors[state].iter().for_each(|next| predecessors.entry(next).or_default().push(state));
        }
        classes.counts.insert(self.start(), 1);
        classes.count(&self.finish(), &predecessors);
        classes
    }
}

pub struct Classes {
    counts: HashMap<State, usize>,
    /// For an edge, the class at its target of each class at its source.
    extensions: HashMap<(State, State), Vec<usize>>,
}

impl Classes {
    pub fn at(&self, state: &State) -> usize {
        self.counts[state]
    }

    pub fn of(&self, states: &[State]) -> usize {
        states.windows(2).fold(0, |class, edge| self.extensions[&(edge[0].clone(), edge[1].clone())][class])
    }

    fn count(&mut self, state: &State, predecessors: &HashMap<&State, Vec<&State>>) -> usize {
        if let Some(&count) = self.counts.get(state) {
            return count;
        }
        let before = |state: &State| predecessors.get(state).cloned().unwrap_or_default();
        let sources = before(state);
        let mut labels: Vec<Vec<usize>> = Vec::new();
        for source in &sources {
            let first = labels.iter().map(Vec::len).sum();
            labels.push((first..first + self.count(source, predecessors)).collect());
        }
        let mut same = petgraph::unionfind::UnionFind::new(labels.iter().map(Vec::len).sum());
        for (one, other) in (0..sources.len()).flat_map(|one| (0..one).map(move |other| (one, other))) {
            // In a square, each process does on one side what it does on the opposite one.
            let is_square = |corner: &&State| {
                let sides = corner.iter().zip(state).zip(sources[one].iter().zip(sources[other]));
                before(sources[other]).contains(corner)
                    && sides
                        .into_iter()
                        .all(|((low, high), sides)| sides == (low, high) || sides == (high, low))
            };
            for corner in before(sources[one]).into_iter().filter(is_square) {
                let [left, right] =
                    [one, other].map(|side| &self.extensions[&(corner.clone(), sources[side].clone())]);
                left.iter()
                    .zip(right)
                    .for_each(|(&left, &right)| _ = same.union(labels[one][left], labels[other][right]));
            }
        }
        let mut numbers = HashMap::new();
        for (source, labels) in sources.into_iter().zip(labels) {
            let number = |label| {
                let fresh = numbers.len();
                *numbers.entry(same.find(label)).or_insert(fresh)
            };
            self.extensions.insert((source.clone(), state.clone()), labels.into_iter().map(number).collect());
        }
        self.counts.insert(state.clone(), numbers.len());
        numbers.len()
    }
}

fn spread(from: impl IntoIterator<Item = State>, edges: &HashMap<State, Vec<State>>) -> BTreeSet<State> {
    let from: Vec<State> = from.into_iter().collect();
    let (mut seen, mut pending) = (BTreeSet::new(), Vec::from_iter(&from));
    while let Some(state) = pending.pop() {
        if seen.insert(state.clone()) {
            pending.extend(edges.get(state).into_iter().flatten());
        }
    }
    seen
}

fn add_position(line: &mut Line, after: &[usize], held: &[i64]) -> usize {
    let position = line.next.len();
    after.iter().for_each(|&earlier| line.next[earlier].push(position));
    line.next.push(Vec::new());
    line.held.push(held.to_vec());
    position
}

/// Numbers the positions of `term` from the next free one on. Returns those that lead to what follows.
fn lay_out<'a>(
    term: &'a Term,
    line: &mut Line,
    held: &mut [i64],
    forks: &mut Vec<(usize, &'a [Term; 2])>,
) -> Vec<usize> {
    let mut after = |sources: &[usize], term, line: &mut Line, held: &mut [i64]| {
        let start = line.next.len();
        sources.iter().for_each(|&source| line.next[source].push(start));
        lay_out(term, line, held, forks)
    };
    if let Term::Sequence(parts) = term {
        return parts.iter().fold(Vec::new(), |exits, part| after(&exits, part, line, held));
    }
    if let Term::Forever(body) = term {
        let head = line.next.len();
        lay_out(body, line, held, forks).into_iter().for_each(|exit| line.next[exit].push(head));
        return Vec::new();
    }
    let own = add_position(line, &[], held);
    match term {
        Term::Take(resource) => held[*resource] += 1,
        Term::Release(resource) => held[*resource] -= 1,
        Term::Choice(parts) => {
            return parts.iter().flat_map(|part| after(&[own], part, line, held)).collect();
        }
        Term::Loop(body) => {
            after(&[own], body, line, held).into_iter().for_each(|exit| line.next[exit].push(own))
        }
        Term::Parallel(parts) => {
            let join = add_position(line, &[own], held);
            forks.push((join, parts));
            return vec![join];
        }
        Term::Sequence(_) | Term::Forever(_) => unreachable!(),
    }
    vec![own]
}
