//! Builds a function's control-flow graph.

mod finish;

use apoet_ir::{
    Expr, Instruction, IntType, Local, LocalId, Register, RegisterInfo, Scalar, ShapeId, Span, Terminator,
    handle,
};

handle! {
    BlockId
}

#[derive(Clone, Copy, Debug)]
pub struct InstructionId(BlockId, usize);

#[derive(Default)]
struct Block {
    instructions: Vec<(Instruction, Span)>,
    exit: Option<(Terminator, Span)>,
    /// A branch has two, with the true one first.
    successors: Vec<BlockId>,
}

pub struct Code {
    pub registers: Vec<RegisterInfo>,
    locals: Vec<Local>,
    blocks: Vec<Block>,
    current: BlockId,
    /// The temporary that the last instruction set, while nothing but one value mentions it.
    fresh: Option<Register>,
}

/// How to undo a stretch of code.
pub struct Scratch {
    resume: BlockId,
    first_block: BlockId,
    registers: usize,
    locals: usize,
}

impl Default for Code {
    fn default() -> Self {
        let blocks = vec![Block::default()];
        Self { registers: Vec::new(), locals: Vec::new(), blocks, current: BlockId(0), fresh: None }
    }
}

impl Code {
    pub fn register(&mut self, name: Option<&str>, ty: Scalar) -> Register {
        self.registers.push(RegisterInfo { name: name.map(str::to_owned), ty });
        Register::new(self.registers.len() - 1)
    }

    pub fn temporary(&mut self, ty: Scalar) -> Register {
        self.register(None, ty)
    }

    pub fn type_of(&self, expr: &Expr) -> Scalar {
        expr.ty(|register| self.registers[register.index()].ty)
    }

    pub fn local(&mut self, local: Local) -> LocalId {
        self.locals.push(local);
        LocalId::new(self.locals.len() - 1)
    }

    pub fn local_size(&self, id: LocalId) -> u64 {
        self.locals[id.index()].size
    }

    pub fn resize_local(&mut self, id: LocalId, shape: ShapeId, size: u64) {
        let local = &mut self.locals[id.index()];
        (local.shape, local.size) = (shape, size);
    }

    pub fn emit(&mut self, instruction: Instruction, span: Span) {
        self.fresh = None;
        self.blocks[self.current.index()].instructions.push((instruction, span));
    }

    /// Where [`Self::emit`] will put the next one.
    pub fn next_instruction(&self) -> InstructionId {
        InstructionId(self.current, self.blocks[self.current.index()].instructions.len())
    }

    pub fn instruction(&mut self, InstructionId(block, position): InstructionId) -> &mut Instruction {
        &mut self.blocks[block.index()].instructions[position].0
    }

    /// Emits an instruction that sets a new temporary, for a value that is used once.
    pub fn produce(
        &mut self,
        ty: Scalar,
        span: Span,
        instruction: impl FnOnce(Register) -> Instruction,
    ) -> Expr {
        let result = self.temporary(ty);
        self.emit(instruction(result), span);
        self.fresh = Some(result);
        Expr::Register(result)
    }

    /// The instruction that has just produced `value`.
    fn producer(&mut self, value: &Expr) -> Option<&mut Instruction> {
        self.fresh.filter(|&fresh| *value == Expr::Register(fresh))?;
        Some(&mut self.blocks[self.current.index()].instructions.last_mut()?.0)
    }

    /// The `result_shape` of the call in the current block that has produced `value`, unless it has one.
    pub fn result_shape_of(&mut self, value: &Expr) -> Option<&mut Option<ShapeId>> {
        const LOOKBACK: usize = 4;
        let Expr::Register(mut register) = *value else { return None };
        let recent = self.blocks[self.current.index()].instructions.iter_mut().rev().take(LOOKBACK);
        for (instruction, _) in recent {
            match instruction {
                _ if !instruction.results().contains(&register) => {}
                Instruction::Assign { value: Expr::Register(source), .. } => register = *source,
                Instruction::Call { result_shape, .. } => {
                    return Some(result_shape).filter(|shape| shape.is_none());
                }
                _ => return None,
            }
        }
        None
    }

    pub fn assign(&mut self, target: Register, value: Expr, span: Span) {
        self.emit(Instruction::Assign { result: target, value }, span);
    }

    /// Assigns a value that has no other use. A load or a call that produced it sets `target` itself.
    pub fn move_to(&mut self, target: Register, value: Expr, span: Span) {
        match self.producer(&value) {
            Some(Instruction::Load { result, .. } | Instruction::Call { result: Some(result), .. }) => {
                let temporary = std::mem::replace(result, target);
                self.release(temporary);
            }
            _ => self.assign(target, value, span),
        }
    }

    /// Takes away the result of the call that has just produced `value`.
    pub fn ignore_result(&mut self, value: &Expr) {
        if let Some(Instruction::Call { result, .. }) = self.producer(value)
            && let Some(temporary) = result.take()
        {
            self.release(temporary);
        }
    }

    fn release(&mut self, temporary: Register) {
        self.fresh = None;
        if temporary.index() + 1 == self.registers.len() {
            self.registers.pop();
        }
    }

    /// `value` as it is now, in a form that later code cannot change and may mention many times.
    pub fn snapshot(&mut self, value: Expr, span: Span) -> Expr {
        self.fresh = None;
        match value {
            Expr::Register(register) if self.registers[register.index()].name.is_none() => value,
            _ if super::fold::is_fixed(&value) => value,
            _ => {
                let result = self.temporary(self.type_of(&value));
                self.assign(result, value, span);
                Expr::Register(result)
            }
        }
    }

    /// `value` in a form that may be mentioned many times, until a variable changes.
    pub fn share(&mut self, value: Expr, span: Span) -> Expr {
        self.fresh = None;
        if matches!(value, Expr::Register(_)) { value } else { self.snapshot(value, span) }
    }

    pub fn mentions_variable(&self, value: &Expr) -> bool {
        let mut found = false;
        value.walk(&mut |part| {
            found |= matches!(part, Expr::Register(r) if self.registers[r.index()].name.is_some())
        });
        found
    }

    /// What [`Self::block`] will give next. Blocks are numbered in the order in which they are made.
    pub fn next_block(&self) -> BlockId {
        BlockId::new(self.blocks.len())
    }

    pub fn block(&mut self) -> BlockId {
        self.blocks.push(Block::default());
        BlockId::new(self.blocks.len() - 1)
    }

    /// Goes on in `block`, and gives the block that was current, which stays open.
    pub fn switch_to(&mut self, block: BlockId) -> BlockId {
        self.fresh = None;
        std::mem::replace(&mut self.current, block)
    }

    /// Leaves the current block open, and goes on in one that nothing leads to.
    pub fn suspend(&mut self) -> BlockId {
        let dead = self.block();
        self.switch_to(dead)
    }

    fn close(&mut self, terminator: Terminator, successors: Vec<BlockId>, span: Span) {
        let closed = self.suspend();
        let block = &mut self.blocks[closed.index()];
        (block.exit, block.successors) = (Some((terminator, span)), successors);
    }

    pub fn jump(&mut self, target: BlockId, span: Span) {
        self.close(Terminator::Jump, vec![target], span);
    }

    /// Falls through into `block`.
    pub fn enter(&mut self, block: BlockId, span: Span) {
        self.jump(block, span);
        self.switch_to(block);
    }

    pub fn branch(&mut self, condition: Expr, yes: BlockId, no: BlockId, span: Span) {
        match condition {
            Expr::Int(_, value) => self.jump(if value != 0 { yes } else { no }, span),
            _ => self.close(Terminator::Branch(condition), vec![yes, no], span),
        }
    }

    /// Goes to `no`, and keeps `yes` in the graph all the same.
    pub fn branch_never(&mut self, yes: BlockId, no: BlockId, span: Span) {
        self.close(Terminator::Branch(Expr::Int(IntType::I32, 0)), vec![yes, no], span);
    }

    /// Ends the block with a terminator that has no successor.
    pub fn stop(&mut self, terminator: Terminator, span: Span) {
        self.close(terminator, Vec::new(), span);
    }

    pub fn begin_scratch(&mut self) -> Scratch {
        let resume = self.suspend();
        Scratch {
            resume,
            first_block: self.current,
            registers: self.registers.len(),
            locals: self.locals.len(),
        }
    }

    /// Throws away what came after `scratch`, and says whether that was nothing.
    pub fn end_scratch(&mut self, scratch: Scratch) -> bool {
        let first = &self.blocks[scratch.first_block.index()];
        let is_empty = first.instructions.is_empty() && first.exit.is_none();
        self.blocks.truncate(scratch.first_block.index());
        self.registers.truncate(scratch.registers);
        self.locals.truncate(scratch.locals);
        self.switch_to(scratch.resume);
        is_empty
    }
}
