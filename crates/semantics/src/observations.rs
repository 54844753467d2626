//! What a machine has met on its way, for its engine to read.

use std::cell::Cell;
use std::collections::BTreeSet;

use apoet_ir::AssumptionKind;
use apoet_program::Code;
use fixedbitset::FixedBitSet;

use crate::alarm::Alarm;

/// Everything here only grows, unless the engine takes it.
pub struct Observations<'p> {
    /// Failures, and executions that were not followed.
    pub alarms: Vec<Alarm>,
    /// Each with its message.
    pub assumptions: BTreeSet<(AssumptionKind, String)>,
    /// Functions without a body or a model that were called.
    pub unknown_functions: BTreeSet<&'p str>,
    /// Operations that were run.
    pub reached: FixedBitSet,
    /// The user's operations at which a failure whose check is off has ended a path.
    pub dead_ends: FixedBitSet,

    /// The machine was told to stop within a stretch or an action.
    pub interrupted: bool,
    /// An atomic weaker than acquire or release has run beside other threads, or a `trylock` has failed.
    pub met_unordered_atomic: bool,
    /// A pointer to a freed block has been compared with one to another block on the heap.
    pub has_compared_freed: Cell<bool>,
    /// The assumption on the library's memory has been made, so its message need not be built again.
    pub uses_library_memory: bool,
    /// Alarms and assumptions are dropped, as a later run will make those that count.
    pub is_muted: bool,
}

impl Observations<'_> {
    pub(crate) fn new(code: &Code) -> Self {
        Self {
            alarms: Vec::new(),
            assumptions: BTreeSet::new(),
            unknown_functions: BTreeSet::new(),
            reached: FixedBitSet::with_capacity(code.ops.len()),
            dead_ends: FixedBitSet::with_capacity(code.ops.len()),

            interrupted: false,
            met_unordered_atomic: false,
            has_compared_freed: Cell::new(false),
            uses_library_memory: false,
            is_muted: false,
        }
    }

    /// Lists an assumption in the report.
    pub fn assume(&mut self, kind: AssumptionKind, message: impl Into<String>) {
        if !self.is_muted {
            self.assumptions.insert((kind, message.into()));
        }
    }
}
