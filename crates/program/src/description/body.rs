//! From a description to code.

use std::collections::BTreeMap;

use apoet_ir::{
    BasicBlock, Body, Edge, Expr, Function, FunctionId, Global, GlobalId, Instruction, IntOp, IntType, Local,
    LocalId, Origin, Place, Program, Register, RegisterInfo, Scalar, Shape, ShapeId, ShapeKind, Span,
    Terminator,
};
use petgraph::graph::{DiGraph, NodeIndex};

use super::terms::{Allocation, Amount, Argument, Buffer, Bytes, Extent, Lock, NewLock, Returns, Start};
use super::{Effects, Need};

const STATUS: Scalar = Scalar::Int(IntType::I32);

/// What the bodies of one program share.
#[derive(Default)]
pub(super) struct Linker {
    /// Declared anew, so that no function of the user's can stand in for one.
    primitives: BTreeMap<String, FunctionId>,
    named_locks: BTreeMap<String, GlobalId>,
}

impl Linker {
    /// The body, and what it takes the arguments for.
    pub fn body(
        &mut self,
        program: &mut Program,
        id: FunctionId,
        effects: &Effects,
    ) -> (Body, Vec<(Argument, Need)>) {
        let function = program.functions[id.index()].clone();
        // The parameters come first, so one pass finds them and a second writes the code.
        let needs = Writer::new(self, program, &function, &[]).write(effects).1;
        Writer::new(self, program, &function, &needs).write(effects)
    }
}

struct Writer<'a> {
    linker: &'a mut Linker,
    program: &'a mut Program,
    function: &'a Function,
    span: Span,
    body: Body,
    block: NodeIndex,
    needs: Vec<(Argument, Need)>,
}

impl<'a> Writer<'a> {
    fn new(
        linker: &'a mut Linker,
        program: &'a mut Program,
        function: &'a Function,
        needs: &[(Argument, Need)],
    ) -> Self {
        let hidden = usize::from(function.returns_aggregate);
        let count = hidden + needs.iter().map(|(Argument(index), _)| index + 1).max().unwrap_or(0);
        let mut registers = vec![RegisterInfo { name: None, ty: Scalar::Pointer }; count];
        for (Argument(index), _) in needs.iter().filter(|(_, need)| *need == Need::Number) {
            registers[hidden + index].ty = Scalar::Int(program.data_model.address_type());
        }
        let entry = NodeIndex::new(0);
        let body =
            Body { registers, parameter_count: count, locals: Vec::new(), graph: DiGraph::new(), entry };
        let mut writer =
            Self { linker, program, function, span: function.span, body, block: entry, needs: Vec::new() };
        writer.new_block();
        writer
    }

    fn write(mut self, effects: &Effects) -> (Body, Vec<(Argument, Need)>) {
        if let Some(thread) = effects.joins {
            let thread = self.argument(thread, Need::Word);
            self.call("pthread_join", vec![thread, Expr::Null]);
        }
        effects.locks.iter().for_each(|lock| self.lock(lock, effects));
        effects.reads.iter().for_each(|&buffer| self.access("read", buffer));
        effects.writes.iter().for_each(|&buffer| self.access("write", buffer));
        let block = effects.allocates.map(|allocation| self.allocate(allocation));
        let new_lock = effects.creates_lock.and_then(|lock| match lock {
            NewLock::At(argument) => Some(self.argument(argument, Need::Pointer)),
            NewLock::Result => block.clone(),
        });
        if let Some(lock) = new_lock {
            self.unless_zero(lock.clone(), |writer| writer.store(lock, STATUS, Expr::Int(IntType::I32, 0)));
        }
        let thread = effects.starts.map(|start| self.start(start, effects.handle));
        if let Some(lock) = &effects.unlocks {
            let lock = self.lock_address(lock);
            self.call("__apoet_unlock", vec![lock]);
        }
        if let Some(block) = effects.frees {
            let block = self.argument(block, Need::Pointer);
            self.call("free", vec![block]);
        }
        let result = match effects.returns {
            Some(Returns::Never) => {
                self.call("_exit", vec![Expr::Int(IntType::I32, 0)]);
                None
            }
            Some(Returns::Between(low, high)) => Some(self.number_between(low, high)),
            Some(Returns::Argument(argument)) => Some((self.argument(argument, Need::Word), Scalar::Pointer)),
            Some(Returns::Thread) => thread.map(|thread| (thread, Scalar::Pointer)),
            None => block.map(|block| (block, Scalar::Pointer)).or_else(|| self.any_result()),
        };
        self.return_with(result);
        (self.body, self.needs)
    }

    fn lock(&mut self, lock: &Lock, effects: &Effects) {
        let attempt = if effects.if_busy.is_some() { "try_" } else { "" };
        let kind = if effects.recursive { "_recursive" } else { "" };
        let lock = self.lock_address(lock);
        let status = self.result_of(&format!("__apoet_{attempt}lock{kind}"), vec![lock], STATUS);
        if let Some(busy) = effects.if_busy {
            self.unless_zero(status, |writer| {
                let result = writer.number_between(busy, busy);
                writer.return_with(Some(result));
            });
        }
    }

    fn lock_address(&mut self, lock: &Lock) -> Expr {
        let name = match lock {
            Lock::At(argument) => return self.argument(*argument, Need::Pointer),
            Lock::Named(name) => name,
        };
        let (shape, size) = self.shape_of(STATUS);
        Expr::Global(*self.linker.named_locks.entry(name.clone()).or_insert_with(|| {
            self.program.globals.push(Global {
                name: name.clone(),
                shape,
                size,
                span: self.span,
                external_linkage: false,
                thread_local: false,
                read_only: false,
                origin: Origin::Model,
                initializer: Some(Vec::new()),
            });
            GlobalId::new(self.program.globals.len() - 1)
        }))
    }

    /// The table of library functions has a line for each way to read and to write.
    fn access(&mut self, verb: &str, Buffer(pointer, extent): Buffer) {
        let mut arguments = vec![self.argument(pointer, Need::Pointer)];
        let noun = match extent {
            Extent::Object => "object",
            Extent::String => "text",
            Extent::Reachable => "reachable",
            Extent::Bytes(bytes) => {
                arguments.extend(self.amounts(bytes));
                "bytes"
            }
        };
        self.call(&format!("__apoet_{verb}_{noun}"), arguments);
    }

    fn amounts(&mut self, bytes: Bytes) -> [Expr; 2] {
        bytes.map(|amount| match amount {
            Amount::Fixed(number) => Expr::Int(self.program.data_model.address_type(), number.into()),
            Amount::Argument(argument) => self.argument(argument, Need::Number),
        })
    }

    fn allocate(&mut self, allocation: Allocation) -> Expr {
        let Allocation::Bytes(bytes) = allocation else {
            return self.result_of("__apoet_new_object", Vec::new(), Scalar::Pointer);
        };
        let [count, size] = self.amounts(bytes);
        let size = binary(IntOp::Mul, self.program.data_model.address_type(), count, size);
        self.result_of("malloc", vec![size], Scalar::Pointer)
    }

    /// Returns the new thread's handle.
    fn start(&mut self, Start(function, given): Start, handle: Option<Argument>) -> Expr {
        let (shape, size) = self.shape_of(Scalar::Pointer);
        self.body.locals.push(Local { name: None, shape, size, span: self.span });
        let own = Expr::Local(LocalId::new(0));
        let function = self.argument(function, Need::Pointer);
        let given = given.map_or(Expr::Null, |given| self.argument(given, Need::Word));
        self.store(own.clone(), Scalar::Pointer, Expr::Null);
        let result = self.register(Scalar::Pointer);
        let place = Place { address: own.clone(), ty: Scalar::Pointer, bit_field: None };
        self.call("pthread_create", vec![own, Expr::Null, function, given]);
        self.emit(Instruction::Load { result, place, order: None });
        if let Some(handle) = handle {
            let handle = self.argument(handle, Need::Pointer);
            self.unless_zero(handle.clone(), |writer| {
                writer.store(handle, Scalar::Pointer, Expr::Register(result))
            });
        }
        Expr::Register(result)
    }

    /// No particular member is promised, so a failure that needs one is not confirmed.
    fn number_between(&mut self, low: i64, high: i64) -> (Expr, Scalar) {
        let (ty, low, high) = (IntType::I128, i128::from(low), i128::from(high));
        let mut number = Expr::Int(ty, low);
        if low < high {
            let natural = Scalar::Int(IntType::U64);
            let any =
                cast(self.result_of("__apoet_computed_size", Vec::new(), natural), natural, Scalar::Int(ty));
            number =
                binary(IntOp::Add, ty, number, binary(IntOp::Rem, ty, any, Expr::Int(ty, high - low + 1)));
        }
        (number, Scalar::Int(ty))
    }

    fn any_result(&mut self) -> Option<(Expr, Scalar)> {
        let ty = self.function.result?;
        let source = if ty == Scalar::Pointer { "__apoet_library_object" } else { "__apoet_computed_size" };
        Some((self.result_of(source, Vec::new(), ty), ty))
    }

    fn return_with(&mut self, value: Option<(Expr, Scalar)>) {
        if self.function.returns_aggregate {
            self.call("__apoet_write_object", vec![Expr::Register(Register::new(0))]);
        }
        let result = value.zip(self.function.result).map(|((value, from), to)| cast(value, from, to));
        self.body.graph[self.block].terminator.0 = Terminator::Return(result);
        self.block = self.new_block();
    }

    fn argument(&mut self, argument: Argument, need: Need) -> Expr {
        self.needs.push((argument, need));
        let register = Register::new(argument.0 + usize::from(self.function.returns_aggregate));
        let wanted = match need {
            Need::Number => Scalar::Int(self.program.data_model.address_type()),
            Need::Pointer | Need::Word => Scalar::Pointer,
        };
        let declared = self.body.registers.get(register.index()).map_or(wanted, |info| info.ty);
        cast(Expr::Register(register), declared, wanted)
    }

    fn unless_zero(&mut self, condition: Expr, then: impl FnOnce(&mut Self)) {
        let (before, inside, after) = (self.block, self.new_block(), self.new_block());
        self.body.graph[before].terminator.0 = Terminator::Branch(condition);
        self.body.graph.add_edge(before, inside, Edge::True);
        self.body.graph.add_edge(before, after, Edge::False);
        self.block = inside;
        then(self);
        self.body.graph[self.block].terminator.0 = Terminator::Jump;
        self.body.graph.add_edge(self.block, after, Edge::Always);
        self.block = after;
    }

    fn call(&mut self, primitive: &str, arguments: Vec<Expr>) {
        let callee = self.primitive(primitive);
        self.emit(Instruction::Call { result: None, callee, arguments, result_shape: None });
    }

    fn result_of(&mut self, primitive: &str, arguments: Vec<Expr>, ty: Scalar) -> Expr {
        let (result, callee) = (self.register(ty), self.primitive(primitive));
        self.emit(Instruction::Call { result: Some(result), callee, arguments, result_shape: None });
        Expr::Register(result)
    }

    fn primitive(&mut self, name: &str) -> Expr {
        Expr::Function(*self.linker.primitives.entry(name.into()).or_insert_with(|| {
            self.program.functions.push(Function {
                name: name.into(),
                span: self.span,
                origin: Origin::Model,
                declared_by: Origin::Model,
                external_linkage: false,
                result: None,
                returns_aggregate: false,
                variadic: false,
                no_return: false,
                record_sizes: Vec::new(),
                body: None,
            });
            FunctionId::new(self.program.functions.len() - 1)
        }))
    }

    fn store(&mut self, address: Expr, ty: Scalar, value: Expr) {
        self.emit(Instruction::Store { place: Place { address, ty, bit_field: None }, value, order: None });
    }

    fn emit(&mut self, instruction: Instruction) {
        self.body.graph[self.block].instructions.push((instruction, self.span));
    }

    fn register(&mut self, ty: Scalar) -> Register {
        self.body.registers.push(RegisterInfo { name: None, ty });
        Register::new(self.body.registers.len() - 1)
    }

    fn new_block(&mut self) -> NodeIndex {
        self.body.graph.add_node(BasicBlock {
            instructions: Vec::new(),
            terminator: (Terminator::Unreachable, self.span),
        })
    }

    fn shape_of(&mut self, ty: Scalar) -> (ShapeId, u64) {
        let size = self.program.data_model.size_of(ty);
        self.program.shapes.push(Shape { name: None, size, kind: ShapeKind::Scalar(ty) });
        (ShapeId::new(self.program.shapes.len() - 1), size)
    }
}

fn cast(operand: Expr, from: Scalar, to: Scalar) -> Expr {
    if from == to { operand } else { Expr::Cast { from, to, operand: Box::new(operand) } }
}

fn binary(op: IntOp, ty: IntType, left: Expr, right: Expr) -> Expr {
    Expr::Binary { op, ty, left: Box::new(left), right: Box::new(right) }
}
