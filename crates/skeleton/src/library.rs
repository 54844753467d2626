//! Calls: into the program's own functions, and to those of the C library that matter for locks.

use std::collections::BTreeSet;
use std::rc::Rc;

use apoet_ir::{FunctionId, Register, ShapeId, Span};
use apoet_program::library::locks::{MutexKind, Patience};
use apoet_program::library::{Primitive, Role};

use crate::event::{Action, Event};
use crate::explore::{self, Explorer, Path};
use crate::facts::{Meaning, is_users};
use crate::memory::{Address, Block, Object, Value, WHOLE};
use crate::omissions::Omission;
use crate::state::{Frame, Held};

const MOST_THREADS: usize = 1024;
/// The threads that one call creates in a loop without a count. Two can contend with each other.
const UNCOUNTED_THREADS: usize = 2;
/// How often one function may be on the stack.
const RECURSION_DEPTH: usize = 2;
pub const SUCCESS: Value = Value::Int(0);

pub struct Call<'a> {
    pub arguments: &'a [Value],
    pub result: Option<Register>,
    pub result_shape: Option<ShapeId>,
    pub span: Span,
}

impl Call<'_> {
    pub fn argument(&self, index: usize) -> Value {
        self.arguments.get(index).copied().unwrap_or(Value::Unknown)
    }
}

impl Explorer<'_> {
    pub fn call(&mut self, mut path: Path, callee: Value, call: &Call) {
        let Value::Function(id) = callee else {
            self.omissions.add(Omission::UnknownCallee, call.span);
            return self.skip(path, call);
        };
        let function = &self.program.functions[id.index()];
        if let Meaning::Library(role) = self.meanings[id.index()] {
            return self.apply(path, role, call);
        }
        if self.meanings[id.index()] == Meaning::Opaque {
            let is_described = self.meanings[path.state.site().function.index()] == Meaning::Described;
            if is_described && Primitive::named(&function.name) == Some(Primitive::Exit) {
                return;
            }
            let gets_function = call.arguments.iter().any(|argument| {
                matches!(argument, Value::Function(given) if self.summaries[given.index()].synchronises)
            });
            if is_users(function) || gets_function || Role::named(&function.name) == Some(Role::Cancel) {
                self.omissions.add(Omission::NoBody(function.name.clone()), call.span);
            }
            self.forget_reachable(&mut path, call.arguments);
            for argument in call.arguments {
                if let &Value::Function(callback) = argument {
                    self.summarise(&mut path, callback, call.span);
                }
            }
            return self.pending.push(path);
        }
        if !self.should_follow(&path, id, call.span) {
            self.summarise(&mut path, id, call.span);
            return self.skip(path, call);
        }
        self.follow(path, id, call.arguments);
    }

    fn follow(&mut self, mut path: Path, function: FunctionId, arguments: &[Value]) {
        self.drop_dead_registers(&mut path.state);
        let context = self.context(Ok(path.state.site()));
        path.state.frames.push(Frame::new(self.program, function, context, arguments));
        self.pending.push(path);
    }

    /// Stands in for a run of `function`. One that synchronises is named as left out by the caller.
    fn summarise(&mut self, path: &mut Path, function: FunctionId, span: Span) {
        let summary = self.summaries[function.index()].clone();
        if summary.has_other_effects && !summary.synchronises {
            self.omissions.add(Omission::NotFollowed, span);
        }
        for global in summary.may_write {
            let owner = self.program.globals[global.index()].thread_local.then_some(path.thread);
            self.write(path, Object::Global(global, owner), WHOLE, Value::Unknown);
        }
    }

    fn should_follow(&mut self, path: &Path, callee: FunctionId, span: Span) -> bool {
        let callers = || path.state.frames.iter().map(|frame| frame.site.function);
        let synchronises = |function: FunctionId| self.summaries[function.index()].synchronises;
        if !synchronises(callee) {
            return callers().rev().take_while(|&caller| !synchronises(caller)).count()
                < self.detail().quiet_depth;
        }
        let is_too_deep = callers().filter(|&caller| caller == callee).count() >= RECURSION_DEPTH;
        if is_too_deep {
            self.omissions.add(Omission::Recursion, span);
        }
        !is_too_deep
    }

    /// A call that is not followed may change whatever it gets the address of.
    fn skip(&mut self, mut path: Path, call: &Call) {
        for object in call.arguments.iter().filter_map(|argument| argument.object()) {
            self.write(&mut path, object, WHOLE, Value::Unknown);
        }
        self.pending.push(path);
    }

    /// A function without a body may follow the pointers that it finds.
    fn forget_reachable(&mut self, path: &mut Path, arguments: &[Value]) {
        let mut pending: Vec<Object> = arguments.iter().filter_map(|argument| argument.object()).collect();
        let mut seen = BTreeSet::new();
        while let Some(object) = pending.pop() {
            if seen.insert(object) {
                let block = self.block(&path.state.memory, object);
                pending.extend(block.cells_in(WHOLE).filter_map(|(_, value)| value.object()));
                self.write(path, object, WHOLE, Value::Unknown);
            }
        }
    }

    pub fn succeed(&mut self, mut path: Path, call: &Call, result: Value) {
        path.state.set(call.result, result);
        self.pending.push(path);
    }

    fn apply(&mut self, mut path: Path, role: Role, call: &Call) {
        let (first, span) = (call.argument(0), call.span);
        let address = if let Value::Pointer(address) = first { Some(address) } else { None };
        let mut result = SUCCESS;
        match role {
            Role::Like(Primitive::Lock(lock, Patience::Forever)) => return self.lock(path, call, lock),
            Role::Like(Primitive::Unlock(_)) => return self.unlock(path, call),
            Role::SetsPreference => self.omissions.add(Omission::WriterPreference, span),
            Role::Like(Primitive::Lock(_, patience)) => {
                self.omissions.add(Omission::TryLock, span);
                self.succeed(path.clone(), call, patience.when_taken().map_or(Value::Unknown, Value::Int));
                return self.hold(path, call, Held::Hidden(address));
            }
            Role::Like(Primitive::ConditionWait { timed }) => {
                self.omissions.add(Omission::ConditionVariable, span);
                let mutex = self
                    .holds_of(&path, call.argument(1))
                    .into_iter()
                    .next()
                    .map(|index| path.state.held[index]);
                if let Some(Held::Shown(hold)) = mutex {
                    self.record(&mut path, Event { span, action: Action::Release(hold) });
                    self.record(&mut path, Event { span, action: Action::Take(hold) });
                }
                result = if timed { Value::Unknown } else { SUCCESS };
            }
            Role::Like(
                it @ (Primitive::SemaphoreWait | Primitive::SemaphoreTry | Primitive::SemaphorePost),
            ) => {
                return self.semaphore(path, it, address, call);
            }
            Role::Like(Primitive::BarrierWait) => {
                let has_count = |barrier: &Address| {
                    !self.irregular.contains(barrier)
                        && self.capacities.get(barrier).is_some_and(|&it| it > 0)
                };
                match address.filter(has_count) {
                    Some(barrier) => self.record(&mut path, Event { span, action: Action::Wait(barrier) }),
                    None => self.omissions.add(Omission::UnknownBarrier, span),
                }
                result = Value::Unknown;
            }
            Role::InitsCount => {
                // Zero also stands for a count that is not known.
                let capacity =
                    if let (Some(_), Value::Int(it)) = (address, call.argument(2)) { it } else { 0 };
                for address in self.locks_at(first) {
                    if *self.capacities.entry(address).or_insert(capacity) != capacity {
                        self.needs_another_pass |= self.irregular.insert(address);
                    }
                }
            }
            Role::SetsMutexKind => self.store(&mut path, first, 4, call.argument(1), span),
            Role::InitsMutex | Role::InitsStandardMutex => {
                let kind = match call.argument(1) {
                    Value::Int(flags) if role == Role::InitsStandardMutex => {
                        Value::Int(flags & MutexKind::Recursive as i128)
                    }
                    Value::Int(0) => Value::Int(0),
                    attributes => self.load(&path, attributes, 4),
                };
                if let Value::Int(kind) = kind {
                    self.init_mutex(first, MutexKind::numbered(kind));
                }
            }
            Role::Like(Primitive::Create) => self.create(&mut path, call.argument(2), call.argument(3), call),
            Role::CreatesStandardThread => self.create(&mut path, call.argument(1), call.argument(2), call),
            Role::Like(Primitive::Join) => {
                match first {
                    Value::Thread(thread)
                        if path.state.created.contains(&thread) && !path.state.joined.contains(&thread) =>
                    {
                        Rc::make_mut(&mut path.state.joined).push(thread);
                        self.record(&mut path, Event { span, action: Action::Join(thread) });
                    }
                    _ => self.omissions.add(Omission::LateJoin, span),
                }
                if call.argument(1).object().is_some() {
                    self.store(&mut path, call.argument(1), self.pointer_size(), Value::Unknown, span);
                }
            }
            Role::Like(Primitive::ThreadExit) => return self.end_thread(&path),
            Role::Exit => {
                let is_running = |function| path.state.frames.iter().any(|it| it.site.function == function);
                if let Some(destructors) = self.destructors.filter(|&it| !is_running(it)) {
                    return self.follow(path, destructors, &[]);
                }
            }
            Role::LongJump | Role::SwitchesContext => self.omissions.add(Omission::Jump, span),
            Role::Like(primitive @ (Primitive::Malloc | Primitive::Calloc)) => {
                let is_zeroed = primitive == Primitive::Calloc;
                let size = match *call.arguments {
                    [Value::Int(count), Value::Int(size)] if is_zeroed => {
                        Value::Int(count.saturating_mul(size))
                    }
                    [.., size] if !is_zeroed => size,
                    _ => Value::Unknown,
                };
                result = self.allocate(&mut path, size, call.result_shape, span);
                if let Some(object) = result.object().filter(|_| is_zeroed) {
                    path.state.memory.insert(object, Rc::new(Block::zeroed()));
                }
            }
            Role::Like(Primitive::Copy) => {
                let Value::Int(size) = call.argument(2) else {
                    if first.object().is_none() {
                        self.omissions.add(Omission::UnknownStore, span);
                    }
                    return self.skip(path, call);
                };
                self.copy(&mut path, [first, call.argument(1)], (size as i64).max(0), span);
                result = first;
            }
            Role::Bookkeeping => {}
            _ => result = Value::Unknown,
        }
        self.succeed(path, call, result);
    }

    fn pointer_size(&self) -> i64 {
        self.program.data_model.address_type().bytes() as i64
    }

    pub fn allocate(&mut self, path: &mut Path, size: Value, shape: Option<ShapeId>, span: Span) -> Value {
        let call = self.context(Ok(path.state.site()));
        let counter = Object::Allocations(call);
        let Value::Int(earlier) = self.block(&path.state.memory, counter).read(0..4) else {
            return Value::NotZero;
        };
        self.change(&mut path.state.memory, counter, |block| block.write(0..4, Value::Int(earlier + 1)));
        let object = Object::Heap(call, earlier as u32);
        let size = if let Value::Int(size) = size { i64::try_from(size).ok() } else { None };
        self.allocations.insert(object, (size, shape, span));
        Value::Pointer(Address { object, offset: 0 })
    }

    pub fn end_thread(&mut self, path: &Path) {
        self.threads[path.thread].graph.accept(path.node);
    }

    fn create(&mut self, path: &mut Path, function: Value, argument: Value, call: &Call) {
        let site = self.context(Ok(path.state.site()));
        let is_from_here =
            |thread: &&usize| self.threads[**thread].origin.is_some_and(|origin| origin.call == site);
        let instance = path.state.created.iter().filter(is_from_here).count();
        let mut is_open_ended = false;
        for Frame { site, is_counted, .. } in &path.state.frames {
            is_open_ended |= !is_counted && self.flow(site.function).outer_loop[site.block.index()].is_some();
        }
        let mut handle = Value::Unknown;
        match function {
            Value::Function(function) if self.meanings[function.index()].is_run() => {
                let line = std::iter::successors(self.threads[path.thread].origin, |it| {
                    self.threads[it.parent].origin
                });
                if line.filter(|ancestor| ancestor.function == function).count() >= RECURSION_DEPTH {
                    self.omissions.add(Omission::Recursion, call.span);
                } else if is_open_ended && instance >= UNCOUNTED_THREADS || self.running.len() > MOST_THREADS
                {
                    self.omissions.add(Omission::ManyThreads, call.span);
                } else {
                    let thread = self.thread(explore::Origin {
                        parent: path.thread,
                        call: site,
                        instance,
                        function,
                        argument,
                    });
                    handle = Value::Thread(thread);
                }
            }
            _ => self.omissions.add(Omission::UnknownCallee, call.span),
        }
        self.store(path, call.argument(0), self.pointer_size(), handle, call.span);
        if let Value::Thread(thread) = handle {
            self.start(thread, path.state.memory.clone());
            Rc::make_mut(&mut path.state.created).push(thread);
            self.record(path, Event { span: call.span, action: Action::Create(thread) });
        }
    }
}
