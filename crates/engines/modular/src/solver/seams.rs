//! This engine's answers to the semantics. Each is short, and leads to the file that has the reasons.

use apoet_domains::{Domain, IntDomain, IntType};
use apoet_ir::{Expr, FunctionId, Place, Scalar};
use apoet_program::library::Primitive;
use apoet_semantics::{
    Birth, Block, BlockId, Blocks, Call, Calls, Field, Fill, Intent, Machine, Mixed, Mode, Pointers,
    SharedMemory, Size, Standard, Step, Target, Threads, Value,
};
use ref_cast::RefCast;

use super::status::Status;
use super::{Solver, ThreadModular};

impl<D: Domain> Mode<D> for ThreadModular<D> {
    type Choices = Standard;
    type Traversal = Self;
    type Memory = Self;
    type Blocks = Self;
    type Pointers = Self;
    type Calls = Self;
    type Threads = Self;
    type Holders = Standard;
    type Facts = Status;
}

impl<D: Domain> SharedMemory<D, Self> for ThreadModular<D> {
    const INTERLEAVES: bool = false;

    fn touch(machine: &mut Machine<D, Self>, block: BlockId, start: u64, end: u64, intent: Intent) -> Step {
        Solver::ref_cast_mut(machine).note_access(block, start, end, intent);
        Ok(())
    }

    fn check(
        machine: &mut Machine<D, Self>,
        block: BlockId,
        offset: &D::Int,
        source: Option<&Expr>,
        size: Size,
        intent: Intent,
    ) -> Step<Target> {
        match Solver::ref_cast_mut(machine).check_shared(block, offset, source, size, intent)? {
            Some(shared) => Ok(shared),
            None => machine.check_own(block, offset, source, size, intent),
        }
    }

    fn load(machine: &mut Machine<D, Self>, target: Target, place: &Place) -> Value<D> {
        Solver::ref_cast_mut(machine).load(target, place)
    }

    fn store(machine: &mut Machine<D, Self>, target: Target, shift: u64, width: u8, value: Value<D>) -> Step {
        Solver::ref_cast_mut(machine).write_cell(target, shift, width, value)
    }

    fn copy(machine: &mut Machine<D, Self>, from: Target, to: Target, size: Size) -> Step {
        let solver = Solver::ref_cast_mut(machine);
        if !solver.is_visible(from.block) && !solver.is_visible(to.block) {
            return solver.copy_own(from, to, size);
        }
        solver.copy_shared(from, to, size);
        Ok(())
    }

    fn known_block<'m>(machine: &'m Machine<D, Self>, block: BlockId) -> Option<&'m Block<D>> {
        Solver::ref_cast(machine).known_block(block)
    }

    fn read_string(
        machine: &mut Machine<D, Self>,
        start: (BlockId, D::Int),
        source: Option<&Expr>,
        limit: u64,
    ) -> Step<Option<Vec<u8>>> {
        let solver = Solver::ref_cast_mut(machine);
        match solver.known_block(start.0) {
            Some(_) => solver.read_known_string(start, source, limit),
            None => solver.read_shared_string(start.0, &start.1, source, limit).map(|()| None),
        }
    }

    fn reach(machine: &mut Machine<D, Self>, root: Value<D>, changes: bool) -> Step<Vec<BlockId>> {
        Ok(Solver::ref_cast_mut(machine).reach(&root, changes))
    }

    fn send(machine: &mut Machine<D, Self>, bytes: Target) {
        Solver::ref_cast_mut(machine).send(bytes);
    }

    fn see_fill(machine: &mut Machine<D, Self>, target: Target, fill: &Fill<D>) {
        let solver = Solver::ref_cast_mut(machine);
        if solver.is_visible(target.block) {
            solver.fill_shared(target, fill);
        }
    }

    fn see_escape(machine: &mut Machine<D, Self>, value: &Value<D>) {
        Solver::ref_cast_mut(machine).remember_stored(value);
    }

    fn see_atomic_store(machine: &mut Machine<D, Self>, value: &Value<D>) {
        Solver::ref_cast_mut(machine).see_atomic_store(value);
    }
}

impl<D: Domain> Blocks<D, Self> for ThreadModular<D> {
    fn allocate(machine: &mut Machine<D, Self>, birth: Birth, block: Block<D>) -> BlockId {
        Solver::ref_cast_mut(machine).allocate_private(birth, block)
    }

    fn freeable(
        machine: &mut Machine<D, Self>,
        block: BlockId,
        offset: &D::Int,
        intent: Intent,
    ) -> Step<BlockId> {
        let solver = Solver::ref_cast_mut(machine);
        if solver.is_shared(block) {
            solver.shared_heap_blocks(block, offset)
        } else {
            solver.freeable_own(block, offset, intent)
        }
    }

    fn end(machine: &mut Machine<D, Self>, block: BlockId, pointer: Option<&Expr>) {
        let solver = Solver::ref_cast_mut(machine);
        if solver.is_shared(block) { solver.end_shared_blocks(block, pointer) } else { solver.end_own(block) }
    }

    fn leave_scope(machine: &mut Machine<D, Self>, position: usize, object: &Expr) -> Step {
        let block = machine.path.me.control.blocks[position];
        Solver::ref_cast_mut(machine).leave_scope(block, object)
    }

    fn see_release(machine: &mut Machine<D, Self>, first: usize, result: &Value<D>) {
        Solver::ref_cast_mut(machine).see_release(first, result);
    }
}

impl<D: Domain> Pointers<D, Self> for ThreadModular<D> {
    const KEEPS_PAIRS: bool = false;

    fn convert(machine: &mut Machine<D, Self>, value: Value<D>, from: Scalar, to: Scalar) -> Value<D> {
        Solver::ref_cast_mut(machine).convert(value, from, to)
    }

    /// A byte of an address is copied as it is.
    fn convert_to_cell(
        machine: &mut Machine<D, Self>,
        value: Value<D>,
        from: Scalar,
        cell: Field,
    ) -> Value<D> {
        if cell.width == 8 && value.may_be_address() {
            value
        } else {
            Self::convert(machine, value, from, cell.ty)
        }
    }

    fn blend(
        machine: &Machine<D, Self>,
        ty: IntType,
        left: &Value<D>,
        right: &Value<D>,
        subtracts: bool,
    ) -> Value<D> {
        Solver::ref_cast(machine).blend(ty, left, right, subtracts)
    }

    fn index(machine: &mut Machine<D, Self>, base: Value<D>, bytes: &D::Int) -> Value<D> {
        if machine.mode.is_inlined || bytes.as_constant().is_some() {
            machine.displaced(base, bytes)
        } else {
            Solver::ref_cast_mut(machine).indexed(base, bytes, true)
        }
    }

    fn accessed(machine: &mut Machine<D, Self>, address: &Expr) -> Step<Value<D>> {
        if machine.mode.is_inlined {
            machine.eval(address)
        } else {
            Solver::ref_cast_mut(machine).accessed_pointer(address)
        }
    }

    fn group(machine: &mut Machine<D, Self>, targets: &mut Mixed<D>) {
        Solver::ref_cast_mut(machine).group_targets(targets);
    }
}

impl<D: Domain> Calls<D, Self> for ThreadModular<D> {
    fn call<'p>(machine: &mut Machine<'p, D, Self>, callee: &Expr, call: Call<'p>) -> Step {
        Solver::ref_cast_mut(machine).call(callee, call)
    }

    fn synchronize<'p>(
        machine: &mut Machine<'p, D, Self>,
        primitive: Primitive,
        _: FunctionId,
        call: Call<'p>,
    ) -> Step<Option<Value<D>>> {
        Solver::ref_cast_mut(machine).synchronize(primitive, call).map(Some)
    }

    fn see_frame(machine: &mut Machine<D, Self>) {
        Solver::ref_cast_mut(machine).publish_escaping_locals();
    }

    fn return_from(machine: &mut Machine<D, Self>, value: Value<D>) -> Step {
        Solver::ref_cast_mut(machine).return_from(value)
    }
}

/// Its other methods are not reached, as [`Calls::synchronize`] creates and joins.
impl<D: Domain> Threads<D, Self> for ThreadModular<D> {
    fn exit(machine: &mut Machine<D, Self>, result: Value<D>) -> Step {
        machine.see_exit();
        Solver::ref_cast_mut(machine).exit(result)
    }
}
