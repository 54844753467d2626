//! C's types, their layout, and their description in the IR.

mod layout;
mod shapes;

use std::rc::Rc;

use apoet_ir::{DataModel, FloatType, IntType, Register, Scalar, handle};

use crate::target::Processor;
pub use layout::{DeclaredField, Field, RecordRules};

handle! {
    /// An index into [`Types::records`].
    RecordId
}

#[derive(Clone, Debug)]
pub struct Type {
    pub kind: Kind,
    pub qualifiers: Qualifiers,
    /// What an attribute on a typedef asks for, in place of the natural alignment.
    pub alignment: Option<u32>,
    /// The typedef or the enumeration that this type was written as.
    pub name: Option<Rc<str>>,
    /// It or its typedef is written with `signed`, which `-funsigned-bitfields` respects.
    pub says_signed: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Qualifiers {
    pub constant: bool,
    pub volatile: bool,
    pub atomic: bool,
}

#[derive(Clone, Debug)]
pub enum Kind {
    Void,
    Integer(Integer),
    Real(Real),
    Complex(Real),
    Pointer(Rc<Type>),
    Array(Rc<Type>, Length),
    Function(Rc<Signature>),
    Record(RecordId),
    /// GNU C's vector of so many elements. It can be copied and indexed, and nothing more.
    Vector(Rc<Type>, u64),
    /// A type without arithmetic here, by name and size. It can be copied.
    Foreign(&'static str, u64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Integer {
    pub rank: Rank,
    pub machine: IntType,
    /// Tells one enumeration from another. It is 0 for other types.
    pub enumeration: u32,
}

/// Tells apart, and orders, integer types of one width.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rank {
    BitPrecise,
    Bool,
    PlainChar,
    Char,
    Short,
    Int,
    Long,
    LongLong,
    Int128,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Real {
    Float,
    Double,
    /// `long double` where it has the format of `double`.
    NarrowLongDouble,
    LongDouble,
    Quad,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Length {
    Fixed(u64),
    Unknown,
    /// In a register of the function being lowered, of the address type.
    Variable(Register),
}

#[derive(Clone, Debug)]
pub struct Signature {
    pub result: Type,
    /// `None` without a prototype.
    pub parameters: Option<Vec<Type>>,
    pub variadic: bool,
}

impl Real {
    pub fn machine(self) -> FloatType {
        match self {
            Self::Float => FloatType::Single,
            Self::Double | Self::NarrowLongDouble => FloatType::Double,
            Self::LongDouble | Self::Quad => FloatType::Extended,
        }
    }
}

impl Integer {
    pub const INT: Self = Self::new(Rank::Int, IntType::I32);

    pub const fn new(rank: Rank, machine: IntType) -> Self {
        Self { rank, machine, enumeration: 0 }
    }

    pub fn promoted(self) -> Self {
        if (Rank::Bool..Rank::Int).contains(&self.rank) {
            Self::INT
        } else {
            Self::new(self.rank, self.machine)
        }
    }

    /// The type that the usual arithmetic conversions give.
    pub fn common(self, other: Self) -> Self {
        let (a, b) = (self.promoted(), other.promoted());
        let (low, high) = if (a.machine.bits, a.rank) < (b.machine.bits, b.rank) { (a, b) } else { (b, a) };
        let signed = high.machine.signed && (low.machine.signed || low.machine.bits < high.machine.bits);
        Self::new(high.rank, IntType { signed, ..high.machine })
    }
}

impl From<Kind> for Type {
    fn from(kind: Kind) -> Self {
        Self { kind, qualifiers: Qualifiers::default(), alignment: None, name: None, says_signed: false }
    }
}

impl From<Integer> for Type {
    fn from(integer: Integer) -> Self {
        Kind::Integer(integer).into()
    }
}

impl From<Real> for Type {
    fn from(real: Real) -> Self {
        Kind::Real(real).into()
    }
}

impl Type {
    pub fn void() -> Self {
        Kind::Void.into()
    }

    pub fn int() -> Self {
        Integer::INT.into()
    }

    pub fn bool() -> Self {
        Integer::new(Rank::Bool, IntType::BOOL).into()
    }

    pub fn pointer(self) -> Self {
        Kind::Pointer(Rc::new(self)).into()
    }

    pub fn array(self, length: Length) -> Self {
        Kind::Array(Rc::new(self), length).into()
    }

    /// A function without a prototype.
    pub fn function_returning(self) -> Self {
        Kind::Function(Rc::new(Signature { result: self, parameters: None, variadic: false })).into()
    }

    pub fn unqualified(&self) -> Self {
        Self { qualifiers: Qualifiers::default(), ..self.clone() }
    }

    /// This type with more qualifiers. Those of an array go to its elements.
    pub fn qualified(mut self, more: Qualifiers) -> Self {
        match &mut self.kind {
            _ if more == Qualifiers::default() => {}
            Kind::Array(element, _) => *element = Rc::new(Type::clone(element).qualified(more)),
            _ => {
                self.qualifiers.constant |= more.constant;
                self.qualifiers.volatile |= more.volatile;
                self.qualifiers.atomic |= more.atomic;
            }
        }
        self
    }

    /// The type as a value has it: an array or a function becomes a pointer.
    pub fn decayed(&self) -> Self {
        match &self.kind {
            Kind::Array(element, _) => Kind::Pointer(element.clone()).into(),
            Kind::Function(_) => self.clone().pointer(),
            _ => self.unqualified(),
        }
    }

    /// The type of one register or one load, if the type has one.
    pub fn scalar(&self) -> Option<Scalar> {
        match self.kind {
            Kind::Integer(integer) => Some(Scalar::Int(integer.machine)),
            Kind::Real(real) => Some(Scalar::Float(real.machine())),
            Kind::Pointer(_) => Some(Scalar::Pointer),
            _ => None,
        }
    }

    pub fn integer(&self) -> Option<Integer> {
        if let Kind::Integer(integer) = self.kind { Some(integer) } else { None }
    }

    pub fn pointee(&self) -> Option<&Type> {
        if let Kind::Pointer(pointee) = &self.kind { Some(pointee) } else { None }
    }

    pub fn signature(&self) -> Option<&Rc<Signature>> {
        if let Kind::Function(signature) = &self.kind { Some(signature) } else { None }
    }

    pub fn is_void(&self) -> bool {
        matches!(self.kind, Kind::Void)
    }

    pub fn is_bool(&self) -> bool {
        self.integer().is_some_and(|integer| integer.rank == Rank::Bool)
    }

    /// Whether a value of this type travels as the address of its bytes.
    pub fn is_aggregate(&self) -> bool {
        matches!(self.kind, Kind::Record(_) | Kind::Complex(_) | Kind::Vector(..) | Kind::Foreign(..))
    }

    /// The name of the construct, for a type whose operations have no translation.
    pub fn untranslated(&self) -> Option<&'static str> {
        match self.kind {
            Kind::Vector(..) => Some("vector arithmetic"),
            Kind::Foreign(name, _) => Some(name),
            _ => None,
        }
    }

    /// The type of the elements, through all dimensions.
    pub fn innermost(&self) -> &Type {
        if let Kind::Array(element, _) = &self.kind { element.innermost() } else { self }
    }

    pub fn has_variable_size(&self) -> bool {
        matches!(&self.kind, Kind::Array(element, length) if matches!(length, Length::Variable(_)) || element.has_variable_size())
    }

    pub fn is_variably_modified(&self) -> bool {
        match &self.kind {
            Kind::Array(_, Length::Variable(_)) => true,
            Kind::Array(inner, _) | Kind::Pointer(inner) => inner.is_variably_modified(),
            _ => false,
        }
    }

    pub fn is_compatible(&self, other: &Self) -> bool {
        self.qualifiers == other.qualifiers && self.is_compatible_unqualified(other)
    }

    pub fn is_compatible_unqualified(&self, other: &Self) -> bool {
        match (&self.kind, &other.kind) {
            (Kind::Void, Kind::Void) => true,
            (Kind::Integer(a), Kind::Integer(b)) => {
                (a.rank, a.machine) == (b.rank, b.machine)
                    && (a.enumeration == b.enumeration || a.enumeration == 0 || b.enumeration == 0)
            }
            (Kind::Real(a), Kind::Real(b)) | (Kind::Complex(a), Kind::Complex(b)) => a == b,
            (Kind::Pointer(a), Kind::Pointer(b)) => Rc::ptr_eq(a, b) || a.is_compatible(b),
            (Kind::Array(a, Length::Fixed(m)), Kind::Array(b, Length::Fixed(n)))
            | (Kind::Vector(a, m), Kind::Vector(b, n)) => m == n && a.is_compatible(b),
            (Kind::Array(a, _), Kind::Array(b, _)) => a.is_compatible(b),
            (Kind::Function(a), Kind::Function(b)) => {
                let have_same_parameters = |(x, y): (&Vec<Type>, &Vec<Type>)| {
                    (x.len(), a.variadic) == (y.len(), b.variadic)
                        && x.iter().zip(y).all(|(x, y)| x.is_compatible_unqualified(y))
                };
                a.result.is_compatible_unqualified(&b.result)
                    && a.parameters.as_ref().zip(b.parameters.as_ref()).is_none_or(have_same_parameters)
            }
            (Kind::Record(a), Kind::Record(b)) => a == b,
            (Kind::Foreign(a, m), Kind::Foreign(b, n)) => (a, m) == (b, n),
            _ => false,
        }
    }

    /// The type of something declared as `earlier` and now as this.
    pub fn composite(self, earlier: &Self) -> Self {
        match (&self.kind, &earlier.kind) {
            (Kind::Array(_, Length::Unknown), Kind::Array(..)) => earlier.clone(),
            (Kind::Function(now), Kind::Function(before)) if now.parameters.is_none() => {
                Kind::Function(Rc::new(Signature { result: now.result.clone(), ..Signature::clone(before) }))
                    .into()
            }
            _ => self,
        }
    }
}

pub struct Record {
    /// As in `struct account`.
    pub name: Option<Rc<str>>,
    pub is_union: bool,
    /// As a parameter, the union travels as its first member.
    pub is_transparent: bool,
    /// `None` until the members are known.
    pub layout: Option<Rc<layout::Layout>>,
}

/// The records of a program, and everything that depends on the target.
pub struct Types {
    pub processor: Processor,
    pub model: DataModel,
    /// It has the real one's size and is passed as that is. Its first word points to the next argument.
    pub va_list: Type,
    records: Vec<Record>,
    /// The type of each enumeration, from 1, once its constants are known.
    enumerations: Vec<Option<Integer>>,
    shapes: shapes::Shapes,
}

impl Types {
    pub fn new(processor: Processor) -> Self {
        let (records, enumerations, shapes) = Default::default();
        let cursor = Type::from(Integer::new(Rank::PlainChar, IntType::signed(8))).pointer();
        let model = processor.data_model();
        let mut types = Self { processor, model, va_list: cursor.clone(), records, enumerations, shapes };
        match processor {
            Processor::X86_64 => types.va_list = cursor.array(Length::Fixed(3)),
            Processor::Aarch64 => {
                let id = types.declare_record(Some("__va_list"), false);
                let ty = cursor.array(Length::Fixed(4));
                let words = DeclaredField {
                    name: Some("words".into()),
                    ty,
                    width: None,
                    aligned: None,
                    packed: false,
                };
                types.define_record(id, vec![words], &RecordRules::default());
                types.va_list = Kind::Record(id).into();
            }
            _ => {}
        }
        types
    }

    /// The floating type as this target has it.
    pub fn real(&self, real: Real) -> Real {
        let is_narrow = real == Real::LongDouble && self.processor.long_double_size() == 8;
        if is_narrow { Real::NarrowLongDouble } else { real }
    }

    /// The typedef or the tag that a type is written as.
    pub fn name<'t>(&'t self, ty: &'t Type) -> Option<&'t str> {
        let tag = || if let Kind::Record(id) = ty.kind { self.record(id).name.as_deref() } else { None };
        ty.name.as_deref().or_else(tag)
    }

    pub fn declare_record(&mut self, tag: Option<&str>, is_union: bool) -> RecordId {
        let name = tag.map(|tag| format!("{} {tag}", if is_union { "union" } else { "struct" }).into());
        self.records.push(Record { name, is_union, is_transparent: false, layout: None });
        RecordId::new(self.records.len() - 1)
    }

    pub fn record(&self, id: RecordId) -> &Record {
        &self.records[id.index()]
    }

    /// A new enumeration. It is `unsigned` until it is defined.
    pub fn declare_enumeration(&mut self) -> Integer {
        self.enumerations.push(None);
        Integer { enumeration: self.enumerations.len() as u32, ..self.integer(Rank::Int, false) }
    }

    /// Completes the type that the tag had `earlier`, or else makes a new one.
    pub fn define_enumeration(&mut self, earlier: Option<Integer>, underlying: Integer) -> Integer {
        let pending = earlier
            .filter(|ty| ty.enumeration > 0 && self.enumerations[ty.enumeration as usize - 1].is_none());
        let enumeration = pending.unwrap_or_else(|| self.declare_enumeration()).enumeration;
        *self.enumerations[enumeration as usize - 1].insert(Integer { enumeration, ..underlying })
    }

    /// `ty`, which may have been written down before its enumeration was defined.
    pub fn completed(&self, mut ty: Type) -> Type {
        if let Kind::Integer(integer @ Integer { enumeration: 1.., .. }) = &mut ty.kind {
            *integer = self.enumerations[integer.enumeration as usize - 1].unwrap_or(*integer);
        }
        ty
    }

    pub fn is_union(&self, ty: &Type) -> bool {
        matches!(ty.kind, Kind::Record(id) if self.record(id).is_union)
    }

    pub fn make_transparent(&mut self, id: RecordId) {
        self.records[id.index()].is_transparent = true;
    }

    /// The type of the first member, if `ty` is a transparent union.
    pub fn transparent_member(&self, ty: &Type) -> Option<Type> {
        let Kind::Record(id) = ty.kind else { return None };
        let record = Some(self.record(id)).filter(|record| record.is_transparent)?;
        Some(record.layout.as_ref()?.fields.first()?.ty.unqualified()).filter(|ty| ty.scalar().is_some())
    }

    pub fn integer(&self, rank: Rank, signed: bool) -> Integer {
        let bits = match rank {
            Rank::Bool => 1,
            Rank::PlainChar | Rank::Char => 8,
            Rank::Short => 16,
            Rank::Int => 32,
            Rank::Long => self.model.address_type().bits,
            Rank::LongLong => 64,
            Rank::Int128 | Rank::BitPrecise => 128,
        };
        Integer::new(rank, IntType { bits, signed })
    }

    /// The first standard type with at least `bits`.
    pub fn integer_of_width(&self, bits: u8, signed: bool) -> Integer {
        let ranks = [Rank::Char, Rank::Short, Rank::Int, Rank::Long, Rank::LongLong];
        let fitting =
            ranks.into_iter().map(|rank| self.integer(rank, signed)).find(|ty| ty.machine.bits >= bits);
        fitting.unwrap_or(self.integer(Rank::Int128, signed))
    }

    pub fn size_t(&self) -> Integer {
        self.integer_of_width(self.model.address_type().bits, false)
    }

    pub fn ptrdiff_t(&self) -> Integer {
        self.integer_of_width(self.model.address_type().bits, true)
    }

    /// A type as a message names it.
    pub fn describe(&self, ty: &Type) -> String {
        match (&ty.name, &ty.kind) {
            (Some(name), _) => format!("`{name}`"),
            (_, Kind::Record(id)) => self
                .record(*id)
                .name
                .as_ref()
                .map_or("an unnamed struct or union".into(), |name| format!("`{name}`")),
            (_, Kind::Void) => "`void`".into(),
            (_, Kind::Integer(_)) => "an integer".into(),
            (_, Kind::Real(_)) => "a floating-point number".into(),
            (_, Kind::Complex(_)) => "a complex number".into(),
            (_, Kind::Pointer(_)) => "a pointer".into(),
            (_, Kind::Array(..)) => "an array".into(),
            (_, Kind::Function(_)) => "a function".into(),
            (_, Kind::Vector(..)) => "a vector".into(),
            (_, Kind::Foreign(name, _)) => (*name).into(),
        }
    }
}
