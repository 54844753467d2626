//! Loads, stores, atomic operations and lifetimes.

use super::{Halt, Run, UNSPECIFIED};
use crate::answer::{Declined, Fault};
use crate::ast::{FIELDS, Order, VIEWS};
use crate::enumerate::code::{ELEMENT_SHIFT, INDETERMINATE, VIEW_SHIFT, address_of, block_of};
use crate::enumerate::history::MOST_CELLS;
use crate::enumerate::state::{Access, Block};
use crate::integer::{Computed, Int, Operator};

/// Marks a local whose function has returned.
const ENDED: i64 = INDETERMINATE + 1;

#[derive(Clone, Copy)]
pub enum Home {
    Shared(usize),
    Private(usize),
}

/// A cell, or some of its bits.
#[derive(Clone, Copy)]
pub struct Cell {
    pub home: Home,
    shift: u32,
    bits: u32,
    is_signed: bool,
    bytes: u8,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Plain,
    Atomic(Order),
    /// By the library, to a lock or the like.
    Object,
}

impl Mode {
    pub fn of(order: Option<Order>) -> Self {
        order.map_or(Self::Plain, Self::Atomic)
    }
}

impl Cell {
    pub fn whole(home: Home) -> Self {
        Self { home, shift: 0, bits: 64, is_signed: true, bytes: u8::MAX }
    }

    fn viewed(home: Home, address: i64) -> Self {
        let Some(view) = ((address >> VIEW_SHIFT) as usize).checked_sub(1) else { return Self::whole(home) };
        let view = &VIEWS[view];
        let shift = view.shift + u32::from((address >> ELEMENT_SHIFT) as u8) * view.bits;
        let bytes = view.run.unwrap_or_else(|| u8::MAX >> (8 - view.bits / 8) << (shift / 8));
        Self { home, shift, bits: view.bits, is_signed: view.is_signed, bytes }
    }
}

impl Run<'_> {
    pub(super) fn locate(&self, address: i64) -> Option<Cell> {
        let offset = usize::try_from(address as i32).ok()?;
        let block = block_of(address)?;
        let home = match self.code.variables.get(block) {
            Some(extent) if offset >= extent.length => return None,
            Some(extent) if extent.is_thread_local => Home::Private(extent.start + offset),
            Some(extent) if extent.is_private => {
                Home::Private(self.thread.locals.len() - extent.start + offset)
            }
            Some(extent) if self.state.memory[extent.start] == ENDED => return None,
            Some(extent) => Home::Shared(extent.start + offset),
            None => {
                Home::Shared(self.state.heap[block - self.code.variables.len()].cells.clone()?.nth(offset)?)
            }
        };
        Some(Cell::viewed(home, address))
    }

    pub(super) fn pop_cell(&mut self) -> Result<Cell, Halt> {
        let address = self.pop();
        self.locate(address).ok_or_else(|| self.fail(Fault::InvalidAccess))
    }

    fn word(&mut self, cell: Cell) -> &mut i64 {
        match cell.home {
            Home::Private(index) => &mut self.thread.locals[index],
            Home::Shared(index) => &mut self.state.memory[index],
        }
    }

    fn touch(&mut self, cell: Cell, writes: bool, mode: Mode) {
        let Home::Shared(index) = cell.home else { return };
        let atomic = mode != Mode::Plain || self.in_section;
        let access = Access { cell: index, bytes: cell.bytes, writes, atomic, line: self.line };
        self.step.accesses.push(access);
        if !self.code.has_weak_orders {
            return;
        }
        let history = &mut self.state.history;
        if let (Mode::Atomic(order), false) = (mode, writes) {
            history.read(self.id, index, order);
        }
        // Only `free` can race with the use of a lock.
        if mode != Mode::Object || index >= self.code.memory.len() {
            let racing = history.record(self.id, access);
            self.step
                .unordered
                .extend(racing.iter().map(|&earlier| ([earlier, access], history.is_debatable)));
            history.is_debatable |= !racing.is_empty();
        }
        if let (Mode::Atomic(order), true) = (mode, writes) {
            history.write(self.id, index, order);
        }
    }

    /// The value, without an access.
    pub(super) fn peek(&mut self, cell: Cell) -> Result<i64, Halt> {
        let word = Some(*self.word(cell)).filter(|&word| word != INDETERMINATE).ok_or(UNSPECIFIED)?;
        let (top, spare) = (word << (64 - cell.shift - cell.bits), 64 - cell.bits);
        Ok(if cell.is_signed { top >> spare } else { (top as u64 >> spare) as i64 })
    }

    pub(super) fn load(&mut self, cell: Cell, mode: Mode) -> Result<i64, Halt> {
        self.touch(cell, false, mode);
        self.peek(cell)
    }

    pub(super) fn store(&mut self, cell: Cell, value: i64, mode: Mode) {
        match (cell.home, mode) {
            _ if !self.code.has_weak_orders => {}
            (Home::Shared(index), Mode::Atomic(order)) => {
                self.state.history.end_sequences(self.id, index, order)
            }
            (Home::Shared(index), Mode::Plain) => {
                self.state.history.end_sequences(self.id, index, Order::Relaxed)
            }
            _ => {}
        }
        self.modify(cell, value, mode);
    }

    fn modify(&mut self, cell: Cell, value: i64, mode: Mode) {
        self.touch(cell, true, mode);
        let (mask, word) = ((u64::MAX >> (64 - cell.bits) << cell.shift) as i64, self.word(cell));
        *word = *word & !mask | value << cell.shift & mask;
    }

    pub(super) fn update(&mut self, operator: Option<Operator>, ty: Int, order: Order) -> Result<(), Halt> {
        let (operand, cell) = (self.pop(), self.pop_cell()?);
        let old = self.load(cell, Mode::Atomic(order))?;
        match operator.map_or(Computed::Value(operand), |operator| operator.apply(ty, old, operand)) {
            Computed::Value(new) | Computed::Overflow(new) => self.modify(cell, new, Mode::Atomic(order)),
            Computed::DivisionByZero | Computed::Unspecified => return Err(UNSPECIFIED),
        }
        self.push(old);
        Ok(())
    }

    /// The second choice of a weak one is to fail.
    pub(super) fn compare_exchange(&mut self, [success, failure]: [Order; 2]) -> Result<(), Halt> {
        let (desired, expected, cell) = (self.pop(), self.pop_cell()?, self.pop_cell()?);
        let succeeds = self.peek(cell)? == self.load(expected, Mode::Plain)? && self.choice == 0;
        let found = self.load(cell, Mode::Atomic(if succeeds { success } else { failure }))?;
        if succeeds {
            self.modify(cell, desired, Mode::Atomic(success));
        } else {
            self.store(expected, found, Mode::Plain);
        }
        self.push(succeeds.into());
        Ok(())
    }

    /// Copies a record, or clears it.
    pub(super) fn assign_record(&mut self, copies: bool) -> Result<(), Halt> {
        let (source, target) = (copies.then(|| self.pop()), self.pop());
        for field in 0..FIELDS.len() as i64 {
            let (Some(to), Some(from)) =
                (self.locate(target + field), self.locate(source.unwrap_or(target) + field))
            else {
                return Err(UNSPECIFIED);
            };
            let value = if copies { self.load(from, Mode::Plain)? } else { 0 };
            self.store(to, value, Mode::Plain);
        }
        Ok(())
    }

    pub(super) fn allocate(&mut self, length: usize, zeroed: bool) -> Result<(), Halt> {
        let start = self.state.memory.len();
        if self.code.has_weak_orders && start + length > MOST_CELLS {
            return Err(Halt::Declined(Declined::TooLarge));
        }
        self.state.memory.resize(start + length, if zeroed { 0 } else { INDETERMINATE });
        self.push(address_of(self.code.variables.len() + self.state.heap.len()));
        self.state.heap.push(Block { cells: Some(start..start + length), line: self.line });
        Ok(())
    }

    pub(super) fn free(&mut self) -> Result<(), Halt> {
        let address = self.pop();
        if address == 0 {
            return Ok(());
        }
        let variables = self.code.variables.len();
        let block = (0..self.state.heap.len()).find(|block| address_of(variables + block) == address);
        let cells = block.and_then(|block| self.state.heap[block].cells.take());
        for cell in cells.ok_or_else(|| self.fail(Fault::InvalidAccess))? {
            self.store(Cell::whole(Home::Shared(cell)), 0, Mode::Plain);
        }
        Ok(())
    }

    pub(super) fn end_local(&mut self) -> Result<(), Halt> {
        self.pop_cell().map(|cell| self.store(cell, ENDED, Mode::Plain))
    }
}
