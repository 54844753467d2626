//! One path of the running thread: a state, and what is known beside it until the next action.

use std::rc::Rc;

use apoet_domains::{Comparison, Domain, IntDomain, IntType, Segmentation};
use apoet_events::Thread;
use apoet_program::{Code, Pc};
use smallvec::SmallVec;

use super::relations::Knowledge;
use super::{Frame, Liveness, State, ThreadState};
use crate::memory::{Field, Fill, MAX_BLOCK_SIZE};
use crate::names::BlockId;
use crate::params::MAX_PIECES;
use crate::value::{Merge, Value};

/// A call stack, outermost call first.
pub type Position = SmallVec<[Pc; 4]>;

/// What a mode knows of a path beside its state. Each method must be sound as the same one of [`Path`] is.
pub trait Facts: Clone {
    /// Whether paths with these two may be merged at all.
    fn has_control_of(&self, other: &Self) -> bool;
    /// Whether `other` says no more than these.
    fn leq(&self, other: &Self) -> bool;
    /// What holds on both paths.
    fn join(&self, other: &Self) -> Self;
}

impl Facts for () {
    fn has_control_of(&self, (): &Self) -> bool {
        true
    }
    fn leq(&self, (): &Self) -> bool {
        true
    }
    fn join(&self, (): &Self) {}
}

/// The executions of the running thread that have taken the same turns.
#[derive(Clone)]
pub struct Path<D: Domain, F = ()> {
    /// Its entry for the running thread is out of date.
    pub state: State<D>,
    /// The running thread.
    pub me: ThreadState<D>,
    /// What ties registers to cells and to each other.
    pub links: Vec<Link>,
    /// The views of the arrays that a summarised loop writes.
    pub arrays: Vec<ArrayView<D>>,
    /// What guards have shown of symbols.
    pub knowledge: Knowledge<D>,
    /// The thread that the current action has created.
    pub spawned: Option<Thread>,
    /// A hash of what it has written to locks and their like, which must stay exact.
    pub synchronized: u64,
    /// The mode's own.
    pub facts: Option<Rc<F>>,
}

/// A fact about registers, by their slots, that lets one guard narrow several values.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Link {
    /// The register equals the cell.
    Cell {
        /// Of the register.
        slot: usize,
        /// Of the cell.
        block: BlockId,
        /// Where the cell starts.
        bit: u64,
        /// How it was read or written.
        field: Field,
    },
    /// Two registers compare in this way.
    Related {
        /// A slot.
        left: usize,
        /// It holds of the left and the right, in that order.
        relation: Comparison,
        /// Another slot.
        right: usize,
    },
}

impl Link {
    fn mentions(&self, is_meant: impl Fn(usize) -> bool) -> bool {
        match *self {
            Self::Cell { slot, .. } => is_meant(slot),
            Self::Related { left, right, .. } => is_meant(left) || is_meant(right),
        }
    }
}

/// A block as an array whose segments end at registers. The block's own contents stay true, but a
/// loop that fills the array can update them only weakly.
#[derive(Clone)]
pub struct ArrayView<D: Domain> {
    pub(crate) block: BlockId,
    pub(crate) element: Field,
    pub(crate) segments: Segmentation<usize, Value<D>>,
}

/// The bounds of each slot's integer.
pub(crate) fn ranges<D: Domain>(slots: &[Value<D>]) -> impl Fn(usize) -> (i128, i128) {
    move |slot| match slots.get(slot) {
        Some(Value::Int(int)) if int.ty() != IntType::U128 => int.bounds(),
        _ => (i128::MIN, i128::MAX),
    }
}

impl<D: Domain, F> Default for Path<D, F> {
    fn default() -> Self {
        Self {
            state: State::default(),
            me: ThreadState::default(),
            links: Vec::new(),
            arrays: Vec::new(),
            knowledge: Knowledge::default(),
            spawned: None,
            synchronized: 0,
            facts: None,
        }
    }
}

impl<D: Domain, F: Facts> Path<D, F> {
    /// The innermost.
    #[inline]
    pub fn frame(&self) -> &Frame {
        &self.me.control.frames[self.me.control.frames.len() - 1]
    }

    /// Within the innermost frame.
    #[inline]
    pub fn jump(&mut self, pc: Pc) {
        let top = self.me.control.frames.len() - 1;
        self.me.control.frames[top].pc = pc;
    }

    /// The call stack. In this order, every path comes after those that can lead to it without a loop.
    pub fn position(&self) -> Position {
        self.me.control.frames.iter().map(|frame| frame.pc).collect()
    }

    /// Must come before any change to the given slots.
    #[inline]
    pub fn forget_facts(&mut self, changes: impl Fn(usize) -> bool) {
        self.unlink_slots(&changes);
        for array in &mut self.arrays {
            array.segments.retain_variables(|slot| !changes(slot), &ranges(&self.me.slots));
        }
    }

    #[inline]
    pub(crate) fn unlink_slots(&mut self, changes: impl Fn(usize) -> bool) {
        if !self.links.is_empty() {
            self.links.retain(|link| !link.mentions(&changes));
        }
    }

    /// Must come before any change to the block that its array view is not told of.
    #[inline]
    pub fn forget_block(&mut self, block: BlockId) {
        self.unlink_cells(block);
        if !self.arrays.is_empty() {
            self.close_arrays(|array| array.block == block);
        }
    }

    #[inline]
    pub(crate) fn unlink_cells(&mut self, changed: BlockId) {
        if !self.links.is_empty() {
            self.links.retain(|link| !matches!(link, Link::Cell { block, .. } if *block == changed));
        }
    }

    /// Gives a block a view, unless it has one or its contents are too varied.
    pub(crate) fn open_array(&mut self, block: BlockId, element: Field) {
        let pieces = self
            .state
            .memory
            .get(block)
            .filter(|_| self.arrays.iter().all(|array| array.block != block))
            .and_then(|block| {
                let bytes = block.size.bounds().1.min(MAX_BLOCK_SIZE.into()) as u64;
                block.contents.pieces(element, bytes / u64::from(element.width / 8), MAX_PIECES)
            });
        let pieces = pieces.filter(|pieces| !pieces.is_empty());
        self.arrays.extend(pieces.map(|pieces| ArrayView {
            block,
            element,
            segments: Segmentation::from_pieces(pieces),
        }));
    }

    /// Drops the chosen views, and writes what they know into their blocks.
    pub fn close_arrays(&mut self, mut closes: impl FnMut(&ArrayView<D>) -> bool) {
        for ArrayView { block, element, segments } in self.arrays.extract_if(.., |array| closes(array)) {
            let Some(block) = self.state.memory.get_mut(block) else { continue };
            let (mut start, width) = (0, u64::from(element.width));
            for (end, value) in segments.pieces(&ranges(&self.me.slots)) {
                block.contents.fill(start * width..end * width, Fill::cells(element.width, value));
                start = end;
            }
        }
    }

    /// Unsets the registers that will not be read again, so that equal states look equal.
    pub fn forget_dead(&mut self, liveness: Liveness) {
        let dead = self.me.dead_slots(liveness);
        if !dead.is_empty() {
            self.forget_facts(|slot| dead.contains(&slot));
            dead.into_iter().for_each(|slot| self.me.slots[slot] = Value::Unset);
        }
    }

    /// Whether the two may be merged.
    pub fn has_control_of(&self, other: &Self) -> bool {
        let child = |path: &Self| path.spawned.map(|child| (child, path.state.control_of(child)));
        self.me.control == other.me.control
            && self.synchronized == other.synchronized
            && child(self) == child(other)
            && self.distinct_facts(other).is_none_or(|(own, theirs)| own.has_control_of(theirs))
    }

    /// The facts of both, unless they are shared.
    #[inline]
    pub fn distinct_facts<'a>(&'a self, other: &'a Self) -> Option<(&'a F, &'a F)> {
        let (own, theirs) = self.facts.as_ref().zip(other.facts.as_ref())?;
        (!Rc::ptr_eq(own, theirs)).then_some((own, theirs))
    }

    /// Whether `other` covers it, up to the names of symbols.
    pub fn leq(&self, other: &Self) -> bool {
        self.leq_by_place(other) || D::RELATIONS.is_some() && self.leq_with_other_symbols(other)
    }

    /// With each symbol standing for the same number on both sides.
    pub(crate) fn leq_by_place(&self, other: &Self) -> bool {
        self.me.leq(&other.me)
            && (D::RELATIONS.is_none() || self.knowledge.leq(&other.knowledge))
            && self.spawned == other.spawned
            && self.distinct_facts(other).is_none_or(|(own, theirs)| own.leq(theirs))
            && other.links.iter().all(|link| self.links.contains(link))
            && other.arrays.iter().all(|theirs| {
                self.view_like(theirs)
                    .is_some_and(|own| own.segments.leq(&theirs.segments, &ranges(&self.me.slots)))
            })
            && self.state.leq_by_place(&other.state)
    }

    fn view_like(&self, other: &ArrayView<D>) -> Option<&ArrayView<D>> {
        let shape = |view: &ArrayView<D>| (view.block, view.element, view.segments.end());
        self.arrays.iter().find(|own| shape(own) == shape(other))
    }

    /// The two must have the same control.
    pub fn merge_with(&mut self, mut newer: Self, merge: Merge) {
        // A widening must not open views that it has closed before.
        if let Merge::Join = merge {
            newer.arrays.iter().for_each(|theirs| self.open_array(theirs.block, theirs.element));
            self.arrays.iter().for_each(|own| newer.open_array(own.block, own.element));
        }
        self.close_arrays(|own| newer.view_like(own).is_none());
        newer.close_arrays(|theirs| self.view_like(theirs).is_none());
        for own in &mut self.arrays {
            let Some(theirs) = newer.view_like(own) else { continue };
            let (own_ranges, their_ranges) = (ranges(&self.me.slots), ranges(&newer.me.slots));
            own.segments = match merge {
                Merge::Join => own.segments.join(&theirs.segments, &own_ranges, &their_ranges),
                Merge::Widen(thresholds) | Merge::Extrapolate(thresholds) => {
                    own.segments.widen(&theirs.segments, &own_ranges, &their_ranges, thresholds)
                }
            };
        }
        let older = D::RELATIONS.is_some().then(|| self.clone());
        self.links.retain(|link| newer.links.contains(link));
        if let Some((own, theirs)) = self.distinct_facts(&newer).filter(|(own, theirs)| !theirs.leq(own)) {
            self.facts = Some(Rc::new(own.join(theirs)));
        }
        self.me.merge_with(&newer.me, merge);
        self.state.memory.merge_with(&newer.state.memory, merge);
        if let Some((child, theirs)) =
            self.spawned.and_then(|child| Some((child, newer.state.thread(child)?)))
            && let Some(mut own) = self.state.thread(child).cloned()
        {
            own.merge_with(theirs, merge);
            self.state.set_thread(child, own);
        }
        if let Some(older) = older {
            self.relate_merged(&older, &newer, merge);
        }
    }

    /// Whether merging the two would lose which way a later branch goes, or which object it works on.
    pub fn differs_by_flag(&self, other: &Self, code: &Code) -> bool {
        self.me.control.frames.iter().any(|frame| {
            let (slots, first) = (&code.function_at(frame.pc).slots, frame.first_slot as usize);
            (0..slots.count).filter(|&slot| !slots.roles[slot].counts).any(|slot| {
                let (own, theirs) = (&self.me.slots[first + slot], &other.me.slots[first + slot]);
                own != theirs
                    && own.is_exact()
                    && theirs.is_exact()
                    && [own, theirs]
                        .iter()
                        .any(|value| value.may_be_address() || value.as_constant() == Some(0))
            })
        })
    }
}
