//! The part of a declaration that comes before its declarators.

use apoet_ir::{IntType, Span};
use lang_c::ast::{
    self, DeclarationSpecifier, Extension, FunctionSpecifier, SpecifierQualifier, StorageClassSpecifier,
    TypeOf, TypeQualifier, TypeSpecifier,
};
use lang_c::span::Node;

use super::attributes::Attributes;
use super::scope::Binding;
use super::{Expression, Lowerer, Purpose};
use crate::error::{Result, fail};
use crate::target::Processor;
use crate::types::{Integer, Kind, Qualifiers, Rank, Real, Type, Types};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Storage {
    Unspecified,
    Typedef,
    Extern,
    Static,
}

pub struct Specifiers<'s> {
    pub ty: Type,
    /// The initialiser decides the type, and `ty` has only its qualifiers.
    pub is_inferred: bool,
    pub storage: Storage,
    pub thread_local: bool,
    pub inline: bool,
    pub attributes: Attributes<'s>,
}

/// One of the specifiers of a declaration, a member or a type name.
#[derive(Clone, Copy)]
enum Part<'a> {
    Type(&'a Node<TypeSpecifier>),
    Qualifier(&'a TypeQualifier),
    Attributes(&'a [Node<Extension>]),
    Other(&'a DeclarationSpecifier),
}

pub fn add_qualifier(qualifiers: &mut Qualifiers, qualifier: &TypeQualifier) {
    qualifiers.constant |= *qualifier == TypeQualifier::Const;
    qualifiers.volatile |= *qualifier == TypeQualifier::Volatile;
    qualifiers.atomic |= *qualifier == TypeQualifier::Atomic;
}

impl<'s> Lowerer<'s> {
    pub(super) fn specifiers(&mut self, nodes: &[Node<DeclarationSpecifier>]) -> Result<Specifiers<'s>> {
        let parts = nodes.iter().map(|node| match &node.node {
            DeclarationSpecifier::TypeSpecifier(specifier) => Part::Type(specifier),
            DeclarationSpecifier::TypeQualifier(qualifier) => Part::Qualifier(&qualifier.node),
            DeclarationSpecifier::Extension(extensions) => Part::Attributes(extensions),
            other => Part::Other(other),
        });
        self.read_specifiers(&parts.collect::<Vec<_>>())
    }

    pub(super) fn type_specifiers(&mut self, nodes: &[Node<SpecifierQualifier>]) -> Result<Specifiers<'s>> {
        let parts = nodes.iter().map(|node| match &node.node {
            SpecifierQualifier::TypeSpecifier(specifier) => Part::Type(specifier),
            SpecifierQualifier::TypeQualifier(qualifier) => Part::Qualifier(&qualifier.node),
            SpecifierQualifier::Extension(extensions) => Part::Attributes(extensions),
        });
        self.read_specifiers(&parts.collect::<Vec<_>>())
    }

    fn read_specifiers(&mut self, mut parts: &[Part]) -> Result<Specifiers<'s>> {
        let mut read = Specifiers {
            ty: Type::int(),
            is_inferred: false,
            storage: Storage::Unspecified,
            thread_local: false,
            inline: false,
            attributes: Attributes::default(),
        };
        let (mut qualifiers, mut words, mut has_auto) = (Qualifiers::default(), Vec::new(), false);
        let mut named = None;
        while let Some((&part, rest)) = parts.split_first() {
            parts = rest;
            match part {
                Part::Type(specifier) if specifier.node == TypeSpecifier::Int => {
                    words.push(self.map.text(specifier))
                }
                Part::Type(specifier) => named = Some(self.named_type(specifier, &mut parts)?),
                Part::Qualifier(qualifier) => add_qualifier(&mut qualifiers, qualifier),
                Part::Attributes(extensions) => self.attributes(extensions, &mut read.attributes)?,
                Part::Other(DeclarationSpecifier::StorageClass(class)) => match class.node {
                    StorageClassSpecifier::Typedef => read.storage = Storage::Typedef,
                    StorageClassSpecifier::Extern => read.storage = Storage::Extern,
                    StorageClassSpecifier::Static => read.storage = Storage::Static,
                    StorageClassSpecifier::ThreadLocal => read.thread_local = true,
                    StorageClassSpecifier::Auto => has_auto = true,
                    StorageClassSpecifier::Register => {}
                },
                Part::Other(DeclarationSpecifier::Function(specifier)) => match specifier.node {
                    FunctionSpecifier::Inline => read.inline = true,
                    FunctionSpecifier::Noreturn => read.attributes.no_return = true,
                },
                Part::Other(_) => {}
            }
        }
        read.is_inferred = words == ["__auto_type"] || has_auto && words == [""] && self.unit.dialect.c23;
        let ty = match named {
            Some(Type { kind: Kind::Integer(mut integer), .. }) if words.contains(&"unsigned") => {
                integer.machine.signed = false;
                integer.into()
            }
            Some(ty) => ty,
            None => self.basic_type(&words),
        };
        let says_signed = ty.says_signed || words.contains(&"signed");
        read.ty = Type { says_signed, ..ty.qualified(qualifiers) };
        Ok(read)
    }

    pub(super) fn char_type(&self) -> Integer {
        self.types.integer(Rank::PlainChar, !self.unit.dialect.unsigned_char)
    }

    fn basic_type(&self, words: &[&str]) -> Type {
        let has = |word| words.contains(&word);
        let longs = words.iter().filter(|&&word| word == "long").count();
        let real = words.iter().find_map(|&word| match word {
            "double" if longs > 0 => Some(Real::LongDouble),
            "float" | "_Float32" => Some(Real::Float),
            "double" | "_Float64" | "_Float32x" => Some(Real::Double),
            "_Float64x" | "__float80" => Some(Real::LongDouble),
            "_Float128" | "__float128" => Some(Real::Quad),
            _ => None,
        });
        let real = real.map(|real| self.types.real(real));
        if has("_Complex") {
            let parts: Vec<_> = words.iter().copied().filter(|&word| word != "_Complex").collect();
            return match real.or(parts.is_empty().then_some(Real::Double)) {
                Some(real) => Kind::Complex(real).into(),
                None => Kind::Foreign(
                    "complex integer",
                    2 * self.types.size(&self.basic_type(&parts)).unwrap_or(0),
                )
                .into(),
            };
        }
        let rank = match (real, words.first().copied().unwrap_or("")) {
            (Some(real), _) => return real.into(),
            (_, "void") => return Type::void(),
            (_, "_Bool") => return Type::bool(),
            (_, "_Float16" | "__fp16" | "__bf16") => {
                return Kind::Foreign("half-precision floating point", 2).into();
            }
            (_, "_Decimal32") => return Kind::Foreign("decimal floating point", 4).into(),
            (_, "_Decimal64") => return Kind::Foreign("decimal floating point", 8).into(),
            (_, "_Decimal128") => return Kind::Foreign("decimal floating point", 16).into(),
            (_, word) if word.ends_with("va_list") => return self.va_list_type(),
            _ if has("char") && !has("signed") && !has("unsigned") => return self.char_type().into(),
            _ if has("char") => Rank::Char,
            _ if has("short") => Rank::Short,
            _ if has("__int128") || has("__int128_t") || has("__uint128_t") => Rank::Int128,
            _ => [Rank::Int, Rank::Long, Rank::LongLong][longs.min(2)],
        };
        self.types.integer(rank, !has("unsigned") && !has("__uint128_t")).into()
    }

    /// Where it is a struct, `-fpack-struct=N` holds for it too.
    fn va_list_type(&self) -> Type {
        let Types { processor, va_list, .. } = &self.types;
        let is_record = va_list.pointee().is_none() || *processor == Processor::Arm;
        let pack = self.unit.dialect.pack.filter(|&pack| is_record && pack < self.types.alignment(va_list));
        Type { alignment: pack.map(|pack| pack as u32), ..va_list.clone() }
    }

    fn named_type(&mut self, specifier: &Node<TypeSpecifier>, following: &mut &[Part]) -> Result<Type> {
        let is_definition = match &specifier.node {
            TypeSpecifier::Struct(record) => record.node.declarations.is_some(),
            TypeSpecifier::Enum(enumeration) => !enumeration.node.enumerators.is_empty(),
            _ => false,
        };
        // Attributes right after the closing brace belong to the type, but `_Alignas` does not.
        let mut attributes = Attributes::default();
        while let (true, [Part::Attributes(extensions), rest @ ..]) = (is_definition, *following)
            && !matches!(&extensions[0].node, Extension::Attribute(first) if first.name.node == "alignas")
        {
            self.attributes(extensions, &mut attributes)?;
            *following = rest;
        }
        let span = self.span(specifier);
        match &specifier.node {
            TypeSpecifier::Struct(record) => self.record_type(record, &attributes),
            TypeSpecifier::Enum(enumeration) => self.enumeration_type(enumeration, &attributes),
            TypeSpecifier::Atomic(name) => {
                Ok(self.type_name(name)?.qualified(Qualifiers { atomic: true, ..Qualifiers::default() }))
            }
            TypeSpecifier::TypeOf(operator) => {
                let ty = match &operator.node {
                    TypeOf::Expression(operand) => {
                        self.type_operator(self.map.text(specifier), operand, span)?
                    }
                    TypeOf::Type(name) => self.type_name(name)?,
                };
                Ok(Type { says_signed: false, ..ty })
            }
            _ => match self.unit.scopes.lookup(self.map.text(specifier)) {
                Some(Binding::Typedef(ty)) => Ok(self.types.completed(ty.clone())),
                _ => fail(span, format!("`{}` names no type", self.map.text(specifier))),
            },
        }
    }

    fn type_operator(&mut self, keyword: &str, operand: &Expression, span: Span) -> Result<Type> {
        match (keyword, &operand.node) {
            ("_BitInt", ast::Expression::SizeOfVal(width)) => match self.constant(&width.node.0)? {
                bits @ 2..=128 => Ok(Integer::new(Rank::BitPrecise, IntType::signed(bits as u8)).into()),
                1 => Ok(Type::bool()),
                bits @ 129..=0xffff => {
                    Ok(Kind::Foreign("integer of over 128 bits", (bits as u64).div_ceil(64) * 8).into())
                }
                _ => fail(span, "this width of `_BitInt` is out of range"),
            },
            ("__typeof_unqual__", _) => {
                Ok(self.operand_type(operand, Type::is_variably_modified)?.unqualified())
            }
            _ => self.operand_type(operand, Type::is_variably_modified),
        }
    }

    /// The type that `sizeof` is applied to in `wrapped`. An expression there runs if its type `is_evaluated`.
    pub(super) fn operand_type(
        &mut self,
        wrapped: &Expression,
        is_evaluated: fn(&Type) -> bool,
    ) -> Result<Type> {
        match &wrapped.node {
            ast::Expression::SizeOfTy(operand) => self.type_name(&operand.node.0),
            ast::Expression::SizeOfVal(operand) => match self.type_of(&operand.node.0)? {
                ty if is_evaluated(&ty) => Ok(self.operand(&operand.node.0)?.ty().clone()),
                ty => Ok(ty),
            },
            _ => fail(self.span(wrapped), "expected a type or an expression"),
        }
    }

    /// As [`Self::operand_type`], where not even the length of an array is computed.
    pub(super) fn unevaluated_type(&mut self, wrapped: &Expression) -> Result<Type> {
        Ok(self.without_running(Purpose::Type, |this| this.operand_type(wrapped, |_| false))?.0)
    }
}
