//! `&&`, `||` and `?:`, which evaluate only some of their operands.

use apoet_ir::{Expr, IntType, Scalar, Span};
use lang_c::ast::{self, BinaryOperator, ConditionalExpression, UnaryOperator};
use lang_c::span::Node;

use super::code::BlockId;
use super::{Expression, Lowerer, Value, fold};
use crate::error::{Result, fail};
use crate::syntax::TokenKind;
use crate::types::Type;

/// Whether it is `!`, `&&` or `||`, whose value no conversion changes.
fn is_logical(expression: &Expression) -> bool {
    match &expression.node {
        ast::Expression::UnaryOperator(unary) => unary.node.operator.node == UnaryOperator::Negate,
        ast::Expression::BinaryOperator(binary) => {
            matches!(binary.node.operator.node, BinaryOperator::LogicalAnd | BinaryOperator::LogicalOr)
        }
        _ => false,
    }
}

impl Lowerer<'_> {
    pub(super) fn branch_on(&mut self, condition: &Expression, yes: BlockId, no: BlockId) -> Result<()> {
        if let Some(holds) = self.test(condition, yes, no)? {
            self.code.jump(if holds { yes } else { no }, self.span(condition));
        }
        Ok(())
    }

    /// Whether this is what `assert` does when its condition is false.
    pub(super) fn fails_assertion<T>(&self, code: &Node<T>) -> bool {
        let first = self.map.tokens(code).iter().find(|token| token.text != "(");
        first.is_some_and(|token| self.models.assertion_failures.contains(&token.text))
    }

    /// What follows an assertion that is constantly false stays, so that it can be told from dead code.
    pub(super) fn branch_on_asserted(
        &mut self,
        condition: &Expression,
        yes: BlockId,
        no: BlockId,
    ) -> Result<()> {
        match self.test(condition, yes, no)? {
            Some(true) => self.code.jump(yes, self.span(condition)),
            Some(false) => self.code.branch_never(yes, no, self.span(condition)),
            None => {}
        }
        Ok(())
    }

    /// Branches, unless the outcome is a constant: then that is returned, and the block stays open.
    fn test(&mut self, condition: &Expression, yes: BlockId, no: BlockId) -> Result<Option<bool>> {
        match &condition.node {
            ast::Expression::UnaryOperator(unary) if unary.node.operator.node == UnaryOperator::Negate => {
                return Ok(self.test(&unary.node.operand, no, yes)?.map(|holds| !holds));
            }
            ast::Expression::BinaryOperator(binary) => match binary.node.operator.node {
                BinaryOperator::LogicalAnd => return self.test_both(&binary.node, true, yes, no),
                BinaryOperator::LogicalOr => return self.test_both(&binary.node, false, yes, no),
                _ => {}
            },
            ast::Expression::Conditional(choice) if !self.omits_operand(&choice.node) => {
                return self.test_choice(&choice.node, yes, no);
            }
            ast::Expression::Call(call) if self.map.text(&call.node.callee) == "__builtin_expect" => {
                if let [likely, Expression { node: ast::Expression::Constant(_), .. }] =
                    &call.node.arguments[..]
                    && is_logical(likely)
                {
                    return self.test(likely, yes, no);
                }
            }
            _ => {}
        }
        let value = self.value(condition)?;
        self.test_value(value, yes, no, self.span(condition))
    }

    fn test_value(&mut self, value: Value, yes: BlockId, no: BlockId, span: Span) -> Result<Option<bool>> {
        match self.truth(value, span)? {
            Expr::Int(_, value) => Ok(Some(value != 0)),
            truth => {
                self.code.branch(truth, yes, no, span);
                Ok(None)
            }
        }
    }

    /// The right operand is tested if the left one comes out as `goes_on`.
    fn test_both(
        &mut self,
        operands: &ast::BinaryOperatorExpression,
        goes_on: bool,
        yes: BlockId,
        no: BlockId,
    ) -> Result<Option<bool>> {
        let right = self.code.block();
        if !goes_on && self.fails_assertion(&operands.rhs) {
            self.branch_on_asserted(&operands.lhs, yes, right)?;
            self.code.switch_to(right);
            return self.branch_on(&operands.rhs, yes, no).map(|()| None);
        }
        match if goes_on {
            self.test(&operands.lhs, right, no)?
        } else {
            self.test(&operands.lhs, yes, right)?
        } {
            Some(holds) if holds == goes_on => self.test(&operands.rhs, yes, no),
            Some(holds) => self.dead(|this| this.test(&operands.rhs, yes, no)).map(|_| Some(holds)),
            None => {
                self.code.switch_to(right);
                self.branch_on(&operands.rhs, yes, no).map(|()| None)
            }
        }
    }

    /// Whether this is `a ?: b`.
    fn omits_operand(&self, choice: &ConditionalExpression) -> bool {
        self.map.first(&choice.then_expression).kind == TokenKind::Filler
    }

    fn test_choice(
        &mut self,
        choice: &ConditionalExpression,
        yes: BlockId,
        no: BlockId,
    ) -> Result<Option<bool>> {
        let arms =
            [(self.code.block(), &choice.then_expression), (self.code.block(), &choice.else_expression)];
        if let Some(holds) = self.test(&choice.condition, arms[0].0, arms[1].0)? {
            self.dead(|this| this.test(arms[usize::from(holds)].1, yes, no))?;
            return self.test(arms[usize::from(!holds)].1, yes, no);
        }
        for (block, arm) in arms {
            self.code.switch_to(block);
            self.branch_on(arm, yes, no)?;
        }
        Ok(None)
    }

    /// Lowers code that nothing leads to.
    fn dead<T>(&mut self, lower: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let live = self.code.suspend();
        let result = lower(self);
        self.code.switch_to(live);
        result
    }

    /// `&&` or `||` outside a condition.
    pub(super) fn logical(&mut self, expression: &Expression, is_used: bool) -> Result<Value> {
        let (span, [yes, no, end]) = (self.span(expression), [(); 3].map(|()| self.code.block()));
        if let Some(holds) = self.test(expression, yes, no)? {
            return Ok(Value::int(holds));
        }
        let result = is_used.then(|| self.code.temporary(Scalar::Int(IntType::I32)));
        for (block, value) in [(yes, 1), (no, 0)] {
            self.code.switch_to(block);
            result.into_iter().for_each(|result| self.code.assign(result, Value::int(value).expr, span));
            self.code.jump(end, span);
        }
        self.code.switch_to(end);
        Ok(result.map_or_else(Value::void, |result| Value::new(Expr::Register(result), Type::int())))
    }

    pub(super) fn conditional(
        &mut self,
        choice: &ConditionalExpression,
        is_used: bool,
        span: Span,
    ) -> Result<Value> {
        let [yes, no, end] = [(); 3].map(|()| self.code.block());
        // In `a ?: b`, the condition is also the first operand.
        let mut tested = None;
        let outcome = if self.omits_operand(choice) {
            let value = self.value(&choice.condition)?;
            let value = Value { expr: self.code.share(value.expr, span), ..value };
            tested = Some(value.clone());
            self.test_value(value, yes, no, self.span(&choice.condition))?
        } else if self.fails_assertion(&choice.else_expression) {
            self.branch_on_asserted(&choice.condition, yes, no).map(|()| None)?
        } else {
            self.test(&choice.condition, yes, no)?
        };
        let here = self.code.suspend();
        // Each arm's block stays open until the other's type is known.
        let mut lower_arm = |is_then: bool, arm: &Expression| {
            self.code.switch_to(if outcome == Some(is_then) {
                here
            } else if is_then {
                yes
            } else {
                no
            });
            let value = match tested.take() {
                Some(value) => value,
                None if is_used => self.value(arm)?,
                None => self.effect(arm).map(|()| Value::void())?,
            };
            Ok((self.code.suspend(), value, self.span(arm)))
        };
        let arms = [lower_arm(true, &choice.then_expression)?, lower_arm(false, &choice.else_expression)?];
        let ty = self.common_type_of_arms(&arms[0].1, &arms[1].1, span)?;
        if let Some(holds) = outcome {
            let (block, value, span) = arms[usize::from(!holds)].clone();
            self.code.switch_to(block);
            return self.convert(value, &ty, span);
        }
        let result = (!ty.is_void()).then(|| self.code.temporary(ty.scalar().unwrap_or(Scalar::Pointer)));
        for (block, value, span) in arms {
            self.code.switch_to(block);
            let value = self.convert(value, &ty, span)?.expr;
            result.into_iter().for_each(|result| self.code.assign(result, value.clone(), span));
            self.code.jump(end, span);
        }
        self.code.switch_to(end);
        Ok(Value::new(result.map_or(fold::zero(Scalar::Pointer), Expr::Register), ty))
    }

    fn common_type_of_arms(&self, a: &Value, b: &Value, span: Span) -> Result<Type> {
        let is_null_constant =
            |value: &Value| value.expr == Expr::Null && value.ty.pointee().is_some_and(Type::is_void);
        Ok(match (a.ty.pointee(), b.ty.pointee()) {
            _ if a.ty.is_void() || b.ty.is_void() => Type::void(),
            (Some(_), _) if is_null_constant(b) || b.ty.integer().is_some() => a.ty.clone(),
            (_, Some(_)) if is_null_constant(a) || a.ty.integer().is_some() => b.ty.clone(),
            (Some(x), Some(y)) => {
                let pointee =
                    if x.is_compatible_unqualified(y) { x.clone().composite(y) } else { Type::void() };
                pointee.qualified(x.qualifiers).qualified(y.qualifiers).pointer()
            }
            _ => match super::convert::common_arithmetic_type(&a.ty, &b.ty) {
                Some(ty) => ty,
                None if a.ty.is_compatible_unqualified(&b.ty) || a.ty.untranslated().is_some() => {
                    a.ty.clone()
                }
                None if b.ty.untranslated().is_some() => b.ty.clone(),
                None => {
                    let [a, b] = [a, b].map(|value| self.types.describe(&value.ty));
                    return fail(span, format!("`?:` cannot choose between {a} and {b}"));
                }
            },
        })
    }
}
