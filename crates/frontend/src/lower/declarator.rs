//! Declarators, type names, and the sizes of the types that they make.

use apoet_ir::{Expr, IntOp, Scalar, Span};
use lang_c::ast::{
    ArraySize, Declarator, DeclaratorKind, DerivedDeclarator, Ellipsis, FunctionDeclarator,
    ParameterDeclaration, PointerQualifier, TypeName,
};
use lang_c::span::Node;

use super::attributes::Attributes;
use super::scope::Binding;
use super::specifiers::{Specifiers, add_qualifier};
use super::{Expression, Lowerer, Lvalue, Purpose, fold};
use crate::error::{Result, fail};
use crate::types::{Kind, Length, Qualifiers, Signature, Type};

pub struct Declared<'s> {
    pub name: Option<&'s str>,
    /// Of the name, if there is one.
    pub span: Span,
    pub ty: Type,
    pub attributes: Attributes<'s>,
}

/// A declarator and those nested in it, from the outside in.
fn nested(outermost: Option<&Node<Declarator>>) -> impl Iterator<Item = &Declarator> {
    std::iter::successors(outermost.map(|node| &node.node), |declarator| match &declarator.kind.node {
        DeclaratorKind::Declarator(inner) => Some(&inner.node),
        _ => None,
    })
}

/// The pointers, arrays and functions of a declarator, in the order in which they apply to the base type.
pub fn derivations(declarator: Option<&Node<Declarator>>) -> impl Iterator<Item = &Node<DerivedDeclarator>> {
    nested(declarator).flat_map(|Declarator { derived, .. }| {
        let pointers =
            derived.iter().take_while(|part| matches!(part.node, DerivedDeclarator::Pointer(_))).count();
        derived[..pointers].iter().chain(derived[pointers..].iter().rev())
    })
}

pub fn declared_name(declarator: &Node<Declarator>) -> Option<&Node<lang_c::ast::Identifier>> {
    match &nested(Some(declarator)).last()?.kind.node {
        DeclaratorKind::Identifier(name) => Some(name),
        _ => None,
    }
}

impl<'s> Lowerer<'s> {
    pub(super) fn declarator(
        &mut self,
        specifiers: &Specifiers<'s>,
        declarator: Option<&Node<Declarator>>,
        whole: Span,
    ) -> Result<Declared<'s>> {
        self.adjusted_declarator(specifiers, declarator, whole, false)
    }

    fn adjusted_declarator(
        &mut self,
        specifiers: &Specifiers<'s>,
        declarator: Option<&Node<Declarator>>,
        whole: Span,
        is_parameter: bool,
    ) -> Result<Declared<'s>> {
        let name = declarator.and_then(declared_name).map(|name| self.map.first(name));
        let span = name.map_or(whole, |name| name.span);
        let mut attributes = specifiers.attributes.clone();
        for level in nested(declarator) {
            self.attributes(&level.extensions, &mut attributes)?;
        }
        let mut ty = self.resized(specifiers.ty.clone(), &attributes, span)?;
        for derivation in derivations(declarator) {
            ty = match &derivation.node {
                DerivedDeclarator::Pointer(parts) | DerivedDeclarator::Block(parts) => {
                    let mut qualifiers = Qualifiers::default();
                    // An alignment here is that of the pointer type, whatever is derived from it.
                    let declared = attributes.aligned.take();
                    for part in parts {
                        match &part.node {
                            PointerQualifier::TypeQualifier(qualifier) => {
                                add_qualifier(&mut qualifiers, &qualifier.node)
                            }
                            PointerQualifier::Extension(extensions) => {
                                self.attributes(extensions, &mut attributes)?
                            }
                        }
                    }
                    let alignment =
                        std::mem::replace(&mut attributes.aligned, declared).map(|bytes| bytes as u32);
                    Type { alignment, ..ty.pointer().qualified(qualifiers) }
                }
                DerivedDeclarator::Array(array) => self.array_type(ty, &array.node.size, span)?,
                _ if matches!(ty.kind, Kind::Array(..) | Kind::Function(_)) => {
                    return fail(span, format!("a function cannot return {}", self.types.describe(&ty)));
                }
                DerivedDeclarator::Function(function) => {
                    self.function_type(ty.unqualified(), &function.node)?
                }
                DerivedDeclarator::KRFunction(_) => ty.unqualified().function_returning(),
            };
        }
        if is_parameter && matches!(ty.kind, Kind::Array(..) | Kind::Function(_)) {
            ty = ty.decayed();
        }
        Ok(Declared { name: name.map(|name| name.text), span, ty, attributes })
    }

    /// A parameter's array or function type becomes a pointer.
    pub(super) fn parameter_declarator(
        &mut self,
        specifiers: &Specifiers<'s>,
        declarator: Option<&Node<Declarator>>,
        whole: Span,
    ) -> Result<Declared<'s>> {
        self.adjusted_declarator(specifiers, declarator, whole, true)
    }

    pub(super) fn parameter(&mut self, parameter: &Node<ParameterDeclaration>) -> Result<Declared<'s>> {
        let mut specifiers = self.specifiers(&parameter.node.specifiers)?;
        self.attributes(&parameter.node.extensions, &mut specifiers.attributes)?;
        self.parameter_declarator(&specifiers, parameter.node.declarator.as_ref(), self.span(parameter))
    }

    pub(super) fn type_name(&mut self, name: &Node<TypeName>) -> Result<Type> {
        let specifiers = self.type_specifiers(&name.node.specifiers)?;
        Ok(self.declarator(&specifiers, name.node.declarator.as_ref(), self.span(name))?.ty)
    }

    fn array_type(&mut self, element: Type, size: &ArraySize, span: Span) -> Result<Type> {
        let length = match size {
            ArraySize::Unknown => Length::Unknown,
            ArraySize::VariableUnknown => {
                Length::Variable(self.code.temporary(Scalar::Int(self.address_type())))
            }
            ArraySize::VariableExpression(length) | ArraySize::StaticExpression(length) => {
                self.length(length)?
            }
        };
        let is_sized = self.types.size(&element).is_some() || element.has_variable_size();
        if !is_sized || element.is_void() || element.signature().is_some() {
            let element = self.types.describe(&element);
            return fail(span, format!("an array cannot hold {element}, whose size is not known"));
        }
        let array = element.array(length);
        if self.types.size(&array) > Some(self.types.max_size()) {
            return fail(span, "this array is larger than any object can be");
        }
        Ok(array)
    }

    fn length(&mut self, length: &Expression) -> Result<Length> {
        let span = self.span(length);
        match self.try_constant(length)? {
            Some((..0, _)) => fail(span, "the length of an array is negative"),
            Some((count, _)) => {
                self.check_folded_length(length)?;
                Ok(Length::Fixed(count.try_into().unwrap_or(u64::MAX)))
            }
            None if self.unit.scopes.is_file_scope() => fail(span, "this must be an integer constant"),
            None => {
                let count = self.value_as(length, &self.types.size_t().into())?;
                let register = self.code.temporary(Scalar::Int(self.address_type()));
                self.code.move_to(register, count, span);
                Ok(Length::Variable(register))
            }
        }
    }

    /// A length that reads a `const` object is computed at run time, where it can overflow.
    fn check_folded_length(&mut self, length: &Expression) -> Result<()> {
        if self.purpose != Purpose::Execution || self.frame.result.is_none() {
            return Ok(());
        }
        let (value, is_pure) = self.without_running(Purpose::Type, |this| this.value(length))?;
        if is_pure && !fold::may_fail(&value.expr) { Ok(()) } else { self.effect(length) }
    }

    fn function_type(&mut self, result: Type, function: &FunctionDeclarator) -> Result<Type> {
        if function.parameters.is_empty() {
            return Ok(result.function_returning());
        }
        self.unit.scopes.push();
        let (parameters, _) = self.without_running(Purpose::Type, |this| {
            let mut types = Vec::new();
            for parameter in &function.parameters {
                let Declared { name, span, ty, .. } = this.parameter(parameter)?;
                if let Some(name) = name {
                    this.unit.scopes.bind(name, Binding::Variable(Lvalue::at(Expr::Null, ty.clone(), span)));
                }
                types.extend(Some(ty).filter(|ty| !ty.is_void()));
            }
            Ok(types)
        })?;
        self.unit.scopes.pop();
        let variadic = function.ellipsis == Ellipsis::Some;
        Ok(Kind::Function(Signature { result, parameters: Some(parameters), variadic }.into()).into())
    }

    pub(super) fn fixed_size(&self, ty: &Type, span: Span) -> Result<u64> {
        match self.types.size(ty) {
            Some(size) => Ok(size),
            None => fail(span, format!("the size of {} is not known", self.types.describe(ty))),
        }
    }

    /// The size in bytes, of the address type.
    pub(super) fn size_expression(&self, ty: &Type, span: Span) -> Result<Expr> {
        let address = self.address_type();
        let (element, count) = match &ty.kind {
            Kind::Array(element, Length::Variable(register)) => (element, Expr::Register(*register)),
            Kind::Array(element, Length::Fixed(count)) => {
                (element, Expr::Int(address, address.wrap((*count).into())))
            }
            _ => return Ok(Expr::Int(address, self.fixed_size(ty, span)?.into())),
        };
        Ok(fold::binary(IntOp::Mul, address, count, self.size_expression(element, span)?))
    }
}
