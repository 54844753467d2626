//! Small threaded programs from a seed.
//!
//! A seed picks what the threads share, how they protect it, and how they are started. Each of
//! these has a module, and they combine freely.

mod assertions;
mod atomics;
mod data;
mod nodes;
mod sync;
#[cfg(test)]
mod tests;
mod threads;

use self::data::{Data, Shared};
use self::sync::{Locks, Protection};
use crate::ast::{Dialect, FunctionId, LockFamily, MutexKind, Program, Storage, Type, Var};
use crate::integer::Int;
use crate::random::Rng;

pub fn generate(seed: u64) -> Program {
    let mut generator = Generator::new(seed);
    generator.define_helpers();
    generator.define_initialiser();
    generator.define_threads_and_main();
    assertions::place(generator.program, &generator.rng)
}

struct Generator {
    rng: Rng,
    program: Program,
    data: Data,
    /// The second is used less, and is mostly the same.
    protections: [Protection; 2],
    mutex_kind: MutexKind,
    has_weak_orders: bool,
    has_callbacks: bool,
    /// The chance, in percent, that shared data is used without its protection.
    carelessness: usize,
    has_inputs: bool,
    has_endless_loops: bool,
    /// Threads beside `main`.
    workers: usize,
    shared: Shared,
    locks: Locks,
    helpers: Vec<FunctionId>,
    initialiser: Option<FunctionId>,
}

/// The variables of the function that is being written.
#[derive(Clone)]
struct Scope {
    locals: Vec<Var>,
    /// Integers that statements may assign. The first is an `int`.
    temporaries: [Var; 2],
    /// Integers with small values, fit for indices: parameters and inputs.
    small: Vec<Var>,
    /// The counters of a loop around shared accesses, and of a local loop.
    counters: [Var; 2],
    /// A private copy of the shared pointer.
    alias: Var,
    /// Pointers into the list.
    nodes: [Var; 2],
    /// A parameter that points to a shared `int`.
    target: Option<Var>,
    /// Has the type of the atomic variable.
    expected: Var,
    /// Stored values must come from a small set, or the states would never end.
    in_endless_loop: bool,
    /// It is no helper, so a call through a pointer cannot lead back to it.
    calls_back: bool,
}

impl Generator {
    fn new(seed: u64) -> Self {
        let rng = Rng::new(seed);
        let mut program = Program { headers: rng.percent(4), ..Program::default() };
        let protection = rng.pick(Protection::MIX);
        let protections = [protection, if rng.percent(20) { rng.pick(Protection::MIX) } else { protection }];
        let uses = |wanted| protections.contains(&wanted);
        let has_list = uses(Protection::NodeLock) || uses(Protection::LockFree);
        let data = if has_list { Data::List } else { rng.pick(Data::MIX) };
        let locks = match rng.below(10) {
            0 if !uses(Protection::Condition) => LockFamily::Spin,
            1 => LockFamily::C11,
            _ => LockFamily::Posix,
        };
        let mutex_kind = match rng.below(8) {
            _ if locks == LockFamily::Spin || uses(Protection::Condition) => MutexKind::Normal,
            0 => MutexKind::Recursive,
            1 if locks == LockFamily::Posix => MutexKind::ErrorChecking,
            _ => MutexKind::Normal,
        };
        let timed_attempts = locks != LockFamily::Spin && rng.percent(25);
        program.dialect =
            Dialect { locks, timed_attempts, thread_exit: rng.percent(8), memcpy: rng.percent(50) };
        Self {
            shared: Shared::declare(&mut program, &rng, data),
            locks: Locks::declare(&mut program, &rng),
            carelessness: rng.pick(&[0, 0, 0, 25]),
            has_inputs: rng.percent(20) || data == Data::Relations,
            has_endless_loops: rng.percent(12),
            workers: rng.pick(&[1, 1, 1, 1, 2, 2, 2, 2, 2, 2, 2, 2, 3, 3, 3, 3, 4]),
            has_weak_orders: rng.percent(65) && !uses(Protection::Section),
            has_callbacks: rng.percent(30),
            initialiser: None,
            mutex_kind,
            helpers: Vec::new(),
            rng,
            program,
            data,
            protections,
        }
    }

    fn uses(&self, protection: Protection) -> bool {
        self.protections.contains(&protection)
    }

    fn new_scope(&mut self) -> Scope {
        let int = Type::Int(Int::I32);
        let declarations = [
            ("a", int),
            ("b", Type::Int(self.rng.pick(&Int::ALL))),
            ("round", int),
            ("step", int),
            ("alias", Type::Pointer),
            ("expected", self.program[self.locks.atomic].ty),
            ("cursor", Type::NodePointer),
            ("other", Type::NodePointer),
        ];
        let locals = declarations.map(|(name, ty)| self.program.declare(name, ty, Storage::Private));
        let [a, b, round, step, alias, expected, cursor, other] = locals;
        self.program[b].initial = self.rng.between(0, 3);
        Scope {
            locals: locals.to_vec(),
            temporaries: [a, b],
            small: Vec::new(),
            counters: [round, step],
            alias,
            nodes: [cursor, other],
            target: None,
            expected,
            in_endless_loop: false,
            calls_back: true,
        }
    }

    fn new_local(&mut self, scope: &mut Scope, name: &str, ty: Type) -> Var {
        let local = self.program.declare(name, ty, Storage::Private);
        scope.locals.push(local);
        local
    }
}
