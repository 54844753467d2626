use crate::{FloatType, IntType, handle};

/// The widths of `long` and of pointers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum DataModel {
    #[default]
    Lp64,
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
    Int(IntType),
    Float(FloatType),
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
    pub size: u64,
    pub kind: ShapeKind,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ShapeKind {
    Scalar(Scalar),
    Array {
        element: ShapeId,
    },
    /// A struct or a union.
    Record {
        members: Vec<Member>,
    },
    Opaque,
}

/// A member of a record. A bit-field covers its whole run of adjacent bit-fields.
#[derive(Clone, Debug, PartialEq)]
pub struct Member {
    /// Empty for an anonymous struct or union.
    pub name: String,
    pub offset: u64,
    pub size: u64,
    pub shape: ShapeId,
}
