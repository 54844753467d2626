//! The results of stretches and actions, filed under what they depend on.
//!
//! A state is a row of *cells*, each holding a token. For each state of a thread, a decision tree
//! tests cells until it comes to an *effect*. The system runs only where an edge is missing.

use std::ops::Index;

use apoet_events::{Access, Operation, Order, Part, Sharing, Standing, Thread, Token, Wait};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{End, MAX_THREADS};
use crate::{Params, Transparent};

/// The first cells are the threads.
pub(super) type Cell = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct EffectId(u32);

impl EffectId {
    /// The effects of the branches of one stretch or action follow that of its first.
    #[inline]
    pub fn branch(self, branch: u8) -> Self {
        Self(self.0 + u32::from(branch))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Phase {
    Stretch,
    Action,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fate {
    Continues {
        spawned: Option<Thread>,
    },
    Blocked(Wait),
    /// The action is disabled, but waits for nothing: an assumption is false.
    Idles,
    /// The stretch comes to no action.
    Stops(Standing),
}

impl Fate {
    #[inline]
    pub fn spawned(self) -> Option<Thread> {
        if let Self::Continues { spawned } = self { spawned } else { None }
    }
}

/// What the accesses of one effect do to one shared cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Touch {
    pub cell: u32,
    pub write: bool,
    pub plain: bool,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Effect {
    pub fate: Fate,
    pub phase: Phase,
    pub order: Order,
    /// How many branches its stretch or action has.
    pub branches: u8,
    pub site: u64,
    /// Sorted by cell.
    pub touches: Box<[Touch]>,
    pub outputs: Box<[(u32, Token)]>,
    /// The same changes, in the pieces in which they were made.
    pub patch: Box<[(Part, Token)]>,
    /// The shared ones, of all its branches.
    footprint: Box<[Access]>,
    /// The objects that become shared.
    pub published: Box<[u32]>,
    /// One bit for each cell that is touched and for each that is written, modulo 64.
    signature: [u64; 2],
}

impl Effect {
    /// The shared accesses. A weak compare-exchange that fails has only read, though it might have written.
    #[inline]
    pub fn accesses(&self) -> impl Iterator<Item = Access> {
        let is_load = matches!(self.order, Order::C11 { operation: Operation::Load, .. });
        self.footprint.iter().map(move |&access| Access {
            write: access.write && !(is_load && access.sharing == Sharing::Atomic),
            ..access
        })
    }

    #[inline]
    pub fn touches_one_place(&self) -> bool {
        let place = |access: &Access| (access.object, access.start, access.end);
        self.footprint.windows(2).all(|pair| place(&pair[0]) == place(&pair[1]))
    }

    #[inline]
    pub fn output(&self, cell: Cell) -> Option<Token> {
        self.outputs.iter().find(|&&(written, _)| written as Cell == cell).map(|&(_, token)| token)
    }

    #[inline]
    pub fn depends_on(&self, other: &Self) -> bool {
        let may_conflict = self.signature[0] & other.signature[1] | self.signature[1] & other.signature[0];
        may_conflict != 0
            && self.touches.iter().any(|own| {
                other.touches.iter().any(|theirs| own.cell == theirs.cell && (own.write || theirs.write))
            })
    }
}

/// A stretch or an action, as the system has run it.
pub(super) struct Observation<'a, State> {
    pub thread: Thread,
    pub phase: Phase,
    pub before: &'a State,
    pub after: Option<&'a State>,
    pub footprint: &'a [Access],
    pub read_set: Vec<Part>,
    pub fate: Fate,
    pub site: u64,
    pub branches: u8,
}

/// A node of a decision tree. Where the cell holds `expected`, the next node follows.
#[derive(Clone, Copy)]
struct Node {
    cell: u32,
    expected: u32,
}

/// In place of a cell, it marks a leaf, which has its effect in place of a token.
const LEAF: u32 = u32::MAX;
const NO_TREE: u32 = u32::MAX;

#[derive(Default)]
pub(super) struct Memo {
    effects: Vec<Effect>,
    nodes: Vec<Node>,
    /// Where a node leads with a token that it does not expect.
    edges: FxHashMap<(u32, Token), u32>,
    /// By the thread's token and the phase.
    roots: Vec<[u32; 2]>,
    cells: FxHashMap<Part, u32>,
    pub parts: Vec<Part>,
    /// A cell is made before the first write to it, so until then it has this token.
    pub initial: Vec<Token>,
    by_word: FxHashSet<u32>,
    by_byte: FxHashSet<u32>,
}

impl Index<EffectId> for Memo {
    type Output = Effect;

    #[inline]
    fn index(&self, id: EffectId) -> &Effect {
        &self.effects[id.0 as usize]
    }
}

impl Memo {
    /// Forgets everything but which objects are divided into bytes.
    pub fn reset<S: Transparent>(&mut self, system: &mut S, initial: &S::State) {
        *self = Self { by_byte: std::mem::take(&mut self.by_byte), ..Self::default() };
        system.forget_tokens();
        for thread in 0..MAX_THREADS as Thread {
            self.cell(system, initial, Part::Thread(thread));
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.effects.len()
    }

    #[inline]
    pub fn find(&self, thread: Thread, phase: Phase, token: impl Fn(Cell) -> Token) -> Option<EffectId> {
        let mut at = self.roots.get(token(thread as Cell) as usize)?[phase as usize];
        loop {
            let Node { cell, expected } = *self.nodes.get(at as usize)?;
            if cell == LEAF {
                return Some(EffectId(expected));
            }
            let found = token(cell as Cell);
            at = if found == expected { at + 1 } else { *self.edges.get(&(at, found))? };
        }
    }

    /// Files the effects that [`Self::find`] has missed. A tree may test its cells in any order, as long
    /// as each path tests all the inputs of its effect.
    pub fn file(
        &mut self,
        (thread, phase): (Thread, Phase),
        effects: Vec<Effect>,
        mut inputs: Vec<u32>,
        token: impl Fn(&Self, Cell) -> Token,
    ) -> EffectId {
        let (own, fresh) = (token(self, thread as Cell) as usize, self.nodes.len() as u32);
        self.roots.resize(self.roots.len().max(own + 1), [NO_TREE; 2]);
        let root = &mut self.roots[own][phase as usize];
        *root = fresh.min(*root);
        let mut at = *root;
        while let Some(&Node { cell, expected }) = self.nodes.get(at as usize) {
            if let Ok(tested) = inputs.binary_search(&cell) {
                inputs.remove(tested);
            }
            let found = token(self, cell as Cell);
            at = if found == expected { at + 1 } else { *self.edges.entry((at, found)).or_insert(fresh) };
        }
        let id = self.effects.len() as u32;
        for cell in inputs {
            self.nodes.push(Node { cell, expected: token(self, cell as Cell) });
        }
        self.nodes.push(Node { cell: LEAF, expected: id });
        self.effects.extend(effects);
        EffectId(id)
    }

    /// The effect of what was observed, and the cells that it depends on, sorted.
    ///
    /// Written cells count as inputs, as a write may be weak or may cover only a part of a value.
    pub fn describe<S: Transparent>(
        &mut self,
        system: &mut S,
        initial: &S::State,
        observation: Observation<S::State>,
    ) -> Result<(Effect, Vec<u32>), End> {
        let Observation { thread, phase, before, after, footprint, mut read_set, fate, site, branches } =
            observation;
        let (mut inputs, mut touches, mut written, mut patched) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let mut published = Vec::new();
        for access in footprint {
            let Access { object, write, start, end, .. } = *access;
            let was_shared = system.shared_size(before, object);
            let size = after.map_or(0, |after| system.shared_size(after, object)).max(was_shared);
            read_set.push(Part::Header(object));
            published
                .extend((was_shared == 0 && size > 0 && published.last() != Some(&object)).then_some(object));
            if write {
                patched.push(Part::Bytes { object, start, end });
                written.extend((end == u64::MAX).then(|| self.cell(system, initial, Part::Header(object))));
            }
            let width = self.width(access, size)?;
            // An access to no bytes counts as one to the next, which may lie just outside.
            let end = end.min(size + u64::from(access.is_shared()));
            if end.saturating_sub(start) / width > Params::MAX_CELLS {
                return Err(End::Unfit);
            }
            for start in (start..end).step_by(width as usize) {
                let cell = self.cell(system, initial, Part::Bytes { object, start, end: start + width });
                inputs.extend((start < was_shared).then_some(cell));
                written.extend((write && start < size).then_some(cell));
                let plain = access.sharing == Sharing::Plain;
                touches.extend(access.is_shared().then_some(Touch { cell, write, plain }));
            }
        }
        let spawned = fate.spawned();
        for runner in spawned.into_iter().chain([thread]) {
            if runner as usize >= MAX_THREADS {
                return Err(End::Unfit);
            }
            written.push(runner);
            patched.push(Part::Thread(runner));
        }
        read_set.sort_unstable();
        read_set.dedup();
        read_set.retain(|&part| part != Part::Thread(thread));
        inputs.extend(read_set.into_iter().map(|part| self.cell(system, initial, part)));
        for cells in [&mut inputs, &mut written] {
            cells.sort_unstable();
            cells.dedup();
        }
        touches.sort_unstable_by_key(|touch| touch.cell);
        touches.dedup_by(|next, kept| {
            let is_same = next.cell == kept.cell;
            (kept.write, kept.plain) =
                (kept.write || is_same && next.write, kept.plain || is_same && next.plain);
            is_same
        });
        let signature = touches.iter().fold([0; 2], |[touched, written], touch| {
            [touched | 1 << (touch.cell % 64), written | u64::from(touch.write) << (touch.cell % 64)]
        });
        let (mut outputs, mut patch) = (Box::default(), Box::default());
        if let Some(after) = after {
            outputs =
                written.iter().map(|&cell| (cell, system.token(after, self.parts[cell as Cell]))).collect();
            patch = patched.into_iter().map(|part| (part, system.token(after, part))).collect();
        }
        let effect = Effect {
            fate,
            phase,
            order: after.map_or(Order::Full, |after| system.order(after, thread)),
            branches,
            site,
            touches: touches.into(),
            outputs,
            patch,
            footprint: footprint.iter().copied().filter(Access::is_shared).collect(),
            published: published.into(),
            signature,
        };
        Ok((effect, inputs))
    }

    /// The size of the cells of an object, which must be fine enough for `access`.
    fn width(&mut self, &Access { object, start, end, .. }: &Access, size: u64) -> Result<u64, End> {
        if self.by_byte.contains(&object) {
            return Ok(1);
        }
        if start.is_multiple_of(Params::WORD) && (end.is_multiple_of(Params::WORD) || end > size) {
            self.by_word.insert(object);
            return Ok(Params::WORD);
        }
        self.by_byte.insert(object);
        if self.by_word.contains(&object) { Err(End::Redivided) } else { Ok(1) }
    }

    fn cell<S: Transparent>(&mut self, system: &mut S, initial: &S::State, part: Part) -> u32 {
        *self.cells.entry(part).or_insert_with(|| {
            self.parts.push(part);
            self.initial.push(system.token(initial, part));
            self.parts.len() as u32 - 1
        })
    }
}
