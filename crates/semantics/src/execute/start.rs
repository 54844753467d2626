//! The state in which the program starts, and in which each thread does.

use apoet_domains::{Domain, IntDomain, IntType};
use apoet_events::Thread;
use apoet_ir::{AssumptionKind, FunctionId, GlobalId, Initializer, Origin, Scalar};
use apoet_program::library::is_library_variable;

use crate::library::RECORD_SIZE;
use crate::machine::Machine;
use crate::memory::{Block, Contents, Fill, MAX_BLOCK_SIZE, Size};
use crate::mode::Mode;
use crate::names::{Birth, BlockId};
use crate::state::{FrameKind, Path, State, ThreadState};
use crate::value::{OFFSET, Value};

impl<D: Domain, M: Mode<D>> Machine<'_, D, M> {
    /// The globals as they are initialised, and thread 0 before the program's start.
    pub fn initial_state(&mut self) -> State<D> {
        let program = self.code.program;
        (self.path, self.thread) = (Path::default(), 0);
        self.pc = self.code.functions[program.start.index()].ops.start;
        let record = self.new_record(0);
        self.start_thread(0, record, program.start, None);
        for (index, global) in program.globals.iter().enumerate().filter(|(_, global)| !global.thread_local) {
            let is_incomplete = global.initializer.is_none() && global.size == 0;
            let size = if is_incomplete { MAX_BLOCK_SIZE } else { global.size };
            let mut block = Block::new(D::Int::constant(OFFSET, size.into()), Fill::Zero);
            (block.contents, block.escaped) =
                (self.initial_contents(GlobalId::new(index)), !global.read_only);
            block.is_one = true;
            self.path.state.memory.insert(BlockId(index as u32), block);
        }
        self.log.take();
        std::mem::take(&mut self.path).state
    }

    fn initial_contents(&mut self, id: GlobalId) -> Contents<D> {
        let global = &self.code.program.globals[id.index()];
        let Some(initializers) = &global.initializer else {
            let is_library = global.origin == Origin::SystemHeader || is_library_variable(&global.name);
            if !is_library {
                let message = format!(
                    "`{}` is not defined, so it starts with any value, and only the given code changes it",
                    global.name
                );
                self.observations.assume(AssumptionKind::UndefinedGlobal, message);
            }
            return Contents::filled(if is_library { Fill::Library } else { Fill::Wild });
        };
        let mut contents = Contents::filled(Fill::Zero);
        for initializer in initializers {
            match initializer {
                Initializer::Scalar { offset, ty, bit_field, value } => {
                    let (field, shift) = self.field(*ty, *bit_field);
                    let value =
                        self.eval(value).unwrap_or(Value::Opaque).cast(field.ty, self.code.address_type);
                    contents.write(offset * 8 + shift, field.width, value);
                }
                Initializer::Bytes { offset, bytes } => {
                    for (position, &byte) in (*offset..).zip(bytes) {
                        contents.write(position * 8, 8, Value::int(IntType::U8, byte.into()));
                    }
                }
            }
        }
        contents
    }

    /// One more copy of a thread-local, with its initial contents.
    pub fn new_thread_local(&mut self, global: GlobalId) -> Block<D> {
        let size = D::Int::constant(OFFSET, self.code.program.globals[global.index()].size.into());
        Block { contents: self.initial_contents(global), ..Block::new(size, Fill::Zero) }
    }

    /// The block that the handle of a new thread points to.
    pub(crate) fn new_record(&mut self, thread: Thread) -> BlockId {
        let record = self.allocate(Birth::ThreadRecord(thread), Size::exactly(RECORD_SIZE), Fill::Zero);
        self.escape(&Value::pointer(record, 0));
        record
    }

    /// Adds a thread that is about to run `function`.
    pub(crate) fn start_thread(
        &mut self,
        thread: Thread,
        record: BlockId,
        function: FunctionId,
        argument: Option<Value<D>>,
    ) {
        // The creator's pointers must stay visible while the names of the new blocks are chosen.
        let (links, arrays) = (std::mem::take(&mut self.path.links), std::mem::take(&mut self.path.arrays));
        self.path.state.set_thread(self.thread, self.path.me.clone());
        let creator = (std::mem::replace(&mut self.thread, thread), std::mem::take(&mut self.path.me));
        self.path.me.control.blocks.push(record);
        for &global in &self.code.thread_locals {
            let initial = self.new_thread_local(global);
            let block = self.allocate(Birth::ThreadLocal(global), Size::of(&initial.size), Fill::Zero);
            self.path.state.memory.insert(block, initial);
            self.path.me.control.blocks.push(block);
        }
        self.enter(
            function,
            FrameKind::Ordinary,
            argument.map(|argument| (argument, Scalar::Pointer)).as_slice(),
        );
        self.path.forget_dead(self.liveness());
        let started: ThreadState<D> = std::mem::replace(&mut self.path.me, creator.1);
        self.path.state.set_thread(thread, started);
        (self.thread, self.path.links, self.path.arrays) = (creator.0, links, arrays);
    }
}
