//! Programs as C, one statement to a line.

use rustc_hash::FxHashSet;

use crate::ast::{Acquire, Expr, FIELDS, Function, Place, Program, Release, Role, Stmt, Storage, Type, Var};
use crate::integer::{Int, Operator};

pub struct Listing {
    pub text: String,
    /// The line of each statement, in the order of [`Program::for_each_statement`].
    pub lines: Vec<u32>,
}

struct Line {
    text: String,
    is_statement: bool,
}

/// Each header, and the text that calls for it.
const HEADERS: [(&str, &[&str]); 4] = [
    ("assert.h", &["assert("]),
    ("pthread.h", &["pthread_"]),
    ("semaphore.h", &["sem_"]),
    ("stdlib.h", &["alloc(", "free(", "exit("]),
];

/// What a program without headers declares, if it uses the name.
const LIBRARY: &[(&str, &str)] = &[
    ("pthread_t", "typedef unsigned long @;"),
    ("pthread_mutex_t", "typedef union { char size[40]; long align; } @;"),
    ("pthread_cond_t", "typedef union { char size[48]; long align; } @;"),
    ("pthread_rwlock_t", "typedef union { char size[56]; long align; } @;"),
    ("sem_t", "typedef union { char size[32]; long align; } @;"),
    ("pthread_create", "int @(pthread_t *, const void *, void *(*)(void *), void *);"),
    ("pthread_join", "int @(pthread_t, void **);"),
    ("pthread_mutex_lock", "int @(pthread_mutex_t *);"),
    ("pthread_mutex_trylock", "int @(pthread_mutex_t *);"),
    ("pthread_mutex_unlock", "int @(pthread_mutex_t *);"),
    ("pthread_rwlock_rdlock", "int @(pthread_rwlock_t *);"),
    ("pthread_rwlock_tryrdlock", "int @(pthread_rwlock_t *);"),
    ("pthread_rwlock_wrlock", "int @(pthread_rwlock_t *);"),
    ("pthread_rwlock_trywrlock", "int @(pthread_rwlock_t *);"),
    ("pthread_rwlock_unlock", "int @(pthread_rwlock_t *);"),
    ("pthread_cond_wait", "int @(pthread_cond_t *, pthread_mutex_t *);"),
    ("pthread_cond_signal", "int @(pthread_cond_t *);"),
    ("pthread_cond_broadcast", "int @(pthread_cond_t *);"),
    ("sem_init", "int @(sem_t *, int, unsigned);"),
    ("sem_wait", "int @(sem_t *);"),
    ("sem_trywait", "int @(sem_t *);"),
    ("sem_post", "int @(sem_t *);"),
    ("malloc", "void *@(unsigned long);"),
    ("calloc", "void *@(unsigned long, unsigned long);"),
    ("free", "void @(void *);"),
    ("exit", "void @(int);"),
    ("reach_error", "void @(void);"),
];

/// SV-COMP's functions, which no header declares.
const CONVENTIONS: &[(&str, &str)] = &[
    ("__VERIFIER_assume", "void @(int);"),
    ("__VERIFIER_atomic_begin", "void @(void);"),
    ("__VERIFIER_atomic_end", "void @(void);"),
];

/// Prints `program`, without the declarations that nothing uses.
pub fn print(program: &Program) -> Listing {
    let mut lines = Vec::new();
    for function in program.functions.iter().rev() {
        if function.role == Role::Main || !function.body.is_empty() || words(&lines).contains(&*function.name)
        {
            prepend(&mut lines, Printer::new(program).function(function));
        }
    }
    let globals =
        (0..program.variables.len()).map(Var).filter(|&var| program[var].storage == Storage::Global);
    let globals = Printer::new(program).declarations(globals, &lines, "");
    prepend(&mut lines, globals);
    let prelude = prelude(program, &lines);
    prepend(&mut lines, prelude.into_iter().map(plain).collect());
    Listing {
        text: lines.iter().flat_map(|line| [&line.text, "\n"]).collect(),
        lines: (1..).zip(&lines).filter(|(_, line)| line.is_statement).map(|(number, _)| number).collect(),
    }
}

fn prelude(program: &Program, rest: &[Line]) -> Vec<String> {
    let used = words(rest);
    let declare = |table: &[(&str, &str)]| -> Vec<String> {
        let needed = table.iter().filter(|(name, _)| used.contains(name));
        needed.map(|(name, declaration)| declaration.replace('@', name)).collect()
    };
    let mut lines = if program.headers { includes(rest) } else { declare(LIBRARY) };
    lines.extend(declare(CONVENTIONS));
    let inputs = Int::ALL.into_iter().filter(|&ty| used.contains(&*input_function(ty)));
    lines.extend(inputs.map(|ty| format!("{} {}(void);", int_name(ty), input_function(ty))));
    if used.contains("record") {
        let fields = FIELDS.map(|(name, ty)| format!("{} {name};", int_name(ty)));
        lines.push(format!("struct record {{ {} }};", fields.join(" ")));
    }
    lines
}

fn includes(rest: &[Line]) -> Vec<String> {
    let mentions = |part: &str| rest.iter().any(|line| line.text.contains(part));
    let needed = HEADERS.iter().filter(|(_, parts)| parts.iter().any(|part| mentions(part)));
    needed.map(|(header, _)| format!("#include <{header}>")).collect()
}

fn plain(text: String) -> Line {
    Line { text, is_statement: false }
}

fn prepend(lines: &mut Vec<Line>, front: Vec<Line>) {
    lines.splice(0..0, front);
}

fn words(lines: &[Line]) -> FxHashSet<&str> {
    lines.iter().flat_map(|line| line.text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_')).collect()
}

struct Printer<'a> {
    program: &'a Program,
    lines: Vec<Line>,
    depth: usize,
    in_thread: bool,
}

impl<'a> Printer<'a> {
    fn new(program: &'a Program) -> Self {
        Self { program, lines: Vec::new(), depth: 0, in_thread: false }
    }

    fn function(mut self, function: &Function) -> Vec<Line> {
        self.in_thread = function.role == Role::Thread;
        self.block(&function.body);
        if !matches!(function.body.last(), Some(Stmt::Return(_))) {
            self.extra("  return 0;");
        }
        self.extra("}");

        let name = &function.name;
        let parameters: Vec<_> = function.parameters.iter().map(|&var| self.declarator(var)).collect();
        let mut head = vec![plain(match function.role {
            Role::Thread => format!("void *{name}(void *raw) {{"),
            _ if parameters.is_empty() => format!("int {name}(void) {{"),
            _ => format!("int {name}({}) {{", parameters.join(", ")),
        })];
        if let (Role::Thread, &[parameter]) = (function.role, &function.parameters[..])
            && words(&self.lines).contains(self.name(parameter))
        {
            let conversion = if self.program[parameter].ty == Type::Pointer { "" } else { "(long)" };
            head.push(plain(format!("  {} = {conversion}raw;", parameters[0])));
        }
        head.extend(self.declarations(function.locals.iter().copied(), &self.lines, "  "));
        prepend(&mut self.lines, head);
        self.lines
    }

    fn declarations(&self, variables: impl Iterator<Item = Var>, scope: &[Line], indent: &str) -> Vec<Line> {
        let used = words(scope);
        let variables = variables.filter(|&var| used.contains(self.name(var)));
        variables
            .map(|var| plain(format!("{indent}{}{};", self.declarator(var), self.initialiser(var))))
            .collect()
    }

    fn declarator(&self, var: Var) -> String {
        let variable = &self.program[var];
        let ty = match variable.ty {
            Type::Int(ty) => int_name(ty),
            Type::Pointer => "int *",
            Type::Result => "void *",
            Type::Record => "struct record",
            Type::Handle => "pthread_t",
            Type::Mutex => "pthread_mutex_t",
            Type::RwLock => "pthread_rwlock_t",
            Type::Semaphore => "sem_t",
            Type::Condition => "pthread_cond_t",
        };
        let space = if ty.ends_with('*') { "" } else { " " };
        let length = variable.length.map_or(String::new(), |length| format!("[{length}]"));
        format!("{ty}{space}{}{length}", variable.name)
    }

    fn initialiser(&self, var: Var) -> String {
        let variable = &self.program[var];
        let has_macro = self.program.headers && variable.length.is_none();
        match variable.ty {
            Type::Mutex if has_macro => " = PTHREAD_MUTEX_INITIALIZER".into(),
            Type::RwLock if has_macro => " = PTHREAD_RWLOCK_INITIALIZER".into(),
            Type::Condition if has_macro => " = PTHREAD_COND_INITIALIZER".into(),
            Type::Handle | Type::Mutex | Type::RwLock | Type::Semaphore | Type::Condition => String::new(),
            _ if variable.storage == Storage::Global && variable.initial == 0 => String::new(),
            ty if ty == Type::Record || variable.length.is_some() => {
                format!(" = {{{}}}", constant(variable.initial))
            }
            _ => format!(" = {}", constant(variable.initial)),
        }
    }

    fn push(&mut self, text: &str, is_statement: bool) {
        self.lines.push(Line { text: format!("{}{text}", "  ".repeat(self.depth)), is_statement });
    }

    fn extra(&mut self, text: &str) {
        self.push(text, false);
    }

    fn block(&mut self, block: &[Stmt]) {
        self.depth += 1;
        for statement in block {
            self.push(&self.first_line(statement), true);
            self.other_lines(statement);
        }
        self.depth -= 1;
    }

    fn first_line(&self, statement: &Stmt) -> String {
        match statement {
            Stmt::Assign(place, value) => format!("{} = {};", self.place(place), self.expr(value)),
            Stmt::Compound(place, Operator::Add, 1) => format!("{}++;", self.place(place)),
            Stmt::Compound(place, operator, value) => {
                format!("{} {}= {};", self.place(place), symbol(*operator), constant(*value))
            }
            Stmt::Observe(value) => format!("(void){};", self.operand(value)),
            Stmt::Evaluate(value) => format!("{};", self.expr(value)),
            Stmt::Assert(holds) if self.program.headers => format!("assert({});", self.expr(holds)),
            Stmt::Assert(holds) => format!("if (!{}) reach_error();", self.operand(holds)),
            Stmt::Assume(holds) => format!("__VERIFIER_assume({});", self.expr(holds)),
            Stmt::Input { variable, .. } => {
                let Type::Int(ty) = self.program[*variable].ty else { unreachable!("inputs are integers") };
                format!("{} = {}();", self.name(*variable), input_function(ty))
            }
            Stmt::If(condition, ..) => format!("if ({}) {{", self.expr(condition)),
            Stmt::For { counter, count, .. } => {
                format!("for ({0} = 0; {0} < {count}; {0}++) {{", self.name(*counter))
            }
            Stmt::While(condition, _) => format!("while ({}) {{", self.expr(condition)),
            Stmt::Return(value) if self.in_thread => format!("return (void *)(long){};", self.operand(value)),
            Stmt::Return(value) => format!("return {};", self.expr(value)),
            Stmt::Exit => "exit(0);".into(),
            Stmt::Free(pointer) => format!("free({});", self.expr(pointer)),
            Stmt::AtomicStore(place, value) => {
                format!("__atomic_store_n(&{}, {}, {});", self.place(place), self.expr(value), self.order())
            }
            Stmt::Section(_) => "__VERIFIER_atomic_begin();".into(),
            Stmt::Acquire(kind, lock) => format!("{}(&{});", acquire_function(*kind, ""), self.place(lock)),
            Stmt::Release(Release::Mutex, lock) => format!("pthread_mutex_unlock(&{});", self.place(lock)),
            Stmt::Release(Release::RwLock, lock) => format!("pthread_rwlock_unlock(&{});", self.place(lock)),
            Stmt::Release(Release::Semaphore, lock) => format!("sem_post(&{});", self.place(lock)),
            Stmt::InitSemaphore(semaphore, count) => {
                format!("sem_init(&{}, 0, {count});", self.place(semaphore))
            }
            Stmt::Wait { condition, mutex } => {
                format!("pthread_cond_wait(&{}, &{});", self.place(condition), self.place(mutex))
            }
            Stmt::Signal(condition) => format!("pthread_cond_signal(&{});", self.place(condition)),
            Stmt::Broadcast(condition) => format!("pthread_cond_broadcast(&{});", self.place(condition)),
            Stmt::Create { handle, function, argument } => {
                let function = &self.program.functions[function.0];
                let is_pointer = self.program[function.parameters[0]].ty == Type::Pointer;
                let conversion = if is_pointer { "" } else { "(void *)(long)" };
                let (handle, argument) = (self.place(handle), self.operand(argument));
                format!("pthread_create(&{handle}, 0, {}, {conversion}{argument});", function.name)
            }
            Stmt::Join { handle, result } => {
                let result = result.map_or("0".into(), |result| format!("&{}", self.name(result)));
                format!("pthread_join({}, {result});", self.place(handle))
            }
        }
    }

    fn other_lines(&mut self, statement: &Stmt) {
        match statement {
            Stmt::Input { variable, low, high } => {
                self.extra(&format!(
                    "__VERIFIER_assume({0} >= {low} && {0} <= {high});",
                    self.name(*variable)
                ));
            }
            Stmt::If(_, then, otherwise) => {
                self.block(then);
                if !otherwise.is_empty() {
                    self.extra("} else {");
                    self.block(otherwise);
                }
                self.extra("}");
            }
            Stmt::For { body, .. } | Stmt::While(_, body) => {
                self.block(body);
                self.extra("}");
            }
            Stmt::Section(body) => {
                self.block(body);
                self.extra("__VERIFIER_atomic_end();");
            }
            _ => {}
        }
    }

    fn name(&self, variable: Var) -> &'a str {
        &self.program[variable].name
    }

    /// Without a preprocessor, `__ATOMIC_SEQ_CST` is spelled by its value.
    fn order(&self) -> &'static str {
        if self.program.headers { "__ATOMIC_SEQ_CST" } else { "5" }
    }

    fn place(&self, place: &Place) -> String {
        match place {
            Place::Named { variable, index, field } => {
                let index = index.as_ref().map_or(String::new(), |index| format!("[{}]", self.expr(index)));
                let field = field.map_or(String::new(), |field| format!(".{}", FIELDS[field].0));
                format!("{}{index}{field}", self.name(*variable))
            }
            Place::Pointee { pointer, index } => format!("{}[{}]", self.name(*pointer), self.expr(index)),
        }
    }

    fn operand(&self, expr: &Expr) -> String {
        match expr {
            Expr::Binary(..) | Expr::And(..) | Expr::Or(..) | Expr::Conditional(..) | Expr::Try(..) => {
                format!("({})", self.expr(expr))
            }
            _ => self.expr(expr),
        }
    }

    fn expr(&self, expr: &Expr) -> String {
        let order = self.order();
        match expr {
            Expr::Constant(value) => constant(*value),
            Expr::Read(Place::Named { variable, .. }) if self.program[*variable].ty == Type::Result => {
                format!("(long){}", self.name(*variable))
            }
            Expr::Read(place) => self.place(place),
            Expr::Address(place) => format!("&{}", self.place(place)),
            Expr::Cast(ty, operand) => format!("({}){}", int_name(*ty), self.operand(operand)),
            Expr::Not(operand) => format!("!{}", self.operand(operand)),
            Expr::Binary(operator, left, right) => {
                format!("{} {} {}", self.operand(left), symbol(*operator), self.operand(right))
            }
            Expr::And(left, right) => format!("{} && {}", self.operand(left), self.operand(right)),
            Expr::Or(left, right) => format!("{} || {}", self.operand(left), self.operand(right)),
            Expr::Conditional(condition, then, otherwise) => {
                format!("{} ? {} : {}", self.operand(condition), self.operand(then), self.operand(otherwise))
            }
            Expr::Call(function, arguments) => {
                let arguments: Vec<_> = arguments.iter().map(|argument| self.expr(argument)).collect();
                format!("{}({})", self.program.functions[function.0].name, arguments.join(", "))
            }
            Expr::Allocate { length, zeroed: false } => format!("malloc({length} * sizeof(int))"),
            Expr::Allocate { length, zeroed: true } => format!("calloc({length}, sizeof(int))"),
            Expr::AtomicLoad(place) => format!("__atomic_load_n(&{}, {order})", self.place(place)),
            Expr::AtomicUpdate(operator, place, operand) => {
                let (name, place) = (update_name(*operator), self.place(place));
                format!("__atomic_{name}(&{place}, {}, {order})", self.expr(operand))
            }
            Expr::CompareExchange { place, expected, desired } => {
                let (place, expected, desired) =
                    (self.place(place), self.name(*expected), self.expr(desired));
                format!("__atomic_compare_exchange_n(&{place}, &{expected}, {desired}, 0, {order}, {order})")
            }
            Expr::Try(kind, lock) => {
                format!("{}(&{}) == 0", acquire_function(*kind, "try"), self.place(lock))
            }
        }
    }
}

fn constant(value: i64) -> String {
    // The least value has no literal of its own type.
    if value == i64::MIN || value == i64::from(i32::MIN) {
        format!("({} - 1)", value + 1)
    } else {
        value.to_string()
    }
}

fn int_name(ty: Int) -> &'static str {
    match ty {
        Int::I8 => "signed char",
        Int::U8 => "unsigned char",
        Int::I16 => "short",
        Int::U16 => "unsigned short",
        Int::I32 => "int",
        Int::U32 => "unsigned int",
        Int::I64 => "long",
        Int::U64 => "unsigned long",
    }
}

fn input_function(ty: Int) -> String {
    format!("__VERIFIER_nondet_{}", int_name(ty).replace("unsigned ", "u").replace("signed ", ""))
}

fn acquire_function(kind: Acquire, prefix: &str) -> String {
    match kind {
        Acquire::Mutex => format!("pthread_mutex_{prefix}lock"),
        Acquire::Reader => format!("pthread_rwlock_{prefix}rdlock"),
        Acquire::Writer => format!("pthread_rwlock_{prefix}wrlock"),
        Acquire::Semaphore => format!("sem_{prefix}wait"),
    }
}

fn update_name(operator: Option<Operator>) -> &'static str {
    match operator {
        None => "exchange_n",
        Some(Operator::Add) => "fetch_add",
        Some(Operator::Sub) => "fetch_sub",
        Some(Operator::BitAnd) => "fetch_and",
        Some(Operator::BitOr) => "fetch_or",
        Some(Operator::BitXor) => "fetch_xor",
        Some(other) => unreachable!("no atomic built-in does {other:?}"),
    }
}

fn symbol(operator: Operator) -> &'static str {
    match operator {
        Operator::Add => "+",
        Operator::Sub => "-",
        Operator::Mul => "*",
        Operator::Div => "/",
        Operator::Rem => "%",
        Operator::BitAnd => "&",
        Operator::BitOr => "|",
        Operator::BitXor => "^",
        Operator::Shl => "<<",
        Operator::Shr => ">>",
        Operator::Eq => "==",
        Operator::Ne => "!=",
        Operator::Lt => "<",
        Operator::Le => "<=",
        Operator::Gt => ">",
        Operator::Ge => ">=",
    }
}
