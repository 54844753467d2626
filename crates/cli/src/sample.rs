//! Reports for unit tests.

use apoet_report::{Document, Folders};
use apoet_verify::Report;
use serde_json::{Value, json};

/// A report on `t.c`. Findings read `confirmed race 1 2`, and properties `proved assert 3`.
pub fn report(verdict: &str, checks: &str, items: &[&str]) -> Report {
    let (mut findings, mut properties) = (Vec::new(), Vec::new());
    for item in items {
        let words: Vec<&str> = item.split(' ').collect();
        let at = |line: &&str| json!({"file": "t.c", "line": line.parse::<u32>().unwrap(), "column": 1, "function": "f"});
        let locations: Vec<Value> = words[2..].iter().map(at).collect();
        if let "confirmed" | "possible" = words[0] {
            findings.push(json!({"certainty": words[0], "check": words[1], "message": "m", "locations": locations, "trace": []}));
        } else {
            properties.push(json!({"status": words[0], "check": words[1], "location": locations[0]}));
        }
    }
    let mut report = serde_json::to_value(Report::default()).unwrap();
    report["verdict"] = json!(verdict);
    report["checks"] = checks.split(',').collect();
    (report["findings"], report["properties"]) = (json!(findings), json!(properties));
    serde_json::from_value(report).unwrap()
}

/// Such a report, with `source` as the text of `t.c`.
pub fn document(verdict: &str, complete: bool, items: &[&str], source: &str) -> Document {
    let mut report = report(verdict, "race,memory", items);
    report.complete = complete;
    report.sources.insert("t.c".into(), source.into());
    Document::new(report, Folders::default())
}
