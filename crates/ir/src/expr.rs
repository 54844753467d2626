use crate::{
    Comparison, FloatOp, FloatType, FunctionId, GlobalId, IntOp, IntType, LocalId, Register, Scalar,
};

/// A pure expression over registers. Every conversion is explicit.
#[derive(Clone, Debug, PartialEq)]
pub enum Expr {
    /// A value already wrapped to its type.
    Int(IntType, i128),
    /// For [`FloatType::Extended`], a value that an `f64` holds exactly.
    Float(FloatType, f64),
    /// The pointer to no object, whose address is 0.
    Null,
    /// The value that a register of the running function holds now.
    Register(Register),
    /// The address of a global, or of this thread's copy of a thread-local one.
    Global(GlobalId),
    /// The address of a local of the running function.
    Local(LocalId),
    /// The address of a function.
    Function(FunctionId),
    /// The address of the running function's variadic arguments, one in each [`VARIADIC_SLOT`].
    VariadicArguments,
    /// The pointer `base + index * scale` in bytes. `index` is an integer of any type.
    Offset {
        /// The pointer that is moved.
        base: Box<Expr>,
        /// How many steps it is moved by.
        index: Box<Expr>,
        /// The bytes of one step, which may be negative.
        scale: i64,
    },
    /// Negation is `0 - x` and complement is `x ^ -1`. Signed operations are checked for overflow,
    /// so one that wraps by definition is done in the unsigned type.
    Binary {
        /// What is computed from `left` and `right`.
        op: IntOp,
        /// The type of the result and of the operands, but for a shift's count.
        ty: IntType,
        /// The first operand: a dividend, or what is shifted.
        left: Box<Expr>,
        /// The second operand. A shift's count is an integer of any type.
        right: Box<Expr>,
    },
    /// Negation is `-0.0 - x`.
    FloatBinary {
        /// What is computed from `left` and `right`.
        op: FloatOp,
        /// The type of both operands, to which the result is rounded.
        ty: FloatType,
        /// The first operand, such as a dividend.
        left: Box<Expr>,
        /// The second operand, such as a divisor.
        right: Box<Expr>,
    },
    /// The `int` 1 or 0. Both operands have type `ty`.
    Compare {
        /// What must hold from `left` to `right` for the result to be 1.
        relation: Comparison,
        /// Decides whether the order is signed, unsigned, floating or that of pointers.
        ty: Scalar,
        /// The `a` of `a < b`.
        left: Box<Expr>,
        /// The `b` of `a < b`.
        right: Box<Expr>,
    },
    /// Integers wrap, also to one bit: C's conversion to `_Bool` compares with zero first.
    Cast {
        /// The type that `operand` has.
        from: Scalar,
        /// The type of the result. No cast is between a pointer and a float.
        to: Scalar,
        /// The value that is converted.
        operand: Box<Expr>,
    },
}

/// The bytes that each variadic argument takes.
pub const VARIADIC_SLOT: u64 = 16;

impl Expr {
    /// Calls `visit` on this expression and on everything below it.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Expr)) {
        visit(self);
        match self {
            Self::Offset { base: left, index: right, .. }
            | Self::Binary { left, right, .. }
            | Self::FloatBinary { left, right, .. }
            | Self::Compare { left, right, .. } => {
                left.walk(visit);
                right.walk(visit);
            }
            Self::Cast { operand, .. } => operand.walk(visit),
            _ => {}
        }
    }

    /// As [`Self::walk`]. It goes on into what `visit` leaves in place.
    pub fn walk_mut(&mut self, visit: &mut impl FnMut(&mut Expr)) {
        visit(self);
        match self {
            Self::Offset { base: left, index: right, .. }
            | Self::Binary { left, right, .. }
            | Self::FloatBinary { left, right, .. }
            | Self::Compare { left, right, .. } => {
                left.walk_mut(visit);
                right.walk_mut(visit);
            }
            Self::Cast { operand, .. } => operand.walk_mut(visit),
            _ => {}
        }
    }

    /// The type of the result, given the types of the registers.
    pub fn ty(&self, type_of: impl Fn(Register) -> Scalar) -> Scalar {
        match self {
            Self::Int(ty, _) | Self::Binary { ty, .. } => Scalar::Int(*ty),
            Self::Float(ty, _) | Self::FloatBinary { ty, .. } => Scalar::Float(*ty),
            Self::Register(register) => type_of(*register),
            Self::Compare { .. } => Scalar::Int(IntType::I32),
            Self::Cast { to, .. } => *to,
            Self::Null
            | Self::Global(_)
            | Self::Local(_)
            | Self::Function(_)
            | Self::VariadicArguments
            | Self::Offset { .. } => Scalar::Pointer,
        }
    }
}
