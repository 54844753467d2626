//! The grammar, and what each construct means.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use apoet_geometry::{Error, Program};

use crate::{ALL, deadlocks, parse, philosophers};

fn outline(text: &str) -> String {
    let program = parse(text);
    let processes = program.processes().iter().map(|process| {
        let labels: Vec<_> = process.positions().iter().map(|position| position.label()).collect();
        format!("{}: {}", process.name(), labels.join(" "))
    });
    processes.collect::<Vec<_>>().join(", ")
}

#[test]
fn operators_bind_from_loop_to_parallel() {
    assert_eq!(outline("A = Pa.Va + Pb;Vb.@(x,1)* | 1"), "A: choice Pa Va Pb Vb loop @(x,1) end, A#2: end");
    assert_eq!(
        outline("A = Pa.(B | B).Va  B = Pb.Vb"),
        "A: Pa fork join Va end, B: Pb Vb end idle, B#2: Pb Vb end idle"
    );
    assert_eq!(outline("A = @(x, x+[0,2]) +[x=0]- B = 1"), "A: [x=0] @(x,x+[0,2]) end, B: end");
}

#[test]
fn processes_come_in_the_order_of_definition() {
    assert_eq!(outline("PROG = B | A  A = Pa.Va  B = C  C = Pc.Vc"), "A: Pa Va end, B: Pc Vc end");
}

#[test]
fn a_defined_name_wins_over_an_action() {
    assert_eq!(outline("A = Pa.P(a).Va  Pa = Pb.Vb"), "A: Pb Vb P(a) Va end");
}

#[test]
fn layout_changes_nothing() {
    let spaced = "\u{feff} # sem a 2 // two\r\nA\t=\u{a0}P a . /* and */\r\n Va \r B=Pa.V a";
    assert_eq!(outline(spaced), outline("#sem a 2\nA=Pa.Va\nB=Pa.Va\n"));
}

#[test]
fn errors_name_their_place_and_cause() {
    let deep = format!("A = {}Pa.Va{}", "(".repeat(100_000), ")".repeat(100_000));
    let long_sum = format!("A = @(x,1{})", "+1".repeat(100_000));
    let doubling: String = (0..40).map(|level| format!("D{level} = D{0}.D{0}\n", level + 1)).collect();
    let cases = [
        ("", "1:1: there is no process"),
        ("A = Pa..Va", "1:8: expected an action"),
        ("A = Pa.\nB = Pb.Vb", "1:8: expected an action, a name or `(`, found the definition of `B`"),
        ("A = (Pa.Va", "1:11: expected `)`, found the end"),
        ("A = Pa Va", "1:8: expected `.`"),
        ("A = Pa.Va $", "1:11: unexpected character `$`"),
        ("A = 1 /* ", "1:7: this comment is never closed"),
        ("A = 1\r\nB = A.other", "2:7: undefined name `other`"),
        ("A = Worker", "1:5: undefined name `Worker`"),
        ("A = S(q,1)", "1:7: undefined queue `q`"),
        ("A = @(x,y)", "1:9: undefined variable `y`"),
        ("A = @(x,[2,1])", "1:9: this interval is empty"),
        ("A = @(x,99999999999999999999)", "1:9: this number is larger"),
        ("A = 1  A = 1", "1:8: `A` is defined twice"),
        ("#sem a 2 #sem a 3", "1:10: `a` is declared twice"),
        ("#sem a 0", "1:8: expected a size of at least 1"),
        ("#barrier b\nA = Wb", "1:11: expected the number of processes"),
        ("#lock a", "1:2: expected `sem`"),
        ("A = Pa.Va.Va", "1:11: `A` releases `a` without having taken it"),
        ("A = Pa.(Va | Va)", "1:14: `A` releases `a` without having taken it"),
        ("A = (Pa + Pb).Va", "1:9: the program is not conservative: the branches"),
        ("A = Pb.Vb.(Pa)*", "1:15: the program is not conservative: a round of this loop takes `a`"),
        ("A = Pa.A", "1:5: the program is not conservative"),
        ("A = Pa.A.Va", "1:8: `A` may recur only in tail position"),
        ("A = Pa.Va.(A | 1)", "1:12: `A` may recur only in tail position"),
        ("A = Pa.Va.A2  A2 = Pc.Vc.A  B = Pa.Va", "1:1: `A` would never run"),
        ("A = A", "1:5: `A` may recur only"),
        ("A = Pa.Va.B  B = B", "1:14: this definition recurs without doing anything"),
        (&deep, "nested more than 200 levels"),
        (&long_sum, "nested more than 200 levels"),
        (&format!("{doubling}D40 = Pa.Va"), "the program has over"),
    ];
    for (text, expected) in cases {
        let message = Program::parse(text).map(drop).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}, not {expected}");
    }
}

#[test]
fn no_damaged_text_causes_a_panic() {
    let text = "#sem a 2 #fifo x 1 #barrier b 2 INIT=@(n,[0,2]) l=Pa.@(n,n+1).Va.Wb r=(S(x,7)+R(x,m))* \
                k=l+[n=0]-(r|l).k PROG=k|l";
    let mut rng = fastrand::Rng::with_seed(1);
    let mut accepted = 0;
    for _ in 0..3000 {
        let mut bytes = text.as_bytes().to_vec();
        let (at, other) = (rng.usize(..bytes.len()), rng.usize(..bytes.len()));
        match rng.u8(..3) {
            0 => bytes.truncate(at),
            1 => bytes[at] = bytes[other],
            _ => drop(bytes.drain(at.min(other)..at.max(other))),
        }
        accepted += usize::from(Program::parse(std::str::from_utf8(&bytes).unwrap()).is_ok());
    }
    assert!(accepted > 0);
}

#[test]
fn a_long_chain_of_definitions_needs_no_deep_stack() {
    let chain: String = (0..20_000).map(|link| format!("D{link} = Pa.Va.D{}\n", link + 1)).collect();
    assert_eq!(parse(&format!("{chain}D20000 = 1")).processes()[0].positions().len(), 40_001);
}

#[test]
fn likely_mistakes_get_a_warning() {
    let program = parse("PROG = Producer\nspare = 1");
    let warnings: Vec<_> = program.warnings().iter().map(|(at, text)| format!("{at}: {text}")).collect();
    assert_eq!(warnings, ["1:8: `PROG` ends while it holds `roducer`", "2:1: `spare` never runs"]);
}

#[test]
fn a_process_commits_to_a_branch_before_it_waits() {
    assert_eq!(deadlocks("A = Pa.(Pb.Vb + 1).Va  B = Pb.Pa.Va.Vb"), [[2, 1]]);
}

#[test]
fn an_endless_bystander_does_not_hide_a_deadlock() {
    assert_eq!(deadlocks("A = Pa.Pb.Vb.Va  B = Pb.Pa.Va.Vb  C = Pc.Vc.C"), [[1, 1, 0]]);
    assert_eq!(deadlocks("A = Pa.halt  halt = halt + halt  B = Pa.Va"), [[1, 0]]);
    assert_eq!(deadlocks("#barrier b 2  A = Wb  C = Pc.Vc.C"), [[0, 0]]);
    assert!(deadlocks("#fifo q  A = (R(q,x))*  C = S(q,1).C").is_empty());
    assert!(deadlocks("A = Pa.Va.A  B = Pa.Va.B  C = Pa.Va").is_empty());
}

#[test]
fn a_cycle_of_waits_is_a_deadlock_whatever_the_others_do() {
    for others in [
        "C = Pd.D  D = Pc.Vc.D",
        "#fifo q 1  C = S(q,1).C",
        "#barrier w 2  C = Ww.L  D = Ww  L = Pc.Vc.L",
        "#barrier w 2  C = Ww.C  D = Ww.D",
        "C = (Pd.Vd | Pd.Vd).L  L = Pc.Vc.L",
        "C = (Pd.Vd | Pd.Vd).C",
        "C = Pc.L  D = Pc.L  L = Vc.Pc.L",
        "C = @(x,x+1).(C +[x>0]- 1)",
    ] {
        let found = parse(&format!("A = Pa.Pb.Vb.Va  B = Pb.Pa.Va.Vb  {others}")).deadlocks(ALL).unwrap();
        assert!(found.iter().any(|it| it.is_certain), "{others}");
        assert!(found.iter().all(|it| it.state[..2] == [1, 1]), "{others}");
        assert!(deadlocks(&format!("A = Pa.Pb.Vb.Va  B = Pa.Pb.Va.Vb  {others}")).is_empty(), "{others}");
    }
}

#[test]
fn a_wait_is_endless_if_no_running_process_can_end_it() {
    assert_eq!(deadlocks("A = Pa.Va  B = Pa.L  L = Pc.Vc.L").len(), 1);
    assert_eq!(deadlocks("#fifo p 1 #fifo q 1  A = R(p,x)  B = S(q,1).B").len(), 1);
    assert_eq!(deadlocks("#barrier v 2 #barrier w 1  A = Wv  B = Ww.B").len(), 1);
    assert!(deadlocks("#fifo q 1  A = R(q,x)  B = (S(q,1) | 1).B").is_empty());
}

#[test]
fn an_init_with_locks_becomes_the_parent_of_the_processes() {
    let text = "INIT = Pready  A = Vready  B = Pready.Vready";
    assert_eq!(outline(text), "INIT: Pready fork join end, A: Vready end idle, B: Pready Vready end idle");
    assert!(deadlocks(text).is_empty());
}

#[test]
fn barriers_and_queues_order_the_schedules() {
    let count = |text| parse(text).schedules(ALL).unwrap().paths.len();
    assert_eq!(count("#barrier b 2  A = Pa.Va.Wb  B = Wb.Pa.Va"), 1);
    assert_eq!(count("#fifo q  A = Pa.Va.S(q,1)  B = R(q,x).Pa.Va"), 1);
    assert_eq!(count("#fifo q  A = S(q,1).Pa.Va  B = R(q,x).Pa.Va"), 2);
    let program = parse("#barrier b 2  A = Pa.Wb.Va  B = Pa.Va.Wb");
    let reachable = program.unreachable().unwrap().complement().unwrap();
    let doomed = program.doomed().unwrap().intersection(&reachable).unwrap();
    assert!(doomed.contains(&[1, 0]) && doomed.count() == 1u8.into());
}

#[test]
fn an_analysis_refuses_by_name_what_it_is_not_defined_for() {
    let program = parse("#fifo q\nA = Pa.Va.(S(q,1))*");
    let errors = [
        program.schedules(1).err(),
        program.valid().err(),
        program.components().err(),
        program.automaton().err(),
    ];
    for (error, construct) in errors.into_iter().zip(["loops", "queues", "loops", "queues"]) {
        assert!(error.unwrap().to_string().ends_with(&format!("with {construct}")));
    }
    assert!(parse("A = Pa.(Va.Pa)*.Va").automaton().unwrap_err().to_string().starts_with("1:15: "));
}

#[test]
fn a_raised_flag_stops_every_analysis() {
    let program = parse(&philosophers(4)).stop_on(Arc::new(AtomicBool::new(true)));
    let errors = [
        program.deadlocks(1).err(),
        program.doomed().err(),
        program.schedules(1).err(),
        program.components().err(),
        program.automaton().err(),
        program.invariants(1).err(),
    ];
    assert!(errors.iter().all(|error| *error == Some(Error::Stopped)), "{errors:?}");
}
