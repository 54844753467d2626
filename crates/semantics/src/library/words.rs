//! Locks, their like and the records of threads, as rows of words in ordinary memory.

use std::hash::BuildHasher;

use apoet_domains::{Domain, IntType};
use apoet_ir::Scalar;
use rustc_hash::FxBuildHasher;

use crate::machine::{Machine, Step};
use crate::mode::{Holders, Mode};
use crate::names::BlockId;
use crate::state::Hold;
use crate::value::Value;

/// A synchronisation object, which is a row of 32-bit words.
#[derive(Clone, Copy)]
pub(super) struct Object {
    pub block: BlockId,
    pub offset: u64,
}

impl Object {
    pub(crate) fn start_of(block: BlockId) -> Self {
        Self { block, offset: 0 }
    }

    pub fn place(self) -> (BlockId, u64) {
        (self.block, self.offset)
    }

    pub(crate) fn hold(self, shared: bool) -> Hold {
        Hold { block: self.block, offset: self.offset, shared }
    }
}

impl<D: Domain, M: Mode<D>> Machine<'_, D, M> {
    pub(super) fn word(&self, object: Object, index: u64) -> Value<D> {
        let (field, _) = self.field(Scalar::Int(IntType::I32), None);
        let block = self.path.state.memory.get(object.block);
        block.map_or(Value::Opaque, |block| block.contents.read(object.offset * 8 + index * 32, field))
    }

    pub(super) fn set_word(&mut self, object: Object, index: u64, value: i128) {
        M::Holders::see_word(self, object.block, object.offset * 8 + index * 32);
        self.path.synchronized =
            FxBuildHasher.hash_one((self.path.synchronized, object.block, object.offset, index, value));
        self.store_word(object, index, Value::int(IntType::I32, IntType::I32.wrap(value)));
    }

    pub(super) fn store_word(&mut self, object: Object, index: u64, value: Value<D>) {
        self.path.forget_block(object.block);
        if let Some(block) = self.path.state.memory.get_mut(object.block) {
            block.contents.write(object.offset * 8 + index * 32, 32, value);
        }
    }

    /// Whether a word is `expected` on this path.
    pub(super) fn is_equal(&mut self, word: &Value<D>, expected: i128) -> Step<bool> {
        let ty = Scalar::Int(IntType::I32);
        match self.compare(apoet_ir::Comparison::Eq, ty, word, &Value::int(IntType::I32, expected)) {
            Some(is_equal) => Ok(is_equal),
            None => Ok(self.split(2)? == 0),
        }
    }
}
