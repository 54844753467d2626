//! Initialisers: braces and designators become a flat list of values at offsets.

use apoet_ir::{self as ir, BitField, Expr, Instruction, Place, Span};
use lang_c::ast::{self, Designator, InitializerListItem};
use lang_c::span::Node;

use super::code::BlockId;
use super::literal::Text;
use super::overriding::{Content, DesignatedRange, Piece, Step, Steps};
use super::{Expression, Home, Lowerer, Lvalue, Purpose, Value, fold};
use crate::error::{Result, fail};
use crate::syntax::TokenKind;
use crate::types::{Kind, Length, Type};

const NOT_CONSTANT: &str = "the initialiser of a static object must be constant";

#[derive(Clone, Copy)]
pub enum Source<'a> {
    Expression(&'a Expression),
    List(&'a [Node<InitializerListItem>]),
}

impl<'a> From<&'a Node<ast::Initializer>> for Source<'a> {
    fn from(initializer: &'a Node<ast::Initializer>) -> Self {
        match &initializer.node {
            ast::Initializer::Expression(expression) => Self::Expression(expression),
            ast::Initializer::List(items) => Self::List(items),
        }
    }
}

/// A part of the object being initialised.
#[derive(Clone)]
struct Slot {
    ty: Type,
    offset: u64,
    bit_field: Option<BitField>,
}

#[derive(Default)]
struct Pieces {
    steps: Steps,
    is_static: bool,
    /// The first and the last block of the code for each value. Nothing leads there until it is
    /// known whether the value is overridden.
    evaluations: Vec<Option<(BlockId, BlockId)>>,
    /// How many ranges of designators the current value is for.
    open_ranges: usize,
    /// The end of the last element of an array of unknown length.
    open_end: u64,
}

/// An aggregate, and the position of the part that comes next.
struct Cursor {
    parent: Slot,
    position: u64,
}

impl Lowerer<'_> {
    /// Initialises an automatic object, and returns it with its completed type.
    pub(super) fn initialize(&mut self, mut object: Lvalue, source: Source, span: Span) -> Result<Lvalue> {
        if object.ty.has_variable_size() {
            return self.clear_variable_array(object, source, span);
        }
        let mut pieces = Pieces::default();
        object.ty = self.flatten(&object.ty, source, &mut pieces, span)?;
        let size = self.fixed_size(&object.ty, span)?;
        if pieces.open_end > size {
            return fail(span, "only a static object's flexible array member can be initialised");
        }
        let surviving = pieces.steps.surviving();
        let is_whole = matches!(&surviving[..], [(bytes, only)]
            if *bytes == (0..size) && !matches!(only.content, Content::Scalar { bit_field: Some(_), .. }));
        if let Home::Memory(address, _) = &object.home {
            if let Expr::Local(local) = *address {
                self.code.resize_local(local, self.types.shape(&object.ty), size);
            }
            if !is_whole {
                self.code.emit(Instruction::Clear { target: address.clone(), size, zero: true }, object.span);
            }
        }
        let is_constant =
            object.ty.qualifiers.constant && !object.ty.qualifiers.volatile && object.ty.scalar().is_some();
        for (bytes, Piece { content, span: at, evaluation }) in surviving {
            if let Some((first, last)) = evaluation.and_then(|index| pieces.evaluations[index].take()) {
                self.code.jump(first, at);
                self.code.switch_to(last);
            }
            if let Content::Scalar { value, .. } = &content
                && is_constant
                && fold::is_static(value)
            {
                object.constant = Some(value.clone());
            }
            match (&object.home, content) {
                (Home::Memory(address, _), content) => {
                    let target = fold::offset(address.clone(), bytes.start);
                    self.store_piece(
                        target,
                        bytes.end - bytes.start,
                        content,
                        if is_whole { object.span } else { at },
                    )?;
                }
                (Home::Register(register), Content::Scalar { value, .. }) => {
                    self.code.move_to(*register, value, span)
                }
                (Home::Register(_), _) => {}
            }
        }
        Ok(object)
    }

    fn store_piece(&mut self, target: Expr, size: u64, content: Content, span: Span) -> Result<()> {
        let instruction = match content {
            Content::Bytes(bytes) => return self.copy_bytes(target, bytes, span),
            Content::Copy(source) => Instruction::Copy { target, source, size },
            // Initialising an atomic object is a plain store.
            Content::Scalar { ty, bit_field, value } => {
                Instruction::Store { place: Place { address: target, ty, bit_field }, value, order: None }
            }
        };
        self.code.emit(instruction, span);
        Ok(())
    }

    fn copy_bytes(&mut self, target: Expr, mut bytes: Vec<u8>, span: Span) -> Result<()> {
        let size = bytes.len() as u64;
        let instruction = if bytes.iter().all(|&byte| byte == 0) {
            Instruction::Clear { target, size, zero: true }
        } else {
            bytes.extend((bytes.last() != Some(&0)).then_some(0));
            let literal = self.string_object(Text { element: self.char_type(), bytes }, span);
            Instruction::Copy { target, source: self.address_of(literal)?.expr, size }
        };
        self.code.emit(instruction, span);
        Ok(())
    }

    fn clear_variable_array(&mut self, array: Lvalue, source: Source, span: Span) -> Result<Lvalue> {
        let Source::List([]) = source else {
            return fail(span, "a variable-length array takes no initialiser but `{}`");
        };
        let arguments = vec![
            self.address_of(array.clone())?.expr,
            Value::int(0).expr,
            self.size_expression(&array.ty, span)?,
        ];
        self.call_runtime("memset", Type::void().pointer(), arguments, span);
        Ok(array)
    }

    /// The completed type, the first contents, and how many bytes they reach.
    pub(super) fn static_initializer(
        &mut self,
        ty: Type,
        source: Source,
        span: Span,
    ) -> Result<(Type, Vec<ir::Initializer>, u64)> {
        let outer = std::mem::replace(&mut self.frame.is_in_static_initializer, true);
        let mut pieces = Pieces { is_static: true, ..Pieces::default() };
        let (ty, is_pure) =
            self.without_running(Purpose::Constant, |this| this.flatten(&ty, source, &mut pieces, span))?;
        self.frame.is_in_static_initializer = outer;
        let mut initializers = Vec::new();
        for (std::ops::Range { start: offset, .. }, piece) in pieces.steps.surviving() {
            initializers.push(match piece.content {
                Content::Bytes(bytes) => ir::Initializer::Bytes { offset, bytes },
                Content::Scalar { ty, bit_field, value } if fold::is_static(&value) => {
                    ir::Initializer::Scalar { offset, ty, bit_field, value }
                }
                _ => return fail(piece.span, NOT_CONSTANT),
            });
        }
        if is_pure { Ok((ty, initializers, pieces.open_end)) } else { fail(span, NOT_CONSTANT) }
    }

    /// Gives the completed type.
    fn flatten(&mut self, ty: &Type, source: Source, pieces: &mut Pieces, span: Span) -> Result<Type> {
        self.fixed_size(ty.innermost(), span)?;
        let whole = Slot { ty: ty.clone(), offset: 0, bit_field: None };
        match source {
            Source::List(items) => self.list(whole, items, pieces, span)?,
            Source::Expression(expression) if self.takes_string(ty, expression) => {
                self.string(whole, expression, pieces)
            }
            Source::Expression(expression) if matches!(ty.kind, Kind::Array(..)) => {
                // GNU C admits a compound literal here.
                let ast::Expression::CompoundLiteral(literal) = &expression.node else {
                    return fail(
                        self.span(expression),
                        "an array needs braces or a string as its initialiser",
                    );
                };
                self.list(whole, &literal.node.initializer_list, pieces, span)?;
            }
            Source::Expression(expression) => {
                let value = self.value_as(expression, ty)?;
                self.put_value(&whole, value, None, pieces, self.span(expression));
            }
        }
        let mut ty = ty.clone();
        if let Kind::Array(element, length @ Length::Unknown) = &mut ty.kind {
            *length = Length::Fixed(pieces.open_end / self.types.size(element).unwrap_or(1).max(1));
        }
        Ok(ty)
    }

    fn takes_string(&self, ty: &Type, expression: &Expression) -> bool {
        matches!(expression.node, ast::Expression::StringLiteral(_))
            && matches!(&ty.kind, Kind::Array(element, _) if element.integer().is_some())
    }

    fn string(&mut self, slot: Slot, literal: &Expression, pieces: &mut Pieces) {
        let (mut bytes, span) = (self.text(literal).bytes, self.span(literal));
        match self.types.size(&slot.ty) {
            Some(size) => bytes.truncate(size as usize),
            None => pieces.open_end = pieces.open_end.max(slot.offset + bytes.len() as u64),
        }
        self.reset(&slot, pieces);
        let (size, content) = (bytes.len() as u64, Content::Bytes(bytes));
        pieces.steps.push(slot.offset, size, Step::Put(Piece { content, span, evaluation: None }));
    }

    /// `value` has the slot's type.
    fn put_value(
        &self,
        slot: &Slot,
        value: Expr,
        evaluation: Option<usize>,
        pieces: &mut Pieces,
        span: Span,
    ) {
        let size = self.types.size(&slot.ty).unwrap_or(0);
        let mut put = |offset, size, content| {
            pieces.steps.push(offset, size, Step::Put(Piece { content, span, evaluation }));
        };
        if let Some(ty) = slot.ty.scalar() {
            return put(slot.offset, size, Content::Scalar { ty, bit_field: slot.bit_field, value });
        }
        let known = pieces.is_static.then(|| self.static_contents(&value, size, slot.offset)).flatten();
        let Some(known) = known else { return put(slot.offset, size, Content::Copy(value)) };
        for initializer in known {
            match initializer {
                ir::Initializer::Bytes { offset, bytes } => {
                    put(offset, bytes.len() as u64, Content::Bytes(bytes))
                }
                ir::Initializer::Scalar { offset, ty, bit_field, value } => {
                    put(offset, self.types.model.size_of(ty), Content::Scalar { ty, bit_field, value });
                }
            }
        }
    }

    fn reset(&self, slot: &Slot, pieces: &mut Pieces) {
        if slot.ty.scalar().is_none() {
            pieces.steps.push(slot.offset, self.types.size(&slot.ty).unwrap_or(u64::MAX), Step::Reset);
        }
    }

    fn choose_if_union(&self, Cursor { parent, position }: &Cursor, pieces: &mut Pieces) {
        if let (Kind::Record(id), true) = (&parent.ty.kind, self.types.is_union(&parent.ty)) {
            let size = self.types.size(&parent.ty).unwrap_or(0);
            pieces.steps.push(parent.offset, size, Step::Choose(*id, *position as usize));
        }
    }

    /// The part of an aggregate at a position, if it has one. A scalar is its own only part.
    fn part(&self, Cursor { parent, position }: &Cursor) -> Option<Slot> {
        let element = |ty: Type, count: u64| {
            let size = self.types.size(&ty)?;
            let offset = position.checked_mul(size)?.checked_add(parent.offset)?;
            (*position < count && offset <= self.types.max_size() - size).then_some(Slot {
                ty,
                offset,
                bit_field: None,
            })
        };
        match &parent.ty.kind {
            Kind::Array(ty, Length::Fixed(count)) | Kind::Vector(ty, count) => {
                element(Type::clone(ty), *count)
            }
            Kind::Array(ty, _) => element(Type::clone(ty), u64::MAX),
            Kind::Record(_) => {
                let field = self.types.layout(&parent.ty)?.fields.get(usize::try_from(*position).ok()?)?;
                Some(Slot {
                    ty: field.ty.clone(),
                    offset: parent.offset + field.offset,
                    bit_field: field.bit_field,
                })
            }
            _ => (*position == 0).then(|| parent.clone()),
        }
    }

    fn step(&self, cursors: &mut [Cursor]) {
        if let Some(cursor) = cursors.last_mut() {
            cursor.position = if self.types.is_union(&cursor.parent.ty) {
                u64::MAX
            } else {
                cursor.position.saturating_add(1)
            };
        }
    }

    /// The part that takes the next value, leaving aggregates without braces when they are full.
    fn next_slot(&self, cursors: &mut Vec<Cursor>, pieces: &mut Pieces) -> Option<Slot> {
        loop {
            let cursor = cursors.last()?;
            if let Some(slot) = self.part(cursor) {
                for open in cursors
                    .iter()
                    .filter(|open| matches!(open.parent.ty.kind, Kind::Array(_, Length::Unknown)))
                {
                    let element = self.part(open)?;
                    pieces.open_end = pieces.open_end.max(element.offset + self.types.size(&element.ty)?);
                }
                self.choose_if_union(cursor, pieces);
                return Some(slot);
            }
            if cursors.len() == 1 {
                return None;
            }
            cursors.pop();
            self.step(cursors);
        }
    }

    fn list(
        &mut self,
        whole: Slot,
        items: &[Node<InitializerListItem>],
        pieces: &mut Pieces,
        span: Span,
    ) -> Result<()> {
        let items = if items.first().is_some_and(|item| self.map.first(item).kind == TokenKind::Filler) {
            &[]
        } else {
            items
        };
        match (
            items.first().map(|first| (&first.node.designation[..], Source::from(&*first.node.initializer))),
            whole.ty.scalar(),
        ) {
            (Some(([], Source::Expression(text))), _)
                if self.takes_string(&whole.ty, text) && items.len() == 1 =>
            {
                self.string(whole, text, pieces);
                return Ok(());
            }
            (None, Some(scalar)) => self.put_value(&whole, fold::zero(scalar), None, pieces, span),
            _ => self.reset(&whole, pieces),
        }
        let mut cursors = vec![Cursor { parent: whole, position: 0 }];
        for item in items {
            let span = self.span(item);
            let ranges = self.designate(&item.node.designation, &mut cursors, pieces)?;
            // Compilers warn of a value too many, and drop it.
            let Some(slot) = self.next_slot(&mut cursors, pieces) else { continue };
            pieces.open_ranges += ranges.len();
            match Source::from(&*item.node.initializer) {
                Source::List(inner) => self.list(slot, inner, pieces, span)?,
                Source::Expression(value) if pieces.is_static => {
                    self.single(slot, value, None, &mut cursors, pieces)?
                }
                Source::Expression(value) => {
                    let (first, evaluation) = (self.code.block(), pieces.evaluations.len());
                    let resume = self.code.switch_to(first);
                    self.single(slot, value, Some(evaluation), &mut cursors, pieces)?;
                    pieces.evaluations.push(Some((first, self.code.switch_to(resume))));
                }
            }
            for range in ranges.iter().rev() {
                pieces.open_ranges -= 1;
                pieces.steps.repeat_backwards(range, pieces.open_ranges > 0, span)?;
            }
            self.step(&mut cursors);
        }
        Ok(())
    }

    /// Places a value without braces, which may be the first of an aggregate's.
    fn single(
        &mut self,
        mut slot: Slot,
        expression: &Expression,
        evaluation: Option<usize>,
        cursors: &mut Vec<Cursor>,
        pieces: &mut Pieces,
    ) -> Result<()> {
        let span = self.span(expression);
        let is_string = matches!(expression.node, ast::Expression::StringLiteral(_));
        let value = if is_string { None } else { Some(self.value(expression)?) };
        while matches!(slot.ty.kind, Kind::Array(..) | Kind::Record(_) | Kind::Vector(..)) {
            if self.takes_string(&slot.ty, expression) {
                self.string(slot, expression, pieces);
                return Ok(());
            }
            if value.as_ref().is_some_and(|value| value.ty.is_compatible_unqualified(&slot.ty)) {
                self.reset(&slot, pieces);
                break;
            }
            let inner = Cursor { parent: slot, position: 0 };
            // gcc lets an aggregate without parts swallow a value.
            if self.part(&inner).is_none() {
                return Ok(());
            }
            cursors.push(inner);
            slot = match self.next_slot(cursors, pieces) {
                Some(inner) => inner,
                None => return Ok(()),
            };
        }
        let value = value.map_or_else(|| self.value(expression), Ok)?;
        let mut value = self.convert(value, &slot.ty, span)?;
        if pieces.open_ranges > 0 && !pieces.is_static {
            value = self.copied(value, span)?;
        }
        self.put_value(&slot, value.expr, evaluation, pieces, span);
        Ok(())
    }

    /// Moves to the part that designators name, which for a range is its last element.
    fn designate(
        &mut self,
        designators: &[Node<Designator>],
        cursors: &mut Vec<Cursor>,
        pieces: &mut Pieces,
    ) -> Result<Vec<DesignatedRange>> {
        let mut ranges = Vec::new();
        if designators.is_empty() {
            return Ok(ranges);
        }
        let mut parent = cursors[0].parent.clone();
        cursors.clear();
        for designator in designators {
            let span = self.span(designator);
            let (first, last) = match &designator.node {
                Designator::Member(name) => {
                    parent = self.designate_member(parent, self.map.text(name), cursors, pieces, span)?;
                    continue;
                }
                Designator::Index(index) => self.constant(index).map(|index| (index, index))?,
                Designator::Range(range) => {
                    (self.constant(&range.node.from)?, self.constant(&range.node.to)?)
                }
            };
            let cursor = Cursor { parent, position: u64::try_from(last).unwrap_or(u64::MAX) };
            let is_valid = matches!(cursor.parent.ty.kind, Kind::Array(..) | Kind::Vector(..))
                && (0..=last).contains(&first);
            let Some(element) = self.part(&cursor).filter(|_| is_valid) else {
                return fail(span, "this index is outside the array being initialised");
            };
            if first < last {
                let (count, stride) = ((last - first) as u64 + 1, self.types.size(&element.ty).unwrap_or(0));
                ranges.push(DesignatedRange { first_step: pieces.steps.count(), count, stride });
            }
            cursors.push(cursor);
            parent = element;
        }
        Ok(ranges)
    }

    fn designate_member(
        &self,
        mut parent: Slot,
        name: &str,
        cursors: &mut Vec<Cursor>,
        pieces: &mut Pieces,
        span: Span,
    ) -> Result<Slot> {
        loop {
            let Some((layout, position)) =
                self.types.layout(&parent.ty).and_then(|l| Some((l, l.position(name)?)))
            else {
                return self.no_member(&parent.ty, name, span);
            };
            let cursor = Cursor { parent, position: position as u64 };
            let Some(member) = self.part(&cursor) else {
                return self.no_member(&cursor.parent.ty, name, span);
            };
            self.choose_if_union(&cursor, pieces);
            cursors.push(cursor);
            if layout.fields[position].name.is_some() {
                return Ok(member);
            }
            parent = member;
        }
    }
}
