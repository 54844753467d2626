//! Calls that may touch whatever their arguments lead to, above all of functions that have no body.

use apoet_domains::{Domain, Lattice};
use apoet_ir::{AssumptionKind, FunctionId, GlobalId, Origin, Scalar};
use rustc_hash::FxHashSet;

use crate::alarm::Trouble;
use crate::execute::Call;
use crate::machine::{Machine, Step};
use crate::memory::{Contents, Fill, Intent, Life, MAX_BLOCK_SIZE};
use crate::mode::Mode;
use crate::names::{Birth, BlockId, WHOLE};
use crate::note::{NoteKind, Presumption};
use crate::params::MAX_RESULT_TARGETS;
use crate::value::Value;

impl<'p, D: Domain, M: Mode<D>> Machine<'p, D, M> {
    /// The live blocks and the functions that `roots` lead to.
    fn reachable(&mut self, roots: Vec<Value<D>>) -> Step<Vec<BlockId>> {
        let (reached, seen) = self.walk_from(roots);
        seen.into_iter().try_for_each(|id| self.require_published(id)).map(|()| reached)
    }

    /// The same, and every block that a pointer on the way names.
    fn walk_from(&self, roots: Vec<Value<D>>) -> (Vec<BlockId>, FxHashSet<BlockId>) {
        let memory = &self.path.state.memory;
        let mut pending: Vec<BlockId> = roots.iter().flat_map(Value::blocks).collect();
        let (mut is_wild, mut follows_wild) = (roots.contains(&Value::Opaque), false);
        let (mut seen, mut reached) = (FxHashSet::default(), Vec::new());
        loop {
            // What an unknown function has stored may point to anything that one has seen.
            if is_wild && !std::mem::replace(&mut follows_wild, true) {
                memory.for_each(|id, block| pending.extend(block.exposed.then_some(id)));
            }
            let Some(id) = pending.pop() else { return (reached, seen) };
            let is_record = matches!(self.names.birth(id), Some(Birth::ThreadRecord(_)));
            match memory.get(id) {
                _ if is_record || !seen.insert(id) => {}
                Some(block) if block.life != Life::Ended => {
                    reached.push(id);
                    pending.extend(block.contents.values().flat_map(Value::blocks));
                    is_wild |= block.contents.is_wild();
                }
                _ => reached.extend(id.function().map(|_| id)),
            }
        }
    }

    /// See [`SharedMemory::reach`]. A concrete run vouches for none of the accesses.
    pub(crate) fn reach_own(&mut self, root: Value<D>, changes: bool) -> Step<Vec<BlockId>> {
        let mut written = Vec::new();
        for block in self.reachable(vec![root])?.into_iter().filter(|block| block.function().is_none()) {
            let write = changes && !self.is_read_only(block);
            self.touch(
                block,
                0,
                MAX_BLOCK_SIZE,
                Intent { write, ghost: self.is_concrete(), ..Intent::READ },
            )?;
            written.extend(write.then_some(block));
        }
        Ok(written)
    }

    /// The library may keep what the arguments lead to, so a concrete run cannot call that lost.
    pub(super) fn leave_with_library(&mut self, call: Call<'p>) -> Step {
        let roots = self.roots_of_call(None, call)?;
        for id in self.reachable(roots)? {
            self.path.state.memory.get_mut(id).into_iter().for_each(|block| block.exposed = true);
        }
        Ok(())
    }

    /// Goes on as if a function that may be called were not.
    pub(crate) fn skip_callback(&mut self, what: String) {
        self.note(|| NoteKind::Presumed(Presumption::NoEffect));
        self.raise(Trouble::Gap(what));
    }

    fn sees_globals(&self, id: FunctionId) -> bool {
        self.code.is_declared_by_user(id) && !self.config.whole_program
    }

    /// The arguments of a function without a body, and the globals that it can name.
    pub fn roots_of_call(&mut self, id: Option<FunctionId>, call: Call<'p>) -> Step<Vec<Value<D>>> {
        let mut roots =
            call.arguments.iter().map(|argument| self.eval(argument)).collect::<Step<Vec<_>>>()?;
        if id.is_some_and(|id| self.sees_globals(id)) {
            for (index, global) in self.code.program.globals.iter().enumerate() {
                if global.external_linkage && global.origin == Origin::User {
                    roots.push(Value::pointer(self.global_block(GlobalId::new(index)), 0));
                }
            }
        }
        Ok(roots)
    }

    /// Lists the assumption on a function without a body.
    pub fn assume_unknown(&mut self, id: FunctionId) {
        let name = &self.code.program.functions[id.index()].name;
        if self.observations.unknown_functions.insert(name) {
            let scope = if self.sees_globals(id) {
                "its arguments and the non-static globals reach"
            } else {
                "its arguments reach"
            };
            self.observations.assume(
                AssumptionKind::UnknownFunction,
                format!("`{name}` has no body, so it may return anything, and change whatever {scope}"),
            );
        }
    }

    pub(crate) fn call_unknown(&mut self, id: FunctionId, call: Call<'p>) -> Step<Value<D>> {
        let (program, function) = (self.code.program, &self.code.program.functions[id.index()]);
        if self.is_concrete() && self.has_company() {
            // A step of its own, so that what came before it does not rest on it.
            self.synchronize()?;
            self.note(|| NoteKind::Presumed(Presumption::NoWait));
        }
        if self.is_concrete() && self.code.may_guard_what_follows(self.pc) {
            self.note(|| NoteKind::Presumed(Presumption::NoEffect));
        }
        let roots = self.roots_of_call(Some(id), call)?;
        let (callbacks, blocks): (Vec<_>, Vec<_>) =
            self.reachable(roots)?.into_iter().partition(|block| block.function().is_some());
        let written: Vec<BlockId> =
            blocks.iter().copied().filter(|&block| !self.is_read_only(block)).collect();
        for &block in &written {
            self.touch(block, 0, WHOLE, Intent { ghost: self.is_concrete(), ..Intent::WRITE })?;
        }

        self.assume_unknown(id);
        let mut with_bodies =
            callbacks.iter().filter_map(|block| block.function()).map(|id| &program.functions[id.index()]);
        if let Some(callback) = with_bodies.find(|callback| callback.body.is_some()) {
            self.skip_callback(format!(
                "`{}` has no body, and may call `{}` at any time",
                function.name, callback.name
            ));
        }
        for id in written.into_iter().chain(self.code.errno.map(|errno| self.global_block(errno))) {
            self.path.forget_block(id);
            self.escape(&Value::pointer(id, 0));
            self.touch(id, 0, WHOLE, Intent { ghost: self.is_concrete(), ..Intent::WRITE }).ok();
            let Some(block) = self.path.state.memory.get_mut(id) else { continue };
            (block.contents, block.exposed) = (Contents::filled(Fill::Wild), true);
        }

        let address = self.code.address_type;
        Ok(match call.result.map(|result| self.slot(result).1) {
            Some(Scalar::Pointer) if blocks.len() > MAX_RESULT_TARGETS => Value::Opaque,
            Some(Scalar::Pointer) => {
                let library = self.or_null(Value::anywhere_in(BlockId::LIBRARY));
                blocks.into_iter().fold(library, |all, block| all.join(&Value::anywhere_in(block)))
            }
            ty => ty.map_or(Value::Unset, |ty| Value::any(ty, address)),
        })
    }
}
