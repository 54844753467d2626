//! Runs `apoet analyze` in a process of its own, so that a crash or a memory limit hits one test only.

use std::ffi::OsString;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::thread::Builder;

use apoet_limits::Family;
use apoet_verify::{Finding, Report};
use serde::Deserialize;

use crate::error::{Error, Result};
use crate::files;
use crate::options::MemoryLimit;

const SMALL_STACK: usize = 128 << 10;

/// The arguments of one `apoet analyze`, and the folder that they are relative to.
#[derive(Debug, Default)]
pub struct Invocation {
    pub folder: PathBuf,
    pub options: Vec<OsString>,
    pub files: Vec<PathBuf>,
}

pub struct Runner<'a> {
    program: PathBuf,
    /// Each worker's share of the machine, which a test's own options override.
    share: [String; 2],
    extra_options: &'a [String],
}

impl<'a> Runner<'a> {
    pub fn new(cores: usize, workers: usize, extra_options: &'a [String]) -> Result<Self> {
        let program =
            std::env::current_exe().map_err(|error| Error::io("find", Path::new("apoet"), &error))?;
        let memory = MemoryLimit::half_of_machine().0.unwrap_or(0) / workers as u64;
        let share = [format!("--jobs={}", cores / workers), format!("--memory-limit={memory}B")];
        Ok(Self { program, share, extra_options })
    }

    /// The report, or what the run said instead.
    pub fn analyze(&self, invocation: &Invocation) -> std::result::Result<Report, String> {
        let mut command = Command::new(&self.program);
        command
            .current_dir(files::or_current(&invocation.folder))
            .args(["analyze", "--no-config"])
            .args(&self.share)
            .args(&invocation.options)
            .args(self.extra_options)
            .args(["--format=json", "--output=-", "--color=never", "--"])
            .args(&invocation.files)
            .stdin(Stdio::null());
        let output = output_of(&mut command)
            .map_err(|error| format!("cannot run `{}`: {error}", self.program.display()))?;
        match output.status.code() {
            Some(0 | 1 | 3) => match with_hidden(&output.stdout) {
                // Ctrl-C reaches the child too, whose half a report must not be graded or blessed.
                Ok(report) if report.limits.iter().any(|limit| limit.kind == "interrupt") => {
                    Err("the analysis was interrupted".into())
                }
                report => report.map_err(|error| format!("unreadable report: {error}")),
            },
            _ => Err(format!("{}{}", String::from_utf8_lossy(&output.stderr), output.status)),
        }
    }
}

/// Like [`Command::output`], with a child that does not outlive this process.
fn output_of(command: &mut Command) -> io::Result<Output> {
    fn content(pipe: Option<impl Read>) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        pipe.map_or(Ok(0), |mut pipe| pipe.read_to_end(&mut bytes)).map(|_| bytes)
    }
    let mut family = Family::spawn(command.stdout(Stdio::piped()).stderr(Stdio::piped()))?;
    let (stdout, stderr) = (family.child.stdout.take(), family.child.stderr.take());
    std::thread::scope(|scope| {
        let reader = Builder::new().stack_size(SMALL_STACK).spawn_scoped(scope, || content(stderr))?;
        let stdout = content(stdout)?;
        let stderr = reader.join().expect("a panic ends the process")?;
        Ok(Output { status: family.child.wait()?, stdout, stderr })
    })
}

/// A test is about what the analysis finds, whatever a comment or a baseline accepts.
fn with_hidden(json: &[u8]) -> serde_json::Result<Report> {
    #[derive(Deserialize)]
    struct Rest {
        hidden: Vec<Finding>,
    }
    let mut report: Report = serde_json::from_slice(json)?;
    report.findings.extend(serde_json::from_slice::<Rest>(json)?.hidden);
    Ok(report)
}
