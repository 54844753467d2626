//! Objects, values and faults in the user's own names.

use apoet_domains::{Domain, FloatDomain, IntDomain, IntType};
use apoet_events::Thread;
use apoet_ir::{Instruction, Origin, ShapeId, ShapeKind};

use crate::alarm::Fault;
use crate::dice::NoteKind;
use crate::library::UNINITIALIZED;
use crate::machine::Machine;
use crate::memory::{Birth, BlockId, LIBRARY_MEMORY, WHOLE};
use crate::value::Value;
use apoet_program::{OpKind, Pc};

impl<D: Domain> Machine<'_, D> {
    /// A name in C, or else a description.
    fn block_name(&self, block: BlockId) -> Result<String, String> {
        let program = self.code.program;
        let line = |pc: Pc| self.code.span(pc).line;
        Err(match self.names.birth(block) {
            Some(Birth::Global(id) | Birth::ThreadLocal(id)) => {
                let global = &program.globals[id.index()];
                match global.name.strip_prefix("state_of_").filter(|_| global.origin == Origin::Model) {
                    Some(function) => format!("the hidden state of `{function}`"),
                    None => return Ok(global.name.clone()),
                }
            }
            Some(Birth::Local { function, local, .. }) => {
                let body = program.functions[function.index()].body.as_ref();
                return body
                    .and_then(|body| body.locals[local.index()].name.clone())
                    .ok_or("a temporary".into());
            }
            Some(Birth::Stack(pc)) => match self.code.op(pc).kind {
                OpKind::Do(Instruction::StackAllocate { name: Some(name), .. }) => return Ok(name.clone()),
                _ => format!("the stack memory allocated at line {}", line(pc)),
            },
            Some(Birth::Heap(pc)) => format!("the block allocated at line {}", line(pc)),
            Some(Birth::Hidden(LIBRARY_MEMORY)) => "memory that a library gave".into(),
            Some(Birth::Hidden(state)) => format!("the hidden state of `{state}`"),
            Some(Birth::ThreadRecord(_)) => "a thread".into(),
            Some(Birth::VariadicArguments) => "the variadic arguments".into(),
            Some(Birth::CommandLine) => "the command line".into(),
            None => match block.function() {
                Some(function) => return Ok(program.functions[function.index()].name.clone()),
                None if block == BlockId::UNKNOWN => "memory behind a pointer of unknown origin".into(),
                None if block == BlockId::LITERALS => "a constant".into(),
                None => "the C library's memory".into(),
            },
        })
    }

    /// The smallest named object that holds the bytes `start..end`, quoted if it is a name in C.
    pub fn describe_bytes(&self, block: BlockId, start: u64, end: u64) -> String {
        let (name, (shape, is_repeated)) = (self.block_name(block), self.shape_of(block).unzip());
        let shapes = &self.code.program.shapes;
        let (mut path, mut start, length) = (String::new(), start, end.saturating_sub(start).max(1));
        let mut current = shape.filter(|_| end != WHOLE).map(|shape| &shapes[shape.index()]);
        if let Some(element) = current.filter(|element| is_repeated == Some(true) && element.size > 0) {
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

    /// The bytes of the array member that `offset` lies in, unless that may be a flexible one, or a pointer
    /// there may as well be one to the whole struct.
    pub(crate) fn member_array(&self, block: BlockId, offset: u64) -> Option<std::ops::Range<u64>> {
        let shapes = &self.code.program.shapes;
        let (mut shape, is_repeated) =
            self.shape_of(block).map(|(shape, repeats)| (&shapes[shape.index()], repeats))?;
        let mut start = if is_repeated { offset - offset.checked_rem(shape.size)? } else { 0 };
        loop {
            match &shape.kind {
                ShapeKind::Array { element } => {
                    shape = &shapes[element.index()];
                    start = offset - (offset - start).checked_rem(shape.size)?;
                }
                ShapeKind::Record { members } => {
                    let mut holders = members
                        .iter()
                        .filter(|it| (it.offset..it.offset + it.size).contains(&(offset - start)));
                    // The members of a union overlap.
                    let member = holders.next().filter(|_| holders.next().is_none())?;
                    let is_inner =
                        member.offset > 0 && members.last().is_some_and(|last| last.offset > member.offset);
                    (shape, start) = (&shapes[member.shape.index()], start + member.offset);
                    if is_inner && matches!(shape.kind, ShapeKind::Array { .. }) {
                        return Some(start..start + member.size);
                    }
                }
                ShapeKind::Scalar(_) | ShapeKind::Opaque => return None,
            }
        }
    }

    /// The type of what a block holds, and whether it holds any number of those.
    fn shape_of(&self, block: BlockId) -> Option<(ShapeId, bool)> {
        let program = self.code.program;
        let instruction =
            |pc| if let OpKind::Do(instruction) = self.code.op(pc).kind { Some(instruction) } else { None };
        match self.names.birth(block)? {
            Birth::Global(id) | Birth::ThreadLocal(id) => {
                self.block_name(block).is_ok().then_some((program.globals[id.index()].shape, false))
            }
            Birth::Local { function, local, .. } => {
                Some((program.functions[function.index()].body.as_ref()?.locals[local.index()].shape, false))
            }
            Birth::Stack(pc) | Birth::Heap(pc) => match instruction(pc)? {
                Instruction::StackAllocate { element: shape, .. }
                | Instruction::Call { result_shape: shape, .. } => Some(((*shape)?, true)),
                _ => None,
            },
            _ => None,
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
            Fault::NullString => "null pointer printed as a string".into(),
            Fault::InvalidPointer => "dereference of an invalid pointer".into(),
            Fault::OutOfBounds(block) => format!("access outside {}", name(block)),
            Fault::Dangling(block) if matches!(self.names.birth(*block), Some(Birth::Heap(_))) => {
                format!("use of {} after it was freed", name(block))
            }
            Fault::Dangling(block) => format!("use of {} after its lifetime has ended", name(block)),
            Fault::IndexOutOfRange => "index outside its array".into(),
            Fault::Overlap => "`memcpy` between bytes that overlap".into(),
            Fault::ReadOnly(block) => format!("write to {}, which is read-only", name(block)),
            Fault::DoubleFree(block) => format!("{} is freed twice", name(block)),
            Fault::InvalidFree => "free of a pointer that is not the start of a heap block".into(),
            Fault::Overflow => "signed overflow".into(),
            Fault::InvalidShift => "shift by a count that is negative or too large".into(),
            Fault::DivisionByZero => "division by zero".into(),
            Fault::Misuse(what) => what.clone(),
            &Fault::Uninitialized(block, offset) => {
                UNINITIALIZED.replace("{}", &self.describe_bytes(block, offset, offset))
            }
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
            NoteKind::Did(verb, at) | NoteKind::Missed(verb, at) => format!("{verb} {}", object(at)),
            NoteKind::Created(thread, function) => {
                format!(
                    "creates thread {} ({})",
                    number(*thread),
                    self.code.program.functions[function.index()].name
                )
            }
            NoteKind::Joined(thread) => format!("joins thread {}", number(*thread)),
            NoteKind::Fence(_) | NoteKind::Presumed(_) | NoteKind::Stuck => return None,
        })
    }
}
