use apoet_domains::{Comparison, FloatDomain, FloatInterval, FloatOp, FloatType, IntType, Lattice};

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
