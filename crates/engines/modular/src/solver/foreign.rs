//! Calls of code that is not there, and library calls that follow pointers.

use std::collections::BTreeMap;

use apoet_domains::{Domain, Lattice};
use apoet_ir::{AssumptionKind, FunctionId, GlobalId, Scalar};
use apoet_program::library::Role;
use apoet_semantics::{
    Alarm, Birth, BlockId, Call, Fill, Intent, MAX_BLOCK_SIZE, Offsets, Site, Step, Target, Trouble, Value,
};
use rustc_hash::FxHashSet;

use super::Solver;
use super::blocks::WHOLE_BLOCK;
use super::contexts::ContextKey;
use super::interference::Topic;
use super::status::{Running, Set, Status};
use crate::summary::{CALLBACKS, Effect, LockId};

/// What a callback may do to the thread that it runs in. That is not followed, as callbacks are analysed
/// as threads of their own.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Liberty {
    Exits,
    /// A lock that it is not sure to have taken itself.
    Releases(LockId),
}

/// What is known of the functions that unknown code may call.
#[derive(Default)]
pub(super) struct Callbacks {
    /// The thread-locals that they use, which may be those of the library's caller.
    locals: Set<GlobalId>,
    liberties: BTreeMap<Liberty, Site>,
    held_in_foreign_calls: Set<LockId>,
    /// The context that has started them, how many there were, and in which recording run.
    started: Option<(u32, usize, Option<u32>)>,
}

impl<'p, D: Domain> Solver<'p, D> {
    /// A call of a function without a body, or through a pointer that a library gave.
    pub(super) fn call_foreign(&mut self, function: Option<FunctionId>, call: Call<'p>) -> Step<Value<D>> {
        let roots = self.roots_of_call(function, call)?;
        match function {
            Some(function) => self.assume_unknown(function),
            None => self.observations.assume(AssumptionKind::UnknownFunction, "a library's function that is called through a pointer may return anything, and change whatever its arguments reach"),
        }
        if function.is_some_and(|function| self.code.role(function) == Some(Role::InlineAssembly)) {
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
    pub(super) fn hand_to_library(&mut self, roots: Vec<Value<D>>) {
        let held: Vec<_> = self.status().may_hold().collect();
        self.mode.callbacks.held_in_foreign_calls.unite(held);
        if !self.expose_to_unknown_code(roots) {
            return;
        }
        self.start_callbacks();
        // A callback may also run in this very thread, with its thread-locals and its `setjmp` calls.
        self.mode.interference.listen(Topic::Jumps(CALLBACKS));
        let used = self
            .mode
            .callbacks
            .locals
            .iter()
            .map(|global| Value::pointer(self.global_block(global), 0))
            .collect();
        self.expose_to_unknown_code(used);
        if self.mode.kinds[CALLBACKS as usize].jumps {
            // It fails only by abandoning the analysis.
            let _ = self.unwind();
        }
    }

    pub(super) fn see_liberty(&mut self, liberty: Liberty) {
        if self.thread == CALLBACKS && self.is_recording() {
            let site = self.site();
            self.mode.callbacks.liberties.entry(liberty).or_insert(site);
        }
    }

    /// Says what the analysis has not followed of unknown code: as a limit, or, where calls are summarised, as an assumption.
    pub(super) fn admit_liberties(&mut self) {
        let mode = &self.mode;
        let matters = |liberty: Liberty| match liberty {
            Liberty::Exits => true,
            Liberty::Releases(lock) => {
                mode.callbacks.held_in_foreign_calls.iter().any(|held| self.may_be_same(held, lock))
            }
        };
        let site =
            mode.callbacks.liberties.iter().find(|(liberty, _)| matters(**liberty)).map(|(_, site)| *site);
        let writes_exposed_lock = || {
            mode.summary.locks.iter().flatten().any(|(block, _)| mode.interference.is_exposed(*block))
                && mode
                    .summary
                    .accesses
                    .keys()
                    .any(|it| (it.block, it.effect) == (BlockId::UNKNOWN, Effect::Write))
        };
        if mode.is_inlined {
            let what = "a callback may end the thread that has called the library, or release its lock";
            self.observations
                .alarms
                .extend(site.map(|site| Alarm { site, trouble: Trouble::Gap(what.into()) }));
        } else if site.is_some() || writes_exposed_lock() {
            self.observations.assume(
                AssumptionKind::ForeignLocks,
                "unknown code, its callbacks and pointers of unknown origin do not reset a lock, release their caller's, or end their caller's thread",
            );
        }
    }

    /// A thread of the library's own may write all that is exposed, from now on.
    pub(super) fn write_as_library(&mut self) {
        let own =
            (std::mem::replace(&mut self.thread, CALLBACKS), self.path.facts.replace(Default::default()));
        self.note_access(BlockId::UNKNOWN, 0, MAX_BLOCK_SIZE, Intent::WRITE);
        (self.thread, self.path.facts) = own;
    }

    /// Comes before an access to a shared block.
    pub(super) fn see_callback_access(&mut self, block: BlockId) {
        if let (CALLBACKS, Some(Birth::ThreadLocal(global))) = (self.thread, self.names.birth(block))
            && Some(global) != self.code.errno
            && self.mode.callbacks.locals.insert(global)
        {
            let own = self.global_block(global);
            self.mode.interference.expose([own]);
            self.mode.interference.announce(Topic::Jumps(CALLBACKS));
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
            self.mode.summary.kinds[CALLBACKS as usize].creations.insert(situation);
        }
        let writes = roots.iter().flat_map(Value::blocks).any(|block| block.function().is_none());
        for root in roots {
            let root = self.publish(root);
            self.mode.interference.expose(root.blocks());
        }
        if writes {
            self.note_access(BlockId::UNKNOWN, 0, MAX_BLOCK_SIZE, Intent::WRITE);
        }
        self.set_children(CALLBACKS, Running::Many);
        true
    }

    fn is_constant_data(&self, block: BlockId) -> bool {
        self.is_read_only(block) && self.mode.interference.pointees(block).next().is_none()
    }

    /// One context is enough to start them, whichever calls the library.
    fn start_callbacks(&mut self) {
        let mode = &mut self.mode;
        let this = (
            mode.interference.reader,
            mode.interference.exposed_functions().len(),
            mode.recording.is_on.then_some(mode.recording.run),
        );
        let is_duty_of_other =
            mode.callbacks.started.is_some_and(|(reader, _, run)| reader != this.0 && run == this.2);
        if is_duty_of_other || mode.callbacks.started.replace(this) == Some(this) {
            return;
        }
        mode.interference.listen(Topic::ExposedFunctions);
        let status = Status { is_exact: mode.is_inlined, ..Status::default() };
        let (address, unknown) = (self.code.address_type, Value::anywhere_in(BlockId::UNKNOWN));
        for function in self.mode.interference.exposed_functions() {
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
    pub(super) fn reach(&mut self, root: &Value<D>, changes: bool) -> Vec<BlockId> {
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
                    self.note_access(id, 0, MAX_BLOCK_SIZE, Intent { write, ..Intent::READ });
                }
                None => {
                    self.mode.interference.watch(id);
                    pending.extend(self.mode.interference.pointees(id));
                    self.record_access(
                        id,
                        WHOLE_BLOCK,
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
