//! What a shared read sees, and how blocks begin and end.

use apoet_domains::Domain;
use apoet_ir::{Expr, Place};

use super::Mode;
use crate::machine::{Machine, Step};
use crate::memory::{Block, Fill, Intent, Size, Target};
use crate::names::{Birth, BlockId};
use crate::value::Value;

/// Where the bytes are. By default the path's own memory has all of them, and accesses make up a footprint.
pub trait SharedMemory<D: Domain, M: Mode<D>> {
    /// Whether other threads act between this one's actions. If not, nothing is an action, and these methods
    /// must account for all that the others may do.
    const INTERLEAVES: bool = true;

    /// Notes an access that needs no check. In a stretch, [`Halt::BeforeAction`](crate::Halt) says that the
    /// access must be an action.
    #[inline]
    fn touch(machine: &mut Machine<D, M>, block: BlockId, start: u64, end: u64, intent: Intent) -> Step {
        machine.log_access(block, start, end, intent)
    }

    /// Checks and notes an access. What follows may take it to be valid. `source` is the pointer's expression.
    #[inline]
    fn check(
        machine: &mut Machine<D, M>,
        block: BlockId,
        offset: &D::Int,
        source: Option<&Expr>,
        size: Size,
        intent: Intent,
    ) -> Step<Target> {
        machine.check_own(block, offset, source, size, intent)
    }

    /// The scalar at a target that has been checked.
    #[inline]
    fn load(machine: &mut Machine<D, M>, target: Target, place: &Place) -> Value<D> {
        machine.load_own(target, place)
    }

    /// Writes the cell that lies `shift` bits into a target. The caller has checked the access, and has dropped
    /// what the path knew of the old contents.
    #[inline]
    fn store(machine: &mut Machine<D, M>, target: Target, shift: u64, width: u8, value: Value<D>) -> Step {
        machine.store_own(target, shift, width, value)
    }

    /// Copies between targets that have been checked.
    fn copy(machine: &mut Machine<D, M>, from: Target, to: Target, size: Size) -> Step {
        machine.copy_own(from, to, size)
    }

    /// The block, if its contents are all that a read can see there.
    fn known_block<'m>(machine: &'m Machine<D, M>, block: BlockId) -> Option<&'m Block<D>> {
        machine.path.state.memory.get(block)
    }

    /// Checks and notes a read up to the terminator, or of `limit` bytes. Gives the text, if it is known.
    fn read_string(
        machine: &mut Machine<D, M>,
        start: (BlockId, D::Int),
        source: Option<&Expr>,
        limit: u64,
    ) -> Step<Option<Vec<u8>>> {
        machine.read_known_string(start, source, limit)
    }

    /// Notes accesses to all that a pointer leads to, and gives the blocks that may be written.
    fn reach(machine: &mut Machine<D, M>, root: Value<D>, changes: bool) -> Step<Vec<BlockId>> {
        machine.reach_own(root, changes)
    }

    /// Accounts for any address among bytes that leave the process, as those may come back as input.
    fn send(machine: &mut Machine<D, M>, bytes: Target) {
        if machine.may_hold_address(bytes) {
            machine.send_address();
        }
    }

    /// Comes before the path's own memory is filled at a target.
    fn see_fill(_machine: &mut Machine<D, M>, _target: Target, _fill: &Fill<D>) {}

    /// Comes before a value is put into the path's own memory, or handed to a thread.
    fn see_escape(_machine: &mut Machine<D, M>, _value: &Value<D>) {}

    /// Comes before an atomic operation stores a value.
    fn see_atomic_store(_machine: &mut Machine<D, M>, _value: &Value<D>) {}
}

/// The lifetimes of blocks. By default a block is named by its maker, and lives in the path's own memory.
pub trait Blocks<D: Domain, M: Mode<D>> {
    /// Names a new block, and makes it exist.
    fn allocate(machine: &mut Machine<D, M>, birth: Birth, block: Block<D>) -> BlockId {
        machine.add_block(birth, block)
    }

    /// Checks and notes that a pointer may be freed, and gives what [`Self::end`] is to end.
    fn freeable(
        machine: &mut Machine<D, M>,
        block: BlockId,
        offset: &D::Int,
        intent: Intent,
    ) -> Step<BlockId> {
        machine.freeable_own(block, offset, intent)
    }

    /// Ends a lifetime, after that has been noted as a write. `pointer` is what the block is freed through.
    fn end(machine: &mut Machine<D, M>, block: BlockId, _pointer: Option<&Expr>) {
        machine.end_own(block);
    }

    /// Control leaves the scope of `object`, which is the thread's block at this position.
    fn leave_scope(machine: &mut Machine<D, M>, position: usize, object: &Expr) -> Step {
        machine.replace_local(position, object)
    }

    /// Comes before the thread's blocks from position `first` on end. `result` outlives them.
    fn see_release(_machine: &mut Machine<D, M>, _first: usize, _result: &Value<D>) {}

    /// The blocks to which something outside the state points, so that their names are not free.
    fn held_outside<'m>(_machine: &'m Machine<D, M>) -> &'m [BlockId] {
        &[]
    }
}
