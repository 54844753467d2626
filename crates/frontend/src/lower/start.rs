//! The code that runs before and after the entry function.

use apoet_ir::{Expr, FunctionId, Instruction, Origin, Scalar, Span, Terminator};

use super::symbols::{FunctionRef, FunctionSymbol};
use super::{Lowerer, Value};
use crate::types::{Signature, Type};

pub const DESTRUCTORS: &str = "__apoet_destructors";

impl<'s> Lowerer<'s> {
    pub(super) fn generate_start(&mut self, entry: FunctionRef, signature: &Signature) -> FunctionId {
        let span = self.symbols.function(entry).function.span;
        self.code = Default::default();
        for constructor in self.by_priority(|symbol| symbol.constructor) {
            self.call_without_arguments(constructor, span);
        }
        let is_main = self.symbols.function(entry).function.name == "main";
        let mut arguments = Vec::new();
        for (position, parameter) in self.entry_parameters(entry, signature).iter().enumerate() {
            arguments.push(match parameter.scalar() {
                _ if is_main && position == 0 => {
                    self.call_runtime("__apoet_argc", Type::int(), Vec::new(), span)
                }
                Some(Scalar::Pointer) if is_main && position == 1 => {
                    self.call_runtime("__apoet_argv", Type::void().pointer(), arguments.clone(), span)
                }
                Some(Scalar::Pointer) => {
                    self.call_runtime("__apoet_library_pointer", Type::void().pointer(), Vec::new(), span)
                }
                Some(scalar) => Expr::Register(self.code.temporary(scalar)),
                None => self.temporary_object(parameter, span),
            });
        }
        let callee = Expr::Function(self.symbols.use_function(entry));
        let result = self.emit_call(callee, arguments, &signature.result, span);
        let status = match result.ty.integer() {
            Some(ty) => super::fold::int_cast(ty.machine, apoet_ir::IntType::I32, result.expr),
            None => Value::int(0).expr,
        };
        self.call_runtime("exit", Type::void(), vec![status], span);
        let nothing = Signature { result: Type::void(), parameters: None, variadic: false };
        let start = self.symbols.add_function("__apoet_start", &nothing, span, Origin::Model);
        self.finish_generated(start, span);
        self.symbols.use_function(start)
    }

    /// An old-style definition has no prototype, but its registers tell enough.
    fn entry_parameters(&mut self, entry: FunctionRef, signature: &Signature) -> Vec<Type> {
        if let Some(parameters) = &signature.parameters {
            return parameters.clone();
        }
        let Some(body) = &self.symbols.functions[entry.index()].function.body else { return Vec::new() };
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
        for destructor in self.by_priority(|symbol| symbol.destructor).into_iter().rev() {
            self.call_without_arguments(destructor, span);
        }
        self.finish_generated(function, span);
    }

    fn by_priority(&self, priority: fn(&FunctionSymbol) -> Option<i128>) -> Vec<FunctionRef> {
        let symbols = self.symbols.functions.iter().enumerate();
        let mut ranked: Vec<_> =
            symbols.filter_map(|(index, symbol)| Some((priority(symbol)?, index))).collect();
        ranked.sort_unstable();
        ranked.into_iter().map(|(_, index)| FunctionRef::new(index)).collect()
    }

    fn call_without_arguments(&mut self, function: FunctionRef, span: Span) {
        let callee = Expr::Function(self.symbols.use_function(function));
        self.code.emit(
            Instruction::Call { result: None, callee, arguments: Vec::new(), result_shape: None },
            span,
        );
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
