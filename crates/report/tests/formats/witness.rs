use std::time::{Duration, SystemTime};

use apoet_report::VerificationTask;
use apoet_verify::DataModel;
use serde_json::{Value, json};

use crate::samples::*;

/// The witness without its layout.
fn witness(fields: Value) -> Option<String> {
    let task = VerificationTask {
        file: "src/bank.c",
        content: b"abc",
        entry: "main",
        specification: "CHECK( init(main()), LTL(G ! data-race) )",
        data_model: DataModel::Ilp32,
    };
    let text = document(fields)
        .to_graphml_witness(&task, SystemTime::UNIX_EPOCH + Duration::from_secs(86_400))
        .ok()?;
    Some(text.lines().map(str::trim).collect())
}

#[test]
fn a_violation_follows_the_schedule_thread_by_thread() {
    let text = witness(json!({"findings": [possible_assertion(), race()]})).unwrap();
    let edges: Vec<String> = (text.split("<edge ").skip(1))
        .map(|edge| edge.split_once('>').unwrap().1.split("</edge>").next().unwrap())
        .map(|data| data.replace("<data key=\"", "").replace("\">", "=").replace("</data>", ";"))
        .collect();
    let expected = [
        "threadId=0;createThread=0;enterFunction=main;",
        "threadId=0;startline=1;createThread=1;",
        "threadId=1;enterFunction=deposit;",
        "threadId=0;startline=6;createThread=2;",
        "threadId=2;enterFunction=audit;",
        "threadId=2;startline=7;",
        "threadId=1;startline=2;",
    ];
    assert_eq!(edges, expected);
    for part in [
        r#"<node id="N7"><data key="violation">true"#,
        ">violation_witness<",
        ">ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad<",
        ">32bit<",
        ">1970-01-02T00:00:00Z<",
    ] {
        assert!(text.contains(part), "{part}");
    }
}

#[test]
fn safe_has_a_correctness_witness_and_unknown_has_none() {
    let text = witness(json!({"verdict": "safe"})).unwrap();
    assert!(text.contains(">correctness_witness<") && !text.contains(r#"<data key="violation">"#));
    assert_eq!(witness(json!({"verdict": "unknown", "findings": [possible_assertion()]})), None);
}
