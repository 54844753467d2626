//! Small threaded programs from a seed.
//!
//! A seed picks what the threads share, how they protect it, and how they are started. Each of
//! these has a module, and they combine freely.

mod assertions;
mod data;
mod sync;
#[cfg(test)]
mod tests;
mod threads;

use self::data::{Data, Shared};
use self::sync::{Locks, Protection};
use crate::ast::{FunctionId, Program, Storage, Type, Var};
use crate::dice::Dice;
use crate::integer::Int;

pub fn generate(seed: u64) -> Program {
    let mut generator = Generator::new(seed);
    generator.define_helpers();
    generator.define_threads_and_main();
    assertions::place(generator.program, &generator.dice)
}

struct Generator {
    dice: Dice,
    program: Program,
    data: Data,
    protection: Protection,
    /// The chance, in percent, that shared data is used without its protection.
    carelessness: usize,
    has_inputs: bool,
    has_endless_loops: bool,
    /// Threads beside `main`.
    workers: usize,
    shared: Shared,
    locks: Locks,
    helpers: Vec<FunctionId>,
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
    /// A parameter that points to a shared `int`.
    target: Option<Var>,
    /// Has the type of the atomic variable.
    expected: Var,
    /// Stored values must come from a small set, or the states would never end.
    in_endless_loop: bool,
}

impl Generator {
    fn new(seed: u64) -> Self {
        let dice = Dice::new(seed);
        let mut program = Program { headers: dice.percent(4), ..Program::default() };
        let (data, protection) = (dice.pick(Data::MIX), dice.pick(Protection::MIX));
        Self {
            shared: Shared::declare(&mut program, &dice, data),
            locks: Locks::declare(&mut program, &dice),
            carelessness: dice.pick(&[0, 0, 0, 25]),
            has_inputs: dice.percent(20) || data == Data::Relations,
            has_endless_loops: dice.percent(12),
            workers: dice.pick(&[1, 1, 2, 2, 2, 2, 3, 3]),
            helpers: Vec::new(),
            dice,
            program,
            data,
            protection,
        }
    }

    fn new_scope(&mut self) -> Scope {
        let int = Type::Int(Int::I32);
        let declarations = [
            ("a", int),
            ("b", Type::Int(self.dice.pick(&Int::ALL))),
            ("round", int),
            ("step", int),
            ("alias", Type::Pointer),
            ("expected", self.program[self.locks.atomic].ty),
        ];
        let locals = declarations.map(|(name, ty)| self.program.declare(name, ty, Storage::Private));
        let [a, b, round, step, alias, expected] = locals;
        self.program[b].initial = self.dice.between(0, 3);
        Scope {
            locals: locals.to_vec(),
            temporaries: [a, b],
            small: Vec::new(),
            counters: [round, step],
            alias,
            target: None,
            expected,
            in_endless_loop: false,
        }
    }

    fn new_local(&mut self, scope: &mut Scope, name: &str, ty: Type) -> Var {
        let local = self.program.declare(name, ty, Storage::Private);
        scope.locals.push(local);
        local
    }
}
