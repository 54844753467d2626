//! Structs, unions and enumerations.

use lang_c::ast::{EnumType, StructDeclaration, StructField, StructKind, StructType};
use lang_c::span::Node;

use super::attributes::Attributes;
use super::scope::Binding;
use super::{Expression, Lowerer, Value};
use crate::error::{Result, fail};
use crate::types::{DeclaredField, Integer, Kind, Length, RecordId, RecordRules, Type};

impl<'s> Lowerer<'s> {
    pub(super) fn record_type(&mut self, record: &Node<StructType>, attributes: &Attributes) -> Result<Type> {
        let tag = record.node.identifier.as_ref().map(|tag| self.map.text(tag));
        let Some(members) = &record.node.declarations else {
            let known = tag.and_then(|tag| self.unit.scopes.lookup_tag(tag)).cloned();
            return Ok(known.unwrap_or_else(|| Kind::Record(self.declare_record(record)).into()));
        };
        let id = self.declare_record(record);
        let mut fields = Vec::new();
        for member in members {
            match &member.node {
                StructDeclaration::Field(field) => self.fields(field, &mut fields)?,
                StructDeclaration::StaticAssert(assertion) => self.static_assertion(assertion)?,
            }
        }
        let pragma =
            self.map.tokens(record).last().map(|brace| u64::from(brace.pack)).filter(|&pack| pack > 0);
        let dialect = self.unit.dialect;
        let rules = RecordRules {
            packed: attributes.packed || dialect.packed,
            aligned: attributes.aligned,
            pack: pragma.filter(|_| !dialect.packed).or(dialect.pack),
            pack_of_empty: dialect.pack,
        };
        if self.types.define_record(id, fields, &rules).is_none() {
            return fail(self.span(record), "this type is larger than any object can be");
        }
        if attributes.transparent_union {
            self.types.make_transparent(id);
        }
        Ok(Kind::Record(id).into())
    }

    /// The incomplete record that has this tag in the innermost scope.
    pub(super) fn declare_record(&mut self, record: &Node<StructType>) -> RecordId {
        let tag = record.node.identifier.as_ref().map(|tag| self.map.text(tag));
        if let Some(&Type { kind: Kind::Record(id), .. }) =
            tag.and_then(|tag| self.unit.scopes.lookup_innermost_tag(tag))
            && (self.types.record(id).layout.is_none() || record.node.declarations.is_none())
        {
            return id;
        }
        let id = self.types.declare_record(tag, record.node.kind.node == StructKind::Union);
        if let Some(tag) = tag {
            self.unit.scopes.bind_tag(tag, Kind::Record(id).into());
        }
        id
    }

    fn fields(&mut self, field: &Node<StructField>, fields: &mut Vec<DeclaredField>) -> Result<()> {
        let specifiers = self.type_specifiers(&field.node.specifiers)?;
        let is_anonymous = self.types.layout(&specifiers.ty).is_some()
            && (self.unit.dialect.microsoft_members || self.types.name(&specifiers.ty).is_none());
        if field.node.declarators.is_empty() && is_anonymous {
            let Attributes { aligned, packed, .. } = specifiers.attributes;
            fields.push(DeclaredField {
                name: None,
                ty: specifiers.ty.clone(),
                width: None,
                aligned,
                packed,
            });
        }
        for member in &field.node.declarators {
            let span = self.span(member);
            let declared = self.declarator(&specifiers, member.node.declarator.as_ref(), span)?;
            let mut ty = declared.ty;
            if ty.has_variable_size() {
                self.unsupported("variable-length array in a struct", &Type::void(), span);
                ty = ty.innermost().clone().array(Length::Fixed(0));
            }
            if self.types.size(ty.innermost()).is_none() || ty.is_void() || ty.signature().is_some() {
                return fail(
                    span,
                    format!("a member cannot be {}, whose size is not known", self.types.describe(&ty)),
                );
            }
            let width =
                member.node.bit_width.as_deref().map(|width| self.bit_width(width, &ty)).transpose()?;
            if width == Some(0) && declared.name.is_some() {
                return fail(span, "a bit-field with a name needs at least one bit");
            }
            if let Kind::Integer(integer @ Integer { enumeration: 0, .. }) = &mut ty.kind
                && width.is_some()
                && self.unit.dialect.unsigned_bit_fields
                && !specifiers.ty.says_signed
            {
                integer.machine.signed = false;
            }
            let Attributes { aligned, packed, .. } = declared.attributes;
            fields.push(DeclaredField { name: declared.name.map(Into::into), ty, width, aligned, packed });
        }
        Ok(())
    }

    fn bit_width(&mut self, width: &Expression, ty: &Type) -> Result<u8> {
        match (u8::try_from(self.constant(width)?), ty.integer()) {
            (Ok(width), Some(integer)) if width <= integer.machine.bits => Ok(width),
            (_, Some(_)) => fail(self.span(width), "this width does not fit the bit-field's type"),
            (_, None) => fail(self.span(width), "a bit-field must have an integer type"),
        }
    }

    pub(super) fn enumeration_type(
        &mut self,
        node: &Node<EnumType>,
        attributes: &Attributes,
    ) -> Result<Type> {
        let tag = node.node.identifier.as_ref().map(|tag| self.map.text(tag));
        if node.node.enumerators.is_empty() {
            let known = tag.and_then(|tag| self.unit.scopes.lookup_tag(tag)).cloned();
            return Ok(known.unwrap_or_else(|| {
                let ty = Type::from(self.types.declare_enumeration());
                tag.into_iter().for_each(|tag| self.unit.scopes.bind_tag(tag, ty.clone()));
                ty
            }));
        }
        let fixed = attributes.underlying.as_ref().and_then(Type::integer);
        let mut values: Vec<(&str, i128)> = Vec::new();
        for enumerator in &node.node.enumerators {
            let value = match &enumerator.node.expression {
                Some(expression) => self.constant(expression)?,
                None => values.last().map_or(0, |(_, previous)| previous.wrapping_add(1)),
            };
            let name = self.map.text(&enumerator.node.identifier);
            self.bind_enumerator(name, value, fixed, self.smallest_holding([value].into_iter(), 32));
            values.push((name, value));
        }
        let least_bits = if attributes.packed || self.unit.dialect.short_enums { 8 } else { 32 };
        let integer = fixed
            .unwrap_or_else(|| self.smallest_holding(values.iter().map(|&(_, value)| value), least_bits));
        for (name, value) in values {
            self.bind_enumerator(name, value, fixed, integer);
        }
        let mut ty = self.resized(integer.into(), attributes, self.span(node))?;
        if let Kind::Integer(integer) = &mut ty.kind {
            let earlier = tag.and_then(|tag| self.unit.scopes.lookup_innermost_tag(tag)?.integer());
            *integer = self.types.define_enumeration(earlier, *integer);
        }
        let ty = Type { name: tag.map(|tag| format!("enum {tag}").into()), ..ty };
        if let Some(tag) = tag {
            self.unit.scopes.bind_tag(tag, ty.clone());
        }
        Ok(ty)
    }

    fn bind_enumerator(&mut self, name: &'s str, value: i128, fixed: Option<Integer>, wide: Integer) {
        let ty = fixed.unwrap_or(if i32::try_from(value).is_ok() { Integer::INT } else { wide });
        self.unit.scopes.bind(name, Binding::Enumerator(Value::integer(ty, value)));
    }

    fn smallest_holding(&self, values: impl Iterator<Item = i128> + Clone, least_bits: u8) -> Integer {
        let signed = values.clone().any(|value| value < 0);
        let widths = [8, 16, 32, 64].into_iter().filter(|&bits| bits >= least_bits);
        let mut types = widths.map(|bits| self.types.integer_of_width(bits, signed));
        let fitting = types.find(|ty| values.clone().all(|value| ty.machine.wrap(value) == value));
        fitting.unwrap_or(self.types.integer_of_width(64, signed))
    }
}
