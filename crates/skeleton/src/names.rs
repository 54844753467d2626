//! Locks in the user's terms, and names that a `.pv` file accepts.

use std::collections::HashSet;

use apoet_ir::{ShapeId, ShapeKind};
use apoet_program::library::locks;

use crate::explore::Explorer;
use crate::facts::body;
use crate::memory::{Address, Object, Value};

/// The elements of an array among which a lock with an unknown index is chosen.
const MOST_ELEMENTS: usize = 32;

impl Explorer<'_> {
    /// The locks that a pointer may mean. None if they cannot be listed.
    pub fn locks_at(&self, pointer: Value) -> Vec<Address> {
        match pointer {
            Value::Pointer(address) => vec![address],
            Value::Element(Address { object, offset }, stride) => {
                let size = self.describe(object).1.filter(|size| size / stride <= 100 * MOST_ELEMENTS as i64);
                let offsets = (offset.rem_euclid(stride)..size.unwrap_or(0)).step_by(stride as usize);
                let locks: Vec<_> = offsets
                    .map(|offset| Address { object, offset })
                    .filter(|&it| self.path_to(it).1)
                    .collect();
                if locks.len() <= MOST_ELEMENTS { locks } else { Vec::new() }
            }
            _ => Vec::new(),
        }
    }

    /// The name, the size and the shape of an object, or of each element of an allocation.
    fn describe(&self, object: Object) -> (String, Option<i64>, Option<ShapeId>) {
        match object {
            Object::Global(global, _) => {
                let global = &self.program.globals[global.index()];
                (global.name.clone(), Some(global.size as i64), Some(global.shape))
            }
            Object::Local(_, function, local) => {
                let local = &body(self.program, function).locals[local.index()];
                (
                    local.name.clone().unwrap_or_else(|| "local".to_owned()),
                    Some(local.size as i64),
                    Some(local.shape),
                )
            }
            Object::Heap(..) | Object::Allocations(_) => {
                let (size, shape, span) = self.allocations[&object];
                (format!("heap{}", span.line), size, shape)
            }
        }
    }

    /// The members and indices that lead to an address, and whether a lock may start there.
    pub fn path_to(&self, Address { object, offset }: Address) -> (String, bool) {
        let (mut name, size, shape) = self.describe(object);
        let (Some(mut shape), Ok(mut offset)) =
            (shape.map(|it| &self.program.shapes[it.index()]), u64::try_from(offset))
        else {
            return (if offset == 0 { name } else { format!("{name}_at{offset}") }, true);
        };
        if matches!(object, Object::Heap(..)) && size != Some(shape.size as i64) && shape.size > 0 {
            name += &format!("_{}", offset / shape.size);
            offset %= shape.size;
        }
        // Without a type name to go by, the first union is taken for the lock, as glibc's locks are unions.
        loop {
            let is_lock = shape.name.as_deref().is_some_and(|name| locks::TYPES.contains(&name));
            let inner = match &shape.kind {
                _ if is_lock => None,
                ShapeKind::Array { element } => {
                    let size = self.program.shapes[element.index()].size.max(1);
                    Some(((offset / size).to_string(), offset % size, element))
                }
                ShapeKind::Record { members } if members.get(1).is_none_or(|second| second.offset > 0) => {
                    let member = members.iter().find(|it| (it.offset..it.offset + it.size).contains(&offset));
                    member.map(|member| (member.name.clone(), offset - member.offset, &member.shape))
                }
                _ => None,
            };
            let Some((part, rest, inner)) = inner else {
                let is_record = matches!(shape.kind, ShapeKind::Record { .. });
                return if offset == 0 {
                    (name, is_lock || is_record)
                } else {
                    (format!("{name}_at{offset}"), false)
                };
            };
            if !part.is_empty() {
                name += &format!("_{part}");
            }
            (offset, shape) = (rest, &self.program.shapes[inner.index()]);
        }
    }
}

/// Hands out each name once.
pub struct Namer(HashSet<String>);

impl Namer {
    pub fn new() -> Self {
        Self(["PROG", "INIT"].map(str::to_owned).into())
    }

    pub fn fresh(&mut self, wish: &str) -> String {
        let mut stem: String = wish.chars().map(|it| if it.is_alphanumeric() { it } else { '_' }).collect();
        if !stem.starts_with(|first: char| first.is_alphabetic() || first == '_') {
            stem.insert(0, '_');
        }
        let mut candidates =
            std::iter::once(stem.clone()).chain((2..).map(|number| format!("{stem}_{number}")));
        candidates.find(|name| self.0.insert(name.clone())).expect("there are infinitely many")
    }
}
