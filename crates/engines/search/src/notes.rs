//! The steps of a schedule, in the user's own names.

use apoet_domains::{Domain, FloatDomain, IntDomain, IntType};
use apoet_events::Thread;
use apoet_semantics::{BlockId, Names, NoteKind, Value};

fn describe_value<D: Domain>(names: &Names, value: &Value<D>) -> Option<String> {
    match value {
        Value::Int(int) if int.ty() == IntType::U128 => {
            int.as_constant().map(|value| (value as u128).to_string())
        }
        Value::Int(int) => int.as_constant().map(|value| value.to_string()),
        Value::Float(float) => float.as_constant().map(|value| format!("{value:?}")),
        Value::Pointer(block, _) => Some(format!("a pointer to {}", names.describe_block(*block))),
        _ => None,
    }
}

/// What a step of a schedule did. `number` gives the number that the user knows a thread by.
pub(crate) fn describe_note<D: Domain>(
    names: &Names,
    note: &NoteKind<D>,
    number: impl Fn(Thread) -> u32,
) -> Option<String> {
    let object = |&(block, start, end): &(BlockId, u64, u64)| names.describe_bytes(block, start, end);
    let equals = |value| describe_value(names, value).map_or(String::new(), |value| format!(" = {value}"));
    Some(match note {
        NoteKind::Input { source, value } => format!("takes the input {source}{}", equals(value)),
        NoteKind::Read { at, value, .. } => format!("reads {}{}", object(at), equals(value)),
        NoteKind::Write { at, value, .. } => format!("writes {}{}", object(at), equals(value)),
        NoteKind::Did(verb, at) | NoteKind::Missed(verb, at) => format!("{verb} {}", object(at)),
        NoteKind::Created(thread, function) => {
            format!(
                "creates thread {} ({})",
                number(*thread),
                names.code.program.functions[function.index()].name
            )
        }
        NoteKind::Joined(thread) => format!("joins thread {}", number(*thread)),
        NoteKind::Fence(_) | NoteKind::Presumed(_) | NoteKind::Stuck => return None,
    })
}
