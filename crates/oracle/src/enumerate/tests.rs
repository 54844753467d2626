use crate::answer::{Answer, Declined, Failures, Fault};
use crate::ast::{
    Acquire, Expr, Function, Order, Program, Release, Role, Stmt, Storage, Type, Var, binary, not,
};
use crate::case::Case;
use crate::integer::Int;
use crate::integer::Operator::{Add, Div, Eq, Lt};

const INT: Type = Type::Int(Int::I32);
const GLOBALS: [(&str, Type); 9] = [
    ("x", INT),
    ("y", INT),
    ("p", Type::Pointer),
    ("m", Type::Mutex),
    ("n", Type::Mutex),
    ("c", Type::Condition),
    ("rw", Type::RwLock),
    ("s", Type::Semaphore),
    ("handles", Type::Handle),
];
const X: Var = Var(0);
const Y: Var = Var(1);
const P: Var = Var(2);
const M: Var = Var(3);
const N: Var = Var(4);
const C: Var = Var(5);
const RW: Var = Var(6);
const S: Var = Var(7);
const HANDLES: Var = Var(8);
/// The one local of every function.
const LOCAL: Var = Var(9);

/// `main` runs `before`, starts the threads, and runs `after`.
fn try_program(before: &[Stmt], threads: &[&[Stmt]], after: &[Stmt]) -> Result<Case, Declined> {
    let mut program = Program::default();
    for (name, ty) in GLOBALS {
        program.declare(name, ty, Storage::Global);
    }
    program[HANDLES].length = Some(threads.len());
    let locals = vec![program.declare("local", INT, Storage::Private)];
    let mut body = before.to_vec();
    for (index, thread) in (0..).zip(threads) {
        let (name, parameters) =
            (format!("worker{index}"), vec![program.declare("id", INT, Storage::Private)]);
        let function =
            Function { name, role: Role::Thread, parameters, locals: locals.clone(), body: thread.to_vec() };
        body.push(Stmt::Create {
            handle: HANDLES.element(index),
            function: program.define(function),
            argument: 0.into(),
        });
    }
    body.extend_from_slice(after);
    program.define(Function { name: "main".into(), role: Role::Main, parameters: vec![], locals, body });
    Case::new(program)
}

fn detached(threads: &[&[Stmt]]) -> Answer {
    try_program(&[], threads, &[]).unwrap().answer
}

fn joined(threads: &[&[Stmt]], after: &[Stmt]) -> Case {
    let joins: Vec<_> = (0..threads.len() as i64).map(join).collect();
    try_program(&[], threads, &[&joins, after].concat()).unwrap()
}

fn failures(threads: &[&[Stmt]]) -> Failures {
    joined(threads, &[]).answer.failures
}

/// Each fault, with the text of its line.
fn faults(case: &Case) -> Vec<(Fault, &str)> {
    let text = |line: u32| case.text.lines().nth(line as usize - 1).unwrap().trim();
    case.answer.failures.faults.iter().map(|&(fault, line)| (fault, text(line))).collect()
}

fn join(index: i64) -> Stmt {
    Stmt::Join { handle: HANDLES.element(index), result: None }
}

fn lock(mutex: Var) -> Stmt {
    Stmt::Acquire(Acquire::Mutex, mutex.place())
}

fn unlock(mutex: Var) -> Stmt {
    Stmt::Release(Release::Mutex, mutex.place())
}

fn wait() -> Stmt {
    Stmt::Wait { condition: C.place(), mutex: M.place(), timed: false }
}

fn increment() -> Stmt {
    Stmt::Compound(X.place(), Add, 1)
}

fn forever() -> Stmt {
    Stmt::While(1.into(), vec![])
}

#[test]
fn an_update_is_lost_unless_it_is_protected() {
    let is_two = [Stmt::Assert(binary(X, Eq, 2))];
    let case = joined(&[&[increment()], &[increment()]], &is_two);
    assert_eq!(faults(&case), [(Fault::Assertion, "if (!(x == 2)) reach_error();")]);
    let lines: Vec<_> =
        (1..).zip(case.text.lines()).filter(|(_, text)| *text == "  x++;").map(|pair| pair.0).collect();
    assert_eq!(Vec::from_iter(case.answer.failures.races.iter().map(|race| race.lines.to_vec())), [lines]);

    let atomic =
        Stmt::Evaluate(Expr::AtomicUpdate(Some(Add), X.place(), Box::new(1.into()), Order::Sequential));
    for thread in [&[lock(M), increment(), unlock(M)][..], &[Stmt::Section(vec![increment()])], &[atomic]] {
        assert_eq!(joined(&[thread, thread], &is_two).answer.failures, Failures::default());
    }
}

#[test]
fn a_race_needs_a_write_and_a_plain_access() {
    let reader =
        |body| [Stmt::Acquire(Acquire::Reader, RW.place()), body, Stmt::Release(Release::RwLock, RW.place())];
    let writer =
        [Stmt::Acquire(Acquire::Writer, RW.place()), X.set(1), Stmt::Release(Release::RwLock, RW.place())];
    assert_eq!(failures(&[&reader(LOCAL.set(X)), &reader(LOCAL.set(X)), &writer]), Failures::default());
    assert_eq!(failures(&[&reader(LOCAL.set(X)), &reader(X.set(1))]).races.len(), 1);
    assert_eq!(
        failures(&[&[LOCAL.set(X)], &[Stmt::AtomicStore(X.place(), 1.into(), Order::Sequential)]])
            .races
            .len(),
        1
    );
    assert_eq!(
        failures(&[&[X.set(1), forever()], &[Stmt::Section(vec![Y.set(1), X.set(2)])]]).races.len(),
        1
    );
}

#[test]
fn opposite_lock_orders_deadlock_even_unjoined() {
    let nested = |outer, inner| [lock(outer), lock(inner), unlock(inner), unlock(outer)];
    assert!(detached(&[&nested(M, N), &nested(N, M), &[forever()]]).failures.deadlock);
    assert!(!failures(&[&nested(M, N), &nested(M, N)]).deadlock);
    assert!(detached(&[&[lock(M), lock(M)]]).failures.deadlock);
    assert!(try_program(&[lock(M)], &[&[lock(M)]], &[join(0)]).unwrap().answer.failures.deadlock);
}

#[test]
fn a_cycle_through_a_read_write_lock_is_certain_only_when_all_are_blocked() {
    let take = |kind| Stmt::Acquire(kind, RW.place());
    let release = || Stmt::Release(Release::RwLock, RW.place());
    let reader = [take(Acquire::Reader), lock(M), unlock(M), release()];
    let writer = [lock(M), take(Acquire::Writer), release(), unlock(M)];
    assert!(failures(&[&reader, &writer]).deadlock);
    let answer = detached(&[&reader, &writer]);
    assert_eq!((answer.failures.deadlock, answer.debatable.deadlock), (false, true));
}

#[test]
fn waiting_when_the_process_ends_is_no_deadlock() {
    assert!(failures(&[&[lock(M)], &[lock(M)]]).deadlock);
    assert!(!detached(&[&[lock(M)], &[lock(M)]]).failures.deadlock);
    for stop in [Stmt::Exit, Stmt::Assume(0.into()), Stmt::Assert(0.into()), forever()] {
        assert!(!failures(&[&[lock(M), stop], &[lock(M), unlock(M)]]).deadlock);
    }
}

#[test]
fn a_signal_can_be_lost_and_a_wait_can_end_without_one() {
    let producer = |wake| [lock(M), X.set(1), wake, unlock(M)];
    let (signal, broadcast) = (producer(Stmt::Signal(C.place())), producer(Stmt::Broadcast(C.place())));
    let careful = [lock(M), Stmt::While(not(X), vec![wait()]), Stmt::Assert(X.into()), unlock(M)];
    assert_eq!(failures(&[&signal, &careful]), Failures::default());
    assert_eq!(failures(&[&broadcast, &careful, &careful]), Failures::default());
    assert!(failures(&[&signal, &careful, &careful]).deadlock);
    assert!(failures(&[&signal, &[lock(M), wait(), unlock(M)]]).deadlock);

    let hasty = [lock(M), Stmt::If(not(X), vec![wait()], vec![]), Stmt::Assert(X.into()), unlock(M)];
    let case = joined(&[&signal, &hasty], &[]);
    assert_eq!(faults(&case), [(Fault::Assertion, "if (!x) reach_error();")]);
    assert!(!case.answer.failures.deadlock);
}

#[test]
fn a_semaphore_admits_as_many_as_it_counts() {
    let user = [
        Stmt::Acquire(Acquire::Semaphore, S.place()),
        X.set(1),
        Stmt::Release(Release::Semaphore, S.place()),
    ];
    for (count, deadlock, races) in [(0, true, 0), (1, false, 0), (2, false, 1)] {
        let case =
            try_program(&[Stmt::InitSemaphore(S.place(), count)], &[&user, &user], &[join(0)]).unwrap();
        assert_eq!((case.answer.failures.deadlock, case.answer.failures.races.len()), (deadlock, races));
    }
}

#[test]
fn only_an_overflow_lets_its_thread_go_on() {
    let unreached = Stmt::Assert(0.into());
    let case =
        joined(&[&[X.set(i64::from(i32::MAX)), increment(), Stmt::Assert(not(binary(X, Lt, 0)))]], &[]);
    assert_eq!(
        faults(&case),
        [(Fault::Assertion, "if (!!(x < 0)) reach_error();"), (Fault::Overflow, "x++;")]
    );
    for (statement, fault) in [
        (X.set(binary(1, Div, Y)), (Fault::DivisionByZero, "x = 1 / y;")),
        (X.set(P.pointee(0)), (Fault::InvalidAccess, "x = p[0];")),
        (unlock(M), (Fault::LockMisuse, "pthread_mutex_unlock(&m);")),
        (wait(), (Fault::LockMisuse, "pthread_cond_wait(&c, &m);")),
    ] {
        assert_eq!(faults(&joined(&[&[statement, unreached.clone()]], &[])), [fault]);
    }
}

#[test]
fn a_free_races_with_a_use_and_invalidates_it() {
    let allocate = |zeroed| [P.set(Expr::Allocate { length: 2, zeroed })];
    let threads: [&[Stmt]; 3] = [&[Stmt::Free(P.into())], &[X.set(P.pointee(1))], &[Y.set(P.pointee(2))]];
    let case = try_program(&allocate(true), &threads, &[]).unwrap();
    assert_eq!(faults(&case), [(Fault::InvalidAccess, "x = p[1];"), (Fault::InvalidAccess, "y = p[2];")]);
    assert_eq!(Vec::from_iter(case.answer.failures.races.iter().map(|race| &race.variable)), [&None]);
    assert_eq!(try_program(&allocate(false), &threads, &[]).err(), Some(Declined::Unspecified));
}

#[test]
fn a_section_with_a_false_assumption_does_not_happen() {
    let section = [Stmt::Section(vec![X.set(1), Stmt::Assume(Y.into())])];
    let answer = joined(&[&section, &[Stmt::Assert(not(X))]], &[]).answer;
    assert_eq!((answer.failures, answer.debatable.races.len()), (Failures::default(), 1));
}

#[test]
fn every_input_is_tried() {
    let answer =
        detached(&[&[Stmt::Input { variable: LOCAL, low: -1, high: 1 }, Stmt::Observe(LOCAL.into())]]);
    assert_eq!(Vec::from_iter(answer.observed.into_values().flatten()), [-1, 0, 1]);
    assert_eq!((answer.executions, answer.traces), (Some(3), None));
}

#[test]
fn traces_are_counted() {
    let traces = |threads: &[&[Stmt]]| joined(threads, &[]).answer.traces;
    let (write, read, critical) = ([X.set(1)], [LOCAL.set(X)], [lock(M), increment(), unlock(M)]);
    assert_eq!(traces(&[&write, &[Y.set(1)]]), Some(1));
    assert_eq!(traces(&[&read, &read, &read]), Some(1));
    assert_eq!(traces(&[&write, &write, &write]), Some(6));
    assert_eq!(traces(&[&write, &read, &read, &read]), Some(8));
    assert_eq!(traces(&[&[increment()], &[increment()]]), Some(4));
    assert_eq!(traces(&[&critical, &critical, &critical]), Some(6));
    // Two runs of five writes interleave in "10 choose 5" ways.
    let five = [crate::ast::repeat(LOCAL, 5, write.to_vec())];
    assert_eq!(traces(&[&five, &five]), Some(252));
    assert_eq!(detached(&[&write, &write]).traces, Some(2));
    assert_eq!(traces(&[&[forever()]]), None);
}

#[test]
fn a_failed_attempt_is_a_read() {
    let desired = Box::new(1.into());
    let exchange = [Stmt::Evaluate(Expr::CompareExchange {
        place: X.place(),
        expected: LOCAL,
        desired,
        orders: [Order::Sequential; 2],
        weak: false,
    })];
    let trylock = [Stmt::Evaluate(Expr::Try(Acquire::Mutex, M.place()))];
    for attempt in [&exchange, &trylock] {
        assert_eq!(joined(&[attempt, attempt, attempt], &[]).answer.traces, Some(3));
    }
}

#[test]
fn endless_counting_is_too_large() {
    let count = Stmt::While(1.into(), vec![increment()]);
    assert_eq!(try_program(&[count], &[], &[]).err(), Some(Declined::TooLarge));
}
