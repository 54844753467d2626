//! How a choice is made.

use apoet_domains::{Domain, IntDomain, IntType};

use super::Mode;
use crate::machine::Machine;
use crate::note::Note;

/// Linux lets a process have no descriptor beyond this, whatever its limits.
const LAST_DESCRIPTOR: i128 = 2_147_483_583;

/// Decides what the program leaves open: inputs, results of the system, and which case happens.
pub trait Choices<D: Domain, M: Mode<D>> {
    /// Whether one case is picked, so that a run is a real execution. It then vouches only for what it is sure
    /// of, and stops a thread that meets a value which is not known. If not, a run covers every case.
    const IS_CONCRETE: bool = false;

    /// One of `count` cases, of which there are at least two. By default the operation is run again for each.
    fn choose(machine: &mut Machine<D, M>, count: usize) -> usize {
        machine.splits.pick(count, &machine.path, &mut machine.effort)
    }

    /// Whether something happens that is allowed but unusual.
    fn choose_rare(machine: &mut Machine<D, M>) -> bool {
        machine.choose(2) == 1
    }

    /// An input in `low..=high`.
    fn input(_machine: &mut Machine<D, M>, ty: IntType, low: i128, high: i128) -> D::Int {
        D::Int::range(ty, low, high)
    }

    /// Whether the run may depend on an input by now.
    fn has_given_input(_machine: &Machine<D, M>) -> bool {
        true
    }

    /// The least and the greatest result of a call that opens a descriptor.
    fn open_descriptor(_machine: &mut Machine<D, M>) -> (i128, i128) {
        (-1, LAST_DESCRIPTOR)
    }

    /// Lets [`Self::open_descriptor`] give this number again.
    fn close_descriptor(_machine: &mut Machine<D, M>, _descriptor: i128) {}

    /// Where a concrete run writes down its inputs and accesses, for the schedule of a finding.
    fn notes(_mode: &mut M) -> Option<&mut Vec<Note<D>>> {
        None
    }

    /// Whether to drop a long stretch, as if the scheduler never ran its thread again. Asked now and then.
    fn stands_still(_machine: &Machine<D, M>) -> bool {
        false
    }
}
