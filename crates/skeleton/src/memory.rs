//! Values that are constant along a path, and the memory that holds them.

use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;

use apoet_ir::{FunctionId, GlobalId, LocalId};

use crate::event::ThreadId;

/// A chain of calls in one thread.
pub type Context = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Object {
    /// With the thread, if each has a copy.
    Global(GlobalId, Option<ThreadId>),
    Local(Context, FunctionId, LocalId),
    /// The allocation with this number, among those of one call.
    Heap(Context, u32),
    /// How many allocations a call has made.
    Allocations(Context),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Address {
    pub object: Object,
    pub offset: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Value {
    Unknown,
    NotZero,
    /// Also the null pointer.
    Int(i128),
    Pointer(Address),
    /// An address plus some multiple of a stride.
    Element(Address, i64),
    Function(FunctionId),
    Thread(ThreadId),
}

impl Value {
    pub fn truth(self) -> Option<bool> {
        (self != Self::Unknown).then_some(self != Self::Int(0))
    }

    pub fn object(self) -> Option<Object> {
        match self {
            Self::Pointer(address) | Self::Element(address, _) => Some(address.object),
            _ => None,
        }
    }
}

/// All the bytes of any object.
pub const WHOLE: Range<i64> = i64::MIN..i64::MAX;

pub fn overlap(one: &Range<i64>, other: &Range<i64>) -> bool {
    one.start < other.end && other.start < one.end
}

/// The content of one object.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Block {
    /// By their first byte, each with its end. They do not overlap.
    cells: BTreeMap<i64, (i64, Value)>,
    /// Whether the bytes outside of the cells are zero, or else unknown.
    pub is_zeroed: bool,
}

impl Block {
    pub fn zeroed() -> Self {
        Self { is_zeroed: true, ..Self::default() }
    }

    /// The cells that overlap `bytes`, last first.
    pub fn cells_in(&self, bytes: Range<i64>) -> impl Iterator<Item = (Range<i64>, Value)> {
        let cells = self.cells.range(..bytes.end).rev().map(|(&start, &(end, value))| (start..end, value));
        cells.take_while(move |(cell, _)| cell.end > bytes.start)
    }

    pub fn read(&self, bytes: Range<i64>) -> Value {
        match self.cells_in(bytes.clone()).next() {
            Some((cell, value)) if cell == bytes => value,
            Some((cell, Value::Int(0))) if cell.start <= bytes.start && bytes.end <= cell.end => {
                Value::Int(0)
            }
            None if self.is_zeroed => Value::Int(0),
            _ => Value::Unknown,
        }
    }

    pub fn write(&mut self, bytes: Range<i64>, value: Value) {
        if bytes == WHOLE {
            *self = Self::default();
            return;
        }
        for (cell, old) in self.cells_in(bytes.clone()).collect::<Vec<_>>() {
            self.cells.remove(&cell.start);
            let rest = if old == Value::Int(0) { old } else { Value::Unknown };
            self.insert(cell.start..bytes.start, rest);
            self.insert(bytes.end..cell.end, rest);
        }
        self.insert(bytes, value);
    }

    fn insert(&mut self, bytes: Range<i64>, value: Value) {
        if !bytes.is_empty() && value != if self.is_zeroed { Value::Int(0) } else { Value::Unknown } {
            self.cells.insert(bytes.start, (bytes.end, value));
        }
    }

    /// The bytes that have to be forgotten to make two blocks equal.
    pub fn differences(&self, other: &Self) -> Vec<Range<i64>> {
        if self.is_zeroed != other.is_zeroed {
            return vec![WHOLE];
        }
        let cells = self.cells.iter().chain(&other.cells);
        let differing = cells.filter(|(start, _)| self.cells.get(start) != other.cells.get(start));
        differing.map(|(&start, &(end, _))| start..end).collect()
    }
}

/// The objects that have been written. Any other has its initial content.
pub type Memory = BTreeMap<Object, Rc<Block>>;
