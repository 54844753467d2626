//! What arithmetic keeps of an address.

use apoet_domains::{Domain, IntType};
use apoet_ir::{Expr, Scalar};

use super::Mode;
use crate::machine::{Machine, Step};
use crate::memory::Field;
use crate::value::{Mixed, Value};

/// By default, an address that is taken apart becomes [`Value::Opaque`], and a path that uses one is given up.
pub trait Pointers<D: Domain, M: Mode<D>> {
    /// Whether values may be [pairs](Value::Pair). A mode that renames blocks would have to look into them.
    const KEEPS_PAIRS: bool = true;

    /// C's conversion.
    #[inline]
    fn convert(machine: &mut Machine<D, M>, value: Value<D>, _from: Scalar, to: Scalar) -> Value<D> {
        value.cast(to, machine.code.address_type)
    }

    /// The conversion of a value that is stored.
    #[inline]
    fn convert_to_cell(machine: &mut Machine<D, M>, value: Value<D>, from: Scalar, cell: Field) -> Value<D> {
        Self::convert(machine, value, from, cell.ty)
    }

    /// The result of arithmetic on addresses that is no step within one block.
    fn blend(
        _machine: &Machine<D, M>,
        _ty: IntType,
        _left: &Value<D>,
        _right: &Value<D>,
        _subtracts: bool,
    ) -> Value<D> {
        Value::Opaque
    }

    /// `base + bytes`, where the program adds an index to a pointer.
    #[inline]
    fn index(machine: &mut Machine<D, M>, base: Value<D>, bytes: &D::Int) -> Value<D> {
        machine.displaced(base, bytes)
    }

    /// The value of an address that is about to be accessed.
    #[inline]
    fn accessed(machine: &mut Machine<D, M>, address: &Expr) -> Step<Value<D>> {
        machine.pick_target(address)?;
        machine.eval(address)
    }

    /// May put one [group](crate::BlockId::of_group) in place of several targets, each of which would get a path.
    fn group(_machine: &mut Machine<D, M>, _targets: &mut Mixed<D>) {}
}
