use std::collections::BTreeSet;

use apoet_verify::{Report, Verdict};

use super::*;
use crate::Judge;

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|character: char| !character.is_ascii_alphanumeric() && character != '_')
}

#[test]
fn the_rules_call_every_model_in_c() {
    // These end the process, or are missing in a glibc before 2.38.
    let left_out = ["exit", "quick_exit", "err", "errx", "verr", "verrx", "pause", "strlcpy", "strlcat"];
    let called: BTreeSet<_> = grammar::FILES.into_iter().chain([program::LIBRARY]).flat_map(words).collect();
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../program/library");
    let mut missing = Vec::new();
    for file in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let text = fs::read_to_string(&file).unwrap();
        let definitions = text.lines().filter(|line| {
            line.starts_with(char::is_lowercase) && !line.starts_with("static") && line.contains(") {")
        });
        let names = definitions.filter_map(|line| words(line.split_once('(')?.0).last());
        // Headers lead to the other names with two underscores.
        let public = names.filter(|name| !name.starts_with("__") || name.starts_with("__builtin"));
        missing.extend(
            public.filter(|name| !called.contains(name) && !left_out.contains(name)).map(String::from),
        );
    }
    assert_eq!(missing, Vec::<String>::new());
}

#[test]
#[allow(clippy::result_large_err, reason = "the stand-in has the signature of `analyze`")]
fn an_analyzer_that_loses_the_real_run_is_caught() {
    let credulous = |_: &_, _: &_| {
        let mut report = Report::default();
        (report.verdict, report.complete) = (Verdict::Safe, true);
        Ok(report)
    };
    let summary =
        Campaign { judge: Judge::Native, analyses: 1, ..Campaign::new(credulous, 2..3) }.run().unwrap();
    assert_eq!(summary.disagreements.len(), 1, "{summary}");
    assert!(!summary.to_string().contains("part1"), "{summary}");
}
