//! The outcome of a campaign.

use std::fmt;

use crate::compare::Comparison;

/// What a campaign has counted. It displays as each counterexample, and then a line of totals.
#[derive(Debug, Default)]
pub struct Summary {
    /// Those that the oracle answered.
    pub programs: usize,
    /// Those that it declined.
    pub skipped: usize,
    /// The runs of the analyzer that were judged. A program may have several.
    pub analyses: usize,
    /// Analyses that did not cover every execution.
    pub incomplete: usize,
    /// Findings that are real, but stayed `possible`.
    pub(crate) unconfirmed: usize,
    /// `possible` findings that no execution reaches.
    pub(crate) false_alarms: usize,
    /// One for each analysis that disagreed, by seed.
    pub disagreements: Vec<Counterexample>,
}

/// A program on which the analyzer and the judge disagree.
#[derive(Debug)]
pub struct Counterexample {
    pub(crate) seed: u64,
    /// C, followed by comments with the oracle's answer, the flags and the disagreement.
    pub(crate) program: String,
}

impl Summary {
    pub(crate) fn count(&mut self, comparison: &Comparison) {
        self.analyses += 1;
        self.incomplete += usize::from(comparison.is_incomplete);
        self.unconfirmed += comparison.unconfirmed;
        self.false_alarms += comparison.false_alarms;
    }

    pub(crate) fn absorb(&mut self, other: Self) {
        self.programs += other.programs;
        self.skipped += other.skipped;
        self.analyses += other.analyses;
        self.incomplete += other.incomplete;
        self.unconfirmed += other.unconfirmed;
        self.false_alarms += other.false_alarms;
        self.disagreements.extend(other.disagreements);
        self.disagreements.sort_by_key(|counterexample| counterexample.seed);
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { programs, skipped, analyses, incomplete, unconfirmed, false_alarms, disagreements } = self;
        for Counterexample { seed, program } in disagreements {
            writeln!(out, "=== seed {seed}\n{program}")?;
        }
        write!(
            out,
            "{programs} programs, {analyses} analyses, {skipped} skipped, {incomplete} incomplete, "
        )?;
        write!(
            out,
            "{unconfirmed} unconfirmed, {false_alarms} false alarms, {} disagreements",
            disagreements.len()
        )
    }
}
