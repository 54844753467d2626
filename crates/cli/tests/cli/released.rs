//! What an earlier release wrote or read still opens, and means the same.

use serde_json::{Value, json};

use crate::support::{Sandbox, repository};

fn released() -> Sandbox {
    let (sandbox, root) = (Sandbox::with(&[]), repository().join("tests/released"));
    let entries = walkdir::WalkDir::new(&root).into_iter().map(Result::unwrap);
    for file in entries.filter(|entry| entry.file_type().is_file()) {
        sandbox.write(file.path().strip_prefix(&root).unwrap(), std::fs::read(file.path()).unwrap());
    }
    sandbox
}

/// Runs with `folder` as the top of the repository, and gives the exit status and the JSON output.
fn run_in(sandbox: &Sandbox, folder: &str, arguments: &str) -> (Option<i32>, Value) {
    sandbox.write(format!("{folder}/.git/HEAD"), "");
    let output = sandbox.command(arguments).current_dir(sandbox.path(folder)).output().unwrap();
    let json = serde_json::from_slice(&output.stdout);
    (output.status.code(), json.unwrap_or_else(|_| panic!("{}", String::from_utf8_lossy(&output.stderr))))
}

fn stored(sandbox: &Sandbox, name: &str) -> Value {
    serde_json::from_str(&sandbox.read(name)).unwrap()
}

/// Whether `new` has all of `old`, and perhaps further fields.
fn has_all(new: &Value, old: &Value) -> bool {
    match (new, old) {
        (Value::Object(new), Value::Object(old)) => {
            old.iter().all(|(key, old)| new.get(key).is_some_and(|new| has_all(new, old)))
        }
        (Value::Array(new), Value::Array(old)) => {
            new.len() == old.len() && new.iter().zip(old).all(|(new, old)| has_all(new, old))
        }
        _ => new == old,
    }
}

fn fingerprints(findings: &[&Value]) -> Vec<String> {
    let findings = findings.iter().flat_map(|list| list.as_array().unwrap());
    let mut fingerprints: Vec<String> = findings.map(|it| it["fingerprint"].to_string()).collect();
    fingerprints.sort();
    fingerprints
}

#[test]
fn a_json_report_is_read_without_loss() {
    let mut old = stored(&released(), "reports/report.json");
    let report: apoet_verify::Report = serde_json::from_value(old.clone()).unwrap();
    // These belong to the document around the report.
    old.as_object_mut().unwrap().retain(|key, _| key != "schema" && key != "hidden");
    for finding in old["findings"].as_array_mut().unwrap() {
        finding.as_object_mut().unwrap().remove("fingerprint").unwrap();
    }
    assert!(has_all(&serde_json::to_value(report).unwrap(), &old));
}

#[test]
fn a_baseline_in_either_format_hides_all_that_it_held_or_hid() {
    let sandbox = released();
    let old = stored(&sandbox, "reports/report.json");
    let known = fingerprints(&[&old["findings"], &old["hidden"]]);
    assert_eq!(known.len(), 3);
    // Without the comment, only the baseline can hide the finding that it allowed.
    let source = sandbox.read("reports/ledger.c");
    sandbox.write("reports/ledger.c", source.replace("// apoet: allow race -- only a statistic", ""));
    for baseline in ["report.json", "report.sarif"] {
        let (status, new) =
            run_in(&sandbox, "reports", &format!("analyze ledger.c --format json --baseline {baseline}"));
        assert_eq!((status, &new["schema"], &new["findings"]), (Some(0), &json!(1), &json!([])));
        assert_eq!(fingerprints(&[&new["hidden"]]), known);
    }
}

#[test]
fn a_sarif_baseline_loses_nothing_when_it_is_refreshed() {
    let sandbox = released();
    let (_, log) = run_in(&sandbox, "reports", "analyze ledger.c --format sarif --baseline report.sarif");
    assert_eq!(log["runs"][0]["results"], json!([]));
    sandbox.write("reports/report.sarif", log.to_string());
    let (status, new) = run_in(&sandbox, "reports", "analyze ledger.c --format json --baseline report.sarif");
    assert_eq!((status, new["hidden"].as_array().unwrap().len()), (Some(0), 3));
}

#[test]
fn every_key_of_a_configuration_is_taken() {
    let sandbox = released();
    let (status, report) = run_in(&sandbox, "configuration", "analyze");
    let old = stored(&sandbox, "configuration/known.json");
    assert_eq!((status, &report["complete"], &report["checks"]), (Some(0), &json!(true), &old["checks"]));
    assert_eq!(fingerprints(&[&report["findings"], &report["hidden"]]), fingerprints(&[&old["findings"]]));

    let (status, report) = run_in(&sandbox, "configuration", "analyze --config database.toml --format json");
    assert_eq!((status, &report["checks"]), (Some(1), &json!(["assert"])));
}

#[test]
fn annotations_and_task_lists_hold() {
    let sandbox = released();
    let test = "test tests/annotated.c tests/open.c tests/tasks.tsv --corpora tests/corpora";
    sandbox.apoet(test).ends(0, &["6 passed, 0 failed"]);
    // An annotation that was no longer read would pass too.
    let source = sandbox.read("tests/annotated.c");
    for (right, wrong) in
        [("expect: proved */", "expect: unreachable */"), ("verdict: unsafe", "verdict: safe")]
    {
        sandbox.write("tests/annotated.c", source.replace(right, wrong));
        sandbox.apoet("test tests/annotated.c").ends(1, &["1 failed"]);
    }
}

#[test]
fn a_protocol_has_the_same_positions_and_results() {
    let sandbox = released();
    for (verb, status) in [("deadlocks", 1), ("invariants", 0)] {
        let mut old = stored(&sandbox, &format!("protocols/{verb}.json"));
        // Any path to a deadlock will do.
        let deadlocks = old.get_mut("deadlocks").and_then(Value::as_array_mut).into_iter().flatten();
        deadlocks.for_each(|deadlock| _ = deadlock.as_object_mut().unwrap().remove("path"));
        let new = run_in(&sandbox, "protocols", &format!("pv {verb} protocol.pv --format json"));
        assert!(new.0 == Some(status) && has_all(&new.1, &old), "{}", new.1);
    }
}
