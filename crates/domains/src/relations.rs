//! What a domain brings in order to relate the numbers of one state to each other.

use std::sync::atomic::{AtomicU64, Ordering};

use crate::{Domain, Thresholds};

/// A name for a number that never changes. No name is ever given out twice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Default)]
pub struct Symbol(u64);

impl Symbol {
    /// Later symbols are greater. Only that order has an effect, so results do not depend on which
    /// other analyses run at the same time.
    pub fn fresh() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(1);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

/// One place that holds one number, in two states and in their merger.
pub struct Member<I> {
    /// The number in the state that was there first.
    pub older: I,
    /// The number in the state that is merged into it.
    pub newer: I,
    /// Their join or widening, to which relations are added.
    pub merged: I,
    /// Others may be related to it, but it must stay as it is.
    pub is_fixed: bool,
}

/// How the relations among a pack of [`Member`]s are made one.
#[derive(Clone, Copy)]
pub enum Pack<'a> {
    /// Covers both sides.
    Join,
    /// Covers both sides, and gives up what has moved.
    Widen(&'a Thresholds),
    /// Covers only the newer side. It also keeps the order of two numbers where their ranges imply
    /// it, because another thread may widen one of those ranges without a look at the other.
    Extrapolate(&'a Thresholds),
}

/// That the number at one place of a state is within the constraints which a wider state has there.
pub struct Claim<I> {
    /// The number in the state that should be included.
    pub own: I,
    /// The number in the state that should include it.
    pub wider: I,
    /// The place holds one number, not several that may differ.
    pub is_single: bool,
}

/// The operations of a relational domain whose integers are `I`. See [`Domain::RELATIONS`].
///
/// Each number carries its own constraints on [`Symbol`]s, and two numbers are related through the
/// symbols that they share. A state stands for the concrete states in which, for some value of each
/// symbol, every number meets its constraints. The operations of [`IntDomain`](crate::IntDomain)
/// must hold for each value of the symbols, and [`plain`](crate::IntDomain::plain) must drop them all.
///
/// The provided methods are sound, and find nothing.
pub trait Relations<I: Clone> {
    /// The symbol of the number's constraint at `index`, and whether that constraint fixes the number.
    /// `None` from the end of the constraints on.
    fn symbol(&self, number: &I, index: usize) -> Option<(Symbol, bool)>;

    /// Whether the number's constraints allow `value`, if each symbol is as `value_of` says. This gives
    /// them their meaning, against which the [`laws`](crate::laws) check all else.
    fn admits(&self, number: &I, value: i128, value_of: &dyn Fn(Symbol) -> i128) -> bool;

    /// The number with a fresh symbol that equals it, or `None` if it needs no name.
    fn named(&self, number: &I) -> Option<I>;

    /// The number with other symbols, which are in the same order. The constraints on a symbol that
    /// gets `None` are dropped.
    fn renamed(&self, number: &I, rename: &dyn Fn(Symbol) -> Option<Symbol>) -> I;

    /// True only if the two are the same number of the same type.
    fn is_copy(&self, _number: &I, _other: &I) -> bool {
        false
    }

    /// The number with what follows from another of the same state. `None` if they contradict each other.
    fn refined(&self, number: &I, _known: &I) -> Option<I> {
        Some(number.clone())
    }

    /// Adds to the merged numbers the relations that hold on the sides which `pack` covers. Earlier
    /// members matter more. A fresh symbol must equal the first member that mentions it.
    fn relate(&self, _pack: Pack, _members: &mut [Member<I>]) {}

    /// Restates what ties the newer number to places outside its pack, and widens that. `outside` has
    /// the older and the newer number of each such place.
    fn extrapolate(&self, _member: &mut Member<I>, _outside: &[(Option<I>, I)], _thresholds: &Thresholds) {}

    /// The symbols whose constraints in the claim may not hold if they keep their values. `known` are
    /// other numbers of the same state as [`Claim::own`].
    fn doubtful_symbols(&self, claim: &Claim<I>, _known: &[I]) -> Vec<Symbol> {
        (0..).map_while(|index| self.symbol(&claim.wider, index)).map(|(symbol, _)| symbol).collect()
    }

    /// True only if some value of `symbol` meets all constraints on it, whatever values the other symbols
    /// are given. The claims have all those constraints.
    fn has_witness(&self, _claims: &[&Claim<I>], _symbol: Symbol) -> bool {
        false
    }
}

impl<I: Clone> dyn Relations<I> {
    /// The symbols that the number is related to, perhaps with repeats.
    #[inline]
    pub fn symbols(&self, number: &I) -> impl Iterator<Item = Symbol> {
        (0..).map_while(move |index| self.symbol(number, index)).map(|(symbol, _)| symbol)
    }

    /// The symbols that fix the number.
    #[inline]
    pub fn names(&self, number: &I) -> impl Iterator<Item = Symbol> {
        let all = (0..).map_while(move |index| self.symbol(number, index));
        all.filter_map(|(symbol, fixes)| fixes.then_some(symbol))
    }

    /// Whether the number is related to anything.
    #[inline]
    pub fn has_symbols(&self, number: &I) -> bool {
        self.symbol(number, 0).is_some()
    }

    /// The number without its constraints on the symbols that `keeps` rejects.
    pub fn retaining(&self, number: &I, keeps: impl Fn(Symbol) -> bool) -> I {
        self.renamed(number, &|symbol| keeps(symbol).then_some(symbol))
    }
}

/// [`Domain::RELATIONS`], or for a domain without them, relations in which no number has a symbol.
/// The result is a constant, so an optimised build calls its methods directly.
#[inline]
pub const fn relations<D: Domain>() -> &'static dyn Relations<D::Int> {
    match D::RELATIONS {
        Some(relations) => relations,
        None => &Unrelated,
    }
}

struct Unrelated;

impl<I: Clone> Relations<I> for Unrelated {
    fn symbol(&self, _: &I, _: usize) -> Option<(Symbol, bool)> {
        None
    }

    fn admits(&self, _: &I, _: i128, _: &dyn Fn(Symbol) -> i128) -> bool {
        true
    }

    fn named(&self, _: &I) -> Option<I> {
        None
    }

    fn renamed(&self, number: &I, _: &dyn Fn(Symbol) -> Option<Symbol>) -> I {
        number.clone()
    }
}

/// The relations of numbers `I` that are those of their part `P`.
pub(crate) struct OfPart<I, P: Clone + 'static> {
    pub relations: &'static dyn Relations<P>,
    pub part: fn(&I) -> P,
    pub with_part: fn(&I, P) -> I,
}

impl<I, P: Clone> OfPart<I, P> {
    fn member(&self, Member { older, newer, merged, is_fixed }: &Member<I>) -> Member<P> {
        let [older, newer, merged] = [older, newer, merged].map(self.part);
        Member { older, newer, merged, is_fixed: *is_fixed }
    }

    fn claim(&self, claim: &Claim<I>) -> Claim<P> {
        Claim { own: (self.part)(&claim.own), wider: (self.part)(&claim.wider), is_single: claim.is_single }
    }
}

impl<I: Clone, P: Clone> Relations<I> for OfPart<I, P> {
    fn symbol(&self, number: &I, index: usize) -> Option<(Symbol, bool)> {
        self.relations.symbol(&(self.part)(number), index)
    }

    fn admits(&self, number: &I, value: i128, value_of: &dyn Fn(Symbol) -> i128) -> bool {
        self.relations.admits(&(self.part)(number), value, value_of)
    }

    fn named(&self, number: &I) -> Option<I> {
        Some((self.with_part)(number, self.relations.named(&(self.part)(number))?))
    }

    fn renamed(&self, number: &I, rename: &dyn Fn(Symbol) -> Option<Symbol>) -> I {
        (self.with_part)(number, self.relations.renamed(&(self.part)(number), rename))
    }

    fn is_copy(&self, number: &I, other: &I) -> bool {
        self.relations.is_copy(&(self.part)(number), &(self.part)(other))
    }

    fn refined(&self, number: &I, known: &I) -> Option<I> {
        Some((self.with_part)(number, self.relations.refined(&(self.part)(number), &(self.part)(known))?))
    }

    fn relate(&self, pack: Pack, members: &mut [Member<I>]) {
        let mut parts: Vec<Member<P>> = members.iter().map(|member| self.member(member)).collect();
        self.relations.relate(pack, &mut parts);
        for (member, part) in members.iter_mut().zip(parts) {
            member.merged = (self.with_part)(&member.merged, part.merged);
        }
    }

    fn extrapolate(&self, member: &mut Member<I>, outside: &[(Option<I>, I)], thresholds: &Thresholds) {
        let parts = |(older, newer): &(Option<I>, I)| (older.as_ref().map(self.part), (self.part)(newer));
        let mut part = self.member(member);
        self.relations.extrapolate(&mut part, &outside.iter().map(parts).collect::<Vec<_>>(), thresholds);
        member.merged = (self.with_part)(&member.merged, part.merged);
    }

    fn doubtful_symbols(&self, claim: &Claim<I>, known: &[I]) -> Vec<Symbol> {
        self.relations.doubtful_symbols(&self.claim(claim), &known.iter().map(self.part).collect::<Vec<_>>())
    }

    fn has_witness(&self, claims: &[&Claim<I>], symbol: Symbol) -> bool {
        let parts: Vec<Claim<P>> = claims.iter().map(|claim| self.claim(claim)).collect();
        self.relations.has_witness(&parts.iter().collect::<Vec<_>>(), symbol)
    }
}
