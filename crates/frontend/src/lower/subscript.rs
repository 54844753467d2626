//! `array[index]`, and the bounds of arrays that are only a part of their object.

use apoet_ir::{Expr, Instruction, Span};
use lang_c::ast::{BinaryOperator, BinaryOperatorExpression, Expression as E, MemberOperator, UnaryOperator};

use super::{Expression, Home, Lowerer, Lvalue, Operand, Purpose, Value};
use crate::error::Result;
use crate::types::{Kind, Length};

/// The operands, if the expression is a subscript.
pub fn operands(expression: &Expression) -> Option<&BinaryOperatorExpression> {
    match &expression.node {
        E::BinaryOperator(binary) if binary.node.operator.node == BinaryOperator::Index => Some(&binary.node),
        _ => None,
    }
}

/// Whether it is a name, followed only by `.member` and `[index]`.
fn is_part_of_variable(mut expression: &Expression) -> bool {
    loop {
        expression = match (&expression.node, operands(expression)) {
            (E::Member(member), _) if member.node.operator.node == MemberOperator::Direct => {
                &member.node.expression
            }
            (_, Some(operands)) => &operands.lhs,
            (other, None) => return matches!(other, E::Identifier(_)),
        };
    }
}

fn is_in_variable(mut address: &Expr) -> bool {
    while let Expr::Offset { base, .. } = address {
        address = base;
    }
    matches!(address, Expr::Local(_) | Expr::Global(_))
}

impl Lowerer<'_> {
    /// With `is_only_addressed`, the element may be the one past the end.
    pub(super) fn subscript(
        &mut self,
        operands: &BinaryOperatorExpression,
        is_only_addressed: bool,
        span: Span,
    ) -> Result<Lvalue> {
        let (array, length) = self.subscripted(&operands.lhs)?;
        let base = self.read(array)?;
        let mut base = Value {
            expr: self.hold(base.expr, std::slice::from_ref(&operands.rhs), self.span(&operands.lhs)),
            ..base
        };
        if let Kind::Vector(element, _) = &base.ty.kind {
            base.ty = Kind::Pointer(element.clone()).into();
        }
        let index = self.value(&operands.rhs)?;
        let (base, index) = if index.ty.pointee().is_some() { (index, base) } else { (base, index) };
        let is_row = base.ty.pointee().is_some_and(|element| matches!(element.kind, Kind::Array(..)));
        if let (Some(length), Some(_), Purpose::Execution) = (length, index.ty.integer(), self.purpose) {
            let last = length - u64::from(!is_only_addressed && !is_row);
            if !matches!(index.expr, Expr::Int(_, constant) if (0..=last.into()).contains(&constant)) {
                self.code.emit(Instruction::CheckIndex { index: index.expr.clone(), last }, span);
            }
        }
        let element = self.advance(base, index, false, span)?;
        self.dereference(element, span)
    }

    /// Also gives the length of an array whose end is not that of its object, so that no access would show it.
    fn subscripted(&mut self, array: &Expression) -> Result<(Operand, Option<u64>)> {
        let (operand, is_inner) = match &array.node {
            E::Member(member) => {
                let (member, is_followed) =
                    self.member_and_whether_followed(&member.node, self.span(array))?;
                let is_declared = is_part_of_variable(array)
                    && matches!(&member.home, Home::Memory(address, _) if is_in_variable(address));
                (Operand::Lvalue(member), is_followed || is_declared)
            }
            E::UnaryOperator(unary) if unary.node.operator.node == UnaryOperator::Indirection => {
                (self.operand(array)?, true)
            }
            _ if operands(array).is_some() => (self.operand(array)?, true),
            _ => (Operand::Value(self.value(array)?), false),
        };
        let length = match operand.ty().kind {
            Kind::Array(_, Length::Fixed(length @ 1..)) if is_inner && !self.unit.is_model => Some(length),
            _ => None,
        };
        Ok((operand, length))
    }
}
