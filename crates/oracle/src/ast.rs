//! The fragment of C that is generated.

use crate::integer::{Int, Operator};

/// The members of `struct record`.
pub const FIELDS: [(&str, Int); 3] = [("count", Int::I32), ("flags", Int::U8), ("total", Int::I64)];

/// One way to look at a `union packed`.
pub struct View {
    pub name: &'static str,
    /// The type that it has in an expression.
    pub ty: Int,
    pub shift: u32,
    pub bits: u32,
    pub is_signed: bool,
    /// The number of elements of an array.
    pub length: Option<i64>,
    /// For a bit-field, the bytes of its run, a bit for each.
    pub run: Option<u8>,
}

pub const PACKED: &str = "union packed { unsigned long all; unsigned char bytes[8]; short halves[4]; int words[2]; \
    struct { unsigned low : 3; int middle : 7; unsigned high : 6; int : 0; unsigned apart : 8; } bits; };";

pub const VIEWS: [View; 8] = {
    const fn whole(name: &'static str, ty: Int, bits: u32, is_signed: bool) -> View {
        let length = if bits < 64 { Some(64 / bits as i64) } else { None };
        View { name, ty, shift: 0, bits, is_signed, length, run: None }
    }
    const fn bit_field(name: &'static str, shift: u32, bits: u32, is_signed: bool, run: u8) -> View {
        View { name, ty: Int::I32, shift, bits, is_signed, length: None, run: Some(run) }
    }
    [
        whole("all", Int::U64, 64, false),
        whole("bytes", Int::U8, 8, false),
        whole("halves", Int::I16, 16, true),
        whole("words", Int::I32, 32, true),
        bit_field("bits.low", 0, 3, false, 0b11),
        bit_field("bits.middle", 3, 7, true, 0b11),
        bit_field("bits.high", 10, 6, false, 0b11),
        bit_field("bits.apart", 32, 8, false, 0b1_0000),
    ]
};

/// The members of `struct node`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Member {
    Value,
    Next,
    Guard,
}

/// Ways to spell the same meaning, which lead to different models of the analyzer.
#[derive(Clone, Copy, Debug, Default)]
pub struct Dialect {
    pub locks: LockFamily,
    /// An attempt is a call with a deadline that has passed.
    pub timed_attempts: bool,
    /// A thread ends in `pthread_exit`.
    pub thread_exit: bool,
    /// A struct is copied with `memcpy`.
    pub memcpy: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum LockFamily {
    #[default]
    Posix,
    /// Has no condition variable, no kinds and no deadline.
    Spin,
    C11,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MutexKind {
    Normal,
    Recursive,
    ErrorChecking,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    Relaxed,
    Acquire,
    Release,
    AcquireRelease,
    Sequential,
}

impl Order {
    pub fn acquires(self) -> bool {
        !matches!(self, Self::Relaxed | Self::Release)
    }

    pub fn releases(self) -> bool {
        !matches!(self, Self::Relaxed | Self::Acquire)
    }
}

#[derive(Clone, Debug, Default)]
pub struct Program {
    pub variables: Vec<Variable>,
    /// Each comes after the others that it names, so `main` is last.
    pub functions: Vec<Function>,
    /// Includes the system's headers, in place of declaring what it needs.
    pub headers: bool,
    pub dialect: Dialect,
}

/// An index into [`Program::variables`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Var(pub usize);

/// An index into [`Program::functions`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FunctionId(pub usize);

#[derive(Clone, Debug)]
pub struct Variable {
    pub name: String,
    pub ty: Type,
    /// The number of elements of an array.
    pub length: Option<usize>,
    /// The value of the first integer in it. Any others start as zero.
    pub initial: i64,
    pub storage: Storage,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    Int(Int),
    /// `int *`.
    Pointer,
    /// A `void *` that holds a thread's result, and is read as a `long`.
    Result,
    Record,
    Handle,
    Mutex,
    RwLock,
    Semaphore,
    Condition,
    Barrier,
    Once,
    Packed,
    Node,
    NodePointer,
    /// A pointer to a helper.
    Callback,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    Global,
    ThreadLocal,
    /// A local that other threads may reach, of a function that runs once.
    Escaped,
    /// A local whose address no other function gets.
    Private,
}

#[derive(Clone, Debug)]
pub struct Function {
    pub name: String,
    pub role: Role,
    pub parameters: Vec<Var>,
    pub locals: Vec<Var>,
    /// Returns 0 if it runs to its end.
    pub body: Vec<Stmt>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Main,
    /// Takes one parameter and returns a `long`, both passed as `void *`.
    Thread,
    /// Returns an `int`.
    Helper,
    /// Takes and returns nothing.
    Initialiser,
}

#[derive(Clone, Debug)]
pub enum Place {
    /// `variable[index].field`, where the field is an index into [`FIELDS`].
    Named { variable: Var, index: Option<Box<Expr>>, field: Option<usize> },
    /// `pointer[index]`.
    Pointee { pointer: Var, index: Box<Expr> },
    /// `pointer->member`.
    Member { pointer: Var, member: Member },
    /// `variable.view[index]`, where the view is an index into [`VIEWS`]. The index is within its bounds.
    View { variable: Var, view: usize, index: Option<Box<Expr>> },
}

#[derive(Clone, Debug)]
pub enum Expr {
    Constant(i64),
    Read(Place),
    Address(Place),
    Cast(Int, Box<Expr>),
    Not(Box<Expr>),
    Binary(Operator, Box<Expr>, Box<Expr>),
    And(Box<Expr>, Box<Expr>),
    Or(Box<Expr>, Box<Expr>),
    Conditional(Box<Expr>, Box<Expr>, Box<Expr>),
    Call(FunctionId, Vec<Expr>),
    /// `malloc` or `calloc`, of so many `int`.
    Allocate {
        length: usize,
        zeroed: bool,
    },
    AllocateNode {
        zeroed: bool,
    },
    Function(FunctionId),
    CallThrough(Place, Vec<Expr>),
    /// Waits at a barrier, and tells whether this thread came last.
    Arrive(Place),
    AtomicLoad(Place, Order),
    /// `__atomic_fetch_*`, or an exchange where there is no operator.
    AtomicUpdate(Option<Operator>, Place, Box<Expr>, Order),
    CompareExchange {
        place: Place,
        expected: Var,
        desired: Box<Expr>,
        /// On success and on failure.
        orders: [Order; 2],
        weak: bool,
    },
    /// Whether the variant that does not block succeeded.
    Try(Acquire, Place),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Acquire {
    Mutex,
    Reader,
    Writer,
    Semaphore,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Release {
    Mutex,
    RwLock,
    Semaphore,
}

#[derive(Clone, Debug)]
pub enum Stmt {
    Assign(Place, Expr),
    /// `place += constant` and its like.
    Compound(Place, Operator, i64),
    /// The enumeration notes the values, from which an assertion can be made.
    Observe(Expr),
    Evaluate(Expr),
    Assert(Expr),
    Assume(Expr),
    /// Any value from `low` to `high`.
    Input {
        variable: Var,
        low: i64,
        high: i64,
    },
    If(Expr, Vec<Stmt>, Vec<Stmt>),
    /// The body leaves the counter and the bound alone.
    For {
        counter: Var,
        from: i64,
        bound: Expr,
        body: Vec<Stmt>,
    },
    While(Expr, Vec<Stmt>),
    /// Leaves the innermost `While`.
    Break,
    Yield,
    Return(Expr),
    Exit,
    Free(Expr),
    /// Assigns a whole record.
    Copy(Place, Place),
    /// Sets a whole record to zero.
    Clear(Place),
    AtomicStore(Place, Expr, Order),
    Fence(Order),
    /// An atomic section. It holds no synchronisation, input or unbounded loop.
    Section(Vec<Stmt>),
    Acquire(Acquire, Place),
    Release(Release, Place),
    InitSemaphore(Place, i64),
    InitBarrier(Place, i64),
    InitMutex(Place, MutexKind),
    /// Of an object of this type.
    Destroy(Type, Place),
    Once(Place, FunctionId),
    Detach(Place),
    Wait {
        condition: Place,
        mutex: Place,
        timed: bool,
    },
    Signal(Place),
    Broadcast(Place),
    Create {
        handle: Place,
        function: FunctionId,
        argument: Expr,
    },
    Join {
        handle: Place,
        result: Option<Var>,
    },
}

impl Program {
    pub fn declare(&mut self, name: &str, ty: Type, storage: Storage) -> Var {
        self.variables.push(Variable { name: name.to_owned(), ty, length: None, initial: 0, storage });
        Var(self.variables.len() - 1)
    }

    pub fn define(&mut self, function: Function) -> FunctionId {
        self.functions.push(function);
        FunctionId(self.functions.len() - 1)
    }

    /// Visits the statements in the order in which they are printed.
    pub fn for_each_statement(&mut self, mut visit: impl FnMut(&mut Stmt)) {
        fn walk(block: &mut [Stmt], visit: &mut impl FnMut(&mut Stmt)) {
            for statement in block {
                visit(statement);
                statement.blocks().into_iter().for_each(|inner| walk(inner, visit));
            }
        }
        self.functions.iter_mut().for_each(|function| walk(&mut function.body, &mut visit));
    }
}

impl std::ops::Index<Var> for Program {
    type Output = Variable;

    fn index(&self, variable: Var) -> &Variable {
        &self.variables[variable.0]
    }
}

impl std::ops::IndexMut<Var> for Program {
    fn index_mut(&mut self, variable: Var) -> &mut Variable {
        &mut self.variables[variable.0]
    }
}

impl Stmt {
    pub fn blocks(&mut self) -> Vec<&mut Vec<Stmt>> {
        match self {
            Self::If(_, then, otherwise) => vec![then, otherwise],
            Self::For { body, .. } | Self::While(_, body) | Self::Section(body) => vec![body],
            _ => vec![],
        }
    }
}

impl Acquire {
    pub fn release(self) -> Release {
        match self {
            Self::Mutex => Release::Mutex,
            Self::Reader | Self::Writer => Release::RwLock,
            Self::Semaphore => Release::Semaphore,
        }
    }
}

impl Var {
    pub fn place(self) -> Place {
        Place::Named { variable: self, index: None, field: None }
    }

    pub fn element(self, index: impl Into<Expr>) -> Place {
        Place::Named { variable: self, index: Some(Box::new(index.into())), field: None }
    }

    pub fn pointee(self, index: impl Into<Expr>) -> Place {
        Place::Pointee { pointer: self, index: Box::new(index.into()) }
    }

    pub fn member(self, member: Member) -> Place {
        Place::Member { pointer: self, member }
    }

    pub fn set(self, value: impl Into<Expr>) -> Stmt {
        Stmt::Assign(self.place(), value.into())
    }
}

pub fn repeat(counter: Var, count: i64, body: Vec<Stmt>) -> Stmt {
    Stmt::For { counter, from: 0, bound: count.into(), body }
}

pub fn binary(left: impl Into<Expr>, operator: Operator, right: impl Into<Expr>) -> Expr {
    Expr::Binary(operator, Box::new(left.into()), Box::new(right.into()))
}

pub fn cast(ty: Int, operand: impl Into<Expr>) -> Expr {
    Expr::Cast(ty, Box::new(operand.into()))
}

pub fn not(operand: impl Into<Expr>) -> Expr {
    Expr::Not(Box::new(operand.into()))
}

impl From<i64> for Expr {
    fn from(value: i64) -> Self {
        Self::Constant(value)
    }
}

impl From<Place> for Expr {
    fn from(place: Place) -> Self {
        Self::Read(place)
    }
}

impl From<Var> for Expr {
    fn from(variable: Var) -> Self {
        Self::Read(variable.place())
    }
}
