//! Reads the first contents of static objects, for constant expressions.

use apoet_ir::{self as ir, Expr};

use super::{Home, Lowerer, Lvalue, Purpose, fold};

impl Lowerer<'_> {
    /// The initialisers of `size` bytes of a static object, moved to `destination`.
    pub(super) fn static_contents(
        &self,
        address: &Expr,
        size: u64,
        destination: u64,
    ) -> Option<Vec<ir::Initializer>> {
        let (Expr::Global(global), start) = fold::split_offset(address) else { return None };
        let start = u64::try_from(start).ok()?;
        let object = &self.symbols.objects[self.symbols.used_objects[global.index()].index()];
        let moved = object.initializer.as_ref()?.iter().filter_map(|initializer| {
            let (ir::Initializer::Scalar { offset, .. } | ir::Initializer::Bytes { offset, .. }) =
                initializer;
            let inside = offset.checked_sub(start).filter(|&inside| inside < size)?;
            let mut moved = initializer.clone();
            let (ir::Initializer::Scalar { offset, .. } | ir::Initializer::Bytes { offset, .. }) = &mut moved;
            *offset = destination + inside;
            Some(moved)
        });
        Some(moved.collect())
    }

    /// In a constant expression, the first value of a scalar in a static object.
    pub(super) fn static_value(&self, lvalue: &Lvalue) -> Option<Expr> {
        let (Home::Memory(address, bits), Purpose::Constant) = (&lvalue.home, self.purpose) else {
            return None;
        };
        let scalar = lvalue.ty.scalar()?;
        match self.static_contents(address, self.types.size(&lvalue.ty)?, 0)?.pop()? {
            ir::Initializer::Scalar { offset: 0, ty, bit_field: None, value }
                if ty == scalar && bits.is_none() =>
            {
                Some(value)
            }
            _ => None,
        }
    }
}
