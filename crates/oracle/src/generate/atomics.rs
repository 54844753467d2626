//! Atomic operations and what is built of them: spin locks, flags and counts of references.

use super::{Generator, Scope};
use crate::ast::{Expr, Order, Place, Stmt, binary, not};
use crate::integer::Operator::{self, *};

/// The order of an operation, and the fences around it.
pub struct Ordering {
    pub before: Vec<Stmt>,
    pub order: Order,
    pub after: Vec<Stmt>,
}

impl Ordering {
    pub fn around(&self, statement: Stmt) -> Vec<Stmt> {
        [self.before.clone(), vec![statement], self.after.clone()].concat()
    }
}

fn update(operator: Option<Operator>, place: &Place, operand: i64, order: Order) -> Expr {
    Expr::AtomicUpdate(operator, place.clone(), Box::new(operand.into()), order)
}

impl Generator {
    /// Mostly as strong as `needed`, and else too weak in some way.
    pub(super) fn ordering(&self, needed: Order) -> Ordering {
        let (mut before, mut after) = (vec![], vec![]);
        let fence =
            |order| Stmt::Fence(self.rng.pick(&[order, order, Order::AcquireRelease, Order::Sequential]));
        let order = match self.rng.below(20) {
            _ if !self.has_weak_orders => Order::Sequential,
            0 => Order::Sequential,
            1..=9 => needed,
            10..=14 => {
                before.extend(needed.releases().then(|| fence(Order::Release)));
                after.extend(needed.acquires().then(|| fence(Order::Acquire)));
                Order::Relaxed
            }
            15 | 16 => {
                let side = if self.rng.percent(50) { &mut before } else { &mut after };
                side.push(fence(self.rng.pick(&[Order::Acquire, Order::Release])));
                Order::Relaxed
            }
            17 | 18 if needed == Order::AcquireRelease => self.rng.pick(&[Order::Acquire, Order::Release]),
            _ => Order::Relaxed,
        };
        Ordering { before, order, after }
    }

    fn any_order(&self, candidates: &[Order]) -> Order {
        if self.has_weak_orders && self.rng.percent(90) {
            self.rng.pick(candidates)
        } else {
            Order::Sequential
        }
    }

    pub(super) fn any_load(&self, place: &Place) -> Expr {
        Expr::AtomicLoad(place.clone(), self.any_order(&[Order::Relaxed, Order::Acquire]))
    }

    fn any_update_order(&self) -> Order {
        self.any_order(&[
            Order::Relaxed,
            Order::Relaxed,
            Order::Acquire,
            Order::Release,
            Order::AcquireRelease,
        ])
    }

    pub(super) fn publish(&self, place: &Place, value: impl Into<Expr>) -> Vec<Stmt> {
        let ordering = self.ordering(Order::Release);
        ordering.around(Stmt::AtomicStore(place.clone(), value.into(), ordering.order))
    }

    /// The order on failure is never stronger than `success`.
    pub(super) fn failure_order(&self, success: Order) -> Order {
        if success.acquires() && self.has_weak_orders {
            self.rng.pick(&[Order::Relaxed, Order::Acquire])
        } else if self.has_weak_orders {
            Order::Relaxed
        } else {
            Order::Sequential
        }
    }

    fn compare_exchange(&self, scope: &Scope, desired: impl Into<Expr>, order: Order) -> Expr {
        Expr::CompareExchange {
            place: self.locks.atomic.place(),
            expected: scope.expected,
            desired: Box::new(desired.into()),
            orders: [order, self.failure_order(order)],
            weak: self.rng.percent(25),
        }
    }

    pub(super) fn atomic_work(&self, scope: &Scope, work: Vec<Stmt>) -> Vec<Stmt> {
        let (place, temporary) = (self.locks.atomic.place(), self.rng.pick(&scope.temporaries));
        let small = || self.rng.between(1, 3);
        let operators = [None, Some(BitOr), Some(BitAnd), Some(BitXor), Some(Sub), Some(Add), Some(Add)];
        let operator = self.rng.pick(if scope.in_endless_loop { &operators[..4] } else { &operators });
        let order = self.any_update_order();
        let update = update(operator, &place, small(), order);
        match self.rng.below(10) {
            0 => [self.publish(&place, small()), vec![Stmt::Observe(self.any_load(&place))]].concat(),
            1 => vec![Stmt::Observe(self.any_load(&place))],
            2 => {
                vec![temporary.set(if self.rng.percent(50) { place.into() } else { self.any_load(&place) })]
            }
            3 | 4 => {
                let lost = vec![Stmt::Observe(scope.expected.into())];
                vec![Stmt::If(self.compare_exchange(scope, small(), order), work, lost)]
            }
            5 if !scope.in_endless_loop => {
                let retry = not(self.compare_exchange(scope, binary(scope.expected, Add, 1), order));
                let reload = scope.expected.set(self.any_load(&place));
                let again = Vec::from_iter(self.rng.percent(40).then(|| reload.clone()));
                [vec![reload], self.spin(scope, retry, again), vec![Stmt::Observe(scope.expected.into())]]
                    .concat()
            }
            6 => vec![Stmt::If(not(update), work, vec![])],
            7 => vec![Stmt::Evaluate(update)],
            _ => vec![temporary.set(update), Stmt::Observe(temporary.into())],
        }
    }

    /// A loop that repeats while `busy` holds. Some leave a trace of their failed rounds.
    pub(super) fn spin(&self, scope: &Scope, busy: Expr, mut body: Vec<Stmt>) -> Vec<Stmt> {
        let [mark, _] = scope.temporaries;
        let mut after = vec![];
        match self.rng.below(16) {
            0 | 1 => body.push(Stmt::Yield),
            2 => body.push(mark.set(1)),
            3 => body.push(mark.set(binary(mark, BitXor, 1))),
            4 => body.push(Stmt::If(binary(mark, Lt, 2), vec![Stmt::Compound(mark.place(), Add, 1)], vec![])),
            5 => body.push(Stmt::Assign(self.shared_place(scope), self.rng.between(0, 2).into())),
            6 => body.extend(self.reading(&Scope { in_endless_loop: true, ..scope.clone() })),
            _ => {}
        }
        if body.iter().any(|statement| !matches!(statement, Stmt::Yield)) && self.rng.percent(50) {
            after.push(Stmt::Observe(mark.into()));
        }
        let repeated = if self.rng.percent(20) {
            body.insert(0, Stmt::If(not(busy), vec![Stmt::Break], vec![]));
            Stmt::While(1.into(), body)
        } else {
            Stmt::While(busy, body)
        };
        [vec![repeated], after].concat()
    }

    pub(super) fn under_spin_lock(&self, scope: &Scope, work: Vec<Stmt>) -> Vec<Stmt> {
        let (place, taking) = (self.locks.atomic.place(), self.ordering(Order::Acquire));
        let exchange = update(self.rng.pick(&[None, None, Some(BitOr)]), &place, 1, taking.order);
        let reset = scope.expected.set(0);
        let take = match self.rng.below(12) {
            0..=3 => self.spin(scope, exchange, vec![]),
            4 | 5 => self.spin(scope, exchange, vec![Stmt::While(self.any_load(&place), vec![])]),
            6 => self.spin(scope, Expr::Or(Box::new(self.any_load(&place)), Box::new(exchange)), vec![]),
            // A test and a set that are two steps.
            7 => [self.spin(scope, self.any_load(&place), vec![]), vec![Stmt::Evaluate(exchange)]].concat(),
            _ => {
                let again = Vec::from_iter(self.rng.percent(85).then(|| reset.clone()));
                [vec![reset], self.spin(scope, not(self.compare_exchange(scope, 1, taking.order)), again)]
                    .concat()
            }
        };
        [taking.before, take, taking.after, work, self.publish(&place, 0)].concat()
    }

    pub(super) fn under_ticket_lock(&self, scope: &Scope, work: Vec<Stmt>) -> Vec<Stmt> {
        let (next, serving, mine) = (self.locks.atomic.place(), self.locks.ready.place(), scope.expected);
        let draw = mine.set(update(Some(Add), &next, 1, self.any_update_order()));
        let (taking, leaving) = (self.ordering(Order::Acquire), self.ordering(Order::Release));
        let busy =
            binary(Expr::AtomicLoad(serving.clone(), taking.order), self.rng.pick(&[Ne, Ne, Lt]), mine);
        let leave = leaving.around(if self.rng.percent(50) {
            Stmt::AtomicStore(serving, binary(mine, Add, 1), leaving.order)
        } else {
            Stmt::Evaluate(update(Some(Add), &serving, 1, leaving.order))
        });
        [vec![draw], taking.before, self.spin(scope, busy, vec![]), taking.after, work, leave].concat()
    }

    /// The leader works and then raises a flag. The others wait for it, or pass it on.
    pub(super) fn passing_a_flag(&self, scope: &Scope, work: Vec<Stmt>, leads: bool) -> Vec<Stmt> {
        let (first, second) = (self.locks.ready.place(), self.locks.atomic.place());
        if leads {
            let mut raise = self.publish(&first, 1);
            match self.rng.below(10) {
                0 => raise.extend(self.publish(&first, 2)),
                1 => raise.extend(self.publish(&second, 1)),
                // Work between a fence and its store is not released.
                2 => {
                    return [raise[..raise.len() - 1].to_vec(), work, raise[raise.len() - 1..].to_vec()]
                        .concat();
                }
                _ => {}
            }
            return [work, raise].concat();
        }
        let (flag, least) = match self.rng.below(8) {
            0 if self.workers > 1 => (&second, 1),
            1 | 2 if self.workers > 1 => (&first, 2),
            _ => (&first, 1),
        };
        let looking = self.ordering(Order::Acquire);
        let is_down = binary(Expr::AtomicLoad(flag.clone(), looking.order), Lt, least);
        let onward = match self.rng.below(8) {
            0 | 1 => self.publish(&second, 1),
            2 => self.publish(&first, 2),
            3 => vec![Stmt::Evaluate(update(Some(BitOr), &first, 2, self.any_update_order()))],
            _ => vec![],
        };
        let work = if onward.is_empty() || self.rng.percent(50) { work } else { vec![] };
        let rest = [looking.after, work, onward].concat();
        if self.rng.percent(55) {
            [looking.before, self.spin(scope, is_down, vec![]), rest].concat()
        } else {
            [looking.before, vec![Stmt::If(not(is_down), rest, vec![])]].concat()
        }
    }

    /// Each thread reads, and the last to leave does the work.
    pub(super) fn counting_references(&self, scope: &Scope, work: Vec<Stmt>) -> Vec<Stmt> {
        let leaving = self.ordering(Order::AcquireRelease);
        let before = update(Some(Add), &self.locks.atomic.place(), 1, leaving.order);
        let is_last = binary(before, Eq, self.rng.pick(&[1, self.workers as i64 - 1]));
        let finish = Stmt::If(is_last, [leaving.after, work].concat(), vec![]);
        [self.reading(scope), leaving.before, vec![finish]].concat()
    }

    /// Raises its own flag, and works if the other's is down.
    pub(super) fn taking_turns(&self, scope: &Scope, work: Vec<Stmt>, leads: bool) -> Vec<Stmt> {
        let (mut own, mut other) = (self.locks.ready.place(), self.locks.atomic.place());
        if leads {
            std::mem::swap(&mut own, &mut other);
        }
        let looking = self.ordering(Order::Acquire);
        let (is_taken, work) = (Expr::AtomicLoad(other, looking.order), [looking.after, work].concat());
        let enter = if self.rng.percent(50) {
            vec![Stmt::If(not(is_taken), work, vec![])]
        } else {
            [self.spin(scope, is_taken, vec![]), work].concat()
        };
        [self.publish(&own, 1), looking.before, enter, self.publish(&own, 0)].concat()
    }
}
