//! Generated programs against brute force.

use std::collections::{BTreeSet, HashMap};

use apoet_geometry::{Components, Program, Region};

use crate::generator::Generated;
use crate::oracle::{Oracle, State};
use crate::{ALL, parse};

fn check_region(region: &Region, expected: &BTreeSet<State>, source: &Generated) {
    assert_eq!(region.count(), expected.len().into(), "{source}");
    assert!(expected.iter().all(|state| region.contains(state)), "{source}");
}

/// Returns the number of deadlocks.
fn check_deadlocks_and_regions(program: &Program, oracle: &Oracle, source: &Generated) -> usize {
    let deadlocks = program.deadlocks(ALL).unwrap();
    assert_eq!(
        deadlocks.iter().map(|it| it.state.clone()).collect::<Vec<_>>(),
        oracle.deadlocks(),
        "{source}"
    );
    for deadlock in &deadlocks {
        assert_eq!(oracle.follow(&deadlock.path).last(), Some(&deadlock.state), "{source}");
    }
    let forbidden = oracle.states.iter().filter(|state| !oracle.valid.contains(*state)).cloned().collect();
    check_region(&program.valid().unwrap(), &oracle.valid, source);
    check_region(&program.forbidden().unwrap(), &forbidden, source);
    check_region(&program.doomed().unwrap(), &oracle.doomed(), source);
    check_region(&program.unreachable().unwrap(), &(&oracle.valid - &oracle.reachable()), source);
    deadlocks.len()
}

/// Returns the number of schedules.
fn check_schedules(program: &Program, oracle: &Oracle, source: &Generated) -> usize {
    let (schedules, classes) = (program.schedules(ALL).unwrap(), oracle.classes());
    let expected = classes.at(&oracle.finish());
    assert_eq!((schedules.count, schedules.paths.len()), (expected.into(), expected), "{source}");
    let class_of = |path: &Vec<_>| {
        let states = oracle.follow(path);
        assert_eq!(states.last(), Some(&oracle.finish()), "{source}");
        classes.of(&states)
    };
    assert_eq!(schedules.paths.iter().map(class_of).collect::<BTreeSet<_>>().len(), expected, "{source}");
    expected
}

#[test]
fn two_thousand_straight_programs_agree_with_brute_force() {
    let (mut with_deadlock, mut with_many_schedules) = (0, 0);
    for seed in 0..2000 {
        let source = Generated::straight(seed);
        let (program, oracle) = (parse(&source.to_string()), Oracle::new(&source));
        assert_eq!(oracle.doomed_by_peeling(), oracle.doomed());
        with_deadlock += usize::from(check_deadlocks_and_regions(&program, &oracle, &source) > 0);
        with_many_schedules += usize::from(check_schedules(&program, &oracle, &source) > 2);
    }
    assert!(with_deadlock > 400 && with_many_schedules > 400, "{with_deadlock}, {with_many_schedules}");
}

#[test]
fn programs_with_choice_loops_and_nesting_agree_with_brute_force() {
    let mut with_deadlock = 0;
    for seed in 0..500 {
        let source = Generated::structured(seed, true);
        let (program, oracle) = (parse(&source.to_string()), Oracle::new(&source));
        with_deadlock += usize::from(check_deadlocks_and_regions(&program, &oracle, &source) > 0);
    }
    assert!((100..400).contains(&with_deadlock), "{with_deadlock}");
}

#[test]
fn schedules_with_choice_and_nesting_agree_with_brute_force() {
    for seed in 0..150 {
        let source = Generated::structured(seed, false);
        check_schedules(&parse(&source.to_string()), &Oracle::new(&source), &source);
    }
}

/// An unused guard sends a program to the engine for variables, which reorders steps on its own.
#[test]
fn the_interpreter_finds_the_same_deadlocks() {
    for seed in 0..300 {
        let source = Generated::structured(seed, true);
        let found = parse(&format!("{source}Other = 1 +[0=0]- 1")).deadlocks(ALL).unwrap();
        let states: Vec<_> = found.iter().map(|deadlock| deadlock.state.split_last().unwrap().1).collect();
        assert_eq!(states, Oracle::new(&source).deadlocks(), "{source}");
    }
}

#[test]
fn beside_endless_loops_both_engines_show_every_endless_wait_and_no_other() {
    let mut with_deadlock = 0;
    for seed in 0..200 {
        let source = Generated::endless(seed);
        let oracle = Oracle::new(&source);
        let waits = oracle.endless_waits();
        let expected: BTreeSet<_> =
            waits.iter().map(|(state, process)| (*process, state[*process])).collect();
        for other in ["", "Other = 1 +[0=0]- 1"] {
            let mut shown = BTreeSet::new();
            for deadlock in parse(&format!("{source}{other}")).deadlocks(ALL).unwrap() {
                let state = &deadlock.state[..oracle.start().len()];
                let waiters: Vec<_> =
                    (0..state.len()).filter(|&it| waits.contains(&(state.to_vec(), it))).collect();
                assert!(deadlock.is_certain && !waiters.is_empty(), "{source}{other}");
                shown.extend(waiters.into_iter().map(|process| (process, state[process])));
            }
            assert_eq!(shown, expected, "{source}{other}");
        }
        with_deadlock += usize::from(!waits.is_empty());
    }
    assert!((40..180).contains(&with_deadlock), "{with_deadlock}");
}

#[test]
fn components_are_the_quotient_of_the_state_graph() {
    let mut compared = 0;
    for seed in 0..400 {
        let source = Generated::straight(seed);
        let (program, oracle) = (parse(&source.to_string()), Oracle::new(&source));
        let components = program.components().unwrap();
        let object_of = |state: &State| {
            let objects = components.objects.iter().enumerate();
            let mut around =
                objects.filter(|(_, it)| it.bounds.iter().zip(state).all(|(side, at)| side.contains(at)));
            let (object, _) = around.next().expect("every valid state is in an object");
            assert!(around.next().is_none(), "{source}");
            object
        };
        let objects: HashMap<&State, usize> =
            oracle.valid.iter().map(|state| (state, object_of(state))).collect();
        let mut walls = BTreeSet::new();
        for (state, process) in
            oracle.valid.iter().flat_map(|state| (0..state.len()).map(move |it| (state, it)))
        {
            let mut next = state.clone();
            next[process] += 1;
            let target = objects.get(&next).filter(|&&target| target != objects[state]);
            walls.extend(target.map(|&target| (objects[state], process, target)));
        }
        let morphisms: Vec<_> =
            components.morphisms.iter().map(|it| (it.source, it.step.process, it.target)).collect();
        assert_eq!(morphisms, walls.into_iter().collect::<Vec<_>>(), "{source}");
        assert!(morphisms.iter().all(|(source, _, target)| source < target));

        let last =
            objects.get(&oracle.finish()).filter(|_| components.objects.iter().all(|it| it.is_connected));
        if let Some(&last) = last {
            assert_eq!(
                program.schedules(0).unwrap().count,
                arrows_from_start(&components)[last].into(),
                "{source}"
            );
            compared += 1;
        }
    }
    assert!(compared > 200, "{compared}");
}

/// For each object, the paths to it from the first one, modulo the relations.
fn arrows_from_start(components: &Components) -> Vec<usize> {
    let Components { objects, morphisms, relations, .. } = components;
    let (mut counts, mut extensions) = (vec![1], vec![Vec::new(); morphisms.len()]);
    for object in 1..objects.len() {
        let incoming = (0..morphisms.len()).filter(|&morphism| morphisms[morphism].target == object);
        let arrows: Vec<_> =
            incoming.flat_map(|it| (0..counts[morphisms[it].source]).map(move |class| (it, class))).collect();
        let mut same = petgraph::unionfind::UnionFind::new(arrows.len());
        for sides in relations.iter().filter(|[[_, last], _]| morphisms[*last].target == object) {
            let [one, other] = sides.map(|[first, last]| {
                extensions[first]
                    .iter()
                    .map(|&class| arrows.binary_search(&(last, class)).unwrap())
                    .collect::<Vec<_>>()
            });
            one.into_iter().zip(other).for_each(|(one, other)| _ = same.union(one, other));
        }
        let mut numbers = HashMap::new();
        for (arrow, leader) in arrows.iter().zip(same.into_labeling()) {
            let fresh = numbers.len();
            extensions[arrow.0].push(*numbers.entry(leader).or_insert(fresh));
        }
        counts.push(numbers.len());
    }
    counts
}
