//! Atomic operations.
//!
//! Values are those of sequential consistency. But an order weaker than release and acquire does
//! not protect other data, and to expose such races a run can let these reads be *stale*: they also
//! return what a write stores that has not happened. Take the first race of a real execution, and
//! drop all that does not happen before its two accesses. What is left is an execution with stale
//! reads in which the two are pending together.

use apoet_domains::{Comparison, Domain, IntOp, Lattice};
use apoet_events::{Operation, Order};
use apoet_ir::{Expr, MemoryOrder, Place, Register, Update};

use crate::machine::{Halt, Machine, Step};
use crate::memory::{Block, Intent, Life, Target};
use crate::mode::{Choices, Mode, SharedMemory};
use crate::names::BlockId;
use crate::note::{Note, NoteKind};
use crate::state::Fences;
use crate::value::Value;

const LOAD: Intent = Intent { atomic: true, ..Intent::READ };
const STORE: Intent = Intent { atomic: true, ..Intent::WRITE };

impl<D: Domain, M: Mode<D>> Machine<'_, D, M> {
    /// Without it, creating and joining threads order an access against all others, as in `atomic_init`.
    pub(crate) fn has_company(&self) -> bool {
        self.thread != 0 || !self.path.me.control.children.is_empty()
    }

    #[inline]
    pub(super) fn see_shared_access(&mut self) {
        let fences = &mut self.path.me.control.fences;
        (fences.released, fences.has_private_work) = (false, false);
    }

    #[inline]
    pub(super) fn see_private_access(&mut self) {
        let fences = &mut self.path.me.control.fences;
        fences.has_private_work = fences.released;
    }

    /// Gives up if a stale read has given a pointer to a block whose private accesses were never logged.
    #[inline]
    pub(crate) fn require_published(&mut self, id: BlockId) -> Step {
        if !self.config.stale_reads || id.function().is_some() || id == BlockId::LIBRARY {
            return Ok(());
        }
        let is_foreign = |block: &Block<D>| {
            // One that has ended may have passed its name on.
            (!block.escaped || block.life == Life::Ended)
                && self.names.get(id).is_some_and(|name| name.thread != self.thread && !self.is_read_only(id))
        };
        if self.path.state.memory.get(id).is_none_or(is_foreign) {
            return Err(
                self.give_up("a block may be used that was published by an atomic which orders nothing")
            );
        }
        Ok(())
    }

    /// Notes that the thread has taken the lock or the semaphore at this place.
    pub(crate) fn see_taking(&mut self, place: (BlockId, u64)) {
        if self.config.stale_reads && self.code.may_try_locks() {
            self.stale.add_taker(place, self.thread);
        }
    }

    /// Whether an attempt fails because of a taking that has not happened, as a stale read would.
    pub(crate) fn is_ahead_of_taking(&mut self, place: (BlockId, u64)) -> bool {
        (self.config.attempts_fail_early || self.stale.has_other_taker(place, self.thread))
            && self.choose(2) == 1
    }

    /// An attempt that fails is a relaxed load: neither POSIX nor C11 lets it order anything.
    pub(crate) fn miss(&mut self, (block, offset): (BlockId, u64), verb: &'static str) {
        self.observations.met_unordered_atomic |= self.has_company() && !self.config.attempts_fail_early;
        self.remember_order(Operation::Load, MemoryOrder::Relaxed);
        self.note(|| NoteKind::Missed(verb, (block, offset, offset)));
    }

    fn remember_order(&mut self, operation: Operation, order: MemoryOrder) {
        if self.config.tracks_order {
            let control = &mut self.path.me.control;
            let acquires = order.acquires() && operation != Operation::Store;
            let releases = order.releases() && operation != Operation::Load;
            control.fences.order = match control.atomic_depth {
                0 => Order::C11 { operation, acquires, releases },
                _ => Order::Unclear,
            };
        }
    }

    fn read_atomic(&mut self, target: Target, place: &Place, order: MemoryOrder) -> Value<D> {
        let mut value = self.read(target, place, Some(order));
        self.observations.met_unordered_atomic |= !order.acquires() && self.has_company();
        if !self.config.stale_reads {
            return value;
        }
        if let Some(unordered) = self.stale.get(target, false) {
            value = value.join(&unordered.cast(place.ty, self.code.address_type));
        }
        let released =
            self.stale.get(target, true).map(|released| released.cast(place.ty, self.code.address_type));
        let ahead =
            released.filter(|released| !order.acquires() && !released.leq(&value) && self.choose(2) == 1);
        self.path.me.control.fences.ahead_of_release |= ahead.is_some();
        ahead.unwrap_or(value)
    }

    /// Begins an operation that may store, and says what has come since the last release fence.
    fn begin_store(&mut self) -> Step<Fences> {
        self.synchronize().map(|()| self.path.me.control.fences)
    }

    fn write_atomic(
        &mut self,
        target: Target,
        place: &Place,
        value: Value<D>,
        order: MemoryOrder,
        fences: Fences,
    ) -> Step {
        M::Memory::see_atomic_store(self, &value);
        self.observations.met_unordered_atomic |= !order.releases() && self.has_company();
        if self.config.stale_reads {
            let is_fenced = fences.released && !(fences.has_private_work && value.may_be_address());
            self.stale.add(target, order.releases() || is_fenced, &value.plain());
        }
        self.write(target, place, value, Some(order))
    }

    pub(super) fn load_atomic(&mut self, result: Register, place: &Place, order: MemoryOrder) -> Step {
        self.synchronize()?;
        let target = self.place(place, LOAD)?;
        let value = self.read_atomic(target, place, order);
        self.remember_order(Operation::Load, order);
        self.set(result, value);
        Ok(())
    }

    pub(super) fn store_atomic(&mut self, place: &Place, value: &Expr, order: MemoryOrder) -> Step {
        let fences = self.begin_store()?;
        let value = self.eval(value)?;
        let target = self.place(place, STORE)?;
        self.remember_order(Operation::Store, order);
        self.write_atomic(target, place, value, order, fences)
    }

    pub(super) fn read_modify_write(
        &mut self,
        result: Register,
        place: &Place,
        update: Update,
        operand: &Expr,
        order: MemoryOrder,
    ) -> Step {
        let fences = self.begin_store()?;
        let operand = self.eval(operand)?;
        let target = self.place(place, STORE)?;
        let (old, ty) = (self.read_atomic(target, place, order), self.int_type(place.ty));
        let new = match update {
            Update::Exchange => operand,
            Update::Apply(op) => self.wrapping(op, ty, old.clone(), operand),
            Update::Nand => {
                let both = self.wrapping(IntOp::And, ty, old.clone(), operand);
                self.wrapping(IntOp::Xor, ty, both, Value::int(ty, ty.wrap(-1)))
            }
        };
        self.remember_order(Operation::Update, order);
        self.write_atomic(target, place, new, order, fences)?;
        self.set(result, old);
        Ok(())
    }

    /// The value found, and whether it was replaced. A failure is only a read.
    pub(super) fn compare_exchange(
        &mut self,
        place: &Place,
        [expected, desired]: [&Expr; 2],
        weak: bool,
        [success, failure]: [MemoryOrder; 2],
    ) -> Step<(Value<D>, bool)> {
        let fences = self.begin_store()?;
        let (expected, desired) = (self.eval(expected)?, self.eval(desired)?);
        let target = self.place(place, LOAD)?;
        self.observations.met_unordered_atomic |= !failure.acquires() && self.has_company();
        // Each outcome reads with its own order.
        let expects_success = self.config.stale_reads.then(|| self.choose(2) == 0);
        let found =
            self.read_atomic(target, place, if expects_success == Some(false) { failure } else { success });
        let is_equal = match self.compare(Comparison::Eq, place.ty, &found, &expected) {
            Some(is_equal) => is_equal,
            None => self.split(2)? == 0,
        };
        let succeeds = is_equal && !(weak && M::Choices::choose_rare(self));
        if expects_success.is_some_and(|expected| expected != succeeds) {
            return Err(Halt::Ended);
        }
        let found = if is_equal { found.meet(&expected).ok_or(Halt::Ended)? } else { found };
        let (operation, order) =
            if succeeds { (Operation::Swap, success) } else { (Operation::Load, failure) };
        self.remember_order(operation, order);
        if succeeds {
            let target = self.place(place, STORE)?;
            self.write_atomic(target, place, desired, success, fences)?;
        } else if let Some(Note { kind: NoteKind::Read { order, .. }, .. }) =
            M::Choices::notes(&mut self.mode).and_then(|notes| notes.last_mut())
        {
            *order = Some(failure);
        }
        Ok((found, succeeds))
    }

    pub(super) fn fence(&mut self, order: MemoryOrder) -> Step {
        if self.config.tracks_order {
            self.synchronize()?;
            self.remember_order(Operation::Fence, order);
        }
        self.note(|| NoteKind::Fence(order));
        let fences = &mut self.path.me.control.fences;
        // The execution in which the release has happened covers this one from here on.
        if order.acquires() && fences.ahead_of_release {
            return Err(Halt::Ended);
        }
        fences.released =
            self.config.stale_reads && (order.releases() || fences.released && !order.acquires());
        fences.has_private_work &= fences.released && !order.releases();
        Ok(())
    }
}
