//! The places of a state that hold numbers, so that two states can be read side by side.

use std::rc::Rc;

use apoet_domains::{Domain, IntDomain, IntType};
use apoet_events::Thread;
use apoet_ir::Scalar;

use crate::memory::{Block, Field, Fill, Life, Offsets};
use crate::names::BlockId;
use crate::params::SHORT_RUN;
use crate::state::State;
use crate::state::path::{Facts, Path};
use crate::value::{Value, typed};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Site {
    Slot(Thread, usize),
    Cells { block: BlockId, bit: u64, width: u8, count: u64 },
    Size(BlockId),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Place {
    pub site: Site,
    ty: IntType,
    /// The number is an offset into this block.
    target: Option<BlockId>,
    /// It holds one number in each execution, so a symbol can stand for that.
    pub is_single: bool,
}

impl Place {
    /// What another state has at this place, if that is a number of the same kind.
    pub fn get<D: Domain>(&self, state: &State<D>) -> Option<D::Int> {
        let value = match self.site {
            Site::Slot(thread, slot) => state.thread(thread)?.slots.get(slot)?.clone(),
            Site::Size(block) => Value::Int(state.memory.get(block)?.size.clone()),
            Site::Cells { block, bit, width, count } => {
                let block = state.memory.get(block).filter(|block| block.life != Life::Ended)?;
                let ty = if self.target.is_some() { Scalar::Pointer } else { Scalar::Int(self.ty) };
                let step = u64::from(width / 8).max(1);
                let offsets = Offsets { first: 0, last: (count - 1) * step, step };
                block.contents.read_any(offsets, bit, Field { width, ty, address_bits: 0 })
            }
        };
        match (&value, self.target) {
            (Value::Int(int), None) => Some(typed(int, self.ty)),
            (Value::Unset, None) => Some(D::Int::any(self.ty)),
            (Value::Pointer(block, offset), Some(target)) if *block == target => Some(offset.clone()),
            _ => None,
        }
    }

    pub fn set<D: Domain>(&self, state: &mut State<D>, int: D::Int) {
        let value = |int| match self.target {
            Some(block) => Value::Pointer(block, int),
            None => Value::Int(int),
        };
        match self.site {
            Site::Slot(thread, slot) => {
                if let Some(thread) = state.threads.slot(thread).as_mut().map(Rc::make_mut) {
                    (thread.slots[slot], thread.digest) = (value(int), Default::default());
                }
            }
            Site::Size(block) => {
                if let Some(block) = state.memory.get_mut(block) {
                    block.size = int;
                }
            }
            Site::Cells { block, bit, width, count } => {
                if let Some(block) = state.memory.get_mut(block) {
                    block.contents.fill(bit..bit + count * u64::from(width), Fill::cells(width, value(int)));
                }
            }
        }
    }
}

/// Takes each number with its place, or with none if it cannot be set on its own.
pub(super) type Visitor<'a, I> = dyn FnMut(Option<Place>, &I) + 'a;

fn visit_value<D: Domain>(
    site: Option<Site>,
    is_single: bool,
    value: &Value<D>,
    visit: &mut Visitor<D::Int>,
) {
    if let Value::Mixed(mixed) = value {
        let numbers = mixed.number.iter().chain(mixed.targets.iter().map(|(_, offset)| offset));
        numbers.for_each(|number| visit(None, number));
    } else if let Some(number) = value.related() {
        visit(
            site.map(|site| Place { site, ty: number.ty(), target: value.blocks().next(), is_single }),
            number,
        );
    }
}

pub(super) fn visit_slots<D: Domain>(thread: Thread, slots: &[Value<D>], visit: &mut Visitor<D::Int>) {
    // The innermost frame matters most.
    for (slot, value) in slots.iter().enumerate().rev() {
        visit_value(Some(Site::Slot(thread, slot)), true, value, visit);
    }
}

pub(super) fn visit_block<D: Domain>(id: BlockId, block: &Block<D>, visit: &mut Visitor<D::Int>) {
    visit_value(Some(Site::Size(id)), false, &Value::<D>::Int(block.size.clone()), visit);
    for (bits, width, value) in block.contents.cells() {
        let cells = |bit, count| Site::Cells { block: id, bit, width, count };
        match (bits.end - bits.start) / u64::from(width) {
            ..=SHORT_RUN => bits
                .step_by(width.into())
                .for_each(|bit| visit_value(Some(cells(bit, 1)), block.is_one, value, visit)),
            count => {
                visit_value(width.is_multiple_of(8).then(|| cells(bits.start, count)), false, value, visit)
            }
        }
    }
}

/// The threads and blocks in which the two states may differ.
#[derive(Default)]
pub(super) struct Difference {
    threads: Vec<Thread>,
    blocks: Vec<BlockId>,
}

impl Difference {
    pub fn between<D: Domain>(left: &State<D>, right: &State<D>) -> Self {
        let mut threads = Vec::new();
        left.threads.all_differences(&right.threads, |thread, _, _| {
            threads.push(thread);
            true
        });
        Self { threads, blocks: left.memory.differing_blocks(&right.memory) }
    }

    pub(crate) fn visit<D: Domain>(&self, state: &State<D>, visit: &mut Visitor<D::Int>) {
        for &id in &self.threads {
            state.thread(id).into_iter().for_each(|thread| visit_slots(id, &thread.slots, visit));
        }
        for &id in &self.blocks {
            state.memory.get(id).into_iter().for_each(|block| visit_block(id, block, visit));
        }
    }
}

pub(super) fn visit_all<D: Domain>(state: &State<D>, visit: &mut Visitor<D::Int>) {
    state.threads.for_each(|id, thread| visit_slots(id, &thread.slots, visit));
    state.memory.for_each(|id, block| visit_block(id, block, visit));
}

impl<D: Domain, F: Facts> Path<D, F> {
    /// The memory, with the running thread as the only one.
    pub(super) fn own_part(&self) -> State<D> {
        let mut part = State { memory: self.state.memory.clone(), ..State::default() };
        *part.threads.slot(0) = Some(Rc::new(self.me.clone()));
        part
    }

    pub(super) fn set_own_part(&mut self, part: State<D>) {
        part.thread(0).into_iter().for_each(|me| self.me.slots.clone_from(&me.slots));
        self.state.memory = part.memory;
    }

    /// Visits the numbers that are not in [`Self::own_part`].
    pub(super) fn visit_rest(&self, visit: &mut Visitor<D::Int>) {
        let mut visit_loose = |value: &Value<D>| visit_value(None, false, value, visit);
        self.state.threads.for_each(|_, thread| thread.slots.iter().for_each(&mut visit_loose));
        self.arrays.iter().flat_map(|array| array.segments.elements()).for_each(&mut visit_loose);
        self.knowledge.learnt().iter().for_each(|known| visit(None, known));
    }
}
