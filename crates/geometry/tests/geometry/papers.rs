//! The programs and figures of the four papers.

use std::path::Path;

use apoet_geometry::{BigUint, Bounds, Loss};
use serde_json::{Value, json};

use crate::{ALL, deadlocks, parse, philosophers, turns};

#[test]
fn the_suite_has_its_expected_results() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/suite");
    let read = |name: &str| std::fs::read_to_string(folder.join(name)).unwrap();
    let expected: serde_json::Map<String, Value> = serde_json::from_str(&read("expected.json")).unwrap();
    assert_eq!(expected.len(), 14);
    for (name, expected) in expected {
        let text = read(&format!("{name}.pv"));
        let program = parse(&text);
        let number = |count: BigUint| u64::try_from(count).unwrap();
        let found = json!({
            "deadlocks": deadlocks(&text),
            "states": {
                "valid": number(program.valid().unwrap().count()),
                "doomed": number(program.doomed().unwrap().count()),
                "unreachable": number(program.unreachable().unwrap().count()),
            },
            "schedules": number(program.schedules(0).unwrap().count),
        });
        assert_eq!(found, expected, "{name}");
    }
}

#[test]
fn a_thousand_philosophers_have_one_deadlock() {
    let program = parse(&philosophers(1000));
    let found = program.deadlocks(ALL).unwrap();
    assert_eq!((found.len(), &found[0].state, found[0].path.len()), (1, &vec![1; 1000], 1000));
    assert_eq!(program.doomed().unwrap().count(), 1u8.into());
}

#[test]
fn a_hundred_looping_philosophers_have_one_deadlock() {
    let text = philosophers(100).replace("= ", "= (").replace('\n', ")*\n");
    assert_eq!(deadlocks(&text), [vec![2; 100]]);
}

#[test]
fn philosophers_have_two_to_the_n_minus_two_schedules() {
    for count in 2..=14 {
        let schedules = parse(&philosophers(count)).schedules(5).unwrap();
        assert_eq!(schedules.count, ((1u32 << count) - 2).into());
    }
}

#[test]
fn independent_groups_multiply_their_schedules() {
    let text: String =
        (0..100).map(|pair| format!("A{pair} = Pm{pair}.Vm{pair}  B{pair} = Pm{pair}.Vm{pair}\n")).collect();
    let schedules = parse(&text).schedules(3).unwrap();
    assert_eq!((schedules.count, schedules.paths.len()), (BigUint::from(1u8) << 100, 3));
}

#[test]
fn a_semaphore_with_too_many_holes_to_list_is_analysed() {
    let crowd = |count| (0..count).fold("#sem s 3\n".to_owned(), |text, it| format!("{text}T{it} = Ps.Vs\n"));
    assert_eq!(parse(&crowd(7)).schedules(1).unwrap().count, 1u8.into());
    let program = parse(&crowd(120));
    assert!(program.deadlocks(ALL).unwrap().is_empty() && program.doomed().unwrap().is_empty());
}

#[test]
fn the_swiss_flag_has_ten_components() {
    let components = parse("A = Pa.Pb.Vb.Va  B = Pb.Pa.Va.Vb").components().unwrap();
    assert_eq!(
        (components.objects.len(), components.morphisms.len(), components.relations.len()),
        (10, 12, 2)
    );
}

#[test]
fn the_philosophers_have_no_more_components_than_in_the_paper() {
    for (count, published) in (3..).zip([27, 85, 263, 807, 2467, 7533, 22995]) {
        assert!(parse(&philosophers(count)).components().unwrap().objects.len() <= published);
    }
    let three = parse(&philosophers(3)).components().unwrap();
    assert_eq!((three.objects.len(), three.morphisms.len(), three.relations.len()), (27, 48, 18));
    // The paper's central point, which is both the deadlock and the unreachable state.
    assert_eq!(three.objects.iter().filter(|object| !object.is_connected).count(), 1);
}

#[test]
fn a_cube_in_a_cube_has_twenty_six_components() {
    assert_eq!(parse("#sem a 2  A = Pa.Va  B = Pa.Va  C = Pa.Va").components().unwrap().objects.len(), 26);
}

#[test]
fn two_loops_on_a_mutex_have_the_automaton_of_example_29() {
    for text in ["A = (Pa.Va)*  B = (Pa.Va)*", "A = Pa.Va.A  B = Pa.Va.B"] {
        let program = parse(text);
        let automaton = program.automaton().unwrap();
        let state = |state: usize| turns(&program, &automaton.states[state].path);
        let transitions = automaton.transitions.iter();
        let mut found: Vec<_> = transitions
            .map(|it| format!("{} -{}-> {}", state(it.source), it.process, state(it.target)))
            .collect();
        found.sort();
        let expected =
            ["A B -0-> A B", "A B -0-> B A", "A B -1-> A B", "B A -0-> B A", "B A -1-> A B", "B A -1-> B A"];
        assert_eq!(found, expected);
    }
}

#[test]
fn connected_matrices_are_one_state_of_the_automaton() {
    let automaton = parse("#sem a 2  A = (Pa.Va)*  B = (Pa.Va)*  C = (Pa.Va)*").automaton().unwrap();
    assert_eq!((automaton.states.len(), automaton.transitions.len()), (1, 3));
}

#[test]
fn the_loops_of_section_3_3_keep_a_at_most_one() {
    let program = parse(include_str!("../../../../examples/halving.pv"));
    let expected = [Bounds { low: None, high: Some(1) }];
    let states = program.automaton().unwrap().states;
    assert_eq!(states.iter().map(|state| state.variables.as_slice()).collect::<Vec<_>>(), [expected; 2]);
    assert_eq!(program.invariants(0).unwrap().always, expected);
}

#[test]
fn each_schedule_of_the_swiss_flag_has_its_own_result() {
    let program = parse("INIT = @(b,2)  A = Pa.Pb.@(b,b+1).Vb.Va  B = Pb.@(b,b*2).Pa.Va.Vb");
    let outcomes = program.invariants(ALL).unwrap().by_schedule;
    let found: Vec<_> =
        outcomes.iter().map(|(path, values)| format!("{}: {}", turns(&program, path), values[0])).collect();
    assert!(
        found.len() == 2 && found.contains(&"A B: [6, 6]".into()) && found.contains(&"B A: [5, 5]".into()),
        "{found:?}"
    );
}

/// The program of the appendix of Goubault and Haucourt, as it is printed there.
const CONTROLLER: &str = "
#fifo x
#fifo y
#sem z
#sem evt
INIT=@(a,5).@(z,0).@(evt,[0,2])
PROG=automate|tache
act1=R(x,z).@(z,z*2)
act2=R(y,z).@(z,z*3+1)
act3=Pa.@(a,1).Va
ligneA=act1+[a=0]-(act2+[a=1]-(act3+[a=2]-))
ligneB=act2+[a=0]-(act3+[a=1]-(act1+[a=2]-))
ligneC=act3+[a=0]-(act1+[a=1]-(act2+[a=2]-))
matrice=ligneA+[evt=0]-(ligneB+[evt=1]-(ligneC+[evt=2]-))
automate=matrice.automate
tache=S(x,7).S(y,9).Pa.@(a,0).Va.Pa.@(a,2).Va
";

#[test]
fn the_controller_of_the_appendix_is_analysed() {
    let program = parse(CONTROLLER);
    let invariants = program.invariants(0).unwrap();
    let found: Vec<_> =
        program.variables().iter().zip(invariants.always).map(|(name, it)| format!("{name} {it}")).collect();
    assert_eq!(found, ["a [0, 5]", "z [0, 28]", "evt [0, 2]"]);
    assert_eq!(invariants.at_end, None);
    assert_eq!(invariants.losses, ["x", "y"].map(|queue| Loss::Unread { queue: queue.into() }));
    // Each queue gets one message, so the controller can wait forever for a second.
    let deadlocks = program.deadlocks(ALL).unwrap();
    assert!(!deadlocks.is_empty());
    for deadlock in deadlocks {
        let waits_at = program.processes()[0].positions()[deadlock.state[0]].label();
        assert!(deadlock.is_certain && waits_at.starts_with("R("), "{waits_at}");
    }
}
