//! Weak symbols, and symbols that have more than one name.

use apoet_ir::AssumptionKind;
use apoet_ir::{Expr, Initializer, Origin, Span, Terminator};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Lowerer;
use super::attributes::Attributes;
use super::library::is_library_function;
use super::scope::Binding;
use super::symbols::{FunctionRef, ObjectRef, References, Strength, Symbols, Used};
use crate::error::Result;
use crate::syntax::{Outline, Pragmas};
use crate::types::Type;

/// What a unit says of its external names.
#[derive(Default)]
pub struct Linkage<'s> {
    weak: FxHashSet<&'s str>,
    /// The names whose symbol is called something else.
    labels: FxHashMap<&'s str, String>,
    /// Each with whether C99 makes it an external definition.
    inline_definitions: FxHashMap<&'s str, bool>,
    /// They wait for the end of the unit, as a target may be declared later.
    aliases: Vec<Alias<'s>>,
}

struct Alias<'s> {
    name: &'s str,
    target: String,
    strength: Strength,
    /// It is a `weakref`.
    is_optional: bool,
    span: Span,
}

impl<'s> Linkage<'s> {
    pub fn new(outline: &Outline<'s>) -> Self {
        let Pragmas { weak, weak_aliases, renamed, .. } = &outline.pragmas;
        let alias = |&(name, target, span): &(&'s str, &str, Span)| Alias {
            name,
            target: target.to_owned(),
            strength: Strength::Weak,
            is_optional: false,
            span,
        };
        Self {
            weak: weak.iter().copied().collect(),
            labels: renamed.iter().map(|&(name, symbol)| (name, symbol.to_owned())).collect(),
            inline_definitions: outline.inline_definitions(),
            aliases: weak_aliases.iter().map(alias).collect(),
        }
    }

    pub fn symbol_name(&self, name: &str) -> String {
        self.labels.get(name).map_or(name, String::as_str).to_owned()
    }

    pub fn is_weak(&self, name: &str) -> bool {
        self.weak.contains(name)
    }

    pub fn has_external_inline_definition(&self, name: &str) -> bool {
        self.inline_definitions.get(name) == Some(&true)
    }
}

impl<'s> Lowerer<'s> {
    /// Takes note of what a declaration says, before `name` is linked.
    pub(super) fn note_linkage(&mut self, name: &'s str, attributes: &Attributes, span: Span) {
        if attributes.weak {
            self.unit.linkage.weak.insert(name);
        }
        let label = attributes
            .label
            .clone()
            .filter(|label| label != name && !self.is_library_variant(name, label, span));
        let (linkage, is_optional) = (&mut self.unit.linkage, attributes.weak_reference);
        match label {
            // The body here may be a wrapper, which the label is there to get past.
            Some(target) if linkage.inline_definitions.contains_key(target.as_str()) => {
                linkage.aliases.push(Alias {
                    name,
                    target,
                    strength: Strength::InlineOnly,
                    is_optional,
                    span,
                });
            }
            Some(label) => _ = linkage.labels.insert(name, label),
            None => {}
        }
        if let Some(target) = attributes.alias.clone() {
            let strength =
                if is_optional || linkage.is_weak(name) { Strength::Weak } else { Strength::Strong };
            linkage.aliases.push(Alias { name, target, strength, is_optional, span });
        }
    }

    /// Whether a label only picks a variant, such as `__isoc99_scanf` or `fopen64`, of what the
    /// models know by `name`. A preprocessed file may not show that it comes from a system header.
    fn is_library_variant(&self, name: &str, label: &str, span: Span) -> bool {
        let looks_like_one = label.starts_with('_') || label.contains("64");
        !self.user_definitions.contains(label)
            && (self.origin(span) == Origin::SystemHeader
                || looks_like_one && !self.user_definitions.contains(name))
    }

    /// The address of what the current unit calls `name`.
    pub(super) fn refer_to(&mut self, symbol: Used, name: &str) -> Expr {
        let is_weak = self.unit.linkage.is_weak(name);
        let references = self.symbols.references(symbol);
        references.is_declared_weak |= is_weak;
        references.is_required |= !is_weak;
        self.symbols.address(symbol)
    }

    pub(super) fn define_aliases(&mut self) -> Result<()> {
        for alias in std::mem::take(&mut self.unit.linkage.aliases) {
            let [own, target] =
                [alias.name, &alias.target].map(|name| self.unit.scopes.lookup_in_file(name).cloned());
            // A pragma may make an alias that the unit does not declare.
            match own.as_ref().or(target.as_ref()).cloned() {
                Some(Binding::Function(_, ty)) => {
                    let Some(signature) = ty.signature() else { continue };
                    let origin = self.origin(alias.span);
                    let [own, target] =
                        [(own, alias.name), (target, &alias.target)].map(|named| match named {
                            (Some(Binding::Function(function, _)), _) => function,
                            (_, name) => self.external_function(name, signature, alias.span, origin),
                        });
                    self.alias_function(own, target, &alias)?;
                }
                Some(Binding::Object(_, ty)) => self.alias_object(own, target, &ty, &alias)?,
                _ => {}
            }
        }
        Ok(())
    }

    fn alias_function(&mut self, own: FunctionRef, target: FunctionRef, alias: &Alias) -> Result<()> {
        let symbol = self.symbols.function(own);
        let earlier = (symbol.strength, symbol.function.span);
        if self.wins(alias.name, alias.strength, alias.span, earlier)? {
            let real = self.symbols.function(target);
            real.references.is_declared_weak |= alias.is_optional;
            let wrapped = real.is_wrapper.then(|| real.function.name.clone());
            let symbol = self.symbols.function(own);
            (symbol.strength, symbol.function.span, symbol.alias) =
                (alias.strength, alias.span, Some(target));
            (symbol.deferred, symbol.is_wrapper) = (None, false);
            if let Some(name) = wrapped {
                symbol.function.name = name;
            }
        }
        Ok(())
    }

    fn alias_object(
        &mut self,
        own: Option<Binding>,
        target: Option<Binding>,
        ty: &Type,
        alias: &Alias,
    ) -> Result<()> {
        let [own, target] = [(own, alias.name), (target, &alias.target)].map(|named| match named {
            (Some(Binding::Object(object, _)), _) => object,
            (_, name) => self.external_object(name, ty, alias.span),
        });
        let symbol = self.symbols.object(own);
        let earlier = (symbol.strength, symbol.span);
        if self.wins(alias.name, alias.strength, alias.span, earlier)? {
            self.symbols.object(target).references.is_declared_weak |= alias.is_optional;
            let symbol = self.symbols.object(own);
            (symbol.strength, symbol.span, symbol.alias) = (alias.strength, alias.span, Some(target));
            symbol.initializer = None;
            if symbol.external_linkage {
                self.symbols.use_object(own);
            }
        }
        Ok(())
    }

    /// Lets every mention of an alias mean its target, and of a missing weak symbol null.
    pub(super) fn resolve_addresses(&mut self) {
        let (functions, objects) = (self.symbols.used_functions.clone(), self.symbols.used_objects.clone());
        let functions: Vec<_> =
            functions.into_iter().map(|function| self.resolve_function(function)).collect();
        let objects: Vec<_> = objects.into_iter().map(|object| self.resolve_object(object)).collect();
        if functions.iter().chain(&objects).all(Option::is_none) {
            return;
        }
        self.symbols.for_each_expression(|expr| {
            expr.walk_mut(&mut |part| {
                let resolved = match part {
                    Expr::Function(function) => &functions[function.index()],
                    Expr::Global(global) => &objects[global.index()],
                    _ => &None,
                };
                if let Some(resolved) = resolved {
                    *part = resolved.clone();
                }
            });
        });
    }

    /// `None` if the function stands for itself.
    fn resolve_function(&mut self, function: FunctionRef) -> Option<Expr> {
        let target = self.symbols.real_function(function);
        let symbol = self.symbols.function(target);
        let (name, span) = (symbol.function.name.clone(), symbol.function.span);
        let is_in_library = is_library_function(&name)
            || self.models.linked_prefixes.iter().any(|it| name.trim_start_matches('_').starts_with(it));
        if is_missing(symbol.strength, symbol.function.origin, symbol.references) && !is_in_library {
            return Some(self.null_symbol(&name, span));
        }
        (target != function).then(|| self.symbols.address(Used::Function(target)))
    }

    /// `None` if the object stands for itself.
    fn resolve_object(&mut self, object: ObjectRef) -> Option<Expr> {
        let target = self.symbols.real_object(object);
        // Other code reaches the bytes by either name.
        let is_public = std::mem::take(&mut self.symbols.object(object).external_linkage);
        let symbol = self.symbols.object(target);
        symbol.external_linkage |= is_public;
        if is_missing(symbol.strength, symbol.origin, symbol.references) {
            let (name, span) = (symbol.name.clone(), symbol.span);
            return Some(self.null_symbol(&name, span));
        }
        (target != object).then(|| self.symbols.address(Used::Object(target)))
    }

    fn null_symbol(&mut self, name: &str, span: Span) -> Expr {
        let message = format!("no library defines the weak symbol `{name}`, so its address is null");
        self.caveat(AssumptionKind::UndefinedGlobal, message, span);
        Expr::Null
    }
}

/// What a system header declares is in a library.
fn is_missing(strength: Strength, origin: Origin, references: References) -> bool {
    strength == Strength::Undefined
        && origin == Origin::User
        && references.is_declared_weak
        && !references.is_required
}

impl Symbols<'_> {
    /// The end of a chain of aliases. It stops before a wrapper, and a cycle names nothing.
    pub fn real_function(&self, function: FunctionRef) -> FunctionRef {
        let next = |function: &FunctionRef| {
            self.functions[function.index()].alias.filter(|target| !self.functions[target.index()].is_wrapper)
        };
        let mut chain = std::iter::successors(Some(function), next).take(self.functions.len());
        chain.find(|link| next(link).is_none()).unwrap_or(function)
    }

    pub fn real_object(&self, object: ObjectRef) -> ObjectRef {
        let next = |object: &ObjectRef| self.objects[object.index()].alias;
        let mut chain = std::iter::successors(Some(object), next).take(self.objects.len());
        chain.find(|link| next(link).is_none()).unwrap_or(object)
    }

    fn references(&mut self, symbol: Used) -> &mut References {
        match symbol {
            Used::Function(function) => &mut self.function(function).references,
            Used::Object(object) => &mut self.object(object).references,
        }
    }

    fn address(&mut self, symbol: Used) -> Expr {
        match symbol {
            Used::Function(function) => Expr::Function(self.use_function(function)),
            Used::Object(object) => self.use_object(object),
        }
    }

    fn for_each_expression(&mut self, mut visit: impl FnMut(&mut Expr)) {
        let bodies = self.functions.iter_mut().filter_map(|symbol| symbol.function.body.as_mut());
        for block in bodies.flat_map(|body| body.graph.node_weights_mut()) {
            let instructions = block.instructions.iter_mut();
            instructions.flat_map(|(instruction, _)| instruction.operands_mut()).for_each(&mut visit);
            if let Terminator::Branch(value) | Terminator::Return(Some(value)) = &mut block.terminator.0 {
                visit(value);
            }
        }
        for initializer in self.objects.iter_mut().filter_map(|object| object.initializer.as_mut()).flatten()
        {
            if let Initializer::Scalar { value, .. } = initializer {
                visit(value);
            }
        }
    }
}
