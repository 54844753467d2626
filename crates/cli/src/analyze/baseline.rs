//! Hides the findings of an earlier report.

use std::collections::HashSet;
use std::path::Path;

use apoet_report::{Document, Hidden, SARIF_FINGERPRINT, counted};
use serde::Deserialize;

use crate::error::{Error, Result};
use crate::files;

/// The fingerprints of an earlier report's findings.
#[derive(Debug, Default)]
pub struct Baseline(HashSet<String>);

impl Baseline {
    /// Reads a JSON or a SARIF report.
    pub fn read(path: &Path) -> Result<Self> {
        #[derive(Deserialize)]
        #[serde(expecting = "a JSON or SARIF report of apoet")]
        struct Earlier {
            findings: Option<Vec<Known>>,
            #[serde(default)]
            hidden: Vec<Known>,
            runs: Option<Vec<Run>>,
        }
        #[derive(Deserialize)]
        struct Known {
            fingerprint: String,
        }
        #[derive(Deserialize)]
        struct Run {
            results: Vec<SarifResult>,
            #[serde(default)]
            properties: Aside,
        }
        /// The findings that are no results.
        #[derive(Default, Deserialize)]
        #[serde(default)]
        struct Aside {
            hidden: Vec<SarifResult>,
            surplus: Vec<SarifResult>,
        }
        #[derive(Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct SarifResult {
            partial_fingerprints: std::collections::HashMap<String, String>,
        }

        let text = files::read_text(path)?;
        let earlier: Earlier = files::parse_json(path, &text, "a baseline")?;
        if earlier.findings.is_none() && earlier.runs.is_none() {
            let message = "this is not a baseline: it has neither `findings` nor `runs`\nwrite one with `--format json`";
            return Err(Error::new(message).at(path, &text, 1, 1));
        }
        let json =
            earlier.findings.into_iter().flatten().chain(earlier.hidden).map(|known| known.fingerprint);
        let sarif = (earlier.runs.into_iter().flatten())
            .flat_map(|run| [run.results, run.properties.hidden, run.properties.surplus])
            .flatten()
            .filter_map(|mut result| result.partial_fingerprints.remove(SARIF_FINGERPRINT));
        Ok(Self(json.chain(sarif).collect()))
    }

    /// Refuses to put `document` in this baseline's place, at `path`, if it may lack findings that are not fixed.
    pub fn check_refresh(&self, document: &Document, path: &Path) -> Result<()> {
        let found: HashSet<_> = document.shown().chain(document.hidden()).map(|it| &it.fingerprint).collect();
        let lost = self.0.iter().filter(|known| !found.contains(known)).count();
        if lost == 0 || document.report().complete {
            return Ok(());
        }
        Err(Error::new(format!(
            "the baseline `{}` stays as it was: this run is not complete, and lacks {} of it\n\
             raise `--timeout` or `--memory-limit`, or delete the file to start anew",
            path.display(),
            counted(lost, "finding", "findings")
        )))
    }

    pub fn apply(&self, document: &mut Document) {
        document.hide(|entry| self.0.contains(&entry.fingerprint).then_some(Hidden::Baseline));
    }
}

#[cfg(test)]
mod tests {
    use apoet_verify::Check;

    use super::*;
    use crate::sample::document;

    #[test]
    fn only_a_complete_run_may_drop_a_finding() {
        let run = |complete, items: &[&str]| document("unsafe", complete, items, "a;\nb;");
        let known =
            Baseline(run(true, &["confirmed race 1"]).shown().map(|it| it.fingerprint.clone()).collect());
        let may_replace = |document| known.check_refresh(&document, Path::new("known.json")).is_ok();
        assert!(
            may_replace(run(true, &[])) && may_replace(run(false, &["confirmed race 1", "confirmed race 2"]))
        );
        assert!(!may_replace(run(false, &["confirmed race 2"])));
    }

    #[test]
    fn a_baseline_in_either_format_hides_what_it_held_or_hid() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let mut old = document("unsafe", true, &["confirmed race 1", "possible memory 2"], "a;\nb;");
        old.hide(|entry| (entry.finding.check == Check::Memory).then_some(Hidden::Baseline));
        for text in [old.to_json(), old.to_sarif()] {
            std::fs::write(file.path(), text).unwrap();
            let items = ["confirmed race 1", "confirmed race 2", "possible memory 3"];
            let mut new = document("unsafe", true, &items, "new;\na;\nb;");
            Baseline::read(file.path()).unwrap().apply(&mut new);
            let shown: Vec<_> = new.shown().map(|entry| entry.finding.locations[0].line).collect();
            assert_eq!(shown, [1]);
        }
    }
}
