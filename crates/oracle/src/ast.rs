//! The fragment of C that is generated.

use crate::integer::{Int, Operator};

/// The members of `struct record`.
pub const FIELDS: [(&str, Int); 3] = [("count", Int::I32), ("flags", Int::U8), ("total", Int::I64)];

#[derive(Clone, Debug, Default)]
pub struct Program {
    pub variables: Vec<Variable>,
    /// Each comes after those that it calls or starts, so `main` is last.
    pub functions: Vec<Function>,
    /// Includes the system's headers, in place of declaring what it needs.
    pub headers: bool,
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
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    Global,
    /// A local of `main` that other threads may reach.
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
}

#[derive(Clone, Debug)]
pub enum Place {
    /// `variable[index].field`, where the field is an index into [`FIELDS`].
    Named { variable: Var, index: Option<Box<Expr>>, field: Option<usize> },
    /// `pointer[index]`.
    Pointee { pointer: Var, index: Box<Expr> },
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
    AtomicLoad(Place),
    /// `__atomic_fetch_*`, or an exchange where there is no operator.
    AtomicUpdate(Option<Operator>, Place, Box<Expr>),
    CompareExchange {
        place: Place,
        expected: Var,
        desired: Box<Expr>,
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
    /// The body leaves the counter alone.
    For {
        counter: Var,
        count: i64,
        body: Vec<Stmt>,
    },
    While(Expr, Vec<Stmt>),
    Return(Expr),
    Exit,
    Free(Expr),
    AtomicStore(Place, Expr),
    /// An atomic section. It holds no synchronisation, input or unbounded loop.
    Section(Vec<Stmt>),
    Acquire(Acquire, Place),
    Release(Release, Place),
    InitSemaphore(Place, i64),
    Wait {
        condition: Place,
        mutex: Place,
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

    pub fn set(self, value: impl Into<Expr>) -> Stmt {
        Stmt::Assign(self.place(), value.into())
    }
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
