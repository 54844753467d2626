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
    /// The file that the line is in, after line markers are applied.
    pub file: FileId,
    /// Counted from 1.
    pub line: u32,
    /// Counted in characters, from 1.
    pub column: u32,
    /// In characters, at least 1.
    pub length: u32,
}

/// A file that spans can point into.
#[derive(Clone, Debug)]
pub struct SourceFile {
    /// As the unit or a line marker spells it. A model has a name in angle brackets.
    pub path: String,
    /// The decoded text with `\n` line ends, for excerpts. `None` for system headers and missing files.
    pub text: Option<String>,
}

/// A whole linked program.
#[derive(Clone, Debug)]
pub struct Program {
    /// All sizes and offsets in the program were computed for it.
    pub data_model: DataModel,
    /// In bytes. Where it is 8, `long double` is translated as `double`.
    pub long_double_size: u64,
    /// The units, their headers and the models, by [`FileId`].
    pub files: Vec<SourceFile>,
    /// The layouts that objects refer to, by [`ShapeId`].
    pub shapes: Vec<Shape>,
    /// The objects outside stack and heap, by [`GlobalId`].
    pub globals: Vec<Global>,
    /// With or without a body, by [`FunctionId`].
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
    /// What a user names to deny it.
    pub kind: AssumptionKind,
    /// What is assumed, in words for the report.
    pub message: String,
    /// A place that relies on it.
    pub span: Span,
}

/// An object with static or thread storage: also a `static` local and a string literal.
#[derive(Clone, Debug)]
pub struct Global {
    /// For reports. It need not be unique, since `static` objects may share one.
    pub name: String,
    /// Names its parts in reports.
    pub shape: ShapeId,
    /// In bytes. It exceeds the shape's where a flexible array member is initialised.
    pub size: u64,
    /// Where it is declared or defined.
    pub span: Span,
    /// Other translation units can name it.
    pub external_linkage: bool,
    /// Each thread has a copy of its own, which starts from `initializer`.
    pub thread_local: bool,
    /// A string literal or a `const` object.
    pub read_only: bool,
    /// Tells the user's objects from those of the library.
    pub origin: Origin,
    /// Applied in order to zeroed bytes. `None` if the object is declared but never defined.
    pub initializer: Option<Vec<Initializer>>,
}

/// A part of the value that a [`Global`] starts with.
#[derive(Clone, Debug, PartialEq)]
pub enum Initializer {
    /// One number or address.
    Scalar {
        /// In bytes from the start of the global.
        offset: u64,
        /// The type that is stored, and that `value` has.
        ty: Scalar,
        /// For a bit-field, its bits in the run that starts at `offset`.
        bit_field: Option<BitField>,
        /// Mentions no register and no local.
        value: Expr,
    },
    /// Literal data, such as the characters of a string.
    Bytes {
        /// In bytes from the start of the global.
        offset: u64,
        /// As they lie in memory.
        bytes: Vec<u8>,
    },
}

/// What the front end is told of the C library, apart from what a compiler knows itself.
#[derive(Clone, Copy, Default)]
pub struct Models<'a> {
    /// Library code as C without directives, each text a translation unit. Only what the program
    /// reaches is linked in.
    pub sources: &'a [&'a str],
    /// The functions that the macro `assert` calls when its condition is false.
    pub assertion_failures: &'a [&'a str],
    /// The functions that end a thread by unwinding its stack.
    pub unwinders: &'a [&'a str],
    /// A weak reference is not null if its name, after any underscores, starts with one of these.
    pub linked_prefixes: &'a [&'a str],
}

/// Who declared or defined something.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// A translation unit, or a header that is not the system's.
    User,
    /// A file that the preprocessor marks as a system header.
    SystemHeader,
    /// apoet's own models of the C library, and code that the front end generates.
    Model,
}

/// A function that the program defines, or only declares.
#[derive(Clone, Debug)]
pub struct Function {
    /// As the user wrote it, whatever `asm` label a header gives it. `static` functions may share one.
    pub name: String,
    /// Where it is declared or defined.
    pub span: Span,
    /// Tells the user's code from that of the library.
    pub origin: Origin,
    /// Its origin before any model took its place.
    pub declared_by: Origin,
    /// Other translation units can name it.
    pub external_linkage: bool,
    /// The type of the value that it returns. `None` for `void`, and for a result that goes through memory.
    pub result: Option<Scalar>,
    /// Its result is a struct or a union, so its first argument says where that goes.
    pub returns_aggregate: bool,
    /// It takes further arguments after its parameters.
    pub variadic: bool,
    /// It is declared never to return, and the user gives no definition that could.
    pub no_return: bool,
    /// If a system header declares it: for each parameter, the size of the record that it points to.
    pub record_sizes: Vec<Option<u64>>,
    /// `None` if neither the program nor a model defines it.
    pub body: Option<Body>,
}
