//! Inclusion of states and paths, up to the values of symbols.

use apoet_domains::{Claim, Domain, IntDomain, Lattice, Symbol, relations};

use super::places::{Difference, Visitor, visit_all};
use crate::state::State;
use crate::state::path::{Facts, Path};
use crate::value::Value;

/// What is left to show of `own <= wider`.
struct Doubts<D: Domain> {
    /// `wider`, without the bounds that a comparison place by place cannot show.
    loosened: State<D>,
    /// The symbols of `wider` that need new values, sorted.
    symbols: Vec<Symbol>,
}

impl<D: Domain> Doubts<D> {
    /// `None` if symbols are not what keeps the states apart. `known` are numbers of `own`.
    fn find(own: &State<D>, wider: &State<D>, known: &[D::Int]) -> Option<Self> {
        let (mut claims, mut is_hopeless) = (Vec::new(), false);
        Difference::between(own, wider).visit(wider, &mut |place, number| {
            let Some(place) = place.filter(|_| !is_hopeless) else { return };
            if let Some(own) = place.get(own).filter(|own| !own.leq(number)) {
                is_hopeless = !own.leq(&number.plain());
                claims.push((place, Claim { own, wider: number.clone(), is_single: place.is_single }));
            }
        });
        if is_hopeless || claims.is_empty() {
            return None;
        }
        let (mut loosened, mut symbols) = (wider.clone(), Vec::new());
        for (place, claim) in claims {
            symbols.extend(relations::<D>().doubtful_symbols(&claim, known));
            place.set(&mut loosened, claim.wider.plain());
        }
        symbols.sort_unstable();
        symbols.dedup();
        Some(Self { loosened, symbols })
    }

    /// Whether each symbol has a value that suits all its bounds, also where the states are the same.
    fn are_met(&self, own: &State<D>, wider: &State<D>, visit_rest: impl Fn(&mut Visitor<D::Int>)) -> bool {
        if self.symbols.is_empty() {
            return true;
        }
        let (mut claims, mut is_pinned) = (Vec::new(), false);
        let mut mentions = vec![Vec::new(); self.symbols.len()];
        let mut gather = |place: Option<super::places::Place>, number: &D::Int| {
            let mut doubted: Vec<usize> = relations::<D>()
                .symbols(number)
                .filter_map(|symbol| self.symbols.binary_search(&symbol).ok())
                .collect();
            if doubted.is_empty() {
                return;
            }
            let Some((place, own)) = place.and_then(|place| Some((place, place.get(own)?))) else {
                is_pinned = true;
                return;
            };
            doubted.dedup();
            doubted.into_iter().for_each(|index| mentions[index].push(claims.len()));
            claims.push(Claim { own, wider: number.clone(), is_single: place.is_single });
        };
        visit_all(wider, &mut gather);
        visit_rest(&mut gather);
        !is_pinned
            && self.symbols.iter().zip(mentions).all(|(&symbol, mentions)| {
                relations::<D>().has_witness(
                    &mentions.into_iter().map(|index| &claims[index]).collect::<Vec<_>>(),
                    symbol,
                )
            })
    }
}

impl<D: Domain> State<D> {
    pub(crate) fn leq_with_other_symbols(&self, other: &Self) -> bool {
        Doubts::find(self, other, &[])
            .is_some_and(|doubts| self.leq_by_place(&doubts.loosened) && doubts.are_met(self, other, |_| {}))
    }
}

impl<D: Domain, F: Facts> Path<D, F> {
    pub(crate) fn leq_with_other_symbols(&self, other: &Self) -> bool {
        if self.me.control != other.me.control {
            return false;
        }
        let (own, wider) = (self.own_part(), other.own_part());
        let registers = self.me.slots.iter().filter_map(Value::related);
        let known: Vec<D::Int> = registers
            .chain(self.knowledge.learnt())
            .filter(|number| relations::<D>().has_symbols(number))
            .cloned()
            .collect();
        let Some(doubts) = Doubts::find(&own, &wider, &known) else { return false };
        let mut loosened = other.clone();
        loosened.set_own_part(doubts.loosened.clone());
        let first_own = self.knowledge.first_own().max(other.knowledge.first_own());
        doubts.symbols.iter().all(|&symbol| symbol >= first_own)
            && self.leq_by_place(&loosened)
            && doubts.are_met(&own, &wider, |visit| other.visit_rest(visit))
    }
}
