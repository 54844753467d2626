//! `apoet analyze`, from files to an exit status.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::support::{RACY, Run, SAFE, Sandbox};

/// Only `fetch` knows whether the assertion holds.
const OPEN: &str = "#include <assert.h>\nint fetch(void);\nint main(void) {\n  assert(fetch() != 7);\n}\n";

fn sandbox() -> Sandbox {
    Sandbox::with(&[("safe.c", SAFE), ("racy.c", RACY), ("open.c", OPEN)])
}

fn parsed(text: &str) -> Value {
    serde_json::from_str(text).unwrap()
}

#[test]
fn each_verdict_has_its_exit_status() {
    let sandbox = sandbox();
    let run = sandbox.apoet("analyze safe.c").ends(0, &["safe: 0 confirmed, 0 possible"]);
    assert_eq!(run.stderr, "");
    sandbox
        .apoet("analyze racy.c")
        .ends(1, &["error[race]", "racy.c:4:3", "hits = 1;", "unsafe: 1 confirmed"]);
    sandbox
        .apoet("analyze open.c")
        .ends(3, &["depends on `fetch`", "unknown: 0 confirmed, 1 possible", "help: "]);
    sandbox.apoet("analyze open.c --fail-on confirmed").ends(0, &["unknown: "]);
    sandbox.apoet("analyze open.c --fail-on possible").ends(1, &["unknown: "]);
    sandbox.apoet("analyze racy.c --check assert").ends(0, &[]);
}

#[test]
fn flags_reach_the_preprocessor() {
    let source =
        "#include <assert.h>\n#include <size.h>\nint main(void) { assert(sizeof(long) == SIZE * N); }";
    let sandbox = Sandbox::with(&[("a.c", source), ("inc/size.h", "#define SIZE 4"), ("n.h", "#define N 2")]);
    sandbox.apoet("analyze a.c -Iinc -DN=1").ends(1, &[]);
    sandbox.apoet("analyze a.c -I inc -D N=1 -U N -D N=2 --std c99").ends(0, &[]);
    sandbox.apoet("analyze a.c -I inc --include n.h").ends(0, &[]);
}

#[test]
fn a_report_file_is_replaced_only_by_a_report() {
    let sandbox = sandbox();
    let run = sandbox.apoet("analyze racy.c -o report.json").ends(1, &[]);
    assert!(run.stdout.is_empty() && run.stderr.starts_with("unsafe: "));
    sandbox.apoet("analyze gone.c -o report.json").is_refused(&["gone.c"]);
    let report = parsed(&sandbox.read("report.json"));
    assert_eq!([&report["schema"], &report["findings"][0]["check"]], [&json!(1), &json!("race")]);
}

#[test]
fn colour_is_for_terminals_unless_it_is_asked_for() {
    let sandbox = sandbox();
    let coloured = |options: &str, variables: &[&str]| {
        let mut command = sandbox.command(&format!("analyze racy.c {options}"));
        Run::from(command.envs(variables.iter().map(|name| (name, "1"))).output().unwrap())
            .stdout
            .contains('\x1b')
    };
    assert!(!coloured("", &[]));
    assert!(coloured("", &["CLICOLOR_FORCE"]));
    assert!(!coloured("", &["CLICOLOR_FORCE", "NO_COLOR"]));
    assert!(coloured("--color always", &["NO_COLOR"]));
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let run = Run::from(sandbox().command("analyze racy.c").stdout(writer).output().unwrap());
    assert_eq!((run.status, run.stderr.as_str()), (Some(1), ""));
}

#[cfg(unix)]
#[test]
fn ctrl_c_gives_the_report_so_far() {
    use std::os::unix::fs::PermissionsExt;
    let endless =
        "#include <assert.h>\nint main(void) { for (unsigned long long i = 1;; i++) assert(i != 0); }";
    // The preprocessor sends the signal to apoet, so it comes once the analysis has begun.
    let cc = "#!/bin/sh\nmkdir sent 2>/dev/null && kill -INT $PPID\nexec cc \"$@\"\n";
    let sandbox = Sandbox::with(&[("a.c", endless), ("cc", cc)]);
    std::fs::set_permissions(sandbox.path("cc"), PermissionsExt::from_mode(0o755)).unwrap();
    sandbox.apoet("analyze a.c --cc ./cc --domain concrete").ends(3, &["limit[interrupt]", "unknown: "]);
}

#[test]
fn a_baseline_hides_moved_findings_and_no_new_ones() {
    for baseline in ["known.json", "known.sarif"] {
        let sandbox = sandbox();
        sandbox.apoet(&format!("analyze racy.c --baseline {baseline} -o {baseline}")).ends(1, &[]);
        let again = format!("analyze racy.c --baseline {baseline}");
        sandbox.write("racy.c", format!("int misses;\n\n{RACY}"));
        sandbox.apoet(&again).ends(0, &["unsafe: 0 confirmed, 0 possible, 1 hidden"]);
        sandbox.write(
            "racy.c",
            format!("int misses;\n{}", RACY.replace("hits = 1;", "hits = 1;\n  misses = 1;")),
        );
        sandbox.apoet(&again).ends(1, &["`misses`", "1 confirmed, 0 possible, 1 hidden"]);
    }
}

#[test]
fn a_refresh_that_would_spoil_the_baseline_is_refused() {
    let (sandbox, refresh) = (sandbox(), "analyze racy.c --baseline known.json -o ./known.json");
    sandbox.apoet(refresh).ends(1, &[]);
    let known = sandbox.read("known.json");
    sandbox.apoet(&format!("{refresh} --timeout 0.000001")).is_refused(&["stays as it was", "1 finding"]);
    sandbox.apoet(&format!("{refresh} --format text")).is_refused(&["--format json"]);
    assert_eq!(sandbox.read("known.json"), known);
}

#[test]
fn a_comment_hides_a_finding_and_proves_nothing() {
    let allowed = RACY.replace("hits = 1;", "hits = 1; // apoet: allow race -- only a statistic");
    let report =
        parsed(&Sandbox::with(&[("a.c", &allowed)]).apoet("analyze a.c --format json").ends(0, &[]).stdout);
    assert_eq!([&report["verdict"], &report["findings"]], [&json!("unsafe"), &json!([])]);
    assert_eq!(report["hidden"][0]["hidden"]["reason"], "only a statistic");
    let mut properties = report["properties"].as_array().unwrap().iter();
    assert!(
        !properties
            .any(|it| it["check"] == "race" && it["status"] == "proved" && it["location"]["line"] == 4)
    );
}

#[test]
fn a_project_is_analysed_from_any_of_its_folders() {
    let entry = |file: &str| json!({"directory": ".", "file": file, "command": "ccache ./cc -I../inc -DNDEBUG -DN=2 -c"});
    let sandbox = Sandbox::with(&[
        ("apoet.toml", "compile-commands = 'build'\ncheck = ['assert']"),
        (
            "build/compile_commands.json",
            &json!([entry("../src/main.c"), entry("../src/n.c"), entry("../ui.cpp")]).to_string(),
        ),
        ("inc/n.h", "int n(void);"),
        ("ui.cpp", "class Window {};"),
        ("src/n.c", "int n(void) { return N; }"),
        ("src/main.c", "#include <assert.h>\n#include <n.h>\nint main(void) { assert(n() == 3); }"),
    ]);
    let notes = sandbox.apoet("analyze").ends(0, &[]).stderr;
    assert!(["`apoet.toml`", "`ui.cpp`", "-UNDEBUG"].iter().all(|note| notes.contains(note)), "{notes}");

    let mut from_inside = sandbox.command("analyze -UNDEBUG --format sarif");
    Run::from(from_inside.current_dir(sandbox.path("inc")).output().unwrap())
        .ends(1, &[r#""uri": "src/main.c""#]);
}

#[test]
fn a_property_selects_its_check_and_goes_into_the_witness() {
    let sandbox = sandbox();
    sandbox.write("race.prp", "CHECK( init(main()), LTL(G ! data-race) )\n");
    let run =
        sandbox.apoet("analyze racy.c --property race.prp --witness w.graphml --format json").ends(1, &[]);
    assert_eq!(parsed(&run.stdout)["checks"], json!(["race"]));
    let witness = sandbox.read("w.graphml");
    for part in
        ["LTL(G ! data-race)", r#""createThread">1<"#, r#""enterFunction">count<"#, r#""startline">4<"#]
    {
        assert!(witness.contains(part), "{part} in {witness}");
    }
}

#[test]
fn a_witness_gives_the_inputs() {
    let source = "int __VERIFIER_nondet_int(void);\nvoid reach_error(void);\n\
                  int main(void) { if (__VERIFIER_nondet_int() == -7) reach_error(); }";
    let sandbox = Sandbox::with(&[("a.c", source)]);
    sandbox.apoet("analyze a.c --witness w.graphml").ends(1, &[]);
    let witness = sandbox.read("w.graphml");
    assert!(
        witness.contains(r">\result == -7;<") && witness.contains(">__VERIFIER_nondet_int<"),
        "{witness}"
    );
}

/// Each segment of a YAML witness, with the type, thread, line, column and constraint of its waypoints.
fn yaml_segments(source: &str, check: &str) -> Vec<String> {
    let sandbox = Sandbox::with(&[("a.c", source)]);
    sandbox.apoet(&format!("analyze a.c --check {check} --witness w.yml")).ends(1, &[]);
    let witness: Value = serde_norway::from_str(&sandbox.read("w.yml")).unwrap();
    assert_eq!(witness[0]["entry_type"], "violation_sequence");
    let waypoint = |item: &Value| {
        let (it, at) = (&item["waypoint"], &item["waypoint"]["location"]);
        // What the format's schema asks of a waypoint.
        let format = match it["type"].as_str().unwrap() {
            "assumption" => Some("c_expression"),
            "function_return" => Some("ext_c_expression"),
            _ => None,
        };
        assert_eq!(it.get("constraint").map(|it| it["format"].as_str().unwrap()), format);
        assert!(it["action"] == "follow" && at["file_name"] == "a.c" && at["line"] != 0 && at["column"] != 0);
        let parts = [&it["type"], &it["thread_id"], &at["line"], &at["column"], &it["constraint"]["value"]];
        let present = parts.into_iter().filter(|part| !part.is_null());
        present.map(|part| part.as_str().map_or(part.to_string(), Into::into)).collect::<Vec<_>>().join(" ")
    };
    let segments = witness[0]["content"].as_array().unwrap().iter();
    (segments.map(|it| it["segment"].as_array().unwrap().iter().map(waypoint).collect::<BTreeSet<_>>()))
        .map(|waypoints| Vec::from_iter(waypoints).join(" & "))
        .collect()
}

#[test]
fn a_yaml_witness_has_the_threads_the_inputs_and_the_targets() {
    assert_eq!(yaml_segments(RACY, "race"), ["function_enter 0 9 37", "target 0 4 & target 1 4"]);
    let source = "\
#include <pthread.h>
int __VERIFIER_nondet_int(void), x;
void reach_error(void);
void *set(void *arg) {
  x = 1;
  return arg;
}
int main(void) {
  pthread_t other;
  int input = __VERIFIER_nondet_int();
  pthread_create(&other, 0, set,
    \")\");
  if (input == -7 && x) reach_error();
}";
    let expected = [
        r"function_return 0 10 37 \result == -7",
        "function_enter 0 12 8",
        "assumption 1 5 3 1",
        "target 0 13 25",
    ];
    assert_eq!(yaml_segments(source, "assert"), expected);
    let least = "long __VERIFIER_nondet_long(void);\nvoid reach_error(void);\n\
                 int main(void) { if (__VERIFIER_nondet_long() < -__LONG_MAX__) reach_error(); }";
    assert!(yaml_segments(least, "assert")[0].ends_with("== (-9223372036854775807 - 1)"));
}

#[test]
fn a_yaml_witness_is_empty_for_a_proof_and_missing_for_a_leak() {
    let sandbox =
        Sandbox::with(&[("safe.c", SAFE), ("leak.c", "#include <stdlib.h>\nint main(void) { malloc(1); }")]);
    sandbox.apoet("analyze safe.c --witness safe.yaml").ends(0, &[]);
    assert_eq!(parsed(&sandbox.read("safe.yaml"))[0]["entry_type"], "invariant_set");
    let run = sandbox.apoet("analyze leak.c --check leak --witness leak.yml").ends(1, &[]);
    assert!(run.stderr.contains("was not written") && !sandbox.path("leak.yml").exists());
}

#[test]
fn a_witness_counts_the_lines_of_a_preprocessed_file_itself() {
    let sandbox =
        Sandbox::with(&[("a.i", "# 70 \"a.c\"\nvoid reach_error(void);\nint main(void) { reach_error(); }")]);
    sandbox.apoet("analyze a.i").ends(1, &["a.c:71"]);
    sandbox.apoet("analyze a.i --witness w.graphml").ends(1, &["a.i:3"]);
    assert!(sandbox.read("w.graphml").contains(r#""startline">3<"#));
}
