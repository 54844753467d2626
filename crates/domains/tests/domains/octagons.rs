//! Octagons against concrete runs, in which each symbol has the value that it was named for.

use std::collections::HashMap;

use apoet_domains::{
    Claim, Comparison, Domain, IntDomain, IntOp, IntType, Lattice, Member, Octagons, Pack, Related, Symbol,
    Thresholds, relations,
};
use fastrand::Rng;

use crate::integers::{OPS, near_an_edge};
use crate::released_relations::RelatedParities;
use crate::{RELATIONS, laws};

const TYPES: [IntType; 6] =
    [IntType::signed(4), IntType::unsigned(4), IntType::U8, IntType::I32, IntType::I64, IntType::U64];
const VARIABLES: usize = 4;

/// Some variables, each with its abstract value and the number that it holds in one execution.
#[derive(Clone)]
struct Run {
    ty: IntType,
    variables: Vec<(Related, i128)>,
    symbols: HashMap<Symbol, i128>,
}

impl Run {
    fn new(rng: &mut Rng, ty: IntType) -> Self {
        let mut run = Self { ty, variables: Vec::new(), symbols: HashMap::new() };
        run.variables = (0..VARIABLES).map(|_| run.input(rng)).collect();
        run
    }

    fn input(&mut self, rng: &mut Rng) -> (Related, i128) {
        let mut ends = [0; 3]
            .map(|_| if rng.bool() { self.ty.wrap(rng.i128(-6..7)) } else { near_an_edge(rng, self.ty) });
        ends.sort_unstable();
        (self.named(Related::range(self.ty, ends[0], ends[2]), ends[1]), ends[1])
    }

    fn named(&mut self, set: Related, value: i128) -> Related {
        let set = if set.lacks_name() { set.named() } else { set };
        self.check(&set, value);
        set
    }

    /// A symbol that is seen for the first time is the name of this number.
    fn check(&mut self, set: &Related, value: i128) {
        set.symbols().for_each(|symbol| _ = self.symbols.entry(symbol).or_insert(value));
        assert!(
            set.admits(value, |symbol| self.symbols[&symbol]),
            "{set:?} lacks {value} at {:?}",
            self.symbols
        );
    }

    fn operand(&self, rng: &mut Rng) -> (Related, i128) {
        let value = self.ty.wrap(rng.i128(-3..5));
        if rng.u8(..3) == 0 {
            (Related::constant(self.ty, value), value)
        } else {
            self.variables[rng.usize(..VARIABLES)].clone()
        }
    }

    fn step(&mut self, rng: &mut Rng, ops: &[IntOp]) {
        let (ty, target) = (self.ty, rng.usize(..VARIABLES));
        let ((a, x), (b, y)) = (self.operand(rng), self.operand(rng));
        match rng.u8(..8) {
            0 => self.variables[target] = self.input(rng),
            1 => {
                let through = TYPES[rng.usize(..TYPES.len())];
                self.check(&a.cast(through), through.wrap(x));
                let value = ty.wrap(through.wrap(x));
                self.variables[target] = (self.named(a.cast(through).cast(ty), value), value);
            }
            2..=4 => {
                let op = if rng.bool() { ops[rng.usize(..2)] } else { ops[rng.usize(..ops.len())] };
                assert!(a.may_overflow(op, &b) || !ty.overflows(op, x, y), "{a:?} {op:?} {b:?} overflows");
                if let Some(value) = ty.apply(op, x, y) {
                    self.variables[target] = (self.named(a.apply(op, &b).unwrap(), value), value);
                }
            }
            _ => {
                let ((a, x), relation) = (self.variables[target].clone(), RELATIONS[rng.usize(..6)]);
                let holds = ty.compare(relation, x, y);
                assert_ne!(a.compare(relation, &b), Some(!holds), "{a:?} {relation:?} {b:?}");
                let (left, right) = a.assume(if holds { relation } else { relation.negated() }, &b).unwrap();
                assert!(left.leq(&a) && right.leq(&b), "{a:?} {relation:?} {b:?} grows");
                self.check(&right, y);
                self.variables[target].0 = left.clone();
                for (set, _) in &mut self.variables {
                    *set = set.refined(&left).and_then(|set| set.refined(&right)).unwrap();
                }
            }
        }
        self.variables.clone().iter().for_each(|(set, value)| self.check(set, *value));
    }

    fn after(mut self, rng: &mut Rng, steps: usize, ops: &[IntOp]) -> Self {
        (0..steps).for_each(|_| self.step(rng, ops));
        self
    }

    fn sets(&self) -> impl Iterator<Item = Related> {
        self.variables.iter().map(|(set, _)| set.clone())
    }
}

/// Two runs with a common beginning.
fn branches(rng: &mut Rng, ty: IntType, ops: &[IntOp]) -> [Run; 2] {
    let start = Run::new(rng, ty).after(rng, 4, ops);
    [start.clone().after(rng, 3, ops), start.after(rng, 3, ops)]
}

fn merged<D: Domain>(
    pack: Pack,
    older: impl Iterator<Item = D::Int>,
    newer: impl Iterator<Item = D::Int>,
) -> Vec<D::Int> {
    let member = |(older, newer): (D::Int, D::Int)| {
        let merged = if matches!(pack, Pack::Join) {
            older.join(&newer)
        } else {
            older.widen(&newer, &Thresholds::default())
        };
        Member { is_fixed: older == newer, older, newer, merged }
    };
    let mut members: Vec<Member<_>> = older.zip(newer).map(member).collect();
    relations::<D>().relate(pack, &mut members);
    members.into_iter().map(|member| member.merged).collect()
}

fn is_included<D: Domain>(own: impl Iterator<Item = D::Int>, wider: &[D::Int]) -> bool {
    let claims: Vec<Claim<_>> =
        own.zip(wider).map(|(own, wider)| Claim { own, wider: wider.clone(), is_single: true }).collect();
    let all: Vec<&Claim<_>> = claims.iter().collect();
    claims.iter().all(|claim| {
        claim.own.leq(&claim.wider.plain())
            && relations::<D>()
                .doubtful_symbols(claim, &[])
                .into_iter()
                .all(|symbol| relations::<D>().has_witness(&all, symbol))
    })
}

#[test]
fn every_operation_keeps_the_concrete_numbers() {
    let rng = &mut Rng::with_seed(1);
    for ty in TYPES.repeat(300) {
        Run::new(rng, ty).after(rng, 25, &OPS);
    }
}

#[test]
fn related_numbers_obey_the_laws() {
    let rng = &mut Rng::with_seed(2);
    for ty in TYPES.repeat(40) {
        let sets: Vec<Related> = branches(rng, ty, &OPS).iter().flat_map(Run::sets).collect();
        laws::check(&sets);
        laws::stabilize(sets[0].clone(), &Thresholds::default(), |set| {
            set.apply(IntOp::Add, &sets[1]).unwrap()
        });
    }
}

#[test]
fn a_merged_pack_covers_both_sides() {
    let (rng, thresholds) = (&mut Rng::with_seed(3), [2, 5].into_iter().collect());
    for ty in TYPES.repeat(300) {
        let sides = branches(rng, ty, &OPS);
        for pack in [Pack::Join, Pack::Widen(&thresholds), Pack::Extrapolate(&thresholds)] {
            let sets = merged::<Octagons>(pack, sides[0].sets(), sides[1].sets());
            for mut side in sides.clone().into_iter().skip(matches!(pack, Pack::Extrapolate(_)).into()) {
                sets.iter().zip(side.variables.clone()).for_each(|(set, (_, value))| side.check(set, value));
            }
        }
    }
}

#[test]
fn an_included_state_has_values_for_the_symbols() {
    let (rng, mut inclusions) = (&mut Rng::with_seed(4), 0);
    // Without products, a symbol that has a value has a whole one, and in a narrow type a small one.
    let ops = [IntOp::Add, IntOp::Sub, IntOp::Rem];
    for ty in TYPES[..2].repeat(1500) {
        let [older, newer] = branches(rng, ty, &ops);
        let wider = merged::<Octagons>(Pack::Widen(&Thresholds::default()), older.sets(), newer.sets());
        let later = newer.after(rng, 1, &ops);
        if !is_included::<Octagons>(later.sets(), &wider) {
            continue;
        }
        inclusions += 1;
        for symbol in wider.iter().flat_map(Related::symbols) {
            let suits = |candidate: i128| {
                let admits = |(set, (_, value)): (&Related, &(Related, i128))| {
                    set.retaining(|other| other == symbol).admits(*value, |_| candidate)
                };
                wider.iter().zip(&later.variables).all(admits)
            };
            assert!((-200..200).any(suits), "{:?} is not in {wider:?}", later.variables);
        }
    }
    assert!(inclusions > 1000, "only {inclusions} inclusions were found");
}

fn check_that_two_counters_stay_equal<D: Domain>() {
    let constant = |value| D::Int::constant(IntType::U32, value);
    let counted = |sets: &[D::Int], steps: [i128; 2]| -> Vec<D::Int> {
        sets.iter().zip(steps).map(|(set, step)| set.apply(IntOp::Add, &constant(step)).unwrap()).collect()
    };
    let mut invariant = vec![constant(0), constant(0)];
    for _ in 0..3 {
        invariant = merged::<D>(
            Pack::Widen(&Thresholds::default()),
            invariant.clone().into_iter(),
            counted(&invariant, [1, 1]).into_iter(),
        );
    }
    assert_eq!(invariant[0].compare(Comparison::Eq, &invariant[1]), Some(true));
    assert!(is_included::<D>(counted(&invariant, [1, 1]).into_iter(), &invariant));
    assert!(!is_included::<D>(counted(&invariant, [1, 2]).into_iter(), &invariant));
}

#[test]
fn widening_finds_that_two_counters_stay_equal() {
    check_that_two_counters_stay_equal::<Octagons>();
}

#[test]
fn a_domain_that_holds_an_octagon_as_in_the_first_release_has_its_relations() {
    check_that_two_counters_stay_equal::<RelatedParities>();
}

#[test]
fn a_plain_number_keeps_its_holes_and_no_identity() {
    let (input, zero) = (Related::any(IntType::I32).named(), Related::constant(IntType::I32, 0));
    let (nonzero, _) = input.assume(Comparison::Ne, &zero).unwrap();
    assert_eq!(nonzero.compare(Comparison::Eq, &input), Some(true));
    assert_eq!(nonzero.plain().compare(Comparison::Eq, &nonzero.plain()), None);
    assert_eq!(
        nonzero.plain().join(&Related::constant(IntType::I32, 1)).compare(Comparison::Eq, &zero),
        Some(false)
    );
}
