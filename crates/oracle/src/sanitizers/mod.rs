//! Judges that we did not write: runs a program under the compiler's sanitizers, and holds a report
//! against what they saw.

use std::fs::{self, File};
use std::io;
use std::path::Path;
use std::process::{Command, Stdio};

use apoet_verify::{Check, Finding, Report};

const RUNTIME: &str = include_str!("runtime.c");
const BUILDS: [&str; 2] =
    ["thread", "address,bounds,null,shift-exponent,signed-integer-overflow,integer-divide-by-zero"];
/// ThreadSanitizer does not see the order that these make, so it would report false races.
const UNKNOWN_TO_TSAN: [&str; 5] = ["mtx_lock", "mtx_init", "call_once", "thread_fence", "asm"];
/// Many programs never end.
const SECONDS_OF_A_RUN: &str = "0.3";

const FOREIGN_UNLOCK: &str = "ThreadSanitizer: unlock of an unlocked mutex";

/// What each message of a sanitizer is a failure of.
const MESSAGES: [(&str, Check); 15] = [
    ("ThreadSanitizer: data race", Check::Race),
    (FOREIGN_UNLOCK, Check::SyncMisuse),
    ("ThreadSanitizer: destroy of a locked mutex", Check::SyncMisuse),
    ("ThreadSanitizer: read unlock of a write locked mutex", Check::SyncMisuse),
    ("-use-after-", Check::Memory),
    ("-buffer-", Check::Memory),
    ("AddressSanitizer: attempting", Check::Memory),
    ("AddressSanitizer: SEGV", Check::Memory),
    ("null pointer of type", Check::Memory),
    ("out of bounds for type", Check::Memory),
    ("signed integer overflow", Check::Overflow),
    ("cannot be represented in type", Check::Overflow),
    ("shift exponent", Check::Overflow),
    ("division by zero", Check::DivByZero),
    ("Assertion `", Check::Assert),
];

/// The first failure of one run.
#[derive(Debug, PartialEq, Eq)]
pub struct Sighting {
    pub check: Check,
    /// The lines of the program in the stacks of the failure.
    lines: Vec<u32>,
    /// An invalid access would have ended the run.
    watched_memory: bool,
    pub message: String,
}

/// `None` if the program cannot be built, or has atomic sections, which no run would respect.
pub fn run(source: &Path, scratch: &Path) -> io::Result<Option<Vec<Sighting>>> {
    let text = String::from_utf8_lossy(&fs::read(source)?).into_owned();
    if text.contains("__VERIFIER_atomic") {
        return Ok(None);
    }
    let [runtime, object, program, log] =
        ["runtime.c", "runtime.o", "program", "log"].map(|name| scratch.join(name));
    let compiler = || {
        let mut compiler = Command::new("cc");
        compiler.args(["-w", "-g"]).stderr(Stdio::null());
        compiler
    };
    if !object.exists() {
        fs::write(&runtime, RUNTIME)?;
        compiler().arg("-c").arg(&runtime).arg("-o").arg(&object).status()?;
    }
    let mut sightings = Vec::new();
    let is_order_hidden = UNKNOWN_TO_TSAN.iter().any(|name| text.contains(name));
    for sanitizers in BUILDS.into_iter().filter(|&build| build != "thread" || !is_order_hidden) {
        let mut build = compiler();
        build
            .arg(format!("-fsanitize={sanitizers}"))
            .arg("-fno-sanitize-recover=all")
            .args([source, &object]);
        if !build.args(["-pthread", "-lm", "-o"]).arg(&program).status()?.success() {
            return Ok(None);
        }
        Command::new("timeout")
            .args(["--signal=KILL", SECONDS_OF_A_RUN])
            .arg(&program)
            .current_dir(scratch)
            .env("TSAN_OPTIONS", "halt_on_error=1 detect_deadlocks=0 report_thread_leaks=0 atexit_sleep_ms=5")
            .env("ASAN_OPTIONS", "detect_leaks=0")
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(File::create(&log)?)
            .status()?;
        let file = source.file_name().unwrap_or_default().to_string_lossy();
        sightings.extend(Sighting::read(
            &String::from_utf8_lossy(&fs::read(&log)?),
            &file,
            sanitizers != "thread",
        ));
    }
    // A recursive or error-checking mutex only returns an error, which ThreadSanitizer reports all the same.
    let checks_owners =
        ["pthread_mutexattr_settype", "_INITIALIZER_NP"].iter().any(|name| text.contains(name));
    sightings.retain(|sighting| !(checks_owners && sighting.message.contains(FOREIGN_UNLOCK)));
    Ok(Some(sightings))
}

impl Sighting {
    fn read(message: &str, file: &str, watched_memory: bool) -> Option<Self> {
        let (_, check) = MESSAGES.iter().find(|(words, _)| message.contains(words))?;
        let line_of =
            |rest: &str| rest.split(|character: char| !character.is_ascii_digit()).next()?.parse().ok();
        let failure = message.split(" created by ").next()?;
        let lines: Vec<u32> = failure.split(&format!("{file}:")).skip(1).filter_map(line_of).collect();
        // A run can be killed in the middle of its message, and a jump to null leaves no stack.
        (!lines.is_empty()).then(|| Self {
            check: *check,
            lines,
            watched_memory,
            message: message.to_owned(),
        })
    }

    pub fn is_in(&self, report: &Report) -> bool {
        report.findings.iter().any(|finding| self.is_shown_by(finding) || self.may_follow_from(finding))
    }

    fn is_shown_by(&self, finding: &Finding) -> bool {
        // One race finding stands for all on its variable.
        let variable = finding.message.split('`').nth(1).and_then(|name| name.split(['.', '[']).next());
        let names_variable =
            variable.is_some_and(|name| self.message.contains(&format!("Location is global '{name}'")));
        finding.check == self.check
            && (names_variable || finding.locations.iter().any(|place| self.lines.contains(&place.line)))
    }

    /// An execution ends at these failures, but a sanitizer that does not see them runs on.
    fn may_follow_from(&self, finding: &Finding) -> bool {
        finding.check == Check::SyncMisuse || finding.check == Check::Memory && !self.watched_memory
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const RACE: &str = "WARNING: ThreadSanitizer: data race (pid=7)\n #0 worker /a/p.c:12 (p+0x1)\n \
        #0 main /a/p.c:30:5 (p+0x2)\n #1 start ../other.c:99\n";

    #[test]
    fn a_message_gives_its_check_and_the_lines_of_the_program() {
        let sighting = Sighting::read(RACE, "p.c", false).unwrap();
        assert_eq!((sighting.check, &sighting.lines[..]), (Check::Race, &[12, 30][..]));
        assert!(!sighting.is_in(&Report::default()));
        assert_eq!(Sighting::read("p.c:3: hello", "p.c", false), None);
    }
}
