use apoet_domains::{Domain, IntDomain, IntOp, IntType, Intervals, Product, laws};
use known_bits::KnownBits;

#[test]
fn known_bits_obey_the_laws() {
    laws::check::<KnownBits>();
    laws::check_tight_bounds::<KnownBits>();
}

#[test]
fn their_product_with_intervals_obeys_the_laws() {
    laws::check::<Product<Intervals, KnownBits>>();
}

/// The value of `((x * 12 / 3) ^ (y << 8)) & 0x83`, for any `y` and `x` in `0..=20`.
fn masked<D: Domain>() -> Option<i128> {
    let with = |left: D::Int, op, right| left.apply(op, &D::Int::constant(IntType::U32, right));
    let low = with(with(D::Int::range(IntType::U32, 0, 20), IntOp::Mul, 12)?, IntOp::Div, 3)?;
    let high = with(D::Int::any(IntType::U32), IntOp::Shl, 8)?;
    with(low.apply(IntOp::Xor, &high)?, IntOp::And, 0x83)?.as_constant()
}

#[test]
fn the_product_knows_what_neither_part_does() {
    assert_eq!([masked::<Intervals>(), masked::<KnownBits>()], [None, None]);
    assert_eq!(masked::<Product<Intervals, KnownBits>>(), Some(0));
    assert_eq!(masked::<Product<KnownBits, Intervals>>(), Some(0));
}
