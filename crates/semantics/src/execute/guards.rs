//! Guards: which way a condition goes, and what that tells of its operands.

use apoet_domains::{Comparison, Domain, FloatDomain, IntDomain, IntOp, IntType};
use apoet_ir::{Expr, Scalar};

use super::eval::fits;
use crate::machine::{Halt, Machine, Step};
use crate::mode::Mode;
use crate::state::Link;
use crate::value::{OFFSET, Value, typed};

impl<D: Domain, M: Mode<D>> Machine<'_, D, M> {
    /// Whether the condition holds on this path. If it may or may not, each gets a path.
    #[inline]
    pub fn decide(&mut self, condition: &Expr) -> Step<bool> {
        let (relation, ty, left, right) = match condition {
            Expr::Compare { relation, ty, left, right } => (*relation, *ty, &**left, &**right),
            _ => (Comparison::Ne, condition.ty(|register| self.slot(register).1), condition, &Expr::Null),
        };
        let ty = self.compared_type(ty, [left, right]);
        // With relations, `!x == y` tells something of `y` only once the inner test is decided.
        let values = match D::RELATIONS.is_some() {
            true => [self.eval_cases(left)?, self.eval_cases(right)?],
            false => [self.eval(left)?, self.eval(right)?],
        };
        if let Some(outcome) = self.compare(relation, ty, &values[0], &values[1]) {
            return Ok(outcome);
        }
        let outcome = self.split(2)? == 0;
        self.assume(relation, outcome, ty, [left, right], values)?;
        Ok(outcome)
    }

    fn assume(
        &mut self,
        relation: Comparison,
        outcome: bool,
        ty: Scalar,
        sides: [&Expr; 2],
        values: [Value<D>; 2],
    ) -> Step {
        if let Scalar::Float(_) = ty {
            let (left, right) =
                values[0].to_float().assume(relation, outcome, &values[1].to_float()).ok_or(Halt::Ended)?;
            self.narrow(sides[0], &Value::Float(left))?;
            return self.narrow(sides[1], &Value::Float(right));
        }
        let relation = if outcome { relation } else { relation.negated() };
        let (as_written, ty) = (ty, self.int_type(ty));
        let narrowed = match (&values[0], &values[1], relation) {
            (Value::Int(left), Value::Int(right), _) => {
                let (left, right) = (typed(left, ty), typed(right, ty));
                // An interval has no holes, but two paths can each take one side of it.
                let has_sides = D::HAS_RANGES
                    && !self.config.merges
                    && relation == Comparison::Ne
                    && right.as_constant().is_some();
                let side =
                    if has_sides { [Comparison::Lt, Comparison::Gt][self.choose(2)] } else { relation };
                let (left, right) = left.assume(side, &right).ok_or(Halt::Ended)?;
                [Value::Int(left), Value::Int(right)]
            }
            (left, right, _) if !self.compare_as_pointers(as_written, left, right) => return Ok(()),
            (left, right, _) => [
                self.narrow_address(left, relation, right).ok_or(Halt::Ended)?,
                self.narrow_address(right, relation.swapped(), left).ok_or(Halt::Ended)?,
            ],
        };
        self.assume_in_arrays(sides[0], relation, sides[1])?;
        if let [Expr::Register(left), Expr::Register(right)] = sides {
            self.relate(self.slot(*left).0, relation, self.slot(*right).0)?;
        }
        self.narrow(sides[0], &narrowed[0])?;
        self.narrow(sides[1], &narrowed[1])
    }

    /// What is left of `value` if it is in the relation to `other`, and one of them may be an address.
    pub(crate) fn narrow_address(
        &self,
        value: &Value<D>,
        relation: Comparison,
        other: &Value<D>,
    ) -> Option<Value<D>> {
        match (value, relation, other) {
            (Value::Pointer(block, offset), _, Value::Pointer(same, bound))
                if block == same && !self.names.is_summary(*block) =>
            {
                offset.assume(relation, bound).map(|(offset, _)| Value::Pointer(*block, offset))
            }
            (Value::Mixed(_), Comparison::Ne, _) if other.as_constant() == Some(0) => value.nonzero(),
            (Value::Mixed(_), ..) => {
                let mut cases = value.cases();
                let is_possible = |case| self.compare(relation, Scalar::Pointer, &case, other) != Some(false);
                let is_equality = matches!(relation, Comparison::Eq | Comparison::Ne);
                cases.targets.retain(|(block, offset)| {
                    !is_equality || is_possible(Value::Pointer(*block, offset.clone()))
                });
                cases.number =
                    cases.number.filter(|number| !is_equality || is_possible(Value::Int(number.clone())));
                cases.into_value()
            }
            _ => Some(value.clone()),
        }
    }

    /// Remembers how two registers compare, and ends the path if that contradicts what is remembered.
    fn relate(&mut self, left: usize, relation: Comparison, right: usize) -> Step {
        let contradicts =
            |known: Comparison| (-1..=1).all(|order| !(known.holds(order, 0) && relation.holds(order, 0)));
        let is_impossible = left == right && !relation.holds(0, 0)
            || self.path.links.iter().any(|link| match *link {
                Link::Related { left: a, relation: known, right: b } if (a, b) == (left, right) => {
                    contradicts(known)
                }
                Link::Related { left: a, relation: known, right: b } if (b, a) == (left, right) => {
                    contradicts(known.swapped())
                }
                _ => false,
            });
        if is_impossible {
            return Err(Halt::Ended);
        }
        let link = Link::Related { left, relation, right };
        if !self.path.links.contains(&link) {
            self.path.links.push(link);
        }
        Ok(())
    }

    /// Learns that `expr` has one of the values in `allowed`.
    pub(crate) fn narrow(&mut self, expr: &Expr, allowed: &Value<D>) -> Step {
        match (expr, allowed) {
            (Expr::Register(register), _) => self.narrow_slot(self.slot(*register).0, allowed),
            (
                Expr::Cast { from: from @ (Scalar::Int(_) | Scalar::Pointer), to, operand },
                Value::Int(allowed),
            ) => {
                let (from, to) = (self.int_type(*from), self.int_type(*to));
                match self.eval(operand)? {
                    // A cast to at least as many bits can be undone, whatever it does to the sign.
                    Value::Int(current) if from.bits <= to.bits || fits(&current, to) => {
                        let possible = current.cast(to).meet(&typed(allowed, to)).ok_or(Halt::Ended)?;
                        self.narrow(operand, &Value::Int(possible.cast(from)))
                    }
                    _ => Ok(()),
                }
            }
            (Expr::Cast { operand, .. }, Value::Pointer(..) | Value::Mixed(_)) => {
                self.narrow(operand, allowed)
            }
            (Expr::Binary { op: op @ (IntOp::Add | IntOp::Sub), ty, left, right }, Value::Int(result)) => {
                let (Value::Int(first), Value::Int(second)) = (self.eval(left)?, self.eval(right)?) else {
                    return Ok(());
                };
                let [result, first, second] = [result, &first, &second].map(|int| typed(int, *ty));
                let solved = match op {
                    IntOp::Add => [result.apply(IntOp::Sub, &second), result.apply(IntOp::Sub, &first)],
                    _ => [result.apply(IntOp::Add, &second), first.apply(IntOp::Sub, &result)],
                };
                [left, right].into_iter().zip(solved).try_for_each(|(side, solution)| {
                    solution.map_or(Ok(()), |solution| self.narrow(side, &Value::Int(solution)))
                })
            }
            (Expr::Compare { relation, ty, left, right }, _) => match allowed.as_constant() {
                Some(outcome) => {
                    let values = [self.eval(left)?, self.eval(right)?];
                    self.assume(*relation, outcome != 0, *ty, [left, right], values)
                }
                None => Ok(()),
            },
            (Expr::Offset { base, index, scale }, Value::Pointer(block, offset)) => {
                let Some((_, start)) =
                    self.eval(base)?.cases().targets.into_iter().find(|(target, _)| target == block)
                else {
                    return Ok(());
                };
                let Value::Int(position) = self.eval(index)? else { return Ok(()) };
                let bytes =
                    self.as_offset(&position).apply(IntOp::Mul, &D::Int::constant(OFFSET, (*scale).into()));
                let solved = bytes.and_then(|bytes| offset.apply(IntOp::Sub, &bytes));
                let start =
                    solved.map_or(Some(start.clone()), |solved| start.meet(&solved)).ok_or(Halt::Ended)?;
                self.narrow(base, &Value::Pointer(*block, start.clone()))?;
                self.narrow_index(index, &position, *scale, offset, &start)
            }
            _ => Ok(()),
        }
    }

    /// Learns that `start + index * scale` is `offset`.
    fn narrow_index(
        &mut self,
        index: &Expr,
        position: &D::Int,
        scale: i64,
        offset: &D::Int,
        start: &D::Int,
    ) -> Step {
        let cannot_wrap = fits(position, IntType::I32) && (1..1 << 30).contains(&scale);
        let (Some(offset), Some(start), true) = (offset.as_constant(), start.as_constant(), cannot_wrap)
        else {
            return Ok(());
        };
        let (distance, scale) = (OFFSET.wrap(offset - start), i128::from(scale));
        if distance % scale != 0 || position.ty().wrap(distance / scale) != distance / scale {
            return Err(Halt::Ended);
        }
        self.narrow(index, &Value::int(position.ty(), distance / scale))
    }

    fn narrow_slot(&mut self, slot: usize, allowed: &Value<D>) -> Step {
        let narrowed = self.path.me.slots[slot].meet(allowed).ok_or(Halt::Ended)?;
        if narrowed == self.path.me.slots[slot] {
            return Ok(());
        }
        self.path.me.slots[slot] = narrowed.clone();
        if D::RELATIONS.is_some() {
            self.learn(slot)?;
        }
        for index in 0..self.path.links.len() {
            match self.path.links[index] {
                Link::Cell { slot: copy, block, bit, field } if copy == slot => {
                    self.narrow_cell(block, bit, field, &narrowed)?
                }
                Link::Related { left, relation: Comparison::Eq, right } if left == slot || right == slot => {
                    self.narrow_slot(left + right - slot, &narrowed)?;
                }
                _ => {}
            }
        }
        Ok(())
    }
}
