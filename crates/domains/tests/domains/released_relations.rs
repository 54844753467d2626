//! A relational domain as the manual of version 0.1 describes it.

use apoet_domains::{
    Comparison, Domain, FloatInterval, IntDomain, IntOp, IntType, Lattice, Related, Thresholds,
};

use crate::parity::Parity;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RelatedParities;

impl Domain for RelatedParities {
    type Int = Both;
    type Float = FloatInterval;

    const HAS_RANGES: bool = true;
    const RELATES: bool = true;
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Both(Related, Parity);

impl Lattice for Both {
    fn leq(&self, other: &Self) -> bool {
        self.0.leq(&other.0) && self.1.leq(&other.1)
    }

    fn join(&self, other: &Self) -> Self {
        Self(self.0.join(&other.0), self.1.join(&other.1))
    }

    fn widen(&self, newer: &Self, thresholds: &Thresholds) -> Self {
        Self(self.0.widen(&newer.0, thresholds), self.1.join(&newer.1))
    }
}

impl IntDomain for Both {
    fn range(ty: IntType, low: i128, high: i128) -> Self {
        Self(Related::range(ty, low, high), Parity::range(ty, low, high))
    }

    fn ty(&self) -> IntType {
        self.0.ty()
    }

    fn bounds(&self) -> (i128, i128) {
        self.0.bounds()
    }

    fn meet(&self, other: &Self) -> Option<Self> {
        Some(Self(self.0.meet(&other.0)?, self.1.meet(&other.1)?))
    }

    fn apply(&self, op: IntOp, right: &Self) -> Option<Self> {
        Some(Self(self.0.apply(op, &right.0)?, self.1.apply(op, &right.1)?))
    }

    fn may_overflow(&self, op: IntOp, right: &Self) -> bool {
        self.0.may_overflow(op, &right.0)
    }

    fn cast(&self, to: IntType) -> Self {
        Self(self.0.cast(to), self.1.cast(to))
    }

    fn assume(&self, relation: Comparison, right: &Self) -> Option<(Self, Self)> {
        self.0.assume(relation, &right.0).map(|(x, y)| (Self(x, self.1), Self(y, right.1)))
    }

    fn plain(&self) -> Self {
        Self(self.0.plain(), self.1)
    }

    fn related(&self) -> Option<&Related> {
        Some(&self.0)
    }

    fn related_mut(&mut self) -> Option<&mut Related> {
        Some(&mut self.0)
    }
}
