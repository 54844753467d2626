//! Runs one thread for one step: an operation that others could notice, then all the local ones.

use std::rc::Rc;

use super::code::{Code, INDETERMINATE, Op, address_of};
use super::state::{Access, Blocker, State, Status, Step, Thread};
use crate::answer::{Declined, Fault};
use crate::ast::{Acquire, Release};
use crate::integer::Computed;

const MOST_THREADS: usize = 8;
/// A lock's cell has a bit for each holder, and this one if it is held exclusively.
const EXCLUSIVE: i64 = 1 << MOST_THREADS;

pub fn first_state(code: &Code, step: &mut Step) -> Result<State, Declined> {
    let mut state = State { memory: code.memory.clone(), ..State::default() };
    start_thread(code, &mut state, step, code.routines.len() - 1, vec![])?;
    Ok(state)
}

pub fn step(code: &Code, state: &State, id: usize) -> Result<Step, Declined> {
    let mut step = Step::default();
    let thread = &state.threads[id];
    match thread.status {
        Status::Running => {
            let choices = match code.ops[thread.next].0 {
                Op::Choose { low, high } => (high - low + 1) as usize,
                // A signal wakes any one waiter.
                Op::Signal => {
                    state.threads.iter().filter(|other| matches!(other.status, Status::Waiting(_))).count()
                }
                _ => 1,
            };
            for choice in 0..choices.max(1) {
                let (mut state, thread) = (state.clone(), Thread::clone(thread));
                let run = Run {
                    code,
                    state: &mut state,
                    step: &mut step,
                    id,
                    thread,
                    choice,
                    line: 0,
                    in_section: false,
                };
                if run.advance()? {
                    step.successors.push(state);
                }
            }
        }
        Status::Waiting(_) => {
            let mut woken = state.clone();
            Rc::make_mut(&mut woken.threads[id]).status = Status::Running;
            step.successors.push(woken);
            step.blocked = Some(Blocker::Anyone);
        }
        Status::Returned(_) | Status::Joined | Status::Stopped => {}
    }
    Ok(step)
}

fn start_thread(
    code: &Code,
    state: &mut State,
    step: &mut Step,
    routine: usize,
    operands: Vec<i64>,
) -> Result<(), Declined> {
    let id = state.threads.len();
    if id == MOST_THREADS {
        return Err(Declined::TooLarge);
    }
    state.threads.push(Rc::default());
    let thread = Thread { next: code.routines[routine].entry, operands, ..Thread::default() };
    Run { code, state, step, id, thread, choice: 0, line: 0, in_section: false }.advance().map(drop)
}

/// Why a thread does not get past an operation.
enum Halt {
    Blocked(Blocker),
    Ended(Status),
    Declined(Declined),
}

const UNSPECIFIED: Halt = Halt::Declined(Declined::Unspecified);

#[derive(Clone, Copy)]
enum Cell {
    Shared(usize),
    Private(usize),
}

struct Run<'a> {
    code: &'a Code,
    state: &'a mut State,
    step: &'a mut Step,
    id: usize,
    thread: Thread,
    choice: usize,
    line: u32,
    in_section: bool,
}

impl Run<'_> {
    /// Whether the step happens.
    fn advance(mut self) -> Result<bool, Declined> {
        let mut result = self.execute();
        while result.is_ok() && (self.in_section || self.next_is_local()) {
            result = self.execute();
        }
        match result {
            Ok(()) => {}
            Err(Halt::Declined(reason)) => return Err(reason),
            Err(Halt::Blocked(_)) if self.in_section => return Err(Declined::Unspecified),
            Err(Halt::Blocked(blocker)) => {
                self.step.blocked = Some(blocker);
                return Ok(false);
            }
            Err(Halt::Ended(_)) if self.in_section => {
                self.step.is_abandoned = true;
                return Ok(false);
            }
            Err(Halt::Ended(status)) => self.thread = Thread { status, ..Thread::default() },
        }
        self.state.threads[self.id] = Rc::new(self.thread);
        Ok(true)
    }

    fn next_is_local(&self) -> bool {
        let is_private = |depth: usize| {
            let address = self.thread.operands[self.thread.operands.len() - depth];
            matches!(self.locate(address), Some(Cell::Private(_)))
        };
        match self.code.ops[self.thread.next].0 {
            Op::Load { .. } => is_private(1),
            Op::Store { .. } => is_private(2),
            Op::Push(_) | Op::Pop | Op::Duplicate | Op::Index { .. } | Op::Convert(_) | Op::Binary(..) => {
                true
            }
            Op::Jump(_) | Op::JumpIfZero(_) | Op::Call(_) | Op::Enter(_) | Op::Return(_) => true,
            Op::Observe | Op::Assert | Op::Assume | Op::Exit => true,
            _ => false,
        }
    }

    fn execute(&mut self) -> Result<(), Halt> {
        let (op, line) = self.code.ops[self.thread.next];
        self.line = line;
        self.thread.next += 1;
        match op {
            Op::Push(value) => self.push(value),
            Op::Pop => _ = self.pop(),
            Op::Duplicate => self.push(self.top()),
            Op::Index { stride } => {
                let (index, address) = (self.pop(), self.pop());
                let index = i16::try_from(index).map_err(|_| UNSPECIFIED)?;
                self.push(address + i64::from(index) * stride);
            }
            Op::Convert(ty) => {
                let value = self.pop();
                self.push(ty.convert(value));
            }
            Op::Binary(operator, ty) => {
                let (right, left) = (self.pop(), self.pop());
                match operator.apply(ty, left, right) {
                    Computed::Value(value) => self.push(value),
                    Computed::Overflow(wrapped) => {
                        self.step.faults.push((Fault::Overflow, line));
                        self.push(wrapped);
                    }
                    Computed::DivisionByZero => return Err(self.fail(Fault::DivisionByZero)),
                    Computed::Unspecified => return Err(UNSPECIFIED),
                }
            }
            Op::Jump(target) => self.thread.next = target,
            Op::JumpIfZero(target) => {
                if self.pop() == 0 {
                    self.thread.next = target;
                }
            }
            Op::Call(routine) => {
                self.thread.callers.push(self.thread.next);
                self.thread.next = self.code.routines[routine].entry;
            }
            Op::Enter(routine) => {
                let (routine, thread) = (&self.code.routines[routine], &mut self.thread);
                thread
                    .locals
                    .extend(thread.operands.drain(thread.operands.len() - routine.parameter_count..));
                thread.locals.extend(&routine.frame[routine.parameter_count..]);
            }
            Op::Return(routine) => {
                self.thread
                    .locals
                    .truncate(self.thread.locals.len() - self.code.routines[routine].frame.len());
                self.thread.next =
                    self.thread.callers.pop().ok_or(Halt::Ended(Status::Returned(self.top())))?;
            }
            Op::Observe => {
                let value = self.pop();
                self.step.observed.push((line, value));
            }
            Op::Assert if self.top() == 0 => return Err(self.fail(Fault::Assertion)),
            Op::Assume if self.top() == 0 => return Err(Halt::Ended(Status::Stopped)),
            Op::Assert | Op::Assume => _ = self.pop(),
            Op::Exit => return Err(Halt::Ended(Status::Stopped)),
            Op::Pause => {}
            Op::Choose { low, .. } => self.push(low + self.choice as i64),
            Op::BeginSection | Op::EndSection => self.in_section = op == Op::BeginSection,
            Op::Load { atomic } => {
                let cell = self.pop_cell()?;
                let value = self.load(cell, atomic)?;
                self.push(value);
            }
            Op::Store { atomic } => {
                let (value, cell) = (self.pop(), self.pop_cell()?);
                self.store(cell, value, atomic);
            }
            Op::Update(operator, ty) => {
                let (operand, cell) = (self.pop(), self.pop_cell()?);
                let old = self.load(cell, true)?;
                match operator.map_or(Computed::Value(operand), |operator| operator.apply(ty, old, operand)) {
                    Computed::Value(new) | Computed::Overflow(new) => self.store(cell, new, true),
                    Computed::DivisionByZero | Computed::Unspecified => return Err(UNSPECIFIED),
                }
                self.push(old);
            }
            Op::CompareExchange => {
                let (desired, expected, cell) = (self.pop(), self.pop_cell()?, self.pop_cell()?);
                let found = self.load(cell, true)?;
                let matches = found == self.load(expected, false)?;
                if matches {
                    self.store(cell, desired, true)
                } else {
                    self.store(expected, found, false)
                }
                self.push(matches.into());
            }
            Op::Allocate { length, zeroed } => {
                let start = self.state.memory.len();
                self.state.memory.resize(start + length, if zeroed { 0 } else { INDETERMINATE });
                self.push(address_of(self.code.variables.len() + self.state.heap.len()));
                self.state.heap.push(Some(start..start + length));
            }
            Op::Free => self.free()?,
            Op::Acquire(kind) => {
                if let Some(blocker) = self.acquire(kind)? {
                    return Err(Halt::Blocked(blocker));
                }
            }
            Op::Try(kind) => {
                let acquired = self.acquire(kind)?.is_none();
                self.push(acquired.into());
            }
            Op::Release(kind) => self.release(kind)?,
            Op::Wait => {
                let Cell::Shared(condition) = self.pop_cell()? else { return Err(UNSPECIFIED) };
                self.push(self.top());
                self.release(Release::Mutex)?;
                self.thread.status = Status::Waiting(condition);
            }
            Op::Signal | Op::Broadcast => self.wake(op == Op::Broadcast)?,
            Op::Create(routine) => {
                let (argument, handle) = (self.pop(), self.pop_cell()?);
                self.store(handle, self.state.threads.len() as i64, false);
                start_thread(self.code, self.state, self.step, routine, vec![argument])
                    .map_err(Halt::Declined)?;
            }
            Op::Join => self.join()?,
        }
        Ok(())
    }

    fn push(&mut self, value: i64) {
        self.thread.operands.push(value);
    }

    fn pop(&mut self) -> i64 {
        self.thread.operands.pop().expect("compiled code is balanced")
    }

    fn top(&self) -> i64 {
        *self.thread.operands.last().expect("compiled code is balanced")
    }

    fn fail(&mut self, fault: Fault) -> Halt {
        self.step.faults.push((fault, self.line));
        Halt::Ended(Status::Stopped)
    }

    fn locate(&self, address: i64) -> Option<Cell> {
        let offset = usize::try_from(address as i32).ok()?;
        let block = usize::try_from((address >> 32) - 1).ok()?;
        match self.code.variables.get(block) {
            Some(extent) if offset >= extent.length => None,
            Some(extent) if extent.is_private => {
                Some(Cell::Private(self.thread.locals.len() - extent.start + offset))
            }
            Some(extent) => Some(Cell::Shared(extent.start + offset)),
            None => self.state.heap[block - self.code.variables.len()].clone()?.nth(offset).map(Cell::Shared),
        }
    }

    fn pop_cell(&mut self) -> Result<Cell, Halt> {
        let address = self.pop();
        self.locate(address).ok_or_else(|| self.fail(Fault::InvalidAccess))
    }

    fn touch(&mut self, cell: Cell, writes: bool, atomic: bool) -> &mut i64 {
        match cell {
            Cell::Private(index) => &mut self.thread.locals[index],
            Cell::Shared(cell) => {
                let atomic = atomic || self.in_section;
                self.step.accesses.push(Access { cell, writes, atomic, line: self.line });
                &mut self.state.memory[cell]
            }
        }
    }

    fn load(&mut self, cell: Cell, atomic: bool) -> Result<i64, Halt> {
        Some(*self.touch(cell, false, atomic)).filter(|&value| value != INDETERMINATE).ok_or(UNSPECIFIED)
    }

    fn store(&mut self, cell: Cell, value: i64, atomic: bool) {
        *self.touch(cell, true, atomic) = value;
    }

    fn free(&mut self) -> Result<(), Halt> {
        let address = self.pop();
        if address == 0 {
            return Ok(());
        }
        let variables = self.code.variables.len();
        let block = (0..self.state.heap.len()).find(|block| address_of(variables + block) == address);
        let cells = block.and_then(|block| self.state.heap[block].take());
        for cell in cells.ok_or_else(|| self.fail(Fault::InvalidAccess))? {
            self.store(Cell::Shared(cell), 0, false);
        }
        Ok(())
    }

    /// Takes the lock, or says what is in the way.
    fn acquire(&mut self, kind: Acquire) -> Result<Option<Blocker>, Halt> {
        let cell = self.pop_cell()?;
        let (held, me) = (self.load(cell, true)?, 1 << self.id);
        let taken = match kind {
            Acquire::Semaphore if held == 0 => return Ok(Some(Blocker::Anyone)),
            Acquire::Semaphore => held - 1,
            Acquire::Mutex if held != 0 => return Ok(Some(Blocker::Thread(held.trailing_zeros() as usize))),
            // POSIX lets a second lock by the same thread block, fail or succeed.
            Acquire::Reader | Acquire::Writer if held & me != 0 => return Err(UNSPECIFIED),
            Acquire::Reader if held & EXCLUSIVE == 0 => held | me,
            Acquire::Mutex | Acquire::Writer if held == 0 => me | EXCLUSIVE,
            _ => return Ok(Some(Blocker::Holders((held & !EXCLUSIVE) as u32))),
        };
        self.store(cell, taken, true);
        Ok(None)
    }

    fn release(&mut self, kind: Release) -> Result<(), Halt> {
        let cell = self.pop_cell()?;
        let (held, me) = (self.load(cell, true)?, 1 << self.id);
        let left = match kind {
            Release::Semaphore => held + 1,
            Release::Mutex | Release::RwLock if held & me != 0 => held & !(me | EXCLUSIVE),
            Release::Mutex | Release::RwLock => return Err(self.fail(Fault::LockMisuse)),
        };
        self.store(cell, left, true);
        Ok(())
    }

    fn wake(&mut self, all: bool) -> Result<(), Halt> {
        let Cell::Shared(condition) = self.pop_cell()? else { return Err(UNSPECIFIED) };
        let waits = |thread: &&mut Rc<Thread>| thread.status == Status::Waiting(condition);
        let waiters: Vec<_> = self.state.threads.iter_mut().filter(waits).collect();
        let count = waiters.len();
        for (_, waiter) in
            waiters.into_iter().enumerate().filter(|(index, _)| all || *index == self.choice % count)
        {
            Rc::make_mut(waiter).status = Status::Running;
        }
        Ok(())
    }

    fn join(&mut self) -> Result<(), Halt> {
        let other = self.pop() as usize;
        match self.state.threads[other].status {
            Status::Returned(result) => {
                Rc::make_mut(&mut self.state.threads[other]).status = Status::Joined;
                self.push(result);
                Ok(())
            }
            Status::Joined => Err(UNSPECIFIED),
            _ => Err(Halt::Blocked(Blocker::Thread(other))),
        }
    }
}
