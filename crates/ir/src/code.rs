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
    pub parameter_count: usize,
    /// Objects in memory. They live from the call to the return or to an
    /// [`Instruction::EndLifetime`], and start with arbitrary bytes.
    pub locals: Vec<Local>,
    pub graph: DiGraph<BasicBlock, Edge>,
    pub entry: NodeIndex,
}

#[derive(Clone, Debug, PartialEq)]
pub struct RegisterInfo {
    /// `None` for a temporary.
    pub name: Option<String>,
    pub ty: Scalar,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Local {
    pub name: Option<String>,
    pub shape: ShapeId,
    pub size: u64,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct BasicBlock {
    pub instructions: Vec<(Instruction, Span)>,
    pub terminator: (Terminator, Span),
}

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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Edge {
    Always,
    True,
    False,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum MemoryOrder {
    Relaxed,
    /// Also `memory_order_consume`.
    Acquire,
    Release,
    AcquireRelease,
    SeqCst,
}

impl MemoryOrder {
    pub fn acquires(self) -> bool {
        matches!(self, Self::Acquire | Self::AcquireRelease | Self::SeqCst)
    }

    pub fn releases(self) -> bool {
        matches!(self, Self::Release | Self::AcquireRelease | Self::SeqCst)
    }
}

/// A scalar in memory.
#[derive(Clone, Debug, PartialEq)]
pub struct Place {
    pub address: Expr,
    pub ty: Scalar,
    pub bit_field: Option<BitField>,
}

/// Where a bit-field lies in its run of adjacent bit-fields, whose first byte the place addresses.
///
/// A load extends the bits as the place's type is signed or not; a store truncates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BitField {
    pub first_bit: u32,
    pub width: u8,
    /// The size of the run, which is one memory location.
    pub run_bytes: u32,
}

/// What an atomic read-modify-write stores. Its arithmetic wraps; a pointer's operand is in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Update {
    Exchange,
    Apply(IntOp),
    Nand,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Instruction {
    Assign {
        result: Register,
        value: Expr,
    },
    /// A declaration without an initialiser is reached: the register's value is arbitrary again.
    Forget {
        result: Register,
    },
    /// `order` is `None` for a plain access.
    Load {
        result: Register,
        place: Place,
        order: Option<MemoryOrder>,
    },
    Store {
        place: Place,
        value: Expr,
        order: Option<MemoryOrder>,
    },
    /// `result` gets the old value.
    ReadModifyWrite {
        result: Register,
        place: Place,
        update: Update,
        operand: Expr,
        order: MemoryOrder,
    },
    /// `old` gets the value found, and the `_Bool` `succeeded` says whether `desired` was stored.
    CompareExchange {
        old: Register,
        succeeded: Register,
        place: Place,
        expected: Expr,
        desired: Expr,
        weak: bool,
        success: MemoryOrder,
        failure: MemoryOrder,
    },
    Fence(MemoryOrder),
    /// Copies bytes, which may overlap.
    Copy {
        target: Expr,
        source: Expr,
        size: u64,
    },
    /// Sets bytes to zero, or to arbitrary values for a declaration that is reached again.
    Clear {
        target: Expr,
        size: u64,
        zero: bool,
    },
    /// Stack memory that lives until the return: `alloca`, or a variable-length array, which has a
    /// name and also ends with its block or when its declaration is reached again.
    StackAllocate {
        result: Register,
        size: Expr,
        name: Option<String>,
        element: Option<ShapeId>,
    },
    /// An index into an array within a larger object must be in `0..=last`. The execution goes on either way.
    CheckIndex {
        index: Expr,
        last: u64,
    },
    /// Control leaves the block of a local or of a variable-length array, so pointers to it dangle.
    /// A local is there again at once, as a new object.
    EndLifetime(Expr),
    /// `result_shape` is what the result points to once converted, as in `struct node *n = malloc(…)`.
    Call {
        result: Option<Register>,
        callee: Expr,
        arguments: Vec<Expr>,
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
