//! `apoet test`.

use crate::support::{RACY, Run, SAFE, Sandbox, repository};

#[test]
fn the_annotated_programs_of_this_repository_hold() {
    let mut command = Sandbox::with(&[]).command("test tests/programs");
    Run::from(command.current_dir(repository()).output().unwrap()).ends(0, &[" passed, 0 failed"]);
}

#[test]
fn a_finding_fails_its_file_until_it_is_blessed() {
    let sandbox = Sandbox::with(&[("t/racy.c", RACY), ("t/safe.c", SAFE)]);
    sandbox.apoet("test t --junit out.xml").ends(1, &["t/racy.c:4: unexpected `race`", "1 passed, 1 failed"]);
    assert!(sandbox.read("out.xml").contains(r#"tests="2" failures="1" errors="0""#));
    sandbox.apoet("test t --bless").ends(0, &["blessed: t/racy.c"]);
    assert_eq!(sandbox.read("t/racy.c"), RACY.replace("hits = 1;", "hits = 1; // expect: race"));
    sandbox.apoet("test t").ends(0, &["2 passed, 0 failed"]);
}

#[test]
fn shards_divide_the_tests() {
    let sandbox = Sandbox::with(&[("t/a.c", SAFE), ("t/b.c", "int main( {"), ("t/c.c", SAFE)]);
    sandbox.apoet("test t --shard 1/2").ends(0, &["2 passed, 0 failed"]);
    sandbox.apoet("test t --shard 2/2").ends(1, &["error: t/b.c", "b.c:1:", "0 passed, 1 failed"]);
}

#[test]
fn a_file_that_a_test_names_is_part_of_that_test() {
    let main = "// apoet: lib/ratio.c\nint ratio(int);\nint main(void) { return ratio(0); }";
    let part = "int ratio(int n) {\n  return 1 / n; // expect: div-by-zero\n}";
    Sandbox::with(&[("t/main.c", main), ("t/lib/ratio.c", part)])
        .apoet("test t")
        .ends(0, &["1 passed, 0 failed"]);
}

#[test]
fn a_task_list_tells_wrong_answers() {
    let list = "source\tpath\tcheck\texpected\tlines\tflags\n\
                .\tsafe.c\tassert,race\tsafe\n\
                some/one\tracy.c\trace\tunsafe\t4\t--domain concrete\n\
                some/one\tracy.c\trace\tsafe\n";
    let sandbox =
        Sandbox::with(&[("l/list.tsv", list), ("l/safe.c", SAFE), ("clones/some+one/racy.c", RACY)]);
    sandbox.apoet("test l/list.tsv").is_refused(&["list.tsv:3", "--corpora"]);
    sandbox
        .apoet("test l/list.tsv --corpora clones")
        .ends(1, &["wrong: racy.c [race]", "2 passed, 1 failed"]);
}

#[test]
fn a_hidden_finding_counts_in_a_test() {
    let allowed = RACY.replace("hits = 1;", "hits = 1; // apoet: allow race -- known");
    let list = "path\tcheck\texpected\tlines\nracy.c\trace\tunsafe\t4\n";
    Sandbox::with(&[("list.tsv", list), ("racy.c", &allowed)]).apoet("test list.tsv").ends(0, &["1 passed"]);
}

#[test]
fn competition_tasks_are_scored() {
    let task = "format_version: '2.0'\ninput_files: 'racy.c'\nproperties:\n\
                - property_file: ../race.prp\n  expected_verdict: false\n\
                - property_file: ../call.prp\n  expected_verdict: true\n\
                - property_file: ../end.prp\n  expected_verdict: true\n\
                options:\n  language: C\n  data_model: LP64\n";
    let sandbox = Sandbox::with(&[
        ("all.set", "# Threads\ntasks/*.yml\n"),
        ("tasks/racy.yml", task),
        ("tasks/racy.c", RACY),
        ("race.prp", "CHECK( init(main()), LTL(G ! data-race) )"),
        ("call.prp", "CHECK( init(main()), LTL(G ! call(reach_error())) )"),
        ("end.prp", "CHECK( init(main()), LTL(F end) )"),
    ]);
    for path in ["all.set", "tasks"] {
        sandbox.apoet(&format!("test {path}")).ends(0, &["score: 3 of 3", "2 passed, 0 failed (skipped: 1"]);
    }
    sandbox.write("tasks/racy.yml", task.replace("false", "true"));
    sandbox.apoet("test all.set --property race.prp").ends(1, &["score: -16 of 2"]);
}
