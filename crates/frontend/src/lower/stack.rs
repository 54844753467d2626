//! What a function finds or makes on its stack: variadic arguments, and `alloca`.

use apoet_ir::{Instruction, Scalar, Span, VARIADIC_SLOT};
use lang_c::ast::VaArgExpression;

use super::convert::promoted_argument_type;
use super::{Expression, Home, Lowerer, Lvalue, Value, fold};
use crate::error::{Result, fail};
use crate::types::Type;

impl Lowerer<'_> {
    /// The word of a `va_list` that points to the next argument.
    pub(super) fn variadic_cursor(&mut self, list: &Expression) -> Result<Lvalue> {
        let (span, cursor) = (self.span(list), Type::void().pointer());
        if self.types.va_list.pointee().is_some() {
            let list = self.lvalue(list)?;
            return if list.ty.pointee().is_some() { Ok(list) } else { fail(span, "this is no `va_list`") };
        }
        let address = match self.types.va_list.clone() {
            record if record.is_aggregate() => self.value_as(list, &record)?,
            _ => self.value_as(list, &cursor)?,
        };
        Ok(Lvalue::at(self.code.share(address, span), cursor, span))
    }

    pub(super) fn next_variadic_argument(&mut self, node: &VaArgExpression, span: Span) -> Result<Value> {
        let (cursor, ty) = (self.variadic_cursor(&node.va_list)?, self.type_name(&node.type_name)?.decayed());
        let slot = self.load(cursor.clone())?.expr;
        let slot = if matches!(cursor.home, Home::Register(_)) {
            self.code.snapshot(slot, span)
        } else {
            self.code.share(slot, span)
        };
        self.write(cursor.clone(), Value::new(fold::offset(slot.clone(), VARIADIC_SLOT), cursor.ty), span)?;
        let passed = if ty.is_aggregate() { ty.clone().pointer() } else { promoted_argument_type(&ty) };
        let value = self.load(Lvalue::at(slot, passed, span))?;
        if ty.is_aggregate() { Ok(Value::new(value.expr, ty)) } else { self.convert(value, &ty, span) }
    }

    /// `alloca`.
    pub(super) fn stack_allocate(&mut self, size: &Expression, span: Span) -> Result<Value> {
        let size = self.value_as(size, &self.types.size_t().into())?;
        let allocate = |result| Instruction::StackAllocate { result, size, name: None, element: None };
        Ok(Value::new(self.code.produce(Scalar::Pointer, span, allocate), Type::void().pointer()))
    }
}
