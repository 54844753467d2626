//! Calls of code that is not there, and library calls that follow pointers.

use apoet_domains::{Domain, Lattice};
use apoet_ir::AssumptionKind;
use apoet_ir::{FunctionId, Scalar};
use rustc_hash::FxHashSet;

use super::solver::ContextKey;
use super::status::{Running, Status};
use super::survey::{CALLBACKS, Effect, LockId};
use super::world::Topic;
use crate::alarm::{Alarm, Trouble};
use crate::execute::{Call, Intent, Target};
use crate::machine::{Machine, Step};
use crate::memory::{Birth, BlockId, Fill, MAX_BLOCK_SIZE, Offsets};
use crate::value::Value;

/// What a callback may do to the thread that it runs in. That is not followed, as callbacks are surveyed
/// as threads of their own.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Liberty {
    Exits,
    /// A lock that it is not sure to have taken itself.
    Releases(LockId),
}

impl<'p, D: Domain> Machine<'p, D> {
    /// A call of a function without a body, or through a pointer that a library gave.
    pub(crate) fn call_foreign(&mut self, function: Option<FunctionId>, call: Call<'p>) -> Step<Value<D>> {
        let roots = self.roots_of_call(function, call)?;
        match function {
            Some(function) => self.assume_unknown(function),
            None => self.assume_that(AssumptionKind::UnknownFunction, "a library's function that is called through a pointer may return anything, and change whatever its arguments reach"),
        }
        if function.is_some_and(|function| {
            self.code.program.functions[function.index()].name == "__apoet_inline_assembly"
        }) {
            self.expose_to_unknown_code(roots);
        } else {
            self.hand_to_library(roots);
        }
        if let Some(errno) = self.code.errno {
            let block = self.global_block(errno);
            self.fill(Target { block, offsets: Offsets::at(0), least: 4, end: 4 }, Fill::Arbitrary);
        }
        Ok(match call.result.map(|result| self.slot(result).1) {
            Some(Scalar::Pointer) => self.or_null(Value::anywhere_in(BlockId::UNKNOWN)),
            ty => ty.map_or(Value::Unset, |ty| Value::any(ty, self.code.address_type)),
        })
    }

    /// Unknown code may write all that the values lead to, and call the functions there at any time.
    pub(crate) fn hand_to_library(&mut self, roots: Vec<Value<D>>) {
        let held: Vec<_> = self.status().may_hold().collect();
        self.open_mut().held_in_foreign_calls.unite(held);
        if !self.expose_to_unknown_code(roots) {
            return;
        }
        self.start_callbacks();
        // A callback may also run in this very thread, with its thread-locals and its `setjmp` calls.
        self.open_mut().world.listen(Topic::Jumps(CALLBACKS));
        let used = self
            .open()
            .callback_locals
            .iter()
            .map(|global| Value::pointer(self.global_block(global), 0))
            .collect();
        self.expose_to_unknown_code(used);
        if self.open().kinds[CALLBACKS as usize].jumps {
            // It fails only by abandoning the survey.
            let _ = self.unwind();
        }
    }

    pub(super) fn see_liberty(&mut self, liberty: Liberty) {
        if self.thread == CALLBACKS && self.is_recording() {
            let site = self.site();
            self.open_mut().liberties.entry(liberty).or_insert(site);
        }
    }

    /// Says what the survey has not followed of unknown code: as a limit, or in a summary as an assumption.
    pub(super) fn admit_liberties(&mut self) {
        let open = self.open();
        let matters = |liberty: Liberty| match liberty {
            Liberty::Exits => true,
            Liberty::Releases(lock) => {
                open.held_in_foreign_calls.iter().any(|held| self.may_be_same(held, lock))
            }
        };
        let site = open.liberties.iter().find(|(liberty, _)| matters(**liberty)).map(|(_, site)| *site);
        let writes_exposed_lock = || {
            open.survey.locks.iter().flatten().any(|(block, _)| open.world.is_exposed(*block))
                && open
                    .survey
                    .accesses
                    .keys()
                    .any(|it| (it.block, it.effect) == (BlockId::UNKNOWN, Effect::Write))
        };
        if open.is_inlined {
            let what = "a callback may end the thread that has called the library, or release its lock";
            self.alarms.extend(site.map(|site| Alarm { site, trouble: Trouble::Gap(what.into()) }));
        } else if site.is_some() || writes_exposed_lock() {
            self.assume_that(
                AssumptionKind::ForeignLocks,
                "unknown code, its callbacks and pointers of unknown origin do not reset a lock, release their caller's, or end their caller's thread",
            );
        }
    }

    /// A thread of the library's own may write all that is exposed, from now on.
    pub(super) fn write_as_library(&mut self) {
        let own =
            (std::mem::replace(&mut self.thread, CALLBACKS), self.path.status.replace(Default::default()));
        self.touch_open(BlockId::UNKNOWN, 0, MAX_BLOCK_SIZE, Intent::WRITE);
        (self.thread, self.path.status) = own;
    }

    /// Comes before an access to a shared block.
    pub(super) fn see_callback_access(&mut self, block: BlockId) {
        if let (CALLBACKS, Some(Birth::ThreadLocal(global))) = (self.thread, self.names.birth(block))
            && Some(global) != self.code.errno
            && self.open_mut().callback_locals.insert(global)
        {
            let own = self.global_block(global);
            self.open_mut().world.expose([own]);
            self.open_mut().world.announce(Topic::Jumps(CALLBACKS));
        }
    }

    /// Whether the values lead to anything.
    fn expose_to_unknown_code(&mut self, mut roots: Vec<Value<D>>) -> bool {
        let is_constant = |block| block == BlockId::LITERALS || self.is_constant_data(block);
        roots.retain(|root| !root.blocks().all(is_constant));
        if roots.is_empty() {
            return false;
        }
        self.share_globals();
        if self.is_recording() {
            let situation = self.situation();
            self.open_mut().survey.kinds[CALLBACKS as usize].creations.insert(situation);
        }
        let writes = roots.iter().flat_map(Value::blocks).any(|block| block.function().is_none());
        for root in roots {
            let root = self.publish(root);
            self.open_mut().world.expose(root.blocks());
        }
        if writes {
            self.touch_open(BlockId::UNKNOWN, 0, MAX_BLOCK_SIZE, Intent::WRITE);
        }
        self.set_children(CALLBACKS, Running::Many);
        true
    }

    fn is_constant_data(&self, block: BlockId) -> bool {
        self.is_read_only(block) && self.open().world.pointees(block).next().is_none()
    }

    /// One context is enough to start them, whichever calls the library.
    fn start_callbacks(&mut self) {
        let open = self.open_mut();
        let this =
            (open.world.reader, open.world.exposed_functions().len(), open.is_recording.then_some(open.run));
        let is_duty_of_other =
            open.callbacks_started.is_some_and(|(reader, _, run)| reader != this.0 && run == this.2);
        if is_duty_of_other || open.callbacks_started.replace(this) == Some(this) {
            return;
        }
        open.world.listen(Topic::ExposedFunctions);
        let status = Status { is_exact: open.is_inlined, ..Status::default() };
        let (address, unknown) = (self.code.address_type, Value::anywhere_in(BlockId::UNKNOWN));
        for function in self.open().world.exposed_functions() {
            let Some(body) = &self.code.program.functions[function.index()].body else { continue };
            let any = |ty| {
                if ty == Scalar::Pointer {
                    Value::any(ty, address).join(&unknown)
                } else {
                    Value::any(ty, address)
                }
            };
            let arguments: Vec<_> =
                body.registers[..body.parameter_count].iter().map(|it| (any(it.ty), it.ty)).collect();
            self.enter_context(ContextKey::root(CALLBACKS, function, &status), &arguments, status.clone());
        }
    }

    /// Notes accesses to all that a pointer leads to, and gives the blocks that may be written.
    pub(crate) fn reach_open(&mut self, root: &Value<D>, changes: bool) -> Vec<BlockId> {
        if !changes && !self.is_recording() {
            return Vec::new();
        }
        let (mut pending, mut seen, mut written): (Vec<_>, _, _) =
            (root.blocks().collect(), FxHashSet::default(), Vec::new());
        while let Some(id) = pending.pop() {
            let is_record = matches!(self.names.birth(id), Some(Birth::ThreadRecord(_)));
            if id.function().is_some() || is_record || !seen.insert(id) {
                continue;
            }
            let write = changes && id != BlockId::LITERALS && !self.is_read_only(id);
            written.extend(write.then_some(id));
            match self.path.state.memory.get(id).filter(|_| !self.is_view(id)) {
                Some(own) => {
                    pending.extend(own.contents.values().flat_map(Value::blocks));
                    if own.contents.is_wild() {
                        pending.extend(self.hidden_pointers().blocks());
                    }
                    self.touch_open(id, 0, MAX_BLOCK_SIZE, Intent { write, ..Intent::READ });
                }
                None => {
                    self.open_mut().world.watch(id);
                    pending.extend(self.open().world.pointees(id));
                    self.record_access(
                        id,
                        super::blocks::WHOLE_BLOCK,
                        if write { Effect::Write } else { Effect::Read },
                        false,
                        None,
                    );
                }
            }
        }
        written
    }
}
