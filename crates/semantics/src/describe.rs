//! Objects, values and faults in the user's own names.

use apoet_domains::{Domain, FloatDomain, IntDomain, IntType};
use apoet_ir::{Instruction, ShapeId, ShapeKind};
use apoet_unfold::Thread;

use crate::alarm::Fault;
use crate::code::{OpKind, Pc};
use crate::dice::NoteKind;
use crate::machine::Machine;
use crate::memory::{Birth, BlockId, LIBRARY_MEMORY, WHOLE};
use crate::value::Value;

/// What is known of a block from the code that made it.
struct Subject {
    /// A name in C, or else a description.
    name: Result<String, String>,
    shape: Option<ShapeId>,
    /// The block is any number of objects of the shape.
    is_repeated: bool,
}

impl<D: Domain> Machine<'_, D> {
    fn subject(&self, block: BlockId) -> Subject {
        let program = self.code.program;
        let line = |pc: Pc| self.code.span(pc).line;
        let instruction =
            |pc| if let OpKind::Do(instruction) = self.code.op(pc).kind { Some(instruction) } else { None };
        let (name, shape, is_repeated) = match self.names.birth(block) {
            Some(Birth::Global(id) | Birth::ThreadLocal(id)) => {
                (Ok(program.globals[id.index()].name.clone()), Some(program.globals[id.index()].shape), false)
            }
            Some(Birth::Local { function, local, .. }) => {
                let local =
                    program.functions[function.index()].body.as_ref().map(|body| &body.locals[local.index()]);
                (
                    local.and_then(|local| local.name.clone()).ok_or("a temporary".into()),
                    local.map(|local| local.shape),
                    false,
                )
            }
            Some(Birth::Stack(pc)) => match instruction(pc) {
                Some(Instruction::StackAllocate { name: Some(name), element, .. }) => {
                    (Ok(name.clone()), *element, true)
                }
                _ => (Err(format!("the stack memory allocated at line {}", line(pc))), None, true),
            },
            Some(Birth::Heap(pc)) => {
                let shape = if let Some(Instruction::Call { result_shape, .. }) = instruction(pc) {
                    *result_shape
                } else {
                    None
                };
                (Err(format!("the block allocated at line {}", line(pc))), shape, true)
            }
            Some(Birth::Hidden(LIBRARY_MEMORY)) => (Err("memory that a library gave".into()), None, false),
            Some(Birth::Hidden(state)) => (Err(format!("the hidden state of `{state}`")), None, false),
            Some(Birth::ThreadRecord(_)) => (Err("a thread".into()), None, false),
            Some(Birth::VariadicArguments) => (Err("the variadic arguments".into()), None, false),
            Some(Birth::CommandLine) => (Err("the command line".into()), None, false),
            None => match block.function() {
                Some(function) => (Ok(program.functions[function.index()].name.clone()), None, false),
                None if block == BlockId::UNKNOWN => {
                    (Err("memory behind a pointer of unknown origin".into()), None, false)
                }
                None if block == BlockId::LITERALS => (Err("a constant".into()), None, false),
                None => (Err("the C library's memory".into()), None, false),
            },
        };
        Subject { name, shape, is_repeated }
    }

    /// The smallest named object that holds the bytes `start..end`, quoted if it is a name in C.
    pub fn describe_bytes(&self, block: BlockId, start: u64, end: u64) -> String {
        let Subject { name, shape, is_repeated } = self.subject(block);
        let shapes = &self.code.program.shapes;
        let (mut path, mut start, length) = (String::new(), start, end.saturating_sub(start).max(1));
        let mut current = shape.filter(|_| end != WHOLE).map(|shape| &shapes[shape.index()]);
        if let Some(element) = current.filter(|element| is_repeated && element.size > 0) {
            if start >= element.size || name.is_ok() {
                path = format!("[{}]", start / element.size);
            }
            start %= element.size;
        }
        // The members of the library's own types mean nothing to the user.
        let is_library_type = |name: &str| {
            ["pthread_", "sem_t", "mtx_t", "cnd_t", "once_flag", "atomic_flag"]
                .iter()
                .any(|prefix| name.starts_with(prefix))
        };
        while let Some(shape) =
            current.take().filter(|shape| !shape.name.as_deref().is_some_and(is_library_type))
        {
            match &shape.kind {
                ShapeKind::Array { element } => {
                    let element = &shapes[element.index()];
                    if element.size > 0 && start % element.size + length <= element.size {
                        path += &format!("[{}]", start / element.size);
                        (start, current) = (start % element.size, Some(element));
                    }
                }
                ShapeKind::Record { members } => {
                    let holds = |member: &&apoet_ir::Member| {
                        member.offset <= start && start + length <= member.offset + member.size
                    };
                    if let Some(member) =
                        members.iter().find(holds).filter(|member| !member.name.starts_with("__"))
                    {
                        path +=
                            &if member.name.is_empty() { String::new() } else { format!(".{}", member.name) };
                        (start, current) = (start - member.offset, Some(&shapes[member.shape.index()]));
                    }
                }
                ShapeKind::Scalar(_) | ShapeKind::Opaque => {}
            }
        }
        match name {
            Ok(name) => format!("`{name}{path}`"),
            Err(description) if path.is_empty() => description,
            Err(description) => format!("`{}` in {description}", path.trim_start_matches('.')),
        }
    }

    pub fn may_be_on_heap(&self, block: BlockId) -> bool {
        block == BlockId::UNKNOWN || matches!(self.names.birth(block), Some(Birth::Heap(_)))
    }

    pub fn describe_block(&self, block: BlockId) -> String {
        self.describe_bytes(block, 0, WHOLE)
    }

    fn describe_value(&self, value: &Value<D>) -> Option<String> {
        match value {
            Value::Int(int) if int.ty() == IntType::U128 => {
                int.as_constant().map(|value| (value as u128).to_string())
            }
            Value::Int(int) => int.as_constant().map(|value| value.to_string()),
            Value::Float(float) => float.as_constant().map(|value| format!("{value:?}")),
            Value::Pointer(block, _) => Some(format!("a pointer to {}", self.describe_block(*block))),
            _ => None,
        }
    }

    pub fn describe_fault(&self, fault: &Fault) -> String {
        let name = |block: &BlockId| self.describe_block(*block);
        match fault {
            Fault::Assertion => "assertion fails".into(),
            Fault::NullAccess => "null pointer dereference".into(),
            Fault::InvalidPointer => "dereference of an invalid pointer".into(),
            Fault::OutOfBounds(block) => format!("access outside {}", name(block)),
            Fault::Dangling(block) if matches!(self.names.birth(*block), Some(Birth::Heap(_))) => {
                format!("use of {} after it was freed", name(block))
            }
            Fault::Dangling(block) => format!("use of {} after its lifetime has ended", name(block)),
            Fault::ReadOnly(block) => format!("write to {}, which is read-only", name(block)),
            Fault::DoubleFree(block) => format!("{} is freed twice", name(block)),
            Fault::InvalidFree => "free of a pointer that is not the start of a heap block".into(),
            Fault::Overflow => "signed overflow".into(),
            Fault::InvalidShift => "shift by a count that is negative or too large".into(),
            Fault::DivisionByZero => "division by zero".into(),
            Fault::Misuse(what) => what.clone(),
            Fault::Leak(block) => format!("{} is lost without being freed", name(block)),
        }
    }

    /// What a step of a schedule did. `number` gives the number that the user knows a thread by.
    pub fn describe_note(&self, note: &NoteKind<D>, number: impl Fn(Thread) -> u32) -> Option<String> {
        let object = |&(block, start, end): &(BlockId, u64, u64)| self.describe_bytes(block, start, end);
        let equals = |value| self.describe_value(value).map_or(String::new(), |value| format!(" = {value}"));
        Some(match note {
            NoteKind::Input { source, value } => format!("takes the input {source}{}", equals(value)),
            NoteKind::Read { at, value, .. } => format!("reads {}{}", object(at), equals(value)),
            NoteKind::Write { at, value, .. } => format!("writes {}{}", object(at), equals(value)),
            NoteKind::Did(verb, at) => format!("{verb} {}", object(at)),
            NoteKind::Created(thread, function) => {
                format!(
                    "creates thread {} ({})",
                    number(*thread),
                    self.code.program.functions[function.index()].name
                )
            }
            NoteKind::Joined(thread) => format!("joins thread {}", number(*thread)),
            NoteKind::Fence(_) | NoteKind::Stuck => return None,
        })
    }
}
