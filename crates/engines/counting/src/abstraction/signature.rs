//! Which states an engine keeps apart, and which it merges.
//!
//! Every register and cell starts as a *flag*, whose values keep states apart. One that has shown
//! too many values becomes *data*, of which only a class counts, such as the sign. Any choice is sound.

use std::hash::{BuildHasher, Hash};

use apoet_domains::{Domain, IntDomain};
use apoet_events::Thread;
use apoet_program::Pc;
use apoet_semantics::{Birth, Block, BlockId, Control, Fill, Memory, ThreadState, Value};
use apoet_trie::scramble;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::Machine;
use super::member::{Member, Shared, pinned_words};
use crate::params::Params;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Grain {
    /// How many values a flag may have.
    pub values: usize,
    /// The same for a register that arithmetic assigns, such as the counter of a loop.
    pub counter_values: usize,
    /// The numbers at which a new class of data starts. Data of different classes keep states apart.
    pub steps: &'static [i128],
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Holder {
    Slot(Pc, usize),
    Cell(BlockId, u64),
}

pub struct Signatures {
    grain: Grain,
    /// The hashes of the values that each has had, up to one too many.
    values: FxHashMap<Holder, SmallVec<[u64; 4]>>,
    /// Where the cells of each block start, up to one too many.
    cells: FxHashMap<BlockId, FxHashSet<u64>>,
    /// The signatures of blocks, by their digests.
    known: FxHashMap<(BlockId, u64), u64>,
    pin_count: usize,
    shapes: FxHashMap<(Thread, Control, u64, Words), u32>,
    has_changed: bool,
}

/// The pinned words of a member's own blocks.
type Words = Vec<(BlockId, Option<i128>)>;

fn hash(value: impl Hash) -> u64 {
    scramble(FxBuildHasher.hash_one(value))
}

/// The first and the last class that the value's numbers may be in, and whether it may be an address.
fn classes<D: Domain>(value: &Value<D>, steps: &[i128]) -> (Option<[usize; 2]>, bool) {
    let bounds = match value {
        Value::Int(int) => Some(int.bounds()),
        Value::Mixed(mixed) => mixed.number.as_ref().map(IntDomain::bounds),
        Value::Pointer(..) => None,
        Value::Unset | Value::Float(_) | Value::Pair(_) | Value::Opaque => Some((i128::MIN, i128::MAX)),
    };
    let class = |number| steps.partition_point(|&step| step <= number);
    (bounds.map(|(low, high)| [class(low), class(high)]), value.may_be_address())
}

impl Signatures {
    pub fn new(grain: Grain) -> Self {
        let (values, cells, known, shapes) = Default::default();
        Self { grain, values, cells, known, pin_count: 0, shapes, has_changed: false }
    }

    /// Whether a flag has become data since this was last asked, so that older states are too many.
    pub fn take_change(&mut self) -> bool {
        std::mem::take(&mut self.has_changed)
    }

    /// States with one signature are worth merging.
    pub fn of_state<D: Domain>(&mut self, machine: &Machine<D>, Shared { state, .. }: &Shared<D>) -> u64 {
        let mut sum = self.of_memory(machine, &state.memory);
        state.threads.for_each(|id, thread| {
            sum = sum.wrapping_add(hash((id, &thread.control, self.of_slots(machine, thread))));
        });
        sum
    }

    /// Members with one shape can be merged, and are worth it.
    pub fn shape_of<D: Domain>(&mut self, machine: &Machine<D>, member: &Member<D>) -> u32 {
        let data = self.of_slots(machine, &member.me).wrapping_add(self.of_memory(machine, &member.own));
        let mut words = Words::new();
        member.own.for_each(|id, block| {
            words.extend(pinned_words(machine, id, block).map(|(_, word)| (id, word.as_constant())));
        });
        let next = self.shapes.len() as u32;
        *self.shapes.entry((member.kind, member.me.control.clone(), data, words)).or_insert(next)
    }

    fn of_slots<D: Domain>(&mut self, machine: &Machine<D>, thread: &ThreadState<D>) -> u64 {
        let mut sum = 0u64;
        for frame in &thread.control.frames {
            for (index, role) in machine.code.function_at(frame.pc).slots.roles.iter().enumerate() {
                let slot = frame.first_slot as usize + index;
                if thread.slots[slot] != Value::Unset {
                    let limit = if role.counts { self.grain.counter_values } else { self.grain.values };
                    let part = self.of_value(Holder::Slot(frame.pc, index), &thread.slots[slot], limit);
                    sum = sum.wrapping_add(part.wrapping_mul(slot as u64 * 2 + 1));
                }
            }
        }
        sum
    }

    fn of_value<D: Domain>(&mut self, holder: Holder, value: &Value<D>, limit: usize) -> u64 {
        let seen = self.values.entry(holder).or_default();
        if limit > 0 && seen.len() <= limit {
            let exact = hash((holder, value));
            if !seen.contains(&exact) {
                seen.push(exact);
            }
            if seen.len() <= limit {
                return exact;
            }
            self.note_change();
        }
        let is_indifferent = self.grain.steps.is_empty() && !value.may_be_address();
        if is_indifferent { 0 } else { hash((holder, classes(value, self.grain.steps))) }
    }

    fn note_change(&mut self) {
        self.has_changed = true;
        self.known.clear();
    }

    fn of_memory<D: Domain>(&mut self, machine: &Machine<D>, memory: &Memory<D>) -> u64 {
        let pin_count = machine.mode.pin_count;
        if std::mem::replace(&mut self.pin_count, pin_count) != pin_count {
            self.note_change();
        }
        let mut sum = 0u64;
        memory.for_each(|id, block| {
            if machine.is_read_only(id) {
                return;
            }
            let key = (id, block.digest.of(block));
            let part = self.known.get(&key).copied().unwrap_or_else(|| {
                let part = self.of_block(machine, id, block);
                self.known.insert(key, part);
                part
            });
            sum = sum.wrapping_add(part);
        });
        sum
    }

    fn of_block<D: Domain>(&mut self, machine: &Machine<D>, id: BlockId, block: &Block<D>) -> u64 {
        let locks = pinned_words(machine, id, block).map(hash).fold(0, u64::wrapping_add);
        let mut sum = hash((id, block.life, locks));
        let mut flags = Vec::new();
        let seen = self.cells.entry(id).or_default();
        let is_irrelevant = machine.code.is_irrelevant.get(id.0 as usize) == Some(&true);
        let most_cells = Params::FLAGS_IN_A_BLOCK + 2 * self.grain.values;
        if seen.len() > most_cells || is_irrelevant {
            return sum;
        }
        // The handles of members all look the same.
        let is_handle = |value: &Value<D>| {
            value.blocks().any(|target| {
                matches!(machine.names.birth(target), Some(Birth::ThreadRecord(_)))
                    && machine.names.is_summary(target)
            })
        };
        for (bits, fill) in block.contents.runs() {
            if let Fill::Cells { width, value } = fill
                && !is_handle(value)
            {
                let starts = bits.step_by(usize::from(*width)).take(most_cells + 1);
                flags.extend(starts.map(|bit| (bit, value)));
            }
        }
        seen.extend(flags.iter().map(|&(bit, _)| bit));
        if seen.len() > most_cells {
            self.note_change();
            return sum;
        }
        for (bit, value) in flags {
            sum = sum.wrapping_add(self.of_value(Holder::Cell(id, bit), value, self.grain.values));
        }
        sum
    }
}
