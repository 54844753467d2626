//! Sets of integers to try, each with concrete members.

use fastrand::Rng;

use crate::{Comparison, IntDomain, IntType};

pub(super) const WIDE: [IntType; 7] =
    [IntType::U8, IntType::I32, IntType::U32, IntType::I64, IntType::U64, IntType::I128, IntType::U128];

pub(super) fn narrow(most_bits: u8) -> impl Iterator<Item = IntType> {
    (1..=most_bits).flat_map(|bits| [IntType::signed(bits), IntType::unsigned(bits)])
}

/// An element with some of its members, or for a narrow type all of them.
pub(super) struct Sample<I> {
    pub set: I,
    pub members: Vec<i128>,
}

/// Whether the bounds and the stride allow the value.
pub(super) fn describes<I: IntDomain>(set: &I, value: i128) -> bool {
    let (low, high) = set.bounds();
    set.ty().compare(Comparison::Le, low, value)
        && set.ty().compare(Comparison::Le, value, high)
        && (value.wrapping_sub(low) as u128).is_multiple_of(set.stride().into())
}

/// Membership by the order, which must agree with what the set says of itself.
pub(super) fn has<I: IntDomain>(set: &I, value: i128) -> bool {
    let is_member = I::constant(set.ty(), value).leq(set);
    let is_told = || describes(set, value) && set.as_constant().is_none_or(|only| only == value);
    law!("bounds, stride and constant allow every member", !is_member || is_told(), "{set:?} has {value}");
    is_member
}

pub(super) fn hull<I: IntDomain>(ty: IntType, values: impl IntoIterator<Item = i128>) -> Option<I> {
    values.into_iter().map(|value| I::constant(ty, value)).reduce(|left, right| left.join(&right))
}

/// A number of the type, most often near a value at which arithmetic changes its ways.
pub(super) fn near_an_edge(rng: &mut Rng, ty: IntType) -> i128 {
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

impl<I: IntDomain> Sample<I> {
    /// The hull of each arithmetic progression of a narrow type.
    pub fn all(ty: IntType) -> Vec<Self> {
        let mut sets: Vec<I> = Vec::new();
        for low in ty.min()..=ty.max() {
            for high in low..=ty.max() {
                let range = I::range(ty, low, high);
                let is_whole = (low..=high).all(|value| has(&range, value));
                law!("a range has all its values", is_whole, "{low}..={high} is {range:?}");
                for set in (1..=16).filter_map(|stride| hull(ty, (low..=high).step_by(stride))) {
                    if !sets.contains(&set) {
                        sets.push(set);
                    }
                }
            }
        }
        let members = |set: &I| (ty.min()..=ty.max()).filter(|&value| has(set, value)).collect();
        sets.into_iter().map(|set| Self { members: members(&set), set }).collect()
    }

    pub fn random(rng: &mut Rng, ty: IntType) -> Self {
        let start = near_an_edge(rng, ty);
        let step = if rng.bool() { rng.i128(1..13) } else { near_an_edge(rng, ty) };
        let mut members: Vec<i128> = (0..rng.u8(1..4))
            .map(|_| ty.wrap(start.wrapping_add(step.wrapping_mul(rng.i128(0..6)))))
            .collect();
        let set: I = hull(ty, members.iter().copied()).expect("there is a member");
        let is_whole = members.iter().all(|&member| has(&set, member));
        law!("a join is above both sides", is_whole, "{set:?} lacks one of {members:?}");
        let (low, high) = set.bounds();
        let (range, any) = (I::range(ty, low, high), I::any(ty));
        law!("a range has all its values", set.leq(&range) && range.leq(&any), "{set:?}, {range:?}, {any:?}");
        // Further members: steps of the stride, and a mixture of the bits of the bounds.
        let steps = high.wrapping_sub(low) as u128 / u128::from(set.stride());
        let inner = [1.min(steps), steps.saturating_sub(1), rng.u128(..=steps)];
        members.extend(inner.map(|step| low.wrapping_add((step * u128::from(set.stride())) as i128)));
        members.push(ty.wrap(low ^ (low ^ high) & rng.i128(..)));
        members.retain(|&member| has(&set, member));
        Self { set, members }
    }

    pub fn pairs(&self, right: &Self) -> impl Iterator<Item = (i128, i128)> {
        self.members.iter().flat_map(|&x| right.members.iter().map(move |&y| (x, y)))
    }
}
