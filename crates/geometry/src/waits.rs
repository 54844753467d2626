//! Which waits can never end, whatever the processes that still run may do.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::Program;
use crate::program::Node;
use crate::syntax::Action;

/// A process, and one of its positions.
pub type Place = (usize, usize);

/// What a waiting process needs of the others.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Need {
    Unit(usize),
    Message(usize),
    Opening(usize),
    End(usize),
}

/// More than all that can happen from one state on: a need that is met once is met for good, and a guard
/// is a free choice.
#[derive(Default)]
struct Future {
    reached: FxHashSet<Place>,
    pending: Vec<Place>,
    met: FxHashSet<Need>,
    parked: FxHashMap<Need, Vec<Place>>,
    /// By barrier, the processes that can come to it.
    arrivals: FxHashMap<usize, FxHashSet<usize>>,
}

impl Future {
    fn reach(&mut self, place: Place) {
        if self.reached.insert(place) {
            self.pending.push(place);
        }
    }

    fn meet(&mut self, need: Need) {
        self.met.insert(need);
        self.pending.extend(self.parked.remove(&need).unwrap_or_default());
    }
}

impl Program {
    /// The processes that wait at an action in `state`, and that nobody can ever help.
    pub(crate) fn endless_waits(&self, state: &[usize], has_message: impl Fn(usize) -> bool) -> Vec<Place> {
        let mut future = Future::default();
        state.iter().copied().enumerate().for_each(|place| future.reach(place));
        while let Some((process, number)) = future.pending.pop() {
            let position = self.at(process, number);
            let mut needs = Vec::new();
            match &position.node {
                &Node::Act(Action::Take(resource)) if !self.is_available(resource, state) => {
                    needs.push(Need::Unit(resource))
                }
                &Node::Act(Action::Receive { queue, .. }) if !has_message(queue) => {
                    needs.push(Need::Message(queue))
                }
                &Node::Act(Action::Wait(barrier)) => {
                    let arrivals = future.arrivals.entry(barrier).or_default();
                    arrivals.insert(process);
                    if arrivals.len() >= self.names.barriers.sizes[barrier] {
                        future.meet(Need::Opening(barrier));
                    }
                    needs.push(Need::Opening(barrier));
                }
                Node::Join(children) => needs.extend(children.iter().copied().map(Need::End)),
                &Node::Act(Action::Release(resource)) => future.meet(Need::Unit(resource)),
                &Node::Act(Action::Send { queue, .. }) => future.meet(Need::Message(queue)),
                Node::Fork(children) => children.iter().for_each(|&child| future.reach((child, 0))),
                Node::End => future.meet(Need::End(process)),
                _ => {}
            }
            match needs.into_iter().find(|need| !future.met.contains(need)) {
                Some(need) => future.parked.entry(need).or_default().push((process, number)),
                None => position.next.iter().for_each(|&next| future.reach((process, next))),
            }
        }
        let at_actions = future.parked.into_iter().filter(|(need, _)| !matches!(need, Need::End(_)));
        at_actions
            .flat_map(|(_, places)| places)
            .filter(|&(process, number)| state[process] == number)
            .collect()
    }
}
