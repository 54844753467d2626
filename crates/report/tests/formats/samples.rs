use apoet_report::{Document, Folders};
use apoet_verify::Report;
use serde_json::{Value, json};

pub const BANK: &str = "\
void *deposit(void *arg) {
    account.balance += amount;
    return 0;
}

void *audit(void *arg) {
    lock(&ledger);
    seen = account.balance;
    assert(seen >= 0);
}
";

/// What users' names and lines may hold.
pub const HOSTILE: &str = "</script><img src=x onerror=\"alert('&')\">]]><!--\x1b[2J\u{9b}\u{202e}";

pub fn at(line: u32, column: u32, length: u32, label: Option<&str>) -> Value {
    let function = if line < 6 { "deposit" } else { "audit" };
    json!({"file": "src/bank.c", "line": line, "column": column, "length": length, "function": function, "label": label})
}

pub fn step(thread: usize, line: u32, action: &str) -> Value {
    let name = ["main", "deposit", "audit"][thread];
    json!({"thread": thread, "thread_name": name, "location": at(line, 5, 1, None), "action": action})
}

pub fn race() -> Value {
    json!({
        "check": "race", "certainty": "confirmed", "message": "data race on `account.balance`",
        "locations": [at(2, 5, 15, Some("written by thread 1")), at(8, 12, 15, Some("read by thread 2"))],
        "trace": [
            step(0, 1, "creates thread 1"), step(0, 6, "creates thread 2"),
            step(2, 7, "locks `ledger`"), step(1, 2, "writes `account.balance`"),
        ],
    })
}

pub fn possible_assertion() -> Value {
    json!({
        "check": "assert", "certainty": "possible", "message": "the assertion may fail",
        "locations": [at(9, 5, 17, None)], "trace": [],
    })
}

/// A report on [`BANK`] with the given fields.
pub fn report(fields: Value) -> Report {
    let mut report = json!({
        "verdict": "unsafe", "complete": true, "checks": ["assert", "race"], "findings": [], "assumptions": [],
        "properties": [{"check": "assert", "status": "proved", "location": at(9, 5, 17, None)}],
        "stats": {"events": 47, "cutoffs": 0, "maximal_configurations": 2, "seconds": 0.02},
    });
    report.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    let mut report: Report = serde_json::from_value(report).unwrap();
    report.sources.insert("src/bank.c".into(), BANK.into());
    report
}

pub fn document_of(report: Report) -> Document {
    Document::new(report, Folders { current: "/home/repo".into(), root: "/home/repo".into() })
}

pub fn document(fields: Value) -> Document {
    document_of(report(fields))
}

/// [`HOSTILE`] in every field that holds text.
pub fn hostile_document() -> Document {
    let place = json!({"file": HOSTILE, "line": 1, "column": 3, "length": 900, "function": HOSTILE, "label": HOSTILE});
    let step = json!({"thread": 1, "thread_name": HOSTILE, "location": place, "action": HOSTILE});
    let mut report = report(json!({
        "findings": [
            {"check": "race", "certainty": "confirmed", "message": HOSTILE, "locations": [place], "trace": [step]},
            {"check": "race", "certainty": "possible", "message": HOSTILE, "locations": [place], "trace": [], "depends_on": HOSTILE},
        ],
        "assumptions": [{"kind": HOSTILE, "message": HOSTILE}],
        "limits": [{"kind": HOSTILE, "message": HOSTILE, "location": place}],
        "advice": HOSTILE,
        "sharing": {"functions": 1, "functions_reached": 1, "locations": 99, "protected": [{"by": "lock", "lock": HOSTILE, "locations": [HOSTILE]}]},
    }));
    report.sources.insert(HOSTILE.into(), HOSTILE.into());
    document_of(report)
}

pub fn is_safe_to_print(text: &str) -> bool {
    !text.contains(|character: char| character.is_control() && character != '\n')
}
