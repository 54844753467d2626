//! The attributes that change what a program means. The others never reach the parser.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Attribute {
    Alias,
    Aligned,
    Cleanup,
    Constructor,
    Destructor,
    ExtVectorType,
    GnuInline,
    Ifunc,
    Mode,
    Noreturn,
    Overloadable,
    Packed,
    Section,
    TransparentUnion,
    VectorSize,
    Weak,
    Weakref,
    /// Stands for `_Alignas`.
    Alignas,
    /// Stands for an `asm` label.
    Label,
    /// Stands for the body of a nested function.
    Nested,
    /// Stands for the type in `enum : T`.
    Underlying,
}

impl Attribute {
    /// By its name in the source, without the underscores around it.
    pub(super) fn written(name: &str) -> Option<Self> {
        Some(match name {
            "alias" => Self::Alias,
            "aligned" => Self::Aligned,
            "cleanup" => Self::Cleanup,
            "constructor" => Self::Constructor,
            "destructor" => Self::Destructor,
            "ext_vector_type" => Self::ExtVectorType,
            "gnu_inline" => Self::GnuInline,
            "ifunc" => Self::Ifunc,
            "mode" => Self::Mode,
            "noreturn" => Self::Noreturn,
            "overloadable" => Self::Overloadable,
            "packed" => Self::Packed,
            "section" => Self::Section,
            "transparent_union" => Self::TransparentUnion,
            "vector_size" => Self::VectorSize,
            "weak" => Self::Weak,
            "weakref" => Self::Weakref,
            _ => return None,
        })
    }

    /// By its name in the syntax tree.
    pub fn parsed(name: &str) -> Option<Self> {
        match name {
            "alignas" => Some(Self::Alignas),
            "label" => Some(Self::Label),
            "nested" => Some(Self::Nested),
            "underlying" => Some(Self::Underlying),
            _ => Self::written(name),
        }
    }
}
