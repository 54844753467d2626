//! What one instruction does to the values that are known.

use std::ops::Range;
use std::rc::Rc;

use apoet_ir::{Edge, Expr, Instruction, Place, Scalar, Span, Terminator};
use petgraph::graph::NodeIndex;
use petgraph::visit::EdgeRef;

use crate::explore::{Explorer, Path, Site};
use crate::facts::{Meaning, body};
use crate::fold::{assume, fold, initial_block, orders_objects};
use crate::library::Call;
use crate::memory::{Address, Block, Memory, Object, Value, WHOLE};
use crate::omissions::Omission;
use crate::state::Frame;

impl Explorer<'_> {
    /// Runs one instruction or terminator, and adds the paths that follow to the pending ones.
    pub fn step(&mut self, mut path: Path) {
        let site = path.state.site();
        let block = &body(self.program, site.function).graph[site.block];
        let Some((instruction, span)) = block.instructions.get(site.index) else {
            let span = self.shown_span(&path, block.terminator.1);
            return self.leave_block(path, &block.terminator.0, span);
        };
        let span = self.shown_span(&path, *span);
        path.state.top_mut().site.index += 1;
        let operands: Vec<Value> =
            instruction.operands().into_iter().map(|it| self.value(&path, it, span)).collect();
        instruction.results().into_iter().for_each(|result| path.state.set(Some(result), Value::Unknown));
        match instruction {
            Instruction::Assign { result, .. } => path.state.set(Some(*result), operands[0]),
            Instruction::Load { result, place, .. } if place.bit_field.is_none() => {
                let value = match (self.load(&path, operands[0], self.size_of(place)), place.ty) {
                    (Value::Int(number), Scalar::Int(ty)) => Value::Int(ty.wrap(number)),
                    (_, Scalar::Float(_)) => Value::Unknown,
                    (value, _) => value,
                };
                path.state.set(Some(*result), value);
            }
            Instruction::Store { place, .. } if place.bit_field.is_none() => {
                self.store(&mut path, operands[0], self.size_of(place), operands[1], span);
            }
            Instruction::Store { place, .. }
            | Instruction::ReadModifyWrite { place, .. }
            | Instruction::CompareExchange { place, .. } => {
                self.store(&mut path, operands[0], self.size_of(place), Value::Unknown, span);
            }
            Instruction::Copy { size, .. } => {
                self.copy(&mut path, [operands[0], operands[1]], *size as i64, span)
            }
            Instruction::Clear { size, zero, .. } => {
                let value = if *zero { Value::Int(0) } else { Value::Unknown };
                self.store(&mut path, operands[0], *size as i64, value, span);
            }
            Instruction::StackAllocate { result, element, .. } => {
                let pointer = self.allocate(&mut path, operands[0], *element, span);
                path.state.set(Some(*result), pointer);
            }
            &Instruction::Call { result, result_shape, .. } => {
                return self.call(
                    path,
                    operands[0],
                    &Call { arguments: &operands[1..], result, result_shape, span },
                );
            }
            Instruction::Unsupported(construct) => {
                self.omissions.add(Omission::Unsupported(construct.clone()), span)
            }
            Instruction::Load { .. }
            | Instruction::Forget { .. }
            | Instruction::Fence(_)
            | Instruction::CheckIndex { .. }
            | Instruction::EndLifetime(_) => {}
        }
        self.pending.push(path);
    }

    /// What a described function does is shown at its call.
    fn shown_span(&self, path: &Path, span: Span) -> Span {
        match &path.state.frames[..] {
            [.., caller, top] if self.meanings[top.site.function.index()] == Meaning::Described => {
                self.last_call(caller.site).1
            }
            _ => span,
        }
    }

    /// The call that a frame waits in.
    fn last_call(&self, caller: Site) -> &(Instruction, Span) {
        &body(self.program, caller.function).graph[caller.block].instructions[caller.index - 1]
    }

    fn leave_block(&mut self, mut path: Path, terminator: &Terminator, span: Span) {
        let Site { function, block, .. } = path.state.site();
        let graph = &body(self.program, function).graph;
        match terminator {
            Terminator::Jump => graph.neighbors(block).for_each(|next| self.enter(path.clone(), next)),
            Terminator::Branch(condition) => {
                let (truth, flow) = (self.value(&path, condition, span).truth(), self.flow(function));
                // A branch to `abort` or a failing assertion is neither a choice nor the condition of a loop.
                let is_real =
                    graph.neighbors(block).all(|next| graph[next].terminator.0 != Terminator::Unreachable);
                let own_loop = flow.outer_loop[block.index()];
                let can_leave = graph.neighbors(block).any(|next| flow.outer_loop[next.index()] != own_loop);
                if truth.is_none() && is_real {
                    path.guess = Some(span);
                } else if is_real && own_loop.is_some() && can_leave && !matches!(condition, Expr::Int(..)) {
                    path.state.top_mut().is_counted = true;
                }
                for edge in graph.edges(block) {
                    let outcome = *edge.weight() == Edge::True;
                    if truth != Some(!outcome) {
                        let mut path = path.clone();
                        assume(&mut path.state, condition, outcome);
                        self.enter(path, edge.target());
                    }
                }
            }
            Terminator::Return(value) => {
                let value = value.as_ref().map_or(Value::Unknown, |value| self.value(&path, value, span));
                self.return_from(path, value);
            }
            Terminator::Unreachable => {}
        }
    }

    fn enter(&mut self, mut path: Path, block: NodeIndex) {
        let frame = path.state.top_mut();
        let flow = self.flow(frame.site.function);
        frame.is_counted &= flow.outer_loop[block.index()] == flow.outer_loop[frame.site.block.index()];
        (frame.site.block, frame.site.index) = (block, 0);
        let is_loop_head = flow.is_loop_head[block.index()];
        if is_loop_head || flow.is_merge[block.index()] {
            self.meet(path, is_loop_head)
        } else {
            self.pending.push(path)
        }
    }

    fn return_from(&mut self, mut path: Path, value: Value) {
        let Site { context, function, .. } = path.state.site();
        path.state.frames.pop();
        let has_left_main = function == self.program.entry && path.state.frames.len() == 1;
        if let Some(destructors) = self.destructors.filter(|_| has_left_main) {
            let context = self.context(Ok(path.state.site()));
            path.state.frames = vec![Frame::new(self.program, destructors, context, &[])];
            return self.pending.push(path);
        }
        if path.state.frames.is_empty() || has_left_main {
            return self.end_thread(&path);
        }
        path.state
            .memory
            .retain(|object, _| !matches!(object, Object::Local(owner, ..) if *owner == context));
        let (call, _) = self.last_call(path.state.site());
        path.state.set(call.results().pop(), value);
        self.meet(path, false);
    }

    fn value(&mut self, path: &Path, expression: &Expr, span: Span) -> Value {
        if orders_objects(expression, &|operand| self.evaluate(path, operand)) {
            self.omissions.add(Omission::AddressOrder, span);
        }
        self.evaluate(path, expression)
    }

    fn evaluate(&self, path: &Path, expression: &Expr) -> Value {
        let frame = path.state.top();
        let start_of = |object| Value::Pointer(Address { object, offset: 0 });
        let value_of = |operand: &Expr| self.evaluate(path, operand);
        match expression {
            Expr::Register(register) => frame.registers.get(register).copied().unwrap_or(Value::Unknown),
            Expr::Local(local) => start_of(Object::Local(frame.site.context, frame.site.function, *local)),
            Expr::Global(global) => start_of(Object::Global(
                *global,
                self.program.globals[global.index()].thread_local.then_some(path.thread),
            )),
            other => fold(other, &value_of),
        }
    }

    fn size_of(&self, place: &Place) -> i64 {
        place
            .bit_field
            .map_or(self.program.data_model.size_of(place.ty) as i64, |field| field.run_bytes.into())
    }

    pub fn block(&mut self, memory: &Memory, object: Object) -> Rc<Block> {
        let initial = || Rc::new(initial_block(self.program, object));
        memory
            .get(&object)
            .unwrap_or_else(|| self.initial_blocks.entry(object).or_insert_with(initial))
            .clone()
    }

    /// An object that is back at its initial content is not listed, so that equal states look equal.
    pub fn change(&mut self, memory: &mut Memory, object: Object, edit: impl FnOnce(&mut Block)) {
        let initial = self.block(&Memory::new(), object);
        let mut block = memory.remove(&object).unwrap_or_else(|| initial.clone());
        edit(Rc::make_mut(&mut block));
        if block != initial {
            memory.insert(object, block);
        }
    }

    pub fn load(&mut self, path: &Path, pointer: Value, size: i64) -> Value {
        let Value::Pointer(Address { object, offset }) = pointer else { return Value::Unknown };
        let bytes = offset..offset.saturating_add(size);
        let value = self.block(&path.state.memory, object).read(bytes.clone());
        if value != Value::Unknown && self.sharing.read(path.thread, object, &bytes) {
            value
        } else {
            Value::Unknown
        }
    }

    pub fn store(&mut self, path: &mut Path, pointer: Value, size: i64, value: Value, span: Span) {
        match pointer {
            Value::Pointer(Address { object, offset }) => {
                self.write(path, object, offset..offset.saturating_add(size), value)
            }
            Value::Element(Address { object, .. }, _) => self.write(path, object, WHOLE, Value::Unknown),
            _ => self.omissions.add(Omission::UnknownStore, span),
        }
    }

    pub fn write(&mut self, path: &mut Path, object: Object, bytes: Range<i64>, value: Value) {
        if self.sharing.write(path.thread, object, &bytes, &path.state.created) {
            self.change(&mut path.state.memory, object, |block| block.write(bytes, value));
        }
    }

    pub fn copy(&mut self, path: &mut Path, [target, source]: [Value; 2], size: i64, span: Span) {
        let (Value::Pointer(to), Value::Pointer(from)) = (target, source) else {
            return self.store(path, target, size, Value::Unknown, span);
        };
        let (bytes, block) =
            (from.offset..from.offset.saturating_add(size), self.block(&path.state.memory, from.object));
        let is_stable = self.sharing.read(path.thread, from.object, &bytes);
        self.store(
            path,
            target,
            size,
            if is_stable && block.is_zeroed { Value::Int(0) } else { Value::Unknown },
            span,
        );
        let moved = |byte: i64| (byte - from.offset).saturating_add(to.offset);
        for (cell, value) in block.cells_in(bytes.clone()).filter(|_| is_stable) {
            let part = cell.start.max(bytes.start)..cell.end.min(bytes.end);
            let value = if part == cell { value } else { Value::Unknown };
            self.write(path, to.object, moved(part.start)..moved(part.end), value);
        }
    }
}
