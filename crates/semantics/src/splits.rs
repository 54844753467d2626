//! Case splits, and what a stretch has cost.

use apoet_domains::Domain;

use crate::state::Path;

/// What the current stretch has cost.
#[derive(Default)]
pub struct Effort {
    /// Operations that it has run.
    pub operations: u64,
    /// Those of earlier stretches.
    pub total: u64,
    pub(crate) splits: u64,
    /// The value of `operations` at the last split.
    pub(crate) last_split: u64,
    /// Some loop is no longer unrolled, so an operation may stand for any number of executions.
    pub(crate) summarizing: bool,
    /// Some loop has no fixed number of rounds, so the arrays that it writes get views.
    pub(crate) opens_views: bool,
    /// The current round of some loop will leave no trace.
    pub is_trying: bool,
}

/// The case splits of the current operation, which is run again for each combination of them.
pub struct CaseSplits<D: Domain, F> {
    /// The path as it was at the first split.
    snapshot: Option<Path<D, F>>,
    /// For each split, the case taken and the number of cases.
    trail: Vec<(usize, usize)>,
    made: usize,
}

impl<D: Domain, F> Default for CaseSplits<D, F> {
    fn default() -> Self {
        Self { snapshot: None, trail: Vec::new(), made: 0 }
    }
}

impl<D: Domain, F: Clone> CaseSplits<D, F> {
    #[inline]
    pub(crate) fn has_split(&self) -> bool {
        self.snapshot.is_some()
    }

    /// The case that this run of the operation takes.
    pub(crate) fn pick(&mut self, count: usize, path: &Path<D, F>, effort: &mut Effort) -> usize {
        if self.made == self.trail.len() {
            self.snapshot.get_or_insert_with(|| path.clone());
            self.trail.push((0, count));
            effort.splits += 1;
            effort.last_split = effort.operations;
        }
        self.made += 1;
        // What a mode's memory holds, and with it the number of cases, can change within an operation.
        self.trail[self.made - 1].0.min(count - 1)
    }

    /// The path to run the next combination of cases on, if there is one.
    pub(crate) fn next_combination(&mut self) -> Option<Path<D, F>> {
        self.trail.truncate(std::mem::take(&mut self.made));
        while self.trail.pop_if(|(taken, count)| *taken + 1 == *count).is_some() {}
        match self.trail.last_mut() {
            Some((taken, _)) => *taken += 1,
            None => self.snapshot = None,
        }
        self.snapshot.clone()
    }
}
