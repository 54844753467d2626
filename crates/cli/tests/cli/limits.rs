//! Limits, signals and failures of the surroundings. Nothing here is timed: a limit that fails hangs.

use std::os::unix::fs::PermissionsExt;
use std::process::{Command, Stdio};
use std::time::Duration;

use crate::support::{APOET, Run, SAFE, Sandbox};

/// Its preprocessor is the script `cc.sh`.
fn with_preprocessor(script: &str) -> Sandbox {
    let sandbox = Sandbox::with(&[("a.c", SAFE), ("cc.sh", &format!("#!/bin/sh\n{script}\n"))]);
    std::fs::set_permissions(sandbox.path("cc.sh"), PermissionsExt::from_mode(0o755)).unwrap();
    sandbox
}

/// A wrapper whose child hangs in silence, as `cc1` does on a pipe without a writer.
const HANGING: &str = "sleep 600 & echo $! >pid.new; mv pid.new pid; wait";

fn wait_until(mut holds: impl FnMut() -> bool) -> bool {
    (0..3000).any(|_| {
        holds() || {
            std::thread::sleep(Duration::from_millis(10));
            false
        }
    })
}

fn assert_child_has_ended(sandbox: &Sandbox) {
    let state = || {
        Command::new("ps").args(["-o", "stat=", "-p", sandbox.read("pid").trim()]).output().unwrap().stdout
    };
    assert!(wait_until(|| matches!(state().trim_ascii().first(), None | Some(b'Z'))));
}

#[test]
fn the_time_limit_ends_a_preprocessor_with_its_children() {
    let sandbox = with_preprocessor(HANGING);
    sandbox.apoet("analyze a.c --cc ./cc.sh --timeout 2").ends(3, &["time limit", "raise `--timeout`"]);
    assert_child_has_ended(&sandbox);
}

#[test]
fn a_request_to_terminate_ends_them_too_and_leaves_a_report() {
    let sandbox = with_preprocessor(HANGING);
    let apoet =
        sandbox.command("analyze a.c --cc ./cc.sh --timeout 0").stdout(Stdio::piped()).spawn().unwrap();
    assert!(wait_until(|| sandbox.path("pid").exists()));
    assert!(Command::new("sh").args(["-c", &format!("kill {}", apoet.id())]).status().unwrap().success());
    Run::from(apoet.wait_with_output().unwrap()).ends(3, &["interrupted"]);
    assert_child_has_ended(&sandbox);
}

#[test]
fn the_time_limit_ends_a_preprocessor_that_has_closed_its_output() {
    let sandbox = with_preprocessor("exec sleep 600 >&- 2>&-");
    sandbox.apoet("analyze a.c --cc ./cc.sh --timeout 0.2").ends(3, &["time limit"]);
}

#[test]
fn the_memory_limit_counts_the_preprocessor() {
    let sandbox =
        with_preprocessor("text=$(head -c 200000000 /dev/zero | tr '\\0' x); sleep 600; echo ${#text}");
    sandbox.apoet("analyze a.c --cc ./cc.sh --memory-limit 100M --timeout 0").ends(3, &["memory limit"]);
}

#[test]
fn the_time_limit_holds_while_a_source_file_does_not_come() {
    let sandbox = Sandbox::with(&[]);
    assert!(sandbox.program("mkfifo").arg("a.c").status().unwrap().success());
    sandbox.apoet("analyze a.c --timeout 0.1").ends(3, &["time limit"]);
}

#[test]
fn a_preprocessor_that_dies_gives_no_verdict_on_half_a_program() {
    let sandbox = with_preprocessor("echo 'int main(void) { return 0; }'; kill -KILL $$");
    sandbox.apoet("analyze a.c --cc ./cc.sh").is_refused(&["the preprocessor failed", "SIGKILL"]);
}

#[test]
fn a_full_disk_leaves_the_old_report_and_nothing_else() {
    let sandbox = Sandbox::with(&[("a.c", SAFE), ("out/report.html", "old")]);
    let script = "trap '' XFSZ; ulimit -f 1; exec \"$0\" analyze a.c -o out/report.html";
    Run::from(sandbox.program("sh").args(["-c", script, APOET]).output().unwrap())
        .is_refused(&["cannot write"]);
    assert_eq!(sandbox.read("out/report.html"), "old");
    assert_eq!(std::fs::read_dir(sandbox.path("out")).unwrap().count(), 1);
}
