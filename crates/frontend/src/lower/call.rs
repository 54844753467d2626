//! Calls.

use apoet_ir::{Expr, Instruction, Origin, Span, Terminator};
use lang_c::ast::{self, CallExpression};

use super::convert::promoted_argument_type;
use super::scope::Binding;
use super::symbols::{FunctionRef, Used};
use super::{Expression, Lowerer, Lvalue, Operand, Value};
use crate::error::{Result, fail};
use crate::types::{Kind, Signature, Type};

impl<'s> Lowerer<'s> {
    pub(super) fn call(&mut self, call: &CallExpression, span: Span) -> Result<Operand> {
        let arguments = &call.arguments[..];
        if let ast::Expression::Identifier(name) = &call.callee.node {
            let name = self.map.text(name);
            if let Some(result) = self.builtin(name, arguments, span)? {
                return Ok(result);
            }
            match self.unit.scopes.lookup(name) {
                None => return self.call_library(name, arguments.iter().collect(), span).map(Operand::Value),
                Some(Binding::Overloads(overloads)) => {
                    if let Some(callee) = self.overload(overloads.clone(), arguments)? {
                        return self.call_value(callee, arguments.iter().collect(), span).map(Operand::Value);
                    }
                }
                Some(_) => {}
            }
        }
        let callee = self.value_before(&call.callee, arguments)?;
        self.call_value(callee, arguments.iter().collect(), span).map(Operand::Value)
    }

    /// The overload that takes the arguments as they are, or else as they are promoted.
    fn overload(
        &mut self,
        overloads: Vec<(FunctionRef, Type)>,
        arguments: &[Expression],
    ) -> Result<Option<Value>> {
        let exact = arguments
            .iter()
            .map(|argument| Ok(self.type_of(argument)?.decayed()))
            .collect::<Result<Vec<_>>>()?;
        let promoted: Vec<_> = exact.iter().map(promoted_argument_type).collect();
        let taking = |given: &[Type]| {
            overloads.iter().find(|(_, ty)| {
                let parameters =
                    ty.signature().and_then(|signature| signature.parameters.as_deref()).unwrap_or(&[]);
                parameters.len() == given.len()
                    && parameters.iter().zip(given).all(|(a, b)| a.is_compatible_unqualified(b))
            })
        };
        let chosen = taking(&exact).or_else(|| taking(&promoted));
        Ok(chosen.map(|(function, ty)| {
            Value::new(Expr::Function(self.symbols.use_function(*function)), ty.decayed())
        }))
    }

    /// Calls the function that has `name` at file scope, declaring it if need be.
    pub(super) fn call_library(
        &mut self,
        name: &'s str,
        arguments: Vec<&Expression>,
        span: Span,
    ) -> Result<Value> {
        let (function, ty) = match self.unit.scopes.lookup_in_file(name) {
            Some(Binding::Function(function, ty)) => (*function, ty.clone()),
            _ => {
                let known = self.library_signature(name);
                let origin = if known.is_some() { Origin::SystemHeader } else { self.origin(span) };
                let signature =
                    known.unwrap_or(Signature { result: Type::int(), parameters: None, variadic: false });
                (
                    self.external_function(name, &signature, span, origin),
                    Kind::Function(signature.into()).into(),
                )
            }
        };
        let callee = Value::new(self.refer_to(Used::Function(function), name), ty.pointer());
        self.call_value(callee, arguments, span)
    }

    pub(super) fn call_value(
        &mut self,
        callee: Value,
        arguments: Vec<&Expression>,
        span: Span,
    ) -> Result<Value> {
        let Some(signature) = callee.ty.pointee().and_then(Type::signature) else {
            return fail(span, format!("cannot call {}", self.types.describe(&callee.ty)));
        };
        let (mut passed, mut copies) = (Vec::new(), Vec::new());
        for (position, argument) in arguments.iter().enumerate() {
            let parameter = signature.parameters.as_ref().and_then(|parameters| parameters.get(position));
            let (value, is_copy) = self.argument(argument, parameter)?;
            copies.extend(is_copy.then(|| value.clone()));
            let later = arguments.get(position + 1).zip(arguments.last());
            let later =
                later.map(|(next, last)| [next, last].map(|node| lang_c::span::Node::new((), node.span)));
            passed.push(self.hold(
                value,
                later.as_ref().map_or(&[], |bounds| &bounds[..]),
                self.span(argument),
            ));
        }
        if signature.result.is_aggregate() {
            self.fixed_size(&signature.result, span)?;
        }
        let never_returns = matches!(callee.expr, Expr::Function(id)
            if self.symbols.functions[self.symbols.used_functions[id.index()].index()].function.no_return);
        let result =
            self.emit_call(callee.expr, passed, &self.types.completed(signature.result.clone()), span);
        copies.into_iter().for_each(|copy| self.code.emit(Instruction::EndLifetime(copy), span));
        if never_returns {
            self.code.stop(Terminator::Unreachable, span);
        }
        Ok(result)
    }

    /// Also says whether it is the address of a copy, which is the callee's parameter.
    fn argument(&mut self, argument: &Expression, parameter: Option<&Type>) -> Result<(Expr, bool)> {
        let (mut value, span) = (self.value(argument)?, self.span(argument));
        let mut ty = parameter
            .map_or_else(|| promoted_argument_type(&value.ty), |ty| self.types.completed(ty.clone()));
        if let Some(member) = self.types.transparent_member(&ty) {
            if value.ty.is_aggregate() {
                value = self.load(Lvalue::at(value.expr, member.clone(), span))?;
            }
            ty = member;
        }
        if ty.is_void() {
            return fail(span, "this has no value, because its type is `void`");
        }
        let value = self.convert(value, &ty, span)?;
        Ok(if ty.is_aggregate() { (self.copied(value, span)?.expr, true) } else { (value.expr, false) })
    }

    pub(super) fn emit_call(
        &mut self,
        callee: Expr,
        mut arguments: Vec<Expr>,
        ty: &Type,
        span: Span,
    ) -> Value {
        let mut expr = Expr::Null;
        if ty.is_aggregate() {
            expr = self.temporary_object(ty, span);
            arguments.insert(0, expr.clone());
        }
        let call = |result| Instruction::Call { result, callee, arguments, result_shape: None };
        match ty.scalar() {
            Some(scalar) => expr = self.code.produce(scalar, span, |result| call(Some(result))),
            None => self.code.emit(call(None), span),
        }
        Value::new(expr, ty.clone())
    }
}
