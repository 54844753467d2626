use apoet_report::Palette;
use serde_json::{Value, json};

use crate::samples::*;

fn text(fields: Value) -> String {
    document(fields).to_text(Palette::Plain)
}

#[test]
fn a_race_shows_both_accesses_and_its_schedule() {
    let expected = "\
error[race]: data race on `account.balance`
 --> src/bank.c:2:5
  |
2 |     account.balance += amount;
  |     ^^^^^^^^^^^^^^^ written by thread 1
...
8 |     seen = account.balance;
  |            --------------- read by thread 2
  |
  = confirmed by this schedule:
      main                bank.c:1  creates thread 1
      main                bank.c:6  creates thread 2
      thread 2 (audit)    bank.c:7  locks `ledger`
      thread 1 (deposit)  bank.c:2  writes `account.balance`

unsafe: 1 confirmed, 0 possible, 1 property proved (47 events, 0.02 s)
";
    assert_eq!(text(json!({"findings": [race()]})), expected);
}

#[test]
fn unknown_says_what_is_open_and_ends_with_advice() {
    let mut dependent = possible_assertion();
    dependent["depends_on"] = json!("fetch");
    let found = text(json!({
        "verdict": "unknown",
        "findings": [dependent, possible_assertion(), dependent],
        "limits": [{"kind": "timeout", "message": "stopped after 60 s"}],
        "assumptions": [{"kind": "unknown-function", "message": "`fetch` has no body"}],
        "advice": "add the file that defines `fetch`",
    }));
    let expected = "\
warning[assert]: the assertion may fail
 --> src/bank.c:9:5
  |
9 |     assert(seen >= 0);
  |     ^^^^^^^^^^^^^^^^^
  |
  = possible: neither ruled out nor reproduced

warning: 2 possible findings depend on `fetch`, which has no body
 |
 = src/bank.c:9:5: [assert] the assertion may fail
 = src/bank.c:9:5: [assert] the assertion may fail

limit[timeout]: stopped after 60 s

assumptions:
  [unknown-function] `fetch` has no body

unknown: 0 confirmed, 3 possible, 1 property proved (47 events, 0.02 s)
help: add the file that defines `fetch`
";
    assert_eq!(found, expected);
}

#[test]
fn a_long_schedule_keeps_its_start_and_its_end() {
    let mut finding = race();
    finding["trace"] = (1..=1000).map(|number| step(1, 2, &format!("step {number}."))).collect();
    let found = text(json!({"findings": [finding]}));
    assert!(
        found.contains("step 1.") && found.contains("... 960 more steps") && found.contains("step 1000.")
    );
    assert_eq!(found.matches("  step ").count(), 40);
}

#[test]
fn places_without_source_or_past_its_end_are_still_named() {
    let mut finding = race();
    finding["locations"] =
        json!([at(2, 500, 9, None), at(99, 1, 1, Some("gone")), at(0, 0, 0, None), at(5, 1, 0, None)]);
    let found = text(json!({"findings": [finding]}));
    assert!(found.contains("src/bank.c:99:1") && found.contains("gone"), "{found}");
}

#[test]
fn user_text_cannot_drive_the_terminal() {
    let found = hostile_document().to_text(Palette::Plain);
    assert!(is_safe_to_print(&found) && !found.contains('\u{202e}'), "{found:?}");
    assert!(found.contains("␛[2J"));
    assert!(!hostile_document().to_text(Palette::Colour).contains("\x1b[2J"));
}

#[test]
fn hundreds_of_findings_stay_readable_and_are_all_counted() {
    let mut crowded = race();
    crowded["locations"] = (1..=9).map(|line| at(line, 1, 1, Some("also races here"))).collect();
    let findings = [vec![crowded], vec![race(); 49], vec![possible_assertion(); 300]].concat();
    let limits = vec![json!({"kind": "unsupported", "message": "`fork` is not supported"}); 20];
    let text = document(json!({"findings": findings, "limits": limits})).to_text(Palette::Plain);
    let counts = ["error[race]", "[race] data race", "warning[assert]", "[assert] the", "`fork`"];
    assert_eq!(counts.map(|part| text.matches(part).count()), [10, 40, 10, 30, 3]);
    for part in
        ["3 more places", "40 more confirmed", "290 more possible", "260 more (260 assert)", "17 more"]
    {
        assert!(text.contains(part), "{part} in {text}");
    }
}

#[test]
fn shared_memory_is_summarised_where_there_is_much_of_it() {
    let text = |locations: usize| {
        let protected = json!([
            {"by": "lock", "lock": "`m`", "locations": ["`a`", "`b`", "`c`", "`d`"]},
            {"by": "read-only", "locations": ["`e`"]},
        ]);
        let sharing =
            json!({"functions": 7, "functions_reached": 6, "locations": locations, "protected": protected});
        document(json!({"sharing": sharing})).to_text(Palette::Plain)
    };
    let expected = "shared memory: 5 of 12 locations proved free of races; 6 of 7 functions reached\n  \
                    4 under `m`: `a`, `b`, `c`, ...\n  1 only read while shared: `e`\n";
    assert!(text(12).starts_with(expected), "{}", text(12));
    assert!(!text(5).contains("shared memory"));
}
