//! The functions and static objects of the whole program. Only those in use get an index in the IR.

use std::rc::Rc;

use apoet_ir::{Expr, Function, FunctionId, GlobalId, Initializer, Origin, Span, handle};
use lang_c::ast::FunctionDefinition;
use rustc_hash::FxHashMap;

use super::Lowerer;
use super::scope::Binding;
use crate::error::{Result, fail};
use crate::syntax::TokenMap;
use crate::types::{Signature, Type};

handle! {
    FunctionRef
}
handle! {
    ObjectRef
}

/// Of two definitions of one name, the stronger is linked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Strength {
    Undefined,
    /// An inline or `static` function of a system header.
    SystemInline,
    Model,
    /// An inline function that a compiler makes no symbol for.
    InlineOnly,
    Weak,
    /// An object without an initialiser, or an inline function that has a symbol. Several may meet.
    Common,
    Strong,
}

pub struct FunctionSymbol<'s> {
    pub function: Function,
    pub id: Option<FunctionId>,
    pub strength: Strength,
    /// A definition that is lowered only if the function is used.
    pub deferred: Option<Deferred<'s>>,
    /// The function that this is another name for.
    pub alias: Option<FunctionRef>,
    pub references: References,
    /// The number of its definition among all, and the type that it has there.
    pub definition: Option<(usize, Rc<Signature>)>,
    pub constructor: Option<i128>,
    pub destructor: Option<i128>,
    /// Its body is `extern inline`, and so stands in front of the real function, which an alias means.
    pub is_wrapper: bool,
}

/// How the units refer to a symbol.
#[derive(Clone, Copy, Default)]
pub struct References {
    pub is_declared_weak: bool,
    /// A unit uses it without declaring it weak, so something must define it.
    pub is_required: bool,
}

pub struct Deferred<'s> {
    pub unit: usize,
    pub definition: Box<FunctionDefinition>,
    pub result: Type,
    pub map: Rc<TokenMap<'s>>,
}

pub struct ObjectSymbol {
    pub name: String,
    pub ty: Type,
    pub span: Span,
    pub origin: Origin,
    pub external_linkage: bool,
    pub thread_local: bool,
    pub id: Option<GlobalId>,
    pub strength: Strength,
    /// The unit of the definition.
    pub unit: usize,
    /// The object that this is another name for.
    pub alias: Option<ObjectRef>,
    pub references: References,
    pub initializer: Option<Vec<Initializer>>,
    /// Past the type's size if a flexible array member is initialised.
    pub initialized_bytes: u64,
}

impl ObjectSymbol {
    /// The first value, if that is one scalar and no later unit can replace it.
    pub fn sole_scalar(&self) -> Option<&Expr> {
        match self.initializer.as_deref()? {
            [Initializer::Scalar { value, .. }] => Some(value).filter(|_| self.strength != Strength::Weak),
            _ => None,
        }
    }
}

/// A symbol in use, in the order of first use.
#[derive(Clone, Copy)]
pub enum Used {
    Function(FunctionRef),
    Object(ObjectRef),
}

/// An external name, and whether it is the models' own, because the user defines the name too.
type LinkName = (String, bool);

#[derive(Default)]
pub struct Symbols<'s> {
    pub functions: Vec<FunctionSymbol<'s>>,
    pub objects: Vec<ObjectSymbol>,
    pub used_functions: Vec<FunctionRef>,
    pub used_objects: Vec<ObjectRef>,
    /// What the linker has yet to find a definition for.
    pub unresolved: Vec<Used>,
    pub external_functions: FxHashMap<LinkName, FunctionRef>,
    pub external_objects: FxHashMap<LinkName, ObjectRef>,
    pub function_definitions: usize,
    /// String literals, by the size of an element and their bytes.
    pub strings: FxHashMap<(u64, Vec<u8>), ObjectRef>,
}

impl<'s> Symbols<'s> {
    pub fn function(&mut self, function: FunctionRef) -> &mut FunctionSymbol<'s> {
        &mut self.functions[function.index()]
    }

    pub fn object(&mut self, object: ObjectRef) -> &mut ObjectSymbol {
        &mut self.objects[object.index()]
    }

    pub fn use_function(&mut self, function: FunctionRef) -> FunctionId {
        *self.functions[function.index()].id.get_or_insert_with(|| {
            self.unresolved.push(Used::Function(function));
            self.used_functions.push(function);
            FunctionId::new(self.used_functions.len() - 1)
        })
    }

    /// The object's address.
    pub fn use_object(&mut self, object: ObjectRef) -> Expr {
        Expr::Global(*self.objects[object.index()].id.get_or_insert_with(|| {
            self.unresolved.push(Used::Object(object));
            self.used_objects.push(object);
            GlobalId::new(self.used_objects.len() - 1)
        }))
    }

    pub fn add_function(
        &mut self,
        name: &str,
        signature: &Signature,
        span: Span,
        origin: Origin,
    ) -> FunctionRef {
        let function = Function {
            name: name.to_owned(),
            span,
            origin,
            declared_by: origin,
            external_linkage: false,
            result: signature.result.scalar(),
            returns_aggregate: signature.result.is_aggregate(),
            variadic: signature.variadic,
            no_return: false,
            record_sizes: Vec::new(),
            body: None,
        };
        self.functions.push(FunctionSymbol {
            function,
            id: None,
            strength: Strength::Undefined,
            deferred: None,
            alias: None,
            constructor: None,
            destructor: None,
            references: References::default(),
            definition: None,
            is_wrapper: false,
        });
        FunctionRef::new(self.functions.len() - 1)
    }

    pub fn add_object(&mut self, name: &str, ty: Type, span: Span, origin: Origin) -> ObjectRef {
        self.objects.push(ObjectSymbol {
            name: name.to_owned(),
            ty,
            span,
            origin,
            external_linkage: false,
            thread_local: false,
            id: None,
            strength: Strength::Undefined,
            unit: 0,
            alias: None,
            references: References::default(),
            initializer: None,
            initialized_bytes: 0,
        });
        ObjectRef::new(self.objects.len() - 1)
    }
}

impl<'s> Lowerer<'s> {
    /// How the current unit links to `name`, whose shared symbol is defined this strongly.
    fn link_name(&self, name: &str, shared: Option<Strength>) -> LinkName {
        let is_own =
            self.unit.is_model && shared > Some(Strength::Model) && self.model_definitions.contains(name);
        (name.to_owned(), is_own)
    }

    pub(super) fn external_function(
        &mut self,
        name: &str,
        signature: &Signature,
        span: Span,
        origin: Origin,
    ) -> FunctionRef {
        let name = &self.unit.linkage.symbol_name(name);
        let shared = self.symbols.external_functions.get(&(name.clone(), false));
        let key = self.link_name(name, shared.map(|shared| self.symbols.functions[shared.index()].strength));
        if let Some(&known) = self.symbols.external_functions.get(&key) {
            let symbol = self.symbols.function(known);
            if symbol.strength == Strength::Undefined && origin == Origin::SystemHeader {
                (symbol.function.origin, symbol.function.span) = (origin, span);
                symbol.function.declared_by = origin;
            }
            return known;
        }
        let function = self.symbols.add_function(name, signature, span, origin);
        self.symbols.function(function).function.external_linkage = !key.1;
        self.symbols.external_functions.insert(key, function);
        function
    }

    /// The function that a declaration of `name` refers to, with what is known of its type by now.
    pub(super) fn link_function(
        &mut self,
        name: &'s str,
        ty: Type,
        signature: &Signature,
        is_static: bool,
        span: Span,
    ) -> (FunctionRef, Type) {
        let origin = self.origin(span);
        // A model takes the place of a system header's `static inline` function too.
        let is_static =
            is_static && !(origin == Origin::SystemHeader && self.model_definitions.contains(name));
        let earlier = match self.unit.scopes.lookup_in_file(name) {
            Some(Binding::Function(function, earlier)) => Some((*function, earlier.clone())),
            _ => None,
        };
        let function = match earlier {
            Some((function, _)) if !self.symbols.function(function).function.external_linkage => function,
            None if is_static => self.symbols.add_function(name, signature, span, origin),
            _ => self.external_function(name, signature, span, origin),
        };
        (function, if let Some((_, earlier)) = earlier { ty.composite(&earlier) } else { ty })
    }

    /// The object that a declaration of `name` refers to, with what is known of its type by now.
    pub(super) fn link_object(
        &mut self,
        name: &'s str,
        ty: Type,
        is_static: bool,
        span: Span,
    ) -> (ObjectRef, Type) {
        let origin = self.origin(span);
        let earlier = match self.unit.scopes.lookup_in_file(name) {
            Some(Binding::Object(object, earlier)) => Some((*object, earlier.clone())),
            _ => None,
        };
        let ty = if let Some((_, earlier)) = &earlier { ty.composite(earlier) } else { ty };
        let object = match earlier {
            Some((object, _)) if !self.symbols.object(object).external_linkage => object,
            None if is_static => self.symbols.add_object(name, ty.clone(), span, origin),
            _ => self.external_object(name, &ty, span),
        };
        let is_complete = self.types.size(&self.symbols.objects[object.index()].ty).is_some();
        let symbol = self.symbols.object(object);
        if !is_complete {
            symbol.ty = ty.clone();
        }
        if symbol.strength == Strength::Undefined && origin == Origin::SystemHeader {
            symbol.origin = origin;
        }
        (object, ty)
    }

    pub(super) fn external_object(&mut self, name: &str, ty: &Type, span: Span) -> ObjectRef {
        let name = &self.unit.linkage.symbol_name(name);
        let shared = self.symbols.external_objects.get(&(name.clone(), false));
        let key = self.link_name(name, shared.map(|shared| self.symbols.objects[shared.index()].strength));
        if let Some(&known) = self.symbols.external_objects.get(&key) {
            return known;
        }
        let object = self.symbols.add_object(name, ty.clone(), span, self.origin(span));
        self.symbols.object(object).external_linkage = !key.1;
        self.symbols.external_objects.insert(key, object);
        object
    }

    /// Whether a definition at `span` replaces the `earlier` one.
    pub(super) fn wins(
        &self,
        name: &str,
        now: Strength,
        span: Span,
        earlier: (Strength, Span),
    ) -> Result<bool> {
        if now == Strength::Strong && earlier.0 == Strength::Strong {
            let (file, line) = (self.files.path(earlier.1.file), earlier.1.line);
            return fail(span, format!("`{name}` is defined twice: first at {file}:{line}"));
        }
        Ok(now > earlier.0)
    }
}
