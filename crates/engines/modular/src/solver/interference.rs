//! The shared memory, and who has to run again when something grows.
//!
//! A block is *exposed* once a function without a body can reach it, or once a pointer to it has been
//! given up for having too many targets. It then holds anything, and [`BlockId::UNKNOWN`] may be it.

use std::collections::BTreeSet;

use apoet_domains::{Domain, IntDomain, Lattice, Thresholds};
use apoet_ir::{FunctionId, GlobalId};
use apoet_semantics::{BlockId, Contents, Field, Fill, MAX_BLOCK_SIZE, Merge, OFFSET, Offsets, Value};
use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::cells::{Cells, Growth, derived_from};
use super::status::Set;
use crate::params::Params;
use crate::summary::{KindId, Pieces};

/// Something other than a block that an evaluation can depend on.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Topic {
    Summary(u32),
    /// How threads of this kind can end, and whether they can be torn from their code.
    Exits(KindId),
    Jumps(KindId),
    Anywhere(KindId),
    ExposedFunctions,
    Invariant(BlockId, i64),
    Bound(GlobalId),
    Semaphores,
}

pub(super) struct SharedBlock<D: Domain> {
    pub size: D::Int,
    /// A global's initialiser, which may be a long table.
    pub initial: Option<Contents<D>>,
    pub cells: Cells<D>,
    pub is_read_only: bool,
    readers: Set<u32>,
    last_read: u32,
}

/// Keeps values small, and their growth finite.
pub(super) struct Restraint {
    pub max_targets: usize,
    /// Read-only globals without pointers. Many of them in one value become [`BlockId::LITERALS`].
    pub literals: FixedBitSet,
    pub thresholds: Thresholds,
    /// So many growths are joins, and so many more are widenings with thresholds.
    pub patience: (u32, u32),
    pub evaluation: u32,
    exposed: FixedBitSet,
    exposed_functions: Set<FunctionId>,
    to_expose: Vec<BlockId>,
}

pub(super) struct Interference<D: Domain> {
    blocks: Vec<Option<SharedBlock<D>>>,
    pub restraint: Restraint,

    /// What threads are started with, and end with.
    pub handed_over: FxHashSet<BlockId>,
    /// Globals that are written while threads run, or in a loop.
    pub unstable: FxHashSet<GlobalId>,
    listeners: FxHashMap<Topic, Set<u32>>,
    /// The context that is being evaluated.
    pub reader: u32,
    /// Contexts that have read something which has grown since.
    pub outdated: BTreeSet<u32>,
}

/// The few pseudo-blocks, which have the highest ids, come first.
fn index(block: BlockId) -> usize {
    block.0.wrapping_sub(BlockId::LITERALS.0) as usize
}

fn block_at(index: usize) -> BlockId {
    BlockId((index as u32).wrapping_add(BlockId::LITERALS.0))
}

impl Restraint {
    pub fn new(
        max_targets: usize,
        literals: FixedBitSet,
        thresholds: Thresholds,
        patience: (u32, u32),
    ) -> Self {
        let mut exposed = FixedBitSet::new();
        exposed.grow_and_insert(index(BlockId::UNKNOWN));
        Self {
            max_targets,
            literals,
            thresholds,
            patience,
            evaluation: 0,
            exposed,
            exposed_functions: Set::default(),
            to_expose: Vec::new(),
        }
    }

    /// A value that covers `value`, with few targets.
    pub fn limit<D: Domain>(&mut self, value: Value<D>) -> Value<D> {
        let Value::Mixed(mixed) = &value else { return value };
        if mixed.targets.len() == 1 {
            return value;
        }
        let has = |block| mixed.targets.iter().rev().take(4).any(|(target, _)| *target == block);
        let is_literal = |block: BlockId| self.literals.contains(block.0 as usize);
        let literals = value.blocks().filter(|&block| is_literal(block)).count();
        let folds_literals = literals > if has(BlockId::LITERALS) { 0 } else { Params::MAX_LITERALS };
        let is_data = |block: BlockId| block < BlockId::LITERALS && !is_literal(block);
        let is_exposed = |block: BlockId| match block.function() {
            Some(function) => self.exposed_functions.contains(function),
            None => is_data(block) && self.exposed.contains(index(block)),
        };
        // A table of functions is long, and costs less than as many blocks.
        let weight =
            |block: BlockId| if block.function().is_some() { 1 } else { Params::FUNCTIONS_FOR_A_BLOCK };
        let (all, exposed) =
            value.blocks().filter(|&block| is_data(block)).fold((0, 0), |(all, exposed), block| {
                (all + weight(block), exposed + if is_exposed(block) { weight(block) } else { 0 })
            });
        let most = self.max_targets.saturating_mul(Params::FUNCTIONS_FOR_A_BLOCK);
        let folds_exposed = exposed > 0 && (has(BlockId::UNKNOWN) || all > most);
        let gives_up = all - exposed > most;
        if !folds_literals && !folds_exposed && !gives_up {
            return value;
        }
        let mut cases = value.cases();
        if gives_up {
            self.to_expose.extend(value.blocks().filter(|&block| is_data(block)));
        }
        cases.targets.retain(|&mut (block, _)| {
            !(folds_literals && is_literal(block)
                || folds_exposed && is_exposed(block)
                || gives_up && is_data(block))
        });
        for (block, is_needed) in
            [(BlockId::LITERALS, folds_literals), (BlockId::UNKNOWN, folds_exposed || gives_up)]
        {
            if let (Err(at), true) =
                (cases.targets.binary_search_by_key(&block, |(known, _)| *known), is_needed)
            {
                cases.targets.insert(at, (block, D::Int::any(OFFSET)));
            }
        }
        cases.into_value().unwrap_or(value)
    }

    /// How something is to grow in this evaluation.
    pub fn merge(&self, growth: Growth) -> Merge<'_> {
        static NO_THRESHOLDS: std::sync::LazyLock<Thresholds> = std::sync::LazyLock::new(Thresholds::default);
        match growth.count {
            count if count < self.patience.0 || growth.last_evaluation == self.evaluation => Merge::Join,
            count if count < self.patience.0 + self.patience.1 => Merge::Widen(&self.thresholds),
            _ => Merge::Widen(&NO_THRESHOLDS),
        }
    }

    pub fn count(&self, growth: &mut Growth) {
        growth.count += u32::from(growth.last_evaluation != self.evaluation);
        growth.last_evaluation = self.evaluation;
    }

    /// Makes `old` cover `new`, and says whether it did not before.
    pub fn grow<D: Domain>(&mut self, old: &mut Value<D>, growth: &mut Growth, new: &Value<D>) -> bool {
        if new.leq(old) {
            return false;
        }
        let merged = self.merge(*growth).apply(old, new);
        let limited = self.limit(merged);
        let grew = limited != *old;
        if grew {
            self.count(growth);
            *old = limited;
        }
        grew
    }
}

impl<D: Domain> Interference<D> {
    pub fn new(restraint: Restraint) -> Self {
        let mut interference = Self {
            blocks: Vec::new(),
            restraint,

            handed_over: FxHashSet::default(),
            unstable: FxHashSet::default(),
            listeners: FxHashMap::default(),
            reader: 0,
            outdated: BTreeSet::new(),
        };
        let fills = [
            (BlockId::LITERALS, Fill::Arbitrary),
            (BlockId::UNKNOWN, Fill::Arbitrary),
            (BlockId::LIBRARY, Fill::Library),
        ];
        for (id, fill) in fills {
            let block = interference.declare(id, &D::Int::range(OFFSET, 0, MAX_BLOCK_SIZE.into()));
            block.is_read_only = id == BlockId::LITERALS;
            block.cells.fill(0, Pieces::LIMIT, &fill);
        }
        interference
    }

    pub fn listen(&mut self, topic: Topic) {
        self.listeners.entry(topic).or_default().insert(self.reader);
    }

    pub fn announce(&mut self, topic: Topic) {
        self.outdated.extend(self.listeners.get(&topic).into_iter().flat_map(Set::iter));
    }

    /// Makes a block exist, with at least the given sizes.
    pub fn declare(&mut self, id: BlockId, size: &D::Int) -> &mut SharedBlock<D> {
        let size = &size.plain();
        if self.blocks.len() <= index(id) {
            self.blocks.resize_with(index(id) + 1, || None);
        }
        let block = self.blocks[index(id)].get_or_insert_with(|| SharedBlock {
            size: size.clone(),
            initial: None,
            cells: Cells::default(),
            is_read_only: false,
            readers: Set::default(),
            last_read: 0,
        });
        if !size.leq(&block.size) {
            block.size = block.size.join(size);
            self.outdated.extend(block.readers.iter());
        }
        block
    }

    pub fn has(&self, id: BlockId) -> bool {
        id.function().is_none() && self.blocks.get(index(id)).is_some_and(Option::is_some)
    }

    /// The current context runs again if the block changes.
    #[inline]
    pub fn watch(&mut self, id: BlockId) -> Option<&SharedBlock<D>> {
        let block = self.blocks.get_mut(index(id))?.as_mut()?;
        if std::mem::replace(&mut block.last_read, self.restraint.evaluation) != self.restraint.evaluation {
            block.readers.insert(self.reader);
        }
        Some(block)
    }

    /// Whether the block holds anything.
    fn is_wild(&self, id: BlockId) -> bool {
        self.is_exposed(id) && self.blocks[index(id)].as_ref().is_some_and(|block| !block.is_read_only)
    }

    pub fn is_exposed(&self, id: BlockId) -> bool {
        self.restraint.exposed.contains(index(id))
    }

    pub fn exposed_functions(&self) -> Vec<FunctionId> {
        self.restraint.exposed_functions.iter().collect()
    }

    pub fn exposed(&self) -> impl Iterator<Item = BlockId> {
        self.restraint.exposed.ones().map(block_at)
    }

    pub fn read(&mut self, id: BlockId, offsets: Offsets, shift: u64, field: Field) -> Option<Value<D>> {
        let is_wild = self.is_wild(id);
        let block = self.watch(id)?;
        if is_wild {
            return Some(derived_from(&Value::anywhere_in(BlockId::UNKNOWN), field));
        }
        let initial = block.initial.as_ref().map(|contents| match contents.read_any(offsets, shift, field) {
            Value::Opaque => derived_from(&pointers_in(contents), field),
            value => value,
        });
        let written = block.cells.read(cell_places(offsets, shift, field.width), field);
        initial.into_iter().chain(written).reduce(|all, value| all.join(&value))
    }

    /// Adds what the bits `from` of a block may hold to `into`.
    pub fn gather(&mut self, id: BlockId, from: Pieces, into: &mut Cells<D>) {
        let is_wild = self.is_wild(id);
        let Some(block) = self.watch(id) else { return };
        let unknown = || Value::anywhere_in(BlockId::UNKNOWN);
        if is_wild {
            return into.gather(&Cells::of(&Contents::filled(Fill::Wild), unknown), from);
        }
        into.gather(&block.cells, from);
        if let Some(initial) = &block.initial {
            into.gather(&Cells::of(initial, unknown), from);
        }
    }

    pub fn write(&mut self, id: BlockId, places: Pieces, value: &Value<D>) {
        let value = self.restraint.limit(value.clone());
        self.change(id, value.blocks(), |cells, restraint| {
            cells.write(places, &value, &mut |old, growth, new| restraint.grow(old, growth, new))
        });
    }

    /// Adds `source` at each start of `to`.
    pub fn scatter(&mut self, id: BlockId, source: &Cells<D>, to: Pieces) {
        self.change(id, source.cells.iter().flat_map(|cell| cell.value.blocks()), |cells, restraint| {
            cells.scatter(source, to, &mut |old, growth, new| restraint.grow(old, growth, new))
        });
    }

    fn change(
        &mut self,
        id: BlockId,
        stored: impl Iterator<Item = BlockId>,
        apply: impl FnOnce(&mut Cells<D>, &mut Restraint) -> bool,
    ) {
        if self.is_wild(id) {
            self.restraint.to_expose.extend(stored);
        } else if let Some(Some(block)) = self.blocks.get_mut(index(id))
            && apply(&mut block.cells, &mut self.restraint)
        {
            self.outdated.extend(block.readers.iter());
        }
        self.expose([]);
    }

    /// A value that covers `value`, with few targets. They must all be shared.
    pub fn limit(&mut self, value: Value<D>) -> Value<D> {
        let limited = self.restraint.limit(value);
        self.expose([]);
        limited
    }

    /// Exposes the blocks, those that limits have given up, and all that they lead to.
    pub fn expose(&mut self, blocks: impl IntoIterator<Item = BlockId>) {
        self.restraint.to_expose.extend(blocks);
        while let Some(id) = self.restraint.to_expose.pop() {
            if let Some(function) = id.function() {
                if self.restraint.exposed_functions.insert(function) {
                    self.announce(Topic::ExposedFunctions);
                }
            } else if !self.is_exposed(id) {
                let pointees: Vec<BlockId> = self.pointees(id).collect();
                let Some(Some(block)) = self.blocks.get_mut(index(id)) else { continue };
                self.restraint.exposed.grow_and_insert(index(id));
                self.restraint.to_expose.extend(pointees);
                if !block.is_read_only {
                    self.outdated.extend(block.readers.iter());
                    block.cells = Cells::default();
                }
            }
        }
    }

    /// The blocks that a block may point into.
    pub fn pointees(&self, id: BlockId) -> impl Iterator<Item = BlockId> {
        let block = self.blocks.get(index(id)).and_then(Option::as_ref);
        let initial = block.and_then(|block| block.initial.as_ref());
        let is_wild = block.is_some() && self.is_wild(id) || initial.is_some_and(Contents::is_wild);
        let written = block.into_iter().flat_map(|block| &block.cells.cells).map(|cell| &cell.value);
        let values = written.chain(initial.into_iter().flat_map(Contents::values));
        values.flat_map(Value::blocks).chain(is_wild.then_some(BlockId::UNKNOWN))
    }
}

/// In bits.
pub(super) fn cell_places(offsets: Offsets, shift: u64, width: u8) -> Pieces {
    let bytes = Pieces::of_bytes(offsets, 1).in_bits();
    Pieces { width: width.into(), ..bytes.plus(Pieces::one(shift as i64, 0)) }
}

/// Covers each pointer that a global may start with.
fn pointers_in<D: Domain>(contents: &Contents<D>) -> Value<D> {
    let unknown = contents.is_wild().then(|| Value::anywhere_in(BlockId::UNKNOWN));
    let pointers = contents.values().filter(|value| value.blocks().next().is_some()).cloned();
    pointers.chain(unknown).fold(Value::Unset, |all, pointer| all.join(&pointer))
}
