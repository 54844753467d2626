//! The ways in which threads protect their work and wait for each other, right and wrong.

use super::{Generator, Scope};
use crate::ast::{Acquire, Expr, Place, Program, Release, Stmt, Storage, Type, Var, binary, not};
use crate::dice::Dice;
use crate::integer::Int;
use crate::integer::Operator::*;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Protection {
    Nothing,
    /// Spin loops on a plain flag.
    Flag,
    Mutex,
    /// An array of mutexes: picked by a computed index, or nested in either order.
    Mutexes,
    RwLock,
    Semaphore,
    Condition,
    /// Atomic operations on a counter of their own.
    Atomics,
    /// Spin locks and flags made of atomic operations.
    SpinLock,
    Section,
}

impl Protection {
    pub const MIX: &[Self] = &[
        Self::Nothing,
        Self::Nothing,
        Self::Nothing,
        Self::Flag,
        Self::Mutex,
        Self::Mutex,
        Self::Mutexes,
        Self::Mutexes,
        Self::RwLock,
        Self::Semaphore,
        Self::Condition,
        Self::Condition,
        Self::Atomics,
        Self::Atomics,
        Self::SpinLock,
        Self::Section,
    ];
}

pub struct Locks {
    mutex: Var,
    mutexes: Var,
    rwlock: Var,
    semaphore: Var,
    condition: Var,
    ready: Var,
    pub atomic: Var,
}

impl Locks {
    pub fn declare(program: &mut Program, dice: &Dice) -> Self {
        let mut global = |name, ty| program.declare(name, ty, Storage::Global);
        let locks = Self {
            mutex: global("lock", Type::Mutex),
            mutexes: global("locks", Type::Mutex),
            rwlock: global("rwlock", Type::RwLock),
            semaphore: global("tokens", Type::Semaphore),
            condition: global("changed", Type::Condition),
            ready: global("ready", Type::Int(Int::I32)),
            atomic: global("ticket", Type::Int(dice.pick(&[Int::I32, dice.pick(&Int::ALL)]))),
        };
        program[locks.mutexes].length = Some(2);
        locks
    }
}

fn between(first: Stmt, body: Vec<Stmt>, last: Stmt) -> Vec<Stmt> {
    [vec![first], body, vec![last]].concat()
}

impl Generator {
    pub(super) fn set_up_locks(&self) -> Option<Stmt> {
        let count = self.dice.pick(&[0, 1, 1, 1, 1, 2]);
        (self.protection == Protection::Semaphore)
            .then(|| Stmt::InitSemaphore(self.locks.semaphore.place(), count))
    }

    /// A lock that `main` may hold while it joins.
    pub(super) fn outer_mutex(&self) -> Option<Place> {
        match self.protection {
            Protection::Mutex => Some(self.locks.mutex.place()),
            Protection::Mutexes => Some(self.locks.mutexes.element(0)),
            _ => None,
        }
    }

    /// One piece of work under the program's protection. A leader gives what the others wait for.
    pub(super) fn protected_work(&self, scope: &Scope, leads: bool) -> Vec<Stmt> {
        let work = self.work(scope);
        if self.dice.percent(self.carelessness) {
            return work;
        }
        let Locks { mutex, rwlock, semaphore, ready, .. } = self.locks;
        match self.protection {
            Protection::Nothing => work,
            Protection::Flag if leads => [work, vec![ready.set(1)]].concat(),
            Protection::Flag => [vec![Stmt::While(not(ready), vec![])], work].concat(),
            Protection::Mutex => self.locked(Acquire::Mutex, mutex.place(), work),
            Protection::Mutexes => self.under_mutexes(scope, work),
            Protection::RwLock => match self.dice.below(10) {
                0 => self.locked(Acquire::Reader, rwlock.place(), work),
                1..=4 => self.locked(Acquire::Reader, rwlock.place(), self.reading(scope)),
                _ => self.locked(Acquire::Writer, rwlock.place(), work),
            },
            Protection::Semaphore => match self.dice.below(4) {
                0 if leads && !scope.in_endless_loop => {
                    [work, vec![Stmt::Release(Release::Semaphore, semaphore.place())]].concat()
                }
                0 => [vec![Stmt::Acquire(Acquire::Semaphore, semaphore.place())], work].concat(),
                _ => self.held(Acquire::Semaphore, semaphore.place(), work),
            },
            Protection::Condition if leads => self.announcing(work),
            Protection::Condition => self.awaiting(work),
            Protection::Atomics => self.atomic_work(scope, work),
            Protection::SpinLock => self.spinning(scope, work, leads),
            Protection::Section => {
                let assumption = self.dice.percent(15).then(|| Stmt::Assume(self.condition(scope)));
                vec![Stmt::Section(assumption.into_iter().chain(work).collect())]
            }
        }
    }

    fn held(&self, kind: Acquire, lock: Place, mut body: Vec<Stmt>) -> Vec<Stmt> {
        let release = Stmt::Release(kind.release(), lock.clone());
        if self.dice.percent(15) {
            body.push(release);
            vec![Stmt::If(Expr::Try(kind, lock), body, vec![])]
        } else {
            between(Stmt::Acquire(kind, lock), body, release)
        }
    }

    /// As [`Self::held`], but now and then one half is missing.
    fn locked(&self, kind: Acquire, lock: Place, body: Vec<Stmt>) -> Vec<Stmt> {
        match self.dice.below(50) {
            0 => [body, vec![Stmt::Release(kind.release(), lock)]].concat(),
            1 if kind == Acquire::Mutex => [vec![Stmt::Acquire(kind, lock)], body].concat(),
            _ => self.held(kind, lock, body),
        }
    }

    fn under_mutexes(&self, scope: &Scope, work: Vec<Stmt>) -> Vec<Stmt> {
        let nested = |outer: Expr, inner: Expr, work| {
            let inner = self.held(Acquire::Mutex, self.locks.mutexes.element(inner), work);
            self.held(Acquire::Mutex, self.locks.mutexes.element(outer), inner)
        };
        let computed = binary(self.private(scope), BitAnd, 1);
        match self.dice.below(8) {
            0 | 1 => self.held(Acquire::Mutex, self.locks.mutexes.element(computed), work),
            2 => nested(computed.clone(), not(computed), work),
            3 | 4 => nested(1.into(), 0.into(), work),
            _ => nested(0.into(), 1.into(), work),
        }
    }

    fn under_mutex(&self, body: Vec<Stmt>) -> Vec<Stmt> {
        let mutex = self.locks.mutex;
        between(
            Stmt::Acquire(Acquire::Mutex, mutex.place()),
            body,
            Stmt::Release(Release::Mutex, mutex.place()),
        )
    }

    fn announcing(&self, mut work: Vec<Stmt>) -> Vec<Stmt> {
        let condition = self.locks.condition.place();
        let wake = if self.dice.percent(55) { Stmt::Signal(condition) } else { Stmt::Broadcast(condition) };
        work.push(self.locks.ready.set(1));
        match self.dice.below(12) {
            0 => [work, vec![wake]].concat(),
            1..=4 => [self.under_mutex(work), vec![wake]].concat(),
            _ => self.under_mutex([work, vec![wake]].concat()),
        }
    }

    fn awaiting(&self, work: Vec<Stmt>) -> Vec<Stmt> {
        let Locks { mutex, condition, ready, .. } = self.locks;
        let wait = Stmt::Wait { condition: condition.place(), mutex: mutex.place() };
        let mut body = vec![match self.dice.below(8) {
            0 => wait,
            1 | 2 => Stmt::If(not(ready), vec![wait], vec![]),
            _ => Stmt::While(not(ready), vec![wait]),
        }];
        body.extend(self.dice.percent(30).then(|| Stmt::Observe(ready.into())));
        body.extend(work);
        body.extend(self.dice.percent(10).then(|| ready.set(0)));
        if self.dice.percent(3) { body } else { self.under_mutex(body) }
    }

    fn compare_exchange(&self, scope: &Scope, desired: impl Into<Expr>) -> Expr {
        let (place, desired) = (self.locks.atomic.place(), Box::new(desired.into()));
        Expr::CompareExchange { place, expected: scope.expected, desired }
    }

    fn atomic_work(&self, scope: &Scope, work: Vec<Stmt>) -> Vec<Stmt> {
        let (place, temporary) = (self.locks.atomic.place(), self.dice.pick(&scope.temporaries));
        let small = || Expr::from(self.dice.between(1, 3));
        let operators = [None, Some(BitOr), Some(BitAnd), Some(BitXor), Some(Sub), Some(Add), Some(Add)];
        let operator = self.dice.pick(if scope.in_endless_loop { &operators[..4] } else { &operators });
        let update = Expr::AtomicUpdate(operator, place.clone(), Box::new(small()));
        match self.dice.below(10) {
            0 => vec![Stmt::AtomicStore(place.clone(), small()), Stmt::Observe(Expr::AtomicLoad(place))],
            1 => vec![Stmt::Observe(Expr::AtomicLoad(place))],
            2 => vec![temporary.set(if self.dice.percent(50) {
                place.into()
            } else {
                Expr::AtomicLoad(place)
            })],
            3 | 4 => {
                let lost = vec![Stmt::Observe(scope.expected.into())];
                vec![Stmt::If(self.compare_exchange(scope, small()), work, lost)]
            }
            5 if !scope.in_endless_loop => {
                let retry = not(self.compare_exchange(scope, binary(scope.expected, Add, 1)));
                vec![scope.expected.set(Expr::AtomicLoad(place)), Stmt::While(retry, vec![])]
            }
            6 => vec![Stmt::If(not(update), work, vec![])],
            7 => vec![Stmt::Evaluate(update)],
            _ => vec![temporary.set(update), Stmt::Observe(temporary.into())],
        }
    }

    fn spinning(&self, scope: &Scope, work: Vec<Stmt>, leads: bool) -> Vec<Stmt> {
        let (place, ready) = (self.locks.atomic.place(), self.locks.ready.place());
        let unlock = Stmt::AtomicStore(place.clone(), 0.into());
        let take = if self.dice.percent(50) {
            Stmt::While(Expr::AtomicUpdate(None, place, Box::new(1.into())), vec![])
        } else {
            Stmt::While(not(self.compare_exchange(scope, 1)), vec![scope.expected.set(0)])
        };
        let locked = between(take, work.clone(), unlock);
        match self.dice.below(3) {
            0 if leads => [work, vec![Stmt::AtomicStore(ready, 1.into())]].concat(),
            _ if leads => [locked, vec![Stmt::AtomicStore(ready, 1.into())]].concat(),
            0 => [vec![Stmt::While(not(Expr::AtomicLoad(ready)), vec![])], work].concat(),
            _ => locked,
        }
    }

    /// A look at what the protection itself leaves behind.
    pub(super) fn observation_of_locks(&self) -> Option<Stmt> {
        (self.protection == Protection::Atomics)
            .then(|| Stmt::Observe(Expr::AtomicLoad(self.locks.atomic.place())))
    }
}
