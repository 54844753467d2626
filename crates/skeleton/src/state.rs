//! What is known of one thread at one point of its run.

use std::collections::BTreeMap;
use std::rc::Rc;

use apoet_ir::{FunctionId, Program, Register};

use crate::event::{Hold, ThreadId};
use crate::explore::Site;
use crate::facts::body;
use crate::memory::{Address, Context, Memory, Value};

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct State {
    pub frames: Vec<Frame>,
    pub memory: Memory,
    pub held: Vec<Held>,
    pub created: Rc<Vec<ThreadId>>,
    pub joined: Rc<Vec<ThreadId>>,
}

/// A lock that a thread has to give back.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Held {
    /// The skeleton has taken it.
    Shown(Hold),
    /// The skeleton knows nothing of this taking, so it must not hear of the release.
    Hidden(Option<Address>),
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Frame {
    pub site: Site,
    /// Those that are not listed are unknown.
    pub registers: BTreeMap<Register, Value>,
    /// It is in a loop whose condition could be decided.
    pub is_counted: bool,
}

impl Frame {
    pub fn new(program: &Program, function: FunctionId, context: Context, arguments: &[Value]) -> Self {
        let body = body(program, function);
        let known =
            arguments.iter().take(body.parameter_count).enumerate().filter(|(_, it)| **it != Value::Unknown);
        let registers = known.map(|(index, &value)| (Register::new(index), value)).collect();
        Self { site: Site { context, function, block: body.entry, index: 0 }, registers, is_counted: false }
    }
}

impl State {
    pub fn top(&self) -> &Frame {
        self.frames.last().expect("a running thread has a frame")
    }

    pub fn top_mut(&mut self) -> &mut Frame {
        self.frames.last_mut().expect("a running thread has a frame")
    }

    pub fn site(&self) -> Site {
        self.top().site
    }

    pub fn set(&mut self, register: Option<Register>, value: Value) {
        match (register, value) {
            (Some(register), Value::Unknown) => drop(self.top_mut().registers.remove(&register)),
            (Some(register), known) => drop(self.top_mut().registers.insert(register, known)),
            (None, _) => {}
        }
    }
}
