//! Runs one thread for one step: an operation that others could notice, then all the local ones.

mod memory;
mod sync;

use std::rc::Rc;

use self::memory::{Home, Mode};
use super::code::{Code, Op};
use super::history::MOST_THREADS;
use super::state::{Blocker, State, Status, Step, Stop, Thread};
use crate::answer::{Declined, Fault};
use crate::integer::Computed;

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
                Op::Signal => state
                    .threads
                    .iter()
                    .filter(|other| matches!(other.status, Status::Waiting { .. }))
                    .count(),
                Op::CompareExchange { weak: true, .. } => 2,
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
        Status::AtBarrier(_) => step.blocked = Some(Blocker::Anyone),
        Status::Waiting { timed, .. } => {
            let mut woken = state.clone();
            Rc::make_mut(&mut woken.threads[id]).status = Status::Running;
            step.successors.push(woken);
            step.blocked = (!timed).then_some(Blocker::Anyone);
        }
        Status::Returned(_) | Status::Joined | Status::Stopped(_) => {}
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
    state.threads.push(Rc::default());
    let thread = Thread {
        next: code.routines[routine].entry,
        operands,
        locals: code.thread_locals.clone(),
        ..Thread::default()
    };
    Run { code, state, step, id, thread, choice: 0, line: 0, in_section: false }.advance().map(drop)
}

/// Why a thread does not get past an operation.
enum Halt {
    Blocked(Blocker),
    Ended(Status),
    Declined(Declined),
}

const UNSPECIFIED: Halt = Halt::Declined(Declined::Unspecified);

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
        while result.is_ok()
            && self.thread.status == Status::Running
            && (self.in_section || self.next_is_local())
        {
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
            // Its variables still point to their blocks.
            Err(Halt::Ended(status @ Status::Stopped(Stop::Exit | Stop::Abruptly)))
                if !self.state.heap.is_empty() =>
            {
                self.thread.status = status;
            }
            Err(Halt::Ended(status)) => {
                let locals = self.thread.locals[..self.code.thread_locals.len()].to_vec();
                self.thread =
                    Thread { status, locals, is_detached: self.thread.is_detached, ..Thread::default() };
            }
        }
        self.state.threads[self.id] = Rc::new(self.thread);
        self.state.history.forget_what_all_know(&self.state.threads);
        Ok(true)
    }

    fn next_is_local(&self) -> bool {
        let is_private = |depth: usize| {
            let address = self.thread.operands[self.thread.operands.len() - depth];
            self.locate(address).is_some_and(|cell| matches!(cell.home, Home::Private(_)))
        };
        match self.code.ops[self.thread.next].0 {
            Op::Load(_) => is_private(1),
            Op::Store(_) => is_private(2),
            Op::Push(_) | Op::Pop | Op::Duplicate | Op::Index { .. } | Op::Convert(_) | Op::Binary(..) => {
                true
            }
            Op::Jump(_) | Op::JumpIfZero(_) | Op::Call(_) | Op::Enter(_) | Op::Return(_) => true,
            Op::Observe
            | Op::Assert
            | Op::Assume
            | Op::Exit
            | Op::Finish
            | Op::CallThrough(_)
            | Op::Fence(_) => true,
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
            Op::Call(routine) => self.call(routine),
            Op::CallThrough(arguments) => {
                match self.thread.operands.remove(self.thread.operands.len() - arguments - 1) {
                    0 => return Err(self.fail(Fault::InvalidAccess)),
                    callee => self.call(callee as usize - 1),
                }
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
            Op::Assume if self.top() == 0 => return Err(Halt::Ended(Status::Stopped(Stop::Abruptly))),
            Op::Assert | Op::Assume => _ = self.pop(),
            Op::Exit => return Err(Halt::Ended(Status::Stopped(Stop::Exit))),
            Op::Finish => return Err(Halt::Ended(Status::Stopped(Stop::MainReturned))),
            Op::Pause => {}
            Op::Choose { low, .. } => self.push(low + self.choice as i64),
            Op::BeginSection | Op::EndSection => self.in_section = op == Op::BeginSection,
            Op::Load(order) => {
                let cell = self.pop_cell()?;
                let value = self.load(cell, Mode::of(order))?;
                self.push(value);
            }
            Op::Store(order) => {
                let (value, cell) = (self.pop(), self.pop_cell()?);
                self.store(cell, value, Mode::of(order));
            }
            Op::Copy | Op::Clear => self.assign_record(op == Op::Copy)?,
            Op::End => self.end_local()?,
            Op::Update(operator, ty, order) => self.update(operator, ty, order)?,
            Op::CompareExchange { orders, .. } => self.compare_exchange(orders)?,
            Op::Fence(order) => self.state.history.fence(self.id, order),
            Op::Allocate { length, zeroed } => self.allocate(length, zeroed)?,
            Op::Free => self.free()?,
            Op::Acquire(kind) => {
                if let Some(blocker) = self.acquire(kind, true)? {
                    return Err(Halt::Blocked(blocker));
                }
            }
            Op::Try(kind) => {
                let acquired = self.acquire(kind, false)?.is_none();
                self.state.history.is_debatable |= !acquired && self.code.has_weak_orders;
                self.push(acquired.into());
            }
            Op::Release(kind) => self.release(kind)?,
            Op::Wait { timed } => self.wait(timed)?,
            Op::InitMutex(kind) => self.init_mutex(kind)?,
            Op::Destroy => self.destroy()?,
            Op::Arrive => self.arrive()?,
            Op::BeginOnce => self.begin_once()?,
            Op::EndOnce => self.end_once()?,
            Op::Detach => self.detach()?,
            Op::Signal | Op::Broadcast => self.wake(op == Op::Broadcast)?,
            Op::Create(routine) => {
                let (argument, handle) = (self.pop(), self.pop_cell()?);
                let child = self.state.threads.len();
                if child == MOST_THREADS {
                    return Err(Halt::Declined(Declined::TooLarge));
                }
                self.store(handle, child as i64, Mode::Plain);
                self.state.history.inherit(self.id, child);
                start_thread(self.code, self.state, self.step, routine, vec![argument])
                    .map_err(Halt::Declined)?;
            }
            Op::Join => self.join()?,
        }
        Ok(())
    }

    fn call(&mut self, routine: usize) {
        self.thread.callers.push(self.thread.next);
        self.thread.next = self.code.routines[routine].entry;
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
        Halt::Ended(Status::Stopped(Stop::Abruptly))
    }
}
