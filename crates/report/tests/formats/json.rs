use apoet_report::Hidden;
use apoet_verify::{Check, Report};
use serde_json::{Value, json};

use crate::samples::*;

#[test]
fn the_report_reads_back() {
    let text = document(json!({"findings": [race()]})).to_json();
    let value: Value = serde_json::from_str(&text).unwrap();
    assert_eq!((&value["schema"], &value["verdict"]), (&json!(1), &json!("unsafe")));
    let report: Report = serde_json::from_str(&text).unwrap();
    assert_eq!(report.findings[0].locations[1].label.as_deref(), Some("read by thread 2"));
    assert_eq!(report.findings[0].trace.len(), 4);
}

#[test]
fn hidden_findings_are_listed_apart_and_leave_the_verdict_alone() {
    let mut document = document(json!({"findings": [race(), possible_assertion()]}));
    document.hide(|entry| (entry.finding.check == Check::Race).then_some(Hidden::Baseline));
    let value: Value = serde_json::from_str(&document.to_json()).unwrap();
    assert_eq!(value["verdict"], "unsafe");
    assert_eq!(value["findings"].as_array().unwrap().len(), 1);
    assert_eq!(value["hidden"][0]["hidden"], json!({"by": "baseline"}));
}

#[test]
fn user_text_survives_and_is_safe_to_print() {
    let text = hostile_document().to_json();
    assert!(is_safe_to_print(&text));
    assert_eq!(serde_json::from_str::<Value>(&text).unwrap()["findings"][0]["message"], HOSTILE);
}
