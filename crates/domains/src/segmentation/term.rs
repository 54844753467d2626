use std::fmt;

/// `variable + offset`, or the constant `offset`, over mathematical integers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Term<V> {
    /// `None` for a constant.
    pub variable: Option<V>,
    /// What is added to the variable.
    pub offset: i128,
}

impl<V> Term<V> {
    /// A term without a variable.
    pub fn constant(offset: i128) -> Self {
        Self { variable: None, offset }
    }

    /// `variable + 0`
    pub fn variable(variable: V) -> Self {
        Self { variable: Some(variable), offset: 0 }
    }

    /// The term with `offset` added.
    pub fn plus(self, offset: i128) -> Self {
        Self { offset: self.offset + offset, ..self }
    }

    /// Other terms are treated as unknown, so that sums of offsets cannot overflow.
    pub(super) fn is_moderate(&self) -> bool {
        self.offset.unsigned_abs() < 1 << 72
    }
}

impl<V: fmt::Debug> fmt::Display for Term<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.variable, self.offset) {
            (None, offset) => write!(f, "{offset}"),
            (Some(variable), 0) => write!(f, "{variable:?}"),
            (Some(variable), offset) => write!(f, "{variable:?}{offset:+}"),
        }
    }
}

/// An index into an array: a value in `low..=high`, all within bounds, that equals `term`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Index<V> {
    /// What the index is known to equal.
    pub term: Option<Term<V>>,
    /// The least value that it may have.
    pub low: i128,
    /// The greatest value that it may have.
    pub high: i128,
}
