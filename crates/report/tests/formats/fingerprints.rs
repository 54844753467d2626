use apoet_report::{Document, Folders};
use serde_json::json;

use crate::samples::*;

fn fingerprints(document: &Document) -> Vec<&str> {
    document.shown().map(|entry| entry.fingerprint.as_str()).collect()
}

#[test]
fn moved_lines_another_checkout_and_swapped_accesses_keep_the_fingerprint() {
    let mut moved = report(json!({"findings": [race()]}));
    moved.sources.insert("../src/bank.c".into(), format!("// new\r\n{}", BANK.replace("    ", "\t")));
    moved.findings[0].locations.reverse();
    for location in &mut moved.findings[0].locations {
        (location.file, location.line) = ("../src/bank.c".into(), location.line + 1);
    }
    let moved = Document::new(moved, Folders { current: "/ci/build".into(), root: "/ci".into() });
    assert_eq!(fingerprints(&moved), fingerprints(&document(json!({"findings": [race()]}))));
}

#[test]
fn changed_code_and_copied_code_are_new() {
    let original = document(json!({"findings": [possible_assertion()]}));
    let mut changed = report(json!({"findings": [possible_assertion()]}));
    changed.sources.insert("src/bank.c".into(), BANK.replace(">= 0", ">= 1"));
    assert_ne!(fingerprints(&document_of(changed)), fingerprints(&original));

    let mut copied = report(json!({"findings": [possible_assertion(), possible_assertion()]}));
    copied.sources.insert("src/bank.c".into(), format!("{BANK}assert(seen >= 0);"));
    copied.findings[0].locations[0].line = 11;
    let copied = document_of(copied);
    assert_ne!(fingerprints(&copied)[0], fingerprints(&original)[0]);
    assert_eq!(fingerprints(&copied)[1], fingerprints(&original)[0]);
}
