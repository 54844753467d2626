use crate::Comparison;

/// A two's-complement integer type of 1 to 128 bits. `_Bool` is unsigned, of one bit.
///
/// A value travels as an `i128` that holds the number itself. Only the upper half of the
/// unsigned 128-bit type does not fit: it is held as its bit pattern, so order values with
/// [`IntType::compare`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct IntType {
    /// The width, with the sign bit.
    pub bits: u8,
    /// Whether the highest bit counts as negative.
    pub signed: bool,
}

/// An operation on two integers. Both have the result's type, except for the count of a shift.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum IntOp {
    /// `+`
    Add,
    /// `-`
    Sub,
    /// `*`
    Mul,
    /// `/`, which rounds towards zero.
    Div,
    /// `%`, which has the sign of the dividend.
    Rem,
    /// `&`
    And,
    /// `|`
    Or,
    /// `^`
    Xor,
    /// `<<`
    Shl,
    /// `>>`, which copies the sign bit of a signed type.
    Shr,
}

impl IntOp {
    /// Every operation, for tests that try them all.
    pub const ALL: [Self; 10] = {
        use IntOp::*;
        [Add, Sub, Mul, Div, Rem, And, Or, Xor, Shl, Shr]
    };
}

impl IntType {
    /// `_Bool`
    pub const BOOL: Self = Self::unsigned(1);
    /// `uint8_t`
    pub const U8: Self = Self::unsigned(8);
    /// `int32_t`
    pub const I32: Self = Self::signed(32);
    /// `uint32_t`
    pub const U32: Self = Self::unsigned(32);
    /// `int64_t`
    pub const I64: Self = Self::signed(64);
    /// `uint64_t`
    pub const U64: Self = Self::unsigned(64);
    /// `__int128`
    pub const I128: Self = Self::signed(128);
    /// `unsigned __int128`
    pub const U128: Self = Self::unsigned(128);

    /// The type of `-2^(bits-1)..2^(bits-1)`.
    pub const fn signed(bits: u8) -> Self {
        Self { bits, signed: true }
    }

    /// The type of `0..2^bits`.
    pub const fn unsigned(bits: u8) -> Self {
        Self { bits, signed: false }
    }

    /// The width, rounded up to whole bytes.
    pub fn bytes(self) -> u64 {
        u64::from(self.bits).div_ceil(8)
    }

    /// The least value.
    #[inline]
    pub fn min(self) -> i128 {
        if self.signed { -1 << (self.bits - 1) } else { 0 }
    }

    /// The greatest value, which for [`IntType::U128`] is held as -1.
    #[inline]
    pub fn max(self) -> i128 {
        self.wrap(self.min().wrapping_sub(1))
    }

    /// The value of this type that is congruent to `value`.
    #[inline]
    pub fn wrap(self, value: i128) -> i128 {
        let spare = 128 - u32::from(self.bits);
        if self.signed { (value << spare) >> spare } else { ((value as u128) << spare >> spare) as i128 }
    }

    /// Whether the relation holds between two values, in the order of this type.
    #[inline]
    pub fn compare(self, relation: Comparison, left: i128, right: i128) -> bool {
        if self.signed { relation.holds(left, right) } else { relation.holds(left as u128, right as u128) }
    }

    /// The wrapped result, or `None` for a division by zero and a shift count outside the width.
    #[inline]
    pub fn apply(self, op: IntOp, left: i128, right: i128) -> Option<i128> {
        let exact = match op {
            IntOp::Add => left.wrapping_add(right),
            IntOp::Sub => left.wrapping_sub(right),
            IntOp::Mul => left.wrapping_mul(right),
            IntOp::Div | IntOp::Rem if right == 0 => return None,
            IntOp::Div if self.signed => left.wrapping_div(right),
            IntOp::Div => (left as u128 / right as u128) as i128,
            IntOp::Rem if self.signed => left.wrapping_rem(right),
            IntOp::Rem => (left as u128 % right as u128) as i128,
            IntOp::And => left & right,
            IntOp::Or => left | right,
            IntOp::Xor => left ^ right,
            IntOp::Shl | IntOp::Shr if !self.admits_shift(right) => return None,
            IntOp::Shl => left << right,
            IntOp::Shr if self.signed => left >> right,
            IntOp::Shr => (left as u128 >> right) as i128,
        };
        Some(self.wrap(exact))
    }

    /// Whether a signed result does not fit, a negative number is shifted left, or a shift count
    /// lies outside the width.
    #[inline]
    pub fn overflows(self, op: IntOp, left: i128, right: i128) -> bool {
        let exact = match op {
            IntOp::Shl | IntOp::Shr if !self.admits_shift(right) => return true,
            _ if !self.signed => return false,
            IntOp::Add => left.checked_add(right),
            IntOp::Sub => left.checked_sub(right),
            IntOp::Mul => left.checked_mul(right),
            IntOp::Div | IntOp::Rem => return left == self.min() && right == -1,
            IntOp::Shl => return left < 0 || left > self.max() >> right,
            IntOp::And | IntOp::Or | IntOp::Xor | IntOp::Shr => return false,
        };
        exact.is_none_or(|exact| self.wrap(exact) != exact)
    }

    fn admits_shift(self, count: i128) -> bool {
        (0..i128::from(self.bits)).contains(&count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_wrap_to_the_width() {
        assert_eq!(IntType::U8.apply(IntOp::Add, 250, 10), Some(4));
        assert_eq!(IntType::I32.apply(IntOp::Mul, 1 << 30, 2), Some(i32::MIN.into()));
        assert_eq!(IntType::U128.apply(IntOp::Div, IntType::U128.max(), 2), Some(i128::MAX));
        assert_eq!((IntType::BOOL.max(), IntType::I64.min()), (1, i64::MIN.into()));
    }

    #[test]
    fn undefined_operations_are_told_apart() {
        assert_eq!(IntType::I32.apply(IntOp::Rem, 1, 0), None);
        assert_eq!(IntType::U32.apply(IntOp::Shl, 1, 32), None);
        assert!(IntType::I32.overflows(IntOp::Div, i32::MIN.into(), -1));
        assert!(IntType::I32.overflows(IntOp::Shl, 1, 31));
        assert!(!IntType::U32.overflows(IntOp::Sub, 0, 1));
    }
}
