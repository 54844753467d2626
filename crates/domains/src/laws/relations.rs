//! Relations against concrete runs, in which each symbol has the value that it was named for.

use std::collections::HashMap;

use fastrand::Rng;

use super::lattice;
use super::samples::near_an_edge;
use crate::{
    Claim, Comparison, Domain, IntDomain, IntOp, IntType, Lattice, Member, Pack, Symbol, Thresholds,
    relations,
};

const TYPES: [IntType; 6] =
    [IntType::signed(4), IntType::unsigned(4), IntType::U8, IntType::I32, IntType::I64, IntType::U64];
const VARIABLES: usize = 4;

/// Some variables, each with its abstract value and the number that it holds in one execution.
#[derive(Clone)]
struct Run<D: Domain> {
    ty: IntType,
    variables: Vec<(D::Int, i128)>,
    symbols: HashMap<Symbol, i128>,
}

impl<D: Domain> Run<D> {
    fn new(rng: &mut Rng, ty: IntType) -> Self {
        let mut run = Self { ty, variables: Vec::new(), symbols: HashMap::new() };
        run.variables = (0..VARIABLES).map(|_| run.input(rng)).collect();
        run
    }

    /// Two runs with a common beginning.
    fn branches(rng: &mut Rng, ty: IntType, ops: &[IntOp]) -> [Self; 2] {
        let start = Self::new(rng, ty).after(rng, 4, ops);
        [start.clone().after(rng, 3, ops), start.after(rng, 3, ops)]
    }

    fn input(&mut self, rng: &mut Rng) -> (D::Int, i128) {
        let mut ends = [0; 3]
            .map(|_| if rng.bool() { self.ty.wrap(rng.i128(-6..7)) } else { near_an_edge(rng, self.ty) });
        ends.sort_unstable();
        self.named(D::Int::range(self.ty, ends[0], ends[2]), ends[1])
    }

    fn named(&mut self, set: D::Int, value: i128) -> (D::Int, i128) {
        let set = relations::<D>().named(&set).unwrap_or(set);
        self.check(&set, value);
        (set, value)
    }

    /// A symbol that is seen for the first time is the name of this number.
    fn check(&mut self, set: &D::Int, value: i128) {
        relations::<D>().symbols(set).for_each(|symbol| _ = self.symbols.entry(symbol).or_insert(value));
        let holds = admits::<D>(set, value, &|symbol| self.symbols[&symbol]);
        law!("relations hold in every run", holds, "{set:?} lacks {value} at {:?}", self.symbols);
        law!("`plain` drops all symbols", !relations::<D>().has_symbols(&set.plain()), "{set:?}");
    }

    fn operand(&self, rng: &mut Rng) -> (D::Int, i128) {
        let value = self.ty.wrap(rng.i128(-3..5));
        if rng.u8(..3) == 0 {
            (D::Int::constant(self.ty, value), value)
        } else {
            self.variables[rng.usize(..VARIABLES)].clone()
        }
    }

    fn step(&mut self, rng: &mut Rng, ops: &[IntOp]) {
        let (ty, target) = (self.ty, rng.usize(..VARIABLES));
        let ((a, x), (b, y)) = (self.operand(rng), self.operand(rng));
        law!("copies are equal", x == y || !relations::<D>().is_copy(&a, &b), "{a:?} is {x}, {b:?} is {y}");
        match rng.u8(..8) {
            0 => self.variables[target] = self.input(rng),
            1 => {
                let through = TYPES[rng.usize(..TYPES.len())];
                self.check(&a.cast(through), through.wrap(x));
                self.variables[target] = self.named(a.cast(through).cast(ty), ty.wrap(through.wrap(x)));
            }
            2..=4 => {
                let op = if rng.bool() { ops[rng.usize(..2)] } else { ops[rng.usize(..ops.len())] };
                let is_flagged = a.may_overflow(op, &b) || !ty.overflows(op, x, y);
                law!("every overflow is flagged", is_flagged, "{a:?} {op:?} {b:?}");
                if let Some(value) = ty.apply(op, x, y) {
                    let result = a.apply(op, &b);
                    law!("only a division by 0 has no result", result.is_some(), "{a:?} {op:?} {b:?}");
                    self.variables[target] = self.named(result.expect("the law holds"), value);
                }
            }
            _ => self.guard(target, Comparison::ALL[rng.usize(..6)], &b, y),
        }
        self.variables.clone().iter().for_each(|(set, value)| self.check(set, *value));
    }

    /// Takes the branch that the execution takes, and tells all variables.
    fn guard(&mut self, target: usize, relation: Comparison, b: &D::Int, y: i128) {
        let (a, x) = self.variables[target].clone();
        let holds = self.ty.compare(relation, x, y);
        let case = || format!("{a:?} {relation:?} {b:?} is {holds} for {x} and {y}");
        law!("a comparison is right", a.compare(relation, b) != Some(!holds), "{}", case());
        let refined = a.assume(if holds { relation } else { relation.negated() }, b);
        law!("a guard keeps the values that pass it", refined.is_some(), "{}", case());
        let (left, right) = refined.expect("the law holds");
        law!("a guard adds nothing", left.leq(&a) && right.leq(b), "{}", case());
        self.check(&right, y);
        self.variables[target].0 = left.clone();
        for (set, _) in &mut self.variables {
            for known in [&left, &right] {
                let refined = relations::<D>().refined(set, known);
                law!("the numbers of one run agree", refined.is_some(), "{set:?} and {known:?}");
                *set = refined.expect("the law holds");
            }
        }
    }

    fn after(mut self, rng: &mut Rng, steps: usize, ops: &[IntOp]) -> Self {
        (0..steps).for_each(|_| self.step(rng, ops));
        self
    }

    fn sets(&self) -> Vec<D::Int> {
        self.variables.iter().map(|(set, _)| set.clone()).collect()
    }
}

fn admits<D: Domain>(set: &D::Int, value: i128, value_of: &dyn Fn(Symbol) -> i128) -> bool {
    D::Int::constant(set.ty(), value).leq(&set.plain()) && relations::<D>().admits(set, value, value_of)
}

fn merged<D: Domain>(pack: Pack, older: &[D::Int], newer: &[D::Int]) -> Vec<D::Int> {
    let member = |(older, newer): (&D::Int, &D::Int)| {
        let merged = match pack {
            Pack::Join => older.join(newer),
            _ => older.widen(newer, &Thresholds::default()),
        };
        Member { is_fixed: older == newer, older: older.clone(), newer: newer.clone(), merged }
    };
    let mut members: Vec<_> = older.iter().zip(newer).map(member).collect();
    relations::<D>().relate(pack, &mut members);
    members.into_iter().map(|member| member.merged).collect()
}

fn is_included<D: Domain>(own: Vec<D::Int>, wider: &[D::Int]) -> bool {
    let claim = |(own, wider): (D::Int, &D::Int)| Claim { own, wider: wider.clone(), is_single: true };
    let claims: Vec<_> = own.into_iter().zip(wider).map(claim).collect();
    let all: Vec<_> = claims.iter().collect();
    claims.iter().all(|claim| {
        let mut doubts = relations::<D>().doubtful_symbols(claim, &[]).into_iter();
        claim.own.leq(&claim.wider.plain()) && doubts.all(|symbol| relations::<D>().has_witness(&all, symbol))
    })
}

pub(super) fn check_operations<D: Domain>() {
    let rng = &mut Rng::with_seed(1);
    for ty in TYPES.repeat(300) {
        Run::<D>::new(rng, ty).after(rng, 25, &IntOp::ALL);
    }
    let rng = &mut Rng::with_seed(2);
    for ty in TYPES.repeat(40) {
        let sets: Vec<D::Int> = Run::<D>::branches(rng, ty, &IntOp::ALL).iter().flat_map(Run::sets).collect();
        lattice::check(&sets);
        lattice::stabilize(&sets[0], ty.bits, &Thresholds::default(), |set| {
            set.apply(IntOp::Add, &sets[1]).expect("it is no division")
        });
    }
}

pub(super) fn check_merges<D: Domain>() {
    let (rng, thresholds) = (&mut Rng::with_seed(3), [2, 5].into_iter().collect());
    for ty in TYPES.repeat(300) {
        let sides = Run::<D>::branches(rng, ty, &IntOp::ALL);
        for pack in [Pack::Join, Pack::Widen(&thresholds), Pack::Extrapolate(&thresholds)] {
            let sets = merged::<D>(pack, &sides[0].sets(), &sides[1].sets());
            for mut side in sides.clone().into_iter().skip(matches!(pack, Pack::Extrapolate(_)).into()) {
                sets.iter().zip(side.variables.clone()).for_each(|(set, (_, value))| side.check(set, value));
            }
        }
    }
}

/// Checks each inclusion that the domain finds among 3,000 pairs of states.
pub(super) fn count_inclusions<D: Domain>() -> usize {
    let (rng, mut inclusions) = (&mut Rng::with_seed(4), 0);
    // Without products, a symbol that has a value has a whole one, and in a narrow type a small one.
    let ops = [IntOp::Add, IntOp::Sub, IntOp::Rem];
    for ty in TYPES[..2].repeat(1500) {
        let [older, newer] = Run::<D>::branches(rng, ty, &ops);
        let wider = merged::<D>(Pack::Widen(&Thresholds::default()), &older.sets(), &newer.sets());
        let later = newer.after(rng, 1, &ops);
        if !is_included::<D>(later.sets(), &wider) {
            continue;
        }
        inclusions += 1;
        for symbol in wider.iter().flat_map(|set| relations::<D>().symbols(set)) {
            let alone = |set| relations::<D>().retaining(set, |other| other == symbol);
            let sets: Vec<D::Int> = wider.iter().map(alone).collect();
            let suits = |candidate: i128| {
                sets.iter()
                    .zip(&later.variables)
                    .all(|(set, (_, value))| admits::<D>(set, *value, &|_| candidate))
            };
            let has_value = (-200..200).any(suits);
            law!(
                "an included state has values for the symbols",
                has_value,
                "{:?} in {wider:?}",
                later.variables
            );
        }
    }
    inclusions
}

pub(super) fn check_equal_counters<D: Domain>() {
    let constant = |value| D::Int::constant(IntType::U32, value);
    let counted = |sets: &[D::Int], steps: [i128; 2]| -> Vec<D::Int> {
        sets.iter().zip(steps).filter_map(|(set, step)| set.apply(IntOp::Add, &constant(step))).collect()
    };
    let mut invariant = vec![constant(0), constant(0)];
    for _ in 0..3 {
        invariant =
            merged::<D>(Pack::Widen(&Thresholds::default()), &invariant, &counted(&invariant, [1, 1]));
    }
    let is_found = invariant[0].compare(Comparison::Eq, &invariant[1]) == Some(true)
        && is_included::<D>(counted(&invariant, [1, 1]), &invariant)
        && !is_included::<D>(counted(&invariant, [1, 2]), &invariant);
    law!("two counters stay equal", is_found, "{invariant:?}");
}
