//! The kit against intervals and octagons with one fault each.

use apoet_domains::{
    Comparison, Domain, FloatInterval, IntDomain, IntOp, IntType, Interval, Lattice, Octagons, Related,
    Relations, Symbol, Thresholds, laws,
};

const SATURATES: u8 = 0;
const NEVER_WIDENS: u8 = 1;
const GUARDS_STRICTLY: u8 = 2;
const MISSES_WIDE_OVERFLOW: u8 = 3;
const CLAIMS_A_STRIDE: u8 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Broken<const FAULT: u8>(Interval);

impl<const FAULT: u8> Domain for Broken<FAULT> {
    type Int = Self;
    type Float = FloatInterval;

    const HAS_RANGES: bool = true;
}

impl<const FAULT: u8> Lattice for Broken<FAULT> {
    fn leq(&self, other: &Self) -> bool {
        self.0.leq(&other.0)
    }

    fn join(&self, other: &Self) -> Self {
        Self(self.0.join(&other.0))
    }

    fn widen(&self, newer: &Self, thresholds: &Thresholds) -> Self {
        if FAULT == NEVER_WIDENS { self.join(newer) } else { Self(self.0.widen(&newer.0, thresholds)) }
    }
}

impl<const FAULT: u8> IntDomain for Broken<FAULT> {
    fn range(ty: IntType, low: i128, high: i128) -> Self {
        Self(Interval::range(ty, low, high))
    }

    fn ty(&self) -> IntType {
        self.0.ty()
    }

    fn bounds(&self) -> (i128, i128) {
        self.0.bounds()
    }

    fn stride(&self) -> u64 {
        if FAULT == CLAIMS_A_STRIDE { 2 } else { self.0.stride() }
    }

    fn meet(&self, other: &Self) -> Option<Self> {
        self.0.meet(&other.0).map(Self)
    }

    fn apply(&self, op: IntOp, right: &Self) -> Option<Self> {
        if FAULT == SATURATES && op == IntOp::Add && self.may_overflow(op, right) {
            return Some(Self::constant(self.ty(), self.ty().max()));
        }
        self.0.apply(op, &right.0).map(Self)
    }

    fn may_overflow(&self, op: IntOp, right: &Self) -> bool {
        self.0.may_overflow(op, &right.0) && !(FAULT == MISSES_WIDE_OVERFLOW && self.ty().bits == 32)
    }

    fn cast(&self, to: IntType) -> Self {
        Self(self.0.cast(to))
    }

    fn assume(&self, relation: Comparison, right: &Self) -> Option<(Self, Self)> {
        let is_strict = FAULT == GUARDS_STRICTLY && relation == Comparison::Le;
        let (left, right) = self.0.assume(if is_strict { Comparison::Lt } else { relation }, &right.0)?;
        Some((Self(left), Self(right)))
    }
}

/// Octagons that give all numbers one name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Namesakes;

impl Domain for Namesakes {
    type Int = Related;
    type Float = FloatInterval;

    const HAS_RANGES: bool = true;
    const RELATIONS: Option<&'static dyn Relations<Related>> = Some(&Self);
}

impl Relations<Related> for Namesakes {
    fn symbol(&self, number: &Related, index: usize) -> Option<(Symbol, bool)> {
        Octagons.symbol(number, index)
    }

    fn admits(&self, number: &Related, value: i128, value_of: &dyn Fn(Symbol) -> i128) -> bool {
        Octagons.admits(number, value, value_of)
    }

    fn named(&self, number: &Related) -> Option<Related> {
        Some(number.plain().named().renamed(|_| Symbol::default()))
    }

    fn renamed(&self, number: &Related, rename: &dyn Fn(Symbol) -> Option<Symbol>) -> Related {
        Octagons.renamed(number, rename)
    }
}

#[test]
#[should_panic = "a result has every concrete result\n  Broken(-1: i1) Add Broken([-1, 0]: i1)"]
fn a_sum_that_does_not_wrap_is_caught() {
    laws::check::<Broken<SATURATES>>();
}

#[test]
#[should_panic = "widening ends"]
fn a_widening_that_only_joins_is_caught() {
    laws::check::<Broken<NEVER_WIDENS>>();
}

#[test]
#[should_panic = "a guard keeps the values that pass it"]
fn a_guard_that_is_off_by_one_is_caught() {
    laws::check::<Broken<GUARDS_STRICTLY>>();
}

#[test]
#[should_panic = "every overflow is flagged"]
fn an_overflow_that_is_missed_in_one_wide_type_is_caught() {
    laws::check::<Broken<MISSES_WIDE_OVERFLOW>>();
}

#[test]
#[should_panic = "bounds, stride and constant allow every member"]
fn a_false_stride_is_caught() {
    laws::check::<Broken<CLAIMS_A_STRIDE>>();
}

#[test]
#[should_panic = "relations hold in every run"]
fn a_symbol_that_is_given_out_twice_is_caught() {
    laws::check::<Namesakes>();
}
