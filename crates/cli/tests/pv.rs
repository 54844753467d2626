//! `apoet pv`, as a user runs it.

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::{Value, json};

struct Run {
    status: i32,
    stdout: String,
    stderr: String,
}

impl Run {
    fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {}", self.stderr))
    }
}

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

fn pv_in(folder: &Path, line: &str) -> Run {
    let mut command = Command::new(env!("CARGO_BIN_EXE_apoet"));
    let output = command.current_dir(folder).arg("pv").args(line.split(' ')).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Run { status: output.status.code().unwrap(), stdout: text(output.stdout), stderr: text(output.stderr) }
}

fn pv(line: &str) -> Run {
    pv_in(&root(), line)
}

/// Runs on `content`, saved as `test.pv`.
fn pv_on(content: impl AsRef<[u8]>, line: &str) -> Run {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("test.pv"), content).unwrap();
    pv_in(folder.path(), &format!("{line} test.pv"))
}

fn philosophers(count: usize) -> String {
    let philosopher = |own: usize| format!("T{own} = Pf{own}.Pf{0}.Vf{own}.Vf{0}\n", (own + 1) % count);
    (0..count).map(philosopher).collect()
}

#[test]
fn the_suite_has_its_expected_results() {
    let folder = root().join("crates/geometry/tests/suite");
    let expected: Value =
        serde_json::from_slice(&std::fs::read(folder.join("expected.json")).unwrap()).unwrap();
    for (name, expected) in expected.as_object().unwrap() {
        let run = |verb| pv_in(&folder, &format!("{verb} {name}.pv --format json"));
        let (deadlocks, schedules) = (run("deadlocks"), run("schedules").json());
        let positions: Value = deadlocks.json()["deadlocks"]
            .as_array()
            .unwrap()
            .iter()
            .map(|it| it["position"].clone())
            .collect();
        assert_eq!(positions, expected["deadlocks"], "{name}");
        assert_eq!(deadlocks.status, i32::from(positions != json!([])), "{name}");
        assert_eq!(schedules["count"], expected["schedules"], "{name}");
        assert_eq!(schedules["schedules"].as_array().unwrap().len(), expected["schedules"], "{name}");
        let states = &run("regions").json()["states"];
        assert!(
            ["valid", "doomed", "unreachable"].iter().all(|it| states[it] == expected["states"][it]),
            "{name}"
        );
    }
}

#[test]
fn positions_are_shown_in_the_source() {
    let deadlock = "\
deadlock at (2, 1)
  A holds `a` and is at Pb, test.pv:1:9
      1 | A = Pa.(Pb.Vb)*.Va
        |         ^
  B holds `b` and is at Pa, test.pv:2:8
      2 | B = Pb.Pa.Va.Vb
        |        ^
  path: A: Pa; B: Pb

1 deadlock
";
    let text = "A = Pa.(Pb.Vb)*.Va\nB = Pb.Pa.Va.Vb\n";
    assert_eq!(pv_on(text, "deadlocks").stdout, deadlock);
    let regions = pv_on(text, "regions").stdout;
    assert!(regions.contains("      1 | A = Pa.(Pb.Vb)*.Va\n        |     0   2  3  1 4\n"), "{regions}");
    assert!(regions.contains("doomed: 1 state in 1 block\n  A at 2, B at 1\n"), "{regions}");
}

#[test]
fn the_other_verbs_have_their_json() {
    let sizes = |report: &Value, lists: &[&str]| {
        lists.iter().map(|it| report[it].as_array().unwrap().len()).collect::<Vec<_>>()
    };
    let components = pv("components examples/swiss-flag.pv --format json").json();
    assert_eq!(sizes(&components, &["objects", "morphisms", "relations"]), [10, 12, 2]);
    let automaton = pv("automaton examples/halving.pv --format json").json();
    assert_eq!(sizes(&automaton, &["states", "transitions"]), [2, 6]);
    let at_most_one = json!({ "a": { "low": null, "high": 1 } });
    assert_eq!(automaton["states"][0]["variables"], at_most_one);
    assert_eq!(pv("invariants examples/halving.pv --format json").json()["variables"], at_most_one);
    let lost = &pv("invariants examples/sensor.pv --format json").json()["lost_messages"][0];
    assert_eq!(
        (&lost["queue"], &lost["cause"], &lost["location"]["line"]),
        (&json!("readings"), &json!("full"), &json!(5))
    );
}

#[test]
fn large_counts_are_strings_and_long_lists_are_cut() {
    let pairs: String =
        (0..60).map(|pair| format!("A{pair} = Pm{pair}.Vm{pair}  B{pair} = Pm{pair}.Vm{pair}\n")).collect();
    let report = pv_on(&pairs, "schedules --format json --limit 2").json();
    assert_eq!((&report["count"], &report["complete"]), (&json!((1u64 << 60).to_string()), &json!(false)));
    assert!(pv_on(&pairs, "regions --format json").json()["states"]["valid"].is_string());

    let cut = pv("deadlocks crates/geometry/tests/suite/stair2.pv --limit 0");
    assert_eq!(cut.status, 1);
    assert!(cut.stdout.ends_with("there are more; raise --limit to see them\n"));

    let regions = &pv_on(philosophers(300), "regions --format json").json()["regions"];
    assert!(regions["forbidden"].is_null() && regions["doomed"].as_array().unwrap().len() == 1);
}

#[test]
fn a_deadlock_that_is_only_possible_is_undecided() {
    let run = pv_on("INIT = @(x,[0,5000]).@(y,x)  A = Pa.Pb.Vb.Va +[x<y]- 1  B = Pb.Pa.Va.Vb", "deadlocks");
    assert_eq!(run.status, 3);
    assert!(
        run.stdout.starts_with("possible deadlock")
            && run.stdout.ends_with("0 confirmed, 1 possible deadlock\n")
    );
}

#[test]
fn bad_programs_get_line_column_and_cause() {
    for (text, place, cause) in [
        ("A = Pa.Va\nB = Pa..Va", "test.pv:2:8", "expected an action"),
        ("A = Pa.other.Va", "test.pv:1:8", "undefined name `other`"),
        ("A = Pa.Va.Vb", "test.pv:1:11", "releases `b` without having taken it"),
        ("A = (Pa + Pb).Va", "test.pv:1:9", "not conservative"),
        ("A = Pa.\u{1b}[2J", "test.pv:1:8", "unexpected character `\\u{1b}`"),
    ] {
        let run = pv_on(text, "deadlocks");
        assert_eq!((run.status, run.stdout.as_str()), (2, ""));
        assert!(
            run.stderr.contains(place) && run.stderr.contains(cause) && !run.stderr.contains('\u{1b}'),
            "{}",
            run.stderr
        );
    }
}

#[test]
fn bad_usage_is_explained() {
    for (line, cause) in [
        ("deadlocks missing.pv", "cannot read `missing.pv`"),
        ("deadlocks examples/swiss-flag.pv --format dot", "`deadlocks` has no dot form"),
        ("schedules examples/philosophers.pv", "not defined for programs with loops"),
        ("extract examples/swiss-flag.pv", "`extract` reads C files"),
        ("regions examples/swiss-flag.pv --format svg --pair left,middle", "no process `middle`"),
        ("regions examples/swiss-flag.pv --pair left,right", "needs `--format svg`"),
    ] {
        let run = pv(line);
        assert!(run.status == 2 && run.stderr.contains(cause), "{line}: {}", run.stderr);
    }
    assert!(pv_on("A = 1", "regions -o test.pv").stderr.contains("would overwrite"));
}

#[test]
fn encodings_line_ends_and_spaces_change_nothing() {
    let plain = "#sem a 1\nA=Pa.Pb.Vb.Va\nB=Pb.Pa.Va.Vb\n";
    let windows = format!("\u{feff}{}", plain.replace('\n', "\r\n"));
    let utf16 = |bytes: fn(u16) -> [u8; 2]| windows.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    let expected = pv_on(plain, "deadlocks --format json").json();
    for bytes in [windows.clone().into_bytes(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
        assert_eq!(pv_on(bytes, "deadlocks --format json").json(), expected);
    }
    let spaced = plain.replace('.', " .\t").replace('=', "  = ").replace('\n', " \n\n ");
    assert_eq!(pv_on(spaced, "deadlocks --format json").json()["deadlocks"], expected["deadlocks"]);
}

#[test]
fn work_beyond_a_limit_stops_with_a_message() {
    for (line, limit) in [
        ("schedules --timeout 0.1", "time limit of 0.1 s"),
        ("components --memory-limit 40M", "memory limit of 40 MiB"),
    ] {
        let run = pv_on(philosophers(60), line);
        assert_eq!((run.status, run.stdout.as_str()), (3, ""));
        assert!(run.stderr.contains(limit), "{}", run.stderr);
    }
}

#[test]
fn the_picture_in_the_manual_is_current() {
    let picture = pv("regions examples/staircase.pv --format svg").stdout;
    assert_eq!(picture, std::fs::read_to_string(root().join("docs/images/staircase.svg")).unwrap());
    assert_eq!(picture.matches("class=\"schedule\"").count(), 2);
}

#[test]
fn any_pair_can_be_drawn() {
    let run = pv("deadlocks examples/philosophers.pv --format svg --pair zeno,plato");
    assert_eq!(run.status, 1);
    assert!(
        run.stdout.contains("Progress graph of zeno and plato") && run.stdout.contains("class=\"deadlock\"")
    );
    let nested =
        pv_on("A = Pa.(B | C).Va +[x<1]- @(x,1)  B = Pb.Vb  C = Pb.Vb", "regions --format svg --pair A,C");
    assert!(nested.stdout.contains(">[x&lt;1]</text>"), "{}", nested.stderr);
}

#[test]
fn graphs_are_written_as_dot() {
    let category = pv("components examples/swiss-flag.pv --format dot").stdout;
    assert_eq!((category.matches(" -> ").count(), category.matches("style=dotted").count()), (14, 2));
    assert!(
        pv("automaton examples/halving.pv --format dot")
            .stdout
            .contains("s0 -> s0 [label=\"decrement, halve\"]")
    );
}

#[test]
fn every_verb_reads_c() {
    let deadlocks = pv("deadlocks examples/transfer.c");
    assert_eq!(deadlocks.status, 1);
    assert!(deadlocks.stdout.contains("pthread_mutex_lock(&order->to->lock);"));
    for verb in ["regions", "schedules", "components", "automaton", "invariants"] {
        assert_eq!(pv(&format!("{verb} examples/transfer.c --format json")).json()["left_out"], json!([]));
    }
    assert_eq!(pv_on(pv("extract examples/transfer.c").stdout, "schedules --format json").json()["count"], 2);
}

#[test]
fn a_described_lock_is_in_the_skeleton() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| std::fs::write(folder.path().join(name), text).unwrap();
    write("twice.c", "void take(int *);\nint lock;\nint main(void) {\n  take(&lock);\n  take(&lock);\n}\n");
    write("apoet.toml", "functions.take = { locks = '$0' }");
    write("wrong.toml", "functions.take = { locks = '$1' }");
    let run = |options: &str| pv_in(folder.path(), &format!("deadlocks twice.c{options}"));

    let described = run("");
    assert_eq!(described.status, 1);
    assert!(described.stdout.contains("twice.c:5"), "{}", described.stdout);
    assert!(described.stderr.contains("using the descriptions in `apoet.toml`"));
    let bare = run(" --no-config");
    assert!(bare.status == 0 && bare.stderr.contains("`take`, which has no body"));
    let wrong = run(" --config wrong.toml");
    assert!(wrong.status == 2 && wrong.stderr.contains("twice.c:4"), "{}", wrong.stderr);
}

#[test]
fn what_a_skeleton_leaves_out_is_said() {
    let run = pv("extract examples/work_queue/main.c examples/work_queue/queue.c");
    assert!([run.stdout, run.stderr].iter().all(|text| text.contains("left out: waiting for a signal")));
}

#[test]
fn the_examples_of_the_help_run_from_the_top_of_the_repository() {
    let help = pv("--help").stdout;
    let examples: Vec<_> = help.lines().filter_map(|line| line.strip_prefix("  apoet pv ")).collect();
    assert_eq!(examples.len(), 4);
    for example in examples {
        let run = pv(example.split(" -o ").next().unwrap());
        assert!(run.status < 2, "{example}: {}", run.stderr);
    }
}
