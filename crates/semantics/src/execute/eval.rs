//! The values of expressions.

use apoet_domains::{Comparison, Domain, FloatDomain, IntDomain, IntOp, IntType};
use apoet_ir::{Expr, Register, Scalar};

use crate::alarm::{Fault, Trouble};
use crate::machine::{Machine, Step};
use crate::mode::{Mode, Pointers};
use crate::names::BlockId;
use crate::value::{Mixed, OFFSET, Value, typed};

impl<D: Domain, M: Mode<D>> Machine<'_, D, M> {
    /// The value of an expression on this path. Its arithmetic is checked.
    pub fn eval(&mut self, expr: &Expr) -> Step<Value<D>> {
        Ok(match expr {
            Expr::Int(ty, value) => Value::int(*ty, *value),
            Expr::Float(_, value) => Value::Float(D::Float::constant(*value)),
            Expr::Null => Value::int(self.code.address_type, 0),
            Expr::Register(register) => match &self.path.me.slots[self.slot(*register).0] {
                Value::Unset => self.read_unset(*register),
                _ if D::RELATIONS.is_some() => self.read_named(*register),
                value => value.clone(),
            },
            Expr::Global(global) => Value::pointer(self.global_block(*global), 0),
            Expr::Local(local) => Value::pointer(self.frame_block(local.index()), 0),
            Expr::Function(function) => Value::pointer(BlockId::of_function(*function), 0),
            Expr::VariadicArguments => {
                let body = self.code.program.functions[self.code.op(self.pc).function.index()].body.as_ref();
                Value::pointer(self.frame_block(body.map_or(0, |body| body.locals.len())), 0)
            }
            Expr::Offset { base, index, scale } => {
                let (base, index) = (self.eval(base)?, self.eval(index)?);
                match (&base, &index) {
                    (Value::Int(base), _) if index.may_be_address() && *scale == 1 => {
                        self.displaced(index, base)
                    }
                    (Value::Int(_), _) if index.may_be_address() => {
                        M::Pointers::blend(self, self.code.address_type, &base, &index, false)
                    }
                    _ => {
                        let index = if let Value::Int(index) = index {
                            self.as_offset(&index)
                        } else {
                            D::Int::any(OFFSET)
                        };
                        let bytes = index.apply(IntOp::Mul, &D::Int::constant(OFFSET, (*scale).into()));
                        M::Pointers::index(self, base, &bytes.unwrap_or(index))
                    }
                }
            }
            Expr::Binary { op, ty, left, right } => {
                let (left, right) = (self.eval(left)?, self.eval(right)?);
                self.binary(*op, *ty, left, right)?
            }
            Expr::FloatBinary { op, ty, left, right } => {
                Value::Float(self.eval(left)?.to_float().apply(*op, *ty, &self.eval(right)?.to_float()))
            }
            Expr::Compare { relation, ty, left, right } => {
                let ty = self.compared_type(*ty, [left, right]);
                let (left, right) = (self.eval(left)?, self.eval(right)?);
                let outcome = self.compare(*relation, ty, &left, &right);
                Value::Int(D::Int::range(
                    IntType::I32,
                    outcome.unwrap_or(false).into(),
                    outcome.unwrap_or(true).into(),
                ))
            }
            Expr::Cast { from, to, operand } => {
                let value = self.eval(operand)?;
                M::Pointers::convert(self, value, *from, *to)
            }
        })
    }

    /// Like [`Self::eval`], but a comparison that can go both ways does so on two paths. A flag that
    /// holds its result then remembers what was compared.
    #[inline]
    pub(crate) fn eval_cases(&mut self, expr: &Expr) -> Step<Value<D>> {
        match expr {
            Expr::Compare { .. } if !self.is_concrete() => {
                Ok(Value::int(IntType::I32, self.decide(expr)?.into()))
            }
            Expr::Cast { from, to, operand } => {
                self.eval_cases(operand).map(|value| M::Pointers::convert(self, value, *from, *to))
            }
            _ => self.eval(expr),
        }
    }

    #[cold]
    fn read_unset(&mut self, register: Register) -> Value<D> {
        let (slot, ty) = self.slot(register);
        let body = self.code.program.functions[self.code.op(self.pc).function.index()].body.as_ref();
        let name = body.and_then(|body| body.registers[register.index()].name.as_deref());
        let value = self.any_input(ty, || {
            name.map_or("a missing value".into(), |name| format!("uninitialised `{name}`"))
        });
        if self.is_concrete() {
            self.path.me.slots[slot] = value.clone();
        }
        value
    }

    /// The running thread's copy, if the global is thread-local.
    #[inline]
    pub fn global_block(&self, global: apoet_ir::GlobalId) -> BlockId {
        match self.code.thread_locals.iter().position(|&local| local == global) {
            Some(index) => self.path.me.control.blocks[1 + index],
            None => BlockId(global.0),
        }
    }

    fn frame_block(&self, index: usize) -> BlockId {
        self.path.me.control.blocks[self.path.frame().first_block as usize + index]
    }

    /// Addresses wrap at the width of a pointer, so a large unsigned number is a step back.
    #[inline]
    pub fn as_offset(&self, number: &D::Int) -> D::Int {
        let bits = self.code.address_type.bits;
        if bits < OFFSET.bits {
            number.cast(IntType::signed(bits)).cast(OFFSET)
        } else {
            typed(number, OFFSET)
        }
    }

    /// `base + bytes`, for each number and pointer that `base` may be.
    #[inline]
    pub fn displaced(&self, base: Value<D>, bytes: &D::Int) -> Value<D> {
        let moved = |start: &D::Int| {
            let bytes = if start.ty() == OFFSET { self.as_offset(bytes) } else { typed(bytes, start.ty()) };
            start.apply(IntOp::Add, &bytes).unwrap_or(bytes)
        };
        match base {
            _ if base.blocks().any(|block| block == BlockId::TRUNCATED) => Value::Opaque,
            Value::Pointer(block, offset) => Value::Pointer(block, moved(&offset)),
            Value::Int(number) => Value::Int(moved(&number)),
            Value::Mixed(mixed) => {
                let targets = mixed.targets.iter().map(|(block, offset)| (*block, moved(offset))).collect();
                Mixed { number: mixed.number.as_ref().map(moved), targets }
                    .into_value()
                    .unwrap_or(Value::Opaque)
            }
            other => other,
        }
    }

    /// A checked operation.
    #[inline]
    fn binary(&mut self, op: IntOp, ty: IntType, left: Value<D>, right: Value<D>) -> Step<Value<D>> {
        let is_shift = matches!(op, IntOp::Shl | IntOp::Shr);
        if matches!(op, IntOp::Div | IntOp::Rem)
            && !(matches!(right, Value::Pointer(..)) && self.is_near_its_block(&right))
        {
            match right.to_int(ty).compare(Comparison::Eq, &D::Int::constant(ty, 0)) {
                Some(true) => return Err(self.fail(Fault::DivisionByZero)),
                None => self.suspect(Fault::DivisionByZero)?,
                Some(false) => {}
            }
        }
        if self.config.checks_overflow && (ty.signed || is_shift) {
            let count = if let (Value::Int(count), true) = (&right, is_shift) {
                count.clone()
            } else {
                right.to_int(ty)
            };
            let is_certain = left.as_constant().is_some() && right.as_constant().is_some();
            let moves_pointer =
                matches!(op, IntOp::Add | IntOp::Sub) && self.moves_without_overflow(ty, &left, &right);
            if !moves_pointer
                && (is_certain || !self.is_concrete())
                && left.to_int(ty).may_overflow(op, &count)
            {
                let bad_count = is_shift && D::Int::constant(ty, 0).may_overflow(op, &count);
                self.raise(Trouble::Fault(if bad_count { Fault::InvalidShift } else { Fault::Overflow }));
            }
        }
        Ok(self.wrapping(op, ty, left, right))
    }

    /// An operation that wraps, and keeps track of addresses where it can.
    #[inline]
    pub(crate) fn wrapping(&self, op: IntOp, ty: IntType, left: Value<D>, right: Value<D>) -> Value<D> {
        let negated = |number: &D::Int| D::Int::constant(number.ty(), 0).apply(IntOp::Sub, number);
        let result = match (op, &left, &right) {
            (IntOp::Shl | IntOp::Shr, Value::Int(value), Value::Int(count)) => {
                typed(value, ty).apply(op, count).map(Value::Int)
            }
            (_, Value::Int(left), Value::Int(right)) => {
                typed(left, ty).apply(op, &typed(right, ty)).map(Value::Int)
            }
            (_, Value::Pair(_), _)
            | (_, _, Value::Pair(_))
            | (IntOp::Shl | IntOp::Or, Value::Pointer(..), _)
            | (IntOp::Or, _, Value::Pointer(..))
                if ty.bits > self.code.address_type.bits =>
            {
                self.on_halves(op, ty, &left, &right)
            }
            (_, _, Value::Int(bytes)) | (_, Value::Int(bytes), _)
                if self.may_outgrow_an_address(ty, bytes) =>
            {
                None
            }
            (IntOp::Add, _, Value::Int(bytes)) => {
                return self.displaced(left.clone(), &self.as_offset(bytes));
            }
            (IntOp::Add, Value::Int(bytes), _) => {
                return self.displaced(right.clone(), &self.as_offset(bytes));
            }
            (IntOp::Sub, _, Value::Int(bytes)) => {
                negated(&self.as_offset(bytes)).map(|back| self.displaced(left.clone(), &back))
            }
            (IntOp::Sub, Value::Pointer(block, end), Value::Pointer(other, start))
                if block == other && !self.names.is_summary(*block) =>
            {
                end.apply(IntOp::Sub, start).map(|distance| Value::Int(distance.cast(ty)))
            }
            (_, Value::Pointer(block, offset), Value::Int(mask)) => self.masked(op, ty, *block, offset, mask),
            _ => None,
        };
        result.unwrap_or_else(|| M::Pointers::blend(self, ty, &left, &right, op == IntOp::Sub))
    }

    /// Whether the relation holds for all the values, for none, or (`None`) perhaps for some.
    #[inline]
    pub(crate) fn compare(
        &self,
        relation: Comparison,
        ty: Scalar,
        left: &Value<D>,
        right: &Value<D>,
    ) -> Option<bool> {
        match (left, right) {
            (Value::Int(left), Value::Int(right)) => {
                let ty = self.int_type(ty);
                typed(left, ty).compare(relation, &typed(right, ty))
            }
            (Value::Float(left), Value::Float(right)) => {
                let [can_hold, can_fail] =
                    [true, false].map(|outcome| left.assume(relation, outcome, right).is_some());
                (can_hold != can_fail).then_some(can_hold)
            }
            _ => self.compare_addresses(relation, ty, left, right),
        }
    }
}

/// Whether converting `value` changes none of its members.
pub fn fits<I: IntDomain>(value: &I, to: IntType) -> bool {
    let (low, high) = value.bounds();
    let is_exact = |ty: IntType| ty != IntType::U128;
    is_exact(value.ty()) && is_exact(to) && to.min() <= low && high <= to.max()
}
