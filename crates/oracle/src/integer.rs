//! C's integer arithmetic on LP64, written apart from the analyzer's.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Int {
    I8,
    U8,
    I16,
    U16,
    I32,
    U32,
    I64,
    U64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Add,
    Sub,
    Mul,
    Div,
    Rem,
    BitAnd,
    BitOr,
    BitXor,
    Shl,
    Shr,
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Computed {
    Value(i64),
    /// A signed overflow, with the wrapped result.
    Overflow(i64),
    DivisionByZero,
    /// Neither C nor the analyzer's manual says how the execution goes on.
    Unspecified,
}

impl Int {
    pub const ALL: [Self; 8] =
        [Self::I8, Self::U8, Self::I16, Self::U16, Self::I32, Self::U32, Self::I64, Self::U64];

    fn bits(self) -> u32 {
        match self {
            Self::I8 | Self::U8 => 8,
            Self::I16 | Self::U16 => 16,
            Self::I32 | Self::U32 => 32,
            Self::I64 | Self::U64 => 64,
        }
    }

    pub fn is_signed(self) -> bool {
        matches!(self, Self::I8 | Self::I16 | Self::I32 | Self::I64)
    }

    pub fn of_constant(value: i64) -> Self {
        if i32::try_from(value).is_ok() { Self::I32 } else { Self::I64 }
    }

    /// The bits of the largest value.
    pub fn largest(self) -> i64 {
        (u64::MAX >> (64 - self.bits() + u32::from(self.is_signed()))) as i64
    }

    pub fn promoted(self) -> Self {
        if self.bits() < 32 { Self::I32 } else { self }
    }

    /// The usual arithmetic conversions.
    pub fn common(self, other: Self) -> Self {
        let rank = |ty: &Self| (ty.bits(), !ty.is_signed());
        std::cmp::max_by_key(self.promoted(), other.promoted(), rank)
    }

    pub fn convert(self, value: i64) -> i64 {
        match self {
            Self::I8 => (value as i8).into(),
            Self::U8 => (value as u8).into(),
            Self::I16 => (value as i16).into(),
            Self::U16 => (value as u16).into(),
            Self::I32 => (value as i32).into(),
            Self::U32 => (value as u32).into(),
            Self::I64 | Self::U64 => value,
        }
    }

    fn number(self, value: i64) -> i128 {
        if self == Self::U64 { (value as u64).into() } else { self.convert(value).into() }
    }
}

impl Operator {
    /// The type that the operation is done in, and the type of its result.
    pub fn types(self, left: Int, right: Int) -> (Int, Int) {
        match self {
            Self::Shl | Self::Shr => (left.promoted(), left.promoted()),
            Self::Eq | Self::Ne | Self::Lt | Self::Le | Self::Gt | Self::Ge => (left.common(right), Int::I32),
            _ => (left.common(right), left.common(right)),
        }
    }

    /// Converts both operands to `ty`, and computes in it.
    pub fn apply(self, ty: Int, left: i64, right: i64) -> Computed {
        let (left, right) = (ty.number(left), ty.number(right));
        let exact = match self {
            Self::Div | Self::Rem if right == 0 => return Computed::DivisionByZero,
            Self::Div | Self::Rem if left / right > ty.number(ty.largest()) => return Computed::Unspecified,
            Self::Shl | Self::Shr if !(0..ty.bits().into()).contains(&right) => return Computed::Unspecified,
            Self::Shl if ty.is_signed() => return Computed::Unspecified,
            Self::Add => left + right,
            Self::Sub => left - right,
            // Only a product of two `unsigned long` can wrap here, and its low bits stay right.
            Self::Mul => left.wrapping_mul(right),
            Self::Div => left / right,
            Self::Rem => left % right,
            Self::BitAnd => left & right,
            Self::BitOr => left | right,
            Self::BitXor => left ^ right,
            Self::Shl => left << right,
            Self::Shr => left >> right,
            Self::Eq => (left == right).into(),
            Self::Ne => (left != right).into(),
            Self::Lt => (left < right).into(),
            Self::Le => (left <= right).into(),
            Self::Gt => (left > right).into(),
            Self::Ge => (left >= right).into(),
        };
        let wrapped = ty.convert(exact as i64);
        if ty.is_signed() && i128::from(wrapped) != exact {
            Computed::Overflow(wrapped)
        } else {
            Computed::Value(wrapped)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Computed::*, Int::*, Operator::*};

    #[test]
    fn conversions_follow_rank_then_sign() {
        assert_eq!(U8.common(U16), I32);
        assert_eq!(I32.common(U32), U32);
        assert_eq!(U32.common(I64), I64);
        assert_eq!(Lt.apply(U32, -1, 1), Value(0));
        assert_eq!(Lt.apply(I64, -1, 1), Value(1));
    }

    #[test]
    fn only_signed_arithmetic_overflows() {
        assert_eq!(Add.apply(I32, I32.largest(), 1), Overflow(i32::MIN.into()));
        assert_eq!(Add.apply(U32, U32.largest(), 1), Value(0));
        assert_eq!(Mul.apply(U64, -1, -1), Value(1));
    }

    #[test]
    fn division_truncates() {
        assert_eq!(Div.apply(I32, -7, 2), Value(-3));
        assert_eq!(Rem.apply(I32, -7, 2), Value(-1));
        assert_eq!(Rem.apply(I32, 1, 0), DivisionByZero);
        assert_eq!(Div.apply(I64, i64::MIN, -1), Unspecified);
    }
}
