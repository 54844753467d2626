//! Deadlocks behind guards and queues. Intervals find every one, and concrete values confirm those that they can.

use rustc_hash::FxHashSet;

use super::explore::Exploration;
use super::store::Mode;
use super::symmetry::Symmetry;
use crate::error::Result;
use crate::program::Construct;
use crate::{Deadlock, Program};

/// The bytes of states that the search for concrete values starts with, and after which it gives up.
const SAMPLED_BYTES: (usize, usize) = (128 << 10, 128 << 20);
/// The bytes of states that a first try with coarse queues may take.
const COARSE_BYTES: usize = 32 << 20;

impl Program {
    /// Once the intervals have taken `patience` bytes, any certain deadlocks will do, which the flag says.
    pub(crate) fn explored_deadlocks(&self, limit: usize, patience: usize) -> Result<(Vec<Deadlock>, bool)> {
        let program = &self.sliced();
        let symmetry = &Symmetry::of(program, false);
        if self.uses(Construct::Queue) && self.uses(Construct::Loop) {
            let mut coarse = Exploration::new(program, symmetry, Mode::CoarseQueues);
            if coarse.advance(COARSE_BYTES)? && coarse.deadlocks(&mut FxHashSet::default())?.is_empty() {
                return Ok((Vec::new(), false));
            }
        }
        let mut cover = Exploration::new(program, symmetry, Mode::Intervals);
        let mut samples = Exploration::new(program, symmetry, Mode::Samples);
        if !cover.advance(patience)? {
            let certain = confirm(&mut samples, None, limit)?;
            if !certain.is_empty() {
                return Ok((certain, true));
            }
            // With its guards as free choices, a program has all its deadlocks and more.
            if !self.uses(Construct::Queue) && self.reachable_and_deadlocks(1)?.1.is_empty() {
                return Ok((Vec::new(), false));
            }
            cover.advance(usize::MAX)?;
        }
        Ok((confirm(&mut samples, Some(&cover), limit)?, false))
    }
}

/// Samples until nothing of `cover` is left to confirm, or the list is full. What is left is listed as possible.
fn confirm(samples: &mut Exploration, cover: Option<&Exploration>, limit: usize) -> Result<Vec<Deadlock>> {
    let (symmetry, mut bytes) = (samples.symmetry, SAMPLED_BYTES.0);
    loop {
        let is_last = samples.advance(bytes)? || bytes >= SAMPLED_BYTES.1;
        let mut shown = FxHashSet::default();
        let certain = samples.deadlocks(&mut shown)?;
        let mut possible = cover.map(|cover| cover.deadlocks(&mut shown)).transpose()?.unwrap_or_default();
        let key = |found_in: &Exploration, visit: usize| symmetry.canonical(&found_in.visits[visit].state);
        let mut listed: FxHashSet<_> = certain.iter().map(|&visit| key(samples, visit)).collect();
        possible.retain(|&visit| cover.is_some_and(|cover| listed.insert(key(cover, visit))));

        let mut deadlocks = Vec::new();
        list(samples, &certain, true, limit, &mut deadlocks);
        if is_last || deadlocks.len() >= limit || cover.is_some() && possible.is_empty() {
            cover.into_iter().for_each(|cover| list(cover, &possible, false, limit, &mut deadlocks));
            return Ok(deadlocks);
        }
        bytes *= 4;
    }
}

fn list(found_in: &Exploration, visits: &[usize], is_certain: bool, limit: usize, into: &mut Vec<Deadlock>) {
    for &visit in visits {
        if into.len() >= limit {
            return;
        }
        let state = found_in.visits[visit].state.clone();
        let deadlock = Deadlock { state, path: found_in.path_to(visit), is_certain };
        into.extend(found_in.symmetry.orbit(deadlock, limit - into.len()));
    }
}
