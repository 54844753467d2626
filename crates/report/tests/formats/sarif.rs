use apoet_report::{Document, Folders, Hidden};
use apoet_verify::Check;
use serde_json::{Value, json};

use crate::samples::*;

fn run(document: &Document) -> Value {
    serde_json::from_str::<Value>(&document.to_sarif()).unwrap()["runs"][0].take()
}

#[test]
fn a_race_has_its_rule_both_accesses_and_a_flow_for_each_thread() {
    let run = run(&document(json!({"findings": [race(), possible_assertion()]})));
    let result = &run["results"][0];
    assert_eq!(run["tool"]["driver"]["rules"][result["ruleIndex"].as_u64().unwrap() as usize]["id"], "race");
    assert_eq!([&result["level"], &run["results"][1]["level"]], ["error", "warning"]);
    let region = json!({"startLine": 2, "startColumn": 5, "endColumn": 20});
    assert_eq!(result["locations"][0]["physicalLocation"]["region"], region);
    assert_eq!(result["relatedLocations"][0]["message"]["text"], "read by thread 2");
    let orders = |flow: &Value| {
        flow["locations"].as_array().unwrap().iter().map(|it| it["executionOrder"].clone()).collect()
    };
    let flows: Value =
        result["codeFlows"][0]["threadFlows"].as_array().unwrap().iter().map::<Value, _>(orders).collect();
    assert_eq!(flows, json!([[1, 2], [4], [3]]));
    assert!(!run.to_string().contains(":null"));
}

#[test]
fn paths_are_uris_from_the_top_of_the_repository() {
    let artifact = |file: &str| {
        let mut report = report(json!({"findings": [race()]}));
        report.findings[0].locations[0].file = file.into();
        let document = Document::new(report, Folders { current: "/repo/build".into(), root: "/repo".into() });
        run(&document)["results"][0]["locations"][0]["physicalLocation"]["artifactLocation"].take()
    };
    assert_eq!(artifact("../src/a b#é.c"), json!({"uri": "src/a%20b%23%C3%A9.c", "uriBaseId": "SRCROOT"}));
    assert_eq!(artifact("/repo/x.c")["uri"], "x.c");
    assert_eq!(artifact("../../other/x.c"), json!({"uri": "file:///other/x.c"}));
}

#[test]
fn a_hidden_finding_is_no_result_since_github_ignores_suppressions() {
    let mut document = document(json!({"findings": [race(), possible_assertion()]}));
    document
        .hide(|entry| (entry.finding.check == Check::Race).then(|| Hidden::Comment { reason: "why".into() }));
    let run = run(&document);
    let [result] = &run["results"].as_array().unwrap()[..] else { panic!("{run}") };
    assert_eq!((&result["ruleId"], &result["suppressions"]), (&json!("assert"), &json!([])));
    let hidden = &run["properties"]["hidden"][0];
    assert_eq!(hidden["suppressions"], json!([{"kind": "inSource", "justification": "why"}]));
}

fn steps(result: &Value) -> Vec<u64> {
    let flows = result["codeFlows"][0]["threadFlows"].as_array().into_iter().flatten();
    let steps = flows.flat_map(|flow| flow["locations"].as_array().unwrap());
    steps.map(|step| step["executionOrder"].as_u64().unwrap()).collect()
}

#[test]
fn a_long_result_is_cut_to_what_github_shows() {
    let mut finding = race();
    finding["trace"] = vec![step(1, 2, "writes"); 12_000].into();
    finding["locations"] = vec![at(2, 5, 1, None); 1_200].into();
    let run = run(&document(json!({"findings": [finding]})));
    let result = &run["results"][0];
    assert!(steps(result).into_iter().eq((1..=250).chain(11_251..=12_000)));
    assert!(result["codeFlows"][0]["message"]["text"].as_str().unwrap().contains("251 to 11250"));
    assert_eq!(result["relatedLocations"].as_array().unwrap().len(), 99);
    assert_eq!(result["properties"]["omittedLocations"], 1_100);
    for rule in run["tool"]["driver"]["rules"].as_array().unwrap() {
        assert!(rule["fullDescription"]["text"].as_str().unwrap().len() <= 1_000);
    }
}

#[test]
fn a_long_report_stays_within_what_github_accepts() {
    let mut report = report(json!({"findings": [race(), possible_assertion()]}));
    let (mut long, short) = (report.findings[0].clone(), report.findings[1].clone());
    long.trace = vec![long.trace[0].clone(); 1_000];
    report.findings = [vec![long; 101], vec![short; 24_902]].concat();
    let run = run(&document_of(report));
    let results = run["results"].as_array().unwrap();
    assert_eq!((results.len(), run["properties"]["surplus"].as_array().unwrap().len()), (25_000, 3));
    assert_eq!(results.iter().map(|result| steps(result).len()).sum::<usize>(), 101 * 750);
    assert_eq!(run["invocations"][0]["toolExecutionNotifications"][0]["descriptor"]["id"], "surplus");
}

#[test]
fn user_text_is_neither_a_placeholder_nor_a_link() {
    let text = |message: &str| {
        let mut finding = race();
        finding["message"] = json!(message);
        run(&document(json!({"findings": [finding]})))["results"][0]["message"]["text"].take()
    };
    assert_eq!(text("on `table[i]`"), "on `table[i]`");
    assert_eq!(text("{0} hooks[i](0)"), r"{{0}} hooks\[i\](0)");
    assert!(is_safe_to_print(&hostile_document().to_sarif()));
}
