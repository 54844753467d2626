//! Creating, joining and ending threads.
//!
//! A handle is a pointer to the thread's *record*, so a stale handle is caught as a dangling pointer is.

use apoet_domains::{Domain, IntType};
use apoet_events::{Thread, Wait};
use apoet_ir::{Expr, Place, Scalar};
use apoet_program::library::Callee;
use apoet_program::library::locks::EAGAIN;

use super::locks::Object;
use crate::alarm::{Fault, Trouble};
use crate::dice::NoteKind;
use crate::execute::{Call, Intent, Size};
use crate::machine::{Halt, Machine, Step};
use crate::memory::{Birth, Block, BlockId, Life, WHOLE};
use crate::state::FrameKind;
use crate::value::Value;

/// The words of a record.
const FINISHED: u64 = 0;
pub(crate) const RESULT: u64 = 2;
const DETACHED: u64 = 4;
pub(crate) const RECORD_SIZE: u64 = 20;

/// Children that one thread has not joined yet.
const MAX_CHILDREN: usize = 128;
const MAX_CHILDREN_IN_A_CONCRETE_RUN: usize = 2048;

impl<'p, D: Domain> Machine<'p, D> {
    pub(super) fn create_thread(&mut self, call: Call<'p>) -> Step<i128> {
        self.synchronize()?;
        let function = self.function(call.argument(2))?;
        if !matches!(self.code.functions[function.index()].callee, Callee::Body { .. }) {
            let name = &self.code.program.functions[function.index()].name;
            return Err(self.give_up(format!("a thread starts in `{name}`, which has no body")));
        }
        let children = &self.path.me.control.children;
        let place = children.iter().position(|&child| child == 0).unwrap_or(children.len());
        if place >= if self.dice.is_some() { MAX_CHILDREN_IN_A_CONCRETE_RUN } else { MAX_CHILDREN } {
            return Err(
                self.give_up(format!("a thread creates more than {place} threads without joining them"))
            );
        }
        if self.path.spawned.is_some() {
            return Err(self.give_up("an atomic section creates more than one thread"));
        }
        let is_detached = self.decide(call.argument(1))? && {
            let attributes = self.target(call.argument(1), Size::exactly(4), Intent::READ)?;
            let (field, _) = self.field(Scalar::Int(IntType::I32), None);
            let block = self.path.state.memory.get(attributes.block);
            let state =
                block.map_or(Value::Opaque, |block| block.contents.read_any(attributes.offsets, 0, field));
            self.is_equal(&state, 1)?
        };
        let (argument, address) = (self.eval(call.argument(3))?, self.code.address_type);
        let handle = self.target(call.argument(0), Size::exactly(address.bytes()), Intent::WRITE)?;
        if self.may_fail() {
            return Ok(EAGAIN);
        }
        if let Some(kind) = self.kind_of_child(function)? {
            return self.create_member(kind, function, handle, argument).map(|()| 0);
        }

        let child = self.names.child(self.thread, place as u32);
        let children = &mut self.path.me.control.children;
        children.resize(children.len().max(place + 1), 0);
        children[place] = child;
        let record = self.new_record(child);
        self.set_word(Object::start_of(record), DETACHED, is_detached.into());
        self.path.forget_block(handle.block);
        self.write_cell(handle, 0, address.bits, Value::pointer(record, 0))?;
        self.escape(&argument);
        self.note(|| NoteKind::Created(child, function));
        self.start_thread(child, record, function, Some(argument));
        self.path.spawned = Some(child);
        Ok(0)
    }

    /// The record of a thread that can still be joined or detached.
    fn joinable(&mut self, handle: &Expr, verb: &str) -> Step<(BlockId, Thread)> {
        let misuse = |what: &str| Fault::Misuse(format!("{verb} a thread that {what}"));
        let value = self.eval(handle)?;
        let not_a_pointer = (!matches!(value, Value::Pointer(..))).then(|| misuse("does not exist"));
        let (record, offset) = self.resolve(value, Some(handle), not_a_pointer)?;
        self.require_start(&offset, misuse("does not exist"))?;
        let Some(Birth::ThreadRecord(thread)) = self.names.birth(record) else {
            return Err(self.fail(misuse("does not exist")));
        };
        if self.uses_handle_of_member(thread) {
            return Ok((record, thread));
        }
        self.touch(record, 0, RECORD_SIZE, Intent::INSPECT)?;
        if self.path.state.memory.get(record).is_none_or(|block| block.life == Life::Ended) {
            return Err(self.fail(misuse("has been joined")));
        }
        if !self.is_equal(&self.word(Object::start_of(record), DETACHED), 0)? {
            return Err(self.fail(misuse("is detached")));
        }
        Ok((record, thread))
    }

    pub(super) fn join_thread(&mut self, handle: &Expr, result: &Expr) -> Step<i128> {
        self.synchronize()?;
        let (record, thread) = self.joinable(handle, "joins")?;
        if self.is_kind_of_members(thread) {
            self.await_member(thread)?;
        } else if self.is_equal(&self.word(Object::start_of(record), FINISHED), 0)? {
            return Err(self.block_on([Wait::End(thread)]));
        }
        if self.decide(result)? {
            let (field, _) = self.field(Scalar::Pointer, None);
            let value = self
                .path
                .state
                .memory
                .get(record)
                .map_or(Value::Opaque, |block| block.contents.read(RESULT * 32, field));
            let place = Place { address: Expr::Null, ty: Scalar::Pointer, bit_field: None };
            let target = self.target(result, Size::exactly(self.code.address_type.bytes()), Intent::WRITE)?;
            self.write(target, &place, value, None)?;
        }
        if self.is_kind_of_members(thread) {
            self.path.me.control.joined = Some(thread);
            return Ok(0);
        }
        self.touch(record, 0, WHOLE, Intent::UPDATE)?;
        self.end_block(record);
        self.note(|| NoteKind::Joined(thread));
        // The number is free again, unless the thread left something behind under it.
        let children = &mut self.path.me.control.children;
        if self.path.state.thread(thread).is_none() {
            children.iter_mut().filter(|child| **child == thread).for_each(|child| *child = 0);
            while children.last() == Some(&0) {
                children.pop();
            }
        }
        Ok(0)
    }

    pub(super) fn detach_thread(&mut self, handle: &Expr) -> Step<i128> {
        self.synchronize()?;
        let (record, thread) = self.joinable(handle, "detaches")?;
        if self.is_kind_of_members(thread) {
            return Ok(0);
        }
        self.touch(record, DETACHED * 4, RECORD_SIZE, Intent::UPDATE)?;
        self.set_word(Object::start_of(record), DETACHED, 1);
        Ok(0)
    }

    /// Whether the block is the record of such a thread.
    pub(super) fn may_be_detached(&self, id: BlockId, block: &Block<D>) -> bool {
        let (field, _) = self.field(Scalar::Int(IntType::I32), None);
        matches!(self.names.birth(id), Some(Birth::ThreadRecord(_)))
            && block.contents.read(DETACHED * 32, field).as_constant() != Some(0)
    }

    pub(crate) fn exit_thread(&mut self, result: Value<D>) -> Step {
        if let Some(hook) = self.path.me.control.exit_hook {
            self.end_frames()?;
            self.path.me.control.exit_hook = None;
            self.enter(hook, FrameKind::ExitHook, &[]);
            return Ok(());
        }
        if self.is_member() {
            return Err(self.exit_member(result));
        }
        self.synchronize()?;
        if self.thread == 0 && (self.config.checks_leaks || self.code.has_exit_handlers()) {
            self.raise(Trouble::Gap(
                "what happens at exit is not followed after `main` has called `pthread_exit`".into(),
            ));
        }
        if self.open.is_some() {
            return self.exit_open(result);
        }
        let result = result.cast(Scalar::Pointer, self.code.address_type);
        let record = self.path.me.control.blocks[0];
        self.escape(&result);
        self.release_blocks(1, &result)?;
        self.touch(record, 0, DETACHED * 4, Intent::UPDATE)?;
        self.set_word(Object::start_of(record), FINISHED, 1);
        let width = self.code.address_type.bits;
        self.path
            .state
            .memory
            .get_mut(record)
            .into_iter()
            .for_each(|block| block.contents.write(RESULT * 32, width, result.clone()));
        self.path.forget_facts(|_| true);
        let crate::state::Control { holds, children, .. } = std::mem::take(&mut self.path.me).control;
        (self.path.me.control.holds, self.path.me.control.children) = (holds, children);
        Ok(())
    }

    /// The action is disabled, and the thread waits for each of `waits`.
    pub(crate) fn block_on(&mut self, waits: impl IntoIterator<Item = Wait>) -> Halt {
        self.folding.iter_mut().for_each(|folding| folding.note_wait(self.awaited));
        // Only an action blocks, so this cannot halt.
        let _ = self.look_for_leaks_at_a_stop();
        // An atomic section that would block does not happen.
        for wait in waits.into_iter().filter(|_| self.path.me.control.atomic_depth == 0) {
            if !self.waits.contains(&wait) {
                self.waits.push(wait);
            }
        }
        Halt::Ended
    }

    /// Whether a word is `expected` on this path.
    pub(super) fn is_equal(&mut self, word: &Value<D>, expected: i128) -> Step<bool> {
        let ty = Scalar::Int(IntType::I32);
        match self.compare(apoet_ir::Comparison::Eq, ty, word, &Value::int(IntType::I32, expected)) {
            Some(is_equal) => Ok(is_equal),
            None => Ok(self.split(2)? == 0),
        }
    }
}
