//! `array[index]`, and the bounds of arrays that are only a part of their object.

use apoet_ir::{Expr, Instruction, Span};
use lang_c::ast::BinaryOperatorExpression;

use super::code::InstructionId;
use super::{Expression, Lowerer, Lvalue, Operand, Position, Purpose, Value};
use crate::error::Result;
use crate::types::{Kind, Length};

/// A check that an index names an element. It is emitted before the use of the element is known.
#[derive(Clone, Debug)]
pub struct IndexCheck {
    instruction: InstructionId,
    length: u64,
}

/// What is lost of an array when it decays.
#[derive(Default)]
struct Array {
    /// Only if the end of the array is not that of its object, so that no access would show it.
    length: Option<u64>,
    index_checks: Vec<IndexCheck>,
}

impl Lowerer<'_> {
    pub(super) fn subscript(&mut self, operands: &BinaryOperatorExpression, span: Span) -> Result<Lvalue> {
        let (mut left, left_array) = self.value_and_array(&operands.lhs)?;
        left.expr = self.hold(left.expr, std::slice::from_ref(&operands.rhs), self.span(&operands.lhs));
        if let Kind::Vector(element, _) = &left.ty.kind {
            left.ty = Kind::Pointer(element.clone()).into();
        }
        let (right, right_array) = self.value_and_array(&operands.rhs)?;
        let (base, mut array, index) =
            if right.ty.pointee().is_some() { (right, right_array, left) } else { (left, left_array, right) };
        if let Some(Array { length: Some(length), index_checks }) = &mut array
            && index.ty.integer().is_some()
            && self.purpose == Purpose::Execution
            && !matches!(index.expr, Expr::Int(_, constant) if (0..(*length).into()).contains(&constant))
        {
            index_checks.push(IndexCheck { instruction: self.code.next_instruction(), length: *length });
            self.code.emit(Instruction::CheckIndex { index: index.expr.clone(), last: *length - 1 }, span);
        }
        let address = self.advance(base, index, false, span)?;
        let element = self.dereference(address, span)?;
        Ok(match array {
            Some(Array { index_checks, .. }) => Lvalue { position: Position::Inner, index_checks, ..element },
            None => element,
        })
    }

    /// `*pointer`.
    pub(super) fn indirection(&mut self, pointer: &Expression, span: Span) -> Result<Lvalue> {
        let (pointer, array) = self.value_and_array(pointer)?;
        Ok(Lvalue {
            index_checks: array.unwrap_or_default().index_checks,
            ..self.dereference(pointer, span)?
        })
    }

    /// Where only an address is wanted, each index may be the one past the end.
    pub(super) fn allow_past_the_end(&mut self, checks: &[IndexCheck]) {
        for check in checks {
            if let Instruction::CheckIndex { last, .. } = self.code.instruction(check.instruction) {
                *last = check.length;
            }
        }
    }

    fn value_and_array(&mut self, expression: &Expression) -> Result<(Value, Option<Array>)> {
        let (mut operand, mut array) = (self.operand(expression)?, None);
        if let Operand::Lvalue(lvalue) = &mut operand
            && matches!(lvalue.ty.kind, Kind::Array(..) | Kind::Vector(..))
        {
            let length = match (&lvalue.ty.kind, lvalue.position) {
                (_, Position::Whole | Position::Tail) => None,
                (&(Kind::Array(_, Length::Fixed(length @ 1..)) | Kind::Vector(_, length)), _) => Some(length),
                _ => None,
            };
            let index_checks = std::mem::take(&mut lvalue.index_checks);
            array = Some(Array { length: length.filter(|_| !self.unit.is_model), index_checks });
        }
        Ok((self.read(operand)?, array))
    }
}
