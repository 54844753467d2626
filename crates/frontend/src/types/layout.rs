//! Sizes, alignments and offsets, as gcc has them under Linux.

use std::rc::Rc;

use apoet_ir::{BitField, Scalar};
use rustc_hash::FxHashMap;

use super::{Kind, Length, Real, RecordId, Type, Types};
use crate::target::Processor;

/// A member as it is written.
pub struct DeclaredField {
    pub name: Option<Rc<str>>,
    pub ty: Type,
    pub width: Option<u8>,
    pub aligned: Option<u64>,
    pub packed: bool,
}

/// What attributes and pragmas ask of a whole record.
#[derive(Default)]
pub struct RecordRules {
    pub packed: bool,
    pub aligned: Option<u64>,
    /// No member is aligned more strictly than this.
    pub pack: Option<u64>,
    /// That bound for a bit-field of no bits, which only `-fpack-struct=N` sets.
    pub pack_of_empty: Option<u64>,
}

#[derive(Clone, Debug)]
pub struct Field {
    /// `None` for an anonymous struct or union.
    pub name: Option<Rc<str>>,
    pub ty: Type,
    /// For a bit-field, of its run.
    pub offset: u64,
    pub bit_field: Option<BitField>,
    pub alignment: u64,
}

pub struct Layout {
    /// Without the unnamed bit-fields.
    pub fields: Vec<Field>,
    pub size: u64,
    pub alignment: u64,
    /// gcc treats the record as one integer, also in its alignment on i386.
    is_like_integer: bool,
    /// For each name, the field that has it or holds it.
    by_name: FxHashMap<Rc<str>, usize>,
}

impl Layout {
    /// The position of the field that is named `name`, or of the anonymous one that has such a member.
    pub fn position(&self, name: &str) -> Option<usize> {
        self.by_name.get(name).copied()
    }
}

impl Types {
    /// The greatest size of an object.
    pub fn max_size(&self) -> u64 {
        self.ptrdiff_t().machine.max() as u64
    }

    pub fn layout(&self, ty: &Type) -> Option<&Rc<Layout>> {
        if let Kind::Record(id) = ty.kind { self.record(id).layout.as_ref() } else { None }
    }

    /// The member `name` of a record, also through anonymous members.
    pub fn field(&self, record: &Type, name: &str) -> Option<Field> {
        let layout = self.layout(record)?;
        let field = &layout.fields[layout.position(name)?];
        if field.name.is_some() {
            return Some(field.clone());
        }
        let inner = self.field(&field.ty, name)?;
        Some(Field {
            offset: field.offset + inner.offset,
            ty: inner.ty.qualified(field.ty.qualifiers),
            ..inner
        })
    }

    /// Whether no member follows `name`, in the record or in an anonymous member on the way to it.
    pub fn is_last_member(&self, record: &Type, name: &str) -> bool {
        let Some(layout) = self.layout(record) else { return false };
        let Some(field) = layout.position(name).map(|position| &layout.fields[position]) else {
            return false;
        };
        layout.fields.last().is_some_and(|last| last.offset == field.offset)
            && (field.name.is_some() || self.is_last_member(&field.ty, name))
    }

    /// `None` for an incomplete type and for an array of variable length.
    pub fn size(&self, ty: &Type) -> Option<u64> {
        match &ty.kind {
            // GNU C's rule, for pointer arithmetic.
            Kind::Void | Kind::Function(_) => Some(1),
            Kind::Integer(integer) => Some(integer.machine.bytes().next_power_of_two()),
            Kind::Real(real) => Some(self.real_size(*real)),
            Kind::Complex(real) => Some(2 * self.real_size(*real)),
            Kind::Pointer(_) => Some(self.model.size_of(Scalar::Pointer)),
            Kind::Array(element, Length::Fixed(count)) | Kind::Vector(element, count) => {
                Some(self.size(element)?.saturating_mul(*count))
            }
            Kind::Array(..) => None,
            Kind::Record(_) => Some(self.layout(ty)?.size),
            Kind::Foreign(_, size) => Some(*size),
        }
    }

    pub fn real_size(&self, real: Real) -> u64 {
        match real {
            Real::Quad => 16,
            Real::LongDouble => self.processor.long_double_size(),
            _ => self.model.size_of(Scalar::Float(real.machine())),
        }
    }

    /// What `_Alignof` gives, and a member gets.
    pub fn alignment(&self, ty: &Type) -> u64 {
        self.alignment_up_to(ty, if self.processor == Processor::I386 { 4 } else { 8 })
    }

    /// What `__alignof__` gives: on i386, 8 for `double` and `long long`.
    pub fn preferred_alignment(&self, ty: &Type) -> u64 {
        self.alignment_up_to(ty, 8)
    }

    fn alignment_up_to(&self, ty: &Type, of_eight_bytes: u64) -> u64 {
        let of_scalar = |size| match size {
            8 => of_eight_bytes,
            12 => 4,
            _ => size,
        };
        let natural = match &ty.kind {
            Kind::Array(element, _) => self.alignment_up_to(element, of_eight_bytes),
            Kind::Record(_) => match self.layout(ty) {
                Some(layout) if layout.is_like_integer => layout.alignment.min(of_eight_bytes),
                layout => layout.map_or(1, |layout| layout.alignment),
            },
            Kind::Complex(real) => of_scalar(self.real_size(*real)),
            Kind::Vector(..) if self.processor.is_arm() => {
                self.size(ty).unwrap_or(1).clamp(1, self.processor.greatest_alignment())
            }
            Kind::Vector(..) | Kind::Foreign(..) => self.size(ty).unwrap_or(1).max(1),
            _ => of_scalar(self.size(ty).unwrap_or(1)),
        };
        let declared = ty.alignment.map_or(natural, u64::from);
        match ty.qualifiers.atomic.then(|| self.size(ty)).flatten() {
            Some(size @ (2 | 4 | 8 | 16)) => declared.max(size.min(self.processor.greatest_alignment())),
            _ => declared,
        }
    }

    /// Completes a record. `None` if it is larger than any object can be.
    pub fn define_record(
        &mut self,
        id: RecordId,
        declared: Vec<DeclaredField>,
        rules: &RecordRules,
    ) -> Option<()> {
        let is_union = self.record(id).is_union;
        let (mut end, mut alignment) = (0u128, rules.aligned.unwrap_or(1));
        let mut placed = Vec::new();
        for field in &declared {
            let (start, field_alignment) = self.place(field, if is_union { 0 } else { end }, rules);
            let bits =
                field.width.map_or_else(|| u128::from(self.size(&field.ty).unwrap_or(0)) * 8, u128::from);
            end = end.max(start + bits);
            // Only on ARM does a bit-field without a name align its record.
            if field.name.is_some() || field.width.is_none() || self.processor.is_arm() {
                alignment = alignment.max(field_alignment);
            }
            placed.push((field, start, field_alignment));
        }
        let size = u64::try_from(end.div_ceil(8).next_multiple_of(alignment.into())).ok()?;
        let mut fields = Vec::new();
        let is_in_run = |field: &DeclaredField| field.width.is_some_and(|width| width > 0);
        for run in placed.chunk_by(|a, b| !is_union && is_in_run(a.0) && is_in_run(b.0)) {
            let first_byte = run[0].1 / 8;
            let (last, last_start, _) = run[run.len() - 1];
            let run_bytes =
                ((last_start + u128::from(last.width.unwrap_or(0))).div_ceil(8) - first_byte) as u32;
            for &(field, start, alignment) in
                run.iter().filter(|(f, ..)| f.name.is_some() || f.width.is_none())
            {
                let first_bit = (start - first_byte * 8) as u32;
                let bit_field = field.width.map(|width| BitField { first_bit, width, run_bytes });
                let (name, ty) = (field.name.clone(), field.ty.clone());
                fields.push(Field { name, ty, offset: first_byte as u64, bit_field, alignment });
            }
        }
        let mut by_name = FxHashMap::default();
        for (position, field) in fields.iter().enumerate() {
            let inner = self.layout(&field.ty).filter(|_| field.name.is_none());
            let names = field.name.iter().chain(inner.into_iter().flat_map(|layout| layout.by_name.keys()));
            by_name.extend(names.map(|name| (name.clone(), position)));
        }
        let is_plain = |field: &DeclaredField| {
            field
                .aligned
                .is_none_or(|aligned| field.width.is_none() && aligned < self.preferred_alignment(&field.ty))
                && self.fits_register(&field.ty)
        };
        let is_like_integer =
            matches!(size, 0 | 1 | 2 | 4 | 8) && rules.aligned.is_none() && declared.iter().all(is_plain);
        self.records[id.index()].layout =
            Some(Rc::new(Layout { fields, size, alignment, is_like_integer, by_name }));
        (size <= self.max_size()).then_some(())
    }

    fn fits_register(&self, ty: &Type) -> bool {
        let is_natural = ty.innermost().alignment.is_none()
            && self.layout(ty.innermost()).is_none_or(|layout| layout.is_like_integer);
        is_natural && self.size(ty).is_some_and(|size| size == 0 || size.is_power_of_two())
    }

    /// The first bit of a field that comes after `end` bits, and the alignment that it asks of the record.
    fn place(&self, field: &DeclaredField, end: u128, rules: &RecordRules) -> (u128, u64) {
        let natural = self.alignment(&field.ty);
        let is_packed = field.packed || rules.packed;
        let capped = |alignment: u64| rules.pack.map_or(alignment, |pack| alignment.min(pack));
        let align = |bit: u128, bytes: u64| bit.next_multiple_of(u128::from(bytes) * 8);
        let requested = field.aligned.unwrap_or(1);
        match field.width {
            None => {
                let alignment = capped(requested.max(if is_packed { 1 } else { natural }));
                (align(end, alignment), alignment)
            }
            Some(0) => {
                let alignment = natural.max(requested).min(rules.pack_of_empty.unwrap_or(u64::MAX));
                (align(end, alignment), alignment)
            }
            Some(width) => {
                let start = field.aligned.map_or(end, |aligned| align(end, capped(aligned)));
                // A bit-field spans no more units of alignment than its type does.
                let unit = u128::from(natural) * 8;
                let units = u128::from(self.size(&field.ty).unwrap_or(1)) * 8 / unit;
                let straddles = (start % unit + u128::from(width)).div_ceil(unit) > units;
                let moves = straddles && !is_packed && rules.pack.is_none();
                let alignment = match width {
                    _ if is_packed && rules.pack.is_none() => 1,
                    // gcc makes a plain member of it, and then any attribute lifts the i386 bound of 4.
                    64 if field.aligned.is_some() && !is_packed && end.is_multiple_of(64) => 8,
                    _ => natural,
                };
                (if moves { align(start, natural) } else { start }, capped(alignment.max(requested)))
            }
        }
    }
}
