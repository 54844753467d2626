//! The quick slice of the oracle's campaign.

use apoet_oracle::{Campaign, Judge};
use apoet_verify::Engine;

#[test]
fn the_analyzer_agrees_with_the_oracle() {
    // Shrinking hundreds of disagreements would take minutes. The binary does it for one seed.
    let summary = Campaign { shrink: false, ..Campaign::new(apoet_verify::analyze, 0..300) }.run().unwrap();
    assert!(summary.disagreements.is_empty(), "{summary}");
    // An analyzer that gives up never disagrees, and neither does a program that is skipped.
    assert!(summary.incomplete * 20 <= summary.analyses, "too many incomplete reports: {summary}");
    assert!(summary.skipped * 10 <= summary.programs, "too many skipped programs: {summary}");
}

#[test]
fn counting_alone_agrees_with_the_oracle() {
    // A proof takes milliseconds. The rest would go to the search for what is a false alarm.
    let timeout = std::time::Duration::from_millis(300);
    let campaign = Campaign {
        shrink: false,
        engine: Some(Engine::Counting),
        timeout,
        ..Campaign::new(apoet_verify::analyze, 0..60)
    };
    let summary = campaign.run().unwrap();
    assert!(summary.disagreements.is_empty(), "{summary}");
    // Counting does not rule out deadlock and misuse in every program.
    assert!(summary.incomplete * 4 <= summary.analyses * 3, "too many incomplete reports: {summary}");
}

#[test]
fn the_modular_engine_alone_agrees_with_the_oracle() {
    let campaign = Campaign {
        shrink: false,
        engine: Some(Engine::Modular),
        ..Campaign::new(apoet_verify::analyze, 0..60)
    };
    let summary = campaign.run().unwrap();
    assert!(summary.disagreements.is_empty(), "{summary}");
    assert!(summary.incomplete * 20 <= summary.analyses, "too many incomplete reports: {summary}");
}

#[test]
fn rewrites_keep_the_verdict() {
    let summary =
        Campaign { judge: Judge::Rewrites, ..Campaign::new(apoet_verify::analyze, 0..30) }.run().unwrap();
    assert!(summary.disagreements.is_empty() && summary.programs >= 20, "{summary}");
    assert!(summary.incomplete * 20 <= summary.analyses, "too many verdicts are lost: {summary}");
}

#[test]
#[cfg(all(target_os = "linux", target_env = "gnu", target_arch = "x86_64"))]
fn every_analysis_allows_what_a_real_run_does() {
    // So many seeds use each alternative of the rules once.
    let timeout = std::time::Duration::from_millis(500);
    let campaign = Campaign {
        judge: Judge::Native,
        analyses: 1,
        timeout,
        ..Campaign::new(apoet_verify::analyze, 0..54)
    };
    let summary = campaign.run().unwrap();
    assert!(summary.disagreements.is_empty(), "{summary}");
    assert!(summary.skipped * 10 <= summary.programs, "too many skipped programs: {summary}");
    assert!(summary.incomplete * 2 <= summary.analyses, "too many incomplete reports: {summary}");
}
