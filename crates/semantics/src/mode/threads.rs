//! What creating a thread means, and how a lock tells threads apart.

use apoet_domains::Domain;
use apoet_events::{Thread, Wait};
use apoet_ir::{Expr, FunctionId};

use super::Mode;
use crate::machine::{Machine, Step};
use crate::memory::Target;
use crate::names::BlockId;
use crate::state::Hold;
use crate::value::Value;

/// By default each thread has an identity: a number of its own, and a record that its handle points to.
pub trait Threads<D: Domain, M: Mode<D>> {
    /// Starts a thread in `function` and stores its handle, after all checks have passed.
    fn create(
        machine: &mut Machine<D, M>,
        function: FunctionId,
        handle: Target,
        argument: Value<D>,
        is_detached: bool,
    ) -> Step {
        machine.create_named(function, handle, argument, is_detached)
    }

    /// Waits for the thread with this record, and stores its result through `result`.
    fn join(machine: &mut Machine<D, M>, record: BlockId, thread: Thread, result: &Expr) -> Step {
        machine.join_named(record, thread, result)
    }

    /// Detaches the thread with this record.
    fn detach(machine: &mut Machine<D, M>, record: BlockId, _thread: Thread) -> Step {
        machine.detach_named(record)
    }

    /// Ends the running thread, after its exit hook has run.
    fn exit(machine: &mut Machine<D, M>, result: Value<D>) -> Step {
        machine.exit_named(result)
    }
}

/// A lock is a row of words in memory, which name its holder by number. A mode in which threads share a
/// number has to make up for that.
pub trait Holders<D: Domain, M: Mode<D>> {
    /// Whether other threads have the number of the running one.
    fn shares_number(_machine: &Machine<D, M>) -> bool {
        false
    }

    /// Ends the path unless the number stands for one thread.
    fn require_identity(_machine: &mut Machine<D, M>, _thread: Thread) -> Step {
        Ok(())
    }

    /// Whether the lock's word counts the running thread among its readers.
    fn counts_reader(_machine: &Machine<D, M>, _hold: Hold) -> bool {
        true
    }

    /// A reader that the word does not count, and that keeps a writer out on this path.
    fn uncounted_reader(_machine: &mut Machine<D, M>, _hold: Hold) -> Option<Wait> {
        None
    }

    /// Comes before the word at this bit is set. No two values of it may ever be joined.
    fn see_word(_machine: &mut Machine<D, M>, _block: BlockId, _bit: u64) {}

    /// Comes when the running thread begins to wait on a condition variable.
    fn see_wait(_machine: &mut Machine<D, M>, _condition: Hold, _mutex: Hold) {}
}
