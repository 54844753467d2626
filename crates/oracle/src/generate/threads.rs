//! Functions, and how `main` starts and joins them.

use super::{Data, Generator, Protection, Scope};
use crate::ast::{
    Acquire, Expr, Function, FunctionId, Release, Role, Stmt, Storage, Type, Var, binary, repeat,
};
use crate::integer::{Int, Operator};

const INT: Type = Type::Int(Int::I32);

/// The statements that start some threads, and those that join them.
#[derive(Default)]
struct Team {
    start: Vec<Stmt>,
    join: Vec<Stmt>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Instances {
    One,
    Several,
}

impl Generator {
    pub(super) fn define_helpers(&mut self) {
        for index in 0..self.rng.pick(&[0, 0, 0, 1, 1, 2]) {
            let mut scope = self.new_scope();
            let target = self.program.declare("target", Type::Pointer, Storage::Private);
            let amount = self.program.declare("amount", Type::Int(Int::I8), Storage::Private);
            (scope.target, scope.calls_back) = (Some(target), false);
            scope.small.push(amount);
            let mut body = self.work(&scope);
            if self.rng.percent(30) {
                let early = vec![Stmt::Return(self.rng.between(-1, 1).into())];
                body.insert(0, Stmt::If(self.condition(&scope), early, vec![]));
            }
            if self.rng.percent(30) {
                body.insert(self.rng.pick(&[0, body.len()]), self.recursion(&scope, target, amount));
            }
            body.push(Stmt::Return(if self.rng.percent(50) {
                self.value(&scope)
            } else {
                self.private(&scope)
            }));
            let (name, parameters) = (format!("helper{index}"), vec![target, amount]);
            let helper = Function { name, role: Role::Helper, parameters, locals: scope.locals, body };
            self.helpers.push(self.program.define(helper));
        }
    }

    /// A call of the helper that is being defined, at most three deep.
    fn recursion(&self, scope: &Scope, target: Var, amount: Var) -> Stmt {
        let less = binary(binary(amount, Operator::Sub, 1), Operator::BitAnd, self.rng.pick(&[1, 1, 3]));
        let target = if self.rng.percent(30) { self.global_address() } else { target.into() };
        let call = Expr::Call(FunctionId(self.program.functions.len()), vec![target, less]);
        let sum = scope.temporaries[0].set(binary(call, Operator::Add, amount));
        Stmt::If(binary(amount, Operator::Gt, 0), vec![sum], vec![])
    }

    pub(super) fn define_initialiser(&mut self) {
        if self.uses(Protection::Once) {
            let scope = self.new_scope();
            let body = if self.uses(Protection::Mutex) {
                self.protected_work(&scope, true)
            } else {
                self.work(&scope)
            };
            let name = "set_up".into();
            let routine =
                Function { name, role: Role::Initialiser, parameters: vec![], locals: scope.locals, body };
            self.initialiser = Some(self.program.define(routine));
        }
    }

    fn set_up_callbacks(&self) -> Vec<Stmt> {
        let indices =
            (0..2).filter(|_| self.has_callbacks && !self.helpers.is_empty() && self.rng.percent(95));
        let set = |index| {
            Stmt::Assign(self.shared.callbacks.element(index), Expr::Function(self.rng.pick(&self.helpers)))
        };
        indices.map(set).collect()
    }

    pub(super) fn define_threads_and_main(&mut self) {
        let mut scope = self.new_scope();
        let escaped = self.program.declare("on_stack", INT, Storage::Escaped);
        self.program[escaped].initial = self.rng.between(0, 2);
        scope.locals.push(escaped);

        let mut body = self.input(&mut scope, 70);
        body.extend(self.set_up_locks());
        body.extend(self.set_up_data(&scope, escaped));
        body.extend(self.set_up_callbacks());
        if !scope.small.is_empty() && self.rng.percent(50) {
            body.push(Stmt::Assign(self.shared_place(&scope), scope.small[0].into()));
        }
        let in_loop =
            self.workers > 1 && self.rng.percent(if self.uses(Protection::Ownership) { 90 } else { 35 });
        let team =
            if in_loop { self.team_in_loop(&mut scope, escaped) } else { self.team(&mut scope, escaped) };
        body.extend(team.start);
        if in_loop && self.workers == 2 || self.workers == 1 || self.rng.percent(15) {
            body.extend(self.activity(&scope, in_loop || self.rng.percent(15), false));
        }
        match self.outer_mutex().filter(|_| self.rng.percent(6)) {
            Some(mutex) => {
                body.push(Stmt::Acquire(Acquire::Mutex, mutex.clone()));
                body.extend(team.join);
                body.push(Stmt::Release(Release::Mutex, mutex));
            }
            None => body.extend(team.join),
        }
        body.push(self.observation(&scope));
        body.extend(self.observation_of_locks());
        body.extend(self.rng.percent(20).then(|| Stmt::Observe(escaped.into())));
        body.extend(self.tear_down_data());
        body.extend(self.tear_down_locks());
        let main = Function {
            name: "main".into(),
            role: Role::Main,
            parameters: vec![],
            locals: scope.locals,
            body,
        };
        self.program.define(main);
    }

    /// Threads of one function, with their handles in an array.
    fn team_in_loop(&mut self, scope: &mut Scope, escaped: Var) -> Team {
        let count = self.workers as i64;
        let handles = self.new_handle(scope, "threads");
        self.program[handles].length = Some(self.workers);
        if self.uses(Protection::Ownership) {
            self.program[self.shared.array].length =
                Some(self.workers.max(self.program[self.shared.array].length.unwrap_or(0)));
        }
        let (counter, mut start, mut before) = (scope.counters[0], vec![], vec![]);
        let number = if self.rng.percent(25) { 1.into() } else { counter.into() };
        let (function, mut argument) =
            self.thread(escaped, number, self.workers > 2, Instances::Several, |_, _| Team::default());
        let mut after = vec![];
        if let Expr::Address(_) = argument {
            match self.rng.below(4) {
                0 if self.program[self.shared.array].ty == INT
                    && self.program[self.shared.array].length >= Some(self.workers) =>
                {
                    let index =
                        if self.rng.percent(80) { counter.into() } else { binary(counter, Operator::Div, 2) };
                    argument = Expr::Address(self.shared.array.element(index));
                }
                0 | 1 => {
                    // A block for each thread, or one for all.
                    if self.rng.percent(80) { &mut before } else { &mut start }
                        .extend(self.allocation(scope.alias));
                    after
                        .extend(self.rng.percent(20).then(|| Stmt::Assign(scope.alias.pointee(0), 2.into())));
                    argument = scope.alias.into();
                }
                _ => {}
            }
        }
        let mut bound = Expr::from(count);
        let mut between = vec![];
        if self.rng.percent(35) {
            let variable = self.new_handle(scope, "crowd");
            self.program[variable].ty = INT;
            start.push(if self.has_inputs {
                Stmt::Input { variable, low: count - 1, high: count }
            } else {
                variable.set(count)
            });
            between.extend(self.rng.percent(12).then(|| Stmt::Compound(variable.place(), Operator::Sub, 1)));
            bound = variable.into();
        }
        let slot = if self.rng.percent(5) { binary(counter, Operator::Mul, 0) } else { counter.into() };
        let create = Stmt::Create { handle: handles.element(slot.clone()), function, argument };
        start.push(Stmt::For {
            counter,
            from: 0,
            bound: bound.clone(),
            body: [before, vec![create], after].concat(),
        });
        let handle = handles.element(slot);
        let join = match self.rng.below(25) {
            0 => Stmt::Detach(handle),
            1 => Stmt::If(counter.into(), vec![Stmt::Join { handle, result: None }], vec![]),
            _ => Stmt::Join { handle, result: None },
        };
        if self.rng.percent(6) {
            bound = (count - 1).into();
        }
        between.push(Stmt::For { counter, from: self.rng.percent(5).into(), bound, body: vec![join] });
        Team { start, join: between }
    }

    /// Threads of different functions. One may leave the start or the join of another to a third.
    fn team(&mut self, scope: &mut Scope, escaped: Var) -> Team {
        let mut team = Team::default();
        let mut left = self.workers;
        while left > 0 {
            let (leads, number) = (left == self.workers, self.private_or_constant(scope));
            let (thread, size) = match self.rng.below(10) {
                0 | 1 if left > 1 => {
                    let child = self.thread(escaped, 1.into(), false, Instances::One, |_, _| Team::default());
                    (
                        self.thread(escaped, number, leads, Instances::One, |this, scope| {
                            this.parent_of(scope, child)
                        }),
                        2,
                    )
                }
                2 if left > 1 => {
                    let handle = self
                        .program
                        .declare(&format!("sibling{left}"), Type::Handle, Storage::Global)
                        .place();
                    let (function, argument) =
                        self.thread(escaped, 1.into(), leads, Instances::One, |_, _| Team::default());
                    team.start.push(Stmt::Create { handle: handle.clone(), function, argument });
                    let start = vec![Stmt::Join { handle, result: None }];
                    (
                        self.thread(escaped, number, false, Instances::One, |_, _| Team {
                            start,
                            join: vec![],
                        }),
                        2,
                    )
                }
                3 | 4 if left > 1 => {
                    let twin =
                        self.thread(escaped, number, leads, Instances::Several, |_, _| Team::default());
                    let member = self.started(scope, twin.clone());
                    team.start.extend(member.start);
                    team.join.extend(member.join);
                    (twin, 2)
                }
                _ => (self.thread(escaped, number, leads, Instances::One, |_, _| Team::default()), 1),
            };
            let member = self.started(scope, thread);
            team.start.extend(member.start);
            team.join.extend(member.join);
            left -= size;
        }
        team
    }

    fn parent_of(&mut self, scope: &mut Scope, (function, argument): (FunctionId, Expr)) -> Team {
        // The locals of `main` are out of scope here.
        let is_pointer = matches!(argument, Expr::Address(_));
        let mut own = scope.target.map_or_else(|| self.global_address(), Expr::from);
        if is_pointer && !self.has_weak_orders && self.rng.percent(60) {
            let local = self.program.declare("lent", INT, Storage::Escaped);
            scope.locals.push(local);
            own = Expr::Address(local.place());
        }
        self.started(scope, (function, if is_pointer { own } else { self.private_or_constant(scope) }))
    }

    fn started(&mut self, scope: &mut Scope, (function, argument): (FunctionId, Expr)) -> Team {
        let number = self.program.variables.len();
        let handle = self.new_handle(scope, &format!("thread{number}")).place();
        let start = vec![Stmt::Create { handle: handle.clone(), function, argument }];
        let plain = Stmt::Join { handle: handle.clone(), result: None };
        let join = match self.rng.below(60) {
            0..=3 => vec![],
            4 | 5 => vec![Stmt::Detach(handle)],
            6 => vec![self.rng.pick(&[Stmt::Detach(handle), plain.clone()]), plain],
            7 | 8 => vec![Stmt::If(self.private(scope), vec![plain], vec![])],
            9..=20 => {
                let result = self.new_local(scope, &format!("result{number}"), Type::Result);
                vec![Stmt::Join { handle, result: Some(result) }, Stmt::Observe(result.into())]
            }
            _ => vec![plain],
        };
        Team { start, join }
    }

    fn new_handle(&mut self, scope: &mut Scope, name: &str) -> Var {
        if self.rng.percent(20) {
            self.program.declare(name, Type::Handle, Storage::Global)
        } else {
            self.new_local(scope, name, Type::Handle)
        }
    }

    fn private_or_constant(&self, scope: &Scope) -> Expr {
        scope.small.first().map_or(self.rng.between(0, 2).into(), |&small| small.into())
    }

    /// Defines a thread function, and returns it with its argument: `number`, or an address.
    fn thread(
        &mut self,
        escaped: Var,
        number: Expr,
        leads: bool,
        instances: Instances,
        others: impl FnOnce(&mut Self, &mut Scope) -> Team,
    ) -> (FunctionId, Expr) {
        let mut scope = self.new_scope();
        let (parameter, argument) = if self
            .rng
            .percent(if self.data == Data::Aliases || self.uses(Protection::Ownership) { 45 } else { 25 })
        {
            let target = self.program.declare("target", Type::Pointer, Storage::Private);
            scope.target = Some(target);
            (target, self.address_for_threads(escaped))
        } else {
            let id = self.program.declare("id", INT, Storage::Private);
            scope.small.push(id);
            (id, number)
        };
        let mut body = self.input(&mut scope, if self.workers > 1 { 25 } else { 70 });
        let others = others(self, &mut scope);
        body.extend(others.start);
        let activity = |leads| self.activity(&scope, leads, self.has_endless_loops && self.rng.percent(70));
        if instances == Instances::Several && scope.target.is_none() && self.rng.percent(30) {
            body.push(Stmt::If(parameter.into(), activity(false), activity(true)));
        } else {
            body.extend(activity(leads));
        }
        body.extend(others.join);
        let has_lent = scope.locals.iter().any(|&local| self.program[local].storage == Storage::Escaped);
        body.extend((has_lent || self.rng.percent(60)).then(|| Stmt::Return(self.private(&scope))));
        let name = format!("worker{}", self.program.functions.len());
        let function =
            Function { name, role: Role::Thread, parameters: vec![parameter], locals: scope.locals, body };
        (self.program.define(function), argument)
    }

    fn input(&mut self, scope: &mut Scope, chance: usize) -> Vec<Stmt> {
        if !self.has_inputs || !self.rng.percent(chance) {
            return vec![];
        }
        let ty = self.rng.pick(&[Int::I32, self.rng.pick(&Int::ALL)]);
        let variable = self.new_local(scope, "input", Type::Int(ty));
        scope.small.insert(0, variable);
        let low = self.rng.pick(&[0, 0, 1, -i64::from(ty.is_signed())]);
        vec![Stmt::Input { variable, low, high: low + self.rng.between(1, 2) }]
    }

    /// What one thread does to the shared data. The more threads there are, the less.
    fn activity(&self, scope: &Scope, leads: bool, is_endless: bool) -> Vec<Stmt> {
        let mut body = if self.rng.percent(15) { self.local_loop(scope) } else { vec![] };
        if is_endless {
            let scope = Scope { in_endless_loop: true, ..scope.clone() };
            let round = if self.rng.percent(15) {
                // Nothing that another thread could notice follows the work.
                body.extend(self.protected_work(&scope, leads));
                vec![scope.temporaries[0].set(binary(scope.temporaries[0], Operator::BitXor, 1))]
            } else {
                self.protected_work(&scope, leads)
            };
            body.push(Stmt::While(1.into(), round));
            return body;
        }
        let more = [85, 50, 15, 0][self.workers - 1];
        if self.rng.percent(more / 2) {
            let mut inner = scope.clone();
            inner.small.push(scope.counters[0]);
            let count = self.rng.pick(&[2, 2, 3]);
            body.push(repeat(scope.counters[0], count, self.protected_work(&inner, leads)));
        } else {
            body.extend(self.protected_work(scope, leads));
        }
        if self.rng.percent(4) {
            let leave = if self.rng.percent(50) { Stmt::Exit } else { Stmt::Return(0.into()) };
            body.push(Stmt::If(binary(self.private(scope), Operator::Gt, 0), vec![leave], vec![]));
        }
        if self.rng.percent(more) {
            body.extend(self.protected_work(scope, leads || self.rng.percent(40)));
        }
        body
    }
}
