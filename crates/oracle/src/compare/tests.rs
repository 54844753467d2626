use serde_json::{Value, json};

use super::Disagreement::{Invented, Missed, Proved, Traces};
use super::*;

fn location(line: u32) -> Value {
    json!({"file": "program.i", "line": line, "column": 3, "function": "main"})
}

fn finding(check: &str, certainty: &str, lines: &[u32]) -> Value {
    let locations: Vec<_> = lines.iter().copied().map(location).collect();
    json!({"check": check, "certainty": certainty, "message": "", "locations": locations, "trace": []})
}

fn report(verdict: &str, findings: &[Value]) -> Report {
    let stats = json!({"events": 9, "cutoffs": 0, "maximal_configurations": 2, "seconds": 0.0});
    let report = json!({
        "verdict": verdict, "complete": true, "checks": [], "properties": [], "findings": findings,
        "assumptions": [], "stats": stats,
    });
    serde_json::from_value(report).unwrap()
}

fn failing_assertion() -> Answer {
    let mut answer = Answer::default();
    answer.failures.faults.insert((Fault::Assertion, 7));
    answer
}

fn racing(races: &[(&str, [u32; 2])]) -> Answer {
    let mut answer = Answer::default();
    answer
        .failures
        .races
        .extend(races.iter().map(|&(name, lines)| Race { lines, variable: Some(name.into()) }));
    answer
}

fn check(answer: &Answer, report: &Report) -> Vec<Disagreement> {
    compare(answer, &Configuration::default(), report).disagreements
}

#[test]
fn a_complete_report_must_have_each_failing_line() {
    let answer = failing_assertion();
    let missed = Missed(Check::Assert, "line 7".into());
    assert_eq!(check(&answer, &report("unsafe", &[finding("assert", "confirmed", &[7])])), []);
    assert_eq!(check(&answer, &report("safe", &[])), [missed.clone(), Disagreement::Verdict(Verdict::Safe)]);
    assert_eq!(check(&answer, &report("unknown", &[finding("assert", "possible", &[8, 7])])), [missed]);
}

#[test]
fn checks_that_are_off_need_no_finding() {
    let configuration = Configuration { checks: vec![Check::Race], ..Configuration::default() };
    assert_eq!(compare(&failing_assertion(), &configuration, &report("safe", &[])).disagreements, []);
}

#[test]
fn imprecision_is_counted_and_not_failed() {
    let mut report =
        report("unknown", &[finding("assert", "possible", &[7]), finding("memory", "possible", &[7])]);
    let comparison = compare(&failing_assertion(), &Configuration::default(), &report);
    assert_eq!((comparison.unconfirmed, comparison.false_alarms, comparison.disagreements), (1, 1, vec![]));

    report.complete = false;
    report.findings.clear();
    let comparison = compare(&failing_assertion(), &Configuration::default(), &report);
    assert_eq!((comparison.is_incomplete, comparison.disagreements), (true, vec![]));
}

#[test]
fn a_confirmed_finding_must_be_reachable() {
    let report = report("unsafe", &[finding("deadlock", "confirmed", &[4, 9])]);
    let mut answer = Answer::default();
    assert_eq!(
        check(&answer, &report),
        [Invented(Check::Deadlock, vec![4, 9]), Disagreement::Verdict(Verdict::Unsafe)]
    );
    answer.debatable.deadlock = true;
    assert_eq!(check(&answer, &report), []);
}

#[test]
fn a_deadlock_needs_a_finding() {
    let mut answer = Answer::default();
    answer.failures.deadlock = true;
    assert_eq!(check(&answer, &report("unknown", &[])), [Missed(Check::Deadlock, "one is reachable".into())]);
}

#[test]
fn the_verdict_follows_the_findings() {
    for (verdict, certainty) in [("unsafe", "possible"), ("unknown", "confirmed")] {
        let report = report(verdict, &[finding("assert", certainty, &[7])]);
        assert_eq!(check(&failing_assertion(), &report), [Disagreement::Verdict(report.verdict)]);
    }
}

#[test]
fn one_race_stands_for_its_variable_only() {
    let on_x = report("unsafe", &[finding("race", "confirmed", &[9, 4])]);
    assert_eq!(check(&racing(&[("x", [4, 9]), ("x", [5, 9])]), &on_x), []);
    let missed = Missed(Check::Race, "race on y at lines 5 and 9".into());
    assert_eq!(check(&racing(&[("x", [4, 9]), ("y", [5, 9])]), &on_x), [missed]);
    assert!(check(&racing(&[("x", [4, 4])]), &on_x).contains(&Invented(Check::Race, vec![9, 4])));

    let mut named = report("unknown", &[finding("race", "possible", &[1, 2])]);
    named.findings[0].message = "data race on `item[1].count`".into();
    assert_eq!(check(&racing(&[("item", [4, 9])]), &named), []);
}

#[test]
fn a_failing_line_is_not_proved_even_in_an_incomplete_report() {
    let property = |status| {
        serde_json::from_value(json!({"check": "assert", "status": status, "location": location(7)}))
    };
    let mut report = report("unknown", &[]);
    report.complete = false;
    report.properties = vec![property("proved").unwrap(), property("unreachable").unwrap()];
    assert_eq!(check(&failing_assertion(), &report), [Proved(Check::Assert, 7)]);
    report.properties.push(property("undecided").unwrap());
    assert_eq!(check(&failing_assertion(), &report), []);
}

#[test]
fn traces_are_compared_under_the_counting_options() {
    let (answer, report) = (Answer { traces: Some(3), ..Answer::default() }, report("safe", &[]));
    assert_eq!(check(&answer, &report), []);
    let counting = Configuration::counting();
    assert_eq!(compare(&answer, &counting, &report).disagreements, [Traces { expected: 3, found: 2 }]);
    assert_eq!(
        counting.to_string(),
        "--check assert --engine unfolding --domain concrete --interleave all --widening 15 -j1 --no-cutoffs"
    );
}
