//! The attributes that change what a program means.

use apoet_ir::AssumptionKind;
use apoet_ir::Span;
use lang_c::ast::{self, Extension};
use lang_c::span::Node;

use super::{Expression, Lowerer};
use crate::error::{Result, fail};
use crate::syntax::Attribute;
use crate::types::{Kind, Real, Type};

/// Constructors without a priority run after all others.
const DEFAULT_PRIORITY: i128 = 65_535;
const MAX_ALIGNMENT: i128 = 1 << 28;
const LOADER_SECTIONS: [&str; 5] = [".init_array", ".preinit_array", ".fini_array", ".ctors", ".dtors"];

#[derive(Clone, Default)]
pub struct Attributes<'s> {
    pub aligned: Option<u64>,
    pub packed: bool,
    pub transparent_union: bool,
    /// Of an enumeration.
    pub underlying: Option<Type>,
    pub mode: Option<&'s str>,
    pub vector_bytes: Option<u64>,
    pub vector_elements: Option<u64>,
    pub cleanup: Option<&'s str>,
    pub constructor: Option<i128>,
    pub destructor: Option<i128>,
    pub no_return: bool,
    pub weak: bool,
    /// `alias` only refers to its target, which need not exist.
    pub weak_reference: bool,
    pub gnu_inline: bool,
    pub overloadable: bool,
    pub alias: Option<String>,
    /// The name that `asm` gives to a symbol.
    pub label: Option<String>,
    /// Why calls of this function have no translation.
    pub untranslated: Option<&'static str>,
}

impl<'s> Lowerer<'s> {
    pub(super) fn attributes(
        &mut self,
        extensions: &[Node<Extension>],
        into: &mut Attributes<'s>,
    ) -> Result<()> {
        for extension in extensions {
            let Extension::Attribute(attribute) = &extension.node else { continue };
            let Some(kind) = Attribute::parsed(&attribute.name.node) else { continue };
            match (kind, attribute.arguments.first()) {
                (Attribute::Aligned, None) => {
                    into.aligned = into.aligned.max(Some(self.types.processor.greatest_alignment()))
                }
                (Attribute::Aligned | Attribute::Alignas, Some(argument)) => {
                    into.aligned = into.aligned.max(self.requested_alignment(kind, argument)?);
                }
                (Attribute::Packed, _) => into.packed = true,
                (Attribute::TransparentUnion, _) => into.transparent_union = true,
                (Attribute::Underlying, Some(argument)) => {
                    into.underlying = Some(self.unevaluated_type(argument)?)
                }
                (Attribute::Mode, Some(argument)) => {
                    into.mode = Some(self.map.text(argument).trim_matches('_'))
                }
                (Attribute::VectorSize, Some(argument)) => {
                    into.vector_bytes = Some(self.constant(argument)? as u64)
                }
                (Attribute::ExtVectorType, Some(argument)) => {
                    into.vector_elements = Some(self.constant(argument)? as u64)
                }
                (Attribute::Cleanup, Some(argument)) => {
                    into.cleanup = Some(self.map.text(argument));
                    if self.unit.dialect.unwinds {
                        self.unwound_cleanup = self.unwound_cleanup.or(Some(self.span(argument)));
                    }
                }
                (Attribute::Constructor, argument) => into.constructor = Some(self.priority(argument)?),
                (Attribute::Destructor, argument) => into.destructor = Some(self.priority(argument)?),
                (Attribute::Noreturn, _) => into.no_return = true,
                (Attribute::Weak, _) => into.weak = true,
                (Attribute::Alias, Some(argument)) => into.alias = Some(self.string_text(argument)),
                (Attribute::Weakref, argument) => {
                    into.weak_reference = true;
                    into.alias = argument.map(|argument| self.string_text(argument)).or(into.alias.take());
                }
                (Attribute::GnuInline, _) => into.gnu_inline = true,
                (Attribute::Label, Some(argument)) => into.label = Some(self.string_text(argument)),
                (Attribute::Section, Some(argument)) => {
                    let name = self.string_text(argument);
                    if LOADER_SECTIONS.iter().any(|section| name.starts_with(section)) {
                        self.caveat(
                            AssumptionKind::LinkerSection,
                            format!("the functions listed in `{name}` are not run"),
                            self.span(argument),
                        );
                    }
                }
                (Attribute::Overloadable, _) => into.overloadable = true,
                (Attribute::Nested, _) => into.untranslated = Some("nested function"),
                (Attribute::Ifunc, _) => into.untranslated = Some("indirect function (`ifunc`)"),
                (_, None) => {}
            }
        }
        Ok(())
    }

    fn priority(&mut self, argument: Option<&Expression>) -> Result<i128> {
        argument.map_or(Ok(DEFAULT_PRIORITY), |argument| self.constant(argument))
    }

    fn requested_alignment(&mut self, attribute: Attribute, argument: &Expression) -> Result<Option<u64>> {
        let bytes = match (&argument.node, attribute) {
            (ast::Expression::SizeOfVal(operand), Attribute::Alignas) => self.constant(&operand.node.0)?,
            (_, Attribute::Alignas) => {
                let ty = self.unevaluated_type(argument)?;
                self.types.alignment(&ty).into()
            }
            _ => self.constant(argument)?,
        };
        match bytes {
            0 => Ok(None),
            1..=MAX_ALIGNMENT if bytes.count_ones() == 1 => Ok(Some(bytes as u64)),
            _ => fail(self.span(argument), "an alignment must be a power of two, of at most 2^28"),
        }
    }

    /// `ty` as `mode` and `vector_size` change it.
    pub(super) fn resized(&self, mut ty: Type, attributes: &Attributes, span: Span) -> Result<Type> {
        if let Some(mode) = attributes.mode {
            let integer = |bits| {
                let signed = ty.integer().is_none_or(|integer| integer.machine.signed);
                Kind::Integer(self.types.integer_of_width(bits, signed))
            };
            let kind = match mode {
                _ if ty.pointee().is_some() => ty.kind.clone(),
                "QI" | "byte" => integer(8),
                "HI" => integer(16),
                "SI" => integer(32),
                "DI" => integer(64),
                "TI" => integer(128),
                "word" | "pointer" | "unwind_word" => integer(self.address_type().bits),
                "SF" => Kind::Real(Real::Float),
                "DF" => Kind::Real(Real::Double),
                "XF" => Kind::Real(Real::LongDouble),
                "TF" => Kind::Real(Real::Quad),
                "SC" => Kind::Complex(Real::Float),
                "DC" => Kind::Complex(Real::Double),
                "XC" => Kind::Complex(Real::LongDouble),
                "TC" => Kind::Complex(Real::Quad),
                _ => return fail(span, format!("the machine mode `{mode}` is not supported")),
            };
            ty = Type { kind, name: None, ..ty };
        }
        let element = self.types.size(&ty).unwrap_or(1).max(1);
        match attributes.vector_elements.or(attributes.vector_bytes.map(|bytes| bytes / element)) {
            None => Ok(ty),
            Some(count @ 1..=0x10000) => {
                let vector = Kind::Vector(ty.unqualified().into(), count.next_power_of_two());
                Ok(Type::from(vector).qualified(ty.qualifiers))
            }
            Some(_) => fail(span, "a vector must have from 1 to 65,536 elements"),
        }
    }
}
