//! The quick slice of the oracle's campaign.

use apoet_oracle::Campaign;

#[test]
fn the_analyzer_agrees_with_the_oracle() {
    // Shrinking hundreds of disagreements would take minutes. The binary does it for one seed.
    let summary = Campaign { shrink: false, ..Campaign::new(apoet_verify::analyze, 0..300) }.run().unwrap();
    assert!(summary.disagreements.is_empty(), "{summary}");
    // An analyzer that gives up never disagrees, and neither does a program that is skipped.
    assert!(summary.incomplete * 20 <= summary.analyses, "too many incomplete reports: {summary}");
    assert!(summary.skipped * 10 <= summary.programs, "too many skipped programs: {summary}");
}
