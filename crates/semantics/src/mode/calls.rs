//! How a call is entered.

use apoet_domains::Domain;
use apoet_ir::{Expr, FunctionId};
use apoet_program::library::Primitive;

use super::Mode;
use crate::execute::Call;
use crate::library::SyncCall;
use crate::machine::{Machine, Step};
use crate::value::Value;

/// By default, each call of a function with a body gets a frame on the path.
pub trait Calls<D: Domain, M: Mode<D>> {
    /// Runs a call, and moves the path into the callee or past the call.
    fn call<'p>(machine: &mut Machine<'p, D, M>, callee: &Expr, call: Call<'p>) -> Step {
        let function = machine.function(callee)?;
        machine.call_function(function, call)
    }

    /// Runs a primitive that creates, joins or detaches a thread, or that acts on a lock or its like.
    /// `None` if the call is to run again, as a wait on a condition variable does after releasing its mutex.
    fn synchronize<'p>(
        machine: &mut Machine<'p, D, M>,
        primitive: Primitive,
        function: FunctionId,
        call: Call<'p>,
    ) -> Step<Option<Value<D>>> {
        SyncCall { machine, function, call }.run(primitive)
    }

    /// Comes after a frame has been pushed, and its locals have been made.
    fn see_frame(_machine: &mut Machine<D, M>) {}

    /// Runs a return from the innermost frame.
    fn return_from(machine: &mut Machine<D, M>, value: Value<D>) -> Step {
        if machine.path.me.control.frames.len() == 1 {
            return machine.exit_thread(value);
        }
        machine.end_frame(&value)?;
        machine.pop_frame(value);
        Ok(())
    }
}
