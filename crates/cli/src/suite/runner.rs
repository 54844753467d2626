//! Runs `apoet analyze` in a process of its own, so that a crash or a memory limit hits one test only.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use apoet_verify::{Finding, Report};
use serde::Deserialize;

use crate::error::{Error, Result};
use crate::files;
use crate::options::MemoryLimit;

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
        let output = Command::new(&self.program)
            .current_dir(files::or_current(&invocation.folder))
            .args(["analyze", "--no-config"])
            .args(&self.share)
            .args(&invocation.options)
            .args(self.extra_options)
            .args(["--format=json", "--output=-", "--color=never", "--"])
            .args(&invocation.files)
            .stdin(Stdio::null())
            .output()
            .map_err(|error| format!("cannot run `{}`: {error}", self.program.display()))?;
        match output.status.code() {
            Some(0 | 1 | 3) => {
                with_hidden(&output.stdout).map_err(|error| format!("unreadable report: {error}"))
            }
            _ => Err(format!("{}{}", String::from_utf8_lossy(&output.stderr), output.status)),
        }
    }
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
