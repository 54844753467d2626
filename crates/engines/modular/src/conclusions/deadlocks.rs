//! Deadlocks: cycles in the order of locks and joins, and the waits for which no order can vouch.

use petgraph::algo::tarjan_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashSet;

use super::Conclusions;
use crate::summary::{Awaited, CALLBACKS, LockId, LockMode, Situation, Waiting};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Why {
    Cycle,
    /// The thread may hold the lock already, or be the one that it joins.
    Itself,
    /// A thread may end while it holds the lock.
    Abandoned,
    /// It waits for a signal or the like, or for a lock whose state is not known.
    Unpromised,
}

pub struct Deadlock<'s> {
    pub why: Why,
    pub waits: Vec<&'s Waiting>,
}

impl<'s> Conclusions<'s> {
    /// A cycle through a wait is searched for so many steps, and then taken to exist.
    pub fn deadlocks(&self, search_steps: u32) -> Vec<Deadlock<'s>> {
        let mut waits: Vec<&Waiting> = self.summary.waits.iter().collect();
        waits.sort_by_key(|wait| (wait.site, wait.situation));
        let alone =
            waits.iter().filter_map(|&wait| Some(Deadlock { why: self.hopeless(wait)?, waits: vec![wait] }));
        let mut deadlocks: Vec<Deadlock> = alone.collect();

        let mut graph = DiGraph::<&Waiting, ()>::new();
        let nodes: Vec<_> = waits
            .iter()
            .filter(|wait| wait.awaits != Awaited::Anyone)
            .map(|wait| graph.add_node(wait))
            .collect();
        for (&waiter, &holder) in
            nodes.iter().flat_map(|waiter| nodes.iter().map(move |holder| (waiter, holder)))
        {
            if self.is_held_up(graph[waiter], self.concurrency.situation(graph[holder].situation))
                && self.can_wait_together(graph[waiter], graph[holder])
            {
                graph.add_edge(waiter, holder, ());
            }
        }
        for mut component in tarjan_scc(&graph) {
            component.sort_unstable();
            let (members, mut covered) = (component.iter().copied().collect(), FxHashSet::default());
            for start in component {
                let mut cycle = vec![start];
                if !covered.contains(&start)
                    && self.closes(&graph, &members, &mut cycle, &mut { search_steps })
                {
                    covered.extend(cycle.iter().copied());
                    deadlocks.push(Deadlock {
                        why: Why::Cycle,
                        waits: cycle.iter().map(|&node| graph[node]).collect(),
                    });
                }
            }
        }
        deadlocks
    }

    /// Why a wait may last for ever without a second waiter.
    fn hopeless(&self, wait: &Waiting) -> Option<Why> {
        let situation = self.concurrency.situation(wait.situation);
        let is_abandoned = || {
            let mut exits = self.summary.kinds.iter().flat_map(|kind| &kind.exits);
            exits.any(|&exit| self.is_held_up(wait, self.concurrency.situation(exit)))
        };
        match wait.awaits {
            // The library may call back while its caller holds any lock.
            _ if wait.awaits == Awaited::Anyone || situation.kind == CALLBACKS => Some(Why::Unpromised),
            Awaited::Lock { is_reentrant: false, .. } | Awaited::Thread(_)
                if self.is_held_up(wait, situation) =>
            {
                Some(Why::Itself)
            }
            Awaited::Lock { .. } => is_abandoned().then_some(Why::Abandoned),
            _ => None,
        }
    }

    /// Whether a thread in this situation may have what the wait is for.
    fn is_held_up(&self, wait: &Waiting, holder: &Situation) -> bool {
        match wait.awaits {
            Awaited::Lock { lock, mode, .. } => {
                let blocks = |&(held, its_mode): &(LockId, LockMode)| {
                    !matches!(its_mode, LockMode::Initialized | LockMode::Semaphore)
                        && mode.excludes(its_mode)
                        && self.summary.may_be_same(lock, held)
                };
                holder.holds.iter().any(blocks)
                    || holder.may_also_hold.iter().any(|&held| blocks(&(held, LockMode::Exclusive)))
            }
            Awaited::Thread(kind) => kind == holder.kind,
            Awaited::Anyone => false,
        }
    }

    /// A lock that both hold is a gate, which lets only one of them get here.
    fn can_wait_together(&self, first: &Waiting, second: &Waiting) -> bool {
        self.concurrency.can_coincide(first.situation, second.situation)
            && self.common_lock(first.situation, second.situation).is_none()
    }

    /// Extends `path` to a cycle of waits that can all be pending together.
    fn closes(
        &self,
        graph: &DiGraph<&Waiting, ()>,
        members: &FxHashSet<NodeIndex>,
        path: &mut Vec<NodeIndex>,
        steps: &mut u32,
    ) -> bool {
        let last = path[path.len() - 1];
        if graph.contains_edge(last, path[0]) || *steps == 0 {
            return true;
        }
        for next in graph.neighbors(last).filter(|next| members.contains(next)) {
            *steps = steps.saturating_sub(1);
            if path
                .iter()
                .all(|&earlier| earlier != next && self.can_wait_together(graph[earlier], graph[next]))
            {
                path.push(next);
                if self.closes(graph, members, path, steps) {
                    return true;
                }
                path.pop();
            }
        }
        false
    }
}
