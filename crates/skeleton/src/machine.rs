//! What one instruction does to the values that are known.

use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;

use apoet_ir::{
    Comparison, Edge, Expr, FunctionId, Initializer, Instruction, Place, Program, Register, Scalar, Span,
    Terminator,
};
use petgraph::graph::NodeIndex;
use petgraph::visit::EdgeRef;

use crate::event::{Hold, ThreadId};
use crate::explore::{Explorer, Path, Site};
use crate::facts::body;
use crate::library::Call;
use crate::memory::{Address, Block, Context, Memory, Object, Value, WHOLE};
use crate::omissions::Omission;

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct State {
    pub frames: Vec<Frame>,
    pub memory: Memory,
    pub held: Vec<Held>,
    pub created: Rc<Vec<ThreadId>>,
    pub joined: Rc<Vec<ThreadId>>,
}

/// A lock that a thread has to give back.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Held {
    /// The skeleton has taken it.
    Shown(Hold),
    /// The skeleton knows nothing of this taking, so it must not hear of the release.
    Hidden(Option<Address>),
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Frame {
    pub site: Site,
    /// Those that are not listed are unknown.
    pub registers: BTreeMap<Register, Value>,
    /// It is in a loop whose condition could be decided.
    pub is_counted: bool,
}

impl Frame {
    pub fn new(program: &Program, function: FunctionId, context: Context, arguments: &[Value]) -> Self {
        let body = body(program, function);
        let known =
            arguments.iter().take(body.parameter_count).enumerate().filter(|(_, it)| **it != Value::Unknown);
        let registers = known.map(|(index, &value)| (Register::new(index), value)).collect();
        Self { site: Site { context, function, block: body.entry, index: 0 }, registers, is_counted: false }
    }
}

impl State {
    pub fn top(&self) -> &Frame {
        self.frames.last().expect("a running thread has a frame")
    }

    pub fn top_mut(&mut self) -> &mut Frame {
        self.frames.last_mut().expect("a running thread has a frame")
    }

    pub fn site(&self) -> Site {
        self.top().site
    }

    pub fn set(&mut self, register: Option<Register>, value: Value) {
        match (register, value) {
            (Some(register), Value::Unknown) => drop(self.top_mut().registers.remove(&register)),
            (Some(register), known) => drop(self.top_mut().registers.insert(register, known)),
            (None, _) => {}
        }
    }
}

impl Explorer<'_> {
    /// Runs one instruction or terminator, and adds the paths that follow to the pending ones.
    pub fn step(&mut self, mut path: Path) {
        let site = path.state.site();
        let block = &body(self.program, site.function).graph[site.block];
        let Some((instruction, span)) = block.instructions.get(site.index) else {
            return self.leave_block(path, &block.terminator);
        };
        path.state.top_mut().site.index += 1;
        let operands: Vec<Value> =
            instruction.operands().into_iter().map(|it| self.evaluate(&path, it)).collect();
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
                self.store(&mut path, operands[0], self.size_of(place), operands[1], *span);
            }
            Instruction::Store { place, .. }
            | Instruction::ReadModifyWrite { place, .. }
            | Instruction::CompareExchange { place, .. } => {
                self.store(&mut path, operands[0], self.size_of(place), Value::Unknown, *span);
            }
            Instruction::Copy { size, .. } => {
                self.copy(&mut path, [operands[0], operands[1]], *size as i64, *span)
            }
            Instruction::Clear { size, zero, .. } => {
                let value = if *zero { Value::Int(0) } else { Value::Unknown };
                self.store(&mut path, operands[0], *size as i64, value, *span);
            }
            Instruction::StackAllocate { result, element, .. } => {
                let pointer = self.allocate(&mut path, operands[0], *element, *span);
                path.state.set(Some(*result), pointer);
            }
            &Instruction::Call { result, result_shape, .. } => {
                return self.call(
                    path,
                    operands[0],
                    &Call { arguments: &operands[1..], result, result_shape, span: *span },
                );
            }
            Instruction::Unsupported(construct) => {
                self.omissions.add(Omission::Unsupported(construct.clone()), *span)
            }
            Instruction::Load { .. }
            | Instruction::Forget { .. }
            | Instruction::Fence(_)
            | Instruction::CheckIndex { .. }
            | Instruction::EndLifetime(_) => {}
        }
        self.pending.push(path);
    }

    fn leave_block(&mut self, mut path: Path, (terminator, span): &(Terminator, Span)) {
        let Site { function, block, .. } = path.state.site();
        let graph = &body(self.program, function).graph;
        match terminator {
            Terminator::Jump => graph.neighbors(block).for_each(|next| self.enter(path.clone(), next)),
            Terminator::Branch(condition) => {
                let (truth, flow) = (self.evaluate(&path, condition).truth(), self.flow(function));
                // A branch to `abort` or a failing assertion is neither a choice nor the condition of a loop.
                let is_real =
                    graph.neighbors(block).all(|next| graph[next].terminator.0 != Terminator::Unreachable);
                let own_loop = flow.outer_loop[block.index()];
                let can_leave = graph.neighbors(block).any(|next| flow.outer_loop[next.index()] != own_loop);
                if truth.is_none() && is_real {
                    path.guess = Some(*span);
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
                let value = value.as_ref().map_or(Value::Unknown, |value| self.evaluate(&path, value));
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
        if path.state.frames.is_empty() || has_left_main {
            return self.end_thread(&path);
        }
        path.state
            .memory
            .retain(|object, _| !matches!(object, Object::Local(owner, ..) if *owner == context));
        let caller = path.state.site();
        let (call, _) =
            &body(self.program, caller.function).graph[caller.block].instructions[caller.index - 1];
        path.state.set(call.results().pop(), value);
        self.meet(path, false);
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

/// The value of an expression other than a register, a local or a global.
fn fold(expression: &Expr, value_of: &dyn Fn(&Expr) -> Value) -> Value {
    use Value::{Element, Int, NotZero, Pointer, Unknown};
    match expression {
        Expr::Int(_, number) => Int(*number),
        Expr::Null => Int(0),
        Expr::Function(function) => Value::Function(*function),
        Expr::Offset { base, index, scale } => {
            let moved = |at: Address, index: i128| Address {
                offset: at.offset.wrapping_add((index as i64).wrapping_mul(*scale)),
                ..at
            };
            match (value_of(base), value_of(index)) {
                (Pointer(at), Int(index)) => Pointer(moved(at, index)),
                (Element(at, stride), Int(index)) => Element(moved(at, index), stride),
                (Pointer(at), _) => Element(at, scale.saturating_abs().max(1)),
                (Element(at, stride), _) => Element(at, common_divisor(stride, scale.saturating_abs())),
                _ => Unknown,
            }
        }
        Expr::Binary { op, ty, left, right } => match (value_of(left), value_of(right)) {
            (Int(left), Int(right)) => ty.apply(*op, left, right).map_or(Unknown, Int),
            _ => Unknown,
        },
        Expr::Compare { relation, ty, left, right } => {
            let is_equality = matches!(relation, Comparison::Eq | Comparison::Ne);
            let holds = match (value_of(left), value_of(right), ty) {
                (Int(left), Int(right), Scalar::Int(ty)) => ty.compare(*relation, left, right),
                (Int(left), Int(right), _) => relation.holds(left, right),
                // Any fixed order of the objects will do for code that locks by address.
                (Pointer(left), Pointer(right), _) => relation.holds(left, right),
                (Int(0), other, _) | (other, Int(0), _) if is_equality && other != Unknown => {
                    *relation == Comparison::Ne
                }
                _ => return Unknown,
            };
            Int(holds.into())
        }
        Expr::Cast { from, to, operand } => match (value_of(operand), from, to) {
            (_, _, Scalar::Float(_)) => Unknown,
            (Int(number), _, Scalar::Int(ty)) => Int(ty.wrap(number)),
            (NotZero, Scalar::Int(from), Scalar::Int(to)) if to.bits >= from.bits => NotZero,
            (NotZero, ..) => Unknown,
            (value, ..) => value,
        },
        _ => Unknown,
    }
}

fn common_divisor(one: i64, other: i64) -> i64 {
    if other == 0 { one } else { common_divisor(other, one % other) }
}

/// Remembers the outcome of a test of a register, so that a lock taken under it is released under it.
fn assume(state: &mut State, condition: &Expr, outcome: bool) {
    match condition {
        Expr::Register(register) => {
            state.top_mut().registers.entry(*register).or_insert(if outcome {
                Value::NotZero
            } else {
                Value::Int(0)
            });
        }
        Expr::Compare { relation: relation @ (Comparison::Eq | Comparison::Ne), left, right, .. } => {
            let is_equal = (*relation == Comparison::Eq) == outcome;
            match (&**left, &**right) {
                (tested, Expr::Int(_, 0) | Expr::Null) => assume(state, tested, !is_equal),
                (Expr::Register(register), Expr::Int(_, number)) if is_equal => {
                    state.set(Some(*register), Value::Int(*number))
                }
                _ => {}
            }
        }
        Expr::Cast { from: Scalar::Int(from), to: Scalar::Int(to), operand } if to.bits >= from.bits => {
            assume(state, operand, outcome);
        }
        _ => {}
    }
}

fn initial_block(program: &Program, object: Object) -> Block {
    fn constant(expression: &Expr) -> Value {
        match expression {
            Expr::Global(global) => {
                Value::Pointer(Address { object: Object::Global(*global, None), offset: 0 })
            }
            other => fold(other, &constant),
        }
    }
    let initializers = match object {
        Object::Global(global, _) => program.globals[global.index()].initializer.as_deref(),
        Object::Allocations(_) => Some([].as_slice()),
        Object::Local(..) | Object::Heap(..) => None,
    };
    let Some(initializers) = initializers else { return Block::default() };
    let mut block = Block::zeroed();
    for initializer in initializers {
        let (offset, size, value) = match initializer {
            Initializer::Scalar { offset, bit_field: Some(field), .. } => {
                (offset, field.run_bytes.into(), Value::Unknown)
            }
            Initializer::Scalar { offset, ty, value, .. } => {
                (offset, program.data_model.size_of(*ty), constant(value))
            }
            Initializer::Bytes { offset, bytes } => (offset, bytes.len() as u64, Value::Unknown),
        };
        block.write(*offset as i64..(offset + size) as i64, value);
    }
    block
}
