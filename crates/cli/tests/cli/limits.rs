//! Limits, signals and failures of the surroundings. Nothing here is timed: a limit that fails hangs.

use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, Stdio};
use std::time::Duration;

use crate::support::{APOET, RACY, Run, SAFE, Sandbox};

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
fn no_command_leaves_a_child_behind_on_a_signal() {
    for command in ["test a.c -- --timeout 0", "pv deadlocks a.c --timeout 0"] {
        for (signal, number) in [("TERM", 15), ("INT", 2), ("HUP", 1)] {
            let sandbox = with_preprocessor(HANGING);
            let mut apoet = sandbox.command(&format!("{command} --cc ./cc.sh")).spawn().unwrap();
            assert!(wait_until(|| sandbox.path("pid").exists()));
            // The tests themselves may run under `nohup`.
            let kill = format!("kill -{signal} {0}; [ {signal} != HUP ] || kill {0}", apoet.id());
            Command::new("sh").args(["-c", &kill]).output().unwrap();
            assert!([Some(number), Some(15)].contains(&apoet.wait().unwrap().signal()), "{command}");
            assert_child_has_ended(&sandbox);
        }
    }
}

#[test]
fn a_hangup_is_ignored_under_nohup() {
    let sandbox = with_preprocessor("kill -HUP $PPID; exec cc \"$@\"");
    under(&sandbox, "trap '' HUP", "analyze a.c --cc ./cc.sh").ends(0, &["safe"]);
}

/// Runs apoet after a command of the shell.
fn under(sandbox: &Sandbox, setting: &str, arguments: &str) -> Run {
    let script = format!("{setting}; exec \"$0\" {arguments}");
    sandbox.program("sh").args(["-c", &script, APOET]).output().unwrap().into()
}

/// It has more components than any memory holds.
fn philosophers() -> String {
    (0..60).map(|own| format!("T{own} = Pf{own}.Pf{0}.Vf{own}.Vf{0}\n", (own + 1) % 60)).collect()
}

/// It cannot even be read with little memory.
fn many_functions() -> String {
    let function = |it| format!("int g{it}; int f{it}(int x) {{ return g{it} = x + {it}; }}\n");
    let calls: String = (0..100_000).map(|it| format!("f{it}(x);")).collect();
    (0..100_000).map(function).collect::<String>() + &format!("int main(int x) {{ {calls} }}")
}

#[cfg(target_os = "linux")]
#[test]
fn every_command_works_in_a_small_address_space() {
    let sandbox =
        Sandbox::with(&[("racy.c", RACY), ("safe.c", SAFE), ("a.pv", "A = Pa.Pb.Vb.Va B = Pb.Pa.Va.Vb")]);
    // Just above a gibibyte, the allocator's usual reservation succeeds and leaves nothing.
    for limit in ["ulimit -v 1000000", "ulimit -v 1100000", "ulimit -d 500000"] {
        under(&sandbox, limit, "analyze racy.c --jobs 64").ends(1, &["unsafe"]);
        under(&sandbox, limit, "test safe.c").ends(0, &["1 passed"]);
        under(&sandbox, limit, "compare racy.c").ends(0, &["fails"]);
        under(&sandbox, limit, "pv deadlocks a.pv").ends(1, &["1 deadlock"]);
        under(&sandbox, limit, "pv deadlocks racy.c").ends(0, &["no deadlock"]);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_address_space_or_stack_is_a_limit() {
    let call = |it| format!("void f{}(void) {{ for (int i = 0; i < g; i++) f{it}(); }}\n", it + 1);
    let chain: String = (0..8000).map(call).collect();
    // No run makes the call, so the search for failures soon ends.
    let chain = format!(
        "int g; void f0(void) {{ g++; }}\n{chain}int main(int c) {{ if (1u * c * c == 2) g = c, f8000(); }}"
    );
    let sandbox =
        Sandbox::with(&[("many.i", &many_functions()), ("chain.i", &chain), ("a.pv", &philosophers())]);
    under(&sandbox, "ulimit -v 300000", "analyze many.i --timeout 0").ends(3, &["limit[memory]", "`ulimit`"]);
    let run = under(&sandbox, "ulimit -v 300000", "pv components a.pv --timeout 0").ends(3, &[]);
    assert!(run.stderr.contains("`ulimit`"), "{}", run.stderr);
    let deep = "analyze chain.i --engine modular --check overflow --timeout 0";
    under(&sandbox, "ulimit -v 1000000", deep).ends(3, &["limit[memory]", "too deep"]);
}

#[cfg(target_os = "linux")]
#[test]
fn the_memory_limit_is_never_passed() {
    let sandbox = Sandbox::with(&[("many.i", &many_functions()), ("a.pv", &philosophers())]);
    for command in ["analyze many.i", "pv components a.pv"] {
        let mut command = sandbox.command(&format!("{command} --memory-limit 150M --timeout 0"));
        let mut apoet = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        let (status, mut peak) = (format!("/proc/{}/status", apoet.id()), 0);
        while apoet.try_wait().unwrap().is_none() {
            let text = std::fs::read_to_string(&status).unwrap_or_default();
            let kibibytes = text.split("VmHWM:").nth(1).and_then(|rest| rest.split_whitespace().next());
            peak = peak.max(kibibytes.map_or(0, |number| number.parse().unwrap()));
            std::thread::sleep(Duration::from_micros(200));
        }
        assert_eq!(apoet.wait().unwrap().code(), Some(3));
        assert!((1..=150 << 10).contains(&peak), "{peak} KiB");
    }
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
