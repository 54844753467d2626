//! What is answered or refused before any analysis.

use crate::support::{SAFE, Sandbox};

#[test]
fn bad_options_are_refused() {
    let sandbox = Sandbox::with(&[("a.c", SAFE)]);
    for (arguments, cause) in [
        ("", "no files to analyse"),
        ("a.c --check raec", "'race'"),
        ("a.c --engine modualr", "'modular'"),
        ("a.c --timeout soon", "expected seconds"),
        ("a.c --memory-limit 512", "with its unit"),
        ("a.c -j 0", "--jobs"),
        ("a.c --program app", "needs `-p`"),
        ("a.c --check race --property p.prp", "cannot be used with"),
        ("a.c a.c --witness w.graphml", "one source file"),
        ("a.c -o nowhere/report.json", "cannot write `nowhere/report.json`"),
        ("a.c -o ./a.c", "would overwrite the source file"),
    ] {
        sandbox.apoet(&format!("analyze {arguments}")).is_refused(&[cause]);
    }
    assert_eq!(sandbox.read("a.c"), SAFE);
}

#[test]
fn no_output_overwrites_a_header() {
    let sandbox =
        Sandbox::with(&[("a.c", "#include \"h.def\"\nint main(void) {}"), ("h.def", "#define N 1\n")]);
    for command in ["analyze a.c -o ./h.def", "analyze a.c --witness h.def", "pv extract a.c -o h.def"] {
        sandbox.apoet(command).is_refused(&["would overwrite the source file"]);
    }
    sandbox.write("unseen.h", "");
    sandbox.apoet("analyze a.c -o unseen.h").is_refused(&["would overwrite the source file"]);
    assert_eq!(sandbox.read("h.def"), "#define N 1\n");
}

#[test]
fn help_offers_the_engines() {
    let help = Sandbox::with(&[]).apoet("analyze --help").ends(0, &["--domain", "Examples:"]).stdout;
    assert!(help.contains("unfolding") && help.contains("modular"));
}

#[test]
fn a_malformed_file_is_refused_with_its_place_and_cause() {
    for (arguments, name, text, place, cause) in [
        ("analyze -p", "db.json", "[\n {\"file\": \"a.c\"}\n]", "db.json:2:", "missing field `directory`"),
        ("analyze -p", "db.json", "[\n {\"file\": a.c}\n]", "db.json:2:11", "expected value"),
        ("analyze a.c --baseline", "old.json", "{\n\"findings\": [{}]}", "old.json:2:", "`fingerprint`"),
        ("analyze a.c --baseline", "old.json", "{}", "old.json:1:", "neither `findings` nor `runs`"),
        ("analyze a.c --config", "my.toml", "\ntimout = 3", "my.toml:2:1", "did you mean `timeout`?"),
        ("analyze a.c --property", "p.prp", "CHECK( init(main()), LTL(F end) )", "p.prp:1:", "no check"),
        ("test", "t.c", "int x;\nint y; // expect: raec", "t.c:2:8", "`raec` is not a check"),
        ("test", "t.c", "\n// apoet: --chek race", "t.c:2:1", "--chek"),
        ("test", "t.tsv", "path\tcheck\texpected\n\na.c\trace\tsave", "t.tsv:3:1", "`save` is not a verdict"),
        ("test", "t.tsv", "path,check,expected", "t.tsv:1:1", "no column `path`"),
        ("test", "t.yml", "input_files: a.c\nproperties: 3", "t.yml:2:13", "expected a sequence"),
        ("test", "t.yml", "properties: []\ninput_files: b.c", "t.yml:2:14", "no file matches `b.c`"),
        ("test", "t.set", "# tasks\nnone/*.yml", "t.set:2:1", "no file matches"),
    ] {
        for text in [text.to_owned(), format!("\u{feff}{}", text.replace('\n', "\r\n"))] {
            let sandbox = Sandbox::with(&[("a.c", SAFE), (name, &text)]);
            sandbox.apoet(&format!("{arguments} {name}")).is_refused(&[place, cause]);
        }
    }
}

#[test]
fn an_error_cannot_drive_the_terminal() {
    let sandbox = Sandbox::with(&[("apoet.toml", "\"\\u001b[2J\" = 1")]);
    let run = sandbox.apoet("analyze a.c");
    run.is_refused(&["␛[2J"]);
    assert!(!run.stderr.contains('\x1b'));
}

#[test]
fn a_folder_without_tests_does_not_pass() {
    let task = "input_files: a.c\nproperties:\n- property_file: end.prp\n  expected_verdict: true";
    let end = "CHECK( init(main()), LTL(F end) )";
    let sandbox =
        Sandbox::with(&[("empty/notes.txt", ""), ("t/A.YML", task), ("t/a.c", SAFE), ("t/end.prp", end)]);
    sandbox.apoet("test empty").is_refused(&["no tests"]);
    sandbox.apoet("test t").is_refused(&["no tests"]);
}

#[test]
fn the_binary_carries_its_documentation() {
    let sandbox = Sandbox::with(&[]);
    sandbox.apoet("explain").ends(0, &["sync-misuse", "without being freed"]);
    sandbox.apoet("explain deadlock").ends(0, &["wait for each other", "    #include <pthread.h>"]);
    sandbox.apoet("completions bash").ends(0, &["--compile-commands"]);
    sandbox.apoet("man man1").ends(0, &[]);
    assert!(sandbox.read("man1/apoet.1").contains(".TH apoet 1"));
    assert!(sandbox.read("man1/apoet-analyze.1").contains("interleave"));
}
