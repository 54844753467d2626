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
    /// What declarations ask for their variables, apart from the types.
    alignments: FxHashMap<&'s str, u64>,
}

#[derive(Default)]
pub struct Scopes<'s> {
    file: Scope<'s>,
    /// Each with its depth. Those that declare nothing are left out, as a chain of `else if` opens many.
    blocks: Vec<(usize, Scope<'s>)>,
    depth: usize,
}

impl<'s> Scopes<'s> {
    pub fn push(&mut self) {
        self.depth += 1;
    }

    pub fn pop(&mut self) {
        if self.current_block().is_some() {
            self.blocks.pop();
        }
        self.depth -= 1;
    }

    pub fn is_file_scope(&self) -> bool {
        self.depth == 0
    }

    fn current_block(&self) -> Option<&Scope<'s>> {
        self.blocks.last().filter(|(depth, _)| *depth == self.depth).map(|(_, scope)| scope)
    }

    fn innermost(&mut self) -> &mut Scope<'s> {
        if !self.is_file_scope() && self.current_block().is_none() {
            self.blocks.push((self.depth, Scope::default()));
        }
        self.blocks.last_mut().map_or(&mut self.file, |(_, scope)| scope)
    }

    fn outwards(&self) -> impl Iterator<Item = &Scope<'s>> {
        self.blocks.iter().rev().map(|(_, scope)| scope).chain([&self.file])
    }

    pub fn align(&mut self, name: &'s str, bytes: u64) {
        self.innermost().alignments.insert(name, bytes);
    }

    pub fn alignment(&self, name: &str) -> Option<u64> {
        self.outwards().find(|scope| scope.names.contains_key(name))?.alignments.get(name).copied()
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
        if self.is_file_scope() { &self.file } else { self.current_block()? }.tags.get(tag)
    }
}
