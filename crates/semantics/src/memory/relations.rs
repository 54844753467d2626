//! What memory has to do for a domain with relations.
//!
//! Facts about registers are derived from the bounds of cells. So each cell must have a value within
//! its bounds in every execution, also in those where its block does not exist.

use std::ops::Range;

use apoet_domains::{Domain, IntDomain, Lattice};

use super::Memory;
use super::contents::{Contents, Fill};
use crate::names::BlockId;
use crate::value::Value;

impl<D: Domain> Contents<D> {
    /// Each run of cells, with their width and value.
    pub fn cells(&self) -> impl Iterator<Item = (Range<u64>, u8, &Value<D>)> {
        let starts = std::iter::once(0).chain(self.runs.iter().map(|run| run.end));
        starts.zip(&self.runs).filter_map(|(start, run)| match &run.fill {
            Fill::Cells { width, value } => Some((start..run.end, *width, value)),
            _ => None,
        })
    }

    /// Whether these may be the contents of a block that exists only in some executions.
    #[inline]
    pub(super) fn hold_always(&self) -> bool {
        D::RELATIONS.is_none() || self.values().all(|value| value.plain().leq(value))
    }

    /// The same, fit for a block that exists only in some executions.
    #[inline]
    pub(super) fn holding_always(&self) -> Self {
        let mut plain = self.clone();
        if !self.hold_always() {
            self.cells().for_each(|(bits, width, value)| plain.fill(bits, Fill::cells(width, value.plain())));
        }
        plain
    }
}

impl<D: Domain> Memory<D> {
    /// The blocks that the two do not share.
    pub fn differing_blocks(&self, other: &Self) -> Vec<BlockId> {
        let mut blocks = Vec::new();
        self.blocks.all_differences(&other.blocks, |id, _, _| {
            blocks.push(BlockId(id));
            true
        });
        blocks
    }

    /// Takes all relations out of a block.
    pub fn make_plain(&mut self, id: BlockId) {
        if let Some(block) = self.get_mut(id) {
            (block.size, block.contents) = (block.size.plain(), block.contents.holding_always());
        }
    }

    /// For a block that only one side of a merge has.
    #[inline]
    pub(super) fn make_optional(&mut self, id: BlockId) {
        if self.get(id).is_some_and(|block| !block.contents.hold_always())
            && let Some(block) = self.get_mut(id)
        {
            block.contents = block.contents.holding_always();
        }
    }
}
