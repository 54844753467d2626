//! Initialisers: braces and designators become a flat list of values at offsets.

use std::collections::{BTreeMap, BTreeSet};

use apoet_ir::{self as ir, BitField, Expr, Instruction, Span};
use lang_c::ast::{self, Designator, InitializerListItem};
use lang_c::span::Node;

use super::literal::Text;
use super::{Expression, Home, Lowerer, Lvalue, Purpose, Value, fold};
use crate::error::{Result, fail};
use crate::syntax::TokenKind;
use crate::types::{Kind, Length, RecordId, Type};

/// The most values that ranges such as `[0 ... 99]` may expand to in one initialiser.
const MAX_PIECES: u64 = 1 << 22;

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

#[derive(Clone)]
struct Piece {
    slot: Slot,
    content: Content,
    span: Span,
}

#[derive(Clone)]
enum Content {
    /// Of the slot's type.
    Value(Expr),
    Bytes(Vec<u8>),
}

#[derive(Default)]
struct Pieces {
    all: Vec<Piece>,
    starts: BTreeSet<u64>,
    /// For the union at an offset, the member that was designated last.
    union_members: BTreeMap<(u64, RecordId), usize>,
    /// The end of the last element of an array of unknown length.
    open_end: u64,
}

impl Pieces {
    fn push(&mut self, piece: Piece) {
        self.starts.insert(piece.slot.offset);
        self.all.push(piece);
    }

    /// Whether something was put into these bytes before.
    fn touches(&self, offset: u64, size: u64) -> bool {
        self.starts.range(offset..offset + size).next().is_some()
    }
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
        let (ty, pieces) = self.flatten(&object.ty, source, span)?;
        let size = self.fixed_size(&ty, span)?;
        if pieces.open_end > size {
            return fail(span, "only a static object's flexible array member can be initialised");
        }
        object.ty = ty;
        let is_whole =
            matches!(&pieces.all[..], [only] if only.slot.bit_field.is_none() && self.extent(only) == size);
        if let Home::Memory(address, _) = &object.home {
            if let Expr::Local(local) = *address {
                self.code.resize_local(local, self.types.shape(&object.ty), size);
            }
            if !is_whole {
                self.code.emit(Instruction::Clear { target: address.clone(), size, zero: true }, object.span);
            }
        }
        for Piece { slot, content, span: at } in pieces.all {
            let home = match &object.home {
                Home::Memory(address, _) => {
                    Home::Memory(fold::offset(address.clone(), slot.offset), slot.bit_field)
                }
                register => register.clone(),
            };
            match (content, home) {
                (Content::Bytes(bytes), Home::Memory(target, _)) => self.copy_bytes(target, bytes, at)?,
                (Content::Bytes(_), Home::Register(_)) => {}
                (Content::Value(expr), home) => {
                    let is_constant = object.ty.qualifiers.constant && !object.ty.qualifiers.volatile;
                    if is_constant && object.ty.scalar().is_some() && fold::is_static(&expr) {
                        object.constant = Some(expr.clone());
                    }
                    // Initialising an atomic object is a plain store.
                    let ty = slot.ty.unqualified();
                    let target = Lvalue {
                        home,
                        ty: ty.clone(),
                        span: if is_whole { object.span } else { at },
                        constant: None,
                    };
                    self.write(target, Value::new(expr, ty), span)?;
                }
            }
        }
        Ok(object)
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
        let ((ty, pieces), is_pure) =
            self.without_running(Purpose::Constant, |this| this.flatten(&ty, source, span))?;
        self.frame.is_in_static_initializer = outer;
        let not_constant = |span| fail(span, "the initialiser of a static object must be constant");
        let mut initializers = Vec::new();
        for Piece { slot: Slot { ty, offset, bit_field }, content, span } in pieces.all {
            match (content, ty.scalar()) {
                (Content::Bytes(bytes), _) => initializers.push(ir::Initializer::Bytes { offset, bytes }),
                (Content::Value(value), Some(ty)) if fold::is_static(&value) => {
                    initializers.push(ir::Initializer::Scalar { offset, ty, bit_field, value });
                }
                (Content::Value(address), None) => {
                    match self.static_contents(&address, self.fixed_size(&ty, span)?, offset) {
                        Some(copied) => initializers.extend(copied),
                        None => return not_constant(span),
                    }
                }
                _ => return not_constant(span),
            }
        }
        if is_pure { Ok((ty, initializers, pieces.open_end)) } else { not_constant(span) }
    }

    /// The initialisers of `size` bytes of a static object, moved to `destination`.
    fn static_contents(&self, address: &Expr, size: u64, destination: u64) -> Option<Vec<ir::Initializer>> {
        let (Expr::Global(global), start) = fold::split_offset(address) else { return None };
        let start = u64::try_from(start).ok()?;
        let object = &self.symbols.objects[self.symbols.used_objects[global.index()].index()];
        let moved = object.initializer.as_ref()?.iter().filter_map(|initializer| {
            let (ir::Initializer::Scalar { offset, .. } | ir::Initializer::Bytes { offset, .. }) =
                initializer;
            let inside = offset.checked_sub(start).filter(|&inside| inside < size)?;
            let mut moved = initializer.clone();
            let (ir::Initializer::Scalar { offset, .. } | ir::Initializer::Bytes { offset, .. }) = &mut moved;
            *offset = destination + inside;
            Some(moved)
        });
        Some(moved.collect())
    }

    /// In a constant expression, the first value of a scalar in a static object.
    pub(super) fn static_value(&self, lvalue: &Lvalue) -> Option<Expr> {
        let (Home::Memory(address, bits), Purpose::Constant) = (&lvalue.home, self.purpose) else {
            return None;
        };
        let scalar = lvalue.ty.scalar()?;
        match self.static_contents(address, self.types.size(&lvalue.ty)?, 0)?.pop()? {
            ir::Initializer::Scalar { offset: 0, ty, bit_field: None, value }
                if ty == scalar && bits.is_none() =>
            {
                Some(value)
            }
            _ => None,
        }
    }

    fn extent(&self, piece: &Piece) -> u64 {
        match &piece.content {
            Content::Bytes(bytes) => bytes.len() as u64,
            Content::Value(_) => self.types.size(&piece.slot.ty).unwrap_or(0),
        }
    }

    fn flatten(&mut self, ty: &Type, source: Source, span: Span) -> Result<(Type, Pieces)> {
        self.fixed_size(ty.innermost(), span)?;
        let (whole, mut pieces) = (Slot { ty: ty.clone(), offset: 0, bit_field: None }, Pieces::default());
        match source {
            Source::List(items) => self.list(whole, items, &mut pieces, span)?,
            Source::Expression(expression) if self.takes_string(ty, expression) => {
                self.string(whole, expression, &mut pieces)
            }
            Source::Expression(expression) if matches!(ty.kind, Kind::Array(..)) => {
                // GNU C admits a compound literal here.
                let ast::Expression::CompoundLiteral(literal) = &expression.node else {
                    return fail(
                        self.span(expression),
                        "an array needs braces or a string as its initialiser",
                    );
                };
                self.list(whole, &literal.node.initializer_list, &mut pieces, span)?;
            }
            Source::Expression(expression) => {
                let content = Content::Value(self.value_as(expression, ty)?);
                pieces.push(Piece { slot: whole, content, span: self.span(expression) });
            }
        }
        let mut ty = ty.clone();
        if let Kind::Array(element, length @ Length::Unknown) = &mut ty.kind {
            *length = Length::Fixed(pieces.open_end / self.types.size(element).unwrap_or(1).max(1));
        }
        Ok((ty, pieces))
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
        self.reset(&slot, pieces, span);
        pieces.push(Piece { slot, content: Content::Bytes(bytes), span });
    }

    /// A part that is initialised again as a whole loses what it had.
    fn reset(&self, slot: &Slot, pieces: &mut Pieces, span: Span) {
        let size = self.types.size(&slot.ty).unwrap_or(0);
        if slot.ty.scalar().is_none() && pieces.touches(slot.offset, size) {
            pieces.push(Piece { slot: slot.clone(), content: Content::Bytes(vec![0; size as usize]), span });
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

    fn is_union(&self, ty: &Type) -> bool {
        matches!(ty.kind, Kind::Record(id) if self.types.record(id).is_union)
    }

    fn step(&self, cursors: &mut [Cursor]) {
        if let Some(cursor) = cursors.last_mut() {
            cursor.position =
                if self.is_union(&cursor.parent.ty) { u64::MAX } else { cursor.position.saturating_add(1) };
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
            (None, Some(scalar)) => {
                pieces.push(Piece { slot: whole.clone(), content: Content::Value(fold::zero(scalar)), span })
            }
            _ => self.reset(&whole, pieces, span),
        }
        let mut cursors = vec![Cursor { parent: whole, position: 0 }];
        for (index, item) in items.iter().enumerate() {
            let (span, later) = (self.span(item), &items[index + 1..]);
            let ranges = self.designate(&item.node.designation, &mut cursors, pieces)?;
            // Compilers warn of a value too many, and drop it.
            let Some(slot) = self.next_slot(&mut cursors, pieces) else { continue };
            let first_new = pieces.all.len();
            match Source::from(&*item.node.initializer) {
                Source::List(inner) => self.list(slot, inner, pieces, span)?,
                Source::Expression(expression) => self.single(slot, expression, &mut cursors, pieces)?,
            }
            for piece in &mut pieces.all[first_new..] {
                if let Content::Value(expr) = &mut piece.content {
                    *expr = self.hold(std::mem::replace(expr, Expr::Null), later, piece.span);
                }
            }
            for &(count, stride) in ranges.iter().rev() {
                repeat_backwards(pieces, first_new, count, stride, span)?;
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
                self.reset(&slot, pieces, span);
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
        let content = Content::Value(self.convert(value, &slot.ty, span)?.expr);
        pieces.push(Piece { slot, content, span });
        Ok(())
    }

    /// Moves to the part that designators name, which for a range is its last element. Returns the
    /// count and the stride of each range.
    fn designate(
        &mut self,
        designators: &[Node<Designator>],
        cursors: &mut Vec<Cursor>,
        pieces: &mut Pieces,
    ) -> Result<Vec<(u64, u64)>> {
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
                ranges.push(((last - first) as u64 + 1, self.types.size(&element.ty).unwrap_or(0)));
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
            if let (Kind::Record(id), true) = (&parent.ty.kind, self.is_union(&parent.ty))
                && pieces.union_members.insert((parent.offset, *id), position).unwrap_or(0) != position
            {
                self.reset(&parent, pieces, span);
            }
            let cursor = Cursor { parent, position: position as u64 };
            let Some(member) = self.part(&cursor) else {
                return self.no_member(&cursor.parent.ty, name, span);
            };
            cursors.push(cursor);
            if layout.fields[position].name.is_some() {
                return Ok(member);
            }
            parent = member;
        }
    }
}

/// Copies the pieces from `first` on to each earlier element of a range.
fn repeat_backwards(pieces: &mut Pieces, first: usize, count: u64, stride: u64, span: Span) -> Result<()> {
    let template = pieces.all[first..].to_vec();
    let Some(start) = template.iter().map(|piece| piece.slot.offset).min() else { return Ok(()) };
    let is_zero = |piece: &Piece| matches!(piece.content, Content::Value(Expr::Int(_, 0) | Expr::Null));
    let reach = (count - 1) * stride;
    if template.iter().all(is_zero) && !pieces.touches(start - reach, reach) {
        return Ok(());
    }
    if count.saturating_mul(template.len() as u64) > MAX_PIECES {
        return fail(span, format!("this range is over the limit of {MAX_PIECES} values"));
    }
    for distance in (1..count).rev().map(|step| step * stride) {
        for piece in &template {
            pieces.push(Piece {
                slot: Slot { offset: piece.slot.offset - distance, ..piece.slot.clone() },
                ..piece.clone()
            });
        }
    }
    Ok(())
}
