//! How registers and global integers compare, from one turn to the next.
//!
//! A symbol of a relational domain has one value, but a group of members has one for each. So symbols
//! last for one turn only, and what outlives it is whether one number is below, at or above another.
//! When a turn changes a cell, the orderings of all other threads follow the direction of that change.

use apoet_domains::{Comparison, Domain, IntDomain, IntType};
use apoet_events::Thread;
use apoet_ir::{Scalar, ShapeKind};
use apoet_program::Code;
use apoet_semantics::{BlockId, Field, Memory, Path, Value};

use super::Machine;
use super::seams::Joined;
use crate::params::Params;

/// A set of the ways in which two numbers can compare.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Order(u8);

impl Order {
    const BELOW: Self = Self(1);
    const SAME: Self = Self(2);
    const ABOVE: Self = Self(4);
    const ANY: Self = Self(7);
    const RELATIONS: [(Self, Comparison); 6] = [
        (Self::BELOW, Comparison::Lt),
        (Self::SAME, Comparison::Eq),
        (Self::ABOVE, Comparison::Gt),
        (Self(3), Comparison::Le),
        (Self(5), Comparison::Ne),
        (Self(6), Comparison::Ge),
    ];

    fn of<I: IntDomain>(left: &I, right: &I) -> Self {
        let possible = Self::RELATIONS[..3]
            .iter()
            .filter(|(_, relation)| left.ty() != right.ty() || left.compare(*relation, right) != Some(false));
        Self(possible.map(|(order, _)| order.0).sum())
    }

    fn relation(self) -> Option<Comparison> {
        Self::RELATIONS.iter().find(|(order, _)| *order == self).map(|(_, relation)| *relation)
    }

    fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    fn swapped(self) -> Self {
        Self(self.0 & Self::SAME.0 | self.0 >> 2 | (self.0 & 1) << 2)
    }

    /// Of `a` and `c`, if `self` is that of `a` and `b`, and `next` that of `b` and `c`.
    fn then(self, next: Self) -> Self {
        let turns = |one: Self, other: Self| one.meets(Self::BELOW) && other.meets(Self::ABOVE);
        if turns(self, next) || turns(next, self) {
            return Self::ANY;
        }
        Self((self.0 | next.0) & !Self::SAME.0 | self.0 & next.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Place {
    Cell(BlockId),
    Slot(Thread, usize),
}

/// Sorted, and so is each pair. A pair that is absent may compare in any way.
#[derive(Clone, Debug, Default)]
pub(super) struct Orderings(Vec<([Place; 2], Order)>);

/// How the old values of cells compare with those after a turn, for each that may have changed.
#[derive(Default)]
pub struct Changes(Vec<(Place, Order)>);

impl Orderings {
    fn get(&self, pair: &[Place; 2]) -> Order {
        self.0.binary_search_by_key(pair, |(pair, _)| *pair).map_or(Order::ANY, |index| self.0[index].1)
    }

    pub fn leq(&self, other: &Self) -> bool {
        other.0.iter().all(|(pair, order)| self.get(pair).0 & !order.0 == 0)
    }

    pub fn join_with(&mut self, other: &Self) {
        self.0.iter_mut().for_each(|(pair, order)| order.0 |= other.get(pair).0);
        self.0.retain(|(_, order)| *order != Order::ANY);
    }

    /// The orderings of threads that have not moved, unless the changes leave them as they are.
    pub fn after(&self, Changes(changes): &Changes) -> Option<Self> {
        let change =
            |place| changes.iter().find(|(cell, _)| *cell == place).map_or(Order::SAME, |(_, order)| *order);
        let updated = |&(pair, order): &([Place; 2], Order)| {
            (pair, change(pair[0]).swapped().then(order).then(change(pair[1])))
        };
        self.0
            .iter()
            .any(|ordering| updated(ordering) != *ordering)
            .then(|| Self(self.0.iter().map(updated).filter(|(_, order)| *order != Order::ANY).collect()))
    }

    /// Takes the orderings of cells to cells, and those of `thread`, from `newer`.
    pub fn replace(&mut self, thread: Thread, newer: impl IntoIterator<Item = Self>) {
        self.0.retain(|(pair, _)| matches!(pair[1], Place::Slot(owner, _) if owner != thread));
        self.0.extend(newer.into_iter().flat_map(|orderings| orderings.0));
        self.0.sort_unstable_by_key(|(pair, _)| *pair);
    }
}

fn type_of(code: &Code, global: BlockId) -> Option<IntType> {
    match code.program.shapes[code.program.globals[global.0 as usize].shape.index()].kind {
        ShapeKind::Scalar(Scalar::Int(ty)) if ty != IntType::BOOL => Some(ty),
        _ => None,
    }
}

/// The integer globals that can decide something.
pub(super) fn ordered_cells(code: &Code) -> Vec<BlockId> {
    let globals = (0..).map(BlockId).zip(&code.program.globals).zip(&code.is_irrelevant);
    let cells = globals.filter(|&((id, global), &is_irrelevant)| {
        !is_irrelevant && !global.read_only && !global.thread_local && type_of(code, id).is_some()
    });
    cells.map(|((id, _), _)| id).take(Params::MAX_CELLS).collect()
}

/// Passes between orderings and the numbers of a turn.
pub(super) struct Binder<'a> {
    code: &'a Code<'a>,
    cells: &'a [BlockId],
    /// Whose turn it is.
    thread: Thread,
}

impl<'a> Binder<'a> {
    pub fn of<D: Domain>(machine: &'a Machine<D>) -> Self {
        Self { code: machine.code, cells: &machine.mode.ordered_cells, thread: machine.thread }
    }

    fn cells(&self) -> impl Iterator<Item = Place> {
        self.cells.iter().copied().map(Place::Cell)
    }

    fn number_at<D: Domain>(&self, place: Place, memory: &Memory<D>, slots: &[Value<D>]) -> Option<D::Int> {
        let value = match place {
            Place::Cell(block) => memory
                .get(block)?
                .contents
                .read(0, Field::of(Scalar::Int(type_of(self.code, block)?), self.code.program.data_model)),
            Place::Slot(_, slot) => slots.get(slot)?.clone(),
        };
        if let Value::Int(number) = value { Some(number) } else { None }
    }

    /// Gives the number at a place a symbol, if it needs one.
    fn named_at<D: Domain>(&self, place: Place, path: &mut Path<D, Joined>) -> Option<D::Int> {
        let mut value = Value::<D>::Int(self.number_at(place, &path.state.memory, &path.me.slots)?);
        let is_new = value.name();
        let Value::Int(number) = value else { return None };
        if is_new {
            set(place, path, number.clone());
        }
        Some(number)
    }

    /// Names the cells, and tells the domain of the running thread's orderings. `None` if they cannot hold,
    /// so that no such thread exists. The numbers in the cells are copied to slots below the first
    /// frame, where guards narrow them too.
    pub(super) fn bind<D: Domain>(&self, path: &mut Path<D, Joined>, all: [&Orderings; 2]) -> Option<()> {
        let is_here = |place: &Place| !matches!(place, Place::Slot(owner, _) if *owner != self.thread);
        for (pair, order) in
            all.into_iter().flat_map(|orderings| &orderings.0).filter(|(pair, _)| pair.iter().all(is_here))
        {
            let [Some(left), Some(right)] = pair.map(|place| self.named_at(place, path)) else { continue };
            let Some(relation) = order.relation().filter(|_| left.ty() == right.ty()) else { continue };
            if left.compare(relation, &right) != Some(true) {
                let (left, right) = left.assume(relation, &right)?;
                set(pair[0], path, left);
                set(pair[1], path, right);
            }
        }
        let old = self.cells().map(|cell| self.named_at(cell, path).map_or(Value::Unset, Value::Int));
        let old: Vec<Value<D>> = old.collect();
        path.me.control.frames.iter_mut().for_each(|frame| frame.first_slot += old.len() as u32);
        path.me.slots.splice(..0, old);
        Some(())
    }

    /// Takes out the slots that [`Self::bind`] has added. `is_written` tells the blocks that the turn
    /// may have changed.
    pub(super) fn unbind<D: Domain>(
        &self,
        path: &mut Path<D, Joined>,
        is_written: impl Fn(BlockId) -> bool,
    ) -> Changes {
        let count = self.cells().count();
        let mut changes = Vec::new();
        for (index, cell) in self.cells().enumerate() {
            if matches!(cell, Place::Cell(block) if is_written(block)) {
                let old = self.number_at(Place::Slot(self.thread, index), &path.state.memory, &path.me.slots);
                let both = old.zip(self.number_at(cell, &path.state.memory, &[]));
                changes.push((cell, both.map_or(Order::ANY, |(old, new)| Order::of(&old, &new))));
            }
        }
        // A thread with an identity loses all its slots when it ends.
        path.me.slots.drain(..count.min(path.me.slots.len()));
        path.me.control.frames.iter_mut().for_each(|frame| frame.first_slot -= count as u32);
        Changes(changes)
    }

    /// Those of a thread's registers to the cells and to each other.
    pub(super) fn of_thread<D: Domain>(
        &self,
        thread: Thread,
        memory: &Memory<D>,
        slots: &[Value<D>],
    ) -> Orderings {
        let numbers = (0..slots.len()).rev().filter(|&slot| matches!(slots[slot], Value::Int(_)));
        let places =
            self.cells().chain(numbers.take(Params::MAX_SLOTS).map(|slot| Place::Slot(thread, slot)));
        let mut orderings = self.among(places, memory, slots);
        orderings.0.retain(|(pair, _)| matches!(pair[1], Place::Slot(..)));
        orderings
    }

    pub(super) fn of_cells<D: Domain>(&self, memory: &Memory<D>) -> Orderings {
        self.among(self.cells(), memory, &[])
    }

    fn among<D: Domain>(
        &self,
        places: impl Iterator<Item = Place>,
        memory: &Memory<D>,
        slots: &[Value<D>],
    ) -> Orderings {
        let mut numbers: Vec<_> =
            places.filter_map(|place| Some((place, self.number_at(place, memory, slots)?))).collect();
        numbers.sort_unstable_by_key(|(place, _)| *place);
        let mut orderings = Vec::new();
        for (index, (first, left)) in numbers.iter().enumerate() {
            let orders = numbers[index + 1..]
                .iter()
                .map(|(second, right)| ([*first, *second], Order::of(left, right)));
            orderings.extend(orders.filter(|(_, order)| order.relation().is_some()));
        }
        Orderings(orderings)
    }
}

fn set<D: Domain>(place: Place, path: &mut Path<D, Joined>, number: D::Int) {
    match place {
        Place::Cell(block) => {
            let block = path.state.memory.get_mut(block);
            block
                .into_iter()
                .for_each(|block| block.contents.write(0, number.ty().bits, Value::Int(number.clone())));
        }
        Place::Slot(_, slot) => path.me.slots[slot] = Value::Int(number),
    }
}

#[cfg(test)]
mod tests {
    use super::Order;

    fn order(left: i32, right: i32) -> Order {
        [Order::BELOW, Order::SAME, Order::ABOVE][((left - right).signum() + 1) as usize]
    }

    #[test]
    fn composing_orders_is_exact() {
        let triples = || (0..27).map(|index| (index % 3, index / 3 % 3, index / 9));
        for (first, second) in
            (1..8).flat_map(|first| (1..8).map(move |second| (Order(first), Order(second))))
        {
            let fitting =
                triples().filter(|&(a, b, c)| first.meets(order(a, b)) && second.meets(order(b, c)));
            assert_eq!(first.then(second), Order(fitting.fold(0, |all, (a, _, c)| all | order(a, c).0)));
            assert_eq!(first.then(second).swapped(), second.swapped().then(first.swapped()));
        }
    }
}
