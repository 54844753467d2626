//! The one suite of laws that every lattice passes.

use std::hash::{BuildHasher, RandomState};

use apoet_domains::{Lattice, Thresholds};

/// Checks all pairs and triples of `elements`.
pub fn check<L: Lattice>(elements: &[L]) {
    let hasher = RandomState::new();
    let thresholds: Thresholds =
        [i128::MIN, -1000, -3, 0, 1, 5, 100, 1 << 40, i128::MAX].into_iter().collect();
    for a in elements {
        assert!(a.leq(a) && a.join(a) == *a, "{a:?} is not its own join");
        for b in elements {
            let (joined, widened) = (a.join(b), a.widen(b, &thresholds));
            assert!(a.leq(&joined) && b.leq(&joined), "{joined:?} is not above {a:?} and {b:?}");
            assert_eq!(joined, b.join(a), "join of {a:?} and {b:?}");
            assert_eq!(a.leq(b), joined == *b, "order of {a:?} and {b:?}");
            assert_eq!(a.leq(b) && b.leq(a), a == b, "equality of {a:?} and {b:?}");
            assert!(a != b || hasher.hash_one(a) == hasher.hash_one(b), "hash of {a:?}");
            assert!(a.leq(&widened) && b.leq(&widened), "{widened:?} is not above {a:?} and {b:?}");
            assert!(!b.leq(a) || widened == *a, "{a:?} is widened by the smaller {b:?}");
            for c in elements {
                assert!(!(a.leq(b) && b.leq(c)) || a.leq(c), "order of {a:?}, {b:?} and {c:?}");
            }
        }
    }
}

/// Checks that joins are least, which makes them associative too.
pub fn check_least_joins<L: Lattice>(elements: &[L]) {
    for a in elements {
        for b in elements {
            let joined = a.join(b);
            for c in elements.iter().filter(|c| a.leq(c) && b.leq(c)) {
                assert!(joined.leq(c), "{c:?} is above {a:?} and {b:?}, but not above their join");
            }
        }
    }
}

/// Widens with `step` of the last element until that is stable, which must be soon.
pub fn stabilize<L: Lattice>(mut element: L, thresholds: &Thresholds, mut step: impl FnMut(&L) -> L) -> L {
    for _ in 0..100 {
        let next = step(&element);
        if next.leq(&element) {
            return element;
        }
        element = element.widen(&next, thresholds);
    }
    panic!("widening is still moving at {element:?}");
}
