//! The ways in which threads protect their work and wait for each other, right and wrong.

use super::{Generator, Scope};
use crate::ast::{
    Acquire, Expr, LockFamily, MutexKind, Place, Program, Release, Stmt, Storage, Type, Var, binary, not,
};
use crate::integer::Int;
use crate::integer::Operator::*;
use crate::random::Rng;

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
    SpinLock,
    TicketLock,
    AtomicFlag,
    References,
    /// The flags of Dekker's algorithm.
    Turns,
    /// An element of an array under the mutex of the same index.
    Stripes,
    /// Each thread has its own element.
    Ownership,
    NodeLock,
    LockFree,
    Barrier,
    Once,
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
        Self::SpinLock,
        Self::TicketLock,
        Self::AtomicFlag,
        Self::AtomicFlag,
        Self::AtomicFlag,
        Self::References,
        Self::Turns,
        Self::Stripes,
        Self::Ownership,
        Self::NodeLock,
        Self::LockFree,
        Self::Barrier,
        Self::Once,
        Self::Mutex,
        Self::Section,
    ];
}

pub struct Locks {
    mutex: Var,
    mutexes: Var,
    rwlock: Var,
    semaphore: Var,
    condition: Var,
    barrier: Var,
    once: Var,
    pub ready: Var,
    pub atomic: Var,
}

impl Locks {
    pub fn declare(program: &mut Program, rng: &Rng) -> Self {
        let mut global = |name, ty| program.declare(name, ty, Storage::Global);
        let locks = Self {
            mutex: global("lock", Type::Mutex),
            mutexes: global("locks", Type::Mutex),
            rwlock: global("rwlock", Type::RwLock),
            semaphore: global("tokens", Type::Semaphore),
            condition: global("changed", Type::Condition),
            barrier: global("barrier", Type::Barrier),
            once: global("once", Type::Once),
            ready: global("ready", Type::Int(Int::I32)),
            atomic: global("ticket", Type::Int(rng.pick(&[Int::I32, rng.pick(&Int::ALL)]))),
        };
        program[locks.mutexes].length = Some(2);
        locks
    }
}

fn between(first: Stmt, body: Vec<Stmt>, last: Stmt) -> Vec<Stmt> {
    [vec![first], body, vec![last]].concat()
}

impl Generator {
    pub(super) fn needs_mutex_setup(&self) -> bool {
        self.program.dialect.locks != LockFamily::Posix || self.mutex_kind != MutexKind::Normal
    }

    fn mutexes(&self) -> Vec<Place> {
        let mut mutexes = Vec::from_iter(
            (self.uses(Protection::Mutex) || self.uses(Protection::Condition))
                .then(|| self.locks.mutex.place()),
        );
        if self.uses(Protection::Mutexes) || self.uses(Protection::Stripes) {
            mutexes.extend([0, 1].map(|index| self.locks.mutexes.element(index)));
        }
        mutexes
    }

    pub(super) fn set_up_locks(&self) -> Vec<Stmt> {
        let mut statements = vec![];
        if self.needs_mutex_setup() || self.rng.percent(15) {
            statements
                .extend(self.mutexes().into_iter().map(|mutex| Stmt::InitMutex(mutex, self.mutex_kind)));
        }
        if self.uses(Protection::Semaphore) {
            statements
                .push(Stmt::InitSemaphore(self.locks.semaphore.place(), self.rng.pick(&[0, 1, 1, 1, 1, 2])));
        }
        if self.uses(Protection::Barrier) {
            let count = self.rng.pick(&[2, self.workers.max(2), self.workers.max(2), self.workers + 1]);
            statements.push(Stmt::InitBarrier(self.locks.barrier.place(), count as i64));
        }
        statements
    }

    pub(super) fn tear_down_locks(&self) -> Vec<Stmt> {
        let mut objects: Vec<_> = self.mutexes().into_iter().map(|mutex| (Type::Mutex, mutex)).collect();
        objects.extend(
            self.uses(Protection::Condition).then(|| (Type::Condition, self.locks.condition.place())),
        );
        objects.extend(self.uses(Protection::RwLock).then(|| (Type::RwLock, self.locks.rwlock.place())));
        objects
            .into_iter()
            .filter(|_| self.rng.percent(20))
            .map(|(ty, object)| Stmt::Destroy(ty, object))
            .collect()
    }

    /// A lock that `main` may hold while it joins.
    pub(super) fn outer_mutex(&self) -> Option<Place> {
        match self.protections[0] {
            Protection::Mutex => Some(self.locks.mutex.place()),
            Protection::Mutexes => Some(self.locks.mutexes.element(0)),
            _ => None,
        }
    }

    /// One piece of work under the program's protection. A leader gives what the others wait for.
    pub(super) fn protected_work(&self, scope: &Scope, leads: bool) -> Vec<Stmt> {
        let work = self.work(scope);
        if self.rng.percent(self.carelessness) {
            return work;
        }
        let Locks { mutex, rwlock, semaphore, ready, .. } = self.locks;
        match self.protections[usize::from(self.rng.percent(40))] {
            Protection::Nothing => work,
            Protection::Flag if leads => [work, vec![ready.set(1)]].concat(),
            Protection::Flag => [self.spin(scope, not(ready), vec![]), work].concat(),
            Protection::Mutex if self.mutex_kind != MutexKind::Normal && self.rng.percent(60) => {
                let inner = self.locked(Acquire::Mutex, mutex.place(), self.reading(scope));
                self.locked(Acquire::Mutex, mutex.place(), [inner, work].concat())
            }
            Protection::Mutex if self.rng.percent(20) => self.under_mutex_by_flag(scope, work),
            Protection::Mutex => self.locked(Acquire::Mutex, mutex.place(), work),
            Protection::Mutexes => self.under_mutexes(scope, work),
            Protection::RwLock => match self.rng.below(10) {
                0 => self.locked(Acquire::Reader, rwlock.place(), work),
                1..=4 => self.locked(Acquire::Reader, rwlock.place(), self.reading(scope)),
                _ => self.locked(Acquire::Writer, rwlock.place(), work),
            },
            Protection::Semaphore => match self.rng.below(4) {
                0 if leads && !scope.in_endless_loop => {
                    [work, vec![Stmt::Release(Release::Semaphore, semaphore.place())]].concat()
                }
                0 => [vec![Stmt::Acquire(Acquire::Semaphore, semaphore.place())], work].concat(),
                _ => self.held(Acquire::Semaphore, semaphore.place(), work),
            },
            Protection::Condition if leads => self.announcing(work),
            Protection::Condition => self.awaiting(work),
            Protection::Atomics => self.atomic_work(scope, work),
            Protection::SpinLock => self.under_spin_lock(scope, work),
            Protection::TicketLock | Protection::References | Protection::LockFree
                if scope.in_endless_loop =>
            {
                work
            }
            Protection::TicketLock => self.under_ticket_lock(scope, work),
            Protection::AtomicFlag => self.passing_a_flag(scope, work, leads),
            Protection::References => self.counting_references(scope, work),
            Protection::Turns => self.taking_turns(scope, work, leads),
            Protection::Stripes => self.under_stripe(scope),
            Protection::Ownership => self.on_own_element(scope),
            Protection::NodeLock => self.under_node_lock(scope),
            Protection::LockFree => self.lock_free_work(scope, leads),
            Protection::Barrier => {
                let arrive = Expr::Arrive(self.locks.barrier.place());
                match self.rng.below(4) {
                    0 => vec![Stmt::If(arrive, work, vec![])],
                    _ if leads => [work, vec![Stmt::Evaluate(arrive)]].concat(),
                    _ => [vec![Stmt::Evaluate(arrive)], work].concat(),
                }
            }
            Protection::Once => {
                let once = Vec::from_iter(
                    self.initialiser.map(|routine| Stmt::Once(self.locks.once.place(), routine)),
                );
                match self.rng.below(8) {
                    0 => [self.reading(scope), once].concat(),
                    1 => [once, work].concat(),
                    2 => [vec![Stmt::If(self.private(scope), once, vec![])], self.reading(scope)].concat(),
                    _ => [once, self.reading(scope)].concat(),
                }
            }
            Protection::Section => {
                let work = if self.data == super::Data::List { vec![self.write(scope)] } else { work };
                let assumption = self.rng.percent(15).then(|| Stmt::Assume(self.condition(scope)));
                vec![Stmt::Section(assumption.into_iter().chain(work).collect())]
            }
        }
    }

    pub(super) fn held(&self, kind: Acquire, lock: Place, mut body: Vec<Stmt>) -> Vec<Stmt> {
        let release = Stmt::Release(kind.release(), lock.clone());
        if self.rng.percent(15) {
            body.push(release);
            vec![Stmt::If(Expr::Try(kind, lock), body, vec![])]
        } else {
            between(Stmt::Acquire(kind, lock), body, release)
        }
    }

    /// As [`Self::held`], but now and then one half is missing.
    fn locked(&self, kind: Acquire, lock: Place, body: Vec<Stmt>) -> Vec<Stmt> {
        match self.rng.below(50) {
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
        match self.rng.below(8) {
            0 | 1 => self.held(Acquire::Mutex, self.locks.mutexes.element(computed), work),
            2 => nested(computed.clone(), not(computed), work),
            3 | 4 => nested(1.into(), 0.into(), work),
            _ => nested(0.into(), 1.into(), work),
        }
    }

    /// The lock is taken only sometimes, or by trying again and again.
    fn under_mutex_by_flag(&self, scope: &Scope, work: Vec<Stmt>) -> Vec<Stmt> {
        let (mutex, flag) = (self.locks.mutex.place(), scope.expected);
        let (lock, unlock) =
            (Stmt::Acquire(Acquire::Mutex, mutex.clone()), Stmt::Release(Release::Mutex, mutex.clone()));
        let only_if = |statement| Stmt::If(flag.into(), vec![statement], vec![]);
        match self.rng.below(4) {
            0 => {
                [self.spin(scope, not(Expr::Try(Acquire::Mutex, mutex)), vec![]), work, vec![unlock]].concat()
            }
            1 => between(flag.set(Expr::Try(Acquire::Mutex, mutex)), work, only_if(unlock)),
            2 => {
                let polls = self.spin(scope, not(self.locks.ready), vec![unlock.clone(), lock.clone()]);
                let polls = if self.rng.percent(50) { polls } else { vec![self.locks.ready.set(1)] };
                between(lock, [polls, work].concat(), unlock)
            }
            _ => [vec![flag.set(self.comparison(scope))], between(only_if(lock), work, only_if(unlock))]
                .concat(),
        }
    }

    fn change_element(&self, scope: &Scope, index: Expr) -> Vec<Stmt> {
        let element = self.shared.array.element(index);
        let mut statements = vec![Stmt::Assign(element.clone(), self.private(scope))];
        statements.extend(self.rng.percent(40).then(|| Stmt::Observe(element.into())));
        statements
    }

    fn under_stripe(&self, scope: &Scope) -> Vec<Stmt> {
        let stripe = scope.counters[1];
        let flip = stripe.set(binary(1, Sub, stripe));
        let body = match self.rng.below(10) {
            0 => self.change_element(scope, binary(1, Sub, stripe)),
            1 => between(flip.clone(), self.change_element(scope, stripe.into()), flip),
            2 => self.change_element(scope, self.rng.between(0, 1).into()),
            _ => self.change_element(scope, stripe.into()),
        };
        let choose = stripe.set(binary(self.private(scope), BitAnd, 1));
        [vec![choose], self.held(Acquire::Mutex, self.locks.mutexes.element(stripe), body)].concat()
    }

    fn on_own_element(&self, scope: &Scope) -> Vec<Stmt> {
        if let Some(target) = scope.target {
            return vec![Stmt::Assign(target.pointee(0), self.private(scope))];
        }
        let own = scope.small.last().map_or(Expr::from(0), |&id| id.into());
        let index = match self.rng.below(12) {
            0 => binary(own, Div, 2),
            1 => binary(own, BitAnd, 1),
            2 => binary(own, Add, 1),
            3 => binary(own, Mul, self.rng.between(0, 1)),
            _ => own,
        };
        self.change_element(scope, index)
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
        let wake = if self.rng.percent(55) { Stmt::Signal(condition) } else { Stmt::Broadcast(condition) };
        work.push(self.locks.ready.set(1));
        match self.rng.below(12) {
            0 => [work, vec![wake]].concat(),
            1..=4 => [self.under_mutex(work), vec![wake]].concat(),
            _ => self.under_mutex([work, vec![wake]].concat()),
        }
    }

    fn awaiting(&self, work: Vec<Stmt>) -> Vec<Stmt> {
        let Locks { mutex, condition, ready, .. } = self.locks;
        let wait =
            Stmt::Wait { condition: condition.place(), mutex: mutex.place(), timed: self.rng.percent(15) };
        let mut body = vec![match self.rng.below(8) {
            0 => wait,
            1 | 2 => Stmt::If(not(ready), vec![wait], vec![]),
            _ => Stmt::While(not(ready), vec![wait]),
        }];
        body.extend(self.rng.percent(30).then(|| Stmt::Observe(ready.into())));
        body.extend(work);
        body.extend(self.rng.percent(10).then(|| ready.set(0)));
        if self.rng.percent(3) { body } else { self.under_mutex(body) }
    }

    /// A look at what the protection itself leaves behind.
    pub(super) fn observation_of_locks(&self) -> Option<Stmt> {
        self.uses(Protection::Atomics).then(|| Stmt::Observe(self.any_load(&self.locks.atomic.place())))
    }
}
