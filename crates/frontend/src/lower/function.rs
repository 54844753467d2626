//! Function definitions.

use apoet_ir::{Expr, Instruction, Origin, Register, Scalar, Span, Terminator};
use lang_c::ast::{DerivedDeclarator, FunctionDefinition};
use rustc_hash::FxHashMap;

use super::code::Code;
use super::declarator::{Declared, derivations};
use super::escape::{self, Escapes};
use super::jumps::Jumps;
use super::scope::Binding;
use super::specifiers::Storage;
use super::symbols::{Deferred, FunctionRef, Strength};
use super::{Expression, Home, Lowerer, Lvalue, Purpose, Value};
use crate::error::{Result, fail};
use crate::source::FileKind;
use crate::types::Type;

/// What is known of the function being lowered.
#[derive(Default)]
pub struct Frame<'s> {
    pub name: &'s str,
    /// `None` outside a function.
    pub result: Option<Type>,
    pub jumps: Jumps<'s>,
    /// Compound literals have static storage there.
    pub is_in_static_initializer: bool,
    escapes: Escapes<'s>,
}

impl Frame<'_> {
    pub fn escapes(&self, name: &str, declared_at: Span) -> bool {
        self.escapes.contains(&(name, Some(declared_at)))
    }
}

/// Where a struct or union is returned to.
const RESULT_ADDRESS: Register = Register(0);

impl<'s> Lowerer<'s> {
    pub(super) fn definition(&mut self, definition: FunctionDefinition) -> Result<()> {
        let specifiers = self.specifiers(&definition.specifiers)?;
        let declared =
            self.declarator(&specifiers, Some(&definition.declarator), self.span(&definition.declarator))?;
        let (name, span) = (declared.name.unwrap_or(""), declared.span);
        let Some(signature) = declared.ty.signature().cloned() else {
            return fail(span, format!("`{name}` has a body, but is not a function"));
        };
        let has_symbol = match declared.attributes.gnu_inline || self.unit.dialect.gnu_inline {
            _ if !specifiers.inline => true,
            true => specifiers.storage != Storage::Extern,
            false => self.unit.linkage.has_external_inline_definition(name),
        };
        let Some(function) = self.declare_function(&specifiers, declared, &signature) else { return Ok(()) };
        let (origin, is_in_main_file) = (self.origin(span), self.files.kind(span.file) == FileKind::Main);
        let is_optional = specifiers.inline || specifiers.storage == Storage::Static;
        let symbol = self.symbols.function(function);
        let strength = match origin {
            Origin::Model => Strength::Model,
            Origin::SystemHeader if is_optional => Strength::SystemInline,
            _ if !has_symbol => Strength::InlineOnly,
            _ if self.unit.linkage.is_weak(name) => Strength::Weak,
            _ if specifiers.inline => Strength::Common,
            _ => Strength::Strong,
        };
        let earlier = (symbol.strength, symbol.function.span);
        if !self.wins(name, strength, span, earlier)? {
            return Ok(());
        }
        self.symbols.function_definitions += 1;
        let number = self.symbols.function_definitions;
        let symbol = self.symbols.function(function);
        (symbol.strength, symbol.deferred, symbol.alias) = (strength, None, None);
        (symbol.function.name, symbol.definition) = (name.to_owned(), Some((number, signature.clone())));
        symbol.is_wrapper = !has_symbol && specifiers.storage == Storage::Extern;
        (symbol.function.span, symbol.function.origin) = (span, origin);
        (symbol.function.result, symbol.function.variadic) = (signature.result.scalar(), signature.variadic);
        let result = signature.result.clone();
        let is_wanted = is_in_main_file || origin == Origin::User && !is_optional;
        if is_wanted {
            self.symbols.use_function(function);
        }
        if is_wanted && strength == Strength::Strong {
            return self.function_body(function, &definition, result);
        }
        let deferred =
            Deferred { unit: self.unit_index, definition: definition.into(), result, map: self.map.clone() };
        let symbol = self.symbols.function(function);
        symbol.deferred = Some(deferred);
        if symbol.id.is_some() {
            self.symbols.unresolved.push(super::symbols::Used::Function(function));
        }
        Ok(())
    }

    pub(super) fn function_body(
        &mut self,
        function: FunctionRef,
        definition: &FunctionDefinition,
        result: Type,
    ) -> Result<()> {
        let name =
            super::declarator::declared_name(&definition.declarator).map_or("", |name| self.map.text(name));
        let tokens = self.map.tokens(&definition.statement);
        let end = tokens[tokens.len() - 1].span;
        self.frame = Frame {
            name,
            result: Some(result.clone()),
            jumps: Jumps::new(tokens.iter().any(|token| token.text == "goto" || token.text == "__asm__")),
            is_in_static_initializer: false,
            escapes: escape::find(&definition.statement, &self.map),
        };
        self.code = Code::default();
        self.unit.scopes.push();
        if result.is_aggregate() {
            self.code.temporary(Scalar::Pointer);
        }
        let parameter_count = self.parameters(definition)?;
        self.statement(&definition.statement)?;
        let implicit = result.scalar().filter(|_| name == "main").map(super::fold::zero);
        self.code.stop(Terminator::Return(implicit), end);
        self.resolve_jumps()?;
        self.unit.scopes.pop();
        self.frame = Frame::default();
        self.symbols.function(function).function.body =
            Some(std::mem::take(&mut self.code).finish(parameter_count, end));
        Ok(())
    }

    /// Declares the parameters, and returns how many registers receive arguments.
    fn parameters(&mut self, definition: &FunctionDefinition) -> Result<usize> {
        // Their registers come first, before any that their array lengths need.
        let first = self.code.registers.len();
        match derivations(Some(&definition.declarator)).last().map(|derivation| &derivation.node) {
            Some(DerivedDeclarator::Function(function)) => {
                let mut parameters = &function.node.parameters[..];
                if let [only] = parameters
                    && only.node.declarator.is_none()
                    && self.without_running(Purpose::Type, |this| this.parameter(only))?.0.ty.is_void()
                {
                    parameters = &[];
                }
                parameters.iter().for_each(|_| _ = self.code.temporary(Scalar::Pointer));
                for (position, parameter) in parameters.iter().enumerate() {
                    let declared = self.parameter(parameter)?;
                    self.receive(Register::new(first + position), declared)?;
                }
                Ok(first + parameters.len())
            }
            Some(DerivedDeclarator::KRFunction(names)) => {
                let mut untyped = FxHashMap::default();
                for name in names {
                    untyped.insert(self.map.text(name), self.code.temporary(Scalar::Pointer));
                }
                for declaration in &definition.declarations {
                    let specifiers = self.specifiers(&declaration.node.specifiers)?;
                    for node in &declaration.node.declarators {
                        let declared = self.parameter_declarator(
                            &specifiers,
                            Some(&node.node.declarator),
                            self.span(node),
                        )?;
                        let Some(register) = declared.name.and_then(|name| untyped.remove(name)) else {
                            return fail(declared.span, "this declares no parameter of the function");
                        };
                        self.receive(register, declared)?;
                    }
                }
                for name in names.iter().map(|name| self.map.first(name)).collect::<Vec<_>>() {
                    let Some(register) = untyped.remove(name.text) else { continue };
                    let attributes = Default::default();
                    self.receive(
                        register,
                        Declared { name: Some(name.text), span: name.span, ty: Type::int(), attributes },
                    )?;
                }
                Ok(first + names.len())
            }
            _ => Ok(first),
        }
    }

    /// Makes a variable of the argument that arrives in `register`.
    fn receive(&mut self, register: Register, Declared { name, span, ty, .. }: Declared<'s>) -> Result<()> {
        self.fixed_size(&ty, span)?;
        let passed = self.types.transparent_member(&ty).unwrap_or_else(|| ty.unqualified());
        self.code.registers[register.index()].ty = passed.scalar().unwrap_or(Scalar::Pointer);
        let Some(name) = name else { return Ok(()) };
        let variable = if passed.is_aggregate() {
            Lvalue::at(Expr::Register(register), ty, span)
        } else if ty.is_aggregate() || self.frame.escapes.contains(&(name, None)) {
            let variable = self.allocate(Some(name), ty, true, span)?;
            let first_value = Value::new(Expr::Register(register), passed.clone());
            self.write(Lvalue { ty: passed, ..variable.clone() }, first_value, span)?;
            variable
        } else {
            self.code.registers[register.index()].name = Some(name.to_owned());
            Lvalue::new(Home::Register(register), ty, span)
        };
        self.unit.scopes.bind(name, Binding::Variable(variable));
        Ok(())
    }

    pub(super) fn return_statement(&mut self, value: Option<&Expression>, span: Span) -> Result<()> {
        let result = self.frame.result.clone().unwrap_or_else(Type::void);
        let mut returned = None;
        match value {
            Some(value) if result.is_void() => self.effect(value)?,
            Some(value) if result.is_aggregate() => {
                let (source, size) = (self.value_as(value, &result)?, self.fixed_size(&result, span)?);
                let target = Expr::Register(RESULT_ADDRESS);
                self.code.emit(Instruction::Copy { target, source, size }, self.span(value));
            }
            Some(value) => returned = Some(self.value_as(value, &result)?),
            None => {}
        }
        if self.frame.jumps.must_clean_up() {
            returned = returned.map(|value| self.code.snapshot(value, span));
            self.run_cleanups(None, None, span);
        }
        self.code.stop(Terminator::Return(returned), value.map_or(span, |value| self.span(value)));
        Ok(())
    }
}
