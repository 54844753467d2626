//! Functions, and how `main` starts and joins them.

use super::{Generator, Scope};
use crate::ast::{Acquire, Expr, Function, FunctionId, Release, Role, Stmt, Storage, Type, Var, binary};
use crate::integer::{Int, Operator};

const INT: Type = Type::Int(Int::I32);

/// The statements that start some threads, and those that join them.
#[derive(Default)]
struct Team {
    start: Vec<Stmt>,
    join: Vec<Stmt>,
}

impl Generator {
    pub(super) fn define_helpers(&mut self) {
        for index in 0..self.dice.pick(&[0, 0, 0, 1, 1, 2]) {
            let mut scope = self.new_scope();
            let target = self.program.declare("target", Type::Pointer, Storage::Private);
            let amount = self.program.declare("amount", Type::Int(Int::I8), Storage::Private);
            scope.target = Some(target);
            scope.small.push(amount);
            let mut body = self.work(&scope);
            if self.dice.percent(30) {
                let early = vec![Stmt::Return(self.dice.between(-1, 1).into())];
                body.insert(0, Stmt::If(self.condition(&scope), early, vec![]));
            }
            body.push(Stmt::Return(if self.dice.percent(50) {
                self.value(&scope)
            } else {
                self.private(&scope)
            }));
            let (name, parameters) = (format!("helper{index}"), vec![target, amount]);
            let helper = Function { name, role: Role::Helper, parameters, locals: scope.locals, body };
            self.helpers.push(self.program.define(helper));
        }
    }

    pub(super) fn define_threads_and_main(&mut self) {
        let mut scope = self.new_scope();
        let escaped = self.program.declare("on_stack", INT, Storage::Escaped);
        self.program[escaped].initial = self.dice.between(0, 2);
        scope.locals.push(escaped);

        let mut body = self.input(&mut scope, 70);
        body.extend(self.set_up_locks());
        body.extend(self.set_up_data(escaped));
        if !scope.small.is_empty() && self.dice.percent(50) {
            body.push(Stmt::Assign(self.shared_place(&scope), scope.small[0].into()));
        }
        let in_loop = self.workers > 1 && self.dice.percent(30);
        let team =
            if in_loop { self.team_in_loop(&mut scope, escaped) } else { self.team(&mut scope, escaped) };
        body.extend(team.start);
        if in_loop && self.workers == 2 || self.workers == 1 || self.dice.percent(15) {
            body.extend(self.activity(&scope, in_loop || self.dice.percent(15), false));
        }
        match self.outer_mutex().filter(|_| self.dice.percent(6)) {
            Some(mutex) => {
                body.push(Stmt::Acquire(Acquire::Mutex, mutex.clone()));
                body.extend(team.join);
                body.push(Stmt::Release(Release::Mutex, mutex));
            }
            None => body.extend(team.join),
        }
        body.push(self.observation(&scope));
        body.extend(self.observation_of_locks());
        body.extend(self.dice.percent(20).then(|| Stmt::Observe(escaped.into())));
        body.extend(self.tear_down_data());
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
        let (counter, count) = (scope.counters[0], self.workers as i64);
        let handles = self.new_handle(scope, "threads");
        self.program[handles].length = Some(self.workers);
        let (function, argument) =
            self.thread(escaped, counter.into(), self.workers > 2, |_, _| Team::default());
        let create = Stmt::Create { handle: handles.element(counter), function, argument };
        let join = Stmt::Join { handle: handles.element(counter), result: None };
        Team {
            start: vec![Stmt::For { counter, count, body: vec![create] }],
            join: vec![Stmt::For {
                counter,
                count: count - i64::from(self.dice.percent(10)),
                body: vec![join],
            }],
        }
    }

    /// Threads of different functions. One may leave the start or the join of another to a third.
    fn team(&mut self, scope: &mut Scope, escaped: Var) -> Team {
        let mut team = Team::default();
        let mut left = self.workers;
        while left > 0 {
            let (leads, number) = (left == self.workers, self.private_or_constant(scope));
            let (thread, size) = match self.dice.below(10) {
                0 | 1 if left > 1 => {
                    let child = self.thread(escaped, 1.into(), false, |_, _| Team::default());
                    (self.thread(escaped, number, leads, |this, scope| this.parent_of(scope, child)), 2)
                }
                2 if left > 1 => {
                    let handle = self.program.declare("sibling", Type::Handle, Storage::Global).place();
                    let (function, argument) = self.thread(escaped, 1.into(), leads, |_, _| Team::default());
                    team.start.push(Stmt::Create { handle: handle.clone(), function, argument });
                    let start = vec![Stmt::Join { handle, result: None }];
                    (self.thread(escaped, number, false, |_, _| Team { start, join: vec![] }), 2)
                }
                _ => (self.thread(escaped, number, leads, |_, _| Team::default()), 1),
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
        let own = scope.target.map_or_else(|| self.global_address(), Expr::from);
        self.started(scope, (function, if is_pointer { own } else { self.private_or_constant(scope) }))
    }

    fn started(&mut self, scope: &mut Scope, (function, argument): (FunctionId, Expr)) -> Team {
        let handle = self.new_handle(scope, &format!("thread{}", function.0)).place();
        let start = vec![Stmt::Create { handle: handle.clone(), function, argument }];
        let join = match self.dice.below(12) {
            0 => vec![],
            1..=3 => {
                let result = self.new_local(scope, &format!("result{}", function.0), Type::Result);
                vec![Stmt::Join { handle, result: Some(result) }, Stmt::Observe(result.into())]
            }
            _ => vec![Stmt::Join { handle, result: None }],
        };
        Team { start, join }
    }

    fn new_handle(&mut self, scope: &mut Scope, name: &str) -> Var {
        if self.dice.percent(20) {
            self.program.declare(name, Type::Handle, Storage::Global)
        } else {
            self.new_local(scope, name, Type::Handle)
        }
    }

    fn private_or_constant(&self, scope: &Scope) -> Expr {
        scope.small.first().map_or(self.dice.between(0, 2).into(), |&small| small.into())
    }

    /// Defines a thread function, and returns it with its argument: `number`, or an address.
    fn thread(
        &mut self,
        escaped: Var,
        number: Expr,
        leads: bool,
        others: impl FnOnce(&mut Self, &mut Scope) -> Team,
    ) -> (FunctionId, Expr) {
        let mut scope = self.new_scope();
        let (parameter, argument) = if self.dice.percent(25) {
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
        body.extend(self.activity(&scope, leads, self.has_endless_loops && self.dice.percent(70)));
        body.extend(others.join);
        body.extend(self.dice.percent(60).then(|| Stmt::Return(self.private(&scope))));
        let name = format!("worker{}", self.program.functions.len());
        let function =
            Function { name, role: Role::Thread, parameters: vec![parameter], locals: scope.locals, body };
        (self.program.define(function), argument)
    }

    fn input(&mut self, scope: &mut Scope, chance: usize) -> Vec<Stmt> {
        if !self.has_inputs || !self.dice.percent(chance) {
            return vec![];
        }
        let ty = self.dice.pick(&[Int::I32, self.dice.pick(&Int::ALL)]);
        let variable = self.new_local(scope, "input", Type::Int(ty));
        scope.small.insert(0, variable);
        let low = self.dice.pick(&[0, 0, 1, -i64::from(ty.is_signed())]);
        vec![Stmt::Input { variable, low, high: low + self.dice.between(1, 2) }]
    }

    /// What one thread does to the shared data. The more threads there are, the less.
    fn activity(&self, scope: &Scope, leads: bool, is_endless: bool) -> Vec<Stmt> {
        let mut body = if self.dice.percent(15) { self.local_loop(scope) } else { vec![] };
        if is_endless {
            let scope = Scope { in_endless_loop: true, ..scope.clone() };
            let round = if self.dice.percent(15) {
                // Nothing that another thread could notice follows the work.
                body.extend(self.protected_work(&scope, leads));
                vec![scope.temporaries[0].set(binary(scope.temporaries[0], Operator::BitXor, 1))]
            } else {
                self.protected_work(&scope, leads)
            };
            body.push(Stmt::While(1.into(), round));
            return body;
        }
        let more = [85, 50, 15][self.workers - 1];
        if self.dice.percent(more / 2) {
            let mut inner = scope.clone();
            inner.small.push(scope.counters[0]);
            let count = self.dice.pick(&[2, 2, 3]);
            body.push(Stmt::For {
                counter: scope.counters[0],
                count,
                body: self.protected_work(&inner, leads),
            });
        } else {
            body.extend(self.protected_work(scope, leads));
        }
        if self.dice.percent(4) {
            let leave = if self.dice.percent(50) { Stmt::Exit } else { Stmt::Return(0.into()) };
            body.push(Stmt::If(binary(self.private(scope), Operator::Gt, 0), vec![leave], vec![]));
        }
        if self.dice.percent(more) {
            body.extend(self.protected_work(scope, leads || self.dice.percent(40)));
        }
        body
    }
}
