//! Creating, joining and ending threads.
//!
//! A handle is a pointer to the thread's *record*, so a stale handle is caught as a dangling pointer is.

use apoet_domains::{Domain, IntType};
use apoet_events::{Thread, Wait};
use apoet_ir::{Expr, FunctionId, Place, Scalar};
use apoet_program::library::Callee;
use apoet_program::library::locks::EAGAIN;

use super::words::Object;
use crate::alarm::{Fault, Trouble};
use crate::execute::Call;
use crate::machine::{Halt, Machine, Step};
use crate::memory::{Block, Intent, Life, Size, Target};
use crate::mode::{Blocks, Mode, SharedMemory, Threads};
use crate::names::{Birth, BlockId, WHOLE};
use crate::note::NoteKind;
use crate::params::{MAX_CHILDREN, MAX_CHILDREN_IN_A_CONCRETE_RUN};
use crate::state::{Control, FrameKind};
use crate::value::Value;

// The words of a record.
const FINISHED: u64 = 0;
/// The word of a record at which the thread's result starts.
pub const RESULT: u64 = 2;
const DETACHED: u64 = 4;
/// In bytes.
pub const RECORD_SIZE: u64 = 20;

impl<'p, D: Domain, M: Mode<D>> Machine<'p, D, M> {
    pub(super) fn create_thread(&mut self, call: Call<'p>) -> Step<i128> {
        self.synchronize()?;
        let function = self.function(call.argument(2))?;
        if !matches!(self.code.functions[function.index()].callee, Callee::Body { .. }) {
            let name = &self.code.program.functions[function.index()].name;
            return Err(self.give_up(format!("a thread starts in `{name}`, which has no body")));
        }
        let place = self.vacant_place();
        if place >= if self.is_concrete() { MAX_CHILDREN_IN_A_CONCRETE_RUN } else { MAX_CHILDREN } {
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
        M::Threads::create(self, function, handle, argument, is_detached).map(|()| 0)
    }

    /// Among the thread's children.
    fn vacant_place(&self) -> usize {
        let children = &self.path.me.control.children;
        children.iter().position(|&child| child == 0).unwrap_or(children.len())
    }

    /// Starts a thread with an identity; see [`Threads::create`].
    pub fn create_named(
        &mut self,
        function: FunctionId,
        handle: Target,
        argument: Value<D>,
        is_detached: bool,
    ) -> Step {
        let place = self.vacant_place();

        let child = self.names.child(self.thread, place as u32);
        let children = &mut self.path.me.control.children;
        children.resize(children.len().max(place + 1), 0);
        children[place] = child;
        let record = self.new_record(child);
        self.set_word(Object::start_of(record), DETACHED, is_detached.into());
        self.start_child(child, record, handle, function, argument)
    }

    /// Stores the handle of a new thread, and sets that going.
    pub fn start_child(
        &mut self,
        child: Thread,
        record: BlockId,
        handle: Target,
        function: FunctionId,
        argument: Value<D>,
    ) -> Step {
        self.path.forget_block(handle.block);
        M::Memory::store(self, handle, 0, self.code.address_type.bits, Value::pointer(record, 0))?;
        self.escape(&argument);
        self.note(|| NoteKind::Created(child, function));
        self.start_thread(child, record, function, Some(argument));
        self.path.spawned = Some(child);
        Ok(())
    }

    /// The record and the thread that a handle stands for.
    fn thread_of_handle(&mut self, handle: &Expr, verb: &str) -> Step<(BlockId, Thread)> {
        let misuse = |what: &str| Fault::Misuse(format!("{verb} a thread that {what}"));
        let value = self.eval(handle)?;
        let not_a_pointer = (!matches!(value, Value::Pointer(..))).then(|| misuse("does not exist"));
        let (record, offset) = self.resolve(value, Some(handle), not_a_pointer)?;
        self.require_start(&offset, misuse("does not exist"))?;
        let Some(Birth::ThreadRecord(thread)) = self.names.birth(record) else {
            return Err(self.fail(misuse("does not exist")));
        };
        Ok((record, thread))
    }

    fn require_joinable(&mut self, record: BlockId, verb: &str) -> Step {
        let misuse = |what: &str| Fault::Misuse(format!("{verb} a thread that {what}"));
        self.touch(record, 0, RECORD_SIZE, Intent::INSPECT)?;
        if self.path.state.memory.get(record).is_none_or(|block| block.life == Life::Ended) {
            return Err(self.fail(misuse("has been joined")));
        }
        if !self.is_equal(&self.word(Object::start_of(record), DETACHED), 0)? {
            return Err(self.fail(misuse("is detached")));
        }
        Ok(())
    }

    pub(super) fn join_thread(&mut self, handle: &Expr, result: &Expr) -> Step<i128> {
        self.synchronize()?;
        let (record, thread) = self.thread_of_handle(handle, "joins")?;
        M::Threads::join(self, record, thread, result).map(|()| 0)
    }

    /// Stores the result in a thread's record where a join wants it, unless that is null.
    pub fn pass_result(&mut self, record: BlockId, result: &Expr) -> Step {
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
        Ok(())
    }

    /// Joins a thread with an identity.
    pub fn join_named(&mut self, record: BlockId, thread: Thread, result: &Expr) -> Step {
        self.require_joinable(record, "joins")?;
        if self.is_equal(&self.word(Object::start_of(record), FINISHED), 0)? {
            return Err(self.block_on([Wait::End(thread)]));
        }
        self.pass_result(record, result)?;
        self.touch(record, 0, WHOLE, Intent::UPDATE)?;
        M::Blocks::end(self, record, None);
        self.note(|| NoteKind::Joined(thread));
        // The number is free again, unless the thread left something behind under it.
        let children = &mut self.path.me.control.children;
        if self.path.state.thread(thread).is_none() {
            children.iter_mut().filter(|child| **child == thread).for_each(|child| *child = 0);
            while children.last() == Some(&0) {
                children.pop();
            }
        }
        Ok(())
    }

    pub(super) fn detach_thread(&mut self, handle: &Expr) -> Step<i128> {
        self.synchronize()?;
        let (record, thread) = self.thread_of_handle(handle, "detaches")?;
        M::Threads::detach(self, record, thread).map(|()| 0)
    }

    /// Detaches a thread with an identity.
    pub fn detach_named(&mut self, record: BlockId) -> Step {
        self.require_joinable(record, "detaches")?;
        self.touch(record, DETACHED * 4, RECORD_SIZE, Intent::UPDATE)?;
        self.set_word(Object::start_of(record), DETACHED, 1);
        Ok(())
    }

    /// Whether the block is the record of such a thread.
    pub(super) fn may_be_detached(&self, id: BlockId, block: &Block<D>) -> bool {
        let (field, _) = self.field(Scalar::Int(IntType::I32), None);
        matches!(self.names.birth(id), Some(Birth::ThreadRecord(_)))
            && block.contents.read(DETACHED * 32, field).as_constant() != Some(0)
    }

    /// Runs the thread's exit hook if it has one, and otherwise ends the thread.
    pub fn exit_thread(&mut self, result: Value<D>) -> Step {
        if let Some(hook) = self.path.me.control.exit_hook {
            self.end_frames()?;
            self.path.me.control.exit_hook = None;
            self.enter(hook, FrameKind::ExitHook, &[]);
            return Ok(());
        }
        M::Threads::exit(self, result)
    }

    /// Comes before the end of a thread, which may be `main`.
    pub fn see_exit(&mut self) {
        if self.thread == 0 && (self.config.checks_leaks || self.code.has_exit_handlers()) {
            self.raise(Trouble::Gap(
                "what happens at exit is not followed after `main` has called `pthread_exit`".into(),
            ));
        }
    }

    /// Ends a thread with an identity.
    pub fn exit_named(&mut self, result: Value<D>) -> Step {
        self.synchronize()?;
        self.see_exit();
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
        let Control { holds, children, .. } = std::mem::take(&mut self.path.me).control;
        (self.path.me.control.holds, self.path.me.control.children) = (holds, children);
        Ok(())
    }

    /// The action is disabled, and the thread waits for each of `waits`.
    pub fn block_on(&mut self, waits: impl IntoIterator<Item = Wait>) -> Halt {
        self.log.all_awaited.extend(self.log.awaited);
        // Only an action blocks, so this cannot halt.
        let _ = self.look_for_leaks_at_a_stop();
        // An atomic section that would block does not happen.
        for wait in waits.into_iter().filter(|_| self.path.me.control.atomic_depth == 0) {
            if !self.log.waits.contains(&wait) {
                self.log.waits.push(wait);
            }
        }
        Halt::Ended
    }
}
