//! The code that runs before and after the entry function.

use std::rc::Rc;

use apoet_ir::{Expr, FunctionId, Origin, Scalar, Span, Terminator};

use super::symbols::{FunctionRef, FunctionSymbol};
use super::{Lowerer, Value};
use crate::types::{Signature, Type};

pub const DESTRUCTORS: &str = "__apoet_destructors";

fn procedure() -> Signature {
    Signature { result: Type::void(), parameters: None, variadic: false }
}

impl<'s> Lowerer<'s> {
    pub(super) fn generate_start(&mut self, entry: FunctionRef, signature: &Signature) -> FunctionId {
        let span = self.symbols.function(entry).function.span;
        self.code = Default::default();
        // glibc gives constructors the arguments of `main`.
        let mut process = Vec::new();
        for (constructor, signature) in self.by_priority(|symbol| symbol.constructor) {
            let arguments = self.start_arguments(constructor, &signature, Some(&mut process), span);
            self.call_for_effect(constructor, arguments, &signature, span);
        }
        let is_main = self.symbols.function(entry).function.name == "main";
        let arguments = self.start_arguments(entry, signature, is_main.then_some(&mut process), span);
        let callee = Expr::Function(self.symbols.use_function(entry));
        let result = self.emit_call(callee, arguments, &signature.result, span);
        let status = match result.ty.integer() {
            Some(ty) => super::fold::int_cast(ty.machine, apoet_ir::IntType::I32, result.expr),
            None => Value::int(0).expr,
        };
        self.call_runtime("exit", Type::void(), vec![status], span);
        let start = self.symbols.add_function("__apoet_start", &procedure(), span, Origin::Model);
        self.finish_generated(start, span);
        self.symbols.use_function(start)
    }

    /// `process` keeps the arguments of the process that are made so far, if the function takes those.
    fn start_arguments(
        &mut self,
        function: FunctionRef,
        signature: &Signature,
        mut process: Option<&mut Vec<Expr>>,
        span: Span,
    ) -> Vec<Expr> {
        let mut arguments = Vec::new();
        for (position, parameter) in self.parameter_types(function, signature).iter().enumerate() {
            arguments.push(match (parameter.scalar(), position, process.as_deref_mut()) {
                (_, 0, Some(process)) | (Some(Scalar::Pointer), 1, Some(process)) => {
                    if process.len() == position {
                        let (maker, ty) = if position == 0 {
                            ("__apoet_argc", Type::int())
                        } else {
                            ("__apoet_argv", Type::void().pointer())
                        };
                        process.push(self.call_runtime(maker, ty, process.clone(), span));
                    }
                    process[position].clone()
                }
                (Some(Scalar::Pointer), ..) => {
                    self.call_runtime("__apoet_library_pointer", Type::void().pointer(), Vec::new(), span)
                }
                (Some(scalar), ..) => Expr::Register(self.code.temporary(scalar)),
                (None, ..) => self.temporary_object(parameter, span),
            });
        }
        arguments
    }

    /// An old-style definition has no prototype, but its registers tell enough.
    fn parameter_types(&mut self, function: FunctionRef, signature: &Signature) -> Vec<Type> {
        if let Some(parameters) = &signature.parameters {
            return parameters.clone();
        }
        let Some(body) = &self.symbols.functions[function.index()].function.body else { return Vec::new() };
        let registers = body.registers[..body.parameter_count].iter();
        let type_of = |scalar| match scalar {
            Scalar::Int(int) => self.types.integer_of_width(int.bits, int.signed).into(),
            Scalar::Float(_) => crate::types::Real::Double.into(),
            Scalar::Pointer => Type::void().pointer(),
        };
        registers
            .skip(usize::from(signature.result.is_aggregate()))
            .map(|register| type_of(register.ty))
            .collect()
    }

    pub(super) fn generate_destructors(&mut self, function: FunctionRef) {
        let span = self.symbols.function(function).function.span;
        self.code = Default::default();
        for (destructor, signature) in self.by_priority(|symbol| symbol.destructor).into_iter().rev() {
            self.call_for_effect(destructor, Vec::new(), &signature, span);
        }
        self.finish_generated(function, span);
    }

    /// Those of one priority come in the order of their definitions.
    fn by_priority(
        &self,
        priority: fn(&FunctionSymbol) -> Option<i128>,
    ) -> Vec<(FunctionRef, Rc<Signature>)> {
        let mut ranked = Vec::new();
        for (index, symbol) in self.symbols.functions.iter().enumerate() {
            let Some(priority) = priority(symbol) else { continue };
            let (number, signature) =
                symbol.definition.clone().unwrap_or_else(|| (usize::MAX, Rc::new(procedure())));
            ranked.push(((priority, number), FunctionRef::new(index), signature));
        }
        ranked.sort_by_key(|&(rank, ..)| rank);
        ranked.into_iter().map(|(_, function, signature)| (function, signature)).collect()
    }

    fn call_for_effect(
        &mut self,
        function: FunctionRef,
        arguments: Vec<Expr>,
        signature: &Signature,
        span: Span,
    ) {
        let callee = Expr::Function(self.symbols.use_function(function));
        let result = self.emit_call(callee, arguments, &signature.result, span);
        self.discard(result, span);
    }

    /// Calls a function that the models or the semantics provide.
    pub(super) fn call_runtime(
        &mut self,
        name: &'s str,
        result: Type,
        arguments: Vec<Expr>,
        span: Span,
    ) -> Expr {
        let signature = Signature { result, parameters: None, variadic: false };
        let function = self.external_function(name, &signature, span, Origin::SystemHeader);
        let callee = Expr::Function(self.symbols.use_function(function));
        self.emit_call(callee, arguments, &signature.result, span).expr
    }

    fn finish_generated(&mut self, function: FunctionRef, span: Span) {
        self.code.stop(Terminator::Return(None), span);
        let function = &mut self.symbols.function(function).function;
        function.origin = Origin::Model;
        function.body = Some(std::mem::take(&mut self.code).finish(0, span));
    }
}
