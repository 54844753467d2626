//! Programs as C, one statement to a line.

mod library;

use rustc_hash::FxHashSet;

use self::library::{acquire_function, function, input_function, prelude, type_name};
use crate::ast::{
    Expr, FIELDS, Function, LockFamily, Member, MutexKind, Order, Place, Program, Release, Role, Stmt,
    Storage, Type, VIEWS, Var,
};
use crate::integer::{Int, Operator};

pub struct Listing {
    pub text: String,
    /// The line of each statement, in the order of [`Program::for_each_statement`].
    pub lines: Vec<u32>,
    /// The same text in its parts, a line to a string.
    pub prelude: Vec<String>,
    pub globals: Vec<String>,
    pub functions: Vec<Vec<String>>,
}

struct Line {
    text: String,
    is_statement: bool,
}

/// Prints `program`, without the declarations that nothing uses.
pub fn print(program: &Program) -> Listing {
    let (mut lines, mut functions) = (Vec::new(), Vec::new());
    let texts = |lines: &[Line]| lines.iter().map(|line| line.text.clone()).collect::<Vec<_>>();
    for function in program.functions.iter().rev() {
        if function.role == Role::Main || !function.body.is_empty() || words(&lines).contains(&*function.name)
        {
            let printed = Printer::new(program).function(function);
            functions.insert(0, texts(&printed));
            prepend(&mut lines, printed);
        }
    }
    let globals = (0..program.variables.len())
        .map(Var)
        .filter(|&var| matches!(program[var].storage, Storage::Global | Storage::ThreadLocal));
    let declarations = Printer::new(program).declarations(globals, &lines, "");
    let globals = texts(&declarations);
    prepend(&mut lines, declarations);
    let prelude = prelude(program, &lines);
    prepend(&mut lines, prelude.iter().cloned().map(plain).collect());
    Listing {
        prelude,
        globals,
        functions,
        text: lines.iter().flat_map(|line| [&line.text, "\n"]).collect(),
        lines: (1..).zip(&lines).filter(|(_, line)| line.is_statement).map(|(number, _)| number).collect(),
    }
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
        if !matches!(function.body.last(), Some(Stmt::Return(_))) && function.role != Role::Initialiser {
            self.extra("  return 0;");
        }
        self.extra("}");

        let name = &function.name;
        let parameters: Vec<_> = function.parameters.iter().map(|&var| self.declarator(var)).collect();
        let mut head = vec![plain(match function.role {
            Role::Thread => format!("void *{name}(void *raw) {{"),
            Role::Initialiser => format!("void {name}(void) {{"),
            _ if parameters.is_empty() => format!("int {name}(void) {{"),
            _ => format!("int {name}({}) {{", parameters.join(", ")),
        })];
        if let (Role::Thread, &[parameter]) = (function.role, &function.parameters[..])
            && words(&self.lines).contains(self.name(parameter))
        {
            let conversion = if is_pointer(self.program[parameter].ty) { "" } else { "(long)" };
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
        let ty = type_name(variable.ty, self.program.dialect.locks);
        let storage = if variable.storage == Storage::ThreadLocal { "__thread " } else { "" };
        let space = if ty.ends_with('*') { "" } else { " " };
        let length = variable.length.map_or(String::new(), |length| format!("[{length}]"));
        format!("{storage}{ty}{space}{}{length}", variable.name)
    }

    fn initialiser(&self, var: Var) -> String {
        let variable = &self.program[var];
        let has_macro = self.program.headers
            && variable.length.is_none()
            && self.program.dialect.locks == LockFamily::Posix;
        match variable.ty {
            Type::Mutex if has_macro => " = PTHREAD_MUTEX_INITIALIZER".into(),
            Type::RwLock if has_macro => " = PTHREAD_RWLOCK_INITIALIZER".into(),
            Type::Condition if has_macro => " = PTHREAD_COND_INITIALIZER".into(),
            Type::Handle | Type::Mutex | Type::RwLock | Type::Semaphore | Type::Condition => String::new(),
            _ if variable.storage == Storage::Global && variable.initial == 0 => String::new(),
            ty if matches!(ty, Type::Record | Type::Packed) || variable.length.is_some() => {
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
        let family = self.program.dialect.locks;
        let call =
            |ty, verb, object: &Place| format!("{}(&{});", function(ty, verb, family), self.place(object));
        match statement {
            Stmt::Assign(place, value) => format!("{} = {};", self.place(place), self.expr(value)),
            Stmt::Compound(place, Operator::Add, 1) => format!("{}++;", self.place(place)),
            Stmt::Compound(place, operator, value) => {
                format!("{} {}= {};", self.place(place), symbol(*operator), constant(*value))
            }
            Stmt::Observe(value) => format!("(void){};", self.operand(value)),
            Stmt::Evaluate(Expr::Arrive(barrier)) => call(Type::Barrier, "wait", barrier),
            Stmt::Evaluate(value) => format!("{};", self.expr(value)),
            Stmt::Assert(holds) if self.program.headers => format!("assert({});", self.expr(holds)),
            Stmt::Assert(holds) => format!("if (!{}) reach_error();", self.operand(holds)),
            Stmt::Assume(holds) => format!("__VERIFIER_assume({});", self.expr(holds)),
            Stmt::Input { variable, .. } => {
                let Type::Int(ty) = self.program[*variable].ty else { unreachable!("inputs are integers") };
                format!("{} = {}();", self.name(*variable), input_function(ty))
            }
            Stmt::If(condition, ..) => format!("if ({}) {{", self.expr(condition)),
            Stmt::For { counter, from, bound, .. } => {
                format!("for ({0} = {from}; {0} < {1}; {0}++) {{", self.name(*counter), self.operand(bound))
            }
            Stmt::Break => "break;".into(),
            Stmt::Yield => "sched_yield();".into(),
            Stmt::Copy(target, source) if self.program.dialect.memcpy => {
                format!("memcpy(&{}, &{}, sizeof(struct record));", self.place(target), self.place(source))
            }
            Stmt::Copy(target, source) => format!("{} = {};", self.place(target), self.place(source)),
            Stmt::Clear(record) => format!("memset(&{}, 0, sizeof(struct record));", self.place(record)),
            Stmt::While(condition, _) => format!("while ({}) {{", self.expr(condition)),
            Stmt::Return(value) if self.in_thread && self.program.dialect.thread_exit => {
                format!("pthread_exit((void *)(long){});", self.operand(value))
            }
            Stmt::Return(value) if self.in_thread => format!("return (void *)(long){};", self.operand(value)),
            Stmt::Return(value) => format!("return {};", self.expr(value)),
            Stmt::Exit => "exit(0);".into(),
            Stmt::Free(pointer) => format!("free({});", self.expr(pointer)),
            Stmt::Fence(order) => format!("__atomic_thread_fence({});", self.order(*order)),
            Stmt::AtomicStore(place, value, order) => {
                format!(
                    "__atomic_store_n(&{}, {}, {});",
                    self.place(place),
                    self.expr(value),
                    self.order(*order)
                )
            }
            Stmt::Section(_) => "__VERIFIER_atomic_begin();".into(),
            Stmt::Acquire(kind, lock) => {
                format!("{}(&{});", acquire_function(*kind, "", family), self.place(lock))
            }
            Stmt::Release(Release::Mutex, lock) => call(Type::Mutex, "unlock", lock),
            Stmt::Release(Release::RwLock, lock) => call(Type::RwLock, "unlock", lock),
            Stmt::Release(Release::Semaphore, lock) => call(Type::Semaphore, "post", lock),
            Stmt::Destroy(ty, object) => call(*ty, "destroy", object),
            Stmt::InitMutex(mutex, kind) => self.init_mutex(&self.place(mutex), *kind),
            Stmt::InitBarrier(barrier, count) => {
                format!("pthread_barrier_init(&{}, 0, {count});", self.place(barrier))
            }
            Stmt::Once(control, routine) => {
                let once = if family == LockFamily::C11 { "call_once" } else { "pthread_once" };
                format!("{once}(&{}, {});", self.place(control), self.program.functions[routine.0].name)
            }
            Stmt::Detach(handle) => format!("pthread_detach({});", self.place(handle)),
            Stmt::InitSemaphore(semaphore, count) => {
                format!("sem_init(&{}, 0, {count});", self.place(semaphore))
            }
            Stmt::Wait { condition, mutex, timed } => {
                let (verb, deadline) = if *timed { ("timedwait", ", &deadline") } else { ("wait", "") };
                let wait = function(Type::Condition, verb, family);
                format!("{wait}(&{}, &{}{deadline});", self.place(condition), self.place(mutex))
            }
            Stmt::Signal(condition) => call(Type::Condition, "signal", condition),
            Stmt::Broadcast(condition) => call(Type::Condition, "broadcast", condition),
            Stmt::Create { handle, function, argument } => {
                let function = &self.program.functions[function.0];
                let conversion =
                    if is_pointer(self.program[function.parameters[0]].ty) { "" } else { "(void *)(long)" };
                let (handle, argument) = (self.place(handle), self.operand(argument));
                format!("pthread_create(&{handle}, 0, {}, {conversion}{argument});", function.name)
            }
            Stmt::Join { handle, result } => {
                let result = result.map_or("0".into(), |result| format!("&{}", self.name(result)));
                format!("pthread_join({}, {result});", self.place(handle))
            }
        }
    }

    fn init_mutex(&self, mutex: &str, kind: MutexKind) -> String {
        match self.program.dialect.locks {
            LockFamily::Spin => format!("pthread_spin_init(&{mutex}, 0);"),
            // 2 is `mtx_timed`, and 1 is `mtx_recursive`.
            LockFamily::C11 => format!("mtx_init(&{mutex}, {});", 2 | kind as u8),
            LockFamily::Posix if kind == MutexKind::Normal => format!("pthread_mutex_init(&{mutex}, 0);"),
            LockFamily::Posix => format!(
                "{{ pthread_mutexattr_t kind; pthread_mutexattr_init(&kind); \
                pthread_mutexattr_settype(&kind, {}); pthread_mutex_init(&{mutex}, &kind); }}",
                kind as u8
            ),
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

    /// Without a preprocessor, an order is spelled by its value.
    fn order(&self, order: Order) -> &'static str {
        let (name, value) = match order {
            Order::Relaxed => ("__ATOMIC_RELAXED", "0"),
            Order::Acquire => ("__ATOMIC_ACQUIRE", "2"),
            Order::Release => ("__ATOMIC_RELEASE", "3"),
            Order::AcquireRelease => ("__ATOMIC_ACQ_REL", "4"),
            Order::Sequential => ("__ATOMIC_SEQ_CST", "5"),
        };
        if self.program.headers { name } else { value }
    }

    fn subscript(&self, index: &Option<Box<Expr>>) -> String {
        index.as_ref().map_or(String::new(), |index| format!("[{}]", self.expr(index)))
    }

    fn arguments(&self, arguments: &[Expr]) -> String {
        arguments.iter().map(|argument| self.expr(argument)).collect::<Vec<_>>().join(", ")
    }

    fn place(&self, place: &Place) -> String {
        match place {
            Place::Named { variable, index, field } => {
                let index = self.subscript(index);
                let field = field.map_or(String::new(), |field| format!(".{}", FIELDS[field].0));
                format!("{}{index}{field}", self.name(*variable))
            }
            Place::Member { pointer, member } => {
                let member = match member {
                    Member::Value => "value",
                    Member::Next => "next",
                    Member::Guard => "guard",
                };
                format!("{}->{member}", self.name(*pointer))
            }
            Place::View { variable, view, index } => {
                format!("{}.{}{}", self.name(*variable), VIEWS[*view].name, self.subscript(index))
            }
            Place::Pointee { pointer, index } => format!("{}[{}]", self.name(*pointer), self.expr(index)),
        }
    }

    fn operand(&self, expr: &Expr) -> String {
        match expr {
            Expr::Binary(..)
            | Expr::And(..)
            | Expr::Or(..)
            | Expr::Conditional(..)
            | Expr::Try(..)
            | Expr::Arrive(_) => {
                format!("({})", self.expr(expr))
            }
            _ => self.expr(expr),
        }
    }

    fn expr(&self, expr: &Expr) -> String {
        let dialect = self.program.dialect;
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
            Expr::Function(function) => self.program.functions[function.0].name.clone(),
            Expr::Call(function, arguments) => {
                format!("{}({})", self.program.functions[function.0].name, self.arguments(arguments))
            }
            Expr::CallThrough(callee, arguments) => {
                format!("{}({})", self.place(callee), self.arguments(arguments))
            }
            Expr::Arrive(barrier) => format!("pthread_barrier_wait(&{}) != 0", self.place(barrier)),
            Expr::AllocateNode { zeroed: false } => "malloc(sizeof(struct node))".into(),
            Expr::AllocateNode { zeroed: true } => "calloc(1, sizeof(struct node))".into(),
            Expr::Allocate { length, zeroed: false } => format!("malloc({length} * sizeof(int))"),
            Expr::Allocate { length, zeroed: true } => format!("calloc({length}, sizeof(int))"),
            Expr::AtomicLoad(place, order) => {
                format!("__atomic_load_n(&{}, {})", self.place(place), self.order(*order))
            }
            Expr::AtomicUpdate(operator, place, operand, order) => {
                let (name, place) = (update_name(*operator), self.place(place));
                format!("__atomic_{name}(&{place}, {}, {})", self.expr(operand), self.order(*order))
            }
            Expr::CompareExchange { place, expected, desired, orders, weak } => {
                let (place, expected, desired) =
                    (self.place(place), self.name(*expected), self.expr(desired));
                let (weak, orders) = (u8::from(*weak), orders.map(|order| self.order(order)).join(", "));
                format!("__atomic_compare_exchange_n(&{place}, &{expected}, {desired}, {weak}, {orders})")
            }
            Expr::Try(kind, lock) => {
                let (patience, deadline) =
                    if dialect.timed_attempts { ("timed", ", &deadline") } else { ("try", "") };
                format!(
                    "{}(&{}{deadline}) == 0",
                    acquire_function(*kind, patience, dialect.locks),
                    self.place(lock)
                )
            }
        }
    }
}

fn is_pointer(ty: Type) -> bool {
    matches!(ty, Type::Pointer | Type::NodePointer)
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
