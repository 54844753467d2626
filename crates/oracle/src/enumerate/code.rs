//! Programs as code for a stack machine, so that a thread can pause inside an expression.

use crate::ast::{Acquire, Expr, FIELDS, Function, Place, Program, Release, Role, Stmt, Storage, Type, Var};
use crate::integer::{Int, Operator};

/// Marks a cell that was never written. A value that happens to equal it only makes the oracle decline.
pub const INDETERMINATE: i64 = 0x5a5a_1234_a5a5_4321;

/// An address is a block in its upper half and a signed count of cells in its lower half.
/// Block 0 is that of null; then come the variables, then the heap.
pub fn address_of(block: usize) -> i64 {
    (block as i64 + 1) << 32
}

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
    /// Makes the locals of a function, and moves its arguments there.
    Enter(usize),
    Return(usize),
    Observe,
    Assert,
    Assume,
    Exit,
    /// Ends a round of an unbounded loop, so that no step runs forever.
    Pause,
    Choose {
        low: i64,
        high: i64,
    },
    Load {
        atomic: bool,
    },
    /// Address, value.
    Store {
        atomic: bool,
    },
    /// Address, operand.
    Update(Option<Operator>, Int),
    /// Address, address of the expected value, desired value.
    CompareExchange,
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
    Wait,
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
            code.variables[var.0] =
                Extent { start: code.memory.len(), length: cells.len(), is_private: false };
            code.memory.extend(cells);
        }
        let mut compiler = Compiler { program, code, lines: lines.iter(), line: 0, function: 0 };
        program.functions.iter().for_each(|function| compiler.function(function));
        compiler.code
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
    if ty == Type::Record { FIELDS.len() } else { 1 }
}

fn first_values(program: &Program, var: Var) -> Vec<i64> {
    let variable = &program[var];
    let count = stride(variable.ty) * variable.length.unwrap_or(1);
    let first = match variable.ty {
        Type::Handle | Type::Semaphore => return vec![INDETERMINATE; count],
        Type::Int(ty) => ty.convert(variable.initial),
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
            self.code.variables[var.0] = Extent { start: frame.len(), length, is_private: true };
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
        self.emit(if role == Role::Main { Op::Exit } else { Op::Return(self.function) });
    }

    fn block(&mut self, block: &[Stmt]) {
        for statement in block {
            self.line = *self.lines.next().expect("each statement has a line");
            self.statement(statement);
        }
    }

    fn statement(&mut self, statement: &Stmt) {
        match statement {
            Stmt::Assign(place, value) => self.store(place, value, false),
            Stmt::AtomicStore(place, value) => self.store(place, value, true),
            Stmt::Compound(place, operator, value) => {
                let ty = self.address(place);
                self.emit(Op::Duplicate);
                self.emit(Op::Load { atomic: false });
                self.emit(Op::Push(*value));
                self.emit(Op::Binary(*operator, operator.types(ty, Int::of_constant(*value)).0));
                self.emit(Op::Convert(ty));
                self.emit(Op::Store { atomic: false });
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
                self.emit(Op::Store { atomic: false });
            }
            Stmt::If(condition, then, otherwise) => {
                self.branch(condition, |this| this.block(then), |this| this.block(otherwise));
            }
            Stmt::For { counter, count, body } => {
                self.statement(&counter.set(0));
                self.repeat(&crate::ast::binary(*counter, Operator::Lt, *count), |this| {
                    this.block(body);
                    this.statement(&Stmt::Compound(counter.place(), Operator::Add, 1));
                });
            }
            Stmt::While(condition, body) => self.repeat(condition, |this| {
                this.block(body);
                this.emit(Op::Pause);
            }),
            Stmt::Return(result) => self.leave(result),
            Stmt::Exit => _ = self.emit(Op::Exit),
            Stmt::Section(body) => {
                self.emit(Op::BeginSection);
                self.block(body);
                self.emit(Op::EndSection);
            }
            Stmt::Acquire(kind, lock) => _ = self.on_place(lock, Op::Acquire(*kind)),
            Stmt::Release(kind, lock) => _ = self.on_place(lock, Op::Release(*kind)),
            Stmt::InitSemaphore(semaphore, count) => self.store(semaphore, &Expr::Constant(*count), true),
            Stmt::Wait { condition, mutex } => {
                self.address(mutex);
                self.on_place(condition, Op::Wait);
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
                self.on_place(handle, Op::Load { atomic: false });
                self.emit(Op::Join);
                self.emit(if result.is_some() { Op::Store { atomic: false } } else { Op::Pop });
            }
        }
    }

    fn store(&mut self, place: &Place, value: &Expr, atomic: bool) {
        let ty = self.address(place);
        self.converted(value, ty);
        self.emit(Op::Store { atomic });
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
                self.on_place(&pointer.place(), Op::Load { atomic: false });
                self.on_value(index, Op::Index { stride: 1 });
                Int::I32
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
            Expr::Read(place) => self.on_place(place, Op::Load { atomic: false }),
            Expr::AtomicLoad(place) => self.on_place(place, Op::Load { atomic: true }),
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
            Expr::AtomicUpdate(operator, place, operand) => {
                let ty = self.address(place);
                self.converted(operand, ty);
                self.emit(Op::Update(*operator, ty));
                ty
            }
            Expr::CompareExchange { place, expected, desired } => {
                let ty = self.address(place);
                self.address(&expected.place());
                self.converted(desired, ty);
                self.emit(Op::CompareExchange);
                Int::I32
            }
            Expr::Try(kind, lock) => {
                self.on_place(lock, Op::Try(*kind));
                Int::I32
            }
        }
    }
}
