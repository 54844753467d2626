//! Lists in which to find the few items that can be part of the same execution as a configuration.
//!
//! A cell that is rarely written, such as the one that tells of a thread's end, has one version in
//! thousands of conflicting histories. But each thread's events form a tree, and two compatible
//! configurations lie on one branch of it.

use std::cell::{OnceCell, RefCell};

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::Params;
use crate::configuration::Frontier;
use crate::prefix::{EventId, Prefix};

pub(crate) struct HistoryIndex<T> {
    items: SmallVec<[T; 2]>,
    /// Built when a long list is searched.
    forest: OnceCell<Box<RefCell<Forest>>>,
}

#[derive(Default)]
struct Forest {
    /// One for each thread.
    trees: Vec<Tree>,
    indexed: usize,
}

/// The part of a thread's events that leads to the items' configurations.
#[derive(Default)]
struct Tree(FxHashMap<EventId, Node>);

#[derive(Default)]
struct Node {
    /// The positions of the items whose configuration ends here.
    items: SmallVec<[u32; 2]>,
    children: SmallVec<[EventId; 2]>,
}

impl<T> Default for HistoryIndex<T> {
    fn default() -> Self {
        Self { items: SmallVec::new(), forest: OnceCell::new() }
    }
}

impl<T: Copy> HistoryIndex<T> {
    pub fn push(&mut self, item: T) {
        self.items.push(item);
    }

    pub fn pop(&mut self) {
        self.items.pop();
        self.forest.take();
    }

    pub fn retain(&mut self, keep: impl Fn(T) -> bool) {
        self.items.retain(|item| keep(*item));
        self.forest.take();
    }

    pub fn items(&self) -> &[T] {
        &self.items
    }

    /// Visits at least the items whose configuration is compatible with `query`.
    #[inline]
    pub fn near<'p, State>(
        &self,
        prefix: &'p Prefix<State>,
        query: &Frontier,
        frontier_of: impl Fn(T) -> &'p Frontier,
        mut visit: impl FnMut(T),
    ) {
        if self.items.len() > Params::SHORT_INDEX {
            let mut forest = self.forest.get_or_init(Box::default).borrow_mut();
            while let Some(&item) = self.items.get(forest.indexed) {
                forest.add(prefix, frontier_of(item));
            }
            if let Some(positions) = forest.search(prefix, query) {
                return positions.into_iter().for_each(|position| visit(self.items[position as usize]));
            }
        }
        self.items.iter().copied().for_each(visit);
    }
}

impl Forest {
    fn add<State>(&mut self, prefix: &Prefix<State>, frontier: &Frontier) {
        while self.trees.len() < frontier.width() as usize {
            let root = Node { items: (0..self.indexed as u32).collect(), children: SmallVec::new() };
            self.trees.push(Tree([(EventId::NONE, root)].into_iter().collect()));
        }
        for (thread, Tree(nodes)) in (0..).zip(&mut self.trees) {
            let mut event = frontier.last(thread);
            let mut is_known = nodes.contains_key(&event);
            nodes.entry(event).or_default().items.push(self.indexed as u32);
            while !is_known {
                let child = event;
                event = prefix[child].parent;
                is_known = nodes.contains_key(&event);
                nodes.entry(event).or_default().children.push(child);
            }
        }
        self.indexed += 1;
    }

    /// The items on the query's branch, in whichever thread that takes least work. `None` if reading
    /// through the list takes less.
    fn search<State>(&self, prefix: &Prefix<State>, query: &Frontier) -> Option<Vec<u32>> {
        let (mut found, mut pending) = (Vec::new(), Vec::new());
        let mut allowance = Params::SHORT_INDEX * 2;
        while allowance <= self.indexed * 2 {
            for (thread, tree) in (0..).zip(&self.trees).filter(|(_, tree)| tree.0.len() > 1) {
                if tree.branch(prefix, query.last(thread), allowance, &mut found, &mut pending).is_some() {
                    return Some(found);
                }
            }
            allowance *= 4;
        }
        None
    }
}

impl Tree {
    /// Collects the items before and after `event`, unless that takes more steps than allowed.
    fn branch<State>(
        &self,
        prefix: &Prefix<State>,
        event: EventId,
        allowance: usize,
        found: &mut Vec<u32>,
        pending: &mut Vec<EventId>,
    ) -> Option<()> {
        let mut allowance = allowance.checked_sub(prefix.depth(event) as usize)?;
        found.clear();
        pending.clear();
        pending.push(event);
        while let Some(later) = pending.pop() {
            let Some(node) = self.0.get(&later) else { continue };
            allowance = allowance.checked_sub(node.items.len() + node.children.len())?;
            found.extend(&node.items);
            pending.extend(&node.children);
        }
        for node in prefix.chain(event).filter_map(|later| self.0.get(&prefix[later].parent)) {
            allowance = allowance.checked_sub(node.items.len())?;
            found.extend(&node.items);
        }
        Some(())
    }
}
