//! A report, with an identity for each finding and the user's choice of which ones to hide.

use std::collections::HashMap;

use apoet_verify::{Finding, Report};
use serde::Serialize;
use sha2::{Digest, Sha256};

use crate::Folders;
use crate::source::SourceLines;

/// What every format is rendered from.
#[derive(Debug)]
pub struct Document {
    /// Its findings have moved to `entries`.
    pub(crate) report: Report,
    pub(crate) entries: Vec<Entry>,
    pub(crate) folders: Folders,
}

/// A finding, with what identifies it from one run to the next.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Entry {
    /// As the analysis reported it.
    #[serde(flatten)]
    pub finding: Finding,
    /// Stays the same when lines move or are indented anew.
    pub fingerprint: String,
    /// `None` if the finding is shown.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hidden: Option<Hidden>,
}

/// Why a finding is not shown.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "by", rename_all = "lowercase")]
pub enum Hidden {
    /// An earlier report has it.
    Baseline,
    /// A comment in the source allows it.
    Comment {
        /// What the comment gives as its justification.
        reason: String,
    },
}

impl Document {
    /// Gives each finding its fingerprint, and hides none.
    pub fn new(mut report: Report, folders: Folders) -> Self {
        let findings = std::mem::take(&mut report.findings);
        let fingerprints = fingerprints(&findings, &SourceLines::of(&report), &folders);
        let entries = std::iter::zip(findings, fingerprints)
            .map(|(finding, fingerprint)| Entry { finding, fingerprint, hidden: None })
            .collect();
        Self { report, entries, folders }
    }

    /// Everything but the findings, which [`Self::shown`] and [`Self::hidden`] give.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// Hides each finding for which `reason` gives one. The verdict and the properties stay as they
    /// are: a hidden finding is not a proof.
    pub fn hide(&mut self, reason: impl Fn(&Entry) -> Option<Hidden>) {
        for entry in self.entries.iter_mut().filter(|entry| entry.hidden.is_none()) {
            entry.hidden = reason(entry);
        }
    }

    /// The findings that nothing hides, in the report's order.
    pub fn shown(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().filter(|entry| entry.hidden.is_none())
    }

    /// The findings that [`Self::hide`] has set aside, in the report's order.
    pub fn hidden(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().filter(|entry| entry.hidden.is_some())
    }
}

/// Findings that read the same are numbered from the top of the file, so a copy of a known one is new.
fn fingerprints(findings: &[Finding], sources: &SourceLines, folders: &Folders) -> Vec<String> {
    let mut by_position: Vec<usize> = (0..findings.len()).collect();
    by_position.sort_by_cached_key(|&index| {
        let mut places: Vec<_> = findings[index].locations.iter().map(|at| (at.line, at.column)).collect();
        places.sort_unstable();
        places
    });
    let mut occurrences = HashMap::<String, u32>::new();
    let mut fingerprints = vec![String::new(); findings.len()];
    for index in by_position {
        let digest = digest(&findings[index], sources, folders);
        let occurrence = occurrences.entry(digest.clone()).or_default();
        *occurrence += 1;
        fingerprints[index] = format!("{digest}:{occurrence}");
    }
    fingerprints
}

/// Leaves out the message and the order and repeats of the locations, which depend on the schedule.
fn digest(finding: &Finding, sources: &SourceLines, folders: &Folders) -> String {
    let mut places: Vec<String> = (finding.locations.iter())
        .map(|at| {
            let code: String = sources.at(at).unwrap_or_default().split_whitespace().collect();
            format!("\0{}\0{}\0{code}", folders.portable_name(&at.file), at.function)
        })
        .collect();
    places.sort_unstable();
    places.dedup();
    let hash = Sha256::new().chain_update(finding.check.name()).chain_update(places.concat()).finalize();
    format!("{hash:.16x}")
}
