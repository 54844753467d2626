//! Failures whose check is off. They end the process, and so may keep every execution from a property.
//!
//! A survey also steps over them, as if they had not happened, to see what lies behind.

use apoet_domains::Domain;

use crate::alarm::Fault;
use crate::machine::{Halt, Machine, Step};
use crate::value::Value;
use apoet_program::{OpKind, Pc};

/// Which failures that end the process are not asked about.
#[derive(Clone, Copy, Debug, Default)]
pub struct Unchecked {
    pub assertions: bool,
    pub accesses: bool,
    pub divisions: bool,
    pub misuses: bool,
}

impl Unchecked {
    fn includes(self, fault: &Fault) -> bool {
        match fault {
            Fault::Assertion => self.assertions,
            Fault::DivisionByZero => self.divisions,
            Fault::Misuse(_) => self.misuses,
            _ => self.accesses && fault.ends_the_process(),
        }
    }
}

impl<D: Domain> Machine<'_, D> {
    /// Notes that the fault is to blame if this path ends in this operation.
    pub(crate) fn see_dead_end(&mut self, fault: &Fault) {
        self.is_at_dead_end |= self.config.unchecked.includes(fault);
    }

    #[cold]
    pub(super) fn leave_dead_end(&mut self) -> Step {
        self.dead_ends.insert(self.site().user as usize);
        if !self.passes_failures() || self.code.fails_assertion(self.pc) {
            return Err(Halt::Ended);
        }
        let kind = self.code.op(self.pc).kind;
        let next = match kind {
            OpKind::Branch { if_true, if_false, .. } => [if_true, if_false][self.choose(2)],
            OpKind::Return(Some(_)) => return self.return_from_call(None),
            OpKind::Do(_) => self.pc + 1,
            _ => return Err(Halt::Ended),
        };
        kind.results().into_iter().for_each(|result| self.set(result, Value::Unset));
        self.path.jump(next);
        Ok(())
    }

    /// Where a branch leads. Nothing follows a failed assertion, so that is stepped over at its test.
    #[inline]
    pub(super) fn side_of_branch(&mut self, taken: Pc, other: Pc) -> Pc {
        let avoids_failure = self.passes_failures()
            && self.config.unchecked.assertions
            && self.code.is_doomed(taken)
            && !self.code.is_doomed(other);
        if avoids_failure && self.choose(2) == 1 { other } else { taken }
    }
}
