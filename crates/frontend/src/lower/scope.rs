//! What names mean.

use rustc_hash::FxHashMap;

use super::symbols::{FunctionRef, ObjectRef};
use super::{Lvalue, Value};
use crate::types::Type;

#[derive(Clone)]
pub enum Binding {
    /// With automatic storage.
    Variable(Lvalue),
    Object(ObjectRef, Type),
    Function(FunctionRef, Type),
    /// clang's `overloadable` functions, on which its `<tgmath.h>` is built.
    Overloads(Vec<(FunctionRef, Type)>),
    Enumerator(Value),
    Typedef(Type),
    /// A function that cannot be called here, and the construct that is to blame.
    Untranslated(&'static str, Type),
}

#[derive(Default)]
struct Scope<'s> {
    names: FxHashMap<&'s str, Binding>,
    tags: FxHashMap<&'s str, Type>,
}

#[derive(Default)]
pub struct Scopes<'s> {
    file: Scope<'s>,
    blocks: Vec<Scope<'s>>,
}

impl<'s> Scopes<'s> {
    pub fn push(&mut self) {
        self.blocks.push(Scope::default());
    }

    pub fn pop(&mut self) {
        self.blocks.pop();
    }

    pub fn is_file_scope(&self) -> bool {
        self.blocks.is_empty()
    }

    fn innermost(&mut self) -> &mut Scope<'s> {
        self.blocks.last_mut().unwrap_or(&mut self.file)
    }

    fn outwards(&self) -> impl Iterator<Item = &Scope<'s>> {
        self.blocks.iter().rev().chain([&self.file])
    }

    pub fn bind(&mut self, name: &'s str, binding: Binding) {
        self.innermost().names.insert(name, binding);
    }

    pub fn lookup(&self, name: &str) -> Option<&Binding> {
        self.outwards().find_map(|scope| scope.names.get(name))
    }

    pub fn lookup_in_file(&self, name: &str) -> Option<&Binding> {
        self.file.names.get(name)
    }

    pub fn bind_tag(&mut self, tag: &'s str, ty: Type) {
        self.innermost().tags.insert(tag, ty);
    }

    pub fn lookup_tag(&self, tag: &str) -> Option<&Type> {
        self.outwards().find_map(|scope| scope.tags.get(tag))
    }

    pub fn lookup_innermost_tag(&self, tag: &str) -> Option<&Type> {
        self.blocks.last().unwrap_or(&self.file).tags.get(tag)
    }
}
