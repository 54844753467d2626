use apoet_domains::{
    Comparison, ConcreteInt, Domain, IntDomain, IntOp, IntType, Interval, Lattice, Related, Thresholds,
};
use fastrand::Rng;

use crate::parity::Parities;
use crate::{RELATIONS, laws};

pub const OPS: [IntOp; 10] = {
    use IntOp::*;
    [Add, Sub, Mul, Div, Rem, And, Or, Xor, Shl, Shr]
};

const WIDE: [IntType; 7] =
    [IntType::U8, IntType::I32, IntType::U32, IntType::I64, IntType::U64, IntType::I128, IntType::U128];

fn narrow() -> impl Iterator<Item = IntType> {
    (1..=4).flat_map(|bits| [IntType::signed(bits), IntType::unsigned(bits)])
}

/// An element with some of its members, or for a narrow type all of them.
struct Sample<D> {
    set: D,
    members: Vec<i128>,
}

/// Membership by the public description of a set, so that it does not lean on `leq`.
fn has<D: IntDomain>(set: &D, value: i128) -> bool {
    let (low, high) = set.bounds();
    set.ty().compare(Comparison::Le, low, value)
        && set.ty().compare(Comparison::Le, value, high)
        && (value.wrapping_sub(low) as u128).is_multiple_of(set.stride().into())
        && set.related().is_none_or(|set| set.contains(value))
}

fn hull<D: IntDomain>(ty: IntType, values: impl IntoIterator<Item = i128>) -> Option<D> {
    values.into_iter().map(|value| D::constant(ty, value)).reduce(|left, right| left.join(&right))
}

fn every_element<D: IntDomain>(ty: IntType) -> Vec<Sample<D>> {
    let mut sets: Vec<D> = Vec::new();
    for low in ty.min()..=ty.max() {
        for high in low..=ty.max() {
            for stride in 1..=16 {
                let set = hull(ty, (low..=high).step_by(stride)).unwrap();
                if !sets.contains(&set) {
                    sets.push(set);
                }
            }
        }
    }
    let members = |set: &D| (ty.min()..=ty.max()).filter(|&value| has(set, value)).collect();
    sets.into_iter().map(|set| Sample { members: members(&set), set }).collect()
}

pub fn near_an_edge(rng: &mut Rng, ty: IntType) -> i128 {
    let edge = match rng.u8(..7) {
        0 => ty.min(),
        1 => ty.max(),
        2 => 1 << rng.u8(..ty.bits),
        3 => -1 << rng.u8(..ty.bits),
        4 => rng.i128(..),
        5 => rng.i128(0..ty.bits.into()),
        _ => 0,
    };
    ty.wrap(edge.wrapping_add(rng.i128(-3..=3)))
}

fn sample<D: IntDomain>(rng: &mut Rng, ty: IntType) -> Sample<D> {
    let start = near_an_edge(rng, ty);
    let step = if rng.bool() { rng.i128(1..13) } else { near_an_edge(rng, ty) };
    let mut members: Vec<i128> =
        (0..rng.u8(1..4)).map(|_| ty.wrap(start.wrapping_add(step.wrapping_mul(rng.i128(0..6))))).collect();
    let set: D = hull(ty, members.iter().copied()).unwrap();
    assert!(members.iter().all(|&member| has(&set, member)), "{set:?} lacks one of {members:?}");
    let (low, high) = set.bounds();
    let steps = high.wrapping_sub(low) as u128 / u128::from(set.stride());
    let inner = [1.min(steps), steps.saturating_sub(1), rng.u128(..=steps)];
    members.extend(inner.map(|step| low.wrapping_add((step * u128::from(set.stride())) as i128)));
    members.retain(|&member| has(&set, member));
    Sample { set, members }
}

fn pairs<'a, D>(left: &'a Sample<D>, right: &'a Sample<D>) -> impl Iterator<Item = (i128, i128)> + 'a {
    left.members.iter().flat_map(|&x| right.members.iter().map(move |&y| (x, y)))
}

/// With `complete` samples, answers that claim to be exact are checked both ways.
fn check_operation<D: IntDomain>(op: IntOp, left: &Sample<D>, right: &Sample<D>, complete: bool) {
    let (a, b, ty) = (&left.set, &right.set, left.set.ty());
    let result = a.apply(op, b);
    let mut overflows = false;
    for (x, y) in pairs(left, right) {
        overflows |= ty.overflows(op, x, y);
        match ty.apply(op, x, y) {
            Some(z) => {
                assert!(result.as_ref().is_some_and(|set| has(set, z)), "{a:?} {op:?} {b:?} lacks {z}")
            }
            None if matches!(op, IntOp::Shl | IntOp::Shr) => assert_eq!(result, Some(D::any(ty))),
            None => {}
        }
    }
    assert_eq!(result.is_none(), matches!(op, IntOp::Div | IntOp::Rem) && b.as_constant() == Some(0));
    let flagged = a.may_overflow(op, b);
    assert!(flagged == overflows || (flagged && !complete), "overflow of {a:?} {op:?} {b:?}");
    if let Some(z) = a.as_constant().zip(b.as_constant()).and_then(|(x, y)| ty.apply(op, x, y)) {
        assert_eq!(result, Some(D::constant(ty, z)));
    }
    if let Some(result) = result {
        let (low, high) = result.bounds();
        assert!(ty.wrap(low) == low && ty.wrap(high) == high && has(&result, high), "malformed {result:?}");
    }
}

fn check_relation<D: IntDomain>(relation: Comparison, left: &Sample<D>, right: &Sample<D>, complete: bool) {
    let (a, b, ty) = (&left.set, &right.set, left.set.ty());
    let refined = a.assume(relation, b);
    let related: Vec<_> = pairs(left, right).filter(|&(x, y)| ty.compare(relation, x, y)).collect();
    for &(x, y) in &related {
        assert!(refined.as_ref().is_some_and(|(a, b)| has(a, x) && has(b, y)), "{a:?} {relation:?} {b:?}");
    }
    assert!(refined.as_ref().is_none_or(|(x, y)| x.leq(a) && y.leq(b)), "{a:?} {relation:?} {b:?} grows");
    if complete {
        let best =
            hull(ty, related.iter().map(|pair| pair.0)).zip(hull(ty, related.iter().map(|pair| pair.1)));
        assert_eq!(refined, best, "{a:?} {relation:?} {b:?}");
    }
    let never_fails = a.assume(relation.negated(), b).is_none();
    let decided = (refined.is_none() || never_fails).then_some(never_fails);
    assert_eq!(a.compare(relation, b), decided, "{a:?} {relation:?} {b:?}");
}

fn check_pair<D: IntDomain>(left: &Sample<D>, right: &Sample<D>, complete: bool) {
    OPS.into_iter().for_each(|op| check_operation(op, left, right, complete));
    RELATIONS.into_iter().for_each(|relation| check_relation(relation, left, right, complete));
    let common = left.set.assume(Comparison::Eq, &right.set).map(|(common, _)| common);
    assert_eq!(left.set.meet(&right.set), common);
    if complete {
        assert_eq!(left.set.leq(&right.set), left.members.iter().all(|&member| has(&right.set, member)));
    }
}

fn check_casts<D: IntDomain>(Sample { set, members }: &Sample<D>) {
    for to in narrow().chain(WIDE) {
        let cast = set.cast(to);
        assert!(cast.ty() == to && members.iter().all(|&x| has(&cast, to.wrap(x))), "{set:?} as {cast:?}");
    }
}

fn check_exhaustively<D: IntDomain>() {
    for ty in narrow() {
        let samples = every_element::<D>(ty);
        for left in &samples {
            check_casts(left);
            samples.iter().for_each(|right| check_pair(left, right, true));
        }
        if ty.bits <= 3 {
            let sets: Vec<D> = samples.into_iter().map(|sample| sample.set).collect();
            laws::check(&sets);
            laws::check_least_joins(&sets);
        }
    }
}

fn check_by_sampling<D: IntDomain>() {
    let rng = &mut Rng::with_seed(2);
    for ty in WIDE {
        for _ in 0..4000 {
            let left = sample::<D>(rng, ty);
            check_casts(&left);
            check_pair(&left, &sample(rng, ty), false);
            let count_type = WIDE[rng.usize(..WIDE.len())];
            let counts = sample(rng, count_type);
            check_operation(IntOp::Shl, &left, &counts, false);
            check_operation(IntOp::Shr, &left, &counts, false);
        }
        let sets: Vec<D> = (0..40).map(|_| sample(rng, ty).set).collect();
        laws::check(&sets);
        // The join of two 128-bit values can have a stride that is too large to keep.
        if ty.bits <= 64 {
            laws::check_least_joins(&sets);
        }
        for _ in 0..300 {
            let thresholds: Thresholds = (0..8).map(|_| near_an_edge(rng, IntType::I128)).collect();
            let (op, step) = (OPS[rng.usize(..3)], sample::<D>(rng, ty).set);
            laws::stabilize(sample::<D>(rng, ty).set, &thresholds, |set| set.apply(op, &step).unwrap());
        }
    }
}

#[test]
fn narrow_intervals_agree_with_all_their_members() {
    check_exhaustively::<Interval>();
}

#[test]
fn narrow_constants_agree_with_all_their_members() {
    check_exhaustively::<ConcreteInt>();
}

#[test]
fn wide_intervals_agree_with_sampled_members() {
    check_by_sampling::<Interval>();
}

#[test]
fn wide_constants_agree_with_sampled_members() {
    check_by_sampling::<ConcreteInt>();
}

#[test]
fn octagons_without_symbols_agree_with_sampled_members() {
    check_by_sampling::<Related>();
}

#[test]
fn the_example_of_the_manual_agrees_with_sampled_members() {
    check_by_sampling::<<Parities as Domain>::Int>();
    assert!(include_str!("../../../../docs/adding-a-domain.md").contains(include_str!("parity.rs")));
}

#[test]
fn the_flat_lattice_finds_every_constant_result() {
    for ty in narrow() {
        let samples = every_element::<ConcreteInt>(ty);
        for (left, right) in samples.iter().flat_map(|left| samples.iter().map(move |right| (left, right))) {
            // With two bits, every divisor happens to divide -2. C has no arithmetic that narrow.
            for op in OPS.into_iter().filter(|&op| (op, ty) != (IntOp::Rem, IntType::signed(2))) {
                let shifts = matches!(op, IntOp::Shl | IntOp::Shr);
                let results = || pairs(left, right).map(|(x, y)| ty.apply(op, x, y));
                if !(shifts && results().any(|result| result.is_none())) {
                    let (a, b) = (left.set, right.set);
                    assert_eq!(a.apply(op, &b), hull(ty, results().flatten()), "{a:?} {op:?} {b:?}");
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
