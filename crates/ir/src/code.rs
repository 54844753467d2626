use petgraph::graph::{DiGraph, NodeIndex};

use crate::{Expr, IntOp, Scalar, ShapeId, Span, handle};

handle! {
    /// An index into [`Body::registers`].
    Register
}
handle! {
    /// An index into [`Body::locals`].
    LocalId
}

/// The code of a function.
///
/// A struct or union travels as a pointer to a copy that the caller made. One that is returned
/// is written through an extra first parameter.
#[derive(Clone, Debug)]
pub struct Body {
    /// The first `parameter_count` receive the arguments. The others start with an arbitrary value.
    pub registers: Vec<RegisterInfo>,
    /// Includes the extra parameter for a returned struct, but no variadic argument.
    pub parameter_count: usize,
    /// Objects in memory. They live from the call to the return or to an
    /// [`Instruction::EndLifetime`], and start with arbitrary bytes.
    pub locals: Vec<Local>,
    /// The control-flow graph. The edges that leave a block are those that its [`Terminator`] names.
    pub graph: DiGraph<BasicBlock, Edge>,
    /// The block that a call starts in.
    pub entry: NodeIndex,
}

/// The declaration of a [`Register`].
#[derive(Clone, Debug, PartialEq)]
pub struct RegisterInfo {
    /// `None` for a temporary.
    pub name: Option<String>,
    /// Every value that the register is given has this type.
    pub ty: Scalar,
}

/// An object in a function's frame, with one instance for each call.
#[derive(Clone, Debug, PartialEq)]
pub struct Local {
    /// `None` for a temporary.
    pub name: Option<String>,
    /// Names its parts in reports.
    pub shape: ShapeId,
    /// In bytes.
    pub size: u64,
    /// Its declaration, or the expression that needs the temporary.
    pub span: Span,
}

/// Straight-line code, which is entered only at its start.
#[derive(Clone, Debug)]
pub struct BasicBlock {
    /// In the order of execution, each with the source that it comes from.
    pub instructions: Vec<(Instruction, Span)>,
    /// Runs after the last instruction.
    pub terminator: (Terminator, Span),
}

/// How control leaves a [`BasicBlock`].
#[derive(Clone, Debug, PartialEq)]
pub enum Terminator {
    /// One [`Edge::Always`].
    Jump,
    /// One [`Edge::True`], taken when the integer or pointer is not zero, and one [`Edge::False`].
    Branch(Expr),
    /// Without a value in a function that has a result, the result is arbitrary.
    Return(Option<Expr>),
    /// No execution gets here: it follows a call that does not return, or is `__builtin_unreachable`.
    Unreachable,
}

/// When control follows an edge of [`Body::graph`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Edge {
    /// After a [`Terminator::Jump`].
    Always,
    /// If the value that a [`Terminator::Branch`] tests is not zero.
    True,
    /// If that value is zero.
    False,
}

/// C11's `memory_order`: what an atomic operation or a fence orders besides itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum MemoryOrder {
    /// Atomic, but it orders no other access.
    Relaxed,
    /// Also `memory_order_consume`.
    Acquire,
    /// What precedes it happens before what follows an acquire that reads from it.
    Release,
    /// Acquires as it reads, and releases as it writes.
    AcquireRelease,
    /// Acquires and releases, and has a place in one total order of all such operations.
    SeqCst,
}

impl MemoryOrder {
    /// Whether a read with this order synchronises with a release that it reads from.
    pub fn acquires(self) -> bool {
        matches!(self, Self::Acquire | Self::AcquireRelease | Self::SeqCst)
    }

    /// Whether a write with this order synchronises with an acquire that reads from it.
    pub fn releases(self) -> bool {
        matches!(self, Self::Release | Self::AcquireRelease | Self::SeqCst)
    }
}

/// A scalar in memory.
#[derive(Clone, Debug, PartialEq)]
pub struct Place {
    /// A pointer to its first byte.
    pub address: Expr,
    /// How the bytes are read and written, whatever the object was declared as.
    pub ty: Scalar,
    /// `None` if the scalar takes whole bytes.
    pub bit_field: Option<BitField>,
}

/// Where a bit-field lies in its run of adjacent bit-fields, whose first byte the place addresses.
///
/// A load extends the bits as the place's type is signed or not; a store truncates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BitField {
    /// Counted from the least significant bit of the run's first byte.
    pub first_bit: u32,
    /// In bits, from 1 to the width of the place's type.
    pub width: u8,
    /// The size of the run, which is one memory location.
    pub run_bytes: u32,
}

/// What an atomic read-modify-write stores. Its arithmetic wraps; a pointer's operand is in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Update {
    /// The operand itself.
    Exchange,
    /// `old op operand`.
    Apply(IntOp),
    /// `~(old & operand)`.
    Nand,
}

/// One step of a thread. Another thread can run between any two.
#[derive(Clone, Debug, PartialEq)]
pub enum Instruction {
    /// Computes a value without touching memory.
    Assign {
        /// Has the type of `value`.
        result: Register,
        /// Is evaluated first, so it may read `result`.
        value: Expr,
    },
    /// A declaration without an initialiser is reached: the register's value is arbitrary again.
    Forget {
        /// The register of the declared variable.
        result: Register,
    },
    /// Reads a scalar from memory.
    Load {
        /// Gets the value, and has the type of the place.
        result: Register,
        /// What is read.
        place: Place,
        /// `None` for a plain access.
        order: Option<MemoryOrder>,
    },
    /// Writes a scalar to memory.
    Store {
        /// What is overwritten.
        place: Place,
        /// Has the type of the place.
        value: Expr,
        /// `None` for a plain access.
        order: Option<MemoryOrder>,
    },
    /// Reads a scalar and replaces it, in one atomic step.
    ReadModifyWrite {
        /// Gets the old value.
        result: Register,
        /// What is updated. A float can only be exchanged.
        place: Place,
        /// How the new value follows from the old one and `operand`.
        update: Update,
        /// Has the type of the place, but is an integer for arithmetic on a pointer.
        operand: Expr,
        /// Holds for both the read and the write.
        order: MemoryOrder,
    },
    /// Stores `desired` if the place holds `expected`, in one atomic step.
    CompareExchange {
        /// Gets the value found, whether or not it is replaced.
        old: Register,
        /// A `_Bool` that says whether `desired` was stored.
        succeeded: Register,
        /// What is read, and on success written.
        place: Place,
        /// A value of the place's type, not a pointer to one as in C.
        expected: Expr,
        /// Has the type of the place.
        desired: Expr,
        /// It may fail even though the values are equal.
        weak: bool,
        /// The order of the read and the write, if it stores.
        success: MemoryOrder,
        /// The order of the read, if it does not.
        failure: MemoryOrder,
    },
    /// Orders the thread's accesses without making one, as `atomic_thread_fence` does.
    Fence(MemoryOrder),
    /// Copies bytes, which may overlap.
    Copy {
        /// A pointer to the first byte that is written.
        target: Expr,
        /// A pointer to the first byte that is read.
        source: Expr,
        /// In bytes.
        size: u64,
    },
    /// Sets bytes to zero, or to arbitrary values for a declaration that is reached again.
    Clear {
        /// A pointer to the first byte.
        target: Expr,
        /// In bytes.
        size: u64,
        /// False for arbitrary values.
        zero: bool,
    },
    /// Stack memory that lives until the return: `alloca`, or a variable-length array, which has a
    /// name and also ends with its block or when its declaration is reached again.
    StackAllocate {
        /// Gets the address of the new memory.
        result: Register,
        /// In bytes, as an integer of any type.
        size: Expr,
        /// `None` for `alloca`.
        name: Option<String>,
        /// The layout of an array's elements, to name them in reports.
        element: Option<ShapeId>,
    },
    /// An index into an array within a larger object must be in `0..=last`. The execution goes on either way.
    CheckIndex {
        /// An integer of any type, counted in elements.
        index: Expr,
        /// The highest index that is allowed.
        last: u64,
    },
    /// Control leaves the block of a local or of a variable-length array, so pointers to it dangle.
    /// A local is there again at once, as a new object.
    EndLifetime(Expr),
    /// Runs a function until it returns.
    Call {
        /// `None` if there is no value to keep.
        result: Option<Register>,
        /// A pointer, which is an [`Expr::Function`] for a direct call.
        callee: Expr,
        /// In order, with the variadic ones last. See [`Body`] for how structs travel.
        arguments: Vec<Expr>,
        /// What the result points to once converted, as in `struct node *n = malloc(…)`.
        result_shape: Option<ShapeId>,
    },
    /// A construct that has no translation, by name. An execution that gets here is not decided.
    Unsupported(String),
}

impl Instruction {
    /// The expressions that this instruction evaluates.
    pub fn operands(&self) -> Vec<&Expr> {
        match self {
            Self::Assign { value, .. } => vec![value],
            Self::Load { place, .. } => vec![&place.address],
            Self::Store { place, value, .. } => vec![&place.address, value],
            Self::ReadModifyWrite { place, operand, .. } => vec![&place.address, operand],
            Self::CompareExchange { place, expected, desired, .. } => vec![&place.address, expected, desired],
            Self::Copy { target, source, .. } => vec![target, source],
            Self::Clear { target, .. } | Self::EndLifetime(target) => vec![target],
            Self::StackAllocate { size, .. } => vec![size],
            Self::CheckIndex { index, .. } => vec![index],
            Self::Call { callee, arguments, .. } => std::iter::once(callee).chain(arguments).collect(),
            Self::Forget { .. } | Self::Fence(_) | Self::Unsupported(_) => vec![],
        }
    }

    /// As [`Self::operands`], in the same order, to rewrite them.
    pub fn operands_mut(&mut self) -> Vec<&mut Expr> {
        match self {
            Self::Assign { value, .. } => vec![value],
            Self::Load { place, .. } => vec![&mut place.address],
            Self::Store { place, value, .. } => vec![&mut place.address, value],
            Self::ReadModifyWrite { place, operand, .. } => vec![&mut place.address, operand],
            Self::CompareExchange { place, expected, desired, .. } => {
                vec![&mut place.address, expected, desired]
            }
            Self::Copy { target, source, .. } => vec![target, source],
            Self::Clear { target, .. } | Self::EndLifetime(target) => vec![target],
            Self::StackAllocate { size, .. } => vec![size],
            Self::CheckIndex { index, .. } => vec![index],
            Self::Call { callee, arguments, .. } => std::iter::once(callee).chain(arguments).collect(),
            Self::Forget { .. } | Self::Fence(_) | Self::Unsupported(_) => vec![],
        }
    }

    /// The registers that this instruction sets.
    pub fn results(&self) -> Vec<Register> {
        match self {
            Self::Assign { result, .. }
            | Self::Forget { result }
            | Self::Load { result, .. }
            | Self::ReadModifyWrite { result, .. }
            | Self::StackAllocate { result, .. } => vec![*result],
            Self::CompareExchange { old, succeeded, .. } => vec![*old, *succeeded],
            Self::Call { result, .. } => result.iter().copied().collect(),
            _ => vec![],
        }
    }
}
