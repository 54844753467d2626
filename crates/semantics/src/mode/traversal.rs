//! How paths go on and are merged.

use apoet_domains::Domain;
use apoet_ir::{Expr, Register};
use apoet_program::Pc;

use super::Mode;
use crate::fixpoint::{Fixpoint, Interrupted, Paths, Scope};
use crate::machine::{Halt, Machine, Step};
use crate::state::{Path, Position};
use crate::value::Value;

/// Steers the [`Fixpoint`], and keeps a path's [`Facts`](crate::Facts) true as registers change.
pub trait Traversal<D: Domain, M: Mode<D>> {
    /// Whether what guards have learnt outlives a stretch, which is sound only if no other thread acts then.
    const KEEPS_GUARDS: bool = false;

    /// Comes before each operation.
    fn begin_operation(_machine: &mut Machine<D, M>) {}

    /// Where a branch leads whose condition has picked `taken`.
    fn branch(_machine: &mut Machine<D, M>, taken: Pc, _other: Pc) -> Pc {
        taken
    }

    /// Runs an assignment, whose expression has the given value.
    #[inline]
    fn assign(machine: &mut Machine<D, M>, result: Register, expr: &Expr, value: Value<D>) {
        machine.assign(result, expr, value);
    }

    /// Comes before any change to a register.
    fn see_assignment(_machine: &mut Machine<D, M>, _register: Register, _value: &Value<D>) {}

    /// What follows a failure whose check is off. By default the process has ended.
    fn pass_failure(_machine: &mut Machine<D, M>) -> Step {
        Err(Halt::Ended)
    }

    /// The paths that leave a loop, at whose head the given ones stand.
    fn run_loop(
        fixpoint: &mut Fixpoint<D, M>,
        paths: Paths<D, M>,
        scope: Scope,
        _position: Position,
    ) -> Result<Paths<D, M>, Interrupted> {
        fixpoint.run_loop(paths, scope)
    }

    /// Whether two paths that may be merged are worth keeping apart.
    fn keeps_apart(machine: &Machine<D, M>, one: &Path<D, M::Facts>, other: &Path<D, M::Facts>) -> bool {
        one.differs_by_flag(other, machine.code)
    }

    /// Whether the rest of the run would be of no use. Asked now and then.
    fn is_cut_short(_machine: &Machine<D, M>) -> bool {
        false
    }
}
