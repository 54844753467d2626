use std::path::Path;
use std::process::Command;

use apoet_domains::{Octagons, Product};
use apoet_verify::{Analyzer, Domain, Engine, Options, Sources, Unit, Verdict, analyze};
use known_bits::KnownBits;

fn sources(file: &str) -> Sources {
    let mut sources = Sources::default();
    sources.units.push(Unit::new(file, Vec::new()));
    sources
}

fn output_for(file: &Path) -> String {
    let output = Command::new(env!("CARGO_BIN_EXE_known-bits")).arg(file).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn known_bits_prove_the_program() {
    assert_eq!(output_for(Path::new("status.c")), "Safe\n");
}

#[test]
fn intervals_and_octagons_cover_every_execution_and_prove_less() {
    for domain in [Domain::Interval, Domain::Octagon] {
        let mut options = Options::default();
        options.domain = domain;
        let report = analyze(&sources("status.c"), &options).unwrap();
        assert_eq!((report.verdict, report.complete), (Verdict::Unknown, true), "{domain:?}");
    }
}

#[test]
fn a_reading_that_overlaps_the_bit_is_found() {
    let file = Path::new(env!("CARGO_TARGET_TMPDIR")).join("overlap.c");
    std::fs::write(&file, include_str!("../status.c").replace("<< 17", "<< 16")).unwrap();
    let output = output_for(&file);
    assert!(output.starts_with("line 37: Confirmed") && output.ends_with("\nUnsafe\n"), "{output}");
}

#[test]
fn a_product_with_octagons_has_both_relations_and_bits() {
    let mut options = Options::default();
    options.engine = Engine::Modular;
    let analyzer = Analyzer::new(&options).with_domain::<Product<Octagons, KnownBits>>();
    assert_eq!(analyzer.analyze(&sources("tests/counted.c")).unwrap().verdict, Verdict::Safe);
}

#[test]
fn the_manual_shows_the_code_that_is_compiled() {
    let files = ["src/lib.rs", "src/main.rs", "tests/laws.rs", "tests/programs.rs"];
    let code = files.map(|file| std::fs::read_to_string(file).unwrap()).concat();
    let blocks: Vec<&str> =
        include_str!("../../../docs/adding-a-domain.md").split("```rust\n").skip(1).collect();
    assert!(!blocks.is_empty());
    for (block, _) in blocks.iter().map(|rest| rest.split_once("```").unwrap()) {
        assert!(code.contains(block), "{block}");
    }
}
