//! A linked list, whose nodes are handed between threads and have locks of their own.

use super::{Generator, Scope};
use crate::ast::{Acquire, Expr, Member, MutexKind, Order, Stmt, Var, not};
use crate::integer::Operator::Add;

impl Generator {
    fn new_node(&self, node: Var) -> Vec<Stmt> {
        let zeroed = self.rng.percent(50) && !self.needs_mutex_setup();
        let mut statements = vec![node.set(Expr::AllocateNode { zeroed })];
        if !zeroed {
            statements.push(Stmt::Assign(node.member(Member::Next), 0.into()));
            statements.push(Stmt::InitMutex(node.member(Member::Guard), MutexKind::Normal));
        }
        statements.push(Stmt::Assign(node.member(Member::Value), self.rng.between(0, 2).into()));
        statements
    }

    /// One or two nodes, from one allocation or from two.
    pub(super) fn set_up_list(&self, scope: &Scope) -> Vec<Stmt> {
        let (head, node) = (self.shared.head, scope.nodes[0]);
        let link = vec![Stmt::Assign(node.member(Member::Next), head.into()), head.set(node)];
        let push = || [self.new_node(node), link.clone()].concat();
        let mut statements = match self.rng.below(4) {
            0 => push(),
            1 => [push(), push()].concat(),
            2 if !self.needs_mutex_setup() => {
                let take = node.set(Expr::Address(self.shared.pool.element(scope.counters[1])));
                vec![crate::ast::repeat(scope.counters[1], 2, [vec![take], link].concat())]
            }
            _ => vec![crate::ast::repeat(scope.counters[1], 2, push())],
        };
        statements.extend(self.rng.percent(70).then(|| node.set(0)));
        statements
    }

    pub(super) fn list_work(&self, scope: &Scope) -> Vec<Stmt> {
        let (head, [node, other]) = (self.shared.head, scope.nodes);
        let (value, next) = (node.member(Member::Value), node.member(Member::Next));
        let if_any = |body| vec![node.set(head), Stmt::If(node.into(), body, vec![])];
        let change = Stmt::Assign(value.clone(), self.private(scope));
        match self.rng.below(if scope.in_endless_loop { 4 } else { 9 }) {
            0 => if_any(vec![change]),
            1 => if_any(vec![Stmt::Observe(value.into())]),
            2 => if_any(vec![
                other.set(next),
                Stmt::If(other.into(), vec![Stmt::Assign(other.member(Member::Value), 3.into())], vec![]),
            ]),
            3 => vec![
                node.set(head),
                Stmt::While(node.into(), vec![Stmt::Observe(value.into()), node.set(next)]),
            ],
            4 | 5 => {
                let late = self.rng.percent(25).then_some(change);
                let link = [Stmt::Assign(next, head.into()), head.set(node)];
                self.new_node(node).into_iter().chain(link).chain(late).collect()
            }
            _ => {
                let free = self.rng.percent(75).then(|| Stmt::Free(node.into()));
                if_any([head.set(next), Stmt::Observe(value.into())].into_iter().chain(free).collect())
            }
        }
    }

    /// Changes a node under its own lock, or under that of another.
    pub(super) fn under_node_lock(&self, scope: &Scope) -> Vec<Stmt> {
        let (head, [node, other]) = (self.shared.head, scope.nodes);
        let choose = |pointer: Var| {
            let next = Expr::from(pointer.member(Member::Next));
            let onward = Stmt::If(next.clone(), vec![pointer.set(next)], vec![]);
            match self.rng.below(3) {
                0 => vec![pointer.set(head)],
                1 => vec![pointer.set(head), onward],
                _ => vec![pointer.set(head), Stmt::If(self.private(scope), vec![onward], vec![])],
            }
        };
        let change = |pointer: Var| match pointer.member(Member::Value) {
            value if scope.in_endless_loop => Stmt::Assign(value, self.rng.between(0, 2).into()),
            value => Stmt::Compound(value, Add, 1),
        };
        let locked = |pointer: Var, body| self.held(Acquire::Mutex, pointer.member(Member::Guard), body);
        let body = match self.rng.below(10) {
            0 => [choose(other), vec![change(other)]].concat(),
            1 => [vec![other.set(node)], choose(node), vec![change(node), node.set(other)]].concat(),
            2 => [choose(other), locked(other, vec![change(other), change(node)])].concat(),
            3 => vec![change(node), self.write(scope)],
            _ => vec![change(node), Stmt::Observe(node.member(Member::Value).into())],
        };
        [choose(node), locked(node, body)].concat()
    }

    /// A stack without locks.
    pub(super) fn lock_free_work(&self, scope: &Scope, leads: bool) -> Vec<Stmt> {
        let (head, [node, top]) = (self.shared.head.place(), scope.nodes);
        let swap = |desired: Expr, order| Expr::CompareExchange {
            place: head.clone(),
            expected: top,
            desired: Box::new(desired),
            orders: [order, self.failure_order(order)],
            weak: self.rng.percent(25),
        };
        if leads {
            let (pushing, link) =
                (self.ordering(Order::Release), Stmt::Assign(node.member(Member::Next), top.into()));
            let again = [vec![link], pushing.before].concat();
            let retry = Stmt::While(not(swap(node.into(), pushing.order)), again.clone());
            return [self.new_node(node), vec![top.set(self.any_load(&head))], again, vec![retry]].concat();
        }
        let looking = self.ordering(Order::Acquire);
        let mut using = vec![Stmt::Observe(top.member(Member::Value).into())];
        using.extend(self.rng.percent(50).then(|| Stmt::Free(top.into())));
        let (look, using) = if self.rng.percent(50) {
            (Expr::AtomicUpdate(None, head.clone(), Box::new(0.into()), looking.order), using)
        } else {
            let pop = swap(top.member(Member::Next).into(), self.ordering(Order::AcquireRelease).order);
            (Expr::AtomicLoad(head.clone(), looking.order), vec![Stmt::If(pop, using, vec![])])
        };
        [looking.around(top.set(look)), vec![Stmt::If(top.into(), using, vec![])]].concat()
    }
}
