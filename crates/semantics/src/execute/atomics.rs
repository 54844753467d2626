//! Atomic operations.
//!
//! Values are those of sequential consistency. But an order weaker than release and acquire does
//! not protect other data, and to expose such races a run can let these reads be *stale*: they also
//! return what a write stores that has not happened. Take the first race of a real execution, and
//! drop all that does not happen before its two accesses. What is left is an execution with stale
//! reads in which the two are pending together.

use apoet_domains::{Comparison, Domain, IntOp, Lattice, Thresholds};
use apoet_events::Thread;
use apoet_events::{Operation, Order};
use apoet_ir::{Expr, MemoryOrder, Place, Register, Update};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Intent, Target};
use crate::dice::NoteKind;
use crate::machine::{Halt, Machine, Step};
use crate::memory::{Block, BlockId, Life};
use crate::value::Value;

const LOAD: Intent = Intent { atomic: true, ..Intent::READ };
const STORE: Intent = Intent { atomic: true, ..Intent::WRITE };

/// What a thread remembers of memory orders.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Fences {
    /// It has touched nothing shared since a release fence, so its next store releases.
    released: bool,
    /// It has touched a private block since, so that does not hold for a store that may publish one.
    has_private_work: bool,
    /// It has read a release that has not happened. An acquire fence would order it after that.
    ahead_of_release: bool,
    /// Of the action that it has just run, if happens-before is tracked.
    pub order: Order,
}

/// The values that atomics have stored, in any execution so far.
pub(crate) struct StaleValues<D: Domain> {
    stored: FxHashMap<BlockId, Vec<Stored<D>>>,
    /// The threads that have taken each lock or semaphore, whom a `trylock` may be ahead of.
    takers: FxHashMap<(BlockId, u64), FxHashSet<Thread>>,
    /// Earlier reads have missed some of the values.
    grew: bool,
}

struct Stored<D: Domain> {
    bytes: (u64, u64),
    /// 0 if its places are not a whole number of widths apart.
    width: u64,
    releases: bool,
    value: Value<D>,
}

fn width(target: Target) -> u64 {
    let is_regular = target.offsets.single().is_some() || target.offsets.step.is_multiple_of(target.least);
    if is_regular { target.least } else { 0 }
}

impl<D: Domain> Default for StaleValues<D> {
    fn default() -> Self {
        Self { stored: FxHashMap::default(), takers: FxHashMap::default(), grew: false }
    }
}

impl<D: Domain> StaleValues<D> {
    fn get(&self, target: Target, releases: bool) -> Option<Value<D>> {
        let (block, start, end) = target.at();
        let overlapping =
            self.stored.get(&block)?.iter().filter(|stored| stored.bytes.0 < end && start < stored.bytes.1);
        let values = overlapping.filter(|stored| stored.releases == releases).map(|stored| {
            let lines_up = stored.width == width(target)
                && stored.width > 0
                && start.abs_diff(stored.bytes.0) % stored.width == 0;
            match &stored.value {
                value if lines_up => value.clone(),
                value if value.may_be_address() => Value::Opaque,
                _ => Value::Unset,
            }
        });
        values.reduce(|all, value| all.join(&value))
    }

    fn add(&mut self, target: Target, releases: bool, value: &Value<D>) {
        let (block, start, end) = target.at();
        let stored = self.stored.entry(block).or_default();
        let (bytes, width) = ((start, end), width(target));
        match stored
            .iter_mut()
            .find(|stored| (stored.bytes, stored.width, stored.releases) == (bytes, width, releases))
        {
            Some(known) if value.leq(&known.value) => return,
            Some(known) => {
                known.value = known.value.widen(value, &[0, 1].into_iter().collect::<Thresholds>())
            }
            None => stored.push(Stored { bytes, width, releases, value: value.clone() }),
        }
        self.grew = true;
    }
}

impl<D: Domain> Machine<'_, D> {
    /// Whether stale reads can return more than they did when this was last asked.
    pub fn stale_values_grew(&mut self) -> bool {
        std::mem::take(&mut self.stale.grew)
    }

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
            self.stale.grew |= self.stale.takers.entry(place).or_default().insert(self.thread);
        }
    }

    /// Whether an attempt fails because of a taking that has not happened, as a stale read would.
    pub(crate) fn is_ahead_of_taking(&mut self, place: (BlockId, u64)) -> bool {
        let mut takers = self.stale.takers.get(&place).into_iter().flatten();
        (self.config.attempts_fail_early || takers.any(|&taker| taker != self.thread)) && self.choose(2) == 1
    }

    /// An attempt that fails is a relaxed load: neither POSIX nor C11 lets it order anything.
    pub(crate) fn miss(&mut self, (block, offset): (BlockId, u64), verb: &'static str) {
        self.met_unordered_atomic |= self.has_company() && !self.config.attempts_fail_early;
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
        self.met_unordered_atomic |= !order.acquires() && self.has_company();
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
        if self.open.is_some() {
            self.see_atomic_store(&value);
        }
        self.met_unordered_atomic |= !order.releases() && self.has_company();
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
        self.met_unordered_atomic |= !failure.acquires() && self.has_company();
        // Each outcome reads with its own order.
        let expects_success = self.config.stale_reads.then(|| self.choose(2) == 0);
        let found =
            self.read_atomic(target, place, if expects_success == Some(false) { failure } else { success });
        let is_equal = match self.compare(Comparison::Eq, place.ty, &found, &expected) {
            Some(is_equal) => is_equal,
            None => self.split(2)? == 0,
        };
        let succeeds = is_equal && !(weak && self.choose_rare());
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
        } else if let Some(crate::Note { kind: NoteKind::Read { order, .. }, .. }) = self.notes.last_mut() {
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
