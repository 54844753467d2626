//! The operations on integers against the concrete values that they stand for.
//!
//! Where `exact` is set, the samples hold all members, and answers must be the best that the domain has.

use fastrand::Rng;

use super::lattice;
use super::samples::{Sample, WIDE, describes, has, hull, narrow, near_an_edge};
use crate::{Comparison, IntDomain, IntOp, IntType, Thresholds};

fn check_form<I: IntDomain>(set: &I, ty: IntType) {
    let (low, high) = set.bounds();
    law!("a result has the right type", set.ty() == ty, "{set:?} is no {ty:?}");
    let is_formed = ty.wrap(low) == low && ty.wrap(high) == high && describes(set, high);
    law!("bounds are of the type, and whole strides apart", is_formed, "{set:?} has {low}..={high}");
}

fn check_operation<I: IntDomain>(op: IntOp, left: &Sample<I>, right: &Sample<I>, exact: bool) {
    let (a, b, ty) = (&left.set, &right.set, left.set.ty());
    let result = a.apply(op, b);
    let case = || format!("{a:?} {op:?} {b:?} is {result:?}");
    let mut overflows = false;
    for (x, y) in left.pairs(right) {
        overflows |= ty.overflows(op, x, y);
        if let Some(z) = ty.apply(op, x, y) {
            let is_kept = result.as_ref().is_some_and(|set| has(set, z));
            law!("a result has every concrete result", is_kept, "{}, but {x} and {y} give {z}", case());
        } else if matches!(op, IntOp::Shl | IntOp::Shr) {
            law!("a shift outside the width gives any value", result == Some(I::any(ty)), "{}", case());
        }
    }
    let divides_by_zero = matches!(op, IntOp::Div | IntOp::Rem) && b.as_constant() == Some(0);
    law!("only a division by 0 has no result", result.is_none() == divides_by_zero, "{}", case());
    let flagged = a.may_overflow(op, b);
    law!("every overflow is flagged", flagged || !overflows, "{a:?} {op:?} {b:?}");
    law!("only overflows are flagged", !exact || overflows || !flagged, "{a:?} {op:?} {b:?}");
    if let Some(z) = a.as_constant().zip(b.as_constant()).and_then(|(x, y)| ty.apply(op, x, y)) {
        law!("constants stay exact", result == Some(I::constant(ty, z)), "{}", case());
    }
    result.iter().for_each(|result| check_form(result, ty));
}

fn check_guard<I: IntDomain>(relation: Comparison, left: &Sample<I>, right: &Sample<I>, exact: bool) {
    let (a, b, ty) = (&left.set, &right.set, left.set.ty());
    let refined = a.assume(relation, b);
    let case = || format!("{a:?} {relation:?} {b:?} leaves {refined:?}");
    let related: Vec<_> = left.pairs(right).filter(|&(x, y)| ty.compare(relation, x, y)).collect();
    for &(x, y) in &related {
        let is_kept = refined.as_ref().is_some_and(|(a, b)| has(a, x) && has(b, y));
        law!("a guard keeps the values that pass it", is_kept, "{}, without {x} and {y}", case());
    }
    law!("a guard adds nothing", refined.as_ref().is_none_or(|(x, y)| x.leq(a) && y.leq(b)), "{}", case());
    let are_constants = a.as_constant().is_some() && b.as_constant().is_some();
    if are_constants {
        law!("constants stay exact", refined.is_none() == related.is_empty(), "{}", case());
    }
    if exact {
        let best =
            hull(ty, related.iter().map(|pair| pair.0)).zip(hull(ty, related.iter().map(|pair| pair.1)));
        law!("a guard leaves the least sets", refined == best, "{}, not {best:?}", case());
    }
    let answer = a.compare(relation, b);
    let is_right = answer.is_none_or(|holds| related.len() == usize::from(holds) * left.pairs(right).count());
    law!("a comparison is right", is_right, "{a:?} {relation:?} {b:?} is {answer:?}");
    if exact || are_constants {
        check_comparison(relation, a, b);
    }
}

fn check_comparison<I: IntDomain>(relation: Comparison, a: &I, b: &I) {
    let [never_holds, never_fails] = [relation, relation.negated()].map(|it| a.assume(it, b).is_none());
    let (decided, answer) = ((never_holds || never_fails).then_some(never_fails), a.compare(relation, b));
    law!("`compare` agrees with `assume`", answer == decided, "{a:?} {relation:?} {b:?} is {answer:?}");
}

fn check_pair<I: IntDomain>(left: &Sample<I>, right: &Sample<I>, exact: bool) {
    IntOp::ALL.into_iter().for_each(|op| check_operation(op, left, right, exact));
    Comparison::ALL.into_iter().for_each(|relation| check_guard(relation, left, right, exact));
    let (a, b) = (&left.set, &right.set);
    let (met, equal) = (a.meet(b), a.assume(Comparison::Eq, b).map(|(common, _)| common));
    law!("`meet` agrees with `assume`", met == equal, "{a:?} and {b:?} give {met:?} and {equal:?}");
    let is_subset = left.members.iter().all(|&member| has(b, member));
    law!("only a subset is below a set", is_subset || !a.leq(b), "{a:?} and {b:?}");
    law!("every subset is below a set", !exact || !is_subset || a.leq(b), "{a:?} and {b:?}");
}

fn check_casts<I: IntDomain>(Sample { set, members }: &Sample<I>) {
    for to in narrow(4).chain(WIDE) {
        let cast = set.cast(to);
        check_form(&cast, to);
        for &x in members {
            law!(
                "a cast has every wrapped member",
                has(&cast, to.wrap(x)),
                "{set:?} has {x}, and is {cast:?}"
            );
        }
        let is_exact = set.as_constant().is_none_or(|x| cast.as_constant() == Some(to.wrap(x)));
        law!("constants stay exact", is_exact, "{set:?} is cast to {cast:?}");
    }
    law!("a number without relations is plain", set.plain() == *set, "{set:?}");
}

pub(super) fn check_exhaustively<I: IntDomain>(most_bits: u8, exact: bool) {
    for ty in narrow(most_bits) {
        let samples = Sample::<I>::all(ty);
        if ty.bits <= 3 {
            let sets: Vec<I> = samples.iter().map(|sample| sample.set.clone()).collect();
            lattice::check(&sets);
            lattice::check_least_joins(&sets);
        }
        for left in &samples {
            check_casts(left);
            samples.iter().for_each(|right| check_pair(left, right, exact));
        }
    }
}

pub(super) fn check_by_sampling<I: IntDomain>() {
    let rng = &mut Rng::with_seed(2);
    for ty in WIDE {
        for _ in 0..4000 {
            let value = near_an_edge(rng, ty);
            let constant = I::constant(ty, value);
            law!("constants stay exact", constant.as_constant() == Some(value), "{value} is {constant:?}");
            let left = Sample::<I>::random(rng, ty);
            check_casts(&left);
            check_pair(&left, &Sample::random(rng, ty), false);
            let count_type = WIDE[rng.usize(..WIDE.len())];
            let counts = Sample::random(rng, count_type);
            check_operation(IntOp::Shl, &left, &counts, false);
            check_operation(IntOp::Shr, &left, &counts, false);
        }
        let sets: Vec<I> = (0..40).map(|_| Sample::random(rng, ty).set).collect();
        lattice::check(&sets);
        // The join of two 128-bit values can have a stride that is too large to keep.
        if ty.bits <= 64 {
            lattice::check_least_joins(&sets);
        }
        for _ in 0..300 {
            let thresholds: Thresholds = (0..8).map(|_| near_an_edge(rng, IntType::I128)).collect();
            let (op, step) = (IntOp::ALL[rng.usize(..3)], Sample::<I>::random(rng, ty).set);
            let start = Sample::<I>::random(rng, ty).set;
            lattice::stabilize(&start, ty.bits, &thresholds, |set| {
                set.apply(op, &step).expect("it is no division")
            });
        }
    }
}

fn wide_pairs<I: IntDomain>() -> impl Iterator<Item = [I; 2]> {
    let mut rng = Rng::with_seed(2);
    WIDE.repeat(4000).into_iter().map(move |ty| [0; 2].map(|_| Sample::random(&mut rng, ty).set))
}

pub(super) fn check_wide_comparisons<I: IntDomain>() {
    for [a, b] in wide_pairs::<I>() {
        Comparison::ALL.into_iter().for_each(|relation| check_comparison(relation, &a, &b));
    }
}

pub(super) fn check_tight_bounds<I: IntDomain>() {
    for [a, b] in wide_pairs::<I>() {
        for (op, result) in IntOp::ALL.into_iter().filter_map(|op| Some((op, a.apply(op, &b)?))) {
            let (low, high) = result.bounds();
            law!(
                "bounds are members",
                has(&result, low) && has(&result, high),
                "{a:?} {op:?} {b:?} is {result:?}"
            );
        }
    }
}
