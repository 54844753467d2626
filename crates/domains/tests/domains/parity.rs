use apoet_domains::{Comparison, Domain, FloatInterval, IntDomain, IntOp, IntType, Lattice, Thresholds};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Parities;

impl Domain for Parities {
    type Int = Parity;
    type Float = FloatInterval;

    const HAS_RANGES: bool = true;
}

/// One number, all even or all odd numbers, or all numbers of a type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Parity {
    ty: IntType,
    value: Option<i128>,
    lowest_bit: Option<i128>,
}

impl Parity {
    fn ending_in(ty: IntType, lowest_bit: Option<i128>) -> Self {
        // In a type of one bit, that bit is the number. A set must have one representation.
        Self { ty, value: lowest_bit.filter(|_| ty.bits == 1).map(|bit| ty.wrap(bit)), lowest_bit }
    }
}

impl Lattice for Parity {
    fn leq(&self, other: &Self) -> bool {
        self.join(other) == *other
    }

    fn join(&self, other: &Self) -> Self {
        let common = self.lowest_bit.filter(|_| self.lowest_bit == other.lowest_bit);
        if self == other { *self } else { Self::ending_in(self.ty, common) }
    }

    /// No chain has more than three elements, so the join will do.
    fn widen(&self, newer: &Self, _: &Thresholds) -> Self {
        self.join(newer)
    }
}

impl IntDomain for Parity {
    fn range(ty: IntType, low: i128, high: i128) -> Self {
        let value = (low == high).then_some(low);
        Self { ty, value, lowest_bit: value.map(|value| value & 1) }
    }

    fn ty(&self) -> IntType {
        self.ty
    }

    fn bounds(&self) -> (i128, i128) {
        match (self.value, self.lowest_bit) {
            (Some(value), _) => (value, value),
            (_, Some(bit)) => (self.ty.min() + bit, self.ty.max() - 1 + bit),
            _ => (self.ty.min(), self.ty.max()),
        }
    }

    fn stride(&self) -> u64 {
        if self.lowest_bit.is_some() { 2 } else { 1 }
    }

    fn meet(&self, other: &Self) -> Option<Self> {
        [*self, *other].into_iter().find(|set| set.leq(self) && set.leq(other))
    }

    fn apply(&self, op: IntOp, right: &Self) -> Option<Self> {
        let apply = |(left, right)| self.ty.apply(op, left, right);
        if let Some(result) = self.value.zip(right.value).and_then(apply) {
            return Some(Self::constant(self.ty, result));
        }
        let lowest_bit = match op {
            IntOp::Div | IntOp::Rem if right.value == Some(0) => return None,
            IntOp::Div | IntOp::Rem | IntOp::Shl | IntOp::Shr => None,
            _ => self.lowest_bit.zip(right.lowest_bit).and_then(apply).map(|result| result & 1),
        };
        Some(Self::ending_in(self.ty, lowest_bit))
    }

    fn may_overflow(&self, op: IntOp, right: &Self) -> bool {
        self.value.zip(right.value).is_none_or(|(left, right)| self.ty.overflows(op, left, right))
    }

    fn cast(&self, to: IntType) -> Self {
        self.value.map_or(Self::ending_in(to, self.lowest_bit), |value| Self::constant(to, to.wrap(value)))
    }

    fn assume(&self, relation: Comparison, right: &Self) -> Option<(Self, Self)> {
        match self.value.zip(right.value) {
            Some((x, y)) if !self.ty.compare(relation, x, y) => None,
            _ if relation == Comparison::Eq => self.meet(right).map(|common| (common, common)),
            _ => Some((*self, *right)),
        }
    }
}
