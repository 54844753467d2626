//! Regions form a boolean algebra, and their normal forms are their maximal blocks.

use apoet_geometry::{Block, Program, Region};
use fastrand::Rng;

use crate::generator::Generated;
use crate::oracle::Oracle;
use crate::{ALL, parse};

fn union(program: &Program, blocks: &[Block]) -> Region {
    let nothing = program.region(&Block { sides: vec![(0, Vec::new())] }).unwrap();
    blocks.iter().fold(nothing, |union, block| union.union(&program.region(block).unwrap()).unwrap())
}

fn random_region(program: &Program, rng: &mut Rng) -> Region {
    let mut block = |_| {
        let mut sides = Vec::new();
        for (number, process) in program.processes().iter().enumerate() {
            if rng.bool() {
                sides.push((number, (0..process.positions().len()).filter(|_| rng.u8(..3) > 0).collect()));
            }
        }
        Block { sides }
    };
    union(program, &(0..3).map(&mut block).collect::<Vec<_>>())
}

#[test]
fn the_boolean_laws_hold() {
    let or = |one: &Region, other: &Region| one.union(other).unwrap();
    let and = |one: &Region, other: &Region| one.intersection(other).unwrap();
    let not = |region: &Region| region.complement().unwrap();
    for seed in 0..300 {
        let source =
            if seed % 2 == 0 { Generated::straight(seed) } else { Generated::structured(seed, true) };
        let (program, mut rng) = (parse(&source.to_string()), Rng::with_seed(seed));
        let [a, b, c] = &[(); 3].map(|()| random_region(&program, &mut rng));
        let everything = program.region(&Block { sides: Vec::new() }).unwrap();
        assert_eq!((or(a, b), and(a, b)), (or(b, a), and(b, a)));
        assert_eq!((or(a, &or(b, c)), and(a, &and(b, c))), (or(&or(a, b), c), and(&and(a, b), c)));
        assert_eq!((&or(a, &and(a, b)), &and(a, &or(a, b))), (a, a));
        assert_eq!(and(a, &or(b, c)), or(&and(a, b), &and(a, c)));
        assert_eq!(or(a, &and(b, c)), and(&or(a, b), &or(a, c)));
        assert_eq!((not(&or(a, b)), &not(&not(a))), (and(&not(a), &not(b)), a));
        assert!(or(a, &not(a)) == everything && and(a, &not(a)).is_empty());
        assert_eq!(or(a, b).count() + and(a, b).count(), a.count() + b.count());
    }
}

#[test]
fn a_normal_form_covers_its_region_and_no_block_lies_in_another() {
    for seed in 0..150 {
        let program = parse(&Generated::structured(seed, true).to_string());
        for region in [program.forbidden().unwrap(), program.doomed().unwrap()] {
            let blocks = region.normal_form(ALL).unwrap().unwrap();
            assert_eq!(union(&program, &blocks), region);
            let parts: Vec<Region> =
                blocks.iter().take(12).map(|block| program.region(block).unwrap()).collect();
            for (index, part) in parts.iter().enumerate() {
                assert_eq!(parts.iter().position(|other| part.union(other).unwrap() == *other), Some(index));
            }
        }
    }
}

#[test]
fn the_normal_form_of_a_straight_program_is_all_maximal_boxes() {
    let sources = (0..).map(Generated::straight).filter(|source| Oracle::new(source).states.len() <= 150);
    for (source, seed) in sources.zip(0..120) {
        let (program, states) = (parse(&source.to_string()), Oracle::new(&source).states);
        let region = random_region(&program, &mut Rng::with_seed(seed));
        let below = |low: &[usize], high: &[usize]| low.iter().zip(high).all(|(low, high)| low <= high);
        let outside: Vec<_> = states.iter().filter(|state| !region.contains(state)).collect();
        let corners = states.iter().flat_map(|low| states.iter().map(move |high| (low, high)));
        let inside: Vec<_> = corners
            .filter(|(low, high)| {
                below(low, high) && !outside.iter().any(|it| below(low, it) && below(it, high))
            })
            .collect();
        let is_maximal = |one: &&(&Vec<_>, &Vec<_>)| {
            !inside.iter().any(|other| other != *one && below(other.0, one.0) && below(one.1, other.1))
        };
        let block = |&(low, high): &(&Vec<usize>, &Vec<usize>)| {
            let sides =
                (0..low.len()).map(|process| (process, (low[process]..=high[process]).collect::<Vec<_>>()));
            sides
                .filter(|(process, side)| side.len() < program.processes()[*process].positions().len())
                .collect()
        };
        let mut expected: Vec<Vec<_>> = inside.iter().filter(is_maximal).map(block).collect();
        let mut found: Vec<_> =
            region.normal_form(ALL).unwrap().unwrap().into_iter().map(|it| it.sides).collect();
        expected.sort();
        found.sort();
        assert_eq!(found, expected, "{source}");
    }
}

#[test]
fn the_swiss_flag_has_two_forbidden_blocks_and_eight_around_them() {
    let program = parse("A = Pa.Pb.Vb.Va  B = Pb.Pa.Va.Vb");
    let blocks = |region: Region| region.normal_form(ALL).unwrap().unwrap().len();
    assert_eq!((blocks(program.forbidden().unwrap()), blocks(program.valid().unwrap())), (2, 8));
    assert_eq!(program.valid().unwrap().normal_form(3).unwrap(), None);
}

#[test]
fn a_projection_forgets_the_other_processes() {
    let shadow = parse(&crate::philosophers(3)).doomed().unwrap().projection(&[0, 2]).unwrap();
    assert_eq!(
        shadow.normal_form(ALL).unwrap().unwrap(),
        [Block { sides: vec![(0, vec![1]), (2, vec![1])] }]
    );
}
