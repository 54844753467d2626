//! Whether a run fails a build.

use apoet_report::Document;
use apoet_verify::{Certainty, Verdict};

use super::values::FailOn;
use crate::exit::{FAIL, PASS, UNKNOWN};

/// The verdict's status, except that hidden findings do not count, and that `fail_on` moves the bar.
pub fn exit_status(document: &Document, fail_on: Option<FailOn>, denied_assumptions: &[String]) -> u8 {
    let report = document.report();
    let worst = document.shown().map(|entry| entry.finding.certainty).min();
    let only_hidden_findings_are_open = document.hidden().next().is_some()
        && report.complete
        && report.assumptions.iter().all(|assumption| !denied_assumptions.contains(&assumption.kind));
    match (worst, fail_on) {
        (Some(Certainty::Confirmed), _) | (Some(Certainty::Possible), Some(FailOn::Possible)) => FAIL,
        (_, Some(FailOn::Confirmed)) => PASS,
        (None, _) if report.verdict == Verdict::Safe || only_hidden_findings_are_open => PASS,
        _ => UNKNOWN,
    }
}

#[cfg(test)]
mod tests {
    use apoet_report::Hidden;

    use super::*;
    use crate::sample::document;

    fn statuses(document: &Document) -> [u8; 3] {
        [None, Some(FailOn::Confirmed), Some(FailOn::Possible)]
            .map(|fail_on| exit_status(document, fail_on, &[]))
    }

    #[test]
    fn fail_on_moves_the_bar() {
        assert_eq!(statuses(&document("safe", true, &[], "")), [0, 0, 0]);
        assert_eq!(statuses(&document("unsafe", false, &["confirmed race 1"], "")), [1, 1, 1]);
        assert_eq!(statuses(&document("unknown", true, &["possible race 1"], "")), [3, 0, 1]);
        assert_eq!(statuses(&document("unknown", false, &[], "")), [3, 0, 3]);
        assert_eq!(statuses(&document("unknown", true, &[], "")), [3, 0, 3]);
    }

    #[test]
    fn hiding_every_finding_passes_only_a_complete_run() {
        for (complete, expected) in [(true, [0, 0, 0]), (false, [3, 0, 3])] {
            let mut document = document("unsafe", complete, &["confirmed race 1"], "");
            document.hide(|_| Some(Hidden::Baseline));
            assert_eq!(statuses(&document), expected);
        }
    }
}
