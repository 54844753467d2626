//! Barriers and queues with more states than could be visited one by one.

use std::collections::{BTreeSet, HashSet};

use apoet_geometry::{Bounds, Program, Step};
use fastrand::Rng;

use crate::{ALL, parse};

/// Twenty processes. `$` is the number of each, and `%` that of the next.
fn crowd(head: &str, body: &str) -> Program {
    let body = |own: usize| body.replace('$', &own.to_string()).replace('%', &((own + 1) % 20).to_string());
    parse(&(0..20).fold(head.to_owned(), |text, own| format!("{text}\nT{own} = {}", body(own))))
}

fn certain(program: &Program, limit: usize) -> usize {
    let deadlocks = program.deadlocks(limit).unwrap();
    assert!(deadlocks.iter().all(|deadlock| deadlock.is_certain));
    deadlocks.len()
}

#[test]
fn twenty_processes_at_a_barrier_are_decided() {
    let count = |size: usize, body| certain(&crowd(&format!("#barrier b {size} #fifo q"), body), 100);
    assert_eq!(count(20, "Pm.Vm.Wb.Pm.@(n,n+1).Vm.Wb"), 0);
    assert_eq!(count(20, "Pm.Vm.Wb.T$"), 0);
    assert_eq!(count(21, "Pm.Vm.Wb"), 1);
    assert_eq!(count(20, "Pf$.Pf%.Vf$.Vf%.Wb"), 1);
    assert_eq!(count(10, "Pm.Vm.Wb"), 0);
    assert_eq!(count(19, "Pm.Vm.Wb"), 20);
    assert_eq!(count(7, "Wb"), 100);
    assert_eq!(count(20, "(Pm.Vm.Wb)*"), 100);
    assert_eq!(count(20, "S(q,$).Wb.R(q,x$)"), 0);
    assert_eq!(count(20, "Pm.@(n,n+1).Vm.Wb.(1 +[n=20]- Wb)"), 0);
    assert_eq!(count(20, "Pm.@(n,n+1).Vm.Wb.(Pm.Wb.Vm +[n=20]- 1)"), 20);
    let unlike = crowd("#barrier b 20", "Pm.@(x$,n).@(n,n+1).Vm.Wb.(Pm.Vm +[x$=0]- 1)");
    assert_eq!(unlike.early_deadlocks(1).unwrap(), (Vec::new(), false));

    let counting = crowd("#barrier b 20", "Pm.@(n,n+1).Vm.Wb").invariants(0).unwrap();
    assert_eq!(counting.at_end.unwrap(), [Bounds { low: Some(20), high: Some(20) }]);
    assert!(crowd("#barrier b 10", "Wb.Wb").doomed().unwrap().contains(&[[2; 19].as_slice(), &[0]].concat()));
}

#[test]
fn a_queue_that_grows_without_end_does_not_keep_a_deadlock_from_being_confirmed() {
    let count = |text: &str| certain(&parse(&format!("#fifo q #fifo r {text}")), ALL);
    assert_eq!(count("A = (@(n,n+1).S(q,n))*  B = (R(q,x))*"), 1);
    assert_eq!(count("A = S(q,1).A  B = R(r,x)"), 1);

    let stages: String =
        (0..7).map(|it| format!("#fifo q{0} T{it} = R(q{it},x).S(q{0},x).T{it} ", it + 1)).collect();
    assert_eq!(certain(&parse(&format!("#fifo q0 {stages} A = S(q0,1).A")), ALL), 0);
    let stalling = parse(&format!("#fifo q0 {stages} A = (S(q0,1))*")).early_deadlocks(10).unwrap();
    assert!(matches!(stalling, (found, true) if found.len() == 1 && found[0].is_certain));
}

/// What the generated processes are made of.
const ACTIONS: [&str; 6] = ["Wb", "Wc", "Pm.Vm", "Pm.Wb.Vm", "S(q,1)", "R(q,x)"];

/// The positions, whether `m` is taken, and the length of `q`.
type State = (Vec<usize>, bool, usize);

struct Model {
    processes: Vec<Vec<&'static str>>,
    sizes: [usize; 2],
}

impl Model {
    /// Several processes are often the same.
    fn random(rng: &mut Rng, actions: &[&'static str]) -> Self {
        let mut processes: Vec<Vec<&str>> = Vec::new();
        for _ in 0..rng.usize(2..=4) {
            let fresh = (0..rng.usize(1..=3)).flat_map(|_| rng.choice(actions).unwrap().split('.')).collect();
            processes.push(processes.last().filter(|_| rng.bool()).cloned().unwrap_or(fresh));
        }
        Self { processes, sizes: [rng.usize(1..=3), rng.usize(1..=3)] }
    }

    fn text(&self) -> String {
        let head = format!("#barrier b {} #barrier c {} #fifo q", self.sizes[0], self.sizes[1]);
        self.processes
            .iter()
            .enumerate()
            .fold(head, |text, (it, body)| format!("{text} T{it} = {}", body.join(".")))
    }

    fn start(&self) -> State {
        (vec![0; self.processes.len()], false, 0)
    }

    /// What one step of each of `movers` together leads to, if that is a move.
    fn after(&self, (at, is_locked, length): &State, movers: &[usize]) -> Option<State> {
        let actions: Option<BTreeSet<_>> = movers.iter().map(|&it| self.processes[it].get(at[it])).collect();
        let action = **actions.filter(|actions| actions.len() == 1)?.first()?;
        let size = ["Wb", "Wc"].iter().position(|&it| it == action).map_or(1, |it| self.sizes[it]);
        let (is_locked, length) = match action {
            "Pm" if *is_locked => return None,
            "Pm" | "Vm" => (!is_locked, *length),
            "S(q,1)" => (*is_locked, length + 1),
            "R(q,x)" => (*is_locked, length.checked_sub(1)?),
            _ => (*is_locked, *length),
        };
        let at = at.iter().enumerate().map(|(it, at)| at + usize::from(movers.contains(&it)));
        (movers.len() == size).then(|| (at.collect(), is_locked, length))
    }

    fn deadlocks(&self) -> BTreeSet<Vec<usize>> {
        let count = self.processes.len();
        let members = |set: usize| (0..count).filter(|it| set >> it & 1 == 1).collect::<Vec<_>>();
        let (mut seen, mut pending, mut stuck) = (HashSet::new(), vec![self.start()], BTreeSet::new());
        while let Some(state) = pending.pop() {
            let next: Vec<State> =
                (1..1 << count).filter_map(|set| self.after(&state, &members(set))).collect();
            if next.is_empty() && state.0.iter().zip(&self.processes).any(|(&at, body)| at < body.len()) {
                stuck.insert(state.0);
            }
            pending.extend(next.into_iter().filter(|state| seen.insert(state.clone())));
        }
        stuck
    }

    fn follow(&self, path: &[Step]) -> Vec<usize> {
        let (mut state, mut movers) = (self.start(), Vec::new());
        for step in path {
            assert_eq!(state.0[step.process], step.from);
            movers.push(step.process);
            if let Some(next) = self.after(&state, &movers) {
                (state, movers) = (next, Vec::new());
            }
        }
        assert!(movers.is_empty());
        state.0
    }
}

#[test]
fn barriers_queues_and_twins_agree_with_brute_force() {
    let mut with_deadlock = 0;
    for seed in 0..1000 {
        // Without queues the diagrams answer, and with them the interpreter.
        let model = Model::random(&mut Rng::with_seed(seed), &ACTIONS[..if seed % 2 == 0 { 4 } else { 6 }]);
        let (text, expected) = (model.text(), model.deadlocks());
        let found = parse(&text).deadlocks(ALL).unwrap();
        assert!(found.iter().map(|it| &it.state).eq(&expected), "{text}");
        assert!(found.iter().all(|it| it.is_certain && model.follow(&it.path) == it.state), "{text}");
        with_deadlock += usize::from(!found.is_empty());
    }
    assert!((300..950).contains(&with_deadlock), "{with_deadlock}");
}
