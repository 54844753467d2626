/// An `i128` with the alignment of a `u64`, so that the values that hold it need no padding.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(Rust, packed(8))]
pub(crate) struct Packed(pub(crate) i128);

impl Packed {
    #[inline]
    pub(crate) fn get(self) -> i128 {
        self.0
    }
}
