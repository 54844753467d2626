//! Octagons as the analysis sees any relational domain.

use super::Related;
use super::row::Bound;
use crate::relations::OfPart;
use crate::{Claim, IntDomain, Member, Octagons, Pack, Relations, Symbol, Thresholds};

impl Relations<Related> for Octagons {
    #[inline]
    fn symbol(&self, number: &Related, index: usize) -> Option<(Symbol, bool)> {
        number.row().iter().nth(index).map(|bound| (bound.symbol, bound.is_exact()))
    }

    fn admits(&self, number: &Related, value: i128, value_of: &dyn Fn(Symbol) -> i128) -> bool {
        number.admits(value, value_of)
    }

    #[inline]
    fn named(&self, number: &Related) -> Option<Related> {
        number.lacks_name().then(|| number.named())
    }

    fn renamed(&self, number: &Related, rename: &dyn Fn(Symbol) -> Option<Symbol>) -> Related {
        let renamed = |bound: &Bound| Some(Bound { symbol: rename(bound.symbol)?, ..bound.clone() });
        number.with_row(number.row().iter().filter_map(renamed).collect())
    }

    fn is_copy(&self, number: &Related, other: &Related) -> bool {
        number.is_copy_of(other)
    }

    fn refined(&self, number: &Related, known: &Related) -> Option<Related> {
        number.refined(known)
    }

    fn relate(&self, pack: Pack, members: &mut [Member<Related>]) {
        pack.relate(members);
    }

    fn extrapolate(
        &self,
        member: &mut Member<Related>,
        outside: &[(Option<Related>, Related)],
        thresholds: &Thresholds,
    ) {
        member.extrapolate(outside, thresholds);
    }

    fn doubtful_symbols(&self, claim: &Claim<Related>, known: &[Related]) -> Vec<Symbol> {
        claim.doubtful_symbols(known).collect()
    }

    fn has_witness(&self, claims: &[&Claim<Related>], symbol: Symbol) -> bool {
        Claim::have_witness(claims, symbol)
    }
}

/// The relations of a domain that sets `Domain::RELATES`, and holds a [`Related`] in each number.
pub(crate) const fn of_held_octagon<I: IntDomain>() -> OfPart<I, Related> {
    OfPart {
        relations: &Octagons,
        part: |number| number.related().cloned().unwrap_or_else(|| Related::any(number.ty())),
        with_part: |number, part| {
            let mut number = number.clone();
            if let Some(held) = number.related_mut() {
                *held = part;
            }
            number
        },
    }
}
