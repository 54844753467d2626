//! Turns the events that create and join threads into nested parallel composition.
//!
//! That is exact for events that every path passes, as long as their threads' lifetimes nest. Any other
//! thread starts early and is joined late, which only adds schedules.

use std::collections::{BTreeMap, BTreeSet};

use apoet_ir::Span;

use crate::automaton::{Automaton, Graph};
use crate::event::{Action, Event, MAIN, ThreadId};
use crate::omissions::{Omission, Omissions};

pub enum Part {
    /// Lock events. Only the last stretch of a thread has the thread's ends.
    Stretch { automaton: Automaton, is_last: bool },
    /// Threads that run beside some parts of their creator.
    Parallel(Scope),
}

#[derive(Default)]
pub struct Scope {
    pub children: Vec<Child>,
    pub parts: Vec<Part>,
}

#[derive(Clone, Copy)]
pub struct Child {
    pub thread: ThreadId,
    pub span: Span,
    /// Only some paths create it.
    pub is_optional: bool,
}

/// An edge that every path takes once.
struct Bridge {
    source: usize,
    event: Event,
    target: usize,
}

pub fn nest(
    thread: ThreadId,
    automaton: &Automaton,
    omissions: &mut Omissions,
    should_stop: &dyn Fn() -> bool,
) -> Option<Vec<Part>> {
    let mut nest = Nest { scopes: vec![Scope::default()], joined: BTreeMap::new() };
    let mut start = 0;
    for bridge in bridges(automaton).into_iter().map(Some).chain([None]) {
        let (graph, others) = stretch(automaton, start, bridge.as_ref());
        let mut started = BTreeSet::new();
        for event in others {
            match event.action {
                Action::Create(thread) if started.insert(thread) => {
                    omissions.add(Omission::EarlyStart, event.span);
                    nest.create(Child { thread, span: event.span, is_optional: true });
                }
                Action::Join(_) => omissions.add(Omission::LateJoin, event.span),
                _ => {}
            }
        }
        let stretch = graph.reduce(automaton.states[start].held.clone(), should_stop)?;
        if !stretch.is_empty() || bridge.is_none() && !stretch.states[0].held.is_empty() {
            nest.close_joined();
            nest.joined.values().for_each(|&span| omissions.add(Omission::LateJoin, span));
            nest.top().parts.push(Part::Stretch { automaton: stretch, is_last: bridge.is_none() });
        }
        let Some(Bridge { event: Event { span, action }, target, .. }) = bridge else { break };
        match action {
            Action::Create(thread) => nest.create(Child { thread, span, is_optional: false }),
            Action::Join(thread) => drop(nest.joined.insert(thread, span)),
            _ => {}
        }
        start = target;
    }
    nest.close_joined();
    while nest.scopes.len() > 1 {
        for child in nest.top().children.clone() {
            if thread != MAIN && !nest.joined.contains_key(&child.thread) {
                omissions.add(Omission::Outliving, child.span);
            }
        }
        nest.close();
    }
    nest.scopes.pop().map(|scope| scope.parts)
}

/// In the order in which they are passed. A path that ends before one adds nothing: it could have gone on.
fn bridges(automaton: &Automaton) -> Vec<Bridge> {
    let mut bridges = Vec::new();
    for (source, state) in automaton.states.iter().enumerate() {
        for &(event, target) in state.edges.iter().filter(|(event, _)| event.is_about_threads()) {
            let (before, after) =
                (automaton.reachable(0, Some((source, event))), automaton.reachable(target, None));
            let mut earlier = (0..before.len()).filter(|&state| before[state]);
            if earlier.all(|state| !after[state] && !automaton.states[state].edges.is_empty()) {
                bridges.push((before.iter().filter(|&&it| it).count(), Bridge { source, event, target }));
            }
        }
    }
    bridges.sort_by_key(|&(earlier, _)| earlier);
    bridges.into_iter().map(|(_, bridge)| bridge).collect()
}

/// The lock events from `start` up to a bridge, or to the end, and the thread events among them.
fn stretch(automaton: &Automaton, start: usize, until: Option<&Bridge>) -> (Graph, Vec<Event>) {
    let avoided = until.map(|bridge| (bridge.source, bridge.event));
    let inside = automaton.reachable(start, avoided);
    let (mut graph, mut others) = (Graph::default(), Vec::new());
    let entry = graph.add_node();
    let nodes: BTreeMap<usize, usize> =
        (0..inside.len()).filter(|&it| inside[it]).map(|it| (it, graph.add_node())).collect();
    graph.add_edge(entry, None, nodes[&start]);
    for (&number, &node) in &nodes {
        let state = &automaton.states[number];
        if until.map_or(state.accepts, |bridge| bridge.source == number) {
            graph.accept(node);
        }
        for &(event, target) in state.edges.iter().filter(|&&(event, _)| Some((number, event)) != avoided) {
            graph.add_edge(node, (!event.is_about_threads()).then_some(event), nodes[&target]);
            others.extend(event.is_about_threads().then_some(event));
        }
    }
    (graph, others)
}

struct Nest {
    /// The open scopes, outermost first. That one has no children.
    scopes: Vec<Scope>,
    /// Threads that are joined while their scope is still open.
    joined: BTreeMap<ThreadId, Span>,
}

impl Nest {
    fn top(&mut self) -> &mut Scope {
        self.scopes.last_mut().expect("the outermost scope stays")
    }

    fn create(&mut self, child: Child) {
        self.close_joined();
        if self.scopes.len() == 1 || !self.top().parts.is_empty() {
            self.scopes.push(Scope::default());
        }
        self.top().children.push(child);
    }

    /// Ends the innermost scopes, or the share of one, whose threads are joined.
    fn close_joined(&mut self) {
        loop {
            let children = std::mem::take(&mut self.top().children);
            let (joined, running): (Vec<Child>, Vec<Child>) =
                children.into_iter().partition(|child| self.joined.remove(&child.thread).is_some());
            if joined.is_empty() {
                self.top().children = running;
                return;
            }
            if running.is_empty() {
                self.top().children = joined;
            } else {
                let parts = std::mem::take(&mut self.top().parts);
                self.top().children = running;
                self.scopes.push(Scope { children: joined, parts });
            }
            self.close();
        }
    }

    fn close(&mut self) {
        let scope = self.scopes.pop().expect("a scope is open");
        self.top().parts.push(Part::Parallel(scope));
    }
}
