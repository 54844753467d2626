//! A persistent map over small integers.
//!
//! The persistent maps on crates.io neither cache a hash in each node nor compare two maps in
//! time proportional to their difference, and states need both at every event.
//!
//! Internal to apoet: this crate's interface may change in any release.

#![deny(missing_docs)]

use std::cell::Cell;
use std::rc::Rc;

const BITS: u32 = 3;
const WIDTH: usize = 1 << BITS;

/// A radix tree whose clones share every node and value that neither has changed.
pub struct Trie<T> {
    root: Option<Rc<Node<T>>>,
    /// How far a key is shifted to index the root.
    shift: u32,
}

struct Node<T> {
    /// Zero until it is asked for.
    digest: Cell<u64>,
    slots: Slots<T>,
}

enum Slots<T> {
    Inner([Option<Rc<Node<T>>>; WIDTH]),
    Leaf([Option<Rc<T>>; WIDTH]),
}

impl<T> Clone for Node<T> {
    fn clone(&self) -> Self {
        let slots = match &self.slots {
            Slots::Inner(children) => Slots::Inner(children.clone()),
            Slots::Leaf(values) => Slots::Leaf(values.clone()),
        };
        Self { digest: Cell::new(0), slots }
    }
}

impl<T> Clone for Trie<T> {
    fn clone(&self) -> Self {
        Self { root: self.root.clone(), shift: self.shift }
    }
}

impl<T> Default for Trie<T> {
    fn default() -> Self {
        Self { root: None, shift: 0 }
    }
}

#[inline]
fn digit(key: u32, shift: u32) -> usize {
    (key >> shift) as usize % WIDTH
}

/// Spreads the bits of `value`, so that sums of results rarely collide.
#[inline]
pub fn scramble(value: u64) -> u64 {
    let product = u128::from(value ^ 0x243f_6a88_85a3_08d3) * 0x9e37_79b9_7f4a_7c15;
    let folded = (product as u64) ^ (product >> 64) as u64;
    (folded ^ (folded >> 29)).wrapping_mul(0xbf58_476d_1ce4_e5b9)
}

impl<T> Trie<T> {
    /// The value at `key`. Clones that have not changed it give the same `Rc`.
    #[inline]
    pub fn get(&self, key: u32) -> Option<&Rc<T>> {
        if (key >> self.shift) as usize >= WIDTH {
            return None;
        }
        let (mut node, mut shift) = (self.root.as_ref()?, self.shift);
        loop {
            match &node.slots {
                Slots::Inner(children) => node = children[digit(key, shift)].as_ref()?,
                Slots::Leaf(values) => return values[digit(key, 0)].as_ref(),
            }
            shift -= BITS;
        }
    }

    /// The place of `key`, on a path that no other clone shares.
    #[inline]
    pub fn slot(&mut self, key: u32) -> &mut Option<Rc<T>> {
        while (key >> self.shift) as usize >= WIDTH {
            self.deepen();
        }
        let (mut place, mut shift) = (&mut self.root, self.shift);
        loop {
            let node = Rc::make_mut(place.get_or_insert_with(|| {
                let slots = if shift == 0 {
                    Slots::Leaf(Default::default())
                } else {
                    Slots::Inner(Default::default())
                };
                Rc::new(Node { digest: Cell::new(0), slots })
            }));
            node.digest.set(0);
            match &mut node.slots {
                Slots::Inner(children) => place = &mut children[digit(key, shift)],
                Slots::Leaf(values) => return &mut values[digit(key, 0)],
            }
            shift -= BITS;
        }
    }

    /// Gives `key` the value that it has in `other`.
    pub fn adopt(&mut self, other: &Self, key: u32) {
        self.set(key, other.get(key));
    }

    /// Copies no node if `key` has this very value already.
    pub fn set(&mut self, key: u32, value: Option<&Rc<T>>) {
        if !same(self.get(key), value) {
            *self.slot(key) = value.cloned();
        }
    }

    fn deepen(&mut self) {
        self.shift += BITS;
        if let Some(root) = self.root.take() {
            let mut children: [_; WIDTH] = Default::default();
            children[0] = Some(root);
            self.root = Some(Rc::new(Node { digest: Cell::new(0), slots: Slots::Inner(children) }));
        }
    }

    /// A hash of the entries. Only changed nodes are visited, so `hash` must always be the same.
    pub fn digest(&self, hash: &impl Fn(&T) -> u64) -> u64 {
        self.root.as_ref().map_or(0, |root| root.digest(0, hash))
    }

    /// Visits the entries in ascending order of their keys.
    pub fn for_each(&self, mut visit: impl FnMut(u32, &T)) {
        self.all_differences(&Self::default(), |key, value, _| {
            value.inspect(|value| visit(key, value));
            true
        });
    }

    /// Whether `holds` is true at every key where the two maps do not share their value.
    pub fn all_differences(
        &self,
        other: &Self,
        mut holds: impl FnMut(u32, Option<&Rc<T>>, Option<&Rc<T>>) -> bool,
    ) -> bool {
        let (mut left, mut right) = (self.clone(), other.clone());
        while left.shift != right.shift {
            if left.shift < right.shift { left.deepen() } else { right.deepen() }
        }
        Node::all_differences(left.root.as_ref(), right.root.as_ref(), 0, &mut holds)
    }
}

#[inline]
fn same<T>(left: Option<&Rc<T>>, right: Option<&Rc<T>>) -> bool {
    left.map(Rc::as_ptr) == right.map(Rc::as_ptr)
}

impl<T> Node<T> {
    fn digest(&self, prefix: u32, hash: &impl Fn(&T) -> u64) -> u64 {
        if self.digest.get() == 0 {
            let parts = (0..WIDTH).filter_map(|index| {
                let key = prefix << BITS | index as u32;
                match &self.slots {
                    Slots::Inner(children) => children[index].as_ref().map(|child| child.digest(key, hash)),
                    Slots::Leaf(values) => {
                        values[index].as_ref().map(|value| scramble(hash(value) ^ u64::from(key) << 20))
                    }
                }
            });
            self.digest.set(parts.fold(0, u64::wrapping_add));
        }
        self.digest.get()
    }

    #[inline]
    fn child(node: Option<&Rc<Self>>, index: usize) -> Option<&Rc<Self>> {
        if let Slots::Inner(children) = &node?.slots { children[index].as_ref() } else { None }
    }

    #[inline]
    fn value(node: Option<&Rc<Self>>, index: usize) -> Option<&Rc<T>> {
        if let Slots::Leaf(values) = &node?.slots { values[index].as_ref() } else { None }
    }

    fn all_differences(
        left: Option<&Rc<Self>>,
        right: Option<&Rc<Self>>,
        prefix: u32,
        holds: &mut impl FnMut(u32, Option<&Rc<T>>, Option<&Rc<T>>) -> bool,
    ) -> bool {
        let Some(either) = left.or(right).filter(|_| !same(left, right)) else { return true };
        (0..WIDTH).all(|index| {
            let key = prefix << BITS | index as u32;
            if let Slots::Inner(_) = either.slots {
                let (left, right) = (Self::child(left, index), Self::child(right, index));
                return same(left, right) || Self::all_differences(left, right, key, holds);
            }
            let (left, right) = (Self::value(left, index), Self::value(right, index));
            same(left, right) || holds(key, left, right)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn trie(entries: &[(u32, u64)]) -> Trie<u64> {
        let mut trie = Trie::default();
        for &(key, value) in entries {
            *trie.slot(key) = Some(Rc::new(value));
        }
        trie
    }

    #[test]
    fn clones_differ_only_where_one_was_changed() {
        let before = trie(&[(1, 10), (9, 90)]);
        let mut after = before.clone();
        *after.slot(70_000) = Some(Rc::new(7));
        *after.slot(1) = None;
        let mut keys = Vec::new();
        before.all_differences(&after, |key, _, _| {
            keys.push(key);
            true
        });
        assert_eq!(keys, [1, 70_000]);
        assert_eq!((before.get(1).map(|value| **value), before.get(70_000)), (Some(10), None));
    }

    #[test]
    fn the_digest_depends_on_the_entries_alone() {
        let mut grown = trie(&[(3, 1), (500, 2)]);
        let with_both = grown.digest(&|value| *value);
        *grown.slot(500) = None;
        assert_eq!(grown.digest(&|value| *value), trie(&[(3, 1)]).digest(&|value| *value));
        assert_ne!(grown.digest(&|value| *value), with_both);
    }
}
