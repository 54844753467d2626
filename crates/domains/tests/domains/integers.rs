use apoet_domains::{Concrete, ConcreteInt, IntDomain, IntOp, IntType, Interval, Intervals, Lattice, laws};

use crate::parity::Parities;

#[test]
fn intervals_obey_the_laws() {
    laws::check::<Intervals>();
    laws::check_tight_bounds::<Intervals>();
}

#[test]
fn intervals_are_as_precise_as_they_can_be() {
    laws::check_precision::<Intervals>();
}

#[test]
fn constants_obey_the_laws() {
    laws::check::<Concrete>();
    laws::check_precision::<Concrete>();
}

#[test]
fn the_example_of_the_first_release_obeys_the_laws() {
    laws::check::<Parities>();
}

#[test]
fn the_flat_lattice_finds_every_constant_result() {
    for ty in (1..=4).flat_map(|bits| [IntType::signed(bits), IntType::unsigned(bits)]) {
        let constant = |value| ConcreteInt::constant(ty, value);
        let sets = || (ty.min()..=ty.max()).map(constant).chain([ConcreteInt::any(ty)]);
        let members = |set: ConcreteInt| set.bounds().0..=set.bounds().1;
        for (a, b) in sets().flat_map(|a| sets().map(move |b| (a, b))) {
            // With two bits, every divisor happens to divide -2. C has no arithmetic that narrow.
            for op in IntOp::ALL.into_iter().filter(|&op| (op, ty) != (IntOp::Rem, IntType::signed(2))) {
                let shifts = matches!(op, IntOp::Shl | IntOp::Shr);
                let results = || members(a).flat_map(|x| members(b).map(move |y| ty.apply(op, x, y)));
                if !(shifts && results().any(|result| result.is_none())) {
                    let hull = results().flatten().map(constant).reduce(|left, right| left.join(&right));
                    assert_eq!(a.apply(op, &b), hull, "{a:?} {op:?} {b:?}");
                }
            }
        }
    }
}

#[test]
fn operations_have_tight_bounds() {
    let check = |ty, (a, b), op, (c, d), expected: &str| {
        let result = Interval::range(ty, a, b).apply(op, &Interval::range(ty, c, d)).unwrap();
        assert_eq!(result.to_string(), expected, "[{a}, {b}] {op:?} [{c}, {d}]");
    };
    let int = IntType::I32;
    check(IntType::U8, (250, 255), IntOp::Add, (10, 12), "[4, 11]");
    check(IntType::U8, (0, 100), IntOp::Mul, (12, 12), "[0, 252] step 4");
    check(IntType::U128, (-4, -2), IntOp::Add, (5, 5), "[1, 3]");
    check(int, (-100, 50), IntOp::Div, (0, 10), "[-100, 50]");
    check(int, (0, 1000), IntOp::Rem, (8, 8), "[0, 7]");
    check(int, (17, 19), IntOp::Rem, (8, 8), "[1, 3]");
    check(int, (-1000, 1000), IntOp::And, (0xf0, 0xf0), "[0, 240] step 16");
    check(int, (0, 8), IntOp::Or, (1, 1), "[1, 9] step 2");
    check(int, (0, 1), IntOp::Xor, (1, 1), "[0, 1]");
    check(int, (3, 9), IntOp::Xor, (-1, -1), "[-10, -4]");
    check(int, (1, 3), IntOp::Shl, (4, 4), "[16, 48] step 16");
    check(int, (-64, 64), IntOp::Shr, (2, 3), "[-16, 16]");
}

#[test]
fn the_offsets_of_two_fields_stay_apart() {
    let constant = |value| Interval::constant(IntType::I64, value);
    let elements = Interval::range(IntType::I32, 0, 999).cast(IntType::I64).apply(IntOp::Mul, &constant(12));
    let field = |offset| elements.unwrap().apply(IntOp::Add, &constant(offset)).unwrap().cast(IntType::U64);
    assert_eq!(field(4).to_string(), "[4, 11992] step 12");
    assert_eq!(field(4).meet(&field(8)), None);
}

#[test]
fn widening_never_passes_a_threshold_to_keep_the_stride() {
    let constant = |value| Interval::constant(IntType::U8, value);
    let widened = |from, to, thresholds: &[i128]| {
        constant(from).widen(&constant(to), &thresholds.iter().copied().collect()).to_string()
    };
    assert_eq!(widened(4, 16, &[10, 30, 90]), "[4, 28] step 12");
    assert_eq!(widened(4, 16, &[1000]), "[4, 244] step 12");
    assert_eq!(widened(100, 88, &[-5, 60]), "[64, 100] step 12");
    assert_eq!(widened(100, 88, &[-5]), "[4, 100] step 12");
}
