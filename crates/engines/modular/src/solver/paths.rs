//! How paths go on: around loops, and past failures whose check is off.

use apoet_domains::{Domain, Thresholds};
use apoet_ir::{Expr, Register};
use apoet_program::{OpKind, Pc};
use apoet_semantics::{
    Fixpoint, Halt, Interrupted, Machine, Merge, Path, Paths, Position, Scope, Step, Traversal, Value,
};
use ref_cast::RefCast;

use super::status::Status;
use super::{Solver, ThreadModular};

impl<D: Domain> Traversal<D, Self> for ThreadModular<D> {
    #[inline]
    fn begin_operation(machine: &mut Machine<D, Self>) {
        machine.mode.groups.clear();
        machine.mode.operations_left = machine.mode.operations_left.saturating_sub(1);
    }

    /// Nothing follows a failed assertion, so that is stepped over at its test.
    fn branch(machine: &mut Machine<D, Self>, taken: Pc, other: Pc) -> Pc {
        let avoids_failure = machine.mode.passes_failures
            && machine.config.unchecked.assertions
            && machine.code.is_doomed(taken)
            && !machine.code.is_doomed(other);
        let target = if avoids_failure && machine.choose(2) == 1 { other } else { taken };
        Solver::ref_cast_mut(machine).see_branch(target);
        target
    }

    fn assign(machine: &mut Machine<D, Self>, result: Register, expr: &Expr, value: Value<D>) {
        let solver = Solver::ref_cast_mut(machine);
        let alias = solver.alias_for(expr);
        solver.assign(result, expr, value);
        alias.into_iter().for_each(|address| solver.add_alias(result, address));
    }

    fn see_assignment(machine: &mut Machine<D, Self>, register: Register, value: &Value<D>) {
        Solver::ref_cast_mut(machine).see_assignment(register, value);
    }

    /// Steps over the failure as if it had not happened, to see what lies behind.
    #[cold]
    fn pass_failure(machine: &mut Machine<D, Self>) -> Step {
        if !machine.mode.passes_failures || machine.code.fails_assertion(machine.pc) {
            return Err(Halt::Ended);
        }
        let kind = machine.code.op(machine.pc).kind;
        let next = match kind {
            OpKind::Branch { if_true, if_false, .. } => [if_true, if_false][machine.choose(2)],
            OpKind::Return(Some(_)) => return Solver::ref_cast_mut(machine).return_from(Value::Unset),
            OpKind::Do(_) => machine.pc + 1,
            _ => return Err(Halt::Ended),
        };
        kind.results().into_iter().for_each(|result| machine.set(result, Value::Unset));
        machine.path.jump(next);
        Ok(())
    }

    fn run_loop(
        fixpoint: &mut Fixpoint<D, Self>,
        mut paths: Paths<D, Self>,
        scope: Scope,
        position: Position,
    ) -> Result<Paths<D, Self>, Interrupted> {
        for status in paths.iter_mut().flat_map(|path| &mut path.facts) {
            Solver::<D>::begin_loop(status, scope.head, scope.end);
        }
        if fixpoint.machine.mode.is_inlined {
            fixpoint.run_loop(paths, scope)
        } else {
            widen_at_once(fixpoint, paths, scope, position)
        }
    }

    fn keeps_apart(machine: &Machine<D, Self>, one: &Path<D, Status>, other: &Path<D, Status>) -> bool {
        let statuses = one.distinct_facts(other);
        if machine.mode.is_inlined {
            statuses.is_some_and(|(own, theirs)| own.children != theirs.children)
                || one.differs_by_flag(other, machine.code)
        } else {
            statuses.is_some_and(|(own, theirs)| own.holdings != theirs.holdings)
        }
    }

    fn is_cut_short(machine: &Machine<D, Self>) -> bool {
        Solver::ref_cast(machine).is_cut_short()
    }
}

/// Like [`Fixpoint::run_loop`], but it starts from the invariant that the loop had before and does not
/// narrow, so that nested loops cost no more than a sequence of them.
fn widen_at_once<D: Domain>(
    fixpoint: &mut Fixpoint<D, ThreadModular<D>>,
    mut arriving: Vec<Path<D, Status>>,
    scope: Scope,
    position: Position,
) -> Result<Vec<Path<D, Status>>, Interrupted> {
    let known = Solver::ref_cast_mut(fixpoint.machine).context_mut().invariants.remove(&position);
    let (mut invariant, thresholds) = (known.unwrap_or_default(), Thresholds::default());
    let (mut leaving, mut merge) = (None, Merge::Join);
    loop {
        let mut grew = false;
        for path in arriving {
            grew |= fixpoint.cover(&mut invariant, path, merge);
        }
        if let Some(leaving) = leaving.filter(|_| !grew) {
            fixpoint.machine.look_for_lost_blocks(&invariant);
            Solver::ref_cast_mut(fixpoint.machine).context_mut().invariants.insert(position, invariant);
            return Ok(leaving);
        }
        let region = fixpoint.run_round(invariant.clone(), scope)?;
        (arriving, leaving, merge) = (region.repeating, Some(region.leaving), Merge::Widen(&thresholds));
    }
}
