//! The bounds of a result: first of the exact one, then after it has wrapped around.

use super::Related;
use super::gap::Gap;
use super::row::{Bound, MAX_SCALE, Row};
use crate::{IntDomain, IntOp, Interval};

impl Related {
    /// The result, which is in `range`, if more than that is known of it.
    pub(super) fn computed(&self, op: IntOp, right: &Self, range: Interval) -> Option<Self> {
        let is_natural = |number: &Self| number.bounds().0 >= 0 && !number.is_wide();
        let at_most = |number: &Self, slack| number.row().shifted(&Gap::between(None, Some(slack)));
        let (exact, row) = match op {
            IntOp::Add => self.sum(1, right)?,
            IntOp::Sub => self.sum(-1, right)?,
            IntOp::Mul => match right.as_constant() {
                Some(factor) => self.product(factor)?,
                None => right.product(self.as_constant()?)?,
            },
            IntOp::Shl => {
                let count = right.as_constant().filter(|count| (0..self.ty().bits.into()).contains(count))?;
                self.product(1 << count)?
            }
            _ if !is_natural(right) => return None,
            IntOp::Shr if right.bounds().1 >= i128::from(self.ty().bits) => return None,
            IntOp::Div | IntOp::Shr if is_natural(self) => {
                return Self::new(range, &Gap::ANY, at_most(self, 0));
            }
            IntOp::Rem => return Self::new(range, &Gap::ANY, at_most(right, -1)),
            IntOp::And => return Self::new(range, &Gap::ANY, at_most(right, 0)),
            _ => return None,
        };
        Self::wrapped(range, &exact, &row)
    }

    /// The members and the row of the number plus `sign * other`.
    fn sum(&self, sign: i32, other: &Self) -> Option<(Gap, Row)> {
        let (own, theirs) = (self.row(), other.row().times(sign));
        let both = own
            .pairs(&theirs)
            .map(|(left, right)| Bound { scale: left.scale + right.scale, ..left.shifted(&right.gap) });
        let both = both.filter(|bound| bound.scale != 0 && bound.scale.abs() <= MAX_SCALE);
        let (own_members, their_members) = (self.telling_members(), other.telling_members().times(sign));
        let row: Row = both
            .chain(own.iter().map(|bound| bound.shifted(&their_members)))
            .chain(theirs.iter().map(|bound| bound.shifted(&own_members)))
            .collect();
        Some((self.minus(-sign, other)?, row.trimmed()))
    }

    /// Its members, with no end where that is only the end of the type.
    fn telling_members(&self) -> Gap {
        let ty = self.ty();
        match self.as_constant() {
            Some(_) => self.members(),
            None => self.members().beyond(&Gap::between(ty.signed.then(|| ty.min()), Some(ty.max()))),
        }
    }

    fn product(&self, factor: i128) -> Option<(Gap, Row)> {
        let factor = i32::try_from(factor)
            .ok()
            .filter(|factor| (1..=MAX_SCALE as u32).contains(&factor.unsigned_abs()))?;
        Some((self.members().times(factor), self.row().times(factor)))
    }

    /// A member of `exact` with the bounds of `row`, after it has wrapped around into `range`.
    pub(super) fn wrapped(range: Interval, exact: &Gap, row: &Row) -> Option<Self> {
        let (ty, low, high) = (range.ty(), exact.low()?, exact.high()?);
        let turns = Gap::between(Some(ty.wrap(high) - high), Some(ty.wrap(low) - low));
        if turns.as_exact().is_some() {
            return Self::new(range, &exact.plus(&turns), row.shifted(&turns));
        }
        let turns = turns.meet(&Gap::congruent(0, ty.bits.into()))?;
        // A hole stays one unless another member wraps into it.
        let is_one_to_one = high - low < 1 << ty.bits;
        let holes: Vec<i128> =
            exact.holes().iter().filter(|_| is_one_to_one).map(|&hole| ty.wrap(hole)).collect();
        Self::new(range, &Gap::without(&holes), row.shifted(&turns))
    }
}
