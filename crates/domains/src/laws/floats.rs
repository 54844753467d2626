//! The operations on floats against the concrete values that they stand for.

use fastrand::Rng;

use super::lattice;
use super::samples::{WIDE, near_an_edge};
use crate::{Comparison, FloatDomain, FloatOp, FloatType, IntType, Thresholds};

const FORMATS: [FloatType; 3] = [FloatType::Single, FloatType::Double, FloatType::Extended];
const OPS: [FloatOp; 4] = [FloatOp::Add, FloatOp::Sub, FloatOp::Mul, FloatOp::Div];

fn has<D: FloatDomain>(set: &D, value: f64) -> bool {
    D::constant(value).leq(set) && set.bounds().is_none_or(|(low, high)| (low..=high).contains(&value))
}

fn value(rng: &mut Rng, ty: FloatType) -> f64 {
    let edges = [0.0, 1.0, 0.1, 5e-324, 1e-45, f64::MIN_POSITIVE, f32::MAX.into(), f64::MAX, f64::INFINITY];
    let magnitude = match rng.u8(..16) {
        0 => f64::NAN,
        1..=8 => edges[rng.usize(..edges.len())],
        9..=11 => rng.u8(..5).into(),
        12..=13 => rng.f64() * 10.0,
        _ => f64::from_bits(rng.u64(..)),
    };
    let magnitude = if rng.u8(..8) == 0 { magnitude.next_down() } else { magnitude };
    ty.round(if rng.bool() { magnitude } else { -magnitude })
}

/// An element, perhaps with an open end, and some of its members.
fn sample<D: FloatDomain>(rng: &mut Rng, ty: FloatType) -> (D, Vec<f64>) {
    let mut values: Vec<f64> = (0..rng.u8(1..4)).map(|_| value(rng, ty)).collect();
    let mut set =
        values.iter().map(|&value| D::constant(value)).reduce(|a, b| a.join(&b)).expect("there is one");
    law!(
        "a join is above both sides",
        values.iter().all(|&value| has(&set, value)),
        "{set:?} lacks one of {values:?}"
    );
    if rng.bool() {
        let limit = value(rng, ty);
        let relation = Comparison::ALL[rng.usize(..6)];
        set = set.assume(relation, rng.bool(), &D::constant(limit)).map_or(set, |(refined, _)| refined);
        values.extend([limit, ty.round(limit.next_up()), ty.round(limit.next_down())]);
    }
    values.extend((0..8).map(|_| value(rng, ty)));
    values.retain(|&value| has(&set, value));
    (set, values)
}

fn check_operation<D: FloatDomain>(op: FloatOp, ty: FloatType, [a, b]: [&D; 2], pairs: &[(f64, f64)]) {
    let result = a.apply(op, ty, b);
    for &(x, y) in pairs {
        let (z, point) = (ty.apply(op, x, y), D::constant(x).apply(op, ty, &D::constant(y)));
        let case =
            || format!("{a:?} {op:?} {b:?} is {result:?}, and {x:?} and {y:?} give {point:?} for {z:?}");
        law!("a result has every concrete result", has(&result, z) && point.leq(&result), "{}", case());
        law!("constants stay exact", ty == FloatType::Extended || point == D::constant(z), "{}", case());
    }
}

fn check_guard<D: FloatDomain>(relation: Comparison, outcome: bool, [a, b]: [&D; 2], pairs: &[(f64, f64)]) {
    let refined = a.assume(relation, outcome, b);
    let case = || format!("{a:?} {relation:?} {b:?} being {outcome} leaves {refined:?}");
    law!("a guard adds nothing", refined.as_ref().is_none_or(|(x, y)| x.leq(a) && y.leq(b)), "{}", case());
    for &(x, y) in pairs {
        let gives = relation.holds(x, y) == outcome;
        let is_kept = refined.as_ref().is_some_and(|(a, b)| has(a, x) && has(b, y));
        law!(
            "a guard keeps the values that pass it",
            is_kept || !gives,
            "{}, without {x:?} and {y:?}",
            case()
        );
        let passes = D::constant(x).assume(relation, outcome, &D::constant(y)).is_some();
        law!("constants stay exact", passes == gives, "{x:?} {relation:?} {y:?} being {outcome}");
    }
}

fn check_conversion<D: FloatDomain>(rng: &mut Rng, to: FloatType) {
    let from = WIDE[rng.usize(..WIDE.len())];
    let mut values = [0; 3].map(|_| near_an_edge(rng, from));
    values.sort_unstable_by_key(|&value| value.wrapping_sub(from.min()) as u128);
    let set = D::from_ints(from, values[0], values[2], to);
    // The nearest `f64` need not be in a set of wider numbers.
    let is_whole =
        to == FloatType::Extended || values.iter().all(|&value| has(&set, to.convert(from, value)));
    law!("a conversion has every converted integer", is_whole, "{values:?} of {from:?} are {set:?}");
}

pub(super) fn check_by_sampling<D: FloatDomain>() {
    let rng = &mut Rng::with_seed(3);
    for ty in FORMATS.repeat(6000) {
        let ((a, xs), (b, ys)) = (sample::<D>(rng, ty), sample::<D>(rng, ty));
        let pairs: Vec<_> = xs.iter().flat_map(|&x| ys.iter().map(move |&y| (x, y))).collect();
        OPS.into_iter().for_each(|op| check_operation(op, ty, [&a, &b], &pairs));
        for relation in Comparison::ALL {
            check_guard(relation, true, [&a, &b], &pairs);
            check_guard(relation, false, [&a, &b], &pairs);
        }
        for to in FORMATS {
            let is_whole = xs.iter().all(|&x| has(&a.cast(to), to.round(x)));
            law!("a cast has every rounded member", is_whole, "{a:?} as {to:?}");
        }
        check_conversion::<D>(rng, ty);
    }
    let sets: Vec<D> = (0..60).map(|_| sample(rng, FloatType::Double).0).collect();
    lattice::check(&sets);
    lattice::check_least_joins(&sets);
    let thresholds: Thresholds = [-7, 0, 1, 100, (1 << 60) + 1, i128::MAX].into_iter().collect();
    for (start, step) in sets.iter().zip(sets.iter().rev()) {
        for op in OPS {
            lattice::stabilize(start, 64, &thresholds, |set| set.apply(op, FloatType::Double, step));
        }
    }
}

/// A `long double` has values that no `f64` has.
pub(super) fn check_wide_formats<D: FloatDomain>() {
    let extended = |left: &D, op, right| left.apply(op, FloatType::Extended, &D::constant(right));
    let converted = |from, value| D::from_ints(from, value, value, FloatType::Extended);
    for (set, exact) in [
        (extended(&D::constant(1.5), FloatOp::Mul, 4.0), Some(6.0)),
        (extended(&D::constant(1.0), FloatOp::Div, 3.0), None),
        (converted(IntType::I64, i64::MIN.into()), Some(-(2f64.powi(63)))),
    ] {
        law!(
            "a long double is constant if an `f64` holds it",
            set.as_constant() == exact,
            "{set:?} for {exact:?}"
        );
    }
    // Each of these leaves the digits or the range of `f64`, and comes back.
    for (start, there, back, by) in [
        (1e300, FloatOp::Mul, FloatOp::Div, 2f64.powi(900)),
        (1e-300, FloatOp::Div, FloatOp::Mul, 2f64.powi(900)),
        (2f64.powi(-60), FloatOp::Add, FloatOp::Sub, 1.0),
    ] {
        let set = extended(&extended(&D::constant(start), there, by), back, by);
        law!(
            "long doubles are enclosed",
            has(&set, start),
            "{start:?} {there:?} and {back:?} {by:?} is {set:?}"
        );
    }
    for (from, value) in [(IntType::I64, (1 << 53) + 1), (IntType::U64, u64::MAX.into()), (IntType::U128, -1)]
    {
        let set = converted(from, value);
        let encloses = set.as_constant().is_none() && has(&set, FloatType::Double.convert(from, value));
        law!("long doubles are enclosed", encloses, "{value} of {from:?} is {set:?}");
    }
    let above = D::any().assume(Comparison::Gt, true, &D::constant(1.0));
    let between = above.and_then(|(set, _)| set.assume(Comparison::Lt, true, &D::constant(1f64.next_up())));
    let encloses = |(set, _): &(D, D)| set.as_constant().is_none() && has(&set.cast(FloatType::Double), 1.0);
    law!(
        "long doubles lie between neighbouring doubles",
        between.as_ref().is_some_and(encloses),
        "{between:?}"
    );
}
