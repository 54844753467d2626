//! What is left of an initialiser once later designators have overridden earlier ones.

use std::collections::BTreeSet;
use std::ops::Range;

use apoet_ir::{BitField, Expr, Scalar, Span};
use rustc_hash::FxHashMap;

use crate::error::{Result, fail};
use crate::types::RecordId;

/// The most values that ranges such as `[0 ... 99]` may expand to in one initialiser.
const MAX_PIECES: u64 = 1 << 22;
/// So many steps that give no value count as one against the limit.
const STEPS_PER_PIECE: usize = 4;

#[derive(Clone)]
pub enum Content {
    Scalar {
        ty: Scalar,
        bit_field: Option<BitField>,
        value: Expr,
    },
    Bytes(Vec<u8>),
    /// The address of an aggregate.
    Copy(Expr),
}

#[derive(Clone)]
pub struct Piece {
    pub content: Content,
    pub span: Span,
    /// The index of the code that computes the content. The elements of a range share it.
    pub evaluation: Option<usize>,
}

#[derive(Clone)]
pub enum Step {
    Put(Piece),
    /// A part that is initialised as a whole loses what it had.
    Reset,
    /// So does a union, if this member is not the one that it had.
    Choose(RecordId, usize),
}

/// `[first ... last]`, whose last element is initialised first.
pub struct DesignatedRange {
    pub first_step: usize,
    pub count: u64,
    pub stride: u64,
}

/// The steps of an initialiser in the order of the source, each with the bytes that it is about.
#[derive(Default)]
pub struct Steps(Vec<(Range<u64>, Step)>);

impl Steps {
    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn push(&mut self, offset: u64, size: u64, step: Step) {
        self.0.push((offset..offset.saturating_add(size), step));
    }

    /// Copies the steps of a range's last element to each earlier one.
    pub fn repeat_backwards(&mut self, range: &DesignatedRange, is_nested: bool, span: Span) -> Result<()> {
        let DesignatedRange { first_step: first, count, stride } = *range;
        let template = self.0[first..].to_vec();
        let Some(start) = template.iter().map(|(bytes, _)| bytes.start).min() else { return Ok(()) };
        // An enclosing range carries these steps further back.
        let earliest = if is_nested { 0 } else { start - (count - 1) * stride };
        let pieces = || {
            template
                .iter()
                .filter_map(|(_, step)| if let Step::Put(piece) = step { Some(piece) } else { None })
        };
        let is_zero = |piece: &Piece| {
            matches!(piece.content, Content::Scalar { value: Expr::Int(_, 0) | Expr::Null, .. })
        };
        let is_overridden = |(bytes, step): &(Range<u64>, Step)| {
            matches!(step, Step::Put(_)) && bytes.start < start && earliest < bytes.end
        };
        if pieces().all(is_zero) && !self.0[..first].iter().any(is_overridden) {
            return Ok(());
        }
        let weight = pieces().count().max(template.len().div_ceil(STEPS_PER_PIECE));
        if count.saturating_mul(weight as u64) > MAX_PIECES {
            return fail(span, format!("this range is over the limit of {MAX_PIECES} values"));
        }
        for distance in (1..count).rev().map(|elements| elements * stride) {
            let moved = |(bytes, step): &(Range<u64>, Step)| {
                (bytes.start - distance..bytes.end - distance, step.clone())
            };
            self.0.extend(template.iter().map(moved));
        }
        Ok(())
    }

    /// The pieces that nothing overrides, in order. Only a string can lie under a later one.
    pub fn surviving(self) -> Vec<(Range<u64>, Piece)> {
        let (mut alive, mut members) = (BTreeSet::new(), FxHashMap::default());
        for (index, (bytes, step)) in self.0.iter().enumerate() {
            if !bytes.is_empty() {
                // gcc drops an aggregate value as a whole when a part of it is overridden.
                if let Some(&(start, earlier)) = alive.range(..=(bytes.start, usize::MAX)).next_back()
                    && let (covered, Step::Put(Piece { content: Content::Copy(_), .. })) = &self.0[earlier]
                    && covered.contains(&bytes.start)
                    && !matches!(step, Step::Choose(..))
                {
                    alive.remove(&(start, earlier));
                }
                let is_reset = match *step {
                    Step::Put(_) => false,
                    Step::Reset => true,
                    Step::Choose(union, member) => {
                        members.insert((bytes.start, union), member).unwrap_or(0) != member
                    }
                };
                let end = if is_reset { bytes.end } else { bytes.start + 1 };
                let lost: Vec<_> = (alive.range((bytes.start, 0)..(end, 0)).copied())
                    .filter(|&(_, earlier)| is_reset || are_one_scalar(&self.0[earlier].1, step))
                    .collect();
                lost.iter().for_each(|piece| _ = alive.remove(piece));
            }
            if matches!(step, Step::Put(_)) {
                alive.insert((bytes.start, index));
            }
        }
        let surviving = self.0.into_iter().enumerate().filter_map(|(index, (bytes, step))| match step {
            Step::Put(piece) if alive.contains(&(bytes.start, index)) => Some((bytes, piece)),
            _ => None,
        });
        surviving.collect()
    }
}

/// Of two steps at one offset, which the bit-fields of a run share.
fn are_one_scalar(a: &Step, b: &Step) -> bool {
    let bits = |step: &Step| match step {
        Step::Put(Piece { content: Content::Scalar { bit_field, .. }, .. }) => Some(*bit_field),
        _ => None,
    };
    bits(a).is_some() && bits(a) == bits(b)
}
