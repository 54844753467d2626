//! Declarations of types, functions and objects.

use apoet_ir::{Expr, Instruction, Local, Origin, Scalar, Span};
use lang_c::ast::{Declaration, DeclarationSpecifier, Initializer, StaticAssert, TypeSpecifier};
use lang_c::span::Node;

use super::declarator::{Declared, declared_name};
use super::initializer::Source;
use super::scope::Binding;
use super::specifiers::{Specifiers, Storage};
use super::symbols::{FunctionRef, ObjectRef, Strength};
use super::{Home, Lowerer, Lvalue, Purpose};
use crate::error::{Result, fail};
use crate::syntax::SHADOWING_PARAMETERS;
use crate::types::{Kind, Signature, Type};

impl<'s> Lowerer<'s> {
    pub(super) fn static_assertion(&mut self, assertion: &Node<StaticAssert>) -> Result<()> {
        if self.constant(&assertion.node.expression)? != 0 {
            return Ok(());
        }
        let message = self.string_text(&assertion.node.message);
        fail(self.span(assertion), format!("static assertion failed: {message}").trim_end_matches([':', ' ']))
    }

    pub(super) fn declaration(&mut self, declaration: &Node<Declaration>) -> Result<()> {
        let Declaration { specifiers, declarators } = &declaration.node;
        match (self.map.text(declaration), &specifiers[..]) {
            (SHADOWING_PARAMETERS, _) => return Ok(()),
            ("__label__", _) => {
                for name in
                    declarators.iter().filter_map(|declarator| declared_name(&declarator.node.declarator))
                {
                    self.frame.jumps.declare_local_label(self.map.text(name));
                }
                return Ok(());
            }
            // `struct tag;` hides the tag of an outer scope.
            (_, [Node { node: DeclarationSpecifier::TypeSpecifier(only), .. }]) if declarators.is_empty() => {
                if let TypeSpecifier::Struct(record) = &only.node {
                    self.declare_record(record);
                }
            }
            _ => {}
        }
        let mut specifiers = self.specifiers(specifiers)?;
        for declarator in declarators {
            let (whole, initializer) = (self.span(declarator), declarator.node.initializer.as_ref());
            if let (true, Some(Node { node: Initializer::Expression(value), .. })) =
                (specifiers.is_inferred, initializer)
            {
                let inferred = self.type_of(value)?.decayed();
                if inferred.is_variably_modified() {
                    self.unsupported("`__auto_type` of a variable-length array", &Type::void(), whole);
                }
                specifiers.ty = inferred.qualified(specifiers.ty.qualifiers);
            }
            let declared = self.declarator(&specifiers, Some(&declarator.node.declarator), whole)?;
            let (name, source) = (declared.name.unwrap_or(""), initializer.map(Source::from));
            if let Some(bytes) = declared.attributes.aligned {
                self.unit.scopes.align(name, bytes);
            }
            match (specifiers.storage, declared.ty.signature().cloned()) {
                (Storage::Typedef, _) => self.typedef(name, declared),
                (_, Some(signature)) => _ = self.declare_function(&specifiers, declared, &signature),
                (Storage::Unspecified, _) if !self.unit.scopes.is_file_scope() => {
                    self.automatic(name, declared, source, whole)?;
                }
                _ => self.static_object(name, &specifiers, declared, source)?,
            }
        }
        Ok(())
    }

    fn typedef(&mut self, name: &'s str, Declared { ty, attributes, .. }: Declared) {
        if let (Kind::Record(id), true) = (&ty.kind, attributes.transparent_union) {
            self.types.make_transparent(*id);
        }
        // A library's name, such as `pthread_mutex_t`, says more than the user's alias for it.
        let is_telling = |earlier: &&std::rc::Rc<str>| {
            ["pthread_", "sem_t", "mtx_t", "cnd_t"].iter().any(|prefix| earlier.starts_with(prefix))
        };
        let shown = ty.name.as_ref().filter(is_telling).cloned().unwrap_or_else(|| name.into());
        let alignment = attributes.aligned.map(|bytes| bytes as u32).or(ty.alignment);
        self.unit.scopes.bind(name, Binding::Typedef(Type { name: Some(shown), alignment, ..ty }));
    }

    /// `None` for a function that has no translation.
    pub(super) fn declare_function(
        &mut self,
        specifiers: &Specifiers,
        Declared { name, span, ty, attributes }: Declared<'s>,
        signature: &Signature,
    ) -> Option<FunctionRef> {
        let name = name?;
        if let Some(construct) =
            attributes.untranslated.or_else(|| self.library_mismatch(name, signature, span))
        {
            self.unit.scopes.bind(name, Binding::Untranslated(construct, ty));
            return None;
        }
        if attributes.overloadable {
            return Some(self.declare_overload(name, ty, signature, span));
        }
        self.note_linkage(name, &attributes, span);
        let (function, ty) =
            self.link_function(name, ty, signature, specifiers.storage == Storage::Static, span);
        self.unit.scopes.bind(name, Binding::Function(function, ty));
        let may_return = self.user_definitions.contains(name);
        let record_sizes = self.record_sizes(signature, span);
        let symbol = self.symbols.function(function);
        if !record_sizes.is_empty() {
            symbol.function.record_sizes = record_sizes;
        }
        symbol.function.no_return |= attributes.no_return && !may_return;
        symbol.function.variadic |= signature.variadic && symbol.function.body.is_none();
        symbol.constructor = symbol.constructor.or(attributes.constructor);
        symbol.destructor = symbol.destructor.or(attributes.destructor);
        Some(function)
    }

    fn declare_overload(
        &mut self,
        name: &'s str,
        ty: Type,
        signature: &Signature,
        span: Span,
    ) -> FunctionRef {
        let mut overloads = match self.unit.scopes.lookup(name) {
            Some(Binding::Overloads(earlier)) => earlier.clone(),
            _ => Vec::new(),
        };
        if let Some(&(same, _)) = overloads.iter().find(|(_, earlier)| earlier.is_compatible(&ty)) {
            return same;
        }
        let function = self.symbols.add_function(name, signature, span, self.origin(span));
        overloads.push((function, ty));
        self.unit.scopes.bind(name, Binding::Overloads(overloads));
        function
    }

    fn static_object(
        &mut self,
        name: &'s str,
        specifiers: &Specifiers,
        Declared { span, ty, attributes, .. }: Declared,
        source: Option<Source>,
    ) -> Result<()> {
        if ty.has_variable_size() {
            return fail(span, format!("`{name}` has static storage, so its size must be constant"));
        }
        let (origin, is_extern) = (self.origin(span), specifiers.storage == Storage::Extern);
        let (object, ty) = match is_extern || self.unit.scopes.is_file_scope() {
            true => {
                self.note_linkage(name, &attributes, span);
                self.link_object(name, ty, specifiers.storage == Storage::Static, span)
            }
            false => (self.symbols.add_object(name, ty.clone(), span, origin), ty),
        };
        self.unit.scopes.bind(name, Binding::Object(object, ty.clone()));
        let symbol = self.symbols.object(object);
        symbol.thread_local |= specifiers.thread_local;
        let strength = match source {
            None if is_extern || attributes.alias.is_some() => return Ok(()),
            _ if self.unit.is_model => Strength::Model,
            _ if symbol.external_linkage && self.unit.linkage.is_weak(name) => Strength::Weak,
            None => Strength::Common,
            Some(_) => Strength::Strong,
        };
        let earlier = (symbol.strength, symbol.span);
        // A declaration without an initialiser may come before the definition.
        let completes = earlier.0 == strength
            && source.is_some()
            && (strength == Strength::Model || symbol.unit == self.unit_index);
        if self.wins(name, strength, span, earlier)? || completes {
            let symbol = self.symbols.object(object);
            (symbol.strength, symbol.span, symbol.origin) = (strength, span, origin);
            (symbol.name, symbol.unit, symbol.alias) = (name.to_owned(), self.unit_index, None);
            let ty = self.define_object(object, ty, source, span)?;
            self.unit.scopes.bind(name, Binding::Object(object, ty));
        }
        if origin == Origin::User && self.purpose != Purpose::Type {
            self.symbols.use_object(object);
        }
        Ok(())
    }

    /// Gives a static object its first value, and returns its completed type.
    pub(super) fn define_object(
        &mut self,
        object: ObjectRef,
        ty: Type,
        source: Option<Source>,
        span: Span,
    ) -> Result<Type> {
        let (ty, initializers, bytes) = match source {
            Some(source) => self.static_initializer(ty, source, span)?,
            None => (ty, Vec::new(), 0),
        };
        let symbol = self.symbols.object(object);
        (symbol.ty, symbol.initializer, symbol.initialized_bytes) = (ty.clone(), Some(initializers), bytes);
        Ok(ty)
    }

    fn automatic(
        &mut self,
        name: &'s str,
        declared: Declared<'s>,
        source: Option<Source>,
        whole: Span,
    ) -> Result<()> {
        let Declared { span, ty, attributes, .. } = declared;
        if ty.is_void() {
            return fail(span, format!("`{name}` is declared `void`"));
        }
        let is_in_memory = attributes.cleanup.is_some() || self.frame.escapes(name, span);
        let mut variable = self.allocate(Some(name), ty, is_in_memory, span)?;
        self.unit.scopes.bind(name, Binding::Variable(variable.clone()));
        match (source, &variable.home) {
            (Some(source), _) => {
                variable = self.initialize(variable, source, whole)?;
                self.unit.scopes.bind(name, Binding::Variable(variable.clone()));
            }
            _ if variable.ty.has_variable_size() => {}
            (None, home) => {
                let size = self.fixed_size(&variable.ty, span)?;
                let forget = match home {
                    Home::Register(register) => Instruction::Forget { result: *register },
                    Home::Memory(address, _) => {
                        Instruction::Clear { target: address.clone(), size, zero: false }
                    }
                };
                if self.frame.jumps.may_repeat() {
                    self.code.emit(forget, span);
                }
            }
        }
        if let Some(function) = attributes.cleanup {
            let function = self.named(function, span)?;
            let function = self.read(function)?;
            let Some(Signature { result, .. }) =
                function.ty.pointee().and_then(Type::signature).map(AsRef::as_ref)
            else {
                return fail(span, "`cleanup` must name a function");
            };
            let mut arguments =
                Vec::from_iter(result.is_aggregate().then(|| self.temporary_object(result, span)));
            arguments.push(self.address_of(variable)?.expr);
            self.frame.jumps.add_cleanup(function.expr, arguments, span);
        }
        Ok(())
    }

    /// Finds a home for a variable or a compound literal. An array of unknown length has no bytes yet.
    pub(super) fn allocate(
        &mut self,
        name: Option<&str>,
        ty: Type,
        is_in_memory: bool,
        span: Span,
    ) -> Result<Lvalue> {
        let home = match (&ty.kind, ty.scalar()) {
            (_, Some(scalar)) if !is_in_memory => Home::Register(self.code.register(name, scalar)),
            (Kind::Array(element, _), _) if ty.has_variable_size() => {
                let (size, element) = (self.size_expression(&ty, span)?, Some(self.types.shape(element)));
                let result = self.code.temporary(Scalar::Pointer);
                self.code.emit(
                    Instruction::StackAllocate { result, size, name: name.map(str::to_owned), element },
                    span,
                );
                Home::Memory(Expr::Register(result), None)
            }
            _ => {
                let (shape, size) = (self.types.shape(&ty), self.types.size(&ty).unwrap_or(0));
                let local = self.code.local(Local { name: name.map(str::to_owned), shape, size, span });
                Home::Memory(Expr::Local(local), None)
            }
        };
        if let Home::Memory(address, _) = &home {
            self.end_with_scope(address);
        }
        Ok(Lvalue::new(home, ty, span))
    }

    /// The address of new memory for an intermediate value.
    pub(super) fn temporary_object(&mut self, ty: &Type, span: Span) -> Expr {
        let (shape, size) = (self.types.shape(ty), self.types.size(ty).unwrap_or(0));
        Expr::Local(self.code.local(Local { name: None, shape, size, span }))
    }
}
