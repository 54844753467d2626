//! What the threads share, and the statements that compute with it.

use super::{Generator, Scope};
use crate::ast::{Expr, FIELDS, Place, Program, Stmt, Storage, Type, VIEWS, Var, binary, cast, not, repeat};
use crate::integer::Int;
use crate::integer::Operator::{self, *};
use crate::random::Rng;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Data {
    Counters,
    /// Integers of any type, near their limits, under every operator.
    Arithmetic,
    /// Inputs that are copied, shifted and compared with each other.
    Relations,
    Array,
    Records,
    /// A shared pointer that moves between variables.
    Aliases,
    Heap,
    /// A union of arrays and bit-fields.
    Packed,
    List,
}

impl Data {
    pub const MIX: &[Self] = &[
        Self::Counters,
        Self::Counters,
        Self::Arithmetic,
        Self::Arithmetic,
        Self::Relations,
        Self::Array,
        Self::Records,
        Self::Aliases,
        Self::Heap,
        Self::Packed,
        Self::List,
    ];
}

/// Of every array, and of every heap block.
const LENGTH: usize = 2;

pub struct Shared {
    /// The first is an `int`, unless the data is [`Data::Arithmetic`].
    scalars: [Var; 2],
    pub array: Var,
    records: Var,
    pub pointer: Var,
    packed: Var,
    pub head: Var,
    /// Nodes that are not on the heap.
    pub pool: Var,
    /// Two pointers to helpers.
    pub callbacks: Var,
}

impl Shared {
    pub fn declare(program: &mut Program, rng: &Rng, data: Data) -> Self {
        let any_type = || rng.pick(&Int::ALL);
        let scalars = ["x", "y"].map(|name| {
            let is_varied =
                data == Data::Arithmetic || (name == "y" && data != Data::Aliases && rng.percent(30));
            let ty = if is_varied && rng.percent(75) { any_type() } else { Int::I32 };
            let is_own = name == "y" && data == Data::Counters && rng.percent(15);
            let scalar = program.declare(
                name,
                Type::Int(ty),
                if is_own { Storage::ThreadLocal } else { Storage::Global },
            );
            program[scalar].initial = match rng.below(4) {
                0 | 1 if data == Data::Arithmetic => ty.largest() - rng.between(0, 2),
                2 if data == Data::Arithmetic && ty.is_signed() => -ty.largest() - rng.between(0, 1),
                _ => rng.pick(&[0, 0, 1, 2]),
            };
            scalar
        });
        let array = program.declare("cells", Type::Int(rng.pick(&[Int::I32, any_type()])), Storage::Global);
        program[array].length = Some(if data == Data::Array { LENGTH + rng.below(3) } else { LENGTH });
        program[array].initial = rng.between(0, 2);
        let records = program.declare("item", Type::Record, Storage::Global);
        program[records].length = rng.percent(50).then_some(LENGTH);
        program[records].initial = rng.between(0, 2);
        let mut global = |name, ty| program.declare(name, ty, Storage::Global);
        let shared = Self {
            scalars,
            array,
            records,
            pointer: global("shared", Type::Pointer),
            packed: global("word", Type::Packed),
            head: global("head", Type::NodePointer),
            pool: global("pool", Type::Node),
            callbacks: global("actions", Type::Callback),
        };
        program[shared.packed].initial = rng.pick(&[0, 0, 1, -1, 0x0102_0304_85f6_0788]);
        program[shared.pool].length = Some(LENGTH);
        program[shared.callbacks].length = Some(LENGTH);
        shared
    }
}

impl Generator {
    /// What `main` does before it starts a thread.
    pub(super) fn set_up_data(&self, scope: &Scope, escaped: Var) -> Vec<Stmt> {
        let pointer = self.shared.pointer;
        match self.data {
            Data::Aliases if self.rng.percent(8) => vec![],
            Data::Aliases => vec![pointer.set(self.address_for_threads(escaped))],
            Data::Heap => self.allocation(pointer),
            Data::List => self.set_up_list(scope),
            _ => vec![],
        }
    }

    pub(super) fn tear_down_data(&self) -> Option<Stmt> {
        (self.data == Data::Heap && self.rng.percent(50)).then(|| Stmt::Free(self.shared.pointer.into()))
    }

    pub(super) fn allocation(&self, pointer: Var) -> Vec<Stmt> {
        let zeroed = self.rng.percent(50);
        let mut statements = vec![pointer.set(Expr::Allocate { length: LENGTH, zeroed })];
        if !zeroed {
            let fill = |index| Stmt::Assign(pointer.pointee(index), self.rng.between(0, 2).into());
            statements.extend((0..LENGTH as i64).map(fill));
        }
        statements
    }

    pub(super) fn address_for_threads(&self, escaped: Var) -> Expr {
        if self.rng.percent(55) { Expr::Address(escaped.place()) } else { self.global_address() }
    }

    pub(super) fn global_address(&self) -> Expr {
        let Shared { scalars: [x, y], array, .. } = self.shared;
        let candidates = [x.place(), y.place(), array.element(self.rng.between(0, 1))];
        let is_int = |(var, _): &(Var, Place)| {
            self.program[*var].ty == Type::Int(Int::I32) && self.program[*var].storage == Storage::Global
        };
        let mut places: Vec<_> =
            [x, y, array].into_iter().zip(candidates).filter(is_int).map(|pair| pair.1).collect();
        places.push(self.member(Some(self.rng.between(0, 1).into()), 0));
        Expr::Address(self.rng.pick(&places))
    }

    fn member(&self, index: Option<Expr>, field: usize) -> Place {
        let variable = self.shared.records;
        let index = index.filter(|_| self.program[variable].length.is_some()).map(Box::new);
        Place::Named { variable, index, field: Some(field) }
    }

    pub(super) fn shared_place(&self, scope: &Scope) -> Place {
        let Shared { scalars: [x, y], array, pointer, .. } = self.shared;
        if let Some(target) = scope.target.filter(|_| self.rng.percent(45)) {
            return target.pointee(0);
        }
        match self.data {
            _ if self.rng.percent(25) => x.place(),
            Data::Relations if self.rng.percent(25) => array.element(self.index(scope, LENGTH)),
            Data::Counters | Data::Arithmetic | Data::Relations | Data::List => {
                self.rng.pick(&[x, y]).place()
            }
            Data::Packed => self.view(scope),
            Data::Array => array.element(self.index(scope, self.program[array].length.unwrap_or(LENGTH))),
            Data::Records => self.member(Some(self.index(scope, LENGTH)), self.rng.below(FIELDS.len())),
            Data::Aliases => self.rng.pick(&[pointer.pointee(0), pointer.pointee(0), y.place()]),
            Data::Heap => pointer.pointee(self.index(scope, LENGTH)),
        }
    }

    fn view(&self, scope: &Scope) -> Place {
        let view = self.rng.below(VIEWS.len());
        let index = VIEWS[view].length.map(|length| match self.rng.below(3) {
            0 => binary(self.private(scope), BitAnd, length - 1),
            _ => self.rng.pick(&[0, 1, length / 2]).into(),
        });
        Place::View { variable: self.shared.packed, view, index: index.map(Box::new) }
    }

    /// Mostly within `length`.
    pub(super) fn index(&self, scope: &Scope, length: usize) -> Expr {
        let length = length as i64;
        let source =
            || if self.rng.percent(35) { self.shared.scalars[0].into() } else { self.private(scope) };
        match self.rng.below(20) {
            0 => binary(source(), Rem, length + 1),
            1 | 2 if !scope.small.is_empty() => self.rng.pick(&scope.small).into(),
            1..=5 => binary(cast(Int::U32, source()), Rem, length),
            6..=10 => binary(source(), BitAnd, 1),
            _ => self.rng.between(0, length - 1).into(),
        }
    }

    pub(super) fn private(&self, scope: &Scope) -> Expr {
        if !scope.small.is_empty() && self.rng.percent(60) {
            self.rng.pick(&scope.small).into()
        } else {
            self.rng.pick(&scope.temporaries).into()
        }
    }

    fn constant(&self) -> i64 {
        if matches!(self.data, Data::Arithmetic | Data::Packed) && self.rng.percent(35) {
            self.rng.pick(&[-1, -2, -128, 7, 100, 255, 256, 65535, 1 << 30, i32::MAX.into(), 1 << 32])
        } else {
            self.rng.between(0, 3)
        }
    }

    fn operand(&self, scope: &Scope) -> Expr {
        match self.rng.below(5) {
            0 | 1 => self.shared_place(scope).into(),
            2 | 3 => self.private(scope),
            _ => self.constant().into(),
        }
    }

    /// Never a constant, so that no fault is a compiler's to fold.
    fn variable(&self, scope: &Scope) -> Expr {
        if self.rng.percent(65) { self.shared_place(scope).into() } else { self.private(scope) }
    }

    pub(super) fn value(&self, scope: &Scope) -> Expr {
        let variable = || self.variable(scope);
        let value = match self.rng.below(if self.data == Data::Arithmetic { 20 } else { 11 }) {
            0 | 1 => self.constant().into(),
            2 | 3 => variable(),
            4..=6 => binary(variable(), self.rng.pick(&[Add, Add, Sub]), self.constant().max(1)),
            7 | 8 => binary(variable(), self.rng.pick(&[Add, Sub, Mul]), self.operand(scope)),
            9 => {
                let [then, otherwise] = [self.private(scope), self.constant().into()].map(Box::new);
                Expr::Conditional(Box::new(self.comparison(scope)), then, otherwise)
            }
            10 => binary(variable(), self.rng.pick(&[Div, Rem]), self.rng.pick(&[2, 3, -2])),
            11..=13 => binary(self.operand(scope), self.rng.pick(&[Div, Rem]), variable()),
            14 => binary(variable(), self.rng.pick(&[BitAnd, BitOr, BitXor]), self.operand(scope)),
            15 => binary(variable(), Shr, self.rng.pick(&[1, 7, 31])),
            16 => binary(
                cast(self.rng.pick(&[Int::U32, Int::U64]), variable()),
                Shl,
                self.rng.pick(&[1, 8, 31]),
            ),
            17 => cast(self.rng.pick(&Int::ALL), variable()),
            _ => binary(self.value(scope), self.rng.pick(&[Add, Sub, Mul]), variable()),
        };
        self.kept_finite(scope, value)
    }

    fn kept_finite(&self, scope: &Scope, value: Expr) -> Expr {
        match value {
            Expr::Binary(..) if scope.in_endless_loop && self.rng.percent(50) => binary(value, BitAnd, 1),
            Expr::Binary(..) if scope.in_endless_loop => binary(value, Rem, 3),
            _ => value,
        }
    }

    pub(super) fn comparison(&self, scope: &Scope) -> Expr {
        let constants = if self.data == Data::Relations { 15 } else { 75 };
        let right = if self.rng.percent(constants) { self.constant().into() } else { self.operand(scope) };
        binary(self.variable(scope), self.rng.pick(&[Eq, Ne, Lt, Le, Gt, Ge]), right)
    }

    pub(super) fn condition(&self, scope: &Scope) -> Expr {
        let comparison = || Box::new(self.comparison(scope));
        match self.rng.below(10) {
            0 => Expr::And(comparison(), comparison()),
            1 => Expr::Or(comparison(), comparison()),
            2 => not(self.variable(scope)),
            _ => self.comparison(scope),
        }
    }

    pub(super) fn observation(&self, scope: &Scope) -> Stmt {
        Stmt::Observe(match self.rng.below(10) {
            0..=7 if self.data == Data::Relations => {
                binary(self.variable(scope), self.rng.pick(&[Sub, Sub, Add, Eq, Lt]), self.variable(scope))
            }
            0 => binary(self.shared_place(scope), self.rng.pick(&[Sub, Add, Eq]), self.variable(scope)),
            1 => self.private(scope),
            _ => self.shared_place(scope).into(),
        })
    }

    pub(super) fn write(&self, scope: &Scope) -> Stmt {
        let place = self.shared_place(scope);
        if !scope.in_endless_loop && self.rng.percent(35) {
            let operator: Operator = self.rng.pick(&[Add, Add, Add, Sub, Mul, BitXor]);
            Stmt::Compound(place, operator, self.constant().max(1))
        } else {
            Stmt::Assign(place, self.value(scope))
        }
    }

    /// Statements that write nothing shared.
    pub(super) fn reading(&self, scope: &Scope) -> Vec<Stmt> {
        let temporary = self.rng.pick(&scope.temporaries);
        match self.rng.below(5) {
            0 => vec![temporary.set(self.shared_place(scope))],
            1 => vec![temporary.set(self.value(scope)), Stmt::Observe(temporary.into())],
            2 => vec![Stmt::If(self.condition(scope), vec![self.observation(scope)], vec![])],
            _ => vec![self.observation(scope)],
        }
    }

    /// A few statements on the shared data, with no synchronisation.
    pub(super) fn work(&self, scope: &Scope) -> Vec<Stmt> {
        let temporary = self.rng.pick(&scope.temporaries);
        match self.rng.below(14) {
            0..=3 if self.data == Data::Heap && !scope.in_endless_loop => self.heap_work(scope),
            0..=8 if self.data == Data::List && !self.uses(super::Protection::NodeLock) => {
                self.list_work(scope)
            }
            0 | 1 if self.data == Data::Records => {
                let record = || match self.program[self.shared.records].length {
                    Some(_) => self.shared.records.element(binary(self.private(scope), BitAnd, 1)),
                    None => self.shared.records.place(),
                };
                let copy =
                    self.program[self.shared.records].length.filter(|_| self.rng.percent(70)).map(|_| {
                        let to = self.rng.between(0, 1);
                        Stmt::Copy(self.shared.records.element(to), self.shared.records.element(1 - to))
                    });
                vec![copy.unwrap_or_else(|| Stmt::Clear(record()))]
            }
            0..=3 if self.data == Data::Aliases => self.alias_work(scope),
            0..=3 if self.data == Data::Relations => self.paired_work(scope),
            0 if self.data == Data::Array => {
                let (array, counter) = (self.shared.array, scope.counters[1]);
                let count =
                    self.program[array].length.unwrap_or(LENGTH) as i64 + i64::from(self.rng.percent(15));
                let value = if self.rng.percent(50) { counter.into() } else { self.private(scope) };
                vec![repeat(counter, count, vec![Stmt::Assign(array.element(counter), value)])]
            }
            4 | 5 => self.reading(scope),
            6 | 7 => {
                let otherwise = if self.rng.percent(40) { vec![self.write(scope)] } else { vec![] };
                vec![Stmt::If(self.condition(scope), vec![self.write(scope)], otherwise)]
            }
            8 => {
                let place = self.shared_place(scope);
                let next = self.kept_finite(scope, binary(temporary, Add, 1));
                vec![temporary.set(place.clone()), Stmt::Assign(place, next)]
            }
            9..=11 if !self.helpers.is_empty() && !scope.in_endless_loop => {
                let target = scope.target.map_or_else(|| self.global_address(), Expr::from);
                let (arguments, callbacks) = (vec![target, self.operand(scope)], self.shared.callbacks);
                let callback = callbacks.element(binary(self.private(scope), BitAnd, 1));
                let call = match self.rng.below(4) {
                    0 if self.has_callbacks && scope.calls_back => {
                        return vec![Stmt::Assign(callback, Expr::Function(self.rng.pick(&self.helpers)))];
                    }
                    _ if self.has_callbacks && scope.calls_back => Expr::CallThrough(callback, arguments),
                    _ => Expr::Call(self.rng.pick(&self.helpers), arguments),
                };
                vec![if self.rng.percent(60) { temporary.set(call) } else { Stmt::Evaluate(call) }]
            }
            12 => vec![self.write(scope), self.observation(scope)],
            _ => vec![self.write(scope)],
        }
    }

    /// Two variables that move together, or nearly so.
    fn paired_work(&self, scope: &Scope) -> Vec<Stmt> {
        let (first, amount) = (self.shared_place(scope), self.rng.between(1, 2));
        let second = if self.rng.percent(60) {
            self.shared_place(scope)
        } else {
            self.rng.pick(&scope.temporaries).place()
        };
        let moved = |place: &Place| {
            let value = binary(place.clone(), self.rng.pick(&[Add, Add, Add, Sub]), amount);
            Stmt::Assign(place.clone(), self.kept_finite(scope, value))
        };
        let mut step = vec![moved(&first), moved(&second)];
        if self.rng.percent(50) {
            step = vec![Stmt::If(self.comparison(scope), step, vec![])];
        }
        if self.rng.percent(30) && !scope.in_endless_loop {
            step = vec![repeat(scope.counters[1], self.rng.pick(&[2, 3, 5]), step)];
        }
        if self.rng.percent(50) {
            step.insert(0, Stmt::Assign(first.clone(), self.private(scope)));
            step.insert(1, Stmt::Assign(second.clone(), first.clone().into()));
        }
        step.push(Stmt::Observe(binary(first, self.rng.pick(&[Sub, Sub, Add]), second)));
        step
    }

    fn alias_work(&self, scope: &Scope) -> Vec<Stmt> {
        let (pointer, alias) = (self.shared.pointer, scope.alias);
        let store = Stmt::Assign(alias.pointee(0), self.value(scope));
        match self.rng.below(8) {
            0 => vec![pointer.set(0)],
            1 => vec![alias.set(pointer), Stmt::If(alias.into(), vec![store], vec![])],
            2 | 3 => {
                let choose = || vec![alias.set(self.global_address())];
                vec![Stmt::If(self.comparison(scope), choose(), choose()), store]
            }
            _ => vec![pointer.set(scope.target.map_or_else(|| self.global_address(), Expr::from))],
        }
    }

    fn heap_work(&self, scope: &Scope) -> Vec<Stmt> {
        let (pointer, alias) = (self.shared.pointer, scope.alias);
        match self.rng.below(5) {
            0 => vec![Stmt::Free(pointer.into()), pointer.set(0)],
            1 => vec![Stmt::If(pointer.into(), vec![self.write(scope)], vec![])],
            2 => {
                let store = Stmt::Assign(alias.pointee(self.index(scope, LENGTH)), self.private(scope));
                vec![alias.set(pointer), Stmt::If(alias.into(), vec![store], vec![])]
            }
            _ => {
                let mut replace = self.allocation(alias);
                replace.extend(self.rng.percent(60).then(|| Stmt::Free(pointer.into())));
                replace.push(pointer.set(alias));
                replace
            }
        }
    }

    /// A loop on private variables, often longer than any widening level.
    pub(super) fn local_loop(&self, scope: &Scope) -> Vec<Stmt> {
        let (counter, sum) = (scope.counters[1], self.rng.pick(&scope.temporaries));
        let grow = match self.rng.below(4) {
            0 => sum.set(binary(sum, Add, counter)),
            1 => sum.set(binary(binary(sum, Add, self.private(scope)), Rem, self.rng.between(3, 9))),
            _ => Stmt::Compound(sum.place(), self.rng.pick(&[Add, Add, Sub]), self.rng.pick(&[1, 2, 9])),
        };
        let guard = binary(counter, self.rng.pick(&[Lt, Ge, BitAnd]), self.private(scope));
        let body = if self.rng.percent(35) { Stmt::If(guard, vec![grow], vec![]) } else { grow };
        let mut statements = vec![repeat(counter, self.rng.pick(&[2, 4, 17, 20, 40]), vec![body])];
        statements.extend(self.rng.percent(40).then(|| Stmt::Observe(sum.into())));
        statements
    }
}
