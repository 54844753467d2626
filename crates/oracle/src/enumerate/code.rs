//! Programs as code for a stack machine, so that a thread can pause inside an expression.

use crate::ast::{
    Acquire, Expr, FIELDS, Function, MutexKind, Order, Place, Program, Release, Role, Stmt, Storage, Type,
    VIEWS, Var,
};
use crate::integer::{Int, Operator};

/// Marks a cell that was never written. A value that happens to equal it only makes the oracle decline.
pub const INDETERMINATE: i64 = 0x5a5a_1234_a5a5_4321;

/// An address has a signed count of cells in its lower half, then 16 bits for its block: a variable, or
/// one of the heap. Above that come an element and a view, in an address within a union.
pub fn address_of(block: usize) -> i64 {
    (block as i64 + FIRST_BLOCK) << 32
}

pub fn block_of(address: i64) -> Option<usize> {
    usize::try_from((address >> 32 & 0xffff) - FIRST_BLOCK).ok()
}

/// Far from the numbers that programs compute, which would otherwise hide a leak.
const FIRST_BLOCK: i64 = 0x7a00;
pub const ELEMENT_SHIFT: u32 = 48;
pub const VIEW_SHIFT: u32 = 56;
const NODE_CELLS: usize = 3;

/// Operands are listed in the order in which they are pushed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Op {
    Push(i64),
    Pop,
    Duplicate,
    /// Address, index.
    Index {
        stride: i64,
    },
    Convert(Int),
    Binary(Operator, Int),
    Jump(usize),
    JumpIfZero(usize),
    Call(usize),
    /// The routine plus one, then so many arguments.
    CallThrough(usize),
    /// Ends the lifetime of an escaped local.
    End,
    /// Makes the locals of a function, and moves its arguments there.
    Enter(usize),
    Return(usize),
    Observe,
    Assert,
    Assume,
    Exit,
    /// Returning from `main`.
    Finish,
    /// Ends a round of an unbounded loop, so that no step runs forever.
    Pause,
    Choose {
        low: i64,
        high: i64,
    },
    /// With an order, it is atomic.
    Load(Option<Order>),
    /// Address, value.
    Store(Option<Order>),
    /// Target, source.
    Copy,
    Clear,
    /// Address, operand.
    Update(Option<Operator>, Int, Order),
    /// Address, address of the expected value, desired value.
    CompareExchange {
        orders: [Order; 2],
        weak: bool,
    },
    Fence(Order),
    Allocate {
        length: usize,
        zeroed: bool,
    },
    Free,
    BeginSection,
    EndSection,
    Acquire(Acquire),
    Try(Acquire),
    Release(Release),
    /// Mutex, condition. Leaves the mutex for the `Acquire` that follows.
    Wait {
        timed: bool,
    },
    InitMutex(MutexKind),
    Destroy,
    /// Leaves whether the thread came last.
    Arrive,
    /// Leaves whether the thread has to run the routine.
    BeginOnce,
    EndOnce,
    Detach,
    Signal,
    Broadcast,
    /// Address of the handle, argument.
    Create(usize),
    /// Handle. Leaves the thread's result.
    Join,
}

/// Where the cells of a variable lie.
#[derive(Clone, Copy, Debug, Default)]
pub struct Extent {
    /// For a private variable, the distance back from the end of the thread's locals.
    pub start: usize,
    pub length: usize,
    pub is_private: bool,
    /// It is private, but `start` counts from the start of the thread's locals.
    pub is_thread_local: bool,
}

#[derive(Debug)]
pub struct Routine {
    pub entry: usize,
    pub parameter_count: usize,
    /// The first values of its cells, parameters first.
    pub frame: Vec<i64>,
}

#[derive(Debug, Default)]
pub struct Code {
    /// Each with its line.
    pub ops: Vec<(Op, u32)>,
    pub routines: Vec<Routine>,
    pub variables: Vec<Extent>,
    /// The first values of the shared cells.
    pub memory: Vec<i64>,
    pub thread_locals: Vec<i64>,
    /// The shared cells that end when `main` returns.
    pub cells_of_main: Vec<usize>,
    /// Some atomic is too weak to order what the schedule orders.
    pub has_weak_orders: bool,
}

impl Code {
    /// `lines` has the line of each statement, in the order of printing.
    pub fn new(program: &Program, lines: &[u32]) -> Self {
        let mut code =
            Self { variables: vec![Extent::default(); program.variables.len()], ..Self::default() };
        for var in
            (0..program.variables.len()).map(Var).filter(|&var| program[var].storage != Storage::Private)
        {
            let cells = first_values(program, var);
            let is_private = program[var].storage == Storage::ThreadLocal;
            let home = if is_private { &mut code.thread_locals } else { &mut code.memory };
            code.variables[var.0] =
                Extent { start: home.len(), length: cells.len(), is_private, is_thread_local: is_private };
            home.extend(cells);
        }
        let mut compiler =
            Compiler { program, code, lines: lines.iter(), line: 0, function: 0, breaks: Vec::new() };
        program.functions.iter().for_each(|function| compiler.function(function));
        let escaped = compiler.escaped_locals();
        let mut code = compiler.code;
        code.cells_of_main = escaped.iter().map(|var| code.variables[var.0].start).collect();
        code.has_weak_orders = code.contains(|op| match op {
            Op::Load(Some(order)) => !order.acquires(),
            Op::Store(Some(order)) => !order.releases(),
            Op::Update(_, _, order) => !(order.acquires() && order.releases()),
            Op::CompareExchange { orders: [success, failure], .. } => {
                !(success.acquires() && success.releases() && failure.acquires())
            }
            _ => false,
        });
        code
    }

    pub fn contains(&self, wanted: impl Fn(Op) -> bool) -> bool {
        self.ops.iter().any(|&(op, _)| wanted(op))
    }

    /// The variable that a shared cell belongs to, unless it is on the heap.
    pub fn owner(&self, cell: usize) -> Option<Var> {
        let holds = |extent: &Extent| (extent.start..extent.start + extent.length).contains(&cell);
        self.variables.iter().position(|extent| !extent.is_private && holds(extent)).map(Var)
    }
}

fn stride(ty: Type) -> usize {
    match ty {
        Type::Record => FIELDS.len(),
        Type::Node => NODE_CELLS,
        _ => 1,
    }
}

fn first_values(program: &Program, var: Var) -> Vec<i64> {
    let variable = &program[var];
    let count = stride(variable.ty) * variable.length.unwrap_or(1);
    let first = match variable.ty {
        Type::Handle | Type::Semaphore | Type::Barrier => return vec![INDETERMINATE; count],
        Type::Int(ty) => ty.convert(variable.initial),
        Type::Packed => variable.initial,
        Type::Record => FIELDS[0].1.convert(variable.initial),
        _ => 0,
    };
    std::iter::once(first).chain(std::iter::repeat(0)).take(count).collect()
}

/// Whatever is no integer travels unchanged, as a `long` does.
fn value_type(ty: Type) -> Int {
    if let Type::Int(ty) = ty { ty } else { Int::I64 }
}

struct Compiler<'a> {
    program: &'a Program,
    code: Code,
    lines: std::slice::Iter<'a, u32>,
    line: u32,
    function: usize,
    /// The jumps out of the loops that are being compiled.
    breaks: Vec<usize>,
}

impl Compiler<'_> {
    fn emit(&mut self, op: Op) -> usize {
        self.code.ops.push((op, self.line));
        self.code.ops.len() - 1
    }

    /// Makes the jump at `jump` lead to the next operation.
    fn land(&mut self, jump: usize) {
        let here = self.code.ops.len();
        if let Op::Jump(target) | Op::JumpIfZero(target) = &mut self.code.ops[jump].0 {
            *target = here;
        }
    }

    fn function(&mut self, function: &Function) {
        let mut frame = Vec::new();
        let variables = function.parameters.iter().chain(&function.locals);
        for &var in variables.rev().filter(|&&var| self.program[var].storage == Storage::Private) {
            let cells = first_values(self.program, var);
            let length = cells.len();
            frame.splice(0..0, cells);
            self.code.variables[var.0] =
                Extent { start: frame.len(), length, is_private: true, is_thread_local: false };
        }
        self.function = self.code.routines.len();
        let entry = self.emit(Op::Enter(self.function));
        self.code.routines.push(Routine { entry, parameter_count: function.parameters.len(), frame });
        self.block(&function.body);
        self.leave(&Expr::Constant(0));
    }

    fn leave(&mut self, result: &Expr) {
        let role = self.program.functions[self.function].role;
        self.converted(result, if role == Role::Thread { Int::I64 } else { Int::I32 });
        for local in self.escaped_locals().into_iter().filter(|_| role != Role::Main) {
            self.on_place(&local.place(), Op::End);
        }
        self.emit(if role == Role::Main { Op::Finish } else { Op::Return(self.function) });
    }

    fn escaped_locals(&self) -> Vec<Var> {
        let locals = self.program.functions[self.function].locals.iter().copied();
        locals.filter(|&var| self.program[var].storage == Storage::Escaped).collect()
    }

    fn block(&mut self, block: &[Stmt]) {
        for statement in block {
            self.line = *self.lines.next().expect("each statement has a line");
            self.statement(statement);
        }
    }

    fn statement(&mut self, statement: &Stmt) {
        match statement {
            Stmt::Assign(place, value) => self.store(place, value, None),
            Stmt::AtomicStore(place, value, order) => self.store(place, value, Some(*order)),
            Stmt::Fence(order) => _ = self.emit(Op::Fence(*order)),
            Stmt::Copy(target, source) => {
                self.address(target);
                self.on_place(source, Op::Copy);
            }
            Stmt::Clear(record) => _ = self.on_place(record, Op::Clear),
            Stmt::Compound(place, operator, value) => {
                let ty = self.address(place);
                self.emit(Op::Duplicate);
                self.emit(Op::Load(None));
                self.emit(Op::Push(*value));
                self.emit(Op::Binary(*operator, operator.types(ty, Int::of_constant(*value)).0));
                self.emit(Op::Convert(ty));
                self.emit(Op::Store(None));
            }
            Stmt::Observe(value) => self.on_value(value, Op::Observe),
            Stmt::Evaluate(value) => self.on_value(value, Op::Pop),
            Stmt::Assert(holds) => self.on_value(holds, Op::Assert),
            Stmt::Assume(holds) => {
                self.converted(holds, Int::I32);
                self.emit(Op::Assume);
            }
            Stmt::Free(pointer) => self.on_value(pointer, Op::Free),
            Stmt::Input { variable, low, high } => {
                self.address(&variable.place());
                self.emit(Op::Choose { low: *low, high: *high });
                self.emit(Op::Store(None));
            }
            Stmt::If(condition, then, otherwise) => {
                self.branch(condition, |this| this.block(then), |this| this.block(otherwise));
            }
            Stmt::For { counter, from, bound, body } => {
                let line = self.line;
                self.statement(&counter.set(*from));
                self.repeat(&crate::ast::binary(*counter, Operator::Lt, bound.clone()), |this| {
                    this.block(body);
                    this.line = line;
                    this.statement(&Stmt::Compound(counter.place(), Operator::Add, 1));
                });
            }
            Stmt::While(condition, body) => {
                let outer = self.breaks.len();
                self.repeat(condition, |this| {
                    this.block(body);
                    this.emit(Op::Pause);
                });
                self.breaks.split_off(outer).into_iter().for_each(|jump| self.land(jump));
            }
            Stmt::Break => {
                let jump = self.emit(Op::Jump(0));
                self.breaks.push(jump);
            }
            Stmt::Yield => {}
            Stmt::Return(result) => self.leave(result),
            Stmt::Exit => _ = self.emit(Op::Exit),
            Stmt::Section(body) => {
                self.emit(Op::BeginSection);
                self.block(body);
                self.emit(Op::EndSection);
            }
            Stmt::Acquire(kind, lock) => _ = self.on_place(lock, Op::Acquire(*kind)),
            Stmt::Release(kind, lock) => _ = self.on_place(lock, Op::Release(*kind)),
            Stmt::InitSemaphore(object, count) | Stmt::InitBarrier(object, count) => {
                self.store(object, &Expr::Constant(*count), None);
            }
            Stmt::InitMutex(mutex, kind) => _ = self.on_place(mutex, Op::InitMutex(*kind)),
            Stmt::Destroy(_, object) => _ = self.on_place(object, Op::Destroy),
            Stmt::Once(control, routine) => {
                self.on_place(control, Op::BeginOnce);
                let skip = self.emit(Op::JumpIfZero(0));
                self.emit(Op::Call(routine.0));
                self.emit(Op::Pop);
                self.on_place(control, Op::EndOnce);
                self.land(skip);
            }
            Stmt::Detach(handle) => {
                self.on_place(handle, Op::Load(None));
                self.emit(Op::Detach);
            }
            Stmt::Wait { condition, mutex, timed } => {
                self.address(mutex);
                self.on_place(condition, Op::Wait { timed: *timed });
                self.emit(Op::Acquire(Acquire::Mutex));
            }
            Stmt::Signal(condition) => _ = self.on_place(condition, Op::Signal),
            Stmt::Broadcast(condition) => _ = self.on_place(condition, Op::Broadcast),
            Stmt::Create { handle, function, argument } => {
                self.address(handle);
                self.arguments(function.0, std::slice::from_ref(argument));
                self.emit(Op::Create(function.0));
            }
            Stmt::Join { handle, result } => {
                if let Some(result) = result {
                    self.address(&result.place());
                }
                self.on_place(handle, Op::Load(None));
                self.emit(Op::Join);
                self.emit(if result.is_some() { Op::Store(None) } else { Op::Pop });
            }
        }
    }

    fn store(&mut self, place: &Place, value: &Expr, order: Option<Order>) {
        let ty = self.address(place);
        self.converted(value, ty);
        self.emit(Op::Store(order));
    }

    fn on_value(&mut self, value: &Expr, op: Op) {
        self.value(value);
        self.emit(op);
    }

    fn on_place(&mut self, place: &Place, op: Op) -> Int {
        let ty = self.address(place);
        self.emit(op);
        ty
    }

    fn branch<T>(
        &mut self,
        condition: &Expr,
        then: impl FnOnce(&mut Self) -> T,
        otherwise: impl FnOnce(&mut Self) -> T,
    ) -> (T, T) {
        self.value(condition);
        let to_otherwise = self.emit(Op::JumpIfZero(0));
        let then = then(self);
        let to_end = self.emit(Op::Jump(0));
        self.land(to_otherwise);
        let otherwise = otherwise(self);
        self.land(to_end);
        (then, otherwise)
    }

    fn repeat(&mut self, condition: &Expr, body: impl FnOnce(&mut Self)) {
        let start = self.code.ops.len();
        self.value(condition);
        let to_end = self.emit(Op::JumpIfZero(0));
        body(self);
        self.emit(Op::Jump(start));
        self.land(to_end);
    }

    fn arguments(&mut self, function: usize, arguments: &[Expr]) {
        for (argument, &parameter) in arguments.iter().zip(&self.program.functions[function].parameters) {
            self.converted(argument, value_type(self.program[parameter].ty));
        }
    }

    /// Pushes the address of `place`, and returns the type of what lies there.
    fn address(&mut self, place: &Place) -> Int {
        match place {
            Place::Named { variable, index, field } => {
                let ty = self.program[*variable].ty;
                self.emit(Op::Push(address_of(variable.0) + field.unwrap_or(0) as i64));
                if let Some(index) = index {
                    self.on_value(index, Op::Index { stride: stride(ty) as i64 });
                }
                field.map_or(value_type(ty), |field| FIELDS[field].1)
            }
            Place::Pointee { pointer, index } => {
                self.on_place(&pointer.place(), Op::Load(None));
                self.on_value(index, Op::Index { stride: 1 });
                Int::I32
            }
            Place::Member { pointer, member } => {
                self.on_place(&pointer.place(), Op::Load(None));
                self.on_value(&Expr::Constant(*member as i64), Op::Index { stride: 1 });
                if *member == crate::ast::Member::Value { Int::I32 } else { Int::I64 }
            }
            Place::View { variable, view, index } => {
                self.emit(Op::Push(address_of(variable.0) + ((*view as i64 + 1) << VIEW_SHIFT)));
                if let Some(index) = index {
                    self.on_value(index, Op::Index { stride: 1 << ELEMENT_SHIFT });
                }
                VIEWS[*view].ty
            }
        }
    }

    fn converted(&mut self, expr: &Expr, ty: Int) -> Int {
        self.on_value(expr, Op::Convert(ty));
        ty
    }

    fn compared_with_zero(&mut self, expr: &Expr, operator: Operator) -> Int {
        self.on_value(expr, Op::Push(0));
        self.emit(Op::Binary(operator, Int::I64));
        Int::I32
    }

    fn value(&mut self, expr: &Expr) -> Int {
        match expr {
            Expr::Constant(value) => {
                self.emit(Op::Push(*value));
                Int::of_constant(*value)
            }
            Expr::Read(place) => self.on_place(place, Op::Load(None)),
            Expr::AtomicLoad(place, order) => self.on_place(place, Op::Load(Some(*order))),
            Expr::Function(function) => self.value(&Expr::Constant(function.0 as i64 + 1)),
            Expr::CallThrough(callee, arguments) => {
                self.on_place(callee, Op::Load(None));
                // Every helper has the parameters of the first.
                self.arguments(0, arguments);
                self.emit(Op::CallThrough(arguments.len()));
                Int::I32
            }
            Expr::Arrive(barrier) => {
                self.on_place(barrier, Op::Arrive);
                Int::I32
            }
            Expr::AllocateNode { zeroed } => {
                self.value(&Expr::Allocate { length: NODE_CELLS, zeroed: *zeroed })
            }
            Expr::Address(place) => {
                self.address(place);
                Int::I64
            }
            Expr::Cast(ty, operand) => self.converted(operand, *ty),
            Expr::Not(operand) => self.compared_with_zero(operand, Operator::Eq),
            Expr::Binary(operator, left, right) => {
                let (operands, result) = operator.types(self.value(left), self.value(right));
                self.emit(Op::Binary(*operator, operands));
                result
            }
            Expr::And(left, right) => {
                let truth = |this: &mut Self| this.compared_with_zero(right, Operator::Ne);
                self.branch(left, truth, |this| this.value(&Expr::Constant(0))).0
            }
            Expr::Or(left, right) => {
                let truth = |this: &mut Self| this.compared_with_zero(right, Operator::Ne);
                self.branch(left, |this| this.value(&Expr::Constant(1)), truth).0
            }
            Expr::Conditional(condition, then, otherwise) => {
                let (then, otherwise) =
                    self.branch(condition, |this| this.value(then), |this| this.value(otherwise));
                self.emit(Op::Convert(then.common(otherwise)));
                then.common(otherwise)
            }
            Expr::Call(function, arguments) => {
                self.arguments(function.0, arguments);
                self.emit(Op::Call(function.0));
                Int::I32
            }
            Expr::Allocate { length, zeroed } => {
                self.emit(Op::Allocate { length: *length, zeroed: *zeroed });
                Int::I64
            }
            Expr::AtomicUpdate(operator, place, operand, order) => {
                let ty = self.address(place);
                self.converted(operand, ty);
                self.emit(Op::Update(*operator, ty, *order));
                ty
            }
            Expr::CompareExchange { place, expected, desired, orders, weak } => {
                let ty = self.address(place);
                self.address(&expected.place());
                self.converted(desired, ty);
                self.emit(Op::CompareExchange { orders: *orders, weak: *weak });
                Int::I32
            }
            Expr::Try(kind, lock) => {
                self.on_place(lock, Op::Try(*kind));
                Int::I32
            }
        }
    }
}
