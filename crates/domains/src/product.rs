//! The reduced product (Cousot and Cousot, POPL 1979) of any two domains.

use std::fmt;
use std::marker::PhantomData;

use crate::relations::OfPart;
use crate::{
    Comparison, Domain, IntDomain, IntOp, IntType, Interval, Lattice, Relations, Thresholds, relations,
};

/// Two parts can narrow each other by one value at a time, so they are not followed to the end.
const REDUCTIONS: usize = 4;

/// Integers that are in both `A` and `B`, as in `Product<Octagons, MyDomain>`.
///
/// After each operation and guard, the parts tell each other their bounds, stride and constant. Floats are
/// those of `A`. Relations are those of `A` if it has any, and otherwise those of `B`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Product<A, B>(PhantomData<(A, B)>);

impl<A: Domain, B: Domain> Domain for Product<A, B> {
    type Int = ProductInt<A::Int, B::Int>;
    type Float = A::Float;

    const HAS_RANGES: bool = A::HAS_RANGES || B::HAS_RANGES;

    // These also change widened numbers, so they must not reduce.
    const RELATIONS: Option<&'static dyn Relations<Self::Int>> = match (A::RELATIONS, B::RELATIONS) {
        (Some(_), _) => Some(
            &const {
                OfPart::<Self::Int, _> {
                    relations: relations::<A>(),
                    part: |number| number.first.clone(),
                    with_part: |number, first| ProductInt::new(first, number.second.clone()),
                }
            },
        ),
        (_, Some(_)) => Some(
            &const {
                OfPart::<Self::Int, _> {
                    relations: relations::<B>(),
                    part: |number| number.second.clone(),
                    with_part: |number, second| ProductInt::new(number.first.clone(), second),
                }
            },
        ),
        _ => None,
    };
}

/// The integers of a [`Product`]: the members that two sets have in common.
///
/// Order, join and widening go part by part and never reduce, as a reduction could undo a widening for
/// ever. So one set can have several elements. The order then takes them for different sets, which costs
/// the analysis a few more steps and no soundness.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct ProductInt<A, B> {
    first: A,
    second: B,
    /// What the bounds and strides of both parts allow.
    hull: Interval,
}

/// `part`, with as much of `hull` as it can express.
fn within<I: IntDomain>(part: I, hull: Interval) -> Option<I> {
    if Interval::around(&part) == hull {
        return Some(part);
    }
    let (ty, (low, high), stride) = (hull.ty(), hull.bounds(), hull.stride());
    let part = part.meet(&I::range(ty, low, high))?;
    if stride == 1 {
        return Some(part);
    }
    // A domain has no constructor for a stride, but it can compute `low + stride * step`.
    let steps = I::range(ty, 0, (high.wrapping_sub(low) as u128 / u128::from(stride)) as i128);
    let distances = steps.apply(IntOp::Mul, &I::constant(ty, ty.wrap(stride.into())))?;
    part.meet(&distances.apply(IntOp::Add, &I::constant(ty, low))?)
}

impl<A: IntDomain, B: IntDomain> ProductInt<A, B> {
    /// If the parts share no member, the set is empty, and any hull is right.
    fn new(first: A, second: B) -> Self {
        let own = Interval::around(&first);
        Self { hull: own.meet(&Interval::around(&second)).unwrap_or(own), first, second }
    }

    /// `None` if the parts turn out to share no member.
    fn reduced(mut first: A, mut second: B) -> Option<Self> {
        let mut told = None;
        for _ in 0..REDUCTIONS {
            let hull = Interval::around(&first).meet(&Interval::around(&second))?;
            if told.replace(hull) == Some(hull) {
                return Some(Self { first, second, hull });
            }
            (first, second) = (within(first, hull)?, within(second, hull)?);
        }
        Some(Self::new(first, second))
    }

    /// For an operation that must have a result.
    fn reduced_if_possible(first: A, second: B) -> Self {
        Self::reduced(first.clone(), second.clone()).unwrap_or_else(|| Self::new(first, second))
    }
}

impl<A: IntDomain, B: IntDomain> Lattice for ProductInt<A, B> {
    fn leq(&self, other: &Self) -> bool {
        self.first.leq(&other.first) && self.second.leq(&other.second)
    }

    fn join(&self, other: &Self) -> Self {
        Self::new(self.first.join(&other.first), self.second.join(&other.second))
    }

    fn widen(&self, newer: &Self, thresholds: &Thresholds) -> Self {
        Self::new(self.first.widen(&newer.first, thresholds), self.second.widen(&newer.second, thresholds))
    }
}

impl<A: IntDomain, B: IntDomain> IntDomain for ProductInt<A, B> {
    fn range(ty: IntType, low: i128, high: i128) -> Self {
        Self::new(A::range(ty, low, high), B::range(ty, low, high))
    }

    fn ty(&self) -> IntType {
        self.hull.ty()
    }

    fn bounds(&self) -> (i128, i128) {
        self.hull.bounds()
    }

    fn stride(&self) -> u64 {
        self.hull.stride()
    }

    fn meet(&self, other: &Self) -> Option<Self> {
        Self::reduced(self.first.meet(&other.first)?, self.second.meet(&other.second)?)
    }

    fn apply(&self, op: IntOp, right: &Self) -> Option<Self> {
        Some(Self::reduced_if_possible(
            self.first.apply(op, &right.first)?,
            self.second.apply(op, &right.second)?,
        ))
    }

    fn may_overflow(&self, op: IntOp, right: &Self) -> bool {
        self.hull.may_overflow(op, &right.hull)
            && self.first.may_overflow(op, &right.first)
            && self.second.may_overflow(op, &right.second)
    }

    fn cast(&self, to: IntType) -> Self {
        Self::reduced_if_possible(self.first.cast(to), self.second.cast(to))
    }

    fn assume(&self, relation: Comparison, right: &Self) -> Option<(Self, Self)> {
        let first = self.first.assume(relation, &right.first)?;
        let second = self.second.assume(relation, &right.second)?;
        Some((Self::reduced(first.0, second.0)?, Self::reduced(first.1, second.1)?))
    }

    fn plain(&self) -> Self {
        Self::new(self.first.plain(), self.second.plain())
    }
}

impl<A: fmt::Debug, B: fmt::Debug> fmt::Debug for ProductInt<A, B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "({:?} and {:?})", self.first, self.second)
    }
}
