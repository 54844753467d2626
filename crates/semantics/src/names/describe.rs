//! Objects in the user's own names.

use apoet_ir::{Instruction, ShapeId, ShapeKind};
use apoet_program::library::{hidden_state_of, is_library_type};
use apoet_program::{OpKind, Pc};

use super::{Birth, BlockId, LIBRARY_MEMORY, Names, WHOLE};

impl Names<'_> {
    /// A name in C, or else a description.
    fn block_name(&self, block: BlockId) -> Result<String, String> {
        let program = self.code.program;
        let line = |pc: Pc| self.code.span(pc).line;
        Err(match self.birth(block) {
            Some(Birth::Global(id) | Birth::ThreadLocal(id)) => {
                let global = &program.globals[id.index()];
                match hidden_state_of(global) {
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
    pub fn member_array(&self, block: BlockId, offset: u64) -> Option<std::ops::Range<u64>> {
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
        match self.birth(block)? {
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

    /// Whether `free` can end it.
    pub fn may_be_on_heap(&self, block: BlockId) -> bool {
        block == BlockId::UNKNOWN || matches!(self.birth(block), Some(Birth::Heap(_)))
    }

    /// The name of a whole block.
    pub fn describe_block(&self, block: BlockId) -> String {
        self.describe_bytes(block, 0, WHOLE)
    }
}
