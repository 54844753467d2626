//! Inclusion of states whose symbols differ.
//!
//! Bounds relate numbers to symbols, and never two symbols. So a state is included in a wider one if
//! each symbol of the wider one, on its own, can be given a value that meets all bounds on it.

use super::Related;
use super::gap::Gap;
use super::row::Bound;
use crate::{Claim, IntDomain, Symbol};

/// How many places are tried as the source of a symbol's value.
const CANDIDATES: usize = 8;

impl Claim<Related> {
    /// The symbols whose bounds may not hold if they keep their values. `known` are other numbers
    /// of the same state as `own`.
    pub(super) fn doubtful_symbols(&self, known: &[Related]) -> impl Iterator<Item = Symbol> {
        let holds = |bound: &Bound| {
            let by_way_of = |other: &Related| {
                other.row().iter().find_map(|theirs| {
                    let factor = bound.ratio(theirs).filter(|_| theirs.is_exact())?;
                    Some(self.own.minus(factor, other)?.plus(&theirs.gap.times(factor)))
                })
            };
            let mut gaps =
                self.own.row().like(bound).cloned().into_iter().chain(known.iter().filter_map(by_way_of));
            gaps.any(|gap| gap.leq(&bound.gap))
        };
        self.wider.row().iter().filter(move |bound| !holds(bound)).map(|bound| bound.symbol)
    }

    /// Whether some value of `symbol` meets all bounds on it, which must all be among the claims.
    pub(super) fn have_witness(claims: &[&Self], symbol: Symbol) -> bool {
        let mut bounds: Vec<(&Self, &Bound)> = Vec::new();
        for &claim in claims {
            bounds.extend(
                claim.wider.row().iter().filter(|bound| bound.symbol == symbol).map(|bound| (claim, bound)),
            );
        }
        let can_be_far = |is_above: bool| {
            bounds.iter().all(|(_, Bound { scale, gap, .. })| {
                !gap.has_residue() && if (*scale > 0) == is_above { gap.low() } else { gap.high() }.is_none()
            })
        };
        if can_be_far(true) || can_be_far(false) {
            return true;
        }
        bounds.sort_by_key(|(_, bound)| !bound.is_exact());
        let is_definite = |claim: &Self| {
            claim.is_single || claim.own.as_constant().is_some() || claim.own.identity().is_some()
        };
        let mut sources = bounds.iter().filter(|(claim, _)| is_definite(claim)).take(CANDIDATES);
        sources.any(|&(source, anchor)| {
            // The symbol gets the value with which the source's number lies at `offset` in its gap.
            anchor.gap.samples().any(|offset| {
                bounds.iter().all(|&(claim, bound)| {
                    let gap = bound.ratio(anchor).and_then(|factor| {
                        let distance = match factor {
                            1 if std::ptr::eq(claim, source) => Gap::exactly(0),
                            _ => claim.own.minus(factor, &source.own)?,
                        };
                        Some(distance.plus(&Gap::exactly(offset).times(factor)))
                    });
                    gap.is_some_and(|gap| gap.leq(&bound.gap))
                })
            })
        })
    }
}
