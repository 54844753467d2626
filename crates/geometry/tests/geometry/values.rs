//! Intervals of variables, guards, barriers and queues.

use std::collections::HashSet;

use apoet_geometry::{Bounds, Loss};
use fastrand::Rng;

use crate::{ALL, deadlocks, parse};

/// Each variable with its bounds at all times and at the end.
fn bounds(text: &str) -> String {
    let program = parse(text);
    let invariants = program.invariants(0).unwrap();
    let describe = |(index, name)| {
        let at_end =
            invariants.at_end.as_ref().map_or("never".to_owned(), |at_end| Bounds::to_string(&at_end[index]));
        format!("{name} {} {at_end}", invariants.always[index])
    };
    program.variables().iter().enumerate().map(describe).collect::<Vec<_>>().join("; ")
}

fn losses(text: &str) -> Vec<String> {
    let describe = |loss| match loss {
        Loss::Overflow { queue, send } => format!("{queue} full at {send}"),
        Loss::Unread { queue } => format!("{queue} unread"),
    };
    parse(text).invariants(0).unwrap().losses.into_iter().map(describe).collect()
}

#[test]
fn a_mutex_prevents_the_lost_update() {
    assert_eq!(
        bounds("A = @(t,n).@(n,t+1)  B = @(u,n).@(n,u+1)"),
        "t [0, 1] [0, 1]; n [0, 2] [1, 2]; u [0, 1] [0, 1]"
    );
    assert!(bounds("A = Pm.@(t,n).@(n,t+1).Vm  B = Pm.@(u,n).@(n,u+1).Vm").contains("n [0, 2] [2, 2]"));
}

#[test]
fn a_guard_bounds_a_recursion() {
    assert_eq!(bounds("A = @(i,i+1).A +[i<1000]- 1"), "i [0, 1000] [1000, 1000]");
    assert_eq!(bounds("A = @(i,i+2).A"), "i [0, +inf) never");
}

#[test]
fn a_spinning_process_does_not_hide_the_others() {
    assert_eq!(bounds("A = @(x,1).A  B = @(y,2)"), "x [0, 1] never; y [0, 2] never");
}

#[test]
fn a_barrier_orders_what_stands_around_it() {
    assert_eq!(bounds("#barrier b 2  A = @(x,1).Wb  B = Wb.@(y,x)"), "x [0, 1] [1, 1]; y [0, 1] [1, 1]");
    assert_eq!(deadlocks("#barrier b 2  A = Wb  B = Wb  C = Wb"), [[0, 1, 1], [1, 0, 1], [1, 1, 0]]);
}

#[test]
fn queues_keep_their_order() {
    assert_eq!(bounds("#fifo q  A = S(q,1).S(q,2)  B = R(q,x).R(q,y)"), "x [0, 1] [1, 1]; y [0, 2] [2, 2]");
    assert_eq!(bounds("#fifo q  A = (S(q,3) + S(q,-4))*  B = (R(q,x))*"), "x [-4, 3] [-4, 3]");
}

#[test]
fn messages_are_lost_in_a_full_queue_or_left_unread() {
    assert_eq!(losses("#fifo q 1\nA = S(q,1).S(q,2)  B = R(q,x).R(q,x)"), ["q full at 2:12"]);
    assert_eq!(losses("#fifo q 2\nA = S(q,1).S(q,2)  B = R(q,x)"), ["q unread"]);
    assert_eq!(losses("#fifo q 100\nA = S(q,1).A  B = R(q,x).B"), ["q full at 2:5"]);
    assert!(losses("#fifo q\nA = S(q,1).A  B = R(q,x).B").is_empty());
    assert!(losses("#fifo q 1 #fifo ack 1  A = S(q,1).R(ack,y).A  B = R(q,x).S(ack,0).B").is_empty());
}

#[test]
fn guards_decide_which_deadlocks_are_real() {
    let certainties = |init: &str, guarded: &str| {
        let program = parse(&format!("INIT = {init}  A = {guarded}  B = Pb.Pa.Va.Vb  risky = Pa.Pb.Vb.Va"));
        program.deadlocks(ALL).unwrap().iter().map(|deadlock| deadlock.is_certain).collect::<Vec<_>>()
    };
    assert_eq!(certainties("@(x,[0,5])", "risky +[x>5]- 1"), [false; 0]);
    assert_eq!(certainties("@(x,[0,5000])", "risky +[x=777]- 1"), [true]);
    assert_eq!(certainties("@(x,[0,5000]).@(y,x)", "risky +[x<y]- 1"), [false]);
    assert_eq!(certainties("1", "risky +[[0,1]*2=1]- 1"), [false]);
}

#[test]
fn rounds_that_can_overlap_get_the_invariant_of_the_whole_program() {
    let program = parse("A = (Pm.@(x,1).Vm.Pm.@(x,0).Vm)*  B = (Pm.@(y,x).Vm)*");
    let states = program.automaton().unwrap().states;
    assert!(states.iter().all(|state| state.variables[1] == Bounds { low: Some(0), high: Some(1) }));
}

#[derive(Clone, Copy)]
enum Action {
    Take,
    Release,
    /// `target = source * factor + 1`
    Assign {
        target: usize,
        source: usize,
        factor: i64,
    },
    Send(usize),
    Receive(usize),
    /// Skips the next action unless the variable is positive.
    IfPositive(usize),
}

fn random_process(rng: &mut Rng) -> (Vec<Action>, String) {
    let (mut actions, mut parts) = (Vec::new(), Vec::new());
    for _ in 0..rng.usize(1..=3) {
        let (target, source, factor) = (rng.usize(..3), rng.usize(..3), rng.i64(-2..=2));
        let (action, text) = match rng.u8(..6) {
            0 => (Action::Send(source), format!("S(q,v{source})")),
            1 => (Action::Receive(target), format!("R(q,v{target})")),
            _ => (Action::Assign { target, source, factor }, format!("@(v{target},v{source}*{factor}+1)")),
        };
        let (group, text) = match rng.u8(..4) {
            0 | 1 => (vec![Action::Take, action, Action::Release], format!("Pm.{text}.Vm")),
            2 => (vec![Action::IfPositive(source), action], format!("({text} +[v{source}>0]- 1)")),
            _ => (vec![action], text),
        };
        actions.extend(group);
        parts.push(text);
    }
    (actions, parts.join("."))
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Machine {
    counters: [usize; 3],
    variables: [i64; 3],
    is_locked: bool,
    slot: Option<i64>,
}

impl Machine {
    fn step(mut self, process: usize, actions: &[Action]) -> Option<Self> {
        match *actions.get(self.counters[process])? {
            Action::Take if self.is_locked => return None,
            Action::Take | Action::Release => self.is_locked ^= true,
            Action::Assign { target, source, factor } => {
                self.variables[target] = self.variables[source] * factor + 1
            }
            Action::Send(source) => self.slot = self.slot.or(Some(self.variables[source])),
            Action::Receive(target) => self.variables[target] = self.slot.take()?,
            Action::IfPositive(variable) => {
                self.counters[process] += usize::from(self.variables[variable] <= 0)
            }
        }
        self.counters[process] += 1;
        Some(self)
    }
}

#[test]
fn invariants_cover_every_interleaving() {
    let mut exact = 0;
    for seed in 0..500 {
        let mut rng = Rng::with_seed(seed);
        let [(a, one), (b, two), (c, three)] = [(); 3].map(|()| random_process(&mut rng));
        let text = format!("#fifo q 1  INIT = @(v0,0).@(v1,0).@(v2,0)  A = {one}  B = {two}  C = {three}");
        let (processes, program) = ([a, b, c], parse(&text));
        let (mut seen, mut pending, mut can_deadlock) = (HashSet::new(), vec![Machine::default()], false);
        let has_ended = |machine: &Machine| (0..3).all(|it| machine.counters[it] == processes[it].len());
        while let Some(machine) = pending.pop() {
            if seen.insert(machine.clone()) {
                let before = pending.len();
                pending
                    .extend((0..3).filter_map(|process| machine.clone().step(process, &processes[process])));
                can_deadlock |= pending.len() == before && !has_ended(&machine);
            }
        }
        let invariants = program.invariants(0).unwrap();
        let covers = |bounds: &[Bounds], machine: &Machine| {
            bounds
                .iter()
                .zip(machine.variables)
                .all(|(it, value)| (it.low.unwrap()..=it.high.unwrap()).contains(&value))
        };
        assert!(seen.iter().all(|machine| covers(&invariants.always, machine)), "{text}");
        assert!(
            seen.iter().filter(|it| has_ended(it)).all(|it| covers(invariants.at_end.as_ref().unwrap(), it)),
            "{text}"
        );
        assert_eq!(program.deadlocks(ALL).unwrap().iter().any(|it| it.is_certain), can_deadlock, "{text}");
        let values = || seen.iter().map(|machine| machine.variables[0]);
        exact += usize::from(invariants.always[0] == Bounds { low: values().min(), high: values().max() });
    }
    assert!(exact > 480, "{exact}");
}
