use crate::{FloatType, IntType, handle};

/// The widths of `long` and of pointers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum DataModel {
    /// Both have 64 bits.
    #[default]
    Lp64,
    /// Both have 32 bits, as `int` has.
    Ilp32,
}

impl DataModel {
    /// The unsigned integer type that is as wide as a pointer.
    pub fn address_type(self) -> IntType {
        match self {
            Self::Lp64 => IntType::U64,
            Self::Ilp32 => IntType::U32,
        }
    }

    /// The bytes that a scalar takes in memory, with the padding of an extended float.
    pub fn size_of(self, scalar: Scalar) -> u64 {
        match (scalar, self) {
            (Scalar::Int(int), _) => int.bytes(),
            (Scalar::Pointer, _) => self.address_type().bytes(),
            (Scalar::Float(FloatType::Single), _) => 4,
            (Scalar::Float(FloatType::Double), _) => 8,
            (Scalar::Float(FloatType::Extended), Self::Lp64) => 16,
            (Scalar::Float(FloatType::Extended), Self::Ilp32) => 12,
        }
    }
}

/// The type of a register, and of one load or store.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Scalar {
    /// Also `_Bool`, characters and enumerations.
    Int(IntType),
    /// A real floating type. A complex number is two of them.
    Float(FloatType),
    /// To an object or to a function. It does not say what it points to.
    Pointer,
}

handle! {
    /// An index into [`crate::Program::shapes`].
    ShapeId
}

/// The layout of an object. It serves to name bytes in the user's terms, never to give them meaning.
#[derive(Clone, Debug, PartialEq)]
pub struct Shape {
    /// The typedef or tag, such as `pthread_mutex_t` or `struct account`.
    pub name: Option<String>,
    /// In bytes, or 0 if the type has no fixed size.
    pub size: u64,
    /// How the bytes divide into parts.
    pub kind: ShapeKind,
}

/// What a [`Shape`] is made of.
#[derive(Clone, Debug, PartialEq)]
pub enum ShapeKind {
    /// One value, without parts.
    Scalar(Scalar),
    /// Also a vector or a complex number. The length follows from the sizes.
    Array {
        /// The layout that repeats.
        element: ShapeId,
    },
    /// A struct or a union.
    Record {
        /// In the order of declaration. Those of a union overlap.
        members: Vec<Member>,
    },
    /// Nothing is known of its parts, as for `void` or a struct that is never defined.
    Opaque,
}

/// A member of a record. A bit-field covers its whole run of adjacent bit-fields.
#[derive(Clone, Debug, PartialEq)]
pub struct Member {
    /// Empty for an anonymous struct or union.
    pub name: String,
    /// In bytes from the start of the record.
    pub offset: u64,
    /// In bytes, or 0 for a flexible array.
    pub size: u64,
    /// The layout of its declared type, also for a bit-field.
    pub shape: ShapeId,
}
