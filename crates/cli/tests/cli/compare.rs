//! `apoet compare`, on reports that clang's analyzer and two runtimes of ThreadSanitizer wrote.

use serde_json::{Value, json};

use crate::support::{RACY, SAFE, Sandbox, repository};

fn example(name: &str) -> String {
    std::fs::read_to_string(repository().join("examples/compare").join(name)).unwrap()
}

fn json_of(sandbox: &Sandbox, arguments: &str) -> Value {
    serde_json::from_str(&sandbox.apoet(&format!("compare --format json {arguments}")).ends(0, &[]).stdout)
        .unwrap()
}

/// The line and the outcome of each warning of `report` on `source`, which is saved as `name`.
fn outcomes(name: &str, source: &str, report: &str, options: &str) -> Vec<String> {
    let comparison = json_of(
        &Sandbox::with(&[(name, source), ("report", report)]),
        &format!("{name} --with report {options}"),
    );
    let of_row = |row: &Value| -> Vec<String> {
        let warnings = row["warnings"].as_array().unwrap().iter();
        warnings.map(|warning| format!("{} {}", row["line"], warning["outcome"].as_str().unwrap())).collect()
    };
    comparison["rows"].as_array().unwrap().iter().flat_map(of_row).collect()
}

#[test]
fn clangs_warnings_are_confirmed_refuted_or_left_alone() {
    let (source, report) = (example("cache.c"), example("clang.sarif"));
    let expected = ["11 refuted", "22 confirmed", "25 undecided", "26 undecided"];
    assert_eq!(outcomes("src/cache.c", &source, &report, ""), expected);
    let windows =
        format!("\u{feff}{}", report.replace('\n', "\r\n").replace("\"cache.c", "\"file:///C:/ci/cache.c"));
    assert_eq!(outcomes("cache.c", &source, &windows, ""), expected);
    assert_eq!(
        outcomes("cache.c", &source.replace("capacity = 4", "capacity = 0"), &report, "")[0],
        "11 confirmed"
    );
    assert_eq!(outcomes("cache.c", &source, &report, "--check race")[0], "11 undecided");
    assert!(outcomes("other.c", &source, &report, "").iter().all(|it| it.ends_with("undecided")));
}

#[test]
fn a_sanitizers_race_is_confirmed_and_its_lock_order_refuted() {
    let source = example("cache.c");
    for log in [&example("tsan.log"), include_str!("../data/tsan-gcc.log")] {
        assert_eq!(outcomes("cache.c", &source, log, ""), ["13 refuted", "17 confirmed"]);
        let mended = source.replace("int hits,", "_Atomic int hits; static int");
        assert_eq!(outcomes("cache.c", &mended, log, ""), ["13 refuted", "17 refuted"]);
        let overlapping = source.replace("pthread_join(first, NULL);", "flush(); pthread_join(first, NULL);");
        assert!(outcomes("cache.c", &overlapping, log, "")[0].ends_with("confirmed"));
    }
}

#[test]
fn a_namesake_that_was_not_analysed_is_not_refuted() {
    let place =
        json!({"physicalLocation": {"artifactLocation": {"uri": "lib/a.c"}, "region": {"startLine": 4}}});
    let result = json!({"ruleId": "null-dereference\u{1b}[2J", "locations": [place]});
    let log = json!({"runs": [{"tool": {"driver": {"name": "\u{1b}[31m"}}, "results": [result]}]});
    let sandbox = Sandbox::with(&[("a.c", SAFE), ("lib/a.c", ""), ("log.sarif", &log.to_string())]);
    let text = sandbox.apoet("compare a.c --with log.sarif").ends(0, &["0 refuted, 1 undecided"]).stdout;
    assert!(!text.contains('\x1b'));
}

#[test]
fn a_task_list_has_a_row_for_each_program() {
    let list = "path\tcheck\texpected\tflags\nsafe.c\tassert\tsafe\t-DN=1\nracy.c\trace\tunsafe\n";
    let sandbox = Sandbox::with(&[("safe.c", SAFE), ("racy.c", RACY), ("list.tsv", list)]);
    let figures = |row: &Value| {
        let (unfolding, modular) = (&row["unfolding"], &row["modular"]);
        json!([
            row["program"],
            unfolding["threads"],
            row["assertions"],
            unfolding["warnings"],
            modular["warnings"]
        ])
    };
    let rows: Value =
        json_of(&sandbox, "list.tsv")["programs"].as_array().unwrap().iter().map(figures).collect();
    assert_eq!(rows, json!([["safe.c -DN=1", 1, 1, 0, 0], ["racy.c", 2, 0, 1, 1]]));
    sandbox.apoet("compare list.tsv safe.c").is_refused(&["a task list cannot"]);
}

#[test]
fn a_report_that_cannot_be_read_is_refused_with_its_place() {
    let sandbox = Sandbox::with(&[
        ("a.c", SAFE),
        ("cut.sarif", "{\"runs\": [\n{"),
        ("notes", "a.c:3: warning"),
        ("quiet", ""),
    ]);
    sandbox.apoet("compare a.c --with cut.sarif").is_refused(&["cut.sarif:2", "not a SARIF"]);
    sandbox.apoet("compare a.c --with notes").is_refused(&["notes:1", "ThreadSanitizer"]);
    sandbox.apoet("compare a.c --with gone").is_refused(&["gone"]);
    sandbox.apoet("compare a.c --with quiet").ends(0, &["no tool has a warning"]);
}

/// Line 6 runs before any thread, line 7 in one, and line 8 never.
const ORDERLY: &str = "\
#include <pthread.h>
#include <signal.h>
int x;
void *work(void *), never(int);
int main(void) {
  x = 1; pthread_t t; pthread_create(&t, 0, work, 0); pthread_join(t, 0); EXTRA; }
void *work(void *arg) { x = 2; return arg; }
void never(int signal) { x = 3; }
";

#[test]
fn a_sanitizers_warning_is_refuted_only_if_all_of_it_is_modelled() {
    let outcome = |kind: &str, stacks: [&str; 2], rest: &str, extra: &str| {
        let [first, second] = stacks.map(|stack| {
            let frames = stack.split(", ").filter(|frame| !frame.is_empty()).enumerate();
            frames.map(|(index, frame)| format!("    #{index} {frame} (a+0x1)\n")).collect::<String>()
        });
        let log = format!(
            "WARNING: ThreadSanitizer: {kind} (pid=1)\n  Write of size 4 at 0x1 by thread T1:\n{first}\n  \
             Previous write of size 4 at 0x1 by main thread:\n{second}\n  {rest}\n"
        );
        let found = outcomes("a.c", ORDERLY, &log, &format!("-DEXTRA='{extra}'")).remove(0);
        found.split_once(' ').unwrap().1.to_owned()
    };
    let (own, global) = (["work a.c:7", "main a.c:6"], "Location is global 'x' of size 4 at 0x1 (a+0x2)");
    assert_eq!(outcome("data race", own, global, ""), "refuted");
    assert_eq!(outcome("data race", ["__tsan_memcpy <null>, work a.c:7", own[1]], global, ""), "refuted");
    for rest in [
        "Location is file descriptor 3 created by main thread at:\n#0 main a.c:6 (a+0x1)",
        "Location is global '<null>' at 0x0 (libc.so.6+0x1d9640)",
        "Location is heap block of size 8 at 0x1 allocated by main thread:\n\
         #0 malloc <null> (a+0x1)\n#1 getpwuid nss/get.c:121 (libc.so.6+0x1)\n#2 main a.c:6 (a+0x1)",
        "Thread T1 (tid=2, running) created by main thread at:\n\
         #0 pthread_create <null> (a+0x1)\n#1 <null> <null> (libgomp.so.1+0x1)\n#2 main a.c:6 (a+0x1)",
    ] {
        assert_eq!(outcome("data race", own, rest, ""), "undecided", "{rest}");
    }
    for stack in [
        "close <null>, work a.c:7",
        "free <null>, work a.c:7",
        "free <null>, tzset_internal time/tzset.c:401, work a.c:7",
        "pthread_mutex_destroy <null>, work a.c:7",
        "other b.c:7",
        "never a.c:8",
        "",
    ] {
        assert_eq!(outcome("data race", [stack, own[1]], "", ""), "undecided", "{stack}");
    }
    for kind in ["thread leak", "signal-unsafe call inside of a signal", "use of an invalid mutex"] {
        assert_eq!(outcome(kind, [own[1], own[0]], "", ""), "undecided", "{kind}");
    }
    assert_eq!(outcome("data race", own, global, "signal(SIGINT, never)"), "undecided");
}

#[test]
fn an_untested_allocation_is_judged_only_if_it_may_fail() {
    let source =
        "#include <stdlib.h>\nint main(void) {\n  int *p = malloc(4);\n  if (TEST)\n    *p = 1;\n}\n";
    let place = json!({"physicalLocation": {"artifactLocation": {"uri": "a.c"}, "region": {"startLine": 5}}});
    let result = json!({"ruleId": "-Wanalyzer-possible-null-dereference", "locations": [place]});
    let log = json!({"runs": [{"tool": {"driver": {"name": "gcc"}}, "results": [result]}]}).to_string();
    assert_eq!(outcomes("a.c", source, &log, "-DTEST=1"), ["5 undecided"]);
    assert_eq!(outcomes("a.c", source, &log, "-DTEST=1 --may-fail"), ["5 confirmed"]);
    assert_eq!(outcomes("a.c", source, &log, "-DTEST=p --may-fail"), ["5 refuted"]);
}
