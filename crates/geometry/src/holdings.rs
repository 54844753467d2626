//! What a process holds at each position, and the checks that make this well defined.

use std::collections::BTreeMap;

use crate::error::{Result, invalid};
use crate::program::Node;
use crate::syntax::Action;
use crate::{Location, Position, Process};

/// How many units of each resource are held. Sorted, and without zeros.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Holdings(Vec<(usize, i64)>);

impl Holdings {
    pub fn of(&self, resource: usize) -> i64 {
        self.find(resource).map_or(0, |index| self.0[index].1)
    }

    pub fn iter(&self) -> impl Iterator<Item = (usize, i64)> {
        self.0.iter().copied()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    fn add(&mut self, resource: usize, units: i64) {
        match self.find(resource) {
            Ok(index) if self.0[index].1 + units == 0 => drop(self.0.remove(index)),
            Ok(index) => self.0[index].1 += units,
            Err(index) => self.0.insert(index, (resource, units)),
        }
    }

    fn find(&self, resource: usize) -> std::result::Result<usize, usize> {
        self.0.binary_search_by_key(&resource, |&(held, _)| held)
    }
}

/// How far below its start a process can bring each resource, and the release that first gets below it.
type Debts = BTreeMap<usize, (i64, Location)>;

/// Fills in [`Position::held`]. Returns a warning for each resource that a process keeps at its end.
pub fn annotate(processes: &mut [Process], resources: &[String]) -> Result<Vec<(Location, String)>> {
    let mut debts = vec![Debts::new(); processes.len()];
    let mut errors = Vec::new();
    // Nested processes follow their parent, which needs their results.
    for process in (0..processes.len()).rev() {
        match propagate(processes, process, &debts, resources) {
            Ok(found) => debts[process] = found,
            Err(error) if processes[process].is_nested => return Err(error),
            Err(error) => errors.push(error),
        }
    }
    if let Some(first) = errors.pop() {
        return Err(first);
    }
    let mut warnings = Vec::new();
    for (process, debts) in processes.iter().zip(&debts).filter(|(process, _)| !process.is_nested) {
        if let Some((&resource, &(_, location))) = debts.iter().min_by_key(|(_, (_, location))| location) {
            let (name, resource) = (&process.name, &resources[resource]);
            return invalid(location, format!("`{name}` releases `{resource}` without having taken it"));
        }
        for (resource, _) in process.end().iter().flat_map(|&end| process.positions[end].held.iter()) {
            let takes =
                |at: &&Position| matches!(at.node, Node::Act(Action::Take(taken)) if taken == resource);
            let location = process.positions.iter().rfind(takes).unwrap_or(&process.positions[0]).location;
            warnings.push((
                location,
                format!("`{}` ends while it holds `{}`", process.name, resources[resource]),
            ));
        }
    }
    Ok(warnings)
}

fn propagate(
    processes: &mut [Process],
    process: usize,
    debts: &[Debts],
    resources: &[String],
) -> Result<Debts> {
    let mut own_debts = Debts::new();
    let mut reached_from = vec![None; processes[process].positions.len()];
    reached_from[0] = Some(0);
    for number in 0..reached_from.len() {
        let position = &processes[process].positions[number];
        let mut after = position.held.clone();
        let mut lowest = Debts::new();
        match &position.node {
            &Node::Act(Action::Take(resource)) => after.add(resource, 1),
            &Node::Act(Action::Release(resource)) => {
                after.add(resource, -1);
                lowest.insert(resource, (-1, position.location));
            }
            Node::Join(children) => {
                for (child, debts) in children.iter().map(|&child| (&processes[child], &debts[child])) {
                    let kept = child.end().into_iter().flat_map(|end| child.positions[end].held.iter());
                    kept.for_each(|(resource, units)| after.add(resource, units));
                    for (&resource, &(debt, location)) in debts {
                        let sum = lowest.get(&resource).map_or(0, |&(sum, _)| sum);
                        lowest.insert(resource, (sum + debt, location));
                    }
                }
            }
            _ => {}
        }
        for (resource, (change, location)) in lowest {
            let level = position.held.of(resource) + change;
            if level < 0 {
                let (debt, _) = own_debts.entry(resource).or_insert((level, location));
                *debt = level.min(*debt);
            }
        }
        let positions = &mut processes[process].positions;
        for next in positions[number].next.clone() {
            if reached_from[next].is_none() {
                reached_from[next] = Some(number);
                positions[next].held = after.clone();
            } else if positions[next].held != after {
                return not_conservative(positions, &reached_from, [number, next], &after, resources);
            }
        }
    }
    Ok(own_debts)
}

/// Blames the loop or the choice at which the two ways to `next` part.
fn not_conservative<T>(
    positions: &[Position],
    reached_from: &[Option<usize>],
    [number, next]: [usize; 2],
    after: &Holdings,
    resources: &[String],
) -> Result<T> {
    let (mut one, mut other) = (number, next);
    while one != other {
        let later = if one > other { &mut one } else { &mut other };
        *later = reached_from[*later].unwrap_or(0);
    }
    let before = &positions[next].held;
    let mut differing =
        before.iter().chain(after.iter()).filter(|&(held, _)| before.of(held) != after.of(held));
    let (resource, _) = differing.next().expect("the holdings differ");
    let name = &resources[resource];
    let cause = if one != next {
        format!("the branches of this choice differ in how often they take and release `{name}`")
    } else if after.of(resource) > before.of(resource) {
        format!("a round of this loop takes `{name}` more often than it releases it")
    } else {
        format!("a round of this loop releases `{name}` more often than it takes it")
    };
    invalid(positions[one].location, format!("the program is not conservative: {cause}"))
}
