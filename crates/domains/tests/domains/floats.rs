use apoet_domains::{
    Comparison, ConcreteFloat, FloatDomain, FloatInterval, FloatOp, FloatType, IntType, Lattice, Thresholds,
};
use fastrand::Rng;

use crate::{RELATIONS, laws};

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
    let mut set = values.iter().map(|&value| D::constant(value)).reduce(|a, b| a.join(&b)).unwrap();
    assert!(values.iter().all(|&value| has(&set, value)), "{set:?} lacks one of {values:?}");
    if rng.bool() {
        let limit = value(rng, ty);
        let relation = RELATIONS[rng.usize(..6)];
        set = set.assume(relation, rng.bool(), &D::constant(limit)).map_or(set, |(refined, _)| refined);
        values.extend([limit, ty.round(limit.next_up()), ty.round(limit.next_down())]);
    }
    values.extend((0..8).map(|_| value(rng, ty)));
    values.retain(|&value| has(&set, value));
    (set, values)
}

fn check_by_sampling<D: FloatDomain>() {
    let rng = &mut Rng::with_seed(3);
    for ty in [FloatType::Single, FloatType::Double, FloatType::Extended] {
        for _ in 0..6000 {
            let ((a, xs), (b, ys)) = (sample::<D>(rng, ty), sample::<D>(rng, ty));
            let pairs = || xs.iter().flat_map(|&x| ys.iter().map(move |&y| (x, y)));
            for op in OPS {
                let result = a.apply(op, ty, &b);
                for (x, y) in pairs() {
                    assert!(has(&result, ty.apply(op, x, y)), "{a:?} {op:?} {b:?} at {x:?}, {y:?}");
                    let point = D::constant(x).apply(op, ty, &D::constant(y));
                    assert!(point.leq(&result), "{a:?} {op:?} {b:?} at {x:?}, {y:?}");
                    assert!(ty == FloatType::Extended || point == D::constant(ty.apply(op, x, y)));
                }
            }
            for (relation, outcome) in RELATIONS.into_iter().flat_map(|it| [(it, true), (it, false)]) {
                let refined = a.assume(relation, outcome, &b);
                assert!(refined.as_ref().is_none_or(|(x, y)| x.leq(&a) && y.leq(&b)));
                for (x, y) in pairs() {
                    let gives = relation.holds(x, y) == outcome;
                    let kept = refined.as_ref().is_some_and(|(a, b)| has(a, x) && has(b, y));
                    assert!(kept || !gives, "{a:?} {relation:?} {b:?} being {outcome} at {x:?}, {y:?}");
                    assert_eq!(D::constant(x).assume(relation, outcome, &D::constant(y)).is_some(), gives);
                }
            }
            for to in [FloatType::Single, FloatType::Double, FloatType::Extended] {
                assert!(xs.iter().all(|&x| has(&a.cast(to), to.round(x))), "{a:?} as {to:?}");
            }
        }
    }
    let sets: Vec<D> = (0..60).map(|_| sample(rng, FloatType::Double).0).collect();
    laws::check(&sets);
    laws::check_least_joins(&sets);
    let thresholds: Thresholds = [-7, 0, 1, 100, (1 << 60) + 1, i128::MAX].into_iter().collect();
    for (start, step) in sets.iter().zip(sets.iter().rev()) {
        for op in OPS {
            laws::stabilize(start.clone(), &thresholds, |set| set.apply(op, FloatType::Double, step));
        }
    }
}

#[test]
fn intervals_agree_with_sampled_members() {
    check_by_sampling::<FloatInterval>();
}

#[test]
fn constants_agree_with_sampled_members() {
    check_by_sampling::<ConcreteFloat>();
}

fn check_wide_formats<D: FloatDomain>() {
    let extended = |left: &D, op, right| left.apply(op, FloatType::Extended, &D::constant(right));
    assert_eq!(extended(&D::constant(1.5), FloatOp::Mul, 4.0).as_constant(), Some(6.0));
    assert_eq!(extended(&D::constant(1.0), FloatOp::Div, 3.0).as_constant(), None);
    // Each of these leaves the digits or the range of `f64`, and comes back.
    for (start, there, back, by) in [
        (1e300, FloatOp::Mul, FloatOp::Div, 2f64.powi(900)),
        (1e-300, FloatOp::Div, FloatOp::Mul, 2f64.powi(900)),
        (2f64.powi(-60), FloatOp::Add, FloatOp::Sub, 1.0),
    ] {
        assert!(has(&extended(&extended(&D::constant(start), there, by), back, by), start));
    }
    let converted = |from, value| D::from_ints(from, value, value, FloatType::Extended);
    assert_eq!(converted(IntType::I64, i64::MIN.into()).as_constant(), Some(-(2f64.powi(63))));
    for (from, value) in [(IntType::I64, (1 << 53) + 1), (IntType::U64, u64::MAX.into()), (IntType::U128, -1)]
    {
        assert_eq!(converted(from, value).as_constant(), None);
        assert!(has(&converted(from, value), FloatType::Double.convert(from, value)));
    }
    // A `long double` can lie strictly between two neighbouring doubles.
    let (above, _) = D::any().assume(Comparison::Gt, true, &D::constant(1.0)).unwrap();
    let (between, _) = above.assume(Comparison::Lt, true, &D::constant(1f64.next_up())).unwrap();
    assert_eq!(between.as_constant(), None);
    assert!(has(&between.cast(FloatType::Double), 1.0));
}

#[test]
fn long_doubles_are_enclosed() {
    check_wide_formats::<FloatInterval>();
    check_wide_formats::<ConcreteFloat>();
}

#[test]
fn guards_keep_strictness_and_both_zeros() {
    let guarded = |relation, outcome, limit| {
        FloatInterval::any().assume(relation, outcome, &FloatInterval::constant(limit)).unwrap().0
    };
    assert_eq!(guarded(Comparison::Eq, true, 0.0).to_string(), "[-0.0, 0.0]");
    assert_eq!(guarded(Comparison::Lt, false, 1.0).to_string(), "[1.0, inf] or NaN");
    let positive = guarded(Comparison::Gt, true, 0.0);
    assert_eq!(positive.to_string(), "(0.0, inf]");
    assert_eq!(positive.assume(Comparison::Eq, true, &FloatInterval::constant(0.0)), None);
    let inverse = |set| FloatInterval::constant(1.0).apply(FloatOp::Div, FloatType::Double, &set).to_string();
    assert_eq!(inverse(FloatInterval::constant(-0.0)), "-inf");
    assert_eq!(inverse(guarded(Comparison::Eq, true, 0.0)), "[-inf, inf]");
}

#[test]
fn integers_convert_to_the_nearest_value() {
    let converted = FloatInterval::from_ints(IntType::I32, -3, (1 << 24) + 1, FloatType::Single);
    assert_eq!(converted.bounds(), Some((-3.0, 16_777_216.0)));
    let widened = converted.widen(&FloatInterval::constant(-3.5), &[-10, -3].into_iter().collect());
    assert_eq!(widened.bounds(), Some((-10.0, 16_777_216.0)));
}
