use crate::AssumptionKind;
use crate::{BitField, Body, DataModel, Expr, Scalar, Shape, ShapeId, handle};

handle! {
    /// An index into [`Program::files`].
    FileId
}
handle! {
    /// An index into [`Program::globals`].
    GlobalId
}
handle! {
    /// An index into [`Program::functions`].
    FunctionId
}

/// A stretch of one line in the user's file. Code from a macro has the place where the macro is used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    pub file: FileId,
    pub line: u32,
    /// Counted in characters, from 1.
    pub column: u32,
    /// In characters, at least 1.
    pub length: u32,
}

#[derive(Clone, Debug)]
pub struct SourceFile {
    pub path: String,
    /// The decoded text with `\n` line ends, for excerpts. `None` for system headers and missing files.
    pub text: Option<String>,
}

/// A whole linked program.
#[derive(Clone, Debug)]
pub struct Program {
    pub data_model: DataModel,
    /// In bytes. Where it is 8, `long double` is translated as `double`.
    pub long_double_size: u64,
    pub files: Vec<SourceFile>,
    pub shapes: Vec<Shape>,
    pub globals: Vec<Global>,
    pub functions: Vec<Function>,
    /// The function that the user named as the entry, usually `main`.
    pub entry: FunctionId,
    /// Where the first thread starts: it runs the constructors, then `entry`, then `exit`.
    pub start: FunctionId,
    /// Where the translation is not exact.
    pub caveats: Vec<Caveat>,
}

/// Something that the translation takes for granted, to be listed as an assumption.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Caveat {
    pub kind: AssumptionKind,
    pub message: String,
    pub span: Span,
}

/// An object with static or thread storage: also a `static` local and a string literal.
#[derive(Clone, Debug)]
pub struct Global {
    pub name: String,
    pub shape: ShapeId,
    pub size: u64,
    pub span: Span,
    /// Other translation units can name it.
    pub external_linkage: bool,
    pub thread_local: bool,
    /// A string literal or a `const` object.
    pub read_only: bool,
    pub origin: Origin,
    /// Applied in order to zeroed bytes. `None` if the object is declared but never defined.
    pub initializer: Option<Vec<Initializer>>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Initializer {
    /// `value` mentions no register and no local.
    Scalar {
        offset: u64,
        ty: Scalar,
        bit_field: Option<BitField>,
        value: Expr,
    },
    Bytes {
        offset: u64,
        bytes: Vec<u8>,
    },
}

/// Who declared or defined something.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    User,
    SystemHeader,
    /// apoet's own models of the C library, and code that the front end generates.
    Model,
}

#[derive(Clone, Debug)]
pub struct Function {
    /// As the user wrote it, whatever `asm` label a header gives it. `static` functions may share one.
    pub name: String,
    pub span: Span,
    pub origin: Origin,
    pub external_linkage: bool,
    pub result: Option<Scalar>,
    /// Its result is a struct or a union, so its first argument says where that goes.
    pub returns_aggregate: bool,
    pub variadic: bool,
    pub no_return: bool,
    /// If a system header declares it: for each parameter, the size of the record that it points to.
    pub record_sizes: Vec<Option<u64>>,
    pub body: Option<Body>,
}
