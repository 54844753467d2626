use crate::IntType;

/// A floating-point format. Values of every format travel as `f64`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FloatType {
    /// `float`: IEEE 754 binary32.
    Single,
    /// `double`: IEEE 754 binary64.
    Double,
    /// `long double` and wider. An `f64` cannot hold every result, so domains enclose them.
    Extended,
}

/// An operation on two floats of one format, as IEEE 754 defines it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FloatOp {
    /// `+`
    Add,
    /// `-`
    Sub,
    /// `*`
    Mul,
    /// `/`. A zero divisor gives an infinity or NaN.
    Div,
}

impl FloatType {
    /// The nearest value of this format.
    pub fn round(self, value: f64) -> f64 {
        if self == Self::Single { f64::from(value as f32) } else { value }
    }

    /// The result under round-to-nearest; for [`FloatType::Extended`], the nearest `f64`.
    pub fn apply(self, op: FloatOp, left: f64, right: f64) -> f64 {
        // Rounding twice is harmless: an `f64` has over twice the digits of an `f32`.
        self.round(match op {
            FloatOp::Add => left + right,
            FloatOp::Sub => left - right,
            FloatOp::Mul => left * right,
            FloatOp::Div => left / right,
        })
    }

    /// The nearest value of this format to an integer of type `from`.
    pub fn convert(self, from: IntType, value: i128) -> f64 {
        match (self, from.signed) {
            (Self::Single, true) => f64::from(value as f32),
            (Self::Single, false) => f64::from(value as u128 as f32),
            (_, true) => value as f64,
            (_, false) => value as u128 as f64,
        }
    }
}

impl IntType {
    /// `value` without its fraction, or `None` if that does not fit this type.
    pub fn truncate(self, value: f64) -> Option<i128> {
        let whole = value.trunc();
        let limit = 2f64.powi(i32::from(self.bits) - i32::from(self.signed));
        let fits = whole < limit && whole >= if self.signed { -limit } else { 0.0 };
        fits.then_some(if self.signed { whole as i128 } else { whole as u128 as i128 })
    }
}
