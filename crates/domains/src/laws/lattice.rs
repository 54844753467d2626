//! The laws of order, join and widening.

use std::hash::{BuildHasher, RandomState};

use crate::{Lattice, Thresholds};

/// Checks all pairs and triples of `elements`.
pub(super) fn check<L: Lattice>(elements: &[L]) {
    let hasher = RandomState::new();
    let thresholds: Thresholds =
        [i128::MIN, -1000, -3, 0, 1, 5, 100, 1 << 40, i128::MAX].into_iter().collect();
    for a in elements {
        law!("an element is below itself, and its own join", a.leq(a) && a.join(a) == *a, "{a:?}");
        for b in elements {
            let (joined, widened) = (a.join(b), a.widen(b, &thresholds));
            let case = || format!("{a:?} and {b:?}, with the join {joined:?} and the widening {widened:?}");
            law!("a join is above both sides", a.leq(&joined) && b.leq(&joined), "{}", case());
            law!("joins commute", joined == b.join(a), "{}", case());
            law!("the order agrees with the join", a.leq(b) == (joined == *b), "{}", case());
            law!("equal sets are equal elements", (a.leq(b) && b.leq(a)) == (a == b), "{a:?} and {b:?}");
            law!("equal elements hash alike", a != b || hasher.hash_one(a) == hasher.hash_one(b), "{a:?}");
            law!("a widening is above both sides", a.leq(&widened) && b.leq(&widened), "{}", case());
            law!("widening by less changes nothing", !b.leq(a) || widened == *a, "{}", case());
            for c in elements.iter().filter(|c| a.leq(b) && b.leq(c)) {
                law!("the order is transitive", a.leq(c), "{a:?}, {b:?} and {c:?}");
            }
        }
    }
}

/// Checks that joins are least, which makes them associative too.
pub(super) fn check_least_joins<L: Lattice>(elements: &[L]) {
    for a in elements {
        for b in elements {
            let joined = a.join(b);
            for c in elements.iter().filter(|c| a.leq(c) && b.leq(c)) {
                law!("joins are least", joined.leq(c), "{c:?} is above {a:?} and {b:?}, but not {joined:?}");
            }
        }
    }
}

/// Widens with `step` of the last element until that is stable, which must be soon. An element of
/// `bits` bits has time to give them up one by one.
pub(super) fn stabilize<L: Lattice>(start: &L, bits: u8, thresholds: &Thresholds, step: impl Fn(&L) -> L) {
    let rounds = 100.max(u32::from(bits) + 32);
    let mut element = start.clone();
    let is_stable = (0..rounds).any(|_| {
        let next = step(&element);
        let is_covered = next.leq(&element);
        element = element.widen(&next, thresholds);
        is_covered
    });
    law!("widening ends", is_stable, "after {rounds} rounds from {start:?}, it still moves at {element:?}");
}
